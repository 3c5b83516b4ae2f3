"""What the numbers in a file mean: their units, their format, and whether the last one is whole."""

import re

import numpy as np

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._messages import Message, Option
from nrw._model.units import HERTZ
from nrw._physics.types import Complexes, Floats

CUT_OFF = "The file seems cut off: save or copy it again."
FORMAT_HINT = Message(
    Option("data_format", "RI", of="read"),
    " (real, imaginary), ",
    Option("data_format", "MA", of="read"),
    " (magnitude, degrees) or ",
    Option("data_format", "DB", of="read"),
    " (dB, degrees)",
)
UNIT_HINT = Message(Option("frequency_unit", "GHz", of="read"), " (or Hz, kHz or MHz)")
COLUMNS = Option("columns", of="read")
COLUMNS_HINT = Message(
    "Name the columns in a row above the data, or as in ",
    Option("columns", ["frequency (GHz)", "S11 dB", "S11 deg", "S21 dB", "S21 deg"], of="read"),
    ".",
)

_SHAPE = re.compile(r"[-+]?(\d*)(?:[.,](\d*))?(?:[eEdD][-+]?(\d*))?")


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
    return np.where(np.abs(hertz - whole) <= 4e-16 * whole, whole, hertz)


def to_complex(first: Floats, second: Floats, data_format: str) -> Complexes:
    """Complex values from pairs in the format "ri", "ma" or "db". Angles are in degrees."""
    values = np.empty(first.shape, dtype=complex)
    if data_format == "ri":
        values.real, values.imag = first, second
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
    values.real, values.imag = magnitude * np.cos(angle), magnitude * np.sin(angle)
    return values


def check_last_number(column: list[str]) -> None:
    """Refuse a file with no final line end whose last number is shorter than those above it."""
    shapes = [_SHAPE.fullmatch(text.strip()) for text in column[-60:]]
    if len(shapes) < 2 or not all(shapes):
        return
    *above, (whole, decimals, exponent) = [shape.groups("") for shape in shapes if shape]
    fewest = min(len(shape[1]) for shape in above)
    lost = min(fewest - len(decimals), min(len(a + b) for a, b, _ in above) - len(whole + decimals))
    # A writer that keeps trailing zeros never shortens a number; one that drops them seldom drops four.
    padded = any(shape[1].endswith("0") for shape in above)
    cut = lost >= (1 if padded and fewest >= 4 else 4)
    if all(shape[2] for shape in above):
        cut = len(exponent) < min(len(shape[2]) for shape in above) and (padded or fewest >= 4)
    if cut:
        raise InputError(
            f"The last number, {excerpt(column[-1])}, is shorter than those above it and has no line end. "
            f"{CUT_OFF} If it is whole, add a line end."
        )
