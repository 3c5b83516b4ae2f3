"""The HTML report: one file, with no script and nothing to fetch."""

import base64
import json
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.digits import with_uncertainty
from nrw._model.layers import Layer
from nrw._model.material import TABLE
from nrw._model.notes import notes
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.stored import JSON_KEYS, stored_settings
from nrw._model.stored_layers import layers_of
from nrw._model.uncertainty import LENGTH_SOURCES, SOURCES
from nrw._model.units import format_band, format_length
from nrw._plots import design_kinds
from nrw._plots.chart import Axis, Chart
from nrw._plots.figure import SUFFIXES, figure_bytes
from nrw._plots.kinds import (
    RESIDUAL,
    chart_of,
    kinds_of,
    listed,
    material_axes,
    material_curve,
    scattering_rows,
)
from nrw._plots.reference import completed, references_of
from nrw._plots.rows import Row, rows_of, synthetic_note, together
from nrw._version import __version__

_HEADINGS = {
    "material": "Permittivity and permeability",
    "loss_tangent": "Loss tangents",
    "budget": "Uncertainty budget",
    "s_parameters": "S-parameters",
    **design_kinds.HEADINGS,
    "plan": "Uncertainty against thickness",
}
_LENGTHS = {
    "thickness": "Thickness",
    "d1": "d1",
    "d2": "d2",
    "air_gap": "Air gap",
    "air_gap_outer": "Outer gap",
}
_SPOTS = 9
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_bytes(
    data: Any, suffix: str, *, kind: str | None = None, reference: Any = None, code: str = ""
) -> bytes:
    """What `nrw.report` writes to a file with that suffix. An HTML report ends with `code`, if any."""
    suffix = suffix.lower()
    if suffix not in (*SUFFIXES, ".html", ".htm"):
        raise InputError(f"Cannot write a report as {suffix!r}. End the name in .html, .svg, .pdf or .png.")
    first = chart_of(data, kind, reference)
    if suffix in SUFFIXES:
        return figure_bytes(first, suffix)

    sets = [item for item in listed(data) if isinstance(item, xr.Dataset)]
    kinds = kinds_of(data)
    tables = [
        table
        for table in references_of(reference)
        if "s_parameters" not in kinds_of(table) or "eps_r" in table
    ]
    charts = {kind or next(iter(kinds), ""): first}
    for other in kinds:
        if other not in (*charts, "time_domain"):  # that one is for choosing a gate
            charts[other] = chart_of(data, other, tables if other in ("material", "loss_tangent") else None)
    return _page(sets, charts, code).encode(errors="replace")


def _page(sets: list[xr.Dataset], charts: dict[str, Chart], code: str) -> str:
    is_material = "material" in charts
    groups = []
    if is_material or "s_parameters" in charts:
        groups = [
            rows_of(completed(data), "eps_real") if is_material else scattering_rows(data) for data in sets
        ]
    rows = together(groups)
    headings = {kind: _HEADINGS.get(kind) or chart.axes[0].label for kind, chart in charts.items()}
    names = list(dict.fromkeys(row.name for row in rows if row.name))
    subject = ", ".join(names) if len(names) <= 3 else f"{len(names)} samples"
    title = headings[next(iter([*kinds_of(sets), *charts]))] + (f": {subject}" if subject else "")

    figures = [_section(headings[kind], _image(headings[kind], chart)) for kind, chart in charts.items()]
    comments = "\n".join(dict.fromkeys(str(data.attrs.get("comments", "")) for data in sets)).strip()
    body = [
        _tag("h1", title),
        *(f'<p class="synthetic">{note}: computed, not measured.</p>' for note in synthetic_note(rows)),
        _section("Samples", _samples(rows) + (_medians(rows) if is_material else "") + _notes(rows)),
        _section("Findings", "".join(dict.fromkeys(map(_findings, sets)))) if is_material else "",
        _section("Summary", "".join(_table(*table) for table in design_kinds.summaries(sets))),
        figures[0],
        _section("Settings", _settings(rows)),
        _section("Known layers, from port 1 towards port 2", _layers(rows)),
        _section("Model parameters", "".join(_parameters(data) for data in sets if "parameters" in data)),
        *figures[1:],
        _section("Values", "".join(_values(row) for row in rows)) if is_material else "",
        _section("Comments in the file", comments and _tag("pre", comments)),
        _section("Python that reproduces this", code and _tag("pre", code)),
        _tag(
            "footer", f"Made by nrw {__version__}. εr = ε′ − jε″ and μr = μ′ − jμ″, so losses are positive."
        ),
    ]
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<link rel="icon" href="data:,">\n{_tag("title", title)}\n'
        f"<style>\n{files(__package__).joinpath('page.css').read_text('utf-8')}</style>\n</head>\n<body>\n"
        + "\n".join(filter(None, body))
        + "\n</body>\n</html>\n"
    )


