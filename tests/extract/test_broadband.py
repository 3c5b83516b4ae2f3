"""`method="broadband"` on synthetic benches that share no code with it, and on the public measurements."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._extract.extract import extract_quietly
from tests.bench import FAMILIES, measure, random_case
from tests.oracle import X_BAND, flagged

IDEAL = {"ripple": 0, "noise": 0, "length_error": 0, "thickness_error": 0}
GLASS, ABSORBER = (6.4 - 0.1j, 1, 0.00585), (26 - 1.1j, 2.6 - 2.9j, 0.00155)
COAX = {"width": None, "ripple": 0.003}


def broadband(case, dropped=(), **options):
    return nrw.extract(case.sweep.drop_vars(dropped), method="broadband", **case.stated | options)


def line(centre, damping, peak, frequency=X_BAND):
    x = frequency / centre
    return peak * damping / (1 - x * x + 1j * damping * x)


@pytest.mark.parametrize(("family", "limit"), list(zip(FAMILIES, (0.02, 0.05, 0.1), strict=True)))
def test_accuracy_and_coverage_on_benches_with_ripple_and_wrong_lengths(family, limit):
    cases = [random_case(family, seed) for seed in range(30)]
    results = [(case, broadband(case)) for case in cases]
    assert np.median([case.worst_error(result) for case, result in results]) < limit
    assert 0.9 < np.mean([case.coverage(result) for case, result in results]) < 0.99


@pytest.mark.parametrize("dropped", [[], ["s12", "s22"]])
@pytest.mark.parametrize(
    "material",
    [
        (6 - 0.01j, 2 - 0.004j, 0.015),
        (1, 1, 0.02),
        (*ABSORBER[:2], 0.02),
        (5 + 8 / (1 + 1j * X_BAND / 1e10), 1 + 3 / (1 + 3j * X_BAND / 1e10), 0.002),
        (5, 1.2 + line(1e10, 0.3, 1.5), 0.002),
    ],
    ids=["half waves", "air", "opaque", "relaxing", "resonant"],
)
def test_a_solver_s_data_come_out_exact(material, dropped):
    case = measure(*material, **IDEAL)
    assert case.worst_error(broadband(case, dropped)) < 1e-6


@pytest.mark.parametrize("dropped", [[], ["s12", "s22"]])
@pytest.mark.parametrize("wrong", [{}, {"d1": 0.023, "d2": 0.027}, {"d1": 0.022}])
def test_lengths_that_are_millimetres_off_are_found(wrong, dropped):
    case = measure(*GLASS)
    result = broadband(case, dropped, **wrong)
    assert case.worst_error(result) < 0.015
    for name, true in case.lengths.items():
        assert abs(result[f"fitted_{name}"] - true) < 3 * result[f"u_fitted_{name}"] < 3e-4


def test_the_budget_adds_up_and_a_stated_zero_holds_a_length():
    case = measure(4.4 - 0.1j, 1, 0.002)
    free = broadband(case)
    xr.testing.assert_allclose(np.sqrt((free.budget_mu_real**2).sum("source")), free.u_mu_real)
    assert free.assumed_u_s_noise.item() == pytest.approx(0.005, rel=0.3)
    assert free.residual.mean() == pytest.approx(0.006, rel=0.3)
    np.testing.assert_allclose(free.u_tan_delta_eps, free.u_eps_loss / free.eps_real, rtol=0.05)
    held = broadband(
        case, uncertainty=nrw.Uncertainty(d1=0, d2=0), d1=case.lengths["d1"], d2=case.lengths["d2"]
    )
    assert (held.fitted_d1.item(), held.u_fitted_d1.item()) == (case.lengths["d1"], 0)
    assert not held.budget_mu_real.sel(source=["d1", "d2"]).any()
    assert held.u_mu_real.max() < free.u_mu_real.min() / 2
    xr.testing.assert_allclose(nrw.extract(held), held)


@pytest.mark.parametrize(
    "stated", [{"s_phase": 3}, {"s_magnitude": 0.05}, {"air_gap": "50 µm"}, {"s_noise": 0.2}]
)
def test_a_stated_uncertainty_enters_the_budget(stated):
    case, (source,) = measure(*ABSORBER), stated
    before, after = broadband(case), broadband(case, uncertainty=nrw.Uncertainty(**stated))
    assert (
        after.budget_eps_real.sel(source=source).mean()
        > 1.5 * before.budget_eps_real.sel(source=source).mean()
    )


@pytest.mark.parametrize(("damping", "peak"), [(0.005, 1), (0.02, 0.1), (0.05, 10), (0.3, 3)])
def test_a_resonance_is_followed(damping, peak):
    case = measure(6 - 0.05j, 1 + line(10.3e9, damping, peak), 0.003)
    assert case.worst_error(broadband(case)) < 0.07


def test_a_line_that_is_too_narrow_to_follow_is_flagged_and_the_rest_is_right():
    feature = line(10.3e9, 0.001, 0.2)
    case = measure(6 - 0.05j, 1.5 + feature, 0.003)
    with pytest.warns(nrw.QualityWarning):
        result = broadband(case)
    marked = result["flags"].values[0] != 0
    assert marked[abs(feature).argmax()]
    assert marked.mean() <= 0.1
    assert abs(result.mu_r / case.mu_r - 1).values[0, ~marked].max() < 0.1


def test_a_bump_that_is_not_causal_is_flagged_throughout():
    bump = -0.5j * np.exp(-(((X_BAND - 10.3e9) / 3e8) ** 2))
    with pytest.warns(nrw.QualityWarning):
        result = broadband(measure(6 - 0.05j, 1.5 + bump, 0.003))
    assert (result["flags"] != 0).all()


def test_random_numbers_are_flagged_throughout():
    with pytest.warns(nrw.QualityWarning):
        assert flagged(broadband(measure(*GLASS, noise=0.5)), "poor_fit").all()


def test_glitches_are_flagged_and_bridged():
    case = measure(*GLASS)
    case.sweep.s21[0, [50, 51, 200]] = 0.9j
    with pytest.warns(nrw.QualityWarning, match="bad points"):
        result = broadband(case)
    assert flagged(result, "bad_point")[0, [50, 51, 200]].all()
    assert case.worst_error(result) < 0.01


def test_a_ferrite_toroid_and_a_long_rod_over_decades():
    decades = np.geomspace(1e6, 8e9, 401)
    ferrite = measure(12 - 0.1j, 1 + 800 / (1 + 1j * decades / 6e6), 0.005, frequency=decades, **COAX)
    assert ferrite.worst_error(broadband(ferrite)) < 0.05
    rod = measure(2.5 - 0.002j, 1, 0.15, frequency=np.linspace(3e5, 18e9, 801), **COAX)
    assert rod.worst_error(broadband(rod)) < 0.005


def test_ripple_towards_zero_frequency_is_not_taken_for_a_thin_sample_s_magnetism():
    frequency = np.linspace(1e7, 18e9, 401)
    material = 12 - 0.5j, 1 + 2 / (1 + 1j * frequency / 2e9), 0.002
    cases = [measure(*material, frequency=frequency, width=None, ripple=0.01, seed=seed) for seed in range(5)]
    assert np.median([case.worst_error(broadband(case)) for case in cases]) < 0.5


def test_a_faint_film_is_not_moved_by_a_quarter_wave():
    for seed in range(8):
        case = measure(2.2 - 0.01j, 1, 1e-4, ripple=0.012, thickness_error=0, seed=seed)
        result = extract_quietly(case.sweep, method="broadband", **case.stated)
        assert result.fitted_d1.item() == pytest.approx(0.02, abs=0.002)


def test_a_gap_in_the_sweep_stays_a_gap():
    case = measure(*GLASS)
    case.sweep.s21[0, 100:200] = np.nan
    result = broadband(case)
    assert result.eps_r.isnull().sum() == 100
    assert case.worst_error(result) < 0.015


@pytest.mark.parametrize("points", [5, 11, 51, 20_001])
def test_short_and_long_sweeps(points):
    case = measure(6 - 0.1j, 2 - 0.1j, 0.004, frequency=np.linspace(8.2e9, 12.4e9, points))
    result = broadband(case)
    assert case.worst_error(result) < 0.02
    assert case.coverage(result) > 0.7


def test_too_few_points_for_a_curve():
    with pytest.raises(nrw.InputError, match="at least 5"):
        broadband(measure(*GLASS, frequency=X_BAND[::200]))


def test_an_air_gap_is_taken_out():
    b, gap, eps_r, mu_r = 0.01016, 5e-5, 5 - 0.2j, 2 - 1j
    case = measure(eps_r * b / (b - gap + gap * eps_r), (mu_r * (b - gap) + gap) / b, 0.002, **IDEAL)
    result = broadband(case, air_gap=gap)
    np.testing.assert_allclose(
        [result.eps_r[0], result.mu_r[0]], np.outer([eps_r, mu_r], 1 + 0 * X_BAND), 1e-6
    )


def test_a_given_branch_is_kept_even_if_wrong():
    case = measure(2.1 - 0.002j, 1, 0.03)
    right = broadband(case).branch[0, 0].item()
    with pytest.warns(nrw.QualityWarning):
        assert broadband(case, branch=right + 1).branch[0, 0] == right + 1


def test_lazy_and_in_batches_it_gives_the_same():
    cases = [measure(*GLASS, seed=seed) for seed in range(3)]
    sweeps = xr.concat([case.sweep.assign_coords(sample=[str(i)]) for i, case in enumerate(cases)], "sample")
    lazy = nrw.extract(sweeps.chunk(sample=2), method="broadband", **cases[0].stated)
    assert lazy.fitted_d1.chunks
    alone = broadband(cases[1])
    for name in ("eps_r", "u_mu_real", "fitted_d1"):
        np.testing.assert_allclose(lazy[name][1], alone[name][0], rtol=1e-6)


def in_the_holder(measurements, name, calibrated=True):
    (path,) = measurements.glob(f"{name}_*")
    d1, d2, thickness = (f"{length} mm" for length in path.stem.split("_")[2::2])
    empty = nrw.read(measurements / "AIR_d1_0_d2_0_delta_165.S2P")
    fixture = nrw.calibrate(empty, fixture="WR90", length="165 mm") if calibrated else "WR90"
    return nrw.extract(nrw.read(path), fixture=fixture, thickness=thickness, d1=d1, d2=d2, method="broadband")


@pytest.mark.parametrize("calibrated", [True, False])
def test_glass_through_its_half_wave_resonance(measurements, calibrated):
    glass = in_the_holder(measurements, "GLASS", calibrated)
    assert abs(glass.mu_real - 1).max() < 0.03
    assert glass.u_mu_real.max() < 0.025


def test_thin_fr4_has_error_bars_that_hold(measurements):
    fr4 = in_the_holder(measurements, "FR4")
    assert (abs(fr4.mu_real - 1) < 1.96 * fr4.u_mu_real).all()
    assert fr4.u_mu_real.max() < 0.09


def test_rexolite_from_300_khz_with_only_the_rod_s_modes_flagged(measurements):
    sweep = nrw.read(measurements / "rexolite_PAL.txt")
    with pytest.warns(nrw.QualityWarning):
        rod = nrw.extract(sweep, fixture="coax", thickness="149.89 mm", method="broadband")
    assert abs(rod.mu_real - 1).max() < 0.01
    assert rod.u_mu_real.max() < 0.01
    assert (rod["flags"] != 0).mean() < 0.03


def test_the_magnetic_sample_s_peak_is_followed(measurements):
    with pytest.warns(nrw.QualityWarning, match="narrow peak"):
        result = nrw.extract(nrw.read(measurements / "22-2.txt"), method="broadband").isel(sample=0)
    assert result.eps_loss.idxmax() == pytest.approx(7.55e9, abs=1e8)
    assert result.eps_loss.max() == pytest.approx(1.9, abs=0.3)
    assert result.fitted_d1 == pytest.approx(-0.00023, abs=1e-4)


def test_a_poor_reflection_is_named_and_the_product_survives_it(measurements):
    with pytest.warns(nrw.QualityWarning, match="transmission"):
        ptfe = nrw.extract(nrw.read(measurements / "mck/PTFE.s2p"), fixture="free-space", method="broadband")
    assert (abs(ptfe.mu_real - 1) < 2.5 * ptfe.u_mu_real).all()
    assert (ptfe.eps_r * ptfe.mu_r).real.median() == pytest.approx(1.909, rel=0.02)
