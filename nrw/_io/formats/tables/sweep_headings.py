"""What a column's heading says in a table of S-parameters.

Beside the common kinds there are "s", whose `part` is a key of _WORDS, and "reference" for an impedance.
"""

import re
from collections.abc import Sequence
from itertools import cycle

from nrw._io.formats.parameter_names import PARAMETER, names_parameter, normalise, parameters_named, ports_of
from nrw._io.formats.tables.headings import (
    LONGEST_TITLE,
    Heading,
    axis_heading,
    names_frequency,
    with_frequency_first,
    without_solver_words,
)
from nrw._io.formats.tables.layout import LINES_NEAR_BLOCK

#: The words for each part. Of two in one title, as in "phase (deg)", the part that is listed first counts.
_WORDS = {
    "real": "re real realteil",
    "imag": "im imag imaginary imaginarteil",
    "rad": "rad rads radian radians phaserad angrad",
    "deg": "deg degs degree degrees grad ° phasedeg angdeg",
    "phase": "phase uphase pha phs ph phi ang angle arg cang ∠ φ",
    "db": "db logmag logm mlog log decibel decibels magdb dbmag",
    "linear": "lin linear linmag mlin",
    "magnitude": "mag magn magnitude abs amp ampl amplitude modulus betrag |",
}
_PART_OF_WORD = {word: part for part, words in _WORDS.items() for word in words.split()}
_INITIALS = {"r": "re", "i": "im", "m": "mag", "a": "ang"}
_UNCERTAINTY_WORDS = {"unc", "uncertainty"}
_NEUTRAL_WORDS = {"in", "of", "part", "u", "wrapped", "unwrapped", "data", "measured", "unit", "units"}
_KNOWN_WORDS = {*_PART_OF_WORD, *_UNCERTAINTY_WORDS, *_NEUTRAL_WORDS}

MAGNITUDES = ("linear", "db", "magnitude")
_ANGLES = ("rad", "deg", "phase")
#: A title with parts from two of these families contradicts itself.
_FAMILIES = (("real",), ("imag",), _ANGLES, MAGNITUDES)

#: Columns that are derived from an S-parameter, and must not be taken for it.
_DERIVED = re.compile(
    r"delay|swr|loss|power|std|err|sigma|diff|normaliz|ohm|db10|10\W?log|smooth|sqrt|conj|[%^*]"
    r"|(?<![a-z])(?:corr|cov|r\(|mu\))"
)
_TRACE_NUMBER = re.compile(r"(?:trc|trace|tr|mem|ch)\s?\d+")
#: "u(Mag)" or "u_mag".
_UNCERTAINTY_SYMBOL = re.compile(r"(?<![a-z])u\s?\(|^u[ _]")
#: μ′ or μ″ as typed in the Symbol font. Without a prime, "m" is a magnitude.
_PRIMED_M = re.compile(r"\s*m ?['\"′″’”`´]", re.IGNORECASE)
_REFERENCE_IMPEDANCE = re.compile(r"ref\.? ?imp.*\[re")
_DATA_UNIT_LINE = re.compile(r'[!#%"\s]*data[ _]units?\b[\s:=,;]*(.*)', re.IGNORECASE)


def interpret(titles: Sequence[str | None]) -> list[Heading]:
    """The meaning of each title. One that says only "phase" or "imag" belongs to its left neighbour."""
    headings: list[Heading] = []
    first_of_pair: Heading | None = None
    for title in titles:
        heading = Heading() if title is None else _heading(title)
        if first_of_pair and title is not None and _completes(first_of_pair, heading, title):
            heading = heading._replace(kind="s", ports=first_of_pair.ports, modes=first_of_pair.modes)
            first_of_pair = None
        else:
            may_be_first = heading.kind == "s" and heading.part in ("", "real", *MAGNITUDES)
            first_of_pair = heading if may_be_first else None
        headings.append(heading)
    return with_frequency_first(titles, headings)


def completed(titles: list[str], lines_above: list[str]) -> list[str]:
    """The titles with the parameters and units that some analysers give only in the lines above."""
    nearest_first = lines_above[-LINES_NEAR_BLOCK:][::-1]
    titles = _with_names_of_traces(titles, lines_above)
    titles = _with_name_of_block(titles, nearest_first)
    return _with_units_of_block(titles, nearest_first)


def _completes(first: Heading, heading: Heading, title: str) -> bool:
    """Whether a column without a parameter of its own is the second of a pair."""
    if heading.kind:
        return False
    names_second_part = heading.part in ("imag", *_ANGLES) and heading.exact
    shares_title = not title.strip() and not first.part
    return names_second_part or shares_title


