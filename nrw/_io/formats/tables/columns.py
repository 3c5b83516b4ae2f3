"""From the rows of a block to its columns, and from their cells to numbers."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.files.text import excerpt
from nrw._io.formats.tables.complex_cells import has_complex_cell, to_complexes
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.layout import without_comment
from nrw._io.formats.tables.vocabulary import RowBlock, Vocabulary
from nrw._io.formats.values import CUT_OFF, check_last_number
from nrw._physics.types import Complexes, Floats

#: At most this many last rows are taken for a spreadsheet's "Mean", "Max" and the like. A judgement.
_MOST_SUMMARY_ROWS = 5


class Trace(NamedTuple):
    """One column of numbers."""

    heading: Heading
    title: str
    values: NDArray[Any]


class TextColumn(NamedTuple):
    """One column as it is written."""

    heading: Heading
    title: str
    cells: Sequence[str]
    #: The number of each cell's line in the file.
    lines: Sequence[int]

    @property
    def is_constant(self) -> bool:
        return len(set(self.cells)) == 1

    @property
    def is_complex(self) -> bool:
        return has_complex_cell(self.cells)

    def numbers(self, decimal_mark: str | None = None) -> Floats:
        """The cells as floats, NaN where blank. Give the `decimal_mark` if they can reach thousands."""
        return cells.to_numbers(self.cells, self.lines, decimal_mark)

    def complexes(self) -> Complexes:
        return to_complexes(self.cells, self.lines)


def columns_of(
    block: RowBlock, vocabulary: Vocabulary, last_line: int, doubts: list[str]
) -> list[TextColumn]:
    """The block's columns, once every row is known to be whole.

    `last_line` is the number of the line after the file's last line end. A row there may have been cut off.
    """
    if vocabulary.is_worksheet:
        _make_room_for_notes(block)
    rows = cells.split([without_comment(row) for row in block.rows], block.delimiter)
    _drop_summary(block, rows, doubts)
    used = block.places_of("frequency", *vocabulary.quantities, *vocabulary.further_kinds)[-1] + 1
    _check_widths(block, rows, used, last_line, vocabulary)
    by_column = list(zip(*rows, strict=False))
    if block.lines[-1] == last_line and len(rows[-1]) == used and not block.rows[-1][-1].isspace():
        check_last_number(by_column[used - 1])
    titles = block.titles + [""] * (len(block.headings) - len(block.titles))
    return [
        TextColumn(*column, block.lines) for column in zip(block.headings, titles, by_column, strict=False)
    ]


def _make_room_for_notes(block: RowBlock) -> None:
    """A spreadsheet pads the headings as far as its rows go, so numbers up to there are no split cells."""
    if block.delimiter != " " and block.above:
        _, line_above = block.above[-1]
        width = line_above.count(block.delimiter) + 1
        block.titles += [""] * (width - len(block.titles))
        block.headings += [Heading()] * (width - len(block.headings))


def _drop_summary(block: RowBlock, rows: list[list[str]], doubts: list[str]) -> None:
    """Leave out last rows such as "Mean", which have words or nothing in place of a frequency."""
    place = block.places_of("frequency")[0]
    for _ in range(min(_MOST_SUMMARY_ROWS, len(rows) - 1)):
        if len(rows[-1]) <= place or re.search(r"\d", rows[-1][place]):
            return
        rows.pop()
        number = block.lines.pop()
        text = block.rows.pop()
        doubts.append(f"Line {number}, {excerpt(text)}, has no frequency and was left out.")


def _check_widths(
    block: RowBlock, rows: list[list[str]], used: int, last_line: int, vocabulary: Vocabulary
) -> None:
    """Refuse a row with fewer numbers than the first has or than are `used`, or with more than headings."""
    widest = len(block.headings)
    numeric_columns = [count for count, cell in enumerate(rows[0][:widest], 1) if cells.is_number(cell)]
    needed = max([used, *numeric_columns])
    if needed > max(len(block.titles), used):
        raise _too_wide(block.lines[0], needed, len(block.titles), vocabulary)
    for row, line in zip(rows, block.lines, strict=True):
        found = len(row)
        if line == last_line and found == needed and not row[-1].strip() and rows[0][needed - 1]:
            found -= 1  # The file ends right after a delimiter, where the first row has a value.
        if found < needed:
            advice = CUT_OFF if line == block.lines[-1] else "Repair or delete the row."
            raise InputError(f"Line {line} has only {found} of {needed} values. {advice}")
        if found > widest and any(map(cells.is_number, row[widest:])):
            raise _too_wide(line, found, widest, vocabulary)


def _too_wide(line: int, found: int, expected: int, vocabulary: Vocabulary) -> InputError:
    return InputError(
        f"Line {line} has {found} values under {expected} headings. If commas mark both decimals and "
        "columns, save the table with semicolons or decimal points. Otherwise repair the row. ",
        vocabulary.hints.name_the_columns,
    )
