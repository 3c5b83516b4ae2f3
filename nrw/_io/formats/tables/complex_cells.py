"""The many spellings of a complex number in a table, brought to one: 0.1-0.2j."""

import cmath
import math
import re
from collections.abc import Sequence

import numpy as np

from nrw._errors import InputError
from nrw._io.files.cells import BLANKS
from nrw._io.files.text import excerpt
from nrw._physics.types import Complexes

#: The characters at the end of a table that are sure to hold a row. A judgement.
_TAIL_CHARACTERS = 4000
#: A line that is not a comment. The # of a spreadsheet's error value, such as #N/A, begins no comment.
_UNCOMMENTED_LINE = re.compile(r"^(?![ \t\"]*(?:[!%]|#[^A-Z])).+", re.MULTILINE)
_IMAGINARY_ENDING = re.compile(r"\d ?[ij]\)?\s*$", re.IGNORECASE)


def _spellings(decimal_mark: str) -> re.Pattern[str]:
    number = rf"(?:\d++(?:{decimal_mark}\d*+)?|\.\d++)(?:e[-+]?\d{{1,3}})?"
    times = r"(?: ?\* ?| ?)"
    polar = rf"(?P<size>{number}) ?∠ ?(?P<angle>[-+]?{number}) ?(?:°|deg)"
    pair = rf"\( ?(?P<real>[-+]?\d++\.\d++(?:e[-+]?\d+)?), ?(?P<imag>[-+]?{number}) ?\)"
    # A sign with a space only in front begins the next cell of a table that spaces separate.
    sign = r"(?<=[\d.])(?: {1,4}(?=[-+] )| ?(?=[-+][ij]))?(?P<sign>[-+]) {0,4}"
    imaginary = rf"[ij]{times}(?P<after_j>{number})|(?P<before_j>{number}){times}[ij](?![\w.])"
    return re.compile(rf"(?<![\w.])(?:{polar}|{pair})|{sign}(?:{imaginary})", re.IGNORECASE)


_WITH_POINTS = _spellings(r"\.")
_WITH_COMMAS = _spellings(",")


def respelt(text: str) -> str:
    """`text` with cells such as "0.1 - j0.2", "0.1 - 0.2*I", "(0.1, -0.2)" and "0.5∠30°" as 0.1-0.2j."""
    # Few tables have such cells, and their last rows tell.
    tail = text[-_TAIL_CHARACTERS:]
    if _UNCOMMENTED_LINE.sub(_respelt_line, tail) == tail:
        return text
    return _UNCOMMENTED_LINE.sub(_respelt_line, text)


def _respelt_line(line: re.Match[str]) -> str:
    has_decimal_commas = "." not in line[0] and re.search('[;\t"]', line[0])
    spellings = _WITH_COMMAS if has_decimal_commas else _WITH_POINTS
    return spellings.sub(_respelt_cell, line[0])


def _respelt_cell(match: re.Match[str]) -> str:
    if match["sign"]:
        return f"{match['sign']}{match['after_j'] or match['before_j']}j"
    if match["real"]:
        return f"{match['real']}{float(match['imag']):+}j"
    size, angle = (float(match[name].replace(",", ".")) for name in ("size", "angle"))
    # A signed magnitude is in dB, and is left to be refused.
    if match.string.endswith("-", 0, match.start()) or not math.isfinite(size + angle):
        return match[0]
    value = cmath.rect(size, math.radians(angle))
    return f"{value.real}{value.imag:+}j"


def has_complex_cell(cells: Sequence[str]) -> bool:
    """Whether any cell ends as 0.1-0.2j or 0.1-0.2i do."""
    # Most columns have neither letter, which is far quicker to see.
    text = "".join(cells).lower()
    return ("i" in text or "j" in text) and any(map(_IMAGINARY_ENDING.search, cells))


def to_complexes(cells: Sequence[str], lines: Sequence[int]) -> Complexes:
    """A column of cells such as 0.1-0.2j or 0.1-0.2i."""
    values = np.empty(len(cells), dtype=complex)
    for index, cell in enumerate(cells):
        text = cell.lower().replace(" ", "").replace(",", ".").replace("+-", "-")
        try:
            # The i of "inf" is no imaginary unit.
            values[index] = np.nan if text in BLANKS else complex(re.sub(r"i(?!n)", "j", text))
        except ValueError:
            raise InputError(
                f"Line {lines[index]}: {excerpt(cell)} is not a complex number such as 0.1-0.2j. Correct it."
            ) from None
    return values
