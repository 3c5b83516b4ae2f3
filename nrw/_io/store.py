"""Saving and loading. The format written follows the suffix; the format read follows the content."""

import io
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO

import xarray as xr

from nrw._errors import InputError
from nrw._io import tables
from nrw._io.exporting import touchstone as write_touchstone
from nrw._io.files import inputs
from nrw._io.files.atomic import PathLike, as_path, replacing
from nrw._io.files.chunks import Block, blocks, check_chunks
from nrw._io.files.content import file_bytes
from nrw._io.files.workbook import saved_sheets
from nrw._io.saved import design_table, load_csv, netcdf, write_csv, xlsx
from nrw._io.saved.migrate import refreshed
from nrw._messages import Option
from nrw._model.optional import as_result, with_coordinates_only
from nrw._model.stored_layers import check_layers_kept

Writer = Callable[[xr.Dataset, Iterable[Block], IO[bytes]], None]
TableReader = Callable[[bytes, str], xr.Dataset]

_HEAD = 4096
_WRITERS: dict[str, Writer] = {
    ".nc": netcdf.write,
    ".csv": write_csv.write,
    ".xlsx": xlsx.write,
    ".s2p": write_touchstone.write,
    ".s1p": write_touchstone.write_one_port,
}


def load(path: PathLike, *, chunks: int | None = None, table: TableReader = tables.read) -> xr.Dataset:
    """The Dataset in a file, as `nrw.load` describes it. What nrw did not write goes to `table`."""
    check_chunks(chunks)
    source = as_path(path)
    try:
        with source.open("rb") as file:
            head = file.read(_HEAD)
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the name and the folder.") from None
    data = as_result(_load(source, head, str(path), chunks, table))
    inputs.restore_notes(data, data.attrs.pop(inputs.ATTRIBUTE, "[]"), source)
    return data


def to_bytes(data: xr.Dataset, suffix: str) -> bytes:
    """What `save` would write to a file with that suffix."""
    file = io.BytesIO()
    data = storable(data, suffix)
    writer_for(suffix)(data, blocks(data), file)
    return file.getvalue()


def load_bytes(data: bytes, name: str, table: TableReader = tables.read) -> xr.Dataset:
    """What `load` would read from a file with that content and name. It never opens another file."""
    loaded = as_result(_load(bytes(data), data[:_HEAD], name, None, table))
    loaded.attrs.pop(inputs.ATTRIBUTE, None)
    return loaded


def write(data: xr.Dataset, pieces: Iterable[Block], path: PathLike) -> None:
    """Write `data`, which is `storable` and whose values arrive as `pieces`, to the file at `path`."""
    writer = writer_for(as_path(path).suffix)
    with replacing(path, data, replace_loaded=True) as temporary, temporary.open("rb+") as file:
        if writer is netcdf.write and data.nbytes > (free := shutil.disk_usage(temporary.parent).free):
            raise InputError(
                f"{path} could take {data.nbytes / 1e9:.3g} GB, but the disk has {free / 1e9:.3g} GB free. "
                "Choose another disk or, if samples differ in frequency grid, resample them with ",
                Option("frequency", of="read"),
                ".",
            )
        writer(data.assign_attrs(inputs.stored_notes(data)), pieces, file)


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
    if isinstance(data, xr.Dataset):
        if "eps_r" not in data and ("s11" in data or "s21" in data):
            check_layers_kept(data)
        return refreshed(data if writer_for(suffix) is netcdf.write else with_coordinates_only(data))
    fix = "Call .to_dataset() on it." if isinstance(data, xr.DataArray) else "Write nrw.save(result, 'a.nc')."
    raise InputError(f"Expected an xarray Dataset to save, not a {type(data).__name__}. {fix}")


def _load(source: Path | bytes, head: bytes, name: str, chunks: int | None, table: TableReader) -> xr.Dataset:
    if head.startswith(netcdf.SIGNATURES):
        return netcdf.read(source, name, chunks)
    if not head:
        raise InputError(f"{name} is empty. Copy it again, or recompute it from the measurements.")
    if chunks is not None:
        raise InputError(
            f"{name} is a CSV file or a workbook, which cannot be loaded in chunks. Leave chunks out."
        )
    for own in (load_csv, design_table):
        if own.is_table(head):
            return own.read(source.read_bytes() if isinstance(source, Path) else source, name)
    try:
        content = file_bytes(source) if isinstance(source, Path) else source
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return xlsx.read(content, name) if saved_sheets(content) else table(content, name)
