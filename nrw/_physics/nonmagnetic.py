"""εr of a sample known to have μr = 1, by least squares on quantities that need no position.

The unknown is u = β2δ. With μr = 1 the impedance is u0/u, where u0 = β0δ, so nothing is singular
at a half-wave resonance. The data are T and the determinant T² − Γ².
"""

import numpy as np

from nrw._physics.types import Complexes, Floats

# The determinant is quadratic in the S-parameters, so it carries about twice their error.
_WEIGHT = 0.25
_LONGEST_STEP = 0.5


def misfit(u: Complexes, u0: Floats, t: Complexes, determinant: Complexes) -> tuple[Floats, Complexes]:
    """The residual at `u`, in units of the S-parameters, and the Gauss–Newton step from there."""
    p = np.exp(-1j * u)
    gamma2 = (u0 - u) / (u0 + u)
    d_gamma2 = -2 * u0 / (u0 + u) ** 2
    g2, p2 = gamma2 * gamma2, p * p
    d_g2, d_p2 = 2 * gamma2 * d_gamma2, -2j * p2
    echoes = 1 / (1 - g2 * p2)
    d_log_echoes = (d_g2 * p2 + g2 * d_p2) * echoes
    model_t = p * (1 - g2) * echoes
    model_det = (p2 - g2) * echoes
    d_t = model_t * (d_log_echoes - 1j) - p * d_g2 * echoes
    d_det = model_det * d_log_echoes + (d_p2 - d_g2) * echoes
    off_t, off_det = t - model_t, determinant - model_det
    step = (d_t.conj() * off_t + _WEIGHT * d_det.conj() * off_det) / (
        np.abs(d_t) ** 2 + _WEIGHT * np.abs(d_det) ** 2
    )
    return np.sqrt(np.abs(off_t) ** 2 + _WEIGHT * np.abs(off_det) ** 2), step


def polish(
    start: Complexes, u0: Floats, gamma: Complexes, t: Complexes, steps: int = 30
) -> tuple[Complexes, Floats]:
    """The best β2δ near `start`, and its residual. Each point stops on its own."""
    shape = np.broadcast_shapes(start.shape, u0.shape, gamma.shape, t.shape)
    u, u0, t, determinant = (
        np.broadcast_to(a, shape).flatten() for a in (start, u0, t, t * t - gamma * gamma)
    )
    residual, step = misfit(u, u0, t, determinant)
    active = np.arange(u.size)
    for _ in range(steps):
        size = np.abs(step)
        if not (moving := size > 1e-11 * np.abs(u[active])).any():
            break
        active, step = active[moving], (step * np.minimum(1, _LONGEST_STEP / size))[moving]
        trial = u[active] + step
        after, onward = misfit(trial, u0[active], t[active], determinant[active])
        better = after <= residual[active] + 1e-14
        u[active[better]], residual[active[better]] = trial[better], after[better]
        step = np.where(better, onward, step / 4)
    return u.reshape(shape), residual.reshape(shape)
