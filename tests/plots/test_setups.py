"""Plots and reports of layered, shorted and converted data."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._bench.conventions import referred_to
from nrw._extract.extract import extract_quietly
from nrw._plots.choose import chart_of
from tests.io.test_layers import BAND, coated, shorted
from tests.oracle import oracle_sweep


def reversed_port():
    sweep = oracle_sweep(BAND, 4 - 0.1j, 1, 2e-3)
    sweep = sweep.assign(s21=-sweep.s21, s12=-sweep.s12)
    return nrw.extract(sweep, fixture="WR90", thickness=2e-3, polarity="reversed")


def renormalised():
    sweep = oracle_sweep(BAND, 12 - 0.1j, 1, 2e-3, width=None)
    s = referred_to({name: sweep[name].values for name in ("s11", "s21", "s12", "s22")}, 376.730313, 50.0)
    sweep = sweep.copy(data=s).assign_coords(
        renormalised=("sample", [True]), reference_impedance=("sample", [50.0])
    )
    with pytest.warns(nrw.QualityWarning, match="converted"):
        return nrw.extract(sweep, fixture="free-space", thickness=2e-3)


def wrong_length():
    sweep = oracle_sweep(BAND, 4 - 0.1j, 1, 2e-3, d1=0.0202, d2=0.0298, noise=1e-5)
    return nrw.extract(sweep, fixture="WR90", thickness=2e-3, d1=0.02, d2=0.03, method="broadband")


def gapped_coax(inner=20e-6, outer=60e-6):
    holder = nrw.Coax(3.04e-3, 7e-3)
    sweep = nrw.simulate(BAND / 4, eps_r=9 - 1j, fixture=holder, thickness=3e-3, air_gap=(inner, outer))
    return extract_quietly(sweep)


@pytest.mark.parametrize("result", [coated, shorted, reversed_port, renormalised, wrong_length, gapped_coax])
def test_the_model_lies_on_the_measurement(result):
    measured, model = chart_of(result(), "s_parameters").curves
    assert "s11_db" in measured.values
    assert model.values.keys() == measured.values.keys()
    for name, values in measured.values.items():
        np.testing.assert_allclose(model.values[name], values, atol=0.05)


def test_the_outer_gap_is_modelled_named_and_reported(tmp_path):
    results = [gapped_coax(0, 30e-6), gapped_coax(0, 60e-6)]
    narrow, wide, *models = chart_of(results, "s_parameters").curves
    assert (narrow.label, wide.label) == (
        "synthetic, air_gap_outer 0.03 mm",
        "synthetic, air_gap_outer 0.06 mm",
    )
    for measured, model in zip((narrow, wide), models, strict=True):
        np.testing.assert_allclose(model.values["s21_db"], measured.values["s21_db"], atol=1e-8)
    nrw.report(results[0], tmp_path / "a.html")
    assert "<th>Thickness</th><th>Outer gap</th>" in (tmp_path / "a.html").read_text("utf-8")


def test_a_sample_whose_thickness_is_not_known_has_no_model():
    known = gapped_coax()
    unknown = known.assign_coords(sample=["other"], thickness=("sample", [np.nan]))
    labels = [curve.label for curve in chart_of(xr.concat([known, unknown], "sample"), "s_parameters").curves]
    assert labels == ["synthetic", "other (synthetic)", "modelled from εr and μr"]


def test_a_report_lists_the_layers(tmp_path):
    nrw.report(coated(), tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<td>before the sample</td><td>0.100 ± 0.005 mm</td><td>3.00 ± 0.10</td><td>1</td>" in page
    assert "<td>1.6 mm</td><td>a table, median 4.3 − 0.09j</td>" in page


def test_a_report_names_the_short(tmp_path):
    nrw.report(shorted(), tmp_path / "a.html")
    assert "<td>Termination</td><td>short</td>" in (tmp_path / "a.html").read_text("utf-8")
