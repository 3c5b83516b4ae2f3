"""Charts of an absorber design, for choosing the thickness of its layers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._model.digits import COVERAGE
from nrw._model.units import format_frequency
from nrw._physics.types import Floats, Integers
from nrw._plots.chart import (
    HEADROOM,
    INK,
    LAYER,
    MAP_LABEL,
    SEPARATOR,
    Axis,
    Chart,
    Curve,
    Limits,
    Map,
    Shade,
    Style,
    colour_of,
    evenly_spread,
    ranges_of,
    union_of,
)
from nrw._plots.chart_type import ChartType, TextTable, holding
from nrw._plots.design_rows import LOSS, Design, decibels, designs_of, setup_caption

_LOSS = Axis(LOSS, MAP_LABEL, least_span=1.0)
_QUARTER_WAVE = Axis("quarter_wave_thickness", "Thickness (mm)")
_MATCH = Axis("impedance_match", "|Zin/Z0|")
_BANDWIDTH = Axis("bandwidth", "Bandwidth (GHz)", least_span=0.1, from_zero=True)
_LEAST_LOSS = Axis("least_reflection_loss", "Least reflection loss (dB)", least_span=1.0)

# These numbers only decide what is shown, and all are judgements.
#: More maps than this are not drawn.
_MOST_MAPS = 9
#: Up to this many thicknesses have a curve each, in place of a map.
_MOST_WITHOUT_A_MAP = 5
#: Up to this many thicknesses all have a curve in the chart "matching".
_MOST_MATCHING_CURVES = 8
#: Of more, it shows about this many, evenly spread, besides the best and the deepest.
_SPREAD_FOR_MATCHING = 5
#: It skips any of those that is within this share of their range of the best or the deepest.
_NEAR_SHARE = 1 / 15
#: Up to this many designs have their least reflection loss in the caption.
_MOST_IN_CAPTION = 2
#: In dB. A band that has no lower end is drawn down to here.
_LOWEST_DRAWN = -400.0
#: An axis of reflection loss reaches above 0 dB by at most this share of its depth.
_ABOVE_ZERO = 0.03
#: The axis of |Zin/Z0| ends between these values, so that 1 is always plain to see.
_MATCH_TOP = (1.2, 3.0)
#: The ends of a level line in GHz, which lie beyond any band.
_ALL_FREQUENCIES = (0.0, 1e5)
_GREY = "#8b949e"


@dataclass(eq=False)
class _CurveWithLimits(Curve):
    """A curve whose band has given edges, which need not be symmetric."""

    #: The lower and the upper 95 % limit in each pane that has a band.
    edges: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)

    def band(self, name: str) -> tuple[Floats, Floats]:
        return self.edges[name]

    def extent(self, name: str, window: Limits) -> Limits | None:
        """The range of the curve and of its upper edge. The lower one may have no end."""
        lines = [self.values[name]]
        if name in self.edges:
            lines.append(self.edges[name][1])
        return union_of(self.trusted_range(line) for line in lines)


def _curve_with_limits(edges: dict[str, tuple[Floats, Floats]], **fields: Any) -> Curve:
    # A curve has a band where it has a spread: here the standard uncertainty that would be as wide.
    spread = {name: (upper - lower) / (2 * COVERAGE) for name, (lower, upper) in edges.items()}
    return _CurveWithLimits(edges=edges, spread=spread, **fields)


@dataclass(eq=False)
class _AbsorberChart(Chart):
    """A chart whose reflection loss stops at about 0 dB, and in which some panes have a fixed range."""

    fixed: dict[str, Limits] = field(default_factory=dict)

    def limits(self, axis: Axis) -> Limits:
        low, high = self.fixed.get(axis.name) or super().limits(axis)
        if axis in (_LOSS, _LEAST_LOSS) and low < 0:
            high = min(high, _ABOVE_ZERO * abs(low))
        return low, high

    def caption(self) -> str:
        caption = SEPARATOR.join(self.notes)
        return f"{caption}; shaded: 95 % limits" if any(curve.spread for curve in self.curves) else caption


# Reflection loss over frequency and thickness.


def reflection_loss_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """A map for each sample and its curve at the best thickness; for a few thicknesses, every curve."""
    designs = designs_of(datasets)
    curves: list[Curve] = []
    maps = []
    for design in designs:
        if len(np.unique(design.thicknesses, axis=0)) <= _MOST_WITHOUT_A_MAP:
            curves += [_loss_curve(design, trial) for trial in range(len(design.thicknesses))]
            continue
        curves.append(_loss_curve(design, design.best))
        if len(designs) == 1 and design.deepest != design.best:
            curves.append(_loss_curve(design, design.deepest))
        maps += [_map(design, layer, trials) for layer, trials in design.cuts()]
    _colour_each(curves, designs)

    notes = _notes(designs, shows_cuts=True)
    if len(maps) > _MOST_MAPS:
        maps = []
        notes.append("Best thickness of each; select fewer samples to see their maps")
    two_layers_of_one_design = len(maps) == 2 and len(designs) == 1
    return _AbsorberChart(
        (_LOSS,),
        curves + _thresholds(designs),
        _left_out(designs),
        maps,
        notes,
        stacked=two_layers_of_one_design,
    )


def _map(design: Design, layer: int, trials: Integers) -> Map:
    millimetres = 1e3 * design.thicknesses[:, layer]
    return Map(
        title=design.title(layer),
        x=design.row.x[design.known],
        y=millimetres[trials],
        values=design.by_trial(LOSS)[np.ix_(trials, design.known)],
        best=millimetres[design.best],
    )


# Matching: the three panes with which papers explain each dip.


class _ShownTrial(NamedTuple):
    design: Design
    trial: int
    curve: Curve


def matching_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """Reflection loss, quarter-wave thickness and impedance match, with a line through each dip."""
    designs = designs_of(datasets)
    notes = _notes(designs, shows_cuts=False)
    if len(designs) == 1:
        (only,) = designs
        shown = [
            _ShownTrial(only, trial, _loss_curve(only, trial, _MATCH.name)) for trial in _a_few_trials(only)
        ]
        for _, trial, curve in shown:
            curve.label = only.thickness_text(trial)
        notes[0] = f"{only.row.label}{SEPARATOR}{notes[0]}"
    else:
        shown = [_ShownTrial(each, each.best, _loss_curve(each, each.best, _MATCH.name)) for each in designs]
    curves = [each.curve for each in shown]
    _colour_each(curves, designs)

    chart = _AbsorberChart(
        (_LOSS, _MATCH),
        [*curves, *_thresholds(designs), _level_line("Zin = Z0", _GREY, _MATCH, 1.0, "dashed")],
        _left_out(designs),
        notes=notes,
        stacked=True,
        fixed={_MATCH.name: _match_limits(curves)},
    )
    if all(design.layer_count == 1 and _QUARTER_WAVE.name in design.row for design in designs):
        _add_quarter_waves(chart, designs, shown)
    _mark_dips(chart, shown)
    return chart


def _a_few_trials(design: Design) -> list[int]:
    """The best, the deepest and, if one layer varies, others across the range that has a dip."""
    count = len(design.thicknesses)
    if count <= _MOST_MATCHING_CURVES:
        return list(range(count))
    chosen = {design.best, design.deepest}
    cuts = design.cuts()
    if len(cuts) == 1:
        layer, trials = cuts[0]
        with_dips = [trial for trial in trials if design.dip(trial) is not None]
        candidates = np.array(with_dips) if len(with_dips) >= _SPREAD_FOR_MATCHING else trials
        thickness = design.thicknesses[:, layer]
        near = _NEAR_SHARE * np.ptp(thickness[candidates])
        taken = thickness[list(chosen)]
        for trial in candidates[evenly_spread(candidates.size, _SPREAD_FOR_MATCHING)]:
            if abs(taken - thickness[trial]).min() > near:
                chosen.add(int(trial))
    return sorted(chosen, key=lambda trial: design.thicknesses[trial].tolist())


def _match_limits(curves: list[Curve]) -> Limits:
    largest = np.fmax.reduce(np.concatenate([curve.values[_MATCH.name] for curve in curves]), initial=0)
    return 0.0, float(np.clip(HEADROOM * largest, *_MATCH_TOP))


def _add_quarter_waves(chart: _AbsorberChart, designs: list[Design], shown: list[_ShownTrial]) -> None:
    """Add the middle pane: the thickness of a quarter wave, and of three if a layer is as thick."""
    quarters = [1e3 * design.row[_QUARTER_WAVE.name].ravel() for design in designs]
    thinnest_quarter = np.fmin.reduce(np.concatenate(quarters), initial=np.inf)
    thickest_layer = 1e3 * max(design.thicknesses[trial, 0] for design, trial, _ in shown)
    # The pane holds every layer and the foot of the quarter-wave curve, with room above both.
    foot = 1.5 * thinnest_quarter if np.isfinite(thinnest_quarter) else 1.0
    chart.fixed[_QUARTER_WAVE.name] = (0.0, 1.25 * max(thickest_layer, foot))
    chart.axes = (_LOSS, _QUARTER_WAVE, _MATCH)

    lines: list[tuple[int, str, Style]] = [(1, "λ/4", "solid")]
    if 3 * thinnest_quarter < thickest_layer:
        lines.append((3, "3λ/4", "dashed"))
    alone = len(designs) == 1
    for design, quarter in zip(designs, quarters, strict=True):
        known = np.isfinite(quarter)
        colour = INK if alone else design.row.colour
        for multiple, label, style in lines:
            values = {_QUARTER_WAVE.name: multiple * quarter[known]}
            chart.curves.append(Curve(label, colour, design.row.x[known], values, style, in_legend=alone))


def _mark_dips(chart: _AbsorberChart, shown: list[_ShownTrial]) -> None:
    """Add an upright line through all panes at each dip, and a dot where it meets the layer's thickness."""
    # The lines span the panes. With the ranges fixed first, they cannot widen them.
    chart.fixed[LOSS] = chart.limits(_LOSS)
    spans = {axis.name: np.array(chart.limits(axis)) for axis in chart.axes}
    for design, trial, curve in shown:
        point = design.dip(trial)
        if point is None:
            continue
        x = design.row.x[[point]]
        chart.curves.append(
            Curve("", curve.colour, np.repeat(x, 2), spans, "dotted", guest=True, in_legend=False)
        )
        if _QUARTER_WAVE in chart.axes:
            dot = {_QUARTER_WAVE.name: 1e3 * design.thicknesses[trial]}
            chart.curves.append(Curve("", curve.colour, x, dot, "table", guest=True, in_legend=False))


