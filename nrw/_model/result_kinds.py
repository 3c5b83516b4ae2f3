"""Every kind of Dataset that nrw makes, declared once.

`save`, `load`, `plot`, `report`, the command line and the dashboard read these records. A new kind needs
its record here, the function that computes it, and any chart of its own.

A Dataset carries no tag that names its kind. It is known by the data variables that it holds, because
they survive `sel`, `concat` and arithmetic, and because the files of every release have them.
"""

import re
from collections.abc import Collection, Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from nrw._model.kind_record import Label, ResultKind
from nrw._model.labels import QUANTITIES, S_PARAMETERS, S_UNCERTAINTIES, UNCERTAIN, attrs_of
from nrw._model.settings import ALONG_THE_LINE


def _shared(name: str, dtype: type = float) -> Label:
    """The label of a name that `labels.py` describes."""
    attrs = attrs_of(name)
    return Label(attrs["units"], attrs["long_name"], dtype=dtype)


def _over_the_band(units: str, long_name: str) -> Label:
    """The label of a variable that has one value for all frequencies."""
    return Label(units, long_name, constant_along=("frequency",))


_FLAGS = _shared("flags", np.int32)

# Sweeps

#: Every sweep holds at least one of these.
_TRACES = ("s11", "s21")

SWEEP = ResultKind(
    name="a sweep",
    made_by="read",
    known_by=(_TRACES,),
    main=_TRACES,
    variables={
        **{name: _shared(name, complex) for name in S_PARAMETERS},
        **{f"raw_{name}": _shared(f"raw_{name}", complex) for name in S_PARAMETERS},
        **{name: _shared(name) for name in S_UNCERTAINTIES},
        "flags": _FLAGS,
    },
    charts=("s_parameters", "time_domain"),
    summary=S_PARAMETERS,
)

# εr and μr

#: Every material holds at least one of these.
_PERMITTIVITY = ("eps_real", "eps_r")

_ERROR_BARS = {f"u_{name}": Label("1", f"standard uncertainty of {text}") for name, text in UNCERTAIN.items()}

MATERIAL_TABLE = ResultKind(
    name="a table of εr and μr",
    made_by="load",
    known_by=((*_PERMITTIVITY, "budget_eps_real"),),
    main=("eps_real", "u_eps_real"),
    # A result that has lost its S-parameters is a table too, so these are all that a result may hold.
    variables={
        "eps_r": Label("1", "relative permittivity ε′ − jε″", dtype=complex),
        "mu_r": Label("1", "relative permeability μ′ − jμ″", dtype=complex),
        **{name: Label("1", symbol) for name, symbol in QUANTITIES.items()},
        "tan_delta_eps": Label("1", "dielectric loss tangent"),
        "tan_delta_mu": Label("1", "magnetic loss tangent"),
        "impedance": Label("ohm", "wave impedance of the filled line", dtype=complex),
        "attenuation": Label("dB/cm", "plane-wave attenuation"),
        "conductivity": Label("S/m", "effective conductivity"),
        "flags": _FLAGS,
        "branch": Label("1", "whole turns n in the phase through the sample", dtype=np.int32),
        "residual": Label("1", "misfit of the S-parameters"),
        **_ERROR_BARS,
        **{
            f"budget_{name}": Label(
                "1", f"standard uncertainty of {symbol} from each source", column_dim="source"
            )
            for name, symbol in QUANTITIES.items()
        },
        "branch_runner_up": _over_the_band("1", "next best n at the first point"),
        "noise": _over_the_band("1", "estimated noise on S21, per real and imaginary part"),
        **{
            f"assumed_u_{name}": _over_the_band("m", f"standard uncertainty assumed for {name}")
            for name in (*ALONG_THE_LINE, "width")
        },
        "assumed_u_s_noise": _over_the_band(
            "1", "standard uncertainty assumed for each real and imaginary part of S"
        ),
        **{f"fitted_{name}": _over_the_band("m", f"{name} as fitted") for name in ALONG_THE_LINE},
        **{
            f"u_fitted_{name}": _over_the_band("m", f"standard uncertainty of the fitted {name}")
            for name in ALONG_THE_LINE
        },
        "length_sensitivity": _over_the_band(
            "1", "relative change of εr or μr that ordinary length tolerances would cause"
        ),
        "reference_used": _over_the_band(
            "ohm", "impedance that renormalised S-parameters were taken to refer to"
        ),
    },
    charts=("material", "s_parameters", "loss_tangent", "budget", "time_domain", "losses", "cole_cole"),
    summary=tuple(UNCERTAIN),
)

