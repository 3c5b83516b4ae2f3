"""Plots of one quantity, of DataArrays and of lists, and what `*` makes of them."""

import holoviews as hv
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from bokeh.models import GlyphRenderer, Line, MultiLine, Patch, Plot

import nrw
from nrw._plots.choose import chart_of
from nrw._plots.strip import LANE
from tests.plots.samples import UNCERTAINTY, X_BAND, slab


def drawn(plot):
    return hv.render(plot, backend="bokeh")


def legend(figure):
    return [item.label.value for item in figure.legend[0].items]


def glyphs(figure, kind):
    return [renderer.glyph for renderer in figure.renderers if isinstance(renderer.glyph, kind)]


def test_one_quantity_has_its_band_and_reference(result):
    plot = nrw.plot(result, "eps_real", reference={"eps_real": 9.5})
    np.testing.assert_array_equal(plot.get(0)["eps_real"], result.eps_real[0])
    figure = drawn(plot)
    assert legend(figure) == ["slab (synthetic)", "reference"]
    assert len(glyphs(figure, Patch)) == 1
    assert figure.y_range.start < 9 < 9.5 < figure.y_range.end


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("own", [False, True])
def test_an_overlay_keeps_size_and_legend_and_holds_both_curves(result, order, own):
    x, y = np.array([7.0, 14.0]), np.array([20.0, 21.0])
    mine = xr.DataArray(y, {"frequency": x * 1e9}, name="mine")
    other = nrw.plot(mine) if own else hv.Curve((x, y), label="mine")
    first, second = [nrw.plot(result, "eps_real"), other][::order]
    alone, both = drawn(nrw.plot(result, "eps_real")), drawn(first * second)
    assert (both.frame_width, both.frame_height) == (alone.frame_width, alone.frame_height)
    assert legend(both) == ["slab (synthetic)", "mine"][::order]
    assert both.legend[0] in both.right
    assert (both.x_range.start, both.x_range.end) == (7, 14)
    assert 7 < both.y_range.start < 8.9
    assert 21 < both.y_range.end < 23
    colours = [line.line_color for line in glyphs(both, Line)][::order]
    assert colours[0] != colours[1]
    assert glyphs(both, Patch)[0].fill_color == colours[0]


def test_an_overlay_holds_both_curves_in_matplotlib_too(result):
    figure = hv.render(nrw.plot(result, "eps_real") * nrw.plot(result.mu_real), backend="matplotlib")
    low, high = figure.axes[0].get_ylim()
    plt.close(figure)
    assert 1 < low < 2 < 9 < high < 10


def test_a_curve_in_hertz_overlays_with_that_unit(resonant):
    figure = drawn(nrw.plot(resonant, "mu_real", frequency_unit="Hz") * hv.Curve((X_BAND, X_BAND / 1e10)))
    assert (figure.x_range.start, figure.x_range.end) == pytest.approx((8.2e9, 12.4e9))
    assert figure.xaxis.axis_label == "Frequency (Hz)"
    assert min(figure.select_one({"name": "flag bars"}).source.data["start"]) > 8.1e9


def test_the_panes_of_two_plots_overlay_by_quantity(result):
    other = nrw.extract(slab("other", eps_r=4 - 1j))
    both = nrw.plot(result) * nrw.plot(other, "loss_tangent") * nrw.plot(other, "eps_loss")
    assert [len(pane.traverse(specs=[lambda e: type(e) is hv.Curve])) for pane in both] == [2, 2, 2, 1]
    assert both.shape == (2, 2)
    assert len(list(drawn(both).select({"type": Plot}))) == 4
    with pytest.raises(nrw.InputError, match="no quantity in common"):
        nrw.plot(result) * nrw.plot(slab())


def test_curves_of_one_name_are_told_apart(result):
    thicker = nrw.extract(result, thickness="2.01 mm")
    assert [curve.label for curve in chart_of([result, thicker]).curves] == [
        "slab (synthetic), thickness 2 mm",
        "slab (synthetic), thickness 2.01 mm",
    ]
    assert len(set(legend(drawn(nrw.plot(result, "eps_real") * nrw.plot(thicker, "eps_real"))))) == 2


