"""What a column's heading says, as far as that is the same in every table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from nrw._io.formats.parameter_names import names_parameter, normalise

#: Characters beyond these mean nothing in a heading, and would only slow the patterns down.
LONGEST_TITLE = 300

_FREQUENCY = re.compile(r"(?<![a-z])(?:fr[eé][qck]\w*|stimulus)|^\W*f(?![a-z])|^\W*f?[kmgt]?hz\W*$")
_FREQUENCY_UNIT = re.compile(r"(?:(?<![a-z])|freq|ency|^f)([kmgt]?hz)(?![a-z])")
_UNIT_AFTER_MARK = re.compile(r"[(\[/] ?([kmgt]?hz)\b")
_TIME_OR_POWER = re.compile(
    r"^\W*(?:time|zeit|power ?[(\[/] ?dbm)|^\W*(?:t|x|stimulus|freq\w*) ?[(\[/] ?[mμunp]?s(?:ec\w*)?\b"
)
#: The values of a model's variables, as in HFSS's "- $scan='0deg'" and CST's "(tan_loss=0.02)".
_VARIATION = re.compile(
    r"[(\[{][^()\[\]{}=]*=[^()\[\]{}]*[)\]}]|(?<![\w$])[\w$]+ ?= ?(?:'[^']*'|[-+.\d]+ ?\w*|\w+)"
)
#: What COMSOL puts before a quantity, such as "comp1.emw.".
_COMSOL_NAMES = re.compile(r"(?:comp\d+\.)?(?:t?emw|ewfd|ewbe|tl)\d*\.|(?:global variable )?probe \d+")


class Heading(NamedTuple):
    """The meaning of a column's title."""

    #: "frequency", "time" (or power), one of the vocabulary's own kinds, or "" for a column of no use.
    kind: str = ""
    #: The unit of a frequency, or which part of a complex quantity this is. It is "" if not stated.
    part: str = ""
    #: The receiving port and the driven port of an S-parameter, as the file names them.
    ports: tuple[str, str] = ("", "")
    #: Whether the column holds the uncertainty of that part.
    uncertainty: bool = False
    #: False if the title has further words, as those of memory traces and variations do.
    exact: bool = True
    #: The mode at each of the two ports.
    modes: tuple[int, int] = (1, 1)
    #: The text that gives the values of a solver's variables.
    variation: str = ""


def names_frequency(text: str) -> bool:
    """Whether `text` mentions frequency."""
    return _FREQUENCY.search(normalise(text)) is not None


def without_solver_words(title: str) -> tuple[str, str]:
    """A normalised title without what a solver adds to it, and the variation that it states."""
    variation = " ".join(_VARIATION.findall(title)) if "=" in title else ""
    if variation:
        title = _VARIATION.sub(" ", title)
    return _COMSOL_NAMES.sub(" ", title), variation


def axis_heading(title: str) -> Heading | None:
    """The heading of a column that the rows are listed by: frequency, or else time or power."""
    title, _ = without_solver_words(normalise(title[:LONGEST_TITLE]))
    if _TIME_OR_POWER.search(title):
        return Heading("time")
    if _FREQUENCY.search(title):
        unit = _FREQUENCY_UNIT.search(title)
        return Heading("frequency", unit[1] if unit else "")
    return None


def with_frequency_first(titles: Sequence[str | None], headings: list[Heading]) -> list[Heading]:
    """`headings`, where the first column is the frequency if no other is, and if it may be so."""
    if not titles or headings[0].kind or any(heading.kind == "frequency" for heading in headings):
        return headings
    title = titles[0] or ""
    first = None if names_parameter(title) else axis_heading(title)
    # In whatever language, a first column in hertz is the frequency.
    unit = _UNIT_AFTER_MARK.search(normalise(title))
    if first is None and unit:
        first = Heading("frequency", unit[1])
    return [first, *headings[1:]] if first and first.kind == "frequency" else headings
