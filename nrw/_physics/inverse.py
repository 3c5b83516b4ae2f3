"""From S-parameters to εr and μr: equations (31) to (39), in forms that stay finite."""

import numpy as np

from nrw._physics.line import Line, delay
from nrw._physics.types import Complexes, Floats


def to_face(line: Line, s: Complexes, path: Floats) -> Complexes:
    """Remove `path` metres of empty line: 2·d1 gives Γ, equation (38); d1 + d2 gives T, (39)."""
    if not path.any():
        return s
    return np.multiply(s, delay(line, -(path[:1] if (path == path[0]).all() else path)))


def interface_and_passage(gamma: Complexes, t: Complexes) -> tuple[Complexes, Complexes]:
    """The interface reflection Γ2, equations (36) and (37), and P = e^{−jβ2δ}, which stands for (34).

    With x = 1/b the passive root b − √(b² − 1) is x/(1 + √(1 − x²)), which is finite for a
    matched sample too. P, unlike cos β2δ, keeps the sign of the phase.
    """
    x = gamma - t
    x *= gamma + t
    x += 1
    np.divide(gamma, x, out=x)
    x *= 2
    root = x * x
    np.subtract(1, root, out=root)
    np.sqrt(root, out=root)
    root += 1
    gamma2 = np.divide(x, root, out=x)
    p = np.multiply(gamma, gamma2, out=root)
    np.subtract(1, p, out=p)
    return gamma2, np.divide(t, p, out=p)


def principal_phase(gamma: Complexes, t: Complexes) -> tuple[Complexes, Floats, Floats]:
    """Γ2, and the real and imaginary part of β2δ = j·ln P on the principal branch."""
    gamma2, p = interface_and_passage(gamma, t)
    phase = np.arctan2(-p.imag, p.real.copy())
    log_size = np.log(np.abs(p))
    # A sample in which the wave is evanescent has |Γ2| = 1 for both roots: P must tell them apart.
    if (growing := log_size > 0.05).any():
        growing[growing] = np.abs(gamma2[growing]) > 0.95
        gamma2[growing] = 1 / gamma2[growing]
        phase[growing] *= -1
        log_size[growing] *= -1
    return gamma2, phase, log_size


def nearest_phase(gamma: Complexes, t: Complexes, near: Complexes) -> tuple[Complexes, Complexes]:
    """Γ2 and β2δ on the branch closest to the known solution `near`."""
    gamma2, phase, log_size = principal_phase(gamma, t)
    phase += 2 * np.pi * np.rint((near.real - phase) / (2 * np.pi))
    return gamma2, as_complex(phase, log_size)


def relative_impedance(gamma2: Complexes) -> Complexes:
    """Z2/Z0 = (1 + Γ2)/(1 − Γ2), equation (35)."""
    z = 1 + gamma2
    z /= 1 - gamma2
    return z


def permeability(line: Line, beta2: Complexes, z: Complexes) -> Complexes:
    """μr = (β2/β0)·(Z2/Z0), equation (32)."""
    mu_r = beta2 * z
    mu_r *= 1 / line.beta0 + 0j
    return mu_r


def permittivity(line: Line, beta2: Complexes, mu_r: Complexes | float) -> Complexes:
    """εr = (β2² + kc²)/(μr·k0²), equation (31)."""
    eps_r = beta2 * beta2
    eps_r += line.kc**2
    eps_r *= 1 / line.k0**2 + 0j
    eps_r /= mu_r
    return eps_r


def as_complex(real: Floats, imag: Floats) -> Complexes:
    """real + j·imag without the arithmetic, so that an infinite part stays on its own."""
    value = np.empty(real.shape, complex)
    value.real, value.imag = real, imag
    return value
