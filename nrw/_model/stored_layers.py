"""How a Dataset stores the known layers around its samples.

Each property of each layer is a variable, such as `before1_thickness` or `after2_eps_r`, along
`sample` and, if it is a table, `frequency`. Layers are numbered from port 1 towards port 2.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option, Tool
from nrw._model.by_sample import for_each_sample, is_by_sample, sample_names
from nrw._model.layers import MOST_LAYERS, PROPERTIES, Layer, Layers, on_grid, parse_layers
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.units import format_band
from nrw._physics.layers import Slab

_SIDES = tuple(LAYERS_SETTINGS)
_NAME = re.compile(rf"({'|'.join(_SIDES)})([1-9]\d*)_({'|'.join(PROPERTIES)})")
#: The attribute of a result that has layers. It shows when a selection of variables has lost them.
MARK = "nrw_layers"
#: The relative standard uncertainty of an ε′ or μ′ that comes from a data sheet. A judgement.
_DATA_SHEET_REAL = 0.02
#: The same for a loss.
_DATA_SHEET_LOSS = 0.2


def layer_variables(names: Iterable[Any]) -> list[str]:
    """Those of `names` that store a property of a layer."""
    return [
        name for name in names if isinstance(name, str) and name.startswith(_SIDES) and _NAME.fullmatch(name)
    ]


def layer_prefixes(names: Iterable[Any], side: str) -> list[str]:
    """Such as ["before1", "before2"], from port 1 towards port 2."""
    found = [name.partition("_")[0] for name in layer_variables(names) if name.endswith("_thickness")]
    return sorted({prefix for prefix in found if prefix.startswith(side)}, key=lambda p: int(p[len(side) :]))


def slabs(values: Mapping[str, Any], side: str) -> list[Slab]:
    """The layers of one side, from arrays by name. A layer that a sample lacks has no thickness."""
    layers = []
    for prefix in layer_prefixes(values, side):
        thickness, eps_r = values[f"{prefix}_thickness"], values.get(f"{prefix}_eps_r", 1.0)
        mu_r = values.get(f"{prefix}_mu_r", 1.0)
        absent = np.isnan(thickness)
        if absent.any():
            thickness = np.where(absent, 0, thickness)
            eps_r, mu_r = np.where(absent, 1, eps_r), np.where(absent, 1, mu_r)
        layers.append(Slab(eps_r, mu_r, thickness))
    return layers


def layer_errors(values: Mapping[str, Any], ordinary: Callable[[Any], Any] | None) -> list[tuple[str, Any]]:
    """Each independent error of one standard uncertainty: the name of a property, and its change.

    With `ordinary`, which gives the tolerance of a thickness, those that a layer leaves out are assumed.
    """
    errors = []
    for name in layer_variables(values):
        prefix, _, which = name.partition("_")
        if which.startswith("u_"):
            continue
        value, spread = values[name], values.get(f"{prefix}_u_{which}", np.nan)
        if ordinary and which == "thickness":
            spread = np.where(np.isnan(spread), ordinary(value), spread)
        elif ordinary:
            # An εr or μr of exactly 1 is a statement, not a value from a data sheet.
            usual = np.where(
                value == 1, 0, _DATA_SHEET_REAL * value.real - 1j * _DATA_SHEET_LOSS * value.imag
            )
            spread = np.where(np.isnan(spread), usual, spread)
        spread = np.nan_to_num(spread)
        errors += [(name, change) for change in (spread.real, 1j * spread.imag) if np.any(change)]
    return errors


def layer_attrs(name: str) -> dict[str, str]:
    side, number, which = _NAME.fullmatch(name).groups()  # type: ignore[union-attr]
    return {
        "units": PROPERTIES[which][0],
        "long_name": f"layer {number} {side} the sample: {PROPERTIES[which][1]}",
    }


def layer_coords(sweep: xr.Dataset, **given: Layers | None) -> dict[str, xr.Variable]:
    """The coordinates for `before=` and `after=`. A side that is not given keeps what `sweep` has."""
    coords = {name: sweep.variables[name] for name in layer_variables(sweep.variables)}
    stated = {side: layers for side, layers in given.items() if layers is not None}
    if not stated:
        check_layers_kept(sweep)
    for side, layers in stated.items():
        coords = {name: variable for name, variable in coords.items() if not name.startswith(side)}
        coords |= _coords_of_side(side, _stacks(side, layers, sweep), sweep)
    for side in _SIDES:
        for prefix in layer_prefixes(coords, side):
            if f"{prefix}_eps_r" not in coords:
                raise InputError(
                    f"The εr of the layer {prefix} has been lost. Give ", Option(side), " again."
                )
    return coords


def _stacks(side: str, layers: Layers, sweep: xr.Dataset) -> list[list[Layer]]:
    """Each sample's layers on one side. A sample that a mapping leaves out keeps its own."""
    samples = sample_names(sweep)
    if not is_by_sample(layers):
        return [_listed(side, layers)] * len(samples)
    return [
        layers_of(sweep.isel(sample=row), side) if own is None else _listed(side, own)
        for row, own in enumerate(for_each_sample(Option(side), layers, samples))
    ]


