"""What a column's heading says in a table of εr and μr.

Beside the common kinds there are "sample", and those of KINDS. Their `part` is "real", "loss" (positive for
a lossy sample), "imag" (of either sign), "tan", "sigma", or "" for a bare symbol.
"""

import re
from collections.abc import Sequence

from nrw._io.formats.parameter_names import names_parameter, normalise
from nrw._io.formats.tables.headings import LONGEST_TITLE, Heading, axis_heading, with_frequency_first

KINDS = ("eps", "mu")
#: The `part` of a heading without a kind that is known to be of no use.
DERIVED = "derived"

_PRIMES = str.maketrans(dict.fromkeys("′’‘`´ʹʼ‵ˊ", "'") | dict.fromkeys('"″”“ʺ〃¨＂', "''"))
#: Patterns and their replacements, which in turn bring a title to a few plain words and primes.
_SPELLINGS = (
    # The markup of Origin and LaTeX, and primes in words.
    (r"\\g\((\w)\)|\\[-+]\((\w+)\)", r"\1\2"),
    (r"[$\\{}]|\^(?=\W*(?:'|prime))|mathrm|\bvar(?=eps)", ""),
    (r"(?:double|dbl|d)[ _-]?prime", "''"),
    (r"prime", "'"),
    (r"' '", "''"),
    # "Arbitrary units".
    (r"[(\[]a\.? ?u\.?[)\]]", ""),
    # Greek letters, and Chinese, Japanese and Korean words.
    (r"[εϵɛ]|(?:相对)?复?介[电電]常[数數]|[复複]?(?:比|相对)?[誘诱][電电]率|介[电電]|유전율", " eps "),
    (r"μ|(?:相对|比)?[复複]?(?:磁[导導]率|透磁率)|磁|투자율", " mu "),
    (r"[实實実]数?部|실수부?", " real "),
    (r"[虚虛]数?部|허수부?", " imag "),
    (r"[损損]耗角?正切值?|[损損]耗因[子数]|正接|正切", " tan "),
    (r"[电電][导導]率|σ|conductivity|\bcond\b", " sigma "),
    # Words in European languages, and the Dk and Df of laminates.
    (r"loss[ _-]?tan(?:gent)?|dissipation[ _]factor|verlustfaktor|(?<![a-z])df(?![a-z])", " tan "),
    (r"(?<![a-z])t(?:an|g)(?:gent)?[ _(]*(?:δ|delta|d(?![a-z]{2})|d(?=eps|mu))?(?=[^a-z]|$|e|m|u)", " tan "),
    (r"diel\w*\.?[ _]*const\w*|permi[ts]+ivi\w+|dielektrizit\w+|(?<![a-z])dk(?![a-z])", " eps "),
    (r"permeabili\w*?(?:ty|tat|tät|té|dade?)|magnetic", " mu "),
    (r"(?:di)?electric", " eps "),
    # A tangent that is written as a ratio, such as e''/e'.
    (r"(eps|e|mu|u)[\s_r]*''[\s_r]*/\s*\1[\s_r]*'r?(?!')", r" tan \1 "),
)
_SYMBOLS = {"eps": "epsilon|eps|ep(?=s)|e", "mu": "miu|mue|mu|u"}
_PARTS = {
    "real": "real|realteil|re|p|1",
    "imag": "imaginary|imagin[aá]ria|imaginaire|imaginärteil|imag|img|im|i",
    "loss": "loss|pp|2",
}
_ANY_PART = "|".join(_PARTS.values())
#: A symbol with any part run together with it, as in "reeps", "epsr" or "mu2".
_SYMBOL_WORD = re.compile(
    rf"(?P<before>real|re|imag|im)?(?:(?P<eps>{_SYMBOLS['eps']})|(?P<mu>{_SYMBOLS['mu']}))"
    rf"(?:rel|r)?(?P<after>{_ANY_PART})?"
)
_NEUTRAL_WORD = re.compile(r"tan|r|rel|relative|part|of|the|complex|factor|measured|meas|data|unitless")
#: Quantities computed from εr and μr, and εr or μr in other units or on another scale.
_DERIVED = re.compile(
    r"[|^√]|10\s*-\d|\de-\d|[x×*]\s*10|[(\[]\s*%|[fh]\s*/\s*m\b|/\s*(?:f|eps|mu|[eu]\b)"
    r"|^u[ _(]+(?:eps|mu|tan)"
    r"|(?<![a-z])(?:abs|mag|std|stdev|sd|err|error|unc|uncertainty|log|ln|db|rl|z|zin|c0|alpha|α|λ|mm|cm"
    r"|attenuation|reflection|impedance|thickness|depth|phase|index|no|temp|temperature|flags)(?![a-z])"
)
_SIEMENS_PER_METRE = re.compile(r"(?<![a-zμ])s\s*(?:/|_per_)\s*m\b")
_FREQUENCY_ABROAD = re.compile(r"[频頻]率|周波数|주파수|частота|[νυ](?=\W*[kmgt]?hz)")
_DERIVED_FROM_FREQUENCY = re.compile(r"'|\^|ω|omega|angular|rad|log")
_SAMPLE = re.compile(r"(?:sample|material|specimen)(?:[ _]name)?|name|样品")


