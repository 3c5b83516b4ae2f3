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
from nrw._physics.inverse import nearest_phase
from nrw._physics.layers import Slab, scattering
from nrw._physics.noise import spots
from nrw._physics.types import Complexes, Floats

#: The relative change of impedance by which the effect of a mismatch is found.
_MISMATCH = 1e-3


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    solution = follow_phase(measurement, *position_free(measurement), nonmagnetic=True)
    solution.weighting = _mismatch_ratio(measurement, solution)
    return solution, _material(measurement, solution.gamma, solution.t, solution.u, solution.weighting)


def solve_near(measurement: Measurement, known: Solution) -> Material:
    gamma, t = position_free(measurement, known.gamma)
    return _material(measurement, gamma, t, nearest_phase(gamma, t, known.u)[1], known.weighting)


def _mismatch_ratio(measurement: Measurement, solution: Solution) -> Floats:
    """The error of the impedance over that of each equation, as the two directions show them.

    It counts for no more than the half waves in the sample: in a short one the impedance is half of
    what is known, and discounting it would expose εr to every error of d1 + d2.
    """
    half_waves = np.nan_to_num(np.abs(solution.u[:, spots(measurement.line.k0.size)[-1]])) / np.pi
    on_gamma, on_t = asymmetry(measurement)
    return np.fmin(half_waves, on_gamma / on_t)


def position_free_misses(
    measurement: Measurement, gamma: Complexes, t: Complexes, u: Complexes, mu_r: float = 1.0
) -> Complexes:
    """By how much a sample with β2δ = `u` misses T and half of T² − Γ², stacked."""
    model = scattering(
        measurement.line, [Slab(dielectric(measurement, u).eps_r / mu_r, mu_r, measurement.thickness)]
    )
    return np.stack([model.s21 - t, (model.s21**2 - model.s11**2 - t * t + gamma * gamma) / 2])


def _material(
    measurement: Measurement, gamma: Complexes, t: Complexes, start: Complexes, ratio: Floats
) -> Material:
    misses = partial(position_free_misses, measurement, gamma, t)
    # The covariance is 1 + shared·sharedᴴ. Its inverse root shrinks the part of a miss along `shared`.
    shared = (misses(start, 1 + _MISMATCH) - misses(start)) * (ratio[:, None] / _MISMATCH)
    root = np.sqrt(1 + (np.abs(shared) ** 2).sum(0))
    shrink = shared.conj() / (root * (1 + root))

    def weighted(u: Complexes) -> Complexes:
        miss = misses(u)
        return miss - shared * (shrink * miss).sum(0)

    u = gauss_newton(weighted, start)
    found = dielectric(measurement, u)._replace(outputs={"residual": np.linalg.norm(misses(u), axis=0)})
    return found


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
