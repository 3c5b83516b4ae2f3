"""The work behind the page, through `nrw.explore` and the messages that the page sends."""

import base64
import json

import numpy as np
import pytest
import xarray as xr
from bokeh.document import Document

import nrw
from nrw._app import downloads
from nrw._app.requests import Requests
from nrw._app.screen import Screen
from nrw._app.shelf import Shelf
from nrw._app.views import TABS, describe, scene_of
from nrw._app.workbench import Workbench
from nrw._io.store import to_bytes

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

X_BAND = np.linspace(8.2e9, 12.4e9, 101)


class Page:
    """Sends what the page would, and reads what it would be shown."""

    def __init__(self, *arguments, **options):
        self.explorer = nrw.explore(*arguments, **options)
        self.requests = Requests(self.explorer._bench, max_upload_mb=1)

    def send(self, action, **message):
        return self.requests.handle({"action": action, "sample": self.explorer.sample, **message})

    def do(self, action, **message):
        reply = self.send(action, **message)
        assert not reply.get("refused"), reply
        return reply

    def upload(self, name, content, **more):
        encoded = base64.b64encode(content).decode()
        return self.send("upload", name=name, size=len(content), offset=0, content=encoded, **more)

    @property
    def state(self):
        bench, viewpoint = self.requests.bench, self.requests.viewpoint
        state = describe(bench, viewpoint, scene_of(bench.work, viewpoint))
        return json.loads(json.dumps(state, allow_nan=False))

    def remedy(self, label):
        finding, remedy = next(
            (f, r) for f in self.state["findings"] for r in f.get("remedies", []) if r["label"] == label
        )
        self.do(**remedy, sample=finding["sample"])

    def assert_code_reproduces(self, **names):
        exec(self.do("code")["code"], names)
        xr.testing.assert_equal(names["result"], self.explorer.result)
        assert names["result"].attrs.get("uncertainty") == self.explorer.result.attrs.get("uncertainty")


def slab(name="slab", frequency=X_BAND, **changes):
    options = {"eps_r": 4 - 0.1j, "fixture": "WR90", "thickness": "2 mm", "d1": "10 mm", "d2": "20 mm"}
    return nrw.simulate(frequency, name=name, **options | changes)


def test_it_opens_on_the_example():
    xr.testing.assert_identical(nrw.explore().result, nrw.extract(nrw.example()))


def test_result_is_extract_of_the_same_arguments():
    sweep = nrw.read([slab("a"), slab("b", X_BAND[::2] + 1e6, eps_r=6 - 0.2j)])
    options = {
        "thickness": {"a": "2.1 mm", "b": 0.0019},
        "d1": xr.DataArray([10.1, 9.9], coords={"sample": ["b", "a"]}, attrs={"units": "mm"}),
        "method": "invariant",
        "branch": {"a": 0, "b": "auto"},
        "air_gap": "20 µm",
        "uncertainty": nrw.Uncertainty(thickness="10 µm"),
    }
    page = Page(sweep, **options)
    xr.testing.assert_identical(page.explorer.result, nrw.extract(sweep, **options))
    page.assert_code_reproduces(sweep=sweep)


def test_lengths_are_set_from_python_for_the_selected_sample():
    explorer = nrw.explore(nrw.read([slab("a"), slab("b")]))
    untouched = explorer._bench.work.sample("a")
    explorer.sample = "b"
    explorer.thickness, explorer.d1, explorer.d2 = "61 mil", 0.011, "-0,5 mm"
    assert explorer._bench.work.sample("a").result is untouched.result
    assert (explorer.thickness, explorer.d1, explorer.d2) == (0.0015494, 0.011, -0.0005)
    assert explorer.result.thickness.values.tolist() == [0.002, 0.0015494]
    for value in (2, "2", "-1 mm", None, {"c": "1 mm"}):
        with pytest.raises(nrw.InputError):
            explorer.thickness = value
    assert explorer.thickness == 0.0015494


def test_a_sweep_without_a_thickness_shows_no_numbers():
    page = Page(slab().drop_vars("thickness").drop_attrs(deep=False))
    assert page.state["fixture"] == "WR90"
    assert page.state["legend"] == []
    assert "Type the thickness of slab" in page.state["blank"]
    with pytest.raises(nrw.InputError, match="give its thickness"):
        page.explorer.result  # noqa: B018
    assert page.send("download", suffix=".csv")["refused"]
    page.explorer.thickness = "2 mm"
    np.testing.assert_allclose(page.explorer.result.eps_r, 4 - 0.1j)


