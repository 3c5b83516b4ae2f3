"""Manifests and headers read the records of settings."""

import io
import re
import warnings

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._model import settings, stored
from nrw._model.setting_kinds import ChoiceSetting
from nrw._model.stored import stored_settings

MANIFEST = """\
file,sample,Method,direction,branch,polarity,uncertainty
a.s2p,first,nonmagnetic,Average,0,,auto
reversed.s2p,second,invariant,,,reversed,
a.s2p,third,broadband,,auto,normal,auto
a.s2p,fourth,,reverse,1.0,,
"""
KEYWORDS = {
    "first": {"method": "nonmagnetic", "direction": "average", "branch": 0, "uncertainty": "auto"},
    "second": {"method": "invariant", "polarity": "reversed"},
    "third": {"method": "broadband", "uncertainty": "auto"},
    "fourth": {"direction": "reverse", "branch": 1},
}


@pytest.fixture
def read(tmp_path):
    frequency = np.linspace(8.2e9, 12.4e9, 21)
    sweep = nrw.simulate(frequency, eps_r=4 - 0.1j, fixture="WR90", thickness="2 mm", noise=1e-3, seed=1)
    nrw.save(sweep, tmp_path / "a.s2p")
    nrw.save(sweep.assign(s21=-sweep.s21, s12=-sweep.s12), tmp_path / "reversed.s2p")

    def read(text=MANIFEST, **options):
        (tmp_path / "samples.csv").write_text(text)
        return nrw.read(tmp_path / "samples.csv", **options)

    return read


def column(name, *cells):
    return f"file,{name}\n" + "".join(f"a.s2p,{cell}\n" for cell in cells)


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
@pytest.mark.parametrize("chunks", [None, 3])
def test_each_row_is_extracted_with_its_own_settings(read, tmp_path, chunks):
    result = nrw.extract(read(chunks=chunks)).compute()
    for row, (sample, keywords) in enumerate(KEYWORDS.items()):
        alone = nrw.extract(nrw.read(result.file.values[row]), **keywords)
        assert stored_settings(result)[row] == stored_settings(alone)[0]
        for name in {"eps_r", "mu_r", "u_eps_real"} & set(alone):
            np.testing.assert_allclose(result[name].sel(sample=sample), alone[name][0], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_a_keyword_overrules_the_column(read):
    assert nrw.extract(read(), method="nrw").attrs["method"] == "nrw"


def test_the_columns_stay_labels_too(read):
    sweep = read()
    assert sweep.manifest_method.values.tolist() == ["nonmagnetic", "invariant", "broadband", ""]
    assert sweep.polarity.values.tolist() == ["", "reversed", "normal", ""]
    assert {"manifest_direction", "manifest_branch", "manifest_uncertainty"} <= set(sweep.coords)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("method", ["hot pressed", "cast"]),
        ("direction", ["upward", "inverse"]),
        ("branch", ["Leeds", "2"]),
        ("polarity", ["+", "N"]),
        ("uncertainty", ["0.02", "{3"]),
    ],
)
def test_a_column_that_means_something_else_is_a_label_in_silence(read, name, cells):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        sweep = read(column(name, *cells))
    assert [name in own for own in stored_settings(sweep)] == [False, False]
    assert sweep[name if name == "polarity" else f"manifest_{name}"].values.tolist() == cells


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("method", ["nrw", "invarient"]),
        ("method", ["", "nwr"]),
        ("branch", ["1", "atuo"]),
        ("uncertainty", ["", "aut"]),
    ],
)
def test_a_typing_error_leaves_a_label_and_draws_a_warning(read, name, cells):
    with pytest.warns(nrw.QualityWarning, match=f"{name} is '{cells[1]}', so that column is only a label"):
        sweep = read(column(name, *cells))
    assert [name in own for own in stored_settings(sweep)] == [False, False]


