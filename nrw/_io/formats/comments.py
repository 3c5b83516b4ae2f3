"""What a file's comments say of the sample: the lines that nrw writes, and an instrument's geometry."""

import re
from contextlib import suppress
from typing import Any

import xarray as xr

from nrw._errors import InputError
from nrw._io.files.text import excerpt
from nrw._io.formats.record import LAYERS, TERMINATION, Record, turned
from nrw._model.corrections import DONE, NUMBERS
from nrw._model.fixtures import fixture_with_cutoff
from nrw._model.layers import Layer
from nrw._model.setting_kinds import one_of
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored_layers import layer_prefixes, layer_variables
from nrw._model.units import format_length, parse_frequency, parse_length

_KEPT_CHARACTERS = 20_000
_SETTING = re.compile(r"^[ \t!#]*nrw[ \t]+(\w+)[ \t]*=(.*)$", re.MULTILINE | re.IGNORECASE)

# The labels of Keysight's materials software and of the SWISSto12 MCK. A bare "thickness = 2mm" is
# not among them: solvers list their variables so, and it may be that of a wall or a substrate.
_LABELS = {
    "holder_length": r"(?:sample[ _])?holder[ _]length",
    "thickness": r"sample[ _]thickness|thickness(?= ?[(\[])",
    "d1": r"distance[ _]to[ _]sample",
    "cutoff": r"(?:sample[ _])?(?:holder[ _])?(?:fco|cut-?off(?:[ _]freq(?:uency|\.)?)?)",
}
_GAP = r"[ \t=:,;|\"']*+"
_START = r"^[ \t!#%/,;|\"']*+"
_STATEMENT = re.compile(
    rf"{_START}(?:{'|'.join(f'(?P<{name}>{label})' for name, label in _LABELS.items())})"
    rf" *(?:[(\[](?P<unit_before>\w+)[)\]])?{_GAP}"
    rf"(?P<number>[-+]?\.?\d(?:[.,]?\d)*+\.?(?:e[-+]?\d+)?){_GAP}(?P<unit>[^\W\d]*).*",
    re.MULTILINE | re.IGNORECASE,
)
_HOLDER = re.compile(
    rf"{_START}(?:sample[ _])?holder[ _]type{_GAP}(?:(?P<coax>coax)|free)|swissto12 mck",
    re.MULTILINE | re.IGNORECASE,
)


def add_comments(record: Record, comments: str, ports: tuple[int, int]) -> None:
    """Keep a file's header, and take from it the geometry and the labels that it states."""
    settings = [(key.lower(), text.strip()) for key, text in _SETTING.findall(comments)]
    if kept := "\n".join(text for key, text in settings if key == "comment") or comments:
        record.attrs["comments"] = kept[:_KEPT_CHARACTERS]
    stated = header_geometry(comments, record.doubts) | _own_settings(settings)
    record.coords |= turned(stated) if ports[0] > ports[1] else stated


def foreign(comments: str) -> str:
    """The comments but for nrw's own, which may quote the header of data that were converted since."""
    return _SETTING.sub("", comments)


def header_geometry(comments: str, doubts: list[str]) -> dict[str, Any]:
    """The lengths and the fixture that an instrument's header states, and `from_header` to name them."""
    stated = _statements(comments[:_KEPT_CHARACTERS], doubts)
    if not stated.keys() - {"cutoff"}:
        return {}
    geometry: dict[str, Any] = {name: stated[name] for name in ("thickness", "d1") if name in stated}
    if "holder_length" in stated:
        if len(geometry) == 2:
            geometry["d2"] = round(stated["holder_length"] - sum(geometry.values()), 12) + 0.0
        geometry["holder_length"] = stated["holder_length"]
    if geometry.get("d2", 0) < 0:
        doubts.append(
            "The header's holder is shorter than the distance to the sample plus its thickness, so d2 is "
            f"{format_length(geometry['d2'])}. That is right only if the calibration included the holder."
        )
    if holder := _HOLDER.search(comments, 0, _KEPT_CHARACTERS):
        geometry["fixture"] = "coax" if holder["coax"] else "free-space"
    elif "cutoff" in stated:
        try:
            geometry["fixture"] = fixture_with_cutoff(stated["cutoff"]).name
        except InputError:
            doubts.append(f"The header's cut-off, {stated['cutoff']:g} Hz, fits no holder and was not used.")
    return geometry | {"from_header": ", ".join(geometry)}


def _statements(comments: str, doubts: list[str]) -> dict[str, float]:
    """The value of each of _LABELS, in SI units, unless it is unreadable or given in two ways."""
    values: dict[str, set[float]] = {}
    for match in _STATEMENT.finditer(comments):
        name = next(name for name in _LABELS if match[name])
        parse = parse_frequency if name == "cutoff" else parse_length
        try:
            value = parse(f"{match['number']} {match['unit_before'] or match['unit']}", "Its value")
        except InputError as error:
            doubts.append(f"The header's line {excerpt(match[0])} was not used. {error}")
            continue
        if name != "thickness" or value > 0:  # zero is a field left empty
            values.setdefault(name, set()).add(value)
    if differing := [name for name, found in values.items() if len(found) > 1]:
        doubts.append(f"The header gives several values of {' and '.join(differing)}; none was used.")
    return {name: found.pop() for name, found in values.items() if len(found) == 1}


def _own_settings(settings: list[tuple[str, str]]) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for key, value in settings:
        if key in (*LENGTH_SETTINGS, "holder_length"):
            coords[key] = parse_length(value, f"The header's {key}")
        elif key in ("synthetic", "renormalised"):
            coords[key] = value.lower() == "true"
        elif key in ("fixture", "from_header", DONE):
            coords[key] = value
        elif key == "termination":
            coords[TERMINATION] = one_of("termination in the header", value, ("port", "short"))
        elif key in ("reference_impedance", *NUMBERS):
            with suppress(ValueError):  # without its value, `renormalised` still draws a finding
                coords[key] = float(value.partition(" ")[0])
    lines: dict[str, list[str]] = {}
    for key, value in settings:
        lines.setdefault(key, []).append(value)
    for side, key in LAYERS.items() if layer_variables(lines) else ():
        coords[key] = [_layer(prefix, lines) for prefix in layer_prefixes(lines, side)]
    return coords


def _layer(prefix: str, lines: dict[str, list[str]]) -> Layer:
    """A known layer from a line for each property, or for each point of it: "4.4-0.09j at 8.2e9 Hz"."""
    values: dict[str, Any] = {}
    try:
        for name in (name for name in layer_variables(lines) if name.startswith(f"{prefix}_")):
            points, which = [line.split(" at ") for line in lines[name]], name.partition("_")[2]
            values[which] = points[0][0]
            if points[0][1:] and not which.endswith("thickness"):
                hertz = [parse_frequency(at) for _, at in points]
                values[which] = xr.DataArray([complex(text) for text, _ in points], {"frequency": hertz})
        return Layer(values.pop("thickness"), values.pop("eps_r"), **values)
    except (KeyError, ValueError):
        raise InputError(f"The header's layer {prefix} is damaged. Mend its lines, or delete them.") from None
