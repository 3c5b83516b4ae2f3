"""The errors of a real bench, and the weights that follow from them. `broadband` and `fit` share this model.

The idea
--------
After the analyser's calibration, three things still part a sweep from the formulas.

- Noise changes from point to point, and averages away.
- Ripple is the sum of the small echoes that the calibration missed. On real benches it is 0.006 to 0.02 rms,
  far above the noise. It is smooth, with only about ten independent values across a band, so more points
  do not average it away.
- Offsets hold for the whole band: every length and each port's gain is a little off.

A fit that took all of this for noise would follow the ripple, and its error bars would shrink with the
number of points. So the offsets are fitted, as parameters with priors (`sweep_model.py` lists them), and
noise and ripple are learnt from the residual and set the weights.

The likelihood
--------------
The real and the imaginary part of each residual r are taken as Gaussian, with noise σ and ripple ρ.
Reflections and transmissions each have their own. In place of a full covariance matrix for the ripple, each
point is said to hold a share h of one independent value of it. Among N points

    h = min(1, max(10/N, 2·Δln f)),

which gives a trace ten independent values, or two for each unit of ln f where that is more. S21 and S12
have the same ripple, so they split h between them. The data then correct this count by a factor κ.

A run of 1/(κ·h) points holds one value of the ripple. In the mean of that run the noise has shrunk and the
ripple has not, so the variance of the mean is κ·h·σ² + ρ². Dividing the inverse of that among the points of
the run gives the weight of each (`Bench.weights`):

    w = κ·h/(κ·h·σ² + ρ²) = 1/(σ² + ρ²/(κ·h)).

Without ripple this is the usual 1/σ². Where ripple dominates, the weights of a whole trace add up to
10·κ/ρ², however many points it has. Both fitters then minimise

    χ² = Σ w·|r|² + Σ (offset/tolerance)²,

summed over the S-parameters and the points, and over the offsets. The smooth curves first average r in about
128 bins (`Bench.chi_square`), and add priors of their own.

The priors of the offsets
-------------------------
Each is Gaussian about zero, and its tolerance is the standard deviation. The tolerances are those that the
user states, or else ordinary ones (`tolerances_of`). The error boxes that cause ripple also change the gains.
So with ρ̄ the rms ripple, which for the transmission is relative to |S21|, a gain has

    tolerance² = stated² + (0.25·ρ̄)² for S11 and for S22,    stated² + (0.7·ρ̄)² for the transmission.

In a band that starts near zero frequency, the ripple there is fitted too, with a tolerance of ρ̄. For these
priors ρ̄ counts as at most 0.05 (`Bench.offset_parameters`).

Learning σ, ρ and κ from a residual (`Bench.level`)
---------------------------------------------------
1. Second differences remove all that is smooth, and leave σ² = mean|r[i−1] − 2·r[i] + r[i+1]|²/12. A noise
   that the user states takes its place if it is larger.
2. The ripple is ρ = a·g(f). The shape g is the likeliest of a few: it may follow |S21| closely or hardly at
   all, and over more than an octave it may grow with frequency.
3. In each bin b, let z[b] be the mean of r, over g, times the root of the bin's Σh. Noise cancels in the
   products of neighbours, and ripple does not. So a² = Σ Re(z[b]·z[b+1]*)/(2·Σh), after three standard errors
   are taken off that sum, so that noise alone shows no ripple.
4. The same sum for bins a sixteenth of the band apart tells how fast the reflection's ripple turns, and
   gives κ, between 0.35 and 1.8.
5. a² is raised, up to fourfold, for the share of the ripple that the fit has absorbed. Fewer than 20 points
   cannot tell ripple from noise, so there half of σ², but at most 0.01², is added. The transmission's a is at
   least half of the reflection's, up to 0.005, since εr·μr can absorb it unseen.

Stretches in which r stands out from all this are no part of the bench: see `unfollowed.py`.

Symbols
-------
    r     residual       Data less model, at the faces of the sample.
    σ     noise          Per real and imaginary part. The weights add 1e-7 of the signal in quadrature.
    ρ     ripple         Per real and imaginary part, at each point.
    h     share          How much of one independent value of the ripple a point holds.
    κ     independence   The ripple's independent values, as a multiple of the usual number.
    g     shape          How the ripple varies over the band.
    a²    variance       The square of the ripple's size, by which g is scaled.
    z     z              The residual in bins, scaled so that the ripple has the same size in all.
    w     weights        The inverse variance that each value counts with.
"""

