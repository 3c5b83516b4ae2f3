"""A layer on a metal plate: what it reflects, and over how wide a band it reflects little."""

import numpy as np

from nrw._physics.forward import interface_reflection, sample_wavenumber
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Mask


def backed_reflection(line: Line, eps_r: Complexes, mu_r: Complexes, thickness: Floats | float) -> Complexes:
    """Γ = (Γ2 − P²)/(1 − Γ2·P²) at the face of a layer that ends in a short circuit.

    This is (Z − 1)/(Z + 1) with Z = j·(Z2/Z0)·tan β2δ, in a form that cannot overflow.
    """
    beta2 = sample_wavenumber(line, eps_r, mu_r)
    gamma2 = interface_reflection(line, beta2, mu_r)
    round_trip = np.exp(-2j * beta2 * thickness)
    return (gamma2 - round_trip) / (1 - gamma2 * round_trip)


def width_below(frequency: Floats, values: Floats, level: float, counted: Mask) -> Floats:
    """The total width in Hz over which `values`, joined by straight lines, are at or below `level`.

    A step between two frequencies adds to it only if both its ends are `counted`.
    """
    low = np.minimum(values[..., :-1], values[..., 1:])
    high = np.maximum(values[..., :-1], values[..., 1:])
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(high <= level, 1.0, np.clip((level - low) / (high - low), 0, 1))
    return np.where(counted[:-1] & counted[1:], share * np.diff(frequency), 0.0).sum(axis=-1)
