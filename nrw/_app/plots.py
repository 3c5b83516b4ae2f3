"""The grid of plots: HoloViews draws it once, and then its data are replaced as the chart changes."""

from functools import partial
from html import escape
from importlib import import_module
from itertools import zip_longest
from typing import Any
from weakref import WeakKeyDictionary

import holoviews as hv
import panel as pn

from nrw._app.figures import PaneFigure, link
from nrw._app.looks import PLAIN, box, html, keep_offline, update
from nrw._app.panes import STRIPS, Drawing, drawing_of
from nrw._app.scene import Scene
from nrw._plots.chart import LAYER, MAP_LABEL

#: In pixels. The height of each lane in the strip of flags, as in `page.css`.
_LANE_HEIGHT = 15
#: In pixels. The strip's upper and lower border together.
_STRIP_BORDERS = 2


class Plots:
    """The panes, two to a row, under a strip of flags. `grid` may be displayed any number of times."""

    _drawing: Drawing

    def __init__(self) -> None:
        import_module("holoviews.plotting.bokeh")
        self.grid = box("chart")
        #: The structure that the present plots were built for. Its identity tells them from older ones.
        self._structure: Any = None
        #: The figures of each display, for as long as HoloViews keeps its first plot.
        self._displays: WeakKeyDictionary[Any, list[PaneFigure]] = WeakKeyDictionary()
        #: The figures so far of the display that is being rendered.
        self._rendering: list[PaneFigure] = []

    def draw(self, scene: Scene, *, dragging: bool = False) -> None:
        keep_offline(pn.state.curdoc)
        for figures in self._displays.values():
            keep_offline(figures[0].model.document)
        shown_limits = {} if self._structure is None else self._drawing.limits
        self._drawing = drawing_of(scene, shown_limits, dragging)
        if self._drawing.structure != self._structure:
            self._build()
        self._show()

    def caption(self, scene: Scene) -> None:
        """The text around the plots, which need not follow every step of a drag."""
        chart = scene.chart
        labels = [axis.label for axis in chart.axes]
        if chart.maps:
            labels.insert(0, MAP_LABEL)
        texts = zip_longest(labels, scene.remarks, fillvalue="")
        for title, (label, remark) in zip(self._titles, texts, strict=False):
            update(title, object=f"<b>{escape(label)}</b><span>{escape(remark)}</span>")
        reasons = "".join(f"<div>{escape(shade.reason)}</div>" for shade in chart.shades)
        update(self._reasons, object=reasons)
        lanes = max(len(chart.shades), 1)
        update(self._strips, visible=bool(reasons), height=_LANE_HEIGHT * lanes + _STRIP_BORDERS)

    def reset_zoom(self) -> None:
        self._show(reset=True)

    def _build(self) -> None:
        self._structure = self._drawing.structure
        self._displays.clear()
        views = [
            pn.pane.HoloViews(
                hv.DynamicMap(partial(self._overlay, place, self._structure)),
                backend="bokeh",
                linked_axes=False,
                sizing_mode="stretch_both",
                **PLAIN,
            )
            for place in range(len(self._drawing.panes))
        ]
        strips, plots = views[:STRIPS], views[STRIPS:]
        strips[1].visible = self._drawing.columns > 1
        self._reasons = html("reasons")
        self._strips = box("strips", *strips, self._reasons, height=_LANE_HEIGHT, visible=False)
        self._titles = [html("title") for _ in plots]
        frames = [box("pane", title, plot) for title, plot in zip(self._titles, plots, strict=True)]
        self.grid[:] = [self._strips, box("panes", *frames, styles={"--panes": str(self._drawing.columns)})]

    def _overlay(self, place: int, structure: Any) -> Any:
        """What HoloViews draws for one pane, whenever a display is made."""
        if structure is not self._structure:
            return hv.Overlay([hv.Curve([])])
        drawing = self._drawing
        pane, chart = drawing.panes[place], drawing.chart
        dims = [hv.Dimension("x", label=chart.x_label), pane.dimension]
        elements = [element.make(element.columns, dims) for element in pane.elements.values()]
        is_in_last_row = place >= len(drawing.panes) - drawing.columns
        return hv.Overlay(elements).opts(
            responsive=True,
            xlim=drawing.window,
            ylim=pane.limits,
            logx=chart.x_log,
            logy=pane.log,
            xlabel=chart.x_label if is_in_last_row else "",
            ylabel=LAYER if pane.kind == "map" else "",
            title="",
            show_grid=pane.kind == "curves",
            show_legend=False,
            toolbar=None,
            hooks=[partial(self._rendered, place)],
            backend="bokeh",
            **({"xaxis": None, "yaxis": None} if pane.kind == "flags" else {}),
        )

    def _rendered(self, place: int, plot: Any, _: Any) -> None:
        """A display's plots are rendered in order, so the first starts a list that the others join."""
        if place == 0:
            self._displays[plot] = self._rendering = []
        figures = self._rendering
        first = figures[0] if figures else None
        figures.append(PaneFigure(plot.state, place, self._drawing.panes[place], first))
        if len(figures) == len(self._drawing.panes):
            link(figures, self._drawing.chart)
            self._show_in(figures, self._structure, reset=True)
            self._rendering = []

    def _show(self, *, reset: bool = False) -> None:
        """Bring every display up to date."""
        for figures in list(self._displays.values()):
            show = partial(self._show_in, figures, self._structure, reset)
            document = figures[0].model.document
            # A served document may be changed only in its own callbacks, or while it holds its events.
            if document and document.session_context and not document.callbacks.hold_value:
                document.add_next_tick_callback(show)
            else:
                show()
        pn.io.push_notebook(self.grid)

    def _show_in(self, figures: list[PaneFigure], structure: Any, reset: bool) -> None:
        # By the time that a callback runs, other plots may have taken the place of these.
        if structure is self._structure:
            for figure in figures:
                figure.show(self._drawing, reset=reset)
