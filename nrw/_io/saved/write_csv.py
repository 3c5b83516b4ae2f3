"""A Dataset as one long table: a row for each sample and frequency."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.chunks import Block
from nrw._io.saved.netcdf_codec import unique
from nrw._io.saved.spreadsheet_text import guard
from nrw._model.design_labels import about
from nrw._model.labels import attrs_of
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_attrs, layer_variables

MATERIAL = ("eps_real", "eps_loss", "mu_real", "mu_loss")
#: The column of each setting. Newer ones have a prefix, which no label of the user's has.
SETTINGS = {
    key: key if key in ("fixture", "method", "direction", "uncertainty") else f"nrw_{key}"
    for keys in COORDINATES.values()
    for key in keys
}
VERSION, REASONS = "nrw_version", "flag_reasons"
UNIT_SUFFIXES = {"Hz": "_hz", "ohm": "_ohm", "dB/cm": "_db_per_cm", "S/m": "_s_per_m", "dB": "_db", "m": "_m"}
UNIT_SUFFIXES |= {"Np/m": "_np_per_m", "s": "_s"}
_OTHER_UNITS = {"bandwidth": "Hz", "reflection_loss": "dB", "shift": "m", "u_shift": "m"}

_S_PARAMETER = re.compile(r"(?:raw_)?s[12][12]|u_s[12][12]_(?:magnitude|phase)")
_ROWS_AT_ONCE = 2**13


def write(data: xr.Dataset, blocks: Iterable[Block], file: IO[bytes]) -> None:
    """Write the header and then the rows of each block."""
    dims = row_dims(data)
    titles = list(columns_of(data, dims))
    file.write(_lines([map(_text, titles)]))
    for _, block in blocks:
        sizes = {dim: block.sizes[dim] for dim in dims}
        # A setting that only the samples of other blocks have is left empty.
        found = defaultdict(lambda: xr.Variable((), ""), columns_of(block, dims))
        columns = [found[title].set_dims(sizes | dict(found[title].sizes)) for title in titles]
        values = [np.atleast_1d(column.transpose(*dims).values) for column in columns]
        kept = np.atleast_1d(present(block).set_dims(sizes).transpose(*dims).values)
        rows = np.flatnonzero(kept)
        for start in range(0, rows.size, _ROWS_AT_ONCE):
            place = np.unravel_index(rows[start : start + _ROWS_AT_ONCE], kept.shape)
            file.write(_lines(zip(*(_cells(column, place) for column in values), strict=True)))


def _main(data: xr.Dataset) -> xr.DataArray:
    """The variable that has one value in each row."""
    for name in ("reflection_loss", "se_total", "eps_real", "u_eps_real", "s11", "s21"):
        if name in data.data_vars:
            return data[name]
    if not data.data_vars:
        raise InputError("The Dataset has no variables, so there is nothing to put in a table.")
    return max(data.data_vars.values(), key=lambda array: ("frequency" in array.dims, array.ndim))


def row_dims(data: xr.Dataset) -> list[Hashable]:
    """The dimensions that the rows run over, the slowest first."""
    return sorted(_main(data).dims, key=lambda dim: (dim != "sample", dim == "frequency"))


def present(block: xr.Dataset) -> xr.Variable:
    """False where a sample lacks a point only because other samples were measured there."""
    main = _main(block)
    if "flags" in block and set(block.flags.dims) <= set(main.dims):
        masks = {meaning: mask for mask, meaning in _meanings(block.flags.variable).items()}
        if "no_data" in masks:
            return block.flags.variable.fillna(masks["no_data"]).astype(int) & masks["no_data"] == 0
    if main.name in ("s11", "s21"):
        return main.variable.notnull() | block.get("s21", main).variable.notnull()
    return xr.Variable((), True)


def _meanings(flags: xr.Variable) -> dict[int, str]:
    attrs = attrs_of("flags") | flags.attrs  # xarray drops attributes in many operations
    return dict(
        zip(np.atleast_1d(attrs["flag_masks"]).tolist(), attrs["flag_meanings"].split(), strict=False)
    )


def columns_of(data: xr.Dataset, dims: list[Hashable]) -> dict[str, xr.Variable]:
    """The real-valued columns by heading, each on some of the dimensions of the rows."""
    taken: set[str] = set()
    columns = {}
    name: Hashable
    is_material = all(name in data for name in MATERIAL)
    for name in ("sample", "frequency"):
        if name in dims or (name in data.coords and set(data[name].dims) <= set(dims)):
            columns[unique(heading(str(name)), taken)] = data[name].variable
        elif is_material:
            columns[unique(heading(str(name)), taken)] = xr.Variable((), "")

    first = [name for name in (*MATERIAL, *(f"u_{name}" for name in MATERIAL), "flags") if name in data]
    if not is_material:
        first = [name for name in ("s11", "s21") if name in data] or [str(dim) for dim in dims]
    labels = [*dims, *(name for name in LENGTH_SETTINGS if name in data.coords), *data.coords]
    settings = {title: v for title, v in _settings(data).items() if set(v.dims) <= set(dims)}
    # A label of the user's that is called like a setting gives way, so that the setting can be read back.
    taken |= {*SETTINGS.values(), VERSION}
    wide = {}
    for name in dict.fromkeys([*first, *data.data_vars, *labels]):
        repeats = is_material and (name in ("eps_r", "mu_r") or _S_PARAMETER.fullmatch(str(name)))
        if name in ("sample", "frequency") or repeats or _holds_settings(data, name):
            continue
        variable = data[name].variable
        extra = [dim for dim in variable.dims if dim not in dims]
        if not extra:
            columns |= {unique(title, taken): part for title, part in parts(str(name), variable)}
        elif extra in (["source"], ["layer"]) and name in data.data_vars:
            for i, label in enumerate(data[extra[0]].values):
                for title, part in parts(str(name), variable.isel({extra[0]: i})):
                    wide[unique(f"{title}[{label}]", taken)] = part
    return columns | settings | wide


def _holds_settings(data: xr.Dataset, name: Hashable) -> bool:
    return name in COORDINATES and name in data.coords and data.variables[name].dtype.kind in "OU"


def _settings(data: xr.Dataset) -> dict[str, xr.Variable]:
    """A column for each setting that any sample has, from the attribute that all share or the coordinates."""
    columns = {title: xr.Variable((), str(data.attrs[k])) for k, title in SETTINGS.items() if k in data.attrs}
    for name, keys in COORDINATES.items():
        if _holds_settings(data, name):
            held = data.variables[name]
            texts = [text if isinstance(text, str) else "" for text in held.values.flat]
            rows = {text: {name: text} if name in keys else json.loads(text or "{}") for text in set(texts)}
            # The attribute `branch` may be a mapping by sample.
            wanted = {key for row in rows.values() for key in row if key == "branch" or key not in data.attrs}
            for key in wanted & set(keys):
                cells = np.array([rows[text].get(key, "") for text in texts], object)
                columns[SETTINGS[key]] = xr.Variable(held.dims, cells.reshape(held.shape))
    version = {VERSION: xr.Variable((), str(data.attrs[VERSION]))} if VERSION in data.attrs else {}
    return {title: columns[title] for title in SETTINGS.values() if title in columns} | version


def labels_of(name: str) -> dict[str, Any]:
    """The attributes of a variable of nrw's own; none for any other name."""
    with suppress(KeyError):
        return attrs_of(name)
    return layer_attrs(name) if layer_variables([name]) else {}


