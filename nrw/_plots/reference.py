"""What a result is compared with: another result, a data-sheet table or constants."""

import csv
import io
import os
import re
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.atomic import as_path
from nrw._io.files.cells import to_numbers
from nrw._io.files.plain_csv import plain_csv
from nrw._io.formats.tables.material_table import material_titles
from nrw._io.identify import InputFile, needs_load
from nrw._load import load_bytes
from nrw._model.labels import UNCERTAIN
from nrw._model.result_kinds import holds_sweep
from nrw._model.units import HERTZ
from nrw._physics.types import Floats

#: The real quantities that a reference may give.
QUANTITIES = tuple(UNCERTAIN)
_COMPLEX = ("eps_r", "mu_r")
#: In hertz, the two frequencies of a table of constants, which lie beyond any band.
_ALL_FREQUENCIES = (0.0, 1e14)
#: A column of frequencies without a unit that stays below this cannot be in hertz. A judgement.
_LOWEST_IN_HERTZ = 1e5
#: The heading of each column of frequencies that names its unit, with that unit.
_FREQUENCY_HEADINGS = {
    f"{start}{unit}": unit for unit in HERTZ for start in ("frequency_", "freq_", "f_", "")
}
#: Matches the line of headings in a CSV file.
_HEADINGS_LINE = (
    r"(?![#!])"  # It is no comment,
    r"(?=.*[,;\t])"  # it has several columns,
    r".*(?:(?:eps|mu)\W?_?(?:real|loss|r\b)|tan\W?_?delta\W?_?(?:eps|mu))"  # and it names a quantity.
)
_ADVICE = f"Give frequency_hz or frequency_ghz and any of {', '.join(QUANTITIES)}."


def references_of(reference: Any) -> list[xr.Dataset]:
    """Each thing in `reference` as a Dataset along frequency in Hz."""
    if reference is None:
        return []
    if isinstance(reference, list | tuple):
        return [table for each in reference for table in references_of(each)]
    if isinstance(reference, xr.Dataset):
        return [completed(reference)]
    if isinstance(reference, pd.DataFrame):
        return _from_frame(reference.reset_index(), "reference")
    if isinstance(reference, Mapping):
        has_columns = any(np.ndim(value) for value in reference.values())
        return _from_columns(reference) if has_columns else [constants(reference)]
    if isinstance(reference, str | os.PathLike):
        path = as_path(reference)
        try:
            return read_table(path.read_bytes(), path.name)
        except OSError as error:
            raise InputError(f"Cannot read the reference {path}: {error.strerror}. Check the name.") from None
    raise InputError(
        "reference must be a Dataset, a DataFrame, the path of a table or constants such as "
        f"{{'eps_real': 2.1}}, not {reference!r:.60}."
    )


def _from_columns(columns: Mapping[str, Any]) -> list[xr.Dataset]:
    try:
        frame = pd.DataFrame(dict(columns))
    except ValueError:
        raise InputError("The columns of reference differ in length. Give one value a row.") from None
    return _from_frame(frame, "reference")


def constants(values: Mapping[str, Any]) -> xr.Dataset:
    """A table with the same values at every frequency."""
    for name, value in values.items():
        is_number = isinstance(value, Number)
        is_real = is_number and not isinstance(value, complex)
        if not ((name in _COMPLEX and is_number) or (name in QUANTITIES and is_real)):
            raise InputError(
                f"The reference {name}={value!r} is not understood. Give numbers for any of "
                f"{', '.join(QUANTITIES)}, or complex numbers for eps_r and mu_r."
            )
    columns = {name: ("frequency", [value, value]) for name, value in values.items()}
    return completed(xr.Dataset(columns, coords={"frequency": list(_ALL_FREQUENCIES), "sample": "reference"}))


def is_constant(table: xr.Dataset) -> bool:
    """Whether `constants` made this table."""
    return table["frequency"].size == 2 and tuple(table["frequency"].values) == _ALL_FREQUENCIES


