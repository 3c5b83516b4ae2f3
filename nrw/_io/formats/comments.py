"""What a file's comments say of the sample, above all in nrw's own lines such as "! nrw d1 = 0.082 m"."""

import re
from contextlib import suppress
from typing import Any

import xarray as xr

from nrw._errors import InputError
from nrw._io.formats.instrument_header import HEADER_CHARACTERS, header_geometry
from nrw._io.formats.record import LAYERS, LENGTHS, Record, turned
from nrw._model.corrections import DONE, NUMBERS
from nrw._model.layers import Layer
from nrw._model.setting_kinds import Storage, TextSetting
from nrw._model.settings import TEXT_SETTINGS
from nrw._model.stored_layers import layer_prefixes, layer_variables
from nrw._model.units import parse_frequency, parse_length

#: The labels that a header holds beside the settings, by the kind of their value.
BOOLEAN_LABELS = ("synthetic", "renormalised")
_TEXT_LABELS = ("from_header", DONE)
_NUMBER_LABELS = ("reference_impedance", *NUMBERS)

_OWN_LINE = re.compile(r"^[ \t!#]*nrw[ \t]+(\w+)[ \t]*=(.*)$", re.MULTILINE | re.IGNORECASE)


def add_comments(record: Record, comments: str, ports: tuple[int, int]) -> None:
    """Keep a file's header, and take from it the geometry, the settings and the labels that it states."""
    own_lines: dict[str, list[str]] = {}
    for key, text in _OWN_LINE.findall(comments):
        own_lines.setdefault(key.lower(), []).append(text.strip())

    # A file of nrw's quotes the comments of the file that it was made from.
    kept = "\n".join(own_lines.get("comment", ())) or comments
    if kept:
        record.attrs["comments"] = kept[:HEADER_CHARACTERS]

    coords = header_geometry(comments, record.doubts)
    for key, texts in own_lines.items():
        for text in texts:
            if key in TEXT_SETTINGS and TEXT_SETTINGS[key].storage is Storage.JSON_TEXT:
                _add_setting(record, TEXT_SETTINGS[key], text)
            else:
                coords |= _coordinate(key, text)
    if layer_variables(own_lines):
        for side, key in LAYERS.items():
            coords[key] = [_layer(prefix, own_lines) for prefix in layer_prefixes(own_lines, side)]
    record.coords |= turned(coords) if ports[0] > ports[1] else coords


def foreign(comments: str) -> str:
    """The comments but for nrw's own, which may quote the header of data that were converted since."""
    return _OWN_LINE.sub("", comments)


def _add_setting(record: Record, setting: TextSetting, text: str) -> None:
    try:
        record.settings[setting.name] = setting.to_text(setting.from_text(text))
    except ValueError as error:
        # Without its set-up a sweep would give wrong values. How to analyse it can be left open.
        if setting.of_setup:
            raise InputError(f"The {setting.name} in the header cannot be used. {error}") from None
        record.doubts.append(f"The {setting.name} in the header was not used. {error}")


def _coordinate(key: str, text: str) -> dict[str, Any]:
    """The coordinate that one line gives, if any."""
    if key in LENGTHS:
        return {key: parse_length(text, f"The header's {key}")}
    if key in BOOLEAN_LABELS:
        return {key: text.lower() == "true"}
    if key in _TEXT_LABELS or key in TEXT_SETTINGS:
        return {key: text}
    if key in _NUMBER_LABELS:
        # An unreadable impedance can be passed over, because `renormalised` alone still draws a finding.
        with suppress(ValueError):
            return {key: float(text.partition(" ")[0])}
    return {}


def _layer(prefix: str, own_lines: dict[str, list[str]]) -> Layer:
    """The known layer whose lines begin with a prefix such as "before1"."""
    try:
        properties = {
            name.removeprefix(f"{prefix}_"): _layer_property(name, own_lines[name])
            for name in layer_variables(own_lines)
            if name.startswith(f"{prefix}_")
        }
        return Layer(properties.pop("thickness"), properties.pop("eps_r"), **properties)
    except (KeyError, ValueError):
        raise InputError(f"The header's layer {prefix} is damaged. Mend its lines, or delete them.") from None


def _layer_property(name: str, texts: list[str]) -> Any:
    """The text of a constant, or a curve from a line for each point, such as "4.4-0.09j at 8.2e9 Hz"."""
    points = [text.split(" at ") for text in texts]
    if len(points[0]) == 1 or name.endswith("thickness"):
        return points[0][0]
    hertz = [parse_frequency(frequency) for _, frequency in points]
    return xr.DataArray([complex(value) for value, _ in points], {"frequency": hertz})
