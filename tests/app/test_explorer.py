"""`nrw.explore` from Python: its parameters, and its widgets worked as a user would."""

import asyncio
import re
import threading

import holoviews as hv
import numpy as np
import panel as pn
import pytest
import xarray as xr
from bokeh.document import Document

import nrw
from nrw._app.controller import Controller
from nrw._app.parameters import CONTROLS
from nrw._app.state_cache import StateCache
from nrw._app.views import VIEWS
from nrw._extract.extract import extract_quietly
from nrw._io.store import to_bytes
from nrw._methods import METHODS
from tests.app.user import X_BAND, assert_code_reproduces, export, press, shown, slab, upload, words

NO_UNIT = b"frequency,S11 re,S11 im,S21 re,S21 im\n" + b"".join(
    b"%d,0.1,0.2,0.3,0.4\n" % f for f in (900, 950, 990)
)


def test_it_opens_on_the_example():
    xr.testing.assert_identical(nrw.explore().result, nrw.extract(nrw.example()))


def test_result_is_extract_of_the_same_arguments():
    sweep = nrw.read([slab("a"), slab("b", X_BAND[::2] + 1e6, eps_r=6 - 0.2j)])
    options = {
        "thickness": {"a": "2.001 mm", "b": 0.001999},
        "d1": xr.DataArray([10.001, 9.999], coords={"sample": ["b", "a"]}, attrs={"units": "mm"}),
        "method": "invariant",
        "branch": {"a": 0, "b": "auto"},
        "air_gap": "20 µm",
        "uncertainty": nrw.Uncertainty(thickness="10 µm"),
    }
    explorer = nrw.explore(sweep, **options)
    xr.testing.assert_identical(explorer.result, nrw.extract(sweep, **options))
    assert_code_reproduces(explorer, sweep=sweep)


def test_lengths_are_set_for_the_selected_sample():
    explorer = nrw.explore(nrw.read([slab("a"), slab("b")]))
    explorer.sample = "b"
    explorer.thickness, explorer.d1, explorer.d2 = "61 mil", 0.011, "-0,5 mm"
    assert (explorer.thickness, explorer.d1, explorer.d2) == (0.0015494, 0.011, -0.0005)
    assert explorer.result.thickness.values.tolist() == [0.002, 0.0015494]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("thickness", value) for value in (2, "2", "-1 mm", None, {"c": "1 mm"})),
        *[("method", "magic"), ("method", None), ("fixture", "WR10"), ("sample", "c"), ("view", "art")],
        *[("lock", "yes"), ("branch", 0.5), ("u_d1", "-1 mm"), ("reference_eps_real", "four")],
    ],
)
def test_a_wrong_value_raises_and_changes_nothing(name, value):
    explorer = nrw.explore(slab())
    before = getattr(explorer, name)
    with pytest.raises(nrw.InputError):
        setattr(explorer, name, value)
    assert getattr(explorer, name) == before


def test_a_wrong_attribute_raises():
    explorer = nrw.explore()
    with pytest.raises(AttributeError, match="no setting 'thicknes'"):
        explorer.thicknes = 0.002
    with pytest.raises((AttributeError, TypeError)):
        explorer.result = xr.Dataset()


@pytest.mark.parametrize(
    "options",
    [
        *[{"thickness": 2}, {"thickness": xr.DataArray([1e-3, 2e-3], dims="thickness")}, {"fixture": "WR10"}],
        *[{"method": "magic"}, {"branch": 0.5}, {"uncertainty": 0.1}, {"reference": 3}],
        *[{"sweep": 3}, {"sweep": xr.Dataset()}],
    ],
)
def test_bad_arguments_are_raised(options):
    with pytest.raises(nrw.InputError):
        nrw.explore(**{"sweep": slab()} | options)


def test_result_fires_once_for_each_change_and_can_be_bound():
    explorer, seen = nrw.explore(slab()), []
    explorer.param.watch(lambda event: seen.append(event.new.thickness.item()), "result")
    bound, reactive = (
        pn.bind(lambda r: r.attrs["method"], explorer.param.result),
        explorer.param.thickness.rx(),
    )
    explorer.thickness, explorer.view = "2.1 mm", "loss_tangent"
    explorer.widgets["thickness"].value = 2.2
    explorer.param.update(method="invariant")
    assert (seen, bound(), reactive.rx.value) == ([0.0021, 0.0022, 0.0022], "invariant", 0.0022)


