"""Bringing samples in, each with the fixture and the settings that it starts with."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from nrw._app.correcting import with_corrections
from nrw._app.keywords import carried_settings, with_keywords
from nrw._app.layers import SideLayers, given_layers
from nrw._app.sample import Sample, sweep_of
from nrw._app.sources import Question, Source, check_count, from_example, read_or_ask
from nrw._app.state import SET_FOR_ALL, State
from nrw._errors import InputError
from nrw._io.files.names import numbered
from nrw._messages import Option
from nrw._methods import METHODS
from nrw._model.fixtures import as_fixture, short_name
from nrw._model.notes import notes
from nrw._model.settings import LAYERS_SETTINGS, TEXT_SETTINGS
from nrw._model.stored_layers import layers_of
from nrw._model.uncertainty import Uncertainty


def first_state(sources: Sequence[Source | Question], keywords: Mapping[str, Any]) -> State:
    """The state to open on. What is wrong with the arguments is raised here, not shown later."""
    state = State()
    for source in sources or [from_example()]:
        state = with_source(state, source)
    given = {name: value for name, value in keywords.items() if value is not None}
    state = with_keywords(replace(state, selected=None), given, state.names, protected=())
    if not state.shown and state.first_problem:
        raise InputError(state.first_problem)
    return replace(state.with_selection(None), notice="", waiting=given if state.questions else {})


def with_source(state: State, source: Source | Question) -> State:
    """Add the samples of `source`, in place of the example if that is all there is.

    A saved result takes the place of the samples that hold the same sweep under the same name.
    """
    if isinstance(source, Question):
        return replace(state, questions=(*state.questions, source))
    if state.samples and all(sample.source.is_example for sample in state.samples):
        state = State(choices=state.choices, questions=state.questions)
    check_count(len(state.samples) + len(source.names))

    stated = _stated_settings(source)
    state = _with_settings_for_all(replace(state, notice=""), source, stated)
    opened = []
    for own_name in source.names:
        new = _new_sample(state, source, own_name)
        twin = _twin_of(state, new)
        if twin and not source.is_result:
            state = replace(state, notice="That file is already open.")
            opened.append(twin.name)
            continue
        if twin:
            new = Sample(
                twin.name, source, own_name, sweep_of(source, own_name, twin.name), twin.colour_index
            )
        state = _with_sample(state, new, stated[own_name])
        opened.append(new.name)

    under_test = [name for name in opened if name not in state.roles]
    return with_corrections(state.with_selection(under_test[0] if under_test else None))


def with_answer(state: State, options: Mapping[str, Any] | None) -> State:
    """Read the first file in question with these arguments too; for None, give it up."""
    if not state.questions:
        return state
    question = state.questions[0]
    state = replace(state, questions=state.questions[1:])
    if options is None:
        return state
    source = read_or_ask(question.entry, {**question.options, **options})
    if isinstance(source, Question):
        return replace(state, questions=(source, *state.questions))
    state = with_source(state, source)
    is_upload = question.entry.content is not None
    return state if is_upload else with_keywords(state, state.waiting, [state.sample().name])


def read_again(state: State, name: str, option: Option) -> State:
    """Read one sample's file with another argument."""
    old = state.sample(name)
    source = old.source.read_again(option)
    raw = sweep_of(source, old.own_name, name)
    again = Sample(name, source, old.own_name, raw, old.colour_index, old.keywords, old.calibration)
    return with_corrections(state.with_samples([again]))


# The settings that a source brings.


def _stated_settings(source: Source) -> dict[str, dict[str, Any]]:
    """For each sample of `source`, the checked values of the text settings that the source decides.

    A result decides all of them. A sweep decides those that it stores for any of its samples.
    """
    if source.is_table:
        return {name: {} for name in source.names}
    decided = set(TEXT_SETTINGS)
    if not source.is_result:
        decided &= {name for stored in source.stored.values() for name in stored}
        if not any(stored.get("method") in METHODS for stored in source.stored.values()):
            decided.discard("method")
    decided.discard("fixture")
    return {name: carried_settings(stored, decided) for name, stored in source.stored.items()}


def _with_settings_for_all(state: State, source: Source, stated: Mapping[str, Mapping[str, Any]]) -> State:
    """Take over the settings of a saved result, or of the first sweeps, as those for all samples.

    The first file of sweeps also switches automatic error bars on, and gets a method that suits it.
    """
    if source.is_result:
        notice = "Restored the samples and settings of the saved result."
        return replace(_adopt(state, _agreed(list(stated.values()))), notice=notice)
    if source.is_table or not all(sample.is_table for sample in state.samples):
        return state

    settings: dict[str, Any] = {}
    if source.is_file and state.starting["uncertainty"] is None:
        settings["uncertainty"] = Uncertainty(auto=True)
    # One row of a manifest says nothing about the others.
    agreed = {} if source.is_row_of_manifest else _agreed(list(stated.values()))
    first = _new_sample(state, source, source.names[0])
    states_method = first.stored.get("method") in METHODS
    has_own_termination = "termination" in stated[first.own_name] and "termination" not in agreed
    if not states_method and not has_own_termination:
        suited, notice = _suited(first, state.starting["method"])
        settings |= suited
        state = replace(state, notice=notice)
    return _adopt(state, settings | agreed)