def _heading(title: str) -> Heading:
    text, variation = without_solver_words(normalise(title[:LONGEST_TITLE]))
    parameter = PARAMETER.search(text)
    if parameter is None:
        axis = axis_heading(title)
        if axis:
            return axis
        return Heading("reference") if _REFERENCE_IMPEDANCE.match(text) else _part_in(text)

    rest = f"{text[: parameter.start()]} {parameter['prefix']} {text[parameter.end() :]}"
    rest = re.sub(r"20[ *·]*log(?:10)?", " db ", rest)
    rest = re.sub(r"\* ?180 ?/ ?pi\b(?: *\(rad\))?", " deg ", rest)  # COMSOL still labels the product "rad".
    if _DERIVED.search(rest) or PARAMETER.search(rest):
        return Heading()
    heading = _part_in(rest)
    if not heading.part and not heading.exact:
        return Heading()
    (to_port, to_mode), (from_port, from_mode) = map(_port_and_mode, ports_of(parameter))
    return heading._replace(
        kind="s",
        ports=(to_port, from_port),
        modes=(to_mode, from_mode),
        exact=heading.exact and not variation,
        variation=variation,
    )


def _port_and_mode(label: str) -> tuple[str, int]:
    """From "Port1:2" or "1(2)". The mode is 1 if none is given."""
    match = re.fullmatch(r"(.+?)[:(](\d+)\)?", label.strip(), re.DOTALL)
    return (match[1], int(match[2])) if match else (label.strip(), 1)


def _part_in(text: str) -> Heading:
    """A heading without a kind, from the words of a title other than the parameter's name."""
    words = re.findall(r"[^\W\d_]+|[°|∠]", _TRACE_NUMBER.sub(" ", text))
    if len(words) == 1:
        words = [_INITIALS.get(words[0], words[0])]
    parts = {_PART_OF_WORD[word] for word in words if word in _PART_OF_WORD}
    families = [family for family in _FAMILIES if parts.intersection(family)]
    if len(families) > 1 or {"rad", "deg"} <= parts:
        return Heading(exact=False)
    return Heading(
        part=next((part for part in _WORDS if part in parts), ""),
        uncertainty=bool(_UNCERTAINTY_SYMBOL.search(text) or _UNCERTAINTY_WORDS.intersection(words)),
        exact="mem" not in text and _KNOWN_WORDS.issuperset(words),
    )


def _with_names_of_traces(titles: list[str], lines: list[str]) -> list[str]:
    """Anritsu numbers its columns by trace, and lists the traces' parameters in a line above."""
    if not any(re.fullmatch(r"FREQ\d+(?:\.\w+)?", title, re.IGNORECASE) for title in titles):
        return titles
    listing = next((line for line in lines if re.match(r'[!"\s]*PARAMETER', line, re.IGNORECASE)), "")
    names = [name for name in re.split(r'[\s,;:"]+', listing.strip(' !"'))[1:] if name]
    frequency_titles = (re.match(r"(?i)FREQ(\d{1,3})", title) for title in titles)
    traces = [int(match[1]) for match in frequency_titles if match]
    if len(names) != len(traces) or not any(map(names_parameter, names)):
        return titles
    named = []
    for title in titles:
        match = re.fullmatch(r"(?P<part>[A-Za-z]+)(?P<trace>\d{1,3})(?P<unit>\.\w+)?", title)
        if match and int(match["trace"]) in traces and not names_frequency(title):
            parameter = names[traces.index(int(match["trace"]))]
            title = f"{parameter} {match['part']}{match['unit'] or ''}"
        named.append(title)
    return named


def _with_name_of_block(titles: list[str], nearest_lines: list[str]) -> list[str]:
    """Columns headed only "real" or "dB" belong to the one parameter that a line above the block names."""
    if any(map(names_parameter, titles)):
        return titles
    named_in_lines = (parameters_named(line[:LONGEST_TITLE]) for line in nearest_lines)
    parameters = next(filter(None, named_in_lines), set())
    if len(parameters) != 1:
        return titles
    name = "S({},{})".format(*parameters.pop())
    return [f"{name} {title}" if _is_only_a_part(title) else title for title in titles]


def _is_only_a_part(title: str) -> bool:
    (heading,) = interpret([title])
    return bool(heading.part) and heading.exact and not heading.kind and not _PRIMED_M.match(title)


def _with_units_of_block(titles: list[str], nearest_lines: list[str]) -> list[str]:
    """A FieldFox heads its columns "S11" alone, and gives their unit in a "! DATA UNIT" line."""
    statement = next(filter(None, map(_DATA_UNIT_LINE.match, nearest_lines)), None)
    if statement is None:
        return titles
    places = [place for place, one in enumerate(interpret(titles)) if one.kind == "s" and not one.part]
    units = re.findall(r'[^,;\t" ][^,;\t"]*', statement[1])
    # There is one unit for all columns, a pair for each parameter, or one for each column.
    if len(units) not in (1, 2, len(places)):
        return titles
    unit_at = dict(zip(places, cycle(units), strict=False))
    return [
        f"{title} ({unit_at[place]})" if place in unit_at else title for place, title in enumerate(titles)
    ]