def test_a_watcher_may_set_another_parameter():
    explorer = nrw.explore(slab())
    explorer.param.watch(lambda event: setattr(explorer, "d2", 0.03 - event.new), "d1")
    explorer.d1 = "12 mm"
    assert explorer.result.d2.item() == pytest.approx(0.018)


def test_every_setting_has_a_panel_widget():
    widgets = nrw.explore().widgets
    assert set(CONTROLS) <= set(widgets)
    assert all(isinstance(widget, pn.widgets.WidgetBase) for widget in widgets.values())
    assert list(widgets["method"].options.values()) == list(METHODS)


def test_widgets_hold_lengths_in_the_unit_shown():
    explorer = nrw.explore(slab())
    widgets = explorer.widgets
    widgets["unit"].value = "mil"
    widgets["thickness"].value, widgets["d1_text"].value, widgets["air_gap"].value = 61, "1,1 cm", 1
    assert (explorer.thickness, explorer.d1, explorer.air_gap) == (0.0015494, 0.011, 25.4e-6)
    explorer.unit = "mm"
    assert (widgets["thickness"].value, widgets["d1_text"].value) == (1.5494, "11.000")
    assert widgets["thickness"].start < 1.5494 < widgets["thickness"].end


def test_the_plots_are_holoviews_of_the_present_result():
    explorer = nrw.explore()
    pane = explorer.plots.select(pn.pane.HoloViews)[2]
    explorer.thickness = "1.6 mm"
    (curve,) = pane.object[()].traverse(specs=[hv.Curve])
    np.testing.assert_array_equal(curve["eps_real"], explorer.result.eps_real[0])


def test_every_display_is_sent_only_the_columns_that_changed():
    explorer, changes = nrw.explore(nrw.read([slab("a"), slab("b")])), []
    for document in (Document(), Document()):
        document.add_root(pn.panel(explorer).get_root(document))
        document.on_change(changes.append)
    explorer.thickness = "2.001 mm"
    sent = [change.cols for change in changes if getattr(change, "cols", None)]
    assert sent == 2 * [["eps_real"], ["eps_loss"], ["mu_real"], ["mu_loss"]]


def test_a_sweep_without_a_thickness_shows_no_numbers():
    explorer = nrw.explore(slab().drop_vars("thickness"))
    assert "Type the thickness of slab" in words(explorer.plots)
    assert explorer.widgets["csv"].disabled
    with pytest.raises(nrw.InputError, match="give its thickness"):
        explorer.result  # noqa: B018
    explorer.thickness = "2 mm"
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j)


def test_the_lock_keeps_the_sum():
    explorer = nrw.explore(slab())
    explorer.lock = True
    for name, value, expected in (
        ("thickness", "2.5 mm", (0.010, 0.0025, 0.0195)),
        ("d1", "11 mm", (0.011, 0.0025, 0.0185)),
        ("d2", "20 mm", (0.0095, 0.0025, 0.020)),
    ):
        setattr(explorer, name, value)
        assert (explorer.d1, explorer.thickness, explorer.d2) == expected


def test_undo_takes_back_the_work_but_not_the_view():
    explorer = nrw.explore(slab())
    explorer.method, explorer.view = "invariant", "s_parameters"
    press(explorer.plots, "Undo")
    assert (explorer.method, explorer.view, explorer.widgets["undo"].disabled) == (
        "nrw",
        "s_parameters",
        True,
    )


def test_files_get_automatic_error_bars_of_which_some_can_be_stated():
    explorer = nrw.explore()
    upload(explorer, "a.s2p", to_bytes(slab(noise=1e-3), ".s2p"))
    assert explorer.uncertainty == nrw.Uncertainty(auto=True)
    assert "The error bars assume thickness" in words(explorer.findings)
    explorer.widgets["u_thickness_text"].value = "5 µm"
    for ticked in (False, True):
        explorer.widgets["uncertainty"].value = ticked
        assert ("u_eps_real" in explorer.result) == ticked
    assert explorer.uncertainty == nrw.Uncertainty(thickness="5 µm", auto=True)


