"""The stretches of a sweep that a fit does not follow, such as a narrow line or a mode in the sample.

There are two tests at each point, and either is enough:

- Broad: the residual is over five times the bench's ripple and noise.
- Narrow: its fine structure, which ripple does not have, is over seven times that of the points around.

A stretch then extends to both sides for as long as the residual stays above half of its limit.
"""

import numpy as np

from nrw._bench.bins import running_median
from nrw._bench.errors import (
    FEWEST_POINTS_FOR_RIPPLE,
    NEGLIGIBLE_RIPPLE,
    TYPICAL_RIPPLE,
    Bench,
    ErrorLevel,
    power,
)
from nrw._bench.sweep_model import FORWARD, REFLECTION, REVERSE, TRANSMISSION
from nrw._physics.types import Complexes, Floats, Mask

#: The limit of the broad test, in standard deviations. A judgement.
_BROAD_LIMIT = 5.0
#: The limit of the narrow test, in standard deviations. A judgement.
_NARROW_LIMIT = 7.0
#: A stretch extends as far as the residual exceeds this share of the limit. A judgement.
_EDGE_SHARE = 0.5
#: Fine structure is narrower than the band divided by this, or a third of one value of ripple. A judgement.
_FINE_WIDTHS_PER_BAND = 32
#: In points. This is added to that width, so that it spans some points in a short sweep too. A judgement.
_LEAST_FINE_WIDTH = 2
#: In points. That width is no larger, which bounds the cost in a long sweep. A judgement.
_MOST_FINE_WIDTH = 64
#: The Gaussian filter that removes the smooth part ends at this many widths, where it has fallen to 1 %.
_FILTER_REACH = 3
#: The points around are the band divided by this. A judgement.
_SURROUNDINGS_PER_BAND = 3
#: In S. This much ripple is always plausible, even if S11 and S22 show the same. A judgement.
_PLAUSIBLE_RIPPLE = 0.8 * TYPICAL_RIPPLE
#: So is this multiple of the variance by which the two differ. A judgement.
_PLAUSIBLE_PER_DIFFERENCE = 2
#: In S. A negligible misfit shrinks with |S21|, but only down to an |S21| of this. A judgement.
_FAINTEST_SIGNAL = 0.1
#: It stands in for a ripple's variance of zero, which cannot be divided by.
_TINY = 1e-200


def unfollowed_points(bench: Bench, residual: Complexes, level: ErrorLevel) -> Mask:
    """The stretches in which the residual stands out from the bench's ripple and noise."""
    from scipy.ndimage import label

    if residual.shape[-1] < FEWEST_POINTS_FOR_RIPPLE:
        return np.zeros(residual.shape[-1], bool)
    fine = _fine_structure(residual, bench.sweep.used.sum(axis=(0, 1)) > 0)
    excess = np.maximum(*(_excess(bench, kind, residual, fine, level) for kind in (REFLECTION, TRANSMISSION)))
    stretches, _ = label(excess > _EDGE_SHARE**2)
    return np.isin(stretches, stretches[excess > 1])


def _excess(bench: Bench, kind: int, residual: Complexes, fine: Complexes, level: ErrorLevel) -> Floats:
    """The squared residual of one kind over its limit, in whichever test that is more."""
    bins = bench.bins
    parts = np.maximum(2 * bench.sweep.used[kind].sum(axis=0), 1)
    broad = power(residual[kind]).sum(axis=0) / parts
    narrow = power(fine[kind]).sum(axis=0) / parts

    # A stretch that stands out has swollen the ripple that was learnt. A median is not swollen by it.
    ripple = level.ripple[kind, 0] ** 2 + _TINY
    ripple *= min(np.median(broad / ripple), _plausible_variance(residual) / ripple.mean())
    floor = level.noise[kind, 0] ** 2 + _negligible_misfit(bench, kind) ** 2
    odd_width = (bins.starts.size // _SURROUNDINGS_PER_BAND) | 1
    around = running_median(bins.mean(narrow), odd_width, "mirror")[bins.index]

    broad_limit = _BROAD_LIMIT**2 * (ripple + floor)
    narrow_limit = _NARROW_LIMIT**2 * (around + floor) + ripple
    return np.maximum(broad / broad_limit, narrow / narrow_limit)


def _fine_structure(residual: Complexes, used: Mask) -> Complexes:
    """The residual without its smooth part, faded out towards the first and the last of the `used` points."""
    from scipy.ndimage import gaussian_filter1d

    width = min(used.size // _FINE_WIDTHS_PER_BAND + _LEAST_FINE_WIDTH, _MOST_FINE_WIDTH)

    def high_pass(values: Complexes) -> Complexes:
        return values - gaussian_filter1d(values, width, mode="nearest", truncate=_FILTER_REACH)

    # The filter is one-sided at the ends, where a steep ripple would pass for a narrow line.
    first, last = used.argmax(), used.size - 1 - used[::-1].argmax()
    points = np.arange(used.size)
    fade = np.clip(np.minimum(points - first, last - points) / (2 * width), 0, 1)
    return high_pass(high_pass(residual)) * fade


def _plausible_variance(residual: Complexes) -> float:
    """The most that the ripple's variance can be. What S11 and S22 share beyond that is the sample's."""
    # Each port has its own ripple, so their difference holds that of two ports, in two parts each.
    of_one_port = np.mean(power(residual[REFLECTION, FORWARD] - residual[REFLECTION, REVERSE])) / 4
    return max(_PLAUSIBLE_RIPPLE**2, _PLAUSIBLE_PER_DIFFERENCE * of_one_port)


def _negligible_misfit(bench: Bench, kind: int) -> Floats:
    """Half the negligible ripple, or half the stated error of phase if that is more, scaled to the signal."""
    relative = max(NEGLIGIBLE_RIPPLE, np.max(bench.tolerances.get("s_phase", 0.0)))
    return relative * np.maximum(bench.scale[kind, 0], _FAINTEST_SIGNAL) / 2
