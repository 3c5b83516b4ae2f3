"""Sweeps on one frequency grid, and the cost of leaving them on their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nrw._errors import InputError
from nrw._io.formats.record import Record, missing
from nrw._messages import Message, Option
from nrw._model.units import format_band
from nrw._physics.types import Complexes, Floats, Mask

#: Frequencies that differ by less than this share are one frequency, rounded in two ways.
_ROUNDING = 1e-9
#: A step this many times wider than both its neighbours is a gap between segments, and is not bridged.
_GAP = 3.5
#: Beyond this turn of phase between points, in radians, the way that it turned is not sure.
_COARSE_STEP = np.pi / 2
#: Padding is worth a warning from this many places for each measured point, and this many in all.
_PADDED_RATIO, _PADDED_PLACES = 3, 10_000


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
    variables, steps = {}, [0.0]
    for name, values in record.variables.items():
        known = np.isfinite(values)
        frequency, values = record.frequency[known], values[known]
        variables[name] = np.full(len(grid), missing(values.dtype))
        if known.any() and (inside := _covered(frequency, grid)).any():
            at = grid[inside].clip(frequency[0], frequency[-1])
            if values.dtype.kind == "c" and len(values) > 1:
                variables[name][inside], step = _interpolated(frequency, values, at)
                steps += [step] if name == "s21" and not np.isin(at, frequency).all() else []
            else:
                variables[name][inside] = np.interp(at, frequency, values)
    doubts, band = list(record.doubts), format_band(*record.frequency[[0, -1]])
    if (lost := int(np.isnan(variables["s21" if "s21" in variables else "s11"]).sum())) == len(grid):
        raise InputError(f"The sweep ({band}) has none of the frequencies of ", _option(), ". Check them.")
    if lost:
        doubts.append(
            f"{lost:,} of the {len(grid):,} frequencies asked for lie outside the sweep ({band}) or in its "
            "gaps. They are left empty, as nothing is extrapolated."
        )
    if max(steps) > _COARSE_STEP:
        doubts.append(
            f"The phase of S21 turns by {np.degrees(max(steps)):.0f}° from point to point, so values "
            "between the points are doubtful. Measure more points."
        )
    return replace(record, frequency=grid, variables=variables, doubts=doubts)


def padding_warning(bands: Sequence[tuple[float, float, int]], grid: Floats) -> Message | None:
    """The warning, if sweeps with these first and last frequencies and counts of points interleave."""
    low, high, points = np.array(bands).T
    places = int((np.searchsorted(grid, high, "right") - np.searchsorted(grid, low)).sum())
    if places < max(_PADDED_RATIO * points.sum(), _PADDED_PLACES):
        return None
    # Whole kilohertz, inside the band that all sweeps share if there is one.
    start, stop = (low.max(), high.min()) if low.max() < high.min() else (low.min(), high.max())
    shared = Grid(np.ceil(start / 1e3) * 1e3, np.floor(stop / 1e3) * 1e3, int(np.median(points)))
    return Message(
        f"The {len(bands):,} sweeps have different frequencies, {len(grid):,} in all, so "
        f"{1 - points.sum() / (len(bands) * len(grid)):.0%} of the joined data is padding, which costs "
        "memory and time. Resample them onto one grid with ",
        _option(shared),
        ".",
    )


def _option(value: Grid | None = None) -> Option:
    return Option("frequency", value, of="read")


def _covered(frequency: Floats, grid: Floats) -> Mask:
    """Which points of `grid` are at one of the frequencies, or between two that have no gap between them."""
    steps = np.diff(frequency)
    beside = np.maximum(np.r_[0, steps][:-1], np.r_[steps, 0][1:])
    bridged = np.r_[False, (steps <= _GAP * beside) | (beside == 0), False]
    below, above = (np.searchsorted(frequency, grid * (1 + side * _ROUNDING)) for side in (-1, 1))
    return bridged[below] | (below != above)


def _interpolated(frequency: Floats, values: Complexes, at: Floats) -> tuple[Complexes, float]:
    """The values between the points, and the usual turn of their phase from one point to the next.

    A long line turns an S-parameter round a circle, which any curve through the points would cut short.
    So its mean delay is taken out first and put back after.
    """
    from scipy.interpolate import CubicSpline

    steps, turns = np.diff(frequency), values[1:] * values[:-1].conj()
    usual = np.median(steps)
    weights = np.abs(turns) * (steps <= 1.5 * usual) * steps
    slope = weights @ np.angle(turns) / max(weights @ steps, np.finfo(float).tiny)
    spline = CubicSpline(frequency, values * np.exp(-1j * slope * frequency))
    return spline(at) * np.exp(1j * slope * at), float(abs(slope) * usual)
