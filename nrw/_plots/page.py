"""The HTML report: one file, with no script and nothing to fetch.

Its figures and its summary come from the chart types of the data's kind. The other sections appear for any
kind of result that holds εr or S-parameters.
"""

import base64
from html import escape
from importlib.resources import files
from typing import Any, NamedTuple

import xarray as xr

from nrw._errors import InputError
from nrw._model.result_kinds import holds_material, holds_sweep, kind_of
from nrw._plots import page_sections as sections
from nrw._plots.chart import Chart
from nrw._plots.charts.material import material_rows
from nrw._plots.charts.s_parameters import scattering_rows
from nrw._plots.choose import all_chart_types, as_items, chart_of, usual_chart_types
from nrw._plots.figure import SUFFIXES, figure_bytes
from nrw._plots.markup import preformatted, section, table, tag
from nrw._plots.reference import references_of
from nrw._plots.rows import Row, synthetic_note, together
from nrw._plots.summary import summaries
from nrw._version import __version__

#: The title names up to this many samples, and counts more.
_NAMES_IN_TITLE = 3
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class _ReportFigure(NamedTuple):
    heading: str
    chart: Chart


def report_bytes(
    data: Any, suffix: str, *, kind: str | None = None, reference: Any = None, code: str = ""
) -> bytes:
    """What `nrw.report` writes to a file with that suffix. An HTML report ends with `code`, if any."""
    suffix = suffix.lower()
    if suffix in SUFFIXES:
        return figure_bytes(chart_of(data, kind, reference), suffix)
    if suffix not in (".html", ".htm"):
        raise InputError(f"Cannot write a report as {suffix!r}. End the name in .html, .svg, .pdf or .png.")
    items = as_items(data)
    datasets = [item for item in items if isinstance(item, xr.Dataset)]
    figures = _figures(items, kind, references_of(reference))
    is_material = all(map(holds_material, items))
    return _page(datasets, _sample_rows(items), figures, is_material, code).encode(errors="replace")


def _figures(items: list[Any], first_name: str | None, references: list[xr.Dataset]) -> list[_ReportFigure]:
    """The chart that was asked for or the default, and then the others that a report of these data shows."""
    if first_name is None and not references and all(map(_is_of_a_kind_without_charts, items)):
        return []
    usual = usual_chart_types(items)
    if first_name is None and usual:
        first_name = usual[0].name
    figures = [_figure(items, first_name, references)]

    # A sweep is compared only in the figure that it was given for, and a material in all that show one.
    materials = [each for each in references if holds_material(each) or not holds_sweep(each)]
    for chart_type in usual:
        if chart_type.name != first_name:
            compared = materials if chart_type.compares_with == "material" else []
            figures.append(_figure(items, chart_type.name, compared))
    return figures


def _is_of_a_kind_without_charts(item: Any) -> bool:
    kind = kind_of(item)
    return kind is not None and not kind.charts and not usual_chart_types(item)


def _figure(items: list[Any], name: str | None, references: list[xr.Dataset]) -> _ReportFigure:
    chart = chart_of(items, name, references)
    headings = {chart_type.name: chart_type.heading for chart_type in all_chart_types().values()}
    return _ReportFigure(headings.get(str(name)) or chart.axes[0].label, chart)


def _sample_rows(items: list[Any]) -> list[Row]:
    """The measured samples that the report describes. Data without εr or S-parameters have none."""
    if all(map(holds_material, items)):
        return material_rows(items)
    if all(map(holds_sweep, items)):
        return together([scattering_rows(data) for data in items])
    return []


def _page(
    datasets: list[xr.Dataset], rows: list[Row], figures: list[_ReportFigure], is_material: bool, code: str
) -> str:
    title = _title(datasets, rows, figures)
    images = [section(figure.heading, _image(figure)) for figure in figures]
    medians = ""
    findings = ""
    values = ""
    if is_material:
        medians = sections.medians(rows)
        findings = "".join(dict.fromkeys(map(sections.findings, datasets)))
        values = "".join(map(sections.spot_values, rows))
    comments = "\n".join(dict.fromkeys(str(data.attrs.get("comments", "")) for data in datasets)).strip()
    body = [
        tag("h1", title),
        *(tag("p", f"{note}: computed, not measured.", "synthetic") for note in synthetic_note(rows)),
        section("Samples", sections.samples(rows) + medians + sections.sample_notes(rows)),
        section("Findings", findings),
        section("Summary", "".join(table(*summary) for summary in summaries(datasets))),
        *images[:1],
        section("Settings", sections.settings(rows)),
        section("Known layers, from port 1 towards port 2", sections.known_layers(rows)),
        section("Model parameters", "".join(map(sections.parameters, datasets))),
        *images[1:],
        section("Values", values),
        section("Comments in the file", preformatted(comments)),
        section("Python that reproduces this", preformatted(code)),
        tag("footer", f"Made by nrw {__version__}. εr = ε′ − jε″ and μr = μ′ − jμ″, so losses are positive."),
    ]
    return _document(title, "\n".join(part for part in body if part))


def _title(datasets: list[xr.Dataset], rows: list[Row], figures: list[_ReportFigure]) -> str:
    """The heading of the data's default chart, whichever figure comes first, and the samples' names."""
    usual = usual_chart_types(datasets) if datasets else []
    if usual and usual[0].heading:
        subject = usual[0].heading
    elif figures:
        subject = figures[0].heading
    else:
        kind = kind_of(datasets[0])
        assert kind is not None
        subject = f"Report on {kind.name}"

    names = list(dict.fromkeys(row.name for row in rows if row.name))
    if len(names) > _NAMES_IN_TITLE:
        return f"{subject}: {len(names)} samples"
    return f"{subject}: {', '.join(names)}" if names else subject


def _image(figure: _ReportFigure) -> str:
    picture = base64.b64encode(figure_bytes(figure.chart, ".svg")).decode()
    return f'<img alt="{escape(figure.heading)}" src="data:image/svg+xml;base64,{picture}">'


def _document(title: str, body: str) -> str:
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">
<link rel="icon" href="data:,">
{tag("title", title)}
<style>
{style}</style>
</head>
<body>
{body}
</body>
</html>
"""
