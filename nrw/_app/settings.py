"""Every control, as one parameter. Its `Control` says where it is kept and where it is shown."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import param

from nrw._app import actions
from nrw._app.correcting import set_correction
from nrw._app.design_views import OF_MATERIAL, planned_material
from nrw._app.sample import LENGTHS
from nrw._app.sources import with_warnings
from nrw._app.stack import Stack, parsed_stack, stack_of
from nrw._app.state import CORRECTIONS, STANDARDS, State
from nrw._app.views import VIEWS
from nrw._errors import InputError
from nrw._methods import METHODS
from nrw._model.fixtures import Coax, short_name, standard_guides
from nrw._model.uncertainty import AUTOMATIC
from nrw._model.units import parse_length
from nrw._physics.dispersion import KINDS


class Length(param.Parameter):
    """Metres. It takes text with a unit too, and its widgets are in the unit shown."""


class Lengths(tuple[float, ...]):
    """Several lengths in metres."""

    def __str__(self) -> str:
        return ", ".join(f"{metres * 1e3:.9g} mm" for metres in self)


class Scope(NamedTuple):
    """How the setting of a given name is read from a state, and set in one."""

    get: Callable[[State, str], Any]
    set: Callable[[State, str, Any], State]


class Control(NamedTuple):
    scope: Scope
    #: The sections of the controls and the views above which it stands. Without any it is placed by hand.
    section: str | None = None
    #: Its width, in twelfths of a section.
    span: int = 4
    #: Further parameters of its widget that follow the state, such as `visible` or `placeholder`.
    follows: Mapping[str, Callable[[State], Any]] = {}


def _own(state: State, name: str) -> Any:
    if (sample := state.current) is None:
        return None if name in LENGTHS else Settings.param[name].default
    return (
        sample.length(name)
        if name in LENGTHS
        else getattr(sample.keywords[name], "name", sample.keywords[name])
    )


def _checked(name: str, value: Any) -> Any:
    """`value` as the parameter of that name holds it."""
    if name in STANDARDS:
        return value
    if isinstance(Settings.param[name], Length) and value is not None:
        return parse_length(value, name)
    try:
        Settings(**{name: value})
    except ValueError as error:
        raise InputError(str(error)) from None
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name} is {value}. Give a finite number.")
    return value


def _set_constant(state: State, name: str, value: Any) -> State:
    constants = {**state.constants, name.removeprefix("reference_"): _checked(name, value)}
    return replace(state, constants={key: each for key, each in constants.items() if each is not None})


def _set_lengths(state: State, name: str, value: Any) -> State:
    """In text a lone comma between two digits is a decimal mark, and a bare number is in the unit shown."""
    if isinstance(value, str):
        parts = re.split(r";|,\s|(?<=[^\d\s]),|(?<=\d)\s+(?=\d)" + "|," * _lists(value), value)
        value = [with_unit(part.strip(), state.choices["unit"]) for part in parts if part.strip()]
    listed = [] if value is None else value if np.ndim(value) else [value]
    if len(listed) > _MOST_LENGTHS:
        raise InputError(f"That is {len(listed):,} thicknesses. Give at most {_MOST_LENGTHS}.")
    lengths = Lengths(sorted({parse_length(each, "thickness") for each in listed}))
    if lengths and not 0 < lengths[0] <= lengths[-1] < 1:
        raise InputError(f"Cannot use {lengths}. Give thicknesses between 0 and 1 m.")
    return state.with_choices(**{name: lengths})


def _lists(text: str) -> bool:
    """Whether commas without a space part its numbers."""
    return "." in text or bool(re.search(r",\d+,\d", text))


def with_unit(text: str, unit: str) -> str:
    """Text that ends in a digit is in the unit shown; any other must name its own."""
    return f"{text} {unit}" if text[-1] in "0123456789.," else text


def _set_coat(state: State, name: str, value: Any) -> State:
    if not isinstance(value, str):
        return state.with_choices(**{name: stack_of(value or (), f"{name}_{{place}}.{{}}")})
    stack, doubt = with_warnings(
        parsed_stack, value, state.choices[name], state.materials, state.choices["unit"]
    )
    return replace(state.with_choices(**{name: stack}), notice=doubt)


def _choose_material(state: State, name: str, value: Any) -> State:
    if value not in state.materials:
        raise InputError(f"{name} is {value!r}. Use one of {list(state.materials)}.")
    return state.with_choices(layer_from=value)


#: A keyword of `extract` for the selected sample, one for all samples, and a setting that changes no result.
OWN = Scope(_own, actions.set_own)
SHARED = Scope(lambda state, name: state.shared[name], actions.set_shared)
CHOICE = Scope(
    lambda s, name: s.choices[name], lambda s, name, v: s.with_choices(**{name: _checked(name, v)})
)
_INPUT = Scope(
    lambda state, name: actions.stated_uncertainty(state, name.removeprefix("u_")),
    lambda state, name, value: actions.state_uncertainty(state, name.removeprefix("u_"), value),
)
_CONSTANT = Scope(lambda state, name: state.constants.get(name.removeprefix("reference_")), _set_constant)
_LAYERS = Scope(lambda s, side: s.current.layers(side) if s.current else Stack(), actions.set_layers)
_MATERIAL = Scope(lambda state, _: actions.layer_material(state), _choose_material)
_LENGTHS, _COAT = CHOICE._replace(set=_set_lengths), CHOICE._replace(set=_set_coat)
_CORRECTION = Scope(
    lambda state, name: state.correction.get(name, Settings.param[name].default),
    lambda state, name, value: set_correction(state, name, _checked(name, value)),
)
_SAMPLE = Scope(lambda state, _: state.selected, lambda state, _, name: state.with_selection(name))
_EMPTY = Scope(lambda state, _: state.empty, lambda state, _, name: actions.mark_empty(state, name))
_EMPTY_LENGTH = Scope(
    lambda state, _: actions.empty_length(state),
    lambda s, name, v: replace(s, empty_length=_checked(name, v)),
)
_GRADE = Scope(
    lambda state, _: next((table.encoding.get("grade", "") for table in state.tables), ""),
    lambda state, name, grade: actions.compare_with_grade(state, _checked(name, grade)),
)
_MOST_LENGTHS = 200
_FIXTURES = {"Coax": "coax", "Free space": "free-space"} | {name: name for name in standard_guides()}
_SIZES = {
    "Guide: broad wall a, narrow wall b": "Waveguide",
    "Circular guide: diameter a": "CircularWaveguide",
    "Coax: diameters, inner a, outer b": "Coax",
}
_ABSORBER_FIGURES = {
    "Reflection loss": "reflection_loss",
    "Loss, λ/4, match": "matching",
    "Bandwidth": "bandwidth",
    "α, skin depth, C0": "losses",
    "Cole–Cole": "cole_cole",
}
_TERMS = {"Automatic": "auto"} | {kind.capitalize(): kind for kind in KINDS}
_MAGNETIC_TERMS = {label: kind for label, kind in _TERMS.items() if kind != "conductivity"}


def _at(scope: Scope, section: str | None = None, span: int = 4, **follows: Any) -> dict[str, Control]:
    if scope in (OWN, _LAYERS):
        follows = {"disabled": lambda state: state.selected is None} | follows
    return {"control": Control(scope, section, span, follows)}


def _menu(label: str, objects: dict[str, Any], *place: Any, **more: Any) -> Any:
    """One of `objects`, at first the first. The scope checks those whose `options` follow the state."""
    checked = "options" not in more
    return param.Selector(objects=objects, check_on_set=checked, label=label, metadata=_at(*place, **more))


def _titled(names: tuple[str, ...]) -> dict[str, str]:
    return {name.title(): name for name in names}


def _names(state: State) -> dict[str, str]:
    return {sample.name: sample.name for sample in state.samples}


def _fixtures(state: State) -> dict[str, str]:
    if state.current is None or (fixture := state.current.fixture).name in _FIXTURES.values():
        return _FIXTURES
    label = short_name(fixture).removeprefix("the ")
    if state.current.calibration:
        label = f"{short_name(state.current.calibration.nominal).removeprefix('the ')}, calibrated"
    elif isinstance(fixture, Coax) and fixture.inner and fixture.outer:
        label = f"Coax {fixture.inner * 1e3:g}/{fixture.outer * 1e3:g} mm"
    return {label: fixture.name} | _FIXTURES


def _has_no_direction(state: State) -> bool:
    return not state.method.directional or (state.current is not None and _has_no_sweep(state))


def _has_outer_gap(state: State) -> bool:
    sample = state.current
    return bool(sample and (isinstance(sample.fixture, Coax) or sample.length("air_gap_outer")))


def _branch_found(state: State) -> str:
    if state.current is None or state.current.result is None or state.current.source.is_table:
        return "auto"
    found = state.current.row["branch"][np.isfinite(state.current.row["eps_real"])]
    return f"auto: {int(found[0])}" if found.size else "auto"


def _input(source: str, label: str, kind: Any = Length) -> Any:
    def hint(state: State) -> Any:
        return actions.assumed(state, source) or ("auto" if source in AUTOMATIC else "0")

    def shown(state: State) -> bool:
        return state.shared["uncertainty"] is not None or state.method.error_bars

    metadata = _at(_INPUT, "uncertainty", placeholder=hint, visible=shown)
    return kind(None, label=f"u {label}", doc="A standard uncertainty; None is automatic.", metadata=metadata)


def _layers(label: str, example: str) -> Any:
    metadata = _at(_LAYERS, "layers", 12, placeholder=lambda _: f"such as {example}", disabled=_has_no_sweep)
    return param.Parameter(Stack(), label=label, doc="A list of nrw.Layer, or text.", metadata=metadata)


def _has_no_sweep(state: State) -> bool:
    return state.current is None or state.current.source.is_table


def _of(kind: str, span: int = 6, **follows: Any) -> dict[str, Control]:
    """The place of a setting that only one kind of correction has."""
    return _at(
        _CORRECTION, "correction", span, visible=lambda s: s.correction.get("correction") == kind, **follows
    )


def _standard(label: str, kind: str) -> Any:
    metadata = _of(kind, options=lambda state: {"": None} | _names(state))
    return param.Selector(objects={"": None}, check_on_set=False, label=label, metadata=metadata)


def _has_no_layer(state: State) -> bool:
    """Whether the open view shows the material or the measurement itself, and no layer made of it."""
    if state.choices["view"] == "shielding":
        return not state.choices["sheets"]
    return state.choices["view"] == "reflection_loss" and state.choices["absorber_figure"] in OF_MATERIAL


def _has_no_angle(state: State) -> bool:
    return _has_no_layer(state) or state.choices["in_holder"]


def _thicknesses(label: str, view: str, hint: str, **follows: Any) -> Any:
    metadata = _at(_LENGTHS, view, placeholder=lambda _: hint, **follows)
    return param.Parameter(Lengths(), label=label, doc="A list of thicknesses.", metadata=metadata)


def _coat(label: str) -> Any:
    metadata = _at(_COAT, "absorber", placeholder=lambda _: "thickness:εr", disabled=_has_no_layer)
    return param.Parameter(Stack(), label=label, doc="A list of nrw.Layer, or text.", metadata=metadata)


def _constant(label: str) -> Any:
    return param.Number(None, label=label, metadata=_at(_CONSTANT, "reference", 3))


def _expected(name: str, label: str) -> Any:
    def hint(state: State) -> Any:
        return planned_material(state)[name] if state.choices["view"] == "plan" else None

    return param.Number(None, bounds=(0, None), label=label, metadata=_at(CHOICE, "plan", placeholder=hint))


class Settings(param.Parameterized):
    """The parameters of the explorer that the user sets, in the order in which they are shown."""

    sample = _menu("Sample", {}, _SAMPLE, options=_names)
    empty = _menu("Empty holder", {}, _EMPTY, options=lambda state: {"": None} | _names(state))

    thickness = Length(label="Thickness δ", metadata=_at(OWN))
    d1 = Length(label="d1", doc="port 1 to sample", metadata=_at(OWN))
    d2 = Length(label="d2", doc="sample to port 2", metadata=_at(OWN))
    lock = param.Boolean(label="Lock d1 + δ + d2", metadata=_at(CHOICE))
    unit = _menu("Length unit", {"mm": "mm", "mil": "mil"}, CHOICE)
    reach = _menu("Slider range", {"Normal sliders": 1, "Fine sliders": 0.1, "Wide sliders": 20}, CHOICE)

    fixture = _menu("Fixture", _FIXTURES, OWN, "method", 6, options=_fixtures)
    method = _menu("Method", {each.label: name for name, each in METHODS.items()}, SHARED, "method", 6)
    direction = _menu(
        "Direction", _titled(("forward", "reverse", "average")), SHARED, "method", disabled=_has_no_direction
    )
    branch = param.Parameter(
        "auto", label="Branch", metadata=_at(OWN, "method", placeholder=_branch_found, disabled=_has_no_sweep)
    )
    air_gap = Length(0.0, label="Air gap", metadata=_at(OWN, "method", disabled=_has_no_sweep))
    air_gap_outer = Length(0.0, label="Outer gap", metadata=_at(OWN, "method", visible=_has_outer_gap))
    empty_length = Length(
        label="Empty holder's length",
        metadata=_at(
            _EMPTY_LENGTH,
            span=8,
            disabled=lambda state: state.empty is None,
            placeholder=lambda state: "" if state.empty else "first tick a file as empty",
        ),
    )

    uncertainty = param.Parameter(
        label="Error bars",
        doc="None, 'auto' or an nrw.Uncertainty.",
        metadata=_at(SHARED, disabled=lambda state: state.method.error_bars),
    )
    u_thickness, u_d1, u_d2 = _input("thickness", "δ"), _input("d1", "d1"), _input("d2", "d2")
    u_width, u_air_gap = _input("width", "width"), _input("air_gap", "gap")
    u_s_magnitude = _input("s_magnitude", "|S|", param.Number)
    u_s_phase = _input("s_phase", "phase (°)", param.Number)
    u_s_noise = _input("s_noise", "noise", param.Number)

    termination = _menu("The line ends in", {"Port 2": "port", "A short": "short"}, SHARED, "layers", 12)
    before = _layers("Layers before (thickness:εr:μr)", "50um:3-0.03j; 1mm:2.1")
    after = _layers("Layers after", "1.6mm:4.4-0.09j")
    layer_from = _menu(
        "Or another result",
        {},
        _MATERIAL,
        "layers",
        6,
        options=lambda s: {name: name for name in s.materials},
    )

    correction = _menu(
        "Ports calibrated",
        {label: kind for kind, (label, *_) in CORRECTIONS.items()},
        _CORRECTION,
        "correction",
        12,
    )
    thru, line = _standard("Thru", "trl"), _standard("Line", "trl")
    reflect, reflect_2 = _standard("Reflect", "trl"), _standard("At port 2, if apart", "trl")
    line_length = Length(label="Line less thru", metadata=_of("trl", placeholder=lambda _: "found"))
    reflect_sign: Any = param.Selector(
        objects={"A short": -1, "An open": 1}, label="The reflect is", metadata=_of("trl")
    )
    empty_frame, plate = _standard("Empty frame", "free_space"), _standard("Metal plate", "free_space")
    plate_thickness = Length(label="Plate's thickness", metadata=_of("free_space"))
    box_1, box_2 = _standard("Box at port 1", "error_boxes"), _standard("Box at port 2", "error_boxes")
    gate = param.Parameter(
        label="Time gate (ns)",
        doc="As for nrw.correct.",
        metadata=_at(
            _CORRECTION, "correction time_domain", 12, placeholder=lambda _: "a span, or start:stop"
        ),
    )

    reference_eps_real, reference_tan_delta_eps = _constant("ε′"), _constant("tan δε")
    reference_mu_real, reference_tan_delta_mu = _constant("μ′"), _constant("tan δμ")
    data_sheet = _menu("Data sheet", {"Data sheet": ""} | {g: g for g in actions.GRADES}, _GRADE, span=5)

    polarity = _menu("Polarity of the ports", _titled(("normal", "reversed")), SHARED, "holder", 12)
    size_of = _menu("Fixture by size", _SIZES, CHOICE, "holder", 12)
    size_a = Length(label="a", metadata=_at(CHOICE, "holder"))
    size_b = Length(
        label="b",
        metadata=_at(CHOICE, "holder", disabled=lambda s: s.choices["size_of"] == "CircularWaveguide"),
    )

    view = _menu("View", {each.label: name for name, each in VIEWS.items()}, CHOICE)
    port = _menu("Driven", {"Port 1": 1, "Port 2": 2}, CHOICE, "s_parameters")
    fit_eps = _menu("Model of εr", _TERMS, CHOICE, "fit")
    fit_mu = _menu("μr", _MAGNETIC_TERMS | {"Fixed at 1": 1}, CHOICE, "fit")
    fit_joint = param.Boolean(label="One for all samples", metadata=_at(CHOICE, "fit"))
    absorber_figure = _menu("Figure", _ABSORBER_FIGURES, CHOICE, "reflection_loss")
    layer = Length(
        0.01,
        label="Layer up to",
        metadata=_at(
            CHOICE, "reflection_loss", disabled=lambda s: _has_no_layer(s) or bool(s.choices["layers"])
        ),
    )
    layers = _thicknesses("or only", "reflection_loss", "1.5, 2, 3", disabled=_has_no_layer)
    threshold = param.Number(
        -10,
        bounds=(None, 0),
        inclusive_bounds=(True, False),
        label="Band below (dB)",
        metadata=_at(CHOICE, "absorber", placeholder=lambda _: "−10", disabled=_has_no_layer),
    )
    shielding_figure = _menu("Figure", {"In dB": "shielding", "R, T and A": "power"}, CHOICE, "shielding")
    sheets = _thicknesses("Sheets", "shielding", "as measured")
    in_holder = _menu("Lying in", {"Air": False, "Fixture": True}, CHOICE, "wave", disabled=_has_no_layer)
    angle = param.Number(
        0,
        bounds=(0, 90),
        inclusive_bounds=(True, False),
        label="Angle (°)",
        metadata=_at(CHOICE, "wave", placeholder=lambda _: "0", disabled=_has_no_angle),
    )
    polarisation = _menu("Polarisation", {"TE": "TE", "TM": "TM"}, CHOICE, "wave", disabled=_has_no_angle)
    cover, backing = _coat("Cover"), _coat("Backing")
    plan_eps_real = _expected("eps_real", "Expected ε′")
    plan_tan_delta_eps = _expected("tan_delta_eps", "tan δε")
    plan_mu_real = _expected("mu_real", "μ′")
    plan_tan_delta_mu = _expected("tan_delta_mu", "tan δμ")


CONTROLS: dict[str, Control] = {
    name: Settings.param[name].metadata["control"] for name in Settings.param if name != "name"
}
CHOICES = {
    name: Settings.param[name].default
    for name, control in CONTROLS.items()
    if control.scope.get is CHOICE.get
}
