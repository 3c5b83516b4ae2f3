"""A sample with its keywords of `extract`, and the result of the two."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import xarray as xr

from nrw._app.sources import Source
from nrw._app.stack import Stack
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._io.reading.read import join
from nrw._messages import Message, message_of
from nrw._methods import METHODS
from nrw._model.fixtures import Fixture, as_fixture, suggest_fixture
from nrw._model.labels import S_PARAMETERS
from nrw._model.stored import stored_settings
from nrw._plots.chart import Curve, colour_of
from nrw._plots.kinds import material_curve
from nrw._plots.rows import Row
from nrw._quality.checks.tables import with_table_flags
from nrw._quality.diagnose import Finding, diagnose

LENGTHS = ("thickness", "d1", "d2", "air_gap", "air_gap_outer")
_NOTHING = Message()


class Calibration(NamedTuple):
    """What a sample's fixture was calibrated from."""

    empty: "Sample"
    nominal: Fixture
    length: float


@dataclass(frozen=True, eq=False)
class Sample:
    """One sweep and how to extract it. It never changes, so what follows from it is kept."""

    name: str
    source: Source
    own_name: str
    """Its name in `source`."""
    raw: xr.Dataset
    shade: int
    """Its place in the list of colours."""
    keywords: Mapping[str, Any] = field(default_factory=dict)
    """Those of `extract`. Lengths are in metres, and absent unless the user gave them."""
    calibration: Calibration | None = None
    correction: Mapping[str, Any] = field(default_factory=dict)
    """The keywords of `correct`, with samples for the standards. It gives a sweep and a doubt, or refuses."""
    corrected: xr.Dataset | None = None
    doubt: Message = _NOTHING
    refusal: Message = _NOTHING

    @property
    def sweep(self) -> xr.Dataset:
        return self.raw if self.corrected is None else self.corrected

    @property
    def needs_thickness(self) -> bool:
        return self.length("thickness") is None and not self.source.is_table

    @property
    def table_labels(self) -> dict[str, Any]:
        """What the user has added to a table's header, to judge it by."""
        labels = {name: self.keywords[name] for name in LENGTHS[:3] if name in self.keywords}
        usual = as_fixture(self.stored.get("fixture", self.suggested))
        labels |= {} if self.fixture == usual else {"fixture": self.fixture.name}
        return {name: ("sample", [value]) for name, value in labels.items()}

    def given(self, **keywords: Any) -> Self:
        """The same sample with these keywords; itself if they are no news."""
        if all(name in self.keywords and self.keywords[name] == value for name, value in keywords.items()):
            return self
        calibration = self.calibration if keywords.get("fixture", self.fixture) == self.fixture else None
        return replace(self, keywords={**self.keywords, **keywords}, calibration=calibration)

    def length(self, name: str) -> Any:
        """In metres, as given, or else as the file has it. None for a thickness that nobody knows."""
        if name in self.keywords:
            return self.keywords[name]
        # Only a result knows a d2 that is the remainder of the holder.
        data = self.result if name == "d2" and self.result is not None else self.sweep
        metres = float(data.variables[name].values.item()) if name in data.variables else math.nan
        return metres if math.isfinite(metres) else None if name == "thickness" else 0.0

    def layers(self, side: str) -> Stack:
        return self.keywords.get(side, Stack())

    @property
    def fixture(self) -> Fixture:
        return self.keywords["fixture"]

    @property
    def has_fixture_from_header(self) -> bool:
        listed = self.sweep.variables.get("from_header")
        named = listed is not None and "fixture" in str(listed.values.item()).split(", ")
        return named and self.stored.get("fixture") == self.fixture.name

    @property
    def result(self) -> xr.Dataset | None:
        return self._outcome[0]

    @property
    def problem(self) -> Message:
        """Why there is no result, if there is a thickness."""
        return self._outcome[1]

    @cached_property
    def _outcome(self) -> tuple[xr.Dataset | None, Message]:
        if self.source.is_table:
            return self.raw.assign_coords(self.table_labels), _NOTHING
        if self.refusal or self.needs_thickness:
            return None, self.refusal
        try:
            return extract_quietly(self.sweep, **with_units(keywords_of([self]))), Message()
        except InputError as error:
            return None, message_of(error)

    @cached_property
    def row(self) -> Row:
        """The result, or for want of one the sweep."""
        data = self.sweep if self.result is None else self.result
        data = with_table_flags(data) if self.source.is_table else data
        return Row(data, {"sample": 0}, colour_of(self.shade))

    @cached_property
    def curve(self) -> Curve:
        return material_curve(self.row)

    @cached_property
    def pinned_curve(self) -> Curve:
        if self.source.is_table:
            return replace(self.curve, label=f"pinned: {self.row.label}", style="dashed", guest=True)
        lengths = " | ".join(f"{self.length(name) * 1e3:.6g}" for name in ("d1", "thickness", "d2"))
        how = METHODS[self.keywords["method"]].label + ", calibrated" * (self.fixture.residual is not None)
        label = f"pinned: {self.row.label}, {lengths} mm, {how}"
        return replace(self.curve, label=label, style="dashed", spread={}, guest=True)

    @cached_property
    def findings(self) -> list[Finding]:
        return [] if self.result is None or "flags" not in self.result else diagnose(self.result)

    @cached_property
    def measured(self) -> set[str]:
        """The S-parameters that it has."""
        return {name for name in S_PARAMETERS if name in self.sweep and self.sweep[name].notnull().any()}

    @cached_property
    def band(self) -> tuple[float, float]:
        low, high = self.sweep.variables["frequency"].values[[0, -1]]
        return float(low), float(high)

    @cached_property
    def suggested(self) -> Fixture:
        """The holder that its band suggests. Samples that agree in this are of one band."""
        return as_fixture(suggest_fixture(*self.band))

    @cached_property
    def stored(self) -> Mapping[str, str]:
        """The fixture and the settings that its file states."""
        data = self.source.data
        return stored_settings(data)[data["sample"].values.tolist().index(self.own_name)]


