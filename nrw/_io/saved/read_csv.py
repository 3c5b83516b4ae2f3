"""Knowing and reading a CSV file that nrw saved, also after a spreadsheet has saved it again."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.plain_csv import TOTAL, plain_csv
from nrw._io.saved.csv_fields import fields_of
from nrw._io.saved.csv_layout import saved_variables
from nrw._io.saved.from_table import dataset_of, explaining_damage, refuse_chunks
from nrw._io.saved.headings import FREQUENCY, SETTING_HEADINGS, VERSION
from nrw._io.saved.table_kinds import find_headings, kind_of_table, restored_headings
from nrw._model.result_kinds import SWEEP

#: How most tables begin, if no spreadsheet has touched them.
_UNTOUCHED_START = f"sample,{FREQUENCY},".encode()
#: What pandas calls the column of row numbers that its `to_csv` puts first.
_ROW_NUMBERS = "Unnamed: 0"
#: Older pandas misses the last bit of a number unless asked; newer objects to being asked.
_EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
#: How pandas is to read the cells, so that a sample called NA keeps its name.
_AS_WRITTEN: dict[str, Any] = {"encoding": "utf-8-sig", "keep_default_na": False, **_EXACT}
#: The cells that stand for a number that is missing.
_MISSING_NUMBERS = ["", "nan", "NaN"]

#: The bytes at the end of a table that are sure to hold its last row. A judgement.
_TAIL_BYTES = 2**16
#: The first cell of a row, in quotes or bare, if a number follows it.
_SAMPLE_CELL = re.compile(rb'(?:"(?:[^"]|"")*"|[^,]*)(?=,\d)')
#: Numbers at full precision differ in length by a digit or two. A last one that is shorter than the one above
#: it by more characters than this has been cut. A judgement.
_LENGTH_SCATTER = 2
#: Values at neighbouring points differ by less than this factor. One whose exponent has been cut differs by
#: more. A judgement.
_VALUE_SCATTER = 5


def _content(file: InputFile) -> Content | None:
    headings = list(restored_headings(find_headings(file.head)))
    if not headings:
        return None
    if kind_of_table(headings) is not SWEEP:
        # If the user has pasted S-parameters beside a result, both `read` and `load` may open it.
        has_s_parameters = any(re.match("[sS][12][12]", heading) for heading in headings)
        return Content.UNKNOWN if has_s_parameters else Content.RESULT
    if file.head.startswith(_UNTOUCHED_START):
        return Content.SWEEPS if _has_several_samples(file) else Content.SWEEP
    return None if file.has_named_columns else Content.SWEEP


def _has_several_samples(file: InputFile) -> bool:
    """Whether the first and the last row of a sweep's table are of different samples."""
    if file.is_on_disk:
        with file.path.open("rb") as opened:
            opened.seek(max(0, file.path.stat().st_size - _TAIL_BYTES))
            tail = opened.read()
    else:
        tail = file.data[-_TAIL_BYTES:]
    rows = [*file.head.splitlines()[1:2], tail.splitlines()[-1]]
    names = {match[0] for match in map(_SAMPLE_CELL.match, rows) if match}
    return len(names) > 1


def _open(file: InputFile, chunks: int | None) -> xr.Dataset:
    refuse_chunks(file, chunks)
    # The table of a large campaign may be over the limit on the size of a measurement's file.
    content = file.path.read_bytes() if file.is_on_disk else file.data
    with explaining_damage(str(file.path), "table", "open it with pandas.read_csv"):
        content = _with_commas(content)
        first_row = pd.read_csv(io.BytesIO(content), nrows=0, **_AS_WRITTEN).columns.tolist()
        headings = restored_headings(first_row[1:] if first_row[0] == _ROW_NUMBERS else first_row)
        kind = kind_of_table(list(headings))
        if kind is None:
            raise ValueError("its first columns have changed")
        fields = fields_of(list(headings), kind)
        numbers = [heading for field in fields if field.holds_numbers(kind) for heading in field.headings()]
        table = _rows(content, headings, numbers)
        return dataset_of(*saved_variables(table, fields, kind))


def _with_commas(content: bytes) -> bytes:
    """The table as nrw writes it: from its headings on, with commas, and without empty rows and columns."""
    has_empty_column = content[: content.find(b"\n")].rstrip().endswith(b",")
    has_empty_row = b"\n,," in content
    if content.startswith(_UNTOUCHED_START) and not has_empty_column and not has_empty_row:
        return content
    first, second, *_ = find_headings(content)
    return (plain_csv(content, rf"\W*{first}\W+{second}\b") or "").encode()


def _rows(content: bytes, headings: dict[str, str], numbers: list[str]) -> pd.DataFrame:
    """The cells under the `restored_headings`: floats in the columns of `numbers`, and text in the others."""
    numbers = [headings[heading] for heading in numbers]
    table = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(headings.values(), object) | dict.fromkeys(numbers, float),
        na_values=dict.fromkeys(numbers, _MISSING_NUMBERS),
        **_AS_WRITTEN,
    )
    if not isinstance(table.index, pd.RangeIndex):
        raise ValueError("its rows are longer than its header")
    if table.empty:
        raise ValueError("it has no rows")
    if _is_cut_short(content, table):
        raise ValueError("its last row is cut short")
    table = table[list(headings.values())].set_axis(list(headings), axis=1)
    if _ends_with_a_total(table):
        table = table.iloc[:-1]
    if FREQUENCY in table and not np.isfinite(table[FREQUENCY]).all():
        raise ValueError("a row has no frequency")
    return table


def _is_cut_short(content: bytes, table: pd.DataFrame) -> bool:
    """Whether the file stops within its last row. Some editors leave out only the line break after it."""
    last_two = table.iloc[-2:, -1]
    if content.endswith((b"\n", b"\r")) or last_two.nunique(dropna=False) == 1:
        return False
    if last_two.dtype != float:
        return True
    above, last = last_two
    text_above, last_text = (line.rpartition(b",")[2].strip() for line in content.rsplit(b"\n", 2)[-2:])
    is_as_long = len(last_text) >= len(text_above) - _LENGTH_SCATTER
    return not (is_as_long and abs(above) / _VALUE_SCATTER < abs(last) < abs(above) * _VALUE_SCATTER)


def _ends_with_a_total(table: pd.DataFrame) -> bool:
    """Whether the last row sums up those above it, and is not a sample that is called "mean" or "total"."""
    last, above = table.iloc[-1], table.iloc[:-1]
    name = str(last.iloc[0])
    if len(above) < 2 or not TOTAL.fullmatch(name) or name in above.iloc[:, 0].values:
        return False
    if FREQUENCY in table and last[FREQUENCY] not in above[FREQUENCY].values:
        return True
    # The mean of evenly spaced frequencies may be one of them. But only a sample has settings.
    settings = [last[heading] for heading in (VERSION, *SETTING_HEADINGS.values()) if heading in table]
    return bool(settings) and not any(isinstance(cell, str) and cell for cell in settings)


SAVED_CSV = FileFormat(_content, _open)
