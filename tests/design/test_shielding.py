import numpy as np
import pytest
import xarray as xr

import nrw
from tests.design.cases import BAND, EPS, MU, ferrite, reflection
from tests.oracle import matrix_oracle, oracle_sweep

FINE = np.linspace(2e9, 18e9, 801)


def test_a_sweep_gives_the_shares_and_their_decibels():
    sweep = oracle_sweep(BAND, EPS, MU, 3e-3, None, d1=0.01)
    r, t = abs(sweep.s11) ** 2, abs(sweep.s21) ** 2
    found = nrw.shielding(sweep)
    expected = {"reflectance": r, "transmittance": t, "absorptance": 1 - r - t, "se_total": -10 * np.log10(t)}
    expected |= {"se_reflection": -10 * np.log10(1 - r), "se_absorption": -10 * np.log10(t / (1 - r))}
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values)
    assert not found.lower_bound.any()


def test_a_sheet_agrees_with_the_matrix_oracle():
    found = nrw.shielding(ferrite(), thickness=[1e-3, 2e-2])[["reflectance", "se_total"]].squeeze()
    s11, s21, _ = matrix_oracle(BAND, EPS, MU, np.array([[1e-3], [2e-2]]))
    np.testing.assert_allclose(found.reflectance, abs(s11) ** 2)
    np.testing.assert_allclose(found.se_total, -20 * np.log10(abs(s21)))


@pytest.mark.parametrize("polarisation", ["TE", "TM"])
def test_loss_free_layers_at_an_angle_pass_what_they_do_not_reflect(polarisation):
    layers = [nrw.Layer(2e-3, 4), nrw.Layer(1e-3, 9, 2)]
    found = nrw.shielding(layers, frequency=BAND, angle=55, polarisation=polarisation).squeeze()
    r = abs(reflection(BAND, [(4, 1, 2e-3), (9, 2, 1e-3)], 55, polarisation, load=1)) ** 2
    np.testing.assert_allclose([found.reflectance, found.transmittance], [r, 1 - r], atol=1e-12)


def test_a_thin_film_shields_as_its_sheet_resistance_says_and_a_plate_stays_finite():
    eps_r = 1 - 1e5j / (2 * np.pi * 1e9 * 8.8541878e-12)
    film, plate = nrw.shielding(nrw.Layer([1e-6, 0.1], eps_r), frequency=1e9).squeeze().se_total.values
    assert film == pytest.approx(20 * np.log10(1 + 376.73 * 1e5 * 1e-6 / 2), abs=0.01)
    assert 1000 < plate < np.inf


def test_a_result_gives_the_measured_sample_or_any_sheet():
    result = nrw.extract(nrw.example(), thickness=["1.55 mm"], uncertainty="auto")
    sheet = nrw.shielding(result, thickness="1.55 mm", fixture="WR159")
    np.testing.assert_allclose(sheet.se_total.squeeze(), nrw.shielding(result).se_total.squeeze(), atol=1e-8)
    assert 0 < sheet.u_se_total.min() < sheet.u_se_total.max() < 1


@pytest.mark.parametrize("seed", range(5))
def test_values_in_the_noise_floor_are_true_lower_bounds(seed):
    truth = -20 * np.log10(abs(matrix_oracle(FINE, 30 - 20j, 2 - 1j, 0.008)[1]))
    with pytest.warns(nrw.QualityWarning, match="lower bounds"):
        found = nrw.shielding(oracle_sweep(FINE, 30 - 20j, 2 - 1j, 0.008, None, 1e-4, seed, d1=0.3)).squeeze()
    bound, total = found.lower_bound.values, found.se_total.values
    assert truth.min() < 55
    assert truth.max() > 75
    assert bound[truth > 75].all()
    assert not bound[truth < 55].any()
    assert np.mean(total[bound] <= truth[bound]) > 0.995
    assert abs(total - truth)[~bound].max() < 5


def test_a_gate_does_not_hide_the_noise_floor():
    truth = -20 * np.log10(abs(matrix_oracle(FINE, 30 - 20j, 2 - 1j, 0.008)[1]))
    gated = nrw.correct(oracle_sweep(FINE, 30 - 20j, 2 - 1j, 0.008, None, 1e-4), gate="4 ns")
    with pytest.warns(nrw.QualityWarning, match="lower bounds.*spoilt by the gate"):
        found = nrw.shielding(gated).squeeze()
    buried = (truth > 80) & (FINE < 17e9)
    assert buried.any()
    assert found.lower_bound[buried].all()


def test_a_phase_that_turns_fast_is_not_noise():
    assert not nrw.shielding(
        oracle_sweep(BAND[::4], 4 - 0.01j, 1, 0.05, None, 1e-3, d1=1.3)
    ).lower_bound.any()


def test_s21_alone_gives_the_total():
    found = nrw.shielding(oracle_sweep(BAND, EPS, MU, 3e-3, None)[["s21"]])
    assert found.se_total.notnull().all()
    assert found.se_reflection.isnull().all()


def test_samples_on_different_grids_give_what_they_give_alone():
    parts = [oracle_sweep(BAND + shift, EPS, MU, 3e-3, None, name=f"{shift}") for shift in (0, 1e6)]
    found = nrw.shielding(xr.concat(parts, "sample", join="outer"))
    np.testing.assert_array_equal(found.se_total[1].dropna("frequency"), nrw.shielding(parts[1]).se_total[0])


def test_doubts_are_told():
    sweep = oracle_sweep(BAND, EPS, MU, 3e-3, None)
    with pytest.warns(nrw.QualityWarning, match="more power than was sent"):
        assert nrw.shielding(sweep.assign(s11=0 * sweep.s11 + 1.01)).se_absorption.isnull().all()
    with pytest.warns(nrw.QualityWarning, match="renormalised"):
        nrw.shielding(sweep.assign_coords(renormalised=("sample", [True])))
    with pytest.warns(nrw.QualityWarning, match="161 of 161 points of the material"):
        nrw.shielding(ferrite(flags=8), thickness=1e-3)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (ferrite(), {}, "Give the layer's thickness"),
        (oracle_sweep(BAND, 4, 1, 1e-3, None), {"thickness": 1e-3}, "nrw.extract"),
        (oracle_sweep(BAND, 4, 1, 1e-3, None), {"angle": 30}, "its own frequencies and wave"),
        (oracle_sweep(BAND, 4, 1, 1e-3, None)[["s11"]], {}, "no s21"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.shielding(data, **options)
