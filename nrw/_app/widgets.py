"""A Panel widget for each control, kept in step with the state."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import panel as pn
import param

from nrw._app.control_record import Control, LengthParameter
from nrw._app.controller import Action, Controller, from_browser
from nrw._app.looks import PLAIN, WIDGET_STYLE, spanning, styled, update, web_file
from nrw._app.parameters import CONTROLS
from nrw._app.setting_controls import has_error_bars
from nrw._app.sliders import DECIMALS, EXACT_DECIMALS, in_unit, is_near_an_end, window_around
from nrw._app.state import State
from nrw._app.typed import gate_with_units, typed_number, with_unit
from nrw._model.settings import ALONG_THE_LINE, LENGTH_SETTINGS

#: The lengths that have a slider.
SLIDERS = ALONG_THE_LINE
#: The lengths whose fields show all of `DECIMALS`, as a micrometer does.
_WITH_FIXED_DECIMALS = (*LENGTH_SETTINGS, "empty_length")
#: The significant figures of any other number in a field.
_VALUE_FIGURES = 9
#: Those of a number that is only a placeholder.
_PLACEHOLDER_FIGURES = 3
#: The script that keeps a notebook from sending Python's own changes back to it.
_WITHOUT_ECHO = web_file("echo.js")


class Widgets(dict[str, Any]):
    """The widgets by name. A length has one that holds a number, and a `_text` field that takes units too."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self.controller = controller
        self._showing = False
        #: The unit, the reach and the sample that the sliders' windows were chosen for.
        self._windows_are_for: Any = None
        #: What ticking the error bars brings back.
        self._last_uncertainty: Any = "auto"
        is_served = pn.state.curdoc and pn.state.curdoc.session_context
        for name, control in CONTROLS.items():
            for key, widget in _widgets_of(name, control).items():
                self[key] = widget
                # A slider reports `value_throttled` when it is released.
                watched = ["value", "value_throttled"] if key in SLIDERS else ["value"]
                widget.param.watch(partial(self._changed, name, key), watched)
                if not is_served:
                    widget.jscallback(value=_WITHOUT_ECHO)
        controller.on_change.append(self._show)
        self._show()

    def button(self, name: str, label: str, action: Action | None = None, **more: Any) -> Any:
        """Add a button that requests `action`."""
        self[name] = styled(pn.widgets.Button, label=label, **more)
        if action:
            self[name].on_click(lambda _: self.controller.request(action))
        return self[name]

    def section(self, section: str) -> list[Any]:
        """The widgets that stand in one section. Of a length, that is its text field."""
        names = [name for name, control in CONTROLS.items() if section in control.sections]
        return [self.get(f"{name}_text", self[name]) for name in names]

    def watch(self, widget: Any, changed: Callable[[Any], None]) -> None:
        """Call `changed` with each value that the user gives, but not with those that are shown."""
        widget.param.watch(lambda event: None if self._showing else changed(event.new), "value")

    @contextmanager
    def showing(self) -> Iterator[None]:
        """While this lasts, a widget's new value comes from the state, and is not the user's."""
        before = self._showing
        self._showing = True
        try:
            yield
        finally:
            self._showing = before

    # From the state to the widgets.

    def _show(self) -> None:
        state = self.controller.state
        windows_are_for = (state.choices["unit"], state.choices["reach"], state.selected)
        with self.showing():
            for name, control in CONTROLS.items():
                self._show_control(name, control, new_windows=windows_are_for != self._windows_are_for)
        self._windows_are_for = windows_are_for

    def _show_control(self, name: str, control: Control, new_windows: bool) -> None:
        state = self.controller.state
        value = control.get(state)
        placeholder = control.placeholder(state) if control.placeholder else None
        follows = {"options": control.options, "disabled": control.disabled, "visible": control.visible}
        looks: dict[str, Any] = {key: follow(state) for key, follow in follows.items() if follow}

        if isinstance(control.parameter, LengthParameter):
            unit = state.choices["unit"]
            value = in_unit(value, unit)
            looks["label"] = f"{control.label} ({unit})"
            slider = self._slider_at(name, value, new_windows) if name in SLIDERS else {}
            self._put(name, {"value": value} | looks | slider)
            if value is not None and name in _WITH_FIXED_DECIMALS:
                value = f"{value:.{DECIMALS[unit]}f}"
            if not isinstance(placeholder, str):
                placeholder = in_unit(placeholder, unit)
            self._put_text(f"{name}_text", value, placeholder, looks)
        elif isinstance(self[name], pn.widgets.TextInput):
            self._put_text(name, None if value == control.parameter.default else value, placeholder, looks)
        elif name == "uncertainty":
            self._last_uncertainty = value or self._last_uncertainty
            self._put(name, looks | {"value": has_error_bars(state)})
        else:
            self._put(name, looks | {"value": value})

    def _slider_at(self, name: str, value: float | None, new_window: bool) -> dict[str, Any]:
        """A slider's value, and a new window around it if it has come to rest near an end of the old."""
        slider, choices = self[name], self.controller.state.choices
        position = value or 0.0
        # The window of a thickness is in proportion to it, so a typed one gets a new window.
        is_typed_thickness = name == "thickness" and not math.isclose(position, slider.value)
        needs_window = new_window or is_typed_thickness or is_near_an_end(slider, position)
        if self.controller.is_moving(name) or not needs_window:
            return {"value": position}
        window = window_around(value, choices["unit"], choices["reach"], is_thickness=name == "thickness")
        return {"value": position} | window

    def _put_text(self, key: str, value: Any, placeholder: Any, looks: dict[str, Any]) -> None:
        wanted = looks | {"value": _as_text(value, _VALUE_FIGURES)}
        if not self.controller.dragging:
            wanted["placeholder"] = _as_text(placeholder, _PLACEHOLDER_FIGURES)
        classes = [each for each in self[key].css_classes if each not in ("invalid", "wanted")]
        sample = self.controller.state.current
        if self.controller.refused == key:
            classes.append("invalid")
        elif key == "thickness_text" and sample and sample.needs_thickness:
            classes.append("wanted")
        self._put(key, wanted | {"css_classes": classes})

    def _put(self, key: str, wanted: dict[str, Any]) -> None:
        # The state lags behind a drag, so its value would pull the slider back from under the pointer.
        if self.controller.is_moving(key):
            del wanted["value"]
        update(self[key], **wanted)

    # From the widgets to the state.

    def _changed(self, name: str, key: str, *events: Any) -> None:
        if self._showing:
            return
        changed = {event.name: event.new for event in events}
        if "value" not in changed:
            # A slider was released where it already stood. An empty request ends the drag.
            self.controller.request(lambda state: state, follows=True)
            return
        value = round(changed["value"], EXACT_DECIMALS) if key in SLIDERS else changed["value"]

        def action(state: State) -> State:
            return CONTROLS[name].set(state, self._parsed(name, value, state))

        dragging = key in SLIDERS and "value_throttled" not in changed and from_browser()
        self.controller.request(action, key, dragging=dragging)

    def _parsed(self, name: str, value: Any, state: State) -> Any:
        """What a widget holds, as its parameter takes it."""
        parameter = CONTROLS[name].parameter
        if name == "uncertainty":
            return self._last_uncertainty if value else None
        if isinstance(parameter, param.Selector | param.Boolean):
            return value
        text = "" if value is None else str(value).strip().replace("−", "-")
        if not text:
            # An empty field stands for the default, but a slider's must not be emptied by mistake.
            return None if name in SLIDERS else parameter.default
        if isinstance(parameter, LengthParameter):
            return with_unit(text, state.choices["unit"])
        if isinstance(parameter, param.Number):
            return typed_number(text, CONTROLS[name].label)
        return gate_with_units(text) if name == "gate" else text


