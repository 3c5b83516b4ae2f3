"""Bringing samples in, and giving them keywords of `extract`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import xarray as xr

from nrw._app.correcting import with_corrections
from nrw._app.sample import LENGTHS, Sample, sweep_of
from nrw._app.sources import Question, Source, check_count, from_example, read_or_ask
from nrw._app.stack import Stack, parsed_stack, stack_of
from nrw._app.state import OWN, SHARED, State
from nrw._errors import InputError
from nrw._extract.settings import resolve_settings
from nrw._io.files.names import numbered
from nrw._messages import Option
from nrw._methods import METHODS
from nrw._model.fixtures import Fixture, as_fixture, short_name
from nrw._model.geometry import resolve_geometry
from nrw._model.notes import notes
from nrw._model.settings import LAYERS_SETTINGS, TEXT_SETTINGS
from nrw._model.stored_layers import layers_of
from nrw._model.uncertainty import Uncertainty


def first_state(sources: Sequence[Source | Question], options: Mapping[str, Any]) -> State:
    """The state to open on. What is wrong with the arguments is raised here, not shown later."""
    state = State()
    for source in sources or [from_example()]:
        state = with_source(state, source)
    given = {key: value for key, value in options.items() if value is not None}
    state = with_options(replace(state, selected=None), given, [s.name for s in state.samples], needed=())
    if not state.shown and (problem := next((s.problem for s in state.samples if s.problem), None)):
        raise InputError(problem)
    return replace(state.with_selection(None), notice="", waiting=given if state.questions else {})


def with_source(state: State, source: Source | Question) -> State:
    """Add the samples of `source`, in place of the example if that is all there is.

    A saved result brings all its settings, and takes the place of samples that hold the same sweep
    under the same name. Any other first file switches automatic error bars on.
    """
    if isinstance(source, Question):
        return replace(state, questions=(*state.questions, source))
    if state.samples and all(sample.source.is_example for sample in state.samples):
        state = State(choices=state.choices, questions=state.questions)
    check_count(len(state.samples) + source.data.sizes["sample"])
    samples, shared, notice = list(state.samples), state.shared, ""
    added: list[str] = []
    first = not source.is_table and all(sample.source.is_table for sample in samples)
    if source.is_file and first and shared["uncertainty"] is None:
        shared = {**shared, "uncertainty": Uncertainty(auto=True)}
    for own_name in source.data["sample"].values.tolist():
        name = numbered([*(sample.name for sample in samples), str(own_name)])[-1]
        shade = next(n for n in count() if all(sample.shade != n for sample in samples))
        new = Sample(name, source, own_name, sweep_of(source, own_name, name), shade)
        twin = next((s for s in samples if s.name == str(own_name) and _same_sweep(s, new)), None)
        own = dict(OWN)
        if new.stored.get("method") in METHODS and not source.is_table:
            saved = _settings(source.data.sel(sample=[own_name]))
            shared, own = ({key: saved[key] for key in keys} for keys in (SHARED, OWN))
            notice = "Restored the samples and settings of the saved result."
        elif twin:
            added, notice = [*added, twin.name], "That file is already open."
            continue
        elif first and not added:
            shared, notice = _suited(shared, new)
        if "uncertainty" in new.stored and not source.is_table:
            shared = {
                **shared,
                "uncertainty": _settings(source.data.sel(sample=[own_name]), fixture="coax")["uncertainty"],
            }
        own |= {} if source.is_table else _stored_layers(source, own_name)
        if twin:
            new = Sample(twin.name, source, own_name, sweep_of(source, own_name, twin.name), twin.shade)
        peer = next((s for s in samples if s.suggested == new.suggested), None)
        stated = as_fixture(new.stored["fixture"]) if "fixture" in new.stored else None
        if peer and stated in (None, peer.fixture, peer.calibration and peer.calibration.nominal):
            new = replace(new, keywords={"fixture": peer.fixture, **own}, calibration=peer.calibration)
        else:
            new = replace(new, keywords={"fixture": stated or new.suggested, **own})
            if stated is None and not source.is_table:
                band = (
                    f"The band of {name} suggests {short_name(new.fixture)}. Change the fixture if need be."
                )
                notice = f"{band} {notice}".strip()
        if source.entry and not (added or source.is_table):
            notice = " ".join([*notes(new.raw.isel(sample=0)), notice]).strip()
        samples = [new if sample is twin else sample for sample in samples] if twin else [*samples, new]
        added.append(new.name)
    new_samples = tuple(sample.given(**shared) for sample in samples)
    state = replace(state, samples=new_samples, shared=shared, notice=notice)
    return with_corrections(state.with_selection(next((n for n in added if n not in state.roles), None)))


def _suited(shared: Mapping[str, Any], first: Sample) -> tuple[Mapping[str, Any], str]:
    """The shared settings with a termination and a method for the S-parameters that there are, and why."""
    if "s21" not in first.measured or first.stored.get("termination") == "short":
        method = next(name for name, method in METHODS.items() if method.shorted)
        notice = f"{first.name} has one port, so it is taken as a shorted line, with μr = 1."
        return {**shared, "termination": "short", "method": method}, notice
    able = [name for name in (shared["method"], *METHODS) if first.measured >= set(METHODS[name].needs)]
    notice = f"{first.name} has no S11, so the method is {METHODS[able[0]].label}."
    return {**shared, "termination": "port", "method": able[0]}, notice * (able[0] != shared["method"])


def _stored_layers(source: Source, own_name: str) -> dict[str, Stack]:
    one = source.data.sel(sample=own_name)
    return {
        side: stack_of(layers, f"{source.expression}.sel(sample={own_name!r}).{side}{{place}}_{{}}")
        for side in LAYERS_SETTINGS
        if (layers := layers_of(one, side))
    }


def with_answer(state: State, options: Mapping[str, Any] | None) -> State:
    """Read the first file in question with these arguments too; for None, give it up."""
    if not state.questions:
        return state
    (entry, earlier, _), rest = state.questions[0], replace(state, questions=state.questions[1:])
    if options is None:
        return rest
    source = read_or_ask(entry, {**earlier, **options})
    if isinstance(source, Question):
        return replace(rest, questions=(source, *rest.questions))
    opened = with_source(rest, source)
    if entry.content is not None:
        return opened
    return with_options(opened, state.waiting, [opened.sample().name])


def read_again(state: State, name: str, option: Option) -> State:
    """Read one sample's file with another argument."""
    sample = state.sample(name)
    source = sample.source.read_again(option)
    raw = sweep_of(source, sample.own_name, name)
    again = Sample(name, source, sample.own_name, raw, sample.shade, sample.keywords, sample.calibration)
    return with_corrections(state.with_samples([again]))


