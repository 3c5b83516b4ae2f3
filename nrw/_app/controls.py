"""The explorer's `controls`: the samples, the sketch of the holder, and the sections of settings."""

from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import panel as pn

from nrw._app import actions
from nrw._app.browser import PAGE_STYLE, PLAIN, FileOpener, box, html, styled
from nrw._app.sketch import sketch
from nrw._app.state import STANDARDS, State
from nrw._app.widgets import DECIMALS, SLIDERS, Widgets, in_unit, update
from nrw._model.fixtures import Guide
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.units import format_band

WIDTH = 324


class Controls:
    def __init__(self, widgets: Widgets, max_upload_mb: float) -> None:
        self.widgets, self.controller = widgets, widgets.controller
        opener = partial(FileOpener, self.controller, max_mb=max_upload_mb)
        widgets["files"] = opener(actions.upload, label="Open files", drops=True)
        widgets["table"] = opener(actions.compare_with_table, label="Open table", styles=_span(4))
        self._limit = f"<small>Drop files here, up to {max_upload_mb:g} MB</small>"
        self._heading, self._samples, self._sketch = html("heading"), box("samples"), html("sketch")
        self._total, self._calibration = html("total"), html("calibration", styles=_span(10))
        for name in ("unit", "reach", "data_sheet"):
            widgets[name].css_classes = ["unlabelled"]
        widgets["uncertainty"].param.update(css_classes=["bold"], styles=_span(4))
        self._hint = html("hint", "u of each input; empty is automatic", styles=_span(8))
        button = widgets.button
        lengths = [widgets[key] for name in SLIDERS for key in (f"{name}_text", name)]
        locate = button(
            "locate", "Find position", actions.locate, description="Work out d1 and d2 from the data"
        )
        adders = [
            button(f"add_{side}", side.title(), partial(actions.add_layer, side=side), styles=_span(3))
            for side in LAYERS_SETTINGS
        ]
        self._folds = {"layers": _folded("Layers and short", *widgets.section("layers"), *adders)}
        self._folds["correction"] = _folded("Standards and time gate", *widgets.section("correction"))
        self._in_use: set[str] = set()
        self._wave, self._absorber = (
            box("inside", box("grid", *widgets.section(n))) for n in ("wave", "absorber")
        )
        self._design = box("section design", self._wave, self._absorber)
        self.layout = box(
            "nrw controls",
            box("section", box("row", self._heading, widgets["files"]), self._samples),
            self._design,
            box(
                "section lengths",
                self._sketch,
                *lengths,
                box("row", widgets["lock"], self._total, widgets["unit"]),
                box("row first", widgets["reach"], locate),
            ),
            box(
                "section grid",
                *widgets.section("method"),
                box("break"),
                widgets["empty_length_text"],
                button("calibrate", "Calibrate", actions.calibrate, styles=_span(4)),
                self._calibration,
                button("forget", "Forget", actions.forget_calibration, css_classes=["link"], styles=_span(2)),
            ),
            box("section grid", widgets["uncertainty"], self._hint, *widgets.section("uncertainty")),
            *self._folds.values(),
            _folded(
                "Reference",
                html("hint", "Constants, or a table against frequency", styles=_span(12)),
                *widgets.section("reference"),
                widgets["table"],
                widgets["data_sheet"],
                button(
                    "clear", "Clear", lambda state: replace(state, tables=(), constants={}), styles=_span(3)
                ),
            ),
            _folded(
                "Polarity and other fixtures",
                *widgets.section("holder"),
                button("use", "Use", actions.use_size, styles=_span(4)),
            ),
            width=WIDTH,
        )
        self.controller.on_pause.append(self._show)
        self._show()

    def _show(self) -> None:
        state, widgets = self.controller.state, self.widgets
        sample, unit, count = state.current, state.choices["unit"], len(state.samples)
        update(self._heading, object=f"<b>{f'{count} samples' if count > 4 else 'Samples'}</b>{self._limit}")
        self._list_samples(state)
        lengths = [sample.length(name) if sample else None for name in SLIDERS]
        total = "" if None in lengths else f"{in_unit(sum(lengths), unit):.{DECIMALS[unit]}f}"  # type: ignore[arg-type]
        update(self._total, object=total)
        update(self._sketch, object=sketch(sample))
        shorted, layered = (
            state.shared["termination"] == "short",
            sample and any(map(sample.layers, LAYERS_SETTINGS)),
        )
        subject, end = "stack" if layered else "sample", "short" if shorted else "port 2"
        for name, meaning in (("d1", f"port 1 to {subject}"), ("d2", f"{subject} to {end}")):
            update(widgets[f"{name}_text"], styles={"--meaning": f'"{meaning}"'})
        for side in LAYERS_SETTINGS:
            update(widgets[f"add_{side}"], disabled=not (sample and state.materials))
        self._unfold(layers=shorted or layered, correction=state.correction)
        calibration = _calibration(state)
        update(self._calibration, object=calibration, visible=bool(calibration))
        update(widgets["forget"], visible=bool(calibration) and bool(sample))
        update(widgets["locate"], disabled=not sample or sample.source.is_table)
        update(widgets["clear"], disabled=not state.references)
        update(self._design, visible=state.choices["view"] in ("reflection_loss", "shielding"))
        update(self._absorber, visible=state.choices["view"] == "reflection_loss")
        update(self._hint, visible=widgets["uncertainty"].value)
        colour = {"--sample": sample.row.colour} if sample else {}
        update(self.layout, styles={**colour, "--decimals": str(DECIMALS[unit])})

    def _unfold(self, **in_use: Any) -> None:
        """A section opens when it comes into use, so that nothing acts unseen."""
        now = {name for name, used in in_use.items() if used}
        for name in now - self._in_use:
            self._folds[name].collapsed = False
        self._in_use = now

    def _list_samples(self, state: State) -> None:
        if missing := range(len(self._samples), len(state.samples)):
            self._samples.extend([self._sample_row(place) for place in missing])
        for row, sample in zip(self._samples, state.samples, strict=False):
            role, (name, status, empty, _) = state.roles.get(sample.name), row
            problem = "not shown" if sample.problem else "no thickness" * sample.needs_thickness
            kind = "synthetic" if sample.row.synthetic else "table" * sample.source.is_table
            word = f"<em>{problem}</em>" if problem and not role else kind
            standard = role in STANDARDS
            word = str(role).replace("_", " ") if standard else word
            extent = f"{format_band(*sample.band)}, {sample.row.x.size:,} points"
            about = escape(
                f"{sample.name}\n{extent}\n{str(sample.sweep.attrs.get('comments', ''))[:400]}".strip()
            )
            update(row, visible=True, css_classes=["sample", *["selected"] * (sample is state.current)])
            update(name, label=sample.name, disabled=bool(role))
            colour = "#c5ccd4" if role else sample.row.colour
            update(
                status, object=f'<i title="{about}" style="background: {colour}"></i><small>{word}</small>'
            )
            with self.widgets.showing():
                update(
                    empty, value=sample.name == state.empty, visible=not (standard or sample.source.is_table)
                )
        for row in self._samples[len(state.samples) :]:
            update(row, visible=False)

    def _sample_row(self, place: int) -> Any:
        name, remove = styled(pn.widgets.Button, "bare", "name"), styled(pn.widgets.Button, "bare", label="×")
        empty, request = styled(pn.widgets.Checkbox, "small", label="empty"), self.controller.request
        name.on_click(lambda _: request(partial(State.with_selection, name=name.label)))
        remove.on_click(lambda _: request(partial(actions.remove, name=name.label)))
        self.widgets.watch(
            empty, lambda on: request(partial(actions.mark_empty, name=name.label if on else None))
        )
        return box("sample", name, html("status"), empty, remove)


def _span(twelfths: int) -> dict[str, str]:
    return {"grid-column": f"span {twelfths}"}


def _folded(title: str, *objects: Any) -> Any:
    looks = {"css_classes": ["folded"], "stylesheets": [PAGE_STYLE], "header_css_classes": ["fold"]}
    return pn.Card(
        box("inside", box("grid", *objects)),
        header=html("", f"<b>{title}</b>"),
        collapsed=True,
        **PLAIN,
        **looks,
    )


def _calibration(state: State) -> str:
    fixture = state.current.fixture if state.current else None
    if fixture is None or fixture.residual is None:
        return "<em>Not calibrated: it was refused.</em>" if state.refused_calibration else ""
    width = f"width {fixture.width * 1e3:.3f} mm, " if isinstance(fixture, Guide) else ""
    return (
        f"Calibrated: length {fixture.length_error * 1e3:+.3f} mm, {width}"
        f"loss {fixture.wall_loss:.2g} dB/m, residual {fixture.residual:.2g}°"
    ).replace("-", "−")
