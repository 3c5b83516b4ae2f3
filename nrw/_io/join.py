"""From records to one Dataset and back. The join on frequency is an outer one, without interpolation."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.names import numbered
from nrw._io.formats.record import LAYERS, Record, missing
from nrw._messages import Option
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES, attrs_of
from nrw._model.optional import with_coordinates_only
from nrw._model.stored import COORDINATES, settings_labels, stored_settings, without_settings
from nrw._model.stored_layers import check_layers_kept, layer_coords, layer_variables, layers_of
from nrw._physics.types import Floats

#: The variables that a sweep may have, in their order.
VARIABLES = (*S_PARAMETERS, *(f"raw_{name}" for name in S_PARAMETERS), *S_UNCERTAINTIES)
#: The keys of a record's coordinates that a Dataset stores in a way of their own.
_STORED_APART = {"fixture", *LAYERS.values()}
#: The points in a chunk that an error suggests: 3 MB of each parameter. A judgement.
_POINTS_IN_CHUNK = 200_000
#: Fewer frequencies than this are not worth merging before all have arrived. A judgement.
_FEWEST_TO_MERGE = 2**20


def join(sweeps: Iterable[xr.Dataset]) -> xr.Dataset:
    """One sweep with the samples of all `sweeps`. A name that is already taken gains a number."""
    records = [record for sweep in sweeps for record in split(sweep)]
    if not records:
        raise InputError("There are no sweeps to join. Give at least one.")
    for record, name in zip(records, numbered([record.sample for record in records]), strict=True):
        record.sample = name
    return assemble(records)


def assemble(records: Sequence[Record]) -> xr.Dataset:
    """The sweep of `records`, in memory."""
    grid = common_grid(record.frequency for record in records)
    check_memory(len(records), len(grid))
    return labelled(records, grid, {name: stack(records, name, grid) for name in variable_names(records)})


def check_memory(samples: int, points: int) -> None:
    """Refuse to hold more than VALUES_IN_MEMORY values of each parameter at once."""
    if samples * points > limits.VALUES_IN_MEMORY:
        raise InputError(
            f"{samples:,} samples on {points:,} distinct frequencies exceed the limit of "
            f"{limits.VALUES_IN_MEMORY:,} points in memory. Read fewer samples at a time, as with ",
            Option("chunks", max(1, _POINTS_IN_CHUNK // points), of="read"),
            ", or read each frequency grid apart.",
        )


def common_grid(grids: Iterable[Floats]) -> Floats:
    """Every frequency that any of the ascending `grids` has."""
    known: list[Floats] = []  # The first is all that is merged so far, and the others wait.
    points_waiting = 0
    for grid in grids:
        if known:
            if grid is known[-1] or np.array_equal(grid, known[-1]):
                continue
            points_waiting += len(grid)
            # Merging only once as many points wait as are merged keeps both time and memory linear.
            if points_waiting > max(len(known[0]), _FEWEST_TO_MERGE):
                known = [np.unique(np.concatenate(known))]
                points_waiting = 0
                check_memory(1, len(known[0]))
        known.append(grid)
    return known[0] if len(known) == 1 else np.unique(np.concatenate(known))


def variable_names(records: Sequence[Record]) -> list[str]:
    """The variables that any record has, S-parameters first."""
    found = {name for record in records for name in record.variables}
    return [name for name in VARIABLES if name in found]


def stack(records: Sequence[Record], name: str, grid: Floats) -> NDArray[Any]:
    """One variable on (sample, frequency). `grid` must hold every record's frequencies."""
    values = np.empty((len(records), len(grid)), dtype=float if name in S_UNCERTAINTIES else complex)
    for row, record in zip(values, records, strict=True):
        if name in record.variables and len(record.frequency) == len(grid):
            row[:] = record.variables[name]
            continue
        row[:] = missing(values.dtype)
        if name in record.variables:
            row[np.searchsorted(grid, record.frequency)] = record.variables[name]
    return values


def labelled(
    records: Sequence[Record],
    grid: Floats,
    arrays: Mapping[str, Any],
    describe: Callable[[str], dict[str, Any]] = attrs_of,
) -> xr.Dataset:
    """The Dataset of `arrays`, with the records' names, coordinates, settings and common attributes.

    `describe` gives the attributes of each of the arrays.
    """
    samples = np.array([record.sample for record in records], dtype=str)
    # Given its indexes, xarray builds a Dataset in half the time.
    indexes = {"sample": _index("sample", samples), "frequency": _index("frequency", np.array(grid, float))}
    coords = {name: index.create_variables()[name] for name, index in indexes.items()}
    for name, variable in coords.items():
        variable.attrs = attrs_of(name)
    coords |= _sample_coords(records)
    coords |= _layer_coords(records, samples, grid)
    setting_coords, setting_attrs = settings_labels([_stored(record) for record in records], samples)
    variables = {name: (("sample", "frequency"), values, describe(name)) for name, values in arrays.items()}
    attrs = _common_attrs(records) | setting_attrs
    return xr.Dataset(variables, xr.Coordinates(coords | setting_coords, indexes), attrs)


