"""Following the phase of P across the band, past glitches, notches and the noise floor."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrw._branch.quick import TURN
from nrw._physics.noise import quick_median
from nrw._physics.types import Complexes, Floats, Integers, Mask

#: Transmission below this many standard deviations of the noise has no usable phase.
FLOOR = 5.0
#: Phase steps between neighbouring points, in radians, beyond which a whole turn may be missed.
COARSE = 2.0
_GLITCH = 0.2
_SWING = 0.7
_WINDOWS = 32
_SHORTEST_RUN = 4
_MOST_PIECES = 5


class Track(NamedTuple):
    """One sweep's phase, in pieces that are each continuous but may be whole turns apart."""

    phase: Floats
    piece: Integers
    #: The points by which to judge each piece: sound, and away from what parts the pieces.
    anchor: Mask
    #: For each joint between pieces, whether sound data lead through it.
    bridged: Mask
    weak: Mask
    glitch: Mask
    coarse: Mask


def unwrap(phase: Floats, log_size: Floats, jitter: Floats) -> tuple[Floats, Mask]:
    """Unwrap each row of `phase` in place. Returns the turns added, and which rows ran smoothly.

    `jitter` is the noise on each row's phase where it is worst.
    """
    turns = np.zeros(phase.shape)
    step = phase[:, 1:] - phase[:, :-1]
    if not _largest(step).max() < np.pi:
        jumps = np.rint(step * (-1 / TURN))
        step += TURN * jumps
        turns[:, 1:] = np.cumsum(jumps.astype(np.int32), axis=-1, dtype=np.int32)
        phase += TURN * turns
    growth = log_size[:, 1:] - log_size[:, :-1]
    bend = np.maximum(_largest(step[:, 1:] - step[:, :-1]), _largest(growth[:, 1:] - growth[:, :-1]))
    return turns, (_largest(step) < COARSE) & (bend < _GLITCH + np.fmin(10 * jitter, _SWING)) & np.isfinite(
        log_size[:, 0]
    )


def swings(k0: Floats, u: Complexes) -> Mask:
    """Between which neighbouring bins the binned phase `u` leaves its trend, as at a notch or resonance."""
    if k0.size < 8:
        return np.zeros((*u.shape[:-1], k0.size - 1), bool)
    width = k0[1:] - k0[:-1]
    rise = u[..., 1:] - u[..., :-1]
    slope = rise / width
    trend = quick_median(slope.real) + 1j * quick_median(slope.imag)
    return np.abs(rise - trend[..., None] * width) > _SWING


def track(k0: Floats, phase: Floats, log_size: Floats, size: Floats, noise: float) -> Track:
    """Unwrap one troubled sweep from its principal `phase`. `size` is |T| and `noise` the noise on it."""
    lost = ~(np.isfinite(phase) & np.isfinite(log_size))
    phase, log_size = np.where(lost, 0, phase), np.where(lost, -700, log_size)
    points = k0.size
    weak = np.zeros(points, bool)
    glitch = lost
    width = np.diff(k0)
    slope = np.zeros(points - 1)
    skipped = np.zeros(points, int)
    if points >= 12:
        skipped[1:] = np.cumsum(width > 3 * rolling_median(width, 5))
        # Without noise, a deep resonance can sink below the roughness of the rest and still be sound.
        rough = rolling_median(np.abs(np.diff(log_size, 3)), 9)
        weak = (rolling_median(size, 5) < FLOOR * noise) & (np.pad(rough, (1, 2), "edge") > 0.05)
        slope = rolling_median(_wrap(np.diff(phase)) / width, 11)
        glitch = (lost | _glitches(phase, log_size, slope * width, _GLITCH + 6 * noise / size)) & ~weak
    sound = _without_short_runs(~(weak | glitch))
    if sound.sum() < 2:
        sound = ~lost if (~lost).any() else lost
    at = np.flatnonzero(sound)

    # Across a gap the phase is expected to keep the slope that it has on either side.
    gap = (np.diff(at) > 1) | (np.diff(skipped[at]) > 0)
    before, after = slope[np.maximum(at[:-1] - 3, 0)], slope[np.minimum(at[1:] + 2, points - 2)]
    span = np.diff(k0[at])
    expected = np.where(gap, (before + after) / 2 * span, 0)
    surprise = _wrap(np.diff(phase[at]) - expected)
    followed = phase[at[0]] + np.concatenate([[0], np.cumsum(expected + surprise)])
    coarse_step = ~gap & (np.abs(surprise) > COARSE)
    broken = gap & ((np.abs(surprise) + np.abs(before - after) * span > 1) | (span > (k0[-1] - k0[0]) / 25))

    anchor = sound.copy()
    anchor[at] = ~_disturbed(k0[at], followed + 1j * log_size[at])
    piece, bridged = _pieces(anchor, at[:-1][broken], at[:-1][coarse_step], log_size)
    guide = np.interp(k0, k0[at], followed)
    coarse = np.zeros(points, bool)
    coarse[at[:-1][coarse_step]] = coarse[at[1:][coarse_step]] = True
    return Track(phase + TURN * np.rint((guide - phase) / TURN), piece, anchor, bridged, weak, glitch, coarse)