# Bandwidth against thickness.


def bandwidth_chart(datasets: Sequence[xr.Dataset]) -> Chart:
    """The bands and the least reflection loss against thickness."""
    designs = designs_of(datasets)
    curves: list[Curve] = []
    for design in designs:
        for layer, trials in design.cuts():
            colour = colour_of(layer) if len(designs) == 1 else design.row.colour
            curves += _bandwidth_curves(design, layer, trials, colour)
    thresholds = ", ".join(dict.fromkeys(decibels(design.threshold) for design in designs))
    bandwidth = _BANDWIDTH._replace(label=f"Band below {thresholds} (GHz)")
    notes = _notes(designs, shows_cuts=True)
    return _AbsorberChart((bandwidth, _LEAST_LOSS), curves, notes=notes, x_label=LAYER, stacked=True)


def _bandwidth_curves(design: Design, layer: int, trials: Integers, colour: str) -> list[Curve]:
    """The widest band with the least reflection loss, and all the bands together if they are more."""

    def gigahertz(name: str) -> Floats:
        return design.by_trial(name)[trials] / 1e9

    def loss_limit(side: str) -> Floats:
        return np.maximum(design.at_least_loss(f"{LOSS}_{side}")[trials], _LOWEST_DRAWN)

    edges = {}
    if design.has_limits:
        edges[_BANDWIDTH.name] = (gigahertz("widest_band_lower"), gigahertz("widest_band_upper"))
        edges[_LEAST_LOSS.name] = (loss_limit("lower"), loss_limit("upper"))
    title = design.title(layer)
    millimetres = 1e3 * design.thicknesses[trials, layer]
    shared: dict[str, Any] = {"colour": colour, "x": millimetres, "in_legend": design.row.in_legend}

    widest, total = gigahertz("widest_band"), gigahertz("bandwidth")
    values = {_BANDWIDTH.name: widest, _LEAST_LOSS.name: design.at_least_loss(LOSS)[trials]}
    curves = [_curve_with_limits(edges, label=f"{title}: widest band", values=values, **shared)]
    if not np.allclose(total, widest, equal_nan=True):
        curves.append(Curve(f"{title}: all bands", values={_BANDWIDTH.name: total}, style="dashed", **shared))
    return curves


