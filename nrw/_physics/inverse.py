"""From S-parameters to εr and μr: equations (31) to (39), in forms that stay finite."""

import numpy as np

from nrw._physics.line import Line, delay
from nrw._physics.types import Complexes, Floats

# These thresholds are judgements. They leave room for the errors of a bench.

#: A wave that grows by more than this many nepers through the sample may come from the wrong root...
_GROWING = 0.05
#: ...if |Γ2| is above this, so that the other root, 1/Γ2, is as nearly passive.
_TOTAL_REFLECTION = 0.95


def to_face(line: Line, s: Complexes, path: Floats) -> Complexes:
    """Remove `path` metres of empty line: 2·d1 gives Γ, equation (38); d1 + d2 gives T, (39)."""
    if not path.any():
        return s
    if (path == path[0]).all():
        # All sweeps have the same length, so one row of the factor serves them all.
        path = path[:1]
    return np.multiply(s, delay(line, -path))


def interface_and_passage(gamma: Complexes, t: Complexes) -> tuple[Complexes, Complexes]:
    """The interface reflection Γ2, equations (36) and (37), and P = e^{−jβ2δ}, which stands for (34).

    With x = 1/b the passive root b − √(b² − 1) is x/(1 + √(1 − x²)), which is finite for a
    matched sample too. P, unlike cos β2δ, keeps the sign of the phase.
    """
    x = gamma / ((gamma - t) * (gamma + t) + 1) * 2
    gamma2 = x / (np.sqrt(1 - x * x) + 1)
    return gamma2, t / (1 - gamma * gamma2)


def principal_phase(gamma: Complexes, t: Complexes) -> tuple[Complexes, Floats, Floats]:
    """Γ2, and the real and imaginary part of β2δ = j·ln P on the principal branch."""
    gamma2, p = interface_and_passage(gamma, t)
    phase = -np.angle(p)
    log_size = np.log(np.abs(p))
    # A sample in which the wave is evanescent has |Γ2| = 1 for both roots: P must tell them apart.
    growing = log_size > _GROWING
    if growing.any():
        wrong_root = growing & (np.abs(gamma2) > _TOTAL_REFLECTION)
        gamma2[wrong_root] = 1 / gamma2[wrong_root]
        phase[wrong_root] *= -1
        log_size[wrong_root] *= -1
    return gamma2, phase, log_size


def nearest_phase(gamma: Complexes, t: Complexes, near: Complexes) -> tuple[Complexes, Complexes]:
    """Γ2 and β2δ on the branch closest to the known solution `near`."""
    gamma2, phase, log_size = principal_phase(gamma, t)
    phase += 2 * np.pi * np.rint((near.real - phase) / (2 * np.pi))
    return gamma2, as_complex(phase, log_size)


def relative_impedance(gamma2: Complexes) -> Complexes:
    """Z2/Z0 = (1 + Γ2)/(1 − Γ2), equation (35)."""
    return (1 + gamma2) / (1 - gamma2)


def permeability(line: Line, beta2: Complexes, z: Complexes) -> Complexes:
    """μr = (β2/β0)·(Z2/Z0), equation (32)."""
    return beta2 * z * (1 / line.beta0)


def permittivity(line: Line, beta2: Complexes, mu_r: Complexes | float) -> Complexes:
    """εr = (β2² + kc²)/(μr·k0²), equation (31)."""
    return (beta2 * beta2 + line.kc**2) * (1 / line.k0**2) / mu_r


def as_complex(real: Floats, imag: Floats) -> Complexes:
    """real + j·imag without the arithmetic, so that an infinite part stays on its own."""
    value = np.empty(real.shape, complex)
    value.real, value.imag = real, imag
    return value
