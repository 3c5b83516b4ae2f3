"""What every correction is, and the standards and grids that it rests on."""

import os
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.formats.network import is_network
from nrw._io.reading.read import read
from nrw._messages import Message, Option, message_of
from nrw._model.bands import SAME_FREQUENCY
from nrw._model.corrections import Record
from nrw._model.labels import S_PARAMETERS
from nrw._model.sweeps import as_sweep, frequencies_of
from nrw._model.units import format_band
from nrw._physics.types import Complexes, Floats, Integers

#: One sweep's measured S-parameters by name.
Traces: TypeAlias = dict[str, Complexes]

#: A standard may lack a value at this share of its points, and an even grid may lack as many.
_DROPOUTS = 0.05
#: How far, in steps, a frequency that a file has rounded may lie from an even grid.
_OFF_GRID = 0.05
_FEWEST_FOR_DELAYS = 16


class Step(NamedTuple):
    """One correction, ready for any number of samples."""

    record: Record
    #: From frequencies and traces to corrected traces. With a `grid`, the frequencies are those.
    apply: Callable[[Floats, Traces], Traces]
    grid: Floats | None = None
    #: The S-parameters that the sweep must have.
    needs: tuple[str, ...] = ()
    #: What the user should be warned of.
    doubts: tuple[Message, ...] = ()
    #: The Datasets that it rests on.
    inputs: tuple[xr.Dataset, ...] = ()
    #: What becomes known of each sample: coordinates such as `holder_length`.
    known: Mapping[str, Any] = {}


class Standard(NamedTuple):
    keyword: str
    name: str
    frequency: Floats
    s: Traces
    data: xr.Dataset

    def require(self, names: tuple[str, ...], why: str) -> None:
        if missing := [name.upper() for name in names if name not in self.s]:
            raise InputError(option(self.keyword), f" ({self.name}) lacks {' and '.join(missing)}. {why}")

    def matrix(self) -> Complexes:
        return matrix_of(self.s)


def option(name: str, value: Any = None) -> Option:
    return Option(name, value, of="correct")


def standard(keyword: str, source: Any, reading: Mapping[str, Any]) -> Standard:
    """One sweep from a Dataset, a file or a scikit-rf Network."""
    if not (
        isinstance(source, xr.Dataset | str | os.PathLike) or is_network(source) or hasattr(source, "read")
    ):
        raise InputError(
            option(keyword), f" must be a sweep, a path or a scikit-rf Network, not {type(source).__name__}."
        )
    try:
        if not isinstance(source, xr.Dataset):
            source = read(source, **({} if is_network(source) else reading))
        data = as_sweep(source, needs=())
    except InputError as error:
        raise InputError(option(keyword), ": ", message_of(error)) from None
    frequency = frequencies_of(data)
    s = {name: data[name].values for name in S_PARAMETERS if name in data}
    if any(values.size != frequency.size for values in s.values()):
        raise InputError(option(keyword), " holds several sweeps. Select the one of that standard.")
    s = {name: values.ravel().astype(complex) for name, values in s.items() if np.isfinite(values).any()}
    if not s:
        raise InputError(option(keyword), " has no S-parameters, only NaN. Check the selection.")
    # The points that a joined sweep has only for other samples' sake are none of the standard's.
    measured = np.all([np.isfinite(values) for values in s.values()], axis=0)
    if measured.mean() < 1 - _DROPOUTS:
        frequency, s = frequency[measured], {name: values[measured] for name, values in s.items()}
    file = str(data["file"].values.item()) if "file" in data.coords else ""
    return Standard(keyword, os.path.basename(file) or str(data["sample"].values.item()), frequency, s, data)


def common_grid(*standards: Standard) -> Floats:
    """The frequencies that the standards must share."""
    first, *others = standards
    for other in others:
        if (
            other.frequency.size != first.frequency.size
            or (places(other.frequency, first.frequency) < 0).any()
        ):
            raise InputError(
                "The standards are on different frequency grids: ",
                option(first.keyword),
                f" has {described(first.frequency)}, and ",
                option(other.keyword),
                f" has {described(other.frequency)}. Measure them with the same settings.",
            )
    return first.frequency


def places(frequency: Floats, grid: Floats) -> Integers:
    """Where each frequency lies in `grid`, or −1."""
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, frequency)
    allowed = np.minimum(SAME_FREQUENCY * frequency, _OFF_GRID * np.diff(grid).min(initial=np.inf))
    return np.where(np.abs(grid[nearest] - frequency) <= allowed, nearest, -1)


def described(frequency: Floats) -> str:
    return f"{frequency.size:,} points over {format_band(frequency[0], frequency[-1])}"


def matrix_of(s: Traces, ports: int = 2) -> Complexes:
    """S on (frequency, port, port), with zero for what was not measured."""
    absent = np.zeros_like(next(iter(s.values())))
    rows = [[s.get(f"s{i + 1}{j + 1}", absent) for j in range(ports)] for i in range(ports)]
    return np.moveaxis(np.array(rows), -1, 0)


class EvenGrid(NamedTuple):
    """The equal steps on which the finite values of a trace lie."""

    step: float
    #: Which values are finite, and the place of each on the grid.
    finite: Any
    place: Integers

    @classmethod
    def of(cls, frequency: Floats, trace: Complexes) -> "EvenGrid":
        finite = np.isfinite(trace)
        if (known := frequency[finite]).size < _FEWEST_FOR_DELAYS:
            raise InputError(
                f"Telling echoes apart takes at least {_FEWEST_FOR_DELAYS} points, and a sweep has "
                f"{known.size}. Measure a wide band with some hundreds."
            )
        place = np.r_[0, np.cumsum(np.rint(np.diff(known) / np.median(np.diff(known))))].astype(int)
        step = float(known[-1] - known[0]) / place[-1]
        if (
            np.abs((known - known[0]) / step - place).max() > _OFF_GRID
            or known.size < (1 - _DROPOUTS) * place[-1]
        ):
            raise InputError(
                "Telling echoes apart takes equal steps of frequency, which the sweep does not have. Measure "
                "a linear sweep, or interpolate a dense one with ",
                Option("frequency", of="read"),
                ".",
            )
        return cls(step, finite, place)

    def filled(self, trace: Complexes) -> Complexes:
        """The trace at every step, with its gaps bridged along its main delay."""
        values, every = trace[self.finite], np.arange(self.place[-1] + 1)
        if values.size == every.size:
            return values
        turn = np.angle(np.vdot(values[:-1], values[1:]))
        return np.interp(every, self.place, values * np.exp(-1j * turn * self.place)) * np.exp(
            1j * turn * every
        )

    def restored(self, filled: Complexes) -> Complexes:
        """The inverse of `filled`."""
        trace = np.full(self.finite.size, complex(np.nan, np.nan))
        trace[self.finite] = filled[self.place]
        return trace
