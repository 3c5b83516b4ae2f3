import ast
from pathlib import Path

import numpy as np
import pytest

import nrw
from nrw.study import _finite_elements, maker_table, solve_fields

BAND = np.linspace(4.9e9, 7.05e9, 44)
SLAB = {"eps_r": 26 - 1.1j, "mu_r": 2.6 - 2.9j, "fixture": "WR159", "thickness": "1.55 mm"}
S = ["s11", "s21", "s12", "s22"]


def worst_difference(frequency, refinement=4, **setup):
    fields = solve_fields(frequency, refinement=refinement, **setup)
    formulas = nrw.simulate(frequency, **setup)
    return max(np.abs(fields[name].values - formulas[name].values).max() for name in S)


@pytest.mark.parametrize(("d1", "d2"), [(0, 0), ("10 mm", "15 mm"), ("82 mm", 0)])
def test_formulas_and_finite_elements_agree_across_the_band(d1, d2):
    assert worst_difference(BAND, **SLAB, d1=d1, d2=d2) < 1e-6


def test_they_agree_for_a_long_resonant_sample_in_another_guide():
    frequency = np.linspace(8.2e9, 12.4e9, 15)
    assert worst_difference(frequency, eps_r=2.05 - 0.001j, fixture="WR90", thickness="30 mm") < 1e-6


def test_the_error_falls_as_the_eighth_power_of_the_element_size():
    coarse, fine = (worst_difference([6e9], refinement, **SLAB, d1="10 mm") for refinement in (2, 4))
    assert coarse / fine == pytest.approx(2**8, rel=0.1)


def test_extraction_from_the_field_solution_returns_the_input():
    truth = maker_table(frequency=BAND)
    setup = SLAB | {"eps_r": truth.eps_r, "mu_r": truth.mu_r}
    result = nrw.extract(solve_fields(BAND, **setup, d1="10 mm", d2="15 mm"))
    assert np.abs(result.eps_r.values - truth.eps_r.values).max() < 1e-4
    assert np.abs(result.mu_r.values - truth.mu_r.values).max() < 1e-4
    assert result.synthetic.all()


def test_a_lossless_sample_conserves_power():
    sweep = solve_fields(BAND[::10], **SLAB | {"eps_r": 9, "mu_r": 2}, d2="3 mm")
    np.testing.assert_allclose(abs(sweep.s11) ** 2 + abs(sweep.s21) ** 2, 1, atol=1e-10)


def test_the_solver_imports_nothing_from_the_package():
    tree = ast.parse(Path(_finite_elements.__file__).read_text(encoding="utf-8"))
    modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in ast.walk(tree) if isinstance(node, ast.Import) for alias in node.names]
    assert {module.split(".")[0] for module in modules} == {"typing", "numpy", "scipy", "skfem"}


def test_noise_has_the_stated_size_and_follows_the_seed():
    clean, noisy, again = (
        solve_fields(BAND, **SLAB, refinement=1, noise=noise, seed=1)[S].to_dataarray()
        for noise in (0, 1e-3, 1e-3)
    )
    assert noisy.equals(again)
    assert (noisy - clean).values.view(float).std() == pytest.approx(1e-3, rel=0.15)


def test_points_below_cutoff_are_nan():
    sweep = solve_fields([0, 3e9, 6e9], **SLAB)
    assert sweep.s21.isnull().values.tolist() == [[True, True, False]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fixture": "coax"}, "rectangular guide"),
        ({"fixture": nrw.Waveguide(0.04, wall_loss=0.2)}, "perfect walls"),
        ({"thickness": 0}, "above zero"),
        ({"thickness": 2}, "numbers are metres"),
        ({"d1": "-1 mm"}, "zero or more"),
        ({"frequency": [4.9, 7.05]}, "below the cut-off"),
        ({"frequency": [7e9, 6e9]}, "ascending"),
        ({"frequency": "6 GHz"}, "must be numbers"),
        ({"eps_r": [2, 3, 4]}, "one value at each"),
        ({"eps_r": maker_table(frequency=[2e9, 3e9]).eps_r}, "one value at each"),
        ({"eps_r": np.nan}, "NaN"),
        ({"mu_r": 0}, "is zero"),
        ({"refinement": 0}, "whole number"),
        ({"noise": -1}, "standard deviation"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(nrw.InputError, match=message):
        solve_fields(**{"frequency": [5e9, 6e9]} | SLAB | change)
