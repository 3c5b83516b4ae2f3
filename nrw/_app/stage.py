"""The explorer's `plots`: the tabs and buttons, the legend, the panes and the exports."""

from html import escape
from typing import Any

import panel as pn

from nrw._app import actions
from nrw._app.export_menu import ExportMenu
from nrw._app.looks import PLAIN, box, html, update
from nrw._app.plots import Plots
from nrw._app.remedies import worded
from nrw._app.state import State
from nrw._app.views import VIEWS
from nrw._app.widgets import Widgets
from nrw._plots.chart import Chart

#: A legend with more entries than this has their names shortened.
_MOST_FULL_NAMES = 8
_SYNTHETIC_BADGE = '<b class="badge" title="Computed, not measured">Synthetic data</b>'


class Stage:
    """The plots, with all that stands above them or over them."""

    def __init__(self, widgets: Widgets) -> None:
        self.widgets = widgets
        self.controller = widgets.controller
        self.plots = Plots()
        self._exports = ExportMenu(widgets, self._show_busy)
        self._legend = html("legend")
        #: The controls of each tab that has any.
        self._options = {view: box("options", *own) for view in VIEWS if (own := widgets.section(view))}
        # While there is nothing to draw, a cover lies over the plots and says why.
        self._why_blank = html("why")
        example = widgets.button("example", "Open the synthetic example", actions.open_example)
        self._cover = box("blank", self._why_blank, example)
        widgets["progress"] = pn.indicators.Progress(
            active=True, visible=False, width=136, bar_color="primary", **PLAIN
        )
        self._working = box("working", widgets["progress"], html(text="Working…"), visible=False)
        self.layout = box(
            "nrw stage",
            self._toolbar(),
            box("above", self._legend, *self._options.values()),
            box("frame", self.plots.grid, self._cover),
            self._working,
            self._exports.dialog,
            sizing_mode="stretch_both",
        )
        # The curves come first: they are what the eye waits for.
        self.controller.on_change.insert(0, self._draw)
        self.controller.on_pause.append(self._show_text)
        self.controller.on_busy.append(self._show_busy)
        self._draw()
        self._show_text()

    def _toolbar(self) -> Any:
        widgets = self.widgets
        buttons = [
            widgets.button("undo", "Undo", self.controller.undo),
            widgets.button("pin", "Pin", actions.pin),
            widgets.button("unpin", "Unpin", actions.unpin),
            widgets.button("reset_zoom", "Reset zoom"),
        ]
        widgets["reset_zoom"].on_click(lambda _: self.plots.reset_zoom())
        return box(
            "toolbar", widgets["view"], box("actions", *buttons, self._exports.button, self._exports.menu)
        )

    def _draw(self) -> None:
        self.plots.draw(self.controller.scene, dragging=bool(self.controller.dragging))

    def _show_busy(self, busy: bool) -> None:
        update(self._working, visible=busy)
        update(self.widgets["progress"], visible=busy)

    def _show_text(self) -> None:
        state, scene, widgets = self.controller.state, self.controller.scene, self.widgets
        self.plots.caption(scene)
        update(self._legend, object=_legend(state, scene.chart))
        update(self._why_blank, object=escape(worded(scene.blank)))
        update(self._cover, visible=bool(scene.blank))
        update(self.layout, styles={"--sample": state.current.row.colour} if state.current else {})
        for view, options in self._options.items():
            update(options, visible=view == state.choices["view"])
        update(widgets["example"], visible=not state.samples)
        update(widgets["undo"], disabled=not self.controller.history)
        update(widgets["pin"], disabled=not state.shown)
        update(widgets["unpin"], visible=bool(state.pinned))
        self._exports.show()


def _legend(state: State, chart: Chart) -> str:
    entry = '<span title="{label}"><i class="{style}" style="color: {colour}"></i>{label}</span>'
    entries = [
        entry.format(label=escape(curve.label), style=curve.style, colour=curve.colour)
        for curve in chart.curves
        if curve.in_legend
    ]
    badge = _SYNTHETIC_BADGE if any(sample.row.synthetic for sample in state.samples) else ""
    crowded = "crowded" if len(entries) > _MOST_FULL_NAMES else ""
    return f'<div class="{crowded}">{badge}{"".join(entries)}<small>{escape(chart.caption())}</small></div>'
