"""The columns of a manifest that are named after a setting other than a length.

A lab may well have a column "method" or "before" that means something else. So the cells decide whether
such a column is the setting, or a label like any further column.
"""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from nrw._errors import InputError, QualityWarning
from nrw._io.files import cells
from nrw._io.files.text import excerpt, narrow
from nrw._io.formats.record import LAYERS
from nrw._io.manifest.columns import RowFaults
from nrw._io.manifest.headings import ManifestColumn, bare, label_name
from nrw._io.manifest.known_layers import LayersWithFiles, read_layers
from nrw._messages import message_of
from nrw._model.setting_kinds import ChoiceSetting, FixtureSetting, LayersSetting, Setting, TextSetting
from nrw._model.settings import SETTINGS
from nrw._model.units import METRES

#: How like a valid word, by difflib's ratio, a cell must be to pass for a typing error.
#: This is difflib's own default.
_ALIKE_BESIDE_VALID = 0.6
#: The same where no cell is valid, so that "inverse" or "upward" do not pass for directions. A judgement.
_ALIKE_ALONE = 0.75
#: Characters beyond these cannot make a cell more like a valid word.
_LONGEST_WORD = 20
#: The start of a layer is looked for among this many first characters of a cell. A judgement.
_LONGEST_LAYER_START = 200
#: Other forms of a valid word.
_SPELLINGS = {"shorted": "short"}
#: A whole number as pandas writes it in a column that has empty cells.
_WHOLE_FLOAT = re.compile(r"([-+]?\d+)[.,]0")

#: How a layer begins: its thickness, any uncertainty of that, and a colon.
_LAYER_START = re.compile(
    r"(?<![\w.])[-+]?[.,]?\d[\d.,]{0,20}(?:e[-+]?\d+)? ?(?P<unit>[^\W\d]*)"
    r"(?P<colon>(?: ?(?:±|\+/?-)[^:]*)? ?:)?",
    re.IGNORECASE,
)
_TIME_OF_DAY = re.compile(r"(?<![\d.])\d\d?:\d\d(?![\d.])")


def take_settings(
    columns: list[ManifestColumn], coords: dict[str, list[Any]], path: Path, faults: RowFaults
) -> dict[str, list[str]]:
    """Turn labels among `coords` into the settings that they are named after, where their cells allow.

    The fixture and the layers stay among `coords`. The others are returned, as each row's stored text.
    """
    settings = {}
    for column in columns:
        setting = _setting_named_by(column)
        if isinstance(setting, FixtureSetting):
            _take_fixtures(setting, column, coords, path)
        elif isinstance(setting, LayersSetting) and _holds_layers(column, path):
            coords[LAYERS[setting.name]] = _layers(column, path, faults)
            del coords[column.name]
        elif isinstance(setting, TextSetting):
            texts = _stored_texts(setting, column, path, faults)
            if any(texts):
                settings[setting.name] = texts
                # How samples are analysed is also what one groups them by, so that label stays.
                if setting.of_setup:
                    del coords[column.name]
    return settings


def _setting_named_by(column: ManifestColumn) -> Setting | None:
    if not column.role:
        for name, setting in SETTINGS.items():
            if bare(column.name) in (bare(name), bare(label_name(name))):
                return setting
    return None


def _warn(path: Path, text: str) -> None:
    warnings.warn(f"{path}: {text}", QualityWarning, stacklevel=3)


# Settings that are stored as text


def _stored_texts(setting: TextSetting, column: ManifestColumn, path: Path, faults: RowFaults) -> list[str]:
    """Each row's stored text, or "" for an empty cell. There are none at all if the column is a label."""
    words = {text: _word_in(text) for text in column.cells if narrow(text).lower() not in cells.BLANKS}
    stored = {text: _stored_text(setting, word) for text, word in words.items()}
    invalid = [text for text in words if stored[text] is None]
    if invalid:
        has_valid = len(invalid) < len(words)
        if not _is_meant_as(setting, [words[text] for text in invalid], has_valid):
            return []
        advice = f"Write {' or '.join(_valid_words(setting))}."
        if not (has_valid and setting.of_setup):
            _warn(path, f"{setting.name} is {excerpt(invalid[0])}, so that column is only a label. {advice}")
            return []
        # Without their set-up all rows would give wrong values, so only the mistyped ones are given up.
        for row, text in enumerate(column.cells):
            if text in words and stored[text] is None:
                faults.setdefault(row, f"{setting.name} is {excerpt(text)}. {advice}")
    return [stored.get(text) or "" for text in column.cells]


