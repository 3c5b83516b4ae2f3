"""An air gap between sample and wall, as a capacitor in series with the sample.

`fraction` is the share of the way across the line that is air: g/b in a rectangular guide, and
the same ratio in the logarithm of the radius in coax.
"""

import numpy as np

from nrw._physics.types import Complexes, Floats, Mask

#: The largest relative correction of εr that is trusted. A judgement.
LARGEST_CORRECTION = 0.25
#: The largest relative error of εr that the model itself may leave. A judgement.
LARGEST_MODEL_ERROR = 0.02


def coax_fraction(inner: float, outer: float, inner_gap: Floats, outer_gap: Floats) -> Floats:
    """The air fraction for radial gaps at the two conductors, whose diameters are given."""
    return (np.log1p(2 * inner_gap / inner) - np.log1p(-2 * outer_gap / outer)) / np.log(outer / inner)


def remove_gap(eps_m: Complexes, mu_m: Complexes, fraction: Floats) -> tuple[Complexes, Complexes]:
    """The material's εr and μr from those measured on sample and gap together."""
    return eps_m * (1 - fraction) / (1 - fraction * eps_m), 1 + (mu_m - 1) / (1 - fraction)


def add_gap(eps_r: Complexes, mu_r: Complexes, fraction: Floats) -> tuple[Complexes, Complexes]:
    """The εr and μr that sample and gap show together."""
    return eps_r / (1 + fraction * (eps_r - 1)), mu_r + fraction * (1 - mu_r)


def beyond_model(eps_r: Complexes, mu_r: Complexes, fraction: Floats, k0_height: Floats) -> Mask:
    """Where the corrected values cannot be trusted.

    The model takes the field as uniform across the sample's height h. It really varies as
    cos(x·y/h), with x = k0·h·√(εr·μr − εm·μm), which changes the correction by about x²/3 of itself.
    """
    eps_m, mu_m = add_gap(eps_r, mu_r, fraction)
    correction = np.abs(eps_r / eps_m - 1)
    x_squared = k0_height**2 * np.abs(eps_r * mu_r - eps_m * mu_m)
    return (correction > LARGEST_CORRECTION) | (correction * x_squared / 3 > LARGEST_MODEL_ERROR)
