import numpy as np
import pytest

import nrw
from benchmarks._materials import FAMILIES, FURTHER_FAMILIES, cases
from benchmarks.branch import score
from nrw._extract.extract import extract_quietly
from tests.oracle import X_BAND, flagged, oracle_sweep

POINT = np.arange(401)


@pytest.mark.parametrize("family", FAMILIES)
def test_random_causal_materials(family):
    result = score(FAMILIES[family], 50, seed=2)
    assert (result.wrong, result.wrong_unflagged) == (0, 0)
    assert result.well_posed > 1
    assert result.well_posed_warned <= 1


@pytest.mark.parametrize(
    "family",
    [
        "constant εr and μr",
        "Cole–Cole",
        "resonant ε",
        "plasma",
        "ferrite above resonance",
        "broad magnetic loss",
        "foam",
    ],
)
def test_further_materials(family):
    assert score(FURTHER_FAMILIES[family], 25, seed=2).wrong == 0


def test_a_material_of_negative_index():
    x = X_BAND / 1e10
    eps_r, mu_r = 1 - 4 / (x * x - 0.03j * x), 1 + 4 / (1 - (x / 0.7) ** 2 + 0.05j * x)
    result = nrw.extract(oracle_sweep(X_BAND, eps_r, mu_r, 0.01), fixture="WR90", thickness=0.01)
    np.testing.assert_allclose(result.eps_r[0], eps_r, rtol=1e-8)
    assert (result.attenuation > 0).all()


def _noise(rng, size):
    return rng.standard_normal(2 * size).view(complex)


def bad_points(s21, rng):
    hit = np.isin(POINT, [0, *rng.choice(401, 4)])
    return np.where(hit, s21 * np.exp(1j * rng.uniform(2, 4, 401)), s21), hit


def burst(s21, rng):
    hit = abs(POINT - rng.integers(20, 380)) < 3
    return np.where(hit, 0.5 * _noise(rng, 401), s21), hit


def dropouts(s21, rng):
    hit = np.isin(POINT, rng.choice(401, 3))
    return np.where(hit, 0, s21), hit


def winding_notch(s21, rng):
    offset = (POINT - rng.uniform(60, 340)) / rng.uniform(1, 6)
    return s21 * (1 - 1.2 / (1 + 1j * offset)), abs(offset) < 5


def notch_into_the_noise(s21, rng):
    offset = (POINT - rng.uniform(60, 340)) / rng.uniform(3, 25)
    return s21 * 10 ** (-5 * np.exp(-(offset**2))) + 1e-3 * _noise(rng, 401), abs(offset) < 2.5


def masked_stretch(s21, rng):
    hit = abs(POINT - rng.uniform(60, 340)) < rng.uniform(3, 40)
    return np.where(hit, np.nan, s21), hit


@pytest.mark.parametrize(
    "damage", [bad_points, burst, dropouts, winding_notch, notch_into_the_noise, masked_stretch]
)
@pytest.mark.parametrize("family", ["low loss", "absorber", "resonant μ"])
def test_damage_does_not_shift_the_rest_of_the_band(damage, family):
    rng = np.random.default_rng(4)
    materials = list(cases(FAMILIES[family], 4, seed=4))
    assert len(materials) == 4
    for case in materials:
        clean = extract_quietly(case.sweep)
        s21, hit = damage(case.sweep.s21.values[0], rng)
        result = extract_quietly(case.sweep.assign(s21=(("sample", "frequency"), s21[None])))
        # n may differ by one at a point where the damage tips the principal phase past ±π.
        tipped = np.abs(np.cos(case.phase.real) + 1) < 0.1
        compared = ~hit & ~tipped
        assert compared.mean() > 0.25
        assert (result.branch == clean.branch).values[0, compared].all()
        assert result.flags.values[0, hit].any()


def test_a_single_frequency_cannot_settle_the_branch_and_says_so():
    with pytest.warns(nrw.QualityWarning, match="runner-up"):
        result = nrw.extract(
            nrw.simulate(6e9, eps_r=26 - 1.1j, mu_r=2.6 - 2.9j, fixture="WR159", thickness=1.55e-3)
        )
    assert result.eps_r.item() == pytest.approx(26 - 1.1j)
    assert flagged(result, "doubtful_branch").all()
    assert not nrw.extract(result, branch=0).flags.any()


def test_a_logarithmic_sweep_over_five_decades():
    frequency = np.geomspace(1e5, 18e9, 401)
    result = nrw.extract(
        oracle_sweep(frequency, 4 - 0.1j, 2 - 0.3j, 0.05, None), fixture="coax", thickness=0.05
    )
    np.testing.assert_allclose(result.mu_r, 2 - 0.3j, rtol=1e-7)
