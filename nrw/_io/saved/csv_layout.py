"""Which variables and coordinates the columns of a saved CSV file are, and along which dimensions they lie.

The file has only its headings. The record of its kind names the variables, and says along which dimensions
they are constant. Every other column is a label, whose type and dimensions follow from its cells.
"""

import json
import math
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nrw._io.files.limits import VALUES_IN_MEMORY
from nrw._io.saved.from_table import RowPlaces, SavedVariable, check_values_fit, saved_index
from nrw._io.saved.headings import (
    COMPLEX_PARTS,
    FLAG_REASONS,
    FREQUENCY,
    SETTING_HEADINGS,
    VERSION,
    attrs_in,
    heading_of,
    parse_heading,
)
from nrw._io.saved.spreadsheet_text import unguard
from nrw._io.saved.table_kinds import TableStart, start_of_table
from nrw._model.kind_record import Label, ResultKind
from nrw._model.labels import QUANTITIES
from nrw._model.result_kinds import EXTRACTION, LAYER_THICKNESS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_variables

#: A table may always spread over this many values of each variable. A judgement: a result has about ten.
_MOST_VALUES = VALUES_IN_MEMORY // 10
#: A longer table may spread over this many values for each of its rows. A judgement.
_MOST_VALUES_PER_ROW = 10
#: These are text even where they look like numbers, as a sample called 007 does.
_ALWAYS_TEXT = ("sample", "file")
#: Numbers as nrw writes them. A whole one has at most 18 digits, so that it fits in 64 bits.
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")


@dataclass
class CsvField:
    """A variable or a label, and the columns that hold it."""

    name: str
    #: What the record says of a variable. None for a label.
    described: Label | None
    #: The heading of each part, by the text in the brackets. That is None where there are no brackets.
    parts: dict[str | None, dict[str, str]] = field(default_factory=dict)

    @property
    def is_complex(self) -> bool:
        return any("" not in parts for parts in self.parts.values())

    @property
    def headings(self) -> list[str]:
        """Its columns, in the order that `SavedVariable` takes."""
        wanted = COMPLEX_PARTS if self.is_complex else ("",)
        for parts in self.parts.values():
            for part in wanted:
                if part not in parts:
                    raise KeyError(heading_of(self.name, part=part))
        return [parts[part] for parts in self.parts.values() for part in wanted]


def fields_of(headings: Sequence[str], kind: ResultKind) -> list[CsvField]:
    """The variables and labels of a table, in its order. The settings are not among them."""
    fields: dict[str, CsvField] = {}
    labels_have_begun = False
    for heading in headings:
        if heading in (FLAG_REASONS, VERSION, *SETTING_HEADINGS.values()):
            continue
        name, part, label = parse_heading(heading, kind)
        described = kind.variables.get(name)
        # A sweep may keep variables of the result that it was selected from. They stand before its labels.
        if described is None and (label is not None or not labels_have_begun):
            described = EXTRACTION.variables.get(name)
        if described is None and any(one.described for one in fields.values()):
            labels_have_begun = True
        fields.setdefault(name, CsvField(name, described)).parts.setdefault(label, {})[part] = heading
    _align_labels([one for one in fields.values() if None not in one.parts])
    if start_of_table(headings) is TableStart.MATERIAL:
        for name in QUANTITIES:
            if name not in fields:
                raise KeyError(name)
    return list(fields.values())


def _align_labels(fields: list[CsvField]) -> None:
    """Give all variables along one further dimension its labels, in the same order."""
    labels_along: dict[str | None, list[str | None]] = {}
    for one in fields:
        dim = one.described.column_dim if one.described else None
        labels = labels_along.setdefault(dim, list(one.parts))
        for label in labels:
            if label not in one.parts:
                raise KeyError(f"{one.name}[{label}]")
        one.parts = {label: one.parts[label] for label in labels}


def holds_numbers(one: CsvField, kind: ResultKind) -> bool:
    """Whether its cells must be numbers. Of any other, the cells tell."""
    if one.described:
        return one.described.dtype is not bool
    return bool(layer_variables([one.name])) or attrs_in(kind, one.name).get("units", "1") != "1"


def saved_variables(
    table: pd.DataFrame, fields: Sequence[CsvField], kind: ResultKind
) -> tuple[list[SavedVariable], dict[str, str]]:
    """The variables and coordinates in a table, and the attributes of their Dataset."""
    columns = {one.name: [_cells(table[heading], one) for heading in one.headings] for one in fields}
    dims = _row_dims(list(table), fields, columns)
    places = _places({dim: columns[dim][0] for dim in dims})

    labels = [
        _label(one, columns[one.name], places, kind, is_dim=one.name in dims)
        for one in fields
        if one.described is None
    ]
    thicknesses = [label for label in labels if LAYER_THICKNESS.fullmatch(str(label.name))]
    thickness_dims = {dim for label in thicknesses for dim in label.dims} - {"sample"}
    variables = []
    for one in fields:
        if one.described is not None:
            variables += _variable(one, one.described, columns[one.name], places, thickness_dims, kind)
    settings, attrs = _settings(table, places, kind)
    return [*variables, *labels, *settings], attrs


