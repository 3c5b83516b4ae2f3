"""What a solved calibration is, and the grids of frequency that corrections work on."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Message, Option
from nrw._model.bands import SAME_FREQUENCY
from nrw._model.corrections import StepRecord
from nrw._model.units import format_band
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: One sweep's measured S-parameters by name.
Traces: TypeAlias = dict[str, Complexes]

REFLECTIONS = ("s11", "s22")
TRANSMISSIONS = ("s21", "s12")

# These limits are judgements.

#: A standard may lack a value at this share of its points, and an even grid may lack as many.
MOST_DROPOUTS = 0.05
#: How far, in steps, a frequency that a file has rounded may lie from its place on a grid.
_OFF_GRID = 0.05
#: With fewer points than this there are too few cells of delay to tell echoes apart.
_FEWEST_FOR_DELAYS = 16


class CalibrationStep(NamedTuple):
    """A calibration that has been solved, and is ready for any number of samples."""

    record: StepRecord
    #: The frequencies of its standards.
    grid: Floats
    #: From raw traces on that grid to corrected ones.
    apply: Callable[[Traces], Traces]
    #: The S-parameters that the sweep must have.
    needs: tuple[str, ...] = ()
    #: What the user should be warned of.
    doubts: tuple[Message, ...] = ()
    #: The Datasets of its standards, whose files no writer may replace.
    inputs: tuple[xr.Dataset, ...] = ()
    #: What becomes known of each sample: its fixture, or coordinates such as `holder_length`.
    known: Mapping[str, Any] = {}


def option(name: str, value: Any = None) -> Option:
    """A keyword of `correct`, for a message."""
    return Option(name, value, of="correct")


def blank_trace(shape: int | tuple[int, ...]) -> Complexes:
    """A trace with NaN in both parts of every value."""
    return np.full(shape, complex(np.nan, np.nan))


def indices_on_grid(frequency: Floats, grid: Floats) -> Integers:
    """The index in `grid` of each frequency, or −1 for one that it lacks."""
    nearest = np.searchsorted((grid[1:] + grid[:-1]) / 2, frequency)
    allowed = np.minimum(SAME_FREQUENCY * frequency, _OFF_GRID * np.diff(grid).min(initial=np.inf))
    return np.where(np.abs(grid[nearest] - frequency) <= allowed, nearest, -1)


def grid_in_words(frequency: Floats) -> str:
    """A grid in a few words, for a message."""
    return f"{frequency.size:,} points over {format_band(frequency[0], frequency[-1])}"


class EvenGrid(NamedTuple):
    """The equal steps of frequency on which the finite values of a trace lie."""

    #: In Hz.
    step: float
    #: Which of the trace's values are finite, and the place of each of those on the grid.
    finite: Mask
    place: Integers

    @classmethod
    def of(cls, frequency: Floats, trace: Complexes) -> Self:
        finite = np.isfinite(trace)
        known = frequency[finite]
        if known.size < _FEWEST_FOR_DELAYS:
            raise InputError(
                f"Telling echoes apart takes at least {_FEWEST_FOR_DELAYS} points, and a sweep has "
                f"{known.size}. Measure a wide band with some hundreds."
            )
        steps_between = np.rint(np.diff(known) / np.median(np.diff(known)))
        place = np.concatenate([[0], np.cumsum(steps_between)]).astype(int)
        step = float(known[-1] - known[0]) / place[-1]
        uneven = np.abs((known - known[0]) / step - place).max() > _OFF_GRID
        too_many_gaps = known.size < (1 - MOST_DROPOUTS) * place[-1]
        if uneven or too_many_gaps:
            raise InputError(
                "Telling echoes apart takes equal steps of frequency, which the sweep does not have. Measure "
                "a linear sweep, or interpolate a dense one with ",
                Option("frequency", of="read"),
                ".",
            )
        return cls(step, finite, place)

    @property
    def size(self) -> int:
        """The number of points on the grid, with those in the gaps."""
        return int(self.place[-1]) + 1

    def filled(self, trace: Complexes) -> Complexes:
        """The trace at every step, with its gaps bridged."""
        values = trace[self.finite]
        if values.size == self.size:
            return values
        # Without its main delay the trace turns slowly, so that a straight line can bridge a gap.
        turn_per_step = np.angle(np.vdot(values[:-1], values[1:]))
        slow = values * np.exp(-1j * turn_per_step * self.place)
        every_place = np.arange(self.size)
        return np.interp(every_place, self.place, slow) * np.exp(1j * turn_per_step * every_place)

    def restored(self, filled: Complexes) -> Complexes:
        """The reverse of `filled`: the values at the trace's own points, with NaN in its gaps."""
        trace = blank_trace(self.finite.size)
        trace[self.finite] = filled[self.place]
        return trace
