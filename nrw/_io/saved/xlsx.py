"""A Dataset as a workbook, and back.

The first sheet has the rows of the CSV table. Each other set of dimensions has a sheet of its own, and
the last sheet says where each variable is, with its type and attributes.
"""

import json
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.chunks import Block, is_lazy
from nrw._io.files.limits import VALUES_IN_MEMORY
from nrw._io.files.workbook import CONTENTS, SWEEP, Rows, named_sheets
from nrw._io.saved import write_csv
from nrw._io.saved.migrate import refreshed
from nrw._io.saved.netcdf_codec import dumps, loads, unique
from nrw._io.saved.xlsx_sheets import CHARACTERS, Sheet, check_size, unescaped, write_sheets
from nrw._model.flags import Flag
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES, attrs_of
from nrw._physics.inverse import as_complex

_FIELDS = ("name", "description", "units", "sheet", "columns", "role", "dimensions", "type", "attributes")
_LONGEST_NAME = 28


def write(data: xr.Dataset, blocks: Iterable[Block], file: IO[bytes]) -> None:
    """Write the workbook. Its size is judged before anything is computed."""
    dims = write_csv.row_dims(data)
    if is_material := all(name in data for name in write_csv.MATERIAL):
        data = data.drop_vars(["eps_r", "mu_r", *S_PARAMETERS, *S_UNCERTAINTIES], errors="ignore")
    if any(isinstance(index, pd.MultiIndex) for index in data.indexes.values()):
        raise InputError("Cannot save a stacked dimension. Call unstack() first.")
    present = xr.Variable((), True) if is_lazy(data) else write_csv.present(data)
    check_size(int(present.sum()) * math.prod(data.sizes[dim] for dim in dims if dim not in present.dims), 0)
    groups: dict[tuple[Hashable, ...], list[Hashable]] = defaultdict(list, {tuple(dims): []})
    for name, variable in data.variables.items():
        own = set(variable.dims) - ({"source"} if set(variable.dims) == {*dims, "source"} else set())
        groups[tuple(dim for dim in dict.fromkeys([*dims, *data.dims]) if dim in own)].append(name)
    for along, names in groups.items():
        check_size(0 if along == tuple(dims) else math.prod(data.sizes[dim] for dim in along), len(names))
    data = _in_memory(data, blocks)
    present = write_csv.present(data)
    # A dimension needs no sheet of its own if the first has all its labels in their order.
    for dim in dims if present.all() else ():
        if groups.get((dim,)) == [dim] and len(dims) > 1:
            groups[tuple(dims)] += groups.pop((dim,))

    sheets: dict[str, Sheet] = {}
    contents: list[Sequence[str]] = []
    taken = {CONTENTS, SWEEP}
    for along, names in groups.items():
        columns, titles = _columns(data, along, names, is_first=not sheets)
        if not sheets:
            sheet = SWEEP if not is_material and {"s11", "s21"} & set(data) else "data"
        else:
            sheet = re.sub(r"[^\w, ]", "_", f"by {', '.join(map(str, along))}" if along else "constants")
            sheet = unique(sheet[:_LONGEST_NAME].lower(), taken)
        check_size(0, len(columns))
        sizes = {dim: data.sizes[dim] for dim in along}
        rows = _flat(xr.Variable((), True) if sheets else present, sizes)
        sheets[sheet] = {title: _flat(column, sizes)[rows] for title, column in columns.items()}
        contents += [_entry(data, name, sheet, titles[name]) for name in names]
        contents.append(
            [sheet, "", "", sheet, dumps([titles[d][0] for d in along]), "sheet", dumps(list(along)), "", ""]
        )
    for name, value in data.attrs.items():
        text = dumps(value)
        pieces = (text[start : start + CHARACTERS] for start in range(0, len(text), CHARACTERS))
        contents += [[str(name), "", "", "", "", "attribute", "", "", piece] for piece in pieces]
    sheets[CONTENTS] = dict(zip(_FIELDS, np.array(contents, object).T, strict=True))
    write_sheets(sheets, file)


