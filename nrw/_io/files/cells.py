"""Lines into cells and cells into numbers, in any locale."""

import csv
import re
from collections.abc import Iterator, Sequence

import numpy as np

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import excerpt
from nrw._physics.types import Floats

BLANKS = frozenset(("", "-", "--", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none"))

_DIGITS = r"(?:\d[\d.,'’]*|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_NUMBER = re.compile(
    rf"['(]?[-+]?{_DIGITS}(?: ?[-+] ?{_DIGITS})?[ij]?[)-]?(?: ?(?:[kmgt]?hz|db|deg|°))?", re.I
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’ ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,](\d*))?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_USUAL_NUMBERS = 5  # in a row: the frequency, and two each for S11 and S21
_QUOTED = re.compile(r'(?<![^,;\t\n]) *+"[^"]*+(?:""[^"]*+)*+"(?= *(?:[,;\t\n]|$))')


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in some locale."""
    cell = cell.strip()
    return len(cell) < 80 and bool(_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell))


def signed(cell: str) -> str:
    """A cell with a spreadsheet's negative number, (1.5) or 1.5-, written as -1.5."""
    text = cell.strip().lstrip("'")
    match = re.fullmatch(rf"\(({_DIGITS})\)|({_DIGITS})-", text) if text.endswith((")", "-")) else None
    return f"-{match[1] or match[2]}" if match else text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number. A line break within a quoted cell becomes a space."""

    def joined(cell: re.Match[str]) -> str:
        if "\n" not in cell[0]:
            return cell[0]
        # Two stray quotation marks, such as ditto marks, must not swallow the rows between them.
        row = find_delimiter(text[text.rfind("\n", 0, cell.start()) + 1 : cell.start()])[1] or _USUAL_NUMBERS
        swallows = any(find_delimiter(line)[1] >= row for line in cell[0].split("\n")[1:])
        return cell[0] if swallows else cell[0].replace("\n", "\r")

    number = 1
    for line in (_QUOTED.sub(joined, text) if '"' in text else text).split("\n"):
        yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


def split(lines: Sequence[str], delimiter: str) -> list[list[str]]:
    """The cells of each line. The delimiter " " stands for any run of white space."""
    if delimiter == " ":
        return [line.replace('"', " ").split() for line in lines]
    try:
        return [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            if '"' in line
            else line.split(delimiter)
            for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"A row cannot be split into cells ({error}). Check its quotation marks.") from None


def find_delimiter(row: str) -> tuple[str, int, int]:
    """A row's delimiter, how many numbers that finds, and how many other cells.

    In a row without two numbers, such as one of headings, it is the mark that gives the most cells.
    """
    if len(row) > 64 * limits.COLUMNS:
        return " ", 0, 1
    best = (",", 0, 1)
    for delimiter in ";\t|, ":
        if delimiter in row:
            cells = [cell.strip() for cell in split([row], delimiter)[0]]
            numbers = sum(is_number(cell) and cell[-1] != "," for cell in cells)
            others = sum(cell.lower() not in BLANKS for cell in cells) - numbers
            if numbers >= 2 and (not others or (numbers > 2 * others and delimiter in ";\t")):
                return delimiter, numbers, others
            if numbers >= 2 and (not best[1] or numbers - others > best[1] - best[2]):
                best = (delimiter, numbers, others)
            elif not best[1] and delimiter != " " and len(cells) > best[2]:
                best = (delimiter, 0, len(cells))
    return best


def decimal_mark(cells: Sequence[str], *, small: bool = False) -> str:
    """The one decimal mark that the cells prove to be in use, else "". `small` ones have no thousands."""
    marks: set[str] = set()
    for cell in map(signed, cells):
        if not _GROUPED.fullmatch(cell) or (small and _EITHER_WAY.fullmatch(cell)):
            marks.update(mark for mark in ".," if mark in cell)
    return marks.pop() if len(marks) == 1 else ""


def to_numbers(cells: Sequence[str], lines: Sequence[int], mark: str | None = None) -> Floats:
    """A column as floats, NaN where blank.

    Give the table's decimal `mark` for a column that can reach thousands, where 8,200 has two readings.
    """
    if mark != ",":
        try:
            if "_" not in "".join(cells):
                return np.array(cells, dtype=float)
        except ValueError:
            pass
    if mark is not None:
        mark = decimal_mark(cells[:2000]) or mark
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
    if _EITHER_WAY.fullmatch(text):
        if mark == "" and "," in text:
            raise InputError(
                f"the comma in {excerpt(cell)} may mark decimals or thousands. Remove the doubt."
            )
        if mark and mark not in text:
            text = text.replace(text[-4], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", ".").replace("d", "e").replace("_", "?"))
    except ValueError:
        raise InputError(f"{excerpt(cell)} is not a number. Correct or empty the cell.") from None
