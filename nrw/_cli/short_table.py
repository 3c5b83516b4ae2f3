"""A result in a few lines on standard output. The record of its kind says which variables are shown."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice

import numpy as np
import xarray as xr

from nrw._cli.messages import escaped, print_table
from nrw._model.digits import with_uncertainty
from nrw._model.fixtures import as_fixture, short_name
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES, UNCERTAIN
from nrw._model.layers import format_layers
from nrw._model.result_kinds import kind_of, summary_of
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.stored import Stored, stored_settings
from nrw._model.stored_layers import layers_of
from nrw._model.units import format_band, format_frequency
from nrw._physics.types import Integers

#: A table has at most this many rows. A judgement: they fit on a screen.
_MOST_ROWS = 30
#: Along the frequency or any other swept dimension, this many values are shown. A judgement.
_VALUES_SHOWN = 7
#: The loss tangents follow from the other columns, so they are shown only for the sake of their error bars.
_LOSS_TANGENTS = UNCERTAIN.keys() - QUANTITIES.keys()
#: For a stored unit, the unit that is shown and the factor that converts to it.
_SHOWN_UNITS = {"Hz": ("GHz", 1e-9), "m": ("mm", 1e3), "1": ("", 1.0)}


def count_of_samples(result: xr.Dataset) -> str:
    """How many samples there are, and how many of them are synthetic."""
    count = result.sizes["sample"]
    synthetic = int(result["synthetic"].sum()) if "synthetic" in result.coords else 0
    noun = "sample" if count == 1 else "samples"
    if synthetic == count:
        return f"{count:,} synthetic {noun}"
    if synthetic:
        return f"{count:,} {noun} ({synthetic:,} synthetic)"
    return f"{count:,} {noun}"


def name_of_kind(data: xr.Dataset) -> str:
    """What a message calls it, such as "a plan"."""
    kind = kind_of(data)
    return "data of no kind that nrw makes" if kind is None else kind.name


# εr and μr


class MaterialShortTable:
    """Medians for the first few sweeps; for a single sweep, some points across the band too.

    The result may be lazy, so its values arrive block by block through `add`.
    """

    def __init__(self, result: xr.Dataset) -> None:
        self._result = result
        self._sweeps = result["flags"].size // result.sizes["frequency"]
        self._names = [
            name for name in summary_of(result) if name not in _LOSS_TANGENTS or f"u_{name}" in result
        ]
        self._methods = _distinct(map(_method, stored_settings(result)))
        self._rows: list[list[str]] = []

    def add(self, block: xr.Dataset) -> None:
        dims = block["flags"].dims[:-1]
        places = np.ndindex(block["flags"].shape[:-1])
        for place in islice(places, _MOST_ROWS - len(self._rows)):
            sweep = block.isel(dict(zip(dims, place, strict=True)))
            has_data = (sweep["flags"].values & Flag.NO_DATA) == 0
            sweep = sweep.isel(frequency=has_data)
            if self._sweeps == 1:
                self._rows += [*self._rows_across_band(sweep), ["median", *self._medians(sweep)]]
                continue
            row = [_name_of(sweep, swept=dims[1:]), *self._medians(sweep)]
            if len(self._methods) > 1:
                row.append(_method(stored_settings(sweep)[0]))
            self._rows.append(row)

    def show(self) -> None:
        result = self._result
        holders = _distinct(map(_holder, stored_settings(result)))
        band = format_band(*result["frequency"].values[[0, -1]])
        methods = f"{'methods' if len(self._methods) > 1 else 'method'} {', '.join(self._methods)}"
        conditions = f"in {', '.join(holders)}, {band}, {methods}"

        if self._sweeps == 1:
            sweep = result.isel(dict.fromkeys(result["flags"].dims[:-1], 0))
            print(f"{_name_of(sweep)} {conditions}")
            if setup := _layers_and_short(sweep):
                print(f"Set-up: {', '.join(setup)}")
            headings = ["frequency", *self._names, "flagged"]
        else:
            print(f"{count_of_samples(result)} {conditions}")
            headings = ["sample", *self._names, "flagged"]
            if len(self._methods) > 1:
                headings.append("method")
        print_table([headings, *self._rows])
        _count_further_rows(self._sweeps)
        print("Medians leave out flagged points, unless all are flagged.")

    def _rows_across_band(self, sweep: xr.Dataset) -> list[list[str]]:
        rows = []
        for point in _evenly_spread(sweep.sizes["frequency"]):
            frequency = format_frequency(sweep["frequency"].values[point])
            flagged = "yes" if sweep["flags"].values[point] else ""
            rows.append([frequency, *self._cells(sweep.isel(frequency=[point])), flagged])
        return rows

    def _medians(self, sweep: xr.Dataset) -> list[str]:
        """The cells of the medians over the band, and of the share of points that are flagged."""
        flagged = sweep["flags"].values != 0
        counted = np.isfinite(sweep["eps_real"].values)
        if not flagged.all():
            counted &= ~flagged
        share = _percent(flagged.mean()) if flagged.size else ""
        return [*self._cells(sweep.isel(frequency=counted)), share]

    def _cells(self, points: xr.Dataset) -> list[str]:
        """Each column's median over these points, with the median of its uncertainty."""

        def median(name: str) -> float:
            if name not in points or points[name].size == 0:
                return np.nan
            return float(np.median(points[name].values))

        return [with_uncertainty(median(name), median(f"u_{name}")) for name in self._names]