# What the charts share.


def _loss_curve(design: Design, trial: int, *other_variables: str) -> Curve:
    """The reflection loss of one trial with its limits, and any other variables of it."""
    row, known = design.row, design.known
    label = f"{row.label}, {design.thickness_text(trial)}"
    bandwidth = float(design.by_trial("bandwidth")[trial]) if "bandwidth" in row else 0.0
    if bandwidth > 0:
        label += f": {format_frequency(bandwidth)} below {decibels(design.threshold)}"
    edges = {}
    if design.has_limits:
        lower = np.maximum(design.by_trial(f"{LOSS}_lower")[trial, known], _LOWEST_DRAWN)
        edges[LOSS] = (lower, design.by_trial(f"{LOSS}_upper")[trial, known])
    return _curve_with_limits(
        edges,
        label=label,
        colour=row.colour,
        x=row.x[known],
        values={name: design.by_trial(name)[trial, known] for name in (LOSS, *other_variables)},
        trusted=design.counted[known],
        in_legend=row.in_legend,
    )


def _colour_each(curves: list[Curve], designs: list[Design]) -> None:
    """Give each curve a colour of its own, if a design has several."""
    if len(curves) > len(designs):
        for index, curve in enumerate(curves):
            curve.colour = colour_of(index)


def _notes(designs: list[Design], shows_cuts: bool) -> list[str]:
    subject = setup_caption([design.row for design in designs], "Metal-backed layer")
    if shows_cuts and any(len(design.cuts()) > 1 for design in designs):
        subject += "; each varied with the rest at their best"
    notes = [subject]
    if len(designs) <= _MOST_IN_CAPTION:
        for design in designs:
            least = design.least_in_words()
            if least:
                notes.append(
                    f"Least: {least}" if len(designs) == 1 else f"Least of {design.row.label}: {least}"
                )
    return notes