def _in_memory(data: xr.Dataset, blocks: Iterable[Block]) -> xr.Dataset:
    whole = {name: np.empty(v.shape, v.dtype) for name, v in data.variables.items() if v.chunks is not None}
    for region, block in blocks:
        for name, values in whole.items():
            dims = data.variables[name].dims
            values[tuple(region.get(dim, slice(None)) for dim in dims)] = block[name].transpose(*dims).values
    variables = {name: data.variables[name].copy(data=values) for name, values in whole.items()}
    return data.assign(variables) if variables else data


def _columns(
    data: xr.Dataset, along: Sequence[Hashable], names: list[Hashable], is_first: bool
) -> tuple[dict[str, xr.Variable], dict[Hashable, list[str]]]:
    """The columns of a sheet by heading, and the headings of each variable."""
    columns: dict[str, xr.Variable] = {}
    titles: dict[Hashable, list[str]] = {}
    taken: set[str] = set()
    for name in dict.fromkeys([*along, *names]):
        variable = data[name].variable
        if set(variable.dims) <= set(along):
            parts = dict(write_csv.parts(str(name), variable))
        else:
            labels = enumerate(data["source"].values)
            parts = {f"{name}[{label}]": variable.isel(source=i) for i, label in labels}
        parts = {unique(title or "_", taken): part for title, part in parts.items()}
        columns |= parts
        titles[name] = [title for title in parts if name != "flags" or title != write_csv.REASONS]
    if is_first:
        # The labels of each row are repeated in it, in the order of the CSV table.
        shown = write_csv.columns_of(
            data.drop_vars([name for name in data if name not in names]), list(along)
        )
        columns = {title or "_": column for title, column in shown.items()} | columns
    return columns, titles


def _flat(variable: xr.Variable, sizes: dict[Hashable, int]) -> np.ndarray:
    return np.ravel(variable.set_dims(sizes).transpose(*sizes).values)


def _entry(data: xr.Dataset, name: Hashable, sheet: str, titles: list[str]) -> list[str]:
    variable, role = data.variables[name], "coordinate" if name in data.coords else "variable"
    dtype = variable.dtype.str if isinstance(variable.dtype, np.dtype) else "|O"
    shown = [str(variable.attrs.get(key, "")) for key in ("long_name", "units")]
    return [
        str(name),
        *shown,
        sheet,
        dumps(titles),
        role,
        dumps(list(variable.dims)),
        dtype,
        dumps(variable.attrs),
    ]


def read(content: bytes, name: str) -> xr.Dataset:
    """The Dataset in a workbook that `write` wrote."""
    try:
        sheets = named_sheets(content, verbatim=True)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    try:
        return _dataset({sheet: _by_heading(rows) for sheet, rows in sheets.items()})
    except (
        ValueError,
        KeyError,
        TypeError,
        IndexError,
        OverflowError,
        AttributeError,
        RecursionError,
    ) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{name} is no longer the workbook that nrw wrote: {reason:.160}. Save it again, or delete its "
            f"sheet {CONTENTS!r} to load it as a table of εr and μr."
        ) from None


def _by_heading(rows: Rows) -> dict[str, list[str]]:
    headings, *body = [row for row in rows if row] or [[]]
    return {
        unescaped(title): [row[i] if i < len(row) else "" for row in body] for i, title in enumerate(headings)
    }


