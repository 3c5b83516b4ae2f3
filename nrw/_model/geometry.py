"""Lengths as users give them, checked and turned into labelled metres."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option
from nrw._model.by_sample import for_each_sample, is_by_sample, listed, sample_names
from nrw._model.fixtures import CircularWaveguide, Coax, Fixture, Guide, Waveguide
from nrw._model.labels import attrs_of
from nrw._model.settings import AIR_GAPS, LAYERS_SETTINGS, LENGTH_SETTINGS
from nrw._model.stored_layers import layer_prefixes
from nrw._model.units import format_length, parse_length
from nrw._physics.airgap import coax_fraction
from nrw._physics.types import Floats

Length: TypeAlias = float | str | Mapping[str, float | str] | Sequence[float | str] | Floats | xr.DataArray

#: The lengths that are keywords of their own in Python.
LENGTH_KEYWORDS = [name for name, setting in LENGTH_SETTINGS.items() if not setting.second_of]

#: In metres. A thickness under this, which is thinner than any film, has the wrong unit.
_THINNEST = 1e-8
#: In metres. A thicker sample has the wrong unit, unless its guide is very large.
_THICKEST = 1.5
#: In metres. A longer stretch of empty line has the wrong unit.
_LONGEST_OFFSET = 20.0
#: In metres. Lengths that differ by less than this differ only by rounding.
_SAME_LENGTH = 1e-9

# A number without a unit is taken as millimetres by mistake, and refused, from these sizes up. They are
# judgements, chosen to lie above real samples and holders.
#: In metres, for any holder but a very large guide.
_LARGEST_BARE = 1.0
#: In widths of the guide, where that is less.
_LARGEST_BARE_WIDTHS = 20
#: In metres. A bare thickness under this is accepted in any guide.
_LONGEST_REAL_SAMPLE = 0.3
#: In metres. The same for the other lengths.
_LONGEST_REAL_HOLDER = 0.5


def resolve_geometry(
    sweep: xr.Dataset,
    fixtures: Fixture | Sequence[Fixture],
    *,
    layers: Mapping[str, xr.Variable] | None = None,
    **given: Length | tuple[Length, Length] | None,
) -> dict[str, xr.Variable]:
    """Each of `LENGTH_SETTINGS` in metres. One that is not `given` comes from the sweep's coordinates.

    `fixtures` is one for all samples, or one for each. `air_gap_outer` is present only for coax with a gap
    at the outer conductor. `layers` are the coordinates of the known layers, if not the sweep's own.
    """
    holders = [fixtures] * sweep.sizes["sample"] if isinstance(fixtures, Fixture) else fixtures
    distinct = {id(holder): holder for holder in holders}.values()
    # Whether a length is plausible is judged by the largest holder.
    roomiest = min(distinct, key=lambda holder: holder.f_cutoff)
    geometry = {
        name: _resolve(name, value, sweep, roomiest)
        for name, value in _one_for_each_setting(given, sweep, holders).items()
    }
    _check_sizes(sweep, geometry)
    if given.get("d2") is None and "holder_length" in sweep.variables:
        geometry["d2"] = _rest_of_holder(sweep, geometry, sweep.variables if layers is None else layers)
    if any(geometry[name].data.any() for name in AIR_GAPS if name in geometry):
        for holder in distinct:
            _check_gaps(holder, geometry, [row for row, own in enumerate(holders) if own is holder])
    return geometry


def _one_for_each_setting(
    given: Mapping[str, Any], sweep: xr.Dataset, holders: Sequence[Fixture]
) -> dict[str, Any]:
    """The keywords with the pair of air gaps taken apart, and with None for what the sweep must supply."""
    lengths = {name: given.get(name) for name in LENGTH_KEYWORDS}
    gaps = lengths["air_gap"]
    if isinstance(gaps, tuple):
        _check_pair_of_gaps(gaps, holders)
        lengths["air_gap"], lengths["air_gap_outer"] = gaps
    elif is_by_sample(gaps):
        lengths |= _gaps_by_sample(gaps, sweep, holders)
    elif gaps is None and "air_gap_outer" in sweep.variables:
        lengths["air_gap_outer"] = None
    return lengths


def _gaps_by_sample(gaps: object, sweep: xr.Dataset, holders: Sequence[Fixture]) -> dict[str, Any]:
    """A mapping to gaps, or to pairs of them, as a mapping for each conductor.

    A sample that is given one gap has none at the outer conductor. One that is left out keeps both its own.
    """
    samples = sample_names(sweep)
    each = for_each_sample(Option("air_gap"), gaps, samples)
    inner, outer = {}, {}
    for sample, holder, gap in zip(samples, holders, each, strict=True):
        if isinstance(gap, tuple):
            _check_pair_of_gaps(gap, [holder])
            inner[sample], outer[sample] = gap
        elif gap is not None:
            inner[sample], outer[sample] = gap, 0.0
    keeps_outer_gap = "air_gap_outer" in sweep.variables and any(gap is None for gap in each)
    if keeps_outer_gap or any(isinstance(gap, tuple) for gap in each):
        return {"air_gap": inner, "air_gap_outer": outer}
    return {"air_gap": inner}


def _check_pair_of_gaps(gaps: tuple[Any, ...], holders: Sequence[Fixture]) -> None:
    if len(gaps) != 2 or not any(isinstance(holder, Coax) for holder in holders):
        raise InputError(
            "air_gap=(inner, outer) is for coax. For a waveguide give the total gap as one length."
        )


def geometry_coords(given: Mapping[str, object], geometry: Mapping[str, xr.Variable]) -> dict[Any, Any]:
    """The geometry as coordinates, with the labels of any dimension that a DataArray among `given` sweeps."""
    coords: dict[Any, Any] = {}
    for value in given.values():
        if isinstance(value, xr.DataArray):
            coords |= {d: value[d].variable for d in value.dims if d in value.coords and d != "sample"}
    return coords | dict(geometry)


def air_fraction(fixture: Fixture, gap: Floats, outer_gap: Floats | float = 0.0) -> Floats:
    """The share of the way across the holder that is air."""
    if not (np.any(gap) or np.any(outer_gap)):
        return np.zeros_like(gap + outer_gap)
    if isinstance(fixture, Waveguide) and fixture.b is not None:
        return gap / fixture.b
    if isinstance(fixture, Coax) and fixture.inner is not None and fixture.outer is not None:
        return coax_fraction(fixture.inner, fixture.outer, gap, np.asarray(outer_gap))
    if isinstance(fixture, CircularWaveguide):
        raise InputError(
            "An air gap cannot be corrected in a circular guide: the TE11 field crosses only part of the "
            "gap, so the capacitor model does not hold. Leave it out, and make the sample a tight fit."
        )
    raise InputError(
        f"An air gap needs the cross-section of the holder, which {fixture.name!r} does not give. "
        "Use a standard guide, Waveguide(a, b) or Coax(inner, outer), or leave the air gap out."
    )


def cross_height(fixture: Fixture) -> float:
    """The distance between the walls along the electric field, or 0 where it is not known."""
    if isinstance(fixture, Coax):
        return ((fixture.outer or 0.0) - (fixture.inner or 0.0)) / 2
    return (fixture.b or 0.0) if isinstance(fixture, Waveguide) else 0.0


def _resolve(name: str, value: object, sweep: xr.Dataset, fixture: Fixture) -> xr.Variable:
    """One length as a checked variable in metres, along `sample` unless it is swept."""
    dims, metres = _in_metres(name, value, sweep, fixture)
    if not dims:
        dims, metres = ("sample",), np.full(sweep.sizes["sample"], metres)
    if metres.size == 0:
        raise InputError(f"{name} is empty. Give at least one length.")
    if (unknown := np.isnan(metres)).any():
        default = LENGTH_SETTINGS[name].default
        if default is None:
            samples = sweep["sample"].values[unknown] if dims == ("sample",) else sweep["sample"].values
            raise InputError(
                f"No {name} is given for {listed(samples)}. Give it with its unit: ",
                Option(name, "2 mm"),
                ".",
            )
        metres = np.where(unknown, default, metres)
    _check_range(name, metres, fixture)
    return xr.Variable(dims, metres, attrs_of(name))


def _in_metres(
    name: str, value: object, sweep: xr.Dataset, fixture: Fixture
) -> tuple[tuple[Any, ...], Floats]:
    """The dimensions and the values of a length in any of its forms; NaN where it is not known."""
    if value is None:
        return _stored(name, sweep)
    if isinstance(value, xr.DataArray):
        return value.dims, _from_array(name, value, sweep, fixture)
    if is_by_sample(value):
        return ("sample",), _from_mapping(name, value, sweep, fixture)
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) > 0:
        if sweep.sizes["sample"] > 1 or np.ndim(value) > 1:
            raise InputError(
                f"A list of {name} values could be one per sample or a sweep. Give a mapping from sample "
                f"name to length, or xarray.DataArray(values, dims='{name}') to sweep it."
            )
        return (name,), np.array([_one(name, item, fixture) for item in value])
    return (), np.array(_one(name, value.item() if isinstance(value, np.ndarray) else value, fixture))


def _stored(name: str, sweep: xr.Dataset) -> tuple[tuple[Any, ...], Floats]:
    if name not in sweep.variables:
        return (), np.array(np.nan)
    variable = sweep.variables[name]
    if variable.dtype.kind in "fiu":
        return variable.dims, variable.values.astype(float)
    return variable.dims, np.reshape(
        [parse_length(v, name) for v in variable.values.ravel().tolist()], variable.shape
    )


def _from_mapping(name: str, lengths: object, sweep: xr.Dataset, fixture: Fixture) -> Floats:
    """Each sample's length. One that the mapping leaves out keeps its own."""
    samples = sample_names(sweep)
    dims, stored = _stored(name, sweep)
    each = for_each_sample(Option(name), lengths, samples)
    if set(dims) - {"sample"}:
        left_out = [sample for sample, length in zip(samples, each, strict=True) if length is None]
        if left_out:
            raise InputError(
                Option(name),
                f" leaves out {listed(left_out)}, whose own {name} is swept. Name every sample, or select "
                "one of the swept lengths first.",
            )
        stored = np.array(np.nan)
    metres = np.broadcast_to(stored, len(samples)).copy()
    for row, length in enumerate(each):
        if length is not None:
            metres[row] = _one(name, length, fixture)
    return metres