@pytest.mark.parametrize(
    "options",
    [
        {"thickness": 2},
        {"thickness": xr.DataArray([1e-3, 2e-3], dims="thickness")},
        {"fixture": "WR10"},
        {"method": "magic"},
        {"branch": 0.5},
        {"uncertainty": 0.1},
        {"reference": 3},
        {"sweep": 3},
        {"sweep": xr.Dataset()},
    ],
)
def test_bad_arguments_are_raised(options):
    with pytest.raises(nrw.InputError):
        nrw.explore(**{"sweep": slab()} | options)


def test_the_lock_keeps_the_sum_and_undo_takes_back_a_whole_drag():
    page = Page(slab())
    page.do("lock", value=True)
    for name, value, expected in (
        ("thickness", "2.5 mm", (0.010, 0.0025, 0.0195)),
        ("d1", "11 mm", (0.011, 0.0025, 0.0185)),
        ("d2", "20 mm", (0.0095, 0.0025, 0.020)),
    ):
        page.do("length", name=name, value=value, gesture="one drag")
        assert (page.explorer.d1, page.explorer.thickness, page.explorer.d2) == expected
    page.do("undo")
    assert (page.explorer.d1, page.explorer.thickness, page.explorer.d2) == (0.01, 0.002, 0.02)


def test_samples_keep_their_colours_and_files_of_one_name_stay_two():
    page = Page()
    for name, eps_r in (("a.s2p", 2), ("b.s2p", 3), ("b.s2p", 4), ("a.s2p", 2)):
        page.upload(name, to_bytes(slab(eps_r=eps_r), ".s2p"))
    colours = {sample["name"]: sample["colour"] for sample in page.state["samples"]}
    assert list(colours) == ["a", "b", "b (2)"]
    assert len(set(colours.values())) == 3
    page.do("remove", sample="a")
    assert [sample["colour"] for sample in page.state["samples"]] == [colours["b"], colours["b (2)"]]
    assert "Two files had one name" in page.do("code")["code"]


def test_a_file_of_another_band_waits_for_its_fixture():
    page = Page(slab())
    page.upload("low.s2p", to_bytes(slab(frequency=X_BAND / 4, fixture="coax"), ".s2p"))
    assert [sample["status"] for sample in page.state["samples"]] == ["", "not shown"]
    assert "low" in page.do("download", suffix=".csv")["notice"]
    page.remedy("Use coax")
    np.testing.assert_allclose(page.explorer.result.eps_real.sel(sample="low").dropna("frequency"), 4)


def test_a_waveguide_file_among_coax_ones_is_pointed_out():
    page = Page(slab(frequency=X_BAND / 4, fixture="coax"))
    reply = page.upload("guide.s2p", to_bytes(slab(), ".s2p"))
    assert reply["notice"] == "guide: Its file names WR90, but the fixture is coax."
    assert any("Its file names WR90" in finding["text"] for finding in page.state["findings"])


def test_work_is_resumed_only_by_the_same_user_in_the_same_tab():
    start, shelf = nrw.explore()._bench.work, Shelf()

    def arrive(owner, secret):
        bench = Workbench(start, shelf, owner)
        bench.resume(secret * 32)
        return bench

    first = arrive("lab", "a")
    first.move(None, "d1", "11 mm")
    first.announce()
    assert arrive("lab", "a").work is first.work
    assert arrive("lab", "b").work is arrive("guest", "a").work is start


def test_remedies_find_the_position_and_conjugate():
    sweep = slab(noise=1e-4, seed=1)
    page = Page(sweep, d1="10.4 mm", d2="19.6 mm")
    page.remedy("Find position")
    assert page.explorer.d1 == pytest.approx(0.01, abs=2e-6)
    assert page.state["findings"] == []
    page.assert_code_reproduces(sweep=sweep)

    mirrored = nrw.read(slab(d1=0, d2=0), conjugate=True)
    page = Page(mirrored)
    page.remedy("Conjugate")
    np.testing.assert_allclose(page.explorer.result.eps_r, 4 - 0.1j)
    page.assert_code_reproduces(sweep=mirrored)


