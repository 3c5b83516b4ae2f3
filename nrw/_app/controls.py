"""The explorer's `controls`: the samples, the sketch of the holder, and the sections of settings."""

from functools import partial
from typing import Any

import panel as pn

from nrw._app import actions, holder
from nrw._app.browser import FileOpener
from nrw._app.control_record import QUARTER, THIRD, TWO_THIRDS, WHOLE
from nrw._app.looks import PAGE_STYLE, PLAIN, box, html, spanning, update
from nrw._app.sample_list import SampleList
from nrw._app.sketch import sketch
from nrw._app.sliders import DECIMALS, in_unit
from nrw._app.state import State
from nrw._app.widgets import SLIDERS, Widgets
from nrw._model.fixtures import Guide
from nrw._model.settings import ALONG_THE_LINE, LAYERS_SETTINGS

#: In pixels, as in `page.css`.
_WIDTH = 324
#: The list shows this many samples without scrolling. With more, its heading counts them.
_SAMPLES_IN_SIGHT = 4


class ControlsPanel:
    """The column at the left. Each `_…_section` makes one part of it, and `_show` keeps them up to date."""

    def __init__(self, widgets: Widgets, max_upload_mb: float) -> None:
        self.widgets = widgets
        self.controller = widgets.controller
        self._max_upload_mb = max_upload_mb
        for name in ("unit", "reach", "data_sheet"):
            widgets[name].css_classes = ["unlabelled"]
        #: The sections that unfold when they come into use.
        self._folds = {
            "layers": self._layers_section(),
            "correction": _folded("Standards and time gate", *widgets.section("correction")),
        }
        #: The names of those that are in use.
        self._in_use: set[str] = set()
        self.layout = box(
            "nrw controls",
            self._samples_section(),
            self._design_section(),
            self._lengths_section(),
            self._method_section(),
            self._uncertainty_section(),
            *self._folds.values(),
            self._reference_section(),
            self._holder_section(),
            width=_WIDTH,
        )
        self.controller.on_pause.append(self._show)
        self._show()

    def _samples_section(self) -> Any:
        self._heading = html("heading")
        self._samples = SampleList(self.widgets)
        self.widgets["files"] = FileOpener(
            self.controller, actions.upload, label="Open files", drops=True, max_mb=self._max_upload_mb
        )
        return box("section", box("row", self._heading, self.widgets["files"]), self._samples.layout)

    def _design_section(self) -> Any:
        """It shows only beside the tabs of an absorber and of a shield."""
        wave = box("inside", box("grid", *self.widgets.section("wave")))
        self._absorber = box("inside", box("grid", *self.widgets.section("absorber")))
        self._design = box("section design", wave, self._absorber)
        return self._design

    def _lengths_section(self) -> Any:
        widgets = self.widgets
        self._sketch = html("sketch")
        self._total = html("total")
        locate = widgets.button(
            "locate", "Find position", actions.locate, description="Work out d1 and d2 from the data"
        )
        return box(
            "section lengths",
            self._sketch,
            *(widgets[key] for name in SLIDERS for key in (f"{name}_text", name)),
            box("row", widgets["lock"], self._total, widgets["unit"]),
            box("row first", widgets["reach"], locate),
        )

    def _method_section(self) -> Any:
        widgets = self.widgets
        self._calibration = html("calibration", styles=spanning(10))
        forget = widgets.button(
            "forget", "Forget", holder.forget_calibration, css_classes=["link"], styles=spanning(2)
        )
        return box(
            "section grid",
            *widgets.section("method"),
            box("break"),
            widgets["empty_length_text"],
            widgets.button("calibrate", "Calibrate", holder.calibrate, styles=spanning(THIRD)),
            self._calibration,
            forget,
        )

    def _uncertainty_section(self) -> Any:
        switch = self.widgets["uncertainty"]
        switch.css_classes = ["bold"]
        self._hint = html("hint", "u of each input; empty is automatic", styles=spanning(TWO_THIRDS))
        return box("section grid", switch, self._hint, *self.widgets.section("uncertainty"))

    def _layers_section(self) -> Any:
        buttons = [
            self.widgets.button(
                f"add_{side}", side.title(), partial(actions.add_layer, side=side), styles=spanning(QUARTER)
            )
            for side in LAYERS_SETTINGS
        ]
        return _folded("Layers and short", *self.widgets.section("layers"), *buttons)

    def _reference_section(self) -> Any:
        widgets = self.widgets
        widgets["table"] = FileOpener(
            self.controller,
            actions.compare_with_table,
            label="Open table",
            max_mb=self._max_upload_mb,
            styles=spanning(THIRD),
        )
        return _folded(
            "Reference",
            html("hint", "Constants, or a table against frequency", styles=spanning(WHOLE)),
            *widgets.section("reference"),
            widgets["table"],
            widgets["data_sheet"],
            widgets.button("clear", "Clear", actions.clear_references, styles=spanning(QUARTER)),
        )

    def _holder_section(self) -> Any:
        use = self.widgets.button("use", "Use", holder.use_size, styles=spanning(THIRD))
        return _folded("Polarity and other fixtures", *self.widgets.section("holder"), use)

    def _show(self) -> None:
        state, widgets = self.controller.state, self.widgets
        sample = state.current
        self._show_samples(state)
        self._show_lengths(state)
        for side in LAYERS_SETTINGS:
            update(widgets[f"add_{side}"], disabled=not (sample and state.materials))
        calibration = _calibration_text(state)
        update(self._calibration, object=calibration, visible=bool(calibration))
        update(widgets["forget"], visible=bool(calibration and sample))
        update(widgets["locate"], disabled=not sample or sample.is_table)
        update(widgets["clear"], disabled=not state.references)
        update(self._design, visible=state.choices["view"] in ("reflection_loss", "shielding"))
        update(self._absorber, visible=state.choices["view"] == "reflection_loss")
        update(self._hint, visible=widgets["uncertainty"].value)
        # The style sheet reads the colour, and the arrow keys in `files.js` read the decimals.
        colour = {"--sample": sample.row.colour} if sample else {}
        update(self.layout, styles={**colour, "--decimals": str(DECIMALS[state.choices["unit"]])})

    def _show_samples(self, state: State) -> None:
        count = len(state.samples)
        title = f"{count} samples" if count > _SAMPLES_IN_SIGHT else "Samples"
        limit = f"Drop files here, up to {self._max_upload_mb:g} MB"
        update(self._heading, object=f"<b>{title}</b><small>{limit}</small>")
        self._samples.show(state)

    def _show_lengths(self, state: State) -> None:
        update(self._total, object=_total_text(state))
        update(self._sketch, object=sketch(state.current))
        is_shorted = state.setting("termination") == "short"
        has_layers = state.current is not None and state.current.has_layers
        subject = "stack" if has_layers else "sample"
        end = "short" if is_shorted else "port 2"
        update(self.widgets["d1_text"], styles={"--meaning": f'"port 1 to {subject}"'})
        update(self.widgets["d2_text"], styles={"--meaning": f'"{subject} to {end}"'})
        self._unfold(layers=is_shorted or has_layers, correction=bool(state.correction))

    def _unfold(self, **in_use: bool) -> None:
        """A section opens when it comes into use, so that no hidden setting changes the result."""
        now = {name for name, used in in_use.items() if used}
        for name in now - self._in_use:
            self._folds[name].collapsed = False
        self._in_use = now


