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

#: Characters at the end of a table that are sure to hold a row.
_TAIL = 4000
_ROW = re.compile(r"^(?![ \t\"]*(?:[!%]|#[^A-Z])).+", re.MULTILINE)


def _spellings(mark: str) -> re.Pattern[str]:
    number = rf"(?:\d++(?:{mark}\d*+)?|\.\d++)(?:e[-+]?\d{{1,3}})?"
    unit = r"(?: ?\* ?| ?)"
    # A sign with a space only in front begins the next cell of a table that spaces separate.
    return re.compile(
        rf"(?<![\w.])(?:(?P<size>{number}) ?∠ ?(?P<angle>[-+]?{number}) ?(?:°|deg)"
        rf"|\( ?(?P<real>[-+]?\d++\.\d++(?:e[-+]?\d+)?), ?(?P<imag>[-+]?{number}) ?\))"
        rf"|(?<=[\d.])(?: {{1,4}}(?=[-+] )| ?(?=[-+][ij]))?(?P<sign>[-+]) {{0,4}}"
        rf"(?:[ij]{unit}(?P<after>{number})|(?P<before>{number}){unit}[ij](?![\w.]))",
        re.IGNORECASE,
    )


_WITH_POINTS, _WITH_COMMAS = _spellings(r"\."), _spellings(",")


def respelt(text: str) -> str:
    """`text` with cells such as "0.1 - j0.2", "0.1 - 0.2*I", "(0.1, -0.2)" and "0.5∠30°" as 0.1-0.2j."""

    def row(line: re.Match[str]) -> str:
        has_commas = "." not in line[0] and re.search('[;\t"]', line[0])
        return (_WITH_COMMAS if has_commas else _WITH_POINTS).sub(_cell, line[0])

    tail = text[-_TAIL:]
    return text if _ROW.sub(row, tail) == tail else _ROW.sub(row, text)


def _cell(match: re.Match[str]) -> str:
    if match["sign"]:
        return f"{match['sign']}{match['after'] or match['before']}j"
    if match["real"]:
        return f"{match['real']}{float(match['imag']):+}j"
    size, angle = (float(match[name].replace(",", ".")) for name in ("size", "angle"))
    # A signed magnitude is in dB, and is left to be refused.
    if match.string.endswith("-", 0, match.start()) or not math.isfinite(size + angle):
        return match[0]
    value = cmath.rect(size, math.radians(angle))
    return f"{value.real}{value.imag:+}j"


def to_complexes(cells: Sequence[str], lines: Sequence[int]) -> Complexes:
    """A column of cells such as 0.1-0.2j or 0.1-0.2i."""
    values = np.empty(len(cells), dtype=complex)
    for index, cell in enumerate(cells):
        text = cell.lower().replace(" ", "").replace(",", ".").replace("+-", "-")
        try:
            values[index] = np.nan if text in BLANKS else complex(re.sub(r"i(?!n)", "j", text))
        except ValueError:
            raise InputError(
                f"Line {lines[index]}: {excerpt(cell)} is not a complex number such as 0.1-0.2j. Correct it."
            ) from None
    return values
