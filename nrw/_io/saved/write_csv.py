"""Writing a Dataset as a CSV file, piece by piece."""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import IO

import numpy as np
import pandas as pd
import xarray as xr

from nrw._io.files.chunks import Piece
from nrw._io.saved.spreadsheet_text import quoted
from nrw._io.saved.to_table import has_row, row_dims, table_columns

#: The rows that are turned into text together, which takes a few megabytes. A judgement.
_ROWS_AT_ONCE = 2**13


def write(data: xr.Dataset, pieces: Iterable[Piece], file: IO[bytes]) -> None:
    """Write the headings of `data`, and then the rows of each of its pieces."""
    dims = row_dims(data)
    headings = list(table_columns(data, dims))
    file.write(_lines([map(quoted, headings)]))
    for _, piece in pieces:
        for rows in _rows(piece, dims, headings):
            file.write(_lines(rows))


def _rows(
    piece: xr.Dataset, dims: list[Hashable], headings: list[str]
) -> Iterator[Iterable[tuple[str, ...]]]:
    """The cells of a piece's rows, some thousands of rows at a time."""
    sizes = {dim: piece.sizes[dim] for dim in dims}

    def for_each_row(column: xr.Variable) -> np.ndarray:
        return np.atleast_1d(column.set_dims(sizes).transpose(*dims).values)

    columns = table_columns(piece, dims)
    # A setting that only the samples of other pieces have is left empty.
    values = [for_each_row(columns.get(heading, xr.Variable((), ""))) for heading in headings]
    is_written = for_each_row(has_row(piece))
    rows = np.flatnonzero(is_written)
    for start in range(0, rows.size, _ROWS_AT_ONCE):
        places = np.unravel_index(rows[start : start + _ROWS_AT_ONCE], is_written.shape)
        yield zip(*(_cells(column, places) for column in values), strict=True)


def _cells(column: np.ndarray, places: tuple[np.ndarray, ...]) -> list[str]:
    """The text of one column at the given places. A value that many rows share is formatted once."""
    values = column[places]
    # NumPy repeats an array along a dimension by giving it a stride of zero.
    is_repeated = not all(column.strides)
    if column.dtype.kind == "f" and not is_repeated:
        cells = list(map(repr, values.tolist()))
        return ["" if cell == "nan" else cell for cell in cells] if np.isnan(values).any() else cells
    if column.dtype.kind in "fiub":
        distinct, inverse = np.unique(values, return_inverse=True)
        return np.array([_cell(value) for value in distinct.tolist()], object)[inverse].tolist()
    if not is_repeated:
        return [_cell(value) for value in values]
    # Objects of mixed types cannot be sorted, so the repeats are known by their address in memory.
    addresses = sum(index * stride for index, stride in zip(places, column.strides, strict=True))
    _, firsts, inverse = np.unique(addresses, return_index=True, return_inverse=True)
    return np.array([_cell(value) for value in values[firsts]], object)[inverse].tolist()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else pd.Timestamp(value).isoformat()
    if isinstance(value, np.timedelta64):
        return "" if np.isnat(value) else quoted(str(pd.Timedelta(value)))
    if isinstance(value, int | float | np.integer | np.floating):
        return "" if math.isnan(value) else str(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    return quoted(str(value))


def _lines(rows: Iterable[Iterable[str]]) -> bytes:
    return "".join([",".join(row) + "\n" for row in rows]).encode(errors="backslashreplace")