def _index(name: str, values: NDArray[Any]) -> PandasIndex:
    return PandasIndex(pd.Index(values, object if name == "sample" else float), name, values.dtype)


def _sample_coords(records: Sequence[Record]) -> dict[Any, Any]:
    """A coordinate along `sample` for each length and label that any record has."""
    names = dict.fromkeys(name for record in records for name in record.coords if name not in _STORED_APART)
    own_attrs = {name: attrs for record in records for name, attrs in record.labels.items()}
    coords = {}
    for name in names:
        values = _as_array([record.coords.get(name) for record in records])
        try:
            attrs = attrs_of(name)
        except KeyError:  # It is a column of a manifest, or a coordinate of the user's.
            attrs = {"units": "1", "long_name": name} | own_attrs.get(name, {})
        coords[name] = xr.Variable("sample", values, attrs)
    return coords


def _as_array(values: list[Any]) -> NDArray[Any]:
    """Booleans, numbers or text from one value a sample. `values` has None where a sample has none."""
    known = [value for value in values if value is not None]
    if known and all(isinstance(value, bool | np.bool_) for value in known):
        return np.array([bool(value) for value in values])
    if all(isinstance(value, int | float | np.number) for value in known):
        return np.array([np.nan if value is None else value for value in values])
    return np.array(["" if value is None else str(value) for value in values], dtype=str)


def _layer_coords(records: Sequence[Record], samples: NDArray[Any], grid: Floats) -> dict[Any, Any]:
    by_side = {}
    for side, key in LAYERS.items():
        by_sample = {record.sample: record.coords[key] for record in records if record.coords.get(key)}
        if by_sample:
            by_side[side] = by_sample
    if not by_side:
        return {}
    return layer_coords(xr.Dataset(coords={"sample": samples, "frequency": grid}), **by_side)


def _stored(record: Record) -> dict[str, str]:
    """The sample's settings and its fixture, as `stored_settings` would give them."""
    fixture = record.coords.get("fixture")
    return record.settings | {"fixture": str(fixture)} if fixture else record.settings


def _common_attrs(records: Sequence[Record]) -> dict[str, Any]:
    first, *others = records
    return {
        key: value
        for key, value in first.attrs.items()
        if all(are_equal(other.attrs.get(key, ()), value) for other in others)
    }


def are_equal(first: Any, second: Any) -> bool:
    """Whether two values of an attribute are the same."""
    if isinstance(first, str) and isinstance(second, str):  # NumPy would be slow for long comments.
        return first == second
    return np.array_equal(first, second)


def split(sweep: xr.Dataset) -> list[Record]:
    """The records of a sweep, sharing its memory."""
    sweep = _on_samples_and_frequencies(sweep)
    variables = sweep.variables
    frequency = np.asarray(variables["frequency"].values, dtype=float)
    arrays = {
        name: variables[name].transpose("sample", "frequency").values
        for name in VARIABLES
        if name in variables
    }
    of_layers = layer_variables(variables)
    coords = {
        str(name): np.broadcast_to(variables[name].values, sweep.sizes["sample"])
        for name in sweep.coords
        if variables[name].dims in (("sample",), ()) and name not in ("sample", *COORDINATES, *of_layers)
    }
    labels = {name: variables[name].attrs for name in coords}

    records = []
    for row, (sample, stored) in enumerate(
        zip(variables["sample"].values, stored_settings(sweep), strict=True)
    ):
        record = Record(
            frequency,
            {name: values[row] for name, values in arrays.items()},
            str(sample),
            coords={name: values[row] for name, values in coords.items()},
            labels=labels,
            settings=dict(stored),
            attrs=without_settings(sweep.attrs),
        )
        if "fixture" in record.settings:
            record.coords["fixture"] = record.settings.pop("fixture")
        if of_layers:
            own_layers = sweep[of_layers].isel(sample=row, missing_dims="ignore")
            record.coords |= {key: layers_of(own_layers, side) for side, key in LAYERS.items()}
        records.append(record)
    return records


def _on_samples_and_frequencies(sweep: xr.Dataset) -> xr.Dataset:
    """The sweep with named samples and ascending frequencies as its only dimensions, or an error."""
    check_layers_kept(sweep)
    sweep = with_coordinates_only(sweep)
    if "sample" not in sweep.dims:
        sweep = sweep.expand_dims("sample" if "sample" in sweep.variables else {"sample": ["sample"]})
    elif "sample" not in sweep.variables:
        sweep = sweep.assign_coords(sample=np.arange(sweep.sizes["sample"]))
    variables = sweep.variables
    dims = [set(variables[name].dims) for name in VARIABLES if name in variables]
    has_needed = "frequency" in variables and ("s11" in variables or "s21" in variables)
    if not has_needed or any(own != {"sample", "frequency"} for own in dims):
        raise InputError("A sweep needs s11, s21 or both, on the dimensions sample and frequency only.")
    frequency = np.asarray(variables["frequency"].values, dtype=float)
    if (frequency[1:] > frequency[:-1]).all():
        return sweep
    if len(np.unique(frequency[np.isfinite(frequency)])) < len(frequency):
        raise InputError("The sweep repeats a frequency, or lacks one. Use drop_duplicates('frequency').")
    return sweep.sortby("frequency")
