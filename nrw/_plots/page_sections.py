"""The sections of the HTML report that describe measured samples. Each function returns markup."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from nrw._model.digits import with_uncertainty
from nrw._model.layers import Layer
from nrw._model.material import TABLE
from nrw._model.notes import notes
from nrw._model.setting_kinds import UncertaintySetting
from nrw._model.settings import LAYERS_SETTINGS, LENGTH_SETTINGS, SETTINGS
from nrw._model.stored import stored_settings
from nrw._model.stored_layers import layer_prefixes, layers_of
from nrw._model.uncertainty import LENGTH_SOURCES, SOURCES
from nrw._model.units import format_band, format_length
from nrw._plots.chart import Axis, evenly_spread
from nrw._plots.charts.material import RESIDUAL, material_axes, material_curve
from nrw._plots.markup import bullets, table, tag
from nrw._plots.rows import STORED_TEXTS, Row
from nrw._quality.diagnose import diagnose

#: How many frequencies the table of values lists.
_SPOT_FREQUENCIES = 9


# The samples and how they were measured.


def samples(rows: list[Row]) -> str:
    """Each sample's band, the lengths that are not zero throughout, and the count of flagged points."""
    columns = {
        "Sample": [row.label for row in rows],
        "Band": [format_band(row.x[0] * 1e9, row.x[-1] * 1e9) if row.x.size else "" for row in rows],
    }
    for name, setting in LENGTH_SETTINGS.items():
        lengths = [row.number(name) for row in rows]
        if np.nan_to_num(lengths).any():
            # In a report δ is the loss angle, so the thickness goes without that symbol.
            heading = setting.label.removesuffix(" δ")
            columns[heading] = [format_length(metres) if np.isfinite(metres) else "" for metres in lengths]
    if any("flags" in row for row in rows):
        columns["Flagged points"] = [
            f"{np.count_nonzero(row.flags)} of {row.x.size}" if "flags" in row else "" for row in rows
        ]
    return table(list(columns), zip(*columns.values(), strict=True))


def sample_notes(rows: list[Row]) -> str:
    """What was taken from a header, converted, assumed or fitted. Each is said once, with whose it is."""
    labels_by_note: dict[str, list[str]] = {}
    for row in rows:
        for note in notes(row.dataset):
            labels_by_note.setdefault(note, []).append(row.label)
    return bullets(
        note if len(labels) == len(rows) else f"{'; '.join(labels)}: {note}"
        for note, labels in labels_by_note.items()
    )


def settings(rows: list[Row]) -> str:
    """A table of the settings that all samples share, and then one of those that differ."""
    shared = []
    differing = {}
    for name in STORED_TEXTS:
        heading = name.replace("_", " ").capitalize()
        texts = [_setting_in_words(name, row.settings.get(name, "")) for row in rows]
        if len(set(texts)) > 1:
            differing[heading] = texts
        elif any(texts):
            shared.append((heading, texts[0]))
    markup = table(None, shared)
    if differing:
        labels = [row.label for row in rows]
        markup += table(["Sample", *differing], zip(labels, *differing.values(), strict=True))
    return markup


def _setting_in_words(name: str, stored: str) -> str:
    if stored and isinstance(SETTINGS.get(name), UncertaintySetting):
        return _uncertainties_in_words(json.loads(stored))
    return stored


def _uncertainties_in_words(stated: dict[str, Any]) -> str:
    """The standard uncertainties of the inputs, and how they were propagated."""
    parts = [f"{source} {_size_in_words(source, stated[source])}" for source in SOURCES if stated.get(source)]
    trials = stated.get("monte_carlo")
    how = f"{trials} Monte Carlo trials, seed {stated.get('seed')}" if trials else "linear propagation"
    return f"{', '.join(parts) or 'as the file states'}; {how}"


def _size_in_words(source: str, size: float | str) -> str:
    if isinstance(size, str):
        return "automatic"
    if source in LENGTH_SOURCES:
        return format_length(size)
    return f"{size:g}°" if source == "s_phase" else f"{size:g}"