def _folded(title: str, *objects: Any) -> Any:
    return pn.Card(
        box("inside", box("grid", *objects)),
        header=html("", f"<b>{title}</b>"),
        collapsed=True,
        css_classes=["folded"],
        header_css_classes=["fold"],
        stylesheets=[PAGE_STYLE],
        **PLAIN,
    )


def _total_text(state: State) -> str:
    """d1 + δ + d2 of the selected sample, in the unit shown."""
    sample, unit = state.current, state.choices["unit"]
    if sample is None or sample.length("thickness") is None:
        return ""
    total = sum(sample.length(name) for name in ALONG_THE_LINE)
    return f"{in_unit(total, unit):.{DECIMALS[unit]}f}"


def _calibration_text(state: State) -> str:
    fixture = state.current.fixture if state.current else None
    if fixture is None or fixture.residual is None:
        return "<em>Not calibrated: it was refused.</em>" if state.refused_calibration else ""
    width = f"width {fixture.width * 1e3:.3f} mm, " if isinstance(fixture, Guide) else ""
    return (
        f"Calibrated: length {fixture.length_error * 1e3:+.3f} mm, {width}"
        f"loss {fixture.wall_loss:.2g} dB/m, residual {fixture.residual:.2g}°"
    ).replace("-", "−")