from typing import NamedTuple

import numpy as np

from nrw._bench.bins import Bins
from nrw._bench.least_squares import Parameter, Values
from nrw._bench.sweep_model import (
    GAIN_OFFSETS,
    KIND_OF_GAIN,
    LOW_END_NUMBERS,
    NO_OFFSETS,
    REFLECTION,
    TRANSMISSION,
    SweepModel,
)
from nrw._bench.tolerances import Tolerances
from nrw._physics.types import Complexes, Floats

# Sizes of ripple, each as the rms of the real or the imaginary part of S.

#: That of an ordinary bench. Real ones showed 0.006 to 0.02.
TYPICAL_RIPPLE = 0.01
#: More than any calibrated bench has, so the model must be at fault. A judgement: 2.5 times the worst seen.
LARGEST_RIPPLE = 0.05
#: A misfit below this is too small to matter. A judgement: a tenth of the typical ripple.
NEGLIGIBLE_RIPPLE = 1e-3
#: Data with less ripple are taken to come from a solver. A judgement: a thirtieth of the least seen.
SOLVER_RIPPLE = 2e-4
#: No value is taken to be better than this share of its size, which keeps the weights finite. A judgement.
BEST_PRECISION = 1e-7
#: A sweep with fewer points cannot tell ripple from noise. A judgement.
FEWEST_POINTS_FOR_RIPPLE = 20

# How many independent values the ripple has.

#: On one trace. Real benches showed about this many.
_VALUES_PER_TRACE = 10.0
#: The fewest for each unit of ln f, which matters in a sweep over decades. A judgement.
_VALUES_PER_E_FOLD = 2.0
#: The ripple's correlation is measured over the band divided by this. A judgement.
_LAGS_PER_BAND = 16
#: κ for each such correlation. It is interpolated between them. A judgement.
_INDEPENDENCE_BY_CORRELATION = {0.0: 1.8, 0.4: 1.1, 0.85: 0.35}

# The shapes and the size of the ripple.

#: The transmission's ripple follows |S21| down to a floor, which leakage sets. These are the floors that
#: are tried, as multiples of the rms of |S21|. A judgement.
_LEAKAGE_FLOORS = (0.2, 1.5)
#: Over more than an octave, these powers of frequency are tried: connectors get worse with it. A judgement.
_GROWTH_POWERS = (0, 1, 2)
#: As a share of the highest frequency. It is added to f, so that no shape vanishes at zero. A judgement.
_GROWTH_START = 0.2
#: Ripple counts only beyond this many standard errors, so that noise does not pass for it. The usual three.
_SIGNIFICANCE = 3.0
#: A fit is taken to leave at least this share of the ripple's variance in its residual. A judgement.
_LEAST_SHARE_LEFT = 0.25
#: In a sweep too short to tell them apart, this share of the noise's variance is ripple too. A judgement.
_RIPPLE_IN_FEW_POINTS = 0.5
#: The least variance of the transmission's ripple, as a share of the reflection's. The same error boxes cause
#: both, but εr·μr can absorb the first. A judgement.
_LEAST_TRANSMISSION_SHARE = 0.25
#: The error of the gain of S11, of S22 and of the transmission, in nepers and in radians, as multiples of
#: the ripple. Tuned on simulated benches.
_GAIN_PER_RIPPLE = np.array([0.25, 0.25, 0.7])

#: The fewest bins, which gives each independent value of the ripple about a dozen. A judgement.
_FEWEST_BINS = 128
#: In ln f. No bin is wider. A judgement.
_WIDEST_BIN = 0.1

#: The mean of |second difference|² of complex noise, in σ²: two parts, times 1² + 2² + 1².
_SECOND_DIFFERENCE_POWER = 12
#: The mean of |z[b+1] − z[b]|⁴, divided by this, estimates the variance that noise gives a product of
#: neighbours. It is 12 for real noise and 16 for complex noise, so the standard error comes out 15 % high.
_FOURTH_POWER_PER_PRODUCT = 12
#: It stands in for an |S21| of zero, in a divisor or a logarithm.
_TINY_SIGNAL = 1e-100
#: It stands in for a sum of squares of zero, in a divisor or a logarithm.
_TINY_POWER = 1e-300
#: It stands in for a count of zero independent values, in a divisor.
_TINY_COUNT = 1e-9


