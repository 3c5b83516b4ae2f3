"""Remedies in the terms of the command line: a flag for a keyword, and a command for a function."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nrw._io.reading.resample import Grid
from nrw._messages import Option, Remedy, Tool, message_of
from nrw._model.layers import format_layers
from nrw._model.settings import LAYERS_SETTINGS, LENGTH_SETTINGS, SETTINGS, TEXT_SETTINGS
from nrw._model.uncertainty import LENGTH_SOURCES, SOURCES, Uncertainty

#: What to type in place of calling each function.
_COMMAND_FOR = {
    "locate": "--locate",
    "calibrate": "--empty FILE --empty-length LENGTH",
    "correct": "nrw extract",
    "extract": "nrw extract",
    "read": "nrw extract",
    "fit": "nrw fit",
    "load": "nrw load",
    "simulate": "nrw load --redo",
    "diagnose": "nrw extract",
}
#: By function and keyword, the flags that are not named as their keywords are.
_RENAMED_FLAGS = {
    ("read", "frequency"): "--resample",
    ("reflection_loss", "thickness"): "--layer-thickness",
    ("shielding", "thickness"): "--layer-thickness",
    ("calibrate", "length"): "--empty-length",
    ("locate", "nonmagnetic"): "--locate-nonmagnetic",
    ("Uncertainty", "auto"): "--uncertainty auto",
}
#: For each setting that may be a pair of values, the setting that is the second of the pair.
_SECOND_OF_PAIR = {setting.second_of: setting.name for setting in SETTINGS.values() if setting.second_of}


def worded(message: str | BaseException) -> str:
    """The text of an error, a warning or a finding, with flags for its remedies."""
    return message_of(message).worded(as_typed)


def flag_named(name: str) -> str:
    """The flag for a keyword: "--air-gap" for "air_gap"."""
    return "--" + name.replace("_", "-")


def as_typed(remedy: Remedy) -> str:
    """A remedy as it is typed in a shell."""
    if isinstance(remedy, Tool):
        return _COMMAND_FOR.get(remedy.name, f"the Python function {remedy.name}")

    value = remedy.value
    if isinstance(value, Mapping) and len(value) == 1:
        # A finding gives the value for its own sample, but a flag applies to all.
        (value,) = value.values()
    if isinstance(value, Uncertainty):
        return _uncertainty_as_typed(value)
    if remedy.name in _SECOND_OF_PAIR and isinstance(value, tuple):
        names = remedy.name, _SECOND_OF_PAIR[remedy.name]
        return " ".join(as_typed(Option(name, part)) for name, part in zip(names, value, strict=True))

    flag = _flag_for(remedy)
    if value is None or value is True:
        return flag
    if value is False:
        return f"no {flag}"
    return f"{flag} {shlex.quote(value_as_typed(remedy._replace(value=value)))}"


def value_as_typed(option: Option) -> str:
    """What follows the flag, not yet quoted for the shell."""
    name, value = option.name, option.value
    if name in LAYERS_SETTINGS and isinstance(value, list | tuple):
        return format_layers(value) or "none"
    if isinstance(value, Grid):
        return f"{value.start / 1e9:.12g}GHz:{value.stop / 1e9:.12g}GHz:{value.points}"
    if isinstance(value, list | tuple):
        return ",".join(str(item or "") for item in value)
    if _is_length(option) and isinstance(value, int | float):
        return f"{value * 1e3:.7g}mm"
    if name in TEXT_SETTINGS and not isinstance(value, str):
        value = TEXT_SETTINGS[name].to_text(value)
    # Without spaces and µ, it needs neither quotes nor a special key.
    return "".join(str(value).split()).replace("µ", "u")


def _flag_for(option: Option) -> str:
    if (option.of, option.name) in _RENAMED_FLAGS:
        return _RENAMED_FLAGS[option.of, option.name]
    if option.of == "Uncertainty" and option.name in SOURCES:
        return flag_named(f"u_{option.name}")
    if option.name == "joint" and isinstance(option.value, str):
        return "--joint-by"
    return flag_named(option.name)


def _is_length(option: Option) -> bool:
    if option.of == "Uncertainty":
        return option.name in LENGTH_SOURCES
    return option.name in LENGTH_SETTINGS or (option.of, option.name) == ("calibrate", "length")


def _uncertainty_as_typed(uncertainty: Uncertainty) -> str:
    """A flag for each field that is not zero."""
    fields: dict[str, Any] = asdict(uncertainty) | {"auto": bool(uncertainty.auto)}
    return " ".join(as_typed(Option(name, value, "Uncertainty")) for name, value in fields.items() if value)
