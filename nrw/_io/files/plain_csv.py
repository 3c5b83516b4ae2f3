"""A table with one header row, brought back to plain CSV from however a spreadsheet saved it."""

import csv
import io
import re
from contextlib import suppress

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.files.text import decode

#: The first cell of a row that sums up those above it.
TOTAL = re.compile(r"(?:total|sum|mean|average)s?:?", re.IGNORECASE)
#: The headings are among this many first lines. A judgement.
_MOST_TITLE_LINES = 50
#: The columns whose cells stay as they are, even if they look like numbers.
_TEXT_COLUMNS = ("sample", "file", "nrw_version")


def plain_csv(content: bytes, header: str) -> str | None:
    """The table from the first line that matches `header`, with commas and decimal points; None if none does.

    Titles above it, comments, empty rows and empty last columns are left out.
    """
    lines = decode(content).split("\n")
    numbered = enumerate(lines[:_MOST_TITLE_LINES])
    start = next((index for index, line in numbered if re.match(header, line, re.IGNORECASE)), None)
    if start is None:
        return None
    delimiter = cells.find_delimiter(lines[start]).delimiter
    reader = csv.reader(io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=True)
    try:
        first_row, *rows = [row for row in reader if _is_filled(row)]
    except csv.Error:
        return None
    headings = cells.trimmed(first_row)
    width = len(headings)
    # A comment is one that does not fill the row, since a sample's name may begin with # too.
    rows = [row for row in rows if len(row) >= width or not row[0].startswith(("#", "!"))]
    rows = [row if _is_filled(row[width:]) else row[:width] for row in rows]
    _use_decimal_points(headings, rows)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    return text.getvalue()


def _is_filled(row: list[str]) -> bool:
    return any(map(str.strip, row))


def _use_decimal_points(headings: list[str], rows: list[list[str]]) -> None:
    """Rewrite the numbers in `rows` if the table has decimal commas."""
    numbers = [
        (row, column)
        for row in rows
        for column, heading in enumerate(headings[: len(row)])
        if heading.lower() not in _TEXT_COLUMNS and cells.is_number(row[column])
    ]
    if cells.decimal_mark([row[column] for row, column in numbers if "," in row[column]]) != ",":
        return
    for row, column in numbers:
        if re.search("[.,]", row[column]):
            with suppress(InputError):  # A label that only looks like a number stays as it is.
                row[column] = repr(cells.to_number(row[column], ","))
