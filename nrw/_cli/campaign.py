"""From the files of a command, one or thousands, to one sweep.

Every file is parsed once and tried with the settings, so that a bad one can be named and left out.
The good ones of a large campaign wait in a scratch file, to be worked on a few chunks at a time.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

import nrw
from nrw._cli import summary
from nrw._cli.extract import Bench
from nrw._cli.messages import complain, say
from nrw._cli.wording import worded
from nrw._correct.correct import Corrector
from nrw._errors import InputError
from nrw._io.files.atomic import as_path, writable
from nrw._io.files.inputs import refuse_to_overwrite
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record
from nrw._io.join import assemble
from nrw._io.reading.read import gather, parsed, parser, read_entry
from nrw._io.reading.records import located, override
from nrw._io.reading.sources import Entry, is_saved_campaign, list_entries
from nrw._messages import Message, message_of
from nrw._model.corrections import LISTED
from nrw._model.fixtures import as_fixture
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.stored import fixtures_of, stored_settings

#: Points in a chunk: enough to outweigh the cost of a task, and few enough for the cache.
POINTS_IN_CHUNK = 100_000
#: A lazy trial costs the same whatever its size.
_CHUNKS_IN_TRIAL = 4
#: Up to this many files, or bytes of a saved result, are held in memory.
_FEW_FILES, _FEW_BYTES = 8, 32 * 2**20

Loaded = tuple[Entry, Record]


class Campaign:
    """One run. `settings` are keywords of `extract` or `fit`, and `reading` those of `read`.

    `trial` raises if the settings cannot be used on a sweep.
    """

    def __init__(
        self,
        settings: dict[str, Any],
        reading: dict[str, Any],
        bench: Bench,
        trial: Callable[..., object] | None = None,
    ) -> None:
        self.settings, self.reading, self.bench, self.trial = dict(settings), reading, bench, trial
        self.failures: list[str] = []
        self._options = {k: v for k, v in reading.items() if k not in ("length_unit", "frequency")}
        self._parse = parser(Options(**self._options), reading.get("frequency"))
        # Where the position is found from the data, the lengths given are only where the search starts.
        self._start = {n: self.settings.pop(n, None) for n in ("d1", "d2")} if bench.locates else {}
        self._correct = Corrector(
            bench.corrections(bench.empty if bench.plate else None),
            {name: value for name, value in reading.items() if name != "length_unit"},
        )
        self._entries: list[Entry] = []
        self._nominal: str | None = None
        self._reasons: dict[str, Path] = {}
        self._doubts: Counter[str] = Counter()
        self._located = 0

    def sweep(self, files: Sequence[str], manifest: str | None, output: str | None) -> xr.Dataset:
        """All usable samples, lazy if they are many."""
        entries = list_entries(files or None, manifest=manifest, length_unit=self.reading.get("length_unit"))
        holder = list_entries(self.bench.empty) if self.bench.empty_length else []
        self._entries, folder = entries, None
        if output is not None and output != "-":
            layers = [
                path for side in LAYERS_SETTINGS for path in getattr(self.settings.get(side), "files", ())
            ]
            standards = self._correct.files({entry.coords.get(LISTED) or "" for entry in entries})
            folder = check_output(output, [*files, *layers, *standards], entries + holder)
        if holder and self.bench.empty_length:
            self._calibrate(holder, self.bench.empty_length, entries[0].coords.get("fixture"))
        if len(entries) == 1 and is_saved_campaign(entries[0]):
            return self._saved(entries[0].path)
        # The scratch file goes beside the output, as the system's temporary folder may be memory.
        chunks = None if len(entries) <= _FEW_FILES else lambda points: max(1, POINTS_IN_CHUNK // points)
        sweep = self._correct(gather(self._usable(), self._parse, chunks, folder))
        if self.failures:
            sweep.attrs["skipped"] = "\n".join(self.failures)
        return sweep

    def status(self) -> int:
        """The exit status, once the output is written."""
        if self.failures:
            say(
                f"error: {len(self.failures):,} of {len(self._entries):,} files could not be used; see above."
            )
        return 1 if self.failures else 0

    def _calibrate(self, entries: list[Entry], length: str, listed_fixture: str | None) -> None:
        if len(entries) != 1:
            raise InputError(f"--empty names {len(entries)} files. Give the one sweep of the empty holder.")
        sweep, given = read_entry(entries[0], **self._options), self.settings.get("fixture")
        try:
            (nominal,) = fixtures_of(sweep, given or listed_fixture)
            self.settings["fixture"] = nrw.calibrate(self._correct(sweep), fixture=nominal, length=length)
        except InputError as error:
            raise InputError(located(entries[0], message_of(error))) from None
        self._nominal = None if given else nominal.name
        say(summary.calibration(self.settings["fixture"]))

    def _saved(self, path: Path) -> xr.Dataset:
        """A saved sweep or result, with the settings stored in it."""
        saved = nrw.load(path, chunks=1 if path.suffix.lower() == ".nc" else None)
        if not any(str(name).endswith(("s11", "s21")) for name in saved):
            raise InputError(f"{path} holds no S-parameters. Give the measurement, or its result as .nc.")
        if "uncertainty" in self.settings and any("uncertainty" in row for row in stored_settings(saved)):
            say("note: The uncertainties given here replace all those that the file stores.")
        step = POINTS_IN_CHUNK // max([1, *(v.size // len(v) for v in saved.values() if v.chunks)])
        saved = (
            nrw.load(path, chunks=max(1, step))
            if saved.chunks and saved.nbytes > _FEW_BYTES
            else saved.compute()
        )
        if self.reading:
            saved = nrw.read(saved, **self.reading)
        saved = self._correct(saved)
        if self.bench.locates:
            found = self._locate(saved)
            self.settings |= {"d1": found["d1"], "d2": found["d2"]}
        return saved

    def _usable(self) -> Iterator[Loaded]:
        """The files that can be read and used, in their order."""
        window: list[Loaded] = []
        points = 0
        for entry, record in parsed(self._entries, self._parse, "log"):
            if isinstance(record, Message):
                self._fail(entry, record, record)
                continue
            for doubt in record.doubts:
                self._doubts[doubt] += 1
                if self._doubts[doubt] <= summary.SHOWN:
                    complain(doubt, f"warning: {entry.path}")
            window.append((entry, record))
            if (points := points + len(record.frequency)) >= _CHUNKS_IN_TRIAL * POINTS_IN_CHUNK:
                yield from self._tried(window)
                window, points = [], 0
        yield from self._tried(window)
        for doubt, count in self._doubts.items():
            if count > summary.SHOWN:
                complain(doubt, f"warning: {count - summary.SHOWN:,} more files")
        if self._located > summary.SHOWN:
            say(f"Located {self._located - summary.SHOWN:,} more; see d1 and d2 in the output.")
        if len(self.failures) == len(self._entries):
            several = f"None of the {len(self._entries):,} files could be used. Nothing was written."
            raise InputError(several if len(self._entries) > 1 else "")

    def _tried(self, window: list[Loaded]) -> list[Loaded]:
        """Those that pass the trial, which is made on alike sweeps together."""
        groups: dict[object, list[Loaded]] = defaultdict(list)
        for entry, record in window:
            kind = record.frequency.tobytes(), tuple(record.variables), record.coords.get("fixture")
            groups[kind].append((entry, record))
        passed = {entry.sample for group in groups.values() for entry, _ in self._passing(group)}
        return [(entry, record) for entry, record in window if entry.sample in passed]

    def _passing(self, group: list[Loaded]) -> list[Loaded]:
        """Halve a group until its bad files stand alone."""
        if (reason := self._objection([record for _, record in group])) is None:
            return group
        if len(group) > 1:
            return self._passing(group[: len(group) // 2]) + self._passing(group[len(group) // 2 :])
        entry, record = group[0]
        # Without the sample's name, the reason can be compared with those of other files.
        self._fail(entry, reason, self._objection([replace(record, sample="")]) or reason)
        return []

    def _objection(self, records: list[Record]) -> Message | None:
        """Why the settings cannot be used on these records. If they can, the samples are located."""
        try:
            own = records[0].coords.get("fixture")
            if own and self._nominal and as_fixture(own).name != self._nominal:
                raise InputError(
                    f"Its fixture is {own}, but the empty holder is {self._nominal}. Run it apart."
                )
            sweep = assemble(records)
            # A lazy trial checks the settings without doing the work.
            lazy = len(records) > _FEW_FILES
            tried = self._correct(sweep.assign({n: v.variable.chunk() for n, v in sweep.items() if lazy}))
            if self.trial:
                self.trial(tried, **self.settings, **self._start)
            if self.bench.locates:
                found = self._locate(tried.compute())
                for record, d1, d2 in zip(records, found["d1"].values, found["d2"].values, strict=True):
                    override(record, {"d1": d1, "d2": d2})
        except InputError as error:
            return message_of(error)
        return None

    def _locate(self, sweep: xr.Dataset) -> xr.Dataset:
        known = ("fixture", "thickness", *LAYERS_SETTINGS, "termination", "polarity")
        given = {name: self.settings[name] for name in known if name in self.settings} | self._start
        found = nrw.locate(sweep, nonmagnetic=self.bench.locate_nonmagnetic, **given)
        for row in range(min(found.sizes["sample"], summary.SHOWN - self._located)):
            say(summary.position(found.isel(sample=row)))
        self._located += found.sizes["sample"]
        return found

    def _fail(self, entry: Entry, reason: str, general: str) -> None:
        self.failures.append(worded(located(entry, reason)))
        if general in self._reasons and len(reason) > len(
            same := f"The same as for {self._reasons[general]}."
        ):
            reason = same
        self._reasons.setdefault(general, entry.path)
        complain(reason, f"error: {entry.path}")


def check_output(output: str, files: Sequence[str | Path], entries: list[Entry]) -> str:
    """Refuse a bad output before any work is done, and return its folder."""
    refuse_to_overwrite(output, *files, *{path for entry in entries for path in entry.files})
    target = writable(output)
    if as_path(output).suffix.lower() not in (".csv", ".nc", ".xlsx"):
        raise InputError(
            f"Cannot write a result to {output!r}. End the name in .xlsx, .csv or .nc, or give -o -."
        )
    return str(target.parent)
