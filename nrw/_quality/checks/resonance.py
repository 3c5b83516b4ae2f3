"""Resonances of the sample as a body, which are no property of its material."""

from collections.abc import Callable

import numpy as np

from nrw._bench.level import bench_level
from nrw._bench.method import Material
from nrw._branch.quick import bin_means
from nrw._branch.unwrap import rolling_median
from nrw._messages import Message, Option
from nrw._model.flags import Flag
from nrw._physics.noise import quick_median, root_noise
from nrw._physics.types import Complexes, Floats, Mask
from nrw._quality.check import Case, Check, Evidence, Words, plain_words, using

#: Within this many radians of β2δ = mπ, where |1 − P²| < 0.3, even the best data are not to be trusted.
_CORE = 0.15
#: A resonance counts if β2δ, loss included, comes this close, and its skirts reach at most this far.
NEAREST, SKIRT = 0.7, 0.9
#: The skirts end where the gain that they show, and the error that the bench would cause, fall to these.
_SKIRT_GAIN, _SKIRT_ERROR = 0.02, 0.03

#: A peak is sought in this many bins, against a running median over a third of them.
_BINS, _FEWEST_BINS = 96, 24
#: It stands out by this share of |εr|, and by this many times the ripple elsewhere.
_PEAK, _PROMINENCE = 0.03, 6.0
#: At half its height it takes up at most this share of the band, and μr moves by at most this share of it.
_NARROW, _IN_MU = 0.125, 0.35
_LONE_POINTS = 5


def _half_wave(evidence: Evidence) -> Mask | None:
    method, solution, found = evidence.method, evidence.solution, evidence.found
    phase, log_size = solution.u.real, solution.u.imag
    if not method.magnetic or method.error_bars:
        return None
    if not ((np.abs(phase) > np.pi - NEAREST) & (log_size > -NEAREST)).any():
        return None
    order = np.rint(phase * (1 / np.pi))
    squared = (phase - np.pi * order) ** 2 + log_size**2
    if not (near := np.flatnonzero((squared < SKIRT**2) & (order != 0))).size:
        return None
    distance, row, order = np.sqrt(squared.take(near)), near // phase.shape[-1], order.take(near)
    starts = np.flatnonzero(np.r_[True, (row[1:] != row[:-1]) | (order[1:] != order[:-1])])
    lengths = np.diff(np.r_[starts, near.size])
    nearest = np.minimum.reduceat(distance, starts)

    # An error of the S-parameters grows as 1/distance. The gain that it causes tells its size.
    eps_r, mu_r = found.eps_r.take(near), found.mu_r.take(near)
    gain = np.fmax(eps_r.imag / np.abs(eps_r), mu_r.imag / np.abs(mu_r)) * distance
    width = np.fmax(np.fmax.reduceat(gain, starts) / _SKIRT_GAIN, _CORE) * (nearest < _CORE)
    # Loss hides the gain, but the bench's own level tells the same.
    level = bench_level(evidence.measurement, method, solution, found, located=not method.directional)[row]
    error = root_noise(solution.gamma.take(near), solution.t.take(near), solution.u.take(near), level, 0.0)[0]
    spoiled = (error > _SKIRT_ERROR) & np.repeat(nearest < NEAREST, lengths)
    hit = np.zeros(phase.shape, bool)
    hit.reshape(-1)[near] = spoiled | (distance < np.repeat(width, lengths))
    return hit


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
    return narrow_peaks(evidence.found, evidence.flagged)


def narrow_peaks(found: Material, flagged: Callable[[int, int], Mask]) -> Mask | None:
    """The peaks of εr alone. `flagged(flags, row)` tells where a sweep has any of these flags."""
    if (points := found.eps_r.shape[-1]) < _FEWEST_BINS:
        return None
    eps_r = bin_means(found.eps_r, _BINS)
    lag = eps_r.shape[-1] // 16
    bend = np.abs(eps_r[:, 2 * lag :] + eps_r[:, : -2 * lag] - 2 * eps_r[:, lag:-lag]) / np.abs(
        eps_r[:, lag:-lag]
    )
    rows = np.flatnonzero(bend.max(-1) > np.maximum(_PEAK, _PROMINENCE / 2 * quick_median(bend)))
    if not rows.size:
        return None
    hit = np.zeros(found.eps_r.shape, bool)
    bins = ((np.arange(points) + 1) * eps_r.shape[-1] - 1) // points
    for row in rows.tolist():
        explained = flagged(Flag.HALF_WAVE_RESONANCE | Flag.NOISE_FLOOR | Flag.REFLECTION_JUMP, row)
        sound = bin_means(explained.astype(float), _BINS) == 0
        # A few bad points are no peak.
        bad = flagged(Flag.BAD_POINT, row)
        sound &= (bin_means(bad.astype(float), _BINS) == 0) | (bad.sum() > _LONE_POINTS)
        hit[row] = _peaks(_excess(eps_r[row]), _excess(bin_means(found.mu_r[row], _BINS)), sound)[bins]
    return hit


def _excess(values: Complexes) -> Complexes:
    """The departure from a running median, relative to that."""
    window = values.size // 3 | 1
    usual = rolling_median(values.real, window) + 1j * rolling_median(values.imag, window)
    return (values - usual) / np.abs(usual)


def _peaks(eps_r: Complexes, mu_r: Complexes, sound: Mask) -> Mask:
    """The bins of each narrow peak of ε″ that μr does not share, down to a fifth of its height."""
    peaks, height = np.zeros(sound.size, bool), np.abs(eps_r.imag)
    if not sound.any():
        return peaks
    least = max(_PEAK, _PROMINENCE * float(np.median(height[sound])))
    for top in np.flatnonzero(sound & (height > least) & (height == _widened(height))).tolist():
        body, foot = _run(height > height[top] / 2, top), _run(np.abs(eps_r) > height[top] / 5, top)
        alone = np.abs(mu_r[body]).max() < _IN_MU * height[top]
        if alone and body.mean() <= _NARROW and not (body[0] or body[-1]):
            peaks |= foot
    return peaks


def _widened(values: Floats) -> Floats:
    return np.max([values, np.r_[values[1:], 0], np.r_[0, values[:-1]]], axis=0)


def _run(above: Mask, inside: int) -> Mask:
    """The unbroken stretch of `above` that holds the index `inside`."""
    number = np.cumsum(~above)
    return above & (number == number[inside])


CHECKS = (
    Check(flag=Flag.HALF_WAVE_RESONANCE, rank=110, test=_half_wave, words=_half_wave_words),
    Check(
        flag=Flag.NARROW_PEAK,
        rank=125,
        test=_narrow_peaks,
        words=plain_words(
            "εr alone has a narrow peak {where}. That is often a mode of the sample or of its air gap, and "
            "not the material.",
            "Measure another thickness, or fill the gap: a mode moves, and the material's own peak stays.",
        ),
    ),
)
