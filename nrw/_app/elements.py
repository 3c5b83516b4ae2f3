"""A Chart as HoloViews elements, each with the columns that its Bokeh glyph draws.

Every pane has the same few elements however many curves there are. So a change of the chart only
replaces columns, where drawing it anew through HoloViews would take ten times as long.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np

from nrw._plots.chart import BEST_COLOUR, INK, MAP_COLOURS, MAP_RANGE, Axis, Chart, Curve, Map

#: The values for each property of a glyph.
GlyphColumns = dict[str, Any]

#: The properties of a glyph that a column may set, beside its position.
STYLES = ("line_color", "line_dash", "fill_color")
_DASHES = {"solid": "solid", "dashed": "dashed", "dotted": "dotted", "table": "dashed"}
_FLAG_COLOUR = "#f9dfa0"
_FLAG_EDGE_COLOUR = "#a87400"
#: The share of a lane's height that stays empty above its bars, and below them.
_LANE_MARGIN = 0.08
#: The cells across a map, which is about one for each pixel of a pane.
_MAP_CELLS = 400
#: In GHz. A map of a single frequency is given this width, since an image must have one.
_NARROWEST_MAP = 1e-6
#: The points on each edge of an error band while it is dragged. A ragged polygon is slow to fill.
_POINTS_WHILE_DRAGGED = 120
#: HoloViews styles no empty element, so a line or an area that is absent is one that cannot be seen.
_NO_LINE = np.full(2, np.nan)
_NO_AREA = np.ones(1)


class Element(NamedTuple):
    columns: GlyphColumns
    #: Makes the HoloViews element from the columns and the dimensions of the axes.
    make: Callable[[GlyphColumns, list[Any]], Any]


# Curves.


def curve_elements(
    lead: Curve | None, rest: Sequence[Curve], axis: Axis, dragging: bool
) -> dict[str, Element]:
    """The curve that the sliders move has elements of its own, so that the others are not sent again."""
    x, y = _points(lead, axis.name)
    curves = [lead, *rest] if lead else rest
    return {
        "bands": _bands(rest or [None], axis.name),
        "lead_band": _bands([lead], axis.name, coarse=dragging),
        "rest": _lines(rest or [None], axis.name),
        "lead": Element({"x": x, "y": y}, _make_curve),
        "dots": _dots(curves, axis.name),
    }


def _points(curve: Curve | None, name: str) -> tuple[Any, Any]:
    return (curve.x, curve.values[name]) if curve and name in curve.values else (_NO_LINE, _NO_LINE)


def _lines(curves: Sequence[Curve | None], name: str) -> Element:
    lines = [_points(curve, name) for curve in curves]
    columns = {
        "xs": [x for x, _ in lines],
        "ys": [y for _, y in lines],
        "line_color": [curve.colour if curve else INK for curve in curves],
        "line_dash": [_DASHES[curve.style] if curve else "solid" for curve in curves],
    }
    return Element(columns, _make_paths)


def _dots(curves: Sequence[Curve], name: str) -> Element:
    """The points of a data sheet, and of a curve that has only one."""
    marked = [
        curve for curve in curves if name in curve.values and (curve.style == "table" or curve.x.size == 1)
    ]
    columns = {
        "x": np.concatenate([_NO_LINE, *(curve.x for curve in marked)]),
        "y": np.concatenate([_NO_LINE, *(curve.values[name] for curve in marked)]),
        "fill_color": [INK for _ in _NO_LINE] + [curve.colour for curve in marked for _ in curve.x],
    }
    return Element(columns, _make_dots)


def _bands(curves: Sequence[Curve | None], name: str, coarse: bool = False) -> Element:
    outlines = [_outline(curve, name, coarse) for curve in curves]
    # Each of Bokeh's shapes is a list of polygons, and each of those a list of rings.
    columns = {
        "xs": [[[x]] for x, _ in outlines],
        "ys": [[[y]] for _, y in outlines],
        "fill_color": [curve.colour if curve else INK for curve in curves],
    }
    return Element(columns, _make_areas)


@lru_cache(maxsize=256)
def _outline(curve: Curve | None, name: str, coarse: bool) -> tuple[Any, Any]:
    """Along the upper edge of the band and back along the lower. Where it is unknown, it has no width."""
    if curve is None or name not in curve.spread:
        return _NO_AREA, _NO_AREA
    x = curve.x
    low, high = curve.band(name)
    known = np.isfinite(high - low)
    if not known.any():
        return _NO_AREA, _NO_AREA
    if not known.all():
        middle = np.interp(x, x[known], curve.values[name][known])
        low, high = np.where(known, low, middle), np.where(known, high, middle)
    if coarse and x.size > _POINTS_WHILE_DRAGGED:
        points = np.linspace(0, x.size - 1, _POINTS_WHILE_DRAGGED).round().astype(int)
        x, low, high = x[points], low[points], high[points]
    return np.concatenate([x, x[::-1]]), np.concatenate([high, low[::-1]])


def _make_curve(columns: GlyphColumns, dims: list[Any]) -> Any:
    return hv.Curve((columns["x"], columns["y"]), *dims)


def _make_shapes(kind: Any, columns: GlyphColumns, dims: list[Any]) -> Any:
    styles = [name for name in columns if name in STYLES]
    names = [dim.name for dim in dims] + styles
    rows = [
        dict(zip(names, (np.ravel(x), np.ravel(y), *style), strict=True))
        for x, y, *style in zip(*columns.values(), strict=True)
    ]
    return kind(rows, dims, styles).opts(**{name: name for name in styles}, backend="bokeh")


def _make_paths(columns: GlyphColumns, dims: list[Any]) -> Any:
    return _make_shapes(hv.Contours, columns, dims).opts(line_width=1, backend="bokeh")


def _make_areas(columns: GlyphColumns, dims: list[Any]) -> Any:
    return _make_shapes(hv.Polygons, columns, dims).opts(fill_alpha=0.18, line_color=None, backend="bokeh")


def _make_dots(columns: GlyphColumns, dims: list[Any]) -> Any:
    dots = hv.Points(tuple(columns.values()), dims, "fill_color")
    return dots.opts(fill_color="fill_color", line_color=None, size=7, backend="bokeh")


# Flags.


def flag_elements(chart: Chart) -> dict[str, Element]:
    """A lane of bars for each reason. The first lane lies between 0 and −1, and the others below it."""
    bars = [
        (left, right, -lane, shade.reason)
        for lane, shade in enumerate(chart.shades)
        for left, right in shade.ranges
    ]
    out_of_sight = (0.0, 0.0, 1, "")
    lefts, rights, lane_tops, reasons = zip(*(bars or [out_of_sight]), strict=True)
    columns = {
        "left": list(lefts),
        "bottom": [top - 1 + _LANE_MARGIN for top in lane_tops],
        "right": list(rights),
        "top": [top - _LANE_MARGIN for top in lane_tops],
        "reason": list(reasons),
    }
    return {"flags": Element(columns, _make_bars)}


def _make_bars(columns: GlyphColumns, dims: list[Any]) -> Any:
    bars = hv.Rectangles(tuple(columns.values()), [*dims, "right", "top"], "reason")
    return bars.opts(fill_color=_FLAG_COLOUR, line_color=_FLAG_EDGE_COLOUR, line_width=0.6, backend="bokeh")


# Maps.


def map_elements(surface: Map) -> dict[str, Element]:
    """An image has even columns and rows, and a map need not: each cell shows the nearest point."""
    x, y = surface.x, surface.y
    edges = np.linspace(x[0], x[-1], _MAP_CELLS + 1)
    values = surface.values[:, _nearest(x, (edges[1:] + edges[:-1]) / 2)]
    if not np.allclose(np.diff(y), y[1] - y[0]):
        even = np.linspace(y[0], y[-1], _MAP_CELLS)
        values = values[_nearest(y, even)]
        y = even
    step = y[1] - y[0]
    image = {
        "image": [np.ascontiguousarray(values, np.float32)],
        "x": [x[0]],
        "y": [y[0] - step / 2],
        "dw": [max(x[-1] - x[0], _NARROWEST_MAP)],
        "dh": [y.size * step],
    }
    best_thickness = {"x": x[[0, -1]], "y": np.full(2, surface.best)}
    return {"map": Element(image, _make_image), "best": Element(best_thickness, _make_best_line)}


def _nearest(points: Any, wanted: Any) -> Any:
    """The index of the nearest of the ascending `points` for each of `wanted`."""
    return np.interp(wanted, points, np.arange(points.size)).round().astype(int)


def _make_image(columns: GlyphColumns, dims: list[Any]) -> Any:
    image, left, bottom, width, height = (columns[name][0] for name in ("image", "x", "y", "dw", "dh"))
    loss = hv.Image(image[::-1], dims, "loss", bounds=(left, bottom, left + width, bottom + height))
    return loss.opts(
        cmap=list(MAP_COLOURS),
        clim=MAP_RANGE,
        colorbar=True,
        clabel="dB",
        colorbar_opts={"width": 12, "padding": 6},
        backend="bokeh",
    )


def _make_best_line(columns: GlyphColumns, dims: list[Any]) -> Any:
    return _make_curve(columns, dims).opts(
        color=BEST_COLOUR, line_dash="dashed", line_width=1.5, backend="bokeh"
    )
