"""How far a measured response is from any passive, causal one.

The idea
--------
Every passive, causal εr or μr is a sum of simple terms with amplitudes of zero or more. If the frequencies of
the terms are fixed beforehand, on a grid that is dense enough, only the amplitudes are unknown. Finding them
is non-negative least squares, which is quick and has no local minimum. What the fit leaves over tells how far
the response is from being possible. The fitted curve itself is never used.

The terms, with k = k0 standing for the frequency:

    relaxations    −j (constant loss), 1 (constant), −j/k (conductivity), 1/(1 + j·k/kr) (Debye)
    resonances     −1/k² (Drude), 1/(kr² − k² + j·g·k) (Lorentz)

A response v gets up to three fits, each of which leaves a relative residual:

1. v by relaxations alone. A small residual says that the material is plain.
2. v − 1 by all terms but the constant loss. A small residual says that the material is possible at all.
   The 1 is taken off because εr and μr tend to 1 or more at high frequency.
3. v − 1 by the one term 1/(a + j·b·k − c·k²), which is Debye for c = 0 and Lorentz otherwise. The μr of most
   magnetic materials is close to that.

The points are first averaged into bins, each point with the weight 1/error². A residual is then

    r = √Σ (w·|v − fit| / (|v| + s·median|v|))²

summed over the bins. Each result is returned as ln(r + floor), so that residuals under the floor count alike.

Symbols
-------
kr is a term's own wavenumber and g its damping. w are the bins' weights, scaled so that Σw² = 1. The small
share s keeps a bin in which v passes through zero from outweighing the others. The floor is the residual that
the noise and the finite grid leave even for the true response.
"""

from typing import NamedTuple

import numpy as np

from nrw._physics.noise import quick_median
from nrw._physics.nonnegative import nonnegative_fit
from nrw._physics.types import Complexes, Floats, Integers

# These numbers are judgements. `python -m benchmarks branch` scores them on synthetic materials.

#: A sweep is averaged into this many bins.
BINS = 24
#: The relative residual that the finite grid of terms and a good bench leave even without noise.
_RESOLUTION = 7e-4
#: Once relaxations leave this relative residual, a larger one says nothing further.
PLAINLY_RESONANT = 0.1
#: Once a single term leaves this relative residual, a larger one says nothing further.
_PLAINLY_NOT_ONE_TERM = 0.03
#: The share s of the median |v| that is added to each bin's |v|.
_SHARE_OF_MEDIAN = 0.2

#: Debye terms reach beyond each end of the band by this factor.
_DEBYE_REACH = 10
#: There are this many of them to a decade...
_DEBYES_PER_DECADE = 6
#: ...but no more than this many in all.
_MOST_DEBYES = 40
#: Lorentz terms within the band number this many to a bin. Each is as wide as their spacing.
_LORENTZES_PER_BIN = 2
#: Those outside the band lie at these relative distances from each of its ends.
_DISTANCES_OUTSIDE = np.geomspace(0.01, 3, 8)
#: No Lorentz term is narrower than about this share of its frequency.
_LEAST_WIDTH = 1e-3


class PassiveTerms(NamedTuple):
    """The terms at each point of a sweep, on (term, point)."""

    #: The first of these is the constant loss.
    relaxations: Complexes
    resonances: Complexes


class LogMisfits(NamedTuple):
    """ln(r + floor) for the fit by relaxations, and for the fit by any passive response."""

    by_relaxations: float
    by_any_passive: float


def passive_terms(k0: Floats) -> PassiveTerms:
    """The terms for a sweep with the wavenumbers `k0`."""
    low, high = k0[0], k0[-1]
    constant = np.ones_like(k0)

    decades = np.log10(_DEBYE_REACH**2 * high / low)
    count = min(_MOST_DEBYES, round(_DEBYES_PER_DECADE * decades))
    corners = np.geomspace(low / _DEBYE_REACH, high * _DEBYE_REACH, count)
    debye = 1 / (1 + 1j * k0 / corners[:, None])

    inside = np.linspace(low, high, _LORENTZES_PER_BIN * BINS + 1)
    outside = np.concatenate([high * (1 + _DISTANCES_OUTSIDE), low / (1 + _DISTANCES_OUTSIDE)])
    width_inside = max(inside[1] - inside[0], _LEAST_WIDTH * high)
    centres = np.concatenate([inside, outside])
    widths = np.concatenate([np.full(inside.size, width_inside), np.full(outside.size, _LEAST_WIDTH * low)])
    lorentz = 1 / (centres[:, None] ** 2 - k0**2 + 1j * widths[:, None] * k0)

    return PassiveTerms(
        relaxations=np.vstack([-1j * constant, constant, -1j / k0, debye]),
        resonances=np.vstack([-constant / k0**2, lorentz]),
    )


