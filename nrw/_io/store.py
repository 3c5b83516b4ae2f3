"""Saving and loading: the format follows the suffix."""

import io
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import xarray as xr

from nrw._errors import InputError
from nrw._io import netcdf, write_csv, write_touchstone
from nrw._io.atomic import PathLike, as_path, refuse_to_overwrite, replacing
from nrw._io.blocks import Block, blocks

Writer = Callable[[xr.Dataset, Iterable[Block], IO[bytes]], None]

WRITERS: dict[str, Writer] = {".nc": netcdf.write, ".csv": write_csv.write, ".s2p": write_touchstone.write}


def save(data: xr.Dataset, path: PathLike, *, scheduler: Any = None) -> None:
    """Write a sweep, a result or any other Dataset that nrw makes."""
    writer = writer_for(as_path(path).suffix)
    refuse_to_overwrite(path, inputs_of(data))
    with replacing(path) as temporary, temporary.open("rb+") as file:
        writer(data, blocks(data, scheduler), file)


def load(path: PathLike, *, chunks: int | None = None) -> xr.Dataset:
    """Read back what `save` wrote."""
    return netcdf.read(Path(path), str(path), chunks)


def to_bytes(data: xr.Dataset, suffix: str) -> bytes:
    """What `save` would write to a file with that suffix."""
    file = io.BytesIO()
    writer_for(suffix)(data, blocks(data), file)
    return file.getvalue()


def load_bytes(data: bytes, name: str) -> xr.Dataset:
    """What `load` would read from a file with that content and name."""
    return netcdf.read(data, name)


def writer_for(suffix: str) -> Writer:
    key = "." + suffix.lower().removeprefix(".")
    if key not in WRITERS:
        raise InputError(f"Cannot save as {suffix!r}. End the name in .nc, .csv or .s2p.")
    return WRITERS[key]


def inputs_of(data: xr.Dataset) -> Iterator[str]:
    """The files that `data` was read from."""
    files = data["file"].values.flat if "file" in data.variables else ()
    yield from (file for file in (*files, data.attrs.get("manifest")) if isinstance(file, str) and file)
