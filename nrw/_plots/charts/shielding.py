"""Charts of shielding: its parts in dB, and the shares of the power."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from nrw._model.design_labels import thickness_dims, thickness_names
from nrw._model.flags import LABELS, Flag
from nrw._physics.types import Mask
from nrw._plots.chart import Axis, Chart, Curve, Shade, colour_of, evenly_spread
from nrw._plots.chart_type import ChartType, TextTable, holding
from nrw._plots.design_rows import in_millimetres, labelled_with_waves, setup_caption
from nrw._plots.rows import Row, rows_of, shades_of

#: The variables of the chart "shielding", with their words in a legend.
_PARTS = {"se_total": "total", "se_reflection": "by reflection", "se_absorption": "by absorption"}
#: The variables of the chart "power", likewise.
_SHARES = {"reflectance": "reflected, R", "transmittance": "transmitted, T", "absorptance": "absorbed, A"}
#: The most sheets of one sample that are shown. Of more, this many are taken, evenly spread. A judgement.
_MOST_SHEETS = 10
#: What stands before a mean that includes points in the noise floor.
_BOUND_SIGNS = {"se_total": "≥ ", "se_absorption": "≥ ", "transmittance": "≤ "}
_SUMMARY_HEADINGS = (
    "Sample",
    "Least SE (dB)",
    "Mean SE",
    "Reflection",
    "Absorption",
    "R",
    "T",
    "A",
    "Flagged",
)


def sheets_of(datasets: Sequence[xr.Dataset]) -> list[Row]:
    """A row for each sample, wave and thickness shown, labelled with those."""
    groups = []
    for data in datasets:
        dims = thickness_dims(data)
        shown = {dim: evenly_spread(data.sizes[dim], _thicknesses_shown(data)) for dim in dims}
        rows = rows_of(data.isel(shown), "se_total")
        for row in rows:
            thicknesses = [float(row[name]) for name in thickness_names(data)]
            if thicknesses and np.isfinite(thicknesses).all():
                row.label = f"{row.label_without(dims)}, {in_millimetres(thicknesses)}"
        groups.append(rows)
    return labelled_with_waves(groups)


def subject(rows: list[Row]) -> str:
    """What the rows show, and where that lies."""
    return setup_caption(rows, "Sheet" if "angle" in rows[0] else "As measured")


def _thicknesses_shown(data: xr.Dataset) -> int:
    """How many thicknesses of each layer are shown."""
    varied_layers = max(len(thickness_dims(data)), 1)
    return max(2, int(_MOST_SHEETS ** (1 / varied_layers)))


# The charts.


def shielding_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """The total and its parts."""
    return _chart(datasets, _PARTS, "Shielding{} (dB)", least_span=1.0)


def power_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """R, T and A."""
    return _chart(datasets, _SHARES, "Power share{}", least_span=0.01)


def _chart(datasets: Sequence[xr.Dataset], variables: dict[str, str], label: str, least_span: float) -> Chart:
    """The `variables` in one pane for one sheet, or else in a pane each. `label` has {} for their words."""
    rows = sheets_of(datasets)
    with_values = {name: words for name, words in variables.items() if _has_values(rows, name)}
    variables = with_values or variables
    notes = [subject(rows)]
    if any(data.sizes[dim] > _thicknesses_shown(data) for data in datasets for dim in thickness_dims(data)):
        notes.append("Some of the thicknesses")

    if len(rows) == 1:
        pane = next(iter(variables))
        axes = [Axis(pane, label.format(""), least_span, from_zero=True)]
        curves = []
        for index, (name, words) in enumerate(variables.items()):
            curve = _curve(rows[0], {name: pane})
            curve.label = words
            curve.colour = colour_of(index)
            curves.append(curve)
        notes.insert(0, rows[0].label)
    else:
        axes = [
            Axis(name, label.format(f"\n{words}"), least_span, from_zero=True)
            for name, words in variables.items()
        ]
        curves = [_curve(row, {name: name for name in variables}) for row in rows]
    return Chart(tuple(axes), curves, _lanes(rows), notes=notes, stacked=True)


def _has_values(rows: list[Row], name: str) -> bool:
    return any(name in row and np.isfinite(row[name]).any() for row in rows)


def _curve(row: Row, panes: dict[str, str]) -> Curve:
    """A curve that shows each variable in the pane that `panes` gives for it."""
    values = {pane: row[name] for name, pane in panes.items() if name in row}
    spread = {pane: row[f"u_{name}"] for name, pane in panes.items() if f"u_{name}" in row}
    return Curve(row.label, row.colour, row.x, values, spread=spread, in_legend=row.in_legend)


def _lanes(rows: list[Row]) -> list[Shade]:
    """The usual lanes, except that the noise floor is described by what it means for shielding."""
    return [
        Shade(lane.reason.replace(LABELS[Flag.NOISE_FLOOR], "noise floor, so only a bound"), lane.ranges)
        for lane in shades_of(rows)
    ]


# The summary.


def summary(data: xr.Dataset) -> TextTable:
    """A table of means over the band."""
    return TextTable(list(_SUMMARY_HEADINGS), [_summary_line(row) for row in sheets_of([data])])


def _summaries(datasets: Sequence[xr.Dataset]) -> list[TextTable]:
    return [summary(data) for data in datasets if "lower_bound" in data]


def _summary_line(row: Row) -> list[str]:
    total = row["se_total"]
    known = np.isfinite(total)
    if not known.any():
        return [row.label, *("–" for _ in _SUMMARY_HEADINGS[1:])]
    # A lower bound is a true statement, so it counts. Other doubtful points count only for want of better.
    reliable = known & ((row.flags & ~Flag.NOISE_FLOOR.value) == 0)
    used = reliable if reliable.any() else known

    worst = np.argmin(np.where(used, total, np.inf))
    least = _formatted("se_total", total[worst], is_bound=row["lower_bound"][worst] == 1)
    means = [_mean(row, name, used) for name in (*_PARTS, *_SHARES)]
    return [row.label, least, *means, f"{math.ceil(100 * np.mean(row.flags != 0))}%"]


def _mean(row: Row, name: str, used: Mask) -> str:
    mean = np.mean(row[name][used])
    if not np.isfinite(mean):
        return "–"
    return _formatted(name, mean, is_bound=(row["lower_bound"][used] == 1).any())


def _formatted(name: str, value: float, is_bound: bool) -> str:
    # The option z keeps a small negative number of decibels from showing as -0.0.
    text = f"{value:z.1f}" if name in _PARTS else f"{value:.3g}"
    return _BOUND_SIGNS.get(name, "") + text if is_bound else text


CHART_TYPES = [
    ChartType(
        name="shielding",
        heading="Shielding effectiveness",
        draw=shielding_chart,
        can_draw=holding("se_total"),
        needs="what nrw.shielding returns",
        summarise=_summaries,
    ),
    ChartType(
        name="power",
        heading="Shares of the power",
        draw=power_chart,
        can_draw=holding("se_total", "transmittance"),
        needs="what nrw.shielding returns",
    ),
]
