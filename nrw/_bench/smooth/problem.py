"""Fitting the curves and the bench to one sweep from one start, and the score that compares such fits."""

from typing import NamedTuple

import numpy as np

from nrw._bench.errors import BEST_PRECISION, Bench, ErrorLevel
from nrw._bench.least_squares import Optimum, Values, least_squares
from nrw._bench.smooth.curves import INITIAL_SLOPE, SmoothCurves
from nrw._bench.sweep_model import offsets_among
from nrw._physics.types import Complexes, Floats

#: The rounds end when neither a slope nor the bench's level changes by more than this factor. A judgement.
_SETTLED_FACTOR = 1.3
#: They end after this many in any case. A judgement.
_MOST_ROUNDS = 8
#: The steps of least squares in one round. More would be wasted on weights that then change. A judgement.
_STEPS_PER_ROUND = 3
#: In χ². A round ends early when a step would gain less, which is a third of a standard deviation.
#: A judgement.
_CHI_SQUARE_TOLERANCE = 0.1
#: In S. It is added to two levels before they are compared, since below it they are only rounding.
_ROUNDING_LEVEL = 1e-9


class CurveFit(NamedTuple):
    """One fit of the curves and the offsets."""

    problem: "CurveProblem"
    optimum: Optimum
    #: The level of errors and the slopes s that it was made with.
    level: ErrorLevel
    slopes: Floats
    #: r at every point.
    residual: Complexes

    @property
    def bench(self) -> Bench:
        return self.problem.bench

    @property
    def values(self) -> Values:
        """The parameters of the curves, and the offsets."""
        return self.optimum.values

    @property
    def material(self) -> Complexes:
        """εr and μr at every point."""
        return self.problem.curves.material(self.values)

    @property
    def score(self) -> float:
        """−2 ln of the probability of the data under this fit, but for a constant. Lower is better."""
        optimum, bench = self.optimum, self.bench
        mean_square = np.mean(abs(self.residual) ** 2, axis=(1, 2)) + (BEST_PRECISION * bench.rms_scale) ** 2
        misfit = 2 * bench.share.sum(axis=(1, 2)) @ np.log(mean_square)
        priors = optimum.chi_square - optimum.residual @ optimum.residual
        # The strength of a resonance has no prior, and is measured against a range of 1.
        inverse_prior = np.sqrt(np.where(optimum.precision > 0, optimum.precision, 1))
        tuning = -np.linalg.slogdet(optimum.covariance * inverse_prior * inverse_prior[:, None])[1]
        slopes_and_gain = self.problem.binned_curves.negative_log_prior(self.values, self.slopes)
        return float(np.nan_to_num(misfit + priors + tuning + slopes_and_gain, nan=np.inf))


class CurveProblem:
    """The least squares of the curves through one sweep on its bench."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        band = bench.sweep.frequency
        self.curves = SmoothCurves(band, band)
        #: The curves and the model of the sweep at the centres of the bins, where the steps are taken.
        self.binned_curves = SmoothCurves(bench.bins.frequency, band)
        self.binned_sweep = bench.sweep.at_centres_of(bench.bins)

    def residual(self, values: Values) -> Complexes:
        """r at every point."""
        return np.nan_to_num(self.bench.sweep.residual(self.curves.material(values), values))

    def fit(self, values: Values, slopes: Floats | None = None) -> CurveFit:
        """From these values: lower χ², learn the bench's level and the slopes anew, and repeat."""
        if slopes is None:
            slopes = np.full(2, INITIAL_SLOPE)
        residual = self.residual(values)
        level = self.bench.level(residual)
        for _ in range(_MOST_ROUNDS):
            optimum = self._lower_chi_square(values, residual, level, slopes)
            values = optimum.values
            residual = self.residual(values)
            fit = CurveFit(self, optimum, level, slopes, residual)

            level = self.bench.level(residual, _values_absorbed(optimum))
            slopes = self.binned_curves.learnt_slopes(optimum)
            level_change = (level.rms + _ROUNDING_LEVEL) / (fit.level.rms + _ROUNDING_LEVEL)
            changes = np.r_[slopes / fit.slopes, level_change]
            if np.all(abs(np.log(changes)) < np.log(_SETTLED_FACTOR)):
                break
        return fit

    def _lower_chi_square(
        self, start: Values, residual: Complexes, level: ErrorLevel, slopes: Floats
    ) -> Optimum:
        """A few steps of least squares from `start`, whose `residual` is given."""
        bins, curves, sweep = self.bench.bins, self.binned_curves, self.binned_sweep
        weights = self.bench.weights(level)
        root_weight = np.sqrt(bins.sum(weights))
        # A plain mean of the data would be biased where S curves within a bin. The mean residual is not.
        data = sweep.model(curves.material(start), start) + bins.mean(residual, weights)
        offsets = self.bench.offset_parameters(level, offsets_among(start))
        varied = [name for name, offset in offsets.items() if offset.vary]

        def weighted_misfit(values: Values) -> Complexes:
            misfit = sweep.model(curves.material(values), values) - data
            return np.where(root_weight > 0, root_weight * misfit, 0)

        def jacobian(values: Values) -> Values:
            of_model = sweep.derivatives(curves.material(values), values, varied)
            by_material = root_weight * of_model["material"]
            by_curves = {
                name: by_material[quantity] * rows[:, None, None]
                for name, (quantity, rows) in curves.derivatives(values).items()
            }
            return by_curves | {name: root_weight * of_model[name] for name in varied}

        parameters = curves.parameters(start, slopes) | offsets
        return least_squares(
            weighted_misfit, parameters, jacobian, tolerance=_CHI_SQUARE_TOLERANCE, steps=_STEPS_PER_ROUND
        )


def _values_absorbed(optimum: Optimum) -> Floats:
    """How many real values of the reflection and of the transmission the fit has taken up: their leverage."""
    leverage = np.sum((optimum.covariance @ optimum.jacobian) * optimum.jacobian, axis=0)
    return leverage.reshape(2, -1).sum(axis=1)
