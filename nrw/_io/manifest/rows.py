"""A table that lists a campaign's files, with each sample's name, settings and further labels."""

import os
import unicodedata
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from nrw._errors import InputError, QualityWarning
from nrw._io.files import limits
from nrw._io.files.content import SUFFIXES
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.text import has_foreign_code_page
from nrw._io.formats.tables.sweep_headings import interpret
from nrw._io.manifest.columns import RowFaults, holds_lengths, values_of
from nrw._io.manifest.corrections import take_corrections
from nrw._io.manifest.headings import ManifestColumn, column_headed, columns_headed, label_name
from nrw._io.manifest.layout import FIRST_ROWS, NumberedRow, header_and_body, rows_of
from nrw._io.manifest.settings import take_settings
from nrw._messages import Message, Option
from nrw._model.units import METRES


class ListedSample(NamedTuple):
    """One row of a manifest. Its `coords` and `settings` are as a `Record` has them."""

    path: Path
    sample: str
    coords: dict[str, Any]
    #: The units of those `coords` that are labels of the user's.
    units: dict[str, str]
    settings: dict[str, str]
    #: A fault in the row, which spares the other rows.
    problem: str


def _content_of(file: InputFile) -> Content | None:
    """MANIFEST if a file is plainly one, and not a sweep that has a column headed "file"."""
    rows, start = rows_of(file.data if file.is_workbook else file.head, FIRST_ROWS)
    if any(heading.kind == "s" and heading.part for heading in interpret(rows[start])):
        return None
    roles = [column_headed(text).role for text in rows[start]]
    place = roles.index("file")
    files = [row[place].strip() for row in rows[start + 1 :] if place < len(row) and row[place]]
    has_other_known_column = len(set(roles) - {""}) > 1
    lists_a_sweep = bool(files) and SUFFIXES.search(files[0]) is not None
    return Content.MANIFEST if has_other_known_column or lists_a_sweep else None


def _open(file: InputFile, length_unit: str | None) -> list[ListedSample]:
    """The samples that a manifest lists. `length_unit` is that of lengths that state none."""
    header, body = _table(file, length_unit)
    columns = [_length_or_label(column, length_unit, file.path) for column in _columns(header, body)]
    faults: RowFaults = {
        index: f"it has {len(row.cells)} cells under {len(header)} headings. Quote cells that hold commas."
        for index, row in enumerate(body)
        if any(row.cells[len(header) :])
    }
    coords = {column.name: values_of(column, length_unit, faults) for column in columns}
    units = {column.name: column.unit for column in columns if column.unit and not column.role}
    files = coords.pop("file")
    samples = coords.pop("sample", [""] * len(body))
    find = _finder(file.path.parent)
    settings = take_settings(columns, coords, file.path, faults)
    take_corrections(columns, coords, find, length_unit)

    listed = []
    for index, row in enumerate(body):
        if not files[index]:
            faults.setdefault(index, "it names no file. Fill in the file column, or delete the row.")
        where = f"Row {row.number} of the manifest {file.path.name}: "
        listed.append(
            ListedSample(
                path=find(files[index]) if files[index] else file.path,
                sample=samples[index],
                coords={name: values[index] for name, values in coords.items()},
                units=units,
                settings={name: texts[index] for name, texts in settings.items() if texts[index]},
                problem=Message(where, faults[index]) if index in faults else "",
            )
        )
    return listed


def _table(file: InputFile, length_unit: str | None) -> tuple[list[str], list[NumberedRow]]:
    """The headings and the samples' rows, once the manifest as a whole is known to be usable."""
    data = file.content
    if length_unit is not None and str(length_unit).strip().lower() not in METRES:
        raise InputError(
            f"The unit {length_unit!r} of ",
            Option("length_unit", of="read"),
            " is unknown. Use 'm', 'cm', 'mm', 'µm', 'in' or 'mil'.",
        )
    rows, start = rows_of(data, limits.MANIFEST_ROWS + FIRST_ROWS)
    if isinstance(data, bytes) and not file.is_workbook and has_foreign_code_page(data):
        warnings.warn(
            f"{file.path}: The manifest is neither Unicode nor Western European text, so names in it may be "
            "garbled. Save it as UTF-8.",
            QualityWarning,
            stacklevel=2,
        )
    if len(rows) - start - 1 > limits.MANIFEST_ROWS:
        raise InputError(f"The manifest has more than the limit of {limits.MANIFEST_ROWS:,} rows. Split it.")
    header, body = header_and_body(rows, start)
    if not body:
        raise InputError("The manifest lists no files. Add a row for each sample.")
    return header, body


def _columns(header: list[str], body: list[NumberedRow]) -> list[ManifestColumn]:
    """The columns with their cells. A further column that is empty throughout is left out."""
    filled = {place for row in body for place, text in enumerate(row.cells) if text}
    return [
        column._replace(cells=tuple(row.cells[place] if place < len(row.cells) else "" for row in body))
        for place, column in enumerate(columns_headed(header))
        if column.role or place in filled
    ]


def _length_or_label(column: ManifestColumn, length_unit: str | None, path: Path) -> ManifestColumn:
    """The column itself, or as a label if it is a holder length that cannot be read. No method needs that."""
    if column.role != "holder_length" or holds_lengths(column, length_unit):
        return column
    warnings.warn(
        f'{path}: The column {column.name} is kept as a label. To use it, head it "{column.name} (mm)".',
        QualityWarning,
        stacklevel=2,
    )
    return column._replace(role="", name=label_name(column.name))


def _finder(folder: Path) -> Callable[[str], Path]:
    """A function from a cell to its file, which forgives the separators and letter case of Windows."""

    def fold(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    @cache
    def names_in(parent: Path) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        if os.access(parent, os.R_OK) and os.path.isdir(parent):
            for name in os.listdir(parent):
                names.setdefault(fold(name), []).append(name)
        return names

    def find(text: str) -> Path:
        if os.path.exists(folder / text):
            return folder / text
        path = folder / os.path.expanduser(text.replace("\\", "/"))
        alike = names_in(path.parent).get(fold(path.name), [])
        return path.parent / alike[0] if len(alike) == 1 else path

    return find


MANIFEST = FileFormat(_content_of, _open)