def _dataset(sheets: dict[str, dict[str, list[str]]]) -> xr.Dataset:
    entries = [
        dict(zip(_FIELDS, map(unescaped, row), strict=True))
        for row in zip(*(sheets[CONTENTS][f] for f in _FIELDS), strict=True)
    ]
    types = {entry["name"]: entry["type"] for entry in entries if entry["role"] == "coordinate"}
    labels = {
        entry["sheet"]: {
            dim: _typed(sheets[entry["sheet"]][title], types.get(dim, "<i8"))
            for dim, title in zip(loads(entry["dimensions"]), loads(entry["columns"]), strict=True)
        }
        for entry in entries
        if entry["role"] == "sheet"
    }
    # The sheet of a dimension alone has all its labels, in their order.
    levels: dict[str, pd.Index] = {}
    for own in sorted(labels.values(), key=len):
        levels |= {dim: pd.Index(pd.unique(values)) for dim, values in own.items() if dim not in levels}
    found: dict[str, dict[str, Any]] = {"coordinate": {}, "variable": {}, "attribute": defaultdict(str)}
    for entry in entries:
        if entry["role"] == "attribute":
            found["attribute"][entry["name"]] += entry["attributes"]
        elif entry["role"] != "sheet":
            found[entry["role"]][entry["name"]] = _variable(
                entry, sheets[entry["sheet"]], labels[entry["sheet"]], levels
            )
    variables, material = found["variable"], {}
    for kind in ("eps", "mu") if all(name in variables for name in write_csv.MATERIAL) else ():
        real, loss = variables[f"{kind}_real"], variables[f"{kind}_loss"]
        material[f"{kind}_r"] = xr.Variable(
            real.dims, as_complex(real.values, -loss.values), attrs_of(f"{kind}_r")
        )
    attrs = {name: loads(text) for name, text in found["attribute"].items()}
    return refreshed(xr.Dataset(material | variables, found["coordinate"], attrs))


def _variable(
    entry: dict[str, str],
    sheet: dict[str, list[str]],
    labels: dict[str, np.ndarray],
    levels: dict[str, pd.Index],
) -> xr.Variable:
    dims, dtype = loads(entry["dimensions"]), np.dtype(entry["type"])
    if dtype.kind not in "biufcMmOU":
        raise ValueError(f"the type of {entry['name']} is unknown")
    if dims == [entry["name"]]:
        return xr.Variable(
            dims,
            np.asarray(levels[dims[0]], dtype.kind if dtype.kind == "U" else dtype),
            loads(entry["attributes"]),
        )
    parts = [
        _typed(sheet[title], "<f8" if dtype.kind == "c" else dtype.str) for title in loads(entry["columns"])
    ]
    values = np.stack([as_complex(*parts)] if dtype.kind == "c" else parts, axis=-1)
    shape = [len(levels[dim]) for dim in labels]
    if math.prod(shape) * len(parts) > VALUES_IN_MEMORY:
        raise ValueError("its samples share too few frequencies to be held in one Dataset")
    place = tuple(levels[dim].get_indexer(column) for dim, column in labels.items())
    if any((codes < 0).any() for codes in place):
        raise ValueError(f"the rows of its sheet {entry['sheet']!r} have labels that its other sheets lack")
    flat = np.ravel_multi_index(place, shape) if place else np.zeros(1, int)
    if len(np.unique(flat)) < len(values):
        raise ValueError(f"its sheet {entry['sheet']!r} has two rows with the same labels")
    full = np.zeros((math.prod(shape), values.shape[-1]), values.dtype)
    if dtype.kind in "fc" or entry["name"] == "flags":
        full[:] = (
            Flag.NO_DATA
            if entry["name"] == "flags"
            else complex(np.nan, np.nan)
            if dtype.kind == "c"
            else np.nan
        )
    full[flat] = values if len(values) else full[flat]
    wide = [dim for dim in dims if dim not in labels]
    variable = xr.Variable(
        [*labels, *wide], full.reshape(shape + [len(parts)] * len(wide)), loads(entry["attributes"])
    )
    return variable.transpose(*dims)


def _typed(cells: list[str], dtype: str) -> np.ndarray:
    kind = np.dtype(dtype).kind
    if kind in "fiu":
        return np.array([cell or "nan" for cell in cells], float if kind == "f" else object).astype(dtype)
    if kind == "b":
        return np.array([json.loads(cell.lower() or "false") for cell in cells], bool)
    if kind in "Mm":
        return np.asarray(
            (pd.to_datetime(cells, format="ISO8601") if kind == "M" else pd.to_timedelta(cells)), dtype
        )
    return np.array([unescaped(cell) for cell in cells], object if kind == "O" else str)