def _samples(rows: list[Row]) -> str:
    if not rows:
        return ""
    lengths = [n for n in _LENGTHS if any(n in row and np.nan_to_num(row[n]) != 0 for row in rows)]
    flagged = any("flags" in row for row in rows)
    lines = []
    for row in rows:
        band = format_band(row.x[0] * 1e9, row.x[-1] * 1e9) if row.x.size else ""
        geometry = [format_length(float(row[n])) if n in row and np.isfinite(row[n]) else "" for n in lengths]
        count = f"{np.count_nonzero(row.flags)} of {row.x.size}" if "flags" in row else ""
        lines.append([row.label, band, *geometry, *[count] * flagged])
    headings = ["Sample", "Band", *(_LENGTHS[n] for n in lengths)]
    return _table(headings + ["Flagged points"] * flagged, lines)


def _medians(rows: list[Row]) -> str:
    axes = _tabulated(rows)
    lines = [[row.label, *(_number(row, axis.name, row.median) for axis in axes)] for row in rows]
    table = _table(["Sample", *(f"Median {axis.label}" for axis in axes)], lines)
    banded = any("u_eps_real" in row for row in rows)
    return table + (_tag("p", "± is the median standard uncertainty of a point.") if banded else "")


def _tabulated(rows: list[Row]) -> list[Axis]:
    """The quantities of the first figure that are properties of the material."""
    axes = material_axes([material_curve(row) for row in rows])
    return [axis for axis in axes if axis is not RESIDUAL and any(axis.name in row for row in rows)]


def _notes(rows: list[Row]) -> str:
    """What was taken from a header, converted, assumed or fitted. Each is said once, with whose it is."""
    whose: dict[str, list[str]] = {}
    for row in rows:
        for note in notes(row.dataset):
            whose.setdefault(note, []).append(row.label)
    lines = [
        note if len(names) == len(rows) else f"{'; '.join(names)}: {note}" for note, names in whose.items()
    ]
    return f"<ul>{''.join(_tag('li', line) for line in lines)}</ul>" if lines else ""


def _settings(rows: list[Row]) -> str:
    """What all samples share, then a table of the rest."""
    shared, columns = [], {}
    for name in ("fixture", *JSON_KEYS):
        texts = [row.settings.get(name, "") for row in rows]
        texts = [text and _uncertainties(text) for text in texts] if name == "uncertainty" else texts
        heading = name.replace("_", " ").capitalize()
        if len(set(texts)) > 1:
            columns[heading] = texts
        elif any(texts):
            shared.append((heading, texts[0]))
    own = zip([row.label for row in rows], *columns.values(), strict=True) if columns else ()
    return _table(None, shared) + _table(["Sample", *columns], own)


def _layers(rows: list[Row]) -> str:
    lines = [
        [row.label, f"{side} the sample", *_layer(layer)]
        for row in rows
        for side in LAYERS_SETTINGS
        if f"{side}1_thickness" in row
        for layer in layers_of(row.dataset, side)
    ]
    return _table(["Sample", "Place", "Thickness", "εr", "μr"], lines)


