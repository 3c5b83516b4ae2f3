"""Each sample's settings: those given, else those that it carries, else the defaults."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option, Tool
from nrw._methods import METHODS
from nrw._model.by_sample import for_each_sample, sample_names
from nrw._model.geometry import LENGTH_KEYWORDS, resolve_geometry
from nrw._model.settings import LAYERS_SETTINGS, TEXT_SETTINGS, SampleSettings
from nrw._model.stored import Stored, fixtures_of, stored_settings
from nrw._model.stored_layers import layer_coords
from nrw._model.uncertainty import Uncertainty, from_json, with_rest_automatic

Direction: TypeAlias = Literal["forward", "reverse", "average"]
Polarity: TypeAlias = Literal["normal", "reversed"]
Branch: TypeAlias = Literal["auto"] | int
ErrorBars: TypeAlias = Uncertainty | Literal["auto"]


class Resolved(NamedTuple):
    """Every setting of every sample, checked, and in the form that its kind is stored in."""

    #: Those that are text, for each sample.
    each: list[SampleSettings]
    #: The lengths in metres, by name.
    lengths: dict[str, xr.Variable]
    #: The coordinates of the known layers, by name.
    layers: dict[str, xr.Variable]


def resolve_all(sweep: xr.Dataset, **given: Any) -> Resolved:
    """From keywords that are named as settings are. One that is None or absent is taken from the sweep."""
    lengths = {name: given.pop(name, None) for name in LENGTH_KEYWORDS}
    layers = layer_coords(sweep, **{side: given.pop(side, None) for side in LAYERS_SETTINGS})
    each = resolve_settings(sweep, **given)
    holders = [settings.fixture for settings in each]
    return Resolved(each, resolve_geometry(sweep, holders, layers=layers, **lengths), layers)


def resolve_settings(data: xr.Dataset, **given: Any) -> list[SampleSettings]:
    """Each sample's settings. `given` has any of `TEXT_SETTINGS`, for all samples or by sample.

    Samples with the same settings share one object, so that a large campaign is checked only once.
    """
    rows = stored_settings(data)
    columns = {"fixture": fixtures_of(data, given.pop("fixture", None), rows)}
    for name, value in given.items():
        if value is not None:
            columns[name] = _for_each_sample(name, value, data)

    made: dict[tuple[int, ...], SampleSettings] = {}
    each = []
    for stored, *values in zip(rows, *columns.values(), strict=True):
        key = (id(stored), *map(id, values))
        if key not in made:
            own = {name: value for name, value in zip(columns, values, strict=True) if value is not None}
            made[key] = _of_one_sample(stored, own)
        each.append(made[key])
    return each


def _for_each_sample(name: str, value: Any, data: xr.Dataset) -> list[Any]:
    setting = TEXT_SETTINGS[name]
    values = for_each_sample(Option(name), value, sample_names(data))
    if setting.mapping_resets_others:
        return [setting.default if own is None else own for own in values]
    return values


def _of_one_sample(stored: Stored, given: Mapping[str, Any]) -> SampleSettings:
    chosen = _carried(stored) | dict(given)
    settings = SampleSettings(**{name: TEXT_SETTINGS[name].checked(value) for name, value in chosen.items()})
    if settings.termination == "short":
        settings = _for_shorted_line(settings, method_is_stated="method" in given)
    if METHODS[settings.method].error_bars:
        settings = settings.changed(uncertainty=with_rest_automatic(settings.uncertainty or Uncertainty()))
    return settings


def _carried(stored: Stored) -> dict[str, Any]:
    """The settings in a sample's stored texts, not yet checked, since the user may overrule them."""
    carried: dict[str, Any] = {name: text for name, text in stored.items() if name in TEXT_SETTINGS}
    if "fit_options" in stored:
        # A fit holds the sweep and its geometry too, but its method is none of those of `extract`.
        carried.pop("method", None)
    if "uncertainty" in stored:
        # A method with its own error bars stores "auto" for all that was not stated, so its zeros are meant.
        method = METHODS.get(carried.get("method", ""))
        zeros_are_stated = method is not None and method.error_bars
        carried["uncertainty"] = from_json(stored["uncertainty"], zeros_are_stated)
    return carried


def _for_shorted_line(settings: SampleSettings, method_is_stated: bool) -> SampleSettings:
    """`settings` with a method that works from one port. A stated method that does not is refused."""
    if METHODS[settings.method].shorted:
        return settings
    one_port = next(name for name, method in METHODS.items() if method.shorted)
    if method_is_stated:
        raise InputError(
            Option("method", settings.method),
            " needs a second port. One shorted sweep gives only εr: use ",
            Option("method", one_port),
            ". For μr too, measure two offsets of the short and use ",
            Tool("fit"),
            " with ",
            Option("joint", True, of="fit"),
            ".",
        )
    return settings.changed(method=one_port)
