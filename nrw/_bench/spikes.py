"""Single values that jump out of a trace, as when an analyser switches bands. No fit should follow them."""

import numpy as np

from nrw._bench.bins import running_median
from nrw._physics.types import Complexes, Mask

#: A spike lies this many usual point-to-point steps from the median of its neighbours. A judgement.
_SPIKE_HEIGHT = 6.0
#: In S. Nothing smaller is a spike, so that the rounding of a solver's file is none. A judgement.
_SMALLEST_SPIKE = 1e-6
#: The number of points in that median. With five, two bad points in a row are still found. A judgement.
_NEIGHBOURS = 5
#: The number of points whose median step is the usual one nearby. A judgement.
_STEPS_NEARBY = 15
#: A trace with fewer points cannot show what its usual step is. A judgement.
_FEWEST_POINTS = 20


def spikes_in(traces: Complexes) -> Mask:
    """The spikes in traces that run along the last axis, and are NaN where they have no value."""
    spikes = np.zeros(traces.shape, bool)
    for trace in np.ndindex(traces.shape[:-1]):
        known = np.isfinite(traces[trace])
        if known.sum() >= _FEWEST_POINTS:
            spikes[trace][known] = _stands_out(traces[trace][known])
    return spikes


def _stands_out(values: Complexes) -> Mask:
    steps = abs(np.diff(values, append=values[-2]))
    usual_step = np.maximum(running_median(steps, _STEPS_NEARBY, "mirror"), np.median(steps))
    median = running_median(values.real, _NEIGHBOURS) + 1j * running_median(values.imag, _NEIGHBOURS)
    return abs(values - median) > _SPIKE_HEIGHT * usual_step + _SMALLEST_SPIKE
