"""Sweeps on one frequency grid, and the cost of leaving them on their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nrw._errors import InputError
from nrw._io.formats.record import Record, missing
from nrw._messages import Message, Option
from nrw._model.units import format_band
from nrw._physics.types import Complexes, Floats, Mask

#: Frequencies that differ by less than this share are one frequency, rounded in two ways.
_ROUNDING = 1e-9
#: A step this many times wider than both its neighbours is a gap between segments, and is not bridged.
#: A judgement.
_GAP = 3.5
#: Steps over this many times the median do not count towards the delay: the phase may have wrapped.
_WIDE_STEP = 1.5
#: In radians: beyond this turn of phase between points, the way that it turned is not sure. A judgement.
_COARSE_TURN = np.pi / 2
#: Padding is worth a warning from this many places in a sweep's band for each measured point. A judgement.
_PADDED_RATIO = 3
#: It also needs this many such places in all, since fewer cost nothing. A judgement.
_PADDED_PLACES = 10_000
#: In Hz: the ends of a suggested grid are whole multiples of this.
_ROUND_FREQUENCY = 1e3


@dataclass(frozen=True)
class Grid:
    """Evenly spaced frequencies in Hz, which a remedy can spell out."""

    start: float
    stop: float
    points: int

    def __array__(self, *_: Any, **__: Any) -> Floats:
        return np.linspace(self.start, self.stop, self.points)

    def __repr__(self) -> str:
        return f"np.linspace({self.start / 1e9:.12g}e9, {self.stop / 1e9:.12g}e9, {self.points})"


def resampled(record: Record, grid: Floats) -> Record:
    """`record` at the frequencies of `grid`: NaN outside its band and in its gaps."""
    variables = {}
    turn_of_s21 = 0.0
    for name, values in record.variables.items():
        variables[name], turn = _on_grid(record.frequency, values, grid)
        if name == "s21":
            turn_of_s21 = turn
    doubts = list(record.doubts)
    band = format_band(record.frequency[0], record.frequency[-1])
    lost = int(np.isnan(variables["s21" if "s21" in variables else "s11"]).sum())
    if lost == len(grid):
        raise InputError(f"The sweep ({band}) has none of the frequencies of ", _option(), ". Check them.")
    if lost:
        doubts.append(
            f"{lost:,} of the {len(grid):,} frequencies asked for lie outside the sweep ({band}) or in its "
            "gaps. They are left empty, as nothing is extrapolated."
        )
    if turn_of_s21 > _COARSE_TURN:
        doubts.append(
            f"The phase of S21 turns by {np.degrees(turn_of_s21):.0f}° from point to point, so values "
            "between the points are doubtful. Measure more points."
        )
    return replace(record, frequency=grid, variables=variables, doubts=doubts)


def padding_warning(bands: Sequence[tuple[float, float, int]], grid: Floats) -> Message | None:
    """The warning, if sweeps with these first and last frequencies and counts of points interleave."""
    low, high, points = np.array(bands).T
    places = int((np.searchsorted(grid, high, "right") - np.searchsorted(grid, low)).sum())
    if places < max(_PADDED_RATIO * points.sum(), _PADDED_PLACES):
        return None
    have_common_band = low.max() < high.min()
    start = low.max() if have_common_band else low.min()
    stop = high.min() if have_common_band else high.max()
    shared = Grid(
        np.ceil(start / _ROUND_FREQUENCY) * _ROUND_FREQUENCY,
        np.floor(stop / _ROUND_FREQUENCY) * _ROUND_FREQUENCY,
        int(np.median(points)),
    )
    return Message(
        f"The {len(bands):,} sweeps have different frequencies, {len(grid):,} in all, so "
        f"{1 - points.sum() / (len(bands) * len(grid)):.0%} of the joined data is padding, which costs "
        "memory and time. Resample them onto one grid with ",
        _option(shared),
        ".",
    )


def _option(value: Grid | None = None) -> Option:
    return Option("frequency", value, of="read")


def _on_grid(frequency: Floats, values: NDArray[Any], grid: Floats) -> tuple[NDArray[Any], float]:
    """One variable on the grid, and the usual turn of its phase between points if any was interpolated."""
    known = np.isfinite(values)
    frequency = frequency[known]
    values = values[known]
    on_grid = np.full(len(grid), missing(values.dtype))
    inside = _covered(frequency, grid) if known.any() else np.zeros(len(grid), bool)
    if not inside.any():
        return on_grid, 0.0
    wanted = grid[inside].clip(frequency[0], frequency[-1])
    if values.dtype.kind != "c" or len(values) == 1:
        on_grid[inside] = np.interp(wanted, frequency, values)
        return on_grid, 0.0
    on_grid[inside], turn = _interpolated(frequency, values, wanted)
    were_all_measured = np.isin(wanted, frequency).all()
    return on_grid, 0.0 if were_all_measured else turn


def _covered(frequency: Floats, grid: Floats) -> Mask:
    """Which points of `grid` are at one of the frequencies, or between two that have no gap between them."""
    steps = np.diff(frequency)
    wider_neighbour = np.maximum(np.r_[0, steps][:-1], np.r_[steps, 0][1:])
    is_no_gap = (steps <= _GAP * wider_neighbour) | (wider_neighbour == 0)
    # The stretches below the first frequency and above the last are gaps too.
    is_bridged = np.r_[False, is_no_gap, False]
    stretch_just_below = np.searchsorted(frequency, grid * (1 - _ROUNDING))
    stretch_just_above = np.searchsorted(frequency, grid * (1 + _ROUNDING))
    return is_bridged[stretch_just_below] | (stretch_just_below != stretch_just_above)


def _interpolated(frequency: Floats, values: Complexes, at: Floats) -> tuple[Complexes, float]:
    """The values between the points, and the usual turn of their phase from one point to the next.

    A long line turns an S-parameter round a circle, which any curve through the points would cut short.
    So its mean delay is taken out first and put back after.
    """
    from scipy.interpolate import CubicSpline

    steps = np.diff(frequency)
    turns = values[1:] * values[:-1].conj()
    usual = np.median(steps)
    weights = np.where(steps <= _WIDE_STEP * usual, np.abs(turns) * steps, 0.0)
    slope = weights @ np.angle(turns) / max(weights @ steps, np.finfo(float).tiny)
    spline = CubicSpline(frequency, values * np.exp(-1j * slope * frequency))
    return spline(at) * np.exp(1j * slope * at), float(abs(slope) * usual)
