"""Nicolson–Ross–Weir as PBAR Note 585 gives it: from one side of the sample, or the mean of both results."""

from nrw._bench.block import Block, Material, Method, Solution
from nrw._bench.closed_form import follow_phase, plain_material, without_gap
from nrw._physics.inverse import nearest_phase
from nrw._physics.types import Complexes


def solve(block: Block) -> tuple[Solution, Material]:
    solution = follow_phase(block, *_driven_side(block))
    return solution, _material(block, solution.gamma2, solution.u)


def solve_near(block: Block, known: Solution) -> Material:
    return _material(block, *nearest_phase(*_driven_side(block), known.u))


def _driven_side(block: Block) -> tuple[Complexes, Complexes]:
    return block.side(2 if block.direction == "reverse" else 1)


def _material(block: Block, gamma2: Complexes, u: Complexes) -> Material:
    found = plain_material(block, gamma2, u)
    if block.direction == "average":
        back = plain_material(block, *nearest_phase(*block.side(2), u))
        found = Material(
            (found.eps_r + back.eps_r) / 2, (found.mu_r + back.mu_r) / 2, (found.beta2 + back.beta2) / 2
        )
    return without_gap(block, found)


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
