"""`fit`, `broadband`, `locate` and `calibrate` in every set-up, against chain matrices and scikit-rf."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._extract.extract import extract_quietly
from nrw._fit.dispersion.fit import fit_quietly
from tests.bench import random_case, through_error_boxes
from tests.oracle import X_BAND, flagged, oracle_sweep, stack_sweep

F = X_BAND[::4]
COATING, TAPE, BOARD = (14 - 1j, 2 - 1.5j, 6e-4), (3 - 0.03j, 1, 1e-4), (4.4 - 0.09j, 1, 1.6e-3)
STACK = {"fixture": "WR90", "thickness": 6e-4, "d1": 0.02, "d2": 0.03}
STACK |= {"before": [nrw.Layer(1e-4, 3 - 0.03j)], "after": [nrw.Layer(1.6e-3, 4.4 - 0.09j)]}
SHORT = {"fixture": "WR90", "termination": "short"}
FERRITE = 12 - 0.5j, 1 + 3 / (1 + 1j * F / 5e9)


def broadband(sweep, **options):
    return nrw.extract(sweep, method="broadband", **options)


def error(result, eps_r, mu_r=1):
    """The largest relative error. A point with no value makes it NaN, which passes no comparison."""
    return float(np.max([abs(result.eps_r / eps_r - 1), abs(result.mu_r / mu_r - 1)]))


def coated(board=BOARD, coating=COATING, shift=0.0, extra=0.0, **options):
    return stack_sweep(F, [TAPE, coating, board], d1=0.02 + shift + extra, d2=0.03 - shift + extra, **options)


def shorted(material, thicknesses, offsets, noise=1e-4):
    """Sweeps of one material, and the keywords that describe them."""
    sweeps = [
        stack_sweep(F, [(*material, t)], d1=0.01, d2=d2, short=True, noise=noise, seed=n, name=str(n))
        for n, (t, d2) in enumerate(zip(thicknesses, offsets, strict=True))
    ]
    lengths = {
        "thickness": xr.DataArray(thicknesses, dims="sample"),
        "d2": xr.DataArray(offsets, dims="sample"),
    }
    return xr.concat(sweeps, "sample"), SHORT | lengths | {"d1": 0.01}


@pytest.mark.parametrize("solve", [broadband, nrw.fit])
@pytest.mark.parametrize("dropped", [[], ["s12", "s22"]])
def test_a_coating_between_layers(solve, dropped):
    assert error(solve(coated().drop_vars(dropped), **STACK), *COATING[:2]) < 1e-8


@pytest.mark.parametrize("solve", [broadband, nrw.fit])
def test_stored_layers_and_a_tabulated_one_are_used(solve):
    board = xr.DataArray(4 + 0.6 / (1 + 1j * F / 8e9), {"frequency": F})
    sweep = coated((board.values, 1, 1.6e-3))
    result = nrw.extract(sweep, **STACK | {"after": nrw.Layer(1.6e-3, board)})
    assert error(solve(result), *COATING[:2]) < 1e-6


@pytest.mark.parametrize("solve", [broadband, nrw.fit])
def test_a_layers_tolerance_widens_the_error_bars(solve):
    exact = {"uncertainty": nrw.Uncertainty(thickness=0, d1=0, d2=0, width=0)}
    setup = STACK | exact | {"before": []}
    sweep = stack_sweep(F, [COATING, BOARD], d1=0.02, d2=0.03, noise=3e-3)[["s11", "s21"]]
    doubtful, sure = (
        solve(sweep, **setup | {"after": nrw.Layer(1.6e-3, 4.4 - 0.09j, u_thickness=0, u_eps_r=u)})
        for u in (0.2, 0)
    )
    assert (doubtful.u_eps_real > 1.3 * sure.u_eps_real).all()


def test_the_layers_have_their_row_in_the_budget_and_a_data_sheets_error_is_covered():
    result = broadband(coated((4.5 - 0.1j, 1, 1.62e-3), shift=3e-4, noise=1e-3), **STACK)
    assert (result.budget_eps_real.sel(source="layers") > 0.01).all()
    assert (abs(result.eps_real - 14) < 2 * result.u_eps_real).all()
    assert result.fitted_d1.item() == pytest.approx(0.0203, abs=5e-5)


@pytest.mark.parametrize("shift", [3e-4, -0.012])
def test_locate_among_layers(shift):
    place = nrw.locate(coated(shift=shift, noise=1e-4), **STACK)
    assert place["shift"].item() == pytest.approx(shift, abs=2e-6)
    wrong = nrw.locate(coated((4.5 - 0.09j, 1, 1.62e-3), shift=shift), **STACK)
    assert 0.1 < abs(wrong["shift"] - shift) / wrong.u_shift < 3


def test_locate_finds_the_sum_for_a_dielectric_among_layers():
    sweep = coated(coating=(2.6 - 0.05j, 1, 0.004), shift=2e-4, extra=1e-4)
    place = nrw.locate(sweep, **STACK | {"thickness": 0.004}, nonmagnetic=True)
    assert [place.d1.item(), place.d2.item()] == pytest.approx([0.0203, 0.0299], abs=1e-6)


@pytest.mark.parametrize(
    ("material", "thicknesses", "offsets"),
    [
        (FERRITE, [0.002, 0.002], [0, 0.0098]),
        (FERRITE, [0.0015, 0.003], [0, 0]),
        ((6 - 0.02j, 2 - 0.01j), [0.012, 0.012], [0, 0.0098]),
        ((8 - 0.1j, 1.2 + 0.2 / (1 - (F / 1e10) ** 2 + 0.15j * F / 1e10)), [0.002, 0.002], [0.003, 0.011]),
    ],
    ids=["offsets", "thicknesses", "thick", "resonant"],
)
def test_two_shorted_sweeps_give_eps_and_mu(material, thicknesses, offsets):
    sweeps, setup = shorted(material, thicknesses, offsets)
    assert error(nrw.fit(sweeps, **setup, joint=True), *material) < 1e-3


def test_shorted_sweeps_of_a_real_bench_get_no_more_terms_and_wider_error_bars():
    sweeps, setup = shorted(FERRITE, [0.002, 0.002], [0, 0.0099])
    for s11 in sweeps.s11.values:
        s11[:] = through_error_boxes(np.random.default_rng(0), F, s11, 0, 0, 0.005, 6)[0]
    model = nrw.fit(sweeps, **setup | {"d2": {"0": 0, "1": 0.0098}, "d1": 0.0101}, joint=True)
    assert model.parameter.size <= 6
    assert error(model, *FERRITE) < 0.05
    assert (abs(model.eps_real - 12) < 3 * model.u_eps_real).all()


def test_a_shorted_coating_on_a_board_is_refitted_from_a_model_at_other_frequencies():
    sweeps = [stack_sweep(F, [COATING, BOARD], d2=d2, short=True, name=str(d2)) for d2 in (0, 0.0098)]
    setup = SHORT | {"thickness": 6e-4, "d2": {"0": 0, "0.0098": 0.0098}, "after": STACK["after"]}
    model = nrw.fit(xr.concat(sweeps, "sample"), **setup, joint=True, frequency=[1e10])
    assert error(nrw.fit(model), *COATING[:2]) < 1e-6


def test_one_shorted_sweep_is_a_dielectrics():
    eps_r = 5 + 8 / (1 + 1j * F / 9e9)
    sweep, setup = shorted((eps_r, 1), [0.004], [0.0])
    model = nrw.fit(sweep, **setup)
    assert error(model, eps_r) < 1e-3
    assert (model.mu_r == 1).all()


def test_one_shorted_sweep_of_a_magnetic_sample_is_flagged():
    sweep, setup = shorted(FERRITE, [0.002], [0.0])
    assert flagged(fit_quietly(sweep, **setup, eps="debye"), "poor_fit").all()


def test_a_thin_dielectric_on_the_short_is_said_to_be_unseen():
    sweep, setup = shorted((2.4 - 0.1j, 1), [3e-4], [0.0])
    with pytest.warns(nrw.QualityWarning, match="blind"):
        nrw.fit(sweep, **setup)


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (nrw.fit, {"mu": "auto"}, "two offsets"),
        (nrw.fit, {"mu": "auto", "joint": True}, "two offsets"),
        (nrw.fit, {"termination": None}, "termination='short'"),
        (nrw.locate, {}, "ends in a short"),
    ],
)
def test_what_a_shorted_sweep_cannot_give(call, options, message):
    sweep, setup = shorted(FERRITE, [0.002, 0.002], [0.0, 0.0])
    with pytest.raises(nrw.InputError, match=message):
        call(sweep, **setup | options)


def test_each_sample_is_fitted_in_its_own_holder():
    bands = {"WR90": (F, 0.02286), "WR62": (np.linspace(12.5e9, 18e9, 101), 0.0157988)}
    sweeps = [oracle_sweep(f, 6 - 0.3j, 2 - 0.5j, 0.002, a, name=name) for name, (f, a) in bands.items()]
    both = xr.concat(sweeps, "sample", join="outer")
    model = nrw.fit(both, fixture={name: name for name in bands}, thickness=0.002, joint=True)
    assert error(model, 6 - 0.3j, 2 - 0.5j) < 1e-6
    assert model.fixture.values.tolist() == list(bands)


def as_a_solver_writes(sweep, kind):
    """The sweep with one port's field turned over, or else referred to 50 Ω, and the keywords for that."""
    if kind == "polarity":
        return sweep.assign(s21=-sweep.s21, s12=-sweep.s12), {"polarity": "reversed"}
    import skrf

    network = skrf.Network(
        f=F,
        f_unit="Hz",
        z0=376.730313,
        s=np.moveaxis([[sweep.s11[0], sweep.s12[0]], [sweep.s21[0], sweep.s22[0]]], -1, 0),
    )
    network.renormalize(50)
    values = {
        f"s{i + 1}{j + 1}": (("sample", "frequency"), network.s[None, :, i, j]) for i, j in np.ndindex(2, 2)
    }
    return sweep.assign(values).assign_coords(reference_impedance=("sample", [50.0])), {}


