"""Everything that one user has loaded and set, as one value that is replaced and never changed.

So a refused change leaves the work alone, undo is a list, and visitors can start from one copy.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import xarray as xr

from nrw._app.sample import Sample, result_of
from nrw._app.sources import Question
from nrw._bench.method import Method
from nrw._errors import InputError
from nrw._io.files.names import numbered
from nrw._messages import Message
from nrw._methods import DEFAULT, METHODS
from nrw._plots.reference import constants

#: The keywords of `extract` that all samples share, as they start.
SHARED: Mapping[str, Any] = {
    "method": DEFAULT,
    "direction": "forward",
    "polarity": "normal",
    "termination": "port",
    "uncertainty": None,
}
#: The keywords that each sample has for itself, lengths and fixture aside.
OWN: Mapping[str, Any] = {"branch": "auto"}
#: Each kind of correction with its label, the settings that it needs, and those that it may have.
CORRECTIONS: Mapping[str | None, tuple[str, tuple[str, ...], tuple[str, ...]]] = {
    None: ("By the analyser", (), ()),
    "trl": ("TRL", ("thru", "reflect", "line"), ("reflect_2", "line_length", "reflect_sign")),
    "free_space": ("Empty frame and metal plate", ("empty_frame", "plate", "plate_thickness"), ()),
    "error_boxes": ("Known error boxes", ("box_1", "box_2"), ()),
}
#: Those of the settings that name an open file.
STANDARDS = ("thru", "reflect", "reflect_2", "line", "empty_frame", "plate", "box_1", "box_2")
_NOT_WORK = ("selected", "choices", "notice")


@dataclass(frozen=True, eq=False)
class State:
    """The samples, which of them the controls move, and what they are compared with."""

    samples: tuple[Sample, ...] = ()
    shared: Mapping[str, Any] = field(default_factory=lambda: SHARED)
    selected: str | None = None
    empty: str | None = None
    """The sample that is marked as the empty holder."""
    empty_length: float | None = None
    refused_calibration: str = ""
    correction: Mapping[str, Any] = field(default_factory=dict)
    """Its kind, the settings named in `CORRECTIONS`, and the gate."""
    questions: tuple[Question, ...] = ()
    waiting: Mapping[str, Any] = field(default_factory=dict)
    """The keywords that were given at the start, for the files in question then."""
    pinned: tuple[Sample, ...] = ()
    tables: tuple[xr.Dataset, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    choices: Mapping[str, Any] = field(default_factory=dict)
    """The settings that change no result, such as the open view."""
    notice: str = ""
    """What the last action has to tell."""

    @property
    def current(self) -> Sample | None:
        """The selected sample."""
        return None if self.selected is None else self.sample()

    @property
    def method(self) -> Method:
        return METHODS[self.shared["method"]]

    @property
    def shown(self) -> tuple[Sample, ...]:
        """The samples that have curves."""
        return tuple(sample for sample in self.under_test if sample.result is not None)

    @property
    def roles(self) -> dict[str, str]:
        """The files that serve to calibrate, each with what it is."""
        _, needs, more = CORRECTIONS[self.correction.get("correction")]
        roles = {self.correction[r]: r for r in (*needs, *more) if r in STANDARDS and r in self.correction}
        return ({self.empty: "empty"} if self.empty else {}) | roles

    @property
    def under_test(self) -> tuple[Sample, ...]:
        roles = self.roles
        return tuple(sample for sample in self.samples if sample.name not in roles)

    @property
    def in_result(self) -> tuple[Sample, ...]:
        """The sweeps that have curves; but a table that is selected stands alone."""
        if self.current and self.current.source.is_table:
            return (self.current,)
        return tuple(sample for sample in self.shown if not sample.source.is_table)

    @property
    def result(self) -> xr.Dataset:
        if not self.in_result:
            problem = next((sample.problem for sample in self.samples if sample.problem), "")
            raise InputError(
                Message("There is no result yet. ", problem or "Open a sweep and give its thickness.")
            )
        return result_of(self.in_result)

    @property
    def references(self) -> list[xr.Dataset]:
        """The comparison as `nrw.plot` takes it."""
        return [*self.tables, *([constants(self.constants)] if self.constants else [])]

    @property
    def materials(self) -> dict[str, Sample]:
        """What a layer beside the selected sample may be made of, by name: other samples, and pins."""
        others = [sample for sample in self.shown if sample is not self.current]
        names = [*(sample.name for sample in others), *(f"pinned {sample.name}" for sample in self.pinned)]
        return dict(zip(numbered(names), [*others, *self.pinned], strict=True))

    def sample(self, name: object = None) -> Sample:
        """The sample of that name; by default the selected one."""
        wanted = self.selected if name is None else name
        for sample in self.samples:
            if wanted is not None and sample.name == str(wanted):
                return sample
        if name is None:
            raise InputError("No sample is selected. Open a file first.")
        raise InputError(f"There is no sample {name!r}. Use one of {[s.name for s in self.samples]}.")

    def same_work(self, other: "State") -> bool:
        """Whether there is nothing to undo between the two."""
        names = (each.name for each in fields(self) if each.name not in _NOT_WORK)
        return all(getattr(self, name) is getattr(other, name) for name in names)

    def with_samples(self, changed: Iterable[Sample], needed: Iterable[str | None] | None = None) -> Self:
        """The same with these samples replaced, unless that costs one of them, or of `needed`, its result."""
        new = {sample.name: sample for sample in changed if sample is not self.sample(sample.name)}
        for name in new if needed is None else needed:
            if name in new and new[name].problem and self.sample(name).result is not None:
                raise InputError(Message(new[name].problem))
        return replace(self, samples=tuple(new.get(s.name, s) for s in self.samples)) if new else self

    def with_selection(self, name: object) -> Self:
        """The same with that sample selected; for None, the first that is no standard."""
        if name is None:
            return replace(self, selected=next((sample.name for sample in self.under_test), None))
        return replace(self, selected=self.sample(name).name)

    def with_choices(self, **choices: Any) -> Self:
        return replace(self, choices={**self.choices, **choices})
