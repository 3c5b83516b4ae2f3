"""Opening the sweeps of a calibration's standards, and checking that they belong together."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._correct.step import MOST_DROPOUTS, Traces, grid_in_words, indices_on_grid, option
from nrw._errors import InputError
from nrw._io.formats.network import is_network
from nrw._io.reading.read import read
from nrw._messages import message_of
from nrw._model.labels import S_PARAMETERS
from nrw._model.sweeps import as_sweep, frequencies_of
from nrw._physics.types import Floats


class Standard(NamedTuple):
    """The sweep of one standard."""

    #: The keyword of `correct` that it was given as.
    keyword: str
    #: The name of its file, or else of its sample.
    name: str
    frequency: Floats
    s: Traces
    data: xr.Dataset

    def require(self, names: Iterable[str], advice: str) -> None:
        """Refuse the standard if it lacks any of these S-parameters."""
        if missing := [name.upper() for name in names if name not in self.s]:
            raise InputError(option(self.keyword), f" ({self.name}) lacks {' and '.join(missing)}. {advice}")


def open_standard(keyword: str, source: Any, reading: Mapping[str, Any]) -> Standard:
    """One sweep from a Dataset, a file or a scikit-rf Network. `reading` holds keywords of `read`."""
    data = _as_dataset(keyword, source, reading)
    frequency = frequencies_of(data)
    s = {name: data[name].values for name in S_PARAMETERS if name in data}
    if any(values.size != frequency.size for values in s.values()):
        raise InputError(option(keyword), " holds several sweeps. Select the one of that standard.")
    s = {name: values.ravel().astype(complex) for name, values in s.items() if np.isfinite(values).any()}
    if not s:
        raise InputError(option(keyword), " has no S-parameters, only NaN. Check the selection.")

    measured = np.isfinite(list(s.values())).all(0)
    if measured.mean() < 1 - MOST_DROPOUTS:
        # So many gaps are no dropouts. They are the points of other samples that it was read together with.
        frequency = frequency[measured]
        s = {name: values[measured] for name, values in s.items()}
    file = str(data["file"].values.item()) if "file" in data.coords else ""
    return Standard(keyword, os.path.basename(file) or str(data["sample"].values.item()), frequency, s, data)


def _as_dataset(keyword: str, source: Any, reading: Mapping[str, Any]) -> xr.Dataset:
    is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    if not (isinstance(source, xr.Dataset) or is_network(source) or is_file):
        raise InputError(
            option(keyword), f" must be a sweep, a path or a scikit-rf Network, not {type(source).__name__}."
        )
    try:
        if is_network(source):
            source = read(source)
        elif not isinstance(source, xr.Dataset):
            source = read(source, **reading)
        return as_sweep(source, needs=())
    except InputError as error:
        raise InputError(option(keyword), ": ", message_of(error)) from None


def common_grid(first: Standard, *others: Standard) -> Floats:
    """The frequencies that the standards must share."""
    for other in others:
        same_size = other.frequency.size == first.frequency.size
        if not same_size or (indices_on_grid(other.frequency, first.frequency) < 0).any():
            raise InputError(
                "The standards are on different frequency grids: ",
                option(first.keyword),
                f" has {grid_in_words(first.frequency)}, and ",
                option(other.keyword),
                f" has {grid_in_words(other.frequency)}. Measure them with the same settings.",
            )
    return first.frequency
