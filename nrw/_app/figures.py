"""The Bokeh figures that HoloViews has made of the panes: their looks, their tools and their updating."""

from html import escape
from typing import Any

import numpy as np
from bokeh import models as bokeh_models
from bokeh.core.properties import field

from nrw._app.elements import STYLES, GlyphColumns
from nrw._app.looks import web_file
from nrw._app.panes import STRIPS, Drawing, Pane
from nrw._plots.chart import INK, Chart, Curve, Limits

# Bokeh's type stubs leave out some of its models, and misstate the arguments of others.
models: Any = bokeh_models

_MUTED = "#57606a"
_AXIS_LOOKS = {
    "axis_line_color": None,
    "major_tick_line_color": None,
    "minor_tick_line_color": None,
    "major_tick_out": 0,
    "minor_tick_out": 0,
    "major_label_text_color": _MUTED,
    "axis_label_text_color": _MUTED,
    "axis_label_standoff": 3,
    "axis_label_text_font_style": "normal",
    "axis_label_text_font_size": "11px",
}
#: In pixels. The room beside a map for its colour bar.
_COLOUR_BAR_WIDTH = 76
#: A curve is rough if it climbs and falls more than this many times the height of its pane, which is a
#: judgement. It is then drawn as a hairline, which a canvas strokes much faster, and which reads better.
_ROUGH_TRAVEL = 25
#: In pixels. The width of the curve that the sliders move.
_LEAD_WIDTH = 1.6
#: In pixels. Its width if it is rough.
_HAIRLINE = 1
#: In pixels, the dashes and gaps of each style of curve.
_DASH_PATTERNS = {"solid": [], "dotted": [2, 3]}
#: The same for any other style.
_DASHED = [6, 4]
#: In characters. The table under the pointer shows this much of a curve's label.
_LABEL_SHOWN = 32


class PaneFigure:
    """The figure of one pane, in one display. It shares the horizontal axis of that display's `first`."""

    def __init__(self, model: Any, place: int, pane: Pane, first: "PaneFigure | None") -> None:
        self.model = model
        self.place = place
        self.renderers = dict(zip(pane.elements, model.renderers, strict=True))
        self.hover: Any = None
        self._owns_x_range = first is None
        if first:
            model.x_range = first.model.x_range
        #: What it shows now: the columns of each element, the horizontal limits and the quantity.
        self._columns: dict[str, GlyphColumns] = {}
        self._window: Limits | None = None
        self._quantity: str | None = None
        _set_tools(model, pane)
        _set_looks(model, pane)
        for name, renderer in self.renderers.items():
            _prepare_renderer(renderer, name, pane.elements[name].columns)

    def column(self, element: str, name: str) -> str:
        """What HoloViews has called the column for that property of the glyph."""
        column = getattr(self.renderers[element].glyph, name, name)
        return column if isinstance(column, str) else column.field

    def data_source(self, element: str) -> Any:
        return self.renderers[element].data_source

    def show(self, drawing: Drawing, *, reset: bool = False) -> None:
        pane = drawing.panes[self.place]
        for name, element in pane.elements.items():
            self._send_changes(name, element.columns)
        # A band that was zoomed may be gone, and a zoom means nothing to another quantity.
        reset_x = reset or self._window != drawing.window
        reset_y = reset_x or self._quantity != pane.dimension.name
        if self._owns_x_range:
            _fit_range(self.model.x_range, drawing.window, reset_x)
        _fit_range(self.model.y_range, pane.limits, reset_y)
        self._window = drawing.window
        self._quantity = pane.dimension.name
        if pane.kind == "curves" and drawing.curves and not drawing.dragging:
            self._style_lead(drawing.curves[0], pane)
            self.hover.tooltips = _readout(drawing)

    def _send_changes(self, element: str, columns: GlyphColumns) -> None:
        old = self._columns.get(element)
        changed = {
            self.column(element, name): values
            for name, values in columns.items()
            if old is None or not _same(old[name], values)
        }
        if len(changed) == len(columns):
            self.data_source(element).data = changed
        elif changed:
            self.data_source(element).data.update(changed)
        self._columns[element] = columns

    def _style_lead(self, lead: Curve, pane: Pane) -> None:
        low, high = pane.limits
        in_sight = np.clip(pane.elements["lead"].columns["y"], low, high)
        is_rough = np.nansum(abs(np.diff(in_sight))) > _ROUGH_TRAVEL * (high - low)
        self.renderers["lead"].glyph.update(
            line_color=lead.colour,
            line_dash=_DASH_PATTERNS.get(lead.style, _DASHED),
            line_width=_HAIRLINE if is_rough else _LEAD_WIDTH,
        )


def _set_tools(model: Any, pane: Pane) -> None:
    if pane.kind == "flags":
        model.tools = []
        model.toolbar.update(active_drag="auto", active_scroll=None)
        return
    box_zoom = models.BoxZoomTool(dimensions="auto")
    box_zoom.overlay.syncable = False
    wheel_zoom = models.WheelZoomTool(modifiers="ctrl")
    model.tools = [box_zoom, wheel_zoom]
    model.toolbar.update(active_drag="auto", active_scroll=wheel_zoom)


