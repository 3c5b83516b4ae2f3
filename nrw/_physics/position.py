"""Where a symmetric sample sits, from S11/S22 = e^{−j2β0(d1−d2)}."""

from typing import NamedTuple

import numpy as np

from nrw._physics.types import Complexes, Floats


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
    rough = np.zeros((*ratio.shape[:-1], 1))
    lag = 1
    while lag <= k.size // 2:
        turned = ratio * np.exp(1j * k * rough)
        pairs = turned[..., lag:] * turned[..., :-lag].conj()
        size = np.abs(pairs)
        span = _total(size * (k[lag:] - k[:-lag])) / _total(size)
        rough -= np.nan_to_num(np.angle(_total(pairs)) / span)
        lag = k.size // 2 if lag < k.size // 2 < 8 * lag else 8 * lag

    turned = ratio * np.exp(1j * k * rough)
    k_mean = _total(weight * k)
    scatter = np.sqrt(_total(weight * np.angle(turned * _total(turned).conj()) ** 2))
    independent = np.sqrt(_total(weight**2))
    # A real bench adds ripple that does not average out: allow a tenth of the scatter for it.
    rough_error = scatter * np.maximum(independent, 0.1) / np.sqrt(_total(weight * (k - k_mean) ** 2))
    unique = (rough_error * k_mean < 0.7) & (k.size > 2)
    shift = np.where(unique, rough, 0.0)
    shift -= np.nan_to_num(np.angle(_total(ratio * np.exp(1j * k * shift))) / k_mean)
    left = np.angle(ratio * np.exp(1j * k * shift))
    for _ in range(2):
        # Points far outside the scatter, such as glitches, count for less.
        typical = _total(weight * np.abs(left)) + 1e-12
        trusted = weight / (1 + (left / (4 * typical)) ** 2)
        step = np.nan_to_num(_total(trusted * k * left) / _total(trusted * k * k))
        shift -= step
        left -= k * step
    residual = np.sqrt(_total(weight * left**2))
    uncertainty = np.sqrt(_total((weight * left) ** 2)) / k_mean
    return Shift(shift[..., 0], uncertainty[..., 0], residual[..., 0], unique[..., 0])


def position_free_reflection(front: Complexes, back: Complexes, near: Complexes) -> Complexes:
    """Γ = ±√(front·back), which depends on d1 + d2 only, with the sign that lies closer to `near`."""
    gamma = np.sqrt(front * back)
    return np.where((gamma * near.conj()).real < 0, -gamma, gamma)


def _total(values: Complexes) -> Complexes:
    return values.sum(-1, keepdims=True)
