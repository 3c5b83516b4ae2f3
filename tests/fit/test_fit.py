import warnings

import numpy as np
import pytest
import xarray as xr

import nrw

F = np.linspace(8.2e9, 12.4e9, 101)
X = F / 10e9
DEBYE = 5 + 8 / (1 + 1j * F / 9e9)
LORENTZ = 1.2 + 0.4 / (1 - X * X + 0.3j * X)
EPS, MU = 6 - 0.3j, 2 - 0.5j

pytestmark = pytest.mark.filterwarnings("error::nrw.QualityWarning", "error::RuntimeWarning")


def measure(eps_r=EPS, mu_r=MU, frequency=F, **options):
    options = {"fixture": "WR90", "thickness": 2e-3, "noise": 1e-3, "seed": 0} | options
    return nrw.simulate(frequency, eps_r=eps_r, mu_r=mu_r, **options)


def error(result, eps_r=EPS, mu_r=MU):
    """The largest relative error. A point with no value makes it NaN, which passes no comparison."""
    return float(np.max([abs(result.eps_r / eps_r - 1), abs(result.mu_r / mu_r - 1)]))


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nrw.QualityWarning)
        return function(*arguments, **options)


def codes(result):
    return {finding.code for finding in nrw.diagnose(result)}


@pytest.mark.parametrize("seed", range(3))
def test_ten_times_better_than_nrw_through_two_half_wave_resonances(seed):
    eps_r, mu_r = 6 - 0.01j, 2 - 0.004j
    sweep = measure(eps_r, mu_r, np.linspace(8.2e9, 12.4e9, 401), thickness="15 mm", d1="7 mm", seed=seed)
    bare = sweep.drop_vars(["thickness", "d1", "d2"]).drop_attrs()
    plain = quietly(nrw.extract, sweep)
    (finding,) = (f for f in nrw.diagnose(plain) if f.code == "half_wave_resonance")
    assert len(finding.ranges) == 2
    model = nrw.fit(bare, fixture="WR90", thickness="15 mm", d1="7 mm", d2=0)
    assert error(model, eps_r, mu_r) < error(plain, eps_r, mu_r) / 100


@pytest.mark.parametrize(
    ("eps_r", "mu_r", "expected"),
    [
        (EPS, MU, {"eps_infinity": 6, "eps_constant_loss": 0.3, "mu_constant_loss": 0.5}),
        (
            DEBYE,
            LORENTZ,
            {"eps_debye1_frequency": 9e9, "mu_lorentz1_strength": 0.4, "mu_lorentz1_damping": 0.3},
        ),
        (3 + 9 / (1 + (1j * X) ** 0.7), 1, {"eps_cole_cole1_alpha": 0.3, "mu_infinity": 1}),
        (4 - 2j / (2 * np.pi * F * 8.8541878e-12), 1, {"eps_conductivity": 2}),
    ],
)
def test_finds_the_terms_and_their_parameters(eps_r, mu_r, expected):
    model = nrw.fit(measure(eps_r, mu_r, noise=0))
    assert error(model, eps_r, mu_r) < 1e-7
    found = model.parameters.squeeze().to_series()
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=1e-5)


def test_parameter_uncertainties_match_the_scatter_over_seeds():
    fits = [nrw.fit(measure(DEBYE, 1, seed=seed), eps="debye", mu=1) for seed in range(40)]
    z = np.array([(fit.parameters - [5, 8, 9e9]) / fit.u_parameters for fit in fits])
    assert np.sqrt(np.mean(z**2, axis=0)) == pytest.approx(1, abs=0.3)
    assert (fits[0].mu_r == 1).all()
    assert fits[0].parameter_units.values.tolist() == ["1", "1", "Hz"]
    assert fits[0].rms_residual.item() == pytest.approx(1e-3, rel=0.1)


@pytest.mark.parametrize(
    ("name", "step"), [("thickness", 1e-5), ("d1", 1e-5), ("air_gap", 1e-5), ("width", 1e-5)]
)
def test_a_stated_uncertainty_gives_the_change_that_such_an_error_causes(name, step):
    sweep, terms = measure(noise=0), {"eps": "constant-loss", "mu": "constant-loss"}
    model = nrw.fit(sweep, uncertainty=nrw.Uncertainty(**{name: step}), **terms)
    wrong = {"fixture": nrw.Waveguide(0.02286 + step)} if name == "width" else {name: sweep[name] + step}
    moved = quietly(nrw.fit, sweep, **wrong, **terms)
    change = abs(moved.eps_real - model.eps_real).mean().item()
    # A wrong d1 sets S11 against S22, which also changes the weight that the fit gives them.
    assert model.u_eps_real.mean().item() == pytest.approx(change, rel=0.3 if name == "d1" else 0.1)


