"""Remedies in the terms of the command line."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from nrw._messages import Option, Remedy, Tool, message_of

_TOOLS = {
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
_FLAGS = {
    ("read", "frequency"): "--resample",
    ("reflection_loss", "thickness"): "--layer-thickness",
    ("shielding", "thickness"): "--layer-thickness",
    ("calibrate", "length"): "--empty-length",
    ("locate", "nonmagnetic"): "--locate-nonmagnetic",
    ("Uncertainty", "auto"): "--uncertainty auto",
}
_LENGTHS = ("thickness", "d1", "d2", "air_gap", "width", "length")


def worded(message: str | BaseException) -> str:
    """The text of an error, a warning or a finding, with flags for its remedies."""
    return message_of(message).worded(word)


def word(remedy: Remedy) -> str:
    """A remedy as it is typed in a shell."""
    if isinstance(remedy, Tool):
        return _TOOLS.get(remedy.name, f"the Python function {remedy.name}")
    name, value, function = remedy
    if isinstance(value, Mapping) and len(value) == 1:  # for the one sample that a finding is about
        (value,) = value.values()
    if name == "uncertainty" and not isinstance(value, str | None):
        stated = (
            Option(key, one and (key == "auto" or one), "Uncertainty") for key, one in asdict(value).items()
        )
        return " ".join(word(option) for option in stated if option.value)
    prefix = "u-" if function == "Uncertainty" and name not in ("monte_carlo", "seed") else ""
    flag = _FLAGS.get((function, name), f"--{prefix}{name.replace('_', '-')}")
    if value is None or isinstance(value, bool):
        return f"no {flag}" if value is False else flag
    return f"{flag}{'-by' * (name == 'joint')} {shlex.quote(_typed(name, value))}"


def _typed(name: str, value: Any) -> str:
    from nrw._io.reading.resample import Grid
    from nrw._model.layers import format_layers
    from nrw._model.settings import LAYERS_SETTINGS

    if name in LAYERS_SETTINGS and isinstance(value, list | tuple):
        return format_layers(value) or "none"
    if isinstance(value, Grid):
        return f"{value.start / 1e9:.12g}GHz:{value.stop / 1e9:.12g}GHz:{value.points}"
    if isinstance(value, list | tuple):
        return ",".join(str(item or "") for item in value)
    if name in _LENGTHS and isinstance(value, int | float):
        return f"{value * 1e3:.7g}mm"
    return "".join(str(getattr(value, "name", value)).split()).replace("µ", "u")
