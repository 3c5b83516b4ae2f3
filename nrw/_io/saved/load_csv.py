"""The Dataset behind a CSV file that nrw wrote of a sweep or a result."""

import io
import json
import math
import re
from collections.abc import Iterable
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.limits import VALUES_IN_MEMORY
from nrw._io.files.plain_csv import TOTAL, plain_csv
from nrw._io.saved.migrate import refreshed
from nrw._io.saved.spreadsheet_text import unguard
from nrw._io.saved.write_csv import REASONS, SETTINGS, UNIT_SUFFIXES, VERSION, heading, labels_of
from nrw._model.corrections import DONE, LISTED, NUMBERS
from nrw._model.flags import Flag
from nrw._model.settings import LAYERS_SETTINGS, LENGTH_SETTINGS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_variables

_HEADER = r"sample\W+frequency_hz\W+(?:eps_real\W+eps_loss\W+mu_real|s[12]1_real\W+s[12]1_imag)\b"
_COMPLEX = ("s11", "s21", "s12", "s22", "raw_s11", "raw_s21", "raw_s12", "raw_s22", "impedance")
#: Columns with a value at each point, even if it is the same at all. Of any other, the values tell.
_NUMBERS = re.compile(
    r"frequency_hz|(?:u_)?(?:eps|mu)_(?:real|loss)|budget_\w+\[.*\]|(?:u_)?tan_delta_(?:eps|mu)"
    r"|flags|branch|residual|attenuation_db_per_cm|conductivity_s_per_m"
    r"|(?:raw_)?s[12][12]_(?:real|imag)|impedance_(?:real|imag)_ohm|u_s[12][12]_(?:magnitude|phase)"
)
_FIRST_LABELS = {
    *LENGTH_SETTINGS,
    "holder_length",
    "file",
    "synthetic",
    "renormalised",
    "reference_impedance",
    "from_header",
    "fixture",
    DONE,
    LISTED,
    *NUMBERS,
}
_OF_A_FIT = ("spikes", "rms_residual")
#: Older pandas misses the last bit of a number unless asked; newer objects to being asked.
EXACT = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
_PADDING = {"flags": int(Flag.NO_DATA), "branch": 0}


def is_table(head: bytes) -> bool:
    """Whether a file starts as the table of a sweep or a result does, however a spreadsheet saved it."""
    return re.search(_HEADER.encode(), head.replace(b"\0", b"")) is not None


def read(content: bytes, name: str) -> xr.Dataset:
    """The sweep or result in the table, on (sample, any swept dimensions, frequency)."""
    try:
        heading_is_empty = content[: content.find(b"\n")].rstrip().endswith(b",")
        if not content.startswith(b"sample,frequency_hz,") or heading_is_empty or b"\n,," in content:
            content = (plain_csv(content, rf"\W*{_HEADER}") or "").encode()
        return _dataset(_table(content))
    except (ValueError, KeyError, OverflowError) as error:
        reason = f"it has no column {error}" if isinstance(error, KeyError) else str(error).strip()
        raise InputError(
            f"{name} is no longer the table that nrw wrote: {reason:.160}. Save it again, or open it with "
            "pandas.read_csv."
        ) from None


