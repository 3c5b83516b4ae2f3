"""A Chart as HoloViews objects, styled for both the Bokeh and the Matplotlib backend.

Size, legend and ranges are options of the elements, so that they outlive `*`.
"""

import re
import textwrap
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import holoviews as hv
import numpy as np

from nrw._errors import InputError
from nrw._physics.types import Floats
from nrw._plots import hooks
from nrw._plots.chart import (
    BAND_ALPHA,
    BEST_COLOUR,
    COLOURS,
    LAYER,
    MAP_COLOURS,
    MAP_LABEL,
    MAP_RANGE,
    Axis,
    Chart,
    Curve,
    Map,
    Shade,
)
from nrw._plots.notebook import show_plots_offline
from nrw._plots.strip import LANE

_DASHES = {"solid": "solid", "dashed": "dashed", "dotted": "dotted", "table": "dashed"}
_LINE_WIDTH = 1.6
#: The steps of a map are even if they differ by less than this share of their mean.
_EVEN_STEPS = 1e-3
#: In characters.
_CAPTION_WIDTH = 130

# The sizes of a pane's frame, in pixels. All are judgements.
#: With one pane to a row.
_FULL_WIDTH = 560
#: With two panes to a row.
_HALF_WIDTH = 310
#: In a plot of one quantity.
_SINGLE_HEIGHT = 300
#: In a layout of one or two panes.
_TALL_HEIGHT = 240
#: In a layout of more.
_SHORT_HEIGHT = 190
#: For Matplotlib, a pane's width over its height.
_ASPECT = 1.55


class Layout(hv.Layout):
    """Panes that overlay by quantity. It keeps the name Layout, by which HoloViews finds its options."""

    def __mul__(self, other: Any, reverse: bool = False) -> Any:
        others = other if isinstance(other, hv.Layout) else [other]
        others_by_quantity = {_quantity(pane): pane for pane in others}
        if not any(_quantity(pane) in others_by_quantity for pane in self):
            if isinstance(other, hv.Layout):
                raise InputError("These plots have no quantity in common. Set them side by side with +.")
            return super().__mul__(other, reverse)

        def overlaid(pane: Any) -> Any:
            match = others_by_quantity.get(_quantity(pane))
            if match is None:
                return pane
            return match * pane if reverse else pane * match

        return self.clone([overlaid(pane) for pane in self]).cols(self.shape[1])


def plot_of(chart: Chart) -> hv.Layout | hv.Overlay:
    """The panes of `chart`, two to a row, with one legend on the right and the flags at the foot."""
    _load_backends()
    count = len(chart.maps) + len(chart.axes)
    # One map stands above its curve, on the same frequency axis.
    is_one_column = chart.stacked or (len(chart.axes) == 1 and len(chart.maps) < 2)
    columns = 1 if is_one_column else 2
    width = _FULL_WIDTH if is_one_column else _HALF_WIDTH
    height = _SHORT_HEIGHT if count > 2 else _TALL_HEIGHT
    title = _title(textwrap.fill(chart.caption(), _CAPTION_WIDTH))
    if chart.single:
        return _pane(
            chart, chart.axes[0], chart.shades, (width, _SINGLE_HEIGHT), title=title, has_legend=True
        )

    panes = [_map(surface, _horizontal(chart), (width, height)) for surface in chart.maps]
    pane_with_legend = min(1, len(chart.axes) - 1)
    for place, axis in enumerate(chart.axes):
        is_lowest_in_column = len(panes) + columns >= count
        shades = chart.shades if is_lowest_in_column else []
        size = (width, height + LANE * len(shades))
        panes.append(_pane(chart, axis, shades, size, title="", has_legend=place == pane_with_legend))
    layout = Layout(panes).cols(columns)
    layout.opts(title=_no_markup(title), fontsize={"title": "10pt"}, toolbar="right", backend="bokeh")
    return layout.opts(
        title=title.replace("$", r"\$"),
        fontsize={"title": 11},
        sublabel_format="",
        hspace=0.55 if chart.maps else 0.28,
        vspace=0.36,
        aspect_weight=1,
        fig_inches=4.2 if count > 1 else 6.5,
        backend="matplotlib",
    )


def _load_backends() -> None:
    """Load both backends, so that options can be set for each, and keep the one that the user has chosen."""
    chosen = hv.Store.current_backend if hv.Store.current_backend in hv.Store.renderers else "bokeh"
    import_module("holoviews.plotting.bokeh")
    import_module("holoviews.plotting.mpl")
    for plots in hv.Store.registry.values():
        plots[Layout] = plots[hv.Layout]
    hv.Store.set_current_backend(chosen)
    show_plots_offline()


def _horizontal(chart: Chart) -> hv.Dimension:
    return hv.Dimension("frequency" if "Frequency" in chart.x_label else "thickness", label=chart.x_label)


