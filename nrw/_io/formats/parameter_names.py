"""How S-parameters are named in headings and comments."""

import re
import unicodedata

#: What may be run together with the name, as in "ReS11" or "dBS21".
_PREFIX = r"(?:re|im|real|imag|db|mag|abs|ang|arg|deg|ph|phase|lin|log)?"
#: A port as HFSS names it, with any mode: "2", "Port1:2".
_NAMED_PORT = r"[\w .-]{1,60}?(?::\d+)?"
#: A port as CST names it, with any mode: "2", "1(2)", "Zmax(1)".
_NUMBERED_PORT = r"(?:\d{1,2}|zm(?:ax|in))(?:\(\d+\))?"
#: The name of one parameter in lower case. The groups after `prefix` are its two ports, in three spellings.
PARAMETER = re.compile(
    rf"(?<![a-z])(?P<prefix>{_PREFIX})s(?:"
    rf"t?\s?[(\[]\s*({_NAMED_PORT})\s*,\s*({_NAMED_PORT})\s*[)\]]"  # S(2,1)
    rf"|({_NUMBERED_PORT})[,_]({_NUMBERED_PORT})(?!\d)"  # S2,1
    r"|[ _-]?[{(]?([1-9])([1-9])(?!\d)"  # S21
    r")"
)
_MIXED_MODE = re.compile(r"s(?:d[dcs]|c[dcs]|s[dc])[(\[]?[1-4],?[1-4](?!\d)")


def normalise(text: str) -> str:
    """Lower case, with subscripts and other compatibility forms spelt plainly."""
    return unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip()


def ports_of(match: re.Match[str]) -> tuple[str, ...]:
    """The receiving port and the driven port in a match of PARAMETER."""
    return tuple(port for port in match.groups()[1:] if port)


def names_parameter(text: str) -> bool:
    """Whether `text` mentions an S-parameter such as S21."""
    return PARAMETER.search(normalise(text)) is not None


def parameters_named(text: str) -> set[tuple[str, ...]]:
    """The ports of each S-parameter that `text` mentions."""
    return {ports_of(match) for match in PARAMETER.finditer(normalise(text))}


def is_mixed_mode(text: str) -> bool:
    """Whether `text` lists mixed-mode parameters, as in Sdd11, Sdd21. One alone may be a sample's name."""
    return len(set(_MIXED_MODE.findall(text.lower()))) > 1
