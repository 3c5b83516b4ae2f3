"""A Chart as HoloViews objects, styled for both the Bokeh and the Matplotlib backend."""

import re
import textwrap
from importlib import import_module
from typing import Any

import holoviews as hv
import numpy as np

from nrw._plots.chart import (
    BEST_COLOUR,
    FREQUENCY,
    INK,
    LAYER,
    MAP_COLOURS,
    MAP_LABEL,
    MAP_RANGE,
    SEPARATOR,
    Axis,
    Chart,
    Curve,
    Limits,
    Map,
    Shade,
)
from nrw._plots.notebook import show_plots_offline

_DASHES = {"solid": "solid", "dashed": "dashed", "dotted": "dotted", "table": "dashed"}


def layout_of(chart: Chart) -> hv.Layout:
    """The panes of `chart`, two to a row, with one legend on the right."""
    _load_backends()
    count = len(chart.maps) + len(chart.axes)
    # One map stands above its curve, on the same frequency axis.
    columns = 1 if len(chart.axes) == 1 and len(chart.maps) < 2 else 2
    size = {"frame_width": 560 if columns == 1 else 310, "frame_height": 190 if count > 2 else 240}
    panes = [_map(surface, size) for surface in chart.maps]
    with_legend = 1 if len(chart.axes) > 1 else 0
    panes += [_pane(chart, axis, place == with_legend, size) for place, axis in enumerate(chart.axes)]
    # Bokeh draws no legend for one entry.
    alone = [chart.curves[0].label] if len(chart.curves) + len(chart.shades) == 1 else []
    caption = SEPARATOR.join(filter(None, [*alone, chart.caption()]))
    title = _verbatim(textwrap.fill(caption, 130)).replace("{", "{{").replace("}", "}}")
    layout = hv.Layout(panes).cols(columns)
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
    chosen = hv.Store.current_backend if hv.Store.current_backend in hv.Store.renderers else "bokeh"
    import_module("holoviews.plotting.bokeh")
    import_module("holoviews.plotting.mpl")
    hv.Store.set_current_backend(chosen)
    show_plots_offline()


def _pane(chart: Chart, axis: Axis, has_legend: bool, size: dict[str, int]) -> hv.Overlay:
    x = hv.Dimension("frequency" if chart.x_label == FREQUENCY else "thickness", label=chart.x_label)
    y = hv.Dimension(axis.name, label=axis.label)
    limits = chart.limits(axis)
    layers = [_shade(shade, x, y, limits) for shade in chart.shades]
    for curve in chart.curves:
        if axis.name in curve.values:
            layers += _curve(curve, x, y)
        elif has_legend and curve.in_legend:
            absent = Curve(
                curve.label, curve.colour, np.array(chart.window()), {y.name: np.full(2, np.nan)}, curve.style
            )
            layers += _curve(absent, x, y)
    both = {
        "xlim": chart.window(),
        "ylim": limits,
        "logx": chart.x_log,
        "logy": axis.log,
        "show_grid": True,
        "show_legend": has_legend,
        "legend_position": "right",
        "title": "",
    }
    overlay = hv.Overlay(layers or [hv.Curve([], x, y)])
    overlay.opts(
        **both,
        **size,
        legend_opts={
            "label_text_font_size": "8pt",
            "border_line_alpha": 0,
            "spacing": 0,
            "margin": 4,
            "padding": 4,
            "orientation": "vertical",
        },
        legend_limit=100,
        hooks=[_quiet_axes],
        backend="bokeh",
    )
    return overlay.opts(
        **both, aspect=1.55, legend_opts={"frameon": False}, hooks=[_as_plain_text], backend="matplotlib"
    )


