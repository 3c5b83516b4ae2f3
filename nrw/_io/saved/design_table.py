"""The table of a design or of shielding: its headings, and the Dataset behind it."""

import io
import math
import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.limits import VALUES_IN_MEMORY
from nrw._io.files.plain_csv import TOTAL, plain_csv
from nrw._io.saved.load_csv import EXACT, follows, name_of, typed
from nrw._io.saved.spreadsheet_text import unguard
from nrw._io.saved.write_csv import REASONS, UNIT_SUFFIXES, VERSION, labels_of
from nrw._model.design_labels import about
from nrw._model.flags import Flag

_HEADER = r"(?:sample\W+)?frequency_hz\W[^\n]*?\b(?:reflection_loss|se_total)_db\b"
_MAIN = ("reflection_loss", "se_total")
_WAVE = ("polarisation", "angle")
_LABEL = re.compile(r"(?:layer\d+_)?thickness|polarisation|angle|threshold")
#: What the variables do not vary along.
_WITHOUT = {
    r"(?:u_)?(?:bandwidth|widest_band).*": {"frequency"},
    r"best_thickness|least_.*": {"frequency", "thickness"},
    r"quarter_wave_thickness": {"thickness"},
    r"counted|flags|attenuation_constant|skin_depth|eddy_current": {"thickness", *_WAVE},
}
_PADDING: dict[str, Any] = {"flags": np.int32(Flag.NO_DATA), "counted": False, "lower_bound": False}


def is_table(head: bytes) -> bool:
    """Whether a file starts as the table of a design or of shielding does."""
    return re.search(_HEADER.encode(), head.replace(b"\0", b"")) is not None


def read(content: bytes, name: str) -> xr.Dataset:
    """The design or the shielding in the table."""
    try:
        return _dataset(_table(content))
    except (ValueError, KeyError, OverflowError, StopIteration) as error:
        raise InputError(
            f"{name} is no longer the table that nrw wrote: {str(error).strip():.160}. Save it again, or "
            "open it with pandas.read_csv."
        ) from None


def _table(content: bytes) -> pd.DataFrame:
    heading_is_empty = content[: content.find(b"\n")].rstrip().endswith(b",")
    if not content.startswith(b"sample,frequency_hz,") or heading_is_empty or b"\n,," in content:
        content = (plain_csv(content, rf"\W*{_HEADER}") or "").encode()
    if not content:
        raise ValueError("its columns no longer start with sample and frequency_hz")
    options: dict[str, Any] = {"encoding": "utf-8-sig", "keep_default_na": False}
    headings = pd.read_csv(io.BytesIO(content), nrows=0, **options).columns
    numbers = [h for h in headings if h == "frequency_hz" or about(_named(h)).get("units", "1") != "1"]
    numbers += [h for h in headings if _is_variable(_named(h)) and h not in ("counted", "lower_bound")]
    table = pd.read_csv(
        io.BytesIO(content),
        dtype={column: float if column in numbers else object for column in headings},
        na_values={column: [""] for column in numbers},
        **options | EXACT,
    )
    if (
        len(table) > 2
        and TOTAL.fullmatch(str(last := table.iloc[-1, 0]))
        and last not in table.iloc[:-1, 0].values
    ):
        table = table.iloc[:-1].copy()
    if table.empty or not isinstance(table.index, pd.RangeIndex):
        raise ValueError("it has no rows that fit its header")
    if not np.isfinite(table["frequency_hz"]).all():
        raise ValueError("a row has no frequency")
    if VERSION in table and table[VERSION].nunique(dropna=False) > 1:
        raise ValueError("a row is cut short")
    return table.drop(columns=REASONS, errors="ignore")