def sweep_of(source: Source, own_name: str, name: str) -> xr.Dataset:
    """One sample of `source`, with its geometry but no settings."""
    one = source.data.isel(sample=[source.data["sample"].values.tolist().index(own_name)])
    if source.is_table:
        return one.assign_coords(sample=[name])
    sweep = join([one.assign_coords(sample=[name])]).drop_vars("nrw_settings", errors="ignore")
    sweep.attrs = {key: value for key, value in one.attrs.items() if key == "comments"}
    return sweep


@lru_cache(maxsize=4)
def result_of(samples: tuple[Sample, ...]) -> xr.Dataset:
    """One call of `extract` on all these samples."""
    if len(samples) == 1 and samples[0].result is not None:
        return samples[0].result
    return extract_quietly(join(sample.sweep for sample in samples), **with_units(keywords_of(samples)))


def keywords_of(samples: Sequence[Sample]) -> dict[str, Any]:
    """The arguments of `extract` for these samples: one value where they agree, else a mapping."""

    def merged(values: dict[str, Any]) -> Any:
        first = next(iter(values.values()))
        return first if list(values.values()) == [first] * len(samples) else values

    names = dict.fromkeys(name for sample in samples for name in sample.keywords)
    keywords = {n: merged({s.name: s.keywords[n] for s in samples if n in s.keywords}) for n in names}
    if keywords.keys() & (gaps := ("air_gap", "air_gap_outer")):
        inner, outer = (merged({sample.name: sample.length(gap) for sample in samples}) for gap in gaps)
        keywords |= {"air_gap": (inner, outer) if outer else inner, "air_gap_outer": None}
    if all(sample.has_fixture_from_header for sample in samples):
        del keywords["fixture"]
    if keywords["termination"] == "port" and not any("termination" in s.stored for s in samples):
        del keywords["termination"]
    return {name: value for name, value in keywords.items() if value is not None}


def with_units(value: Any) -> Any:
    """`value` with its lengths as text. They had a unit, and a long one as a number is taken for a slip."""
    if isinstance(value, dict):
        return {key: with_units(each) for key, each in value.items()}
    return f"{value!r} m" if isinstance(value, float) else value