def _curve(curve: Curve, x: hv.Dimension, y: hv.Dimension) -> list[Any]:
    label, colour = _verbatim(curve.label), curve.colour
    points = (curve.x, curve.values[y.name])
    layers = []
    if y.name in curve.spread:
        band = hv.Area((curve.x, *curve.band(y.name)), x, [y, "upper"], group="Band")
        layers.append(_filled(band, colour, 0.22, in_legend=False))
    line = hv.Curve(points, x, y, label=label)
    both = {"color": colour, "show_legend": curve.in_legend}
    line.opts(**both, line_dash=_DASHES[curve.style], line_width=1.6, tools=["hover"], backend="bokeh")
    layers.append(line.opts(**both, linestyle=_DASHES[curve.style], linewidth=1.4, backend="matplotlib"))
    if curve.style == "table" or curve.x.size == 1:
        markers = hv.Scatter(points, x, y).opts(color=colour, size=7, show_legend=False, backend="bokeh")
        layers.append(markers.opts(color=colour, s=25, show_legend=False, backend="matplotlib"))
    return layers


def _shade(shade: Shade, x: hv.Dimension, y: hv.Dimension, limits: Limits) -> hv.Area:
    low, high = 21 * limits[0] - 20 * limits[1], 21 * limits[1] - 20 * limits[0]
    edges = np.repeat(np.ravel(shade.ranges), 2)
    top = np.tile([low, high, high, low], len(shade.ranges))
    area = hv.Area((edges, np.full(top.size, low), top), x, [y, "upper"], label=_verbatim(shade.reason))
    return _filled(area, shade.colour, 1, in_legend=True)


def _filled(area: hv.Area, colour: str, alpha: float, *, in_legend: bool) -> hv.Area:
    area.opts(fill_color=colour, fill_alpha=alpha, line_alpha=0, show_legend=in_legend, backend="bokeh")
    return area.opts(facecolor=colour, alpha=alpha, linewidth=0, show_legend=in_legend, backend="matplotlib")


def _map(surface: Map, size: dict[str, int]) -> hv.Overlay:
    axes = [hv.Dimension("frequency", label=FREQUENCY), hv.Dimension("thickness", label=LAYER)]
    depth = hv.Dimension("loss", label=MAP_LABEL)
    steps = [np.diff(values) for values in (surface.x, surface.y)]
    regular = all(step.size and np.ptp(step) < 1e-3 * step.mean() for step in steps)
    mesh = (hv.Image if regular else hv.QuadMesh)((surface.x, surface.y, surface.values), axes, depth)
    both = {"cmap": list(MAP_COLOURS), "clim": MAP_RANGE, "colorbar": True, "clabel": MAP_LABEL}
    mesh.opts(**both | {"clabel": "dB"}, tools=["hover"], backend="bokeh").opts(**both, backend="matplotlib")
    best = hv.Curve((surface.x[[0, -1]], [surface.best] * 2), *axes)
    best.opts(color=BEST_COLOUR, line_dash="dashed", line_width=1.5, backend="bokeh")
    best.opts(color=BEST_COLOUR, linestyle="dashed", linewidth=1.2, backend="matplotlib")
    title = _verbatim(surface.title).replace("{", "{{").replace("}", "}}")
    overlay = (mesh * best).opts(
        title=title,
        fontsize={"title": "9pt"},
        **size,
        hooks=[_quiet_axes],
        backend="bokeh",
    )
    return overlay.opts(title=title, aspect=1.55, hooks=[_as_plain_text], backend="matplotlib")


def _verbatim(text: str) -> str:
    """`text` with invisible breaks where Bokeh would see TeX, or Matplotlib a label to hide."""
    return re.sub(r"^(?=_)|(?<=\$)(?=\$)|(?<=\\)(?=[\[(])", "\u200b", text)


def _no_markup(text: str) -> str:
    """The title of a Bokeh layout is HTML."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _quiet_axes(plot: Any, _: Any) -> None:
    plot.state.axis.axis_label_text_font_style = "normal"
    plot.state.axis.minor_tick_line_color = None
    for grid in plot.state.grid:
        grid.update(level="guide", grid_line_color=INK, grid_line_alpha=0.08)


def _as_plain_text(plot: Any, _: Any) -> None:
    pane = plot.handles["axis"]
    legend = pane.get_legend()
    for text in (pane.title, *(legend.get_texts() if legend else ())):
        text.set_parse_math(False)
