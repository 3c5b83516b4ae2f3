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
_TITLE_LINES = 50
_TEXT = ("sample", "file", "nrw_version")


def plain_csv(content: bytes, header: str) -> str | None:
    """The table from the first line that matches `header`, with commas and decimal points; None if none does.

    Titles above it, comments, empty rows and empty last columns are left out.
    """
    lines = decode(content).split("\n")
    start = next((i for i, line in enumerate(lines[:_TITLE_LINES]) if re.match(header, line, re.I)), None)
    if start is None:
        return None
    delimiter = cells.find_delimiter(lines[start])[0]
    table = csv.reader(io.StringIO("\n".join(lines[start:])), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [row for row in table if any(map(str.strip, row))]
    except csv.Error:
        return None
    headings = [heading.strip() for heading in rows[0]]
    while not headings[-1]:
        headings.pop()
    width = len(headings)
    # A comment is one that does not fill the row: a sample's name may begin with # too.
    rows = [row for row in rows[1:] if len(row) >= width or not row[0].startswith(("#", "!"))]
    rows = [row if any(map(str.strip, row[width:])) else row[:width] for row in rows]
    numbers = [
        (row, column)
        for row in rows
        for column, heading in enumerate(headings[: len(row)])
        if heading.lower() not in _TEXT and cells.is_number(row[column])
    ]
    if cells.decimal_mark([row[column] for row, column in numbers if "," in row[column]]) == ",":
        for row, column in numbers:
            with suppress(InputError):  # a label that only looks like a number stays as it is
                if re.search("[.,]", row[column]):
                    row[column] = repr(cells.to_number(row[column], ","))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([headings, *rows])
    return text.getvalue()
