"""Keeping a Dataset's attributes in step with the settings in its coordinates, and reading format 1."""

import xarray as xr

from nrw._model.stored import COORDINATES, with_settings

#: Format 2 gave these names a meaning. In format 1 they could only be labels of the user's.
_NEW_IN_FORMAT_2 = ("holder_length", "from_header", "reference_impedance", "nrw_settings")
#: Each sweep and each result of format 1 held one of these.
_MARKS_IN_FORMAT_1 = {"s21", "eps_r"}


def refreshed(data: xr.Dataset) -> xr.Dataset:
    """`data` without the stale attributes that `concat` and `sel` leave behind."""
    coords = {name: data.variables[name] for name in COORDINATES if name in data.coords}
    are_texts = all(variable.size and variable.dtype.kind in "OU" for variable in coords.values())
    if not coords or not are_texts:
        return data

    # Settings that vary along a further dimension stay as they are, and lose their attributes.
    varying = [name for name, variable in coords.items() if set(variable.dims) - {"sample"}]
    if varying:
        stale = {setting for name in varying for setting in COORDINATES[name]}
        data = data.copy()
        data.attrs = {key: value for key, value in data.attrs.items() if key not in stale}
        return data

    fresh = with_settings(data)
    settings = [setting for names in COORDINATES.values() for setting in names]
    is_unchanged = all(fresh.attrs.get(setting) == data.attrs.get(setting) for setting in settings)
    return data if is_unchanged else fresh


def from_format_1(data: xr.Dataset) -> xr.Dataset:
    """A sweep or result of format 1, which had its settings in attributes alone, as format 2 has it."""
    data = data.rename({name: f"manifest_{name}" for name in _NEW_IN_FORMAT_2 if name in data.variables})
    return with_coordinates(data)


def with_coordinates(data: xr.Dataset) -> xr.Dataset:
    """A sweep or result with its settings as coordinates, where it has them only as attributes."""
    lacks_coordinates = not any(name in data.variables for name in COORDINATES)
    has_samples = data.sizes.get("sample", 1) > 0
    if lacks_coordinates and has_samples and _MARKS_IN_FORMAT_1 & set(data.data_vars):
        return with_settings(data)
    return refreshed(data)