def test_calibration_says_what_it_needs_and_is_undone_by_another_fixture():
    page = Page(nrw.read([nrw.example("laminate"), nrw.example("empty-holder")]))
    assert "tick “empty”" in page.send("calibrate")["notice"]
    page.do("empty", sample="empty-holder")
    page.do("calibrate")
    holder = nrw.calibrate(nrw.example("empty-holder"), fixture="WR90", length="100 mm")
    assert page.explorer.result.attrs["fixture"] == holder.name
    assert page.explorer.result["sample"].values.tolist() == ["laminate"]
    page.assert_code_reproduces()
    page.do("options", options={"fixture": "WR90"})
    assert page.state["calibration"] == ""


def test_a_saved_result_comes_back_with_every_setting(tmp_path, monkeypatch):
    coax = nrw.Coax("3.04 mm", "7 mm")
    saved = nrw.extract(
        nrw.read([slab("a", fixture=coax), slab("b", fixture=coax, thickness="3 mm")]),
        direction="average",
        branch={"a": 1, "b": "auto"},
        air_gap=("10 µm", "20 µm"),
        uncertainty=nrw.Uncertainty(d1="10 µm"),
    )
    monkeypatch.chdir(tmp_path)
    nrw.save(saved, "saved.nc")
    page = Page()
    page.upload("saved.nc", (tmp_path / "saved.nc").read_bytes())
    xr.testing.assert_identical(page.explorer.result, saved)
    page.assert_code_reproduces()

    page.do("uncertainty", values=None)
    page.do("length", name="air_gap_outer", value="0")
    page.do("remove", sample="b")
    nrw.save(slab("c", fixture=coax), "c.s2p")
    page.upload("c.s2p", (tmp_path / "c.s2p").read_bytes())
    page.assert_code_reproduces()


def test_code_reads_the_file_only_if_that_gives_the_same_sweep(tmp_path):
    nrw.save(slab(), tmp_path / "slab.s2p")
    sweep = nrw.read(tmp_path / "slab.s2p")
    Page(sweep).assert_code_reproduces()
    part = sweep.isel(frequency=slice(10, 90))
    Page(part).assert_code_reproduces(sweep=part)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.s2p", b""), ("a.nc", b"junk"), ("a.xlsx", b"PK\3\4"), ("a.s2p", b"0" * 1_000_001), ("", b"\0\1")],
    ids=["empty", "not NetCDF", "not a workbook", "too large", "nameless"],
)
def test_a_bad_upload_changes_nothing(name, content):
    page = Page()
    before = page.requests.bench.work
    assert page.upload(name, content)["refused"]
    assert page.upload(name, content, as_reference=True)["refused"]
    assert page.requests.bench.work is before


@pytest.mark.parametrize("tab", TABS)
def test_every_tab_draws_and_exports(tab):
    page = Page(nrw.read([slab("a"), slab("b")]), uncertainty=nrw.Uncertainty(thickness="10 µm"))
    page.do("constant", name="eps_real", value="4,1")
    page.do("view", tab=tab)
    assert page.state["legend"]
    assert page.state["synthetic"]
    assert b"ynthetic" in downloads.download(page.requests.bench.work, page.requests.viewpoint, ".svg")[1]
    page.assert_code_reproduces(sweep=nrw.read([slab("a"), slab("b")]))


def test_every_display_follows_and_sends_only_the_columns_that_changed():
    explorer = nrw.explore(nrw.read([slab("a"), slab("b")]))
    view, changes = explorer.__panel__(), []
    for document in (Document(), Document()):
        document.add_root(root := view.get_root(document))
        document.on_change(changes.append)
    explorer.thickness = "2.001 mm"
    sent = [(c.model.name, set(c.cols)) for c in changes if getattr(c, "cols", None) and c.model.name]
    assert sent == 2 * [("a (synthetic)", {"eps_real", "eps_loss", "mu_real", "mu_loss"})]
    view._cleanup(root)
    assert len(explorer._bench.followers) == 1


def test_a_fault_is_answered_and_the_work_survives(monkeypatch):
    bench = nrw.explore()._bench
    screen, before = Screen(bench, 1), bench.work
    bench.followers.append(screen.refresh)
    monkeypatch.setattr("nrw._app.views.design_of", lambda *_: 1 / 0)
    screen._handle_msg({"id": "x", "action": "view", "tab": "reflection_loss"})
    state = json.loads(screen.state)
    assert (state["answer"]["id"], state["answer"]["refused"], state["tab"]) == ("x", True, "material")
    assert bench.work is before
