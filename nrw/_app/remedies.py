"""The remedies that messages carry, in the dashboard's own terms: as words, and as buttons that try them."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from nrw._app import actions, holder
from nrw._app.controller import Action
from nrw._app.correcting import OPEN_REFLECT, SHORT_REFLECT, set_correction
from nrw._app.keywords import with_keywords
from nrw._app.opening import read_again
from nrw._app.parameters import CONTROLS
from nrw._app.sample import Sample
from nrw._app.sources import READERS
from nrw._app.state import State
from nrw._messages import Message, Option, Remedy, Tool, message_of
from nrw._methods import METHODS
from nrw._model.fixtures import as_fixture, short_name
from nrw._model.setting_kinds import ChoiceSetting, FixtureSetting
from nrw._model.settings import LENGTH_SETTINGS, SETTINGS
from nrw._model.units import format_length, parse_length


class RemedyButton(NamedTuple):
    label: str
    action: Action


#: The button that stands for each public function.
_TOOL_BUTTONS = {
    "locate": RemedyButton("Find position", actions.locate),
    "calibrate": RemedyButton("Calibrate", holder.calibrate),
    "fit": RemedyButton("Fit", lambda state: state.with_choices(view="fit")),
    "simulate": RemedyButton("Redo with Broadband", actions.redo),
    "plan_thickness": RemedyButton("Plan", lambda state: state.with_choices(view="plan")),
}
#: What a sentence calls each public function.
_TOOL_WORDS = {name: button.label for name, button in _TOOL_BUTTONS.items()} | {
    "simulate": "Redo",
    "load": "Open files",
    "extract": "the controls",
    "read": "Open files",
    "diagnose": "the findings",
}
#: The controls that are not named as their keywords are, by function and keyword.
_CONTROL_NAMES = {("correct", "empty"): "empty_frame", ("fit", "joint"): "fit_joint"}
#: What the arguments of `nrw.read` and `nrw.load` are called here.
READ_LABELS = {
    "frequency_unit": "Frequency unit",
    "data_format": "Data format",
    "ports": "Ports",
    "columns": "Columns",
    "loss_sign": "Sign of loss",
    "conjugate": "Conjugate",
}


# As buttons.


def remedy_buttons(
    sample: Sample, message: Message, options: Mapping[str, Any] | None = None, tool: Any = None
) -> dict[str, Action]:
    """The actions by label: the `options` of a finding together, its `tool`, then what its words offer."""
    buttons: list[RemedyButton | None] = []
    if options and not sample.is_table:
        buttons.append(_keywords_button(sample, options))
    if tool:
        buttons.append(_tool_button(sample, Tool(tool)))
    for remedy in message.remedies:
        if isinstance(remedy, Tool):
            buttons.append(_tool_button(sample, remedy))
        elif remedy.of != "extract":
            buttons.append(_option_button(sample, remedy))
        elif _is_a_choice(remedy) and not options and not sample.is_table:
            buttons.append(_keywords_button(sample, {remedy.name: remedy.value}))
    return dict(button for button in buttons if button)


def _is_a_choice(option: Option) -> bool:
    """Whether the option's value is one to take. The value of a length, say, is only an example."""
    return option.value is not None and isinstance(SETTINGS.get(option.name), ChoiceSetting | FixtureSetting)


def _keywords_button(sample: Sample, keywords: Mapping[str, Any]) -> RemedyButton:
    label = "Use " + ", ".join(_as_shown(name, value) for name, value in keywords.items())
    return RemedyButton(label, partial(with_keywords, keywords=keywords, names=[sample.name]))


def _tool_button(sample: Sample, tool: Tool) -> RemedyButton | None:
    is_calibrated = sample.fixture.residual is not None
    if tool.name not in _TOOL_BUTTONS or (tool.name == "calibrate" and is_calibrated):
        return None
    label, action = _TOOL_BUTTONS[tool.name]
    return RemedyButton(label, lambda state: action(state.with_selection(sample.name)))


def _option_button(sample: Sample, option: Option) -> RemedyButton | None:
    """The button for a keyword of a function other than `extract`, if the dashboard can try it."""
    if option.of in READERS and option.name in READ_LABELS and option.value is not None:
        label = "Conjugate" if option.name == "conjugate" else f"Read with {_word(option)}"
        return RemedyButton(label, partial(read_again, name=sample.name, option=option))
    if option.of == "fit" and option.name == "joint":
        return RemedyButton("Fit", _fit_jointly)
    has_reflect = "thru" in sample.correction
    present_sign = sample.correction.get("reflect_sign", SHORT_REFLECT)
    if option.name == "reflect_sign" and has_reflect and option.value != present_sign:
        action = partial(set_correction, name=option.name, value=option.value)
        return RemedyButton(f"Use {_as_shown(option.name, option.value)}", action)
    return None


def _fit_jointly(state: State) -> State:
    return state.with_choices(view="fit", fit_joint=True)


# As words.


def worded(text: str) -> str:
    """`text` with the names of controls for its remedies."""
    return message_of(text).worded(_word)


def _word(remedy: Remedy) -> str:
    if isinstance(remedy, Tool):
        return _TOOL_WORDS.get(remedy.name, remedy.in_python())
    name = _CONTROL_NAMES.get((remedy.of, remedy.name), remedy.name)
    if remedy.value is None or remedy.value is True:
        return _label_of(name)
    text = _as_shown(name, remedy.value)
    return f"the {text} method" if name == "method" else text


def _label_of(name: str) -> str:
    if name in READ_LABELS:
        return READ_LABELS[name]
    return CONTROLS[name].label if name in CONTROLS else name.replace("_", " ")


def _as_shown(name: str, value: Any) -> str:
    """A keyword with its value, in the words that the page uses."""
    if name == "method" and value in METHODS:
        return METHODS[value].label
    if name == "fixture":
        return short_name(as_fixture(value))
    if name == "reflect_sign":
        return "an open as the reflect" if value == OPEN_REFLECT else "a short as the reflect"
    if name == "termination":
        return "a short" if value == "short" else "two ports"
    if name == "uncertainty":
        return "error bars"
    if isinstance(value, tuple | list):
        value = ", ".join(map(str, value))
    elif name in LENGTH_SETTINGS and isinstance(value, float | str):
        value = format_length(parse_length(value))
    return f"{name.replace('_', ' ')} {value}"
