"""`nrw load`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from nrw._cli.extract import Output
from nrw._cli.options import Geometry, Length, Method
from nrw._errors import InputError
from nrw._messages import Tool


def load(
    *files: str,
    output: Output = None,
    fixture: Annotated[str | None, Parameter(metavar="NAME")] = None,
    thickness: Length = None,
    redo: bool = False,
    method: Annotated[str | None, Parameter(metavar="NAME")] = None,
    frequency_unit: Annotated[str | None, Parameter(metavar="UNIT")] = None,
    columns: Annotated[str | None, Parameter(metavar="LIST")] = None,
    loss_sign: Literal["positive", "negative"] | None = None,
) -> None:
    """Show, diagnose, convert or redo a table of permittivity and permeability.

    Parameters
    ----------
    files
        Keysight or MCK exports, hand-made sheets, or saved results.
    output
        A .csv, .xlsx or .nc file, or - for CSV on standard output. Default: print a short table.
    fixture
        The holder that the sample was measured in, in place of the header's.
    thickness
        Of the measured sample, in place of the header's: 2mm.
    redo
        Turn the table back into S-parameters, and extract again.
    method
        The method that redoes it. Default broadband.
    frequency_unit
        Hz, kHz, MHz, GHz or THz, for tables that state none.
    columns
        Headings in place of a table's own: 'frequency (GHz),eps_real,eps_loss,mu_real,mu_loss'.
    loss_sign
        The sign that loss has in the table, where that is in doubt.
    """
    if not files:
        raise InputError("Give a table, as in: nrw load sample.csv")
    geometry = Geometry(fixture=fixture, thickness=thickness).keywords()
    settings = Method(method=method or "broadband").keywords()
    titles = [column.strip() or None for column in columns.split(",")] if columns else None

    import nrw
    from nrw._cli.deliver import deliver
    from nrw._extract.extract import extract_quietly

    options = {"frequency_unit": frequency_unit, "columns": titles, "loss_sign": loss_sign}
    if redo or method:
        sweep = nrw.simulate(loaded(files, output, options), **geometry)
        deliver(extract_quietly(sweep, **settings), output)
    else:
        deliver(loaded(files, output, options | geometry), output)


def is_table(file: str) -> bool:
    """Whether this names one file, whose headings are those of εr or μr."""
    from nrw._io.files.content import TABLE_SUFFIXES, file_bytes
    from nrw._io.formats.tables.material_table import material_titles

    if not TABLE_SUFFIXES.search(file) or not Path(file).is_file():
        return False
    with suppress(InputError):
        content = file_bytes(Path(file))
        return len(material_titles(content)) > 1 and not re.search(rb"(?i)\bs21", content[:4096])
    return False


def loaded(files: Sequence[str], output: str | None, options: dict[str, Any]) -> Any:
    """The samples of all the tables, once the output is known to be writable."""
    import xarray as xr

    import nrw
    from nrw._cli.campaign import check_output
    from nrw._io.files.names import numbered
    from nrw._model.flags import Flag

    if output not in (None, "-"):
        check_output(str(output), files, [])
    tables = {file: nrw.load(file, **options) for file in files}
    for file, table in tables.items():
        if not {"eps_r", "flags"} <= set(table) or not {"sample", "frequency"} <= set(table["flags"].dims):
            raise InputError(
                f"{file} holds no εr and μr by sample and frequency. For a sweep, use ", Tool("extract"), "."
            )
    if len(tables) == 1:
        return table
    try:
        joined = xr.concat(
            list(tables.values()), "sample", join="outer", fill_value={"flags": int(Flag.NO_DATA)}
        )
    except ValueError:
        raise InputError("The files hold different kinds of result. Give them one at a time.") from None
    return joined.assign_coords(sample=joined["sample"].copy(data=numbered(joined["sample"].values.tolist())))
