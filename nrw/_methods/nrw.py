"""Nicolson–Ross–Weir as PBAR Note 585 gives it: from one side of the sample, or the mean of both results."""

from nrw._bench.closed_form import follow_phase, plain_material
from nrw._bench.method import Material, Method, Solution
from nrw._model.measurement import Measurement
from nrw._physics.inverse import nearest_phase
from nrw._physics.types import Complexes


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    solution = follow_phase(measurement, *_driven_side(measurement))
    return solution, _material(measurement, solution.gamma2, solution.u)


def solve_near(measurement: Measurement, known: Solution) -> Material:
    return _material(measurement, *nearest_phase(*_driven_side(measurement), known.u))


def _driven_side(measurement: Measurement) -> tuple[Complexes, Complexes]:
    return measurement.side(2 if measurement.direction == "reverse" else 1)


def _material(measurement: Measurement, gamma2: Complexes, u: Complexes) -> Material:
    found = plain_material(measurement, gamma2, u)
    if measurement.direction == "average":
        back = plain_material(measurement, *nearest_phase(*measurement.side(2), u))
        found = Material(
            (found.eps_r + back.eps_r) / 2, (found.mu_r + back.mu_r) / 2, (found.beta2 + back.beta2) / 2
        )
    return found


METHOD = Method(
    name="nrw",
    label="NRW",
    summary="the note's formulas, point by point; needs d1 and d2",
    rank=1,
    needs=("s11", "s21"),
    solve=solve,
    solve_near=solve_near,
    directional=True,
)
