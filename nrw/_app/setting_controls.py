"""A control for each setting of `extract`, and for each input of the uncertainty.

A setting's name, kind of value, label, help, default and choices come from its record. This file adds only
what belongs to the dashboard: a place on the page, and when the control is disabled. A setting that
`_LAYOUT` does not list gets the usual place.
"""

from typing import Any

import numpy as np
import param

from nrw._app import actions
from nrw._app.control_record import HALF, THIRD, WHOLE, Control, LengthParameter, changing_menu, menu
from nrw._app.layers import SideLayers
from nrw._app.state import SET_FOR_ALL, State
from nrw._methods import METHODS
from nrw._model.fixtures import Coax, short_name, standard_guides
from nrw._model.setting_kinds import ChoiceSetting, FixtureSetting, LayersSetting, LengthSetting, Setting
from nrw._model.settings import ALONG_THE_LINE, SETTINGS
from nrw._model.uncertainty import AUTOMATIC, LENGTH_SOURCES, SOURCES

_FIXTURES = {"Coax": "coax", "Free space": "free-space"} | {name: name for name in standard_guides()}
#: The fields for the inputs of the uncertainty are narrow. An input that is not listed goes by its name.
_INPUT_LABELS = {
    "thickness": "δ",
    "air_gap": "gap",
    "s_magnitude": "|S|",
    "s_phase": "phase (°)",
    "s_noise": "noise",
}


# What the widgets follow.


def _has_no_sample(state: State) -> bool:
    return state.current is None


def _has_no_sweep(state: State) -> bool:
    return state.current is None or state.current.is_table


def _has_no_direction(state: State) -> bool:
    is_table = state.current is not None and state.current.is_table
    return is_table or not state.method.directional


def _has_outer_gap(state: State) -> bool:
    sample = state.current
    return bool(sample and (isinstance(sample.fixture, Coax) or sample.length("air_gap_outer")))


def has_error_bars(state: State) -> bool:
    return state.setting("uncertainty") is not None or state.method.error_bars


def _fixture_options(state: State) -> dict[str, str]:
    """The standard fixtures, after the selected sample's own if that is none of them."""
    sample = state.current
    if sample is None or sample.fixture.name in _FIXTURES.values():
        return _FIXTURES
    fixture = sample.fixture
    if sample.calibration:
        label = f"{short_name(sample.calibration.nominal).removeprefix('the ')}, calibrated"
    elif isinstance(fixture, Coax) and fixture.inner and fixture.outer:
        label = f"Coax {fixture.inner * 1e3:g}/{fixture.outer * 1e3:g} mm"
    else:
        label = short_name(fixture).removeprefix("the ")
    return {label: fixture.name} | _FIXTURES


def _branch_found(state: State) -> str:
    sample = state.current
    if sample is None or sample.result is None or sample.is_table:
        return "auto"
    found = sample.row["branch"][np.isfinite(sample.row["eps_real"])]
    return f"auto: {int(found[0])}" if found.size else "auto"


# Where the controls stand. Each entry holds fields of `Control`, and a section shows them in this order.

_LAYOUT: dict[str, dict[str, Any]] = {
    **{name: {"sections": (), "span": THIRD, "disabled": _has_no_sample} for name in ALONG_THE_LINE},
    "fixture": {"options": _fixture_options, "disabled": _has_no_sample},
    "method": {},
    "direction": {"span": THIRD, "disabled": _has_no_direction},
    "branch": {"span": THIRD, "placeholder": _branch_found},
    "air_gap": {"span": THIRD},
    "air_gap_outer": {"span": THIRD, "visible": _has_outer_gap, "disabled": _has_no_sample},
    "uncertainty": {"sections": (), "span": THIRD, "disabled": lambda state: state.method.error_bars},
    "termination": {"sections": ("layers",), "span": WHOLE},
    "before": {
        "sections": ("layers",),
        "span": WHOLE,
        "placeholder": lambda _: "such as 50um:3-0.03j; 1mm:2.1",
    },
    "after": {"sections": ("layers",), "span": WHOLE, "placeholder": lambda _: "such as 1.6mm:4.4-0.09j"},
    "polarity": {"sections": ("holder",), "span": WHOLE},
}
#: What follows a record's label, to say how a value is typed.
_LABEL_ENDINGS = {"before": " (thickness:εr:μr)"}


def _control_of(setting: Setting) -> Control:
    name = setting.name
    set_value = actions.set_layers if isinstance(setting, LayersSetting) else actions.set_keyword
    usual: dict[str, Any] = {"sections": ("method",), "span": HALF}
    if name not in SET_FOR_ALL:
        usual["disabled"] = _has_no_sweep
    return Control(
        parameter=_parameter_of(setting),
        get=lambda state: _value_of(setting, state),
        set=lambda state, value: set_value(state, name, value),
        **(usual | _LAYOUT.get(name, {})),
    )


def _parameter_of(setting: Setting) -> param.Parameter:
    label = setting.label + _LABEL_ENDINGS.get(setting.name, "")
    if isinstance(setting, LengthSetting):
        return LengthParameter(setting.default, label=label, doc=setting.help)
    if isinstance(setting, LayersSetting):
        return param.Parameter(SideLayers(setting.default), label=label, doc=setting.help)
    if isinstance(setting, FixtureSetting):
        return changing_menu(label, _FIXTURES, doc=setting.help)
    if isinstance(setting, ChoiceSetting):
        return menu(label, _options_of(setting), default=setting.default, doc=setting.help)
    return param.Parameter(setting.default, label=label, doc=setting.help)


def _options_of(setting: ChoiceSetting) -> dict[str, str]:
    """The choices by their labels. The methods have their labels and their order in their own records."""
    if setting.name == "method":
        return {method.label: name for name, method in METHODS.items()}
    return {label: word for word, label in setting.choices.items()}


def _value_of(setting: Setting, state: State) -> Any:
    """What the control shows: the value of the selected sample."""
    sample = state.current
    if isinstance(setting, LengthSetting):
        return sample.length(setting.name) if sample else None
    if isinstance(setting, LayersSetting):
        return sample.layers(setting.name) if sample else SideLayers()
    if isinstance(setting, FixtureSetting):
        return sample.fixture.name if sample else _FIXTURES["Coax"]
    return state.setting(setting.name)


def _input_control(source: str) -> Control:
    """The field for the standard uncertainty of one input. While it is empty, it shows what is assumed."""

    def assumed(state: State) -> float | str:
        value = state.current.assumed_uncertainty(source) if state.current else None
        return value or ("auto" if source in AUTOMATIC else "0")

    kind = LengthParameter if source in LENGTH_SOURCES else param.Number
    label = f"u {_INPUT_LABELS.get(source, source.replace('_', ' '))}"
    return Control(
        parameter=kind(None, label=label, doc="A standard uncertainty; None is automatic."),
        get=lambda state: actions.input_uncertainty(state, source),
        set=lambda state, value: actions.set_input_uncertainty(state, source, value),
        sections=("uncertainty",),
        placeholder=assumed,
        visible=has_error_bars,
    )


def setting_controls() -> dict[str, Control]:
    """The controls by the names of their parameters. Settings that `_LAYOUT` lists come first."""
    controls = {name: _control_of(SETTINGS[name]) for name in dict.fromkeys([*_LAYOUT, *SETTINGS])}
    return controls | {f"u_{source}": _input_control(source) for source in SOURCES}
