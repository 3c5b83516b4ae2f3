"""Checks that a Dataset is a sweep, and that a fixture suits its band."""

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Tool
from nrw._model.fixtures import Fixture, short_name, suggest_fixture
from nrw._model.labels import S_PARAMETERS
from nrw._model.optional import with_coordinates_only
from nrw._model.result_kinds import holds_sweep
from nrw._model.units import format_band, format_frequency
from nrw._physics.types import Floats


def as_sweep(data: object, needs: tuple[str, ...] = ("s11", "s21")) -> xr.Dataset:
    """`data` with `sample` and `frequency` as dimensions and the frequencies ascending."""
    if not isinstance(data, xr.Dataset):
        raise InputError(
            f"Expected a sweep (an xarray Dataset), not {type(data).__name__}. Open files with nrw.read "
            "first."
        )
    if is_table(data):
        raise InputError(
            "This is a table of εr and μr, with no s11 or s21. To turn it back into a sweep, use ",
            Tool("simulate"),
            ".",
        )
    trace = "s21" if "s21" in data.variables or "s11" not in data.variables else "s11"
    if missing := [name for name in (*needs, trace, "frequency") if name not in data.variables]:
        raise InputError(
            f"The Dataset has no {missing[0]}. A sweep from nrw.read or nrw.simulate is needed, "
            f"with {' and '.join(needs) or 's11 or s21'} along frequency."
        )
    data = with_coordinates_only(data)
    if "sample" not in data.variables:
        data = data.assign_coords(sample=[f"sample {i + 1}" for i in range(data.sizes.get("sample", 1))])
    for dim in ("frequency", "sample"):
        if dim not in data.variables[trace].dims:
            data = _with_dimension(data, dim)
    frequency = data.variables["frequency"].values
    if data.variables[trace].size == 0:
        raise InputError(
            "The sweep is empty. Check the selection of samples and frequencies (which are in Hz)."
        )
    check_frequencies(frequency)
    if not (frequency[1:] > frequency[:-1]).all():
        if np.unique(frequency).size < frequency.size:
            raise InputError(
                "The sweep repeats a frequency. Remove repeats: sweep.drop_duplicates('frequency')."
            )
        data = data.sortby("frequency")
    return data


def is_table(data: object) -> bool:
    """Whether `data` holds εr, but nothing to work it out from."""
    return isinstance(data, xr.Dataset) and "eps_r" in data and not holds_sweep(data)


def frequencies_of(data: xr.Dataset) -> Floats:
    """The frequencies in Hz, as a flat array."""
    return np.asarray(data.variables["frequency"].values, float).reshape(-1)


def measured_in(one: xr.Dataset) -> list[str]:
    """The S-parameters of which one sample has any value."""
    return [name for name in S_PARAMETERS if name in one and np.isfinite(one[name].values).any()]


def check_frequencies(frequency: Floats) -> None:
    """Refuse what cannot be frequencies in hertz."""
    if frequency.dtype.kind not in "fiu" or not 0 <= frequency.min() <= frequency.max() < np.inf:
        raise InputError("Frequencies must be finite numbers of hertz, zero or more.")
    if frequency.max() < 1e3:
        raise InputError(
            f"The highest frequency is {frequency.max():g} Hz, which is implausible. "
            "Frequencies are in Hz: multiply GHz by 1e9."
        )


def check_band(fixture: Fixture, low: float, high: float, subject: str = "The sweep") -> None:
    """Refuse a band in which the holder carries no mode, or nowhere only one."""
    if high <= fixture.f_cutoff:
        cause = f"at or below the cut-off of {short_name(fixture)} ({format_frequency(fixture.f_cutoff)})"
    elif low > fixture.f_higher_mode:
        cause = (
            f"above the single-mode band of {short_name(fixture)}, in which higher modes propagate from "
            f"{format_frequency(fixture.f_higher_mode)}"
        )
    else:
        return
    raise InputError(
        f"{subject} ({format_band(low, high)}) lies wholly {cause}. "
        f"Check the fixture: this band suits '{suggest_fixture(low, high)}'."
    )


def _with_dimension(data: xr.Dataset, dim: str) -> xr.Dataset:
    if dim in data.dims:
        return data.assign({n: v.expand_dims(dim) for n, v in data.data_vars.items() if dim not in v.dims})
    labels = [
        name for name, coord in data.coords.items() if not coord.dims and name not in (dim, "frequency")
    ]
    data = data.expand_dims(dim)
    if dim == "sample":
        data = data.assign_coords({name: data.variables[name].set_dims("sample") for name in labels})
    return data
