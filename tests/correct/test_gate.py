"""The time gate and its plot, on synthetic echoes."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._plots.choose import chart_of
from tests.correct.benches import echoes, miss
from tests.oracle import X_BAND, flagged, oracle_sweep

BAND = np.linspace(4e9, 18e9, 401)
SLAB = (4.4 - 0.09j, 1, 3e-3)
GEOMETRY = {"fixture": "free-space", "thickness": 3e-3}
pytestmark = pytest.mark.filterwarnings("ignore:(?s).*edges of the band:nrw.QualityWarning")


def echoing(frequency=BAND, slab=SLAB, **more):
    stray = xr.DataArray(echoes(frequency, (0.1, 2.6), (0.12, -3), (0.03, 5)), dims="frequency")
    return oracle_sweep(frequency, *slab, None, **more) + stray


@pytest.mark.parametrize(
    "gate",
    [
        "2 ns",
        2e-9,
        (-1e-9, "1 ns"),
        "-500ps:1.5ns",
        {"s11": "2 ns", "S21": (-1e-9, 1e-9)},
        "s11=2ns, s21=3ns",
    ],
)
def test_a_gate_removes_the_echoes(gate):
    assert miss(nrw.correct(echoing(), gate=gate), oracle_sweep(BAND, *SLAB, None)).max() < 1e-3


def test_a_span_follows_each_trace_and_a_long_sweep():
    frequency, far = np.linspace(4e9, 18e9, 8001), {"d1": 1.5, "d2": 3.0}
    found = nrw.correct(echoing(frequency, **far), gate="2 ns")
    assert miss(found, oracle_sweep(frequency, *SLAB, None, **far)).max() < 1e-3


def test_the_edges_are_flagged_even_in_a_selection():
    gated = nrw.correct(echoing(), gate="2 ns").sel(frequency=slice(0, 12e9))
    with pytest.warns(nrw.QualityWarning, match="edges of the band"):
        result = nrw.extract(gated, **GEOMETRY)
    edge = flagged(result, "gate_edge")[0]
    assert 0 < edge.sum() < edge.size
    assert (edge == (result.frequency <= 4.25e9)).all()


@pytest.mark.parametrize(
    "analyse", [nrw.fit, lambda sweep, **given: nrw.extract(sweep, method="broadband", **given)]
)
@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_fits_leave_the_edges_out(analyse):
    gated = nrw.correct(echoing(noise=2e-4), gate="2 ns")
    spoiled = gated.assign(s21=gated.s21 * xr.where(gated.frequency > 17.8e9, 0.8, 1))
    assert np.allclose(
        *(analyse(sweep, **GEOMETRY).eps_r[0, 20:-20] for sweep in (spoiled, gated)), rtol=1e-4
    )


@pytest.mark.parametrize("method", ["nrw", "broadband"])
def test_error_bars_know_the_noise_from_before_the_gate(method):
    gated = nrw.correct(echoing(noise=2e-3)[["s11", "s21"]], gate="2 ns")
    exact = nrw.Uncertainty(thickness=0, d1=0, d2=0, s_noise="auto")
    result = nrw.extract(gated, method=method, uncertainty=exact, **GEOMETRY)
    assert result.assumed_u_s_noise.item() == pytest.approx(2e-3, rel=0.25)
    assert (abs(result.eps_real - 4.4) < 1.96 * result.u_eps_real).mean() > 0.9


def test_a_gate_that_cuts_the_samples_own_echoes_is_a_finding():
    raw = oracle_sweep(BAND, 10 - 0.01j, 1, 0.02, None)
    given = {"fixture": "free-space", "thickness": 0.02, "method": "nonmagnetic"}
    with pytest.warns(nrw.QualityWarning):
        short, long = (nrw.extract(nrw.correct(raw, gate=gate), **given) for gate in ("1.2 ns", "6 ns"))
    assert "gate_too_short" in [finding.code for finding in nrw.diagnose(short)]
    assert [finding.code for finding in nrw.diagnose(long)] == ["gate_edge"]


@pytest.mark.parametrize(("gate", "cuts"), [("1 ns", True), ("2 ns", False)])
def test_a_gate_that_the_band_cannot_resolve_from_the_sample_is_a_finding(gate, cuts):
    given = {"thickness": 5.85e-3, "d1": 0.082, "d2": 0.07}
    truth = oracle_sweep(X_BAND, 6.4 - 0.1j, 1, **given, noise=2e-4)
    gated = nrw.correct(truth, gate=gate)
    findings = nrw.diagnose(nrw.extract(gated, fixture="WR90", method="broadband", **given))
    assert ("gate_cuts_echo" in [finding.code for finding in findings]) == cuts
    assert (miss(gated, truth).max() > 0.005) == cuts


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        *(
            (bad, "Cannot use gate=")
            for bad in (2, "2", "2 mm", True, (2e-9, 1e-9), (), -1e-9, np.nan, "auto")
        ),
        ({"s31": "2 ns"}, "takes the names"),
        ("40 ns", "measure more points"),
        ("50 ps", "spoil all"),
        ("8 ns:10 ns", "misses S21"),
    ],
)
def test_bad_gates_are_refused(gate, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.correct(echoing(), gate=gate)


def test_the_plot_shows_each_echo_at_its_delay_and_size():
    (curve,) = chart_of(echoing(), "time_domain").curves
    for size, delay in ((0.1, 2.6), (0.12, -3), (0.03, 5)):
        assert np.interp(delay, curve.x, curve.values["s21_echo"]) == pytest.approx(
            20 * np.log10(size), abs=0.1
        )


def test_the_plot_of_a_gated_sweep_shows_the_gate_and_what_it_removed():
    chart = chart_of(nrw.correct(echoing(), gate="-1 ns:2 ns"), "time_domain")
    gated, raw = (np.interp(2.6, curve.x, curve.values["s11_echo"]) for curve in chart.curves)
    assert gated < raw - 40
    assert np.allclose(chart.shades[0].ranges, [(-1, 2)])