EXTRACTION = replace(
    MATERIAL_TABLE,
    name="a result",
    made_by="extract",
    known_by=(_PERMITTIVITY, _TRACES),
    variables={**MATERIAL_TABLE.variables, **SWEEP.variables},
)

FIT = replace(
    EXTRACTION,
    name="a fit",
    made_by="fit",
    # A CSV file has no place for the parameters, but it keeps the misfit.
    known_by=(_PERMITTIVITY, ("parameters", "rms_residual")),
    variables={
        **EXTRACTION.variables,
        "residual": Label("1", "distance between data and model, rms over what was measured"),
        "rms_residual": _over_the_band("1", "rms misfit of the data, per real and imaginary part"),
        "noise": _over_the_band("1", "the part of rms_residual that changes from point to point"),
        "spikes": _over_the_band("1", "number of points at which a spike is left out of the fit"),
        "parameters": _over_the_band("see parameter_units", "fitted parameter"),
        "u_parameters": _over_the_band("see parameter_units", "standard uncertainty of the fitted parameter"),
    },
    coordinates={
        "parameter": Label("1", "name of the parameter"),
        "parameter_units": Label("1", "unit of the parameter"),
    },
)

# Preparing a measurement

PLAN = ResultKind(
    name="a plan",
    made_by="plan_thickness",
    known_by=(("relative_uncertainty",),),
    main=("u_eps_real", "relative_uncertainty"),
    dims=("thickness", "frequency"),
    variables={
        **_ERROR_BARS,
        "relative_uncertainty": _over_the_band(
            "1", "largest relative standard uncertainty of εr or μr in the band"
        ),
        "best_thickness": Label(
            "m", "thickness with the least uncertainty", constant_along=("thickness", "frequency")
        ),
    },
    settings_by_sample=False,
    charts=("plan",),
    summary=("relative_uncertainty", "best_thickness"),
)

POSITIONS = ResultKind(
    name="the positions of samples",
    made_by="locate",
    known_by=(("shift",), ("u_shift",)),
    main=("shift",),
    dims=("sample",),
    variables={
        **{name: _shared(name) for name in ALONG_THE_LINE},
        "shift": Label("m", "displacement of the sample towards port 2"),
        "u_shift": Label("m", "standard uncertainty of the displacement"),
        "residual": Label("degree", "rms phase of S11/S22 left unexplained"),
        "misfit": Label("1", "rms misfit of the S-parameters with μr = 1"),
    },
    charts=(),
    summary=("d1", "d2", "residual"),
)

# Absorbers and shields

#: The thickness of a layer. A stack of several has layer1_thickness, layer2_thickness and so on.
LAYER_THICKNESS = re.compile(r"(?:layer(?P<number>[1-9]\d*)_)?thickness")
#: The variables whose 95 % limits stand beside them as NAME_lower and NAME_upper.
_BOUNDED = ("reflection_loss", "bandwidth", "widest_band", "least_reflection_loss")

_STACK_COORDINATES = {
    "thickness": Label("m", "layer thickness"),
    "layer": Label("1", "layer, counted from the air side"),
    "angle": Label("degree", "angle of incidence"),
    "polarisation": Label("1", "polarisation"),
}
#: A property of the material alone is constant along these.
_STACK_AND_WAVE = ("thickness", "polarisation", "angle")
#: An optimum is sought over these.
_WHOLE_MAP = ("thickness", "frequency")


def _layer_thickness(name: str) -> Label | None:
    match = LAYER_THICKNESS.fullmatch(name)
    if match is None or match["number"] is None:
        return None
    return Label("m", f"thickness of layer {match['number']} from the air side")


def _of_each_layer(units: str, long_name: str, constant_along: tuple[str, ...]) -> Label:
    return Label(units, long_name, constant_along=constant_along, column_dim="layer")


def _qualified(label: Label, words: str) -> Label:
    return replace(label, long_name=f"{label.long_name}: {words}")


