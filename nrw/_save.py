"""`nrw.save`. It also warns of doubts about a Dask-backed result, which show only as it is computed."""

import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import xarray as xr

from nrw._errors import QualityWarning
from nrw._io import store
from nrw._io.files.atomic import PathLike, as_path
from nrw._io.files.chunks import Piece, blocks, is_lazy

if TYPE_CHECKING:
    from nrw._quality.diagnose import Finding


def save(data: xr.Dataset, path: PathLike, *, scheduler: Any = None, progress: bool | None = None) -> None:
    """Write a sweep, a result or any other Dataset that nrw makes.

    The old file at `path` stays whole until the new one is complete. A Dask-backed Dataset is
    computed and written a few chunks at a time, so it need not fit in memory.

    Parameters
    ----------
    data
        The Dataset to write.
    path
        Its suffix chooses the format. ".nc" is NetCDF-4, which keeps everything. ".csv" is a table
        with a row for each sample and frequency. ".xlsx" has that table, and a sheet for each further
        set of dimensions. ".s2p" and ".s1p" are Touchstone, for one sample.
    scheduler
        Where to compute a Dask-backed Dataset: a `dask.distributed.Client`, or "threads",
        "processes" or "synchronous". The default is the active Client if there is one, else threads.
    progress
        Whether to show a progress bar for a Dask-backed Dataset. By default one appears after two
        seconds in a terminal or notebook.

    Raises
    ------
    InputError
        If the format cannot hold the data, or `path` cannot be written or is a file that the data
        was read from.

    Warns
    -----
    QualityWarning
        If a Dask-backed result turns out doubtful, which `extract` could not yet know.
    """
    data = store.storable(data, as_path(path).suffix)
    findings: list[Finding] = []
    if is_lazy(data) and _can_be_diagnosed(data):
        pieces = diagnosed(blocks(_with_whole_sweeps(data), scheduler, progress), findings)
    else:
        pieces = blocks(data, scheduler, progress)
    store.write(data, pieces, path)
    if findings:
        from nrw._quality.diagnose import summary

        warnings.warn(QualityWarning(summary(findings)), stacklevel=2)


def _can_be_diagnosed(data: xr.Dataset) -> bool:
    """Whether it still holds what `extract` recorded for the checks."""
    has_fixture = "fixture" in data.coords or "fixture" in data.attrs
    return has_fixture and {"flags", "branch", "branch_runner_up"} <= set(data)


def _with_whole_sweeps(data: xr.Dataset) -> xr.Dataset:
    """`data` in one chunk along frequency, as a part of a sweep cannot be judged alone."""
    cut = [name for name, array in data.items() if len(array.chunksizes.get("frequency", ())) > 1]
    return data.assign({name: data[name].chunk(frequency=-1) for name in cut})


def diagnosed(pieces: Iterable[Piece], findings: "list[Finding]") -> Iterator[Piece]:
    """The pieces of a result. What is found in each is added to `findings` as it passes."""
    from nrw._quality.diagnose import Tally

    tally = Tally(findings)
    for region, piece in pieces:
        tally.add(piece)
        yield region, piece