class ErrorLevel(NamedTuple):
    """The noise and the ripple of a bench, per real and imaginary part of S."""

    #: σ on (kind, 1, 1).
    noise: Floats
    #: ρ on (kind, 1, point).
    ripple: Floats
    #: κ.
    independence: float = 1.0

    @property
    def rms(self) -> Floats:
        """Noise and ripple together over the band, for each kind."""
        return np.sqrt(np.mean(self.noise**2 + self.ripple**2, axis=(1, 2)))


class RippleShape(NamedTuple):
    """How the ripple may vary over the band: g on (kind, 1, point), and its mean in each bin."""

    at_points: Floats
    in_bins: Floats


class Bench:
    """The errors of one sweep. Its residuals are averaged in at least `bin_count` bins."""

    def __init__(self, sweep: SweepModel, tolerances: Tolerances, bin_count: int = _FEWEST_BINS) -> None:
        self.sweep = sweep
        self.tolerances = tolerances
        self.bins = Bins(sweep.frequency, max(bin_count, _FEWEST_BINS), _WIDEST_BIN)
        #: h on (kind, direction, point), which is zero where a value does not count.
        self.share = _shares(sweep)
        #: What the errors are in proportion to, on (kind, 1, point), and its rms for each kind.
        self.scale = sweep.error_scale + _TINY_SIGNAL
        self.rms_scale = np.sqrt(np.mean(self.scale**2, axis=(1, 2)))
        self._share_of_bin = self.bins.sum(self.share)
        #: The independent real values of the ripple of each kind, 2·Σh.
        self._count = 2 * _total(self._share_of_bin)
        self._shapes = self._possible_shapes()

    def weights(self, level: ErrorLevel) -> Floats:
        """w on (kind, direction, point), which is zero where a value does not count."""
        share = self.share * level.independence
        noise_variance = level.noise**2 + (BEST_PRECISION * self.scale) ** 2
        return share / np.where(self.sweep.used, share * noise_variance + level.ripple**2, 1)

    def chi_square(self, residual: Complexes, level: ErrorLevel) -> float:
        """Σ W·|r̄|² over the bins, where W is the sum of the weights in a bin, and r̄ the weighted mean."""
        weights = self.weights(level)
        return float(np.sum(self.bins.sum(weights) * power(self.bins.mean(residual, weights))))

    def relative_ripple(self, level: ErrorLevel) -> Floats:
        """The rms ripple of the reflection, and that of the transmission as a share of |S21|."""
        return np.sqrt(np.mean(level.ripple**2, axis=(1, 2))) / self.rms_scale

    def offset_parameters(self, level: ErrorLevel, start: Values = NO_OFFSETS) -> dict[str, Parameter]:
        """The offsets as parameters with their priors. One whose tolerance is zero does not vary."""
        ripple = np.minimum(self.relative_ripple(level), LARGEST_RIPPLE)[KIND_OF_GAIN] + BEST_PRECISION**2
        priors = {name: self.tolerances.get(name, 0.0) for name in NO_OFFSETS}
        for name in GAIN_OFFSETS:
            if name in self.tolerances:
                priors[name] = np.hypot(priors[name], _GAIN_PER_RIPPLE * ripple)
        priors["low_end"] = priors["low_end"] * np.repeat(ripple, LOW_END_NUMBERS)
        if priors["layers"]:
            start = {**start, "layers": np.full(len(self.sweep.layer_errors), start["layers"])}
        return {
            name: Parameter(start[name], vary=bool(np.all(prior)), prior=prior)
            for name, prior in priors.items()
        }

    def level(self, residual: Complexes, absorbed: Floats | float = 0.0) -> ErrorLevel:
        """The noise and ripple in a residual. `absorbed` counts the real values that its fit took up."""
        noise_variance = self._noise_variance(residual)
        means = np.sqrt(self._share_of_bin) * self.bins.mean(residual, self.share)
        shape = min(self._shapes, key=lambda shape: self._negative_log_likelihood(means, shape))
        z = means / shape.in_bins
        smooth_power = _smooth_power(z)
        independence = _independence(z, smooth_power)

        share_left = 1 - np.reshape(absorbed, (-1, 1, 1)) / (independence * self._count + _TINY_COUNT)
        variance = smooth_power / (self._count + _TINY_COUNT) / np.maximum(share_left, _LEAST_SHARE_LEFT)
        if self.sweep.used.any(axis=(0, 1)).sum() < FEWEST_POINTS_FOR_RIPPLE:
            variance += np.minimum(_RIPPLE_IN_FEW_POINTS * noise_variance, TYPICAL_RIPPLE**2)
        least = _LEAST_TRANSMISSION_SHARE * np.minimum(variance[REFLECTION], TYPICAL_RIPPLE**2)
        variance[TRANSMISSION] = np.maximum(variance[TRANSMISSION], least)

        noise = np.maximum(np.sqrt(noise_variance), self.tolerances.get("s_noise", 0.0))
        return ErrorLevel(noise, np.sqrt(variance) * shape.at_points, independence)

    def _noise_variance(self, residual: Complexes) -> Floats:
        """σ² of each kind, from the second differences wherever three values in a row count."""
        used = self.sweep.used
        in_a_row = used[..., 2:] & used[..., 1:-1] & used[..., :-2]
        total_power = _total(np.where(in_a_row, power(np.diff(residual, 2)), 0))
        return total_power / np.maximum(_SECOND_DIFFERENCE_POWER * _total(in_a_row), 1)

    def _possible_shapes(self) -> list[RippleShape]:
        frequency = self.sweep.frequency
        over_an_octave = frequency[-1] > 2 * frequency[0]
        exponents = _GROWTH_POWERS if over_an_octave else (0,)
        shapes = []
        for floor in _LEAKAGE_FLOORS:
            with_leakage = np.maximum(self.scale, floor * self.rms_scale[:, None, None])
            for exponent in exponents:
                shape = with_leakage * (_GROWTH_START + frequency / frequency[-1]) ** exponent
                shapes.append(RippleShape(shape, self.bins.mean(shape)))
        return shapes

    def _negative_log_likelihood(self, means: Complexes, shape: RippleShape) -> float:
        """−2 ln L of the bins' `means` for a ripple of this shape and the best size, but for a constant."""
        total_power = _total(power(means / shape.in_bins)) + _TINY_POWER
        # Each of the 2·h real values in a bin adds ln g².
        normalisation = 4 * np.sum(self._share_of_bin * np.log(shape.in_bins))
        return float(np.sum(self._count * np.log(total_power)) + normalisation)