def _is_meant_as(setting: TextSetting, invalid_words: list[str], has_valid: bool) -> bool:
    """Whether a column with these invalid cells was probably meant as the setting, and not as a label."""
    # A word such as "broadband" is hardly there by chance. But "short" or a number may well be: a lab's own
    # terminations may be "open" and "short".
    if has_valid and isinstance(setting, ChoiceSetting) and not setting.of_setup:
        return True
    likeness = _ALIKE_BESIDE_VALID if has_valid else _ALIKE_ALONE
    return all(_is_mistyped(word, _valid_words(setting), likeness) for word in invalid_words)


def _word_in(text: str) -> str:
    """A cell as it would be typed after the setting's flag."""
    text = narrow(text)
    whole = _WHOLE_FLOAT.fullmatch(text)
    return whole[1] if whole else _SPELLINGS.get(text.lower(), text)


def _stored_text(setting: TextSetting, word: str) -> str | None:
    try:
        return setting.to_text(setting.from_text(word))
    except (ValueError, TypeError):  # An InputError is a ValueError, and so is an error in JSON.
        return None


def _valid_words(setting: TextSetting) -> list[str]:
    """A setting's choices, or else any word that its record shows, such as "auto"."""
    if isinstance(setting, ChoiceSetting):
        return list(setting.choices)
    return [word for word in (str(setting.default), setting.metavar) if _stored_text(setting, word)]


def _is_mistyped(word: str, valid_words: list[str], likeness: float) -> bool:
    word = word[:_LONGEST_WORD].lower()
    has_letters_swapped = any(sorted(word) == sorted(valid) for valid in valid_words)
    return has_letters_swapped or bool(get_close_matches(word, valid_words, cutoff=likeness))


# The fixture


def _take_fixtures(
    setting: FixtureSetting, column: ManifestColumn, coords: dict[str, list[Any]], path: Path
) -> None:
    """Use each cell that names a holder. The label stays too, unless all rows name the same."""
    labels = coords[column.name]
    names: dict[Any, str] = {}
    for label in set(labels):
        with suppress(InputError):
            names[label] = setting.to_text(setting.checked(label))
    if not names:
        return
    unknown = {label for label in labels if label and label not in names}
    if unknown:
        advice = "Write a name such as WR90 or coax."
        _warn(path, f"The fixture {excerpt(min(unknown))} is unknown, so it is not used. {advice}")
    coords[setting.name] = [names.get(label) for label in labels]
    if len(set(coords[setting.name])) == 1:
        del coords[column.name]


# Known layers


def _holds_layers(column: ManifestColumn, path: Path) -> bool:
    """Whether some cell begins with a thickness, its unit and a colon. A near miss draws a warning."""
    near_misses = []
    for text, start in _layer_starts(set(column.cells)):
        has_unit = start["unit"].lower() in METRES
        if has_unit and start["colon"] and start.start() == 0:
            return True
        if has_unit or (start["colon"] and not _TIME_OF_DAY.search(text)):
            near_misses.append(text)
    if near_misses:
        advice = (
            "If it is a known layer, write thickness:εr with the unit in the cell, as in 1.6mm:4.4-0.09j."
        )
        _warn(path, f"{excerpt(min(near_misses))} is kept as a label. {advice}")
    return False


def _layer_starts(texts: Iterable[str]) -> list[tuple[str, re.Match[str]]]:
    starts = {text: _LAYER_START.search(narrow(text[:_LONGEST_LAYER_START])) for text in texts}
    return [(text, start) for text, start in starts.items() if start]


def _layers(column: ManifestColumn, path: Path, faults: RowFaults) -> list[LayersWithFiles | None]:
    """Each row's layers. An empty cell leaves the file's own, and "none" removes them."""
    layers = {}
    errors = {}
    for text in set(column.cells):
        if text.lower() == "none" or text.lower() not in cells.BLANKS:
            try:
                layers[text] = read_layers(narrow(text), path.parent)
            except InputError as error:
                errors[text] = message_of(error)
    for row, text in enumerate(column.cells):
        if text in errors:
            faults.setdefault(row, errors[text])
    return [layers.get(text) for text in column.cells]
