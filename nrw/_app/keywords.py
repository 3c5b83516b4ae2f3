"""Giving samples keywords of `extract`: which samples get a value, and what `extract` would make of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from nrw._app.layers import SideLayers, given_layers, typed_layers
from nrw._app.sample import SECOND_OF_PAIR, Sample
from nrw._app.state import SET_FOR_ALL, State
from nrw._errors import InputError
from nrw._extract.settings import resolve_settings
from nrw._messages import Option
from nrw._methods import METHODS
from nrw._model.by_sample import for_each_sample, is_by_sample
from nrw._model.fixtures import Fixture, FreeSpace
from nrw._model.geometry import resolve_geometry
from nrw._model.settings import LAYERS_SETTINGS, LENGTH_SETTINGS, TEXT_SETTINGS
from nrw._model.stored import Stored, fixtures_of, with_settings

#: Stands in for a sweep where the values of one sample are checked.
_ONE_SAMPLE = xr.Dataset(coords={"sample": [""]})


def with_keywords(
    state: State, keywords: Mapping[str, Any], names: Sequence[str], protected: Sequence[str] | None = None
) -> State:
    """Give keywords of `extract` to the samples in `names`, or to those that a mapping names.

    One value of a setting in `SET_FOR_ALL` goes to all samples, and one fixture to all of the same band.
    The change is refused if it costs a `protected` sample its result; by default, a sample that is named.
    """
    for_all = {}
    given: dict[str, dict[str, Any]] = {name: {} for name in state.names}
    named = set(names)
    for keyword, value in _one_for_each_setting(keywords).items():
        value = _simplified(keyword, value, names)
        if is_by_sample(value) or _is_along_sample(value):
            values = _by_sample(state, keyword, value)
            named.update(values)
        else:
            values = dict.fromkeys(_reached(state, keyword, names), value)
            if keyword in SET_FOR_ALL:
                for_all[keyword] = value
        for name, own in values.items():
            given[name][keyword] = own

    if for_all:
        state = replace(state, starting={**state.starting, **_checked_texts(for_all)})
    samples = [_with_own(state, sample, given[sample.name]) for sample in state.samples]
    return state.with_samples(samples, named if protected is None else protected)


def carried_settings(stored: Stored, names: set[str]) -> dict[str, Any]:
    """The values that `extract` would take for the settings `names`, from a sample with `stored` texts."""
    # A fit stores a method that is none of those of `extract`.
    usable = {name: text for name, text in stored.items() if name != "method" or text in METHODS}
    return _resolved(with_settings(_ONE_SAMPLE, [usable]), {}, names)


# Which samples get which value.


def _one_for_each_setting(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords with each pair, such as the two air gaps, taken apart."""
    given = dict(keywords)
    for name, value in keywords.items():
        # None switches the error bars off. No other setting can be without a value.
        if value is None and name != "uncertainty":
            raise InputError(f"{name} cannot be empty. Give it a value.")
        if name not in SECOND_OF_PAIR:
            continue
        if isinstance(value, tuple):
            given[name], given[SECOND_OF_PAIR[name]] = _as_pair(name, value)
        elif is_by_sample(value) and any(isinstance(own, tuple) for own in dict(value).values()):
            pairs = {sample: _as_pair(name, own) for sample, own in value.items() if own is not None}
            given[name] = {sample: first for sample, (first, _) in pairs.items()}
            given[SECOND_OF_PAIR[name]] = {sample: second for sample, (_, second) in pairs.items()}
    return given


def _as_pair(name: str, value: Any) -> tuple[Any, Any]:
    """A pair of lengths. One length alone is the first, and the second is then zero."""
    if not isinstance(value, tuple):
        return value, 0.0
    if len(value) != 2:
        raise InputError(f"{name} has {len(value)} values. Give one length, or a pair.")
    return value


def _is_along_sample(value: object) -> bool:
    return isinstance(value, xr.DataArray) and "sample" in value.dims


