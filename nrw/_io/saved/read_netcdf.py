"""Knowing and reading a NetCDF file that `nrw.save` or plain xarray wrote of one of nrw's Datasets."""

import io
import os
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.saved.migrate import from_format_1, refreshed, with_coordinates
from nrw._io.saved.netcdf_codec import FORMAT_VERSION, VERSION_ATTRIBUTE, decode
from nrw._model.result_kinds import MATERIAL_TABLE, SWEEP, kind_holding

_HDF5 = b"\x89HDF\r\n\x1a\n"
#: The formats before NetCDF-4, which nrw has never written.
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05")

#: gzip shrinks nothing by more than a factor of 1032, so a file that claims more is not to be believed.
_MOST_EXPANSION = 1100
#: An upload is a stranger's file. It may expand by this factor. A judgement.
_UPLOAD_EXPANSION = 50
#: A small upload may expand further, up to this many bytes. A judgement.
_UPLOAD_BYTES = 2**31


def _content(file: InputFile) -> Content | None:
    if file.head.startswith(_CLASSIC_NETCDF):
        return Content.UNKNOWN
    if not file.head.startswith(_HDF5):
        return None
    import h5py

    try:
        with _opened(file) as opened, h5py.File(opened, "r") as hdf:
            names = set(hdf)
            samples = hdf["sample"].size if _is_in_the_file(hdf, "sample") else 1
    except Exception:  # HDF5 reports damage through many kinds of exception. Opening it will tell which.
        return Content.SWEEP
    # A complex variable is stored as its two parts.
    if not SWEEP.matches({name.removesuffix("_real") for name in names}):
        return Content.RESULT
    if MATERIAL_TABLE.matches(names):
        return Content.RESULT_WITH_SWEEPS
    return Content.SWEEPS if samples > 1 else Content.SWEEP


def _open(file: InputFile, chunks: int | None) -> xr.Dataset:
    """The Dataset in a file: in memory, or lazy with `chunks` samples a chunk. No file stays open."""
    name = str(file.path)
    if file.head.startswith(_CLASSIC_NETCDF):
        raise _foreign(name)
    with _reading(name), _opened(file) as opened:
        size = opened.seek(0, os.SEEK_END)
        version = _checked_version(opened, name, _most_bytes(size, is_upload=not file.is_on_disk))
        opened.seek(0)
        with xr.open_dataset(opened, engine="h5netcdf", cache=False, lock=False) as stored:
            stored.attrs.pop(VERSION_ATTRIBUTE, None)
            if chunks is not None and file.is_on_disk:
                stored = stored.assign(_lazy_variables(stored, file.path, chunks))
            for variable in stored.variables.values():
                if variable.chunks is None:
                    variable.load()
            data = decode(stored)
    if version is None:
        return with_coordinates(data)
    if version == 1:
        return from_format_1(data)
    return refreshed(data)  # Plain xarray may have cut it down since.


def _opened(file: InputFile) -> IO[bytes]:
    return file.path.open("rb") if file.is_on_disk else io.BytesIO(file.data)


def _most_bytes(size: int, is_upload: bool) -> int:
    """How many bytes of values a file of `size` bytes may claim to hold."""
    most = _MOST_EXPANSION * size
    if is_upload:
        return min(most, max(_UPLOAD_EXPANSION * size, _UPLOAD_BYTES))
    return most


def _checked_version(file: IO[bytes], name: str, most_bytes: int) -> int | None:
    """The format version, or None for a file from `to_netcdf`.

    Refuses, before any values are read, a file that is not ours, is too new, or is not self-contained.
    """
    import h5py

    with h5py.File(file, "r") as hdf:
        is_saved = VERSION_ATTRIBUTE in hdf.attrs
        if not is_saved and not _is_from_to_netcdf(set(hdf), set(hdf.attrs)):
            raise _foreign(name)
        version = int(np.asarray(hdf.attrs.get(VERSION_ATTRIBUTE, FORMAT_VERSION)).item())
        if version > FORMAT_VERSION:
            raise InputError(
                f"{name} has format version {version}, but this release of nrw reads only up to "
                f"version {FORMAT_VERSION}. Upgrade nrw, or open the file with xarray.open_dataset."
            )
        claimed_bytes = 0
        for key in hdf:
            item = hdf[key] if _is_in_the_file(hdf, key) else None
            if isinstance(item, h5py.Datatype):  # `to_netcdf` declares one for complex numbers.
                continue
            if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
                raise _foreign(name)
            claimed_bytes += item.nbytes
        if version < 1 or claimed_bytes > most_bytes:
            raise ValueError("it claims far more values than its size allows")
    return version if is_saved else None


def _is_from_to_netcdf(variables: set[str], attributes: set[str]) -> bool:
    """Whether plain xarray wrote the file of one of nrw's Datasets, or of a selection from one."""
    if {"nrw_version", "fixture"} & (variables | attributes):
        return True
    kind = kind_holding(variables)
    return kind is not None and kind.dims[-1] in variables


def _is_in_the_file(hdf: Any, key: str) -> bool:
    """Whether `key` names an item, and not a link that might lead to another file."""
    import h5py

    return isinstance(hdf.get(key, getlink=True), h5py.HardLink)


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
    """The variables that can stay on disk, as Dask arrays."""
    import dask.array as da

    variables = {}
    for name, array in stored.data_vars.items():
        is_numbers = array.dtype.kind in "fiuc" and array.size > 0
        if "sample" in array.dims and is_numbers and not _is_packed(array):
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
    """What changes when a file is written again."""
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


NETCDF = FileFormat(_content, _open)
