"""What a column's heading says in a table of εr and μr."""

import re
from collections.abc import Sequence

from nrw._io.formats.parameter_names import names_parameter, normalise
from nrw._io.formats.tables.headings import Heading, interpret

#: The kinds of heading that hold the material. Their `part` is "real", "loss" (positive for a lossy sample),
#: "imag" (of either sign), "tan", "sigma", or "" for a bare symbol.
KINDS = ("eps", "mu")
#: The `part` of a heading without a kind that is known to be of no use.
DERIVED = "derived"

_PRIMES = str.maketrans(dict.fromkeys("′’‘`´ʹʼ‵ˊ", "'") | dict.fromkeys('"″”“ʺ〃¨＂', "''"))
_SPELLINGS = (
    (r"\\g\((\w)\)|\\[-+]\((\w+)\)", r"\1\2"),  # Origin's Greek letters and subscripts
    (r"[$\\{}]|\^(?=\W*(?:'|prime))|mathrm|\bvar(?=eps)", ""),
    (r"(?:double|dbl|d)[ _-]?prime", "''"),
    (r"prime", "'"),
    (r"' '", "''"),
    (r"[(\[]a\.? ?u\.?[)\]]", ""),
    (r"[εϵɛ]|(?:相对)?复?介[电電]常[数數]|[复複]?(?:比|相对)?[誘诱][電电]率|介[电電]|유전율", " eps "),
    (r"μ|(?:相对|比)?[复複]?(?:磁[导導]率|透磁率)|磁|투자율", " mu "),
    (r"[实實実]数?部|실수부?", " real "),
    (r"[虚虛]数?部|허수부?", " imag "),
    (r"[损損]耗角?正切值?|[损損]耗因[子数]|正接|正切", " tan "),
    (r"[电電][导導]率|σ|conductivity|\bcond\b", " sigma "),
    (r"loss[ _-]?tan(?:gent)?|dissipation[ _]factor|verlustfaktor|(?<![a-z])df(?![a-z])", " tan "),
    (r"(?<![a-z])t(?:an|g)(?:gent)?[ _(]*(?:δ|delta|d(?![a-z]{2})|d(?=eps|mu))?(?=[^a-z]|$|e|m|u)", " tan "),
    (r"diel\w*\.?[ _]*const\w*|permi[ts]+ivi\w+|dielektrizit\w+|(?<![a-z])dk(?![a-z])", " eps "),
    (r"permeabili\w*?(?:ty|tat|tät|té|dade?)|magnetic", " mu "),
    (r"(?:di)?electric", " eps "),
    (r"(eps|e|mu|u)[\s_r]*''[\s_r]*/\s*\1[\s_r]*'r?(?!')", r" tan \1 "),
)
_SYMBOLS = {"eps": "epsilon|eps|ep(?=s)|e", "mu": "miu|mue|mu|u"}
_PARTS = {
    "real": "real|realteil|re|p|1",
    "imag": "imaginary|imagin[aá]ria|imaginaire|imaginärteil|imag|img|im|i",
    "loss": "loss|pp|2",
}
_ANY_PART = "|".join(_PARTS.values())
_WORD = re.compile(
    rf"(?P<before>real|re|imag|im)?(?:(?P<eps>{_SYMBOLS['eps']})|(?P<mu>{_SYMBOLS['mu']}))"
    rf"(?:rel|r)?(?P<after>{_ANY_PART})?"
)
_NEUTRAL = re.compile(r"r|rel|relative|part|of|the|complex|factor|measured|meas|data|unitless")
# Quantities computed from εr and μr, and εr or μr in other units or on another scale.
_DERIVED = re.compile(
    r"[|^√]|10\s*-\d|\de-\d|[x×*]\s*10|[(\[]\s*%|[fh]\s*/\s*m\b|/\s*(?:f|eps|mu|[eu]\b)"
    r"|^u[ _(]+(?:eps|mu|tan)"
    r"|(?<![a-z])(?:abs|mag|std|stdev|sd|err|error|unc|uncertainty|log|ln|db|rl|z|zin|c0|alpha|α|λ|mm|cm"
    r"|attenuation|reflection|impedance|thickness|depth|phase|index|no|temp|temperature|flags)(?![a-z])"
)
_FREQUENCY = re.compile(r"[频頻]率|周波数|주파수|частота|[νυ](?=\W*[kmgt]?hz)")
_SAMPLE = re.compile(r"(?:sample|material|specimen)(?:[ _]name)?|name|样品")