def _from_array(name: str, array: xr.DataArray, sweep: xr.Dataset, fixture: Fixture) -> Floats:
    if reserved := {"frequency", "source"} & set(array.dims):
        raise InputError(f"{name} cannot vary along {reserved.pop()!r}. Give its dimension another name.")
    if "sample" in array.indexes:
        samples = sweep["sample"].values
        if (absent := array.indexes["sample"].get_indexer_for(samples) < 0).any():
            raise InputError(
                f"{name} has no value for {listed(samples[absent[: samples.size]])}. Add it there."
            )
        array = array.sel(sample=samples)
    if array.dtype.kind not in "fiu":
        return np.reshape([_one(name, item, fixture) for item in array.values.ravel().tolist()], array.shape)
    if not np.isfinite(array.values).all():
        raise InputError(f"{name} holds NaN or infinity. Give a finite length everywhere.")
    if unit := array.attrs.get("units"):
        return array.values * parse_length(f"1 {unit}", f"the units attribute of {name},")
    if array.size:
        _one(name, float(np.abs(array.values).max()), fixture)
    return array.values.astype(float)


def _one(name: str, value: object, fixture: Fixture) -> float:
    """One length. A bare number is metres, and is refused where millimetres were surely meant."""
    metres = parse_length(value, name)
    # A negative thickness is refused for its sign instead.
    size = metres if name == "thickness" else abs(metres)
    if not isinstance(value, str) and size >= _largest_bare_length(name, fixture):
        raise InputError(
            f"{name}={metres:g} means {metres:g} metres, which is implausible. Numbers are metres: write the "
            f"unit, as in {name}='{metres:g} mm', or give {metres * 1e-3:g}."
        )
    return metres


