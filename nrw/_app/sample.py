"""A sample with its keywords of `extract`, and the result of the two."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import xarray as xr

from nrw._app.layers import SideLayers
from nrw._app.sources import Source
from nrw._bench.method import Method
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._io.reading.read import join
from nrw._messages import Message, message_of
from nrw._methods import METHODS
from nrw._model.fixtures import Fixture, as_fixture, suggest_fixture
from nrw._model.labels import S_PARAMETERS
from nrw._model.settings import ALONG_THE_LINE, LAYERS_SETTINGS, LENGTH_SETTINGS, SETTINGS, TEXT_SETTINGS
from nrw._plots.chart import Curve, colour_of
from nrw._plots.charts.material import material_curve
from nrw._plots.rows import Row
from nrw._quality.checks.tables import with_table_flags
from nrw._quality.diagnose import Finding, diagnose

#: The keywords that may be a pair in Python, each with the setting that holds the second of the pair.
SECOND_OF_PAIR = {setting.second_of: name for name, setting in SETTINGS.items() if setting.second_of}
_NO_MESSAGE = Message()


class HolderCalibration(NamedTuple):
    """What a sample's fixture was calibrated from."""

    empty: "Sample"
    #: The keywords that `calibrate` was given.
    keywords: Mapping[str, Any]

    @property
    def nominal(self) -> Fixture:
        return self.keywords["fixture"]


@dataclass(frozen=True, eq=False)
class Sample:
    """One sweep and how to extract it. It never changes, so what follows from it is computed only once."""

    name: str
    source: Source
    #: Its name in `source`.
    own_name: str
    #: Its sweep before any correction, or its table of εr and μr.
    raw: xr.Dataset
    #: Its place in the list of colours.
    colour_index: int
    #: Its settings by name. It has all of `TEXT_SETTINGS`. Lengths are in metres, and absent unless given.
    keywords: Mapping[str, Any] = field(default_factory=dict)
    calibration: HolderCalibration | None = None
    #: The keywords of `correct`, with samples for the standards.
    correction: Mapping[str, Any] = field(default_factory=dict)
    #: What `correct` returned.
    corrected: xr.Dataset | None = None
    #: What `correct` warned of.
    correction_doubt: Message = _NO_MESSAGE
    #: Why `correct` refused.
    correction_refusal: Message = _NO_MESSAGE

    def given(self, **keywords: Any) -> Self:
        """The same sample with these keywords. If it has them already, it is the very same object."""
        if all(name in self.keywords and self.keywords[name] == value for name, value in keywords.items()):
            return self
        keeps_fixture = keywords.get("fixture", self.fixture) == self.fixture
        calibration = self.calibration if keeps_fixture else None
        return replace(self, keywords={**self.keywords, **keywords}, calibration=calibration)

    # Its settings.

    @property
    def fixture(self) -> Fixture:
        return self.keywords["fixture"]

    @property
    def method(self) -> Method:
        return METHODS[self.keywords["method"]]

    @property
    def is_shorted(self) -> bool:
        return self.keywords["termination"] == "short"

    def length(self, name: str) -> Any:
        """In metres, as given, or else as the file has it. None for a thickness that nobody knows."""
        if name in self.keywords:
            return self.keywords[name]
        # Only a result knows a d2 that is the remainder of the holder.
        data = self.result if name == "d2" and self.result is not None else self.sweep
        metres = float(data.variables[name].values.item()) if name in data.variables else math.nan
        return metres if math.isfinite(metres) else LENGTH_SETTINGS[name].default

    def layers(self, side: str) -> SideLayers:
        return self.keywords.get(side, SideLayers())

    @property
    def has_layers(self) -> bool:
        return any(self.layers(side) for side in LAYERS_SETTINGS)

    @property
    def needs_thickness(self) -> bool:
        return self.length("thickness") is None and not self.is_table

    # What its file holds.

    @property
    def is_table(self) -> bool:
        return self.source.is_table

    @property
    def sweep(self) -> xr.Dataset:
        return self.raw if self.corrected is None else self.corrected

    @property
    def stored(self) -> Mapping[str, str]:
        """The fixture and the other settings that its file states, as text."""
        return self.source.stored[self.own_name]

    @property
    def has_fixture_from_header(self) -> bool:
        listed = self.sweep.variables.get("from_header")
        named = listed is not None and "fixture" in str(listed.values.item()).split(", ")
        return named and self.stored.get("fixture") == self.fixture.name

    @cached_property
    def measured(self) -> set[str]:
        """The S-parameters that it has."""
        return {name for name in S_PARAMETERS if name in self.sweep and self.sweep[name].notnull().any()}

    @cached_property
    def band(self) -> tuple[float, float]:
        """Its lowest and highest frequency, in Hz."""
        low, high = self.sweep.variables["frequency"].values[[0, -1]]
        return float(low), float(high)

    @cached_property
    def suggested(self) -> Fixture:
        """The holder that its band suggests. Samples that agree in this are of one band."""
        return as_fixture(suggest_fixture(*self.band))

    @property
    def table_labels(self) -> dict[str, Any]:
        """The coordinates that the user has added to a table's header, so that it can be judged."""
        labels = {name: self.keywords[name] for name in ALONG_THE_LINE if name in self.keywords}
        if self.fixture != as_fixture(self.stored.get("fixture", self.suggested)):
            labels["fixture"] = self.fixture.name
        return {name: ("sample", [value]) for name, value in labels.items()}

    # What follows from the two.

    @property
    def result(self) -> xr.Dataset | None:
        return self._result_and_problem[0]

    @property
    def problem(self) -> Message:
        """Why there is no result, unless it is only for want of a thickness."""
        return self._result_and_problem[1]

    @cached_property
    def _result_and_problem(self) -> tuple[xr.Dataset | None, Message]:
        if self.is_table:
            return self.raw.assign_coords(self.table_labels), _NO_MESSAGE
        if self.correction_refusal or self.needs_thickness:
            return None, self.correction_refusal
        try:
            return extract_quietly(self.sweep, **with_units(keywords_of([self]))), _NO_MESSAGE
        except InputError as error:
            return None, message_of(error)

    @cached_property
    def findings(self) -> list[Finding]:
        if self.result is None or "flags" not in self.result:
            return []
        return diagnose(self.result)

    def assumed_uncertainty(self, source: str) -> float | None:
        """The standard uncertainty that its error bars assume for one input, if they assume any."""
        name = f"assumed_u_{source}"
        if name in self.row and math.isfinite(self.row[name]):
            return float(self.row[name])
        return None

    @cached_property
    def row(self) -> Row:
        """The result, or for want of one the sweep, as the plots take it."""
        data = self.sweep if self.result is None else self.result
        if self.is_table:
            data = with_table_flags(data)
        return Row(data, {"sample": 0}, colour_of(self.colour_index))

    @cached_property
    def curve(self) -> Curve:
        return material_curve(self.row)

    @cached_property
    def pinned_curve(self) -> Curve:
        """Its curve as a pin shows it: dashed, and labelled with how it was extracted."""
        label = f"pinned: {self.row.label}"
        if self.is_table:
            return replace(self.curve, label=label, style="dashed", guest=True)
        thickness, d1, d2 = (self.length(name) * 1e3 for name in ALONG_THE_LINE)
        label += f", {d1:.6g} | {thickness:.6g} | {d2:.6g} mm, {self.method.label}"
        if self.fixture.residual is not None:
            label += ", calibrated"
        return replace(self.curve, label=label, style="dashed", spread={}, guest=True)


