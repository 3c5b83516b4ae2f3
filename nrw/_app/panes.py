"""What each plot of a scene shows: its elements, and the limits of its vertical axis."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import holoviews as hv

from nrw._app.elements import Element, curve_elements, flag_elements, map_elements
from nrw._app.scene import Scene
from nrw._plots.chart import LAYER, Chart, Curve, Limits

#: The first panes are strips of flags, one above each of two columns of plots.
STRIPS = 2
#: The limits of an axis that no curve has values for. They suit a logarithmic axis too.
_NO_LIMITS = (0.1, 1.0)

# When an axis keeps its limits. These are judgements of what looks calm.
#: The limits that a chart asks for may stick out of those shown by this share of their span.
_OVERHANG = 0.05
#: During a drag, an axis that must widen gains this share of its span to spare.
_ROOM_TO_SPARE = 0.3
#: At rest, an axis closes in once the curves need less than this share of it.
_LEAST_FILLED = 0.7


class Pane(NamedTuple):
    """What one plot shows. The plot serves for as long as `kind` and `log` stay the same."""

    kind: Literal["flags", "map", "curves"]
    dimension: Any
    elements: dict[str, Element]
    limits: Limits
    log: bool = False


class Drawing(NamedTuple):
    """A scene as it is drawn."""

    chart: Chart
    #: The chart's curves, with the one that the sliders move first.
    curves: list[Curve]
    panes: list[Pane]
    #: The limits of the horizontal axis, and those of each quantity that has values.
    window: Limits
    limits: Mapping[str, Limits]
    dragging: bool

    @property
    def columns(self) -> int:
        """How many plots stand side by side."""
        return 1 if self.chart.stacked or len(self.panes) % 2 else 2

    @property
    def structure(self) -> tuple[Any, ...]:
        """What cannot be changed in place. Drawings that agree in this can use the same plots."""
        kinds = [(pane.kind, pane.log) for pane in self.panes]
        return self.chart.x_label, self.chart.x_log, self.chart.stacked, kinds


def drawing_of(scene: Scene, shown_limits: Mapping[str, Limits], dragging: bool) -> Drawing:
    """The axes keep the `shown_limits` for as long as those serve."""
    chart = scene.chart
    lead = scene.lead or next(iter(chart.curves), None)
    rest = [curve for curve in chart.curves if curve is not lead]
    limits = {}
    for axis in chart.axes:
        if any(axis.name in curve.values for curve in chart.curves):
            shown = None if axis.log else shown_limits.get(axis.name)
            limits[axis.name] = _steadied(shown, chart.limits(axis), dragging)

    lanes = max(len(chart.shades), 1)
    panes = [Pane("flags", hv.Dimension("flags"), flag_elements(chart), (-lanes, 0))] * STRIPS
    if chart.maps:
        surface = chart.maps[0]
        dimension = hv.Dimension("thickness", label=LAYER)
        panes.append(Pane("map", dimension, map_elements(surface), (0.0, float(surface.y[-1]))))
    for axis in chart.axes:
        dimension = hv.Dimension(axis.name, label=axis.label)
        elements = curve_elements(lead, rest, axis, dragging)
        panes.append(Pane("curves", dimension, elements, limits.get(axis.name, _NO_LIMITS), axis.log))
    return Drawing(chart, [lead, *rest] if lead else [], panes, chart.window(), limits, dragging)


def _steadied(shown: Limits | None, wanted: Limits, dragging: bool) -> Limits:
    """The limits to show. While `dragging` they only ever widen, so that it is the curves that move."""
    if shown is None:
        return wanted
    shown_low, shown_high = shown
    low, high = wanted
    overhang = _OVERHANG * (high - low)
    is_cut_below = low + overhang < shown_low
    is_cut_above = high - overhang > shown_high
    if dragging:
        room = _ROOM_TO_SPARE * (max(shown_high, high) - min(shown_low, low))
        return (low - room if is_cut_below else shown_low, high + room if is_cut_above else shown_high)
    is_too_wide = high - low < _LEAST_FILLED * (shown_high - shown_low)
    return wanted if is_cut_below or is_cut_above or is_too_wide else shown
