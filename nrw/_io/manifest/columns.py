"""The values in the columns of a manifest."""

import math
import re
import warnings
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from nrw._errors import InputError, QualityWarning
from nrw._io.files import cells
from nrw._io.files.text import excerpt, narrow
from nrw._io.formats.record import LENGTHS
from nrw._io.manifest.known_layers import Stack, read_layers
from nrw._messages import Message, Option, message_of
from nrw._model.fixtures import as_fixture
from nrw._model.units import METRES, parse_length

TERMINATIONS = ("port", "short")
_NUMBER = r"[-+]?[.,]?\d[\d.,]{0,20}(?:e[-+]?\d+)?"
#: How a layer begins: its thickness, any uncertainty of that, and a colon.
_LAYER = re.compile(rf"(?<![\w.])({_NUMBER}) ?([^\W\d]*)((?: ?(?:±|\+/?-)[^:]*)? ?:)?", re.IGNORECASE)


class Column(NamedTuple):
    role: str  # "file", "sample", "synthetic", one of LENGTHS, or "" for a further column
    name: str
    unit: str


def values_of(
    column: Column, texts: list[str], length_unit: str | None, problems: dict[int, str]
) -> list[Any]:
    if not column.role:
        return _labels(texts)
    if column.role in ("file", "sample"):
        return list(texts)
    unit = column.unit or length_unit
    if column.role in LENGTHS:
        if column.unit and column.unit.lower() not in METRES:
            raise InputError(
                f"{column.name} has the unknown unit {column.unit!r}. Use m, cm, mm, µm, in or mil."
            )
        numbers = [text for text in texts if re.search("[1-9]", text)]
        if not unit and numbers and all(map(cells.is_number, numbers)):
            raise InputError(
                f"The column {column.name} has no unit, so {numbers[0]} could be metres or millimetres. "
                f'Head it "{column.name} (mm)", write the unit in each cell, or give ',
                Option("length_unit", "mm", of="read"),
                ".",
            )
    values: list[Any] = []
    for index, text in enumerate(texts):
        try:
            values.append(_value(column.role, text, unit))
        except InputError as error:
            problems.setdefault(index, message_of(error))
            values.append(None)
    return values


def _value(role: str, text: str, unit: str | None) -> Any:
    """One cell of a known column, or None if it is empty."""
    if text.lower() in cells.BLANKS:
        return math.nan if role in LENGTHS else None
    if role == "synthetic":
        if text.lower() not in ("true", "yes", "1", "false", "no", "0"):
            raise InputError(f"synthetic is {excerpt(text)}. Write true or false.")
        return text.lower() in ("true", "yes", "1")
    text = cells.signed(narrow(text[:100]))
    return parse_length(f"{text} {unit}" if unit and cells.is_number(text) else text, role)


def holds_lengths(column: Column, texts: list[str], length_unit: str | None, path: Path) -> bool:
    """Whether any cell is a length with a known unit. Otherwise the column is a label of the user's."""
    problems: dict[int, str] = {}
    with suppress(InputError):
        if (
            any(value and value > 0 for value in values_of(column, texts, length_unit, problems))
            or not problems
        ):
            return True
    warnings.warn(
        f'{path}: The column {column.name} is kept as a label. To use it, head it "{column.name} (mm)".',
        QualityWarning,
        stacklevel=2,
    )
    return False


def fixtures_in(texts: list[Any], path: Path) -> list[str | None]:
    """The holder that each row names. A column that names none is a label of the user's."""
    names: dict[Any, str] = {}
    for text in set(texts):
        with suppress(InputError):
            names[text] = as_fixture(text).name
    if names and (unknown := {text for text in texts if text and text not in names}):
        warnings.warn(
            f"{path}: The fixture {excerpt(min(unknown))} is unknown, so it is not used. "
            "Write a name such as WR90 or coax.",
            QualityWarning,
            stacklevel=2,
        )
    return [names.get(text) for text in texts]


def layers_in(texts: list[str], path: Path, problems: dict[int, str]) -> list[Stack | None] | None:
    """The known layers in each row of a column "before" or "after". None if it is a label of the user's."""
    starts = {text: match for text in set(texts) if (match := _LAYER.search(narrow(text[:200])))}
    if not any(not match.start() and match[2].lower() in METRES and match[3] for match in starts.values()):
        # Not a time of day, nor a bare number.
        doubtful = [
            text
            for text, match in starts.items()
            if match[2].lower() in METRES
            or (match[3] and not re.search(r"(?<![\d.])\d\d?:\d\d(?![\d.])", text))
        ]
        if doubtful:
            warnings.warn(
                f"{path}: {excerpt(min(doubtful))} is kept as a label. If it is a known layer, write "
                "thickness:εr with the unit in the cell, as in 1.6mm:4.4-0.09j.",
                QualityWarning,
                stacklevel=2,
            )
        return None
    stacks: dict[str, Stack | Message] = {}
    for text in set(texts) - {text for text in texts if text.lower() in cells.BLANKS - {"none"}}:
        try:
            stacks[text] = read_layers(narrow(text), path.parent)
        except InputError as error:
            stacks[text] = message_of(error)
    found = [stacks.get(text) for text in texts]
    problems |= {row: one for row, one in enumerate(found) if isinstance(one, str) and row not in problems}
    return [one if isinstance(one, Stack) else None for one in found]


def terminations_in(texts: list[str], problems: dict[int, str]) -> list[str | None] | None:
    """What ends the line in each row. None if the column is a label of the user's, with other words."""
    words = [narrow(text).lower().replace("shorted", "short") for text in texts]
    given = {word for word in words if word not in cells.BLANKS}
    if not given & set(TERMINATIONS) or not all(get_close_matches(w[:20], TERMINATIONS) for w in given):
        return None
    for row, word in enumerate(words):
        if word in given and word not in TERMINATIONS:
            problems.setdefault(row, f"termination is {excerpt(texts[row])}. Write port or short.")
    return [word if word in TERMINATIONS else None for word in words]


def _labels(texts: list[str]) -> list[Any]:
    """A further column: numbers if every cell is one, and otherwise its text, such as the batch "007"."""
    plain = [
        cells.signed(narrow(text)) if text.endswith((")", "-")) or not text.isascii() else text
        for text in texts
    ]
    filled = [text for text in plain if text.lower() not in cells.BLANKS]
    number = r"[-+]?(?:(?:0|[1-9][\d.,' ]{0,18})(?:[.,]\d{0,20})?|[.,]\d{1,20})(?:[eE][-+]?\d{1,2})?"
    if not filled or not all(re.fullmatch(number, text) for text in filled):
        return list(texts)
    if all(re.fullmatch(r"[-+]?\d+", text) for text in filled):
        if max(map(len, filled)) > 15:  # a serial number, which a float would round
            return list(texts)
        if len(filled) == len(texts):
            return [int(text) for text in plain]
    try:
        mark = cells.decimal_mark(filled)
        return [cells.to_number(text, mark) for text in plain]
    except InputError:
        return list(texts)
