import runpy
import warnings

import numpy as np
import pytest

import nrw
from nrw._example import NAMES
from nrw._shipped_files import shipped

DATA = shipped("data")


def data_files(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.suffix in (".s2p", ".csv"))


def test_the_files_are_what_the_script_writes(tmp_path):
    runpy.run_path(str(DATA / "make_examples.py"))["main"](tmp_path)
    assert data_files(tmp_path) == data_files(DATA)
    for name in data_files(DATA):
        fresh, kept = ((folder / name).read_text().splitlines() for folder in (tmp_path, DATA))
        start = fresh.index("# GHz S RI R 50") + 1 if name.suffix == ".s2p" else len(fresh)
        assert fresh[:start] == kept[:start]
        if name.suffix == ".s2p":  # the last digit may round differently on another processor
            np.testing.assert_allclose(
                np.loadtxt(fresh[start:]), np.loadtxt(kept[start:]), rtol=0, atol=1.5e-6
            )
        else:
            assert fresh == kept


@pytest.mark.parametrize("name", NAMES)
def test_every_example_is_labelled_synthetic_and_carries_its_geometry(name):
    sweep = nrw.example(name)
    assert sweep.synthetic.all()
    assert sweep.attrs["fixture"] in ("WR90", "WR159")
    assert all(sweep[length].notnull().all() for length in ("thickness", "d1", "d2"))


def test_the_default_example_gives_the_makers_values_without_a_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", nrw.QualityWarning)
        result = nrw.extract(nrw.example())
    truth = nrw.study.maker_table("MF190", frequency=result.frequency)
    np.testing.assert_allclose(result.eps_r, truth.eps_r, rtol=0.01)
    np.testing.assert_allclose(result.mu_r, truth.mu_r, rtol=0.01)
    assert not result.flags.any()


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(nrw.InputError, match="mf190, empty-holder"):
        nrw.example("fr4")
