"""What the numbers in a file mean: their units, their format, and whether the last one is whole."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._messages import Message, Option
from nrw._model.units import HERTZ
from nrw._physics.types import Complexes, Floats

#: 2π, rounded up. Angles that all lie within this may well be radians.
LARGEST_RADIANS = 6.3
#: The relative error of a product of floats: two units in the last place.
_ROUNDING = 4e-16
#: This many last numbers of a column show how long its numbers are. A judgement.
_NUMBERS_COMPARED = 60
#: A writer that drops trailing zeros seldom drops this many digits: once in 10,000 numbers.
_DIGITS_BEYOND_CHANCE = 4

_DIGITS = re.compile(r"[-+]?(\d*)(?:[.,](\d*))?(?:[eEdD][-+]?(\d*))?")

CUT_OFF = "The file seems cut off: save or copy it again."
FORMAT_HINT = Message(
    Option("data_format", "RI", of="read"),
    " (real, imaginary), ",
    Option("data_format", "MA", of="read"),
    " (magnitude, degrees) or ",
    Option("data_format", "DB", of="read"),
    " (dB, degrees)",
)


class Hints(NamedTuple):
    """The remedies for a file that leaves something open, as arguments of the function that opens it."""

    function: str
    example_titles: list[str]

    @property
    def columns(self) -> Option:
        return Option("columns", of=self.function)

    @property
    def name_the_columns(self) -> Message:
        example = Option("columns", self.example_titles, of=self.function)
        return Message("Name the columns in a row above the data, or as in ", example, ".")

    @property
    def frequency_unit(self) -> Message:
        return Message(Option("frequency_unit", "GHz", of=self.function), " (or Hz, kHz or MHz)")


READ_HINTS = Hints("read", ["frequency (GHz)", "S11 dB", "S11 deg", "S21 dB", "S21 deg"])
LOAD_HINTS = Hints("load", ["frequency (GHz)", "eps_real", "eps_loss", "mu_real", "mu_loss"])


class _Digits(NamedTuple):
    """The digits of a number as it is written."""

    whole: str
    decimals: str
    exponent: str


def not_in_frequency(evidence: str) -> InputError:
    """The error for a sweep of something else."""
    return InputError(
        f"{evidence}, so this is a sweep in time, power or another variable, and not in frequency. "
        "Measure or export a frequency sweep, with any time-domain transform off."
    )


def to_hertz(values: Floats, unit: str) -> Floats:
    """Frequencies in Hz, such that 8.2 GHz and 8200 MHz are the same number."""
    if unit == "hz":
        return np.array(values, dtype=float)
    hertz = values * float(HERTZ[unit])
    whole = np.rint(hertz)
    return np.where(np.abs(hertz - whole) <= _ROUNDING * whole, whole, hertz)


def to_complex(first: Floats, second: Floats, data_format: str) -> Complexes:
    """Complex values from pairs in the format "ri", "ma" or "db". Angles are in degrees."""
    values = np.empty(first.shape, dtype=complex)
    if data_format == "ri":
        values.real = first
        values.imag = second
        return values
    if data_format == "ma" and (first < 0).any():
        raise InputError(
            f"The values are given as linear magnitudes, but one is negative ({first[first < 0][0]:g}). If "
            "they are in dB, or are real parts, correct the heading, the option line or ",
            Option("data_format", of="read"),
            ".",
        )
    magnitude = first if data_format == "ma" else 10 ** (first / 20)
    angle = second * np.pi / 180
    values.real = magnitude * np.cos(angle)
    values.imag = magnitude * np.sin(angle)
    return values


def check_last_number(column: Sequence[str]) -> None:
    """Refuse a file with no final line end whose last number is shorter than those above it."""
    matches = [_DIGITS.fullmatch(text.strip()) for text in column[-_NUMBERS_COMPARED:]]
    if len(matches) < 2 or not all(matches):
        return
    *above, last = [_Digits(*match.groups("")) for match in matches if match]
    if _is_cut_short(last, above):
        raise InputError(
            f"The last number, {excerpt(column[-1])}, is shorter than those above it and has no line end. "
            f"{CUT_OFF} If it is whole, add a line end."
        )


def _is_cut_short(last: _Digits, above: list[_Digits]) -> bool:
    fewest_decimals = min(len(number.decimals) for number in above)
    keeps_zeros = any(number.decimals.endswith("0") for number in above)
    has_many_decimals = fewest_decimals >= _DIGITS_BEYOND_CHANCE
    if all(number.exponent for number in above):
        shortest_exponent = min(len(number.exponent) for number in above)
        return len(last.exponent) < shortest_exponent and (keeps_zeros or has_many_decimals)
    # A writer fixes either the number of decimals or that of digits, so both must have fallen.
    fewest_digits = min(len(number.whole + number.decimals) for number in above)
    lost = min(fewest_decimals - len(last.decimals), fewest_digits - len(last.whole + last.decimals))
    # One that keeps trailing zeros never shortens a number.
    return lost >= (1 if keeps_zeros and has_many_decimals else _DIGITS_BEYOND_CHANCE)
