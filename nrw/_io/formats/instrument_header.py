"""The geometry that an instrument's software states in a file's header."""

import re
from typing import Any

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._model.fixtures import fixture_with_cutoff
from nrw._model.units import format_length, parse_frequency, parse_length

#: The characters at the start of the comments that count as the header. A judgement.
HEADER_CHARACTERS = 20_000
#: A difference of lengths in metres is rounded to this many decimals, which removes only rounding errors.
_DECIMALS = 12

# The labels of Keysight's materials software and of the SWISSto12 MCK. A bare "thickness = 2mm" is
# not among them: solvers list their variables so, and it may be that of a wall or a substrate.
_LABELS = {
    "holder_length": r"(?:sample[ _])?holder[ _]length",
    "thickness": r"sample[ _]thickness|thickness(?= ?[(\[])",
    "d1": r"distance[ _]to[ _]sample",
    "cutoff": r"(?:sample[ _])?(?:holder[ _])?(?:fco|cut-?off(?:[ _]freq(?:uency|\.)?)?)",
}
_ANY_LABEL = "|".join(f"(?P<{name}>{label})" for name, label in _LABELS.items())
_LINE_START = r"^[ \t!#%/,;|\"']*+"
_SEPARATOR = r"[ \t=:,;|\"']*+"
_NUMBER = r"[-+]?\.?\d(?:[.,]?\d)*+\.?(?:e[-+]?\d+)?"
#: A line such as "Sample thickness = 2 mm" or "Thickness (mm): 2".
_STATEMENT = re.compile(
    rf"{_LINE_START}(?:{_ANY_LABEL}) *(?:[(\[](?P<unit_before>\w+)[)\]])?"
    rf"{_SEPARATOR}(?P<number>{_NUMBER}){_SEPARATOR}(?P<unit>[^\W\d]*).*",
    re.MULTILINE | re.IGNORECASE,
)
#: A holder without a cut-off: Keysight's coax or free space, or the MCK, which is free space.
_TEM_HOLDER = re.compile(
    rf"{_LINE_START}(?:sample[ _])?holder[ _]type{_SEPARATOR}(?:(?P<coax>coax)|free)|swissto12 mck",
    re.MULTILINE | re.IGNORECASE,
)


def header_geometry(comments: str, doubts: list[str]) -> dict[str, Any]:
    """The lengths and the fixture that an instrument's header states, and `from_header` to name them."""
    header = comments[:HEADER_CHARACTERS]
    stated = _statements(header, doubts)
    if not stated.keys() - {"cutoff"}:
        return {}
    geometry = _lengths(stated, doubts) | _fixture(header, stated.get("cutoff"), doubts)
    return geometry | {"from_header": ", ".join(geometry)}


def _statements(header: str, doubts: list[str]) -> dict[str, float]:
    """The value of each of _LABELS, in SI units, unless it is unreadable or given in two ways."""
    values: dict[str, set[float]] = {}
    for match in _STATEMENT.finditer(header):
        name = next(name for name in _LABELS if match[name])
        parse = parse_frequency if name == "cutoff" else parse_length
        try:
            value = parse(f"{match['number']} {match['unit_before'] or match['unit']}", "Its value")
        except InputError as error:
            doubts.append(f"The header's line {excerpt(match[0])} was not used. {error}")
            continue
        if name != "thickness" or value > 0:  # A thickness of zero is a field that was left empty.
            values.setdefault(name, set()).add(value)
    differing = [name for name, found in values.items() if len(found) > 1]
    if differing:
        doubts.append(f"The header gives several values of {' and '.join(differing)}; none was used.")
    return {name: found.pop() for name, found in values.items() if len(found) == 1}


def _lengths(stated: dict[str, float], doubts: list[str]) -> dict[str, Any]:
    """The stated lengths, and as d2 what they leave of the holder."""
    lengths: dict[str, Any] = {name: stated[name] for name in ("thickness", "d1") if name in stated}
    if {"thickness", "d1", "holder_length"} <= stated.keys():
        d2 = round(stated["holder_length"] - (stated["thickness"] + stated["d1"]), _DECIMALS)
        lengths["d2"] = d2 + 0.0  # Adding zero turns −0.0 into 0.0.
        if d2 < 0:
            doubts.append(
                "The header's holder is shorter than the distance to the sample plus its thickness, so d2 is "
                f"{format_length(d2)}. That is right only if the calibration included the holder."
            )
    if "holder_length" in stated:
        lengths["holder_length"] = stated["holder_length"]
    return lengths


def _fixture(header: str, cutoff: float | None, doubts: list[str]) -> dict[str, Any]:
    holder = _TEM_HOLDER.search(header)
    if holder:
        return {"fixture": "coax" if holder["coax"] else "free-space"}
    if cutoff is None:
        return {}
    try:
        return {"fixture": fixture_with_cutoff(cutoff).name}
    except InputError:
        doubts.append(f"The header's cut-off, {cutoff:g} Hz, fits no holder and was not used.")
        return {}
