"""From the files of a command, one or thousands, to one corrected sweep and the settings to use on it.

The usable files of a large campaign wait in a scratch file, to be worked on a few chunks at a time.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

import nrw
from nrw._cli.deliver import check_output, is_file
from nrw._cli.flags.sweep import SweepFlags
from nrw._cli.flags.values import taken_by
from nrw._cli.material_files import keeps_s_parameters
from nrw._cli.messages import MOST_NAMED, say
from nrw._cli.screening import Screening
from nrw._cli.short_table import name_of_kind
from nrw._correct.correct import Corrector
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record, override
from nrw._io.join import assemble
from nrw._io.reading.read import gather, parser, read_entry
from nrw._io.reading.records import located
from nrw._io.reading.sources import Entry, is_saved_campaign, list_entries
from nrw._messages import message_of
from nrw._model.corrections import LISTED
from nrw._model.fixtures import Fixture, Guide, as_fixture
from nrw._model.settings import LAYERS_SETTINGS
from nrw._model.stored import fixtures_of, stored_settings
from nrw._model.units import format_length

#: The points in a chunk: enough to outweigh Dask's overhead, and few enough for the CPU's cache. A judgement.
_POINTS_IN_CHUNK = 100_000
#: Up to this many files are held in memory, and their trial is a full extraction. A judgement.
_FEW_FILES = 8
#: A saved result of up to this many bytes is held in memory. A judgement.
_FEW_BYTES = 32 * 2**20
#: The exit status of a run that left some files out.
_SOME_LEFT_OUT = 1
#: The lengths that `nrw.locate` finds.
_POSITION = ("d1", "d2")


def try_extraction(sweep: xr.Dataset, **settings: Any) -> None:
    """Raise InputError if `sweep` cannot be extracted. Error bars that a flag asks for are left out."""
    extract_quietly(sweep, **settings | {"uncertainty": None})


def check_files_or_manifest(files: Sequence[str], manifest: str | None) -> None:
    if bool(files) == (manifest is not None):
        raise InputError("Give either files or --manifest, as in: fr4.s2p --fixture WR90 --thickness 2mm")


def files_of_layers(settings: Mapping[str, Any]) -> list[Path]:
    """The saved results from which the known layers among `settings` take their materials."""
    return [path for side in LAYERS_SETTINGS if side in settings for path in settings[side].files]


class Campaign:
    """The files of one run.

    `keywords` are those that the command adds to the settings in `flags`. `trial` takes a sweep and all
    these settings, and raises InputError if they cannot be used on it.
    """

    def __init__(
        self,
        files: Sequence[str],
        manifest: str | None,
        flags: SweepFlags,
        keywords: Mapping[str, Any],
        trial: Callable[..., None] | None = None,
    ) -> None:
        #: For `extract` or `fit`. `sweep` puts the calibrated fixture and any found position here.
        self.settings = flags.settings() | dict(keywords)
        self._files = files
        self._trial = trial
        self._geometry_correction = flags.geometry_correction

        self._reading = flags.reading.keywords()
        for_each_file = {name: value for name, value in self._reading.items() if name != "length_unit"}
        self._correct = Corrector(flags.corrections(), for_each_file)
        self._parsing = {name: value for name, value in for_each_file.items() if name != "frequency"}
        self._parse = parser(Options(**self._parsing), self._reading.get("frequency"))

        # Where the position is found from the data, the lengths given are only where the search starts.
        self._nominal_position = {}
        if self._geometry_correction.locates:
            self._nominal_position = {name: self.settings.pop(name, None) for name in _POSITION}
        self._samples_located = 0
        #: The fixture that the empty holder was taken to be, unless the user named one for all files.
        self._nominal_fixture: str | None = None

        length_unit = self._reading.get("length_unit")
        self._entries = list_entries(files or None, manifest=manifest, length_unit=length_unit)
        self._empty_holder: list[Entry] = []
        if self._geometry_correction.empty_length is not None:
            self._empty_holder = list_entries(self._geometry_correction.empty)
        self._screening = Screening(self._entries, self._parse, self._try)

    def input_files(self) -> list[str | Path]:
        """Every file that the run reads, which no output may replace."""
        standards = self._correct.files({entry.coords.get(LISTED) or "" for entry in self._entries})
        listed = {path for entry in self._entries + self._empty_holder for path in entry.files}
        return [*self._files, *files_of_layers(self.settings), *standards, *listed]

    def sweep(self, output: str | None = None) -> xr.Dataset:
        """All usable samples, lazy if they are many. A bad `output` is refused before any work is done."""
        # The scratch file goes beside the output, as the system's temporary folder may be memory.
        scratch_folder = check_output(output, self.input_files()) if is_file(output) else None
        if self._empty_holder:
            self._calibrate()
        if len(self._entries) == 1 and is_saved_campaign(self._entries[0]):
            return self._saved_sweep(self._entries[0].path)

        chunks = _samples_in_chunk if len(self._entries) > _FEW_FILES else None
        sweep = gather(self._screening.usable(), self._parse, chunks, scratch_folder)
        if self._samples_located > MOST_NAMED:
            say(f"Located {self._samples_located - MOST_NAMED:,} more; see d1 and d2 in the output.")
        sweep = self._correct(sweep)
        if self._screening.failures:
            sweep.attrs["skipped"] = "\n".join(self._screening.failures)
        return sweep

    def finish(self) -> int:
        """Say how many files were left out, and return the exit status. This follows the output."""
        if not self._screening.failures:
            return 0
        left_out = len(self._screening.failures)
        say(f"error: {left_out:,} of {len(self._entries):,} files could not be used; see above.")
        return _SOME_LEFT_OUT

    def _calibrate(self) -> None:
        """Make the fixture that of the empty holder, with its length, width and wall loss as measured."""
        if len(self._empty_holder) != 1:
            count = len(self._empty_holder)
            raise InputError(f"--empty names {count} files. Give the one sweep of the empty holder.")
        (entry,) = self._empty_holder
        empty = read_entry(entry, **self._parsing)
        stated = self.settings.get("fixture")
        length: Any = self._geometry_correction.empty_length
        try:
            (nominal,) = fixtures_of(empty, stated or self._entries[0].coords.get("fixture"))
            calibrated = nrw.calibrate(self._correct(empty), fixture=nominal, length=length)
        except InputError as error:
            raise InputError(located(entry, message_of(error))) from None
        if stated is None:
            self._nominal_fixture = nominal.name
        self.settings["fixture"] = calibrated
        say(_describe_calibration(calibrated))

    def _saved_sweep(self, path: Path) -> xr.Dataset:
        """A saved sweep or result, with the settings stored in it."""
        saved = _load_in_chunks_if_large(path)
        if not keeps_s_parameters(saved):
            raise InputError(
                f"{path} holds no S-parameters, only {name_of_kind(saved)}. Give the measurement, or its "
                "result as .nc."
            )
        if "uncertainty" in self.settings and any("uncertainty" in row for row in stored_settings(saved)):
            say("note: The uncertainties given here replace all those that the file stores.")
        if self._reading:
            saved = nrw.read(saved, **self._reading)
        saved = self._correct(saved)
        if self._geometry_correction.locates:
            position = self._locate(saved)
            self.settings |= {name: position[name] for name in _POSITION}
        return saved

    def _try(self, records: list[Record]) -> None:
        """Raise if the settings cannot be used on these alike records. If they can, locate the samples."""
        own_fixture = records[0].coords.get("fixture")
        if own_fixture and self._nominal_fixture and as_fixture(own_fixture).name != self._nominal_fixture:
            raise InputError(
                f"Its fixture is {own_fixture}, but the empty holder is {self._nominal_fixture}. "
                "Run it apart."
            )
        sweep = assemble(records)
        if len(records) > _FEW_FILES:
            # On a lazy sweep, the settings are checked but the work is not done.
            sweep = sweep.assign({name: values.variable.chunk() for name, values in sweep.items()})
        sweep = self._correct(sweep)
        if self._trial:
            self._trial(sweep, **self.settings, **self._nominal_position)
        if self._geometry_correction.locates:
            position = self._locate(sweep.compute())
            for row, record in enumerate(records):
                override(record, {name: position[name].values[row] for name in _POSITION})

    def _locate(self, sweep: xr.Dataset) -> xr.Dataset:
        settings = taken_by(nrw.locate, self.settings | self._nominal_position)
        position = nrw.locate(sweep, nonmagnetic=self._geometry_correction.locate_nonmagnetic, **settings)
        for row in range(position.sizes["sample"]):
            self._samples_located += 1
            if self._samples_located <= MOST_NAMED:
                say(_describe_position(position.isel(sample=row)))
        return position


def _samples_in_chunk(points_of_sample: int) -> int:
    return max(1, _POINTS_IN_CHUNK // points_of_sample)


def _load_in_chunks_if_large(path: Path) -> xr.Dataset:
    if path.suffix.lower() != ".nc":
        return nrw.load(path)
    # Opened lazily, the file tells its size without being read.
    saved = nrw.load(path, chunks=1)
    if not saved.chunks or saved.nbytes <= _FEW_BYTES:
        return saved.compute()
    points_of_sample = [values.size // len(values) for values in saved.values() if values.chunks]
    return nrw.load(path, chunks=_samples_in_chunk(max([1, *points_of_sample])))


def _describe_calibration(holder: Fixture) -> str:
    width = f"width {format_length(holder.width)}, " if isinstance(holder, Guide) else ""
    return (
        f"Calibrated the holder: {width}length error {holder.length_error * 1e3:+.3f} mm, "
        f"wall loss {holder.wall_loss:.2g} dB/m, residual {holder.residual:.2g} degrees."
    )


def _describe_position(position: xr.Dataset) -> str:
    lengths = ", ".join(f"{name} {position[name].item() * 1e3:.3f} mm" for name in _POSITION)
    residual = position["residual"].item()
    return f"Located {position['sample'].item()}: {lengths}, residual {residual:.2g} degrees."
