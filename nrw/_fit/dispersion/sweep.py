"""A sample that is fitted by its S-parameters."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import label

from nrw._bench.errors import TYPICAL_RIPPLE, Bench
from nrw._bench.method import Material, Solution
from nrw._bench.smooth.search import SmoothResult
from nrw._bench.sweep_model import TRANSMISSION, SweepModel, offsets_among
from nrw._bench.tolerances import tolerances_of
from nrw._fit.dispersion.fitted_bench import FittedBench
from nrw._fit.dispersion.sample import SampleToFit
from nrw._fit.one_sweep import measurement_at
from nrw._methods import method_of
from nrw._methods.broadband import smooth_curves
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._model.settings import SampleSettings
from nrw._model.uncertainty import Uncertainty, with_rest_automatic
from nrw._physics.types import Complexes, Mask

#: In S. The ripple to assume where no smooth curves show it. It is about that of the best real benches.
#: A judgement.
_LEAST_RIPPLE = TYPICAL_RIPPLE / 2
#: A file may state an uncertainty at each point. This quantile of them serves for the band. A judgement.
_FILE_QUANTILE = 0.9
#: A transmission below this share of its median is a notch. A judgement.
_NOTCH_DEPTH = 0.3
#: A stretch between notches needs this many points to serve as a start. A judgement.
_SHORTEST_STRETCH = 10
#: If this share of the point-by-point values is doubtful, a start must make do with them. A judgement.
_MOST_DOUBTFUL = 0.9


class SweepToFit(SampleToFit):
    """`settings` are those of the point-by-point result, but with the uncertainty that the user stated.

    If `position_free`, the sample's position is taken from S11/S22 even on an ideal bench.
    """

    def __init__(self, data: xr.Dataset, settings: SampleSettings, position_free: bool) -> None:
        super().__init__(data, settings)
        self.position_free = position_free

    @cached_property
    def measurement(self) -> Measurement:
        """The S-parameters that the starting method uses, converted as `extract` converts them."""
        whole = measurement_at(self.data, self.settings, self.usable)
        used = method_of(self.settings).used(self.settings.direction, whole.s)
        return whole._replace(s={name: whole.s[name] for name in used})

    @cached_property
    def sweep(self) -> SweepModel:
        sweep = SweepModel.of(self.measurement)
        return sweep.moved(sweep.apparent_shift()) if self.position_free else sweep

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        """That of a real bench: the file's own, else as stated, else automatic."""
        from_file: dict[str, Any] = {}
        for part in ("magnitude", "phase"):
            at_points = self.data.get(f"u_s21_{part}")
            if at_points is not None and (at_points > 0).any():
                from_file[f"s_{part}"] = float(np.nanquantile(at_points, _FILE_QUANTILE))
        return replace(with_rest_automatic(self.settings.uncertainty or Uncertainty()), **from_file)

    @cached_property
    def _point_by_point(self) -> tuple[Solution, Material]:
        return method_of(self.settings).run(self.measurement)

    @cached_property
    def smooth(self) -> SmoothResult | None:
        if not {"s11", "s21"} <= self.measurement.s.keys():
            return None
        solution, _ = self._point_by_point
        smooth = smooth_curves(self.measurement.with_settings(uncertainty=self._uncertainty), solution, 0)
        return None if smooth.unfollowed.all() else smooth

    def ideal_bench(self) -> FittedBench:
        # Here an input is automatic only if the user asked for that. What was not stated is exact.
        stated = self.settings.uncertainty or Uncertainty()
        uncertainties = tolerances_of(self.sweep, replace(self._uncertainty, auto=stated.auto))
        uncertainties |= {"shift": 0.0, "low_end": 0.0}
        bench = Bench(self.sweep, tolerances={})
        if self.smooth is None:
            return FittedBench(bench, held_uncertainties=uncertainties)

        curves = self.smooth.free
        if curves.level.noise.min() == self._uncertainty.s_noise:
            # A stated noise was the larger. The data's own must decide which terms they support.
            curves = curves._replace(level=curves.level._replace(noise=bench.level(curves.residual).noise))
        return FittedBench(bench, smooth=curves, held_uncertainties=uncertainties)

    def real_bench(self) -> FittedBench:
        if self.smooth is None:
            sweep = SweepModel.of(self.measurement.with_settings(uncertainty=self._uncertainty))
            sweep = sweep.moved(sweep.apparent_shift())
            return FittedBench(
                Bench(sweep, tolerances_of(sweep, self._uncertainty)), least_ripple=_LEAST_RIPPLE
            )

        # Start where the curves put the sample. A term may describe a stretch that they left out.
        curves = self.smooth.free
        bench = Bench(replace(curves.bench.sweep, used=self.sweep.used), curves.bench.tolerances)
        return FittedBench(bench, offsets_among(curves.values), curves)

    def estimate(self, turns: int = 0) -> Complexes:
        if self.shorted:
            # Its point-by-point values took μr = 1, which a joint fit may not.
            return np.full((2, self.usable.size), np.nan + 0j)
        solution, found = self._point_by_point
        if turns:
            on_other_branch = self.measurement._replace(branch=solution.turns[:, :1] + turns)
            _, found = method_of(self.settings).run(on_other_branch)
        material = np.array([found.eps_r[0], found.mu_r[0]], complex)
        doubtful = self.flagged(Flag.NOISE_FLOOR | Flag.BAD_POINT) | self.sweep.left_out
        if doubtful.mean() < _MOST_DOUBTFUL:
            return np.where(doubtful, np.nan, material)
        return material

    @cached_property
    def stretches(self) -> Sequence[Mask]:
        transmission = self.sweep.error_scale[TRANSMISSION, 0]
        clear = (transmission > _NOTCH_DEPTH * np.median(transmission)) & ~self.flagged(Flag.NOISE_FLOOR)
        if clear.all():
            return ()
        numbers, count = label(clear)
        stretches = sorted((numbers == number for number in range(1, count + 1)), key=np.sum, reverse=True)
        return [stretch for stretch in stretches if stretch.sum() >= _SHORTEST_STRETCH]

    @property
    def turns_to_rival(self) -> int | None:
        if self.shorted:
            return None
        if self.smooth is not None and self.smooth.rival is not None:
            # The curves have tried the other branches, and their finding overrules that of the closed forms.
            return self.smooth.turns + self.smooth.rival if self.smooth.rival else None
        solution, _ = self._point_by_point
        if np.isfinite(solution.runner_up[0]):
            return int(solution.runner_up[0] - solution.turns[0, 0])
        return None
