"""The chart of one quantity: a variable of a Dataset, or any DataArray over frequency."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.sweeps import check_frequencies
from nrw._model.units import HERTZ
from nrw._plots.chart import COLOURS, Axis, Chart, Curve
from nrw._plots.rows import Row, rows_of, shades_of, synthetic_note, together

#: The name given to a DataArray that has none of its own.
_UNNAMED = "value"


def variables_to_draw(
    items: list[Any], name: Any, chart_names: Iterable[str]
) -> list[tuple[xr.Dataset, str]]:
    """For each item, a Dataset and the name of the variable in it to draw.

    A DataArray is drawn as it is. Of a Dataset the variable `name` is drawn, or by default the one that is
    named like the first DataArray.
    """
    array_names = [item.name for item in items if isinstance(item, xr.DataArray)]
    if name is None:
        name = array_names[0]
    elif len(array_names) == len(items) and name != array_names[0]:
        raise InputError(f"A DataArray is drawn as it is. For {name!r}, pass the whole Dataset.")
    for data in items:
        if isinstance(data, xr.Dataset) and not (isinstance(name, str) and name in data.data_vars):
            spectra = [str(other) for other, array in data.data_vars.items() if "frequency" in array.dims]
            raise InputError(
                f"Unknown kind {name!r}. Use one of {', '.join(map(repr, chart_names))}, or a variable of "
                f"the Dataset: {', '.join(spectra)}."
            )
    return [(item, str(name)) if isinstance(item, xr.Dataset) else _as_dataset(item) for item in items]


def _as_dataset(array: xr.DataArray) -> tuple[xr.Dataset, str]:
    """A Dataset along frequency in Hz that holds `array`, and its name there."""
    if "frequency" not in array.coords or array["frequency"].ndim > 1:
        raise InputError("The DataArray has no frequency coordinate to plot against. Give it one, in Hz.")
    if array["frequency"].dims not in ((), ("frequency",)):
        array = array.swap_dims({array["frequency"].dims[0]: "frequency"})
    frequency = array["frequency"]
    scale = HERTZ.get(str(frequency.attrs.get("units", "")).lower(), 1)
    if scale != 1:
        array = array.assign_coords(frequency=frequency * float(scale))
    if frequency.size:
        check_frequencies(array["frequency"].values)
    name = _UNNAMED if array.name is None or array.name in (*array.coords, *array.dims) else str(array.name)
    return array.to_dataset(name=name), name


def quantity_chart(sources: list[tuple[xr.Dataset, str]], known: Mapping[str, Axis]) -> Chart:
    """One pane with the named variable of each Dataset. `known` has the axes of the usual quantities."""
    groups = [_rows(data, name) for data, name in sources]
    rows = together(groups)
    _, pane = sources[0]
    labels = dict.fromkeys(_axis_label(data[name], known) for data, name in sources)
    axis = known.get(pane, Axis(pane, ""))._replace(label=", ".join(labels))

    curves = []
    for (_, name), group in zip(sources, groups, strict=True):
        for row in group:
            curves += _curves(row, name, pane)
    if len(curves) <= len(COLOURS):
        for curve, colour in zip(curves, COLOURS, strict=False):
            curve.colour = colour
    # A caption would seem to describe overlaid plots too. So there is none if the legend names every curve,
    # since it then marks those that are synthetic.
    notes = [] if all(row.in_legend for row in rows) else synthetic_note(rows)
    return Chart((axis,), curves, shades_of(rows, named=True), notes=notes, single=True)


def _rows(data: xr.Dataset, name: str) -> list[Row]:
    if data[name].dtype.kind not in "biufc":
        raise InputError(f"{name} holds no numbers. Plot a variable that does.")
    if "frequency" in data.dims and "frequency" not in data[name].dims:
        raise InputError(f"{name} does not vary with frequency. Print it instead.")
    rows = rows_of(data, name)
    # A bare array may be any quantity, so the legend says which.
    if len(data.data_vars) == 1 and name != _UNNAMED:
        for row in rows:
            row.label = name if row.label == "sample" else f"{name}: {row.label}"
    return rows


def _axis_label(array: xr.DataArray, known: Mapping[str, Axis]) -> str:
    name = str(array.name)
    units = array.attrs.get("units", "1")
    text = known[name].label if name in known else str(array.attrs.get("long_name", name))
    return text if units in ("1", "") else f"{text} ({units})"


def _curves(row: Row, name: str, pane: str) -> list[Curve]:
    values = row[name]
    if np.iscomplexobj(values):
        return [
            row.curve({pane: values.real}, label=f"{row.label}, real"),
            row.curve({pane: values.imag}, "dashed", label=f"{row.label}, imaginary"),
        ]
    spread = {pane: row[f"u_{name}"]} if f"u_{name}" in row else {}
    return [row.curve({pane: values.astype(float)}, spread=spread)]