def interpret_material(texts: Sequence[str | None]) -> list[Heading]:
    """The meaning of each heading. A bare "imag" or "tan δ" belongs to the symbol on its left."""
    headings: list[Heading] = []
    for text in texts:
        heading = _interpret(text[:300]) if text else Heading()
        left = next((one for one in reversed(headings) if one.kind in KINDS), None)
        if not heading.kind and heading.part in ("tan", "sigma"):
            heading = heading._replace(
                kind=left.kind if left and heading.part == "tan" else "eps", exact=False
            )
        elif not heading.kind and heading.part in ("imag", "loss") and left and left is headings[-1]:
            heading = heading._replace(kind=left.kind)
        headings.append(heading)
    if texts and not headings[0].kind and not any(heading.kind == "frequency" for heading in headings):
        first = interpret(texts[:1])[0]
        headings[0] = first if first.kind == "frequency" else headings[0]
    return headings


def _interpret(title: str) -> Heading:
    text = normalise(title.strip().translate(_PRIMES))
    # A spreadsheet's mark of text, and quotation marks around the whole.
    text = text[2:-2] if re.fullmatch(r"''\w.*''", text) else text.lstrip("'")
    if _SAMPLE.fullmatch(text):
        return Heading("sample")
    if names_parameter(text):
        return Heading(part=DERIVED)
    plain = text.replace("ггц", "ghz").replace("мгц", "mhz")
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    heading = _material(text.strip())
    if not heading.kind:
        frequency = interpret(["", _FREQUENCY.sub("frequency ", plain)])[1]
        if frequency.kind == "frequency" and not re.search(r"'|\^|ω|omega|angular|rad|log", plain):
            return frequency
    return heading


def _material(text: str) -> Heading:
    if "sigma" in text:
        return Heading(part="sigma" if re.search(r"(?<![a-zμ])s\s*(?:/|_per_)\s*m\b", text) else DERIVED)
    primes = re.findall(r"'+", text)
    if _DERIVED.search(text) or len(primes) > 1:
        return Heading(part=DERIVED)
    words = re.findall(
        r"[^\W\d_]+(?:[12](?!\d))?|\d+", re.sub(r"(?:(?<=eps)|(?<=mu))[ _]*([12])$", r"\1", text)
    )
    kinds, parts, exact = set(), set(), True
    for word in words:
        # The m of the Symbol font, and the subscripts of tan δm and tan δε.
        word = "mu" if word in ("m", "mr") and (primes or "tan" in words) else word
        if match := _WORD.fullmatch(word):
            kinds.add("eps" if match["eps"] else "mu")
            word = match["before"] or match["after"] or "r"
        named = {part for part, names in _PARTS.items() if re.fullmatch(names, word)}
        parts |= named if match or not word.isdigit() else set()
        exact &= bool(named or word == "tan" or _NEUTRAL.fullmatch(word))
    if primes:
        parts = (parts - {"imag"} if len(primes[0]) > 1 else parts) | {"real" if primes == ["'"] else "loss"}
    if "tan" in words:
        parts = {"tan"}
    if parts == {"imag", "loss"}:
        parts = {"loss"}
    if len(kinds) > 1 or len(parts) > 1 or (not exact and not (kinds and parts) and parts != {"tan"}):
        return Heading(exact=False)
    part = parts.pop() if parts else ""
    if text.startswith("-"):
        part = {"imag": "loss", "loss": "imag"}.get(part, part)
    return Heading(kinds.pop() if kinds else "", part, exact=exact)