def heading(name: str, part: str = "") -> str:
    """The column of a variable, or of its "_real" or "_imag" part, with the unit at the end."""
    return name + part + UNIT_SUFFIXES.get(_OTHER_UNITS.get(name) or labels_of(name).get("units", ""), "")


def parts(name: str, variable: xr.Variable) -> Iterator[tuple[str, xr.Variable]]:
    """The real-valued columns of one variable, by heading."""
    if not isinstance(variable.dtype, np.dtype):
        variable = xr.Variable(variable.dims, np.asarray(variable.data, dtype=object))
    if variable.dtype.kind == "c":
        yield heading(name, "_real"), variable.real
        yield heading(name, "_imag"), variable.imag
        return
    # A label of the user's may share its name with a variable of a design, but not its description.
    is_design = variable.attrs and variable.attrs == about(name)
    yield name + UNIT_SUFFIXES.get(variable.attrs["units"], "") if is_design else heading(name), variable
    if name == "flags" and (meanings := _meanings(variable)):
        yield REASONS, variable if variable.chunks is not None else _reasons(variable, meanings)


def _reasons(flags: xr.Variable, meanings: dict[int, str]) -> xr.Variable:
    values, inverse = np.unique(flags.fillna(0).values.astype(int).ravel(), return_inverse=True)
    texts = [" ".join(text for mask, text in meanings.items() if value & mask) for value in values]
    return xr.Variable(flags.dims, np.array(texts, object)[inverse].reshape(flags.shape))


def _cells(column: np.ndarray, place: tuple[np.ndarray, ...]) -> list[str]:
    """The text of one column at the given rows. A value that many rows share is formatted once."""
    values = column[place]
    if column.dtype.kind == "f" and all(column.strides):
        cells = list(map(repr, values.tolist()))
        return ["" if cell == "nan" else cell for cell in cells] if np.isnan(values).any() else cells
    if column.dtype.kind in "fiub":
        distinct, inverse = np.unique(values, return_inverse=True)
        return np.array([_cell(value) for value in distinct.tolist()], object)[inverse].tolist()
    if all(column.strides):
        return [_cell(value) for value in values]
    offsets = sum(index * stride for index, stride in zip(place, column.strides, strict=True))
    _, firsts, inverse = np.unique(offsets, return_index=True, return_inverse=True)
    return np.array([_cell(value) for value in values[firsts]], object)[inverse].tolist()


def _cell(value: object) -> str:
    if isinstance(value, str):
        return _text(value) if value else ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else pd.Timestamp(value).isoformat()
    if isinstance(value, np.timedelta64):
        return "" if np.isnat(value) else _text(str(pd.Timedelta(value)))
    if isinstance(value, int | float | np.integer | np.floating):
        return "" if math.isnan(value) else str(value)
    return "" if value is None or value is pd.NaT or value is pd.NA else _text(str(value))


def _text(text: str) -> str:
    text = guard(text)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'[,;"\t\r\n]', text) else text


def _lines(rows: Iterable[Iterable[str]]) -> bytes:
    return "".join([",".join(row) + "\n" for row in rows]).encode(errors="backslashreplace")
