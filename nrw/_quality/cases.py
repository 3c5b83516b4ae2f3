"""Reads a result back, sample by sample: each one's `Case`, its flags, and the checks that it fails."""

from collections.abc import Iterator, Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Tool
from nrw._model.fixtures import as_fixture, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.material import TABLE
from nrw._model.stored import stored_settings
from nrw._model.sweeps import frequencies_of
from nrw._physics.types import Floats, Integers, Mask
from nrw._quality.check import Case, Check
from nrw._quality.checks import CHECKS
from nrw._quality.checks.table_words import for_tables
from nrw._quality.checks.tables import with_table_flags

_BY_RANK = sorted(CHECKS, key=lambda check: check.rank)
_FOR_TABLES = for_tables(_BY_RANK)
#: A result is read in blocks of about this many points, whose flags take 8 MB.
_BLOCK_POINTS = 2_000_000


class DoubtfulSample(NamedTuple):
    """One sample that may have findings."""

    name: str
    case: Case
    frequency: Floats
    #: Its flags, on (swept geometry, frequency).
    flags: Integers
    #: The checks to report, causes first.
    failed: list[Check]


class _NumbersBySample(dict[str, Floats]):
    """Each variable as one number for each sample: the largest over swept lengths, or NaN if it is absent.

    A variable is read when it is first asked for.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self._data = data

    def __missing__(self, name: str) -> Floats:
        count = self._data.sizes.get("sample", 1)
        variable = self._data.variables.get(name)
        if variable is None:
            self[name] = np.full(count, np.nan)
        else:
            if variable.dims[:1] != ("sample",):
                variable = variable.set_dims({"sample": count} | variable.sizes)
            self[name] = np.fmax.reduce(variable.values.astype(float).reshape(count, -1), axis=-1)
        return self[name]


class _NumbersOfOneSample(dict[str, float]):
    """One sample's part of `_NumbersBySample`."""

    def __init__(self, numbers: Mapping[str, Floats], row: int) -> None:
        self._numbers = numbers
        self._row = row

    def __missing__(self, name: str) -> float:
        return float(self._numbers[name][self._row])


