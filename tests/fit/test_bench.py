"""The position-free methods, the empty holder, the sample's position and air gaps."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

import nrw
from nrw._extract.extract import extract_quietly
from tests.oracle import X_BAND, C, flagged, oracle_sweep

NOMINAL = {"fixture": "WR90", "d1": 0.05, "d2": 0.04}


def placed(eps_r, mu_r, thickness, shift=0.0, extra=0.0, **options):
    return oracle_sweep(X_BAND, eps_r, mu_r, thickness, d1=0.05 + shift, d2=0.04 - shift + extra, **options)


@pytest.mark.parametrize("shift", [0.0003, -0.005, 0.009, 0.04])
@pytest.mark.parametrize(
    ("eps_r", "mu_r", "method"),
    [(26 - 1.1j, 2.6 - 2.9j, "invariant"), (1.5, 4 - 1j, "invariant"), (6.4 - 0.1j, 1, "nonmagnetic")],
)
def test_position_free_methods_need_only_the_sum(shift, eps_r, mu_r, method):
    result = nrw.extract(placed(eps_r, mu_r, 0.003, shift), **NOMINAL, thickness=0.003, method=method)
    np.testing.assert_allclose(result.eps_r, eps_r, rtol=1e-8)
    np.testing.assert_allclose(result.mu_r, mu_r, rtol=1e-8)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("thickness", "tolerance"), [(0.0005, 0.03), (0.012, 0.003), (0.15, 0.0003)])
@pytest.mark.parametrize("dropped", [[], ["s12", "s22"]])
def test_nonmagnetic_is_smooth_thick_or_thin(thickness, tolerance, dropped):
    sweep = placed(2.5 - 0.002j, 1, thickness, noise=1e-3).drop_vars(dropped)
    sweep.coords["synthetic"] = ("sample", [True])
    result = nrw.extract(sweep, **NOMINAL, thickness=thickness, method="nonmagnetic")
    assert (abs(result.eps_r / (2.5 - 0.002j) - 1) < tolerance).all()
    assert (result.mu_r == 1).all()
    assert result.residual.median() < 2e-3


@pytest.mark.parametrize(("mu_r", "thickness"), [(2.6 - 2.9j, 0.00155), (1.2, 0.001), (1.1 - 0.05j, 0.02)])
def test_nonmagnetic_says_when_the_sample_is_magnetic(mu_r, thickness):
    with pytest.warns(nrw.QualityWarning, match="magnetic"):
        result = nrw.extract(
            placed(10 - 0.1j, mu_r, thickness, noise=1e-3),
            **NOMINAL,
            thickness=thickness,
            method="nonmagnetic",
        )
    assert flagged(result, "magnetic_sample").all()


@pytest.mark.parametrize(("fixture", "width"), [("WR90", 0.02283), ("coax", None)])
def test_calibrate_finds_the_holder_and_corrects_a_sample(fixture, width):
    line = {"width": width, "alpha": 0.05, "noise": 2e-4}
    empty = oracle_sweep(X_BAND, 1, 1, 0, d1=0.0925, **line)
    empty.s21.values[0, 100] *= -1
    holder = nrw.calibrate(empty, fixture=fixture, length="92 mm")
    assert holder.length_error == pytest.approx(0.0005, abs=5e-6)
    assert getattr(holder, "a", None) == pytest.approx(width, abs=2e-6)
    assert holder.residual < 0.02
    sweep = oracle_sweep(X_BAND, 4.4 - 0.1j, 1, 0.002, d1=0.05025, d2=0.04025, **line)
    result = nrw.extract(sweep, **NOMINAL | {"fixture": holder}, thickness=0.002, uncertainty="auto")
    assert abs(result.eps_r.mean() - (4.4 - 0.1j)) < 0.003
    assert abs(result.mu_r.mean() - 1) < 0.002
    again = nrw.calibrate(empty, fixture=holder, length="92 mm")
    assert again.length_error == pytest.approx(holder.length_error)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda _: placed(4.4, 1, 0.002), {}, "not an empty holder"),
        (lambda s: s, {"length": "120 mm"}, "best fit is 9[12]"),
        (lambda s: s, {"length": 92}, "length=92 means 92 metres"),
        (lambda s: s, {"fixture": "WR75"}, "Check the fixture|check the fixture"),
        (lambda s: s, {"fixture": "coax"}, "does not fit"),
        (lambda s: s.isel(frequency=slice(3)), {}, "too few"),
        (lambda s: s.isel(frequency=slice(20)), {}, "width from its length"),
        (lambda s: s.conj(), {}, "does not fit"),
        (lambda s: s.isel(sample=[0, 0]), {}, "one sweep"),
    ],
)
def test_calibrate_refuses(change, options, message):
    empty = oracle_sweep(X_BAND, 1, 1, 0.092, noise=1e-3)
    with pytest.raises(nrw.InputError, match=message):
        nrw.calibrate(change(empty), **{"fixture": "WR90", "length": "92 mm"} | options)


@pytest.mark.parametrize(
    ("eps_r", "mu_r", "thickness"),
    [(26 - 1.1j, 2.6 - 2.9j, 0.00155), (2.1, 1, 0.001), (6.4 - 0.1j, 1, 0.00585)],
)
def test_locate_to_ten_microns(eps_r, mu_r, thickness):
    for seed, shift in enumerate([*np.linspace(-0.002, 0.002, 9), 0.02]):
        found = nrw.locate(
            placed(eps_r, mu_r, thickness, shift, noise=1e-3, seed=seed), **NOMINAL, thickness=thickness
        )
        assert found.d1.item() == pytest.approx(0.05 + shift, abs=1e-5)
        assert found.d2.item() == pytest.approx(0.04 - shift, abs=1e-5)
        assert abs(found["shift"].item() - shift) < 5 * found.u_shift.item()


@pytest.mark.parametrize(("eps_r", "thickness"), [(4.4 - 0.1j, 0.002), (2.1, 0.02), (10 - 0.01j, 0.005)])
@pytest.mark.parametrize("extra", [-0.002, 0.0004, 0.002])
def test_locate_finds_the_sum_too_for_a_nonmagnetic_sample(eps_r, thickness, extra):
    sweep = placed(eps_r, 1, thickness, 0.001, extra, noise=1e-3)
    found = nrw.locate(sweep, **NOMINAL, thickness=thickness, nonmagnetic=True)
    assert found.d1.item() == pytest.approx(0.051, abs=1e-5)
    assert found.d2.item() == pytest.approx(0.039 + extra, abs=1e-5)
    result = extract_quietly(sweep, fixture="WR90", thickness=thickness, d1=found.d1, d2=found.d2)
    assert result.mu_real.median() == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize(
    ("sweep", "nonmagnetic", "message"),
    [
        (placed(1, 1, 0.002, noise=1e-3), False, "hardly reflects"),
        (placed(4, 1, 0.002).drop_vars(["s12", "s22"]), False, "needs S22"),
        (placed(4, 1, 0.002).isel(frequency=[0]), False, "too few"),
        (placed(4, 1, 0.002, noise=5e-3).isel(frequency=slice(5)), False, "too narrow"),
        (placed(4, 1, 0.002).assign(s22=placed(12, 1, 0.002).s22), False, "uniform slab"),
        (placed(26 - 1.1j, 2.6 - 2.9j, 0.002), True, "magnetic"),
    ],
)
def test_locate_refuses(sweep, nonmagnetic, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.locate(sweep, **NOMINAL, thickness=0.002, nonmagnetic=nonmagnetic)


def test_locate_takes_a_fixture_for_each_sample():
    sweeps = [
        placed(4.4, 1, 0.002, 0.001, name=name, width=w) for name, w in (("guide", 0.02286), ("line", None))
    ]
    fixtures = {"guide": "WR90", "line": "coax"}
    found = nrw.locate(xr.concat(sweeps, "sample"), **NOMINAL | {"fixture": fixtures}, thickness=0.002)
    np.testing.assert_allclose(found.d1, 0.051)
    assert found.fixture.values.tolist() == ["WR90", "coax"]


def exact_gap_permittivity(eps, gap, frequency, b=0.01016):
    """What a guide with an air layer shows, from the transverse resonance of its lowest LSM mode."""
    k0 = 2 * np.pi * frequency / C

    def resonance(seen):
        inside, outside = k0 * np.sqrt(eps - seen), k0 * np.sqrt(seen - 1)
        return inside * np.tan(inside * (b - gap)) / eps - outside * np.tanh(outside * gap)

    return brentq(resonance, max(1, eps - (1.5707 / (k0 * (b - gap))) ** 2), eps)


def corrected_for_gap(eps, gap):
    """The relative error of ε′ at each point with and without the correction, and where it is flagged."""
    seen = np.array([exact_gap_permittivity(eps, gap, f) for f in X_BAND[::20]])
    sweep = oracle_sweep(X_BAND[::20], seen, 1, 0.001)
    result = extract_quietly(sweep, fixture="WR90", thickness=0.001, air_gap=gap)
    error = abs(result.eps_real.values[0] / eps - 1)
    return error, abs(seen / eps - 1), flagged(result, "air_gap_too_large")[0]


@pytest.mark.parametrize(
    ("eps", "gap"), [(2.1, 1e-5), (2.1, 5e-5), (2.1, 2e-4), (4.4, 1e-5), (4.4, 5e-5), (10, 1e-5)]
)
def test_a_small_air_gap_is_corrected_to_the_exact_mode(eps, gap):
    error, uncorrected, too_large = corrected_for_gap(eps, gap)
    assert not too_large.any()
    assert (error < 0.02).all()
    assert (error < 0.7 * uncorrected).all()


@pytest.mark.parametrize(("eps", "gap", "share_left"), [(4.4, 2e-4, 0.7), (10, 5e-5, 0.7), (25, 1e-5, 1)])
def test_an_air_gap_at_the_limit_of_its_model_is_right_wherever_it_is_not_flagged(eps, gap, share_left):
    error, uncorrected, too_large = corrected_for_gap(eps, gap)
    trusted = ~too_large
    assert trusted.any()
    assert too_large.any()
    assert (error[trusted] < 0.02).all()
    assert (error[trusted] < share_left * uncorrected[trusted]).all()


@pytest.mark.parametrize(("eps", "gap"), [(10, 2e-4), (25, 5e-5), (25, 2e-4)])
def test_an_air_gap_beyond_its_model_is_wrong_and_flagged_at_every_point(eps, gap):
    error, _, too_large = corrected_for_gap(eps, gap)
    assert (error > 0.02).all()
    assert too_large.all()


@pytest.mark.filterwarnings("ignore:(?s).*air gap is too large:nrw.QualityWarning")
def test_air_gap_formulas():
    b, gap, eps, mu = 0.01016, 1e-4, 5 - 0.2j, 2 - 1j
    result = nrw.extract(oracle_sweep(X_BAND, eps, mu, 0.002), fixture="WR90", thickness=0.002, air_gap=gap)
    np.testing.assert_allclose(result.eps_r, eps * (b - gap) / (b - gap * eps))
    np.testing.assert_allclose(result.mu_r, (mu * b - gap) / (b - gap))
    # Coax: three concentric layers, capacitors in series and inductors in series.
    layers = np.diff(np.log([3.04, 3.08, 6.94, 7.0]))
    seen = layers.sum() / (layers / [1, eps, 1]).sum(), (layers * [1, mu, 1]).sum() / layers.sum()
    options = {"fixture": nrw.Coax("3.04 mm", "7 mm"), "thickness": 0.002, "air_gap": ("20 µm", "30 µm")}
    sweep = oracle_sweep(X_BAND, *seen, 0.002, None)
    result = nrw.extract(sweep, **options)
    np.testing.assert_allclose(result.eps_r, eps)
    np.testing.assert_allclose(result.mu_r, mu)
    np.testing.assert_allclose(nrw.extract(result).eps_r, eps)
    np.testing.assert_allclose(nrw.simulate(X_BAND, eps_r=eps, mu_r=mu, **options).s21, sweep.s21)
