"""Plots and reports of layered, shorted and converted data."""

import numpy as np
import pytest

import nrw
from nrw._bench.conventions import referred_to
from nrw._plots.kinds import chart_of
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


@pytest.mark.parametrize("result", [coated, shorted, reversed_port, renormalised, wrong_length])
def test_the_model_lies_on_the_measurement(result):
    measured, model = chart_of(result(), "s_parameters").curves
    assert model.values.keys() == measured.values.keys()
    for name, values in measured.values.items():
        np.testing.assert_allclose(model.values[name], values, atol=0.05)


def test_a_report_lists_the_layers(tmp_path):
    nrw.report(coated(), tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "<td>before the sample</td><td>0.100 ± 0.005 mm</td><td>3.00 ± 0.10</td><td>1</td>" in page
    assert "<td>1.6 mm</td><td>a table, median 4.3 − 0.09j</td>" in page


def test_a_report_names_the_short(tmp_path):
    nrw.report(shorted(), tmp_path / "a.html")
    assert "<td>Termination</td><td>short</td>" in (tmp_path / "a.html").read_text("utf-8")
