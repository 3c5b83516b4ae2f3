"""The chart of the uncertainty budget: what each source contributes to the error bars."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nrw._plots.chart import INK, Axis, Chart, Curve, colour_of
from nrw._plots.chart_type import ChartType, holding
from nrw._plots.charts.material import MATERIAL, is_magnetic, material_curve
from nrw._plots.rows import Row, rows_of, shades_of, synthetic_note, together

BUDGET = tuple(
    Axis(f"u_{axis.name}", f"u({axis.label})", least_span=1e-9, from_zero=True) for axis in MATERIAL
)
#: The panes of ε′ and ε″.
_OF_EPS_ALONE = BUDGET[:2]
#: The words for a source of uncertainty, where they are more than its name with spaces.
_SOURCE_WORDS = {"s_magnitude": "magnitude of S", "s_phase": "phase of S", "s_noise": "noise in S"}


def budget_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """Every source of one sample, or the totals of several."""
    rows = together([rows_of(data, "budget_eps_real", keep=("source",)) for data in datasets])
    shows_mu = any("mu_real" not in row or is_magnetic(material_curve(row)) for row in rows)
    axes = BUDGET if shows_mu else _OF_EPS_ALONE
    if len(rows) == 1:
        (row,) = rows
        return Chart(axes, budget_curves(row), shades_of(rows), notes=[row.label, _dominant_sources(row)])

    # Several budgets in one pane cannot be read, so each shows its total and names what dominates it.
    curves = []
    for row in rows:
        largest = dominant_source(row, "eps_real")
        label = f"{row.label}: {largest}" if largest else row.label
        curves.append(row.curve({axis.name: row[axis.name] for axis in BUDGET}, label=label))
    note = "Totals, with the largest share of the variance of ε′; select one sample to see every source"
    return Chart(axes, curves, shades_of(rows), notes=[*synthetic_note(rows), note])


def budget_curves(row: Row) -> list[Curve]:
    """The part of one row's standard uncertainty from each source that has one, and then the total."""
    budgets = {f"u_{axis.name}": row[f"budget_{axis.name}"] for axis in MATERIAL}
    curves = []
    for index, source in enumerate(row["source"]):
        parts = {pane: budget[index] for pane, budget in budgets.items()}
        if any((part > 0).any() for part in parts.values()):
            curves.append(row.curve(parts, label=_in_words(source), colour=colour_of(index)))
    total = row.curve({pane: row[pane] for pane in budgets}, "dashed", label="total", colour=INK)
    return [*curves, total]


def dominant_source(row: Row, quantity: str) -> str:
    """The source with the largest share of the variance of `quantity`, averaged over trusted points."""
    variance = row[f"budget_{quantity}"] ** 2
    total = variance.sum(axis=0)
    usable = row.trusted_among(np.isfinite(total) & (total > 0))
    if not usable.any():
        return ""
    shares = (variance[:, usable] / total[usable]).mean(axis=1)
    return f"{_in_words(row['source'][shares.argmax()])} {100 * shares.max():.0f} %"


def _dominant_sources(row: Row) -> str:
    """A note on which source dominates each quantity."""
    sources = {axis.label: dominant_source(row, axis.name) for axis in MATERIAL}
    parts = [f"{quantity} {source}" for quantity, source in sources.items() if source]
    return f"Largest share of variance: {', '.join(parts)}"


def _in_words(source: object) -> str:
    return _SOURCE_WORDS.get(str(source), str(source).replace("_", " "))


CHART_TYPES = [
    ChartType(
        name="budget",
        heading="Uncertainty budget",
        draw=budget_chart,
        can_draw=holding("budget_eps_real"),
        needs="a result of nrw.extract(..., uncertainty=nrw.Uncertainty(...))",
    )
]