@pytest.mark.parametrize(
    ("name", "cells", "choices"),
    [
        ("method", ["broadband", "best", ""], "broadband or invariant or .*transmission"),
        ("direction", ["average", "both", "forward"], "forward or reverse or average"),
        ("polarity", ["", "+", "reversed"], "normal or reversed"),
    ],
)
def test_an_invalid_choice_beside_valid_ones_draws_a_warning(read, name, cells, choices):
    cause = f"{name} is '{re.escape(cells[1])}', so that column is only a label"
    with pytest.warns(nrw.QualityWarning, match=f"{cause}. Write {choices}"):
        sweep = read(column(name, *cells))
    assert [name in own for own in stored_settings(sweep)] == [False] * 3


@pytest.mark.parametrize("chunks", [None, 3])
@pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
def test_a_saved_sweep_keeps_its_settings(read, tmp_path, suffix, chunks):
    sweep = read(chunks=chunks)
    nrw.save(sweep, tmp_path / f"all{suffix}")
    loaded = nrw.load(tmp_path / f"all{suffix}")
    assert stored_settings(loaded) == stored_settings(sweep)
    np.testing.assert_array_equal(loaded.s21, sweep.s21)
    nrw.save(sweep.isel(sample=[0]), tmp_path / f"one{suffix}")
    assert stored_settings(nrw.read(tmp_path / f"one{suffix}")) == stored_settings(sweep)[:1]


def test_touchstone_keeps_only_the_setup(read, tmp_path):
    sweep = read().isel(sample=0)
    nrw.save(sweep, tmp_path / "one.s2p")
    again = nrw.read(tmp_path / "one.s2p")
    assert stored_settings(again) == [{"fixture": "WR90"}]
    np.testing.assert_array_equal(again.s21[0], sweep.s21)


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_reading_a_saved_result_starts_afresh(read, tmp_path):
    nrw.save(nrw.extract(read().isel(sample=[0])), tmp_path / "result.nc")
    assert stored_settings(nrw.read(tmp_path / "result.nc")) == [{"fixture": "WR90"}]


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_a_sweep_with_a_method_can_be_corrected_fitted_and_joined(read):
    sweep = read().isel(sample=[0, 1])
    assert stored_settings(nrw.correct(sweep, gate="2 ns")) == stored_settings(sweep)
    assert stored_settings(nrw.read([sweep, sweep])) == stored_settings(sweep) * 2
    np.testing.assert_allclose(nrw.fit(sweep).eps_real, 4, rtol=0.05)


def test_a_header_may_state_a_method(read, tmp_path):
    text = (tmp_path / "a.s2p").read_text()
    assert nrw.read(io.StringIO("! nrw method = Invariant\n" + text)).attrs["method"] == "invariant"
    with pytest.warns(nrw.QualityWarning, match="method in the header was not used"):
        assert "method" not in nrw.read(io.StringIO("! nrw method = by hand\n" + text)).attrs


def test_a_new_record_needs_no_other_edit(read, tmp_path, monkeypatch):
    choices = {"thin": "Thin", "thick": "Thick"}
    record = ChoiceSetting(name="glue_line", label="Glue", help="", choices=choices, of_setup=True)
    monkeypatch.setitem(settings.SETTINGS, record.name, record)
    monkeypatch.setitem(settings.TEXT_SETTINGS, record.name, record)
    monkeypatch.setattr(stored, "JSON_KEYS", (*stored.JSON_KEYS, record.name))
    monkeypatch.setitem(stored.COORDINATES, "nrw_settings", stored.JSON_KEYS)

    text = column("Glue line", "thick", "")
    sweep = read(text)
    assert [own.get(record.name) for own in stored_settings(sweep)] == ["thick", None]
    xr.testing.assert_identical(read(text, chunks=1).compute(), sweep)
    nrw.save(sweep.isel(sample=0), tmp_path / "glued.s2p")
    assert nrw.read(tmp_path / "glued.s2p").attrs[record.name] == "thick"
