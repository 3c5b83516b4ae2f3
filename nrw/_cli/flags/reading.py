"""The flags that settle what a file leaves open."""

from dataclasses import dataclass
from typing import Annotated, Any

from cyclopts import Group, Parameter

from nrw._cli.flags.values import (
    FrequenciesFlag,
    ListFlag,
    UnitFlag,
    given_in,
    parse_frequencies,
    parse_headings,
)
from nrw._errors import InputError


@Parameter(name="*", group=Group("Settling what a file leaves open", sort_key=6))
@dataclass(frozen=True, kw_only=True)
class ReadingFlags:
    """The keywords of `nrw.read`.

    Parameters
    ----------
    ports
        The two ports of a larger file that face the sample: 1,3.
    frequency_unit
        Hz, kHz, MHz, GHz or THz, for files that state none.
    data_format
        RI, MA or DB, for files that do not say.
    columns
        Headings in place of a table's own: 'frequency (GHz),S11 dB,S11 deg,S21 dB,S21 deg'.
    length_unit
        The unit of a manifest's lengths, where it states none.
    conjugate
        Conjugate data that was saved in the opposite time convention.
    resample
        Interpolate all sweeps onto one grid: 8.2GHz:12.4GHz:401. Nothing is extrapolated.
    """

    ports: Annotated[str | None, Parameter(metavar="A,B")] = None
    frequency_unit: UnitFlag = None
    data_format: Annotated[str | None, Parameter(metavar="FORMAT")] = None
    columns: ListFlag = None
    length_unit: UnitFlag = None
    conjugate: bool = False
    resample: FrequenciesFlag = None

    def keywords(self) -> dict[str, Any]:
        keywords = {name: value for name, value in given_in(self).items() if value != ""}
        if self.ports:
            try:
                keywords["ports"] = tuple(map(int, self.ports.strip("()").split(",")))
            except ValueError:
                raise InputError(f"Cannot read --ports {self.ports!r}. Write two numbers: 1,3.") from None
        if self.resample:
            keywords["frequency"] = parse_frequencies(keywords.pop("resample"), "--resample")
        if self.columns:
            keywords["columns"] = parse_headings(self.columns)
        return keywords