@pytest.mark.parametrize("kind", ["polarity", "reference"])
def test_a_solvers_conventions_are_honoured(kind):
    sweep, options = as_a_solver_writes(oracle_sweep(F, 12 - 1j, 1, 0.002, None, d1=0.0102, d2=0.0098), kind)
    options["fixture"] = "free-space"
    place = nrw.locate(sweep, **options, thickness=0.002, d1=0.01, d2=0.01, nonmagnetic=True)
    assert [place.d1.item(), place.d2.item()] == pytest.approx([0.0102, 0.0098], abs=1e-7)
    result = extract_quietly(sweep, **options, thickness=0.002, d1=0.0102, d2=0.0098)
    assert error(fit_quietly(result), 12 - 1j) < 1e-6
    empty = as_a_solver_writes(oracle_sweep(F, 1, 1, 0.0502, None), kind)[0]
    assert nrw.calibrate(empty, **options, length="50 mm").length_error == pytest.approx(2e-4, abs=1e-7)


@pytest.mark.parametrize("family", ["low-loss", "absorbing", "resonant"])
def test_an_ordinary_bench_is_no_poor_fit_and_the_bands_hold(family):
    cases = [random_case(family, seed, F) for seed in range(4)]
    assert np.mean([case.coverage(nrw.fit(case.sweep, **case.stated)) for case in cases]) > 0.8


