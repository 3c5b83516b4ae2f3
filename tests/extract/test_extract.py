import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import nrw
from nrw._extract.extract import extract_quietly
from nrw._methods import METHODS
from tests.oracle import C_BAND, TEST_MATERIAL, WR90, WR159, X_BAND, C, flagged, oracle_sweep

EPS, MU = TEST_MATERIAL.values()


def fr4_like(**changes):
    return oracle_sweep(**{"frequency": X_BAND, "eps_r": 4.4 - 0.1j, "mu_r": 1, "thickness": 0.002} | changes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("thickness", [0.1e-3, 1.55e-3, 5e-3, 20e-3, 60e-3])
@pytest.mark.parametrize(
    "options", [{}, {"direction": "reverse"}, {"direction": "average"}, {"method": "invariant"}]
)
def test_recovers_the_test_material_with_no_hint(thickness, options):
    sweep = oracle_sweep(C_BAND, EPS, MU, thickness, WR159, d1=0.02, d2=-0.001)
    result = nrw.extract(sweep, fixture="WR159", thickness=thickness, d1="20 mm", d2="-1 mm", **options)
    np.testing.assert_allclose(result.eps_r, EPS, rtol=0, atol=1e-9)
    np.testing.assert_allclose(result.mu_r, MU, rtol=0, atol=1e-9)
    assert not result.flags.any()


def test_labels_and_derived_quantities():
    result = nrw.extract(nrw.simulate(C_BAND, **TEST_MATERIAL, fixture="WR159", thickness=1.55e-3))
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
    assert (result.attrs["fixture"], result.attrs["method"]) == ("WR159", "nrw")
    omega = 2 * np.pi * C_BAND
    beta2 = np.sqrt(EPS * MU * (omega / C) ** 2 - (np.pi / WR159) ** 2)
    expected = {
        "eps_real": 26,
        "eps_loss": 1.1,
        "mu_real": 2.6,
        "mu_loss": 2.9,
        "tan_delta_eps": 1.1 / 26,
        "tan_delta_mu": 2.9 / 2.6,
        "impedance": omega * 4e-7 * np.pi * MU / beta2,
        "attenuation": -8.685889638 * omega / C * np.sqrt(EPS * MU).imag / 100,
        "conductivity": omega * 8.8541878e-12 * 1.1,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(result[name][0], values, rtol=1e-7, err_msg=name)


def test_a_matched_sample_and_an_evanescent_one():
    for eps_r, mu_r, width, fixture in [(3 - 1j, 3 - 1j, None, "coax"), (0.2, 1, WR90, "WR90")]:
        sweep = oracle_sweep(X_BAND, eps_r, mu_r, 0.005, width)
        result = extract_quietly(sweep, fixture=fixture, thickness=0.005)
        np.testing.assert_allclose(result.eps_r, eps_r, rtol=1e-7)


def test_directions_use_their_own_parameters():
    forward, reverse = fr4_like(), fr4_like(eps_r=4.5 - 0.1j)
    sweep = forward.assign(s12=reverse.s12, s22=reverse.s22)
    for direction, eps_real in [("forward", 4.4), ("reverse", 4.5), ("average", 4.45)]:
        result = nrw.extract(sweep, fixture="WR90", thickness=0.002, direction=direction)
        np.testing.assert_allclose(result.eps_real, eps_real)


def test_a_manual_branch_is_obeyed_and_a_wrong_one_is_doubted():
    sweep = nrw.simulate(C_BAND, **TEST_MATERIAL, fixture="WR159", thickness=0.02)
    automatic = nrw.extract(sweep)
    n = int(automatic.branch[0, 0])
    assert n == 3
    np.testing.assert_array_equal(nrw.extract(sweep, branch=n).eps_r, automatic.eps_r)
    with pytest.warns(nrw.QualityWarning, match="runner-up is n = 3"):
        wrong = nrw.extract(sweep, branch={"synthetic": 2})
    np.testing.assert_array_equal(wrong.branch, automatic.branch - 1)


@pytest.mark.parametrize("method", METHODS)
def test_cutoff_and_higher_modes(method):
    frequency = np.sort([*np.linspace(0, 15e9, 301), C / (2 * WR90)])
    sweep = nrw.simulate(frequency, eps_r=4.4 - 0.1j, fixture="WR90", thickness=0.002)
    with pytest.warns(nrw.QualityWarning, match="cut-off") as caught:
        result = nrw.extract(sweep.fillna(0.5), method=method)
    assert [warning.category for warning in caught] == [nrw.QualityWarning]
    below = frequency <= C / (2 * WR90)
    for data in (sweep, result):
        np.testing.assert_array_equal(flagged(data, "below_cutoff")[0], below)
        np.testing.assert_array_equal(flagged(data, "higher_modes")[0], frequency > C / WR90)
    assert np.isnan(result.eps_loss[0, below]).all()
    assert np.isnan(result.mu_real[0, below]).all()
    np.testing.assert_allclose(result.eps_r[0, ~below], 4.4 - 0.1j)


def test_zero_hertz_in_coax():
    with pytest.warns(nrw.QualityWarning, match="cut-off"):
        result = nrw.extract(nrw.simulate(np.linspace(0, 1e9, 51), eps_r=2.5, fixture="coax", thickness=0.02))
    assert flagged(result, "below_cutoff")[0].tolist() == [True] + [False] * 50
    np.testing.assert_allclose(result.eps_real[0], [np.nan] + [2.5] * 50)


@pytest.mark.parametrize("method", METHODS)
def test_samples_on_different_grids_each_give_what_they_give_alone(method):
    sweeps = {
        "a": fr4_like(name="a", noise=1e-3),
        "b": fr4_like(name="b", frequency=np.linspace(9e9, 12e9, 173), thickness=0.03, noise=1e-3, d1=0.01),
    }
    thickness, d1 = {"a": "2 mm", "b": 0.03}, {"b": "1 cm"}
    options = {"fixture": "WR90", "method": method, "uncertainty": nrw.Uncertainty(s_noise=1e-3)}
    joined = extract_quietly(
        xr.concat(sweeps.values(), "sample", join="outer"), thickness=thickness, d1=d1, **options
    )
    for name, sweep in sweeps.items():
        alone = extract_quietly(sweep, thickness=thickness, d1=d1.get(name, 0), **options)
        xr.testing.assert_identical(joined.sel(sample=[name], frequency=sweep.frequency), alone)
        assert [f for f in nrw.diagnose(joined) if f.sample == name] == nrw.diagnose(alone)
    assert flagged(joined, "no_data").sum() == np.isnan(joined.eps_real).sum() > 0


def test_many_samples_on_threads_and_lazily_match_one_by_one():
    thickness = xr.DataArray(np.linspace(0.001, 0.02, 700), dims="sample")
    sweep = nrw.simulate(
        X_BAND, eps_r=6 - 0.2j, fixture="WR90", thickness=thickness, d1=0.01, noise=1e-3, seed=0
    )
    result, lazy = extract_quietly(sweep), nrw.extract(sweep.chunk(sample=70, frequency=100))
    assert lazy.eps_r.chunks is not None
    xr.testing.assert_identical(lazy.compute(), result)
    xr.testing.assert_identical(extract_quietly(sweep.isel(sample=222)), result.isel(sample=[222]))
    assert nrw.diagnose(lazy) == nrw.diagnose(result)


@pytest.mark.parametrize("dim", ["thickness", "trial"])
def test_a_sweep_of_thickness_is_one_call(dim):
    sweep = xr.concat([fr4_like(name="a"), fr4_like(name="b", eps_r=3)], "sample")
    thickness = xr.DataArray([1.9, 2.0, 2.1], coords={dim: [1.9, 2.0, 2.1]}, attrs={"units": "mm"})
    result = nrw.extract(sweep, fixture="WR90", thickness=thickness)
    assert result.eps_r.dims == ("sample", dim, "frequency")
    np.testing.assert_allclose(result.thickness, [0.0019, 0.002, 0.0021])
    alone = nrw.extract(sweep, fixture="WR90", thickness=result.thickness.values[2])
    np.testing.assert_array_equal(result.eps_r.isel({dim: 2}), alone.eps_r)
    xr.testing.assert_identical(nrw.extract(result), result)


def test_a_result_is_recomputed_with_its_own_settings_and_the_input_is_untouched():
    sweep = fr4_like(noise=1e-3)
    before = sweep.copy(deep=True)
    result = nrw.extract(
        sweep,
        fixture=nrw.Waveguide(0.02285, 0.01016, length_error=1e-5, wall_loss=0.2, residual=0.1),
        thickness="2 mm",
        method="nonmagnetic",
        branch=0,
        air_gap="10 µm",
        uncertainty=nrw.Uncertainty(thickness="5 µm"),
    )
    xr.testing.assert_identical(nrw.extract(result), result)
    assert "residual" not in nrw.extract(result, method="nrw")
    result.s11.attrs["note"] = result.frequency.attrs["note"] = "mine"
    xr.testing.assert_identical(sweep, before)


def test_descending_frequencies_and_transposed_data():
    sweep = fr4_like()
    turned = sweep.isel(frequency=slice(None, None, -1)).transpose()
    options = {"fixture": "WR90", "thickness": 0.002}
    xr.testing.assert_identical(nrw.extract(turned, **options).eps_r, nrw.extract(sweep, **options).eps_r)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixture": "WR42"}, "below the cut-off of WR42.*suits 'WR90'"),
        ({"fixture": "WR159"}, "higher modes.*suits 'WR90'"),
        ({"fixture": None}, "No fixture.*WR90"),
        ({"thickness": None}, "No thickness.*'slab'"),
        ({"thickness": 2}, "2 metres.*'2 mm'"),
        ({"thickness": 0.5}, "0.5 metres.*'0.5 mm'"),
        ({"thickness": "2 m"}, "2 metres.*'2 mm'"),
        ({"thickness": "2"}, "no unit"),
        ({"thickness": 0}, "greater than zero"),
        ({"thickness": "-2 mm"}, "greater than zero"),
        ({"thickness": xr.DataArray([1.9, 2.0], dims="t")}, "metres"),
        ({"thickness": {"slob": "2 mm"}}, "'slob'.*'slab'"),
        ({"d1": 82}, "82 metres"),
        ({"d2": np.nan}, "finite"),
        ({"air_gap": "-1 µm"}, "negative"),
        ({"air_gap": "11 mm"}, "no room"),
        ({"air_gap": "10 µm", "fixture": "coax"}, "cross-section"),
        ({"method": "nist"}, "Choose from"),
        ({"direction": "back"}, "Choose from"),
        ({"branch": 0.5}, "whole number"),
        ({"uncertainty": 0.1}, "nrw.Uncertainty"),
    ],
)
def test_bad_options_name_the_cause_and_the_fix(options, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.extract(fr4_like(), **{"fixture": "WR90", "thickness": "2 mm"} | options)


def test_bad_sweeps():
    options = {"fixture": "WR90", "thickness": "2 mm"}
    forward_only = fr4_like(name="half").drop_vars(["s12", "s22"])
    mixed = xr.concat([fr4_like(), forward_only], "sample")
    elsewhere = xr.concat(
        [fr4_like(), fr4_like(name="low", frequency=C_BAND / 2, width=None)], "sample", join="outer"
    )
    for sweep, more, message in [
        ("fr4.s2p", {}, "nrw.read"),
        (fr4_like().drop_vars("s21"), {}, "needs S21"),
        (fr4_like().sel(frequency=slice(8, 12)), {}, "empty"),
        (fr4_like() * np.nan, {}, "only NaN"),
        (forward_only, {"method": "invariant"}, "needs S12 and S22"),
        (mixed, {"direction": "reverse"}, "'half' lacks"),
        (elsewhere, {}, "'low'.*cut-off"),
    ]:
        with pytest.raises(nrw.InputError, match=message):
            nrw.extract(sweep, **options, **more)
    np.testing.assert_allclose(nrw.extract(mixed, **options, method="nonmagnetic").eps_real, 4.4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(
    seed=st.integers(0, 2**32),
    points=st.sampled_from([1, 2, 3, 5, 8, 13, 40, 150]),
    share=st.sampled_from([0.02, 0.3, 1.0]),
    rubbish=st.sampled_from([0, 1, -1, 1e-320, 1e200, np.nan, np.inf, None]),
    method=st.sampled_from(list(METHODS)),
    branch=st.sampled_from(["auto", 1]),
)
def test_mangled_data_give_flags_or_an_input_error(seed, points, share, rubbish, method, branch):
    rng = np.random.default_rng(seed)
    sweep = fr4_like(frequency=np.linspace(8.2e9, 12.4e9, points))
    for name in sweep:
        hit = rng.random(points) < share
        sweep[name].values[0, hit] = (
            rng.normal(size=2 * hit.sum()).view(complex) if rubbish is None else rubbish
        )
    try:
        result = extract_quietly(sweep, fixture="WR90", thickness=0.002, method=method, branch=branch)
    except nrw.InputError:
        return
    assert (np.isfinite(result.eps_r * result.mu_r) | (result.flags != 0)).all()
    assert all(str(finding) for finding in nrw.diagnose(result))
