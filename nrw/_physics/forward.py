"""From εr and μr to S-parameters: equations (43) to (46)."""

import numpy as np

from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats


def sample_wavenumber(line: Line, eps_r: Complexes | complex, mu_r: Complexes | complex) -> Complexes:
    """β2 = √(μr·εr·k0² − kc²), equation (45), on the decaying side: Im β2 ≤ 0."""
    beta2 = np.sqrt(mu_r * eps_r * line.k0**2 - line.kc**2, dtype=complex)
    return np.where(beta2.imag > 0, -beta2, beta2)


def interface_reflection(line: Line, beta2: Complexes, mu_r: Complexes | complex) -> Complexes:
    """Γ2 = (μr·β0 − β2)/(μr·β0 + β2), equation (46): the reflection of an endless sample."""
    return (mu_r * line.beta0 - beta2) / (mu_r * line.beta0 + beta2)


def slab(
    line: Line, eps_r: Complexes | complex, mu_r: Complexes | complex, thickness: Floats | float
) -> tuple[Complexes, Complexes]:
    """Γ and T at the faces of the sample: equations (43) and (44).

    They are written in P = e^{−jβ2δ}, which cannot overflow for a thick lossy sample.
    """
    beta2 = sample_wavenumber(line, eps_r, mu_r)
    gamma2 = interface_reflection(line, beta2, mu_r)
    p = np.exp(-1j * beta2 * thickness)
    echoes = 1 / (1 - (gamma2 * p) ** 2)
    return gamma2 * (1 - p * p) * echoes, p * (1 - gamma2 * gamma2) * echoes
