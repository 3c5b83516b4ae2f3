"""Findings in the dashboard's own terms, each with the buttons that try its remedies."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from nrw._app import actions
from nrw._app.controller import Action
from nrw._app.correcting import lacking, set_correction
from nrw._app.opening import read_again, with_options
from nrw._app.sample import LENGTHS, Sample
from nrw._app.scene import Scene
from nrw._app.settings import CONTROLS, Settings
from nrw._app.sources import READERS
from nrw._app.state import State
from nrw._messages import Message, Remedy, Tool, message_of
from nrw._methods import METHODS
from nrw._model.fixtures import as_fixture, short_name
from nrw._model.notes import notes
from nrw._model.units import format_length, parse_length

#: The label and the action of the button that stands for each public function.
_TOOLS: dict[str, tuple[str, Action]] = {
    "locate": ("Find position", actions.locate),
    "calibrate": ("Calibrate", actions.calibrate),
    "fit": ("Fit", lambda state: state.with_choices(view="fit")),
    "simulate": ("Redo with Broadband", actions.redo),
    "plan_thickness": ("Plan", lambda state: state.with_choices(view="plan")),
}
_PLACES = {
    "simulate": "Redo",
    "load": "Open files",
    "extract": "the controls",
    "read": "Open files",
    "diagnose": "the findings",
}
_RENAMED = {("correct", "empty"): "empty_frame", ("fit", "joint"): "fit_joint"}
#: What the arguments of `nrw.read` are called here.
READ_LABELS = {
    "frequency_unit": "Frequency unit",
    "data_format": "Data format",
    "ports": "Ports",
    "columns": "Columns",
    "loss_sign": "Sign of loss",
    "conjugate": "Conjugate",
}


class Advice(NamedTuple):
    """One line under the plots. Its `kind` is finding, severe, notice, refusal or note."""

    text: str
    kind: str = "finding"
    advice: str = ""
    sample: Sample | None = None
    remedies: Mapping[str, Action] = {}


def worded(text: str) -> str:
    """`text` with the names of controls for its remedies."""
    return message_of(text).worded(_word)


def advice_of(state: State, scene: Scene) -> list[Advice]:
    """What is wrong, doubtful or worth knowing, the selected sample first."""
    lines = [Advice(note, "note") for note in scene.notes] + [Advice(text) for text in scene.cautions]
    if state.refused_calibration:
        text = Message("The calibration was refused, and is not applied. ", state.refused_calibration)
        lines.insert(0, Advice(text, "severe"))
    if missing := [str(Settings.param[name].label) for name in lacking(state)]:
        lines.insert(
            0, Advice(f"The sweeps are not corrected until you give: {', '.join(missing)}.", "severe")
        )
    for sample in sorted(state.under_test, key=lambda sample: sample is not state.current):
        lines += _about(state, sample)
    if state.shown and all(line.kind == "note" for line in lines):
        lines.insert(
            0, Advice("The checks found nothing suspect. They cannot tell that a length is wrong.", "note")
        )
    return lines


def _about(state: State, sample: Sample) -> list[Advice]:
    def line(text: str, kind: str = "finding", advice: str = "", **found: Any) -> Advice:
        remedies = _remedies(sample, message_of(advice or text), **found)
        return Advice(text, kind, advice, sample, remedies)

    lines = []
    if sample.needs_thickness and state.shown:
        lines.append(line("It has no thickness yet, so it is not drawn or exported."))
    if sample.problem:
        lines.append(line(sample.problem, "severe"))
    # A band only hints at the holder, so that hint is dropped once there is a result to diagnose.
    stated, fixture = sample.stored.get("fixture"), sample.fixture
    unjudged = sample.result is None and "plate" not in sample.correction
    stated = None if "plate" in sample.correction else stated
    usual = as_fixture(stated or (sample.suggested if unjudged else fixture))
    if abs(usual.f_cutoff - fixture.f_cutoff) > actions.SAME_GUIDE * fixture.f_cutoff:
        hint = f"Its {'file names' if stated else 'band suggests'} {short_name(usual)}"
        lines.append(line(f"{hint}, but the fixture is {short_name(fixture)}.", options={"fixture": usual}))
    if state.shared["termination"] == "short" and "s21" in sample.measured:
        text = "It has two ports, but is taken as a shorted line, from S11 alone."
        lines.append(line(text, options={"termination": "port"}))
    lines += [line(doubt) for doubt in sample.source.doubts]
    if sample.doubt and sample.result is None:
        lines.append(line(sample.doubt))
    uncorrected = not sample.correction.keys() - {"gate"} and not sample.source.is_table
    if uncorrected and "correction" in state.correction and not lacking(state):
        lines.append(line("It is not corrected, as the standards are of another band."))
    lines += [line(f.message, advice=f.advice, options=f.options, tool=f.tool) for f in sample.findings]
    if sample is state.current and sample.source.is_table:
        text = "This is a table of εr and μr. Lengths and fixture leave it as it is, and serve to judge it."
        lines.append(line(text, "note", tool="simulate"))
    if (
        sample is state.current
        and sample.result is not None
        and (known := notes(sample.result.isel(sample=0)))
    ):
        lines.append(Advice(Message.joined(" ", known), "note", sample=sample))
    return lines


def _remedies(
    sample: Sample, message: Message, options: Mapping[str, Any] | None = None, tool: str | None = None
) -> dict[str, Action]:
    """First the options that a finding recommends together, then whatever else its words offer."""
    remedies: dict[str, Action] = {}
    options = None if sample.source.is_table else options
    for remedy in [*([options] if options else []), *([Tool(tool)] if tool else []), *message.remedies]:  # type: ignore[arg-type]
        if isinstance(remedy, Tool):
            if remedy.name in _TOOLS and not (
                remedy.name == "calibrate" and sample.fixture.residual is not None
            ):
                label, action = _TOOLS[remedy.name]
                remedies[label] = partial(_on_sample, sample.name, action)
        elif isinstance(remedy, Mapping):
            remedies[_use(remedy)] = partial(with_options, options=remedy, names=[sample.name])
        elif remedy.value is not None and remedy.of in READERS and remedy.name in READ_LABELS:
            label = "Conjugate" if remedy.name == "conjugate" else f"Read with {_word(remedy)}"
            remedies[label] = partial(read_again, name=sample.name, option=remedy)
        elif (remedy.of, remedy.name) == ("fit", "joint"):
            remedies["Fit"] = lambda state: state.with_choices(view="fit", fit_joint=True)
        elif remedy.name == "reflect_sign" and "thru" in sample.correction:
            if remedy.value != sample.correction.get(remedy.name, -1):
                label = f"Use {_setting(remedy.name, remedy.value)}"
                remedies[label] = partial(set_correction, name=remedy.name, value=remedy.value)
        elif sample.source.is_table or options:
            continue
        elif remedy.value is not None and remedy.of == "extract" and remedy.name in _CHOSEN:
            one = {remedy.name: remedy.value}
            remedies[_use(one)] = partial(with_options, options=one, names=[sample.name])
    return remedies


#: An error's value for one of these is a choice to take; one for a length is only an example.
_CHOSEN = ("method", "direction", "fixture", "polarity", "termination")


def _on_sample(name: str, action: Action, state: State) -> State:
    return action(state.with_selection(name))


def _use(options: Mapping[str, Any]) -> str:
    return "Use " + ", ".join(_setting(name, value) for name, value in options.items())


def _setting(name: str, value: Any) -> str:
    """A value as its control shows it."""
    if name == "method" and value in METHODS:
        return METHODS[value].label
    if name == "fixture":
        return short_name(as_fixture(value))
    if name == "reflect_sign":
        return "an open as the reflect" if value == 1 else "a short as the reflect"
    if name == "termination":
        return "a short" if value == "short" else "two ports"
    if name == "uncertainty":
        return "error bars"
    if isinstance(value, tuple | list):
        value = ", ".join(map(str, value))
    elif name in LENGTHS and isinstance(value, float | str):
        value = format_length(parse_length(value))
    return f"{name.replace('_', ' ')} {value}"


def _word(remedy: Remedy) -> str:
    if isinstance(remedy, Tool):
        button = _TOOLS[remedy.name][0] if remedy.name in _TOOLS else remedy.in_python()
        return _PLACES.get(remedy.name, button)
    remedy = remedy._replace(name=_RENAMED.get((remedy.of, remedy.name), remedy.name))
    if remedy.value is None or remedy.value is True:
        own = Settings.param[remedy.name].label if remedy.name in CONTROLS else remedy.name.replace("_", " ")
        return READ_LABELS.get(remedy.name) or str(own)
    text = _setting(remedy.name, remedy.value)
    return f"the {text} method" if remedy.name == "method" else text