def test_an_analyser_error_common_to_the_band_does_not_average_out():
    model = nrw.fit(measure(), uncertainty=nrw.Uncertainty(s_phase=0.5))
    assert model.u_eps_real.min() > 10 * nrw.fit(measure()).u_eps_real.max()


def test_a_calibrated_holder_and_an_air_gap_are_honoured_through_a_result():
    holder = nrw.Waveguide(0.02285, 0.01016, length_error=-3e-4, wall_loss=0.3)
    sweep = measure(fixture=holder, d1=0.08, d2=0.07, air_gap=5e-5)
    assert error(nrw.fit(nrw.extract(sweep))) < 1e-3
    assert error(quietly(nrw.fit, sweep, air_gap=0)) > 1e-2


def test_a_position_free_result_gives_a_position_free_fit():
    sweep = measure(4 - 0.1j, 1, d1=0.0105, d2=0.0095)
    for method in ("invariant", "nonmagnetic"):
        model = nrw.fit(nrw.extract(sweep, d1=0.01, d2=0.01, method=method))
        assert error(model, 4 - 0.1j, 1) < 2e-3
        assert (model.mu_r == 1).all() == (method == "nonmagnetic")


def test_s11_and_s21_alone_in_coax_from_zero_hertz():
    frequency = np.linspace(0, 6e9, 121)
    eps_r = 3 - 0.05j / (2 * np.pi * np.maximum(frequency, 1) * 8.8541878e-12)
    sweep = measure(eps_r, 1, frequency, fixture="coax", thickness=0.03).drop_vars(["s12", "s22"])
    model = quietly(nrw.fit, sweep)
    assert model.eps_r[0, 0].isnull()
    assert not model["flags"][0, 1:].any()
    assert error(model.isel(frequency=slice(1, None)), eps_r[1:], 1) < 2e-3


def test_points_with_higher_modes_do_not_shape_the_model():
    sweep = measure(frequency=np.linspace(9e9, 14e9, 101))
    sweep["s21"] = sweep.s21 * xr.where(sweep.frequency > 13.12e9, 0.5, 1)
    with pytest.warns(nrw.QualityWarning, match="Higher modes"):
        model = nrw.fit(sweep)
    assert codes(model) == {"higher_modes", "extrapolated"}
    assert model.eps_r.notnull().all()
    assert error(model) < 1e-3


def test_samples_are_fitted_apart_unless_joint_is_asked_for():
    thin, thick = measure(name="thin"), measure(frequency=F[::2] + 1e6, thickness=5e-3, name="thick")
    sweep = xr.concat(
        [thin, thick], "sample", join="outer", data_vars="all", coords="different", compat="equals"
    )
    apart = nrw.fit(sweep)
    np.testing.assert_allclose(apart.eps_r[0].dropna("frequency"), nrw.fit(thin).eps_r[0], rtol=1e-12)
    joint = nrw.fit(sweep, joint=True)
    np.testing.assert_array_equal(joint.eps_r[0], joint.eps_r[1])
    assert error(joint) < 1e-3
    assert joint.u_eps_real.max() < apart.u_eps_real.min()


def test_different_materials_fitted_jointly_warn_and_a_coordinate_groups_them():
    eps_r = xr.DataArray([EPS, EPS, EPS * 1.02], coords={"sample": ["a1", "a2", "b"]})
    sweep = measure(eps_r, thickness={"a1": 1e-3, "a2": 3e-3, "b": 2e-3})
    with pytest.warns(nrw.QualityWarning, match="may not be one material"):
        nrw.fit(sweep, joint=True)
    model = nrw.fit(sweep.assign_coords(grade=("sample", ["a", "a", "b"])), joint="grade")
    np.testing.assert_array_equal(model.eps_r[0], model.eps_r[1])
    assert error(model, eps_r) < 1e-3


def test_a_joint_fit_finds_the_thicknesses_unless_they_are_stated_as_exact():
    sweep = measure(thickness={"a": 1.015e-3, "b": 1.985e-3})
    stated = {"thickness": {"a": 1e-3, "b": 2e-3}, "joint": True}
    model = nrw.fit(sweep, **stated)
    assert (abs(model.eps_real - EPS.real) < 3 * model.u_eps_real).all()
    assert model.fitted_thickness[1] / model.fitted_thickness[0] == pytest.approx(1.985 / 1.015, rel=2e-3)
    exact = nrw.Uncertainty(thickness=0, d1=0, d2=0)
    assert codes(quietly(nrw.fit, sweep, **stated, uncertainty=exact)) == {"poor_fit"}


def test_a_misplaced_sample_is_found():
    model = nrw.fit(measure(d1=0.0102, d2=0.0098), d1=0.01, d2=0.01)
    assert error(model) < 2e-3
    assert model.fitted_d1.item() == pytest.approx(0.0102, abs=1e-5)


