"""Layers, shorted lines and corrections in the dashboard."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._io.store import to_bytes
from tests.app.user import X_BAND, assert_code_reproduces, press, slab, upload, words
from tests.correct.benches import arbitrary_boxes, echoes, horns

BOARD = nrw.Layer("1.6 mm", 4.4 - 0.09j)
TABLE = xr.DataArray(np.linspace(3, 3.2, 101) - 0.05j, coords={"frequency": X_BAND})
COATING = {"eps_r": 9 - 0.5j, "mu_r": 2 - 0.8j, "thickness": "0.6 mm"}


def unlayered(sweep):
    """As a file from an analyser has it."""
    return sweep.drop_vars([name for name in sweep.coords if name.startswith(("before", "after"))])


def coated_and_bare():
    coated = unlayered(slab("coated", **COATING, after=[BOARD]))
    return nrw.read([coated, slab("board", eps_r=BOARD.eps_r, thickness="1.6 mm")])


def test_typed_layers_are_taken_off_and_sketched():
    sweep = unlayered(slab(**COATING, before=[nrw.Layer("50 µm", 3)], after=[BOARD]))
    explorer = nrw.explore(sweep)
    explorer.widgets["before"].value, explorer.widgets["after"].value = "50um:3", "1,6:4.4-0.09j"
    np.testing.assert_allclose(explorer.result.mu_r, COATING["mu_r"])
    assert "0.05mm:3slab1.6mm:4.4-0.09j" in words(explorer.controls)
    assert_code_reproduces(explorer, sweep=sweep)


def test_another_sample_becomes_a_layer():
    explorer = nrw.explore(sweep := coated_and_bare(), uncertainty="auto")
    press(explorer.controls, "After")
    assert explorer.widgets["after"].value == "1.6mm:@board"
    np.testing.assert_allclose(explorer.result.mu_r.sel(sample="coated"), COATING["mu_r"])
    assert_code_reproduces(explorer, sweep=sweep)


def test_a_pin_is_a_layer_by_name_after_its_sample_has_gone():
    explorer = nrw.explore(sweep := coated_and_bare())
    explorer.sample = "board"
    press(explorer.plots, "Pin")
    press(explorer.controls, "×", 1)
    explorer.after = "1.5 mm:@pinned board"
    explorer.after = "1.6 mm:@pinned board"
    np.testing.assert_allclose(explorer.result.mu_r, COATING["mu_r"])
    assert_code_reproduces(explorer, sweep=sweep)


def test_a_tabulated_layer_from_python_is_named_in_the_code():
    layer = nrw.Layer("1 mm", TABLE)
    explorer = nrw.explore(sweep := unlayered(slab(**COATING, before=[layer])), before=layer)
    np.testing.assert_allclose(explorer.result.mu_r, COATING["mu_r"])
    assert_code_reproduces(explorer, sweep=sweep, before_1=layer)


def test_saved_layers_come_back_and_can_be_removed(tmp_path):
    saved = nrw.extract(slab(**COATING, before=[nrw.Layer("1 mm", TABLE)], after=[BOARD]))
    nrw.save(saved, tmp_path / "saved.nc")
    explorer = nrw.explore(tmp_path / "saved.nc")
    xr.testing.assert_equal(explorer.result.eps_r, saved.eps_r)
    explorer.widgets["after"].value = ""
    assert "after1_thickness" not in explorer.result.coords
    assert_code_reproduces(explorer)


@pytest.mark.parametrize("layers", ["1mm", "1mm:@nobody", "1mm:4+1j", "-1mm:4", 3, [1], nrw.Layer([1e-3], 2)])
def test_wrong_layers_are_refused(layers):
    with pytest.raises(nrw.InputError):
        nrw.explore(slab()).before = layers


def test_a_one_port_file_opens_as_a_shorted_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nrw.save(slab(thickness="5 mm", d2="9.8 mm", termination="short"), "hot.s1p")
    explorer = nrw.explore()
    upload(explorer, "hot.s1p", (tmp_path / "hot.s1p").read_bytes())
    assert (explorer.termination, explorer.method) == ("short", "nonmagnetic")
    assert "Short" in words(explorer.controls)
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j, rtol=1e-6)
    assert_code_reproduces(explorer)


def test_two_offsets_of_the_short_give_mu_too():
    material = {"eps_r": 7 - 0.3j, "mu_r": 1.6 - 0.5j, "termination": "short", "noise": 1e-4, "seed": 1}
    explorer = nrw.explore(nrw.read([slab(d2, X_BAND[::4], d2=d2, **material) for d2 in ("0 mm", "9.8 mm")]))
    press(explorer.findings, "Fit")
    assert re.search(r"μ′median 1\.(60|59)", words(explorer.plots))


def test_two_ports_taken_as_shorted_are_pointed_out():
    explorer = nrw.explore(slab(), termination="short")
    press(explorer.findings, "Use two ports")
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j)


def test_a_file_without_s11_opens_with_the_method_that_needs_none():
    explorer = nrw.explore()
    upload(explorer, "s21.nc", to_bytes(slab().drop_vars(["s11", "s22", "s12"]), ".nc"))
    assert explorer.method == "transmission"
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j)


@pytest.mark.parametrize("view", ["s_parameters", "budget", "plan", "reflection_loss"])
@pytest.mark.parametrize("setup", [{"after": [BOARD]}, {"termination": "short"}], ids=["layer", "short"])
def test_views_know_the_setup(view, setup):
    explorer = nrw.explore(sweep := slab(thickness="5 mm", d2="9.8 mm", **setup), uncertainty="auto")
    explorer.view = view
    assert not explorer.widgets["svg"].disabled
    assert_code_reproduces(explorer, sweep=sweep)


def with_ports_reversed(sweep):
    return sweep.assign(s21=-sweep.s21, s12=-sweep.s12)


def test_the_position_is_found_with_the_polarity_that_is_set():
    sweep = with_ports_reversed(slab())
    explorer = nrw.explore(sweep, d1="10.3 mm", d2="19.9 mm", polarity="reversed", method="nonmagnetic")
    press(explorer.controls, "Find position")
    assert (explorer.d1, explorer.d2) == pytest.approx((0.010, 0.020), abs=1e-6)


def test_the_holder_is_calibrated_with_the_polarity_that_is_set():
    sweep = with_ports_reversed(nrw.read([nrw.example("laminate"), nrw.example("empty-holder")]))
    explorer = nrw.explore(sweep, polarity="reversed")
    explorer.empty = "empty-holder"
    press(explorer.controls, "Calibrate")
    assert (
        explorer.fixture == nrw.calibrate(nrw.example("empty-holder"), fixture="WR90", length="100 mm").name
    )
    assert_code_reproduces(explorer, sweep=sweep)


@pytest.mark.parametrize("in_sweep", [True, False], ids=["stored", "given"])
@pytest.mark.parametrize(
    ("fixture", "air_gap"),
    [("WR90", "0.2 mm"), ("Coax(3.04mm,7mm)", ("20 µm", "50 µm"))],
    ids=["guide", "coax"],
)
def test_a_plan_is_made_with_the_air_gap(fixture, air_gap, in_sweep):
    uncertainty = nrw.Uncertainty(thickness="10 µm", s_noise=1e-3)
    sweep = slab(fixture=fixture, air_gap=air_gap if in_sweep else 0)
    explorer = nrw.explore(sweep, air_gap=None if in_sweep else air_gap, uncertainty=uncertainty)
    explorer.plan_eps_real, explorer.plan_tan_delta_eps = 10, 0
    explorer.plan_mu_real, explorer.plan_tan_delta_mu = 1, 0
    explorer.view = "plan"
    plan = assert_code_reproduces(explorer, sweep=sweep)["plan"]
    expected = nrw.plan_thickness(
        plan.frequency.values,
        eps_r=10,
        fixture=fixture,
        d1="10 mm",
        d2="20 mm",
        air_gap=air_gap,
        uncertainty=uncertainty,
    )
    np.testing.assert_allclose(plan.relative_uncertainty, expected.relative_uncertainty, rtol=1e-6)
    assert f"best thickness {expected.best_thickness.item() * 1e3:.3g} mm" in words(explorer.plots)


def open_all(sweeps):
    explorer = nrw.explore()
    for sweep in sweeps:
        name = f"{sweep['sample'].item()}.s2p"
        nrw.save(sweep, name)
        upload(explorer, name, Path(name).read_bytes())
    return explorer


@pytest.fixture
def trl(tmp_path, monkeypatch):
    """An explorer with a raw sweep of a slab and the three standards, of which none is assigned."""
    monkeypatch.chdir(tmp_path)
    bench = arbitrary_boxes(X_BAND, width=0.02286)
    explorer = open_all([bench.sample(4 - 0.1j, 1, 2e-3), *bench.trl(9.6e-3).values()])
    explorer.sample, explorer.thickness = "sample", "2 mm"
    return explorer


def test_trl_applies_once_its_standards_are_chosen(trl):
    trl.widgets["correction"].value = "trl"
    trl.thru, trl.reflect = "thru", "reflect"
    assert "not corrected until you give: Line." in words(trl.findings)
    trl.line = "line"
    np.testing.assert_allclose(trl.result.eps_r, 4 - 0.1j, rtol=1e-6)
    assert "Corrected by TRL" in words(trl.findings)
    assert_code_reproduces(trl)


def test_wrong_standards_give_a_reason_and_no_curves(trl):
    trl.param.update(thru="reflect", reflect="thru", line="line")
    trl.thickness = "2.1 mm"
    assert "cannot be corrected" in words(trl.findings)
    assert trl.widgets["csv"].disabled


def test_a_later_file_is_corrected_too(trl):
    trl.param.update(thru="thru", reflect="reflect", line="line")
    nrw.save(arbitrary_boxes(X_BAND, width=0.02286).sample(6 - 0.1j, 1, 2e-3), "later.s2p")
    upload(trl, "later.s2p", Path("later.s2p").read_bytes())
    trl.thickness = "2 mm"
    np.testing.assert_allclose(trl.result.eps_real.mean("frequency"), [4, 6], rtol=1e-6)
    np.testing.assert_array_equal(trl.result.raw_s21[1], nrw.read("later.s2p").s21[0])
    assert_code_reproduces(trl)


def test_removing_a_standard_removes_the_correction(trl):
    trl.param.update(thru="thru", reflect="reflect", line="line")
    press(trl.controls, "×", 3)
    np.testing.assert_array_equal(trl.result.s21, nrw.read("sample.s2p").s21)
    assert "not corrected" in words(trl.findings)


def test_horns_are_corrected_by_frame_and_plate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = horns()
    standards = bench.free_space(3e-3)
    explorer = open_all([standards["empty"], standards["plate"], bench.sample(4 - 0.1j, 1, 2e-3, d2=1e-3)])
    explorer.param.update(empty_frame="empty", plate="plate", plate_thickness="3 mm", thickness="2 mm")
    assert (explorer.sample, explorer.fixture, explorer.d2) == ("sample", "free-space", 1e-3)
    assert explorer.result.eps_real.median() == pytest.approx(4, rel=0.02)
    assert_code_reproduces(explorer)


def test_a_gate_is_typed_in_nanoseconds_and_shown_on_the_echoes():
    sweep = slab(frequency=np.linspace(4e9, 18e9, 401), fixture="free-space", d1=0, d2=0)
    sweep["s21"] = sweep.s21 + echoes(sweep.frequency, (0.1, 5))
    explorer = nrw.explore(sweep, method="transmission")
    explorer.view, explorer.widgets["gate"].value = "time_domain", "-1:1.5"
    assert "gate on S21" in words(explorer.plots)
    np.testing.assert_allclose(explorer.result.eps_real[0, 100:300], 4, rtol=0.01)
    assert_code_reproduces(explorer, sweep=sweep)


@pytest.mark.parametrize("gate", ["soon", 2, "0.01 ns", "1 ms"])
def test_a_wrong_gate_is_refused(gate):
    with pytest.raises(nrw.InputError):
        nrw.explore(slab()).gate = gate
