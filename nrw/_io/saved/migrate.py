"""The fixture and the settings of a Dataset, made true before it is written and after it is read."""

import xarray as xr

from nrw._model.stored import COORDINATES, with_settings

#: Format 2 gave these names a meaning. In format 1 they could only be labels of the user's.
_NEW_IN_FORMAT_2 = ("holder_length", "from_header", "reference_impedance", "nrw_settings")
_KEYS = [key for keys in COORDINATES.values() for key in keys]


def refreshed(data: xr.Dataset) -> xr.Dataset:
    """`data` without the stale attributes that `concat` and `sel` leave behind."""
    held = {name: data.variables[name] for name in COORDINATES if name in data.coords}
    if not held or not all(v.size and v.dtype.kind in "OU" for v in held.values()):
        return data
    if spread := [name for name, variable in held.items() if set(variable.dims) - {"sample"}]:
        # Settings that vary along another dimension stay as they are, and no attribute speaks for them.
        data = data.copy()
        data.attrs = {k: v for k, v in data.attrs.items() if not any(k in COORDINATES[n] for n in spread)}
        return data
    fresh = with_settings(data)
    return data if all(fresh.attrs.get(key) == data.attrs.get(key) for key in _KEYS) else fresh


def from_format_1(data: xr.Dataset) -> xr.Dataset:
    """A sweep or result of format 1, which had its settings in attributes alone, as format 2 has it."""
    data = data.rename({name: f"manifest_{name}" for name in _NEW_IN_FORMAT_2 if name in data.variables})
    return with_coordinates(data)


def with_coordinates(data: xr.Dataset) -> xr.Dataset:
    """A sweep or result with its settings as coordinates, where it has them only as attributes."""
    is_bare = not set(COORDINATES) & set(data.variables) and data.sizes.get("sample", 1)
    return with_settings(data) if is_bare and {"s21", "eps_r"} & set(data.data_vars) else refreshed(data)
