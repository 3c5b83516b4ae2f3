"""Whether ε′ and μ′ run across the band as those of a passive material can.

The Kramers–Kronig relations tie the real part to the loss, and two rules follow for a band of little loss:

1. Only a resonance below the band can pull ε′ or μ′ under 1, and its pull fades at least as 1/f². So a value
   under 1 must rise towards 1, with a slope against ln f of at least twice its distance from 1.
2. Neither can fall steadily with frequency. A relaxation falls by about 2/π of its loss per unit of ln f.

A wrong fixture, thickness or branch usually breaks one of them. The tests below leave a wide margin on
both rules, and use medians so that a few bad points decide nothing.
"""

import numpy as np

from nrw._physics.noise import quick_median, spots
from nrw._physics.types import Complexes, Floats, Mask

# These thresholds are judgements.

#: An ε′ or μ′ below this needs a resonance or loss to explain it.
LOWEST_ORDINARY = 0.9
#: So does one that falls by more than this share of itself per unit of ln f.
_STEEP_FALL = 0.1
#: A loss of this share of the distance below 1 is enough to explain a low value.
_LOSS_THAT_EXPLAINS_LOW = 0.6
#: Loss explains a fall of up to this many times itself per unit of ln f.
_FALL_PER_LOSS = 3
#: With fewer points than this there is no trend to judge, and only the level counts.
_FEWEST_FOR_TREND = 6
#: One point in this many may be bad. It is also the part of the band over which a local slope is taken.
_PARTS_OF_BAND = 12


def not_causal(k0: Floats, eps_r: Complexes, mu_r: Complexes, leeway: Floats | float = 0.0) -> Mask:
    """The sweeps whose ε′ or μ′ breaks either rule over the band as a whole, by more than `leeway`."""
    at = spots(k0.size)
    values = np.stack([eps_r[:, at], mu_r[:, at]])
    real = values.real
    level = quick_median(real)
    too_low = level < np.minimum(LOWEST_ORDINARY, 1 - leeway)
    if at.size < _FEWEST_FOR_TREND:
        return too_low[0] | too_low[1]

    # The trend is the slope against ln f from the lower half of the band to the upper half.
    log_f = np.log(k0[at])
    half = at.size // 2
    span = log_f[-half:][half // 2] - log_f[:half][half // 2]
    trend = (quick_median(real[..., -half:]) - quick_median(real[..., :half])) / span
    allowed_fall = _STEEP_FALL * np.abs(level) + leeway / span
    falling = trend < -allowed_fall
    if not (too_low | falling).any():
        return np.zeros(len(eps_r), bool)

    few = 1 + at.size // _PARTS_OF_BAND
    largest_loss = np.sort(-values.imag, axis=-1)[..., -few]
    below_one = 1 - level
    too_low &= (trend < below_one) & (largest_loss < _LOSS_THAT_EXPLAINS_LOW * below_one)
    # The level drops across a narrow resonance, but on either side of it the local slope is upward.
    local_slope = quick_median((real[..., few:] - real[..., :-few]) / (log_f[few:] - log_f[:-few]))
    falling &= np.maximum(trend, local_slope) < -allowed_fall - _FALL_PER_LOSS * np.maximum(largest_loss, 0)
    return (too_low | falling).any(0)
