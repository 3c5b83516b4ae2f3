"""The materials of a design, from a result or from Layers, on one grid of frequencies."""

from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option
from nrw._model import corrections
from nrw._model.bands import in_band
from nrw._model.design_labels import design_attrs
from nrw._model.flags import Flag
from nrw._model.labels import attrs_of
from nrw._model.layers import Layer
from nrw._model.material import is_known, material_of
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_variables
from nrw._model.units import format_band
from nrw._physics.types import Floats, Integers

#: The coordinates that describe the measurement, and say nothing of a layer made of the material.
_MEASUREMENT_COORDS = (
    *LENGTH_SETTINGS,
    *COORDINATES,
    corrections.DONE,
    corrections.LISTED,
    *corrections.NUMBERS,
    "holder_length",
    "from_header",
    "reference_impedance",
    "renormalised",
)
#: The attributes of a `Layer` that describe its material.
_LAYER_PROPERTIES = ("eps_r", "mu_r", "u_eps_r", "u_mu_r")
#: A frequency that matches a point of a table to this many decimals of a step lies on that point.
_DECIMALS_OF_A_STEP = 6


def of_result(result: object, caller: str) -> xr.Dataset:
    """`material_of` without the measurement's coordinates, and with `u_eps_r` and `u_mu_r` if known."""
    material = material_of(result, caller)
    assert isinstance(result, xr.Dataset)
    uncertainties = {
        f"{symbol}_r": result[f"u_{symbol}_real"] + 1j * result[f"u_{symbol}_loss"]
        for symbol in ("eps", "mu")
        if {f"u_{symbol}_real", f"u_{symbol}_loss"} <= set(result.data_vars)
    }
    if uncertainties:
        # `material_of` gives them the same dimensions and order as the values, if they bear the same names.
        no_uncertainty = {"eps_r": xr.zeros_like(result["eps_r"]), "mu_r": 0j}
        arranged = material_of(xr.Dataset(no_uncertainty | uncertainties), caller)
        material = material.assign({f"u_{name}": arranged[name].variable for name in uncertainties})
    return without_clashing_names(material.drop_vars(measurement_labels(material)))


def measurement_labels(data: xr.Dataset) -> list[Hashable]:
    """The coordinates of `data` that describe the measurement, other than its dimensions."""
    names = (*_MEASUREMENT_COORDS, *layer_variables(data.coords))
    return [name for name in names if name in data.coords and name not in data.dims]


def without_clashing_names(data: xr.Dataset, keep: Sequence[str] = ()) -> xr.Dataset:
    """`data` with the prefix "sample_" on each label or dimension that is named like a design's variable."""
    clashes = [name for name in {*data.coords, *data.dims} if design_attrs(str(name)) and name not in keep]
    return data.rename({name: f"sample_{name}" for name in clashes}) if clashes else data


def of_layers(layers: Sequence[Layer], frequency: Floats | None, caller: str) -> list[xr.Dataset]:
    """Each layer's material, on the same samples. Without `frequency`, on the band that all tables share."""
    properties = [getattr(layer, name) for layer in layers for name in _LAYER_PROPERTIES]
    arrays = [value for value in properties if isinstance(value, xr.DataArray)]
    if frequency is None:
        frequency = _shared_band([array for array in arrays if "frequency" in array.dims], caller)
    labels = _sample_labels(arrays)
    return [_of_layer(layer, labels, frequency) for layer in layers]


def _of_layer(layer: Layer, labels: dict[str, xr.Variable], frequency: Floats) -> xr.Dataset:
    shape = (labels["sample"].size, frequency.size)
    values: dict[str, Any] = {"flags": np.zeros(shape, np.int32)}
    for name in _LAYER_PROPERTIES:
        value = getattr(layer, name)
        if isinstance(value, xr.DataArray):
            value, flags = _from_table(value, labels, frequency, is_uncertainty=name.startswith("u_"))
            values["flags"] |= flags
        if value is not None:
            values[name] = np.broadcast_to(value, shape)
    variables = {name: (("sample", "frequency"), value) for name, value in values.items()}
    return xr.Dataset(variables, {**labels, "frequency": _axis(frequency)})


