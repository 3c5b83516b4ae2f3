"""Following the phase of P across the band, past glitches, notches and the noise floor.

The idea
--------
One crossing of the sample multiplies the wave by P = e^{−ju}. So

    u = β2·δ = phase + j·log_size,    where phase = −arg P and log_size = ln|P|

and the measured phase is known only within ±π. Plain unwrapping adds whole turns so that each step between
neighbouring points is under π. That is right for a clean sweep, but one bad point can add a false turn to all
that follows it. There are therefore two routes.

`unwrap` does the plain thing for many sweeps at once, and tells which of them ran smoothly.

`track` takes one of the others, and goes through these steps:

1. It sets aside the weak points, where |T| is in the noise, and the glitches, which stand apart from their
   neighbours. The other points are sound.
2. It unwraps the sound points. Across a gap, the phase is expected to keep its slope:

       expected step = (slope before + slope after)/2 · Δk0

   and the step that is taken is the one within ±π of that. If that is still far from what was expected, or if
   the gap is wide, the phase is broken there.
3. It finds the notches and resonances, where u leaves its trend. The phase may wind smoothly through a false
   turn in a notch, so these points cannot vouch for the branch. The other sound points are the anchors.
4. It cuts the sweep into pieces, at each break and at each long stretch without anchors. Within a piece the
   phase is continuous. `search.py` then chooses the whole turns of each piece.

Medians stand in for means throughout, because a few bad points do not move them.

Symbols
-------
δ is the sample's thickness, β2 the wavenumber in it, and T its transmission from face to face. k0, the
wavenumber of free space, stands for the frequency. A slope is in radians per unit of k0.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrw._branch.quick import TURN
from nrw._physics.noise import FEWEST_FOR_NOISE, quick_median
from nrw._physics.types import Complexes, Floats, Integers, Mask

# These thresholds are judgements. `python -m benchmarks branch` scores them on synthetic materials.

#: Transmission below this many standard deviations of the noise has no usable phase.
FLOOR = 5.0
#: It must also be rough, with third differences of ln|P| above this. Those of noise alone are about 2.5.
_ROUGH = 0.05
#: A step of more than this many radians between neighbours is so near π that a turn may be missed.
_COARSE = 2.0
#: A glitch stands apart from its neighbours by this many radians or nepers...
_GLITCH = 0.2
#: ...and by this many standard deviations of the noise.
_GLITCH_SIGMAS = 6
#: In a smooth sweep, the noise adds up to this many of its standard deviations to a second difference.
_BEND_SIGMAS = 10
#: In a notch or resonance, u leaves its trend by this many radians or nepers from one bin to the next.
_SWING = 0.7
#: A trend needs at least this many bins.
_FEWEST_BINS = 8
#: `track` looks for notches in up to this many bins...
_MOST_BINS = 32
#: ...of at least this many points each.
_POINTS_PER_BIN = 3
#: If more than this share of the bins are in or beside a swing, that is the sample's own course.
_MOSTLY_SWINGING = 0.6
#: Fewer sound points in a row than this, among bad ones, may be sound only by chance.
_SHORTEST_RUN = 4
#: A step of frequency that is this many times those around it is a gap in the sweep.
_WIDE_STEP = 3
#: The slopes on either side of a gap are read this many steps away from it, where they are undisturbed.
_STEPS_FROM_GAP = 2
#: The phase is broken at a gap if its step there is uncertain by this many radians...
_MOST_UNCERTAIN = 1
#: ...or if the gap is wider than the band divided by this. A stretch without anchors that is as wide also
#: parts two pieces.
_GAPS_PER_BAND = 25
#: The search for the branch can afford this many pieces.
_MOST_PIECES = 5

# The lengths of the running medians, in points. Each ignores a run of bad points of under half its length.

#: For the usual step of frequency, against which a gap in the sweep is seen.
_WINDOW_OF_STEPS = 5
#: For |T|, which is compared with the noise floor.
_WINDOW_OF_SIZE = 5
#: For the phase and ln|P|, from which a glitch stands apart.
_WINDOW_OF_LEVEL = 7
#: For the third differences of ln|P|.
_WINDOW_OF_ROUGHNESS = 9
#: For the slopes of the phase and of ln|P|.
_WINDOW_OF_SLOPE = 11

#: Stands in for ln|P| at a point without a value. e^−700 is about the least that a float can hold.
_LOG_OF_NOTHING = -700


class Track(NamedTuple):
    """One sweep's phase, in pieces that are each continuous but may be whole turns apart."""

    phase: Floats
    #: The number of each point's piece.
    piece: Integers
    #: The points by which to judge each piece: sound, and away from notches and resonances.
    anchor: Mask
    #: For each joint between pieces, whether sound data lead through it.
    bridged: Mask
    #: The points in the noise floor, the glitches, and the points on either side of a coarse step.
    weak: Mask
    glitch: Mask
    coarse: Mask


class _ClassifiedPoints(NamedTuple):
    """What the first step of `track` finds."""

    weak: Mask
    glitch: Mask
    #: For each step between neighbouring points, the usual slope there, and whether it is a gap in the sweep.
    slope: Floats
    wide_step: Mask