def test_ticking_error_bars_leaves_the_findings():
    explorer = nrw.explore(slab(noise=1e-4, seed=1), d1="10.4 mm", d2="19.6 mm")
    explorer.widgets["uncertainty"].value = True
    assert "Forward and reverse" in words(explorer.findings)


def test_without_magnetism_the_panes_show_the_loss_tangent_and_the_residual():
    text = words(nrw.explore(slab(), method="nonmagnetic").plots)
    assert ("tan δε" in text, "Residual" in text, "μ′" in text) == (True, True, False)


def test_the_geometry_in_a_header_is_used_and_said_to_be(measurements):
    explorer = nrw.explore(measurements / "22-2.txt", method="invariant")
    assert "From the file's header: " in words(explorer.findings)
    explorer.thickness = "2.1 mm"
    assert explorer.d2 == pytest.approx(4.85e-3)


def test_samples_keep_their_colours_and_files_of_one_name_stay_two():
    explorer = nrw.explore()
    for name, eps_r in (("a.s2p", 2), ("b.s2p", 3), ("b.s2p", 4), ("a.s2p", 2)):
        upload(explorer, name, to_bytes(slab(eps_r=eps_r), ".s2p"))
    assert explorer.param.sample.objects == ["a", "b", "b (2)"]
    before = [curve.colour for curve in explorer._controller.scene.chart.curves]
    assert len(set(before)) == 3
    press(explorer.controls, "×")
    assert [curve.colour for curve in explorer._controller.scene.chart.curves] == before[1:]


def test_samples_of_several_bands_each_have_their_fixture():
    explorer = nrw.explore(slab())
    upload(explorer, "ku.s2p", to_bytes(slab(frequency=X_BAND * 1.45, fixture="WR62"), ".s2p"))
    np.testing.assert_allclose(explorer.result.eps_real.mean("frequency"), 4)
    explorer.fixture = "WR75"
    assert explorer.result.fixture.values.tolist() == ["WR90", "WR75"]
    press(explorer.findings, "Use WR62")
    assert explorer.fixture == "WR62"


def test_a_fixture_is_given_by_its_size():
    explorer = nrw.explore(slab())
    explorer.widgets["size_a_text"].value, explorer.size_b = "22,85", "10 mm"
    explorer.widgets["use"].clicks += 1
    assert explorer.fixture == nrw.Waveguide("22.85 mm", "10 mm").name


def test_a_circular_guide_is_given_by_its_diameter():
    guide = nrw.CircularWaveguide("23.8 mm")
    explorer = nrw.explore(sweep := slab(frequency=X_BAND[:30], fixture=guide), fixture="WR90")
    explorer.size_of, explorer.size_a = "CircularWaveguide", "23.8 mm"
    explorer.widgets["use"].clicks += 1
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j)
    assert_code_reproduces(explorer, sweep=sweep)


def test_a_file_that_needs_an_argument_asks_for_it(tmp_path):
    (tmp_path / "bare.csv").write_bytes(NO_UNIT)
    explorer = nrw.explore(tmp_path / "bare.csv", thickness="2 mm", fixture="coax")
    assert "frequency unit" in words(explorer.findings).lower()
    explorer.widgets["read_frequency_unit"].value = "MHz"
    press(explorer.findings, "Read it")
    assert explorer.result.frequency.values.tolist() == [9e8, 9.5e8, 9.9e8]
    explorer.widgets["python"].clicks += 1
    assert "frequency_unit='MHz'" in explorer.widgets["code"].value


def test_a_remedy_finds_the_position():
    sweep = slab(noise=1e-4, seed=1)
    explorer = nrw.explore(sweep, d1="10.4 mm", d2="19.6 mm")
    assert "nrw." not in words(explorer.findings)
    press(explorer.findings, "Find position")
    assert explorer.d1 == pytest.approx(0.01, abs=2e-6)
    assert_code_reproduces(explorer, sweep=sweep)


