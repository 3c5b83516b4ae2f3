"""The curves and their priors. The docstring of this package has the equations and the symbols.

The parameters "eps" and "mu" hold the real and imaginary parts of the coefficients c_n in turn. Each
resonance is one more, such as "eps0" or "mu1", with its strength, ln f0 and ln damping.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from nrw._bench.least_squares import Optimum, Parameter, Values
from nrw._bench.sweep_model import EPS_AND_MU
from nrw._physics.dispersion import lorentz
from nrw._physics.types import Complexes, Floats

#: D, in ln f. A relaxation has π/2. Less leaves room for broad resonances. Tuned on simulated benches.
_ANALYTIC_DISTANCE = 1.1
#: The series ends where qⁿ has fallen to this, which is about the precision of a solver's file. A judgement.
_SMALLEST_TERM = 1e-6
#: It ends at this degree at the latest, which bounds the cost of a sweep over decades. A judgement.
_HIGHEST_DEGREE = 20
#: In ln f. H is at least this, so that it can be divided by.
_NARROWEST_HALF_BAND = 1e-6

#: d ln εr/d ln f over sin δ. Causality gives about 2/π for a loss that changes slowly.
_SLOPE_PER_LOSS = 0.6
#: Even without loss, εr and μr may drift by this share from mid-band to the edge. Tuned on simulated benches.
_LOSS_FREE_DRIFT = 0.003
#: ν: the number of coefficients that the causal slope counts for. Tuned on simulated benches.
_CAUSAL_WEIGHT = 2.0
#: The slope s before anything is known. It is that of a resonance's tail, which falls as 1/f². A judgement.
INITIAL_SLOPE = 2.0
#: No s is larger, which only keeps a fit to meaningless data finite. A judgement.
_LARGEST_SLOPE = 100 * INITIAL_SLOPE
#: The negative loss tangent that the errors of a bench readily cause. Tuned on simulated benches.
_TYPICAL_GAIN = 0.02

#: The prior on c_0, which is ln εr or ln μr. It is far wider than any material needs. A judgement.
_PRIOR_ON_CONSTANT = 30.0
#: The priors on a resonance's strength, ln f0 and ln damping, about their latest values. A judgement.
_PRIOR_ON_RESONANCE = (np.inf, 1.0, 2.0)
#: In ln f. A resonance lies no further outside the band than this, a factor of 20. A judgement.
_RESONANCE_REACH = 3
#: The largest ln damping. With more damping a resonance is a relaxation, which the series describes.
#: A judgement.
_LARGEST_LOG_DAMPING = 1.0

#: The number of fits in which outliers among rough values lose their weight. A judgement.
_ROBUST_ROUNDS = 3
#: A rough value keeps half its weight if it misses by one standard error plus this many times the median
#: misfit. A judgement.
_OUTLIER_PER_MEDIAN = 2

#: The real parameters after the two of c_0.
_AFTER_CONSTANT = slice(2, None)


class CurveDerivatives(NamedTuple):
    """How one named parameter moves the curves."""

    #: Which of εr and μr it moves.
    quantity: int
    #: The derivatives of that, on (entry of the parameter, frequency).
    rows: Complexes


class SmoothCurves:
    """The curves of εr and μr over `band`, evaluated at `frequency`."""

    def __init__(self, frequency: Floats, band: Floats) -> None:
        self.frequency = frequency
        low, high = np.log(band[[0, -1]])
        half_band = max((high - low) / 2, _NARROWEST_HALF_BAND)
        distance = _ANALYTIC_DISTANCE / half_band
        decay = 1 / (distance + math.hypot(1, distance))
        degree = min(math.ceil(math.log(_SMALLEST_TERM) / math.log(decay)), _HIGHEST_DEGREE)
        x = (np.log(frequency) - (low + high) / 2) / half_band
        #: P_n(x) on (n, frequency).
        self.basis = legvander(x, degree).T
        #: b_n from n = 1 on, once for the real and once for the imaginary part.
        self.unit_sizes = np.repeat(2 * _ANALYTIC_DISTANCE * decay ** np.arange(1, degree + 1), 2)

    # The model.

    def series(self, values: Values) -> Complexes:
        """εr and μr without their resonances."""
        coefficients = np.array([values[name] for name in EPS_AND_MU]).view(complex)
        return np.exp(coefficients @ self.basis)

    def material(self, values: Values) -> Complexes:
        """εr and μr, stacked."""
        material = self.series(values)
        for name, quantity in resonances_in(values).items():
            strength, f0, damping = _resonance(values[name])
            material[quantity] += strength * lorentz(self.frequency, f0, damping)
        return material

    def derivatives(self, values: Values) -> dict[str, CurveDerivatives]:
        """The derivatives of `material` by each parameter."""
        derivatives = {}
        for quantity, series in enumerate(self.series(values)):
            by_real_and_imaginary = (series * self.basis)[:, None] * np.array([[1], [1j]])
            rows = by_real_and_imaginary.reshape(-1, series.size)
            derivatives[EPS_AND_MU[quantity]] = CurveDerivatives(quantity, rows)
        for name, quantity in resonances_in(values).items():
            strength, f0, damping = _resonance(values[name])
            by_strength = lorentz(self.frequency, f0, damping)
            ratio = self.frequency / f0
            by_log_damping = -1j * damping * ratio * strength * by_strength**2
            by_log_f0 = -by_log_damping - 2 * strength * (ratio * by_strength) ** 2
            derivatives[name] = CurveDerivatives(quantity, np.array([by_strength, by_log_f0, by_log_damping]))
        return derivatives

    # The priors.

    def parameters(self, values: Values, slopes: Floats) -> dict[str, Parameter]:
        """The parameters, with priors that expect εr and μr to have about these slopes."""
        parameters = {}
        for name, slope in zip(EPS_AND_MU, slopes, strict=True):
            prior = np.r_[_PRIOR_ON_CONSTANT, _PRIOR_ON_CONSTANT, slope * self.unit_sizes]
            parameters[name] = Parameter(values[name], prior=prior)
        log_f = np.log(self.frequency)
        for name in resonances_in(values):
            # A resonance can be no narrower than the spacing of the frequencies around it.
            _, log_f0, _ = values[name]
            spacing = np.interp(log_f0, log_f, np.gradient(log_f))
            parameters[name] = Parameter(
                values[name],
                min=(0, log_f[0] - _RESONANCE_REACH, math.log(spacing)),
                max=(np.inf, log_f[-1] + _RESONANCE_REACH, _LARGEST_LOG_DAMPING),
                prior=_PRIOR_ON_RESONANCE,
                centre=values[name],
            )
        return parameters

    def causal_slopes(self, values: Values) -> Floats:
        """s0: the slopes of εr and μr that their loss accounts for."""
        sin_delta = -np.sin(np.angle(self.series(values)))
        mean_loss = np.mean(np.maximum(sin_delta, 0), axis=1)
        return _LOSS_FREE_DRIFT / self.unit_sizes[0] + _SLOPE_PER_LOSS * mean_loss

    def learnt_slopes(self, optimum: Optimum) -> Floats:
        """s for the next fit: the slopes that this one shows, drawn towards the causal ones."""
        determined, squares = np.zeros(2), np.zeros(2)
        for quantity, name in enumerate(EPS_AND_MU):
            # The data determine a coefficient in so far as they make its variance less than its prior's.
            variance_over_prior = optimum.deviation(name) ** 2 * optimum.precision[optimum.rows[name]]
            determined[quantity] = abs(np.sum(1 - variance_over_prior[_AFTER_CONSTANT]))
            squares[quantity] = np.sum((optimum.values[name][_AFTER_CONSTANT] / self.unit_sizes) ** 2)
        causal = self.causal_slopes(optimum.values)
        slopes = np.sqrt((squares + _CAUSAL_WEIGHT * causal**2) / (determined + _CAUSAL_WEIGHT))
        return np.minimum(slopes, _LARGEST_SLOPE)

    def gain_penalty(self, values: Values) -> float:
        """A χ² for the mean negative loss of εr and of μr, which a passive material cannot have."""
        mean_gain = np.mean(np.sin(np.angle(self.material(values))), axis=1)
        return float(np.sum((np.maximum(mean_gain, 0) / _TYPICAL_GAIN) ** 2))

    def negative_log_prior(self, values: Values, slopes: Floats) -> float:
        """−2 ln of the prior probability of these slopes and of any gain, but for a constant."""
        squares = (self.causal_slopes(values) / slopes) ** 2
        return float(_CAUSAL_WEIGHT * np.sum(squares - np.log(squares))) + self.gain_penalty(values)

    # A start.

    def coefficients_through(self, logarithm: Complexes, inverse_error: Floats, slope: float) -> Complexes:
        """The c_n of a series of about this slope through rough logarithms, which may have outliers."""
        known = np.isfinite(logarithm * inverse_error)
        logarithm = np.where(known, logarithm, 0)
        inverse_error = np.where(known, inverse_error, 0)
        logarithm[known] = logarithm[known].real + 1j * np.unwrap(logarithm[known].imag)
        precision = np.diag(np.r_[_PRIOR_ON_CONSTANT, slope * self.unit_sizes[::2]] ** -2.0)
        trust = 1.0
        for _ in range(_ROBUST_ROUNDS):
            weighted = self.basis * (trust * inverse_error**2)
            coefficients = np.linalg.solve(weighted @ self.basis.T + precision, weighted @ logarithm)
            misfit = abs(coefficients @ self.basis - logarithm) * inverse_error
            trust = 1 / (1 + (misfit / (_OUTLIER_PER_MEDIAN * np.median(misfit) + 1)) ** 2)
        return coefficients


def resonances_in(values: Values) -> dict[str, int]:
    """The names of the resonances among `values`, each with the quantity that it belongs to."""
    return {name: EPS_AND_MU.index(name[:-1]) for name in values if name[:-1] in EPS_AND_MU}


def with_resonance(values: Values, quantity: int, strength: float, shape: Floats) -> dict[str, Floats]:
    """`values` and one more resonance, whose `shape` is ln f0 and ln damping."""
    name = f"{EPS_AND_MU[quantity]}{len(resonances_in(values))}"
    return {**values, name: np.r_[strength, shape]}


def resonance_curves(frequency: Floats, shapes: Floats) -> Complexes:
    """A resonance of strength 1 for each row of ln f0 and ln damping, on (row, frequency)."""
    f0, damping = np.exp(shapes.T)[..., None]
    return lorentz(frequency, f0, damping)


def _resonance(parameter: Floats) -> tuple[float, float, float]:
    """The strength, f0 and damping."""
    f0, damping = np.exp(parameter[1:])
    return parameter[0], f0, damping
