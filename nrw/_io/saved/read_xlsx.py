"""Knowing and reading a workbook that nrw saved. Its last sheet says what each column holds."""

import json
import math
from collections import defaultdict
from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files import workbook
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.limits import VALUES_IN_MEMORY
from nrw._io.saved.from_table import (
    RowPlaces,
    SavedVariable,
    check_values_fit,
    dataset_of,
    explaining_damage,
    refuse_chunks,
    saved_index,
)
from nrw._io.saved.netcdf_codec import loads
from nrw._io.saved.xlsx_contents import ContentsRow
from nrw._io.saved.xlsx_sheets import unescaped

#: The text in the cells of a sheet, by heading.
SheetTexts: TypeAlias = dict[str, list[str]]

#: NumPy's letters for booleans, numbers, times and text: all that a workbook is written with.
_KNOWN_TYPES = "biufcMmOU"


def _content(file: InputFile) -> Content | None:
    if not file.saved_sheets:
        return None
    return Content.SWEEP if file.saved_sheets[0] == workbook.SWEEP else Content.RESULT


def _open(file: InputFile, chunks: int | None) -> xr.Dataset:
    refuse_chunks(file, chunks)
    try:
        sheets = workbook.named_sheets(file.data, verbatim=True)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from None
    alternative = f"delete its sheet {workbook.CONTENTS!r} to load it as a table of εr and μr"
    with explaining_damage(str(file.path), "workbook", alternative):
        return _dataset({name: _by_heading(rows) for name, rows in sheets.items()})


def _by_heading(rows: list[list[str]]) -> SheetTexts:
    filled = [row for row in rows if row]
    if not filled:
        return {}
    headings, *body = filled
    return {
        unescaped(heading): [row[column] if column < len(row) else "" for row in body]
        for column, heading in enumerate(headings)
    }


def _dataset(sheets: dict[str, SheetTexts]) -> xr.Dataset:
    contents = _contents(sheets)
    types = {row.name: row.type for row in contents if row.role == "coordinate"}
    row_labels = {
        row.sheet: _row_labels(row, sheets[row.sheet], types) for row in contents if row.role == "sheet"
    }
    # The sheet of a dimension alone has all its labels in their order, so sheets of few dimensions go first.
    indexes: dict[Hashable, pd.Index] = {}
    for labels in sorted(row_labels.values(), key=len):
        for dim, cells in labels.items():
            indexes.setdefault(dim, pd.Index(pd.unique(cells)))

    saved = []
    places: dict[str, RowPlaces] = {}
    attrs: dict[str, str] = defaultdict(str)
    for row in contents:
        if row.role == "attribute":
            attrs[row.name] += row.attributes
        elif row.role == "sheet":
            continue
        elif loads(row.dimensions) == [row.name]:
            saved.append(_index(row, indexes[row.name]))
        else:
            if row.sheet not in places:
                places[row.sheet] = _places(row.sheet, row_labels[row.sheet], indexes)
            saved.append(_variable(row, sheets[row.sheet], places[row.sheet]))
    return dataset_of(saved, {name: loads(text) for name, text in attrs.items()})


def _contents(sheets: dict[str, SheetTexts]) -> list[ContentsRow]:
    """The rows of the last sheet, once it is certain that every sheet is there."""
    if workbook.CONTENTS not in sheets:
        raise ValueError(f"its sheet {workbook.CONTENTS!r} is hidden")
    columns = [sheets[workbook.CONTENTS][heading] for heading in ContentsRow._fields]
    contents = [ContentsRow(*map(unescaped, cells)) for cells in zip(*columns, strict=True)]
    for row in contents:
        if row.role not in ("variable", "coordinate", "sheet", "attribute"):
            raise ValueError(f"the role of {row.name} is unknown")
        if row.role != "attribute" and row.sheet not in sheets:
            raise ValueError(f"it has no sheet {row.sheet!r}")
    return contents


def _row_labels(row: ContentsRow, sheet: SheetTexts, types: dict[str, str]) -> dict[Hashable, np.ndarray]:
    """The label of each row of a sheet along each dimension. One without a coordinate counts from zero."""
    headings = zip(loads(row.dimensions), loads(row.columns), strict=True)
    return {dim: _typed(sheet[heading], np.dtype(types.get(dim, np.int64))) for dim, heading in headings}


def _places(sheet: str, labels: dict[Hashable, np.ndarray], indexes: dict[Hashable, pd.Index]) -> RowPlaces:
    sizes = {dim: len(indexes[dim]) for dim in labels}
    indices = {dim: indexes[dim].get_indexer(cells) for dim, cells in labels.items()}
    if any((index < 0).any() for index in indices.values()):
        raise ValueError(f"the rows of its sheet {sheet!r} have labels that its other sheets lack")
    if pd.DataFrame(indices).duplicated().any():
        raise ValueError(f"its sheet {sheet!r} has two rows with the same labels")
    return RowPlaces(indices, sizes)


def _index(row: ContentsRow, labels: pd.Index) -> SavedVariable:
    dtype = _dtype(row)
    # The user may have made a name longer than any that was saved.
    values = np.asarray(labels, str if dtype.kind == "U" else dtype)
    return saved_index(row.name, values, loads(row.attributes))


def _variable(row: ContentsRow, sheet: SheetTexts, places: RowPlaces) -> SavedVariable:
    dtype = _dtype(row)
    is_complex = dtype.kind == "c"
    headings = loads(row.columns)
    check_values_fit(math.prod(places.sizes.values()) * len(headings), VALUES_IN_MEMORY)
    columns = [_typed(sheet[heading], np.dtype(float) if is_complex else dtype) for heading in headings]
    if not places.sizes and any(len(cells) > 1 for cells in columns):
        raise ValueError(f"its sheet {row.sheet!r} has more than one row")
    return SavedVariable(
        name=row.name,
        is_coordinate=row.role == "coordinate",
        attrs=loads(row.attributes),
        dims=loads(row.dimensions),
        places=places,
        columns=columns,
        is_complex=is_complex,
    )


def _dtype(row: ContentsRow) -> np.dtype:
    dtype = np.dtype(row.type)
    if dtype.kind not in _KNOWN_TYPES:
        raise ValueError(f"the type of {row.name} is unknown")
    return dtype


def _typed(cells: list[str], dtype: np.dtype) -> np.ndarray:
    """The values of a column, from the text of its cells."""
    match dtype.kind:
        case "f":
            return np.array([cell or "nan" for cell in cells], float).astype(dtype)
        case "i" | "u":
            return np.array([cell or "nan" for cell in cells], object).astype(dtype)
        case "b":
            return np.array([json.loads(cell.lower() or "false") for cell in cells], bool)
        case "M":
            return np.asarray(pd.to_datetime(cells, format="ISO8601"), dtype)
        case "m":
            return np.asarray(pd.to_timedelta(cells), dtype)
    return np.array([unescaped(cell) for cell in cells], object if dtype.kind == "O" else str)


SAVED_WORKBOOK = FileFormat(_content, _open)
