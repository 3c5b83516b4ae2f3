"""How noisy a sweep is, and how far that noise moves εr and μr."""

from functools import lru_cache

import numpy as np

from nrw._physics.types import Complexes, Floats, Integers

#: A sweep is judged by this many points. A judgement: their median is good to about a tenth.
_SPOTS = 49
#: Fewer points than this cannot tell their noise from their signal. A judgement.
FEWEST_FOR_NOISE = 12
#: The fourth difference, scaled so that it leaves the size of white noise as it is.
_FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / np.sqrt(70)
#: The median size of complex noise, in standard deviations per part: √(2·ln 2).
MEDIAN_OF_RAYLEIGH = 1.1774
#: The median size of real noise, in standard deviations.
_MEDIAN_OF_HALF_NORMAL = 0.6745
#: The noise on T is at most this many times what the roughness of ln|P| implies. A judgement.
_CAP_ON_T = 4
#: The same for Γ, which ln|P| shows less directly. A judgement.
_CAP_ON_GAMMA = 30


@lru_cache(maxsize=64)
def spots(points: int) -> Integers:
    """A few dozen evenly spread indices: enough to judge a whole sweep by."""
    return np.linspace(0, points - 1, min(points, _SPOTS)).round().astype(np.intp)


def quick_median(values: Floats) -> Floats:
    """The (upper) median along the last axis, NaN counting as large. Far quicker than `np.median`."""
    return np.sort(values, axis=-1)[..., values.shape[-1] // 2]


def estimate_noise(gamma: Complexes, t: Complexes, log_size: Floats) -> tuple[Floats, Floats]:
    """Standard deviations, per real and imaginary part, of the point-to-point noise on Γ and on T.

    Fourth differences remove a smooth signal. On a coarse grid they do not, so the estimate is
    capped by the roughness of ln|P| (`log_size`), which neither turns nor ripples with frequency.
    """
    if t.shape[-1] < FEWEST_FOR_NOISE:
        return np.zeros(t.shape[:-1]), np.zeros(t.shape[:-1])
    windows = _windows(t.shape[-1])
    stack = np.stack([gamma[..., windows], t[..., windows], log_size[..., windows]])
    roughness = np.abs(np.einsum("...i,i", stack, _FOURTH_DIFFERENCE))
    # The noise on ln|P| is relative. Times |T| at the middle of each window, it is a noise on T.
    roughness[2] *= np.abs(t[..., windows[:, 2]])
    on_gamma, on_t, on_size = quick_median(roughness)
    cap = on_size / _MEDIAN_OF_HALF_NORMAL
    return (
        np.fmin(on_gamma / MEDIAN_OF_RAYLEIGH, _CAP_ON_GAMMA * cap),
        np.fmin(on_t / MEDIAN_OF_RAYLEIGH, _CAP_ON_T * cap),
    )


def noise_on(values: Complexes) -> Floats:
    """The point-to-point noise, per part, on values that are otherwise smooth; 0 if they are too few."""
    if values.shape[-1] < FEWEST_FOR_NOISE:
        return np.zeros(values.shape[:-1])
    windows = _windows(values.shape[-1])
    return quick_median(np.abs(values[..., windows] @ _FOURTH_DIFFERENCE)) / MEDIAN_OF_RAYLEIGH


def _windows(points: int) -> Integers:
    """The indices of a few dozen runs of five neighbouring points, one run to a row."""
    length = _FOURTH_DIFFERENCE.size
    return spots(points - length + 1)[:, None] + np.arange(length)


def root_noise(
    gamma: Complexes, t: Complexes, u: Complexes, on_gamma: Floats | float, on_t: Floats | float
) -> tuple[Floats, Floats]:
    """The rms relative noise on Z2/Z0 and on u = β2δ that noise on Γ and T gives."""
    z, phase = np.abs(_slopes(gamma, t, u)) * np.sqrt(2)
    return np.hypot(z[0] * on_gamma, z[1] * on_t), np.hypot(phase[0] * on_gamma, phase[1] * on_t)


def material_noise(
    gamma: Complexes, t: Complexes, u: Complexes, kappa: Floats, on_gamma: Floats, on_t: Floats
) -> Floats:
    """The relative noise, per part, on εr, on μr and on their product, stacked. κ is kc·δ."""
    z, phase = _slopes(gamma, t, u)
    # μr goes as z·u, and εr·μr as u² + κ².
    mu_r = z + phase
    product = phase * (2 * u * u / (u * u + kappa**2))
    slopes = np.abs([product - mu_r, mu_r, product])
    return np.hypot(slopes[:, 0] * on_gamma, slopes[:, 1] * on_t)


def _slopes(gamma: Complexes, t: Complexes, u: Complexes) -> Complexes:
    """The derivatives of ln(Z2/Z0) and of ln u, each by Γ and by T.

    Driven in phase or in antiphase from both sides, the sample reflects Γ + T and Γ − T. The two
    input impedances have the product (Z2/Z0)² and the ratio −tan²(u/2), which are easy to differentiate.
    """
    even, odd = 1 / (1 - (gamma + t) ** 2), 1 / (1 - (gamma - t) ** 2)
    # odd − even, written so that it survives a tiny T.
    apart = -4 * gamma * t * even * odd
    sinc = np.sin(u) / u
    return np.array([[even + odd, -apart], [sinc * apart, -sinc * (even + odd)]])
