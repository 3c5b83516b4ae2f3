"""One sample's bench while a model is fitted: its offsets, the errors to assume, and the verdict."""

from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from nrw._bench.errors import LARGEST_RIPPLE, NEGLIGIBLE_RIPPLE, TYPICAL_RIPPLE, Bench, ErrorLevel
from nrw._bench.least_squares import Values, least_squares
from nrw._bench.smooth.problem import CurveFit
from nrw._bench.smooth.search import SCATTER_PER_RIPPLE
from nrw._bench.sweep_model import FORWARD, NO_OFFSETS, TRANSMISSION, SweepModel
from nrw._bench.tolerances import Tolerances
from nrw._bench.unfollowed import unfollowed_points
from nrw._physics.types import Complexes, Floats, Mask

#: In χ². A model is wrong if it exceeds the smooth curves by this much. Ripple has about 60 real values on
#: S11, S22 and S21, so the model then misses by as much as the ripple again. A judgement.
_WRONG_MODEL_EXCESS = 60.0
#: In S. Without smooth curves, it is wrong if it leaves more ripple than this. Real benches left up to 0.02.
#: A judgement.
_WRONG_MODEL_RIPPLE = 0.025
#: The steps of least squares on the offsets for one model. They are small, and so nearly linear. A judgement.
_OFFSET_STEPS = 4


class FittedBench(NamedTuple):
    """The bench of one sample. It is ideal if it has no tolerances, so that all its offsets stay zero."""

    bench: Bench
    #: As fitted so far.
    offsets: Values = NO_OFFSETS
    #: Smooth curves through the same data, which show how well any model could fit.
    smooth: CurveFit | None = None
    #: The uncertainties of the offsets of an ideal bench, which only enter the error bars.
    held_uncertainties: Tolerances = MappingProxyType({})
    #: The ripple that the terms may have absorbed unseen, where there are no smooth curves.
    least_ripple: float = 0.0

    @property
    def sweep(self) -> SweepModel:
        return self.bench.sweep

    @property
    def is_ideal(self) -> bool:
        return not self.bench.tolerances

    @property
    def uncertainties(self) -> Tolerances:
        """The standard uncertainties of the offsets, whether those are held or fitted."""
        return self.held_uncertainties if self.is_ideal else self.bench.tolerances

    def weights(self, level: ErrorLevel) -> Floats:
        return self.bench.weights(level)

    def level_shown(self, residual: Complexes, absorbed: float = 0.0) -> ErrorLevel:
        """The noise and ripple in a residual, whether the bench or the model has caused them."""
        return self.bench.level(residual, absorbed)

    def level(self, residual: Complexes) -> ErrorLevel:
        """The errors to weight with: those that the residual shows, unless a wrong model has swollen them."""
        shown = self.level_shown(residual)
        if self.smooth is not None:
            return min(shown, self.smooth.level, key=lambda level: level.rms.prod())
        excess = np.maximum(self.bench.relative_ripple(shown) / TYPICAL_RIPPLE, 1)
        return self.with_least_ripple(shown._replace(ripple=shown.ripple / excess[:, None, None]))

    def with_least_ripple(self, level: ErrorLevel) -> ErrorLevel:
        """The level with at least the ripple that the terms may have absorbed."""
        if not self.least_ripple:
            return level
        return ErrorLevel(level.noise, np.maximum(level.ripple, self.least_ripple * self.bench.scale))

    def priors(self, level: ErrorLevel) -> dict[str, Any]:
        """The tolerances of the offsets that vary."""
        offsets = self.bench.offset_parameters(level)
        return {name: offset.prior for name, offset in offsets.items() if offset.vary}

    def with_best_offsets(self, material: Complexes, level: ErrorLevel) -> tuple[Self, float]:
        """With the offsets that suit this εr and μr best, and this sample's χ² then."""
        sweep = self.sweep
        root_weight = np.sqrt(self.weights(level))
        varied = self.priors(level)
        if not varied:
            chi_square = np.sum(abs(root_weight * sweep.residual(material)) ** 2)
            return self, float(np.nan_to_num(chi_square, nan=np.inf))

        def weighted_misfit(offsets: Values) -> Complexes:
            return -root_weight * sweep.residual(material, offsets)

        def jacobian(offsets: Values) -> Values:
            derivatives = sweep.derivatives(material, offsets, varied)
            return {name: root_weight * derivatives[name] for name in varied}

        parameters = self.bench.offset_parameters(level, self.offsets)
        optimum = least_squares(weighted_misfit, parameters, jacobian, steps=_OFFSET_STEPS)
        return self._replace(offsets=optimum.values), optimum.chi_square

    def poor_points(self, residual: Complexes) -> Mask:
        """The points that a model misses by more than the bench accounts for: all, if the model is wrong."""
        level = self.level(residual)
        if self._accounts_for(residual, level):
            return unfollowed_points(self.bench, residual, level)
        return np.ones(residual.shape[-1], bool)

    def _accounts_for(self, residual: Complexes, level: ErrorLevel) -> bool:
        """Whether the bench can have left this residual, over the band as a whole."""
        bench = self.bench
        excess = sum(np.sum((self.offsets[name] / prior) ** 2) for name, prior in self.priors(level).items())
        if self.smooth is None:
            ripple = bench.relative_ripple(self.level_shown(residual))
            ripple_is_plausible = ripple.max() < _WRONG_MODEL_RIPPLE
        else:
            ripple_is_plausible = True
            # Curves can follow a solver's data to the last digit, and a model need not.
            lenient = level._replace(ripple=np.hypot(level.ripple, NEGLIGIBLE_RIPPLE * bench.scale))
            excess += bench.chi_square(residual, lenient) - bench.chi_square(self.smooth.residual, lenient)
        scatter_is_plausible = residual[TRANSMISSION, FORWARD].std() < SCATTER_PER_RIPPLE * LARGEST_RIPPLE
        return bool(excess < _WRONG_MODEL_EXCESS and ripple_is_plausible and scatter_is_plausible)
