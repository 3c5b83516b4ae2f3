"""Undoing a solver's change of reference impedance."""

import numpy as np

from nrw._physics.line import ETA0, Line
from nrw._physics.types import Complexes, Floats


def guide_impedances(line: Line, aspect: float) -> Floats:
    """The impedances that solvers give an empty guide of b/a = `aspect`: wave, Zpv, Zvi and Zpi."""
    factors = np.array([1, 2 * aspect, np.pi / 2 * aspect, np.pi**2 / 8 * aspect])
    return factors[:, None] * (ETA0 * line.k0 / line.beta0)


def change_reference(
    s11: Complexes, s21: Complexes, s12: Complexes, s22: Complexes, old: float, new: Floats
) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """S′ = (S − ρ)(1 − ρS)⁻¹: the same two-port, with both ports referred to the real impedance `new`."""
    rho = (new - old) / (new + old)
    loop = rho * s21 * s12
    scale = 1 / ((1 - rho * s11) * (1 - rho * s22) - rho * loop)
    through = (1 - rho * rho) * scale
    return (
        ((s11 - rho) * (1 - rho * s22) + loop) * scale,
        s21 * through,
        s12 * through,
        ((s22 - rho) * (1 - rho * s11) + loop) * scale,
    )
