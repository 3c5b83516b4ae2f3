"""The closed forms on ±√(S11·S22) and the mean of S21 and S12, which depend on d1 + d2 alone."""

from nrw._bench.block import Block, Material, Method, Solution
from nrw._bench.closed_form import follow_phase, plain_material, position_free, without_gap
from nrw._physics.inverse import nearest_phase


def solve(block: Block) -> tuple[Solution, Material]:
    solution = follow_phase(block, *position_free(block))
    return solution, without_gap(block, plain_material(block, solution.gamma2, solution.u))


def solve_near(block: Block, known: Solution) -> Material:
    gamma2, u = nearest_phase(*position_free(block, known.gamma), known.u)
    return without_gap(block, plain_material(block, gamma2, u))


METHOD = Method(
    name="invariant",
    label="Invariant",
    summary="point by point from both sides; needs only d1 + d2",
    rank=2,
    needs=("s11", "s21", "s12", "s22"),
    solve=solve,
    solve_near=solve_near,
)
