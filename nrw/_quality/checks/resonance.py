"""Resonances of the sample as a body, which are no property of its material."""

import numpy as np

from nrw._bench.level import bench_level
from nrw._branch.quick import bin_means
from nrw._branch.unwrap import rolling_median
from nrw._messages import Message, Option
from nrw._model.flags import Flag
from nrw._physics.noise import quick_median, root_noise
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.check import Case, Check, Evidence, Words, relative_gain, using

# These thresholds are judgements. A distance is |β2δ − mπ| in radians, with the loss as its imaginary part.

#: Within this distance of a half wave, |1 − P²| is under 0.3 and even the best data are not to be trusted.
_CORE = 0.15
#: A resonance counts if the sweep comes within this distance of it.
NEAREST_APPROACH = 0.7
#: Its skirts reach at most to this distance.
WIDEST_SKIRT = 0.9
#: They reach as far as the negative loss tangent that the resonance causes would exceed this...
_SKIRT_GAIN = 0.02
#: ...and as far as the bench's errors would move the sample's impedance by more than this share.
_SKIRT_ERROR = 0.03

#: Narrow peaks are sought in the means over this many bins.
_BINS = 96
#: A sweep with fewer points than this cannot show one.
_FEWEST_POINTS = 24
#: A peak stands out from the running median by this share of |εr|...
_LEAST_PEAK = 0.03
#: ...and by this many times the ripple elsewhere.
_PROMINENCE = 6.0
#: At half its height it takes up at most this share of the band.
_WIDEST_PEAK = 0.125
#: The running median spans the band divided by this, so that such a peak hardly moves it.
_MEDIANS_PER_BAND = 3
#: The first look compares bins that are the band divided by this apart, which is half the widest peak.
_LAGS_PER_BAND = 16
#: μr shares a peak if it moves by this share of the peak's height.
_SHARED_BY_MU = 0.35
#: A peak is flagged down to its height divided by this.
_HEIGHT_OVER_FOOT = 5
#: Up to this many bad points are glitches, and no peak. More may be the peak itself.
_MOST_GLITCHES = 5

#: These flags already say why εr has a peak.
_EXPLAINS_A_PEAK = Flag.HALF_WAVE_RESONANCE | Flag.NOISE_FLOOR | Flag.REFLECTION_JUMP


def _half_wave(evidence: Evidence) -> Mask | None:
    """The points near β2δ = mπ, where the sample hardly reflects and so its impedance cannot be measured.

    An error in the S-parameters grows there as 1/distance, and moves εr and μr opposite ways. The core of
    each resonance is always flagged. How far its skirts are flagged depends on the errors of the bench.
    """
    method, solution, found = evidence.method, evidence.solution, evidence.found
    if not method.magnetic or method.error_bars:
        # Taking μr as 1, or fitting smooth curves, carries a result through the resonance.
        return None
    phase, log_size = solution.u.real, solution.u.imag
    reaches_half_wave = np.abs(phase) > np.pi - NEAREST_APPROACH
    has_little_loss = log_size > -NEAREST_APPROACH
    if not (reaches_half_wave & has_little_loss).any():
        return None
    order = np.rint(phase * (1 / np.pi))
    distance_squared = (phase - np.pi * order) ** 2 + log_size**2
    # From here on, arrays hold only these places of the flattened (sweeps, points).
    near = np.flatnonzero((distance_squared < WIDEST_SKIRT**2) & (order != 0))
    if not near.size:
        return None
    distance = np.sqrt(distance_squared.take(near))
    row = near // phase.shape[-1]
    starts, resonance = _number_the_resonances(row, order.take(near))
    nearest = np.minimum.reduceat(distance, starts)[resonance]

    # Gain times distance is about constant across a resonance, so its largest value gives the skirts' width.
    gain = np.fmax(relative_gain(found.eps_r.take(near)), relative_gain(found.mu_r.take(near)))
    width = np.fmax(np.fmax.reduceat(gain * distance, starts) / _SKIRT_GAIN, _CORE)[resonance]
    shown_by_gain = (nearest < _CORE) & (distance < width)

    # The sample's loss can hide that gain, so the error is also predicted from the bench's own level.
    level = bench_level(evidence.measurement, method, solution, found, located=not method.directional)
    gamma, t, u = solution.gamma.take(near), solution.t.take(near), solution.u.take(near)
    error_of_impedance, _ = root_noise(gamma, t, u, on_gamma=level[row], on_t=0.0)
    predicted = (nearest < NEAREST_APPROACH) & (error_of_impedance > _SKIRT_ERROR)

    hit = evidence.no_points()
    hit.put(near, shown_by_gain | predicted)
    return hit


def _number_the_resonances(row: Integers, order: Floats) -> tuple[Integers, Integers]:
    """Where each run of one sweep and one order m starts, and the number of the run that each place is in."""
    is_start = np.concatenate([[True], (row[1:] != row[:-1]) | (order[1:] != order[:-1])])
    return np.flatnonzero(is_start), np.cumsum(is_start) - 1