def sweep_of(source: Source, own_name: str, name: str) -> xr.Dataset:
    """One sample of `source` under a new name. It keeps its geometry, but a `Sample` holds its settings."""
    one = source.data.isel(sample=[source.names.index(own_name)]).assign_coords(sample=[name])
    if source.is_table:
        return one
    sweep = join([one]).drop_vars("nrw_settings", errors="ignore")
    sweep.attrs = {key: value for key, value in one.attrs.items() if key == "comments"}
    return sweep


@lru_cache(maxsize=4)
def result_of(samples: tuple[Sample, ...]) -> xr.Dataset:
    """One call of `extract` on all these samples."""
    if len(samples) == 1 and samples[0].result is not None:
        return samples[0].result
    return extract_quietly(join(sample.sweep for sample in samples), **with_units(keywords_of(samples)))


def keywords_of(samples: Sequence[Sample]) -> dict[str, Any]:
    """The arguments of `extract` for these samples: one value where they agree, and else a mapping."""
    keywords = {}
    for name in dict.fromkeys(name for sample in samples for name in sample.keywords):
        values = [sample.keywords.get(name) for sample in samples]
        if not _can_be_left_out(name, values, samples):
            keywords[name] = _value_or_mapping(values, samples)

    # The two air gaps of coax are two settings here, but one keyword of `extract`.
    for first, second in SECOND_OF_PAIR.items():
        if first in keywords or second in keywords:
            of_first = _value_or_mapping([sample.length(first) for sample in samples], samples)
            of_second = _value_or_mapping([sample.length(second) for sample in samples], samples)
            keywords[first] = (of_first, of_second) if of_second else of_first
            keywords.pop(second, None)
    return keywords


def _can_be_left_out(name: str, values: list[Any], samples: Sequence[Sample]) -> bool:
    """Whether the call should leave a keyword out, as one written by hand would."""
    if all(value is None for value in values):
        return True
    if name == "fixture":
        # The result then goes on saying that the fixture came from the header.
        return all(sample.has_fixture_from_header for sample in samples)
    setting = TEXT_SETTINGS.get(name)
    if setting is None or not setting.of_setup:
        return False
    is_stored = any(name in sample.stored for sample in samples)
    return not is_stored and all(value == setting.default for value in values)


def _value_or_mapping(values: list[Any], samples: Sequence[Sample]) -> Any:
    if all(value == values[0] for value in values):
        return values[0]
    return {sample.name: value for sample, value in zip(samples, values, strict=True) if value is not None}


def settings_for(function: Callable[..., Any], sample: Sample) -> dict[str, Any]:
    """The sample's value of each setting that `function` takes as a keyword. Lengths are in metres."""
    values = {**sample.keywords, **{name: sample.length(name) for name in LENGTH_SETTINGS}}
    for first, second in SECOND_OF_PAIR.items():
        if values[second]:
            values[first] = (values[first], values[second])
    return {name: values[name] for name in inspect.signature(function).parameters if name in values}


def with_units(value: Any) -> Any:
    """`value` with its lengths as text. As a bare number, a long one would be refused as a likely slip."""
    if isinstance(value, dict):
        return {key: with_units(each) for key, each in value.items()}
    return f"{value!r} m" if isinstance(value, float) else value
