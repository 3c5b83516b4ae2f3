"""Means and medians over neighbouring frequencies."""

from functools import cached_property
from typing import Literal

import numpy as np

from nrw._physics.types import Complexes, Floats, Integers

#: The dampings 1/Q of the trial resonances. They are a factor of about 3 apart, which a fit then bridges.
#: A judgement.
_TRIAL_DAMPINGS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003)
#: Trial resonances lie up to this many of their own widths outside the band. A judgement.
_WIDTHS_OUTSIDE = 10
#: In ln f. No trial resonance lies further outside the band than this. A judgement.
_FURTHEST_OUTSIDE = 1.2
#: The number of trial resonances within one width, so that neighbours overlap. A judgement.
_TRIALS_PER_WIDTH = 1.5
#: In ln f. Broader resonances are spaced as if they had this width. A judgement.
_WIDEST_SPACING = 0.3
#: In bins. It keeps rounding from moving a point that lies on an edge into the bin before.
_EDGE_MARGIN = 1e-9
#: It stands in for a total weight of zero, which cannot be divided by.
_TINY = 1e-300


class Bins:
    """About `count` groups of neighbouring points, and more where one would exceed `widest` in ln f."""

    def __init__(self, frequency: Floats, count: int, widest: float) -> None:
        self.count = count
        bins_per_step = np.maximum(np.diff(np.log(frequency)) / widest, count / frequency.size)
        position = np.r_[0, np.cumsum(bins_per_step)]
        #: The bin of each point.
        self.index = np.unique(np.floor(position + _EDGE_MARGIN), return_inverse=True)[1]
        #: The first point of each bin.
        self.starts = np.flatnonzero(np.diff(self.index, prepend=-1))
        #: The mean frequency of each bin.
        self.frequency = self.mean(frequency)

    def sum(self, values: Complexes) -> Complexes:
        """The sum in each bin, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def mean(self, values: Complexes, weight: Floats | None = None) -> Complexes:
        """The mean in each bin, along the last axis. It is zero where nothing has weight."""
        if weight is None:
            return self.sum(values) / np.bincount(self.index)
        return self.sum(values * weight) / np.maximum(self.sum(weight), _TINY)

    @property
    def middles(self) -> Integers:
        """The middle point of each bin."""
        return self.starts + np.bincount(self.index) // 2

    @cached_property
    def widths(self) -> Floats:
        """The width of each bin in ln f."""
        return np.gradient(np.log(self.frequency))

    @cached_property
    def trial_resonances(self) -> Floats:
        """Resonances in and around the band that are at least one bin wide, as rows of ln f0 and ln damping.

        The width of a resonance in ln f is its damping.
        """
        centres = np.log(self.frequency)
        trials: list[tuple[float, float]] = []
        for damping in _TRIAL_DAMPINGS:
            margin = min(_WIDTHS_OUTSIDE * damping, _FURTHEST_OUTSIDE)
            spacing = min(damping, _WIDEST_SPACING) / _TRIALS_PER_WIDTH
            grid = np.arange(centres[0] - margin, centres[-1] + margin, spacing)
            resolved = np.interp(grid, centres, self.widths) <= damping
            trials += [(log_f0, np.log(damping)) for log_f0 in grid[resolved]]
        if not trials:
            trials = [(centres.mean(), 0.0)]
        return np.array(trials)


def running_median(values: Floats, width: int, ends: Literal["nearest", "mirror"] = "nearest") -> Floats:
    """The median of `width` values around each. `ends` says how the values continue beyond the ends."""
    from scipy.ndimage import median_filter

    return median_filter(values, width, mode=ends)