def test_a_remedy_conjugates():
    mirrored = nrw.read(slab(d1=0, d2=0), conjugate=True)
    explorer = nrw.explore(mirrored)
    press(explorer.findings, "Conjugate")
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j)
    assert_code_reproduces(explorer, sweep=mirrored)


@pytest.mark.parametrize(("name", "value"), [("angle", 95), ("threshold", 3), ("view", "x"), ("lock", 3)])
def test_a_refusal_names_only_the_parameter(name, value):
    with pytest.raises(nrw.InputError, match=f"^{name} ") as refusal:
        setattr(nrw.explore(), name, value)
    assert "Explorer" not in str(refusal.value)


def test_a_remedy_reverses_the_polarity():
    sweep = slab(d1=0, d2=0)
    explorer = nrw.explore(sweep.assign(s21=-sweep.s21, s12=-sweep.s12))
    press(explorer.findings, "Use polarity reversed")
    np.testing.assert_allclose(explorer.result.eps_r, 4 - 0.1j)


def test_calibration_says_what_it_needs_and_is_undone_by_another_fixture():
    explorer = nrw.explore(nrw.read([nrw.example("laminate"), nrw.example("empty-holder")]))
    press(explorer.controls, "Calibrate")
    assert "tick “empty”" in words(explorer.findings)
    explorer.empty = "empty-holder"
    press(explorer.controls, "Calibrate")
    holder = nrw.calibrate(nrw.example("empty-holder"), fixture="WR90", length="100 mm")
    assert explorer.result.fixture.values.tolist() == [holder.name]
    explorer.widgets["locate"].clicks += 1
    assert_code_reproduces(explorer)
    explorer.widgets["fixture"].value = "WR90"
    assert "Calibrated" not in words(explorer.controls)


def test_a_refused_calibration_stays_on_show():
    explorer = nrw.explore(nrw.read([slab("a"), slab("b", eps_r=9 - 1j)]))
    explorer.empty = "b"
    press(explorer.controls, "Calibrate")
    explorer.widgets["thickness"].value = 2.001
    assert "calibration was refused" in words(explorer.findings)
    assert "Not calibrated" in words(explorer.controls)


def test_a_saved_result_comes_back_with_every_setting(tmp_path, monkeypatch):
    coax = nrw.Coax("3.04 mm", "7 mm")
    saved = extract_quietly(
        nrw.read([slab("a", fixture=coax), slab("b", fixture=coax, thickness="3 mm")]),
        direction="average",
        branch={"a": 0, "b": "auto"},
        air_gap=("10 µm", "20 µm"),
        uncertainty=nrw.Uncertainty(d1="10 µm"),
    )
    monkeypatch.chdir(tmp_path)
    nrw.save(saved, "saved.nc")
    explorer = nrw.explore()
    upload(explorer, "saved.nc", (tmp_path / "saved.nc").read_bytes())
    xr.testing.assert_identical(explorer.result, saved)
    assert_code_reproduces(explorer)
    explorer.uncertainty, explorer.air_gap_outer = None, 0
    press(explorer.controls, "×", 1)
    assert_code_reproduces(explorer)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_a_saved_table_of_sweeps_opens_whole_and_one_sweep_is_named_after_its_file(tmp_path, suffix):
    nrw.save(nrw.read([slab("a"), slab("b")]), tmp_path / f"two.{suffix}")
    nrw.save(slab("c"), tmp_path / f"one.{suffix}")
    explorer = nrw.explore([tmp_path / f"two.{suffix}", tmp_path / f"one.{suffix}"])
    assert explorer.param.sample.objects == ["a", "b", "one"]
    assert_code_reproduces(explorer)
    assert "one name" not in explorer.widgets["code"].value


@pytest.mark.parametrize("pattern", ["", "*.s2p"], ids=["folder", "pattern"])
def test_a_folder_or_a_pattern_opens_its_files(tmp_path, pattern):
    for name in "ab":
        nrw.save(slab(), tmp_path / f"{name}.s2p")
    assert nrw.explore(tmp_path / pattern).param.sample.objects == ["a", "b"]