def known_layers(rows: list[Row]) -> str:
    lines = []
    for row in rows:
        for side in LAYERS_SETTINGS:
            if layer_prefixes(row.data.variables, side):
                for layer in layers_of(row.dataset, side):
                    lines.append([row.label, f"{side} the sample", *_layer_cells(layer)])
    return table(["Sample", "Place", "Thickness", "εr", "μr"], lines)


def _layer_cells(layer: Layer) -> list[str]:
    thickness = with_uncertainty(1e3 * layer.thickness, 1e3 * (layer.u_thickness or 0))
    return [
        f"{thickness} mm",
        _property_text(layer.eps_r, layer.u_eps_r),
        _property_text(layer.mu_r, layer.u_mu_r),
    ]


def _property_text(values: Any, uncertainties: Any) -> str:
    """A layer's εr or μr, such as "(4.40 ± 0.10) − 0.09j". A table is given by its median."""
    value = _complex_median(values)
    u = 0j if uncertainties is None else _complex_median(uncertainties)
    text = with_uncertainty(value.real, u.real)
    if value.imag:
        text = f"{_bracketed(text)} − {_bracketed(with_uncertainty(-value.imag, u.imag))}j"
    return f"a table, median {text}" if isinstance(values, xr.DataArray) else text


def _complex_median(values: Any) -> complex:
    return complex(np.nanmedian(np.real(values)), np.nanmedian(np.imag(values)))


def _bracketed(number: str) -> str:
    return f"({number})" if "±" in number else number


# What was found.


def findings(data: xr.Dataset) -> str:
    # The checks need to know the holder, unless the values were loaded from a table.
    if "flags" not in data or not all(
        "fixture" in stored or stored.get("method") == TABLE for stored in stored_settings(data)
    ):
        return tag("p", "Not checked: these values have no flags.")
    found = diagnose(data)
    if not found:
        return tag("p", "The checks found nothing suspect. They cannot tell that a length is wrong.")
    return bullets(found, "findings")


def parameters(data: xr.Dataset) -> str:
    """The parameters of a fitted model, if `data` has any."""
    if "parameters" not in data:
        return ""
    frame = data[["parameters", "u_parameters"]].to_dataframe().reset_index().dropna(subset="parameters")
    lines = [
        [
            line.sample,
            line.parameter,
            with_uncertainty(line.parameters, line.u_parameters),
            line.parameter_units,
        ]
        for line in frame.itertuples()
    ]
    return table(["Sample", "Parameter", "Value ± standard uncertainty", "Unit"], lines)


def medians(rows: list[Row]) -> str:
    axes = _material_quantities(rows)
    lines = [[row.label, *(_cell(row, axis.name, row.median) for axis in axes)] for row in rows]
    markup = table(["Sample", *(f"Median {axis.label}" for axis in axes)], lines)
    if any("u_eps_real" in row for row in rows):
        markup += tag("p", "± is the median standard uncertainty of a point.")
    return markup


def spot_values(row: Row) -> str:
    """A few of the row's own points, evenly spread. Nothing is interpolated."""
    if not row.x.size:
        return ""
    axes = _material_quantities([row])
    lines = [_spot_line(row, axes, point) for point in evenly_spread(row.x.size, _SPOT_FREQUENCIES)]
    caption = f"{row.label}; ± is one standard uncertainty" if "u_eps_real" in row else row.label
    return tag("h3", caption) + table(["GHz", *(axis.label for axis in axes), "Flags"], lines)


def _spot_line(row: Row, axes: list[Axis], point: int) -> list[str]:
    cells = [_cell(row, axis.name, lambda name: row[name][point]) for axis in axes]
    return [f"{row.x[point]:.6g}", *cells, ", ".join(row.reasons(point))]


def _material_quantities(rows: list[Row]) -> list[Axis]:
    """The quantities of the chart "material" that are properties of the material."""
    axes = material_axes([material_curve(row) for row in rows])
    return [axis for axis in axes if axis is not RESIDUAL and any(axis.name in row for row in rows)]


def _cell(row: Row, name: str, value_of: Callable[[str], float]) -> str:
    """What `value_of` takes from the variable `name`, with the digits that its uncertainty supports."""
    value = value_of(name) if name in row else np.nan
    if not np.isfinite(value):
        return "–"
    u = value_of(f"u_{name}") if f"u_{name}" in row else None
    return with_uncertainty(value, u).replace("-", "−")
