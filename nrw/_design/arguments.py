"""The arguments of `reflection_loss` and `shielding`, checked and turned into a `DesignSpace`."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from nrw._design import materials
from nrw._design.design_space import DesignSpace
from nrw._errors import InputError
from nrw._io.files import inputs
from nrw._messages import Option
from nrw._model.by_sample import for_each_sample, sample_names
from nrw._model.design_labels import design_attrs
from nrw._model.fixtures import Fixture, FreeSpace, as_fixture, line_of, short_name
from nrw._model.layers import MOST_LAYERS, Layer
from nrw._model.simulate import as_frequencies
from nrw._model.units import format_band, format_frequency, parse_length
from nrw._physics.line import Line
from nrw._physics.types import Floats

#: In metres. A bare number this large was surely meant in millimetres. A judgement.
_IMPLAUSIBLE_THICKNESS = 1.0
#: In degrees from the normal.
_GRAZING = 90


def design_space(
    source: Any,
    caller: str,
    most_values: int,
    *,
    thickness: Any = None,
    fixture: Any = None,
    frequency: Any = None,
    angle: Any = 0,
    polarisation: Any = "TE",
) -> DesignSpace:
    """What the function `caller` is asked for. `source` is a material, a layer or a list of layers."""
    waves = _waves(angle, polarisation, caller)
    hertz = None if frequency is None else np.unique(as_frequencies(frequency))
    layered = isinstance(source, Layer | list | tuple)
    if layered:
        layers = _checked_layers(source, thickness, caller)
        tables = materials.of_layers(layers, hertz, caller)
        given = {f"layer{number}_thickness": layer.thickness for number, layer in enumerate(layers, 1)}
        u_thicknesses = [layer.u_thickness for layer in layers]
        _protect_files_of(layers, sample_names(tables[0]))
    else:
        material = materials.of_result(source, caller)
        if thickness is None:
            raise InputError("Give the layer's ", Option("thickness", of=caller), ": one length, or several.")
        tables = [material if hertz is None else materials.resampled(material, hertz)]
        given = {"thickness": thickness}
        u_thicknesses = [None]

    holders = _holders(fixture, sample_names(tables[0]))
    lines = {}
    for holder in dict.fromkeys(holders):
        _check_waves_suit(holder, waves)
        lines[holder] = _propagating_line(holder, tables[0]["frequency"].values.astype(float))
    coords = _with_thicknesses(waves, given, tables[0], layered)
    space = DesignSpace(
        materials=tables,
        thicknesses=[coords[name] for name in given],
        u_thicknesses=u_thicknesses,
        layered=layered,
        holders=holders,
        lines=[lines[holder] for holder in holders],
        coords=coords,
    )
    # A lazy material is loaded only when it is known not to be too large.
    _check_size(space, most_values)
    return replace(space, materials=[table.compute() for table in tables])


def _checked_layers(source: Any, thickness: Any, caller: str) -> Sequence[Layer]:
    layers = [source] if isinstance(source, Layer) else source
    if not layers or not all(isinstance(layer, Layer) for layer in layers):
        raise InputError(
            f"{caller} takes one material, or a list of layers such as [nrw.Layer('1 mm', front), "
            "nrw.Layer('2 mm', 12 - 3j)]."
        )
    if len(layers) > MOST_LAYERS:
        raise InputError(f"There are {len(layers):,} layers. Give at most {MOST_LAYERS}.")
    if thickness is not None:
        raise InputError("Each Layer has its own thickness. Leave out ", Option("thickness", of=caller), ".")
    return layers


def _protect_files_of(layers: Sequence[Layer], samples: list[Any]) -> None:
    """Record the files of the layers' tables as inputs of `samples`, so that no output overwrites them."""
    properties = [value for layer in layers for value in (layer.eps_r, layer.mu_r)]
    inputs.inherit(samples, [value for value in properties if isinstance(value, xr.DataArray)])


def _check_size(space: DesignSpace, most_values: int) -> None:
    """Refuse a result that would hold more values than that in each full-sized variable."""
    cases, thicknesses, frequencies = space.shape
    points = cases * frequencies
    if points * thicknesses > most_values:
        raise InputError(
            f"{points:,} points at {thicknesses:,} thicknesses are more than {most_values:,} values. Select "
            "fewer samples or frequencies, or give fewer thicknesses."
        )


# The holders and the waves.


def _holders(fixture: Any, samples: list[Any]) -> list[Fixture]:
    """Where each sample's layers lie. The default is free space, wherever the material was measured."""
    chosen = for_each_sample(Option("fixture"), fixture, samples)
    return [FreeSpace() if holder is None else as_fixture(holder) for holder in chosen]


def _propagating_line(holder: Fixture, hertz: Floats) -> Line:
    line = line_of(holder, hertz)
    if not np.isfinite(line.beta0).any():
        raise InputError(
            f"{short_name(holder)} cuts off at {format_frequency(holder.f_cutoff)}, but the material is "
            f"known at {format_band(hertz[0], hertz[-1])}. Choose a larger guide, or leave out "
            "fixture for free space."
        )
    return line


def _waves(angle: Any, polarisation: Any, caller: str) -> dict[Hashable, xr.Variable]:
    """The coordinates `polarisation` and `angle`. Each is a dimension if it is given as a list."""
    angles = np.asarray(angle, object)
    if angles.ndim > 1 or not angles.size or not all(_is_angle(value) for value in angles.flat):
        raise InputError(
            Option("angle", of=caller),
            f" got {angle!r:.60}. Give degrees from the normal, from 0 to below 90: one number or a list.",
        )
    names = np.asarray(polarisation, object)
    if names.ndim > 1 or not names.size or not all(str(name).upper() in ("TE", "TM") for name in names.flat):
        raise InputError(
            f"Unknown polarisation {polarisation!r:.60}. Give 'TE' (electric field along the surface), 'TM', "
            "or a list of both."
        )
    waves = {"polarisation": np.char.upper(names.astype(str)), "angle": angles.astype(float)}
    return {name: xr.Variable((name,) if values.ndim else (), values) for name, values in waves.items()}


