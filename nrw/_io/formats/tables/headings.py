"""What a column's heading says that it holds."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from nrw._io.formats.parameter_names import PARAMETER, normalise, ports_of
from nrw._model.units import HERTZ

_FREQUENCY = re.compile(r"(?<![a-z])(?:fr[eé][qck]\w*|stimulus)|^\W*f(?![a-z])|^\W*f?[kmgt]?hz\W*$")
_TIME = re.compile(
    r"^\W*(?:time|zeit|power ?[(\[/] ?dbm)|^\W*(?:t|x|stimulus|freq\w*) ?[(\[/] ?[mμunp]?s(?:ec\w*)?\b"
)
# The values of a model's variables, as in HFSS's "- $scan='0deg'" and CST's "(tan_loss=0.02)".
_VARIATION = re.compile(
    r"[(\[{][^()\[\]{}=]*=[^()\[\]{}]*[)\]}]|(?<![\w$])[\w$]+ ?= ?(?:'[^']*'|[-+.\d]+ ?\w*|\w+)"
)
_COMSOL_NAMES = re.compile(r"(?:comp\d+\.)?(?:t?emw|ewfd|ewbe|tl)\d*\.|(?:global variable )?probe \d+")
_TRACE = re.compile(r"(?:trc|trace|tr|mem|ch)\s?\d+")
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
_PARTS = {word: part for part, words in _WORDS.items() for word in words.split()}
_INITIALS = {"r": "re", "i": "im", "m": "mag", "a": "ang"}
_NEUTRAL = {"in", "of", "part", "u", "wrapped", "unwrapped", "data", "measured", "unit", "units"}
_UNCERTAINTY = {"unc", "uncertainty"}
# Columns derived from an S-parameter that must not be taken for it.
_DERIVED = re.compile(
    r"delay|swr|loss|power|std|err|sigma|diff|normaliz|ohm|db10|10\W?log|smooth|sqrt|conj|[%^*]"
    r"|(?<![a-z])(?:corr|cov|r\(|mu\))"
)


class Heading(NamedTuple):
    """`kind` is "frequency", "time", "s", "reference" or "" for a column of no use here.

    `part` is the unit of a frequency; for an S-parameter it is a key of _WORDS, or "" if not stated.
    `exact` is False if the heading has further words, as those of memory traces and variations do.
    `modes` are those at the two `ports`; `variation` is the text that gives a model's variables.
    """

    kind: str = ""
    part: str = ""
    ports: tuple[str, str] = ("", "")
    uncertainty: bool = False
    exact: bool = True
    modes: tuple[int, int] = (1, 1)
    variation: str = ""


def names_frequency(text: str) -> bool:
    """Whether `text` mentions frequency."""
    return _FREQUENCY.search(normalise(text)) is not None


def interpret(texts: Sequence[str | None]) -> list[Heading]:
    """The meaning of each heading. One that says only "phase" or "imag" belongs to its left neighbour."""
    headings: list[Heading] = []
    follows = False
    for text in texts:
        heading = Heading() if text is None else _interpret(normalise(text[:300]))
        second = heading.part in ("imag", "phase", "deg", "rad") and heading.exact
        blank = text is not None and not text.strip()
        if follows and not heading.kind and (second or (blank and not headings[-1].part)):
            left = headings[-1]
            heading, follows = heading._replace(kind="s", ports=left.ports, modes=left.modes), False
        else:
            follows = heading.kind == "s" and heading.part in ("", "real", "db", "linear", "magnitude")
        headings.append(heading)
    # In whatever language, a first column in hertz is the frequency.
    unit = re.search(r"[(\[/] ?([kmgt]?hz)\b", normalise(texts[0] or "")) if texts else None
    if unit and not headings[0].kind and not any(heading.kind == "frequency" for heading in headings):
        headings[0] = Heading("frequency", unit[1])
    return headings


def _interpret(text: str) -> Heading:
    variation = " ".join(_VARIATION.findall(text)) if "=" in text else ""
    text = _VARIATION.sub(" ", text) if variation else text
    text = _COMSOL_NAMES.sub(" ", text)
    match = PARAMETER.search(text)
    if match is None:
        if _TIME.search(text):
            return Heading("time")
        if _FREQUENCY.search(text):
            unit = re.search(r"(?:(?<![a-z])|freq|ency|^f)([kmgt]?hz)(?![a-z])", text)
            return Heading("frequency", unit[1] if unit and unit[1] in HERTZ else "")
        if re.match(r"ref\.? ?imp.*\[re", text):
            return Heading("reference")
        return _describe(text)
    rest = f"{text[: match.start()]} {match['prefix']} {text[match.end() :]}"
    rest = re.sub(r"20[ *·]*log(?:10)?", " db ", rest)
    rest = re.sub(r"\* ?180 ?/ ?pi\b(?: *\(rad\))?", " deg ", rest)  # COMSOL still labels the product "rad"
    if _DERIVED.search(rest) or PARAMETER.search(rest):
        return Heading()
    heading = _describe(rest)
    if not heading.part and not heading.exact:
        return Heading()
    (to, to_mode), (source, source_mode) = map(_port_and_mode, ports_of(match))
    exact = heading.exact and not variation
    return Heading(
        "s", heading.part, (to, source), heading.uncertainty, exact, (to_mode, source_mode), variation
    )


def _port_and_mode(label: str) -> tuple[str, int]:
    """From "Port1:2" or "1(2)"; the mode is 1 if none is given."""
    match = re.fullmatch(r"(.+?)[:(](\d+)\)?", label.strip(), re.DOTALL)
    return (match[1], int(match[2])) if match else (label.strip(), 1)


def _describe(text: str) -> Heading:
    words = re.findall(r"[^\W\d_]+|[°|∠]", _TRACE.sub(" ", text))
    if len(words) == 1:
        words = [_INITIALS.get(words[0], words[0])]
    uncertainty = bool(re.search(r"(?<![a-z])u\s?\(|^u[ _]", text) or _UNCERTAINTY & set(words))
    parts = {_PARTS[word] for word in words if word in _PARTS}
    families = [{"real"}, {"imag"}, {"rad", "deg", "phase"}, {"db", "linear", "magnitude"}]
    if sum(bool(parts & family) for family in families) > 1 or {"rad", "deg"} <= parts:
        return Heading(exact=False)
    exact = "mem" not in text and all(word in _PARTS or word in _NEUTRAL | _UNCERTAINTY for word in words)
    return Heading("", next((part for part in _WORDS if part in parts), ""), ("", ""), uncertainty, exact)