def _row_dims(
    headings: list[str], fields: Sequence[CsvField], columns: dict[str, list[np.ndarray]]
) -> list[str]:
    """The labels that tell the rows apart: sample, any that are swept, and frequency."""
    first_variable = next(one for one in fields if one.described)
    dims = [one.name for one in fields[: fields.index(first_variable)]]
    if start_of_table(headings) is TableStart.FURTHER_DIMS:
        # A list of thicknesses may repeat a value, and then so do the rows.
        if _count_distinct(columns, [*dims, first_variable.name]) > _count_distinct(columns, dims):
            where = " at one frequency" if FREQUENCY in headings else ""
            raise ValueError(f"a sample has two values{where}")
    else:
        dims = _with_swept_dims(dims, [one.name for one in fields if one.described is None], columns)
    return sorted(dims, key=lambda dim: dim == "frequency")


def _with_swept_dims(dims: list[str], labels: list[str], columns: dict[str, list[np.ndarray]]) -> list[str]:
    """`dims`, and the first labels that tell apart the rows of one sample at one frequency."""
    rows = len(columns[dims[0]][0])
    distinct = _count_distinct(columns, dims)
    for label in labels:
        if distinct == rows:
            break
        distinct_with_label = _count_distinct(columns, [*dims, label])
        if distinct_with_label > distinct:
            dims = [*dims, label]
            distinct = distinct_with_label
    if distinct < rows:
        raise ValueError("a sample has two rows at one frequency")
    return dims


def _count_distinct(columns: dict[str, list[np.ndarray]], names: list[str]) -> int:
    """How many different rows there are in these columns."""
    return len(pd.DataFrame({name: _codes(columns[name][0]) for name in names}).drop_duplicates())


def _codes(cells: np.ndarray, ascending: bool = False) -> np.ndarray:
    """A number for each cell, counting from zero. Equal cells get the same one, and so do empty ones."""
    return np.asarray(pd.factorize(cells, sort=ascending, use_na_sentinel=False)[0])


def _places(labels: dict[str, np.ndarray]) -> RowPlaces:
    """Frequencies ascend. Other labels keep the order in which they first appear."""
    indices: dict[Hashable, np.ndarray] = {
        dim: _codes(cells, ascending=dim == "frequency") for dim, cells in labels.items()
    }
    sizes = {dim: int(codes.max()) + 1 for dim, codes in indices.items()}
    rows = len(next(iter(labels.values())))
    check_values_fit(math.prod(sizes.values()), max(_MOST_VALUES, _MOST_VALUES_PER_ROW * rows))
    return RowPlaces(indices, sizes)


def _without_constant_dims(
    places: RowPlaces, columns: Sequence[np.ndarray], dims: Iterable[Hashable]
) -> RowPlaces:
    """`places` without each of `dims`, in turn, if the cells do not change along it."""
    dims = list(dims)
    codes = [_codes(cells) for cells in columns] if dims else []
    for dim in dims:
        fewer = places.along(other for other in places.sizes if other != dim)
        rows = tuple(fewer.indices.values())
        # Where rows that share a place differ, one overwrites the other, and does not read back.
        if all((fewer.spread(cells, -1)[rows] == cells).all() for cells in codes):
            places = fewer
    return places


def _label_places(places: RowPlaces, columns: Sequence[np.ndarray], of_the_sample: bool = True) -> RowPlaces:
    """The fewest dimensions that a label depends on. If it is constant, it may be `of_the_sample`."""
    fewest = _without_constant_dims(places, columns, reversed(list(places.sizes)))
    if not fewest.sizes and of_the_sample and "sample" in places.sizes:
        return places.along(["sample"])
    return fewest


def _with_sample(own: RowPlaces, places: RowPlaces) -> RowPlaces:
    """`own`, and along sample too if the table has that dimension."""
    return places.along(dim for dim in places.sizes if dim == "sample" or dim in own.sizes)


def _label(
    one: CsvField, columns: list[np.ndarray], places: RowPlaces, kind: ResultKind, is_dim: bool
) -> SavedVariable:
    if is_dim:
        own_places = places.along([one.name])
    else:
        # The kind's own labels, such as the angle of incidence, describe the whole Dataset. The thickness
        # is the exception, as each sample may have its own.
        of_the_sample = one.name == "thickness" or kind.label_of(one.name) is None
        own_places = _label_places(places, columns, of_the_sample)
    if layer_variables([one.name]):  # A table of a known layer's εr belongs to a sample too.
        own_places = _with_sample(own_places, places)
    if not own_places.sizes and columns[0].dtype == object:
        columns = [columns[0][:1].astype(str)]
    return SavedVariable(
        name=one.name,
        is_coordinate=True,
        attrs=_attrs(kind, one.name),
        dims=list(own_places.sizes),
        places=own_places,
        columns=columns,
        is_complex=one.is_complex,
    )


def _variable(
    one: CsvField,
    described: Label,
    columns: list[np.ndarray],
    places: RowPlaces,
    thickness_dims: set[Hashable],
    kind: ResultKind,
) -> list[SavedVariable]:
    """The variable, and the coordinate of any dimension that its columns run along."""
    roles = {dim: "thickness" if dim in thickness_dims else dim for dim in places.sizes}
    # `where` and arithmetic may have spread it over a dimension that it usually lacks, so the cells decide.
    usually_constant = [dim for dim, role in roles.items() if role in described.constant_along]
    places = _without_constant_dims(places, columns, usually_constant)
    dims = list(places.sizes)
    indexes = []
    if described.column_dim and None not in one.parts:
        dims = sorted([*dims, described.column_dim], key=lambda dim: dim == "frequency")
        labels = np.array(_typed([str(text) for text in one.parts]).tolist())
        indexes.append(saved_index(described.column_dim, labels, _attrs(kind, described.column_dim)))
    variable = SavedVariable(
        name=one.name,
        is_coordinate=False,
        attrs=_attrs(kind, one.name),
        dims=dims,
        places=places,
        columns=columns,
        is_complex=one.is_complex,
    )
    return [variable, *indexes]


def _attrs(kind: ResultKind, name: str) -> dict[str, Any]:
    return attrs_in(kind, name) or {"units": "1", "long_name": name}


def _settings(
    table: pd.DataFrame, places: RowPlaces, kind: ResultKind
) -> tuple[list[SavedVariable], dict[str, str]]:
    """The coordinates and the attributes that the columns of settings came from."""
    attrs = {VERSION: _texts(table[VERSION])[0]} if VERSION in table else {}
    by_sample = {}
    for name, heading in SETTING_HEADINGS.items():
        if heading not in table:
            continue
        texts = _texts(table[heading])
        if "frequency" in _label_places(places, [texts]).sizes:
            raise ValueError(f"the rows of one sample differ in {name}")
        if kind.settings_by_sample or (texts != texts[0]).any():
            by_sample[name] = texts
        else:
            attrs[name] = texts[0]

    coords = []
    for coordinate, names in COORDINATES.items():
        settings = {name: by_sample[name] for name in names if name in by_sample}
        if settings:
            own_places = _with_sample(_label_places(places, list(settings.values())), places)
            coords.append(
                SavedVariable(
                    name=coordinate,
                    is_coordinate=True,
                    attrs=_attrs(kind, coordinate),
                    dims=list(own_places.sizes),
                    places=own_places,
                    columns=[settings[coordinate] if coordinate in names else _as_json(settings)],
                )
            )
    return coords, attrs


def _as_json(settings: dict[str, np.ndarray]) -> np.ndarray:
    """The settings of each row as one text, without those that are blank."""
    rows = list(zip(*settings.values(), strict=True))
    texts = {
        row: json.dumps({name: text for name, text in zip(settings, row, strict=True) if text})
        for row in set(rows)
    }
    return np.array([texts[row] for row in rows], object)


def _cells(column: pd.Series, one: CsvField) -> np.ndarray:
    """The values of a column. It holds floats already if `holds_numbers`, and otherwise text."""
    if column.dtype == float:
        values = column.to_numpy()
    elif one.name in _ALWAYS_TEXT:
        values = _texts(column)
    else:
        codes, distinct = _distinct_texts(column)
        values = _typed(distinct)[codes]
    if one.described is None or one.described.dtype in (float, complex):
        return values
    if values.dtype == object or not np.isfinite(values).all():
        raise ValueError(f"a row has no {one.name}")
    return values.astype(one.described.dtype)


def _texts(column: pd.Series) -> np.ndarray:
    codes, distinct = _distinct_texts(column)
    return np.array([unguard(text) for text in distinct], object)[codes]


def _distinct_texts(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """For each cell its index among the distinct texts, and those. A cell that its row lacks is blank."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes, [cell if isinstance(cell, str) else "" for cell in distinct]


def _typed(texts: list[str]) -> np.ndarray:
    """Booleans or numbers if every text is written as nrw writes those, and otherwise the texts."""
    if {text.lower() for text in texts} <= {"true", "false"}:
        return np.array([text.lower() == "true" for text in texts])
    if all(_WHOLE_NUMBER.fullmatch(text) for text in texts):
        return np.array([int(text) for text in texts])
    if any(texts) and all(_NUMBER.fullmatch(text) for text in texts if text):
        return np.array([float(text or "nan") for text in texts])
    return np.array([unguard(text) for text in texts], object)
