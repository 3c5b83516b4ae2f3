"""The views that design with the selected sample's material: an absorber, a shield, and the next sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from nrw._app.code import Call, Code
from nrw._app.doubts import with_warnings
from nrw._app.sample import Sample, settings_for, with_units
from nrw._app.scene import Scene, chart_for, plot_code, sample_with_result, selected_code
from nrw._app.state import State
from nrw._app.typed import MOST_THICKNESSES, THICKEST_LAYER
from nrw._design.absorber import reflection_loss_quietly
from nrw._design.plan import plan_thickness
from nrw._design.shielding import shielding_quietly
from nrw._errors import InputError
from nrw._methods import DEFAULT
from nrw._model.layers import Layer
from nrw._model.settings import SETTINGS
from nrw._model.uncertainty import Uncertainty
from nrw._plots.charts.plan import plan_chart
from nrw._plots.summary import summaries

#: The figures of the absorber's tab that show the material alone.
OF_MATERIAL = ("losses", "cole_cole")
#: In dB. The default of `nrw.reflection_loss`, at which nine tenths of the power is absorbed.
DEFAULT_THRESHOLD = -10
#: The number of frequencies at which a plan is judged. It is a judgement between detail and speed.
_PLAN_POINTS = 41
#: A plan starts no lower than this multiple of the cut-off frequency, near which every error is large.
_ABOVE_CUTOFF = 1.05


def absorber(state: State) -> Scene:
    sample = sample_with_result(state)
    figure = state.choices["absorber_figure"]
    if figure in OF_MATERIAL:
        return Scene(chart_for(sample, sample.row.data, figure), [plot_code(state, figure)])

    thicknesses, thicknesses_code = _absorber_thicknesses(state)
    keywords = _wave(state, sample)
    if state.choices["threshold"] != DEFAULT_THRESHOLD:
        keywords["threshold"] = state.choices["threshold"]
    cover, backing = state.choices["cover"], state.choices["backing"]
    if cover or backing:
        layer, _ = with_warnings(Layer, thicknesses, sample.result)
        design, cautions = reflection_loss_quietly([*cover, layer, *backing], **keywords)
        layers = [*cover, Code(f"nrw.Layer(thickness, {selected_code(state)})"), *backing]
        call = Call("design", "nrw.reflection_loss", layers, _not_as_lengths(keywords))
    else:
        design, cautions = reflection_loss_quietly(sample.result, thickness=thicknesses, **keywords)
        written = {"thickness": Code("thickness"), **_not_as_lengths(keywords)}
        call = Call("design", "nrw.reflection_loss", Code(selected_code(state)), written)

    code = (f"thickness = {thicknesses_code}", call, f"nrw.plot(design, {figure!r})")
    notes = [" ".join(f"{name}: {text}." for name, text in lines) for _, lines in summaries([design])]
    return Scene(chart_for(sample, design, figure), code, cautions=cautions, notes=notes, data=design)


def _absorber_thicknesses(state: State) -> tuple[list[Any], str]:
    """Those that were typed, or else even steps up to the thickest; and the Python for them."""
    if state.choices["layers"]:
        typed = [with_units(each) for each in state.choices["layers"]]
        return typed, repr(typed)
    thickest = state.choices["layer"]
    if thickest is None or not 0 < thickest < THICKEST_LAYER:
        raise InputError(f"Type the thickest layer to try, between 0 and {THICKEST_LAYER:g} m.")
    count = MOST_THICKNESSES
    steps = [thickest * (i + 1) / count for i in range(count)]
    return steps, f"[{thickest!r} * (i + 1) / {count} for i in range({count})]"


def shield(state: State) -> Scene:
    """The shielding of the sheets that were typed, or else of the sample as it was measured."""
    sample = state.sample()
    keywords: dict[str, Any] = {}
    if state.choices["sheets"]:
        sample = sample_with_result(state)
        keywords = {"thickness": [with_units(each) for each in state.choices["sheets"]]}
        keywords |= _wave(state, sample)
    elif "s21" not in sample.measured:
        raise InputError("Type the thickness of a sheet of this material, or several.")
    shielding, cautions = shielding_quietly(sample.row.data, **keywords)

    figure = state.choices["shielding_figure"]
    call = Call("shielding", "nrw.shielding", Code(selected_code(state)), _not_as_lengths(keywords))
    notes = [
        f"{name}: at least {least.removeprefix('≥ ')} dB; in the mean {mean} dB, of which "
        f"{reflection} by reflection and {absorption} by absorption."
        for _, lines in summaries([shielding])
        for name, least, mean, reflection, absorption, *_ in lines
    ]
    code = (call, f"nrw.plot(shielding, {figure!r})")
    return Scene(chart_for(sample, shielding, figure), code, cautions=cautions, notes=notes, data=shielding)


def _wave(state: State, sample: Sample) -> dict[str, Any]:
    """Where the layer lies and how the wave meets it, if that is not head-on in free space."""
    if state.choices["in_holder"]:
        return {"fixture": sample.fixture}
    if state.choices["angle"]:
        return {name: state.choices[name] for name in ("angle", "polarisation")}
    return {}


def _not_as_lengths(keywords: dict[str, Any]) -> dict[str, Any]:
    """Keeps angles and decibels as plain numbers, since the exported Python takes a float for a length."""
    return {
        name: Code(repr(value)) if isinstance(value, float) else value for name, value in keywords.items()
    }


def plan(state: State) -> Scene:
    sample = state.sample()
    expected = planned_material(state)
    if expected["eps_real"] is None:
        raise InputError("Type the ε′ that you expect, or give the selected sample a thickness.")
    keywords = {
        "eps_r": _lossy(expected["eps_real"], expected["tan_delta_eps"]),
        "mu_r": _lossy(expected["mu_real"], expected["tan_delta_mu"]),
        **_settings_to_plan_with(sample),
    }
    low, high = sample.band
    grid = (max(low, _ABOVE_CUTOFF * sample.fixture.f_cutoff), high, _PLAN_POINTS)
    planned, _ = with_warnings(plan_thickness, np.linspace(*grid), **with_units(keywords))

    call = Call("plan", "nrw.plan_thickness", Code(f"np.linspace{grid!r}"), keywords)
    best = f"best thickness {planned['best_thickness'].item() * 1e3:.3g} mm"
    return Scene(plan_chart(planned), ("import numpy as np", call, "nrw.plot(plan)"), remarks=[best])


def _settings_to_plan_with(sample: Sample) -> dict[str, Any]:
    """The sample's settings that differ from the defaults, but for the thickness, which the plan varies."""
    settings = settings_for(plan_thickness, sample)
    del settings["thickness"]
    settings["fixture"] = sample.fixture.name
    settings["uncertainty"] = _uncertainty_as_found(sample)
    # A method that takes its error bars from the data cannot be planned for.
    if sample.method.error_bars:
        settings["method"] = DEFAULT
    return {name: value for name, value in settings.items() if value != SETTINGS[name].default}


def _lossy(real: float, tan_delta: float) -> complex:
    return complex(real, -real * tan_delta)


def _uncertainty_as_found(sample: Sample) -> Uncertainty:
    """A plan has no data to learn from, so it takes the errors that were assumed for this sample."""
    uncertainty = sample.keywords["uncertainty"] or Uncertainty(auto=True)
    assumed = {source: sample.assumed_uncertainty(source) for source in uncertainty.auto}
    found: dict[str, Any] = {source: value for source, value in assumed.items() if value is not None}
    return replace(uncertainty, **found, auto=set(uncertainty.auto) - set(found))


def planned_material(state: State) -> dict[str, Any]:
    """The material to plan for: as typed, else as the selected sample, else lossless and not magnetic."""
    material: dict[str, Any] = {"eps_real": None, "tan_delta_eps": 0.0, "mu_real": 1.0, "tan_delta_mu": 0.0}
    sample = state.current
    for name in material:
        typed = state.choices[f"plan_{name}"]
        if typed is not None:
            material[name] = typed
        elif sample and sample.result is not None:
            median = sample.row.median(name)
            if np.isfinite(median):
                # Three figures are what its field shows, and noise must not make a loss negative.
                material[name] = max(float(f"{median:.3g}"), 0.0)
    return material