def resampled(material: xr.Dataset, frequency: Floats) -> xr.Dataset:
    """`material` interpolated linearly, each point with the flags of both its neighbours."""
    material = material.compute()
    own_frequency = material["frequency"].values
    known = is_known(material)
    _check_covers(own_frequency[known.reshape(-1, own_frequency.size).any(axis=0)], frequency)

    shape = (*known.shape[:-1], frequency.size)
    values = {name: np.full(shape, np.nan, complex) for name in material.data_vars if name != "flags"}
    flags = np.full(shape, Flag.NO_DATA, np.int32)
    for index in np.ndindex(shape[:-1]):
        if not known[index].any():
            continue
        old_points = (*index, known[index])
        grid = own_frequency[known[index]]
        inside = in_band(frequency, grid)
        for name, array in values.items():
            array[index][inside] = np.interp(frequency[inside], grid, material[name].values[old_points])
        old_flags = material["flags"].values[old_points]
        flags[index][inside] = _flags_of_neighbours(frequency[inside], grid, old_flags)
    dims = material["eps_r"].dims
    variables = {name: (dims, array) for name, array in {**values, "flags": flags}.items()}
    return material.drop_dims("frequency").assign_coords(frequency=_axis(frequency)).assign(variables)


def _check_covers(band: Floats, frequency: Floats) -> None:
    if not band.size or not in_band(frequency, band).all():
        reach = format_band(band[0], band[-1]) if band.size else "no frequency"
        raise InputError(
            f"A material is known at {reach}, but is needed at "
            f"{format_band(frequency[0], frequency[-1])}. Choose ",
            Option("frequency", of="reflection_loss"),
            " inside that, or extend the material with nrw.fit.",
        )


def _flags_of_neighbours(frequency: Floats, grid: Floats, flags: Integers) -> Integers:
    """At each `frequency`, the `flags` of the points of `grid` just below and just above it."""
    position = np.interp(frequency, grid, np.arange(grid.size)).round(_DECIMALS_OF_A_STEP)
    flags = flags.astype(np.int32)
    return flags[np.floor(position).astype(int)] | flags[np.ceil(position).astype(int)]


def _axis(frequency: Floats) -> xr.Variable:
    return xr.Variable("frequency", frequency, attrs_of("frequency"))


def _shared_band(tables: list[xr.DataArray], caller: str) -> Floats:
    if not tables:
        raise InputError(
            "Layers of constant εr and μr have no band of their own. Give ",
            Option("frequency", of=caller),
            ", such as np.linspace(2e9, 18e9, 161).",
        )
    grids = [np.unique(table.dropna("frequency", how="all")["frequency"].values) for table in tables]
    every = reduce(np.union1d, grids).astype(float)
    shared = every[np.all([in_band(every, grid) for grid in grids if grid.size], axis=0)]
    if not shared.size or not all(grid.size for grid in grids):
        raise InputError("The layers' tables have no frequency in common. Extend them with nrw.fit.")
    return shared


def _sample_labels(arrays: list[xr.DataArray]) -> dict[str, xr.Variable]:
    """The coordinates `sample` and `synthetic`. If no table holds several samples, there is one: "stack"."""
    several = [array["sample"].values.tolist() for array in arrays if array.sizes.get("sample", 1) > 1]
    if any(set(names) != set(several[0]) for names in several):
        raise InputError(
            "The layers' tables hold different samples. Select one of each: .sel(sample='name')."
        )
    names = several[0] if several else ["stack"]
    labels = {"sample": xr.Variable("sample", names, attrs_of("sample"))}
    if any(array["synthetic"].any() for array in arrays if "synthetic" in array.coords):
        labels["synthetic"] = xr.Variable("sample", [True] * len(names), attrs_of("synthetic"))
    return labels


def _from_table(
    array: xr.DataArray, labels: dict[str, xr.Variable], frequency: Floats, is_uncertainty: bool
) -> tuple[Any, Any]:
    """The values and the flags of one property, each in a shape that broadcasts to (sample, frequency)."""
    if array.sizes.get("sample", 1) > 1 and "sample" in array.indexes:
        array = array.sel(sample=labels["sample"].values)
    if "frequency" not in array.dims:
        return array.values.reshape(-1, 1), 0
    if is_uncertainty and array.isnull().all():
        return np.nan, 0
    flags = array["flags"].variable.fillna(0) if "flags" in array.coords else 0
    # `resampled` takes a material, so the property goes in under the name eps_r, whichever it is.
    as_material = xr.Dataset({"eps_r": array.reset_coords(drop=True), "mu_r": 1, "flags": flags})
    table = resampled(material_of(as_material, "Layer"), frequency)
    if is_uncertainty:
        return table["eps_r"].values, 0
    return table["eps_r"].values, table["flags"].values
