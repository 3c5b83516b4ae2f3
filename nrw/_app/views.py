"""The views, one to a tab. Each is a function from the state to a `Scene`, and an entry in `VIEWS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._app.code import Call, Code
from nrw._app.design_views import absorber, plan, shield
from nrw._app.doubts import with_warnings
from nrw._app.sample import Sample, result_of
from nrw._app.scene import Scene, chart_for, plot_code, sample_with_result, sample_with_sweep, selected_code
from nrw._app.state import State
from nrw._errors import InputError
from nrw._fit.dispersion.fit import fit
from nrw._messages import Message, message_of
from nrw._model.digits import with_uncertainty
from nrw._plots.chart import INK, Axis, Chart
from nrw._plots.charts.budget import BUDGET, budget_curves, dominant_source
from nrw._plots.charts.material import MATERIAL, material_axes, material_curve, reference_curves
from nrw._plots.charts.s_parameters import scattering_axes, scattering_curves
from nrw._plots.rows import Row, shades_of
from nrw._quality.diagnose import diagnose

#: A median is rounded to this many decimals, so that a loss which is only rounding error reads as zero.
_MEDIAN_DECIMALS = 9


class View(NamedTuple):
    label: str
    scene: Callable[[State], Scene]


def scene_of(state: State) -> Scene:
    """What the open tab shows."""
    try:
        if not state.samples:
            raise InputError("Drop a measurement here, or press Open files.")
        return VIEWS[state.choices["view"]].scene(state)
    except InputError as error:
        return Scene(Chart(MATERIAL, []), blank=message_of(error))


def _material(chart_type: str, state: State) -> Scene:
    """The curves of all samples, pins and references. Flags and medians are the selected sample's."""
    if state.shown and state.current not in state.shown:
        rows, lead = [], None
    else:
        sample = sample_with_result(state)
        rows, lead = [sample.row], sample.curve
    curves = [sample.curve for sample in state.shown] + [sample.pinned_curve for sample in state.pinned]
    axes = material_axes(curves, chart_type)
    chart = Chart(axes, [*curves, *reference_curves(state.references)], shades_of(rows))
    others = _drawn_beside_result(state)
    code = Call(None, "nrw.plot", Code(f"result, {chart_type!r}"), {"reference": others} if others else {})
    return Scene(chart, [code], remarks=[_median(row, axis) for row in rows for axis in axes], lead=lead)


def _drawn_beside_result(state: State) -> list[Sample | Code]:
    """What the exported Python passes as `reference`: samples that are not in `result`, and references."""
    samples = [sample for sample in state.shown if sample not in state.in_result]
    # The tables of one file share their expression.
    expressions = list(dict.fromkeys(table.encoding.get("code") for table in state.tables))
    if state.constants:
        expressions.append(repr(state.constants))
    return [*samples, *(Code(expression) for expression in expressions if expression)]


def _scattering(state: State) -> Scene:
    sample = sample_with_sweep(state)
    port = state.choices["port"]
    curves = scattering_curves(sample.row, port)
    if not any(np.isfinite(values).any() for curve in curves for values in curve.values.values()):
        raise InputError("This file has no S22 or S12.")
    axes = tuple(axis for axis in scattering_axes(port) if axis.name in curves[0].values)
    chart = Chart(axes, curves, shades_of([sample.row]))
    return Scene(chart, [plot_code(state, "s_parameters")], lead=curves[-1])


def _time_domain(state: State) -> Scene:
    sample = sample_with_sweep(state)
    return Scene(chart_for(sample, sample.sweep, "time_domain"), [plot_code(state, "time_domain")])


def _budget(state: State) -> Scene:
    sample_with_sweep(state)  # This refuses a table.
    row = sample_with_result(state).row
    if "budget_eps_real" not in row:
        raise InputError("Tick Error bars at the left to see where the uncertainty comes from.")
    # With μr = 1 imposed, only the first two panes are shown, which are those of εr.
    panes = len(BUDGET) if state.method.magnetic else 2
    chart = Chart(BUDGET[:panes], budget_curves(row), shades_of([row]), notes=[row.label])
    largest = [dominant_source(row, axis.name) for axis in MATERIAL[:panes]]
    remarks = [f"largest share: {source}" if source else "" for source in largest]
    return Scene(chart, [plot_code(state, "budget")], remarks=remarks, lead=chart.curves[-1])


def _fit(state: State) -> Scene:
    sample = sample_with_result(state)
    joint = state.choices["fit_joint"]
    keywords = {name: state.choices[f"fit_{name}"] for name in ("eps", "mu")}
    keywords = {name: terms for name, terms in keywords.items() if terms != "auto"}
    if joint:
        keywords["joint"] = True
    samples = state.in_result if joint else (sample,)
    fitted, cautions = _fitted(samples, **keywords)

    row = Row(fitted, {"sample": samples.index(sample)}, INK)
    model = replace(material_curve(row), label=f"fit: {row.label}")
    points = [replace(each.curve, spread={}) for each in samples]
    chart = Chart(material_axes([model]), [*points, model], shades_of([row]))
    subject = "result" if joint else selected_code(state)
    code = (Call("fitted", "nrw.fit", Code(subject), keywords), f"nrw.plot({subject}, reference=fitted)")
    return Scene(
        chart,
        code,
        remarks=[_median(row, axis) for axis in chart.axes],
        lead=model,
        cautions=cautions,
        notes=[_fitted_parameters(row)],
        data=fitted,
    )


@lru_cache(maxsize=4)
def _fitted(samples: tuple[Sample, ...], **keywords: Any) -> tuple[xr.Dataset, list[str]]:
    """The fit and its findings. It is slow, so it is kept for when the user comes back to the tab."""
    fitted, _ = with_warnings(fit, result_of(samples), **keywords)
    return fitted, [Message("Fit: ", each.message, " ", each.advice) for each in diagnose(fitted)]


def _fitted_parameters(row: Row) -> str:
    columns = (row[name] for name in ("parameter", "parameters", "u_parameters", "parameter_units"))
    terms = []
    for name, value, uncertainty, unit in zip(*columns, strict=True):
        term = f"{name} = {with_uncertainty(value, uncertainty)}"
        terms.append(term if unit in ("1", "") else f"{term} {unit}")
    return f"Fitted, with an rms residual of {float(row['rms_residual']):.2g}: {'; '.join(terms)}."


def _median(row: Row, axis: Axis) -> str:
    if axis.name not in row:
        return ""
    # Adding zero turns −0.0 into 0.0.
    median = round(row.median(axis.name), _MEDIAN_DECIMALS) + 0.0
    if not np.isfinite(median):
        return ""
    uncertainty = row.median(f"u_{axis.name}") if f"u_{axis.name}" in row else 0
    text = with_uncertainty(median, uncertainty) if uncertainty > 0 else f"{median:#.4g}"
    return f"median {text}".replace(" -", " −")


VIEWS = {
    "material": View("ε and μ", partial(_material, "material")),
    "loss_tangent": View("tan δ", partial(_material, "loss_tangent")),
    "s_parameters": View("S-parameters", _scattering),
    "time_domain": View("Time", _time_domain),
    "budget": View("Uncertainty", _budget),
    "fit": View("Fit", _fit),
    "reflection_loss": View("Absorber", absorber),
    "shielding": View("Shielding", shield),
    "plan": View("Plan", plan),
}
