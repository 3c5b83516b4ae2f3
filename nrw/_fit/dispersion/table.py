"""A sample that is fitted by a table of its εr and μr.

A table's errors are those of the bench that it came from: noise, a smooth ripple and a common factor. So it
is fitted as if it were a sweep, with εr in the place of S11 and μr in that of S21.
"""

from functools import cached_property

import numpy as np
import xarray as xr

from nrw._bench.bins import running_median
from nrw._bench.errors import TYPICAL_RIPPLE, Bench
from nrw._bench.least_squares import Values
from nrw._bench.sweep_model import EPS, EPS_AND_MU, FORWARD, KIND_OF_GAIN, MU, NO_OFFSETS, SweepModel
from nrw._bench.tolerances import Tolerances
from nrw._fit.dispersion.fitted_bench import FittedBench
from nrw._fit.dispersion.sample import SampleToFit
from nrw._model.fixtures import FreeSpace
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._model.settings import SampleSettings
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Mask

#: A relative change of εr or μr moves S by about this share of it. So a typical ripple is 2.5 % of a
#: table's values. A judgement.
S_PER_RELATIVE_CHANGE = 0.4
#: In S. The ripple to assume, which is 0.6 % of the values. A judgement.
_LEAST_RIPPLE = TYPICAL_RIPPLE / 4
#: The size of εr or μr is its median over this many points, so that no wild value sets it. A judgement.
_POINTS_FOR_SIZE = 9
#: Points with these flags say nothing of the material.
_MEANINGLESS = Flag.HALF_WAVE_RESONANCE | Flag.BAD_POINT | Flag.NOISE_FLOOR
#: They are left out, unless they are this share of all. A judgement.
_MOST_MEANINGLESS = 0.5
#: The gains of S11 and of the transmission, which here act on εr and on μr.
_GAINS_OF_EPS_AND_MU = [0, 2]


class TableModel(SweepModel):
    """A table in the guise of a sweep. Its "faces" hold εr and μr, scaled to the size of an S-parameter."""

    @cached_property
    def to_faces(self) -> Complexes:
        sizes = []
        for quantity in (EPS, MU):
            used = self.used[quantity, FORWARD]
            size = running_median(abs(self.measured[quantity, FORWARD, used]), _POINTS_FOR_SIZE)
            sizes.append(np.interp(self.frequency, self.frequency[used], size))
        # Where μr passes near zero, its error does not shrink with it.
        return S_PER_RELATIVE_CHANGE / np.maximum(sizes, 1)[:, None]

    @property
    def error_scale(self) -> Floats:
        return np.ones((2, 1, self.frequency.size))

    def model(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        gain = np.exp(offsets["s_magnitude"] + 1j * offsets["s_phase"])[_GAINS_OF_EPS_AND_MU, None, None]
        in_layout = np.moveaxis(material, 0, -2)[..., None, :]
        return in_layout * np.broadcast_to(gain * self.to_faces, self.used.shape)


class TableToFit(SampleToFit):
    """One sample of a Dataset with no S-parameters."""

    def __init__(self, data: xr.Dataset) -> None:
        super().__init__(data, SampleSettings(fixture=FreeSpace()))

    @cached_property
    def material(self) -> Complexes:
        """εr and μr at the usable points."""
        return np.array([self.data[name].values[self.usable] for name in ("eps_r", "mu_r")], complex)

    @cached_property
    def sweep(self) -> SweepModel:
        line = Line.at(self.data["frequency"].values[self.usable].astype(float), 0.0)
        arrays = {"s11": self.material[[EPS]], "s21": self.material[[MU]], "thickness": np.zeros((1, 1))}
        whole = TableModel.with_all_values(Measurement.from_nominal(line, self.settings, arrays))
        return whole.without(self._meaningless).without_spikes()

    @property
    def spike_count(self) -> int:
        return int(np.sum(self.sweep.left_out & ~self._meaningless))

    def ideal_bench(self) -> FittedBench:
        return FittedBench(Bench(self.sweep, tolerances={}), held_uncertainties=self._own_error_bars())

    def real_bench(self) -> FittedBench:
        return FittedBench(Bench(self.sweep, self._own_error_bars()), least_ripple=_LEAST_RIPPLE)

    def estimate(self, turns: int = 0) -> Complexes:
        return np.where(self.sweep.left_out, np.nan, self.material)

    @cached_property
    def _meaningless(self) -> Mask:
        flagged = self.flagged(_MEANINGLESS)
        return flagged if flagged.mean() < _MOST_MEANINGLESS else np.zeros_like(flagged)

    def _own_error_bars(self) -> Tolerances:
        """The table's error bars as errors of gain, which are common to the whole band."""
        tolerances = {}
        for gain, part in (("s_magnitude", "real"), ("s_phase", "loss")):
            error_bars = np.zeros(self.material.shape)
            for quantity, name in enumerate(EPS_AND_MU):
                if f"u_{name}_{part}" in self.data:
                    error_bars[quantity] = self.data[f"u_{name}_{part}"].values[self.usable]
            relative = np.nan_to_num(error_bars / abs(self.material))
            tolerances[gain] = np.median(relative, axis=1)[KIND_OF_GAIN]
        return tolerances
