"""A table that lists a campaign's files, with each sample's name, geometry and further labels."""

import csv
import io
import os
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from nrw._errors import InputError, QualityWarning
from nrw._io.files import limits
from nrw._io.files.content import SUFFIXES
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.plain_csv import TOTAL
from nrw._io.files.text import decode, has_foreign_code_page, narrow
from nrw._io.files.workbook import Rows, is_workbook, read_sheets
from nrw._io.formats.record import LAYERS, TERMINATION
from nrw._io.formats.tables.headings import interpret
from nrw._io.manifest.columns import (
    LENGTHS,
    Column,
    fixtures_in,
    holds_lengths,
    layers_in,
    terminations_in,
    values_of,
)
from nrw._io.manifest.corrections import with_corrections
from nrw._io.saved.write_csv import labels_of
from nrw._messages import Message, Option
from nrw._model.units import METRES

_ROLES = (
    dict.fromkeys(("file", "files", "filename", "path", "filepath"), "file")
    | {"sample": "sample", "samplename": "sample", "samplethickness": "thickness"}
    | {name.replace("_", ""): name for name in (*LENGTHS, "synthetic")}
)
# Names that Datasets and their CSV files use themselves, besides those that have labels.
_RESERVED = re.compile(
    r"flag_reasons|shift|renormalised|reflection_loss|bandwidth|parameter|method|direction|uncertainty"
    r"|version|nrw_\w+|(?:before|after)\d+_(?:u_)?(?:thickness_m|(?:eps|mu)_r_(?:real|imag))"
    r"|(?:u_|budget_|model_)?(?:(?:eps|mu)_(?:r|real|loss)|s[12][12](?:_magnitude|_phase|_real|_imag)?)"
)
_LOOK_AHEAD = 100


class Row(NamedTuple):
    """One sample of a manifest. A fault in its row is its `problem`, and spares the others."""

    path: Path
    sample: str
    coords: dict[str, Any]
    problem: str


def _content_of(file: InputFile) -> Content | None:
    """MANIFEST if a file is plainly one, and not a sweep that has a column headed "file"."""
    rows, start = _table(file.data if file.is_workbook else file.head, _LOOK_AHEAD)
    if any(heading.kind == "s" and heading.part for heading in interpret(rows[start])):
        return None
    roles = [_heading(cell).role for cell in rows[start]]
    index = roles.index("file")
    listed = [row[index].strip() for row in rows[start + 1 :] if any(row[index : index + 1])]
    is_manifest = len(set(roles) - {""}) > 1 or bool(listed and SUFFIXES.search(listed[0]))
    return Content.MANIFEST if is_manifest else None


