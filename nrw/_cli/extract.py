"""`nrw extract`, and the options that `nrw fit` shares with it."""

import sys
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from nrw._cli.corrections import Corrections
from nrw._cli.options import Frequencies, Geometry, Length, Method, frequencies, keywords
from nrw._errors import InputError
from nrw._model.units import parse_length

File = Annotated[str | None, Parameter(metavar="FILE")]
Output = Annotated[File, Parameter(alias="-o", allow_leading_hyphen=True)]


@Parameter(name="*", group=Group("Correcting the geometry", sort_key=3))
@dataclass(frozen=True, kw_only=True)
class Bench(Corrections):
    """Corrections that are found from the data.

    Parameters
    ----------
    empty
        A sweep of the empty holder, to calibrate its length, width and wall loss. See --plate too.
    empty_length
        Nominal length of the empty holder.
    locate
        Find each sample's position from S11 and S22, keeping d1 + d2.
    locate_nonmagnetic
        Find d1 + d2 as well, for samples known to have mu = 1.
    """

    empty: File = None
    empty_length: Length = None
    locate: bool = False
    locate_nonmagnetic: bool = False

    @property
    def locates(self) -> bool:
        return self.locate or self.locate_nonmagnetic

    def __post_init__(self) -> None:
        if self.plate is not None and self.empty_length is not None:
            raise InputError("With --plate, --empty is the empty frame. Leave --empty-length out.")
        if self.plate is None and (self.empty is None) != (self.empty_length is None):
            raise InputError("--empty and --empty-length go together: --empty air.s2p --empty-length 165mm.")
        if self.empty_length is not None:
            parse_length(self.empty_length, "--empty-length")


@Parameter(name="*", group=Group("Standard uncertainties (any of these adds error bars)", sort_key=4))
@dataclass(frozen=True, kw_only=True)
class Uncertainties:
    """The fields of `nrw.Uncertainty`.

    Parameters
    ----------
    uncertainty
        auto: the bench's errors from the data, and ordinary tolerances for the lengths that are not stated.
    u_thickness
        Of the thickness.
    u_d1
        Of d1.
    u_d2
        Of d2.
    u_width
        Of the broad wall of a waveguide, or the diameter of a circular one.
    u_air_gap
        Of the air gap.
    u_s_magnitude
        Of each S-parameter's linear magnitude. A METAS file's own values take precedence.
    u_s_phase
        Of each S-parameter's phase, in degrees.
    u_s_noise
        Of each real and imaginary part.
    monte_carlo
        Run this many random trials in place of linear propagation.
    seed
        Seed of the trials. Default 0.
    """

    uncertainty: Literal["auto"] | None = None
    u_thickness: Length = None
    u_d1: Length = None
    u_d2: Length = None
    u_width: Length = None
    u_air_gap: Length = None
    u_s_magnitude: float | None = None
    u_s_phase: float | None = None
    u_s_noise: float | None = None
    monte_carlo: int | None = None
    seed: int | None = None

    def keywords(self) -> dict[str, Any]:
        from nrw._model.uncertainty import Uncertainty

        given = {name.removeprefix("u_"): value for name, value in vars(self).items() if value is not None}
        return {"uncertainty": Uncertainty(auto=bool(given.pop("uncertainty", None)), **given)}


@Parameter(name="*", group=Group("Settling what a file leaves open", sort_key=5))
@dataclass(frozen=True, kw_only=True)
class Reading:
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
    frequency_unit: Annotated[str | None, Parameter(metavar="UNIT")] = None
    data_format: Annotated[str | None, Parameter(metavar="FORMAT")] = None
    columns: Annotated[str | None, Parameter(metavar="LIST")] = None
    length_unit: Annotated[str | None, Parameter(metavar="UNIT")] = None
    conjugate: bool = False
    resample: Frequencies = None

    def keywords(self) -> dict[str, Any]:
        given: dict[str, Any] = {name: value for name, value in vars(self).items() if value}
        if self.ports:
            try:
                given["ports"] = tuple(map(int, self.ports.strip("()").split(",")))
            except ValueError:
                raise InputError(f"Cannot read --ports {self.ports!r}. Write two numbers: 1,3.") from None
        if self.resample:
            given["frequency"] = frequencies(given.pop("resample"), "--resample")
        if self.columns:
            given["columns"] = [column.strip() or None for column in self.columns.split(",")]
        return given


def extract(
    *files: str,
    manifest: File = None,
    output: Output = None,
    geometry: Geometry | None = None,
    method: Method | None = None,
    bench: Bench | None = None,
    uncertainties: Uncertainties | None = None,
    reading: Reading | None = None,
) -> int:
    """Find permittivity and permeability from measured or simulated files.

    An option applies to every sample and overrides the manifest and the files. The exit status is 0 if every file was used, 1 if some were left out, and 2 if nothing was done.

    Parameters
    ----------
    files
        Touchstone, CITI, METAS, CSV or .xlsx files, folders, quoted patterns, or a saved .nc to recompute.
    manifest
        In place of files: a CSV or .xlsx table of file, sample, thickness, d1, d2 and further labels.
    output
        A .csv, .xlsx or .nc file, or - for CSV on standard output. Default: print a short table.
    """  # noqa: E501 (plain-text help keeps line breaks)
    check_sources(files, manifest)
    settings, options = keywords(geometry, method, uncertainties), keywords(reading)

    from nrw._cli.campaign import Campaign
    from nrw._cli.deliver import deliver
    from nrw._extract.extract import extract_quietly
    from nrw._io.files.atomic import on_termination

    def trial(sweep: Any, **settings: Any) -> None:
        extract_quietly(sweep, **settings | {"uncertainty": None})

    campaign = Campaign(settings, options, bench or Bench(), trial)
    # A batch system or a closed terminal ends the run as Ctrl-C does, with a status of its own.
    with on_termination(lambda number, _: sys.exit(128 + number)):
        deliver(extract_quietly(campaign.sweep(files, manifest, output), **campaign.settings), output)
    return campaign.status()


def check_sources(files: tuple[str, ...], manifest: str | None) -> None:
    if bool(files) == (manifest is not None):
        raise InputError("Give either files or --manifest, as in: fr4.s2p --fixture WR90 --thickness 2mm")
