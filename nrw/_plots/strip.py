"""The strip of flags at the foot of a pane: a named lane for each reason, with a bar where it holds.

It is placed in pixels or points, so it keeps its size whatever is overlaid or zoomed. No meaning rests on
colour.
"""

from collections.abc import Sequence
from typing import Any

from nrw._plots.chart import INK, Shade

#: The height of a lane in pixels: a line of small text above a bar.
LANE = 18
#: The thickness of a bar in pixels.
_BAR = 4
#: Matplotlib's points for each of Bokeh's pixels. A judgement.
_POINTS_PER_PIXEL = 0.68
_GROUND_COLOUR = "#f1f3f5"
_TEXT_COLOUR = "#444c56"


def show_strip(figure: Any, shades: Sequence[Shade]) -> None:
    """Draw `shades` over the lowest `LANE * len(shades)` pixels of a Bokeh figure, in place of any before."""
    models = {model.name: model for model in figure.center if "strip" in model.tags}
    if not models and not shades:
        return
    models = models or _add_strip(figure)
    bars: dict[str, list[float]] = {"start": [], "stop": [], "y": []}
    names: dict[str, list[Any]] = {"y": [], "text": []}
    for from_top, shade in enumerate(shades, start=1):
        bar_height = LANE * (len(shades) - from_top) + _BAR
        names["y"].append(bar_height + _BAR // 2)
        names["text"].append(shade.reason)
        for start, stop in shade.ranges:
            bars["start"].append(start)
            bars["stop"].append(stop)
            bars["y"].append(bar_height)
    models["flag ground"].update(top=LANE * len(shades), visible=bool(shades))
    models["flag bars"].source.data = bars
    models["flag names"].source.data = names


def _add_strip(figure: Any) -> dict[str, Any]:
    """Add an empty strip to a Bokeh figure, and return its models by name."""
    from bokeh import models

    bokeh: Any = models
    ground = bokeh.BoxAnnotation(name="flag ground", fill_color=_GROUND_COLOUR, fill_alpha=1, line_alpha=0)
    ground.update(bottom=0, bottom_units="screen", top_units="screen")
    bars = bokeh.Whisker(name="flag bars", source=bokeh.ColumnDataSource(), dimension="width")
    bars.update(lower="start", upper="stop", base="y", base_units="screen", lower_head=None, upper_head=None)
    bars.update(line_color=INK, line_width=_BAR, line_cap="square")
    names = bokeh.LabelSet(name="flag names", source=bokeh.ColumnDataSource(), text="text", x=4, y="y")
    names.update(x_units="screen", y_units="screen", text_font_size="10px", text_color=_TEXT_COLOUR)
    for model in (ground, bars, names):
        model.update(tags=["strip"], level="annotation")
        figure.add_layout(model)
    return {model.name: model for model in (ground, bars, names)}


def draw_strip(pane: Any, shades: Sequence[Shade]) -> None:
    """Draw `shades` between Matplotlib axes and their tick labels, below any lanes that are there."""
    from matplotlib.collections import LineCollection
    from matplotlib.transforms import offset_copy

    lane = LANE * _POINTS_PER_PIXEL
    bar = _BAR * _POINTS_PER_PIXEL
    lanes_drawn = len([text for text in pane.texts if text.get_gid() == "flag"])
    for from_top, shade in enumerate(shades, start=lanes_drawn + 1):
        depth = lane * from_top
        along = offset_copy(pane.get_xaxis_transform(), pane.figure, y=-depth, units="points")
        segments = [[(start, 0), (stop, 0)] for start, stop in shade.ranges]
        # Square caps keep a single flagged point visible.
        bars = LineCollection(segments, colors=INK, linewidths=0.8 * bar, capstyle="projecting")
        bars.set(transform=along, clip_on=False, in_layout=False, snap=False)
        pane.add_collection(bars, autolim=False)
        left = offset_copy(pane.transAxes, pane.figure, y=bar - depth, units="points")
        name = pane.text(0, 0, shade.reason, transform=left, size=7, color=_TEXT_COLOUR, parse_math=False)
        name.set(gid="flag", in_layout=False)
        pane.tick_params(axis="x", which="both", pad=depth + 5)
