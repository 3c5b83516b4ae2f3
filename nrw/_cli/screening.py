"""Reading a command's files so that a bad one is named and left out, while the others are used.

Each file is parsed once. Alike sweeps are then tried together, and a group that fails is halved until its
bad files stand alone.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from nrw._cli.messages import MOST_NAMED, AlreadyReported, say
from nrw._cli.wording import worded
from nrw._errors import InputError
from nrw._io.formats.record import Record
from nrw._io.reading.read import parsed
from nrw._io.reading.records import located
from nrw._io.reading.sources import Entry
from nrw._messages import Message, message_of

#: Files are tried once they hold this many points. A lazy trial costs the same whatever its size, so this
#: only limits the memory that waiting files take. A judgement.
_POINTS_IN_TRIAL = 400_000

ParsedFile: TypeAlias = tuple[Entry, Record]


class Screening:
    """Parses `entries` with `parse`, and tries them with `trial`, which raises InputError for bad ones."""

    def __init__(self, entries: list[Entry], parse: Any, trial: Callable[[list[Record]], None]) -> None:
        self._entries = entries
        self._parse = parse
        self._trial = trial
        #: Each file that was left out, with the reason.
        self.failures: list[str] = []
        self._first_file_with_reason: dict[str, Path] = {}
        self._files_with_doubt: Counter[str] = Counter()

    def usable(self) -> Iterator[ParsedFile]:
        """The files that can be read and used, in their order. Raises if there are none."""
        for batch in self._batches():
            yield from self._usable_in(batch)
        for doubt, count in self._files_with_doubt.items():
            if count > MOST_NAMED:
                say(f"warning: {count - MOST_NAMED:,} more files: {worded(doubt)}")

        if len(self.failures) < len(self._entries):
            return
        if len(self._entries) == 1:
            raise AlreadyReported
        raise InputError(f"None of the {len(self._entries):,} files could be used. Nothing was written.")

    def _batches(self) -> Iterator[list[ParsedFile]]:
        """The files that can be read, as many at a time as one trial takes."""
        batch: list[ParsedFile] = []
        points = 0
        for entry, record in parsed(self._entries, self._parse, "log"):
            if isinstance(record, Message):
                self._leave_out(entry, reason=record, general_reason=record)
                continue
            self._tell_doubts(entry, record)
            batch.append((entry, record))
            points += len(record.frequency)
            if points >= _POINTS_IN_TRIAL:
                yield batch
                batch = []
                points = 0
        yield batch

    def _tell_doubts(self, entry: Entry, record: Record) -> None:
        for doubt in record.doubts:
            self._files_with_doubt[doubt] += 1
            if self._files_with_doubt[doubt] <= MOST_NAMED:
                say(f"warning: {entry.path}: {worded(doubt)}")

    def _usable_in(self, batch: list[ParsedFile]) -> list[ParsedFile]:
        """The files that pass. Those with the same frequencies, traces and fixture are tried together."""
        groups: dict[object, list[ParsedFile]] = defaultdict(list)
        for entry, record in batch:
            likeness = record.frequency.tobytes(), tuple(record.variables), record.coords.get("fixture")
            groups[likeness].append((entry, record))
        passed = {entry.sample for group in groups.values() for entry, _ in self._passing(group)}
        return [(entry, record) for entry, record in batch if entry.sample in passed]

    def _passing(self, group: list[ParsedFile]) -> list[ParsedFile]:
        reason = self._objection_to([record for _, record in group])
        if reason is None:
            return group
        if len(group) > 1:
            half = len(group) // 2
            return self._passing(group[:half]) + self._passing(group[half:])
        entry, record = group[0]
        # Without the sample's name in it, the reason can be compared with those of other files.
        general_reason = self._objection_to([replace(record, sample="")]) or reason
        self._leave_out(entry, reason, general_reason)
        return []

    def _objection_to(self, records: list[Record]) -> Message | None:
        try:
            self._trial(records)
        except InputError as error:
            return message_of(error)
        return None

    def _leave_out(self, entry: Entry, reason: str, general_reason: str) -> None:
        """Record and print why a file is left out. A long reason that was given before is referred to."""
        self.failures.append(worded(located(entry, reason)))
        if general_reason in self._first_file_with_reason:
            reference = f"The same as for {self._first_file_with_reason[general_reason]}."
            reason = min(reason, reference, key=len)
        else:
            self._first_file_with_reason[general_reason] = entry.path
        say(f"error: {entry.path}: {worded(reason)}")