def _coords_of_side(side: str, stacks: list[list[Layer]], sweep: xr.Dataset) -> dict[str, xr.Variable]:
    """A coordinate for each property of each layer that any sample has."""
    coords = {}
    for index in range(max(map(len, stacks))):
        for which in PROPERTIES:
            values = [getattr(stack[index], which) if index < len(stack) else None for stack in stacks]
            if any(value is not None for value in values):
                name = f"{side}{index + 1}_{which}"
                coords[name] = _column(name, values, sweep)
    return coords


def check_layers_kept(sweep: xr.Dataset) -> None:
    """Refuse S-parameters that were selected from a result without its layers."""
    if MARK in sweep.attrs and not layer_variables(sweep.variables):
        raise InputError(
            "The sample has known layers, but the variables that hold them were dropped. Take the sweep out "
            "of a result with ",
            Tool("read"),
            ", which keeps them.",
        )


def check_layers_cover(coords: Mapping[str, xr.Variable], needed: xr.Variable, frequency: Any) -> None:
    """Refuse a tabulated layer that has no value at a point where it is `needed`."""
    for name, table in coords.items():
        if "frequency" not in table.dims or "_u_" in name:
            continue
        has_layer = coords[f"{name.partition('_')[0]}_thickness"].notnull()
        lacking = needed & table.isnull() & has_layer
        uncovered = frequency[lacking.any([dim for dim in lacking.dims if dim != "frequency"]).values]
        if uncovered.size:
            raise InputError(
                f"The table of {table.attrs.get('long_name', name)} does not reach "
                f"{format_band(uncovered[0], uncovered[-1])}. Leave that band out, or give a constant."
            )


def layers_of(one: xr.Dataset, side: str) -> list[Layer]:
    """The layers that one sample has on one `side`."""
    layers = []
    for prefix in layer_prefixes(one.variables, side):
        parts = {
            which: one[f"{prefix}_{which}"] for which in PROPERTIES if f"{prefix}_{which}" in one.variables
        }
        values: dict[str, Any] = {
            which: part.reset_coords(drop=True) if "frequency" in part.dims else part.item()
            for which, part in parts.items()
            if part.notnull().any()
        }
        if "thickness" in values:
            layers.append(Layer(**values))
    return layers


def _listed(side: str, layers: Any) -> list[Layer]:
    listed = layers
    if isinstance(layers, str):
        listed = parse_layers(layers)
    elif isinstance(layers, Layer):
        listed = [layers]
    if not isinstance(listed, Sequence) or not all(isinstance(layer, Layer) for layer in listed):
        raise InputError(f"{side} takes a list of layers, such as [nrw.Layer('1.6 mm', 4.4 - 0.09j)].")
    if len(listed) > MOST_LAYERS:
        raise InputError(f"{side} has {len(listed):,} layers. Give at most {MOST_LAYERS}.")
    if not all(isinstance(layer.thickness, float) for layer in listed):
        raise InputError(
            f"Each layer {side} the sample takes one thickness. For each sample's own, give a mapping."
        )
    return list(listed)


def _column(name: str, values: list[Any], sweep: xr.Dataset) -> xr.Variable:
    """One property for each sample; NaN where it has none."""
    values = [np.nan if value is None else value for value in values]
    if not any(isinstance(value, xr.DataArray) for value in values):
        return xr.Variable("sample", values, layer_attrs(name))
    frequency, samples = sweep["frequency"].values, sweep["sample"].values

    def row_of(value: Any, sample: Any) -> Any:
        return on_grid(value, frequency, sample) if isinstance(value, xr.DataArray) else value

    # A table that all samples share is interpolated once, and takes the memory of one row.
    shared = all(value is values[0] for value in values) and values[0].sizes.get("sample", 1) == 1
    rows = [row_of(values[0], samples[0])] if shared else map(row_of, values, samples)
    table = np.array([np.broadcast_to(row, frequency.shape) for row in rows], complex)
    shape = (len(values), frequency.size)
    return xr.Variable(("sample", "frequency"), np.broadcast_to(table, shape), layer_attrs(name))
