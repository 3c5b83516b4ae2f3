"""Many samples in one Dataset: an outer join on frequency, without interpolation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.names import numbered
from nrw._io.formats.record import LAYERS, TERMINATION, Record, missing
from nrw._messages import Option
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES, attrs_of
from nrw._model.optional import with_coordinates_only
from nrw._model.stored import COORDINATES, JSON_KEYS, settings_labels, stored_settings, without_settings
from nrw._model.stored_layers import check_layers_kept, layer_coords, layer_variables, layers_of
from nrw._physics.types import Floats

VARIABLES = (*S_PARAMETERS, *(f"raw_{name}" for name in S_PARAMETERS), *S_UNCERTAINTIES)
_NOT_LABELS = {"fixture", TERMINATION, *LAYERS.values()}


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
    names = variable_names(records)
    return label(records, grid, {name: stack(records, name, grid) for name in names})


def check_memory(samples: int, points: int) -> None:
    """Refuse to hold more than VALUES_IN_MEMORY values of each parameter at once."""
    if samples * points > limits.VALUES_IN_MEMORY:
        raise InputError(
            f"{samples:,} samples on {points:,} distinct frequencies exceed the limit of "
            f"{limits.VALUES_IN_MEMORY:,} points in memory. Read fewer samples at a time, as with ",
            Option("chunks", max(1, 200_000 // points), of="read"),
            ", or read each frequency grid apart.",
        )


def common_grid(grids: Iterable[Floats]) -> Floats:
    """Every frequency that any of the ascending `grids` has."""
    known: list[Floats] = []
    waiting = 0
    for grid in grids:
        if not known or not (grid is known[-1] or np.array_equal(grid, known[-1])):
            # Merging only once as many points wait as are merged keeps both time and memory linear.
            if known and (waiting := waiting + len(grid)) > max(len(known[0]), 2**20):
                known, waiting = [np.unique(np.concatenate(known))], 0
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


def label(records: Sequence[Record], grid: Floats, arrays: Mapping[str, Any]) -> xr.Dataset:
    """The Dataset of `arrays`, with the records' names, coordinates and common attributes."""
    samples = np.array([record.sample for record in records], dtype=str)
    own = {name: attrs for record in records for name, attrs in record.labels.items()}
    # Given its indexes, xarray builds a Dataset in half the time.
    indexes = {"sample": _index("sample", samples), "frequency": _index("frequency", np.array(grid, float))}
    coords = {name: index.create_variables()[name] for name, index in indexes.items()}
    for name, variable in coords.items():
        variable.attrs = attrs_of(name)
    for name in dict.fromkeys(
        name for record in records for name in record.coords if name not in _NOT_LABELS
    ):
        values = _column([record.coords.get(name) for record in records])
        coords[name] = xr.Variable("sample", values, _coordinate_attrs(name, own.get(name, {})))
    stacks = {
        side: {record.sample: record.coords[key] for record in records if record.coords.get(key)}
        for side, key in LAYERS.items()
    }
    if given := {side: layers for side, layers in stacks.items() if layers}:
        coords |= layer_coords(xr.Dataset(coords={"sample": samples, "frequency": grid}), **given)
    stored, shared = settings_labels([_settings(record) for record in records], samples)
    attrs = {
        key: value
        for key, value in without_settings(records[0].attrs).items()
        if all(_same(record.attrs.get(key, ()), value) for record in records[1:])
    }
    variables = {name: (("sample", "frequency"), values, attrs_of(name)) for name, values in arrays.items()}
    return xr.Dataset(variables, xr.Coordinates(coords | stored, indexes), attrs | shared)


def _index(name: str, values: NDArray[Any]) -> PandasIndex:
    return PandasIndex(pd.Index(values, object if name == "sample" else float), name, values.dtype)


def _settings(record: Record) -> dict[str, str]:
    """The sample's fixture and, if it comes from a result, that result's settings."""
    stated = record.coords | record.attrs
    settings = {key: record.attrs[key] for key in JSON_KEYS if key in record.attrs}
    if stated.get(TERMINATION):
        settings["termination"] = stated[TERMINATION]
    return settings | ({"fixture": str(stated["fixture"])} if stated.get("fixture") else {})


def _coordinate_attrs(name: str, own: dict[str, Any]) -> dict[str, Any]:
    try:
        return attrs_of(name)
    except KeyError:  # a column of a manifest, or a coordinate of the user's
        return {"units": "1", "long_name": name} | own


def _same(first: Any, second: Any) -> bool:
    return first == second if type(first) is type(second) is str else np.array_equal(first, second)


def _column(values: list[Any]) -> NDArray[Any]:
    """A coordinate from one value a sample, with None where a sample has none."""
    known = [value for value in values if value is not None]
    if known and all(isinstance(value, bool | np.bool_) for value in known):
        return np.array([bool(value) for value in values])
    if all(isinstance(value, int | float | np.number) for value in known):
        return np.array([np.nan if value is None else value for value in values])
    return np.array(["" if value is None else str(value) for value in values], dtype=str)


def split(sweep: xr.Dataset) -> list[Record]:
    """The records of a sweep, sharing its memory."""
    check_layers_kept(sweep)
    sweep = with_coordinates_only(sweep)
    variables = sweep.variables
    if "sample" not in sweep.dims:
        sweep = sweep.expand_dims("sample" if "sample" in variables else {"sample": ["sample"]})
    elif "sample" not in variables:
        sweep = sweep.assign_coords(sample=np.arange(sweep.sizes["sample"]))
    variables = sweep.variables
    shaped = all(
        set(variables[name].dims) == {"sample", "frequency"} for name in VARIABLES if name in variables
    )
    if not shaped or "frequency" not in variables or not {"s11", "s21"} & set(variables):
        raise InputError("A sweep needs s11, s21 or both, on the dimensions sample and frequency only.")
    frequency = np.asarray(variables["frequency"].values, dtype=float)
    if not (frequency[1:] > frequency[:-1]).all():
        if len(np.unique(frequency[np.isfinite(frequency)])) < len(frequency):
            raise InputError("The sweep repeats a frequency, or lacks one. Use drop_duplicates('frequency').")
        return split(sweep.sortby("frequency"))
    arrays = {
        name: variables[name].transpose("sample", "frequency").values
        for name in VARIABLES
        if name in variables
    }
    count, layered = sweep.sizes["sample"], layer_variables(variables)
    coords = {
        str(name): np.broadcast_to(variables[name].values, count)
        for name in sweep.coords
        if variables[name].dims in (("sample",), ()) and name not in ("sample", *COORDINATES, *layered)
    }
    labels = {name: variables[name].attrs for name in coords}
    attrs, stored = without_settings(sweep.attrs), stored_settings(sweep)
    records = [
        Record(
            frequency,
            {name: values[i] for name, values in arrays.items()},
            str(sample),
            {name: values[i] for name, values in coords.items()}
            | {key: text for key, text in stored[i].items() if key == "fixture"},
            labels,
            attrs | {key: text for key, text in stored[i].items() if key != "fixture"},
        )
        for i, sample in enumerate(variables["sample"].values)
    ]
    for row, record in enumerate(records):
        if "termination" in record.attrs:
            record.coords[TERMINATION] = record.attrs.pop("termination")
        if layered:
            one = sweep[layered].isel(sample=row, missing_dims="ignore")
            record.coords |= {key: layers_of(one, side) for side, key in LAYERS.items()}
    return records
