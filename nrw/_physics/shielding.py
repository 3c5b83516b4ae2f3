"""Shielding effectiveness, and the noise floor that limits a measurement of it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nrw._physics.noise import FEWEST_FOR_NOISE, MEDIAN_OF_RAYLEIGH
from nrw._physics.types import Complexes, Floats, Mask

# These thresholds are judgements.

#: Points over which the noise is taken as even.
_WINDOW = 41
#: Noise alone stays under this many standard deviations, per real and imaginary part.
_FLOOR = 4.0
#: Noise alone has a median size of 1.18 standard deviations; a stretch under this many is spoilt by it.
_MOSTLY_NOISE = 5.0
#: The median third difference of ln|S21| is about 2.5 for noise alone. A signal's is under this.
_ROUGH = 0.3


def shares(reflected: Floats, transmitted: Floats) -> dict[str, Floats]:
    """Shielding in dB and the shares of the power, from |S11| and |S21|. With R ≥ 1 there is no split."""
    r, t = reflected**2, transmitted**2
    with np.errstate(divide="ignore", invalid="ignore"):
        # Subtracting from zero, unlike negating, gives 0 dB and not −0 dB.
        total = 0.0 - 20 * np.log10(transmitted)
        reflection = 0.0 - 10 * np.log10(np.where(r < 1, 1 - r, np.nan))
    return {
        "se_total": total,
        "se_reflection": reflection,
        "se_absorption": total - reflection,
        "reflectance": r,
        "transmittance": t,
        "absorptance": 1 - r - t,
    }


def noise_floor(s21: Complexes, before_gate: float = 0.0) -> tuple[Mask, Floats]:
    """The points of a trace that are lost in its own noise, and the most that |S21| can be at each.

    The noise is judged by fourth differences, with the trace's delay taken out. A phase that turns too
    fast for that would pass for noise, so the magnitude must be rough too. A time gate makes
    noise smooth, so the noise `before_gate` counts as it stands.
    """
    size = np.abs(s21)
    lost = size == 0
    # A zero was rounded from something less than the least value that was written.
    most = np.where(lost, size[~lost].min(initial=1), size)
    if size.size < FEWEST_FOR_NOISE:
        return lost, most
    turn = np.angle(np.sum(np.exp(1j * np.angle(s21[1:] * s21[:-1].conj()))))
    level = s21 * np.exp(-1j * turn * np.arange(size.size))
    noise = _running_median(np.abs(np.diff(level, 4)), size.size) / (np.sqrt(70) * MEDIAN_OF_RAYLEIGH)
    rough = _running_median(np.abs(np.diff(np.log(most), 3)), size.size) > _ROUGH
    lost |= rough & ((size < _FLOOR * noise) | (_running_median(size, size.size) < _MOSTLY_NOISE * noise))
    lost |= size < _FLOOR * before_gate
    return lost, np.where(lost, np.minimum(most + _FLOOR * np.maximum(noise, before_gate), 1), size)


def _running_median(values: Floats, points: int) -> Floats:
    """The median about each of `points` points; the ends take that of the first or last full window."""
    medians = np.median(sliding_window_view(values, min(_WINDOW, values.size)), axis=-1)
    missing = points - medians.size
    return np.pad(medians, (missing // 2, missing - missing // 2), "edge")