def show_parameters(fit: xr.Dataset) -> None:
    """The parameters of each model, once for all the samples that share it."""
    samples_of_model: dict[bytes, list[xr.Dataset]] = defaultdict(list)
    for row in range(fit.sizes["sample"]):
        sample = fit.isel(sample=row)
        samples_of_model[sample["parameters"].values.tobytes()].append(sample)
    for samples in samples_of_model.values():
        print(f"\nModel of {', '.join(map(_name_of, samples))}")
        # A parameter that only another sample's model has is NaN.
        model = samples[0]
        own = np.flatnonzero(np.isfinite(model["parameters"].values))
        print_table([_parameter_row(model.isel(parameter=index)) for index in own])


def _parameter_row(parameter: xr.Dataset) -> list[str]:
    unit, factor = _shown_unit(parameter["parameter_units"].item())
    value, uncertainty = parameter["parameters"].item(), parameter["u_parameters"].item()
    return [parameter["parameter"].item(), with_uncertainty(value * factor, uncertainty * factor), unit]


def _holder(settings: Stored) -> str:
    return short_name(as_fixture(settings["fixture"])) if "fixture" in settings else "an unknown holder"


def _method(settings: Stored) -> str:
    return settings.get("method", "unknown")


def _layers_and_short(sweep: xr.Dataset) -> list[str]:
    parts = []
    for side in LAYERS_SETTINGS:
        if layers := layers_of(sweep, side):
            parts.append(f"{side} {format_layers(layers)}")
    if stored_settings(sweep)[0].get("termination") == "short":
        parts.append("a short at the end of d2")
    return parts


def _name_of(sweep: xr.Dataset, swept: Sequence[Hashable] = ()) -> str:
    """The sample's name, with its place along any `swept` dimensions."""
    places = [f"{dim}={sweep[dim].item()}" for dim in swept if dim in sweep.coords]
    name = _in_one_line(" ".join([str(sweep["sample"].item()), *places]))
    is_synthetic = "synthetic" in sweep.coords and sweep["synthetic"].item()
    return f"{name} (synthetic)" if is_synthetic else name


# Any other kind


