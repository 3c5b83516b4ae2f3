import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bokeh.models import Div, GlyphRenderer, LegendItem

import nrw
from nrw._extract.extract import extract_quietly
from nrw._plots.chart import ranges_of
from nrw._plots.charts.material import MATERIAL
from nrw._plots.choose import chart_of
from tests.plots.samples import UNCERTAINTY, X_BAND, slab


def curves(pane):
    return {c.label: c for c in pane.traverse(specs=[hv.Curve]) if type(c) is hv.Curve}


def test_the_panes_hold_the_values_and_their_bands(result):
    for pane, axis in zip(nrw.plot(result), MATERIAL, strict=True):
        curve = curves(pane)["slab (synthetic)"]
        np.testing.assert_array_equal(curve["frequency"], X_BAND / 1e9)
        np.testing.assert_array_equal(curve[axis.name], result[axis.name][0])
        (band,) = pane.traverse(specs=[hv.Area])
        np.testing.assert_allclose(band["upper"], (result[axis.name] + 1.96 * result[f"u_{axis.name}"])[0])


CASES = {
    "sweep": lambda r: (slab(), None),
    "loss tangents": lambda r: (r, "loss_tangent"),
    "model": lambda r: (r, "s_parameters"),
    "flagged": lambda r: (extract_quietly(r, d1="1 mm"), None),
    "one quantity": lambda r: (r, "attenuation"),
    "S21 alone": lambda r: (slab()[["s21"]], None),
    "list": lambda r: ([r, slab()], None),
    "budget": lambda r: (r, "budget"),
    "one sample": lambda r: (r.isel(sample=0).transpose(), None),
    "one point": lambda r: (r.sel(frequency=10e9, method="nearest"), None),
    "map": lambda r: (nrw.reflection_loss(r, thickness=np.linspace(1e-4, 4e-3, 20)), None),
    "uneven map": lambda r: (nrw.reflection_loss(r, thickness=np.geomspace(1e-4, 4e-3, 20)), None),
    "one layer": lambda r: (nrw.reflection_loss(r, thickness="2 mm"), None),
    "own layers": lambda r: (nrw.reflection_loss(r, thickness={"slab": "2 mm"}), None),
    "plan": lambda r: (
        nrw.plan_thickness(X_BAND, eps_r=4 - 0.1j, fixture="WR90", uncertainty=UNCERTAINTY),
        None,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_kind_renders_with_both_backends(result, case):
    layout = nrw.plot(*CASES[case](result))
    assert list(hv.render(layout, backend="bokeh").select({"type": GlyphRenderer}))
    figure = hv.render(layout, backend="matplotlib")
    assert figure.axes
    assert all(pane.get_ylabel() for pane in figure.axes)
    plt.close(figure)


def test_samples_on_different_grids_are_unbroken_lines():
    both = nrw.extract(nrw.read([slab("a"), slab("b", X_BAND[::2] + 1e6)]))
    for data in (both, both[["s11", "s21"]]):
        drawn = chart_of(data).curves
        assert [curve.x.size for curve in drawn] == [101, 51]
        assert all(curve.values for curve in drawn)
        assert all(np.isfinite(values).all() for curve in drawn for values in curve.values.values())


def test_a_swept_length_gives_a_labelled_curve_each():
    swept = extract_quietly(slab(), thickness=xr.DataArray([1.9e-3, 2e-3], dims="thickness"))
    labels = [curve.label for curve in chart_of(swept).curves]
    assert labels == ["slab, thickness 1.9 mm (synthetic)", "slab, thickness 2 mm (synthetic)"]


def test_resonances_are_marked_and_the_axis_ignores_their_spikes(resonant):
    chart = chart_of(resonant)
    low, high = chart.limits(MATERIAL[0])
    assert low < 2.05 < high
    assert high - low < float(np.ptp(resonant.eps_real.values)) / 4
    worst = resonant.frequency[abs(resonant.eps_real[0] - 2.05).argmax("frequency")] / 1e9
    (shade,) = [shade for shade in chart.shades if shade.reason == "half-wave resonance"]
    assert any(start <= worst <= stop for start, stop in shade.ranges)


@pytest.mark.parametrize("uncertainty", [None, UNCERTAINTY])
def test_the_axis_is_not_flattened_by_the_first_point_of_a_real_coax_sweep(measurements, uncertainty):
    options = {"fixture": "coax", "thickness": "149.89 mm", "method": "nonmagnetic"}
    rod = extract_quietly(nrw.read(measurements / "rexolite_PAL.txt"), uncertainty=uncertainty, **options)
    low, high = chart_of(rod).limits(MATERIAL[0])
    assert 2.3 < low < 2.4755 < high < 2.7


def test_ranges_reach_halfway_to_the_next_point():
    assert ranges_of(np.arange(6.0), np.array([1, 0, 0, 1, 1, 0], bool)) == [(0, 0.5), (2.5, 4.5)]


def test_the_model_differs_from_the_measurement_only_where_it_is_wrong():
    def mismatch(method):
        measured, model = chart_of(extract_quietly(slab(d1="3 mm"), method=method), "s_parameters").curves
        return abs(measured.values["s11_db"] - model.values["s11_db"]).max()

    assert mismatch("nrw") < 1e-9
    assert mismatch("nonmagnetic") > 0.1


def test_each_sample_is_modelled_in_its_own_holder(result):
    ku = slab("ku", np.linspace(12.4e9, 18e9, 51), fixture="WR62")
    both = xr.concat([nrw.extract(slab()), nrw.extract(ku)], "sample", join="outer")
    curves = chart_of(both, "s_parameters").curves
    for measured, model in zip(curves[:2], curves[2:], strict=True):
        np.testing.assert_allclose(model.values["s21_db"], measured.values["s21_db"], atol=1e-8)


def test_a_sweep_of_s21_alone_has_two_panes():
    assert [axis.name for axis in chart_of(slab()[["s21"]]).axes] == ["s21_db", "s21_degrees"]


def test_the_loss_tangent_and_the_residual_replace_an_imposed_mu(result):
    sweep = slab(eps_r=4 - 0.04j, mu_r=1, noise=1e-3, seed=1)
    plain = nrw.extract(sweep, method="nonmagnetic")
    for data in (plain, nrw.fit(sweep, mu=1)):
        assert [axis.name for axis in chart_of(data).axes] == [
            "eps_real",
            "eps_loss",
            "tan_delta_eps",
            "residual",
        ]
    assert chart_of([plain, result]).axes == chart_of(plain, reference={"mu_real": 2}).axes == MATERIAL
    assert chart_of(nrw.extract(slab(mu_r=1))).axes == MATERIAL


def test_the_budget_names_the_largest_source(result):
    chart = chart_of(result, "budget")
    assert [curve.label for curve in chart.curves] == ["thickness", "noise in S", "total"]
    assert "ε′ thickness 9" in chart.caption() or "ε′ thickness 100 %" in chart.caption()


def test_a_fit_is_drawn_alone_or_over_the_result():
    sweep = slab(eps_r=4 - 0.04j, mu_r=1, noise=1e-3, seed=1)
    fit = nrw.fit(sweep)
    assert chart_of(nrw.extract(sweep), reference=fit).curves[1].label == "fit: slab (synthetic)"
    measured, model = chart_of(fit, "s_parameters").curves
    assert 0 < abs(measured.values["s21_db"] - model.values["s21_db"]).max() < 0.1


@pytest.mark.parametrize(
    "table",
    [
        "frequency_ghz,eps_real,tan_delta_eps\n9,4.5,0.02\n11,4.5,0.02\n",
        "\ufeff# data sheet\r\nFrequency (MHz);EPS_REAL;eps_loss\r\n11000;4,5;0,09\r\n9000;4,5;0,09\r\n",
        pd.DataFrame({"frequency": [9e9, 11e9], "eps_r": [4.5 - 0.09j] * 2}),
        {"frequency_hz": [9e9, 11e9], "eps_real": [4.5, 4.5], "eps_loss": [0.09, 0.09]},
    ],
)
def test_tables_are_read_as_people_write_them(result, table, tmp_path):
    if isinstance(table, str):
        (tmp_path / "sheet.csv").write_text(table, encoding="utf-8")
        table = tmp_path / "sheet.csv"
    guest = chart_of(result, reference=table).curves[1]
    assert guest.x.tolist() == [9, 11]
    np.testing.assert_allclose(guest.values["eps_loss"], 0.09)
    assert "mu_real" not in guest.values


def test_a_saved_csv_and_constants_serve_as_references(result, tmp_path):
    nrw.save(result, tmp_path / "old.csv")
    chart = chart_of(result, reference=[tmp_path / "old.csv", {"eps_real": 12}])
    assert [curve.label for curve in chart.curves[1:]] == ["reference: slab (synthetic)", "reference"]
    assert chart.window() == pytest.approx((8.2, 12.4))
    assert chart.limits(MATERIAL[0])[1] > 12


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda r: nrw.plot(r.eps_real, "budget"), "whole Dataset"),
        (lambda r: nrw.plot([r, nrw.reflection_loss(r, thickness=1e-3)]), "No chart suits all"),
        (
            lambda r: nrw.plot(nrw.reflection_loss(r, thickness=1e-3)[["impedance_match"]]),
            "name one variable",
        ),
        (lambda r: nrw.plot(r, "budget", reference={"eps_real": 2}), "takes no reference"),
        (lambda r: nrw.plot(r, "smith"), "Unknown kind"),
        (lambda r: nrw.plot(slab(), "material"), "nrw.extract"),
        (lambda r: nrw.plot(r.sel(frequency=slice(8, 12))), "frequency is in Hz"),
        (lambda r: nrw.plot(r, reference={"epsilon": 2}), "not understood"),
        (lambda r: nrw.plot(r, reference={"frequency": [9, 11], "eps_real": [2, 2]}), "too low to be in Hz"),
        (lambda r: nrw.plot(r, reference="absent.csv"), "absent.csv"),
        (lambda r: nrw.plot(r, reference=slab()), "only S-parameters"),
        (lambda r: nrw.plot(r.isel(sample=[0] * 201)), "at most 200"),
    ],
)
def test_bad_input_names_the_fix(result, call, complaint):
    with pytest.raises(nrw.InputError, match=complaint):
        call(result)


def test_names_are_neither_tex_nor_html():
    name = r"_<b>$$\bad{$$ {x} \(y\)"
    layout = nrw.plot(nrw.extract(slab(name)))
    budget = nrw.plot(nrw.extract(slab(name), uncertainty=UNCERTAINTY), "budget")
    (title,) = hv.render(budget, backend="bokeh").select({"type": Div})
    assert "&lt;b&gt;" in title.text
    assert "<b>" not in title.text
    two = nrw.plot(nrw.extract(nrw.read([slab(name), slab("other")])))
    labels = {item.label.value for item in hv.render(two, backend="bokeh").select({"type": LegendItem})}
    assert {label.replace("\u200b", "") for label in labels} == {f"{name} (synthetic)", "other (synthetic)"}
    assert not any("$$" in label or "\\(" in label for label in labels)
    for plot in (layout, budget, two):
        figure = hv.render(plot, backend="matplotlib")
        figure.draw_without_rendering()
        plt.close(figure)
