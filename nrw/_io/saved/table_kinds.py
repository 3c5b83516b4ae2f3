"""Telling from its headings whether nrw saved a table, and of which kind of Dataset.

A table is laid out in one of three ways. That of a material begins with sample, frequency_hz, ε′, ε″ and μ′.
That of a sweep has its first trace in place of those three. Any other begins with all its dimensions.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto

from nrw._io.saved.headings import FREQUENCY, attrs_in, heading_of, parse_heading
from nrw._model.kind_record import ResultKind
from nrw._model.result_kinds import KINDS, SWEEP

#: The bytes at the start of a file among which the headings are looked for. A judgement: it allows for
#: some lines of titles above them.
_HEADING_BYTES = 4096


class TableStart(Enum):
    """What follows sample and frequency in a table."""

    MATERIAL = auto()
    SWEEP = auto()
    FURTHER_DIMS = auto()


def start_of_table(headings: Sequence[str]) -> TableStart:
    """How a table with these headings is laid out, if it is one of nrw's."""
    if list(headings[:2]) == ["sample", FREQUENCY]:
        if list(headings[2:5]) == ["eps_real", "eps_loss", "mu_real"]:
            return TableStart.MATERIAL
        if list(headings[2:4]) in ([f"{trace}_real", f"{trace}_imag"] for trace in SWEEP.main):
            return TableStart.SWEEP
    return TableStart.FURTHER_DIMS


def _start_of_kind(kind: ResultKind) -> TableStart:
    if "eps_real" in kind.variables:
        return TableStart.MATERIAL
    if kind.main == SWEEP.main:
        return TableStart.SWEEP
    return TableStart.FURTHER_DIMS


def kind_of_table(headings: Sequence[str]) -> ResultKind | None:
    """The kind of Dataset that nrw saves under these headings. None for any other table."""
    start = start_of_table(headings)
    candidates = [kind for kind in KINDS if _start_of_kind(kind) is start]
    if start is TableStart.FURTHER_DIMS:
        if "eps_real" in headings:
            return None  # It is someone else's table of εr, which may list a reflection loss as well.
        candidates = [kind for kind in candidates if _has_rows_of(kind, headings)]
    for kind in candidates:
        if kind.matches({parse_heading(heading, kind).variable for heading in headings}):
            return kind
    return None


def _has_rows_of(kind: ResultKind, headings: Sequence[str]) -> bool:
    """Whether the table begins with a dimension of that kind, and has its last one and its main variable."""
    dims = _headings_of(kind, kind.dims)
    has_main = any(heading in headings for heading in _headings_of(kind, kind.main))
    return has_main and headings[0] in dims and dims[-1] in headings


def _headings_of(kind: ResultKind, names: Sequence[str]) -> list[str]:
    return [heading_of(name, attrs_in(kind, name)) for name in names]


def find_headings(head: bytes) -> list[str]:
    """The headings of a table that nrw saved, from the first bytes of its file; none if it is no such table.

    A spreadsheet may have saved it again, with other delimiters, in UTF-16, or below a title.
    """
    # Without its zero bytes, UTF-16 text reads as ASCII.
    start = head[:_HEADING_BYTES].replace(b"\0", b"")
    # Every measurement that is read passes through here, so most files are turned away by one search.
    signs = {FREQUENCY, *(name for kind in KINDS if "frequency" not in kind.dims for name in kind.main)}
    found = [sign.encode() for sign in signs if sign.encode() in start]
    if not found:
        return []
    for line in start.splitlines():
        if any(sign in line for sign in found):
            words = [word.decode() for word in re.findall(rb"\w+", line)]
            if kind_of_table(words):
                return words
    return []
