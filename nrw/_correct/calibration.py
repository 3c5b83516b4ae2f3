"""Any scikit-rf calibration, or a pair of error boxes that are already known."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from nrw._correct.error_boxes import ErrorBoxes, TraceErrors
from nrw._correct.standards import common_grid, open_standard
from nrw._correct.step import TRANSMISSIONS, CalibrationStep, Traces, option
from nrw._errors import InputError
from nrw._model.labels import S_PARAMETERS
from nrw._physics.types import Complexes, Floats

#: The row and the column of each S-parameter in the scattering matrix.
_PLACE_IN_MATRIX = {"s11": (0, 0), "s21": (1, 0), "s12": (0, 1), "s22": (1, 1)}


def calibration_step(
    given: Mapping[str, Any], reading: Mapping[str, Any], traces: tuple[str, ...]
) -> CalibrationStep:
    """The step for the keyword `calibration`."""
    import skrf

    calibration = given["calibration"]
    if not isinstance(calibration, skrf.calibration.Calibration):
        return _error_boxes_step(calibration, reading)
    kind = type(calibration).__name__
    try:
        with warnings.catch_warnings(action="ignore"):
            terms = calibration.coefs
    except Exception as error:  # scikit-rf may raise anything when the standards do not suit it.
        raise InputError(option("calibration"), f": scikit-rf cannot solve this {kind}: {error}") from error

    needs: tuple[str, ...] = S_PARAMETERS
    if isinstance(calibration, skrf.calibration.TwoPortOnePath):
        needs = ("s11", "s21")
    elif "directivity" in terms:
        # The terms of a two-port calibration are called "forward directivity" and so on.
        needs = ("s11",)
    name = f" {calibration.name!r}" if calibration.name else ""
    grid = np.array(calibration.frequency.f)
    return CalibrationStep(
        record={"kind": "calibration", "words": f"scikit-rf's {kind} calibration{name}"},
        grid=grid,
        apply=partial(apply_calibration, calibration, needs, grid),
        needs=needs,
    )


def apply_calibration(calibration: Any, needs: tuple[str, ...], frequency: Floats, s: Traces) -> Traces:
    """The traces in `needs`, corrected by scikit-rf. A point at which one is missing is NaN in all."""
    ports = 1 if needs == ("s11",) else 2
    if ports == 1 and "s21" in s:
        raise InputError(
            option("calibration"), " is for one port, but the sweep has S21. Give only sweep[['s11']]."
        )
    measured = matrix_of({name: s[name] for name in needs})[:, :ports, :ports]
    finite = np.isfinite(measured).all(axis=(1, 2), keepdims=True)
    # A one-path calibration warns that it corrects only in part.
    with warnings.catch_warnings(action="ignore"):
        corrected = calibration.apply_cal(network(frequency, np.where(finite, measured, 0))).s
    corrected = np.where(finite, corrected, np.nan)
    return {name: corrected[:, *_PLACE_IN_MATRIX[name]] for name in needs}


def matrix_of(s: Traces) -> Complexes:
    """S on (frequency, port, port), with zero for what was not measured."""
    points = len(next(iter(s.values())))
    matrix = np.zeros((points, 2, 2), complex)
    for name, trace in s.items():
        matrix[:, *_PLACE_IN_MATRIX[name]] = trace
    return matrix


def network(frequency: Floats, matrix: Complexes) -> Any:
    """A scikit-rf Network."""
    import skrf

    return skrf.Network(frequency=skrf.Frequency.from_f(frequency, unit="Hz"), s=matrix, name="sweep")


def _error_boxes_step(sources: Any, reading: Mapping[str, Any]) -> CalibrationStep:
    """Two-ports in the order of a cascade: the first has its port 2 at the sample, the second its port 1."""
    if not isinstance(sources, list | tuple):
        sources = [sources]
    if len(sources) not in (1, 2):
        raise InputError(
            option("calibration"), " takes a scikit-rf Calibration, or an error box for each port."
        )
    boxes = [open_standard("calibration", source, reading) for source in sources]
    for box in boxes:
        box.require(S_PARAMETERS, "An error box is a full two-port.")
    grid = common_grid(*boxes)

    first, last = boxes[0].s, boxes[-1].s
    by_trace = {"s11": TraceErrors(offset=first["s11"], tracking=first["s21"] * first["s12"])}
    if len(boxes) == 2:
        for name in TRANSMISSIONS:
            by_trace[name] = TraceErrors(offset=np.zeros(grid.size), tracking=first[name] * last[name])
        by_trace["s22"] = TraceErrors(offset=last["s22"], tracking=last["s21"] * last["s12"])
    names = " and ".join(box.name for box in boxes)
    return CalibrationStep(
        record={"kind": "calibration", "words": f"removing the error boxes {names}"},
        grid=grid,
        apply=ErrorBoxes(by_trace, m1=first["s22"], m2=last["s11"]).remove,
        needs=tuple(by_trace),
        inputs=tuple(box.data for box in boxes),
    )