def _layer(layer: Layer) -> list[str]:
    def text(value: Any, spread: Any) -> str:
        tabulated = isinstance(value, xr.DataArray)
        value, spread = (
            complex(np.nanmedian(np.real(x)), np.nanmedian(np.imag(x)))
            for x in (value, 0 if spread is None else spread)
        )
        parts = with_uncertainty(value.real, spread.real), with_uncertainty(-value.imag, spread.imag)
        real, loss = (f"({part})" if "±" in part and value.imag else part for part in parts)
        return "a table, median " * tabulated + real + f" − {loss}j" * bool(value.imag)

    thickness = with_uncertainty(1e3 * layer.thickness, 1e3 * (layer.u_thickness or 0))
    return [f"{thickness} mm", text(layer.eps_r, layer.u_eps_r), text(layer.mu_r, layer.u_mu_r)]


def _uncertainties(stored: str) -> str:
    """The standard uncertainties of the inputs, and how they were propagated."""
    given = json.loads(stored)
    parts = [f"{name} {_stated(name, value)}" for name in SOURCES if (value := given.get(name))]
    trials = given.get("monte_carlo")
    how = f"{trials} Monte Carlo trials, seed {given.get('seed')}" if trials else "linear propagation"
    return f"{', '.join(parts) or 'as the file states'}; {how}"


def _stated(name: str, value: float | str) -> str:
    if isinstance(value, str):
        return "automatic"
    return format_length(value) if name in LENGTH_SOURCES else f"{value:g}" + "°" * (name == "s_phase")


def _findings(data: xr.Dataset) -> str:
    from nrw._quality.diagnose import diagnose

    if "flags" not in data or not all(
        "fixture" in own or own.get("method") == TABLE for own in stored_settings(data)
    ):
        return _tag("p", "Not checked: these values have no flags.")
    findings = diagnose(data)
    if not findings:
        return _tag("p", "The checks found nothing suspect. They cannot tell that a length is wrong.")
    return f'<ul class="findings">{"".join(_tag("li", finding) for finding in findings)}</ul>'


def _parameters(fit: xr.Dataset) -> str:
    frame = fit[["parameters", "u_parameters"]].to_dataframe().reset_index().dropna(subset="parameters")
    lines = [
        [
            r["sample"],
            r["parameter"],
            with_uncertainty(r["parameters"], r["u_parameters"]),
            r["parameter_units"],
        ]
        for r in frame.to_dict("records")
    ]
    return _table(["Sample", "Parameter", "Value ± standard uncertainty", "Unit"], lines)


def _values(row: Row) -> str:
    """A few of the row's own points, evenly spread. Nothing is interpolated."""
    if not row.x.size:
        return ""
    axes = _tabulated([row])
    lines = []
    for point in np.unique(np.linspace(0, row.x.size - 1, _SPOTS).round().astype(int)):
        cells = [_number(row, axis.name, lambda name, point=point: row[name][point]) for axis in axes]
        lines.append([f"{row.x[point]:.6g}", *cells, ", ".join(row.reasons(point))])
    caption = row.label + ("; ± is one standard uncertainty" if "u_eps_real" in row else "")
    return _tag("h3", caption) + _table(["GHz", *(axis.label for axis in axes), "Flags"], lines)


def _number(row: Row, name: str, pick: Callable[..., float]) -> str:
    """What `pick` takes from the variable `name`, with the digits that its uncertainty supports."""
    if name not in row or not np.isfinite(value := pick(name)):
        return "–"
    text = with_uncertainty(value, pick(f"u_{name}") if f"u_{name}" in row else None)
    return text.replace("-", "−")


def _image(heading: str, chart: Chart) -> str:
    picture = base64.b64encode(figure_bytes(chart, ".svg")).decode()
    return f'<img alt="{escape(heading)}" src="data:image/svg+xml;base64,{picture}">'


def _section(heading: str, markup: str) -> str:
    return f"<section>{_tag('h2', heading)}{markup}</section>" if markup else ""


def _table(headings: Sequence[str] | None, lines: Iterable[Sequence[object]]) -> str:
    head = f"<tr>{''.join(_tag('th', text) for text in headings)}</tr>" if headings else ""
    body = "\n".join(f"<tr>{''.join(_tag('td', cell) for cell in line)}</tr>" for line in lines)
    return f"<table>{head}{body}</table>" if body else ""


def _tag(name: str, text: object) -> str:
    """The one place where text becomes markup."""
    return f"<{name}>{escape(str(text))}</{name}>"