def _largest_bare_length(name: str, fixture: Fixture) -> float:
    """The size in metres from which a number without a unit is refused."""
    if not isinstance(fixture, Guide):
        return _LARGEST_BARE
    longest_real = _LONGEST_REAL_SAMPLE if name == "thickness" else _LONGEST_REAL_HOLDER
    for_this_guide = min(_LARGEST_BARE_WIDTHS * fixture.width, _LARGEST_BARE)
    return max(for_this_guide, longest_real, 2 * fixture.width)


def _check_range(name: str, metres: Floats, fixture: Fixture) -> None:
    low, high = float(metres.min()), float(metres.max())
    longest = _LONGEST_OFFSET
    if name == "thickness":
        longest = max(_THICKEST, 4 * fixture.width) if isinstance(fixture, Guide) else _THICKEST
        if low <= 0:
            raise InputError(
                f"thickness is {format_length(low)}, but must be greater than zero. "
                "Give the sample's length along the line, such as '2 mm'."
            )
        if low < _THINNEST:
            raise InputError(
                f"thickness is {low:g} m, which is implausibly thin. Check the unit: '2 mm', '61 mil'."
            )
    if name in AIR_GAPS and low < 0:
        raise InputError(
            f"The air gap is {format_length(low)}, but cannot be negative. Use 0 for a tight fit."
        )
    if (largest := max(high, -low)) > longest:
        raise InputError(
            f"{name} is {largest:g} metres, which is implausible. Check the unit: did you mean "
            f"'{largest:g} mm'?"
        )