def _open(file: InputFile, length_unit: str | None) -> tuple[list[Row], dict[str, str]]:
    """The samples of a manifest, and the units of its further columns."""
    data, path = file.content, file.path
    if length_unit is not None and str(length_unit).strip().lower() not in METRES:
        raise InputError(
            f"The unit {length_unit!r} of ",
            Option("length_unit", of="read"),
            " is unknown. Use 'm', 'cm', 'mm', 'µm', 'in' or 'mil'.",
        )
    rows, start = _table(data, limits.MANIFEST_ROWS + _LOOK_AHEAD)
    if isinstance(data, bytes) and not is_workbook(data) and has_foreign_code_page(data):
        warnings.warn(
            f"{path}: The manifest is neither Unicode nor Western European text, so names in it may be "
            "garbled. Save it as UTF-8.",
            QualityWarning,
            stacklevel=2,
        )
    if len(rows) - start - 1 > limits.MANIFEST_ROWS:
        raise InputError(f"The manifest has more than the limit of {limits.MANIFEST_ROWS:,} rows. Split it.")
    header, body = _body(rows, start)
    if not body:
        raise InputError("The manifest lists no files. Add a row for each sample.")
    filled = {index for _, row in body for index, cell in enumerate(row) if cell}
    columns = [
        (column, [row[index] if index < len(row) else "" for _, row in body])
        for index, column in enumerate(_columns(header))
        if column.role or index in filled
    ]
    for index, (column, texts) in enumerate(columns):
        if column.role == "holder_length" and not holds_lengths(column, texts, length_unit, path):
            columns[index] = column._replace(role="", name="manifest_holder_length"), texts
    problems = {
        index: f"it has {len(row)} cells under {len(header)} headings. Quote cells that hold commas."
        for index, (_, row) in enumerate(body)
        if any(row[len(header) :])
    }
    values = {c.name: values_of(c, texts, length_unit, problems) for c, texts in columns}
    units = {column.name: column.unit for column, _ in columns if column.unit and not column.role}
    files, samples = values.pop("file"), values.pop("sample", [""] * len(body))
    if any(fixtures := fixtures_in(values.get("manifest_fixture", []), path)):
        values["fixture"] = fixtures
        if len(set(fixtures)) == 1:
            del values["manifest_fixture"]
    for column, texts in columns:
        # Cells of another kind make these columns labels, as any further column is.
        if column.name in LAYERS and (stacks := layers_in(texts, path, problems)):
            values[LAYERS[column.name]] = stacks
            del values[column.name]
        elif column.name == "termination" and (ends := terminations_in(texts, problems)):
            values[TERMINATION] = ends
            del values[column.name]
    find = _finder(path.parent)
    values = with_corrections(values, columns, find, length_unit)
    listed = []
    for index, (line, _) in enumerate(body):
        if not files[index]:
            problems.setdefault(index, "it names no file. Fill in the file column, or delete the row.")
        problem = (
            Message(f"Row {line} of the manifest {path.name}: ", problems[index]) if index in problems else ""
        )
        coords = {name: column[index] for name, column in values.items()}
        where = find(files[index]) if files[index] else path
        listed.append(Row(where, samples[index], coords, problem))
    return listed, units


def _table(data: bytes | str, count: int) -> tuple[Rows, int]:
    """The first `count` rows of a manifest, and which of them holds the headings."""
    limits.check_size(len(data))
    if isinstance(data, bytes) and is_workbook(data):
        tables = read_sheets(data, rows=count)
        # A formula that no spreadsheet has computed has no value, and must not pass for an empty cell.
        for rows, written in zip(tables, read_sheets(data, rows=count, formulas=True), strict=True):
            for row, formulas in zip(rows, written, strict=True):
                row += [""] * (len(formulas) - len(row))
                row[:] = [_plain(value) or formula for value, formula in zip(row, formulas, strict=False)]
    else:
        text = decode(data)
        heads = {mark: _split(text, mark, _LOOK_AHEAD) for mark in ",;\t|"}
        widths = {mark: len(rows[i]) for mark, rows in heads.items() if (i := _header(rows)) is not None}
        tables = [_split(text, max(widths, key=widths.__getitem__), count)] if widths else []
    for rows in tables:
        if (start := _header(rows)) is not None:
            return rows, start
    raise InputError(
        "The manifest has no column headed 'file'. Give it a row of headings such as: "
        "file, sample, thickness (mm), d1 (mm), d2 (mm)."
    )


def _plain(cell: str) -> str:
    """A workbook's number without the exponent that marks its point as a decimal point."""
    return cell[:-2] if re.fullmatch(r"-?\d+\.\d{3}e0", cell) else cell


def _split(text: str, delimiter: str, count: int) -> Rows:
    """The first `count` rows. If those are all, a quotation mark left open is refused."""
    lines = io.StringIO(f"{text}\n\0" if count > _LOOK_AHEAD else text[:65536])
    rows: Rows = []
    try:
        rows.extend(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), count))
        closed = count <= _LOOK_AHEAD or len(rows) == count or rows.pop() == ["\0"]
    except csv.Error:
        closed = False
    if not closed:
        raise InputError(f"Row {len(rows) + 1} has an unclosed quotation mark or an endless cell. Repair it.")
    return rows


def _header(rows: Rows) -> int | None:
    """The row with a file column that names the most of the known columns; a title may say "File" too."""
    roles = [{_heading(cell).role for cell in row[: limits.COLUMNS]} - {""} for row in rows[:_LOOK_AHEAD]]
    found = [index for index, row in enumerate(roles) if "file" in row]
    return max(found, key=lambda index: len(roles[index]), default=None)