def _thresholds(designs: list[Design]) -> list[Curve]:
    levels = dict.fromkeys(design.threshold for design in designs)
    return [_level_line(decibels(level), INK, _LOSS, level, "dotted") for level in levels]


def _level_line(label: str, colour: str, pane: Axis, value: float, style: Style) -> Curve:
    return Curve(label, colour, np.array(_ALL_FREQUENCIES), {pane.name: np.full(2, value)}, style, guest=True)


def _left_out(designs: list[Design]) -> list[Shade]:
    """A lane of the strip for the points that do not count, if there are any."""
    ranges: set[Limits] = set()
    for design in designs:
        ranges.update(ranges_of(design.row.x[design.known], ~design.counted[design.known]))
    return [Shade("flagged or not passive: not counted", sorted(ranges))] if ranges else []


def _summaries(datasets: Sequence[xr.Dataset]) -> list[TextTable]:
    return [
        TextTable([design.row.label, ""], [list(line) for line in design.summary()])
        for design in designs_of(datasets)
    ]


CHART_TYPES = [
    ChartType(
        name="reflection_loss",
        heading="Reflection loss",
        draw=reflection_loss_chart,
        can_draw=holding(LOSS),
        needs="what nrw.reflection_loss returns",
        summarise=_summaries,
    ),
    ChartType(
        name="matching",
        heading="Quarter-wave thickness and impedance match",
        draw=matching_chart,
        single_panes=(_MATCH,),
        can_draw=holding(LOSS, "impedance_match"),
        needs="what nrw.reflection_loss returns",
    ),
    ChartType(
        name="bandwidth",
        heading="Bandwidth against thickness",
        draw=bandwidth_chart,
        can_draw=holding(LOSS, "bandwidth", "widest_band"),
        needs="what nrw.reflection_loss returns",
    ),
]