def _as_text(value: Any, figures: int) -> str:
    if value is None:
        return ""
    return f"{value:.{figures}g}" if isinstance(value, float) else str(value)


def _widgets_of(name: str, control: Control) -> dict[str, Any]:
    """The widgets of one control, by their keys. Its parameter's class decides their kind."""
    parameter = control.parameter
    make = partial(styled, label=control.label, styles=spanning(control.span))
    if isinstance(parameter, param.Selector):
        options = dict(parameter.names)
        if name == "view":
            return {name: styled(pn.widgets.RadioButtonGroup, "tabs", options=options, label=control.label)}
        return {name: make(pn.widgets.Select, options=options)}
    if isinstance(parameter, param.Boolean) or name == "uncertainty":
        return {name: make(pn.widgets.Checkbox)}
    if name in SLIDERS:
        return {
            name: pn.widgets.FloatSlider(stylesheets=[WIDGET_STYLE], sizing_mode="stretch_width", **PLAIN),
            f"{name}_text": make(pn.widgets.TextInput, "length", "main", styles={"--meaning": '""'}),
        }
    if isinstance(parameter, LengthParameter):
        return {name: make(pn.widgets.FloatInput), f"{name}_text": make(pn.widgets.TextInput, "length")}
    if isinstance(parameter, param.Number):
        return {name: make(pn.widgets.TextInput)}
    return {name: make(pn.widgets.TextInput, "wide")}
