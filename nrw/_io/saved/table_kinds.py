"""Telling from its headings whether nrw saved a table, and of which kind of Dataset.

A table is laid out in one of three ways. That of a material begins with sample, frequency_hz, ε′, ε″ and μ′.
That of a sweep has its first trace in place of those three. Any other begins with all its dimensions.

If the user has moved columns or changed the case of headings, the table of a material is still read as
anyone's table of εr and μr would be. The third layout has no such reader, so `restored_headings` undoes that.
"""

import re
from collections.abc import Sequence
from enum import Enum, auto

from nrw._io.saved.headings import (
    FLAG_REASONS,
    FREQUENCY,
    SETTING_HEADINGS,
    VERSION,
    attrs_in,
    heading_of,
    parse_heading,
)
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


def restored_headings(headings: Sequence[str]) -> dict[str, str]:
    """For each heading that nrw wrote, in its order, the one that stands for it among `headings`.

    It is empty if the table is not one of nrw's.
    """
    if not headings:  # as for every measurement that is read
        return {}
    is_known = kind_of_table(headings) is not None
    leading = [heading for heading in ("sample", FREQUENCY) if heading in headings]
    if is_known and list(headings[: len(leading)]) == leading:
        return {heading: heading for heading in headings}

    is_signed = VERSION in map(str.lower, headings)
    for kind in KINDS:
        # Anyone's table against frequency may list a reflection loss, so that alone does not make it ours.
        could_be_ours = is_known or is_signed or "frequency" not in kind.dims
        if could_be_ours and _start_of_kind(kind) is TableStart.FURTHER_DIMS:
            found = {_in_own_case(heading, kind, headings): heading for heading in headings}
            ordered = _in_own_order(list(found), kind)
            if len(found) == len(set(headings)) and kind_of_table(ordered) is kind:
                return {heading: found[heading] for heading in ordered}
    return {}


def _in_own_case(heading: str, kind: ResultKind, headings: Sequence[str]) -> str:
    """One of nrw's own headings in lower case. A label of the user's stays as it is."""
    lower = heading.lower()
    is_text_column = lower in (FLAG_REASONS, VERSION, *SETTING_HEADINGS.values())
    is_own = is_text_column or attrs_in(kind, parse_heading(lower, kind).variable)
    return lower if is_own and lower not in headings else heading


def _in_own_order(headings: list[str], kind: ResultKind) -> list[str]:
    """The usual dimensions of that kind, then its variables, and then the labels and settings."""
    dims = [
        heading for heading in ("sample", FREQUENCY, *_headings_of(kind, kind.dims)) if heading in headings
    ]
    variables = [heading for heading in headings if parse_heading(heading, kind).variable in kind.variables]
    return list(dict.fromkeys([*dims, *variables, *headings]))


def find_headings(head: bytes) -> list[str]:
    """The headings of a table that nrw saved, from the first bytes of its file; none if it is no such table.

    A spreadsheet may have saved it again, with other delimiters, in UTF-16, or below a title.
    """
    # Without its zero bytes, UTF-16 text reads as ASCII.
    start = head[:_HEADING_BYTES].replace(b"\0", b"")
    # Every measurement that is read passes through here, so a search for a few words turns most files away.
    signs = {FREQUENCY, *(name for kind in KINDS if "frequency" not in kind.dims for name in kind.main)}
    in_lower_case = start.lower()
    found = [sign.encode() for sign in signs if sign.encode() in in_lower_case]
    if not found:
        return []
    for line in start.splitlines():
        if any(sign in line.lower() for sign in found):
            words = [word.decode() for word in re.findall(rb"\w+", line)]
            if restored_headings(words):
                return words
    return []