def power(values: Complexes) -> Floats:
    """|values|²."""
    return values.real**2 + values.imag**2


def _shares(sweep: SweepModel) -> Floats:
    frequency = sweep.frequency
    share = np.maximum(
        _VALUES_PER_TRACE / frequency.size, _VALUES_PER_E_FOLD * np.gradient(np.log(frequency))
    )
    shares = np.where(sweep.used, np.minimum(share, 1), 0.0)
    # S21 and S12 have the same ripple, so two of them say no more about it than one.
    shares[TRANSMISSION] /= np.maximum(sweep.used[TRANSMISSION].sum(axis=0), 1)
    return shares


def _smooth_power(z: Complexes) -> Floats:
    """The part of Σ|z|² that neighbouring bins have in common beyond chance, for each kind."""
    standard_error = np.sqrt(_total(power(np.diff(z)) ** 2) / _FOURTH_POWER_PER_PRODUCT)
    return np.maximum(_lagged_products(z, 1) - _SIGNIFICANCE * standard_error, 0)


def _independence(z: Complexes, smooth_power: Floats) -> float:
    """κ, from how much of the reflection's ripple is still the same some bins further on."""
    if not smooth_power[REFLECTION]:
        return 1.0
    lag = z.shape[-1] // _LAGS_PER_BAND + 1
    correlation = _lagged_products(z, lag)[REFLECTION].item() / (
        smooth_power[REFLECTION].item() + _TINY_POWER
    )
    table = _INDEPENDENCE_BY_CORRELATION
    return float(np.interp(correlation, list(table), list(table.values())))


def _lagged_products(z: Complexes, lag: int) -> Floats:
    """Σ Re(z[b]·z[b+lag]*) for each kind, scaled up for the products that the ends lack."""
    count = z.shape[-1]
    return _total((z[..., lag:] * z[..., :-lag].conj()).real) * (count / (count - lag))


def _total(values: Floats) -> Floats:
    """The sum over directions and points, on (kind, 1, 1)."""
    return values.sum(axis=(1, 2), keepdims=True)
