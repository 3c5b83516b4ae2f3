"""The views that design with the selected sample's material: an absorber, a shield, and the next sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from nrw._app.actions import assumed, surroundings
from nrw._app.code import Call, Code
from nrw._app.sample import Sample, with_units
from nrw._app.scene import Scene, chart_for, extracted, selected
from nrw._app.sources import with_warnings
from nrw._app.state import State
from nrw._design.absorber import reflection_loss_quietly
from nrw._design.plan import plan_thickness
from nrw._design.shielding import shielding_quietly
from nrw._errors import InputError
from nrw._methods import DEFAULT
from nrw._model.layers import Layer
from nrw._model.uncertainty import Uncertainty
from nrw._model.units import format_length
from nrw._plots.design import plan_chart
from nrw._plots.design_kinds import summaries

#: Thicknesses on the absorber's map, and frequencies at which a plan is judged.
_LAYERS, _PLAN_POINTS = 200, 41
#: The figures of the absorber's tab that show the material alone.
OF_MATERIAL = ("losses", "cole_cole")


def absorber(state: State) -> Scene:
    sample, choices = extracted(state), state.choices
    kind, most = choices["absorber_figure"], choices["layer"]
    if kind in OF_MATERIAL:
        return Scene(chart_for(sample, sample.row.data, kind), [f"nrw.plot({selected(state)}, {kind!r})"])
    if choices["layers"]:
        layers, typed = [with_units(each) for each in choices["layers"]], None
    elif 0 < (most or 0) < 1:
        layers = [most * (i + 1) / _LAYERS for i in range(_LAYERS)]
        typed = f"[{most!r} * (i + 1) / {_LAYERS} for i in range({_LAYERS})]"
    else:
        raise InputError("Type the thickest layer to try, between 0 and 1 m.")
    keywords = _wave(state, sample) | (
        {} if choices["threshold"] == -10 else {"threshold": choices["threshold"]}
    )
    code: list[str | Call] = [f"thickness = {typed or repr(layers)}"]
    cover, backing = choices["cover"], choices["backing"]
    if cover or backing:
        own, _ = with_warnings(Layer, layers, sample.result)
        design, cautions = reflection_loss_quietly([*cover, own, *backing], **keywords)
        first = [*cover, Code(f"nrw.Layer(thickness, {selected(state)})"), *backing]
        code.append(Call("design", "nrw.reflection_loss", first, _as_typed(keywords)))
    else:
        design, cautions = reflection_loss_quietly(sample.result, thickness=layers, **keywords)
        keywords = {"thickness": Code("thickness"), **_as_typed(keywords)}
        code.append(Call("design", "nrw.reflection_loss", Code(selected(state)), keywords))
    notes = [" ".join(f"{name}: {text}." for name, text in lines) for _, lines in summaries([design])]
    chart = chart_for(sample, design, kind)
    return Scene(chart, [*code, f"nrw.plot(design, {kind!r})"], cautions=cautions, notes=notes, data=design)


def shield(state: State) -> Scene:
    sample, kind, sheets = state.sample(), state.choices["shielding_figure"], state.choices["sheets"]
    keywords: dict[str, Any] = {}
    if sheets:
        keywords = {"thickness": [with_units(each) for each in sheets], **_wave(state, sample)}
        data = extracted(state).row.data
    elif "s21" in sample.measured:
        data = sample.row.data
    else:
        raise InputError("Type the thickness of a sheet of this material, or several.")
    shielding, cautions = shielding_quietly(data, **keywords)
    code = Call("shielding", "nrw.shielding", Code(selected(state)), _as_typed(keywords))
    notes = [
        f"{line[0]}: at least {line[1].removeprefix('≥ ')} dB; in the mean {line[2]} dB, of which "
        f"{line[3]} by reflection and {line[4]} by absorption."
        for _, lines in summaries([shielding])
        for line in lines
    ]
    chart, last = chart_for(sample, shielding, kind), f"nrw.plot(shielding, {kind!r})"
    return Scene(chart, [code, last], cautions=cautions, notes=notes, data=shielding)


def _wave(state: State, sample: Sample) -> dict[str, Any]:
    """Where the layer lies and how the wave meets it, if that is not head-on in free space."""
    if state.choices["in_holder"]:
        return {"fixture": sample.fixture}
    return {name: state.choices[name] for name in ("angle", "polarisation") if state.choices["angle"]}


def _as_typed(keywords: dict[str, Any]) -> dict[str, Any]:
    return {name: Code(repr(v)) if isinstance(v, float) else v for name, v in keywords.items()}


def plan(state: State) -> Scene:
    sample, expected = state.sample(), planned_material(state)
    if expected["eps_real"] is None:
        raise InputError("Type the ε′ that you expect, or give the selected sample a thickness.")
    # A plan has no data to learn from, so it takes the errors that were found for this sample.
    uncertainty = state.shared["uncertainty"] or Uncertainty(auto=True)
    found = {name: value for name in uncertainty.auto if (value := assumed(state, name)) is not None}
    keywords: dict[str, Any] = {
        f"{part}_r": complex(
            expected[f"{part}_real"], -expected[f"{part}_real"] * expected[f"tan_delta_{part}"]
        )
        for part in ("eps", "mu")
    }
    keywords |= {
        "fixture": sample.fixture.name,
        "uncertainty": replace(uncertainty, **found, auto=set(uncertainty.auto) - set(found)),
        "method": DEFAULT if state.method.error_bars else state.method.name,
        **{name: format_length(sample.length(name)) for name in ("d1", "d2")},
    }
    band = (max(sample.band[0], 1.05 * sample.fixture.f_cutoff), sample.band[1], _PLAN_POINTS)
    keywords |= surroundings(sample)
    planned, _ = with_warnings(plan_thickness, np.linspace(*band), **keywords)
    code: list[str | Call] = [
        "import numpy as np",
        Call("plan", "nrw.plan_thickness", Code(f"np.linspace{band!r}"), keywords),
    ]
    best = f"best thickness {planned['best_thickness'].item() * 1e3:.3g} mm"
    return Scene(plan_chart(planned), [*code, "nrw.plot(plan)"], [best])


def planned_material(state: State) -> dict[str, Any]:
    """The material to plan for: as typed, else as the selected sample, else lossless and not magnetic."""
    usual: dict[str, Any] = {"eps_real": None, "tan_delta_eps": 0.0, "mu_real": 1.0, "tan_delta_mu": 0.0}
    if state.current and state.current.result is not None:
        medians = {name: max(float(f"{state.current.row.median(name):.3g}"), 0.0) for name in usual}
        usual |= {name: value for name, value in medians.items() if np.isfinite(value)}
    typed = {name: state.choices[f"plan_{name}"] for name in usual}
    return usual | {name: value for name, value in typed.items() if value is not None}
