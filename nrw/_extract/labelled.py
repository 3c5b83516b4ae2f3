"""Runs the batch over labelled variables: at once, or later with Dask if they are chunked."""

from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nrw._extract import batch
from nrw._extract.outputs import budget_rows, outputs_of
from nrw._extract.pipeline import Arrays
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES
from nrw._model.result_kinds import EXTRACTION
from nrw._model.settings import SampleSettings
from nrw._physics.types import Floats

Variables: TypeAlias = dict[str, xr.Variable]


def is_lazy(variable: xr.Variable) -> bool:
    return variable.chunks is not None


def run_labelled(frequency: Floats, groups: Sequence[SampleSettings], inputs: Variables) -> dict[str, Any]:
    """The variables of the result, each as the dimensions, values and attributes that a Dataset takes.

    `inputs` may vary along `sample`, `frequency` and any swept dimension. Its `group` is the index of each
    sample's settings in `groups`.
    """
    by_point = {
        name: variable
        for name, variable in inputs.items()
        if "frequency" in variable.dims or name in S_PARAMETERS or name in S_UNCERTAINTIES
    }
    by_sweep = {name: variable for name, variable in inputs.items() if name not in by_point}
    swept = [
        dim for variable in (by_point | by_sweep).values() for dim in variable.dims if dim != "frequency"
    ]
    dims = tuple(dict.fromkeys(["sample", *swept]))

    if any(map(is_lazy, by_point.values())):
        arrays = _run_later(frequency, groups, by_point, by_sweep, dims)
    else:
        point_arrays = _as_complex_s(_laid_out(by_point, (*dims, "frequency")))
        arrays = batch.run(frequency, groups, point_arrays, _laid_out(by_sweep, dims))
    outputs = outputs_of(groups, by_sweep)
    return {
        name: (dims + outputs[name].dims, values, EXTRACTION.attrs_of(name))
        for name, values in arrays.items()
    }


def _run_later(
    frequency: Floats,
    groups: Sequence[SampleSettings],
    by_point: Variables,
    by_sweep: Variables,
    dims: tuple[Any, ...],
) -> Arrays:
    """Dask arrays of the result's variables, chunked as the sweeps are."""
    outputs = outputs_of(groups, by_sweep)
    has_budget = any("source" in output.dims for output in outputs.values())
    variables = xr.apply_ufunc(
        partial(_run_chunk, frequency, groups, tuple(by_point), tuple(by_sweep)),
        *map(_in_whole_sweeps, by_point.values()),
        *by_sweep.values(),
        input_core_dims=[["frequency"]] * len(by_point) + [[]] * len(by_sweep),
        output_core_dims=[output.dims for output in outputs.values()],
        dask="parallelized",
        dask_gufunc_kwargs={
            "meta": tuple(np.empty(0, output.dtype) for output in outputs.values()),
            "output_sizes": {"source": len(budget_rows(by_point | by_sweep))} if has_budget else {},
        },
    )
    return {
        name: variable.transpose(*dims, *outputs[name].dims).data
        for name, variable in zip(outputs, variables, strict=True)
    }


def _in_whole_sweeps(variable: xr.Variable) -> xr.Variable:
    """`variable` with each sweep in one chunk."""
    # A layer's table that all samples share is one row in memory. Dask would copy it for each sample.
    if not is_lazy(variable) and variable.dims[0] == "sample" and variable.values.strides[0] == 0:
        variable = variable.isel(sample=0)
    return variable.chunk({"frequency": -1})


def _run_chunk(
    frequency: Floats,
    groups: Sequence[SampleSettings],
    point_names: tuple[str, ...],
    sweep_names: tuple[str, ...],
    *arrays: Any,
) -> tuple[Any, ...]:
    by_point = dict(zip(point_names, arrays[: len(point_names)], strict=True))
    by_sweep = dict(zip(sweep_names, arrays[len(point_names) :], strict=True))
    # Dask already runs the chunks side by side.
    return tuple(batch.run(frequency, groups, _as_complex_s(by_point), by_sweep, threads=False).values())


def _laid_out(variables: Variables, dims: tuple[Any, ...]) -> Arrays:
    """The values with an axis for each of `dims`, in that order."""
    return {
        name: (variable if variable.dims == dims else variable.set_dims(dims)).values
        for name, variable in variables.items()
    }


def _as_complex_s(arrays: Arrays) -> Arrays:
    """The same with the S-parameters in double precision, however they were stored."""
    return {
        name: np.asarray(values, complex) if name in S_PARAMETERS else values
        for name, values in arrays.items()
    }