def _glitches(phase: Floats, log_size: Floats, steps: Floats, tolerance: Floats) -> Mask:
    """The points that stand apart from their neighbours in phase or size."""
    level = np.exp(1j * (phase - np.concatenate([[0], np.cumsum(steps)])))
    usual = rolling_median(level.real, 7) + 1j * rolling_median(level.imag, 7)
    # A running median follows a steady slope exactly, except at the two ends.
    trend = np.concatenate([[0], np.cumsum(rolling_median(np.diff(log_size), 11))])
    growth = log_size - trend
    return np.hypot(np.angle(level * usual.conj()), growth - rolling_median(growth, 7)) > tolerance


def _disturbed(k0: Floats, u: Complexes) -> Mask:
    """The points in and beside a notch or resonance; none if that would be most of them."""
    windows = min(_WINDOWS, k0.size // 3)
    if windows < 8:
        return np.zeros(k0.size, bool)
    knots = np.arange(windows + 1) * (k0.size - 1) // windows
    swinging = swings(k0[knots], u[knots])
    swinging = np.convolve(swinging, [1, 1, 1], "same") > 0
    if swinging.mean() > 0.6:
        return np.zeros(k0.size, bool)
    return np.append(np.repeat(swinging, np.diff(knots)), swinging[-1])


def _pieces(anchor: Mask, breaks: Integers, leaps: Integers, log_size: Floats) -> tuple[Integers, Mask]:
    """Number the pieces. A joint lies at each break and each long stretch without anchors."""
    at = np.flatnonzero(anchor)
    unsafe = np.zeros(anchor.size, int)
    unsafe[breaks] = 1
    if leaps.size <= _MOST_PIECES:
        unsafe[leaps] = 1
    passed = np.concatenate([[0], np.cumsum(unsafe)])
    open_joint = passed[at[1:]] > passed[at[:-1]]
    joints = np.flatnonzero(open_joint | (np.diff(at) > max(2, anchor.size // 25)))
    # The shortest pieces join a neighbour until few enough are left to search.
    while joints.size:
        lengths = np.diff(np.concatenate([[0], joints + 1, [at.size]]))
        shortest = int(lengths.argmin())
        if joints.size < _MOST_PIECES and lengths[shortest] >= 2:
            break
        joints = np.delete(joints, min(shortest, joints.size - 1))
    piece = np.zeros(anchor.size, int)
    for joint in joints:
        start, stop = at[joint], at[joint + 1]
        piece[start + 1 + int(log_size[start:stop].argmin()) :] += 1
    return piece, ~open_joint[joints]


def _without_short_runs(sound: Mask) -> Mask:
    if sound.all() or sound.size < 12:
        return sound
    whole = sliding_window_view(sound, _SHORTEST_RUN).all(-1)
    return np.convolve(whole, np.ones(_SHORTEST_RUN)) > 0


def rolling_median(values: Floats, window: int) -> Floats:
    """The median around each point; near an end, that of the first or last full window."""
    window = min(window | 1, (values.size - 1) | 1)
    inner = quick_median(sliding_window_view(values, window))
    return inner[np.clip(np.arange(values.size) - window // 2, 0, inner.size - 1)]


def _wrap(angle: Floats) -> Floats:
    return angle - TURN * np.rint(angle / TURN)


def _largest(values: Floats) -> Floats:
    return np.maximum(values.max(-1, initial=0), -values.min(-1, initial=0))
