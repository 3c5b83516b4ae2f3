"""Where the headings and the samples' rows lie in a manifest, be it text or a workbook."""

import csv
import io
import re
import unicodedata
from itertools import islice
from typing import NamedTuple

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.plain_csv import TOTAL
from nrw._io.files.text import decode
from nrw._io.files.workbook import Rows, is_workbook, read_sheets
from nrw._io.formats.record import LENGTHS
from nrw._io.manifest.headings import column_headed
from nrw._model.units import METRES

#: The rows at the start among which the headings are looked for. A judgement.
FIRST_ROWS = 100
#: The characters that are sure to hold those rows. A judgement.
_FIRST_CHARACTERS = 2**16
_DELIMITERS = ",;\t|"
#: A last row that no text has. If it does not come out as a row, an open quotation mark swallowed it.
_END_MARK = "\0"


class NumberedRow(NamedTuple):
    """The cells of a row, and its number as a spreadsheet shows it."""

    number: int
    cells: list[str]


def rows_of(data: bytes | str, count: int) -> tuple[Rows, int]:
    """The first `count` rows of a manifest, and which of them holds the headings."""
    limits.check_size(len(data))
    if isinstance(data, bytes) and is_workbook(data):
        tables = _sheets(data, count)
    else:
        tables = _text_tables(decode(data), count)
    for rows in tables:
        start = _row_of_headings(rows)
        if start is not None:
            return rows, start
    raise InputError(
        "The manifest has no column headed 'file'. Give it a row of headings such as: "
        "file, sample, thickness (mm), d1 (mm), d2 (mm)."
    )


def header_and_body(rows: Rows, start: int) -> tuple[list[str], list[NumberedRow]]:
    """The headings with any units from the row below, and the rows that list samples."""
    header, *below = [[unicodedata.normalize("NFC", cell.strip()) for cell in row] for row in rows[start:]]
    body = [
        NumberedRow(number, row)
        for number, row in enumerate(below, start + 2)
        if any(row) and row != header and not _is_remark(row)
    ]
    while not header[-1]:
        header.pop()
    if body and _is_row_of_units(header, body[0].cells):
        header = _with_units(header, body.pop(0).cells)
    if len(body) > 1 and _is_total(header, body[-1].cells):
        body.pop()
    return header, body


def _sheets(data: bytes, count: int) -> list[Rows]:
    """The sheets' values. A formula without a value stands as it is, so as not to pass for an empty cell."""
    sheets = read_sheets(data, rows=count)
    for sheet, as_written in zip(sheets, read_sheets(data, rows=count, formulas=True), strict=True):
        for row, formulas in zip(sheet, as_written, strict=True):
            row += [""] * (len(formulas) - len(row))
            row[:] = [_plain_number(value) or formula for value, formula in zip(row, formulas, strict=False)]
    return sheets


def _plain_number(cell: str) -> str:
    """A workbook's number without the exponent that marks its point as a decimal point."""
    return cell.removesuffix("e0") if re.fullmatch(r"-?\d+\.\d{3}e0", cell) else cell


def _text_tables(text: str, count: int) -> list[Rows]:
    """The one table in a text, split at the delimiter that gives the most headings; none if it has none."""
    widths = {}
    for delimiter in _DELIMITERS:
        rows = _split(text, delimiter, FIRST_ROWS)
        start = _row_of_headings(rows)
        if start is not None:
            widths[delimiter] = len(rows[start])
    return [_split(text, max(widths, key=widths.__getitem__), count)] if widths else []


def _split(text: str, delimiter: str, count: int) -> Rows:
    """The first `count` rows. If those are all, a quotation mark left open is refused."""
    is_only_start = count <= FIRST_ROWS
    lines = io.StringIO(text[:_FIRST_CHARACTERS] if is_only_start else f"{text}\n{_END_MARK}")
    rows: Rows = []
    try:
        rows.extend(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), count))
        is_sound = is_only_start or len(rows) == count or rows.pop() == [_END_MARK]
    except csv.Error:
        is_sound = False
    if not is_sound:
        raise InputError(f"Row {len(rows) + 1} has an unclosed quotation mark or an endless cell. Repair it.")
    return rows


def _row_of_headings(rows: Rows) -> int | None:
    """The row with a file column that names the most of the known columns. A title may say "File" too."""
    roles = [{column_headed(cell).role for cell in row[: limits.COLUMNS]} - {""} for row in rows[:FIRST_ROWS]]
    candidates = [index for index, own in enumerate(roles) if "file" in own]
    return max(candidates, key=lambda index: len(roles[index]), default=None)


def _is_remark(row: list[str]) -> bool:
    return row[0].startswith("# ") or (row[0].startswith(("#", "```")) and not any(row[1:]))


def _is_row_of_units(header: list[str], row: list[str]) -> bool:
    pairs = zip(map(column_headed, header), map(_unit_in, row), strict=False)
    return any(column.role in LENGTHS and unit.lower() in METRES for column, unit in pairs)


def _with_units(header: list[str], row: list[str]) -> list[str]:
    header = list(header)
    for index, unit in enumerate(map(_unit_in, row[: len(header)])):
        column = column_headed(header[index])
        if column.role in LENGTHS and column.unit and unit not in ("", column.unit):
            raise InputError(f"{column.name} has two units, {column.unit} and {unit}. Delete one.")
        if unit.strip("-") and not column.unit:
            header[index] += f" ({unit})"
    return header


def _unit_in(cell: str) -> str:
    return cell.strip("()[] ")


def _is_total(header: list[str], row: list[str]) -> bool:
    """Whether a row says "Total" or the like in place of a file, or in front of an empty file column."""
    place = [column_headed(text).role for text in header].index("file")
    file = row[place] if place < len(row) else ""
    return TOTAL.fullmatch(file or row[0]) is not None