def doubtful_samples(result: xr.Dataset) -> Iterator[DoubtfulSample]:
    """The samples of `result` that may have a finding. Of a lazy result, one block at a time is computed."""
    if not isinstance(result, xr.Dataset) or "flags" not in result.variables:
        raise _not_a_result()
    flags = result.variables["flags"]
    if not flags.size:
        return
    count = result.sizes.get("sample", 1)
    samples_per_block = max(1, _BLOCK_POINTS * count // flags.size)
    for start in range(0, count, samples_per_block):
        block = result
        if count > samples_per_block:
            block = result.isel(sample=slice(start, start + samples_per_block))
        if flags.chunks is not None:
            # Computing these together runs the extraction once, and not once for each.
            small = [name for name, variable in block.data_vars.items() if "frequency" not in variable.dims]
            block = block.assign(block[["flags", *small]].compute().data_vars)
        yield from _doubtful_in(block, is_only_sample=count == 1)


def _not_a_result() -> InputError:
    return InputError("diagnose needs a result. Call ", Tool("extract"), " on the sweep first.")


def _doubtful_in(block: xr.Dataset, is_only_sample: bool) -> Iterator[DoubtfulSample]:
    settings = stored_settings(block)
    if any(of_sample.get("method") == TABLE for of_sample in settings):
        block = with_table_flags(block)
    frequency = frequencies_of(block)
    flags = _flags_by_sample(block, frequency.size)
    if not all("fixture" in of_sample or of_sample.get("method") == TABLE for of_sample in settings):
        raise _not_a_result()

    numbers = _NumbersBySample(block)
    numbers["cutoff"] = _cutoffs([of_sample.get("fixture", "coax") for of_sample in settings])
    numbers["low"] = np.full(len(flags), frequency.min())
    numbers["high"] = np.full(len(flags), frequency.max())
    points = np.full(len(flags), frequency.size)
    flags_seen = np.bitwise_or.reduce(flags, axis=(1, 2))
    if (flags_seen & Flag.NO_DATA.value).any():
        # Samples with different bands share one grid. Each is judged only by its own points.
        own = _own_points(flags, is_only_sample)
        flags = np.where(own[:, None], flags, Flag.NO_DATA)
        flags_seen = np.bitwise_or.reduce(flags, axis=(1, 2))
        points = own.sum(-1)
        own_frequency = np.where(own, frequency, np.nan)
        numbers["low"] = np.fmin.reduce(own_frequency, axis=-1)
        numbers["high"] = np.fmax.reduce(own_frequency, axis=-1)

    concerned = {check.code: check.concerns(numbers) for check in CHECKS if check.concerns}
    is_flagged = flags_seen & ~Flag.NO_DATA.value != 0
    for row in np.flatnonzero(np.any([is_flagged, *concerned.values()], axis=0)).tolist():
        band = float(numbers["low"][row]), float(numbers["high"][row])
        case = Case(
            fixture=as_fixture(settings[row].get("fixture") or suggest_fixture(*band)),
            settings=settings[row],
            band=band,
            points=int(points[row]),
            data=cache(partial(block.isel, sample=row, missing_dims="ignore")),
            values=_NumbersOfOneSample(numbers, row),
            has=cache(partial(_was_measured, block, row)),
        )
        codes = {code for code, samples in concerned.items() if samples[row]}
        failed = _failed_checks(case, int(flags_seen[row]), codes)
        yield DoubtfulSample(_name_of(block, row), case, frequency, flags[row], failed)


def _flags_by_sample(block: xr.Dataset, points: int) -> Integers:
    """The flags on (sample, swept geometry, frequency)."""
    variable = block.variables["flags"]
    swept = [dim for dim in variable.dims if dim not in ("sample", "frequency")]
    dims = ("sample", *swept, "frequency")
    if variable.dims != dims:
        variable = variable.set_dims(dims)
    flags = variable.values
    if flags.dtype.kind == "f":
        # xarray's `where` and `concat` fill with NaN, which turns the flags into floats.
        flags = np.nan_to_num(flags, nan=Flag.NO_DATA).astype(np.int32)
    return flags.reshape(len(flags), -1, points)


def _cutoffs(fixtures: list[str]) -> Floats:
    """The cut-off frequency of each of these stored fixtures."""
    known = {name: as_fixture(name).f_cutoff for name in set(fixtures)}
    return np.array([known[name] for name in fixtures])


def _own_points(flags: Integers, is_only_sample: bool) -> Mask:
    """The points that belong to each sample's sweep, on (sample, frequency)."""
    measured = flags[:, 0] & Flag.NO_DATA == 0
    if not is_only_sample:
        return measured
    # Points without data below cut-off count as the sample's own if its data start right after them.
    below_cutoff = flags[:, 0] & Flag.BELOW_CUTOFF != 0
    first_above_cutoff = below_cutoff.argmin()
    if below_cutoff.all() or measured[0, first_above_cutoff]:
        return measured | below_cutoff
    return measured


def _failed_checks(case: Case, flags_seen: int, concerning: set[str]) -> list[Check]:
    """The checks that one sample fails, by rank, up to the first that makes its result meaningless."""
    failed = []
    for check in _FOR_TABLES if case.settings.get("method") == TABLE else _BY_RANK:
        if check.flag:
            fails = bool(flags_seen & check.flag.value)
        else:
            fails = check.code in concerning and check.words(case) is not None
        if fails:
            failed.append(check)
            if check.fundamental:
                break
    return failed


def _name_of(block: xr.Dataset, row: int) -> str:
    if "sample" not in block.variables:
        return "sample"
    return str(np.atleast_1d(block.variables["sample"].values)[row])


def _was_measured(block: xr.Dataset, row: int, name: str) -> bool:
    trace = block.variables.get(name)
    return trace is not None and bool(np.isfinite(trace.isel(sample=row, missing_dims="ignore").values).any())
