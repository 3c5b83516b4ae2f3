"""Along which dimensions the variables and coordinates of a saved CSV file lie.

The file does not say. The dimensions are the coordinates that tell its rows apart. A variable lies along all
of them but those that its record calls constant. A coordinate lies along those with which its cells change.
"""

import json
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from nrw._io.files.limits import VALUES_IN_MEMORY
from nrw._io.saved.csv_fields import CsvField, texts_in
from nrw._io.saved.from_table import RowPlaces, SavedVariable, check_values_fit, saved_index
from nrw._io.saved.headings import SETTING_HEADINGS, VERSION, attrs_in
from nrw._io.saved.table_kinds import TableStart, start_of_table
from nrw._model.kind_record import ResultKind
from nrw._model.result_kinds import LAYER_THICKNESS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_variables

#: The values in each column of each field, by the field's name.
FieldColumns: TypeAlias = dict[str, list[np.ndarray]]

#: A table may always spread over this many values of each variable. A judgement: a result has about ten.
_MOST_VALUES = VALUES_IN_MEMORY // 10
#: A longer table may spread over this many values for each of its rows. A judgement.
_MOST_VALUES_PER_ROW = 10


def saved_variables(
    table: pd.DataFrame, fields: Sequence[CsvField], kind: ResultKind
) -> tuple[list[SavedVariable], dict[str, str]]:
    """The variables and coordinates in a table, and the attributes of their Dataset."""
    columns = {field.name: [field.values(table[heading]) for heading in field.headings()] for field in fields}
    dims = _row_dims(start_of_table(list(table)), fields, columns, kind)
    places = _places({dim: columns[dim][0] for dim in dims}, len(table))

    coords = [_coordinate(field, columns[field.name], places, kind) for field in fields if not field.variable]
    thicknesses = [coord for coord in coords if LAYER_THICKNESS.fullmatch(str(coord.name))]
    thickness_dims = {dim for coord in thicknesses for dim in coord.dims} - {"sample"}
    # A record says "thickness" for every dimension along which a thickness is swept.
    roles: dict[Hashable, str] = {dim: "thickness" if dim in thickness_dims else dim for dim in dims}

    variables = []
    for field in fields:
        if field.variable:
            # `where` or arithmetic may have spread it over a dimension that it usually lacks.
            usually_constant = [dim for dim, role in roles.items() if role in field.variable.constant_along]
            own_places = _without_constant_dims(places, columns[field.name], usually_constant)
            variables.append(_variable(field, columns[field.name], own_places, kind))
        if field.column_dim:
            coords.append(
                saved_index(field.column_dim, field.column_labels(), _attrs(kind, field.column_dim))
            )

    settings = _settings(table, places)
    attrs = {VERSION: texts_in(table[VERSION])[0]} if VERSION in table else {}
    if not kind.settings_by_sample:
        shared = [name for name, texts in settings.items() if (texts == texts[0]).all()]
        attrs |= {name: settings.pop(name)[0] for name in shared}
    return [*variables, *coords, *_setting_coordinates(settings, places, kind)], attrs


def _row_dims(
    start: TableStart, fields: Sequence[CsvField], columns: FieldColumns, kind: ResultKind
) -> list[str]:
    """The coordinates that tell the rows apart: sample, any that are swept, and frequency."""
    first_variable = next(field for field in fields if field.variable)
    dims = [field.name for field in fields[: fields.index(first_variable)]]
    coords = [field.name for field in fields if not field.variable]
    if start is not TableStart.FURTHER_DIMS:
        return _frequency_last(_with_swept_dims(dims, coords, columns))

    # These describe a sample, even if the user has moved them in front of the variables.
    dims = [dim for dim in dims if dim not in ("file", "synthetic")]
    # A list of thicknesses may repeat a value, and then so do the rows. But they must not differ.
    main = next(name for name in kind.main if name in columns)
    if _count_distinct(columns, [*dims, main]) > _count_distinct(columns, dims):
        # The user may have moved the column of a swept dimension behind the variables.
        try:
            dims = _with_swept_dims(dims, coords, columns)
        except ValueError:
            where = " at one frequency" if "frequency" in dims else ""
            raise ValueError(f"a sample has two values{where}") from None
    return _frequency_last(dims)


def _frequency_last(dims: Iterable[Any]) -> list[Any]:
    return sorted(dims, key=lambda dim: dim == "frequency")


def _with_swept_dims(dims: list[str], coords: list[str], columns: FieldColumns) -> list[str]:
    """`dims`, and the first of `coords` that tell apart the rows of one sample at one frequency."""
    rows = len(columns[dims[0]][0])
    distinct = _count_distinct(columns, dims)
    for name in coords:
        if distinct == rows:
            break
        distinct_with_it = _count_distinct(columns, [*dims, name])
        if distinct_with_it > distinct:
            dims = [*dims, name]
            distinct = distinct_with_it
    if distinct < rows:
        raise ValueError("a sample has two rows at one frequency")
    return dims


def _count_distinct(columns: FieldColumns, names: list[str]) -> int:
    """How many different rows there are in the columns of these fields."""
    return len(pd.DataFrame({name: _codes(columns[name][0]) for name in names}).drop_duplicates())


def _codes(cells: np.ndarray, ascending: bool = False) -> np.ndarray:
    """A number for each cell, counting from zero. Equal cells get the same one, and so do empty ones."""
    return np.asarray(pd.factorize(cells, sort=ascending, use_na_sentinel=False)[0])


def _places(labels: dict[Hashable, np.ndarray], rows: int) -> RowPlaces:
    """Frequencies ascend. The labels along other dimensions keep the order in which they first appear."""
    indices = {dim: _codes(cells, ascending=dim == "frequency") for dim, cells in labels.items()}
    sizes = {dim: int(codes.max()) + 1 for dim, codes in indices.items()}
    check_values_fit(math.prod(sizes.values()), max(_MOST_VALUES, _MOST_VALUES_PER_ROW * rows))
    return RowPlaces(indices, sizes)


def _without_constant_dims(
    places: RowPlaces, columns: Sequence[np.ndarray], dims: Sequence[Hashable]
) -> RowPlaces:
    """`places` without each of `dims`, in turn, if the cells do not change along it."""
    if not dims:
        return places
    codes = [_codes(cells) for cells in columns]
    for dim in dims:
        fewer = places.along(other for other in places.sizes if other != dim)
        rows = tuple(fewer.indices.values())
        # Where rows that share a place differ, one overwrites the other, which then does not read back.
        if all((fewer.spread(cells, padding=-1)[rows] == cells).all() for cells in codes):
            places = fewer
    return places


def _fewest_dims(places: RowPlaces, columns: Sequence[np.ndarray]) -> RowPlaces:
    """`places` along only the dimensions that the cells depend on. Given a choice, sample is kept."""
    return _without_constant_dims(places, columns, list(places.sizes)[::-1])


def _with_sample(own: RowPlaces, places: RowPlaces) -> RowPlaces:
    """`own`, and along sample too if the table has that dimension."""
    return places.along(dim for dim in places.sizes if dim == "sample" or dim in own.sizes)


def _coordinate(
    field: CsvField, columns: list[np.ndarray], places: RowPlaces, kind: ResultKind
) -> SavedVariable:
    own = places.along([field.name]) if field.name in places.sizes else _fewest_dims(places, columns)
    # The kind's own coordinates, such as the angle of incidence, describe the whole Dataset. Any other that
    # is constant belongs to the samples, and so does a thickness. A known layer does even if it is a table.
    is_of_the_samples = field.name == "thickness" or kind.label_of(field.name) is None
    if (is_of_the_samples and not own.sizes) or layer_variables([field.name]):
        own = _with_sample(own, places)
    if not own.sizes and columns[0].dtype == object:
        columns = [columns[0][:1].astype(str)]
    return SavedVariable(
        name=field.name,
        is_coordinate=True,
        attrs=_attrs(kind, field.name),
        dims=list(own.sizes),
        places=own,
        columns=columns,
        is_complex=field.is_complex,
    )


def _variable(
    field: CsvField, columns: list[np.ndarray], places: RowPlaces, kind: ResultKind
) -> SavedVariable:
    dims = [*places.sizes, field.column_dim] if field.column_dim else list(places.sizes)
    return SavedVariable(
        name=field.name,
        is_coordinate=False,
        attrs=_attrs(kind, field.name),
        dims=_frequency_last(dims),
        places=places,
        columns=columns,
        is_complex=field.is_complex,
    )


def _attrs(kind: ResultKind, name: str) -> dict[str, Any]:
    return attrs_in(kind, name) or {"units": "1", "long_name": name}


def _settings(table: pd.DataFrame, places: RowPlaces) -> dict[str, np.ndarray]:
    """The text of each setting in each row."""
    settings = {
        name: texts_in(table[heading]) for name, heading in SETTING_HEADINGS.items() if heading in table
    }
    for name, texts in settings.items():
        if "frequency" in _fewest_dims(places, [texts]).sizes:
            raise ValueError(f"the rows of one sample differ in {name}")
    return settings


def _setting_coordinates(
    settings: dict[str, np.ndarray], places: RowPlaces, kind: ResultKind
) -> list[SavedVariable]:
    """The coordinates that hold these settings: each holds the one of its own name, or several as JSON."""
    coords = []
    for coordinate, names in COORDINATES.items():
        held = {name: settings[name] for name in names if name in settings}
        if not held:
            continue
        own = _with_sample(_fewest_dims(places, list(held.values())), places)
        coords.append(
            SavedVariable(
                name=coordinate,
                is_coordinate=True,
                attrs=_attrs(kind, coordinate),
                dims=list(own.sizes),
                places=own,
                columns=[held[coordinate] if coordinate in held else _as_json(held)],
            )
        )
    return coords


def _as_json(settings: dict[str, np.ndarray]) -> np.ndarray:
    """The settings of each row as one text, without those that are blank."""
    rows = list(zip(*settings.values(), strict=True))
    texts = {
        row: json.dumps({name: text for name, text in zip(settings, row, strict=True) if text})
        for row in set(rows)
    }
    return np.array([texts[row] for row in rows], object)
