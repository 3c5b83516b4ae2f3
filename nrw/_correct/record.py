"""The Dataset around corrected traces: the raw sweep, the record of the steps, and what they made known."""

import json
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.gate import CUT
from nrw._correct.step import Step
from nrw._io.files.inputs import remember_correction
from nrw._model.corrections import DONE, steps_in, texts_of
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES, attrs_of
from nrw._model.stored import stored_settings, with_settings

NOISE = "noise_before_gate"
_RAW = tuple(f"raw_{name}" for name in S_PARAMETERS)


def labelled(sweep: xr.Dataset, found: dict[str, xr.Variable], plans: list[list[Step]]) -> xr.Dataset:
    """The corrected sweep. What an earlier extraction found is dropped, as it no longer holds."""
    before, of_gate = texts_of(sweep, DONE), {name: found.pop(name) for name in (NOISE, CUT)}
    raw = {name: sweep.variables[name] for name in (*_RAW, *S_UNCERTAINTIES) if name in sweep}
    for name in found:
        measured = sweep.variables[name]
        if (kept := raw.get(f"raw_{name}")) is not None:
            measured = kept.where(xr.Variable("sample", [bool(text) for text in before]), measured)
        raw[f"raw_{name}"] = xr.Variable(measured.dims, measured.data, attrs_of(f"raw_{name}"))
    stale = [name for name, v in sweep.data_vars.items() if "flags" in sweep or name in S_PARAMETERS]
    result = sweep.drop_vars(stale).assign(found | raw)
    result = result.drop_dims({"source", "parameter"} & set(result.dims) if "flags" in sweep else ())

    records: dict[tuple[str, int], str] = {}
    for text, plan in zip(before, plans, strict=True):
        if (text, id(plan)) not in records:
            steps = [*(json.loads(text) if steps_in(text) else ()), *(step.record for step in plan)]
            records[text, id(plan)] = record = json.dumps(steps, ensure_ascii=False) if steps else ""
            remember_correction(record, text, [data for step in plan for data in step.inputs])
    texts = np.array([records[text, id(plan)] for text, plan in zip(before, plans, strict=True)], str)
    coords = {DONE: xr.Variable("sample", texts, attrs_of(DONE))}
    if any(step.grid is None for plan in plans for step in plan):
        for name, values in of_gate.items():
            coords[name] = xr.apply_ufunc(np.fmax, values, sweep.variables.get(name, np.nan), dask="allowed")
            coords[name].attrs = attrs_of(name)

    # A calibration refers the sweep to the empty line, whatever impedance its file named.
    calibrated = [bool(plan) and plan[0].grid is not None for plan in plans]
    known = [plan[0].known if plan else {} for plan in plans]
    changes: dict[str, tuple[list[bool], Any]] = {
        "renormalised": (calibrated, False),
        "reference_impedance": (calibrated, np.nan),
    }
    changes = {name: change for name, change in changes.items() if name in sweep.coords}
    for name in ("holder_length", "assumed_reflect_sign"):
        changes[name] = [name in k for k in known], [k.get(name, np.nan) for k in known]
    for name, (changed, values) in changes.items():
        if any(changed):
            old = sweep.variables[name].values if name in sweep.coords else np.nan
            coords[name] = xr.Variable("sample", np.where(changed, values, old), attrs_of(name))
    result = result.assign_coords(coords)
    if any("fixture" in k for k in known):
        rows = zip(stored_settings(result), known, strict=True)
        result = with_settings(
            result, [{**row, "fixture": k["fixture"]} if "fixture" in k else row for row, k in rows]
        )
    return result
