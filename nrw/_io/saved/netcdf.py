"""NetCDF-4, the format that keeps everything."""

import io
import math
import os
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.chunks import Block, Region
from nrw._io.saved.migrate import from_format_1, refreshed, with_coordinates
from nrw._io.saved.netcdf_codec import decode, encode, original_dims

FORMAT_VERSION = 2
VERSION_ATTRIBUTE = "nrw_format_version"
SIGNATURES = (b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"CDF\x02", b"CDF\x05")

_OURS = {"s11", "s21", "eps_r", "eps_real", "reflection_loss", "se_total"}
_CHUNK_VALUES = 2**14
#: From this share of padding on, a file is compressed. Measured values barely shrink, and take long to try.
_PADDED = 0.6
#: The lowest level that looks for the longest runs.
_COMPRESSION = {"compression": "gzip", "compression_opts": 4}
#: Compression cannot shrink anything more than this, so a file that claims more is not to be believed.
_MOST_EXPANSION = 1100
#: An upload, which is a stranger's, may expand this many times, or to this many bytes.
_UPLOAD_EXPANSION, _UPLOAD_BYTES = 50, 2**31


def write(data: xr.Dataset, blocks: Iterable[Block], file: IO[bytes]) -> None:
    """Write the labels and the layout of `data`, then fill in its numbers block by block."""
    import h5py

    stored = encode(data)
    stored.attrs[VERSION_ATTRIBUTE] = np.int32(FORMAT_VERSION)
    # A label as large as a variable, such as a known layer's table, is written like one.
    bulk = [
        n for n, v in stored.variables.items() if _is_numbers(v) and (n in stored.data_vars or v.ndim > 1)
    ]
    blocks = iter(blocks)
    first = list(islice(blocks, 1))
    file.write(_outline(stored, bulk, _COMPRESSION if first and _is_padded(first[0][1]) else {}))
    blocks = chain(iter(first), blocks)
    del first

    def fill(region: Region, block: xr.Dataset) -> None:
        variables = encode(block).variables
        for name in bulk:
            place = tuple(region.get(dim, slice(None)) for dim in original_dims(variables[name]))
            hdf[name][place] = variables[name].values

    # Without a cache, a block is on its way to the disk once it is assigned. That happens in another
    # thread, because Ctrl-C would mostly land in h5py's weak-reference callbacks, which swallow it.
    # Meanwhile this thread computes the next block.
    with h5py.File(file, "r+", rdcc_nbytes=0) as hdf, ThreadPoolExecutor(1) as thread:
        writing: Future[None] = thread.submit(lambda: None)
        for region, block in blocks:
            writing.result()
            writing = thread.submit(fill, region, block)
        writing.result()


def _is_padded(block: xr.Dataset) -> bool:
    """Whether most places are frequencies that only other samples have."""
    values = next((block[name].values for name in ("s21", "s11", "eps_real") if name in block), np.empty(0))
    return values.dtype.kind in "fc" and int(np.isnan(values).sum()) > _PADDED * values.size


