"""Designs and shielding in files, plots and reports."""

import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from bokeh.models import Line

import nrw
from nrw._plots.choose import chart_of, chart_types_of
from tests.design.cases import BAND, EPS, MU, ferrite
from tests.oracle import oracle_sweep

FEW = ferrite(u_eps_real=0.2, u_eps_loss=0.1).isel(frequency=slice(None, None, 8))
RAGGED = xr.concat(
    [FEW, FEW.assign_coords(sample=["=b"], frequency=FEW.frequency + 1e6)],
    "sample",
    join="outer",
    fill_value={"flags": 1},
)
SPLIT = xr.DataArray([1e-3, 2e-3], dims="split")
LAYERS = np.linspace(1e-3, 5e-3, 9)
MADE = {
    "map": lambda: nrw.reflection_loss(FEW, thickness=LAYERS, threshold=-12),
    "one layer": lambda: nrw.reflection_loss(FEW, thickness="2 mm", angle=30),
    "own layers": lambda: nrw.reflection_loss(RAGGED, thickness={"ferrite": 1e-3, "=b": 2e-3}),
    "waves": lambda: nrw.reflection_loss(
        RAGGED, thickness=LAYERS[:2], angle=[0, 40], polarisation=["TE", "TM"]
    ),
    "pair": lambda: nrw.reflection_loss(
        [nrw.Layer(LAYERS[:3], 4), nrw.Layer(LAYERS[:2], FEW), nrw.Layer(1e-3)]
    ),
    "together": lambda: nrw.reflection_loss([nrw.Layer(SPLIT, 4), nrw.Layer(3e-3 - SPLIT, FEW)]),
    "one point": lambda: nrw.reflection_loss([nrw.Layer(LAYERS, 9 - 3j)], frequency=1e10),
    "sheets": lambda: nrw.shielding(RAGGED, thickness=np.linspace(1e-3, 5e-3, 12)),
    "measured": lambda: nrw.shielding(
        oracle_sweep(BAND, EPS, MU, 3e-3, None).assign_coords(thickness=("sample", [3e-3]))
    ),
}


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
@pytest.mark.parametrize("name", MADE)
def test_what_is_saved_is_loaded(name, suffix, tmp_path):
    made = MADE[name]()
    nrw.save(made, tmp_path / f"made{suffix}")
    loaded = nrw.load(tmp_path / f"made{suffix}")
    xr.testing.assert_allclose(loaded.drop_vars("split", errors="ignore"), made, rtol=1e-14, atol=0)
    assert loaded.attrs.get("fixture") == made.attrs.get("fixture")
    assert all(loaded[name].units == made[name].units for name in made.data_vars)


def test_a_table_cut_short_is_refused(tmp_path):
    nrw.save(MADE["map"](), path := tmp_path / "made.csv")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(nrw.InputError, match="no longer the table"):
        nrw.load(path)


def test_a_stack_does_not_overwrite_the_file_of_its_material(tmp_path):
    nrw.save(FEW, path := tmp_path / "ferrite.nc")
    with pytest.raises(nrw.InputError, match="overwrite the input"):
        nrw.save(nrw.reflection_loss([nrw.Layer(1e-3, nrw.load(path))]), path)


@pytest.mark.parametrize("name", MADE)
def test_every_chart_has_finite_axes(name):
    made = MADE[name]()
    for data in (made, made.isel(sample=0), made.isel({dim: 0 for dim in made.dims if dim != "frequency"})):
        chart_types = chart_types_of(data)
        assert len(chart_types) >= 2
        for chart_type in chart_types:
            chart = chart_of(data, chart_type.name)
            assert np.isfinite([chart.window(), *map(chart.limits, chart.axes)]).all(), chart_type.name


@pytest.mark.parametrize("kind", ["matching", "bandwidth", "impedance_match"])
def test_a_design_renders(kind):
    figure = hv.render(nrw.plot(MADE["map"](), kind), backend="bokeh")
    assert list(figure.select({"type": Line}))


def test_the_three_panels_mark_each_dip_at_its_thickness():
    design = nrw.reflection_loss(ferrite(), thickness="3 mm")
    chart = chart_of(design, "matching")
    assert [axis.name for axis in chart.axes] == [
        "reflection_loss",
        "quarter_wave_thickness",
        "impedance_match",
    ]
    (dot,) = [curve for curve in chart.curves if curve.x.size == 1]
    assert (dot.x * 1e9, dot.values["quarter_wave_thickness"]) == pytest.approx(
        (design.least_loss_frequency.item(), 3)
    )


def test_a_material_has_its_cole_cole_plot_and_its_losses():
    locus = chart_of(ferrite(), "cole_cole").curves[0]
    np.testing.assert_allclose(locus.x - 1j * locus.values["eps_loss"], EPS)
    eddy = chart_of(ferrite(), "losses").curves[0].values["eddy_current"]
    np.testing.assert_allclose(eddy, 1e9 * nrw.reflection_loss(ferrite(), thickness=0).eddy_current[0])


@pytest.mark.parametrize(
    ("name", "text", "figures"), [("pair", "Least reflection loss", 4), ("measured", "Mean SE", 2)]
)
def test_a_report_has_a_summary_and_every_figure(name, text, figures, tmp_path):
    nrw.report(MADE[name](), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert text in page
    assert page.count("<img") == figures