class PassiveFit:
    """The fits of any response that is measured at one sweep's points, with one set of errors.

    `bins` has the number of each point's bin. `noise` and `bias` are the relative errors of each point: the
    first averages out within a bin, and the second does not.
    """

    def __init__(self, terms: PassiveTerms, bins: Integers, noise: Floats, bias: Floats) -> None:
        #: The first point of each bin.
        self.starts = np.unique(bins, return_index=True)[1]
        point_weight = 1 / (noise**2 + bias**2)
        bin_total = np.add.reduceat(point_weight, self.starts)
        #: Each point's share in the mean of its bin.
        self.share = point_weight / bin_total[bins]
        #: The bins' weights w. A poor bin counts for less, but a few very good ones cannot take over.
        self.weight = np.sqrt(np.minimum(bin_total, np.median(bin_total)))
        self.weight /= np.linalg.norm(self.weight)
        bin_noise = np.sqrt(np.add.reduceat((self.share * noise) ** 2, self.starts))
        self.floor = _RESOLUTION + float(np.linalg.norm(self.weight * bin_noise))
        self._relaxation_count = len(terms.relaxations)
        self._terms = self.binned(np.concatenate(terms)).T

    def binned(self, values: Complexes) -> Complexes:
        """The weighted mean over each bin."""
        return np.add.reduceat(values * self.share, self.starts, axis=-1)

    def log_misfits(self, values: Complexes) -> LogMisfits:
        """How far `values` are from a sum of relaxations, and from any passive response."""
        values = self.binned(values)
        scale = self._scale(values)
        matrix = _real_above_imaginary(self._terms * scale[:, None])
        matrix /= np.linalg.norm(matrix, axis=0)
        relaxations, causal_terms = matrix[:, : self._relaxation_count], matrix[:, 1:]
        try:
            _, by_relaxations = nonnegative_fit(relaxations, _real_above_imaginary(values * scale))
            _, by_causal_terms = nonnegative_fit(causal_terms, _real_above_imaginary((values - 1) * scale))
        except ValueError:  # The values are not finite.
            return LogMisfits(np.inf, np.inf)
        # Constant loss is not causal, but solvers are given it. So what the first fit admits is possible too.
        return LogMisfits(
            by_relaxations=np.log(min(by_relaxations, PLAINLY_RESONANT) + self.floor),
            by_any_passive=np.log(min(by_relaxations, by_causal_terms) + self.floor),
        )

    def log_misfit_of_one_term(self, k0: Floats, values: Complexes) -> float:
        """ln(r + floor) for the fit of `values` − 1 by one Debye or Lorentz term."""
        k = k0 / k0[-1]
        powers = np.array([np.ones_like(k), 1j * k, -k * k])
        excess = self.binned(values - 1)
        scale = self._scale(excess + 1)
        # (v − 1)·(a + j·b·k − c·k²) = 1 is linear in a, b and c. That form weights each bin by the size of
        # the denominator, which the factor |v − 1| undoes.
        weight = scale * np.abs(excess)
        matrix = _real_above_imaginary((self.binned(powers * (values - 1)) * weight).T)
        try:
            coefficients, _ = nonnegative_fit(matrix, _real_above_imaginary(weight))
        except ValueError:  # The values are not finite.
            return np.inf
        with_term = np.linalg.norm(scale * (excess - self.binned(1 / (coefficients @ powers))))
        without_term = np.linalg.norm(scale * excess)
        residual = np.fmin(with_term, without_term)
        return float(np.log(min(residual, _PLAINLY_NOT_ONE_TERM) + self.floor))

    def _scale(self, binned: Complexes) -> Floats:
        """w/(|v| + s·median|v|) for each bin."""
        size = np.abs(binned)
        return self.weight / (size + _SHARE_OF_MEDIAN * quick_median(size))


def _real_above_imaginary(values: Complexes) -> Floats:
    """Complex equations as twice as many real ones."""
    return np.concatenate([values.real, values.imag])
