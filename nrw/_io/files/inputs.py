"""Which files a Dataset came from, so that no writer replaces one of them.

A Dataset holds only labels: the `file` coordinate as the user typed it, a calibrated fixture's name, the
sample names. These pass through every selection, concatenation and computation. The files behind each
label are noted here when they are read, and a NetCDF file carries the notes to the next process.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.corrections import DONE, LISTED

#: The attribute in which a NetCDF file carries the notes.
ATTRIBUTE = "nrw_inputs"
#: The coordinates whose labels lead to the files that a measurement rests on.
_SOURCES = ("file", "fixture", DONE, LISTED)
#: The same, and the samples' names, which lead to the file that a Dataset was opened from with `load`.
_SOURCES_AND_LOADED = (*_SOURCES, "sample")
#: This stands for the coordinate's name in the notes on the names that `read` gave to samples.
SWEEP = "sweep"
#: This stands for it in the notes on the samples of a design, which rests on the materials of its layers.
_DESIGN = "stack"

#: The name of a coordinate, and one of its values.
NoteKey = tuple[str, str]


class _File(NamedTuple):
    path: str
    #: Inode, size and time of the last change: these follow a file that is renamed.
    stamp: tuple[int, ...] = ()


_FILES: dict[NoteKey, set[_File]] = {}


def remember(keys: Iterable[NoteKey], paths: Iterable[str | os.PathLike[str]]) -> None:
    """Note that samples with one of these values of a coordinate rest on the files at `paths`."""
    files = (_File(os.path.abspath(path), _stamp(path)) for path in paths)
    _note(keys, {file for file in files if file.stamp})


def remember_calibration(fixture: str, empty: xr.Dataset) -> None:
    """Note that results in the fixture of this name rest on the sweep of the `empty` holder."""
    _note([("fixture", fixture)], _files_behind([empty], ("file", DONE)))


def inherit(samples: Iterable[str], sources: Iterable[xr.Dataset | xr.DataArray]) -> None:
    """Note that the `samples` of a design rest on the files behind `sources`, whose labels they lack."""
    _note([(_DESIGN, sample) for sample in samples], _files_behind(sources, _SOURCES_AND_LOADED))


def remember_correction(record: str, earlier: str, standards: Iterable[xr.Dataset]) -> None:
    """Note that samples with this `record` of corrections rest on the `standards` and on earlier ones."""
    of_earlier = _FILES.get((DONE, earlier), set())
    _note([(DONE, record)], _files_behind(standards, _SOURCES_AND_LOADED) | of_earlier)


def refuse_to_overwrite(path: Any, *inputs: Any, replace_loaded: bool = False) -> None:
    """Raise if `path`, by any spelling or link, is among the `inputs`: paths, xarray data, or lists of those.

    With `replace_loaded`, the file that a Dataset was opened from with `load` is not protected.
    """
    stamp = _stamp(path)
    if not stamp:
        return
    files: list[_File] = []
    for given in inputs:
        for one in given if isinstance(given, list | tuple) else [given]:
            if isinstance(one, str | os.PathLike):
                files.append(_File(os.fspath(one)))
            elif isinstance(one, xr.Dataset | xr.DataArray):
                files += _protected_by(one, _SOURCES if replace_loaded else _SOURCES_AND_LOADED)
    for file in files:
        if file.stamp == stamp or _is_same(path, file.path):
            raise InputError(f"Writing {path} would overwrite the input {file.path}. Choose another name.")


def stored_notes(data: xr.Dataset) -> dict[str, str]:
    """The attribute in which a file keeps what is noted of `data`."""
    notes = _notes_on(data, _SOURCES)
    rows = [[*key, sorted({file.path for file in files})] for key, files in sorted(notes.items())]
    return {ATTRIBUTE: json.dumps(rows)} if rows else {}


def restore_notes(data: xr.Dataset, notes: str, path: os.PathLike[str]) -> None:
    """Note the files behind `data`, just loaded from `path`. They may have moved together with it."""
    with suppress(TypeError, ValueError):
        for coordinate, label, paths in json.loads(notes):
            remember([(coordinate, label)], paths)
    folder = os.path.dirname(path)
    manifests = _labels(data, "manifest")
    for label in _labels(data, "file"):
        names = (label, *manifests)
        remember([("file", label)], {*names, *(os.path.join(folder, name) for name in names)})
    remember([("sample", label) for label in _labels(data, "sample")], [path])


def _note(keys: Iterable[NoteKey], files: set[_File]) -> None:
    if files:
        for key in keys:
            _FILES.setdefault(key, set()).update(files)


def _protected_by(data: xr.Dataset | xr.DataArray, coordinates: Iterable[str]) -> list[_File]:
    """Every file that `data` is known or likely to rest on."""
    notes = _notes_on(data, coordinates)
    keys = list(notes)
    samples = _labels(data, "sample")
    # A design is known by this coordinate, which even a single variable taken from it still has.
    if "layer1_thickness" in data.coords:
        keys += [(_DESIGN, sample) for sample in samples]
    is_sweep = isinstance(data, xr.Dataset) and ("s11" in data.data_vars or "s21" in data.data_vars)
    if "file" not in data.coords and not is_sweep:
        # What was derived from sweeps, such as a position, may have only their names left.
        keys += [(SWEEP, sample) for sample in samples]
    files = [file for key in keys for file in _FILES.get(key, ())]
    # Data that came by another way than `read` or `load` has only its labels to go by.
    files += [_File(label) for label in _labels(data, "file") if ("file", label) not in notes]
    return files + [_File(label) for label in _labels(data, "manifest")]


def _labels(data: xr.Dataset | xr.DataArray, name: str) -> set[str]:
    """The texts in the coordinate, or else the attribute, of this name."""
    values = data.coords[name].values if name in data.coords else data.attrs.get(name, [])
    return {label for label in np.ravel(values).tolist() if isinstance(label, str) and label}


def _notes_on(data: xr.Dataset | xr.DataArray, coordinates: Iterable[str]) -> dict[NoteKey, set[_File]]:
    keys = ((name, label) for name in coordinates for label in _labels(data, name))
    return {key: _FILES[key] for key in keys if key in _FILES}


def _files_behind(sources: Iterable[xr.Dataset | xr.DataArray], coordinates: tuple[str, ...]) -> set[_File]:
    return {file for data in sources for files in _notes_on(data, coordinates).values() for file in files}


def _is_same(*paths: str) -> bool:
    try:
        return os.path.samefile(*map(os.path.expanduser, paths))
    except (OSError, ValueError):
        return False


def _stamp(path: Any) -> tuple[int, ...]:
    """Empty if there is no such file."""
    try:
        status = os.stat(os.path.expanduser(path))
    except (OSError, TypeError, ValueError):
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns
