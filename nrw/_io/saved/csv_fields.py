"""Which variables and coordinates the columns of a saved CSV file are, and the values in their cells.

The record of the table's kind names the variables and their types. Every other column is a coordinate,
whose type follows from its cells.
"""

import dataclasses
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from nrw._io.saved.headings import (
    COMPLEX_PARTS,
    FLAG_REASONS,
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
from nrw._model.result_kinds import EXTRACTION
from nrw._model.stored_layers import layer_variables

#: These are text even where they look like numbers, as a sample called 007 does.
_ALWAYS_TEXT = ("sample", "file")
#: A whole number as nrw writes it. With at most 18 digits, it fits in 64 bits.
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d{0,17}")
#: Any number as nrw writes it.
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?")


@dataclasses.dataclass
class CsvField:
    """A variable or a coordinate, and the columns that hold it."""

    name: str
    #: What the record says of a variable. None for a coordinate.
    variable: Label | None
    #: The heading of each part, by the text in the brackets. That is None where there are no brackets.
    parts: dict[str | None, dict[str, str]] = dataclasses.field(default_factory=dict)

    @property
    def is_complex(self) -> bool:
        return any("" not in parts for parts in self.parts.values())

    @property
    def column_dim(self) -> str | None:
        """The dimension along which it has several columns, if it has."""
        if self.variable is None or None in self.parts:
            return None
        return self.variable.column_dim

    def column_labels(self) -> np.ndarray:
        """The labels along that dimension."""
        labels = _typed([str(text) for text in self.parts])
        return labels.astype(str) if labels.dtype == object else labels

    def headings(self) -> list[str]:
        """Its columns, in the order that `SavedVariable` takes. Raises KeyError for one that is missing."""
        wanted = COMPLEX_PARTS if self.is_complex else ("",)
        headings = []
        for parts in self.parts.values():
            for part in wanted:
                if part not in parts:
                    raise KeyError(heading_of(self.name, part=part))
                headings.append(parts[part])
        return headings

    def holds_numbers(self, kind: ResultKind) -> bool:
        """Whether its cells must be numbers, as those of anything with a unit must."""
        if self.variable is not None:
            return self.variable.dtype is not bool
        return bool(layer_variables([self.name])) or attrs_in(kind, self.name).get("units", "1") != "1"

    def values(self, column: pd.Series) -> np.ndarray:
        """The values in one of its columns, which has floats if it `holds_numbers`, and otherwise text."""
        if column.dtype == float:
            values = column.to_numpy()
        elif self.name in _ALWAYS_TEXT:
            values = texts_in(column)
        else:
            codes, distinct = _distinct_texts(column)
            values = _typed(distinct)[codes]
        if self.variable is None or self.variable.dtype in (float, complex):
            return values
        if values.dtype == object or not np.isfinite(values).all():
            raise ValueError(f"a row has no {self.name}")
        return values.astype(self.variable.dtype)


def fields_of(headings: Sequence[str], kind: ResultKind) -> list[CsvField]:
    """The variables and coordinates of a table, in its order. The settings are not among them."""
    fields: dict[str, CsvField] = {}
    follows_a_variable = False
    for heading in headings:
        if heading in (FLAG_REASONS, VERSION, *SETTING_HEADINGS.values()):
            continue
        name, part, bracketed = parse_heading(heading, kind)
        variable = kind.variables.get(name)
        # A sweep may keep variables of the result that it was selected from. They follow its own.
        if variable is None and (follows_a_variable or bracketed is not None):
            variable = EXTRACTION.variables.get(name)
        follows_a_variable = variable is not None
        field = fields.setdefault(name, CsvField(name, variable))
        field.parts.setdefault(bracketed, {})[part] = heading

    _align_columns(fields.values())
    if start_of_table(headings) is TableStart.MATERIAL:
        for name in QUANTITIES:
            if name not in fields:
                raise KeyError(name)
    return list(fields.values())


def _align_columns(fields: Iterable[CsvField]) -> None:
    """Put the columns of all variables along one `column_dim` in the order that the first of them has."""
    order_along: dict[str, list[str | None]] = {}
    for field in fields:
        if field.column_dim is None:
            continue
        order = order_along.setdefault(field.column_dim, list(field.parts))
        for bracketed in order:
            if bracketed not in field.parts:
                raise KeyError(f"{field.name}[{bracketed}]")
        field.parts = {bracketed: field.parts[bracketed] for bracketed in order}


def texts_in(column: pd.Series) -> np.ndarray:
    """The cells of a column as the texts that were saved."""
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
