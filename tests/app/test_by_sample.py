"""Samples that differ in their settings: by mappings, in a saved result, and in a manifest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw
from nrw._extract.extract import extract_quietly
from nrw._io.store import to_bytes
from tests.app.user import X_BAND, assert_code_reproduces, export, press, slab, upload, words

METHODS = {"a": "invariant", "b": "transmission"}


@pytest.fixture
def sweep():
    return nrw.read([slab("a", noise=1e-4, seed=1), slab("b", eps_r=6 - 0.2j, noise=1e-4, seed=2)])


def of_each(explorer, name):
    """What the parameter holds with each sample selected in turn."""
    values = {}
    for sample in list(explorer.param.sample.objects):
        explorer.sample = sample
        values[sample] = getattr(explorer, name)
    return values


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": METHODS},
        {"method": {"b": "invariant"}},
        {"method": METHODS | {"spare": "nrw"}},
        {"method": pd.Series(METHODS)},
        {"method": xr.DataArray(["nrw", "invariant"], coords={"sample": ["b", "a"]})},
        {"direction": {"a": "reverse", "b": "average"}},
        {"polarity": {"b": "reversed"}},
        {"termination": {"a": "short"}},
        {"termination": {"a": "short"}, "method": {"b": "invariant"}},
        {"uncertainty": {"a": "auto", "b": nrw.Uncertainty(d1="10 µm")}},
        {"uncertainty": {"a": "auto", "b": None}},
        {"fixture": {"a": nrw.Waveguide("22.85 mm", "10.16 mm")}},
    ],
    ids=str,
)
def test_a_mapping_gives_what_extract_gives(sweep, keywords):
    explorer, expected = nrw.explore(sweep, **keywords), extract_quietly(sweep, **keywords)
    xr.testing.assert_identical(explorer.result, expected)
    assert export(explorer, "csv") == to_bytes(expected, ".csv")
    assert_code_reproduces(explorer, sweep=sweep)


@pytest.mark.parametrize(
    ("name", "value"), [("method", "invariant"), ("thickness", "2 mm"), ("branch", 0), ("fixture", "WR90")]
)
def test_a_spare_name_beside_a_sample_left_out_is_refused_as_by_extract(sweep, name, value):
    with pytest.raises(nrw.InputError) as by_extract:
        nrw.extract(sweep, **{name: {"a": value, "B": value}})
    with pytest.raises(nrw.InputError) as by_explore:
        nrw.explore(sweep, **{name: {"a": value, "B": value}})
    assert str(by_explore.value) == str(by_extract.value)


def test_the_control_shows_the_selected_sample_and_sets_all(sweep):
    explorer = nrw.explore(sweep, method=METHODS)
    assert explorer.widgets["method"].value == "invariant"
    assert of_each(explorer, "method") == METHODS
    assert explorer.widgets["method"].value == "transmission"

    explorer.thickness, explorer.direction = "2.01 mm", "reverse"
    assert of_each(explorer, "method") == METHODS
    assert of_each(explorer, "direction") == {"a": "reverse", "b": "reverse"}

    explorer.widgets["method"].value = "nonmagnetic"
    assert of_each(explorer, "method") == {"a": "nonmagnetic", "b": "nonmagnetic"}
    press(explorer.plots, "Undo")
    assert of_each(explorer, "method") == METHODS


def test_the_selected_samples_own_value_can_be_set_for_all_and_a_mapping_parts_them_again(sweep):
    explorer = nrw.explore(sweep, method=METHODS)
    explorer.method = "invariant"
    assert explorer.result.attrs["method"] == "invariant"
    explorer.method = {"b": "transmission"}
    assert of_each(explorer, "method") == METHODS


def test_a_setting_for_all_waits_for_the_next_sample():
    explorer = nrw.explore(slab())
    press(explorer.controls, "×")
    explorer.method = "invariant"
    upload(explorer, "a.s2p", to_bytes(slab(), ".s2p"))
    assert explorer.result.attrs["method"] == "invariant"


def test_a_result_of_unlike_samples_keeps_the_settings_of_each(sweep, tmp_path, monkeypatch):
    saved = extract_quietly(sweep, method=METHODS, direction={"b": "average"}, uncertainty={"b": "auto"})
    xr.testing.assert_identical(nrw.explore(saved).result, saved)

    monkeypatch.chdir(tmp_path)
    nrw.save(saved, "saved.nc")
    explorer = nrw.explore()
    upload(explorer, "saved.nc", Path("saved.nc").read_bytes())
    xr.testing.assert_identical(explorer.result, saved)
    assert_code_reproduces(explorer)
    explorer.uncertainty = None
    assert "u_eps_real" not in assert_code_reproduces(explorer)["result"]


def test_a_dropped_result_leaves_unlike_samples_their_own_settings(sweep):
    explorer = nrw.explore(sweep, method=METHODS)
    upload(explorer, "c.nc", to_bytes(nrw.extract(slab("c"), method="nonmagnetic"), ".nc"))
    assert of_each(explorer, "method") == METHODS | {"c": "nonmagnetic"}


def test_a_mapping_may_hold_both_gaps_of_a_coax():
    gaps = {"a": ("10 µm", "30 µm"), "b": "20 µm"}
    band = np.linspace(1e9, 6e9, 51)
    sweep = nrw.simulate(band, eps_r=3, fixture="Coax(3.04mm, 7mm)", thickness="5 mm", air_gap=gaps)
    explorer = nrw.explore(sweep.drop_vars(["air_gap", "air_gap_outer"]), air_gap=gaps)
    np.testing.assert_allclose(explorer.result.eps_r, 3)
    assert of_each(explorer, "air_gap_outer") == pytest.approx({"a": 30e-6, "b": 0})


def test_a_branch_mapping_leaves_the_others_their_own(sweep):
    saved = nrw.extract(sweep, branch=0)
    xr.testing.assert_identical(
        nrw.explore(saved, branch={"a": "auto"}).result, nrw.extract(saved, branch={"a": "auto", "b": 0})
    )


@pytest.fixture
def manifest(tmp_path, monkeypatch):
    """It lists a shorted line first, then a sample with a method, and one with nothing special."""
    monkeypatch.chdir(tmp_path)
    nrw.save(slab(thickness="5 mm", d2="9.8 mm", termination="short"), "hot.s1p")
    nrw.save(slab(), "a.s2p")
    nrw.save(slab(), "b.s2p")
    rows = ["file,method,termination,d1", "hot.s1p,,short,", "a.s2p,invariant,,10.01 mm", "b.s2p,,,"]
    Path("samples.csv").write_text("\n".join(rows))
    return "samples.csv"


@pytest.mark.parametrize("opened", [nrw.read, str], ids=["read first", "by its path"])
def test_the_rows_of_a_manifest_keep_their_own_settings(manifest, opened):
    explorer = nrw.explore(opened(manifest))
    assert of_each(explorer, "method") == {"hot": "nonmagnetic", "a": "invariant", "b": "nrw"}
    assert of_each(explorer, "termination") == {"hot": "short", "a": "port", "b": "port"}
    xr.testing.assert_equal(
        explorer.result.eps_r.variable, extract_quietly(nrw.read(manifest)).eps_r.variable
    )
    assert_code_reproduces(explorer, sweep=nrw.read(manifest))


@pytest.mark.parametrize("in_result", [["a"], ["a", "b"], ["x", "y", "z"]], ids=str)
@pytest.mark.parametrize("explored", [["a"], ["a", "b"]], ids=str)
def test_the_fixture_of_a_result_can_be_given(in_result, explored):
    guide = nrw.Waveguide("22.85 mm", "10.16 mm")
    result = nrw.extract(nrw.read([slab(name, fixture=guide) for name in in_result]))
    sweep = nrw.read([slab(name) for name in explored])
    expected = extract_quietly(sweep, fixture=result.fixture)
    xr.testing.assert_identical(nrw.explore(sweep, fixture=result.fixture).result, expected)
    explorer = nrw.explore(sweep)
    explorer.fixture = result.fixture
    xr.testing.assert_identical(explorer.result, expected)


def test_the_fixtures_of_a_result_of_two_bands_go_each_to_its_sample():
    sweep = nrw.read([slab("x"), slab("ku", X_BAND * 1.45, fixture="WR62")])
    result = nrw.extract(sweep)
    explorer = nrw.explore(sweep.drop_vars("fixture"), fixture=result.fixture)
    assert of_each(explorer, "fixture") == {"x": "WR90", "ku": "WR62"}


def test_what_is_no_sweep_and_no_table_is_refused_by_its_name():
    design = nrw.reflection_loss(nrw.extract(slab()), thickness=["1 mm", "2 mm"])
    explorer = nrw.explore()
    upload(explorer, "design.nc", to_bytes(design, ".nc"))
    assert "This is an absorber design" in words(explorer.findings)
