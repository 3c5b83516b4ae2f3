"""Which variables an extraction gives, for given settings."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from nrw._methods import METHODS, method_of
from nrw._model.labels import QUANTITIES, UNCERTAIN
from nrw._model.settings import SampleSettings
from nrw._model.stored_layers import layer_variables
from nrw._model.uncertainty import AUTOMATIC, BUDGET, SOURCES, Uncertainty


class Output(NamedTuple):
    """The shape of one variable of a result."""

    dtype: type
    #: Its dimensions after those of the sweeps.
    dims: tuple[str, ...]


_COMPLEX_BY_POINT = Output(complex, ("frequency",))
_REAL_BY_POINT = Output(float, ("frequency",))
_INTEGER_BY_POINT = Output(np.int32, ("frequency",))
_REAL_BY_SWEEP = Output(float, ())
_BUDGET = Output(float, ("source", "frequency"))

_OF_EVERY_RESULT = {
    "eps_r": _COMPLEX_BY_POINT,
    "mu_r": _COMPLEX_BY_POINT,
    **dict.fromkeys(UNCERTAIN, _REAL_BY_POINT),
    "impedance": _COMPLEX_BY_POINT,
    "attenuation": _REAL_BY_POINT,
    "conductivity": _REAL_BY_POINT,
    "branch": _INTEGER_BY_POINT,
    "flags": _INTEGER_BY_POINT,
    "branch_runner_up": _REAL_BY_SWEEP,
    "noise": _REAL_BY_SWEEP,
}


def outputs_of(groups: Iterable[SampleSettings], inputs: Iterable[Any]) -> dict[str, Output]:
    """The variables that samples with any of these settings get. `inputs` names the sweeps' variables."""
    outputs = dict(_OF_EVERY_RESULT)
    if "reference_impedance" in inputs:
        outputs["reference_used"] = _REAL_BY_SWEEP
    for settings in groups:
        outputs |= {name: Output(float, dims) for name, dims in method_of(settings).outputs.items()}
        if settings.uncertainty is None:
            outputs["length_sensitivity"] = _REAL_BY_SWEEP
            continue
        outputs |= {f"u_{name}": _REAL_BY_POINT for name in UNCERTAIN}
        outputs |= {f"budget_{name}": _BUDGET for name in QUANTITIES}
        if settings.uncertainty.auto:
            outputs |= {f"assumed_u_{name}": _REAL_BY_SWEEP for name in AUTOMATIC}
    return outputs


def every_output() -> set[str]:
    """The names of all variables that any extraction can give."""
    groups = [
        SampleSettings(method=method, uncertainty=uncertainty)
        for method in METHODS
        for uncertainty in (None, Uncertainty(auto=True))
    ]
    return set(outputs_of(groups, ["reference_impedance"]))


def budget_rows(inputs: Iterable[Any]) -> tuple[str, ...]:
    """The sources of uncertainty, for sweeps whose variables have these names."""
    return BUDGET if layer_variables(inputs) else SOURCES
