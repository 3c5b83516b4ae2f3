"""The columns of a manifest that hold keywords of `correct`. They wait in one coordinate to be applied."""

import json
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from nrw._io.files import cells
from nrw._io.files.content import SUFFIXES
from nrw._io.files.inputs import remember
from nrw._io.files.text import narrow
from nrw._io.manifest.headings import ManifestColumn
from nrw._model.corrections import LISTED

#: The keywords whose values are files.
STANDARDS = ("thru", "reflect", "line", "empty", "plate", "calibration")
#: The keywords that count only beside the column of their standard.
_DETAILS = {"line_length": "line", "reflect_sign": "reflect", "plate_thickness": "plate"}
_HEADING = re.compile(
    rf"(?P<keyword>{'|'.join((*_DETAILS, *STANDARDS, 'gate'))})(?:_(?:in_)?(?P<unit>[cmµu]?m|in|mil|[np]?s))?"
)
_SYNONYMS = {"through": "thru", "time_gate": "gate"}
_ERROR_BOX_SUFFIX = re.compile(r"\.s2p$", re.IGNORECASE)
_TIME = re.compile(r"\d ?[npµu]?s\b", re.IGNORECASE)
#: The end of a number that has no unit: it ends the cell, or the first half of a range.
_END_OF_BARE_NUMBER = re.compile(r"(\d\.?)(?= *(?::|,|;|to|$))")
#: Characters beyond these cannot belong to a length or a gate.
_LONGEST_VALUE = 200

#: The lists of corrections that this process has read from manifests. Only these are trusted, since a list
#: in a stored file could name any path.
FROM_MANIFESTS: set[str] = set()


def take_corrections(
    columns: list[ManifestColumn],
    coords: dict[str, list[Any]],
    find: Callable[[str], Path],
    length_unit: str | None,
) -> None:
    """Merge those labels among `coords` that are keywords of `correct` into one, of JSON for each row.

    A column with cells of another kind, such as a production "line", stays a label.
    """
    candidates = _by_keyword(columns)
    values = _standards(candidates, find)
    for keyword, column in candidates.items():
        if keyword == "gate":
            times = [_with_unit(text, column.unit) for text in column.cells]
            if values or any(map(_TIME.search, times)):
                values[keyword] = times
        elif _DETAILS.get(keyword) in values:
            unit = "" if keyword == "reflect_sign" else column.unit or length_unit
            values[keyword] = [_with_unit(text, unit) for text in column.cells]
    if not values:
        return

    for keyword in values:
        del coords[candidates[keyword].name]
    coords[LISTED] = []
    for row in zip(*values.values(), strict=True):
        keywords = {keyword: value for keyword, value in zip(values, row, strict=True) if value}
        coords[LISTED].append(json.dumps(keywords, ensure_ascii=False) if keywords else "")
    for text in set(coords[LISTED]):
        FROM_MANIFESTS.add(text)
        remember([(LISTED, text)], standard_files(json.loads(text or "{}")))


def standard_files(keywords: Mapping[str, Any]) -> list[str]:
    """The paths among keywords of `correct` that were given as text."""
    files: list[str] = []
    for name in STANDARDS:
        paths = keywords.get(name, [])
        files += [paths] if isinstance(paths, str) else paths
    return files


def _by_keyword(columns: list[ManifestColumn]) -> dict[str, ManifestColumn]:
    """The columns that are headed like a keyword, with their units, and with "" for every blank cell."""
    found = {}
    for column in columns:
        name = re.sub(r"[\W_]+", "_", column.name.lower())
        heading = _HEADING.fullmatch(_SYNONYMS.get(name, name))
        if heading:
            found[heading["keyword"]] = column._replace(
                unit=column.unit.lower() or heading["unit"] or "",
                cells=tuple("" if text.lower() in cells.BLANKS else text for text in column.cells),
            )
    return found


def _standards(candidates: dict[str, ManifestColumn], find: Callable[[str], Path]) -> dict[str, list[Any]]:
    """Each row's paths, for those columns of standards in which some cell names a sweep."""
    paths = {}
    for keyword, column in candidates.items():
        suffix = _ERROR_BOX_SUFFIX if keyword == "calibration" else SUFFIXES
        if keyword in STANDARDS and any(map(suffix.search, column.cells)):
            paths[keyword] = [_paths(text, find) for text in column.cells]
    # The empty holder is a standard only together with a metal plate.
    if "plate" not in candidates:
        paths.pop("empty", None)
    return paths


def _paths(text: str, find: Callable[[str], Path]) -> str | list[str]:
    """One file, or one for each port with a semicolon between them."""
    names = [text] if ";" not in text or find(text).exists() else text.split(";")
    paths = [str(find(name.strip()).absolute()) for name in names if name.strip()]
    return paths[0] if len(paths) == 1 else paths


def _with_unit(text: str, unit: str | None) -> str:
    """A cell with decimal points, and with the column's unit after each number that has none."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", cells.signed(narrow(text[:_LONGEST_VALUE])))
    return _END_OF_BARE_NUMBER.sub(lambda end: f"{end[1]} {unit}", text) if unit else text
