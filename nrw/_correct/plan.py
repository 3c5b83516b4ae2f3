"""The steps that a sample takes, and running them on its traces, now or chunk by chunk."""

from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._correct.gate import GateStep
from nrw._correct.step import CalibrationStep, Traces, blank_trace, indices_on_grid
from nrw._errors import InputError
from nrw._messages import Tool, message_of
from nrw._model.corrections import StepRecord
from nrw._model.labels import attrs_of
from nrw._model.sweeps import frequencies_of
from nrw._physics.types import Floats

#: The coordinates that a gate adds: the `noise` and the `cut` of a `GatedSweep`.
GATE_NUMBERS = ("noise_before_gate", "gate_cut")


class CorrectionPlan(NamedTuple):
    """What is done to a sample: a calibration, and then a gate. Either may be absent."""

    calibration: CalibrationStep | None = None
    gate: GateStep | None = None

    @property
    def records(self) -> list[StepRecord]:
        return [step.record for step in self if step is not None]

    def without_inputs(self) -> "CorrectionPlan":
        """The same without the standards' Datasets, which need not be carried into each chunk."""
        if self.calibration is None:
            return self
        return self._replace(calibration=self.calibration._replace(inputs=()))


def require_traces(calibration: CalibrationStep, traces: Collection[str]) -> None:
    """Refuse a sweep that lacks an S-parameter which the calibration needs."""
    if missing := [name.upper() for name in calibration.needs if name not in traces]:
        raise InputError(
            f"The calibration needs {' and '.join(missing)}, which the sweep lacks. Measure all four "
            "S-parameters, and open the file with ",
            Tool("read"),
            ".",
        )


def run_plans(
    sweep: xr.Dataset, traces: tuple[str, ...], plans: list[CorrectionPlan], plan_of_sample: list[int]
) -> dict[str, xr.Variable]:
    """The `GATE_NUMBERS` and the corrected `traces`. They are lazy if the sweep is."""
    variables = [sweep.variables[name] for name in traces]
    along_frequency = [["frequency"] for _ in traces]
    found = xr.apply_ufunc(
        partial(_run_on_arrays, frequencies_of(sweep), traces, [plan.without_inputs() for plan in plans]),
        xr.Variable("sample", plan_of_sample),
        xr.Variable("sample", sweep["sample"].values),
        *(variable.chunk({"frequency": -1}) if variable.chunks else variable for variable in variables),
        input_core_dims=[[], [], *along_frequency],
        output_core_dims=[[], [], *along_frequency],
        dask="parallelized",
        output_dtypes=[float, float, *(complex for _ in traces)],
    )
    return {
        name: xr.Variable(variable.dims, variable.data, attrs_of(name))
        for name, variable in zip((*GATE_NUMBERS, *traces), found, strict=True)
    }


def _run_on_arrays(
    frequency: Floats,
    traces: tuple[str, ...],
    plans: list[CorrectionPlan],
    plan_of_sweep: Any,
    sample_of_sweep: Any,
    *arrays: Any,
) -> tuple[Any, ...]:
    """The work of `run_plans` on plain arrays with frequency last, one for each of `traces`."""
    raw = dict(zip(traces, np.broadcast_arrays(*arrays), strict=True))
    sweeps = raw[traces[0]].shape[:-1]
    plan_of_sweep = np.broadcast_to(plan_of_sweep, sweeps)
    sample_of_sweep = np.broadcast_to(sample_of_sweep, sweeps)
    noise, cut = np.full(sweeps, np.nan), np.full(sweeps, np.nan)
    corrected = {name: blank_trace((*sweeps, frequency.size)) for name in traces}

    for row in np.ndindex(sweeps):
        s = {
            name: values[row].astype(complex)
            for name, values in raw.items()
            if np.isfinite(values[row]).any()
        }
        if not s:
            continue
        plan = plans[plan_of_sweep[row]]
        try:
            with np.errstate(all="ignore"):
                if plan.calibration is not None:
                    s = _calibrated(plan.calibration, frequency, s)
                if plan.gate is not None:
                    s, noise[row], cut[row] = plan.gate.apply(frequency, s)
        except InputError as error:
            raise InputError(f"{sample_of_sweep[row]}: ", message_of(error)) from None
        for name, values in s.items():
            corrected[name][row] = values
    return noise, cut, *corrected.values()


def _calibrated(calibration: CalibrationStep, frequency: Floats, s: Traces) -> Traces:
    """Calibrate one sweep, whose frequencies may be only some of those of the standards."""
    require_traces(calibration, s)
    place = indices_on_grid(frequency, calibration.grid)
    on_grid = {}
    for name, trace in s.items():
        known = (place >= 0) & np.isfinite(trace)
        on_grid[name] = blank_trace(calibration.grid.size)
        on_grid[name][place[known]] = trace[known]
    first_trace = next(iter(s.values()))
    measured = (place >= 0) & np.isfinite(first_trace)
    return {
        name: np.where(measured, trace[place], np.nan) for name, trace in calibration.apply(on_grid).items()
    }
