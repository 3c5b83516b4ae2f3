"""εr of a sample known to have μr = 1, by least squares at each point on what needs no position.

The unknown is u = β2δ, so nothing is singular at a half-wave resonance. The two equations are T and
half the determinant T² − Γ², which carry about equal errors. They also share one: a mismatch between
holder and analyser acts like an error of the sample's impedance. The weights allow for that.
"""

from functools import partial

import numpy as np

from nrw._bench.closed_form import dielectric, follow_phase, position_free
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.level import asymmetry
from nrw._bench.method import Material, Method, Solution
from nrw._bench.shorted import SHORTED
from nrw._model.measurement import Measurement
from nrw._physics.forward import slab
from nrw._physics.inverse import nearest_phase
from nrw._physics.noise import spots
from nrw._physics.types import Complexes, Floats

#: The relative change of impedance by which the effect of a mismatch is found, as a finite difference.
_MISMATCH = 1e-3


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    solution = follow_phase(measurement, *position_free(measurement), nonmagnetic=True)
    solution.weighting = _mismatch_ratio(measurement, solution)
    return solution, _material(measurement, solution.gamma, solution.t, solution.u, solution.weighting)


def solve_near(measurement: Measurement, known: Solution) -> Material:
    gamma, t = position_free(measurement, known.gamma)
    return _material(measurement, gamma, t, nearest_phase(gamma, t, known.u)[1], known.weighting)


def _mismatch_ratio(measurement: Measurement, solution: Solution) -> Floats:
    """How large the error of the impedance is, as a multiple of the error of each equation.

    The differences between the two directions give it, as the error of Γ over that of T. It is capped at the
    number of half waves in the sample. In a thin sample the impedance tells as much about εr as the phase
    does, and with little weight on it εr would follow every error of d1 + d2.
    """
    top = spots(measurement.line.k0.size)[-1]
    half_waves = np.nan_to_num(np.abs(solution.u[:, top])) / np.pi
    error_of_gamma, error_of_t = asymmetry(measurement)
    return np.fmin(half_waves, error_of_gamma / error_of_t)


def position_free_misses(
    measurement: Measurement, gamma: Complexes, t: Complexes, u: Complexes, mu_r: float = 1.0
) -> Complexes:
    """By how much a sample with β2δ = `u` misses T and half of T² − Γ², stacked.

    A `mu_r` other than 1 changes the sample's impedance and keeps its phase, as a mismatch would.
    """
    eps_r = dielectric(measurement, u).eps_r / mu_r
    model_gamma, model_t = slab(measurement.line, eps_r, mu_r, measurement.thickness)
    return np.stack([model_t - t, (model_t**2 - model_gamma**2 - t * t + gamma * gamma) / 2])


def _material(
    measurement: Measurement, gamma: Complexes, t: Complexes, start: Complexes, mismatch_ratio: Floats
) -> Material:
    """The weighted least-squares solution near `start`.

    Let v be what the mismatch does to the two equations. Their covariance is then 1 + v·vᴴ, whose inverse
    square root is 1 − v·vᴴ/(r·(1 + r)) with r = √(1 + |v|²). That shrinks the part of a miss along v.
    """
    misses = partial(position_free_misses, measurement, gamma, t)
    v = (misses(start, 1 + _MISMATCH) - misses(start)) * (mismatch_ratio[:, None] / _MISMATCH)
    r = np.sqrt(1 + (np.abs(v) ** 2).sum(0))
    shrink = v.conj() / (r * (1 + r))

    def weighted_misses(u: Complexes) -> Complexes:
        miss = misses(u)
        return miss - v * (shrink * miss).sum(0)

    u = gauss_newton(weighted_misses, start)
    return dielectric(measurement, u)._replace(outputs={"residual": np.linalg.norm(misses(u), axis=0)})


METHOD = Method(
    name="nonmagnetic",
    label="Non-magnetic",
    summary="takes μr = 1, and is smooth through half-wave resonances",
    rank=4,
    needs=("s11", "s21"),
    optional=("s12", "s22"),
    solve=solve,
    solve_near=solve_near,
    models_layers=True,
    outputs={"residual": ("frequency",)},
    magnetic=False,
    shorted=SHORTED,
)
