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
from nrw._io.manifest.columns import Column
from nrw._model.corrections import LISTED

STANDARDS = ("thru", "reflect", "line", "empty", "plate", "calibration")
#: The columns that count only beside the column of their standard.
_DETAILS = {"line_length": "line", "reflect_sign": "reflect", "plate_thickness": "plate"}
_HEADING = re.compile(rf"({'|'.join((*_DETAILS, *STANDARDS, 'gate'))})(?:_(?:in_)?([cmµu]?m|in|mil|[np]?s))?")
_SYNONYMS = {"through": "thru", "time_gate": "gate"}
_BOX = re.compile(r"\.s2p$", re.IGNORECASE)
_TIME = re.compile(r"\d ?[npµu]?s\b", re.IGNORECASE)
_BARE_NUMBER = re.compile(r"(\d\.?)(?= *(?::|,|;|to|$))")

#: The lists that this process has read from manifests. One in a stored file could name any path.
FROM_MANIFESTS: set[str] = set()


def with_corrections(
    values: dict[str, list[Any]],
    columns: list[tuple[Column, list[str]]],
    find: Callable[[str], Path],
    length_unit: str | None,
) -> dict[str, list[Any]]:
    """`values` with those columns as one. Cells of another kind, as in a production "line", stay labels."""
    headed = {}
    for column, texts in columns:
        name = re.sub(r"[\W_]+", "_", column.name.lower())
        if match := _HEADING.fullmatch(_SYNONYMS.get(name, name)):
            texts = ["" if text.lower() in cells.BLANKS else text for text in texts]
            headed[match[1]] = column._replace(unit=column.unit.lower() or match[2] or ""), texts
    found: dict[str, list[Any]] = {}
    for keyword, (_, texts) in headed.items():
        if keyword in STANDARDS and any(map((_BOX if keyword == "calibration" else SUFFIXES).search, texts)):
            found[keyword] = [_paths(text, find) for text in texts]
    if "plate" not in headed:
        found.pop("empty", None)
    for keyword, (column, texts) in headed.items():
        if keyword == "gate":
            times = [_with_unit(text, column.unit) for text in texts]
            found |= {keyword: times} if found or any(map(_TIME.search, times)) else {}
        elif _DETAILS.get(keyword) in found:
            unit = "" if keyword == "reflect_sign" else column.unit or length_unit or ""
            found[keyword] = [_with_unit(text, unit) for text in texts]
    if not found:
        return values
    rows = (
        {k: cell for k, cell in zip(found, row, strict=True) if cell}
        for row in zip(*found.values(), strict=True)
    )
    listed = [json.dumps(row, ensure_ascii=False) if row else "" for row in rows]
    for text in set(listed):
        FROM_MANIFESTS.add(text)
        remember([(LISTED, text)], standard_files(json.loads(text or "{}")))
    used = {headed[keyword][0].name for keyword in found}
    return {name: cells for name, cells in values.items() if name not in used} | {LISTED: listed}


def standard_files(keywords: Mapping[str, Any]) -> list[str]:
    """The paths among keywords of `correct` that were given as text."""
    given = (keywords.get(name, []) for name in STANDARDS)
    return [path for paths in given for path in ([paths] if isinstance(paths, str) else paths)]


def _paths(text: str, find: Callable[[str], Path]) -> str | list[str]:
    """One file, or one for each port with a semicolon between them."""
    names = [text] if ";" not in text or find(text).exists() else text.split(";")
    paths = [str(find(name.strip()).absolute()) for name in names if name.strip()]
    return paths[0] if len(paths) == 1 else paths


def _with_unit(text: str, unit: str) -> str:
    text = re.sub(r"(?<=\d),(?=\d)", ".", cells.signed(narrow(text[:200])))
    return _BARE_NUMBER.sub(lambda match: f"{match[1]} {unit}", text) if unit else text
