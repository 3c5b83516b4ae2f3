"""A new kind of result needs its record, its function and one file for its chart, and no other edit."""

import sys
from dataclasses import replace

import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._model.kind_record import Label, ResultKind
from nrw._model.result_kinds import KINDS, MATERIAL_TABLE
from nrw._plots import charts
from nrw._plots.choose import all_chart_types, chart_of
from tests.plots.samples import X_BAND, slab

DELAY = ResultKind(
    name="a group delay",
    made_by="group_delay",
    known_by=(("delay",),),
    main=("delay",),
    variables={
        "delay": Label("ns", "group delay"),
        "mean_delay": Label("ns", "mean group delay", constant_along=("frequency",)),
        "u_mean_delay": Label("ns", "its standard uncertainty", constant_along=("frequency",)),
    },
    charts=("group_delay",),
    summary=("delay", "mean_delay"),
)

CHART_FILE = """
from nrw._plots.chart import Axis, Chart
from nrw._plots.chart_type import ChartType, holding
from nrw._plots.rows import rows_of, together


def delay_chart(datasets):
    rows = together([rows_of(data, "delay") for data in datasets])
    return Chart((Axis("delay", "Delay (ns)"),), [row.curve({"delay": row["delay"]}) for row in rows])


CHART_TYPES = [
    ChartType(
        name="group_delay",
        heading="Delay through the sample",
        draw=delay_chart,
        can_draw=holding("delay"),
        needs="what nrw.group_delay returns",
    )
]
"""


def group_delay(name="slab"):
    delay = xr.DataArray([np.linspace(1, 2, X_BAND.size)], {"sample": [name], "frequency": X_BAND})
    return xr.Dataset({"delay": delay, "mean_delay": delay.mean("frequency"), "u_mean_delay": 0.05})


@pytest.fixture
def declare(tmp_path, monkeypatch):
    """Puts the chart's file in its folder, and gives a function that declares a record."""
    (tmp_path / "group_delay.py").write_text(CHART_FILE)
    monkeypatch.setattr(charts, "__path__", [*charts.__path__, str(tmp_path)])
    released = list(KINDS)
    yield lambda kind: KINDS.insert(0, kind)
    KINDS[:] = released
    sys.modules.pop(f"{charts.__name__}.group_delay", None)


def report_of(data, folder):
    nrw.report(data, folder / "report.html")
    return (folder / "report.html").read_text("utf-8")


def test_a_new_kind_is_plotted(declare):
    declare(DELAY)
    (pane,) = nrw.plot([group_delay("a"), group_delay("b")])
    assert [curve.label for curve in pane.traverse(specs=[hv.Curve])] == ["a", "b"]
    with pytest.raises(nrw.InputError, match=r"needs what nrw\.group_delay returns"):
        nrw.plot(slab(), "group_delay")
    with pytest.raises(nrw.InputError, match=r"allow \['group_delay'\]"):
        nrw.plot(group_delay(), "material")


def test_a_new_kind_is_reported(declare, tmp_path):
    declare(DELAY)
    page = report_of(group_delay(), tmp_path)
    assert "<h1>Delay through the sample</h1>" in page
    assert page.count("<img") == 1
    assert "<th>mean delay (ns)</th></tr><tr><td>slab</td><td>1.50 ± 0.05</td>" in page


def test_a_new_kind_of_material_keeps_what_materials_have(declare, result, tmp_path):
    declare(replace(MATERIAL_TABLE, known_by=DELAY.known_by, charts=("group_delay", "material")))
    page = report_of(result.assign(delay=group_delay().delay), tmp_path)
    assert "<h1>Delay through the sample: slab</h1>" in page
    assert "<h2>Permittivity and permeability</h2>" in page
    assert "Median ε′" in page


def test_a_new_kind_without_a_chart_has_a_report_and_a_plot_of_each_variable(declare, tmp_path):
    declare(replace(DELAY, charts=()))
    with pytest.raises(nrw.InputError, match=r"no chart of a group delay.*Name one variable"):
        nrw.plot(group_delay())
    assert chart_of(group_delay(), "delay").curves[0].values["delay"][-1] == 2
    assert "<td>1.50 ± 0.05</td>" in report_of(group_delay(), tmp_path)


def test_the_positions_of_samples_have_a_table_and_no_chart(tmp_path):
    located = nrw.locate(slab(d1="12 mm", d2="8 mm"), d1="10 mm", d2="10 mm")
    for call in (lambda: nrw.plot(located), lambda: nrw.report(located, tmp_path / "figure.svg")):
        with pytest.raises(nrw.InputError, match=r"no chart of the positions of samples.*nrw\.locate"):
            call()
    page = report_of(located, tmp_path)
    assert "<td>slab</td><td>12</td><td>8</td>" in page
    assert "<img" not in page


def test_the_records_and_the_files_name_the_same_charts():
    assert {name for kind in KINDS for name in kind.charts} == set(all_chart_types())