def _is_numbers(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "fiu" and variable.ndim > 0 and variable.size > 0


def _outline(stored: xr.Dataset, bulk: list[Hashable], filters: dict[str, Any]) -> bytes:
    """The whole file but for the values of the `bulk` variables.

    It is made in memory, because h5netcdf crashes the interpreter when it cannot close a file on a
    full disk.
    """
    import h5netcdf

    labels = stored.drop_vars(bulk).compute()
    encoding = {name: {"fletcher32": True} for name, v in labels.variables.items() if _is_numbers(v)}
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w", decode_vlen_strings=True) as netcdf:
        # With a Client active, to_netcdf would ask the cluster for a lock that one writer does not need.
        labels.dump_to_store(xr.backends.H5NetCDFStore(netcdf, mode="w", lock=False), encoding=encoding)
        for dim, size in stored.sizes.items():
            if dim not in netcdf.dimensions:
                netcdf.dimensions[dim] = size
        for name in bulk:
            _create(netcdf, stored[name], filters)
    return memory.getvalue()


def _create(netcdf: Any, array: xr.DataArray, filters: dict[str, Any]) -> None:
    chunks, room = [], _CHUNK_VALUES
    for size in reversed(array.shape):
        chunks.append(math.ceil(size / math.ceil(size / max(room, 1))))
        room //= size
    # The index of the chunks has no checksum. A chunk lost from it reads as the fill value, which must
    # not pass for data: NaN, or every flag set. Declared on integers, it would make xarray convert them.
    fill = np.array(np.nan if array.dtype.kind == "f" else -1).astype(array.dtype)[()]
    target = netcdf.create_variable(
        array.name,
        array.dims,
        array.dtype,
        chunks=tuple(reversed(chunks)),
        fletcher32=True,
        fillvalue=fill,
        **filters,
    )
    if array.dtype.kind != "f":
        del target.attrs["_FillValue"]
    target.attrs.update(array.attrs)
    if coordinates := [str(name) for name in array.coords if name not in (array.name, *array.dims)]:
        target.attrs["coordinates"] = " ".join(coordinates)


def read(source: Path | bytes, name: str, chunks: int | None = None) -> xr.Dataset:
    """The Dataset in a file: in memory, or lazy with `chunks` samples a chunk. No file stays open."""
    with _reading(name), io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as file:
        if file.read(3) == b"CDF":
            raise _foreign(name)
        size = file.seek(0, os.SEEK_END)
        most = _MOST_EXPANSION * size
        if isinstance(source, bytes):
            most = min(most, max(_UPLOAD_EXPANSION * size, _UPLOAD_BYTES))
        version = _check(file, name, most)
        file.seek(0)
        with xr.open_dataset(file, engine="h5netcdf", cache=False, lock=False) as stored:
            stored.attrs.pop(VERSION_ATTRIBUTE, None)
            if chunks is not None and isinstance(source, Path):
                stored = stored.assign(_lazy_variables(stored, source, chunks))
            for variable in stored.variables.values():
                if variable.chunks is None:
                    variable.load()
            data = decode(stored)
    if version == FORMAT_VERSION:
        return refreshed(data)  # plain xarray may have cut it down
    return from_format_1(data) if version == 1 else with_coordinates(data)


def _check(file: IO[bytes], name: str, most_bytes: int) -> int | None:
    """The format version, or None for a file from `to_netcdf`.

    Refuses, before any values are read, a file that is not ours, is too new, or is not self-contained.
    """
    import h5py

    with h5py.File(file, "r") as hdf:
        names, is_saved = set(hdf), VERSION_ATTRIBUTE in hdf.attrs
        is_plain = {"nrw_version", "fixture"} & {*names, *hdf.attrs} or (
            "frequency" in names and names & _OURS
        )
        if not (is_saved or is_plain):
            raise _foreign(name)
        version = int(np.asarray(hdf.attrs.get(VERSION_ATTRIBUTE, FORMAT_VERSION)).item())
        if version > FORMAT_VERSION:
            raise InputError(
                f"{name} has format version {version}, but this release of nrw reads only up to "
                f"version {FORMAT_VERSION}. Upgrade nrw, or open the file with xarray.open_dataset."
            )
        declared = 0
        for key in hdf:
            item = hdf[key] if isinstance(hdf.get(key, getlink=True), h5py.HardLink) else None
            if isinstance(item, h5py.Datatype):  # of complex numbers
                continue
            if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
                raise _foreign(name)
            declared += item.nbytes
        if version < 1 or declared > most_bytes:
            raise ValueError("it claims far more values than its size allows")
    return version if is_saved else None


def _foreign(name: str) -> InputError:
    return InputError(f"{name} is a NetCDF or HDF5 file that nrw did not write. Try xarray.open_dataset.")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage through many kinds of exception.
        raise InputError(
            f"{name} is damaged or cut short ({error!s:.120}). Copy it again, or recompute it from "
            "the measurements."
        ) from error


def _lazy_variables(stored: xr.Dataset, path: Path, chunks: int) -> dict[Hashable, xr.Variable]:
    import dask.array as da

    variables = {}
    for name, array in stored.data_vars.items():
        if "sample" in array.dims and array.dtype.kind in "fiuc" and array.size and not _is_packed(array):
            on_disk = _OnDisk(path.resolve(), _stamp(path), str(name), array.shape, array.dtype)
            values = da.from_array(
                on_disk,
                chunks=[chunks if dim == "sample" else -1 for dim in array.dims],
                meta=np.empty((0,) * array.ndim, array.dtype),
                fancy=False,
            )
            variables[name] = array.variable.copy(data=values)
    return variables


def _is_packed(array: xr.DataArray) -> bool:
    """Whether `to_netcdf` was asked to store other numbers than the values."""
    scaled = {"scale_factor", "add_offset", "missing_value"} & set(array.encoding)
    return bool(scaled or not np.isnan(array.encoding.get("_FillValue", np.nan)))


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@dataclass(frozen=True)
class _OnDisk:
    """An array that opens its file for each read, so it can be sent to a worker and locks nothing."""

    path: Path
    stamp: tuple[int, int]
    variable: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, place: tuple[slice, ...]) -> np.ndarray:
        import h5py

        if not self.path.is_file() or _stamp(self.path) != self.stamp:
            raise InputError(f"{self.path} has changed or gone since it was loaded. Load it again.")
        with _reading(str(self.path)), h5py.File(self.path, "r", locking=False) as hdf:
            return np.asarray(hdf[self.variable][place])
