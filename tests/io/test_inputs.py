"""No writer replaces a file that its data came from."""

import os
import pickle
import shutil
from pathlib import Path

import pytest
import xarray as xr

import nrw
from nrw._io.files import inputs
from tests.io.datasets import sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses the links of POSIX")

WRITERS = {
    "save": nrw.save,
    "export": lambda data, path: nrw.export(data, path, solver="table"),
}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Two campaigns, read by relative names, and then a change of working folder."""
    monkeypatch.setattr(inputs, "_FILES", {})
    results = []
    for name in "ab":
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        nrw.save(sweep(), f"{name}.csv")
        Path("list.csv").write_text(f"file,d1\n{name}.csv,0\n")
        results.append(nrw.extract(nrw.read(manifest="list.csv")))
    monkeypatch.chdir(tmp_path)
    return results


def assert_protected(write, data, path):
    before = Path(path).read_bytes()
    with pytest.raises(nrw.InputError, match="would overwrite the input"):
        write(data, path)
    assert Path(path).read_bytes() == before


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("path", ["b/b.csv", "a/../b/list.csv", "soft.csv", "hard.csv"])
def test_by_any_name_and_after_concat(lab, writer, path):
    os.symlink("b/list.csv", "soft.csv")
    os.link("b/b.csv", "hard.csv")
    second = xr.concat(lab, "sample", coords="all").sel(sample="b")
    assert_protected(WRITERS[writer], pickle.loads(pickle.dumps(second)), path)


def test_a_renamed_input_is_known_and_a_copy_is_not_one(lab):
    shutil.copy("a/a.csv", "copy.csv")
    os.rename("a", "moved")
    assert_protected(nrw.save, lab[0], "moved/a.csv")
    nrw.save(lab[0], "copy.csv")
    assert "eps_r" in nrw.load("copy.csv")


@pytest.mark.parametrize(
    ("saved", "path"), [("r.nc", "a/a.csv"), ("r.nc", "a/list.csv"), ("a/r.csv", "a/a.csv")]
)
def test_after_loading_in_another_process(lab, saved, path):
    nrw.save(lab[0], saved)
    inputs._FILES.clear()
    assert_protected(nrw.save, nrw.load(saved), path)


def test_only_save_may_replace_the_file_that_was_loaded(lab):
    nrw.save(lab[0], "r.csv")
    loaded = nrw.load("r.csv")
    assert_protected(nrw.export, loaded, "r.csv")
    nrw.save(loaded.isel(frequency=slice(3)), "r.csv")
    assert nrw.load("r.csv").sizes["frequency"] == 3


def test_the_empty_holder_is_an_input(lab):
    nrw.save(sweep(eps_r=1, mu_r=1, thickness="50.001 mm"), "air.csv")
    holder = nrw.calibrate(nrw.read("air.csv"), length="50 mm")
    assert_protected(nrw.save, nrw.extract(lab[0], fixture=holder), "air.csv")


def test_a_report_spares_the_data_and_the_reference(lab):
    nrw.save(lab[1], "reference.csv")
    for name, target in (("data.svg", "a/a.csv"), ("reference.svg", "reference.csv")):
        os.symlink(target, name)
        assert_protected(lambda data, path: nrw.report(data, path, reference="reference.csv"), lab[0], name)


@pytest.mark.parametrize("path", ["b/b.csv", "b/list.csv"])
def test_what_keeps_only_the_names_of_samples(lab, path):
    assert_protected(nrw.save, nrw.locate(lab[1]), path)
