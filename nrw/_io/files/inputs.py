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

ATTRIBUTE = "nrw_inputs"
#: The coordinates whose labels lead to the files that a measurement rests on.
_SOURCES = ("file", "fixture", DONE, LISTED)
#: In place of a coordinate's name: the names that `read` gave to samples.
SWEEP = "sweep"


class _File(NamedTuple):
    path: str
    #: Inode, size and time of the last change: these follow a file that is renamed.
    stamp: tuple[int, ...]


#: By the name of a coordinate and one of its values.
_FILES: dict[tuple[str, str], set[_File]] = {}


def remember(keys: Iterable[tuple[str, str]], paths: Iterable[str | os.PathLike[str]]) -> None:
    """Note that samples with one of these values of a coordinate rest on the files at `paths`."""
    files = {_File(os.path.abspath(path), stamp) for path in paths if (stamp := _stamp(path))}
    for key in keys if files else ():
        _FILES.setdefault(key, set()).update(files)


def remember_calibration(fixture: str, empty: xr.Dataset) -> None:
    """Note that results in the fixture of this name rest on the sweep of the `empty` holder."""
    _FILES.setdefault(("fixture", fixture), set()).update(*_files_of(empty, ("file", DONE)).values())


def inherit(samples: Iterable[str], sources: Iterable[xr.Dataset | xr.DataArray]) -> None:
    """Note that the `samples` rest on the files behind `sources`, whose own labels they do not carry."""
    noted = [files for one in sources for files in _files_of(one, (*_SOURCES, "sample")).values()]
    for sample in samples if noted else ():
        _FILES.setdefault(("stack", sample), set()).update(*noted)


def remember_correction(record: str, earlier: str, standards: Iterable[xr.Dataset]) -> None:
    """Note that samples with this `record` of corrections rest on the `standards` and on earlier ones."""
    noted = [files for data in standards for files in _files_of(data, (*_SOURCES, "sample")).values()]
    if files := set().union(*noted, _FILES.get((DONE, earlier), ())):
        _FILES.setdefault((DONE, record), set()).update(files)


def refuse_to_overwrite(path: Any, *inputs: Any, replace_loaded: bool = False) -> None:
    """Raise if `path`, by any spelling or link, is among the `inputs`: paths, xarray data, or lists of those.

    With `replace_loaded`, the file that a Dataset was opened from with `load` is not protected.
    """
    if not (stamp := _stamp(path)):
        return
    coordinates = _SOURCES if replace_loaded else (*_SOURCES, "sample")
    inputs = tuple(one for some in inputs for one in (some if isinstance(some, list | tuple) else [some]))
    files = [_File(os.fspath(one), ()) for one in inputs if isinstance(one, str | os.PathLike)]
    for data in (one for one in inputs if isinstance(one, xr.Dataset | xr.DataArray)):
        noted = _files_of(data, coordinates)
        if "layer1_thickness" in data.coords:
            files += (file for name in _labels(data, "sample") for file in _FILES.get(("stack", name), ()))
        files += set().union(*noted.values())
        if "file" not in data.coords and not {"s11", "s21"} & set(getattr(data, "data_vars", ())):
            # What was derived from sweeps, such as a position, may have only their names left.
            files += (file for name in _labels(data, "sample") for file in _FILES.get((SWEEP, name), ()))
        # Data that came by another way than `read` or `load` has only its labels to go by.
        files += (_File(name, ()) for name in _labels(data, "file") if ("file", name) not in noted)
        files += (_File(name, ()) for name in _labels(data, "manifest"))
    for file in files:
        if file.stamp == stamp or _is_same(path, file.path):
            raise InputError(f"Writing {path} would overwrite the input {file.path}. Choose another name.")


def _labels(data: xr.Dataset | xr.DataArray, name: str) -> set[str]:
    """The texts in the coordinate, or else the attribute, of this name."""
    values = data.coords[name].values if name in data.coords else data.attrs.get(name, [])
    return {label for label in np.ravel(values).tolist() if isinstance(label, str) and label}


def stored_notes(data: xr.Dataset) -> dict[str, str]:
    """The attribute in which a file keeps what is noted of `data`."""
    noted = _files_of(data, _SOURCES)
    rows = [[*key, sorted({file.path for file in files})] for key, files in sorted(noted.items())]
    return {ATTRIBUTE: json.dumps(rows)} if rows else {}


def restore_notes(data: xr.Dataset, notes: str, path: os.PathLike[str]) -> None:
    """Note the files behind `data`, just loaded from `path`. They may have moved together with it."""
    with suppress(TypeError, ValueError):
        for coordinate, label, paths in json.loads(notes):
            remember([(coordinate, label)], paths)
    folder, manifests = os.path.dirname(path), _labels(data, "manifest")
    for label in _labels(data, "file"):
        names = (label, *manifests)
        remember([("file", label)], {*names, *(os.path.join(folder, name) for name in names)})
    remember([("sample", label) for label in _labels(data, "sample")], [path])


def _files_of(
    data: xr.Dataset | xr.DataArray, coordinates: Iterable[str]
) -> dict[tuple[str, str], set[_File]]:
    keys = ((name, label) for name in coordinates for label in _labels(data, name))
    return {key: _FILES[key] for key in keys if key in _FILES}


def _is_same(*paths: str) -> bool:
    try:
        return os.path.samefile(*map(os.path.expanduser, paths))
    except (OSError, ValueError):
        return False


def _stamp(path: Any) -> tuple[int, ...]:
    try:
        status = os.stat(os.path.expanduser(path))
    except (OSError, TypeError, ValueError):
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns
