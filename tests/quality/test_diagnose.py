import pickle
from dataclasses import asdict

import numpy as np
import pytest
import skrf
import xarray as xr

import nrw
from nrw._extract.extract import extract_quietly
from nrw._messages import Option, Tool
from nrw._quality.advice import suggestions_of
from nrw._quality.checks import CHECKS
from tests.bench import measure
from tests.oracle import WR90, X_BAND, C, flagged, oracle_sweep

MATERIALS = [
    (2.1 - 0.002j, 1, 6.3e-3),
    (4.4 - 0.1j, 1, 2e-3),
    (26 - 1.1j, 2.6 - 2.9j, 1.55e-3),
    (10 - 0.01j, 1, 0.02),
]


def codes(result):
    return [finding.code for finding in nrw.diagnose(result)]


def extracted(eps_r, mu_r, thickness, frequency=X_BAND, method="nrw", **truth):
    sweep = oracle_sweep(frequency, eps_r, mu_r, thickness, **truth)
    return extract_quietly(sweep, fixture="WR90", thickness=thickness, method=method)


def test_half_wave_resonance_is_flagged_where_it_is():
    result = extracted(2.1 - 0.001j, 1, 0.012, noise=1e-3)
    centre = C / (2 * np.pi) * np.hypot(np.pi / 0.012, np.pi / WR90) / np.sqrt(2.1)
    (finding,) = nrw.diagnose(result)
    ((low, high),) = finding.ranges
    assert finding.code == "half_wave_resonance"
    assert centre - 1e9 < low < centre < high < centre + 1e9
    assert not codes(nrw.extract(result, **finding.options))


def test_gain_counts_only_beyond_the_noise():
    assert codes(extracted(2.1, 1, 0.001, noise=3e-3)) == ["no_error_bars"]
    assert flagged(extracted(4 + 0.1j, 1, 0.002, noise=1e-3), "gain").all()


def test_a_misplaced_sample_makes_the_directions_disagree():
    result = extracted(4.4 - 0.1j, 1, 0.002, noise=1e-3, d1=2e-4, d2=-2e-4)
    finding = nrw.diagnose(result)[0]
    assert (finding.code, finding.tool) == ("directions_disagree", "locate")
    assert not codes(nrw.extract(result, **finding.options))


def test_the_noise_floor():
    result = extracted(26 - 1.1j, 2.6 - 2.9j, 0.008, noise=1e-4)
    size = np.abs(oracle_sweep(X_BAND, 26 - 1.1j, 2.6 - 2.9j, 0.008).s21.values)
    assert flagged(result, "noise_floor")[size < 2e-4].mean() > 0.95
    assert (size > 1e-3).any()
    assert not flagged(result, "noise_floor")[size > 1e-3].any()
    assert result.noise.item() == pytest.approx(1e-4, rel=0.25)


@pytest.mark.parametrize("points", [5, 7, 9, 11, 13])
def test_coarse_phase_steps(points):
    assert "coarse_phase_steps" in codes(extracted(10 - 0.01j, 1, 0.1, np.linspace(8.2e9, 12.4e9, points)))


@pytest.mark.parametrize("offset", [0, 0.03])
@pytest.mark.parametrize(("eps_r", "mu_r", "thickness"), MATERIALS)
def test_the_opposite_time_convention(eps_r, mu_r, thickness, offset):
    sweep = oracle_sweep(X_BAND, eps_r, mu_r, thickness, d1=offset, noise=1e-3).conj()
    (finding,) = nrw.diagnose(extract_quietly(sweep, fixture="WR90", thickness=thickness, d1=offset))
    assert finding.code == "time_convention"
    assert finding.advice.remedies == (Option("conjugate", True, of="read"),)


@pytest.mark.parametrize("offset", [0, 0.03])
@pytest.mark.parametrize(("eps_r", "mu_r", "thickness"), MATERIALS)
def test_renormalised_data_are_suspected_from_the_numbers_alone(eps_r, mu_r, thickness, offset):
    sweep = oracle_sweep(X_BAND, eps_r, mu_r, thickness, d1=offset)
    s = np.array([[sweep.s11[0], sweep.s12[0]], [sweep.s21[0], sweep.s22[0]]]).transpose(2, 0, 1)
    wave = 376.730313 / np.sqrt(1 - (C / (2 * WR90 * X_BAND)) ** 2)
    s = skrf.network.renormalize_s(s, np.column_stack([wave, wave]), 50)
    for name, (i, j) in {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}.items():
        sweep[name].values[0] = s[:, i, j]
    for method in ["nrw", "nonmagnetic"] if mu_r == 1 else ["nrw"]:
        with pytest.warns(nrw.QualityWarning, match="50 Ω"):
            result = nrw.extract(sweep, fixture="WR90", thickness=thickness, d1=offset, method=method)
        assert codes(result) == ["renormalised"]


def test_a_thin_sample_in_noise():
    assert "too_thin" in codes(extracted(2.1, 1, 2e-5, noise=1e-3))


@pytest.mark.parametrize(
    ("fixture", "code"), [("WR62", "below_cutoff"), ("WR75", "wrong_fixture"), ("WR112", "higher_modes")]
)
def test_a_neighbouring_guide_draws_the_right_one(fixture, code):
    result = extract_quietly(oracle_sweep(X_BAND, 4.4 - 0.1j, 1, 0.002), fixture=fixture, thickness=0.002)
    assert (nrw.diagnose(result)[0].code, nrw.diagnose(result)[0].options) == (code, {"fixture": "WR90"})


def test_one_short_warning_sums_up_many_samples_and_points_at_the_caller():
    thickness = xr.DataArray(np.linspace(0.011, 0.013, 40), dims="sample")
    sweep = nrw.simulate(X_BAND, eps_r=2.1, fixture="WR90", thickness=thickness)
    with pytest.warns(nrw.QualityWarning, match="Likewise 39 more samples") as caught:
        result = nrw.extract(sweep)
    assert [warning.filename for warning in caught] == [__file__]
    assert len(str(caught[0].message)) < 500
    assert len(nrw.diagnose(result)) == 40
    assert nrw.diagnose(result.isel(sample=3)) == nrw.diagnose(result)[3:4]
    assert not nrw.diagnose(result.sel(frequency=slice(None, 8.3e9)))


def test_findings_with_one_cure_share_its_suggestion():
    findings = nrw.diagnose(extracted(4 - 0.1j, 1, 0.002, noise=1e-3, d1=0.001, d2=-0.001))
    first, second = (suggestions_of(finding.advice) for finding in findings[:2])
    assert first[0] != second[0]
    assert first[-1] == second[-1]
    assert first[-1].remedies == (Tool("calibrate"),)
    assert " ".join(first) == findings[0].advice


def test_suggestions_survive_copying_and_plain_advice_is_one():
    finding = nrw.diagnose(extracted(4 + 0.1j, 1, 0.002))[0]
    assert len(suggestions_of(finding.advice)) == 2
    for advice in (pickle.loads(pickle.dumps(finding)).advice, asdict(finding)["advice"]):
        assert suggestions_of(advice) == suggestions_of(finding.advice)
        assert advice.remedies == finding.advice.remedies
    assert suggestions_of("Use 1.5 mm. Or more.") == ("Use 1.5 mm. Or more.",)
    assert suggestions_of("") == ()


def test_diagnose_needs_a_result():
    with pytest.raises(nrw.InputError, match="extract"):
        nrw.diagnose(oracle_sweep(X_BAND, 2, 1, 0.001))


@pytest.mark.parametrize(("width", "fixture"), [(WR90, "coax"), (WR90, "WR112"), (None, "WR90")])
@pytest.mark.parametrize("method", ["nrw", "invariant"])
def test_a_wrong_fixture_that_carries_the_band_shows_as_not_causal(width, fixture, method):
    sweep = oracle_sweep(X_BAND[:200], 4 - 0.1j, 1, 0.002, width, noise=1e-3)
    assert "implausible" in codes(extract_quietly(sweep, fixture=fixture, thickness=0.002, method=method))


