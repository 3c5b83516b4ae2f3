"""Tables of εr and μr in the dashboard, and the absorbers and shields that are designed from a material."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr

import nrw
from nrw._app.parameters import ExplorerParameters
from nrw._extract.extract import extract_quietly
from tests.app.user import assert_code_reproduces, export, press, slab, upload, words

ROWS = "".join(f"{f},9,0.9,2,1\n" for f in range(2, 19))
SHEET = "f (GHz),e',e'',u',u''\n" + ROWS
FERRITE = {"eps_r": 9 - 0.9j, "mu_r": 2 - 1j}


@pytest.fixture
def drop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def drop(text, explorer=None):
        explorer = explorer or nrw.explore()
        Path("ferrite.csv").write_text(text)
        upload(explorer, "ferrite.csv", text.encode())
        return explorer

    return drop


def test_a_dropped_table_is_the_result(drop):
    explorer = drop(SHEET)
    xr.testing.assert_equal(explorer.result, nrw.load("ferrite.csv"))
    assert "median 9.000" in words(explorer.plots)
    assert_code_reproduces(explorer)


def test_a_table_has_its_findings(drop):
    assert "is negative" in words(drop(SHEET.replace("\n9,9,0.9", "\n9,9,-0.9")).findings)


def test_a_table_without_headings_asks_for_them(drop):
    explorer = drop(ROWS)
    explorer.widgets["read_columns"].value = "frequency (GHz), eps_real, eps_loss, mu_real, mu_loss"
    press(explorer.findings, "Read it")
    np.testing.assert_array_equal(explorer.result.mu_r, 2 - 1j)
    assert_code_reproduces(explorer)


def test_a_table_is_redone_once_it_has_a_thickness(drop):
    explorer = drop(SHEET)
    press(explorer.findings, "Redo with Broadband")
    assert "Type the thickness" in words(explorer.findings)
    explorer.thickness = "2 mm"
    assert_code_reproduces(explorer)
    press(explorer.findings, "Redo with Broadband")
    assert (explorer.sample, explorer.method) == ("ferrite, redone", "broadband")
    np.testing.assert_allclose(explorer.result.mu_r, 2 - 1j, rtol=1e-3)
    assert_code_reproduces(explorer)


def test_a_vendors_table_is_redone_with_the_errors_of_its_bench(measurements):
    explorer = nrw.explore(measurements / "22-2.prn", thickness="2 mm")
    press(explorer.findings, "Redo with Broadband")
    sweep = nrw.simulate(nrw.load(measurements / "22-2.prn"), fixture="coax", thickness="2 mm")
    expected = extract_quietly(sweep, method="broadband")
    np.testing.assert_allclose(explorer.result.u_mu_real, expected.u_mu_real, rtol=1e-6)


def test_a_table_beside_sweeps_is_drawn_but_saved_apart(drop):
    explorer = drop(SHEET, nrw.explore(sweep := slab()))
    explorer.sample = "slab"
    assert b"ferrite" not in export(explorer, "csv")
    assert "leave out ferrite" in words(explorer.findings)
    assert_code_reproduces(explorer, sweep=sweep)
    assert "nrw.load('ferrite.csv')" in explorer.widgets["code"].value


@pytest.mark.parametrize("view", ExplorerParameters.param.view.objects)
def test_every_view_takes_a_table_or_says_why_not(drop, view):
    explorer = drop(SHEET)
    explorer.sheets, explorer.view = "2 mm", view
    lacking = view in ("s_parameters", "time_domain", "budget")
    assert ("has no S-parameters" in words(explorer.plots)) == explorer.widgets["svg"].disabled == lacking
    assert_code_reproduces(explorer)


@pytest.mark.parametrize("figure", ExplorerParameters.param.absorber_figure.objects)
def test_every_figure_of_an_absorber_is_exported(drop, figure):
    explorer = drop(SHEET)
    explorer.view, explorer.absorber_figure = "reflection_loss", figure
    assert b"<svg" in export(explorer, "svg")
    assert_code_reproduces(explorer)


@pytest.mark.parametrize("backing", ["", "1:4-0.1j"])
def test_the_absorber_is_what_python_designs(drop, backing):
    explorer, wave = drop(SHEET), {"angle": 40, "polarisation": "TM", "threshold": -15}
    explorer.param.update(view="reflection_loss", layers="1,5; 2", backing=backing, **wave)
    layers = [nrw.Layer([1.5e-3, 2e-3], **FERRITE), *[nrw.Layer("1 mm", 4 - 0.1j)] * bool(backing)]
    expected = nrw.reflection_loss(layers, frequency=np.arange(2, 19) * 1e9, **wave).reflection_loss
    Path("design.nc").write_bytes(export(explorer, "nc"))
    for design in (nrw.load("design.nc"), assert_code_reproduces(explorer)["design"]):
        np.testing.assert_allclose(design.reflection_loss.squeeze(), expected.squeeze())
    assert "below −15 dB" in words(explorer.findings)


@pytest.mark.parametrize(
    ("text", "millimetres"),
    [
        ("1.5,2", [1.5, 2]),
        ("1,5", [1.5]),
        ("1,2,3", [1, 2, 3]),
        ("1, 2 3", [1, 2, 3]),
        ("2mm,0.1 cm", [1, 2]),
    ],
)
def test_thicknesses_are_listed_as_people_type_them(text, millimetres):
    explorer = nrw.explore()
    explorer.widgets["layers"].value = text
    np.testing.assert_allclose(explorer.layers, np.multiply(millimetres, 1e-3))


@pytest.mark.parametrize(
    ("name", "value"),
    [("layers", [2]), ("layers", "thin"), ("sheets", "0"), ("angle", 90), ("threshold", 10)],
)
def test_a_wrong_design_is_refused(name, value):
    with pytest.raises(nrw.InputError):
        setattr(nrw.explore(), name, value)


def test_shielding_as_measured_needs_no_thickness_and_goes_to_a_workbook():
    explorer = nrw.explore((sweep := slab(**FERRITE)).drop_vars("thickness"))
    explorer.view = "shielding"
    book = openpyxl.load_workbook(io.BytesIO(export(explorer, "xlsx")))
    cells = [cell for sheet in book for row in sheet.values for cell in row if isinstance(cell, float)]
    assert np.isclose(cells, -20 * np.log10(abs(sweep.s21[0, 0].item()))).any()
