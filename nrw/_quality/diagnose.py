"""From a result's flags to findings in plain words, and to the one warning that sums them up."""

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Literal, cast

import numpy as np
import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._messages import Message, Tool
from nrw._model.fixtures import as_fixture, suggest_fixture
from nrw._model.flags import Flag
from nrw._model.material import TABLE
from nrw._model.printable import printable, spelled_out
from nrw._model.stored import stored_settings
from nrw._model.sweeps import frequencies_of
from nrw._model.units import format_band
from nrw._physics.types import Floats, Integers, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.check import Case, Check
from nrw._quality.checks import CHECKS
from nrw._quality.checks.tables import for_tables, with_table_flags

_BY_RANK = sorted(CHECKS, key=lambda check: check.rank)
_FOR_TABLES = for_tables(_BY_RANK)
_BLOCK_POINTS = 2_000_000
_FULL_SUMMARY, _WORDED_SINGLY = 5, 12


@dataclass(frozen=True)
class Finding:
    """One reason to distrust one sample's result.

    Attributes
    ----------
    code
        A fixed name: one of the `flag_meanings`, or that of a finding that concerns all points alike.
    sample
        The sample's name.
    message, advice
        What was found, and what to try, in plain words.
    ranges
        The stretches of frequency concerned, as pairs of Hz.
    options
        Keywords of `extract` that, together, may cure it.
    tool
        "locate" or "calibrate", where that function may cure it.
    """

    code: str
    sample: str
    message: str
    advice: str
    ranges: tuple[tuple[float, float], ...] = ()
    options: dict[str, Any] = field(default_factory=dict, hash=False)
    tool: Literal["locate", "calibrate"] | None = None

    def __str__(self) -> str:
        return printable(_in_full(self))

    def __repr__(self) -> str:
        return spelled_out(f"Finding({', '.join(f'{name}={value!r}' for name, value in vars(self).items())})")


def _in_full(finding: Finding) -> Message:
    return Message(f"{finding.sample}: ", finding.message, " ", finding.advice)


def diagnose(result: xr.Dataset) -> list[Finding]:
    """List the reasons to distrust a result or a table of εr and μr, sample by sample, causes first.

    Returns
    -------
    list of Finding
        Empty if nothing is suspect. A lazy result is computed block by block.
    """
    return [finding for sample in _samples(result) for finding in sample.findings()]


class Tally:
    """The findings of a campaign, block by block. Past a dozen, each kind is worded only once."""

    def __init__(self, findings: list[Finding]) -> None:
        self.findings = findings
        self._first: dict[str, Finding] = {}
        self._seen: set[tuple[str, str]] = set()

    def add(self, block: xr.Dataset) -> None:
        for sample in _samples(block):
            known = self._first if len(self.findings) > _WORDED_SINGLY else {}
            like = [replace(known[c.code], sample=sample.name) for c in sample.checks if c.code in known]
            for finding in [*sample.findings(skip=known), *like]:
                # A sample with a long swept dimension is spread over several blocks.
                if (finding.code, finding.sample) not in self._seen:
                    self._seen.add((finding.code, finding.sample))
                    self._first.setdefault(finding.code, finding)
                    self.findings.append(finding)


def summary(findings: Iterable[Finding]) -> Message:
    """A few findings in full; of many, the first of each kind and how many samples share it."""
    findings = list(findings)
    counts = Counter(finding.code for finding in findings)
    if len(findings) > _FULL_SUMMARY:
        first = {finding.code: finding for finding in reversed(findings)}
        return _lines([first[code] for code in counts], counts)
    return _lines(findings, Counter())


def warn_about(result: xr.Dataset) -> None:
    """Raise one `QualityWarning` if `diagnose` would find anything. Only what is shown gets worded."""
    counts: Counter[str] = Counter()
    shown: list[Finding] = []
    for sample in _samples(result):
        shown += sample.findings(skip=counts)
        counts.update(check.code for check in sample.checks)
    if shown:
        opening = "Parts of this result are doubtful; ", Tool("diagnose"), " lists them.\n"
        warnings.warn(QualityWarning(*opening, _lines(shown, counts)), stacklevel=3)


