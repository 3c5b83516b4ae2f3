"""What `correct` did to each sample, as the Dataset records it.

The coordinate `nrw_correction` holds a JSON list of steps for each sample. A step has its `kind`, its
`words`, and the ranges of frequency that it `spoils`, which stay true under any selection of points.
"""

import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.bands import in_band
from nrw._model.flags import Flag
from nrw._physics.types import Floats, Mask

#: One step of a correction, as it is recorded.
StepRecord: TypeAlias = Mapping[str, Any]

#: The coordinate of the steps that were made.
DONE = "nrw_correction"
#: The keywords of `correct` that a manifest lists for a sample, as JSON, until they are applied.
LISTED = "nrw_correct_with"
#: The numbers that go with the record, as coordinates.
NUMBERS = ("noise_before_gate", "gate_cut", "assumed_reflect_sign")
#: The flag of the points that each kind of step spoils.
_FLAG_OF = {"gate": Flag.GATE_EDGE, "free space": Flag.GATE_EDGE, "TRL": Flag.LINE_NEAR_HALF_WAVE}
#: All the flags that a correction can set.
SPOILED = Flag.GATE_EDGE | Flag.LINE_NEAR_HALF_WAVE
#: Fits leave those points out, unless they are more than this share of the sweep.
MOST_SPOILED = 0.8


def texts_of(data: xr.Dataset, name: str) -> list[str]:
    """Each sample's text in the coordinate `DONE` or `LISTED`; empty where it has none."""
    count = data.sizes.get("sample", 1)
    if (variable := data.variables.get(name)) is None:
        return [""] * count
    table = variable.set_dims({"sample": count, **variable.sizes}).transpose("sample", ...).values
    return [text if isinstance(text, str) else "" for text in table.reshape(count, -1)[:, 0].tolist()]


@lru_cache(maxsize=256)
def steps_in(text: str) -> tuple[StepRecord, ...]:
    """The steps in one sample's record."""
    try:
        return tuple(map(_checked_step, json.loads(text or "[]")))
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"The record {DONE}, {text!r:.80}, is damaged. Correct the raw sweep again."
        ) from None


def _checked_step(step: Any) -> StepRecord:
    """A step from JSON with each field of the type that its readers expect."""
    gates = {
        trace: (float(start), None if stop is None else float(stop))
        for trace, (start, stop) in step.get("gates", {}).items()
    }
    return {
        **step,
        "kind": str(step["kind"]),
        "words": str(step["words"]),
        "doubts": [str(doubt) for doubt in step.get("doubts", ())],
        "gates": gates,
        "spoils": [(float(low), float(high)) for low, high in step.get("spoils", ())],
    }


def steps_of(one: xr.Dataset) -> tuple[StepRecord, ...]:
    """The steps that one sample has been through, in their order."""
    return steps_in(texts_of(one, DONE)[0])


def correction_note(one: xr.Dataset) -> str:
    """Those steps in a sentence."""
    steps = steps_of(one)
    doubts = "".join(f" {doubt}" for step in steps for doubt in step["doubts"])
    return f"Corrected by {'; then by '.join(step['words'] for step in steps)}.{doubts}" if steps else ""


def ranges_of(frequency: Floats, marked: Mask) -> list[tuple[float, float]]:
    """The first and last frequency of each run of marked points."""
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(frequency[changes[::2]].tolist(), frequency[changes[1::2] - 1].tolist(), strict=True))


def spoiled_points(data: xr.Dataset) -> dict[str, xr.Variable]:
    """`spoiled`: the flags that the corrections put on each point. Empty for a sweep without any."""
    if DONE not in data.variables:
        return {}
    frequency = data.variables["frequency"].values.ravel()
    texts = texts_of(data, DONE)
    row_of = {text: row for row, text in enumerate(dict.fromkeys(texts))}
    flags = np.zeros((len(row_of), frequency.size), np.int32)
    for text, row in row_of.items():
        for step in steps_in(text):
            for band in step["spoils"]:
                flags[row, in_band(frequency, band)] |= _FLAG_OF.get(step["kind"], 0)
    if len(flags) == 1:
        return {"spoiled": xr.Variable("frequency", flags[0])}
    return {"spoiled": xr.Variable(("sample", "frequency"), flags[[row_of[text] for text in texts]])}