def show_any_kind(data: xr.Dataset, file: str) -> None:
    """Say what a file holds, and show its summary, in one table for each set of dimensions."""
    heading = f"{file} holds {name_of_kind(data)}"
    if "frequency" in data.dims:
        heading += f", {format_band(*data['frequency'].values[[0, -1]])}"
    print(_in_one_line(heading))

    names = summary_of(data) or [str(name) for name in data if np.issubdtype(data[name].dtype, np.number)]
    names_along: dict[tuple[Hashable, ...], list[str]] = defaultdict(list)
    for name in names:
        names_along[tuple(dim for dim in data[name].dims if dim != "frequency")].append(name)
    for dims, names_in_table in names_along.items():
        print()
        _show_along(data, dims, names_in_table)
    if any("frequency" in data[name].dims for name in names):
        print("Values that vary with frequency are medians over the band, flagged points included.")


def _show_along(data: xr.Dataset, dims: tuple[Hashable, ...], names: list[str]) -> None:
    """A table of the variables `names`, with a row for each place along `dims`."""
    thinned = [dim for dim in dims if dim != "sample" and data.sizes[dim] > _VALUES_SHOWN]
    shown = data.isel({dim: _evenly_spread(data.sizes[dim]) for dim in thinned})
    shape = tuple(shown.sizes[dim] for dim in dims)
    has_flags = "flags" in data and set(data["flags"].dims) <= {*dims, "frequency"}

    rows = [[_heading(data[name]) for name in (*dims, *names)]]
    if has_flags:
        rows[0].append("flagged")
    for place in islice(np.ndindex(shape), _MOST_ROWS):
        one = shown.isel(dict(zip(dims, place, strict=True)))
        row = [_label(shown[dim][index]) for dim, index in zip(dims, place, strict=True)]
        row += [_value(one, name) for name in names]
        if has_flags:
            row.append(_percent(float((one["flags"] != 0).mean())))
        rows.append(row)
    print_table(rows)
    _count_further_rows(int(np.prod(shape)))
    for dim in thinned:
        print(f"These are {_VALUES_SHOWN} of the {data.sizes[dim]:,} values of {dim}.")


def _heading(variable: xr.DataArray) -> str:
    name = f"|{variable.name}|" if np.iscomplexobj(variable) else str(variable.name)
    unit, _ = _shown_unit(variable.attrs.get("units", "1"))
    return _in_one_line(f"{name} ({unit})" if unit else name)


def _label(coordinate: xr.DataArray) -> str:
    if coordinate.dtype.kind != "f":
        return _in_one_line(str(coordinate.item()))
    _, factor = _shown_unit(coordinate.attrs.get("units", "1"))
    return f"{coordinate.item() * factor:.4g}"


def _value(one: xr.Dataset, name: str) -> str:
    _, factor = _shown_unit(one[name].attrs.get("units", "1"))
    uncertainty = _median_of_known(one[f"u_{name}"]) * factor if f"u_{name}" in one else None
    return with_uncertainty(_median_of_known(one[name]) * factor, uncertainty)


def _median_of_known(variable: xr.DataArray) -> float:
    """The median of the values that are not NaN, or of their magnitudes if they are complex."""
    values = np.abs(variable.values) if np.iscomplexobj(variable) else variable.values.astype(float)
    known = values[~np.isnan(values)]
    return float(np.median(known)) if known.size else np.nan


# What both share


def _evenly_spread(size: int) -> Integers:
    """A few indices from the first to the last of `size`."""
    return np.linspace(0, size - 1, min(size, _VALUES_SHOWN)).round().astype(int)


def _count_further_rows(total: int) -> None:
    if total > _MOST_ROWS:
        print(f"... and {total - _MOST_ROWS:,} more. Add -o result.csv to get them all.")


def _shown_unit(unit: str) -> tuple[str, float]:
    return _SHOWN_UNITS.get(unit, (unit, 1.0))


def _percent(share: float) -> str:
    """Rounded up, so that a single flagged point shows."""
    return f"{np.ceil(100 * share):.0f}%"


def _in_one_line(text: str) -> str:
    return escaped(text).replace("\n", " ")


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(texts))
