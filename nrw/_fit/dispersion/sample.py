"""What `fit` needs of one sample: its data, its bench, and values to start from.

`sweep.py` supplies these from S-parameters, and `table.py` from a table of εr and μr.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import xarray as xr

from nrw._bench.smooth.search import SmoothResult
from nrw._bench.sweep_model import SweepModel
from nrw._fit.dispersion.fitted_bench import FittedBench
from nrw._model.corrections import MOST_SPOILED, SPOILED
from nrw._model.flags import Flag
from nrw._model.settings import SampleSettings
from nrw._physics.types import Complexes, Integers, Mask

#: Points with these flags do not shape a model.
UNUSABLE = Flag.NO_DATA | Flag.BELOW_CUTOFF | Flag.HIGHER_MODES


class SampleToFit(ABC):
    """One sample. `data` is its point-by-point result or its table, with only the frequency dimension."""

    def __init__(self, data: xr.Dataset, settings: SampleSettings) -> None:
        self.data = data
        self.settings = settings

    @cached_property
    def usable(self) -> Integers:
        """Indices of the usable points. Those that a correction spoiled are left out, if enough remain."""
        flags = self.data["flags"].values
        points = np.flatnonzero((flags & UNUSABLE) == 0)
        spoiled = (flags[points] & SPOILED) != 0
        if spoiled.sum() < MOST_SPOILED * points.size:
            return points[~spoiled]
        return points

    def flagged(self, flags: Flag) -> Mask:
        """Which of the usable points have any of these flags."""
        return (self.data["flags"].values[self.usable] & flags) != 0

    @property
    def shorted(self) -> bool:
        return self.settings.termination == "short"

    @property
    @abstractmethod
    def sweep(self) -> SweepModel:
        """The data at the usable points, and their model."""

    @property
    def spike_count(self) -> int:
        return int(self.sweep.left_out.sum())

    @abstractmethod
    def ideal_bench(self) -> FittedBench:
        """The bench with its offsets held at zero."""

    @abstractmethod
    def real_bench(self) -> FittedBench:
        """The bench with its offsets free within their tolerances."""

    @abstractmethod
    def estimate(self, turns: int = 0) -> Complexes:
        """εr and μr point by point, on the branch `turns` away, with NaN where they mean nothing."""

    @property
    def smooth(self) -> SmoothResult | None:
        """The smooth curves through the data. None if there can be none, or if they miss the data."""
        return None

    @property
    def stretches(self) -> Sequence[Mask]:
        """The stretches between the notches in S21, the widest first. There are none if it has no notch."""
        return ()

    @property
    def turns_to_rival(self) -> int | None:
        """The turns from the point-by-point branch to a rival of `best_estimate`, if it has one."""
        return None

    def best_estimate(self) -> Complexes:
        """The smooth curves where they follow the data, or without them the point-by-point values."""
        if self.smooth is None:
            return self.estimate()
        return np.where(self.smooth.unfollowed, np.nan, self.smooth.best.material)

    def rival_estimate(self) -> Complexes:
        """The values on the rival branch, or the best ones if this sample has no rival."""
        if self.turns_to_rival is None:
            return self.best_estimate()
        return self.estimate(self.turns_to_rival)