def test_code_reads_the_file_only_if_that_gives_the_same_sweep(tmp_path):
    nrw.save(slab(), tmp_path / "slab.s2p")
    sweep = nrw.read(tmp_path / "slab.s2p")
    assert_code_reproduces(nrw.explore(sweep))
    part = sweep.isel(frequency=slice(10, 90))
    assert_code_reproduces(nrw.explore(part), sweep=part)
    assert_code_reproduces(nrw.explore(nrw.extract(sweep, method="invariant")))
    thicker = nrw.extract(sweep, thickness="2.001 mm")
    assert_code_reproduces(nrw.explore(thicker), sweep=thicker)


@pytest.mark.parametrize("widget", ["files", "table"])
@pytest.mark.parametrize(
    ("name", "content"), [("a.s2p", b""), ("a.nc", b"junk"), ("a.xlsx", b"PK\3\4"), ("", b"\0\1")]
)
def test_a_bad_upload_changes_nothing(name, content, widget):
    explorer = nrw.explore()
    upload(explorer, name, content, widget)
    assert 'role="alert"' in shown(explorer.findings, pn.pane.HTML)[0].object
    assert explorer.widgets["undo"].disabled


def test_pins_and_references_join_the_legend():
    explorer = nrw.explore()
    press(explorer.plots, "Pin")
    explorer.data_sheet, explorer.widgets["reference_eps_real"].value = "MF190", "26,5"
    assert explorer.reference_eps_real == 26.5
    assert all(label in words(explorer.plots) for label in ("pinned: mf190", "MF190", "reference"))


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_is_drawn_and_exported(view):
    sweep = nrw.read([slab("a", noise=1e-4, seed=1), slab("b", noise=1e-4, seed=2)])
    explorer = nrw.explore(sweep, uncertainty="auto")
    explorer.reference_eps_real, explorer.view = 4.1, view
    assert pn.panel(explorer).get_root(Document()).select({"name": "lead"})
    assert b"<svg" in export(explorer, "svg")
    assert_code_reproduces(explorer, sweep=sweep)


def test_the_fit_is_listed_and_exported():
    explorer = nrw.explore(slab(eps_r=4, noise=1e-4, seed=1))
    explorer.fit_mu, explorer.view = 1, "fit"
    assert re.search(r"eps_infinity = (4\.00|3\.99)", words(explorer.findings))
    assert b"eps_infinity" in export(explorer, "nc")
    assert explorer.widgets["nc"].filename == "slab-nrw-fit.nc"


def test_work_is_resumed_only_by_the_same_user_in_the_same_tab():
    start, cache = nrw.explore()._controller.state, StateCache()

    def arrive(user, secret):
        controller = Controller(start)
        cache.resume(controller, user, secret * 32)
        return controller

    arrive("lab", "a").apply(lambda state: CONTROLS["d1"].set(state, "11 mm"))
    visits = (("lab", "a"), ("lab", "b"), ("guest", "a"))
    assert [arrive(*visit).state.sample().length("d1") for visit in visits] == [0.011, 0.01, 0.01]


def test_slow_work_leaves_the_event_loop_free_and_shows_progress(monkeypatch):
    explorer, done = nrw.explore(), threading.Event()
    progress = explorer.widgets["progress"]
    monkeypatch.setattr("nrw._app.controller.from_browser", lambda: True)

    async def act():
        explorer._controller.request(lambda state: done.wait(60) and state)
        while not (explorer.busy and progress.visible):
            await asyncio.sleep(0.01)
        done.set()
        while explorer.busy:
            await asyncio.sleep(0.01)

    asyncio.run(asyncio.wait_for(act(), 60))
    assert not progress.visible


def test_a_browsers_requests_merge_and_a_fault_loses_nothing(monkeypatch):
    explorer, seen = nrw.explore(), []
    explorer.param.watch(lambda event: seen.append(event.new), "thickness")
    monkeypatch.setattr("nrw._app.controller.from_browser", lambda: True)

    async def act():
        for millimetres in (1.6, 1.7, 1.8):
            explorer.widgets["thickness"].value = millimetres
        explorer._controller.request(lambda state: 1 / 0)
        while "That failed" not in words(explorer.findings):
            await asyncio.sleep(0.01)

    asyncio.run(asyncio.wait_for(act(), 60))
    assert seen == [0.0018]