def unwrap(phase: Floats, log_size: Floats, jitter: Floats) -> tuple[Floats, Mask]:
    """Unwrap each row of `phase` in place. Returns the turns added, and which rows ran smoothly.

    `jitter` is the noise on each row's phase where it is worst.
    """
    turns = np.zeros(phase.shape)
    step = np.diff(phase)
    # A thin sample's phase never wraps, and then there is nothing to do.
    if not (_largest(step) < np.pi).all():
        jumps = np.rint(step * (-1 / TURN))
        step += TURN * jumps
        turns[:, 1:] = np.cumsum(jumps.astype(np.int32), axis=-1, dtype=np.int32)
        phase += TURN * turns
    bend = np.maximum(_largest(np.diff(step)), _largest(np.diff(log_size, 2)))
    allowed_bend = _GLITCH + np.fmin(_BEND_SIGMAS * jitter, _SWING)
    smooth = (_largest(step) < _COARSE) & (bend < allowed_bend) & np.isfinite(log_size[:, 0])
    return turns, smooth


def swings(k0: Floats, u: Complexes) -> Mask:
    """Between which neighbouring bins the binned phase `u` leaves its trend, as at a notch or resonance."""
    if k0.size < _FEWEST_BINS:
        return np.zeros((*u.shape[:-1], k0.size - 1), bool)
    width = np.diff(k0)
    rise = np.diff(u)
    slope = rise / width
    trend = quick_median(slope.real) + 1j * quick_median(slope.imag)
    return np.abs(rise - trend[..., None] * width) > _SWING


def track(k0: Floats, phase: Floats, log_size: Floats, size: Floats, noise: float) -> Track:
    """Unwrap one troubled sweep from its principal `phase`. `size` is |T|, and `noise` the noise on it."""
    lost = ~(np.isfinite(phase) & np.isfinite(log_size))
    phase = np.where(lost, 0, phase)
    log_size = np.where(lost, _LOG_OF_NOTHING, log_size)

    points = _classify_points(k0, phase, log_size, size, noise, lost)
    sound = _without_short_runs(~(points.weak | points.glitch))
    if sound.sum() < 2:
        # There is nothing sound to follow, so make do with what there is.
        sound = np.ones(k0.size, bool) if lost.all() else ~lost
    at = np.flatnonzero(sound)

    followed, is_coarse, is_broken = _follow(k0, phase, at, points)
    # Each of the other points takes the turns that bring it nearest to the sound ones.
    turns = np.rint((np.interp(k0, k0[at], followed) - phase) / TURN)
    before_step, after_step = at[:-1], at[1:]
    coarse = np.zeros(k0.size, bool)
    coarse[before_step[is_coarse]] = True
    coarse[after_step[is_coarse]] = True

    anchor = sound.copy()
    anchor[at] = ~_near_a_swing(k0[at], followed + 1j * log_size[at])
    # A few coarse steps are breaks. If there are many, the whole sweep is coarse, and cutting cannot help.
    if is_coarse.sum() <= _MOST_PIECES:
        is_broken |= is_coarse
    piece, bridged = _pieces(anchor, before_step[is_broken], log_size)
    return Track(phase + TURN * turns, piece, anchor, bridged, points.weak, points.glitch, coarse)


def _classify_points(
    k0: Floats, phase: Floats, log_size: Floats, size: Floats, noise: float, lost: Mask
) -> _ClassifiedPoints:
    width = np.diff(k0)
    if k0.size < FEWEST_FOR_NOISE:
        # So few points have no usual course to stand apart from.
        return _ClassifiedPoints(
            weak=np.zeros(k0.size, bool),
            glitch=lost,
            slope=np.zeros(width.size),
            wide_step=np.zeros(width.size, bool),
        )
    # In data without noise, a deep resonance can sink below the roughness of the rest and still be sound.
    roughness = rolling_median(np.abs(np.diff(log_size, 3)), _WINDOW_OF_ROUGHNESS)
    is_rough = np.pad(roughness, (1, 2), "edge") > _ROUGH
    weak = is_rough & (rolling_median(size, _WINDOW_OF_SIZE) < FLOOR * noise)

    slope = rolling_median(_wrap(np.diff(phase)) / width, _WINDOW_OF_SLOPE)
    stands_apart = _distance_from_neighbours(phase, log_size, slope * width)
    glitch = lost | (stands_apart > _GLITCH + _GLITCH_SIGMAS * noise / size)
    wide_step = width > _WIDE_STEP * rolling_median(width, _WINDOW_OF_STEPS)
    return _ClassifiedPoints(weak, glitch & ~weak, slope, wide_step)