def _check_sizes(sweep: xr.Dataset, geometry: Mapping[str, xr.Variable]) -> None:
    sizes = dict(sweep.variables.get("s21", sweep.variables.get("s11", sweep)).sizes)
    for name, variable in geometry.items():
        for dim, size in zip(variable.dims, variable.shape, strict=True):
            if sizes.setdefault(dim, size) != size:
                raise InputError(f"{name} has {size} values along {dim!r}, where {sizes[dim]} are needed.")


def _layers_thickness(variables: Mapping[Any, xr.Variable]) -> Any:
    prefixes = (prefix for side in LAYERS_SETTINGS for prefix in layer_prefixes(variables, side))
    return sum(variables[f"{prefix}_thickness"].fillna(0) for prefix in prefixes)


def _rest_of_holder(
    sweep: xr.Dataset, geometry: Mapping[str, xr.Variable], layers: Mapping[Any, xr.Variable]
) -> xr.Variable:
    """d2 as what remains of the holder, for the samples whose stored d2 is missing or was that remainder."""

    def stored(name: str) -> xr.Variable:
        variable = xr.Variable(*_stored(name, sweep))
        return variable if variable.ndim else variable.set_dims({"sample": sweep.sizes["sample"]})

    length = stored("holder_length")
    filled = stored("thickness") + stored("d1").fillna(0) + stored("d2") + _layers_thickness(sweep.variables)
    is_remainder = (stored("d2").isnull() | (abs(filled - length) < _SAME_LENGTH)) & length.notnull()
    is_remainder = is_remainder.all([dim for dim in is_remainder.dims if dim != "sample"])
    d2 = (length - geometry["thickness"] - geometry["d1"] - _layers_thickness(layers)).round(12)
    if not is_remainder.all():
        d2 = d2.where(is_remainder, geometry["d2"])
    return xr.Variable(d2.dims, d2.values, attrs_of("d2"))


def _check_gaps(fixture: Fixture, geometry: Mapping[str, xr.Variable], rows: list[int]) -> None:
    gaps = (geometry[name].isel(sample=rows, missing_dims="ignore") for name in AIR_GAPS if name in geometry)
    gap = sum(variable.values.max() for variable in gaps)
    if gap >= cross_height(fixture) > 0:
        raise InputError(
            f"The air gap, {format_length(gap)}, leaves no room for a sample between walls "
            f"{format_length(cross_height(fixture))} apart. Check the unit: '50 µm'."
        )
    if gap:
        # This refuses a holder whose cross-section is not known.
        air_fraction(fixture, np.array(gap))
