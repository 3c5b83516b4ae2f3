"""A campaign too large for memory: its values wait in a scratch file until Dask asks for them."""

import os
import pickle
import tempfile
import threading
import uuid
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.formats.record import Record
from nrw._io.join import are_equal, check_memory, labelled, stack, variable_names
from nrw._model.labels import S_UNCERTAINTIES
from nrw._physics.types import Complexes, Floats

_NOTHING = np.empty(0)


class _Scratch:
    """A file without a name, which the system removes however this process ends.

    Other processes on a Linux machine reach it through /proc, and know it by its first bytes.
    """

    def __init__(self, folder: str | None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115 (closed by `finalize`)
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        self._address = f"/proc/{os.getpid()}/fd/{self._file.fileno()}"
        self._token = uuid.uuid4().bytes
        self.append(self._token)

    def __reduce__(self) -> tuple[Any, ...]:
        """Sent to another process, it becomes a way to reach this one's file."""
        return _ScratchElsewhere, (self._address, self._token)

    def append(self, content: bytes) -> tuple[int, int]:
        """Write at the end, and return the start and the size that `read` needs."""
        with self._lock:
            start = self._file.seek(0, os.SEEK_END)
            if self._file.write(content) != len(content):
                raise OSError("The disk is full")
        return start, len(content)

    def read(self, start: int, size: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(size)


class _ScratchElsewhere(NamedTuple):
    """The scratch file of another process."""

    address: str
    token: bytes

    def read(self, start: int, size: int) -> bytes:
        if os.path.isfile(self.address):
            with open(self.address, "rb") as file:
                if file.read(len(self.token)) == self.token:
                    file.seek(start)
                    return file.read(size)
        raise FileNotFoundError(self.address)


class _WaitingSample(NamedTuple):
    """Where a sample's values are in the scratch file, if they are, and how else to get them."""

    place: tuple[int, int] | None
    parse: Callable[[], Record]


class Spool:
    """Takes records one by one, keeps only their labels in memory, and gives them back as a lazy sweep."""

    def __init__(self, folder: str | None = None) -> None:
        self._scratch: _Scratch | None = None
        #: The records without their values.
        self._outlines: list[Record] = []
        self._waiting: list[_WaitingSample] = []
        with suppress(OSError):
            self._scratch = _Scratch(folder)

    def add(self, record: Record, parse: Callable[[], Record]) -> None:
        """Set a record aside. `parse` makes it again where the scratch file is full or out of reach."""
        place = None
        if self._scratch:
            with suppress(OSError):
                place = self._scratch.append(pickle.dumps((record.frequency, record.variables), protocol=5))
        self._waiting.append(_WaitingSample(place, parse))
        # Only the attributes that all files share will be kept, so one copy of those is enough.
        shared = self._outlines[-1].attrs if self._outlines else record.attrs
        attrs = {key: value for key, value in shared.items() if are_equal(record.attrs.get(key, ()), value)}
        variables = dict.fromkeys(record.variables, _NOTHING)
        self._outlines.append(replace(record, frequency=_NOTHING, variables=variables, attrs=attrs))

    def sweep(self, grid: Floats, chunks: int) -> xr.Dataset:
        """All samples on `grid`, which holds all their frequencies, with `chunks` samples a chunk."""
        import dask.array as da

        check_memory(min(chunks, len(self._waiting)), len(grid))
        names = variable_names(self._outlines)
        groups = [self._waiting[start : start + chunks] for start in range(0, len(self._waiting), chunks)]
        # One array on (variable, sample, frequency) lets one task fetch all the variables of its samples.
        token = f"read-{uuid.uuid4().hex}"
        tasks = {
            (token, 0, index, 0): (partial(_chunk, self._scratch, group, names, grid),)
            for index, group in enumerate(groups)
        }
        sizes = ((len(names),), tuple(map(len, groups)), (len(grid),))
        values = da.Array(tasks, token, sizes, meta=np.empty((0, 0, 0), complex))
        arrays = {
            name: values[index].real if name in S_UNCERTAINTIES else values[index]
            for index, name in enumerate(names)
        }
        return labelled(self._outlines, grid, arrays)


def _chunk(scratch: Any, waiting: Sequence[_WaitingSample], names: list[str], grid: Floats) -> Complexes:
    """The values of some samples on (variable, sample, frequency)."""
    values = np.empty((len(names), len(waiting), len(grid)), complex)
    for row, one in enumerate(waiting):
        record = _fetch(scratch, one, names, grid)
        for index, name in enumerate(names):
            values[index, row] = stack([record], name, grid)[0]
    return values


def _fetch(scratch: Any, one: _WaitingSample, names: list[str], grid: Floats) -> Record:
    """The sample from the scratch file, or else parsed again."""
    if one.place:
        with suppress(OSError):
            return Record(*pickle.loads(scratch.read(*one.place)))
    record = one.parse()
    if not (np.isin(record.frequency, grid).all() and set(record.variables) <= set(names)):
        raise InputError(
            f"{record.coords.get('file')}: The file has changed since it was read. Read it again."
        )
    return record
