"""The values in a manifest's columns of lengths and of labels."""

import math
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.files.text import excerpt, narrow
from nrw._io.formats.record import LENGTHS
from nrw._io.manifest.headings import ManifestColumn
from nrw._messages import Option, message_of
from nrw._model.units import METRES, parse_length

#: The first fault in each faulty row, by its index among the samples. Such a row spares the others.
RowFaults: TypeAlias = dict[int, str]

_TRUE = ("true", "yes", "1")
_FALSE = ("false", "no", "0")
#: Characters beyond these cannot belong to a length.
_LONGEST_LENGTH = 100
#: A float holds this many digits. A longer whole number is a serial number, and stays text.
_FLOAT_DIGITS = 15
#: A number in any locale, but without the leading zeros of a code such as "007".
_LABEL_NUMBER = re.compile(
    r"[-+]?(?:(?:0|[1-9][\d.,' ]{0,18})(?:[.,]\d{0,20})?|[.,]\d{1,20})(?:[eE][-+]?\d{1,2})?"
)


def values_of(column: ManifestColumn, length_unit: str | None, faults: RowFaults) -> list[Any]:
    """A value for each row. It is None for a faulty cell, which is added to `faults`."""
    if not column.role:
        return _labels(column.cells)
    if column.role in ("file", "sample"):
        return list(column.cells)
    unit = _unit_of(column, length_unit) if column.role in LENGTHS else None
    values: list[Any] = []
    for row, text in enumerate(column.cells):
        try:
            values.append(_length(column, text, unit) if column.role in LENGTHS else _boolean(column, text))
        except InputError as error:
            faults.setdefault(row, message_of(error))
            values.append(None)
    return values


def holds_lengths(column: ManifestColumn, length_unit: str | None) -> bool:
    """Whether some cell is a positive length with a known unit, or at least none is anything else."""
    faults: RowFaults = {}
    try:
        lengths = values_of(column, length_unit, faults)
    except InputError:
        return False
    return not faults or any(length is not None and length > 0 for length in lengths)


def _unit_of(column: ManifestColumn, length_unit: str | None) -> str | None:
    """The unit of those cells that state none."""
    if column.unit and column.unit.lower() not in METRES:
        raise InputError(f"{column.name} has the unknown unit {column.unit!r}. Use m, cm, mm, µm, in or mil.")
    unit = column.unit or length_unit
    nonzero = [text for text in column.cells if re.search("[1-9]", text)]
    if not unit and nonzero and all(map(cells.is_number, nonzero)):
        raise InputError(
            f"The column {column.name} has no unit, so {nonzero[0]} could be metres or millimetres. "
            f'Head it "{column.name} (mm)", write the unit in each cell, or give ',
            Option("length_unit", "mm", of="read"),
            ".",
        )
    return unit


def _length(column: ManifestColumn, text: str, unit: str | None) -> float:
    if text.lower() in cells.BLANKS:
        return math.nan
    text = cells.signed(narrow(text[:_LONGEST_LENGTH]))
    return parse_length(f"{text} {unit}" if unit and cells.is_number(text) else text, column.name)


def _boolean(column: ManifestColumn, text: str) -> bool | None:
    if text.lower() in cells.BLANKS:
        return None
    if text.lower() not in (*_TRUE, *_FALSE):
        raise InputError(f"{column.name} is {excerpt(text)}. Write true or false.")
    return text.lower() in _TRUE


def _labels(texts: Sequence[str]) -> list[Any]:
    """A further column: numbers if every cell is one, and otherwise its text, such as the batch "007"."""
    plain = [_plainly_signed(text) for text in texts]
    filled = [text for text in plain if text.lower() not in cells.BLANKS]
    if not filled or not all(map(_LABEL_NUMBER.fullmatch, filled)):
        return list(texts)
    if all(re.fullmatch(r"[-+]?\d+", text) for text in filled):
        if max(map(len, filled)) > _FLOAT_DIGITS:
            return list(texts)
        if len(filled) == len(texts):
            return [int(text) for text in plain]
    try:
        mark = cells.decimal_mark(filled)
        return [cells.to_number(text, mark) for text in plain]
    except InputError:
        return list(texts)


def _plainly_signed(text: str) -> str:
    """A spreadsheet's negative number, or one in full-width digits, as it is usually written."""
    return cells.signed(narrow(text)) if text.endswith((")", "-")) or not text.isascii() else text