@pytest.mark.parametrize(
    ("made", "options"),
    [
        ({"mu_r": LORENTZ}, {"mu": "debye"}),
        ({}, {"mu": 1}),
        ({"eps_r": 6 + 0.3j}, {}),
    ],
    ids=["wrong term", "magnetic", "gain"],
)
def test_a_model_that_misses_the_data_warns_and_stays_passive(made, options):
    with pytest.warns(nrw.QualityWarning, match="does not describe the data") as caught:
        model = nrw.fit(measure(**made), **options)
    assert len(caught) == 1
    assert "poor_fit" in codes(model)
    assert min(model.eps_loss.min(), model.mu_loss.min()) >= 0


def test_random_numbers_warn():
    sweep = measure(noise=0.5)
    assert "poor_fit" in codes(quietly(nrw.fit, sweep, eps="debye", mu=[]))


def test_spikes_are_left_out_and_counted():
    sweep = measure()
    sweep.s21[0, [20, 61]] = 0.9j
    with pytest.warns(nrw.QualityWarning, match="Spikes at 2 points"):
        model = nrw.fit(sweep)
    assert error(model) < 1e-3
    assert model.residual[0, 20] > 0.1


def test_a_notch_down_to_the_noise_is_bridged():
    frequency = np.linspace(0.1e9, 18e9, 301)
    x = frequency / 3.5e9
    mu_r = 1 + 1.3 / (1 - x * x + 0.08j * x)
    model = nrw.fit(measure(6 - 0.01j, mu_r, frequency, fixture="coax", thickness="55 mm"))
    assert error(model, 6 - 0.01j, mu_r) < 0.01


def test_other_frequencies_from_a_saved_fit(tmp_path):
    nrw.save(nrw.fit(measure(DEBYE, MU, noise=0), eps=["Debye"], mu=MU), tmp_path / "fit.nc")
    loaded = nrw.load(tmp_path / "fit.nc")
    assert nrw.fit(loaded, frequency=["9 GHz"]).eps_r.item() == pytest.approx(9 - 4j)
    wide = np.array([1e9, 10e9, 40e9])
    with pytest.warns(nrw.QualityWarning):
        model = nrw.fit(loaded, frequency=wide)
    assert error(model, 5 + 8 / (1 + 1j * wide / 9e9)) < 1e-6
    assert (model["flags"][0] != 0).values.tolist() == [True, False, True]
    assert codes(model) == {"extrapolated"}
    assert model.parameter.size == 3


def test_a_fit_goes_wherever_a_result_does(tmp_path):
    model = nrw.fit(measure())
    assert model.synthetic.item()
    assert all({"units", "long_name"} <= set(v.attrs) for v in model.variables.values())
    nrw.save(model, tmp_path / "fit.csv")
    assert len((tmp_path / "fit.csv").read_text(encoding="utf-8-sig").splitlines()) == F.size + 1
    assert len(nrw.export(model, tmp_path / "fit.tab")) == 4
    assert nrw.reflection_loss(model, thickness=[1e-3, 2e-3]).best_thickness.item() == 2e-3
    assert nrw.plot(model) is not None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eps": "drude"}, "no term 'drude'"),
        ({"mu": "conductivity"}, "no term"),
        ({"eps": ["conductivity"] * 2}, "twice"),
        ({"mu": 1 + 1j}, "not a passive value"),
        ({"eps": 2, "mu": 1}, "nothing to fit"),
        ({"joint": "colour"}, "joint is"),
        ({"thickness": [1e-3, 2e-3]}, "swept"),
        ({"thickness": 2}, "metres"),
        ({"frequency": [1, 2]}, "Hz"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.fit(measure(), **options)


def test_too_few_points():
    with pytest.raises(nrw.InputError, match="3 usable points"):
        nrw.fit(measure(frequency=F[:3]))


def test_rexolite_and_the_solver_export(measurements):
    rod = nrw.fit(nrw.read(measurements / "rexolite_PAL.txt"), fixture="coax", thickness="149.89 mm", mu=1)
    # The reflections put 0.18 mm of line at each end. With none, εr·μr is 2.4755.
    optical = rod.eps_real**0.5 * rod.fitted_thickness + rod.fitted_d1 + rod.fitted_d2
    assert abs((optical / 0.14989) ** 2 - 2.4755).max() < 0.002
    assert abs(rod.eps_real - 2.4755).max() < 0.01
    ptfe = nrw.fit(nrw.read(measurements / "hfss_ptfe_6p3mm.s2p"), fixture="WR90", thickness="6.3 mm")
    assert error(ptfe, 2.1 - 0.0021j, 1) < 1e-3