def _half_wave_words(case: Case) -> Words:
    message = (
        f"The sample is at or near a half-wave resonance {case.where}: it reflects little, so εr and μr "
        "cannot be told apart."
    )
    if options := case.better_method("broadband"):
        return Words(message, Message("Use ", using(options), ", which carries both through it."), options)
    advice = Message(
        "If it is not magnetic use ", Option("method", "nonmagnetic"), "; else a thinner sample."
    )
    return Words(message, advice, {"method": "nonmagnetic"})


def _narrow_peaks(evidence: Evidence) -> Mask | None:
    return narrow_peaks(evidence.found.eps_r, evidence.found.mu_r, evidence.solution.flags)


def narrow_peaks(eps_r: Complexes, mu_r: Complexes, flags: Integers) -> Mask | None:
    """The narrow peaks that εr has and μr does not share. All three arrays are (sweeps, points).

    Few materials have a sharp dielectric resonance at microwave frequencies. A mode that is trapped in the
    sample or its air gap looks like one.
    """
    points = eps_r.shape[-1]
    if points < _FEWEST_POINTS:
        return None
    binned_eps = bin_means(eps_r, _BINS)
    rows = _sweeps_that_bend_sharply(binned_eps)
    if not rows.size:
        return None
    hit = np.zeros(eps_r.shape, bool)
    bin_of_point = ((np.arange(points) + 1) * binned_eps.shape[-1] - 1) // points
    for row in rows.tolist():
        in_eps = _excess(binned_eps[row])
        in_mu = _excess(bin_means(mu_r[row], _BINS))
        hit[row] = _bins_of_peaks(in_eps, in_mu, _usable_bins(flags[row]))[bin_of_point]
    return hit


def _sweeps_that_bend_sharply(eps_r: Complexes) -> Integers:
    """A quick first look, by second differences. It asks for only half the prominence, to miss no peak."""
    lag = eps_r.shape[-1] // _LAGS_PER_BAND
    below, middle, above = eps_r[:, : -2 * lag], eps_r[:, lag:-lag], eps_r[:, 2 * lag :]
    bend = np.abs(above + below - 2 * middle) / np.abs(middle)
    return np.flatnonzero(bend.max(-1) > np.maximum(_LEAST_PEAK, _PROMINENCE / 2 * quick_median(bend)))


def _usable_bins(flags: Integers) -> Mask:
    """The bins of one sweep in which no flag explains a peak."""
    explained = flags & int(_EXPLAINS_A_PEAK) != 0
    bad = flags & int(Flag.BAD_POINT) != 0
    if bad.sum() <= _MOST_GLITCHES:
        explained |= bad
    return bin_means(explained.astype(float), _BINS) == 0


def _excess(values: Complexes) -> Complexes:
    """The departure from a running median, relative to that median."""
    window = values.size // _MEDIANS_PER_BAND
    usual = rolling_median(values.real, window) + 1j * rolling_median(values.imag, window)
    return (values - usual) / np.abs(usual)


def _bins_of_peaks(in_eps: Complexes, in_mu: Complexes, usable: Mask) -> Mask:
    """The bins of each narrow peak of ε″ that μr does not share, given the `_excess` of both."""
    peaks = np.zeros(usable.size, bool)
    if not usable.any():
        return peaks
    height = np.abs(in_eps.imag)
    least_height = max(_LEAST_PEAK, _PROMINENCE * float(np.median(height[usable])))
    for top in np.flatnonzero(usable & (height > least_height) & _is_local_maximum(height)).tolist():
        upper_half = _run_around(top, height > height[top] / 2)
        eps_alone = np.abs(in_mu[upper_half]).max() < _SHARED_BY_MU * height[top]
        narrow = upper_half.mean() <= _WIDEST_PEAK
        within_band = not (upper_half[0] or upper_half[-1])
        if eps_alone and narrow and within_band:
            peaks |= _run_around(top, np.abs(in_eps) > height[top] / _HEIGHT_OVER_FOOT)
    return peaks


def _is_local_maximum(heights: Floats) -> Mask:
    padded = np.pad(heights, 1)
    return (heights >= padded[:-2]) & (heights >= padded[2:])


def _run_around(index: int, marked: Mask) -> Mask:
    """The unbroken stretch of `marked` that holds `index`."""
    gaps_passed = np.cumsum(~marked)
    return marked & (gaps_passed == gaps_passed[index])


def _narrow_peak_words(case: Case) -> Words:
    return Words(
        f"εr alone has a narrow peak {case.where}. That is often a mode of the sample or of its air gap, and "
        "not the material.",
        "Measure another thickness, or fill the gap: a mode moves, and the material's own peak stays.",
    )


CHECKS = (
    Check(flag=Flag.HALF_WAVE_RESONANCE, rank=110, test=_half_wave, words=_half_wave_words),
    Check(flag=Flag.NARROW_PEAK, rank=125, test=_narrow_peaks, words=_narrow_peak_words),
)