def test_a_list_may_mix_bands_and_arrays(result):
    ku = nrw.extract(slab("ku", np.linspace(12.4e9, 18e9, 51), fixture="WR62", eps_r=4 - 1j))
    for chart in (
        chart_of([result, ku]),
        chart_of((result, ku.eps_real)),
        chart_of([result, ku], "eps_real"),
    ):
        assert chart.window() == pytest.approx((8.2, 18))
        assert [curve.values["eps_real"].mean() for curve in chart.curves] == pytest.approx([9, 4])
        assert chart.curves[0].colour != chart.curves[1].colour


def test_a_complex_array_with_further_dimensions_gives_two_curves_each(result):
    scaled = result.eps_r * xr.DataArray([1, 2], {"scale": [1, 2]})
    curves = chart_of(scaled.transpose("frequency", ...).rename("z")).curves
    assert [curve.values["z"].mean() for curve in curves] == pytest.approx([9, -1, 18, -2])
    assert curves[3].label == "z: slab, scale 2 (synthetic), imaginary"


def test_an_array_may_have_no_name_and_frequencies_in_a_stated_unit():
    array = xr.DataArray([1, 2, 3], {"frequency": ("point", [11, 10, 9], {"units": "GHz"})}, "point")
    (curve,) = chart_of(array).curves
    assert (curve.x.tolist(), curve.values["value"].tolist()) == ([9, 10, 11], [3, 2, 1])


def test_a_masked_stretch_is_a_gap(result):
    masked = result.eps_real.where(abs(result.frequency - 10e9) > 0.5e9)
    (curve,) = chart_of(masked).curves
    assert np.isnan(curve.values["eps_real"]).sum() == 1


def test_each_flag_has_a_named_lane_below_the_curves(resonant):
    other = resonant.assign(flags=resonant["flags"] * 0 + 16).assign_coords(sample=["gainy"])
    figure = drawn(nrw.plot(resonant, "eps_real") * nrw.plot(other, "eps_real") * hv.Curve([(9, 0), (10, 0)]))
    names = figure.select_one({"name": "flag names"}).source.data
    assert {"half-wave resonance: rod", "negative loss: gainy"} <= set(names["text"])
    assert len(set(names["y"])) == len(names["text"])
    scale = figure.y_range
    assert -scale.start / (scale.end - scale.start) * figure.frame_height > LANE * len(names["text"])


def test_many_samples_are_all_drawn_with_few_elements():
    sweeps = [slab(f"s{n}", X_BAND[::10], eps_r=9 + n / 10 - 1j) for n in range(40)]
    plot = nrw.plot(nrw.extract(nrw.read(sweeps), uncertainty=UNCERTAINTY), "eps_real")
    figure = drawn(plot)
    (crowd,) = [r for r in figure.select({"type": GlyphRenderer}) if isinstance(r.glyph, MultiLine)]
    assert len(crowd.data_source.data["xs"]) + len(glyphs(figure, Line)) == 40
    assert len(legend(figure)) == 8
    assert len(plot) < 20
    assert figure.y_range.end > 12.9
    plt.close(hv.render(plot, backend="matplotlib"))


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda r: nrw.plot([]), "empty"),
        (lambda r: nrw.plot([r, "file.s2p"]), "Cannot plot a str"),
        (lambda r: nrw.plot([r, slab()], "eps_real"), "a variable of the Dataset: s11"),
        (lambda r: nrw.plot(r, "noise"), "does not vary with frequency"),
        (lambda r: nrw.plot(r.eps_real.mean("frequency")), "no frequency coordinate"),
        (lambda r: nrw.plot(r.eps_real.assign_coords(frequency=X_BAND / 1e9)), "multiply GHz by 1e9"),
        (lambda r: nrw.plot(r.eps_real.astype(str)), "no numbers"),
        (lambda r: nrw.plot(r, "attenuation", reference={"eps_real": 2}), "no attenuation"),
        (lambda r: nrw.plot(r, frequency_unit="nm"), "Hz, kHz, MHz, GHz"),
    ],
)
def test_bad_input_names_the_fix(result, call, complaint):
    with pytest.raises(nrw.InputError, match=complaint):
        call(result)
