"""A flag for each record in `_model/settings.py`.

The record gives the flag's name, help and default. Its kind of value decides how the flag is typed.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, make_dataclass, replace
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

from nrw._cli.flags.values import given_in
from nrw._cli.wording import flag_named, value_as_typed
from nrw._errors import InputError
from nrw._io.manifest.known_layers import read_layers
from nrw._messages import Option, message_of
from nrw._methods import METHODS
from nrw._model.fixtures import Coax
from nrw._model.setting_kinds import (
    ChoiceSetting,
    LayersSetting,
    LengthSetting,
    Setting,
    TextSetting,
    UncertaintySetting,
)
from nrw._model.settings import SETTINGS
from nrw._model.units import parse_length

#: The settings that describe the sample in its holder. Every command that takes a geometry has these.
SETUP_SETTINGS = {name: setting for name, setting in SETTINGS.items() if setting.of_setup}
#: The settings that say how a sweep is analysed. The error bars have a group of flags to themselves.
ANALYSIS_SETTINGS = {
    name: setting
    for name, setting in SETTINGS.items()
    if not setting.of_setup and not isinstance(setting, UncertaintySetting)
}

_HOW_TO_TYPE_A_LAYER = (
    "Write a layer as 1.6mm:4.4-0.09j, or as 1.6mm:board.nc for a saved result. Repeat the flag for each, "
    "starting at port 1."
)


def flags_for(settings: Iterable[Setting]) -> Any:
    """A dataclass with a flag for each of `settings`, for a group of flags to derive from."""
    fields = [field_for(setting) for setting in settings]
    return make_dataclass("GeneratedFlags", fields, bases=(SettingFlags,), frozen=True, kw_only=True)


def field_for(setting: Setting) -> tuple[str, Any, Any]:
    """The name, type and default of a setting's field. The default stands for a flag that is left out."""
    parameter = Parameter(
        help=_help_for(setting),
        metavar=setting.metavar,
        allow_leading_hyphen=isinstance(setting, LengthSetting),
    )
    if isinstance(setting, LayersSetting):
        return setting.name, Annotated[tuple[str, ...], parameter], ()
    if isinstance(setting, UncertaintySetting):
        return setting.name, Annotated[Literal["auto"] | None, parameter, Parameter(show_choices=False)], None
    return setting.name, Annotated[str | None, parameter], None


def _help_for(setting: Setting) -> str:
    if isinstance(setting, LayersSetting):
        return f"{setting.help} {_HOW_TO_TYPE_A_LAYER}"
    if setting.default is None:
        return setting.help

    default = "0" if setting.default == 0 else value_as_typed(Option(setting.name, setting.default))
    if setting is SETTINGS["method"]:
        summaries = [f"{name}: {method.summary}" for name, method in METHODS.items()]
        return "\n".join([f"{setting.help} Default {default}.", *summaries])
    if isinstance(setting, ChoiceSetting):
        return f"{setting.help} Choose from {', '.join(setting.choices)}. Default {default}."
    return f"{setting.help} Default {default}."


def keywords_of(typed: Mapping[str, Any]) -> dict[str, Any]:
    """The library's keywords for what was typed after the flags of these settings."""
    keywords = {name: _value_of(SETTINGS[name], text) for name, text in typed.items()}
    for name in typed:
        # Two flags, such as those of the gaps in coax, are one pair of values in Python.
        if first := SETTINGS[name].second_of:
            keywords[first] = (keywords.get(first, SETTINGS[first].default), keywords.pop(name))
    return keywords


def _value_of(setting: Setting, typed: Any) -> Any:
    """The value of a length, a setting that is stored as text, or a list of layers."""
    flag = flag_named(setting.name)
    if isinstance(setting, LengthSetting):
        parse_length(typed, flag)
        # As text it tells the library that the unit is meant, however unusual the length.
        return typed
    if isinstance(setting, TextSetting):
        # Renamed, the record names the flag in its error.
        return replace(setting, name=flag).from_text(typed)
    try:
        return read_layers(";".join(typed))
    except InputError as error:
        raise InputError(f"{flag}: ", message_of(error)) from None


@dataclass(frozen=True, kw_only=True)
class SettingFlags:
    """A group of flags, each of which is a setting."""

    def keywords(self) -> dict[str, Any]:
        keywords = keywords_of(given_in(self))
        self._check_geometry(keywords)
        return keywords

    def _check_geometry(self, keywords: Mapping[str, Any]) -> None:
        """Refuse at once, and by its flag, what the library would refuse for every file in turn."""
        thickness = keywords.get("thickness")
        if thickness is not None and parse_length(thickness) <= 0:
            raise InputError(
                f"--thickness is {thickness}, but must be greater than zero. "
                "Give the sample's length along the line, such as 2mm."
            )
        has_outer_gap = isinstance(keywords.get("air_gap"), tuple)
        if has_outer_gap and "fixture" in keywords and not isinstance(keywords["fixture"], Coax):
            raise InputError("--air-gap-outer is for coax. In a waveguide, give the total as --air-gap.")


@Parameter(name="*", group=Group("Holder and sample (lengths need a unit: 2mm, 61mil, 0.5in)", sort_key=1))
class SetupFlags(flags_for(SETUP_SETTINGS.values())):  # type: ignore[misc]
    """The holder and the sample in it."""


@Parameter(name="*", group=Group("Method", sort_key=2))
class AnalysisFlags(flags_for(ANALYSIS_SETTINGS.values())):  # type: ignore[misc]
    """How εr and μr are found."""