@pytest.mark.parametrize(("eps_r", "thickness"), [(3.4, 5e-5), (10 - 2000j, 2e-4), (1000 - 1j, 0.002)])
def test_points_that_noise_spoils_are_flagged(eps_r, thickness):
    result = extracted(eps_r, 1, thickness, noise=1e-3)
    error = np.maximum(abs(result.eps_r / eps_r - 1), abs(result.mu_r - 1)).values
    spoiled = ~(error < 0.15)
    assert spoiled.any()
    assert result.flags.values[spoiled].all()


def test_forgotten_offsets_leave_no_point_looking_good():
    assert extracted(4 - 0.1j, 1, 0.002, noise=1e-3, d1=0.004, d2=0.004).flags.all()


def test_position_free_methods_do_not_hide_a_layered_sample():
    sweep = oracle_sweep(X_BAND, 4 - 0.1j, 1, 0.002)
    result = extract_quietly(
        sweep.assign(s22=0.85 * sweep.s22), fixture="WR90", thickness=0.002, method="invariant"
    )
    assert "uniform slab" in nrw.diagnose(result)[0].advice


def test_errors_that_the_error_bars_cover_raise_no_alarm():
    result = extracted(26 - 1.1j, 2.6 - 2.9j, 0.00155, d1=6e-5, d2=-6e-5)
    assert codes(result) == ["directions_disagree"]
    assert not codes(nrw.extract(result, uncertainty=nrw.Uncertainty(d1="50 µm", d2="50 µm")))


def test_assumed_tolerances_make_no_finding_vanish():
    result = extracted(26 - 1.1j, 2.6 - 2.9j, 0.00155, d1=6e-5, d2=-6e-5)
    assert codes(extract_quietly(result, uncertainty="auto")) == ["directions_disagree"]


def test_every_flag_has_one_check_and_every_check_its_own_rank():
    flags = nrw.example().pipe(nrw.extract).flags
    assert sorted(check.flag for check in CHECKS if check.flag) == flags.flag_masks.tolist()[1:]
    assert len({check.rank for check in CHECKS}) == len({check.code for check in CHECKS}) == len(CHECKS)


def test_a_measured_film_says_that_it_needs_error_bars_and_a_simulated_one_does_not():
    truth = {"thickness": 1e-4, "d2": 7.8e-5}
    sweep = oracle_sweep(X_BAND, 3.2 - 0.03j, 1, **truth, noise=5e-5)
    result = extract_quietly(sweep, fixture="WR90", thickness=1e-4, method="invariant")
    assert result.mu_real.median() == pytest.approx(1.78, abs=0.02)
    (finding,) = nrw.diagnose(result)
    assert (finding.code, finding.ranges, result.flags.any()) == ("no_error_bars", (), False)
    with_bars = nrw.extract(result, **finding.options)
    assert (abs(with_bars.mu_real - 1) < with_bars.u_mu_real).all()
    simulated = sweep.assign_coords(synthetic=("sample", [True]))
    from_a_solver = oracle_sweep(X_BAND, 3.2 - 0.03j, 1, **truth)
    assert not codes(extract_quietly(simulated, fixture="WR90", **truth))
    assert not codes(extract_quietly(from_a_solver, fixture="WR90", **truth))


@pytest.mark.parametrize("dropped", [[], ["s12", "s22"]])
@pytest.mark.parametrize("method", ["nrw", "nonmagnetic", "transmission", "broadband"])
def test_a_long_line_left_out_is_measured(method, dropped):
    case = measure(6 - 0.1j, 1, 0.003, d1=0.06, d2=0.035, ripple=0.003)
    result = extract_quietly(case.sweep.drop_vars(dropped), fixture="WR90", thickness=0.003, method=method)
    (finding,) = nrw.diagnose(result)
    assert finding.code == "long_line"
    assert "about 95 mm" in finding.message
    assert extract_quietly(result, **finding.options).eps_real.median() == pytest.approx(6, rel=0.05)


def test_a_narrow_peak_in_permittivity_alone():
    x = X_BAND / 10e9
    peak = 0.004 / (1 - x * x + 0.03j * x)
    (finding,) = nrw.diagnose(extracted(9 * (1 + peak) - 0.1j, 2 - 1j, 0.002, noise=1e-3))
    ((low, high),) = finding.ranges
    assert finding.code == "narrow_peak"
    assert 8.9e9 < low < 9.8e9 < 10.2e9 < high < 11.1e9
    assert not codes(extracted(9 - 0.1j, 2 * (1 + peak) - 1j, 0.002, noise=1e-3))
    assert not codes(extracted(9 + 0.4 / (1 - x * x + 0.3j * x), 2 - 1j, 0.002, noise=1e-3))


