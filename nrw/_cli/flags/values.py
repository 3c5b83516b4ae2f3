"""The kinds of value that follow a flag, and how their text is read."""

import cmath
import inspect
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from nrw._errors import InputError
from nrw._io.files.limits import POINTS
from nrw._io.reading.resample import Grid
from nrw._model.units import parse_frequency

FileFlag = Annotated[str | None, Parameter(metavar="FILE")]
OutputFlag = Annotated[FileFlag, Parameter(alias="-o", allow_leading_hyphen=True)]
NameFlag = Annotated[str | None, Parameter(metavar="NAME")]
UnitFlag = Annotated[str | None, Parameter(metavar="UNIT")]
ListFlag = Annotated[str | None, Parameter(metavar="LIST")]
LengthFlag = Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="LENGTH")]
FrequenciesFlag = Annotated[str | None, Parameter(metavar="START:STOP:N")]
LossSignFlag = Literal["positive", "negative"] | None

#: Python refuses to read an integer of thousands of digits. No usable count has more than this many.
_MOST_DIGITS_OF_COUNT = 9


def given_in(flags: Any) -> dict[str, Any]:
    """What was typed for each flag of a group, by the name of its field."""
    defaults = {field.name: field.default for field in fields(flags)}
    return {name: typed for name, typed in vars(flags).items() if typed != defaults[name]}


def taken_by(function: Callable[..., Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `keywords` that are parameters of `function`."""
    parameters = inspect.signature(function).parameters
    return {name: value for name, value in keywords.items() if name in parameters}


def split_range(text: str, most_steps: int) -> tuple[str, str, int] | None:
    """The parts of "START:STOP:N", or None unless it has that form with N from 2 to `most_steps`."""
    parts = text.split(":")
    if len(parts) != 3:
        return None
    start, stop, count = parts
    if not count.strip().isdecimal() or len(count) > _MOST_DIGITS_OF_COUNT:
        return None
    return (start, stop, int(count)) if 2 <= int(count) <= most_steps else None


def parse_frequencies(text: str, flag: str) -> Grid | list[float]:
    """The frequencies of "8.2GHz:12.4GHz:401", or of a list with commas."""
    if ":" not in text:
        return [parse_frequency(part, flag) for part in text.split(",")]
    if parts := split_range(text, POINTS):
        start, stop, points = parts
        low, high = parse_frequency(start, flag), parse_frequency(stop, flag)
        if low < high:
            return Grid(low, high, points)
    raise InputError(
        f"Cannot use {flag} {text!r}. Give a rising band and 2 to {POINTS:,} points: 8.2GHz:12.4GHz:401."
    )


def parse_headings(text: str) -> list[str | None]:
    """The headings in a list with commas. An empty one is None, which leaves its column out."""
    return [heading.strip() or None for heading in text.split(",")]


def as_complex(text: str) -> complex | None:
    """The finite number in text such as "4.3 - 0.08i", if there is one."""
    in_python = "".join(text.lower().split()).replace("−", "-").replace("i", "j")
    try:
        value = complex(in_python)
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None
