"""`nrw.load`. It also checks and flags a table of εr and μr from elsewhere, which has no flags."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import xarray as xr

from nrw._errors import InputError
from nrw._io import store, tables
from nrw._io.files.atomic import PathLike
from nrw._io.formats.tables.material_columns import TableOptions
from nrw._messages import Option
from nrw._model.fixtures import Fixture


def load(
    path: PathLike,
    *,
    chunks: int | None = None,
    frequency_unit: str | None = None,
    columns: Sequence[str | None] | None = None,
    loss_sign: Literal["positive", "negative"] | None = None,
    thickness: float | str | None = None,
    fixture: Fixture | str | None = None,
) -> xr.Dataset:
    """Open a file that `save` or `to_netcdf` wrote, or a table of εr and μr. For S-parameters, use `read`.

    Parameters
    ----------
    path
        The file. It is closed again on return. A table may be text or .xlsx.
    chunks
        Leave the values of a NetCDF file on disk, as Dask arrays with this many samples a chunk.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz", "THz"}, optional
        For a table that states no unit.
    columns : list of str or None, optional
        Headings to use in place of a table's own, such as ``["frequency (GHz)", "eps_real",
        "tan_delta"]``. None leaves a column out.
    loss_sign : {"positive", "negative"}, optional
        The sign that loss has in the table, where that is in doubt.
    thickness, fixture
        Those that the table's sample was measured with, in place of its header's.

    Returns
    -------
    xarray.Dataset
        From NetCDF, the Dataset that was saved; ``nrw.extract(nrw.load(path))`` recomputes a result.
        From CSV or .xlsx, what the file holds, which for a result excludes the S-parameters.
        From a table, a result without S-parameters, with the geometry in its header, and with
        μr = 1 if it gives none.

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous, over a limit, or of a newer format version.

    Warns
    -----
    QualityWarning
        If part of a table was left out or assumed. Doubts about its values are in `flags`; see `diagnose`.
    """
    options = TableOptions(frequency_unit, columns, loss_sign, thickness, fixture)
    if options.geometry and store.is_saved(path):
        raise InputError(
            f"{path} was saved by nrw, and keeps its own geometry. Leave out ",
            Option(next(iter(options.geometry)), of="load"),
            ".",
        )
    return store.load(path, chunks=chunks, table=partial(_flagged_table, options=options))


def load_bytes(data: bytes, name: str, **options: Any) -> xr.Dataset:
    """What `load` would read from a file with that content and name. It never opens another file."""
    return store.load_bytes(data, name, partial(_flagged_table, options=TableOptions(**options)))


def _flagged_table(content: bytes, name: str, options: TableOptions) -> xr.Dataset:
    # The checks take long to import, and a file that nrw saved does not need them.
    from nrw._quality.checks.tables import with_table_flags

    return with_table_flags(tables.read(content, name, options))