def _lines(findings: list[Finding], counts: Counter[str]) -> Message:
    others = {code: f" (Likewise {n - 1} more sample{'s' * (n > 2)}.)" for code, n in counts.items() if n > 1}
    return Message.joined(
        "\n", (Message("- ", _in_full(finding), others.get(finding.code, "")) for finding in findings)
    )


class _Sample:
    """One sample's case, its flags on (swept geometry, frequency), and the checks that it fails."""

    def __init__(
        self, name: str, case: Case, frequency: Floats, flags: Integers, failed: list[Check]
    ) -> None:
        self.name, self.case, self.frequency, self.flags = name, case, frequency, flags
        failed = [check for check in failed if check.flag or check.words(case)]
        last = next((index for index, check in enumerate(failed) if check.fundamental), len(failed))
        self.checks = failed[: last + 1]

    def findings(self, skip: Iterable[str] = ()) -> Iterator[Finding]:
        for check in (check for check in self.checks if check.code not in skip):
            case, ranges = self.case, cast(tuple[tuple[float, float], ...], ())
            if check.flag:
                measured, hit = self.flags[0] & Flag.NO_DATA == 0, self.flags & check.flag.value != 0
                measured |= hit.any(0)
                ranges = _ranges(self.frequency[measured], hit.any(0)[measured])
                case = case._replace(where=_where(ranges, hit[:, measured]), hit=hit)
            if words := check.words(case):
                tool: Any = words.tool and words.tool.name
                text = Message(words.message), Suggestions(words.advice)
                yield Finding(check.code, self.name, *text, ranges, dict(words.options), tool)


class _Values(dict[str, Floats]):
    """One number for each sample of `data`, by variable: the largest over swept lengths, NaN if absent."""

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data

    def __missing__(self, name: str) -> Floats:
        count = self.data.sizes.get("sample", 1)
        values = np.full(count, np.nan)
        if (variable := self.data.variables.get(name)) is not None:
            if variable.dims[:1] != ("sample",):
                variable = variable.set_dims({"sample": count} | variable.sizes)
            values = np.fmax.reduce(variable.values.astype(float).reshape(count, -1), axis=-1)
        self[name] = values
        return values


class _Row(dict[str, float]):
    """The same for one sample."""

    def __init__(self, values: Mapping[str, Floats], row: int) -> None:
        self.all, self.row = values, row

    def __missing__(self, name: str) -> float:
        return float(self.all[name][self.row])