def interpret(titles: Sequence[str | None]) -> list[Heading]:
    """The meaning of each title. A bare "imag" or "tan δ" belongs to the symbol on its left."""
    headings: list[Heading] = []
    last_kind = "eps"
    for title in titles:
        heading = _heading(title[:LONGEST_TITLE]) if title else Heading()
        follows_symbol = bool(headings) and headings[-1].kind in KINDS
        if not heading.kind:
            if heading.part == "tan":
                heading = heading._replace(kind=last_kind, exact=False)
            elif heading.part == "sigma":
                heading = heading._replace(kind="eps", exact=False)
            elif heading.part in ("imag", "loss") and follows_symbol:
                heading = heading._replace(kind=last_kind)
        if heading.kind in KINDS:
            last_kind = heading.kind
        headings.append(heading)
    return with_frequency_first(titles, headings)


def _heading(title: str) -> Heading:
    text = normalise(title.strip().translate(_PRIMES))
    # Take off quotation marks around the whole, or a spreadsheet's mark of text.
    text = text[2:-2] if re.fullmatch(r"''\w.*''", text) else text.lstrip("'")
    if _SAMPLE.fullmatch(text):
        return Heading("sample")
    if names_parameter(text):
        return Heading(part=DERIVED)
    heading = _material_heading(text)
    return heading if heading.kind else _frequency_heading(text) or heading


def _frequency_heading(text: str) -> Heading | None:
    if _DERIVED_FROM_FREQUENCY.search(text):
        return None
    in_english = _FREQUENCY_ABROAD.sub("frequency ", text.replace("ггц", "ghz").replace("мгц", "mhz"))
    axis = axis_heading(in_english)
    return axis if axis and axis.kind == "frequency" else None


def _material_heading(text: str) -> Heading:
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    text = text.strip()
    if "sigma" in text:
        return Heading(part="sigma" if _SIEMENS_PER_METRE.search(text) else DERIVED)
    runs_of_primes = re.findall(r"'+", text)
    if _DERIVED.search(text) or len(runs_of_primes) > 1:
        return Heading(part=DERIVED)
    primes = len(runs_of_primes[0]) if runs_of_primes else 0

    words = _words(text, has_primes=primes > 0)
    kinds, parts, exact = _meaning_of_words(words)
    if primes == 1:
        parts.add("real")
    elif primes > 1:
        parts.add("loss")
    if "tan" in words:
        parts = {"tan"}
    if parts == {"imag", "loss"}:
        parts = {"loss"}
    # Among unknown words, only a tangent, or a symbol together with its part, can be trusted.
    is_trusted = exact or bool(kinds and parts) or parts == {"tan"}
    if len(kinds) > 1 or len(parts) > 1 or not is_trusted:
        return Heading(exact=False)
    part = parts.pop() if parts else ""
    if text.startswith("-"):  # −Im(ε) is the loss, and −ε″ has the sign of an imaginary part.
        part = {"imag": "loss", "loss": "imag"}.get(part, part)
    return Heading(kinds.pop() if kinds else "", part, exact=exact)


def _words(text: str, has_primes: bool) -> list[str]:
    """The words and numbers of a respelt title. The 1 or 2 of ε1 and ε2 stays with its symbol."""
    text = re.sub(r"(?:(?<=eps)|(?<=mu))[ _]*([12])$", r"\1", text)
    words = re.findall(r"[^\W\d_]+(?:[12](?!\d))?|\d+", text)
    # An m is μ where it was typed in the Symbol font, and in tan δm.
    if has_primes or "tan" in words:
        return ["mu" if word in ("m", "mr") else word for word in words]
    return words


def _meaning_of_words(words: list[str]) -> tuple[set[str], set[str], bool]:
    """The kinds and the parts that the words name, and whether all words are understood."""
    kinds = set()
    parts = set()
    exact = True
    for word in words:
        symbol = _SYMBOL_WORD.fullmatch(word)
        if symbol:
            kinds.add("eps" if symbol["eps"] else "mu")
            parts |= _parts_named(symbol["before"] or symbol["after"] or "")
        elif not _parts_named(word):
            exact = exact and _NEUTRAL_WORD.fullmatch(word) is not None
        elif not word.isdigit():  # A 1 or 2 that stands apart only numbers the column.
            parts |= _parts_named(word)
    return kinds, parts, exact


def _parts_named(word: str) -> set[str]:
    return {part for part, names in _PARTS.items() if re.fullmatch(names, word)}
