"""The curves: for each of εr and μr, the exponential of a Legendre series in ln f, plus resonances.

The parameters are "eps" and "mu", the real and imaginary parts of the coefficients in turn, and for
each resonance "eps1", "mu2"…: its strength and the logarithms of its frequency and damping.
"""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from nrw._bench.least_squares import Fit, Parameter, Values
from nrw._physics.dispersion import lorentz
from nrw._physics.types import Complexes, Floats

SIDES = ("eps", "mu")
#: Relaxations are analytic within π/2 of the real axis of ln f, which sets how fast the coefficients
#: fall. A narrower strip leaves room for broad resonances.
_STRIP = 1.1
#: The series ends where the coefficients have fallen to this, or at the highest degree.
_SMALLEST_TERM, _HIGHEST_DEGREE = 1e-6, 20
#: A relaxation's slope d ln εr/d ln f is, in its real and its imaginary part, about this share of sin δ.
_SLOPE_BY_LOSS = 0.6
#: On top of that, εr and μr may drift by this share from the middle of the band to its edge.
_DRIFT = 0.003
#: The slope to allow before anything is known.
STEEPEST = 2.0
#: The negative loss tangent that the errors of a bench readily cause.
_GAIN = 0.02
#: How many observed coefficients that expectation counts for, against the slope that the data show.
_CONFIDENCE = 2.0
#: Weak priors, which keep a value that the data do not fix finite: on ln εr and ln μr, and on the
#: logarithms of a resonance's frequency and damping.
_LOOSE, _LOOSE_RESONANCE = 30.0, (np.inf, 1.0, 2.0)


class Curves:
    """The curves over one band, at the frequencies given."""

    def __init__(self, frequency: Floats, band: Floats) -> None:
        self.frequency = frequency
        low, high = np.log(band[[0, -1]])
        half = max((high - low) / 2, 1e-6)
        fall = 1 / (_STRIP / half + math.hypot(1, _STRIP / half))
        degree = min(math.ceil(math.log(_SMALLEST_TERM) / math.log(fall)), _HIGHEST_DEGREE)
        self.basis = legvander((np.log(frequency) - (low + high) / 2) / half, degree).T
        #: The size of each parameter after the constant, for a slope of one.
        self.sizes = np.repeat(2 * _STRIP * fall ** np.arange(1, degree + 1), 2)

    def series(self, values: Values) -> Complexes:
        """εr and μr without their resonances."""
        return np.exp(np.array([values[side] for side in SIDES]).view(complex) @ self.basis)

    def material(self, values: Values) -> Complexes:
        """εr and μr, stacked."""
        material = self.series(values)
        for name, side in resonances(values).items():
            material[side] += values[name][0] * lorentz(self.frequency, *np.exp(values[name][1:]))
        return material

    def gradient(self, values: Values) -> dict[str, tuple[int, Complexes]]:
        """For each parameter, the side that it moves and the derivatives of that."""
        found = {}
        for side, series in enumerate(self.series(values)):
            by_part = (series * self.basis)[:, None] * np.array([[1], [1j]])
            found[SIDES[side]] = side, by_part.reshape(-1, series.size)
        for name, side in resonances(values).items():
            strength, (f0, damping) = values[name][0], np.exp(values[name][1:])
            curve, ratio = lorentz(self.frequency, f0, damping), self.frequency / f0
            by_damping = -1j * damping * ratio * strength * curve**2
            found[name] = (
                side,
                np.array([curve, -by_damping - 2 * strength * (ratio * curve) ** 2, by_damping]),
            )
        return found

    def parameters(self, values: Values, slopes: Floats) -> dict[str, Parameter]:
        """The parameters, with priors that expect εr and μr to have about these slopes."""
        found = {}
        for side, slope in zip(SIDES, slopes, strict=True):
            prior = np.r_[_LOOSE, _LOOSE, slope * self.sizes]
            found[side] = Parameter(values[side], prior=prior)
        x = np.log(self.frequency)
        for name in resonances(values):
            narrowest = np.interp(values[name][1], x, np.gradient(x))
            limits = (0, x[0] - 3, math.log(narrowest)), (np.inf, x[-1] + 3, 1.0)
            found[name] = Parameter(values[name], True, *limits, prior=_LOOSE_RESONANCE, centre=values[name])
        return found

    def causal_slopes(self, values: Values) -> Floats:
        """The slopes of εr and μr that their loss accounts for."""
        loss = -np.sin(np.angle(self.series(values)))
        return _DRIFT / self.sizes[0] + _SLOPE_BY_LOSS * np.mean(np.maximum(loss, 0), axis=1)

    def slopes(self, fit: Fit) -> Floats:
        """The slopes to expect next: those of the fit, drawn towards the causal ones (MacKay's rule)."""
        observed = [np.sum(1 - (fit.deviation(n) ** 2 * fit.precision[fit.rows[n]])[2:]) for n in SIDES]
        seen = [np.sum((fit.values[side][2:] / self.sizes) ** 2) for side in SIDES]
        squares = (seen + _CONFIDENCE * self.causal_slopes(fit.values) ** 2) / (
            np.abs(observed) + _CONFIDENCE
        )
        return np.minimum(np.sqrt(squares), 100 * STEEPEST)

    def activity(self, values: Values) -> float:
        """A χ² for the gain that εr and μr show over the band."""
        gain = np.mean(np.sin(np.angle(self.material(values))), axis=1)
        return float(np.sum((np.maximum(gain, 0) / _GAIN) ** 2))

    def improbability(self, values: Values, slopes: Floats) -> float:
        """−2 ln of the prior probability of these slopes, as that rule implies it, and of any gain."""
        squares = (self.causal_slopes(values) / slopes) ** 2
        return float(_CONFIDENCE * np.sum(squares - np.log(squares))) + self.activity(values)

    def through(self, logarithm: Complexes, weight: Floats, slope: float) -> Complexes:
        """The coefficients of a series of about this slope through rough values, with outliers discounted."""
        known = np.isfinite(logarithm * weight)
        logarithm, weight = np.where(known, logarithm, 0), np.where(known, weight, 0)
        logarithm[known] = logarithm[known].real + 1j * np.unwrap(logarithm[known].imag)
        stiffness, trust = np.diag(np.r_[_LOOSE, slope * self.sizes[::2]] ** -2.0), 1.0
        for _ in range(3):
            weighed = self.basis * (trust * weight**2)
            coefficients = np.linalg.solve(weighed @ self.basis.T + stiffness, weighed @ logarithm)
            off = abs(coefficients @ self.basis - logarithm) * weight
            trust = 1 / (1 + (off / (2 * np.median(off) + 1)) ** 2)
        return coefficients


def resonances(values: Values) -> dict[str, int]:
    """The names of the resonances among `values`, and the side of each."""
    return {name: SIDES.index(stem) for name in values if (stem := name[:-1]) in SIDES}
