"""Turning any Dataset into one that NetCDF-4 can hold, and back.

What is needed to undo a change is kept in attributes of the variable concerned, so a file that
was cut down and written again with plain xarray still loads.
"""

import datetime
import json
import re
import unicodedata
from collections.abc import Hashable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError

#: docs/formats.md describes each version of the format.
FORMAT_VERSION = 2
VERSION_ATTRIBUTE = "nrw_format_version"

# The attributes that record how a variable was changed.
#: Its name, as JSON.
NAME = "nrw_name"
#: Its dimensions, as JSON.
DIMS = "nrw_dims"
#: "real" or "imag", for a part of a complex variable.
PART = "nrw_part"
#: Present if each value has become JSON.
JSON_VALUES = "nrw_json_values"
#: The attributes that NetCDF cannot hold, as JSON.
JSON_ATTRS = "nrw_json_attrs"

#: The characters of a name that are kept. At four bytes each, they stay within NetCDF's limit of 256 bytes.
_LONGEST_NAME = 60
#: NetCDF or xarray would act on these attributes rather than hand them back.
_INTERPRETED = frozenset(
    {"coordinates", "scale_factor", "add_offset", "missing_value", "dtype", "calendar", "bounds"}
    | {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"}
)
#: HDF5 ends a text at a zero, and UTF-8 has no place for half of a surrogate pair.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_TIMES: dict[str, Any] = {"datetime": datetime.datetime, "date": datetime.date, "time": datetime.time}


def encode(data: xr.Dataset) -> xr.Dataset:
    """`data` with legal names, real numbers and plain attributes. Numbers are views, not copies."""
    for name, index in data.indexes.items():
        if isinstance(index, pd.MultiIndex):
            raise InputError(f"Cannot save the stacked dimension {name!r}. Call unstack({name!r}) first.")
    names = _legal_names([*data.variables, *data.dims])
    taken = set(names.values())
    variables: dict[str, xr.Variable] = {}
    coords: list[str] = []
    for name, variable in data.variables.items():
        dims = [names[dim] for dim in variable.dims]
        attrs = _encode_attrs(variable.attrs, of_times=variable.dtype.kind in "Mm")
        if dims != list(variable.dims):
            attrs[DIMS] = dumps(list(variable.dims))
        if names[name] != name or variable.dtype.kind == "c":
            attrs[NAME] = dumps(name)
        if variable.dtype.kind == "c":
            parts = {
                unique(f"{names[name]}_{part}", taken): (getattr(variable.data, part), attrs | {PART: part})
                for part in ("real", "imag")
            }
        else:
            values, extra = _encode_values(variable)
            parts = {names[name]: (values, attrs | extra)}
        variables |= {stored: xr.Variable(dims, *content) for stored, content in parts.items()}
        if name in data.coords:
            coords.extend(parts)
    return xr.Dataset(variables, attrs=_encode_attrs(data.attrs)).set_coords(coords)


def decode(stored: xr.Dataset) -> xr.Dataset:
    """The Dataset that `encode` was given."""
    imaginary = {
        variable.attrs[NAME]: variable
        for variable in stored.variables.values()
        if variable.attrs.get(PART) == "imag"
    }
    variables: dict[Hashable, xr.Variable] = {}
    coords: dict[Hashable, xr.Variable] = {}
    for name, variable in stored.variables.items():
        attrs = dict(variable.attrs)
        values = variable.data
        part = attrs.pop(PART, None)
        if part == "imag":
            continue
        if part == "real":
            values = _complex(values, imaginary[attrs[NAME]].transpose(*variable.dims).data)
        elif attrs.pop(JSON_VALUES, None):
            values = _decode_values(variable.values)
        attrs.pop(DIMS, None)
        original = loads(attrs.pop(NAME)) if NAME in attrs else name
        decoded = xr.Variable(original_dims(variable), values, _decode_attrs(attrs))
        if name in stored.coords:
            coords[original] = decoded
        else:
            variables[original] = decoded
    return xr.Dataset(variables, coords, _decode_attrs(stored.attrs))


def original_dims(stored: xr.Variable) -> list[Hashable]:
    """The dimensions that a variable had before `encode`."""
    return loads(stored.attrs[DIMS]) if DIMS in stored.attrs else list(stored.dims)


def unique(name: str, taken: set[str]) -> str:
    """`name`, lengthened until it is not among those `taken`, to which it is added."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _complex(real: Any, imag: Any) -> Any:
    """The complex array of these parts, which are NumPy's or Dask's."""
    if not isinstance(real, np.ndarray):
        return real.map_blocks(_complex, imag, dtype=np.result_type(real.dtype, np.complex64))
    # real + 1j * imag would spread a NaN or an infinity from one part to the other.
    values = np.empty(real.shape, np.result_type(real.dtype, np.complex64))
    values.real, values.imag = real, imag
    return values


def _legal(name: Hashable) -> str:
    """A name without slashes, control characters, or spaces, which would split the list of coordinates."""
    text = re.sub(r"[^\w.@+-]+", "_", unicodedata.normalize("NFC", str(name)))[:_LONGEST_NAME]
    return text if text[:1].isalnum() else f"x{text}"


def _legal_names(names: list[Hashable]) -> dict[Hashable, str]:
    """A different legal name for each. Those that are legal already stay as they are."""
    legal: dict[Hashable, str] = {name: str(name) for name in names if _legal(name) == name}
    taken = set(legal.values())
    for name in names:
        if name not in legal:
            legal[name] = unique(_legal(name), taken)
    return legal


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not _UNSTORABLE.search(value)


def _encode_values(variable: xr.Variable) -> tuple[Any, dict[str, Any]]:
    """The values to store, and any attribute that is needed to read them."""
    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "fiubMm":
        return variable.data, {}
    values = np.asarray(variable.data, dtype=object)
    if all(map(_is_text, values.flat)):
        return values.astype(str), {}
    return np.array([dumps(value) for value in values.flat]).reshape(values.shape), {JSON_VALUES: 1}


def _decode_values(texts: np.ndarray) -> np.ndarray:
    values = np.fromiter(map(loads, texts.flat), object, texts.size)
    return values.reshape(texts.shape)


def _encode_attrs(attrs: Mapping[Any, Any], of_times: bool = False) -> dict[str, Any]:
    """The attributes that NetCDF hands back as they are, and all the others in one more, as JSON."""
    plain: dict[str, Any] = {}
    others = []
    for key, value in attrs.items():
        # xarray writes its own units for times, and reads any numbers in "days since ..." as times.
        is_unit_of_time = key == "units" and (of_times or "since" in str(value))
        is_kept = _legal(key) == key and key not in _INTERPRETED and not is_unit_of_time
        if is_kept and _is_text(value):
            plain[key] = str(value)
        elif is_kept and _is_numbers(value):
            plain[key] = value
        else:
            others.append([key, value])
    if others:
        plain[JSON_ATTRS] = dumps(others)
    return plain


def _is_numbers(value: object) -> bool:
    """Whether it is one real number or a flat array of several. An array of one would lose its shape."""
    if not isinstance(value, int | float | np.number | np.ndarray):
        return False
    array = np.asarray(value)
    return array.dtype.kind in "fiu" and (array.ndim == 0 or len(array) == array.size > 1)


def _decode_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in attrs.items()}
    other = loads(plain.pop(JSON_ATTRS, "[]"))
    return plain | dict(other)


def dumps(value: object) -> str:
    """JSON for any attribute."""
    text = json.dumps(_tagged(value), ensure_ascii=False)
    return _UNSTORABLE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def loads(text: str) -> Any:
    """The value that `dumps` was given."""
    return json.loads(text, object_hook=_untagged)


def _tagged(value: Any) -> Any:
    """`value` for JSON. What JSON lacks becomes an object with one key, the name of its type."""
    if value is pd.NaT or value is pd.NA:
        return {"missing": str(value)}
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _tagged(pd.Timestamp(value) if isinstance(value, np.datetime64) else pd.Timedelta(value))
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_tagged(item) for item in value]
    for tag, kind in _TIMES.items():
        if isinstance(value, kind):
            return {tag: value.isoformat()}
    match value:
        case tuple():
            return {"tuple": _tagged(list(value))}
        case np.ndarray():
            return {"array": _tagged(value.tolist())}
        case Mapping():
            return {"dict": _tagged([list(item) for item in value.items()])}
        case complex():
            return {"complex": [value.real, value.imag]}
        case datetime.timedelta():
            return {"nanoseconds": pd.Timedelta(value).value}
        case Decimal():
            return {"decimal": str(value)}
        case bytes():
            return {"bytes": value.hex()}
    raise InputError(f"Cannot save {value!r:.80}, a {type(value).__name__}. Make it text or a number first.")


def _untagged(tagged: dict[str, Any]) -> Any:
    ((tag, content),) = tagged.items()
    makers: dict[str, Any] = {
        "missing": lambda text: pd.NaT if text == "NaT" else pd.NA,
        "datetime": pd.Timestamp,
        "date": datetime.date.fromisoformat,
        "time": datetime.time.fromisoformat,
        "tuple": tuple,
        "array": np.array,
        "dict": dict,
        "complex": lambda parts: complex(*parts),
        "nanoseconds": pd.Timedelta,
        "decimal": Decimal,
        "bytes": bytes.fromhex,
    }
    return makers[tag](content)
