import importlib
import io
import pickle
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._io.files import progress
from nrw._io.reading.read import join, list_entries, read_entry
from tests.io.datasets import made, sweep
from tests.io.files import FREQUENCY, S, assert_holds, lines, opened, rows, touchstone

FORWARD = lines([["f (GHz)", "S11 re", "S11 im", "S21 re", "S21 im"], *rows(order=["s11", "s21"])], ",")


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return [folder / name for name in files]


def test_every_kind_of_source(tmp_path):
    (path,) = write(tmp_path, {"slab [1.5].s2p": touchstone()})
    with path.open() as text, path.open("rb") as binary:
        for source in (
            path,
            str(path),
            [path],
            tmp_path,
            tmp_path / "*.s2p",
            tmp_path.glob("*"),
            text,
            binary,
        ):
            sweep = nrw.read(source)
            assert_holds(sweep)
            assert (sweep.sample.item(), sweep.file.item()) == ("slab [1.5]", str(path))
        assert not text.closed
    assert_holds(nrw.read(io.StringIO(touchstone())))
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in sweep.variables.values())


def test_a_folder_gives_its_sweeps_in_natural_order(tmp_path):
    sweeps = {"run10.S2P": touchstone(), "run2.csv": FORWARD}
    silent = {"._run2.s2p": "", "photo.png": "", "out.csv": "sample,frequency_hz,eps_real\n", "old/a.s2p": ""}
    write(
        tmp_path, sweeps | silent | {"notes.txt": "Clean the flanges.\n", "list.csv": "file,d1\nrun2.csv,0\n"}
    )
    with pytest.warns(nrw.QualityWarning, match="left out: list.csv, notes.txt."):
        assert nrw.read(tmp_path).sample.values.tolist() == ["run2", "run10"]


@pytest.mark.parametrize("pattern", ["", "*"])
def test_what_nrw_wrote_into_the_folder_is_passed_over(tmp_path, pattern):
    nrw.save(sweep(), tmp_path / "slab.s2p")
    for kind in ("result", "reflection loss", "plan", "located"):
        for suffix in (".csv", ".nc"):
            nrw.save(made(kind), tmp_path / f"{kind}{suffix}")
    for name, solver in (
        ("a.csv", None),
        ("a.tab", None),
        ("a.bas", None),
        ("b.txt", "table"),
        ("c.txt", "cst"),
    ):
        nrw.export(nrw.extract(sweep()), tmp_path / name, solver=solver)
    resaved = (tmp_path / "a.csv").read_text().replace(",", ";").replace(".", ",")
    write(tmp_path, {"report.html": "<html>", "figure.svg": "<svg/>", "resaved.csv": resaved})
    assert nrw.read(tmp_path / pattern).sample.values.tolist() == ["slab"]
    nrw.save(nrw.extract(nrw.read(tmp_path / "slab.s2p")), tmp_path / "names its file.csv")
    for name in ("a.csv", "names its file.csv"):
        with pytest.raises(nrw.InputError, match="is a result"):
            nrw.read(tmp_path / name)
    nrw.save(made("ragged sweep"), tmp_path / "joined.csv")
    with pytest.warns(nrw.QualityWarning, match="left out: joined.csv"):
        assert nrw.read(tmp_path / pattern).sample.values.tolist() == ["slab"]


@pytest.mark.parametrize("suffix", [".csv", ".nc", None])
def test_exchanging_the_ports_of_a_saved_sweep_turns_its_geometry(tmp_path, suffix):
    source = sweep(d1="3 mm", d2="5 mm")
    if suffix:
        nrw.save(source, source := tmp_path / f"a{suffix}")
    turned = nrw.read(source, ports=(2, 1))
    assert (turned.d1.item(), turned.d2.item(), turned.thickness.item()) == (5e-3, 3e-3, 2e-3)
    np.testing.assert_allclose(turned.s11, sweep(d1="5 mm", d2="3 mm").s11)
    np.testing.assert_allclose(nrw.extract(turned).eps_r, 4.3 - 0.3j)
    with pytest.raises(nrw.InputError, match="has ports 1, 2"):
        nrw.read(source, ports=(1, 3))