def _agreed(settings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Those of `SET_FOR_ALL` that have the same value in each of `settings`."""
    return {
        name: value
        for name, value in settings[0].items()
        if name in SET_FOR_ALL and all(name in other and other[name] == value for other in settings)
    }


def _adopt(state: State, settings: Mapping[str, Any]) -> State:
    """Make these the settings for all. The open samples follow, unless they differ among themselves."""
    state = replace(state, starting={**state.starting, **settings})
    if not state.samples:
        return state
    agreed = _agreed([sample.keywords for sample in state.samples])
    if any(name not in agreed for name in SET_FOR_ALL):
        return state
    return replace(state, samples=tuple(sample.given(**settings) for sample in state.samples))


def _suited(sample: Sample, method: str) -> tuple[dict[str, Any], str]:
    """A termination and a method for the S-parameters that `sample` has, and a notice if they are unusual."""
    if "s21" not in sample.measured or sample.stored.get("termination") == "short":
        one_port = next(name for name in METHODS if METHODS[name].shorted)
        notice = f"{sample.name} has one port, so it is taken as a shorted line, with μr = 1."
        return {"termination": "short", "method": one_port}, notice
    usable = next(name for name in (method, *METHODS) if sample.measured >= set(METHODS[name].needs))
    notice = ""
    if usable != method:
        notice = f"{sample.name} has no S11, so the method is {METHODS[usable].label}."
    return {"termination": "port", "method": usable}, notice


# One sample of a source.


def _new_sample(state: State, source: Source, own_name: str) -> Sample:
    """The sample under a name and with a colour that are still free. It has no keywords yet."""
    name = numbered([*state.names, str(own_name)])[-1]
    taken = {sample.colour_index for sample in state.samples}
    colour_index = next(index for index in count() if index not in taken)
    return Sample(name, source, own_name, sweep_of(source, own_name, name), colour_index)


def _twin_of(state: State, new: Sample) -> Sample | None:
    """The open sample that holds the same data as `new`, under the name that `new` has in its file."""
    if str(new.own_name) not in state.names:
        return None
    old = state.sample(new.own_name)
    compared = [name for name in ("frequency", "s11", "s21", "eps_r") if name in old.raw.variables]
    same = all(np.array_equal(old.raw[name], new.raw.get(name, ()), equal_nan=True) for name in compared)
    return old if same else None


def _with_sample(state: State, new: Sample, stated: Mapping[str, Any]) -> State:
    """Give `new` its keywords and add it, in place of any sample of its name."""
    new, on_fixture = _with_fixture(new, state.samples)
    new = new.given(**{**state.starting, **stated, **_stored_layers(new)})
    remarks: list[str] = []
    is_first_of_file = new.source.entry and new.own_name == new.source.names[0]
    if is_first_of_file and not new.is_table:
        remarks += notes(new.raw.isel(sample=0))
    samples = {sample.name: sample for sample in state.samples} | {new.name: new}
    notice = " ".join(filter(None, [*remarks, on_fixture, state.notice]))
    return replace(state, samples=tuple(samples.values()), notice=notice)


def _with_fixture(new: Sample, others: Sequence[Sample]) -> tuple[Sample, str]:
    """`new` with a fixture, and a remark if that is a guess.

    It shares the fixture and the calibration of an open sample of its band, unless its file names another.
    """
    stated = as_fixture(new.stored["fixture"]) if "fixture" in new.stored else None
    peer = next((sample for sample in others if sample.suggested == new.suggested), None)
    if peer:
        nominal = peer.calibration.nominal if peer.calibration else peer.fixture
        if stated in (None, peer.fixture, nominal):
            return replace(new, keywords={"fixture": peer.fixture}, calibration=peer.calibration), ""
    new = replace(new, keywords={"fixture": stated or new.suggested})
    if stated or new.is_table:
        return new, ""
    return new, f"The band of {new.name} suggests {short_name(new.fixture)}. Change the fixture if need be."


def _stored_layers(sample: Sample) -> dict[str, SideLayers]:
    if sample.is_table:
        return {}
    one = sample.source.data.sel(sample=sample.own_name)
    stored = {}
    for side in LAYERS_SETTINGS:
        if layers := layers_of(one, side):
            expression = f"{sample.source.expression}.sel(sample={sample.own_name!r})"
            stored[side] = given_layers(layers, side, stored_in=expression)
    return stored