def _body(rows: Rows, start: int) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The headings with any units from the row below, and the numbered rows that list samples."""
    header, *rest = [[unicodedata.normalize("NFC", cell.strip()) for cell in row] for row in rows[start:]]
    body = [(line, row) for line, row in enumerate(rest, start + 2) if any(row) and row != header]
    body = [(line, row) for line, row in body if not _is_remark(row)]
    while not header[-1]:
        header.pop()
    below = [cell.strip("()[] ") for cell in body[0][1]] if body else []
    pairs = list(zip(map(_heading, header), below, strict=False))
    if any(column.role in LENGTHS and unit.lower() in METRES for column, unit in pairs):
        for index, (column, unit) in enumerate(pairs):
            if column.role in LENGTHS and column.unit and unit not in ("", column.unit):
                raise InputError(f"{column.name} has two units, {column.unit} and {unit}. Delete one.")
            if unit.strip("-") and not column.unit:
                header[index] += f" ({unit})"
        del body[0]
    file = [_heading(cell).role for cell in header].index("file")
    if len(body) > 1 and TOTAL.fullmatch("".join(body[-1][1][file : file + 1]) or body[-1][1][0]):
        del body[-1]
    return header, body


def _is_remark(row: list[str]) -> bool:
    return row[0].startswith("# ") or (row[0].startswith(("#", "```")) and not any(row[1:]))


def _heading(text: str) -> Column:
    """The role, name and unit of headings such as "Thickness (mm)", "d1_mm" or "temperature [K]"."""
    text = " ".join(narrow(text[:200]).lstrip("#% ").split())
    match = re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", text)
    name, unit = (match[1], match[2].strip()) if match else (text, "")
    key = unicodedata.normalize("NFKC", name).lower()
    ending = None if match else re.fullmatch(r"(.+?)(?: in |[ _/,.-]+)(\w+)", key)
    if ending and ending[2] in METRES and _role(ending[1]) in LENGTHS:
        key, unit = ending[1], ending[2]
    role = _role(key)
    return Column(role, role or name, unit.removeprefix("in ") if role else unit)


def _role(name: str) -> str:
    return _ROLES.get(re.sub(r"[\W_]", "", name), "")


def _columns(header: list[str]) -> list[Column]:
    """The columns, each with a name that nothing else has and that NetCDF can hold."""
    if len(header) > limits.COLUMNS:
        raise InputError(f"The manifest has more than the limit of {limits.COLUMNS} columns.")
    columns = [_heading(text) for text in header]
    roles = [column.role for column in columns if column.role]
    if repeated := next((role for role in roles if roles.count(role) > 1), None):
        raise InputError(f"The manifest has two columns for {repeated}. Delete or rename one.")
    taken = set(roles)
    copies: Counter[str] = Counter()
    for index, column in enumerate(columns):
        if not column.role:
            name = re.sub(r"[/\x00-\x1f]", "_", column.name) or f"column_{index + 1}"
            if len(name) > 2 and name in (name.upper(), name.capitalize(), name.title()):
                name = name.lower()
            name = base = f"manifest_{name}" if _RESERVED.fullmatch(name) or labels_of(name) else name
            while name in taken:
                copies[base] += 1
                name = f"{base}_{copies[base] + 1}"
            taken.add(name)
            columns[index] = column._replace(name=name)
    return columns


def _finder(folder: Path) -> Callable[[str], Path]:
    """A function from a cell to its file, that forgives the separators and letter case of Windows."""

    def fold(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    @cache
    def listing(parent: Path) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in os.listdir(parent) if os.access(parent, os.R_OK) and os.path.isdir(parent) else ():
            names.setdefault(fold(name), []).append(name)
        return names

    def find(text: str) -> Path:
        if os.path.exists(folder / text):
            return folder / text
        path = folder / os.path.expanduser(text.replace("\\", "/"))
        alike = listing(path.parent).get(fold(path.name), [])
        return path.parent / alike[0] if len(alike) == 1 else path

    return find


MANIFEST = FileFormat(_content_of, _open)