def _quantity(pane: Any) -> str | None:
    """The name of what a pane has on its vertical axis."""
    elements = pane.traverse(specs=[hv.Element]) if isinstance(pane, hv.core.Dimensioned) else []
    return next((element.get_dimension(1).name for element in elements if element.dimensions()[1:]), None)


def _pane(
    chart: Chart, axis: Axis, shades: list[Shade], size: tuple[int, int], *, title: str, has_legend: bool
) -> hv.Overlay:
    """One pane, with a frame of that width and height in pixels."""
    x = _horizontal(chart)
    y = hv.Dimension(axis.name, label=_verbatim(axis.label))
    elements = _elements(chart, x, y, has_legend)

    # The curves do not count towards the ranges, as their spikes would flatten them. This empty element
    # does, and whatever is overlaid later can widen them.
    limits = chart.limits(axis)
    frame = hv.Points([], [x.clone(soft_range=chart.window()), y.clone(soft_range=limits)])
    both = {
        "title": title,
        "xlabel": x.label,
        "ylabel": y.label,
        "logx": chart.x_log,
        "logy": axis.log,
        "show_grid": True,
        "show_legend": False,
    }
    lanes = [shade._replace(reason=_verbatim(shade.reason)) for shade in shades]
    width, height = size
    frame.opts(
        **both,
        frame_width=width,
        frame_height=height,
        legend_position="right",
        fontsize={"legend": "8pt", "title": "9pt"},
        hooks=[hooks.quiet_axes, partial(hooks.bokeh_strip, lanes, limits)],
        backend="bokeh",
    )
    frame.opts(
        **both,
        aspect=_ASPECT,
        fig_size=170 if chart.single else 100,
        legend_opts={"frameon": False, "loc": "upper left", "bbox_to_anchor": (1, 1)},
        hooks=[partial(hooks.matplotlib_strip, shades)],
        backend="matplotlib",
    )
    overlay = hv.Overlay([*elements, frame]).opts(legend_limit=100, hooks=[hooks.quiet_axes], backend="bokeh")
    return overlay.opts(
        show_legend=has_legend, show_grid=True, hooks=[hooks.as_plain_text], backend="matplotlib"
    )


def _elements(chart: Chart, x: hv.Dimension, y: hv.Dimension, has_legend: bool) -> list[Any]:
    """The lines, bands and dots of one pane."""
    curves = []
    for curve in chart.curves:
        if y.name in curve.values:
            curves.append(curve)
        elif has_legend and curve.in_legend:
            # The legend also names the curves that only other panes show, so each gets an invisible line.
            no_values = {y.name: np.full(2, np.nan)}
            curves.append(replace(curve, x=np.array(chart.window()), values=no_values, spread={}))
    own = [curve for curve in curves if not curve.guest]
    guests = [curve for curve in curves if curve.guest]
    elements = _unnamed_curves([curve for curve in own if not curve.in_legend], x, y)
    elements += _unnamed_curves([curve for curve in guests if not curve.in_legend], x, y)

    # Curves in the usual order of colours draw them from a cycle, which goes on through overlaid plots.
    in_usual_order = [curve.colour for curve in own] == list(COLOURS[: len(own)])
    for curve in curves:
        if curve.in_legend:
            elements += _named_curve(curve, x, y, has_legend, from_cycle=in_usual_order and not curve.guest)
    return elements


def _named_curve(
    curve: Curve, x: hv.Dimension, y: hv.Dimension, has_legend: bool, from_cycle: bool
) -> list[Any]:
    """The line of one curve, and its band and dots if it has them."""
    dashes = _DASHES[curve.style]
    group = "Curve" if from_cycle else "Fixed"
    line = _styled(
        hv.Curve((curve.x, curve.values[y.name]), x, y, label=_verbatim(curve.label), group=group),
        both={"color": hv.Cycle(list(COLOURS)) if from_cycle else curve.colour, "show_legend": has_legend},
        bokeh={
            "line_dash": dashes,
            "line_width": _LINE_WIDTH,
            "tools": ["hover"],
            "hooks": [hooks.own_legend_entry],
        },
        matplotlib={"linestyle": dashes, "linewidth": 1.4},
    )
    elements = [line]
    if y.name in curve.spread:
        band = _styled(
            hv.Area((curve.x, *curve.band(y.name)), x, [y, "upper"], group="Band"),
            both={},
            bokeh={"fill_alpha": BAND_ALPHA, "line_alpha": 0, "hooks": [hooks.bokeh_band]},
            matplotlib={"alpha": BAND_ALPHA, "linewidth": 0, "hooks": [hooks.matplotlib_band]},
        )
        elements.append(band)
    if curve.style == "table" or curve.x.size == 1:
        elements.append(_dots(curve, x, y))
    return elements


