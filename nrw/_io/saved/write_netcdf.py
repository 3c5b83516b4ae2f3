"""Writing NetCDF-4, the format that keeps everything, piece by piece."""

import io
import math
from collections.abc import Hashable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import xarray as xr

from nrw._io.files.chunks import Piece, Region
from nrw._io.saved.netcdf_codec import FORMAT_VERSION, VERSION_ATTRIBUTE, encode, original_dims

#: The values in one HDF5 chunk, which has its own checksum: 128 KiB of doubles. A judgement.
_CHUNK_VALUES = 2**14
#: A file is compressed if more than this share of it is padding. Measured values barely shrink, and take
#: long to try. A judgement.
_PADDED_SHARE = 0.6
#: The padding is counted in the first of these variables that is held.
_SHOWS_PADDING = ("s21", "s11", "eps_real")
#: Level 4 is the lowest at which gzip looks for the longest runs.
_COMPRESSION = {"compression": "gzip", "compression_opts": 4}


def write(data: xr.Dataset, pieces: Iterable[Piece], file: IO[bytes]) -> None:
    """Write the labels and the layout of `data`, then fill in its numbers from its pieces."""
    stored = encode(data)
    stored.attrs[VERSION_ATTRIBUTE] = np.int32(FORMAT_VERSION)
    # A label as large as a variable, such as a known layer's table, is written like one.
    bulk = [
        name
        for name, variable in stored.variables.items()
        if _is_numbers(variable) and (name in stored.data_vars or variable.ndim > 1)
    ]
    pieces = iter(pieces)
    first = list(islice(pieces, 1))
    is_padded = any(_is_mostly_padding(piece) for _, piece in first)
    file.write(_outline(stored, bulk, _COMPRESSION if is_padded else {}))
    # The first piece is put back so that nothing holds on to it once it is written.
    pieces = chain(iter(first), pieces)
    del first
    _fill(file, bulk, pieces)


def _fill(file: IO[bytes], bulk: list[Hashable], pieces: Iterable[Piece]) -> None:
    """Write the values of the `bulk` variables into the outline."""
    import h5py

    def write_piece(region: Region, piece: xr.Dataset) -> None:
        variables = encode(piece).variables
        for name in bulk:
            place = tuple(region.get(dim, slice(None)) for dim in original_dims(variables[name]))
            hdf[name][place] = variables[name].values

    # Without a cache, a piece is on its way to the disk once it is assigned. That happens in another
    # thread, because Ctrl-C would mostly land in h5py's weak-reference callbacks, which swallow it.
    # Meanwhile this thread computes the next piece.
    with h5py.File(file, "r+", rdcc_nbytes=0) as hdf, ThreadPoolExecutor(1) as thread:
        writing: Future[None] = thread.submit(lambda: None)
        for region, piece in pieces:
            writing.result()
            writing = thread.submit(write_piece, region, piece)
        writing.result()


def _is_mostly_padding(piece: xr.Dataset) -> bool:
    """Whether most places are frequencies that only other samples have."""
    for name in _SHOWS_PADDING:
        if name in piece:
            values = piece[name].values
            return values.dtype.kind in "fc" and int(np.isnan(values).sum()) > _PADDED_SHARE * values.size
    return False


def _is_numbers(variable: xr.Variable) -> bool:
    return variable.dtype.kind in "fiu" and variable.ndim > 0 and variable.size > 0


def _outline(stored: xr.Dataset, bulk: list[Hashable], filters: dict[str, Any]) -> bytes:
    """The whole file but for the values of the `bulk` variables.

    It is made in memory, because h5netcdf crashes the interpreter when it cannot close a file on a
    full disk.
    """
    import h5netcdf

    labels = stored.drop_vars(bulk).compute()
    numbers = [name for name, variable in labels.variables.items() if _is_numbers(variable)]
    encoding = {name: {"fletcher32": True} for name in numbers}
    memory = io.BytesIO()
    with h5netcdf.File(memory, "w", decode_vlen_strings=True) as netcdf:
        # With a Client active, to_netcdf would ask the cluster for a lock that one writer does not need.
        labels.dump_to_store(xr.backends.H5NetCDFStore(netcdf, mode="w", lock=False), encoding=encoding)
        for dim, size in stored.sizes.items():
            if dim not in netcdf.dimensions:
                netcdf.dimensions[dim] = size
        for name in bulk:
            _create_empty(netcdf, stored[name], filters)
    return memory.getvalue()


def _create_empty(netcdf: Any, array: xr.DataArray, filters: dict[str, Any]) -> None:
    is_float = array.dtype.kind == "f"
    # The index of the chunks has no checksum. A chunk lost from it reads as the fill value, which must
    # not pass for data: NaN, or every flag set.
    fill = np.array(np.nan if is_float else -1).astype(array.dtype)[()]
    target = netcdf.create_variable(
        array.name,
        array.dims,
        array.dtype,
        chunks=_chunk_shape(array.shape),
        fletcher32=True,
        fillvalue=fill,
        **filters,
    )
    if not is_float:
        del target.attrs["_FillValue"]  # It would make xarray convert the integers to floats.
    target.attrs.update(array.attrs)
    coordinates = [str(name) for name in array.coords if name not in (array.name, *array.dims)]
    if coordinates:
        target.attrs["coordinates"] = " ".join(coordinates)


def _chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Equal chunks of at most _CHUNK_VALUES values, which are as long as they can be along the last axis."""
    lengths = []
    room = _CHUNK_VALUES
    for size in reversed(shape):
        chunks_along_axis = math.ceil(size / max(room, 1))
        lengths.append(math.ceil(size / chunks_along_axis))
        room //= size
    return tuple(reversed(lengths))