def _simplified(keyword: str, value: Any, names: Sequence[str]) -> Any:
    """`value`, but a DataArray of one text is that text, and one without sample names follows `names`."""
    if not isinstance(value, xr.DataArray):
        return value
    if keyword in TEXT_SETTINGS and value.size == 1:
        return value.item()
    if _is_along_sample(value) and "sample" not in value.coords:
        if value.sizes["sample"] != len(names):
            raise InputError(
                f"{keyword} has {value.sizes['sample']} values for {len(names)} samples. Give a mapping from "
                "sample names."
            )
        return value.assign_coords(sample=list(names))
    return value


def _reached(state: State, keyword: str, names: Sequence[str]) -> Sequence[str]:
    """The samples that get a single value which is given for the samples in `names`."""
    if keyword in SET_FOR_ALL:
        return state.names
    if keyword == "fixture":
        bands = {state.sample(name).suggested for name in names}
        return [sample.name for sample in state.samples if sample.suggested in bands]
    return names


def _by_sample(state: State, keyword: str, given: Any) -> dict[str, Any]:
    """The value for each sample that a mapping or a DataArray reaches, by the same rule as in `extract`."""
    values: Sequence[Any]
    if keyword == "fixture":
        present: list[Any] = [{"fixture": sample.fixture} for sample in state.samples]
        values = fixtures_of(xr.Dataset(coords={"sample": state.names}), given, present) if present else []
    elif keyword in LENGTH_SETTINGS and isinstance(given, xr.DataArray):
        # Each length stays a DataArray, and so keeps its `units`.
        lengths = given.transpose("sample", ...).drop_vars(list(given.coords))
        mapping = dict(zip(given["sample"].values, lengths, strict=True))
        values = for_each_sample(Option(keyword), mapping, state.names)
    else:
        values = for_each_sample(Option(keyword), given, state.names)
    return {name: value for name, value in zip(state.names, values, strict=True) if value is not None}


# What `extract` would make of one sample's values.


def _with_own(state: State, sample: Sample, given: Mapping[str, Any]) -> Sample:
    # The texts come first, because whether a length is plausible depends on the fixture.
    if texts := {name: value for name, value in given.items() if name in TEXT_SETTINGS}:
        sample = sample.given(**_checked_texts(texts))
    for name, value in given.items():
        if name in LENGTH_SETTINGS:
            sample = sample.given(**{name: _checked_length(name, value, sample.fixture)})
        elif name in LAYERS_SETTINGS:
            sample = sample.given(**{name: _checked_layers(state, name, value, sample.layers(name))})
    return sample


def _checked_texts(given: Mapping[str, Any]) -> dict[str, Any]:
    return _resolved(_ONE_SAMPLE, given, set(given))


def _resolved(one: xr.Dataset, given: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    """The checked settings `names` of one sample: as `given`, or else as it carries them."""
    # The other settings do not depend on the fixture, so any will do where none is given.
    (settings,) = resolve_settings(one, **{"fixture": FreeSpace(), **given})
    if settings.termination == "short":
        # A shorted line brings along a method that works from one port.
        names = names | {"method"}
    return {name: getattr(settings, name) for name in TEXT_SETTINGS if name in names}


def _checked_length(name: str, value: Any, fixture: Fixture) -> float:
    first_of_pair = LENGTH_SETTINGS[name].second_of
    given = {first_of_pair: (0.0, value)} if first_of_pair else {name: value}
    # No geometry is accepted without a thickness, so one stands in.
    metres = resolve_geometry(_ONE_SAMPLE, fixture, **({"thickness": "1 mm"} | given))[name]
    if metres.dims != ("sample",):
        raise InputError(f"The dashboard shows one {name} for each sample. Sweep it with nrw.extract.")
    return metres.values.item()


def _checked_layers(state: State, side: str, value: Any, present: SideLayers) -> SideLayers:
    if isinstance(value, str):
        return typed_layers(value, present, state.materials, state.choices.get("unit", "mm"))
    return given_layers(value, side)
