"""One sample as `fit` sees it: its data, what its bench is like, and the values to start from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import label

from nrw._bench.errors import ORDINARY, Bench, tolerances_of
from nrw._bench.method import Material, Solution
from nrw._bench.smooth.search import Smooth
from nrw._bench.sweep_model import NO_OFFSETS, SweepModel
from nrw._fit.dispersion.problem import Setup
from nrw._fit.one_sweep import measurement_at
from nrw._methods import method_of
from nrw._methods.broadband import smooth_curves
from nrw._model.corrections import MOST_SPOILED, SPOILED
from nrw._model.flags import Flag
from nrw._model.layers import format_layers
from nrw._model.measurement import Measurement
from nrw._model.settings import SampleSettings
from nrw._model.stored_layers import layers_of
from nrw._model.uncertainty import Uncertainty, with_rest_automatic
from nrw._physics.types import Complexes, Integers, Mask

#: Points with these flags do not shape a model.
LEFT_OUT = Flag.NO_DATA | Flag.BELOW_CUTOFF | Flag.HIGHER_MODES
#: Transmission below this share of its median is a notch; a stretch beside one needs this many points.
_NOTCH, _SHORTEST_PIECE = 0.3, 10
#: With more than this share of its points unusable, a start must make do with them.
_NEARLY_ALL = 0.9


@dataclass
class Sample:
    #: The point-by-point result, and the settings that gave it, with the uncertainty that the user stated.
    start: xr.Dataset
    settings: SampleSettings
    #: Whether the position is taken from S11/S22 even on an ideal bench.
    position_free: bool

    @cached_property
    def at(self) -> Integers:
        """Where those in the single-mode band that no correction spoiled, lie in the sweep."""
        flags = self.start["flags"].values
        at = np.flatnonzero(flags & LEFT_OUT == 0)
        spoiled = flags[at] & SPOILED != 0
        return at[~spoiled] if spoiled.sum() < MOST_SPOILED * at.size else at

    @property
    def flags(self) -> Integers:
        return self.start["flags"].values[self.at]

    @property
    def shorted(self) -> bool:
        return self.settings.termination == "short"

    @property
    def backing(self) -> tuple[float, float, str]:
        """What must differ between shorted sweeps, if together they are to give εr and μr."""
        m = self.sweep_model
        return m.thickness, m.d2, format_layers(layers_of(self.start, "after"))

    @cached_property
    def measurement(self) -> Measurement:
        """The S-parameters that the starting method uses, converted as `extract` converts them."""
        measurement, settings = measurement_at(self.start, self.settings, self.at), self.settings
        return measurement._replace(
            s={n: measurement.s[n] for n in method_of(settings).used(settings.direction, measurement.s)}
        )

    @cached_property
    def sweep_model(self) -> SweepModel:
        m = SweepModel.of(self.measurement, 0)
        return m.moved(m.shift()) if self.position_free else m

    @property
    def spikes(self) -> int:
        return int(self.sweep_model.glitches.sum())

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """As stated. A file's own uncertainties, at the poorer end of its band, come first."""
        stated = self.settings.uncertainty or Uncertainty()
        own = {part: self.start.get(f"u_s21_{part}") for part in ("magnitude", "phase")}
        known = {part: u for part, u in own.items() if u is not None and (u > 0).any()}
        poorer: dict[str, Any] = {f"s_{part}": float(np.nanquantile(u, 0.9)) for part, u in known.items()}
        return replace(with_rest_automatic(stated), **poorer)

    @cached_property
    def pointwise(self) -> tuple[Solution, Material]:
        return method_of(self.settings).run(self.measurement)

    @cached_property
    def smooth(self) -> Smooth | None:
        """Smooth curves, which show what the bench leaves of any model; None if they miss the data."""
        if not {"s11", "s21"} <= self.measurement.s.keys():
            return None
        smooth = smooth_curves(
            self.measurement.with_settings(uncertainty=self.uncertainty), self.pointwise[0], 0
        )
        return None if smooth.unfollowed.all() else smooth

    def setup(self, ideal: bool) -> Setup:
        """The bench with its lengths and gains held as stated, or else free within their tolerances."""
        m, state = self.sweep_model, self.smooth.free if self.smooth else None
        if ideal:
            stated = replace(
                self.uncertainty, auto=self.settings.uncertainty.auto if self.settings.uncertainty else ()
            )
            errors = tolerances_of(m, self.measurement.fixture, stated) | {"shift": 0.0, "low_end": 0.0}
            bench = Bench(m, {})
            # The data's own noise, and not a stated one, decides which terms they support.
            if state and state.level.noise.min() == self.uncertainty.s_noise:
                state = state._replace(level=state.level._replace(noise=bench.level(state.residual).noise))
            return Setup(bench, NO_OFFSETS, state, errors)
        if state is None:
            m = SweepModel.of(self.measurement.with_settings(uncertainty=self.uncertainty), 0)
            m = m.moved(m.shift())
            bench = Bench(m, tolerances_of(m, self.measurement.fixture, self.uncertainty))
            return Setup(bench, NO_OFFSETS, least_ripple=ORDINARY / 2)
        bench = Bench(replace(state.problem.sweep_model, used=m.used), state.problem.bench.tolerances)
        return Setup(bench, {name: state.fit.values[name] for name in NO_OFFSETS}, state)

    def estimate(self, turns: int = 0) -> Complexes:
        """εr and μr point by point, on the branch `turns` away; NaN where they mean nothing."""
        solution, found = self.pointwise
        if self.shorted:
            return np.full((2, self.at.size), np.nan + 0j)
        if turns:
            _, found = method_of(self.settings).run(
                self.measurement._replace(branch=solution.turns[:, :1] + turns)
            )
        unusable = (self.flags & (Flag.NOISE_FLOOR | Flag.BAD_POINT) != 0) | self.sweep_model.glitches
        return np.where(unusable & (unusable.mean() < _NEARLY_ALL), np.nan, [found.eps_r[0], found.mu_r[0]])

    @property
    def best_estimate(self) -> Complexes:
        return (
            np.where(self.smooth.unfollowed, np.nan, self.smooth.state.material)
            if self.smooth
            else self.estimate()
        )

    @cached_property
    def pieces(self) -> Sequence[Mask]:
        """The stretches between the notches in S21, the widest first; none if it is whole."""
        passed = abs(self.sweep_model.transmission)
        stretches = label((passed > _NOTCH * np.median(passed)) & (self.flags & Flag.NOISE_FLOOR == 0))[0]
        pieces = sorted((stretches == n for n in np.unique(stretches) if n), key=np.sum, reverse=True)
        return [] if stretches.all() else [piece for piece in pieces if piece.sum() >= _SHORTEST_PIECE]

    @property
    def rival(self) -> int | None:
        """The turns from the point-by-point branch to a rival of `best_estimate`, if it has one."""
        solution = self.pointwise[0]
        if self.shorted:
            return None
        if self.smooth and self.smooth.rival is not None:
            return self.smooth.turns + self.smooth.rival if self.smooth.rival else None
        return (
            int(solution.runner_up[0] - solution.turns[0, 0]) if np.isfinite(solution.runner_up[0]) else None
        )
