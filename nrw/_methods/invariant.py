"""The closed forms on ±√(S11·S22) and the mean of S21 and S12, which depend on d1 + d2 alone."""

from nrw._bench.closed_form import follow_phase, plain_material, position_free
from nrw._bench.method import Material, Method, Solution
from nrw._model.measurement import Measurement
from nrw._physics.inverse import nearest_phase


def solve(measurement: Measurement) -> tuple[Solution, Material]:
    solution = follow_phase(measurement, *position_free(measurement))
    return solution, plain_material(measurement, solution.gamma2, solution.u)


def solve_near(measurement: Measurement, known: Solution) -> Material:
    gamma2, u = nearest_phase(*position_free(measurement, known.gamma), known.u)
    return plain_material(measurement, gamma2, u)


METHOD = Method(
    name="invariant",
    label="Invariant",
    summary="point by point from both sides; needs only d1 + d2",
    rank=2,
    needs=("s11", "s21", "s12", "s22"),
    solve=solve,
    solve_near=solve_near,
    models_layers=True,
)
