"""The materials of a design, from a result or from Layers, on one grid of frequencies."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option
from nrw._model import corrections
from nrw._model.bands import in_band
from nrw._model.design_labels import about
from nrw._model.flags import Flag
from nrw._model.labels import attrs_of
from nrw._model.layers import Layer
from nrw._model.material import is_known, material_of
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored import COORDINATES
from nrw._model.stored_layers import layer_variables
from nrw._model.units import format_band
from nrw._physics.types import Floats

SIDES = ("eps", "mu")
#: What describes the measurement, and says nothing of a layer made of the material.
MEASUREMENT = (
    *(*LENGTH_SETTINGS, *COORDINATES, corrections.DONE, corrections.LISTED, *corrections.NUMBERS),
    *("holder_length", "from_header", "reference_impedance", "renormalised"),
)


def of_result(result: object, caller: str) -> xr.Dataset:
    """`material_of` without the measurement's coordinates, and with `u_eps_r` and `u_mu_r` if known."""
    material = material_of(result, caller)
    assert isinstance(result, xr.Dataset)
    if stated := [side for side in SIDES if {f"u_{side}_real", f"u_{side}_loss"} <= set(result.data_vars)]:
        u = {f"{s}_r": result[f"u_{s}_real"] + 1j * result[f"u_{s}_loss"] for s in stated}
        spread = material_of(xr.Dataset({"eps_r": 0 * result["eps_r"], "mu_r": 0j} | u), caller)
        material = material.assign({f"u_{name}": spread[name].variable for name in u})
    measured = (*MEASUREMENT, *layer_variables(material.coords))
    return own_labels_aside(
        material.drop_vars([n for n in measured if n not in material.dims], errors="ignore")
    )


def own_labels_aside(data: xr.Dataset, keep: Sequence[str] = ()) -> xr.Dataset:
    """`data` with a prefix on each label or swept dimension that is named like a variable of a design."""
    clashes = [name for name in {*data.coords, *data.dims} if about(str(name)) and name not in keep]
    return data.rename({name: f"sample_{name}" for name in clashes}) if clashes else data


def of_layers(layers: Sequence[Layer], frequency: Floats | None, caller: str) -> list[xr.Dataset]:
    """Each layer's material, on the same samples. Without `frequency`, on the band that all tables share."""
    parts = [{n: v for n, v in vars(layer).items() if n.endswith("_r") and v is not None} for layer in layers]
    arrays = [value for part in parts for value in part.values() if isinstance(value, xr.DataArray)]
    if frequency is None:
        frequency = _shared_band([array for array in arrays if "frequency" in array.dims], caller)
    labels = _labels(arrays)
    shape = labels["sample"].size, frequency.size
    materials = []
    for part in parts:
        values: dict[str, Any] = {"flags": np.zeros(shape, np.int32)}
        for name, value in part.items():
            if isinstance(value, xr.DataArray):
                value, flags = _tabulated(value, labels, frequency, is_spread=name.startswith("u_"))
                values["flags"] |= flags
            values[name] = np.broadcast_to(value, shape)
        variables = {name: (("sample", "frequency"), value) for name, value in values.items()}
        materials.append(xr.Dataset(variables, {**labels, "frequency": _axis(frequency)}))
    return materials


def resampled(material: xr.Dataset, frequency: Floats) -> xr.Dataset:
    """`material` interpolated linearly, each point with the flags of both its neighbours."""
    material = material.compute()
    own, known = material["frequency"].values, is_known(material)
    band = own[known.reshape(-1, own.size).any(axis=0)]
    if not band.size or not in_band(frequency, band).all():
        reach = format_band(band[0], band[-1]) if band.size else "no frequency"
        raise InputError(
            f"A material is known at {reach}, but is needed at "
            f"{format_band(frequency[0], frequency[-1])}. Choose ",
            Option("frequency", of="reflection_loss"),
            " inside that, or extend the material with nrw.fit.",
        )
    shape = (*known.shape[:-1], frequency.size)
    values = {name: np.full(shape, np.nan, complex) for name in material.data_vars if name != "flags"}
    flags = np.full(shape, Flag.NO_DATA, np.int32)
    for row in np.ndindex(shape[:-1]):
        if (here := known[row]).any():
            inside = in_band(frequency, own[here])
            for name, table in values.items():
                table[row][inside] = np.interp(frequency[inside], own[here], material[name].values[row][here])
            place = np.interp(frequency[inside], own[here], np.arange(here.sum())).round(6)
            marks = material["flags"].values[row][here].astype(np.int32)
            flags[row][inside] = marks[np.floor(place).astype(int)] | marks[np.ceil(place).astype(int)]
    dims = material["eps_r"].dims
    variables = {name: (dims, table) for name, table in {**values, "flags": flags}.items()}
    return material.drop_dims("frequency").assign_coords(frequency=_axis(frequency)).assign(variables)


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


def _labels(arrays: list[xr.DataArray]) -> dict[str, xr.Variable]:
    """The samples of the tables that hold several, or else one stack; and the data behind them."""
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


def _tabulated(
    array: xr.DataArray, labels: dict[str, xr.Variable], frequency: Floats, is_spread: bool
) -> tuple[Any, Any]:
    """The values and the flags of one property on (sample, frequency)."""
    if array.sizes.get("sample", 1) > 1 and "sample" in array.indexes:
        array = array.sel(sample=labels["sample"].values)
    if "frequency" not in array.dims:
        return array.values.reshape(-1, 1), 0
    if is_spread and array.isnull().all():
        return np.nan, 0
    flags = array["flags"].variable.fillna(0) if "flags" in array.coords else 0
    array = array.reset_coords(drop=True)
    table = resampled(
        material_of(xr.Dataset({"eps_r": array, "mu_r": 1, "flags": flags}), "Layer"), frequency
    )
    return table["eps_r"].values, 0 if is_spread else table["flags"].values
