"""A table of εr and μr in place of a sweep. Its errors are those of the bench that it came from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nrw._bench.errors import ORDINARY, Bench
from nrw._bench.least_squares import Values
from nrw._bench.sweep_model import GAINS, NO_OFFSETS, SweepModel, running_median
from nrw._fit.dispersion.problem import Setup
from nrw._fit.dispersion.sample import Sample
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Mask

#: A relative change of εr or μr moves S by about this share of it, so an ordinary ripple is 2.5 % here.
SENSITIVITY = 0.4
#: Points that say nothing of the material. They are bridged, unless they are over half of all.
_SPOILED = Flag.HALF_WAVE_RESONANCE | Flag.BAD_POINT | Flag.NOISE_FLOOR


class Tabulated(SweepModel):
    """εr stands in the place of S11 and μr in that of S21, each scaled to a size of about `SENSITIVITY`."""

    @cached_property
    def to_faces(self) -> Complexes:
        f, sides = self.frequency, zip(self.s[:, 0], self.used[:, 0], strict=True)
        size = np.array([np.interp(f, f[used], running_median(abs(side[used]), 9)) for side, used in sides])
        return SENSITIVITY / np.maximum(size, 1)[:, None]

    @property
    def transmission(self) -> Complexes:
        return np.ones(self.frequency.size)

    def response(self, material: Complexes, offsets: Values = NO_OFFSETS) -> Complexes:
        gain = np.exp(offsets["s_magnitude"] + 1j * offsets["s_phase"])[[0, 2], None, None]
        return np.moveaxis(material, 0, -2)[..., None, :] * (gain * self.to_faces * np.ones((2, 1)))


@dataclass
class Table(Sample):
    """One sample of a Dataset with no S-parameters. `start` is the table itself."""

    smooth = rival = None
    pieces = ()
    shorted = False

    @cached_property
    def values(self) -> Complexes:
        return np.array([self.start[name].values[self.at] for name in ("eps_r", "mu_r")], complex)

    @cached_property
    def spoiled(self) -> Mask:
        spoiled = self.flags & _SPOILED != 0
        return spoiled & (2 * spoiled.sum() < spoiled.size)

    @property
    def spikes(self) -> int:
        return int(np.sum(self.sweep_model.glitches & ~self.spoiled))

    @cached_property
    def sweep_model(self) -> SweepModel:
        line = Line.at(self.start["frequency"].values[self.at].astype(float), 0.0)
        arrays = {"s11": self.values[:1], "s21": self.values[1:], "thickness": np.zeros((1, 1))}
        return (
            Tabulated.whole(Measurement.from_nominal(line, self.settings, arrays))
            .without(self.spoiled)
            .without_spikes()
        )

    def setup(self, ideal: bool) -> Setup:
        """The table's own error bars, if it has any, count as common to the whole band."""
        errors = {}
        for gain, part in zip(GAINS, ("real", "loss"), strict=True):
            own = [self.start.get(f"u_{side}_{part}", 0 * self.start["flags"]) for side in ("eps", "mu")]
            relative = np.nan_to_num([u.values[self.at] for u in own] / abs(self.values))
            errors[gain] = np.median(relative, axis=1)[[0, 0, 1]]
        if ideal:
            return Setup(Bench(self.sweep_model, {}), NO_OFFSETS, None, errors)
        return Setup(Bench(self.sweep_model, errors), NO_OFFSETS, least_ripple=ORDINARY / 4)

    def estimate(self, turns: int = 0) -> Complexes:
        return np.where(self.sweep_model.glitches, np.nan, self.values)