def test_files_with_one_name_stay_apart(tmp_path):
    files = {
        "mon/a.s2p": touchstone(),
        "tue/a.s2p": touchstone(s=S / 2),
        "b.s2p": touchstone(),
        "b.csv": FORWARD,
    }
    paths = write(tmp_path, files)
    sweep = nrw.read([*paths, paths[0]])
    assert sweep.sample.values.tolist() == ["mon/a", "tue/a", "b.s2p", "b.csv", "mon/a (2)"]
    assert_holds(sweep.sel(sample=["tue/a"]), S / 2)


def test_grids_are_joined_without_interpolation(tmp_path):
    shifted = touchstone(unit="Hz", frequency=FREQUENCY + 0.35e9 * 6.5, head="! nrw thickness = 2 mm\n")
    paths = write(tmp_path, {"a.s2p": touchstone(unit="MHz"), "b.s2p": shifted, "c.csv": FORWARD})
    sweep = nrw.read(paths)
    assert sweep.sizes == {"sample": 3, "frequency": 26}
    np.testing.assert_array_equal(sweep.thickness, [np.nan, 2e-3, np.nan])
    assert sweep.s22.sel(sample="c").isnull().all()
    for index, path in enumerate(paths):
        np.testing.assert_array_equal(sweep.s21[index].dropna("frequency"), nrw.read(path).s21[0])
    xr.testing.assert_identical(join(map(read_entry, list_entries(paths))), sweep)


def test_datasets_are_joined_like_files(tmp_path):
    paths = write(tmp_path, {"a.s2p": touchstone(), "b.csv": FORWARD})
    first = nrw.read(paths[0]).isel(sample=0, frequency=slice(None, None, -1))
    xr.testing.assert_identical(nrw.read([first, paths[1]]), nrw.read(paths))
    assert nrw.read([first, first]).sample.values.tolist() == ["a", "a (2)"]


@pytest.mark.parametrize("chunks", [None, 1])
def test_the_other_time_convention(tmp_path, chunks):
    (path,) = write(tmp_path, {"a.s2p": touchstone(s=S.conj())})
    assert_holds(nrw.read(path, conjugate=True, chunks=chunks))
    assert_holds(nrw.read(nrw.read(path), conjugate=True, chunks=chunks))


def test_the_quick_way_to_a_dataset_gives_what_the_constructor_gives(tmp_path):
    sweep = nrw.read(write(tmp_path, {"a.s2p": touchstone(), "b.csv": FORWARD}))
    plain = {name: (v.dims, v.values, v.attrs) for name, v in sweep.variables.items()}
    xr.testing.assert_identical(sweep, xr.Dataset(plain).set_coords("file"))
    assert sweep.s21.sel(sample="b", frequency=8.2e9) == pytest.approx(S[0, 1, 0])


def test_a_fixture_is_kept_only_if_all_files_name_it(tmp_path):
    paths = write(tmp_path, {f"{k}.s2p": touchstone(head=f"! nrw fixture = WR{k}\n") for k in (90, 75)})
    assert nrw.read(paths[:1] * 2).attrs["fixture"] == "WR90"
    assert "fixture" not in nrw.read(paths).attrs


