"""From a result's flags to findings in plain words, and to the one warning that sums them up."""

import warnings
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from nrw._errors import QualityWarning
from nrw._messages import Message, Tool
from nrw._model.flags import Flag
from nrw._model.printable import printable, spelled_out
from nrw._model.units import format_band
from nrw._physics.types import Floats, Mask
from nrw._quality.advice import Suggestions
from nrw._quality.cases import DoubtfulSample, doubtful_samples

# These limits are judgements of how much a reader wants to see.

#: A summary gives up to this many findings in full.
_MOST_IN_FULL = 5
#: Once a campaign has more findings than this, each further one reuses the words of the first of its kind.
_MOST_WORDED_SINGLY = 12
#: A message lists up to this many ranges of frequency, and otherwise counts them.
_MOST_RANGES_LISTED = 3
#: Flagged stretches count as one if the gap between them is at most the sweep divided by this.
_GAPS_PER_SWEEP = 100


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
    return [finding for sample in doubtful_samples(result) for finding in _findings_of(sample)]


class Tally:
    """Collects the findings of a campaign, block by block, in the list that it is given."""

    def __init__(self, findings: list[Finding]) -> None:
        self.findings = findings
        self._first_of_kind: dict[str, Finding] = {}
        self._seen: set[tuple[str, str]] = set()

    def add(self, block: xr.Dataset) -> None:
        for sample in doubtful_samples(block):
            # Wording takes time, and of many findings only the first of each kind is ever shown.
            reused = self._first_of_kind if len(self.findings) > _MOST_WORDED_SINGLY else {}
            findings = list(_findings_of(sample, skip=reused))
            for check in sample.failed:
                if check.code in reused:
                    findings.append(replace(reused[check.code], sample=sample.name))
            for finding in findings:
                # A sample with a long swept dimension is spread over several blocks.
                if (finding.code, finding.sample) not in self._seen:
                    self._seen.add((finding.code, finding.sample))
                    self._first_of_kind.setdefault(finding.code, finding)
                    self.findings.append(finding)


def summary(findings: Iterable[Finding]) -> Message:
    """A few findings in full. Of many, the first of each kind and how many samples share it."""
    findings = list(findings)
    if len(findings) <= _MOST_IN_FULL:
        return _as_list(findings, Counter())
    first_of_kind: dict[str, Finding] = {}
    for finding in findings:
        first_of_kind.setdefault(finding.code, finding)
    return _as_list(first_of_kind.values(), Counter(finding.code for finding in findings))


def warn_about(result: xr.Dataset) -> None:
    """Raise one `QualityWarning` if `diagnose` would find anything. It shows the first of each kind."""
    counts: Counter[str] = Counter()
    shown: list[Finding] = []
    for sample in doubtful_samples(result):
        shown += _findings_of(sample, skip=counts)
        counts.update(check.code for check in sample.failed)
    if shown:
        opening = Message("Parts of this result are doubtful; ", Tool("diagnose"), " lists them.\n")
        warnings.warn(QualityWarning(opening, _as_list(shown, counts)), stacklevel=3)


def _as_list(findings: Iterable[Finding], counts: Counter[str]) -> Message:
    """A line for each finding. `counts` says how many samples have a finding of each kind."""
    lines = []
    for finding in findings:
        line = Message("- ", _in_full(finding))
        others = counts[finding.code] - 1
        if others > 0:
            noun = "sample" if others == 1 else "samples"
            line = Message(line, f" (Likewise {others} more {noun}.)")
        lines.append(line)
    return Message.joined("\n", lines)


def _findings_of(sample: DoubtfulSample, skip: Container[str] = ()) -> Iterator[Finding]:
    """Put one sample's failed checks into words, except those whose codes are in `skip`."""
    for check in sample.failed:
        if check.code in skip:
            continue
        case = sample.case
        ranges: tuple[tuple[float, float], ...] = ()
        if check.flag:
            hit = sample.flags & check.flag.value != 0
            own_points = (sample.flags[0] & Flag.NO_DATA == 0) | hit.any(0)
            ranges = _ranges(sample.frequency[own_points], hit.any(0)[own_points])
            case = case._replace(where=_where(ranges, hit[:, own_points]), hit=hit)
        words = check.words(case)
        if words is None:
            continue
        tool: Any = None if words.tool is None else words.tool.name
        yield Finding(
            code=check.code,
            sample=sample.name,
            message=Message(words.message),
            advice=Suggestions(words.advice),
            ranges=ranges,
            options=dict(words.options),
            tool=tool,
        )


def _ranges(frequency: Floats, hit: Mask) -> tuple[tuple[float, float], ...]:
    """The first and last frequency of each flagged stretch."""
    flagged = np.flatnonzero(hit)
    points_between = np.diff(flagged) - 1
    before_gap = np.flatnonzero(points_between > hit.size // _GAPS_PER_SWEEP)
    starts = frequency[[flagged[0], *flagged[before_gap + 1]]]
    stops = frequency[[*flagged[before_gap], flagged[-1]]]
    return tuple(zip(starts.tolist(), stops.tolist(), strict=True))


def _where(ranges: tuple[tuple[float, float], ...], hit: Mask) -> str:
    """The ranges as a phrase. `hit` is on (swept geometry, frequency)."""
    if hit.any(0).all():
        text = "across the band"
    elif len(ranges) > _MOST_RANGES_LISTED:
        text = f"in {len(ranges)} places within {format_band(ranges[0][0], ranges[-1][1])}"
    else:
        text = "at " + ", ".join(format_band(*pair) for pair in ranges)
    if len(hit) > 1:
        text += f" for {np.count_nonzero(hit.any(-1))} of the {len(hit)} geometries"
    return text