def _unnamed_curves(curves: list[Curve], x: hv.Dimension, y: hv.Dimension) -> list[Any]:
    """The curves that the legend leaves out, in one element, because HoloViews is slow with many."""
    if not curves:
        return []
    paths, outlines = [], []
    for curve in curves:
        labels = {"sample": curve.label, "colour": curve.colour}
        paths.append({x.name: curve.x, y.name: curve.values[y.name], **labels})
        if y.name in curve.spread:
            outline_x, outline_y = _band_outline(curve, y.name)
            if outline_x.size:
                outlines.append({x.name: outline_x, y.name: outline_y, **labels})

    elements = []
    if outlines:
        bands = _styled(
            hv.Polygons(outlines, [x, y], ["sample", "colour"]),
            both={"color": "colour", "alpha": BAND_ALPHA},
            bokeh={"line_alpha": 0},
            matplotlib={"linewidth": 0},
        )
        elements.append(bands)
    dashes = _DASHES[curves[0].style]
    lines = _styled(
        hv.Contours(paths, [x, y], ["sample", "colour"]),
        both={"color": "colour"},
        bokeh={
            "line_dash": dashes,
            "line_width": _LINE_WIDTH,
            "tools": ["hover"],
            "hover_tooltips": ["sample"],
        },
        matplotlib={"linestyle": dashes},
    )
    dots = [_dots(curve, x, y) for curve in curves if curve.style == "table" and curve.x.size == 1]
    return [*elements, lines, *dots]


def _band_outline(curve: Curve, name: str) -> tuple[Floats, Floats]:
    """A polygon that runs out along the band's lower edge and back along its upper one."""
    lower, upper = curve.band(name)
    known = np.isfinite(lower) & np.isfinite(upper)
    return np.r_[curve.x[known], curve.x[known][::-1]], np.r_[lower[known], upper[known][::-1]]


def _dots(curve: Curve, x: hv.Dimension, y: hv.Dimension) -> Any:
    dots = hv.Scatter((curve.x, curve.values[y.name]), x, y)
    return _styled(dots, both={"color": curve.colour}, bokeh={"size": 7}, matplotlib={"s": 25})


def _styled(element: Any, both: dict[str, Any], bokeh: dict[str, Any], matplotlib: dict[str, Any]) -> Any:
    """`element` with the options for both backends, and those for each."""
    both = {"apply_ranges": False, "show_legend": False} | both
    return element.opts(**both, **bokeh, backend="bokeh").opts(**both, **matplotlib, backend="matplotlib")


def _map(surface: Map, x: hv.Dimension, size: tuple[int, int]) -> hv.Overlay:
    """A map with a line at the best thickness, in a frame of that width and height in pixels."""
    axes = [x, hv.Dimension("thickness", label=LAYER)]
    steps = [np.diff(values) for values in (surface.x, surface.y)]
    is_even = all(step.size and np.ptp(step) < _EVEN_STEPS * step.mean() for step in steps)
    element = hv.Image if is_even else hv.QuadMesh
    mesh = element((surface.x, surface.y, surface.values), axes, hv.Dimension("loss", label=MAP_LABEL))
    both = {"cmap": list(MAP_COLOURS), "clim": MAP_RANGE, "colorbar": True}
    mesh.opts(**both, clabel="dB", tools=["hover"], backend="bokeh")
    mesh.opts(**both, clabel=MAP_LABEL, backend="matplotlib")
    best = hv.Curve((surface.x[[0, -1]], [surface.best] * 2), *axes)
    best.opts(color=BEST_COLOUR, line_dash="dashed", line_width=1.5, backend="bokeh")
    best.opts(color=BEST_COLOUR, linestyle="dashed", linewidth=1.2, backend="matplotlib")
    title = _title(surface.title)
    width, height = size
    overlay = (mesh * best).opts(
        title=title,
        fontsize={"title": "9pt"},
        frame_width=width,
        frame_height=height,
        hooks=[hooks.quiet_axes],
        backend="bokeh",
    )
    return overlay.opts(title=title, aspect=_ASPECT, hooks=[hooks.as_plain_text], backend="matplotlib")


def _verbatim(text: str) -> str:
    """`text` with invisible breaks where Bokeh would see TeX, or Matplotlib a label to hide."""
    before_first_underscore = r"^(?=_)"
    between_dollars = r"(?<=\$)(?=\$)"
    between_backslash_and_bracket = r"(?<=\\)(?=[\[(])"
    return re.sub(
        f"{before_first_underscore}|{between_dollars}|{between_backslash_and_bracket}", "\u200b", text
    )


def _title(text: str) -> str:
    """HoloViews takes a title for a format string."""
    return _verbatim(text).replace("{", "{{").replace("}", "}}")


def _no_markup(text: str) -> str:
    """The title of a Bokeh layout is HTML."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\n", "<br>")