@pytest.mark.parametrize("wrong", [{"mu": 1, "eps": "debye"}, {"mu": "debye", "eps": "constant-loss"}])
def test_a_wrong_model_on_an_ordinary_bench_is_a_poor_fit(wrong):
    case = random_case("resonant", 0, F)
    assert flagged(fit_quietly(case.sweep, **case.stated, **wrong), "poor_fit").all()


@pytest.mark.parametrize("name", ["FR4", "GLASS"])
def test_measured_dielectrics_fit_with_bands_that_hold_unity(measurements, name):
    (path,) = measurements.glob(f"{name}_*")
    d1, d2, thickness = (f"{length} mm" for length in path.stem.split("_")[2::2])
    holder = nrw.calibrate(
        nrw.read(measurements / "AIR_d1_0_d2_0_delta_165.S2P"), fixture="WR90", length=0.165
    )
    model = nrw.fit(nrw.read(path), fixture=holder, thickness=thickness, d1=d1, d2=d2)
    assert (abs(model.mu_real - 1) < 1.96 * model.u_mu_real).all()
    assert model.u_mu_real.max() < 0.09
    np.testing.assert_allclose(model.u_tan_delta_eps, model.u_eps_loss / model.eps_real, rtol=0.1)


def test_s21_alone_gives_one_plain_model_of_ptfe(measurements):
    result = nrw.extract(nrw.read(measurements / "mck/PTFE.s2p"), method="transmission")
    model = nrw.fit(result)
    assert model.parameter.size == 2
    assert (abs(model.eps_real - 1.909) < 2.5 * model.u_eps_real).all()