def _dataset(table: pd.DataFrame) -> xr.Dataset:
    attrs = {VERSION: unguard(str(table.pop(VERSION).iloc[0]))} if VERSION in table else {}
    if "fixture" in table and table["fixture"].nunique() == 1:
        attrs["fixture"] = unguard(table.pop("fixture").iloc[0])
    names = {column: _named(column) for column in table}
    first = next(place for place, name in enumerate(names.values()) if name in _MAIN)
    keys = sorted(list(names)[:first], key=lambda column: column == "frequency_hz")
    codes, levels = zip(
        *(pd.factorize(table[key], sort=key == "frequency_hz", use_na_sentinel=False) for key in keys),
        strict=True,
    )
    shape = dict(zip(keys, map(len, levels), strict=True))
    if math.prod(shape.values()) > max(VALUES_IN_MEMORY // 10, 10 * len(table)):
        raise ValueError("its samples share too few frequencies to be held in one Dataset")
    if not follows(table, list(names)[first], keys):
        raise ValueError("a sample has two values at one frequency")
    place = dict(zip(keys, codes, strict=True))

    def spread(column: str, along: list[str]) -> xr.Variable:
        name = names[column]
        values = table[column].to_numpy() if table[column].dtype == float else typed(table[column])
        if name in _PADDING:
            if values.dtype == object or not np.isfinite(values).all():
                raise ValueError(f"a row has no {name}")
            values = values.astype(type(_PADDING[name]))
        padding = _PADDING.get(name, np.nan if values.dtype.kind == "f" else values[0])
        full = np.full([shape[key] for key in along], padding, values.dtype)
        if along:
            # Of rows that repeat a value the first decides, as the last may be cut short.
            full[tuple(place[key][::-1] for key in along)] = values[::-1]
        labels = about(name) or labels_of(name) or {"units": "1", "long_name": name}
        return xr.Variable([names[key] for key in along], full if along else values[0], labels)

    coords: dict[Hashable, xr.Variable] = {}
    for column in (column for column, name in names.items() if not _is_variable(name)):
        along = [column] if column in keys else list(keys)
        for key in reversed(keys) if column not in keys else ():
            fewer = [other for other in along if other != key]
            # A label of the user's belongs to the sample, and so does the one thickness of each.
            stays = (
                key == "sample" and not fewer and (names[column] == "thickness" or not about(names[column]))
            )
            if not stays and (
                follows(table, column, fewer) if fewer else table[column].nunique(dropna=False) == 1
            ):
                along = fewer
        coords[names[column]] = spread(column, along)
    depths = [label for name, label in coords.items() if re.fullmatch(r"(?:layer\d+_)?thickness", str(name))]
    roles = {dim: "thickness" for label in depths for dim in label.dims if dim != "sample"}

    columns: dict[str, list[xr.Variable]] = {}
    for column, name in names.items():
        if _is_variable(name):
            without = next((dims for kind, dims in _WITHOUT.items() if re.fullmatch(kind, name)), set())
            along = [key for key in keys if roles.get(names[key], names[key]) not in without]
            columns.setdefault(name, []).append(spread(column, along))
    variables = {name: parts[0] for name, parts in columns.items()}
    for name in {names[column] for column in names if column.endswith("]")} & set(columns):
        layers = xr.Variable.concat(columns[name], "layer")
        variables[name] = layers.transpose(..., "layer", "frequency", missing_dims="ignore")
        coords["layer"] = xr.Variable("layer", np.arange(1, len(columns[name]) + 1), about("layer"))
    return xr.Dataset(variables, coords, attrs)


def _is_variable(name: str) -> bool:
    return name == "flags" or (bool(about(name)) and name != "layer" and not _LABEL.fullmatch(name))


def _named(column: str) -> str:
    """The variable that a column holds, or holds one layer of."""
    bare = re.sub(r"\[\d+\]$", "", column)
    for suffix in ("", *UNIT_SUFFIXES.values()):
        own = about(name := bare.removesuffix(suffix))
        if own and name + UNIT_SUFFIXES.get(own["units"], "") == bare:
            return name
    return name_of(column)
