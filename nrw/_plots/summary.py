"""The few numbers that sum up a result, as tables of text."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from nrw._model.by_sample import sample_names
from nrw._model.digits import with_uncertainty
from nrw._model.kind_record import ResultKind
from nrw._model.result_kinds import kind_of, summary_of
from nrw._plots.chart_type import TextTable
from nrw._plots.choose import all_chart_types, chart_types_of

#: For an SI unit that does not suit a bench, the unit that is shown and the factor that converts to it.
_SHOWN_UNITS = {"m": ("mm", 1e3), "Hz": ("GHz", 1e-9)}


def summaries(datasets: Sequence[xr.Dataset]) -> list[TextTable]:
    """The tables that the chart types of `datasets` make. A Dataset that has none gets a plain one."""
    suitable = [chart_types_of(data) for data in datasets]
    tables = []
    for chart_type in all_chart_types().values():
        own = [data for data, types in zip(datasets, suitable, strict=True) if chart_type in types]
        if own and chart_type.summarise is not None:
            tables += chart_type.summarise(own)
    for data, types in zip(datasets, suitable, strict=True):
        if all(chart_type.summarise is None for chart_type in types):
            tables += _from_record(data)
    return tables


def _from_record(data: xr.Dataset) -> list[TextTable]:
    """A table of those variables in the summary of its kind that have one value for each sample, if any."""
    kind = kind_of(data)
    names = [
        name
        for name in summary_of(data)
        if set(data[name].dims) <= {"sample"} and "frequency" not in data[name].coords
    ]
    if kind is None or not names:
        return []
    headings, columns = zip(*(_column(data, kind, name) for name in names), strict=True)
    lines = [[str(sample), *cells] for sample, *cells in zip(sample_names(data), *columns, strict=True)]
    return [TextTable(["Sample", *headings], lines)]


def _column(data: xr.Dataset, kind: ResultKind, name: str) -> tuple[str, list[str]]:
    """The heading of a variable, and each sample's value with any standard uncertainty."""
    stored_unit = kind.attrs_of(name)["units"]
    unit, scale = _SHOWN_UNITS.get(stored_unit, (stored_unit, 1))
    # Long names would make the table wider than the page.
    heading = name.replace("_", " ")
    if unit != "1":
        heading += f" ({unit})"
    count = data.sizes.get("sample", 1)
    values = np.broadcast_to(data[name], count)
    uncertainties = np.broadcast_to(data.get(f"u_{name}", np.nan), count)
    cells = [
        with_uncertainty(scale * value, scale * u) for value, u in zip(values, uncertainties, strict=True)
    ]
    return heading, cells