def _table(content: bytes) -> pd.DataFrame:
    options: dict[str, Any] = {"encoding": "utf-8-sig", "keep_default_na": False}
    headings = pd.read_csv(io.BytesIO(content), nrows=0, **options).columns
    numbers = [column for column in headings if _NUMBERS.fullmatch(column)]
    table = pd.read_csv(
        io.BytesIO(content),
        dtype={column: float if column in numbers else object for column in headings},
        na_values={column: [""] for column in numbers},
        **options | EXACT,
    )
    if not isinstance(table.index, pd.RangeIndex):
        raise ValueError("its rows are longer than its header")
    if table.empty:
        raise ValueError("it has no rows")
    if not content.endswith((b"\n", b"\r")) and table.iloc[-2:, -1].nunique(dropna=False) > 1:
        raise ValueError("its last row is cut short")
    last, above = table.iloc[-1], table.iloc[:-1]
    if len(above) > 1 and TOTAL.fullmatch(last["sample"]) and last["sample"] not in above["sample"].values:
        table = above.copy() if last["frequency_hz"] not in above["frequency_hz"].values else table
    if not np.isfinite(table["frequency_hz"]).all():
        raise ValueError("a row has no frequency")
    return table


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    attrs = {VERSION: unguard(str(table.pop(VERSION).iloc[0]))} if VERSION in table else {}
    labels = [column for column in table if not _NUMBERS.fullmatch(column) and column != REASONS]
    # Variables are written before coordinates, of which the first is a length or a label of the reader's.
    others = list(takewhile(_is_variable, labels[1:]))
    labels = [column for column in labels if column not in others]
    dims = ["sample", *_swept(table, labels), "frequency_hz"]
    codes, levels = zip(*(pd.factorize(table[dim], sort=dim == "frequency_hz") for dim in dims), strict=True)
    sizes = {name_of(dim): len(level) for dim, level in zip(dims, levels, strict=True)}
    if math.prod(sizes.values()) > max(VALUES_IN_MEMORY // 10, 10 * len(table)):
        raise ValueError("its samples share too few frequencies to be held in one Dataset")
    place = dict(zip(sizes, codes, strict=True))

    def spread(values: np.ndarray, along: list[str], padding: Any = np.nan) -> xr.Variable:
        full = np.full([sizes[dim] for dim in along], padding, values.dtype)
        full[tuple(place[dim] for dim in along)] = values
        return xr.Variable(along, full)

    coords = {"frequency": xr.Variable("frequency", np.asarray(levels[-1]))}
    for column in labels:
        along = [name_of(column)] if column in dims else _dims_of(table, column, dims)
        if is_layer := bool(_layer_of(column)):
            along = list(dict.fromkeys(["sample", *along]))
        values = typed(table[column], is_layer)
        coords[name_of(column)] = spread(values, along, np.nan if values.dtype.kind == "f" else values[0])
    variables = {}
    for column in table.columns.difference([*labels, "frequency_hz", REASONS], sort=False):
        values = typed(table[column], True) if column in others else table[column].to_numpy()
        if column in _PADDING and not np.isfinite(values).all():
            raise ValueError(f"a row has no {column}")
        values = values.astype(np.int32) if column in _PADDING else values
        along = list(sizes)[:-1] if column in others and follows(table, column, dims[:-1]) else list(sizes)
        variables[name_of(column)] = spread(values, along, _PADDING.get(column, np.nan))
    data = xr.Dataset(_recombined(variables, coords), _with_settings(coords), attrs)
    for key, variable in data.variables.items():
        variable.attrs = labels_of(str(key)) or {"units": "1", "long_name": key}
    return refreshed(data)


def _is_variable(column: str) -> bool:
    name = name_of(column)
    return (
        bool(labels_of(name) or name in _OF_A_FIT)
        and name not in _FIRST_LABELS
        and not name.startswith(tuple(LAYERS_SETTINGS))
    )


def _layer_of(column: str) -> str:
    """The property of a known layer that a column holds, or holds a part of."""
    return "".join(layer_variables([name_of(column).removesuffix("_real").removesuffix("_imag")]))


def _with_settings(coords: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The coordinates, with the columns of the settings put together again."""
    for name, keys in COORDINATES.items():
        held = {key: coords.pop(SETTINGS[key]) for key in keys if SETTINGS[key] in coords}
        if varying := [key for key, variable in held.items() if "frequency" in variable.dims]:
            raise ValueError(f"the rows of one sample differ in {varying[0]}")
        if held:
            sizes = {dim: size for variable in held.values() for dim, size in variable.sizes.items()}
            rows = zip(*(variable.set_dims(sizes).values.flat for variable in held.values()), strict=True)
            texts = [row[0] if name in keys else _dumped(held, row) for row in rows]
            coords[name] = xr.Variable(list(sizes), np.array(texts, object).reshape(list(sizes.values())))
    return coords


def _dumped(keys: Iterable[str], row: Iterable[str]) -> str:
    return json.dumps({key: text for key, text in zip(keys, row, strict=True) if text})


def _swept(table: pd.DataFrame, labels: list[str]) -> list[str]:
    """The columns that tell apart the rows of one sample at one frequency."""
    keys = ["sample", "frequency_hz"]
    distinct = len(table[keys].drop_duplicates())
    for column in labels:
        if distinct < len(table) and column not in keys:
            more = len(table[[*keys, column]].drop_duplicates())
            keys, distinct = ([*keys, column], more) if more > distinct else (keys, distinct)
    if distinct < len(table):
        raise ValueError("a sample has two rows at one frequency")
    return keys[2:]


def _dims_of(table: pd.DataFrame, column: str, dims: list[str]) -> list[str]:
    """The fewest dimensions that a label depends on."""
    for keys in (*([dim] for dim in dims), dims[:-1]):
        if follows(table, column, keys):
            return [name_of(key) for key in keys]
    return [name_of(dim) for dim in dims]


def follows(table: pd.DataFrame, column: str, keys: list[str]) -> bool:
    return len(table[[*keys, column]].drop_duplicates()) == len(table[keys].drop_duplicates())


def typed(column: pd.Series, is_variable: bool = False) -> np.ndarray:
    """A label as booleans or numbers if every cell is written as nrw writes those, else as text."""
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    cells = [cell if isinstance(cell, str) else "" for cell in distinct]
    if is_variable or labels_of(name_of(str(column.name))).get("units", "1") != "1":
        return np.array([float(cell or "nan") for cell in cells])[codes]
    if column.name not in ("sample", "file", *SETTINGS.values()):
        if {cell.lower() for cell in cells} <= {"true", "false"}:
            return np.array([cell.lower() == "true" for cell in cells])[codes]
        if all(re.fullmatch(r"0|-?[1-9]\d{0,17}", cell) for cell in cells):
            return np.array([int(cell) for cell in cells])[codes]
        if any(cells) and all(re.fullmatch(r"(-?(0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?)?", cell) for cell in cells):
            return np.array([float(cell or "nan") for cell in cells])[codes]
    return np.array([unguard(cell) for cell in cells], object)[codes]


def _recombined(variables: dict[str, xr.Variable], coords: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
    """The variables with complex numbers and budgets put together again."""

    def both(real: xr.Variable, imag: xr.Variable) -> xr.Variable:
        values = real.values.astype(complex)
        values.imag = imag.values
        return xr.Variable(real.dims, values)

    whole = {}
    for kind in ("eps", "mu") if "eps_real" in variables else ():
        whole[f"{kind}_r"] = both(variables[f"{kind}_real"], -variables[f"{kind}_loss"])
    for name in _COMPLEX:
        if heading(name, "_real") in variables:
            whole[name] = both(variables.pop(heading(name, "_real")), variables.pop(heading(name, "_imag")))
    for name in [_layer_of(column) for column in coords if column.endswith("_imag") and _layer_of(column)]:
        parts = coords.pop(f"{name}_real"), coords.pop(f"{name}_imag")
        widest = max(parts, key=lambda part: part.ndim).sizes
        coords[name] = both(*(part.set_dims(dict(widest)) for part in parts))
    budgets: dict[str, dict[str, xr.Variable]] = {}
    for column in [column for column in variables if column.startswith("budget_")]:
        name, source = column.removesuffix("]").split("[", 1)
        budgets.setdefault(name, {})[source] = variables.pop(column)
    for name, shares in budgets.items():
        sources = coords.setdefault("source", xr.Variable("source", list(shares))).values
        budget = xr.Variable.concat([shares[source] for source in sources], "source")
        variables[name] = budget.transpose(..., "source", "frequency")
    return whole | variables


def name_of(column: str) -> str:
    """The variable that a column holds."""
    for suffix in UNIT_SUFFIXES.values():
        if column.endswith(suffix) and heading(name := column.removesuffix(suffix)) == column:
            return name
    # Without its unit, the name of a quantity is a label of the user's from before nrw had that quantity.
    return f"manifest_{column}" if heading(column) != column else unguard(column)