def _set_looks(model: Any, pane: Pane) -> None:
    # The borders are those of the titles in `page.css`.
    model.update(min_border_left=58, min_border_right=16, min_border_top=1, min_border_bottom=1)
    model.update(outline_line_color="#d0d6dd", lod_threshold=None, min_height=10, min_width=100)
    model.update(output_backend="canvas", frame_align=pane.kind == "curves")
    model.grid.grid_line_color = "#22272e14"
    for axis in model.axis:
        axis.update(**_AXIS_LOOKS)
    if not pane.log:
        model.yaxis.formatter = models.BasicTickFormatter(power_limit_low=-5)
        model.yaxis.ticker.desired_num_ticks = 5


def _prepare_renderer(renderer: Any, name: str, columns: GlyphColumns) -> None:
    renderer.update(name=name, selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
    # HoloViews would take the colours for categories, and map them to others.
    renderer.glyph.update(**{style: field(style) for style in STYLES if style in columns})
    # Python alone changes these, so the browser need not send them back.
    for part in (renderer.glyph, renderer.data_source, renderer.data_source.selected):
        part.syncable = False


def _fit_range(span: Any, limits: Limits, reset: bool) -> None:
    """Show `limits`, unless the user has zoomed. Then they are only what a reset goes back to."""
    if reset or np.allclose((span.start, span.end), (span.reset_start, span.reset_end), rtol=1e-9, atol=0):
        span.update(start=limits[0], end=limits[1])
    span.update(reset_start=limits[0], reset_end=limits[1])


def _same(old: Any, new: Any) -> bool:
    if isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    return old is new or np.array_equal(old, new, equal_nan=isinstance(new, np.ndarray))


# What the figures of one display share.


def link(figures: list[PaneFigure], chart: Chart) -> None:
    """Give all panes one cursor, one table of values under the pointer, and one double click to reset."""
    strip, plots = figures[0], figures[STRIPS:]
    shown = [figure.model for figure in figures]
    reset = models.CustomJS(args={"shown": shown}, code="for (const plot of shown) plot.reset.emit()")
    for figure in plots:
        figure.model.js_on_event("doubletap", reset)

    with_curves = plots
    if chart.maps:
        with_map, *with_curves = plots
        _add_map_hover(with_map)
        # The strip above the map leaves the same room, so that their frequencies line up.
        strip.model.min_border_right = with_map.model.min_border_right = _COLOUR_BAR_WIDTH

    drawn = {"panes": [_drawn_data(figure) for figure in with_curves], "flags": strip.data_source("flags")}
    cell = models.CustomJSHover(args=drawn, code=web_file("readout.js"))
    cursor = models.Span(dimension="height", line_color=INK, line_alpha=0.4, syncable=False)
    for figure in with_curves:
        figure.hover = models.HoverTool(
            renderers=[_add_unseen_backdrop(figure, chart.x_log)],
            tooltips=None,
            formatters={"$x": cell},
            point_policy="follow_mouse",
        )
        figure.model.add_tools(figure.hover, models.CrosshairTool(overlay=cursor))


def _add_map_hover(figure: PaneFigure) -> None:
    tips = [("Frequency", "$x{0.000} GHz"), ("Layer", "$y{0.000} mm"), ("Reflection", "@image{0.0} dB")]
    figure.model.add_tools(models.HoverTool(renderers=[figure.renderers["map"]], tooltips=tips))


def _drawn_data(figure: PaneFigure) -> list[Any]:
    """What `readout.js` needs of one pane, in the order in which it takes them."""
    lead = [figure.data_source("lead"), figure.column("lead", "x"), figure.column("lead", "y")]
    return [*lead, *map(figure.data_source, ("lead_band", "rest", "bands"))]


def _add_unseen_backdrop(figure: PaneFigure, logarithmic: bool) -> Any:
    """An invisible strip wider than any axis, so that the pointer always has something to hover over."""
    left = 1e-9 if logarithmic else -1e6
    backdrop = figure.model.vstrip(x0=[left], x1=[1e6], fill_alpha=0, line_alpha=0, hover_alpha=0)
    backdrop.hover_glyph = None
    backdrop.data_source.syncable = False
    return backdrop


def _readout(drawing: Drawing) -> str | None:
    """The table under the pointer. Bokeh fills in each `$x{row,column}` through `readout.js`.

    Column −1 is the place on the horizontal axis, and row −1 lists the flags there.
    """
    # A curve that turns back, as in a Cole–Cole plot, has no one value at a place.
    if any((np.diff(curve.x) < 0).any() for curve in drawing.curves):
        return None
    axes = drawing.chart.axes
    unit = drawing.chart.x_label.rpartition("(")[2].rstrip(")")
    rows = ["".join(_cell(escape(text), "th") for text in ("", unit, *(axis.label for axis in axes)))]
    for row, curve in enumerate(drawing.curves):
        if curve.in_legend:
            cells = [_cell(f"$x{{{row},{column}}}") for column in range(-1, len(axes))]
            rows.append(_name_cell(curve) + "".join(cells))
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<table style="font-size: 12px">{table}</table><div style="color: #9a6200">$x{{-1,0}}</div>'


def _cell(text: str, tag: str = "td") -> str:
    return f'<{tag} style="padding: 0 0 0 10px; text-align: right; white-space: nowrap">{text}</{tag}>'


def _name_cell(curve: Curve) -> str:
    # To Bokeh, $ and @ would begin the name of a field.
    name = escape(curve.label[:_LABEL_SHOWN]).replace("$", "&#36;").replace("@", "&#64;")
    return f'<td style="white-space: nowrap"><span style="color: {curve.colour}">●</span> {name}</td>'
