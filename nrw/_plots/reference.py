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
from nrw._io.files.workbook import is_workbook
from nrw._io.formats.tables.material_table import material_titles
from nrw._load import load_bytes
from nrw._model.units import HERTZ

QUANTITIES = ("eps_real", "eps_loss", "mu_real", "mu_loss", "tan_delta_eps", "tan_delta_mu")
_COMPLEX = ("eps_r", "mu_r")
_EVERYWHERE = (0.0, 1e14)
_HEADER = r"(?![#!])(?=.*[,;\t]).*(?:(?:eps|mu)\W?_?(?:real|loss|r\b)|tan\W?_?delta\W?_?(?:eps|mu))"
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
        if any(np.ndim(value) for value in reference.values()):
            try:
                return _from_frame(pd.DataFrame(dict(reference)), "reference")
            except InputError:
                raise
            except ValueError:
                raise InputError("The columns of reference differ in length. Give one value a row.") from None
        return [constants(reference)]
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


def constants(values: Mapping[str, Any]) -> xr.Dataset:
    """A table with the same values at every frequency."""
    for name, value in values.items():
        allowed = complex if name in _COMPLEX else float
        is_number = isinstance(value, Number) and (allowed is complex or not isinstance(value, complex))
        if name not in (*QUANTITIES, *_COMPLEX) or not is_number:
            raise InputError(
                f"The reference {name}={value!r} is not understood. Give numbers for any of "
                f"{', '.join(QUANTITIES)}, or complex numbers for eps_r and mu_r."
            )
    columns = {name: ("frequency", [value, value]) for name, value in values.items()}
    return completed(xr.Dataset(columns, coords={"frequency": list(_EVERYWHERE), "sample": "reference"}))


def is_constant(table: xr.Dataset) -> bool:
    """Whether `constants` made this table."""
    return table["frequency"].size == 2 and tuple(table["frequency"].values) == _EVERYWHERE


def read_table(content: bytes, name: str) -> list[xr.Dataset]:
    """The tables in a file: one that `load` opens, or a CSV file with any of the plotted quantities."""
    if name.lower().endswith(".nc") or is_workbook(content) or _has_other_headings(content):
        return [completed(load_bytes(content, name))]
    try:
        text = plain_csv(content, _HEADER)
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
    if not any(name in table for name in (*QUANTITIES, "s11", "s21")):
        raise InputError(f"The reference holds nothing to draw. {_ADVICE}")
    return table


def _from_frame(frame: pd.DataFrame, name: str) -> list[xr.Dataset]:
    frame = frame.rename(columns=lambda heading: re.sub(r"\W+", "_", str(heading).lower()).strip("_"))
    frame = frame.loc[:, ~frame.columns.duplicated()].dropna(how="all")
    units = {f"{start}{unit}": unit for unit in HERTZ for start in ("frequency_", "freq_", "f_", "")}
    heading = next((h for h in (*units, "frequency") if h in frame), None)
    present = [column for column in (*QUANTITIES, *_COMPLEX) if column in frame]
    if heading is None or not present or frame.empty:
        raise InputError(f"The reference {name} lacks the columns or the rows to draw. {_ADVICE}")
    hertz = _numbers(frame[heading], name) * float(HERTZ[units.get(heading, "hz")])
    if not np.isfinite(hertz).all():
        raise InputError(f"A row of the reference {name} has no frequency. Fill it in or delete the row.")
    if heading == "frequency" and hertz.max() < 1e5:
        raise InputError(f"The frequencies of the reference {name} are too low to be in Hz. {_ADVICE}")
    samples = frame["sample"].fillna(name).astype(str).to_numpy() if "sample" in frame else None
    tables = []
    for sample in [name] if samples is None else dict.fromkeys(samples):
        rows: Any = slice(None) if samples is None else samples == sample
        columns = {c: ("frequency", _numbers(frame[c][rows], name)) for c in present}
        synthetic = "synthetic" in frame and frame["synthetic"][rows].astype(str).str.lower().eq("true").any()
        coords = {"frequency": hertz[rows], "sample": sample, "synthetic": bool(synthetic)}
        tables.append(completed(xr.Dataset(columns, coords=coords)))
    return tables


def _numbers(column: pd.Series, name: str) -> Any:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy()
    try:
        return to_numbers(column.fillna("").astype(str).tolist(), range(2, len(column) + 2), mark="")
    except InputError as error:
        raise InputError(
            f"The column {column.name} of the reference {name} holds something other than numbers. {error}"
        ) from None
