"""Saving and loading. The format written follows the suffix; the format read follows the content."""

import io
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, TypeAlias

import xarray as xr

from nrw._errors import InputError
from nrw._io import tables
from nrw._io.exporting import touchstone as write_touchstone
from nrw._io.files import inputs
from nrw._io.files.atomic import PathLike, as_path, replacing
from nrw._io.files.chunks import Piece, blocks, check_chunks
from nrw._io.files.input_file import InputFile
from nrw._io.saved import write_csv, write_netcdf, write_xlsx
from nrw._io.saved.formats import SAVED_FORMATS
from nrw._io.saved.from_table import refuse_chunks
from nrw._io.saved.migrate import refreshed
from nrw._messages import Option
from nrw._model.optional import as_result, with_coordinates_only
from nrw._model.result_kinds import holds_material, holds_sweep
from nrw._model.stored_layers import check_layers_kept

#: Writes a Dataset, whose values arrive in pieces, to an open file.
Writer: TypeAlias = Callable[[xr.Dataset, Iterable[Piece], IO[bytes]], None]
#: Reads a table of εr and μr that nrw did not write, given the file's content and name.
TableReader: TypeAlias = Callable[[bytes, str], xr.Dataset]

_WRITERS: dict[str, Writer] = {
    ".nc": write_netcdf.write,
    ".csv": write_csv.write,
    ".xlsx": write_xlsx.write,
    ".s2p": write_touchstone.write,
    ".s1p": write_touchstone.write_one_port,
}


def load(path: PathLike, *, chunks: int | None = None, table: TableReader = tables.read) -> xr.Dataset:
    """The Dataset in a file, as `nrw.load` describes it. What nrw did not write goes to `table`."""
    check_chunks(chunks)
    file = InputFile(as_path(path))
    if not file.head:
        _check_opens(file.path)
    data = _load(file, chunks, table)
    inputs.restore_notes(data, data.attrs.pop(inputs.ATTRIBUTE, "[]"), file.path)
    return data


def load_bytes(data: bytes, name: str, table: TableReader = tables.read) -> xr.Dataset:
    """What `load` would read from a file with that content and name. It never opens another file."""
    loaded = _load(InputFile(name, bytes(data)), None, table)
    loaded.attrs.pop(inputs.ATTRIBUTE, None)
    return loaded


def is_saved(path: PathLike) -> bool:
    """Whether the file is in one of nrw's own formats, and not a table from elsewhere."""
    file = InputFile(as_path(path))
    return any(saved_format.content_of(file) is not None for saved_format in SAVED_FORMATS)


def _check_opens(path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the name and the folder.") from None


def _load(file: InputFile, chunks: int | None, table: TableReader) -> xr.Dataset:
    if not file.head:
        raise InputError(f"{file.path} is empty. Copy it again, or recompute it from the measurements.")
    for saved_format in SAVED_FORMATS:
        if saved_format.content_of(file) is not None:
            return as_result(saved_format.open(file, chunks))
    refuse_chunks(file, chunks)
    try:
        content = file.data
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    return as_result(table(content, str(file.path)))


def to_bytes(data: xr.Dataset, suffix: str) -> bytes:
    """What `save` would write to a file with that suffix."""
    file = io.BytesIO()
    data = storable(data, suffix)
    writer_for(suffix)(data, blocks(data), file)
    return file.getvalue()


def write(data: xr.Dataset, pieces: Iterable[Piece], path: PathLike) -> None:
    """Write `data`, which is `storable` and whose values arrive as `pieces`, to the file at `path`."""
    writer = writer_for(as_path(path).suffix)
    with replacing(path, data, replace_loaded=True) as temporary, temporary.open("rb+") as file:
        if writer is write_netcdf.write:
            _check_disk_space(data, path, temporary.parent)
        writer(data.assign_attrs(inputs.stored_notes(data)), pieces, file)


def _check_disk_space(data: xr.Dataset, path: PathLike, folder: Path) -> None:
    free = shutil.disk_usage(folder).free
    if data.nbytes > free:
        raise InputError(
            f"{path} could take {data.nbytes / 1e9:.3g} GB, but the disk has {free / 1e9:.3g} GB free. "
            "Choose another disk or, if samples differ in frequency grid, resample them with ",
            Option("frequency", of="read"),
            ".",
        )


def writer_for(suffix: str) -> Writer:
    """The writer of the format that a suffix names."""
    key = "." + suffix.lower().removeprefix(".")
    if key not in _WRITERS:
        given = f"as {suffix!r}" if suffix else "to a name without a suffix"
        raise InputError(
            f"Cannot save {given}. End the name in .nc, .csv, .xlsx or, for one sweep, .s2p or .s1p."
        )
    return _WRITERS[key]


def storable(data: object, suffix: str) -> xr.Dataset:
    """The Dataset as it is to be written in that format: with no attribute that is untrue of some sample."""
    if not isinstance(data, xr.Dataset):
        is_array = isinstance(data, xr.DataArray)
        fix = "Call .to_dataset() on it." if is_array else "Write nrw.save(result, 'a.nc')."
        raise InputError(f"Expected an xarray Dataset to save, not a {type(data).__name__}. {fix}")
    if holds_sweep(data) and not holds_material(data):
        check_layers_kept(data)
    if writer_for(suffix) is not write_netcdf.write:
        data = with_coordinates_only(data)
    return refreshed(data)