def with_options(
    state: State, options: Mapping[str, Any], names: Sequence[str], needed: Sequence[str] | None = None
) -> State:
    """Apply keywords of `extract` to the samples in `names`, or to those that a mapping names.

    A shared keyword goes to all samples, and a fixture to all of the same band.
    """
    given = dict(options)
    if empty := [key for key, value in given.items() if value is None and key != "uncertainty"]:
        raise InputError(f"{empty[0]} cannot be empty. Give it a value.")
    if isinstance(given.get("air_gap"), tuple):
        given["air_gap"], given["air_gap_outer"] = given["air_gap"]
    if common := {key: given.pop(key) for key in SHARED if key in given}:
        checked = _settings(xr.Dataset(coords={"sample": [""]}), fixture="coax", **common)
        if checked["termination"] == "short":
            common["method"] = checked["method"]
        state = replace(state, shared={**state.shared, **{key: checked[key] for key in common}})
    samples = {sample.name: sample.given(**state.shared) for sample in state.samples}
    moved = set(names)
    for key in sorted(given, key=lambda key: key != "fixture"):
        values = _by_sample(state, given[key], names)
        moved |= set(values)
        if key == "fixture" and not isinstance(given[key], Mapping | xr.DataArray):
            bands = {samples[name].suggested for name in names}
            values = {name: given[key] for name, sample in samples.items() if sample.suggested in bands}
        for name, value in values.items():
            if key not in LAYERS_SETTINGS:
                value = _checked(key, value, samples[name].fixture)
            elif isinstance(value, str):
                value = parsed_stack(
                    value, samples[name].layers(key), state.materials, state.choices.get("unit", "mm")
                )
            else:
                value = stack_of(value, f"{key}_{{place}}.{{}}")
            samples[name] = samples[name].given(**{key: value})
    return state.with_samples(samples.values(), moved if needed is None else needed)


def _by_sample(state: State, value: Any, names: Sequence[str]) -> dict[str, Any]:
    if isinstance(value, xr.DataArray) and "sample" in value.dims:
        labels = value["sample"].values if "sample" in value.coords else names
        value = dict(zip(labels, value.transpose("sample", ...).drop_vars(list(value.coords)), strict=True))
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    given = {str(name): each for name, each in value.items()}
    known = {sample.name: given[sample.name] for sample in state.samples if sample.name in given}
    # A mapping may serve a larger campaign; but a stray name beside a sample left out is a misspelling.
    for stray in given.keys() - known.keys() if len(known) < len(state.samples) else ():
        state.sample(stray)
    return known


def _checked(key: str, value: Any, fixture: Fixture) -> Any:
    """What `extract` would make of one keyword for one sample."""
    blank = xr.Dataset(coords={"sample": [""]})
    if key not in LENGTHS:
        value = value.item() if isinstance(value, xr.DataArray) else value
        return _settings(blank, **{"fixture": fixture, key: value})[key]
    lengths = {"air_gap": (0.0, value)} if key == "air_gap_outer" else {key: value}
    metres = resolve_geometry(blank, fixture, **({"thickness": "1 mm"} | lengths))[key]
    if metres.dims != ("sample",):
        raise InputError(f"The dashboard shows one {key} for each sample. Sweep it with nrw.extract.")
    return metres.values.item()


def _settings(one: xr.Dataset, **given: Any) -> dict[str, Any]:
    """The checked settings of one sample: those given, else those that it carries."""
    settings = resolve_settings(one, **given)[0]
    return {name: getattr(settings, name) for name in TEXT_SETTINGS}


def _same_sweep(one: Sample, other: Sample) -> bool:
    names = [name for name in ("frequency", "s11", "s21", "eps_r") if name in one.raw.variables]
    return all(np.array_equal(one.raw[name], other.raw.get(name, ()), equal_nan=True) for name in names)
