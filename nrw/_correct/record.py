"""The Dataset around corrected traces: the raw sweep, the record of the steps, and what they made known."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.plan import GATE_NUMBERS, CorrectionPlan
from nrw._io.files.inputs import remember_correction
from nrw._model.corrections import DONE, steps_in, texts_of
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES, attrs_of
from nrw._model.stored import stored_settings, with_settings

_RAW = tuple(f"raw_{name}" for name in S_PARAMETERS)
#: A calibration refers the sweep to the empty line, whatever impedance its file named.
_AFTER_CALIBRATION = {"renormalised": False, "reference_impedance": np.nan}
#: The coordinates that a calibration can make known.
_KNOWN_COORDINATES = ("holder_length", "assumed_reflect_sign")


def corrected_sweep(
    sweep: xr.Dataset, found: dict[str, xr.Variable], plans: list[CorrectionPlan]
) -> xr.Dataset:
    """`sweep` with what `run_plans` has `found`, and with the record of each sample's plan."""
    earlier_records = texts_of(sweep, DONE)
    traces = {name: variable for name, variable in found.items() if name not in GATE_NUMBERS}
    raw = _first_measurement(sweep, list(traces), earlier_records)
    if "flags" in sweep:
        # The sweep has been analysed. What was found then no longer holds.
        result = sweep.drop_vars(list(sweep.data_vars)).assign(traces | raw)
        result = result.drop_dims(["source", "parameter"], errors="ignore")
    else:
        result = sweep.drop_vars(list(traces)).assign(traces | raw)

    coords = {DONE: xr.Variable("sample", _records(earlier_records, plans), attrs_of(DONE))}
    if any(plan.gate is not None for plan in plans):
        for name in GATE_NUMBERS:
            # After two gates, the larger number stands.
            earlier = sweep.variables.get(name, np.nan)
            coords[name] = xr.apply_ufunc(np.fmax, found[name], earlier, dask="allowed")
            coords[name].attrs = attrs_of(name)
    coords |= _coordinates_from_calibrations(sweep, plans)
    return _with_known_fixtures(result.assign_coords(coords), plans)


def _first_measurement(
    sweep: xr.Dataset, traces: list[str], earlier_records: list[str]
) -> dict[str, xr.Variable]:
    """`raw_s11` and the others, and the uncertainties that their file gave."""
    raw = {name: sweep.variables[name] for name in (*_RAW, *S_UNCERTAINTIES) if name in sweep}
    corrected_before = xr.Variable("sample", [bool(text) for text in earlier_records])
    for name in traces:
        raw_name = f"raw_{name}"
        measured = sweep.variables[name]
        if raw_name in raw:
            measured = raw[raw_name].where(corrected_before, measured)
        raw[raw_name] = xr.Variable(measured.dims, measured.data, attrs_of(raw_name))
    return raw


def _records(earlier_records: list[str], plans: list[CorrectionPlan]) -> np.ndarray:
    """Each sample's earlier steps and its new ones, as JSON."""
    # Most samples share one plan object and one earlier record, so each such pair is written only once.
    written: dict[tuple[str, int], str] = {}
    records = []
    for earlier, plan in zip(earlier_records, plans, strict=True):
        key = (earlier, id(plan))
        if key not in written:
            earlier_steps = json.loads(earlier) if steps_in(earlier) else []
            steps = [*earlier_steps, *plan.records]
            written[key] = json.dumps(steps, ensure_ascii=False) if steps else ""
            standards = [] if plan.calibration is None else list(plan.calibration.inputs)
            remember_correction(written[key], earlier, standards)
        records.append(written[key])
    return np.array(records, str)


def _known(plan: CorrectionPlan) -> Mapping[str, Any]:
    return {} if plan.calibration is None else plan.calibration.known


def _coordinates_from_calibrations(sweep: xr.Dataset, plans: list[CorrectionPlan]) -> dict[str, xr.Variable]:
    """The coordinates that any sample's calibration changes. The other samples keep their values."""

    def changed(name: str, samples: list[bool], new: Any) -> xr.Variable:
        old = sweep.variables[name].values if name in sweep.coords else np.nan
        return xr.Variable("sample", np.where(samples, new, old), attrs_of(name))

    coords = {}
    calibrated = [plan.calibration is not None for plan in plans]
    for name, value in _AFTER_CALIBRATION.items():
        if name in sweep.coords and any(calibrated):
            coords[name] = changed(name, calibrated, value)
    for name in _KNOWN_COORDINATES:
        is_known = [name in _known(plan) for plan in plans]
        if any(is_known):
            coords[name] = changed(name, is_known, [_known(plan).get(name, np.nan) for plan in plans])
    return coords


def _with_known_fixtures(result: xr.Dataset, plans: list[CorrectionPlan]) -> xr.Dataset:
    fixtures = [_known(plan).get("fixture") for plan in plans]
    if not any(fixtures):
        return result
    settings = [
        {**stored, "fixture": fixture} if fixture else stored
        for stored, fixture in zip(stored_settings(result), fixtures, strict=True)
    ]
    return with_settings(result, settings)
