"""Reading what a user types in a field, where a bare number is in the unit shown."""

import re
from typing import Any

import numpy as np

from nrw._errors import InputError
from nrw._model.units import parse_length

#: An absorber's map has this many thicknesses, and a typed list may have no more.
MOST_THICKNESSES = 200
#: In metres. A layer or a sheet that is this thick has the wrong unit.
THICKEST_LAYER = 1.0

#: What always parts two lengths: a semicolon, a comma with a space or a unit beside it, or a space between
#: two digits.
_SEPARATOR = r";|,\s|(?<=[^\d\s]),|(?<=\d)\s+(?=\d)"
#: The end of a number that has no unit, in a gate such as "-1:1.5".
_END_OF_BARE_TIME = re.compile(r"(?<=[\d.])(?=\s*(?:$|[:,;]|to ))")


class Thicknesses(tuple[float, ...]):
    """Several thicknesses in metres, in ascending order."""

    def __str__(self) -> str:
        return ", ".join(f"{metres * 1e3:.9g} mm" for metres in self)


def with_unit(text: str, unit: str) -> str:
    """A length that ends in a digit is in the unit shown. Any other must name its own."""
    return f"{text} {unit}" if text[-1] in "0123456789.," else text


def gate_with_units(text: str) -> str:
    """The bare numbers of a time gate are nanoseconds."""
    return _END_OF_BARE_TIME.sub(" ns", text)


def typed_number(text: str, label: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(f"Cannot read {label} {text!r}. Type a number, such as 0.002.") from None


def thicknesses_of(value: Any, unit: str) -> Thicknesses:
    """From a typed list, a list of lengths, one length, or None."""
    if value is None:
        listed = []
    elif isinstance(value, str):
        listed = [with_unit(part, unit) for part in _split_lengths(value)]
    else:
        listed = value if np.ndim(value) else [value]
    if len(listed) > MOST_THICKNESSES:
        raise InputError(f"That is {len(listed):,} thicknesses. Give at most {MOST_THICKNESSES}.")
    thicknesses = Thicknesses(sorted({parse_length(each, "thickness") for each in listed}))
    if not all(0 < metres < THICKEST_LAYER for metres in thicknesses):
        raise InputError(f"Cannot use {thicknesses}. Give thicknesses between 0 and {THICKEST_LAYER:g} m.")
    return thicknesses


def _split_lengths(text: str) -> list[str]:
    """A comma between two digits is a decimal mark, as in "1,5", except in "1.5,2" and in "1,2,3"."""
    every_comma_parts = "." in text or re.search(r",\d+,\d", text)
    parts = re.split(f"{_SEPARATOR}|," if every_comma_parts else _SEPARATOR, text)
    return [part.strip() for part in parts if part.strip()]