def _samples(result: xr.Dataset) -> Iterator[_Sample]:
    """The samples that may have a finding."""
    if not isinstance(result, xr.Dataset) or "flags" not in result.variables:
        raise _not_a_result()
    flags, count = result.variables["flags"], result.sizes.get("sample", 1)
    if not flags.size:
        return
    step = max(1, _BLOCK_POINTS * count // flags.size)
    for start in range(0, count, step):
        block = result if count <= step else result.isel(sample=slice(start, start + step))
        if hasattr(flags.data, "dask"):
            small = [name for name, variable in block.data_vars.items() if "frequency" not in variable.dims]
            block = block.assign(block[["flags", *small]].compute().data_vars)
        yield from _samples_of(with_table_flags(block), alone=count == 1)


def _not_a_result() -> InputError:
    return InputError("diagnose needs a result. Call ", Tool("extract"), " on the sweep first.")


def _samples_of(block: xr.Dataset, alone: bool) -> Iterator[_Sample]:
    settings, frequency, variable = stored_settings(block), frequencies_of(block), block.variables["flags"]
    dims = tuple(
        dict.fromkeys(["sample", *(dim for dim in variable.dims if dim != "frequency"), "frequency"])
    )
    flags = (variable if variable.dims == dims else variable.set_dims(dims)).values
    if flags.dtype.kind == "f":
        flags = np.nan_to_num(flags, nan=Flag.NO_DATA).astype(np.int32)
    flags = flags.reshape(len(flags), -1, frequency.size)
    seen = np.bitwise_or.reduce(flags, axis=(1, 2))

    if not all("fixture" in row or row.get("method") == TABLE for row in settings):
        raise _not_a_result()
    values = _Values(block)
    cutoffs = {name: as_fixture(name).f_cutoff for name in {row.get("fixture", "coax") for row in settings}}
    values["cutoff"] = np.array([cutoffs[row.get("fixture", "coax")] for row in settings])
    values["low"], values["high"] = (np.full(len(flags), end) for end in (frequency.min(), frequency.max()))
    points = np.full(len(flags), frequency.size)
    if (seen & Flag.NO_DATA).any():
        measured = flags[:, :1] & Flag.NO_DATA == 0
        # Points without data below cut-off are a lone sample's concern if its sweep runs on from them.
        below = flags[:, :1] & Flag.BELOW_CUTOFF != 0
        if alone and (below.all() or measured[0, 0, below.argmin()]):
            measured |= below
        flags = np.where(measured, flags, Flag.NO_DATA)
        seen, points = np.bitwise_or.reduce(flags, axis=(1, 2)), measured.sum((1, 2))
        own = np.where(measured[:, 0], frequency, np.nan)
        values["low"], values["high"] = np.fmin.reduce(own, axis=-1), np.fmax.reduce(own, axis=-1)
    concerned = {check.code: check.concerns(values) for check in CHECKS if check.concerns}

    for row in np.flatnonzero(
        np.any([seen & ~Flag.NO_DATA.value != 0, *concerned.values()], axis=0)
    ).tolist():
        checks = _FOR_TABLES if settings[row].get("method") == TABLE else _BY_RANK
        failed = [c for c in checks if (seen[row] & c.flag.value if c.flag else concerned[c.code][row])]
        data = cache(partial(block.isel, sample=row, missing_dims="ignore"))
        band = float(values["low"][row]), float(values["high"][row])
        fixture = as_fixture(settings[row].get("fixture") or suggest_fixture(*band))
        has = cache(partial(_measured, block, row))
        case = Case(fixture, settings[row], band, int(points[row]), data, _Row(values, row), has)
        name = (
            np.atleast_1d(block.variables["sample"].values)[row] if "sample" in block.variables else "sample"
        )
        yield _Sample(str(name), case, frequency, flags[row], failed)


def _measured(block: xr.Dataset, row: int, name: str) -> bool:
    if (trace := block.variables.get(name)) is None:
        return False
    return bool(np.isfinite(trace.isel(sample=row, missing_dims="ignore").values).any())


def _ranges(frequency: Floats, hit: Mask) -> tuple[tuple[float, float], ...]:
    """The flagged stretches. Those under a hundredth of the sweep apart count as one."""
    at = np.flatnonzero(hit)
    last = np.flatnonzero(at[1:] - at[:-1] > 1 + hit.size // 100)
    starts, stops = frequency[[at[0], *at[last + 1]]], frequency[[*at[last], at[-1]]]
    return tuple(zip(starts.tolist(), stops.tolist(), strict=True))


def _where(ranges: tuple[tuple[float, float], ...], hit: Mask) -> str:
    if hit.any(0).all():
        text = "across the band"
    elif len(ranges) > 3:
        text = f"in {len(ranges)} places within {format_band(ranges[0][0], ranges[-1][1])}"
    else:
        text = "at " + ", ".join(format_band(*pair) for pair in ranges)
    if len(hit) > 1:
        text += f" for {np.count_nonzero(hit.any(-1))} of the {len(hit)} geometries"
    return text