def _distance_from_neighbours(phase: Floats, log_size: Floats, usual_steps: Floats) -> Floats:
    """How far each point's u lies from the running median, given the usual steps of the phase."""
    # A running median follows a steady slope exactly, except at the two ends. So the slopes come off first.
    phasor = np.exp(1j * (phase - _running_sum(usual_steps)))
    usual = rolling_median(phasor.real, _WINDOW_OF_LEVEL) + 1j * rolling_median(phasor.imag, _WINDOW_OF_LEVEL)
    level = log_size - _running_sum(rolling_median(np.diff(log_size), _WINDOW_OF_SLOPE))
    return np.hypot(np.angle(phasor * usual.conj()), level - rolling_median(level, _WINDOW_OF_LEVEL))


def _without_short_runs(sound: Mask) -> Mask:
    if sound.all() or sound.size < FEWEST_FOR_NOISE:
        return sound
    starts_a_run = sliding_window_view(sound, _SHORTEST_RUN).all(-1)
    return np.convolve(starts_a_run, np.ones(_SHORTEST_RUN)) > 0


def _follow(k0: Floats, phase: Floats, at: Integers, points: _ClassifiedPoints) -> tuple[Floats, Mask, Mask]:
    """The unwrapped phase at the points `at`, and which of the steps between them are coarse, and broken."""
    is_gap = (np.diff(at) > 1) | (np.diff(_running_sum(points.wide_step)[at]) > 0)
    slope_before = points.slope[np.maximum(at[:-1] - 1 - _STEPS_FROM_GAP, 0)]
    slope_after = points.slope[np.minimum(at[1:] + _STEPS_FROM_GAP, points.slope.size - 1)]
    span = np.diff(k0[at])
    expected = np.where(is_gap, (slope_before + slope_after) / 2 * span, 0)
    surprise = _wrap(np.diff(phase[at]) - expected)
    followed = phase[at[0]] + _running_sum(expected + surprise)

    is_coarse = ~is_gap & (np.abs(surprise) > _COARSE)
    uncertainty = np.abs(surprise) + np.abs(slope_before - slope_after) * span
    is_broken = is_gap & ((uncertainty > _MOST_UNCERTAIN) | (span > (k0[-1] - k0[0]) / _GAPS_PER_BAND))
    return followed, is_coarse, is_broken


def _near_a_swing(k0: Floats, u: Complexes) -> Mask:
    """The points in and beside a notch or resonance. There are none if that would be most of them."""
    bins = min(_MOST_BINS, k0.size // _POINTS_PER_BIN)
    if bins < _FEWEST_BINS:
        return np.zeros(k0.size, bool)
    edges = np.arange(bins + 1) * (k0.size - 1) // bins
    in_or_beside = np.convolve(swings(k0[edges], u[edges]), [1, 1, 1], "same") > 0
    if in_or_beside.mean() > _MOSTLY_SWINGING:
        return np.zeros(k0.size, bool)
    return np.append(np.repeat(in_or_beside, np.diff(edges)), in_or_beside[-1])


def _pieces(anchor: Mask, breaks: Integers, log_size: Floats) -> tuple[Integers, Mask]:
    """The number of each point's piece, and which joints are bridged. `breaks` are the points before each."""
    at = np.flatnonzero(anchor)
    # These two have a value for each step from one anchor to the next.
    crosses_a_break = np.diff(np.searchsorted(breaks, at)) > 0
    is_long = np.diff(at) > max(2, anchor.size // _GAPS_PER_BAND)
    joints = _without_short_pieces(np.flatnonzero(crosses_a_break | is_long), at.size)

    piece = np.zeros(anchor.size, int)
    for joint in joints:
        # The cut lies at the bottom of the notch, where the phase is least certain.
        start, stop = at[joint], at[joint + 1]
        deepest = start + int(log_size[start:stop].argmin())
        piece[deepest + 1 :] += 1
    return piece, ~crosses_a_break[joints]


def _without_short_pieces(joints: Integers, anchor_count: int) -> Integers:
    """Join the shortest piece to a neighbour, until few enough are left and each has two anchors."""
    while joints.size:
        lengths = np.diff(np.concatenate([[0], joints + 1, [anchor_count]]))
        shortest = int(lengths.argmin())
        if lengths.size <= _MOST_PIECES and lengths[shortest] >= 2:
            break
        joints = np.delete(joints, min(shortest, joints.size - 1))
    return joints


def rolling_median(values: Floats, window: int) -> Floats:
    """The median around each point. Near an end, it is that of the first or last full window.

    An even `window` is made one longer, so that it has a middle. It is shortened if there are too few values.
    """
    half = min(window // 2, (values.size - 1) // 2)
    medians = quick_median(sliding_window_view(values, 2 * half + 1))
    return medians[np.clip(np.arange(values.size) - half, 0, medians.size - 1)]


def _running_sum(steps: Floats) -> Floats:
    """The value at each point, given the steps between the points. It starts at zero."""
    return np.concatenate([[0], np.cumsum(steps)])


def _wrap(angle: Floats) -> Floats:
    """The same angle within ±π."""
    return angle - TURN * np.rint(angle / TURN)


def _largest(values: Floats) -> Floats:
    """The largest magnitude in each row."""
    return np.maximum(values.max(-1, initial=0), -values.min(-1, initial=0))