@pytest.mark.parametrize("suffix", [".s2p", ".csv", ".nc"])
def test_a_saved_sweep_is_read_with_its_labels(tmp_path, suffix):
    sweep = nrw.simulate(FREQUENCY, eps_r=4 - 0.1j, fixture="WR90", thickness="2 mm")
    nrw.save(sweep, tmp_path / f"a{suffix}")
    again = nrw.read(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(again.s21, sweep.s21)
    assert (again.synthetic.item(), again.thickness.item(), again.fixture) == (True, 2e-3, "WR90")


@pytest.mark.parametrize("chunks", [None, 2])
def test_every_bad_file_is_named_and_the_others_can_be_had(tmp_path, chunks):
    paths = [*write(tmp_path, {"a.s2p": "", "b.s2p": touchstone(), "c.s2p": "?"}), tmp_path / "d.s2p"]
    listing = r"(?s)3 of 4 files.*a\.s2p: .*empty.*c\.s2p: .*d\.s2p: No such file"
    with pytest.raises(nrw.InputError, match=listing + ".*errors=.skip"):
        nrw.read(paths, chunks=chunks)
    with pytest.warns(nrw.QualityWarning, match=listing):
        sweep = nrw.read(paths, errors="skip", chunks=chunks)
    assert_holds(sweep)
    assert len(sweep.skipped.splitlines()) == 3
    with pytest.raises(nrw.InputError, match="2 of 2"):
        nrw.read(paths[2:], errors="skip", chunks=chunks)


def test_reading_and_writing_import_none_of_the_analysis():
    sources = (path.read_text("utf-8") for path in Path(progress.__file__).parents[1].rglob("*.py"))
    imported = {name for source in sources for name in re.findall(r"from nrw\.(\w+)", source)}
    assert {"_io", "_model"} <= imported <= {"_io", "_model", "_physics", "_errors", "_messages", "_version"}


def test_a_pickle_is_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    with pytest.raises(nrw.InputError):
        nrw.read(opened(pickle.dumps(Marker()), "a.s2p"))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"source": None}, "Give either"),
        ({"source": []}, "empty"),
        ({"source": 5}, "Cannot read"),
        ({"source": b"# GHz"}, "BytesIO"),
        ({"source": touchstone()}, "StringIO"),
        ({"source": "nowhere/*.s2p"}, "No sweep matches"),
        ({"source": "a" * 5000}, "cannot be opened"),
        ({"source": xr.Dataset()}, "needs s11"),
        ({"manifest": "b.csv"}, "Give either"),
        ({"ports": (1, 1)}, "two different"),
        ({"ports": (0, 1)}, "counted from 1"),
        ({"frequency_unit": "mm"}, "GHz"),
        ({"data_format": "polar"}, "RI"),
        ({"columns": "f,S11"}, "list"),
        ({"chunks": 0}, "chunks=64"),
        ({"errors": "ignore"}, "skip"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(nrw.InputError, match=message):
        nrw.read(**({"source": "a.s2p"} | arguments))


def test_progress_shows_on_request_and_in_a_long_watched_run(tmp_path, capsys, monkeypatch):
    paths = write(tmp_path, {"a.s2p": touchstone()}) * 3

    def shown(**options):
        assert nrw.read(paths, **options).sizes["sample"] == 3
        return "3/3" in capsys.readouterr().err

    monkeypatch.setattr(progress, "_is_watched", lambda: True)
    monkeypatch.setattr(progress, "PATIENCE", 1e6)
    assert (shown(), shown(progress=True)) == (False, True)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    assert (shown(), shown(progress=False)) == (True, False)


def test_progress_shows_in_a_running_kernel_and_not_where_one_is_only_imported(tmp_path, capsys, monkeypatch):
    importlib.import_module("ipykernel.kernelapp")
    paths = write(tmp_path, {"a.s2p": touchstone()}) * 3
    monkeypatch.setattr(progress, "PATIENCE", 0)
    nrw.read(paths)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("IPython.get_ipython", lambda: SimpleNamespace(kernel=object()))
    nrw.read(paths)
    assert "3/3" in capsys.readouterr().err


def test_a_folder_leaves_out_the_makers_tables_of_permittivity(measurements):
    with pytest.warns(nrw.QualityWarning, match="left out: Concrete_19052022_1_eps.txt, PTFE_eps.txt"):
        assert nrw.read(measurements / "mck").sizes["sample"] == 3
