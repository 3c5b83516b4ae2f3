"""`nrw.correct` for the open samples, with other open files as the standards."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from nrw._app.doubts import with_warnings
from nrw._app.sample import Sample, with_units
from nrw._app.state import CORRECTIONS, STANDARDS, State
from nrw._correct.correct import correct
from nrw._correct.gate import gates_of
from nrw._errors import InputError
from nrw._messages import Message, message_of
from nrw._model.fixtures import as_fixture
from nrw._model.stored import stored_settings

#: The values of `reflect_sign`.
SHORT_REFLECT = -1
OPEN_REFLECT = 1
#: The keywords of `correct` that take a pair, with the two controls that make it up.
_PAIRS = {"reflect": ("reflect", "reflect_2"), "calibration": ("box_1", "box_2")}


def set_correction(state: State, name: str, value: Any) -> State:
    """Set the kind of correction, a standard, one of their sizes or the gate, and correct what can be."""
    value = _checked(state, name, value)
    given = {key: each for key, each in {**state.correction, name: value}.items() if each is not None}
    # Setting a control of one kind of correction chooses that kind.
    for key, kind in CORRECTIONS.items():
        if value is not None and name in kind.controls:
            given["correction"] = key

    new = replace(state, correction=given)
    if new.selected is None or new.selected in new.roles:
        new = new.with_selection(None)
    new = with_corrections(new)
    # Standards are chosen one by one, so a refusal of them is only shown. A bad gate is refused at once.
    if name == "gate" and new.current:
        refusal = new.current.correction_refusal
        if refusal and refusal != state.sample().correction_refusal:
            raise InputError(refusal)
    return new


def _checked(state: State, name: str, value: Any) -> Any:
    """`value` as the state keeps it, with None for what `correct` need not be told."""
    if value is None or (name == "reflect_sign" and value == SHORT_REFLECT):
        return None
    if name in STANDARDS:
        standard = state.sample(value)
        if standard.is_table:
            raise InputError(
                f"{standard.name} is a table of εr and μr. A standard is a sweep of S-parameters."
            )
        return standard.name
    if name == "gate":
        gates_of(value)
    return value


def lacking(state: State) -> list[str]:
    """The controls that the chosen correction still needs."""
    return [name for name in state.correction_kind.needed if name not in state.correction]


def with_corrections(state: State) -> State:
    """Each sweep corrected as is set. A sweep from another band than the standards' has only the gate."""
    gate = {"gate": state.correction["gate"]} if "gate" in state.correction else {}
    calibration = _calibration_keywords(state)
    standards = [state.sample(name) for name, role in state.roles.items() if role in STANDARDS]

    def keywords_for(sample: Sample) -> Mapping[str, Any]:
        if sample.is_table or sample in standards:
            return {}
        if any(_bands_overlap(sample, standard) for standard in standards):
            return calibration | gate
        return gate

    return replace(state, samples=tuple(_corrected(sample, keywords_for(sample)) for sample in state.samples))


def _bands_overlap(one: Sample, other: Sample) -> bool:
    return one.band[0] <= other.band[1] and other.band[0] <= one.band[1]


def _calibration_keywords(state: State) -> dict[str, Any]:
    """The keywords of `correct`, with samples for the standards. There are none until they are complete."""
    if lacking(state):
        return {}
    given = {}
    for name in state.correction_kind.controls:
        if name in state.correction:
            value = state.correction[name]
            given[name] = state.sample(value) if name in STANDARDS else value
    for keyword, (first, second) in _PAIRS.items():
        if first in given and second in given:
            given[keyword] = (given.pop(first), given.pop(second))
    # The explorer's own `empty` is the empty holder, so the control for this keyword has another name.
    return {"empty" if name == "empty_frame" else name: value for name, value in given.items()}


def _corrected(sample: Sample, keywords: Mapping[str, Any]) -> Sample:
    if _same_correction(keywords, sample.correction):
        return sample
    sample = replace(
        sample, correction=keywords, corrected=None, correction_doubt=Message(), correction_refusal=Message()
    )
    if not keywords:
        return sample
    with_sweeps = _for_each_standard(keywords, lambda standard: standard.raw)
    # The numbers of a gate are times. All other numbers are lengths.
    arguments = {name: value if name == "gate" else with_units(value) for name, value in with_sweeps.items()}
    try:
        sweep, doubt = with_warnings(correct, sample.raw, **arguments)
    except InputError as error:
        return replace(sample, correction_refusal=Message("It cannot be corrected. ", message_of(error)))
    sample = replace(sample, corrected=sweep, correction_doubt=doubt)
    # A metal plate is a standard for horns, so `correct` then knows the fixture.
    fixture = stored_settings(sweep)[0].get("fixture")
    if "plate" in keywords and fixture:
        return sample.given(fixture=as_fixture(fixture))
    return sample


def _same_correction(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    """Whether the keywords agree. Of a standard only the sweep counts, and not its settings."""

    def identity(standard: Sample) -> int:
        return id(standard.raw)

    return _for_each_standard(one, identity) == _for_each_standard(other, identity)


def _for_each_standard(value: Any, change: Callable[[Sample], Any]) -> Any:
    """`value` with `change` made to every sample in it."""
    if isinstance(value, Mapping):
        return {key: _for_each_standard(each, change) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(_for_each_standard(each, change) for each in value)
    return change(value) if isinstance(value, Sample) else value