_ABSORBER = {
    "reflection_loss": Label("dB", "reflection loss"),
    "impedance_match": Label("1", "impedance match |Zin/Z0|"),
    "bandwidth": _over_the_band("Hz", "total bandwidth at or below the threshold"),
    "widest_band": _over_the_band("Hz", "widest unbroken band at or below the threshold"),
    "widest_band_start": _over_the_band("Hz", "start of the widest band"),
    "widest_band_stop": _over_the_band("Hz", "end of the widest band"),
    "best_thickness": _of_each_layer("m", "layer thickness of greatest bandwidth", _WHOLE_MAP),
    "least_reflection_loss": Label("dB", "least reflection loss", constant_along=_WHOLE_MAP),
    "least_loss_frequency": Label("Hz", "frequency of the least reflection loss", constant_along=_WHOLE_MAP),
    "least_loss_thickness": _of_each_layer("m", "layer thickness of the least reflection loss", _WHOLE_MAP),
    "counted": Label(
        "1",
        "point counts towards the bandwidth and the least reflection loss",
        constant_along=_STACK_AND_WAVE,
        dtype=bool,
    ),
    "quarter_wave_thickness": _of_each_layer("m", "quarter-wave thickness", ("thickness",)),
    "attenuation_constant": _of_each_layer("Np/m", "attenuation constant", _STACK_AND_WAVE),
    "skin_depth": _of_each_layer("m", "skin depth", _STACK_AND_WAVE),
    "eddy_current": _of_each_layer("s", "eddy-current criterion μ″/(μ′²·f)", _STACK_AND_WAVE),
}

REFLECTION_LOSS = ResultKind(
    name="an absorber design",
    made_by="reflection_loss",
    known_by=(("reflection_loss", "impedance_match", "widest_band", "skin_depth"),),
    main=("reflection_loss",),
    dims=("sample", "thickness", "frequency"),
    variables={
        **_ABSORBER,
        **{
            f"{name}_{side}": _qualified(_ABSORBER[name], f"{side} 95 % limit")
            for name in _BOUNDED
            for side in ("lower", "upper")
        },
        **{
            f"u_{name}": _qualified(_ABSORBER[name], "standard uncertainty, at most")
            for name in ("reflection_loss", "bandwidth")
        },
    },
    coordinates={**_STACK_COORDINATES, "threshold": Label("dB", "reflection loss that bounds a band")},
    numbered_coordinate=_layer_thickness,
    settings_by_sample=False,
    charts=("reflection_loss", "matching", "bandwidth", "losses"),
    summary=("least_reflection_loss", "least_loss_frequency", "least_loss_thickness", "widest_band"),
)

SHIELDING = ResultKind(
    name="a shielding result",
    made_by="shielding",
    known_by=(("se_total", "transmittance"),),
    main=("se_total",),
    variables={
        "se_total": Label("dB", "total shielding effectiveness"),
        "se_reflection": Label("dB", "shielding by reflection"),
        "se_absorption": Label("dB", "shielding by absorption"),
        "reflectance": Label("1", "reflected share of the power, R"),
        "transmittance": Label("1", "transmitted share of the power, T"),
        "absorptance": Label("1", "absorbed share of the power, A"),
        "lower_bound": Label("1", "se_total and se_absorption are only lower bounds", dtype=bool),
        "u_se_total": Label("dB", "total shielding effectiveness: standard uncertainty, at most"),
        "flags": replace(_FLAGS, constant_along=_STACK_AND_WAVE),
    },
    coordinates=_STACK_COORDINATES,
    numbered_coordinate=_layer_thickness,
    settings_by_sample=False,
    charts=("shielding", "power"),
    summary=("se_total", "se_reflection", "se_absorption", "reflectance", "transmittance", "absorptance"),
)

#: A Dataset is of the first kind that it matches, so each kind stands before any that it builds on.
KINDS = [REFLECTION_LOSS, SHIELDING, PLAN, FIT, EXTRACTION, MATERIAL_TABLE, SWEEP, POSITIONS]


def kind_of(data: object) -> ResultKind | None:
    """The kind of a Dataset. None if it bears the marks of no kind, or is not a Dataset."""
    return kind_holding(_variables_of(data))


def kind_holding(names: Collection[Hashable]) -> ResultKind | None:
    """The kind of a Dataset or a file that has data variables with these names."""
    return next((kind for kind in KINDS if kind.matches(names)), None)


def holds_sweep(data: object) -> bool:
    """Whether it holds S-parameters, as a sweep does, and most results and fits."""
    return not _variables_of(data).isdisjoint(_TRACES)


def holds_material(data: object) -> bool:
    """Whether it holds εr, as a result, a fit and a table do."""
    return not _variables_of(data).isdisjoint(_PERMITTIVITY)


def summary_of(data: xr.Dataset) -> list[str]:
    """The variables of its kind's summary that a Dataset holds."""
    kind = kind_of(data)
    return [] if kind is None else [name for name in kind.summary if name in data.data_vars]


def _variables_of(data: object) -> set[Hashable]:
    return set(data.data_vars) if isinstance(data, xr.Dataset) else set()
