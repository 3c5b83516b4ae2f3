"""Which columns of a table hold its frequencies, and in what unit."""

import re

import numpy as np

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.formats.tables.columns import TextColumn
from nrw._io.formats.tables.headings import LONGEST_TITLE
from nrw._io.formats.tables.vocabulary import RowBlock, Vocabulary
from nrw._io.formats.values import to_hertz
from nrw._physics.types import Floats

#: Numbers that reach this are in Hz, since in any other unit they would lie beyond every analyser.
_SURELY_HERTZ = 2e9
#: In an export, two columns hold the same frequencies up to this relative difference: a float's rounding.
_SAME_IN_EXPORT = 1e-12
#: In a worksheet they do up to this one, since a copy may be rounded to four digits.
_SAME_IN_WORKSHEET = 1e-3
#: The values in this many first rows show which decimal mark a table has. A judgement.
_ROWS_FOR_MARK = 20
#: A unit on a line of its own counts among this many last lines above a block. A judgement.
_LINES_FOR_LONE_UNIT = 3

_UNIT_STATEMENT = re.compile(r"freq\w*\.?[ _]units?\W{1,5}([kmgt]?hz)\b", re.IGNORECASE)
_LONE_UNIT = re.compile(r"\W*(?:(?:units?|单位)\W*)?([kmgt]?hz)\W*", re.IGNORECASE)
_CELL_WITH_UNIT = re.compile(r"(?P<number>.*?)\s*(?P<unit>[kmgt]?hz)\s*", re.IGNORECASE)


def frequencies_of(
    block: RowBlock, columns: list[TextColumn], vocabulary: Vocabulary, comments: str, given_unit: str | None
) -> list[Floats]:
    """Each of a block's columns of frequencies, in Hz. The `given_unit` counts if the table states none."""
    # A frequency such as 8,200 has two readings. The small numbers of the other columns tell which.
    quantities = [column for column in columns if column.heading.kind in vocabulary.quantities]
    mark = cells.decimal_mark([cell for one in quantities for cell in one.cells[:_ROWS_FOR_MARK]], small=True)
    axes = []
    for column in _frequency_columns(columns, vocabulary):
        if _cell_with_unit(column.cells[0]):
            axes.append(_without_blanks(_with_own_units(column, mark), column))
            continue
        numbers = _without_blanks(column.numbers(mark), column)
        unit = (
            column.heading.part
            or _stated_unit(block, comments)
            or given_unit
            or vocabulary.customary_unit(block, comments, numbers)
        )
        if unit is None and numbers.max() < _SURELY_HERTZ:
            raise InputError(
                f"The frequencies ({numbers.min():g} to {numbers.max():g}) have no unit. Pass ",
                vocabulary.hints.frequency_unit,
                ', or head the column "frequency (GHz)".',
            )
        axes.append(to_hertz(numbers, unit or "hz"))
    return axes


def shared_frequencies(axes: list[Floats], vocabulary: Vocabulary) -> Floats:
    """The first of the table's columns of frequencies, if all the others agree with it."""
    first = axes[0]
    tolerance = _SAME_IN_WORKSHEET if vocabulary.is_worksheet else _SAME_IN_EXPORT
    if not all(len(axis) == len(first) and np.allclose(axis, first, rtol=tolerance, atol=0) for axis in axes):
        raise InputError(
            "The columns do not share their frequencies, so the table is cut off or mixes several sweeps. "
            "Save one sweep a file or a sheet, or leave columns out with ",
            vocabulary.hints.columns,
            ".",
        )
    return first


def _frequency_columns(columns: list[TextColumn], vocabulary: Vocabulary) -> list[TextColumn]:
    found = [column for column in columns if column.heading.kind == "frequency"]
    if vocabulary.is_worksheet:
        found = [column for column in found if column.heading.part] or found
    # A constant beside the frequency is a solver's variable, such as "f0 [GHz]".
    return [column for column in found if not column.is_constant] or found


def _stated_unit(block: RowBlock, comments: str) -> str | None:
    """The unit of frequency that the lines around a block give."""
    lines_above = [line for _, line in block.above]
    statement = _UNIT_STATEMENT.search("\n".join(lines_above)) or _UNIT_STATEMENT.search(comments)
    if statement:
        return statement[1].lower()
    # Rohde & Schwarz analysers, which call their traces Trc1, Trc2 and so on, always export hertz.
    if any(re.search(r"(?i)trc\d", title) for title in block.titles):
        return "hz"
    for line in lines_above[-_LINES_FOR_LONE_UNIT:]:
        lone = _LONE_UNIT.fullmatch(line[:LONGEST_TITLE])
        if lone:
            return lone[1].lower()
    return None


def _cell_with_unit(cell: str) -> re.Match[str] | None:
    return _CELL_WITH_UNIT.fullmatch(cell[: cells.LONGEST_NUMBER])


def _with_own_units(column: TextColumn, mark: str) -> Floats:
    """Cells such as "900 MHz" and "1.2 GHz" in Hz. One without a unit is NaN."""
    matches = [_cell_with_unit(cell) for cell in column.cells]
    values = cells.to_numbers([match["number"] if match else "" for match in matches], column.lines, mark)
    units = np.array([match["unit"].lower() if match else "hz" for match in matches])
    for unit in set(units.tolist()):
        values[units == unit] = to_hertz(values[units == unit], unit)
    return values


def _without_blanks(values: Floats, column: TextColumn) -> Floats:
    """The column's `values`, or an error that names the line where one is missing."""
    if np.isnan(values).any():
        line = column.lines[int(np.isnan(values).argmax())]
        raise InputError(f"Line {line} has no frequency. Repair or delete the row.")
    return values
