"""All the controls, as `CONTROLS`, and the class that has a parameter for each.

The controls for the settings of `extract` come from `setting_controls.py`. This file declares the
dashboard's own, group by group, in the order in which each section shows them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import param

from nrw._app import actions, holder
from nrw._app.control_record import (
    HALF,
    QUARTER,
    TWO_THIRDS,
    WHOLE,
    Control,
    LengthParameter,
    changing_menu,
    checked,
    menu,
)
from nrw._app.correcting import OPEN_REFLECT, SHORT_REFLECT, set_correction
from nrw._app.design_views import DEFAULT_THRESHOLD, OF_MATERIAL, planned_material
from nrw._app.doubts import with_warnings
from nrw._app.layers import SideLayers, given_layers, typed_layers
from nrw._app.setting_controls import setting_controls
from nrw._app.state import CORRECTIONS, STANDARDS, State
from nrw._app.typed import Thicknesses, thicknesses_of
from nrw._app.views import VIEWS
from nrw._physics.dispersion import KINDS


def _choice(parameter: param.Parameter, *sections: str, **layout: Any) -> Control:
    """A control that changes no result. The state keeps its value among its `choices`."""

    def get(state: State) -> Any:
        return state.choices[str(parameter.name)]

    def set_value(state: State, value: Any) -> State:
        return state.with_choices(**{str(parameter.name): checked(parameter, value)})

    return Control(parameter=parameter, get=get, set=set_value, is_choice=True, sections=sections, **layout)


def _always(text: str) -> Callable[[State], str]:
    """A placeholder that does not depend on the state."""
    return lambda _: text


# The samples and their holder.


def _sample_names(state: State) -> dict[str, Any]:
    return {name: name for name in state.names}


def _sample_names_or_none(state: State) -> dict[str, Any]:
    return {"": None} | _sample_names(state)


def _sample_controls() -> dict[str, Control]:
    reaches = {"Normal sliders": 1, "Fine sliders": 0.1, "Wide sliders": 20}
    return {
        "sample": Control(
            parameter=changing_menu("Sample", {}),
            get=lambda state: state.selected,
            set=State.with_selection,
            options=_sample_names,
        ),
        "lock": _choice(param.Boolean(label="Lock d1 + δ + d2")),
        "unit": _choice(menu("Length unit", {"mm": "mm", "mil": "mil"})),
        "reach": _choice(menu("Slider range", reaches)),
    }


def _holder_controls() -> dict[str, Control]:
    empty_length = LengthParameter(label="Empty holder's length")
    shapes = {
        "Guide: broad wall a, narrow wall b": "Waveguide",
        "Circular guide: diameter a": "CircularWaveguide",
        "Coax: diameters, inner a, outer b": "Coax",
    }
    return {
        "empty": Control(
            parameter=changing_menu("Empty holder", {}),
            get=lambda state: state.empty,
            set=holder.mark_empty,
            options=_sample_names_or_none,
        ),
        "empty_length": Control(
            parameter=empty_length,
            get=holder.empty_length,
            set=lambda state, value: replace(state, empty_length=checked(empty_length, value)),
            span=TWO_THIRDS,
            disabled=lambda state: state.empty is None,
            placeholder=lambda state: "" if state.empty else "first tick a file as empty",
        ),
        "layer_from": Control(
            parameter=changing_menu("Or another result", {}),
            get=actions.layer_material,
            set=actions.choose_layer_material,
            sections=("layers",),
            span=HALF,
            options=lambda state: {name: name for name in state.materials},
        ),
        "size_of": _choice(menu("Fixture by size", shapes), "holder", span=WHOLE),
        "size_a": _choice(LengthParameter(label="a"), "holder"),
        "size_b": _choice(
            LengthParameter(label="b"),
            "holder",
            disabled=lambda state: state.choices["size_of"] == "CircularWaveguide",
        ),
    }


# The correction.


def _correction(parameter: param.Parameter, **layout: Any) -> Control:
    """A control whose value the state keeps in its `correction`."""

    def get(state: State) -> Any:
        return state.correction.get(str(parameter.name), parameter.default)

    def set_value(state: State, value: Any) -> State:
        name = str(parameter.name)
        # A standard is the name of an open file, which `set_correction` checks.
        return set_correction(state, name, value if name in STANDARDS else checked(parameter, value))

    layout.setdefault("sections", ("correction",))
    return Control(parameter=parameter, get=get, set=set_value, **layout)


def _of_one_kind(parameter: param.Parameter, **layout: Any) -> Control:
    """A control that is shown only while its kind of correction is chosen."""

    def visible(state: State) -> bool:
        return parameter.name in state.correction_kind.controls

    return _correction(parameter, span=HALF, visible=visible, **layout)


def _standard(label: str) -> Control:
    return _of_one_kind(changing_menu(label, {"": None}), options=_sample_names_or_none)


def _correction_controls() -> dict[str, Control]:
    kinds = {kind.label: name for name, kind in CORRECTIONS.items()}
    return {
        "correction": _correction(menu("Ports calibrated", kinds), span=WHOLE),
        "thru": _standard("Thru"),
        "line": _standard("Line"),
        "reflect": _standard("Reflect"),
        "reflect_2": _standard("At port 2, if apart"),
        "line_length": _of_one_kind(LengthParameter(label="Line less thru"), placeholder=_always("found")),
        "reflect_sign": _of_one_kind(
            menu("The reflect is", {"A short": SHORT_REFLECT, "An open": OPEN_REFLECT})
        ),
        "empty_frame": _standard("Empty frame"),
        "plate": _standard("Metal plate"),
        "plate_thickness": _of_one_kind(LengthParameter(label="Plate's thickness")),
        "box_1": _standard("Box at port 1"),
        "box_2": _standard("Box at port 2"),
        "gate": _correction(
            param.Parameter(label="Time gate (ns)", doc="As for nrw.correct."),
            sections=("correction", "time_domain"),
            span=WHOLE,
            placeholder=_always("a span, or start:stop"),
        ),
    }


# The references.


def _constant(quantity: str, label: str) -> Control:
    parameter = param.Number(None, label=label)
    return Control(
        parameter=parameter,
        get=lambda state: state.constants.get(quantity),
        set=lambda state, value: actions.compare_with_constant(state, quantity, checked(parameter, value)),
        sections=("reference",),
        span=QUARTER,
    )


def _reference_controls() -> dict[str, Control]:
    data_sheet = menu("Data sheet", {"Data sheet": ""} | {grade: grade for grade in actions.GRADES})
    return {
        "reference_eps_real": _constant("eps_real", "ε′"),
        "reference_tan_delta_eps": _constant("tan_delta_eps", "tan δε"),
        "reference_mu_real": _constant("mu_real", "μ′"),
        "reference_tan_delta_mu": _constant("tan_delta_mu", "tan δμ"),
        "data_sheet": Control(
            parameter=data_sheet,
            get=actions.compared_grade,
            set=lambda state, grade: actions.compare_with_grade(state, checked(data_sheet, grade)),
            # What the two buttons beside it leave of the row.
            span=5,
        ),
    }


# The tabs. A section that is named after a tab stands above its plots.


def _view_controls() -> dict[str, Control]:
    terms = {"Automatic": "auto"} | {kind.capitalize(): kind for kind in KINDS}
    magnetic_terms = {label: kind for label, kind in terms.items() if kind != "conductivity"}
    return {
        "view": _choice(menu("View", {view.label: name for name, view in VIEWS.items()})),
        "port": _choice(menu("Driven", {"Port 1": 1, "Port 2": 2}), "s_parameters"),
        "fit_eps": _choice(menu("Model of εr", terms), "fit"),
        "fit_mu": _choice(menu("μr", magnetic_terms | {"Fixed at 1": 1}), "fit"),
        "fit_joint": _choice(param.Boolean(label="One for all samples"), "fit"),
    }


def _has_no_layer(state: State) -> bool:
    """Whether the open view shows the material or the measurement itself, and no layer made of it."""
    if state.choices["view"] == "shielding":
        return not state.choices["sheets"]
    return state.choices["view"] == "reflection_loss" and state.choices["absorber_figure"] in OF_MATERIAL


def _has_no_angle(state: State) -> bool:
    return _has_no_layer(state) or state.choices["in_holder"]


def _thickness_list(label: str, view: str, **layout: Any) -> Control:
    parameter = param.Parameter(Thicknesses(), label=label, doc="A list of thicknesses.")

    def set_value(state: State, value: Any) -> State:
        return state.with_choices(**{str(parameter.name): thicknesses_of(value, state.choices["unit"])})

    return replace(_choice(parameter, view, **layout), set=set_value)


def _absorber_layers(label: str) -> Control:
    """The known layers on one side of an absorber."""
    parameter = param.Parameter(SideLayers(), label=label, doc="A list of nrw.Layer, or text.")

    def set_value(state: State, value: Any) -> State:
        name = str(parameter.name)
        if not isinstance(value, str):
            return state.with_choices(**{name: given_layers(value or (), name)})
        layers, doubt = with_warnings(
            typed_layers, value, state.choices[name], state.materials, state.choices["unit"]
        )
        return replace(state.with_choices(**{name: layers}), notice=doubt)

    control = _choice(parameter, "absorber", placeholder=_always("thickness:εr"), disabled=_has_no_layer)
    return replace(control, set=set_value)


def _absorber_controls() -> dict[str, Control]:
    figures = {
        "Reflection loss": "reflection_loss",
        "Loss, λ/4, match": "matching",
        "Bandwidth": "bandwidth",
        "α, skin depth, C0": "losses",
        "Cole–Cole": "cole_cole",
    }
    threshold = param.Number(
        DEFAULT_THRESHOLD, bounds=(None, 0), inclusive_bounds=(True, False), label="Band below (dB)"
    )
    return {
        "absorber_figure": _choice(menu("Figure", figures), "reflection_loss"),
        "layer": _choice(
            LengthParameter(0.01, label="Layer up to"),
            "reflection_loss",
            disabled=lambda state: _has_no_layer(state) or bool(state.choices["layers"]),
        ),
        "layers": _thickness_list(
            "or only", "reflection_loss", placeholder=_always("1.5, 2, 3"), disabled=_has_no_layer
        ),
        "threshold": _choice(threshold, "absorber", placeholder=_always("−10"), disabled=_has_no_layer),
        "cover": _absorber_layers("Cover"),
        "backing": _absorber_layers("Backing"),
    }


def _shielding_controls() -> dict[str, Control]:
    figures = {"In dB": "shielding", "R, T and A": "power"}
    return {
        "shielding_figure": _choice(menu("Figure", figures), "shielding"),
        "sheets": _thickness_list("Sheets", "shielding", placeholder=_always("as measured")),
    }


def _wave_controls() -> dict[str, Control]:
    """How the wave meets an absorber or a shield."""
    places = {"Air": False, "Fixture": True}
    angle = param.Number(0, bounds=(0, 90), inclusive_bounds=(True, False), label="Angle (°)")
    return {
        "in_holder": _choice(menu("Lying in", places), "wave", disabled=_has_no_layer),
        "angle": _choice(angle, "wave", placeholder=_always("0"), disabled=_has_no_angle),
        "polarisation": _choice(
            menu("Polarisation", {"TE": "TE", "TM": "TM"}), "wave", disabled=_has_no_angle
        ),
    }


def _expected(quantity: str, label: str) -> Control:
    """A property of the material to plan for. While it is empty, it shows what is used in its place."""

    def used(state: State) -> float | None:
        return planned_material(state)[quantity] if state.choices["view"] == "plan" else None

    return _choice(param.Number(None, bounds=(0, None), label=label), "plan", placeholder=used)


def _plan_controls() -> dict[str, Control]:
    return {
        "plan_eps_real": _expected("eps_real", "Expected ε′"),
        "plan_tan_delta_eps": _expected("tan_delta_eps", "tan δε"),
        "plan_mu_real": _expected("mu_real", "μ′"),
        "plan_tan_delta_mu": _expected("tan_delta_mu", "tan δμ"),
    }


#: Every control, by the name of its parameter.
CONTROLS: dict[str, Control] = {
    **_sample_controls(),
    **setting_controls(),
    **_holder_controls(),
    **_correction_controls(),
    **_reference_controls(),
    **_view_controls(),
    **_absorber_controls(),
    **_shielding_controls(),
    **_wave_controls(),
    **_plan_controls(),
}
#: The explorer's base class. Making it also tells each parameter its name.
ExplorerParameters: Any = param.parameterized_class(
    "ExplorerParameters", {name: control.parameter for name, control in CONTROLS.items()}
)
FIRST_CHOICES = {name: control.parameter.default for name, control in CONTROLS.items() if control.is_choice}
