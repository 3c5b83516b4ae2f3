"""Where a symmetric sample sits, from S11/S22 = e^{−j2β0(d1−d2)}."""

from typing import NamedTuple

import numpy as np

from nrw._physics.types import Complexes, Floats

# These numbers are judgements.

#: Each estimate of the slope compares points this many times further apart than the one before.
_LAG_GROWTH = 8
#: A real bench adds ripple that does not average out. At least this share of the scatter is allowed for it.
_RIPPLE_SHARE = 0.1
#: The slope settles the place if it predicts the phase within this many radians. Rivals lie 2π away.
_UNIQUE_WITHIN = 0.7
#: A point that misses by this many times the typical miss counts half.
_OUTLIER = 4


class Shift(NamedTuple):
    """How far the sample lies towards port 2 from its nominal place. One value per sweep."""

    metres: Floats
    uncertainty: Floats
    #: Weighted rms of the phase of S11/S22 that the shift leaves unexplained, in radians.
    residual: Floats
    #: Whether the band is wide enough to rule out a place a quarter of a guide wavelength away.
    unique: Floats


def find_shift(beta0: Floats, front: Complexes, back: Complexes) -> Shift:
    """The shift x for which front/back = e^{−j4β0x}, given Γ as seen from each port at the nominal faces.

    The slope of that phase across the band gives x roughly but uniquely; the phase itself then
    gives it finely. Points count by how strongly they reflect.
    """
    ratio = np.nan_to_num(front * back.conj())
    weight = np.abs(ratio)
    weight /= np.maximum(weight.sum(-1, keepdims=True), 1e-300)
    k = 4 * beta0
    rough = _shift_by_slope(k, ratio)

    turned = ratio * np.exp(1j * k * rough)
    k_mean = _total(weight * k)
    scatter = np.sqrt(_total(weight * np.angle(turned * _total(turned).conj()) ** 2))
    # Averaging reduces the scatter by this factor, which is 1/√N for N equal points.
    averaging = np.maximum(np.sqrt(_total(weight**2)), _RIPPLE_SHARE)
    rough_error = scatter * averaging / np.sqrt(_total(weight * (k - k_mean) ** 2))
    unique = (rough_error * k_mean < _UNIQUE_WITHIN) & (k.size > 2)

    shift = np.where(unique, rough, 0.0)
    shift -= np.nan_to_num(np.angle(_total(ratio * np.exp(1j * k * shift))) / k_mean)
    left = np.angle(ratio * np.exp(1j * k * shift))
    for _ in range(2):
        # Points far outside the scatter, such as glitches, count for less.
        typical = _total(weight * np.abs(left)) + 1e-12
        trusted = weight / (1 + (left / (_OUTLIER * typical)) ** 2)
        step = np.nan_to_num(_total(trusted * k * left) / _total(trusted * k * k))
        shift -= step
        left -= k * step
    residual = np.sqrt(_total(weight * left**2))
    uncertainty = np.sqrt(_total((weight * left) ** 2)) / k_mean
    return Shift(shift[..., 0], uncertainty[..., 0], residual[..., 0], unique[..., 0])


def _shift_by_slope(k: Floats, ratio: Complexes) -> Floats:
    """The x for which the phase of `ratio` has the slope of e^{−jkx}.

    Neighbouring points give it without ambiguity. Points ever further apart, up to half the band, refine it.
    """
    shift = np.zeros((*ratio.shape[:-1], 1))
    longest_lag = k.size // 2
    lag = 1
    while lag <= longest_lag:
        turned = ratio * np.exp(1j * k * shift)
        pairs = turned[..., lag:] * turned[..., :-lag].conj()
        size = np.abs(pairs)
        span = _total(size * (k[lag:] - k[:-lag])) / _total(size)
        shift -= np.nan_to_num(np.angle(_total(pairs)) / span)
        if lag == longest_lag:
            break
        lag = min(_LAG_GROWTH * lag, longest_lag)
    return shift


def position_free_reflection(front: Complexes, back: Complexes, near: Complexes) -> Complexes:
    """Γ = ±√(front·back), which depends on d1 + d2 only, with the sign that lies closer to `near`."""
    gamma = np.sqrt(front * back)
    return np.where((gamma * near.conj()).real < 0, -gamma, gamma)


def _total(values: Complexes) -> Complexes:
    return values.sum(-1, keepdims=True)
