"""Lines into cells and cells into numbers, in any locale."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import excerpt
from nrw._physics.types import Floats

#: What people and programs write for "no value", in lower case.
BLANKS = frozenset(("", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none"))
#: The numbers in a usual row: the frequency, and two each for S11 and S21.
USUAL_NUMBERS = 5
#: No number has this many characters, even if it is complex and has a unit. A judgement.
LONGEST_NUMBER = 80
#: No row has more characters than this, which allows 64 for each column.
LONGEST_ROW = 64 * limits.COLUMNS
#: This many cells of a column are enough to show its decimal mark. A judgement.
CELLS_FOR_MARK = 2000

#: In the order in which they are tried. A comma or a space may also stand within a number.
_DELIMITERS = ";\t|, "
_DIGITS = r"(?:\d[\d.,'’]*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
#: A real or complex number, with any of a spreadsheet's marks of text or of a negative, and any unit.
_NUMBER = re.compile(
    rf"['(]?[-+]?{_DIGITS}(?: ?[-+] ?{_DIGITS})?[ij]?[)-]?(?: ?(?:[kmgt]?hz|db|deg|°))?", re.IGNORECASE
)
_SPREADSHEET_NEGATIVE = re.compile(rf"\(({_DIGITS})\)|({_DIGITS})-")
#: A number with a separator between its thousands, such as 8,200,000.5.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<separator>[.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
#: A number such as 8,200, whose one mark may stand for decimals or for thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
_QUOTED_CELL = re.compile(r'(?<![^,;\t\n]) *+"[^"]*+(?:""[^"]*+)*+"(?= *(?:[,;\t\n]|$))')


class Splitting(NamedTuple):
    """A delimiter, with how many numbers it finds in a row, and how many other filled cells."""

    delimiter: str
    numbers: int
    others: int

    @property
    def surplus_of_numbers(self) -> int:
        return self.numbers - self.others


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in some locale."""
    cell = cell.strip()
    return len(cell) < LONGEST_NUMBER and bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def signed(cell: str) -> str:
    """A cell with a spreadsheet's negative number, (1.5) or 1.5-, written as -1.5."""
    text = cell.strip().lstrip("'")
    negative = _SPREADSHEET_NEGATIVE.fullmatch(text) if text.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else text


def trimmed(row: Sequence[str]) -> list[str]:
    """The cells without surrounding space, up to the last one that is filled."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A line break within a quoted cell becomes a space."""
    if '"' in text:
        text = _QUOTED_CELL.sub(_with_inner_breaks_marked, text)
    number = 1
    for line in text.split("\n"):
        yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


def _with_inner_breaks_marked(cell: re.Match[str]) -> str:
    """A quoted cell with CR, which decoded text does not have, in place of each LF."""
    if "\n" not in cell[0]:
        return cell[0]
    # Two stray quotation marks, such as ditto marks, must not swallow the rows between them.
    line_start = cell.string.rfind("\n", 0, cell.start()) + 1
    numbers_in_row = find_delimiter(cell.string[line_start : cell.start()]).numbers or USUAL_NUMBERS
    holds_rows = any(find_delimiter(line).numbers >= numbers_in_row for line in cell[0].split("\n")[1:])
    return cell[0] if holds_rows else cell[0].replace("\n", "\r")


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line. The delimiter " " stands for any run of white space."""
    if delimiter == " ":
        return [line.replace('"', " ").split() for line in lines]
    return [_split_quoted(line, delimiter) if '"' in line else line.split(delimiter) for line in lines]


def _split_quoted(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"A row cannot be split into cells ({error}). Check its quotation marks.") from None


def find_delimiter(row: str) -> Splitting:
    """The way to split a row that best gives numbers.

    In a row without two numbers, such as one of headings, it is the mark that gives the most cells.
    """
    if len(row) > LONGEST_ROW:
        return Splitting(" ", numbers=0, others=1)
    best = Splitting(",", numbers=0, others=1)
    for delimiter in _DELIMITERS:
        if delimiter not in row:
            continue
        cells = [cell.strip() for cell in split([row], delimiter)[0]]
        numbers = sum(is_number(cell) and not cell.endswith(",") for cell in cells)
        others = sum(cell.lower() not in BLANKS for cell in cells) - numbers
        this = Splitting(delimiter, numbers, others)
        if numbers >= 2:
            # Semicolons and tabs are never part of a number, so a few words between them leave no doubt.
            if not others or (delimiter in ";\t" and numbers > 2 * others):
                return this
            if not best.numbers or this.surplus_of_numbers > best.surplus_of_numbers:
                best = this
        elif not best.numbers and delimiter != " " and len(cells) > best.others:
            best = Splitting(delimiter, numbers=0, others=len(cells))
    return best


def decimal_mark(cells: Sequence[str], *, small: bool = False) -> str:
    """The one decimal mark that the cells prove to be in use, else "".

    If the numbers are known to be `small`, they have no thousands, so 8,200 proves a decimal comma.
    """
    marks: set[str] = set()
    for cell in map(signed, cells):
        if not _GROUPED.fullmatch(cell) or (small and _AMBIGUOUS.fullmatch(cell)):
            marks.update(mark for mark in ".," if mark in cell)
    return marks.pop() if len(marks) == 1 else ""


def to_numbers(cells: Sequence[str], lines: Sequence[int], mark: str | None = None) -> Floats:
    """A column as floats, NaN where blank. `lines` has each cell's line number, for an error.

    Give the table's decimal `mark` for a column that can reach thousands, where 8,200 has two readings.
    It is "" if the table does not show one.
    """
    # NumPy reads plain numbers at once. But like Python, it would take 1_000 for a number.
    if mark != "," and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    if mark is not None:
        mark = decimal_mark(cells[:CELLS_FOR_MARK]) or mark
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = to_number(cell, mark)
        except InputError as error:
            raise InputError(f"Line {lines[index]}: {error}") from None
    return values


def to_number(cell: str, mark: str | None = None) -> float:
    """One cell as a float. With `mark` None, a lone comma or point is a decimal mark."""
    text = signed(cell).lower()
    if text in BLANKS:
        return np.nan
    if mark is None:
        text = text.removesuffix("db").removesuffix("deg").removesuffix("°").strip()
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if mark == "" and ambiguous["mark"] == ",":
            raise InputError(
                f"the comma in {excerpt(cell)} may mark decimals or thousands. Remove the doubt."
            )
        if mark and ambiguous["mark"] != mark:
            text = text.replace(ambiguous["mark"], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["separator"], "")
    if "_" not in text:
        with suppress(ValueError):
            return float(text.replace(",", ".").replace("d", "e"))  # Fortran writes 1d9 for 1e9.
    raise InputError(f"{excerpt(cell)} is not a number. Correct or empty the cell.")
