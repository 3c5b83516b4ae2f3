"""Everything that one user has loaded and set, as one value that is replaced and never changed.

So a refused change leaves the work alone, undo is a list, and visitors can start from one copy.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, Self

import xarray as xr

from nrw._app.sample import Sample, result_of
from nrw._app.sources import Question
from nrw._bench.method import Method
from nrw._errors import InputError
from nrw._io.files.names import numbered
from nrw._messages import Message
from nrw._methods import METHODS
from nrw._model.setting_kinds import ChoiceSetting, UncertaintySetting
from nrw._model.settings import TEXT_SETTINGS
from nrw._plots.reference import constants

#: The settings for which one value goes to all samples, and not only to the selected one. Each sample
#: still holds its own value, so a mapping or a saved result can make them differ.
SET_FOR_ALL = tuple(
    name for name, setting in TEXT_SETTINGS.items() if isinstance(setting, ChoiceSetting | UncertaintySetting)
)


class CorrectionKind(NamedTuple):
    """One way to calibrate the ports, with the names of its controls."""

    label: str
    needed: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()

    @property
    def controls(self) -> tuple[str, ...]:
        return self.needed + self.optional


CORRECTIONS: Mapping[str | None, CorrectionKind] = {
    None: CorrectionKind("By the analyser"),
    "trl": CorrectionKind("TRL", ("thru", "reflect", "line"), ("reflect_2", "line_length", "reflect_sign")),
    "free_space": CorrectionKind("Empty frame and metal plate", ("empty_frame", "plate", "plate_thickness")),
    "error_boxes": CorrectionKind("Known error boxes", ("box_1", "box_2")),
}
#: Those controls of a correction that name an open file.
STANDARDS = ("thru", "reflect", "reflect_2", "line", "empty_frame", "plate", "box_1", "box_2")
#: A change to only these fields of a state adds no step for Undo.
_NOT_WORK = ("selected", "choices", "notice")


def _default_settings() -> dict[str, Any]:
    return {name: setting.default for name, setting in TEXT_SETTINGS.items() if name != "fixture"}


@dataclass(frozen=True, eq=False)
class State:
    """The samples, which of them the controls move, and what they are compared with."""

    samples: tuple[Sample, ...] = ()
    #: The settings that the next sample starts with. Those of `SET_FOR_ALL` are as last set for all.
    starting: Mapping[str, Any] = field(default_factory=_default_settings)
    selected: str | None = None
    #: The sample that is marked as the empty holder, and the holder's length in metres if that was typed.
    empty: str | None = None
    empty_length: float | None = None
    #: Why the last calibration of the holder was refused.
    refused_calibration: str = ""
    #: The values of the correction's controls: its kind as "correction", those of that kind, and the gate.
    correction: Mapping[str, Any] = field(default_factory=dict)
    #: The files that cannot be read until the user says more about them.
    questions: tuple[Question, ...] = ()
    #: The keywords that were given at the start, kept for the files that were in question then.
    waiting: Mapping[str, Any] = field(default_factory=dict)
    pinned: tuple[Sample, ...] = ()
    #: The references: tables against frequency, and constants by the name of the quantity.
    tables: tuple[xr.Dataset, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    #: The values of the controls that change no result, such as the open view.
    choices: Mapping[str, Any] = field(default_factory=dict)
    #: What the last action has to tell.
    notice: str = ""

    @property
    def current(self) -> Sample | None:
        """The selected sample."""
        return None if self.selected is None else self.sample()

    def sample(self, name: object = None) -> Sample:
        """The sample of that name; by default the selected one."""
        if name is None and self.selected is None:
            raise InputError("No sample is selected. Open a file first.")
        wanted = self.selected if name is None else str(name)
        for sample in self.samples:
            if sample.name == wanted:
                return sample
        raise InputError(f"There is no sample {name!r}. Use one of {self.names}.")

    @property
    def names(self) -> list[str]:
        return [sample.name for sample in self.samples]

    def setting(self, name: str) -> Any:
        """The selected sample's value of a text setting. Without a sample, what the next would start with."""
        return (self.starting if self.current is None else self.current.keywords)[name]

    @property
    def method(self) -> Method:
        return METHODS[self.setting("method")]

    @property
    def correction_kind(self) -> CorrectionKind:
        return CORRECTIONS[self.correction.get("correction")]

    @property
    def roles(self) -> dict[str, str]:
        """The names of the files that serve to calibrate, each with "empty" or the standard that it is."""
        roles = {self.empty: "empty"} if self.empty else {}
        for role in self.correction_kind.controls:
            if role in STANDARDS and role in self.correction:
                roles[self.correction[role]] = role
        return roles

    @property
    def under_test(self) -> tuple[Sample, ...]:
        """The samples that do not serve to calibrate."""
        roles = self.roles
        return tuple(sample for sample in self.samples if sample.name not in roles)

    @property
    def shown(self) -> tuple[Sample, ...]:
        """The samples that have curves."""
        return tuple(sample for sample in self.under_test if sample.result is not None)

    @property
    def in_result(self) -> tuple[Sample, ...]:
        """The samples of `result`: the sweeps that have curves, or a selected table alone."""
        if self.current and self.current.is_table:
            return (self.current,)
        return tuple(sample for sample in self.shown if not sample.is_table)

    @property
    def first_problem(self) -> str:
        """Why the first sample that failed has no result; empty if none failed."""
        return next((sample.problem for sample in self.samples if sample.problem), "")

    @property
    def result(self) -> xr.Dataset:
        if not self.in_result:
            reason = self.first_problem or "Open a sweep and give its thickness."
            raise InputError(Message("There is no result yet. ", reason))
        return result_of(self.in_result)

    @property
    def references(self) -> list[xr.Dataset]:
        """What the curves are compared with, as `nrw.plot` takes it."""
        if self.constants:
            return [*self.tables, constants(self.constants)]
        return list(self.tables)

    @property
    def materials(self) -> dict[str, Sample]:
        """What a layer beside the selected sample may be made of, by name: other samples, and pins."""
        others = [sample for sample in self.shown if sample is not self.current]
        names = [sample.name for sample in others] + [f"pinned {sample.name}" for sample in self.pinned]
        return dict(zip(numbered(names), [*others, *self.pinned], strict=True))

    def same_work(self, other: "State") -> bool:
        """Whether there is nothing to undo between the two."""
        names = (each.name for each in fields(self) if each.name not in _NOT_WORK)
        return all(getattr(self, name) is getattr(other, name) for name in names)

    def with_samples(self, changed: Iterable[Sample], protected: Iterable[str] | None = None) -> Self:
        """The same with these samples in place of those of their names.

        The change is refused if it costs a `protected` sample its result. By default all are protected.
        """
        new = {sample.name: sample for sample in changed if sample is not self.sample(sample.name)}
        if not new:
            return self
        for name in new if protected is None else protected:
            if name in new and new[name].problem and self.sample(name).result is not None:
                raise InputError(Message(new[name].problem))
        return replace(self, samples=tuple(new.get(sample.name, sample) for sample in self.samples))

    def with_selection(self, name: object) -> Self:
        """The same with that sample selected; for None, the first that is under test."""
        if name is None:
            return replace(self, selected=next((sample.name for sample in self.under_test), None))
        return replace(self, selected=self.sample(name).name)

    def with_choices(self, **choices: Any) -> Self:
        return replace(self, choices={**self.choices, **choices})
