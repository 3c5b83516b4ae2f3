"""Which chart to draw: the record of a result's kind names its chart types, and `charts/` holds them."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import xarray as xr

from nrw._errors import InputError
from nrw._model.result_kinds import KINDS, holds_material, kind_of
from nrw._plots import charts
from nrw._plots.chart import Axis, Chart
from nrw._plots.chart_type import ChartType
from nrw._plots.charts.material import AXES_BY_NAME, reference_curves
from nrw._plots.quantity import quantity_chart, variables_to_draw
from nrw._plots.reference import completed, references_of


def all_chart_types() -> dict[str, ChartType]:
    """The chart types of every file in `charts/`, by name."""
    files = [
        import_module(f"{charts.__name__}.{file.name}") for file in pkgutil.iter_modules(charts.__path__)
    ]
    return {chart_type.name: chart_type for file in files for chart_type in file.CHART_TYPES}


def as_items(data: Any) -> list[Any]:
    """The Datasets and DataArrays that were passed, alone or in a list."""
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise InputError("The list is empty. Pass at least one Dataset or DataArray.")
    for item in items:
        if not isinstance(item, xr.Dataset | xr.DataArray):
            raise InputError(
                f"Cannot plot a {type(item).__name__}. Pass a Dataset, a DataArray, or a list of them."
            )
    return items


def chart_types_of(data: Any) -> list[ChartType]:
    """The chart types that suit all of `data`, in the order of its record. A DataArray has none."""
    items = as_items(data)
    first, *others = (_chart_names(item) for item in items)
    by_name = all_chart_types()
    shared = [by_name[name] for name in first if all(name in names for names in others)]
    return [chart_type for chart_type in shared if all(map(chart_type.can_draw, items))]


def usual_chart_types(data: Any) -> list[ChartType]:
    """Those of them that a report shows unasked. The first is the default of `nrw.plot`."""
    items = as_items(data)
    return [chart_type for chart_type in chart_types_of(items) if all(map(chart_type.is_usual, items))]


def _chart_names(item: xr.Dataset | xr.DataArray) -> list[str]:
    """The charts of its kind, and then those of any other kind that it builds on or was merged with."""
    if not isinstance(item, xr.Dataset):
        return []
    kinds = [kind for kind in KINDS if kind.matches(item.data_vars)]
    return list(dict.fromkeys(name for kind in kinds for name in kind.charts))


def chart_of(data: Any, name: str | None = None, reference: Any = None) -> Chart:
    """What `nrw.plot` shows. `name` is its `kind`: the name of a chart type, of a pane or of a variable."""
    items = as_items(data)
    references = references_of(reference)
    if any(isinstance(item, xr.DataArray) for item in items):
        return _one_quantity(items, name, references)

    suitable = chart_types_of(items)
    if name is None:
        usual = usual_chart_types(items)
        if not usual:
            raise _no_default_chart(items)
        name = usual[0].name
    for chart_type in all_chart_types().values():
        if name in (chart_type.name, *chart_type.aliases):
            _check_suitable(chart_type, suitable)
            return _drawn(chart_type, name, items, references)
    for chart_type in suitable:
        for pane in chart_type.single_panes:
            if name == pane.name:
                return _only(pane, _drawn(chart_type, name, items, references))
    return _one_quantity(items, name, references)


def _check_suitable(chart_type: ChartType, suitable: list[ChartType]) -> None:
    if chart_type not in suitable:
        names = [other.name for other in suitable]
        raise InputError(f"The kind {chart_type.name!r} needs {chart_type.needs}. These data allow {names}.")


def _drawn(
    chart_type: ChartType, asked_as: str, datasets: list[xr.Dataset], references: list[xr.Dataset]
) -> Chart:
    if chart_type.compares_with is not None:
        return chart_type.draw(datasets, references)
    if references:
        raise InputError(
            f"The kind {asked_as!r} takes no reference. Leave it out, or overlay a plot of it with *."
        )
    return chart_type.draw(datasets)


def _only(pane: Axis, chart: Chart) -> Chart:
    """`chart` cut down to one of its panes."""
    chart.axes = (pane,)
    chart.curves = [curve for curve in chart.curves if pane.name in curve.values]
    chart.single = True
    return chart


def _one_quantity(items: list[Any], name: str | None, references: list[xr.Dataset]) -> Chart:
    items = [completed(item) if holds_material(item) else item for item in items]
    chart = quantity_chart(variables_to_draw(items, name, all_chart_types()), AXES_BY_NAME)
    quantity = chart.axes[0].name
    comparisons = [curve for curve in reference_curves(references) if quantity in curve.values]
    if references and not comparisons:
        raise InputError(f"The reference has no {quantity}. Leave it out, or overlay a plot of it with *.")
    chart.curves += comparisons
    return chart


def _no_default_chart(datasets: Sequence[xr.Dataset]) -> InputError:
    for data in datasets:
        kind = kind_of(data)
        if kind is not None and not kind.charts:
            advice = "Print it, or write an HTML report"
            if "frequency" in data.dims:
                advice = "Name one variable to plot, or write an HTML report"
            return InputError(
                f"There is no chart of {kind.name}, which nrw.{kind.made_by} returns. {advice}."
            )
    return InputError(
        "No chart suits all of these data. Pass what nrw.read or nrw.extract returns, or name one variable "
        "to plot."
    )
