"""The lines under the plots: what is wrong, doubtful or worth knowing, each with its buttons."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from nrw._app.controller import Action
from nrw._app.correcting import lacking
from nrw._app.holder import SAME_GUIDE
from nrw._app.parameters import CONTROLS
from nrw._app.remedies import remedy_buttons
from nrw._app.sample import Sample
from nrw._app.scene import Scene
from nrw._app.state import State
from nrw._messages import Message, message_of
from nrw._model.fixtures import as_fixture, short_name
from nrw._model.notes import notes


class AdviceLine(NamedTuple):
    """One line under the plots."""

    text: str
    #: Its class in the style sheet. A notice or a refusal answers what the user has just done.
    kind: Literal["finding", "severe", "note", "notice", "refusal"] = "finding"
    advice: str = ""
    sample: Sample | None = None
    #: The actions of its buttons, by their labels.
    buttons: Mapping[str, Action] = {}


def advice_of(state: State, scene: Scene) -> list[AdviceLine]:
    """The lines on the work as a whole, then those on the open view, then those on each sample."""
    lines = []
    if missing := [CONTROLS[name].label for name in lacking(state)]:
        text = f"The sweeps are not corrected until you give: {', '.join(missing)}."
        lines.append(AdviceLine(text, "severe"))
    if state.refused_calibration:
        text = Message("The calibration was refused, and is not applied. ", state.refused_calibration)
        lines.append(AdviceLine(text, "severe"))
    lines += [AdviceLine(note, "note") for note in scene.notes]
    lines += [AdviceLine(caution) for caution in scene.cautions]
    selected_first = sorted(state.under_test, key=lambda sample: sample is not state.current)
    for sample in selected_first:
        lines += _doubts_about(state, sample)
        if sample is state.current:
            lines += _notes_on(sample)
    if state.shown and all(line.kind == "note" for line in lines):
        text = "The checks found nothing suspect. They cannot tell that a length is wrong."
        lines.insert(0, AdviceLine(text, "note"))
    return lines


def _line(sample: Sample, text: str, *, advice: str = "", **remedies: Any) -> AdviceLine:
    """A finding about `sample`. `remedies` are the `options` and the `tool` that it recommends."""
    buttons = remedy_buttons(sample, message_of(advice or text), **remedies)
    return AdviceLine(text, "finding", advice, sample, buttons)


def _doubts_about(state: State, sample: Sample) -> list[AdviceLine]:
    lines = []
    if sample.needs_thickness and state.shown:
        lines.append(_line(sample, "It has no thickness yet, so it is not drawn or exported."))
    if sample.problem:
        lines.append(_line(sample, sample.problem)._replace(kind="severe"))
    lines += _doubts_about_fixture(sample)
    if sample.is_shorted and "s21" in sample.measured:
        text = "It has two ports, but is taken as a shorted line, from S11 alone."
        lines.append(_line(sample, text, options={"termination": "port"}))
    lines += [_line(sample, doubt) for doubt in sample.source.doubts]
    # Once there is a result, its findings cover what `correct` warned of.
    if sample.correction_doubt and sample.result is None:
        lines.append(_line(sample, sample.correction_doubt))
    has_standards = "correction" in state.correction and not lacking(state)
    if has_standards and not sample.is_table and sample.correction.keys() <= {"gate"}:
        lines.append(_line(sample, "It is not corrected, as the standards are of another band."))
    for found in sample.findings:
        lines.append(
            _line(sample, found.message, advice=found.advice, options=found.options, tool=found.tool)
        )
    return lines


def _doubts_about_fixture(sample: Sample) -> list[AdviceLine]:
    if "plate" in sample.correction:
        # The standards have shown that it was measured between horns.
        return []
    if "fixture" in sample.stored:
        expected, reason = as_fixture(sample.stored["fixture"]), "Its file names"
    elif sample.result is None:
        # A band only hints at the holder, so the hint is dropped once there is a result to diagnose.
        expected, reason = sample.suggested, "Its band suggests"
    else:
        return []
    if abs(expected.f_cutoff - sample.fixture.f_cutoff) <= SAME_GUIDE * sample.fixture.f_cutoff:
        return []
    text = f"{reason} {short_name(expected)}, but the fixture is {short_name(sample.fixture)}."
    return [_line(sample, text, options={"fixture": expected})]


def _notes_on(sample: Sample) -> list[AdviceLine]:
    lines = []
    if sample.is_table:
        text = "This is a table of εr and μr. Lengths and fixture leave it as it is, and serve to judge it."
        lines.append(_line(sample, text, tool="simulate")._replace(kind="note"))
    if sample.result is not None and (known := notes(sample.result.isel(sample=0))):
        lines.append(AdviceLine(Message.joined(" ", known), "note", sample=sample))
    return lines