def read_table(content: bytes, name: str) -> list[xr.Dataset]:
    """The tables in a file: one that `load` opens, or a CSV file with any of the plotted quantities."""
    file = InputFile(name, content)
    if needs_load(file) or file.is_workbook or _has_other_headings(content):
        return [completed(load_bytes(content, name))]
    try:
        text = plain_csv(content, _HEADINGS_LINE)
    except InputError as error:
        raise InputError(f"The reference {name}: {error}") from None
    if text is None:
        raise InputError(f"The reference {name} lacks the columns or the rows to draw. {_ADVICE}")
    headings, *rows = csv.reader(io.StringIO(text))
    if any(len(row) > len(headings) for row in rows):
        raise InputError(f"The reference {name} has rows longer than its header. Use decimal points.")
    frame = pd.read_csv(io.StringIO(text), dtype=str, index_col=False)
    return _from_frame(frame, name.rpartition(".")[0] or name)


def _has_other_headings(content: bytes) -> bool:
    """Whether εr or μr stand under headings that are not nrw's own."""
    names = {re.sub(r"[\s_-]+", "_", title.lower()) for title in material_titles(content)}
    return not names <= {*QUANTITIES, *_COMPLEX}


def completed(table: xr.Dataset) -> xr.Dataset:
    """`table` with those of the plotted quantities that follow from the ones it has."""
    for symbol in ("eps", "mu"):
        real, loss, tangent = f"{symbol}_real", f"{symbol}_loss", f"tan_delta_{symbol}"
        if real not in table and f"{symbol}_r" in table:
            value = table[f"{symbol}_r"]
            table = table.assign({real: value.real, loss: -value.imag})
        if real in table and loss not in table and tangent in table:
            table = table.assign({loss: table[real] * table[tangent]})
        if real in table and loss in table and tangent not in table:
            table = table.assign({tangent: table[loss] / table[real]})
    if not any(name in table for name in QUANTITIES) and not holds_sweep(table):
        raise InputError(f"The reference holds nothing to draw. {_ADVICE}")
    return table


def _from_frame(frame: pd.DataFrame, name: str) -> list[xr.Dataset]:
    """A table for each sample in the frame. `name` serves for rows that name no sample."""
    frame = frame.rename(columns=lambda heading: re.sub(r"\W+", "_", str(heading).lower()).strip("_"))
    frame = frame.loc[:, ~frame.columns.duplicated()].dropna(how="all")
    frequency_headings = [heading for heading in (*_FREQUENCY_HEADINGS, "frequency") if heading in frame]
    quantities = [heading for heading in (*QUANTITIES, *_COMPLEX) if heading in frame]
    if not frequency_headings or not quantities or frame.empty:
        raise InputError(f"The reference {name} lacks the columns or the rows to draw. {_ADVICE}")
    hertz = _hertz(frame[frequency_headings[0]], name)
    samples = np.full(len(frame), name)
    if "sample" in frame:
        samples = frame["sample"].fillna(name).astype(str).to_numpy()

    tables = []
    for sample in dict.fromkeys(samples.tolist()):
        is_own = samples == sample
        rows = frame[is_own]
        columns = {quantity: ("frequency", _numbers(rows[quantity], name)) for quantity in quantities}
        synthetic = "synthetic" in rows and rows["synthetic"].astype(str).str.lower().eq("true").any()
        coords = {"frequency": hertz[is_own], "sample": sample, "synthetic": bool(synthetic)}
        tables.append(completed(xr.Dataset(columns, coords=coords)))
    return tables


def _hertz(column: pd.Series, name: str) -> Floats:
    unit = _FREQUENCY_HEADINGS.get(str(column.name))
    hertz = _numbers(column, name) * float(HERTZ[unit or "hz"])
    if not np.isfinite(hertz).all():
        raise InputError(f"A row of the reference {name} has no frequency. Fill it in or delete the row.")
    if unit is None and hertz.max() < _LOWEST_IN_HERTZ:
        raise InputError(f"The frequencies of the reference {name} are too low to be in Hz. {_ADVICE}")
    return hertz


def _numbers(column: pd.Series, name: str) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    # The headings are line 1.
    line_numbers = range(2, len(column) + 2)
    try:
        return to_numbers(column.fillna("").astype(str).tolist(), line_numbers, mark="")
    except InputError as error:
        raise InputError(
            f"The column {column.name} of the reference {name} holds something other than numbers. {error}"
        ) from None