def _is_angle(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < _GRAZING


def _check_waves_suit(holder: Fixture, waves: Mapping[Hashable, xr.Variable]) -> None:
    tm_in_a_guide = holder.f_cutoff > 0 and "TM" in waves["polarisation"].values
    oblique_in_a_line = waves["angle"].values.any() and not isinstance(holder, FreeSpace)
    if tm_in_a_guide or oblique_in_a_line:
        raise InputError(
            f"The mode of {short_name(holder)} fixes the angle and the polarisation. Leave out the fixture "
            "for free space."
        )


# The thicknesses.


def _with_thicknesses(
    waves: dict[Hashable, xr.Variable], given: Mapping[str, Any], material: xr.Dataset, layered: bool
) -> dict[Hashable, xr.Variable]:
    """The coordinates of the waves, and then those of the thicknesses that are `given` by name."""
    taken = {*material.dims, *material.coords, *waves}
    if layered:
        taken.add("layer")
    coords = dict(waves)
    for name, thickness in given.items():
        for key, coord in _thickness_coords(name, thickness, sample_names(material), taken).items():
            if any(_differ_in_size(coord, earlier) for earlier in coords.values()):
                raise InputError(
                    f"Thicknesses along {coord.dims} differ in number. Give each its own dimension."
                )
            coords.setdefault(key, coord)
    return coords


def _differ_in_size(first: xr.Variable, second: xr.Variable) -> bool:
    """Whether they have a dimension in common, with unequal lengths."""
    return any(first.sizes[dim] != second.sizes[dim] for dim in first.dims if dim in second.dims)


def _thickness_coords(
    name: str, given: Any, samples: list[Any], taken: set[Hashable]
) -> dict[Hashable, xr.Variable]:
    """The coordinate `name` in metres, after the labels of any dimensions that the user has named."""
    if isinstance(given, xr.DataArray):
        return _coords_from_array(name, given, samples, taken)
    if isinstance(given, Mapping):
        return {name: _one_for_each_sample(given, samples)}
    if name != "thickness" and isinstance(given, float):
        # A Layer has checked its one thickness, which adds no dimension.
        return {name: xr.Variable((), given)}
    return {name: _along((name,), given)}


def _coords_from_array(
    name: str, array: xr.DataArray, samples: list[Any], taken: set[Hashable]
) -> dict[Hashable, xr.Variable]:
    if array.ndim > 1 and name == "thickness":
        raise InputError(f"thickness has the dimensions {array.dims}. Give it along one.")
    unit = array.attrs.get("units")
    if unit and array.dtype.kind in "fiu":
        array = array * parse_length(f"1 {unit}", "the units attribute of thickness,")

    if array.dims == ("sample",):
        by_sample = dict(zip(array.indexes.get("sample", samples), array.values, strict=False))
        return {name: _one_for_each_sample(by_sample, samples)}
    # xarray calls a dimension dim_0 if the user gives it no name.
    if array.dims in ((), ("dim_0",), ("thickness",), (name,)):
        return {name: _along((name,), array.values)}

    for dim in array.dims:
        names_a_variable = dim != "layer" and design_attrs(str(dim))
        if dim in taken or names_a_variable:
            raise InputError(f"The result already has a {dim!r}. Give thickness as a list.")
    labels = {dim: array[dim].variable.copy() for dim in array.dims if dim in array.coords}
    return labels | {name: _along(array.dims, array.values)}


def _one_for_each_sample(given: Mapping[Any, Any], samples: list[Any]) -> xr.Variable:
    thicknesses = for_each_sample(Option("thickness"), given, samples)
    for sample, thickness in zip(samples, thicknesses, strict=True):
        if thickness is None:
            raise InputError(f"thickness has no entry for the sample {sample!r}. Give one for each.")
    return _along(("sample",), thicknesses)


def _along(dims: tuple[Hashable, ...], given: Any) -> xr.Variable:
    """One length or many as checked metres along `dims`."""
    if not isinstance(given, np.ndarray):
        is_many = isinstance(given, Iterable) and not isinstance(given, str)
        given = np.fromiter(given if is_many else [given], object)
    if not given.size:
        raise InputError("thickness is empty. Give at least one length, such as '2 mm'.")
    if len(dims) == 1:
        if np.squeeze(given).ndim > 1:
            raise InputError("Give each thickness as a flat list: every combination of the layers' is tried.")
        given = given.ravel()
    is_plain_metres = given.dtype.kind == "f" and given.min() >= 0 and given.max() < _IMPLAUSIBLE_THICKNESS
    if not is_plain_metres:
        given = np.reshape([_metres(value) for value in given.ravel().tolist()], given.shape)
    return xr.Variable(dims, given.astype(float))


def _metres(value: object) -> float:
    metres = parse_length(value, "thickness")
    if metres < 0:
        raise InputError(f"thickness is {value!r}, but a layer cannot be thinner than zero (bare metal).")
    if metres >= _IMPLAUSIBLE_THICKNESS and not isinstance(value, str):
        raise InputError(
            f"thickness={value!r} means {metres:g} m, as numbers are metres. Write '{metres:g} mm' if that "
            f"is meant, or '{metres:g} m' if the layer really is so thick."
        )
    return metres