def test_a_lossy_half_wave_is_flagged_with_its_skirts_only_if_the_bench_is_rough():
    rough, exact = (
        measure(16 - 0.1j, 1.1 - 0.2j, 0.0034, ripple=ripple, length_error=0, thickness_error=0, noise=1e-4)
        for ripple in (0.01, 0)
    )
    result = extract_quietly(rough.sweep, **rough.stated, method="invariant")
    resonant = flagged(result, "half_wave_resonance")
    assert resonant[0, np.searchsorted(X_BAND, [9.5e9, 10.6e9, 11.7e9])].all()
    assert not extract_quietly(exact.sweep, **exact.stated, method="invariant").flags.any()


def test_a_remedy_that_has_been_applied_is_not_offered_again():
    case = measure(6 + 0.5j, 1, 0.003, ripple=0.002)
    result = extract_quietly(case.sweep, **case.stated)
    assert nrw.diagnose(result)[0].options == {"method": "broadband"}
    again = nrw.diagnose(extract_quietly(result, method="broadband"))
    assert [(finding.code, finding.options) for finding in again] == [("gain", {})]


@pytest.mark.parametrize("method", ["nonmagnetic", "transmission"])
def test_a_poor_reflection_is_not_magnetism_but_magnetism_is(method):
    sweep = oracle_sweep(X_BAND, 4 - 0.05j, 1, 0.01).drop_vars(["s12", "s22"])
    sweep["s11"] = 0.8 * sweep.s11 + 0.15 * np.exp(-1j * X_BAND / 4e8)
    found = codes(extract_quietly(sweep, fixture="WR90", thickness=0.01, method=method))
    assert found[:1] == (["poor_reflection"] if method == "nonmagnetic" else [])
    assert "magnetic_sample" in codes(extracted(10 - 0.1j, 1.5 - 0.3j, 0.003, method=method, noise=1e-3))


@pytest.mark.parametrize("method", ["nrw", "invariant", "nonmagnetic"])
@pytest.mark.parametrize("stretch", [slice(100, 102), slice(0, 50), slice(120, None)], ids=str)
def test_a_reflection_that_changes_sign_over_a_stretch(method, stretch):
    sweep, wrong = oracle_sweep(X_BAND, 4.4 - 0.1j, 1, 0.002, d1=0.02, noise=1e-3), np.zeros(401, bool)
    wrong[stretch] = True
    sweep["s11"] = sweep.s11 * (1 - 2 * wrong)
    result = extract_quietly(sweep, fixture="WR90", thickness=0.002, d1=0.02, method=method)
    assert "reflection_jump" in codes(result)
    if method == "nrw":
        assert (flagged(result, "reflection_jump")[0] == wrong).all()


DEBYE = 1 + 3 / (1 + 1j * X_BAND / 4e9)


@pytest.mark.parametrize(
    ("eps_r", "mu_r", "thickness", "method"),
    [
        *((*material, "nrw") for material in MATERIALS),
        (10 - 0.5j, 1, 0.01, "nonmagnetic"),
        (10 - 0.5j, 1, 0.003, "transmission"),
        (10 - 0.5j, 1, 0.003, "broadband"),
        (12 - 1j, DEBYE, 0.002, "invariant"),
    ],
)
def test_a_reversed_port_is_named_and_its_remedy_cures_it(eps_r, mu_r, thickness, method):
    sweep = oracle_sweep(X_BAND, eps_r, mu_r, thickness)
    sweep = sweep.assign(s21=-sweep.s21, s12=-sweep.s12)
    result = extract_quietly(sweep, fixture="WR90", thickness=thickness, method=method)
    finding = nrw.diagnose(result)[0]
    assert (finding.code, finding.options) == ("port_polarity", {"polarity": "reversed"})
    cured = extract_quietly(extract_quietly(result, **finding.options))
    np.testing.assert_allclose(cured.eps_r, eps_r, rtol=1e-5)
