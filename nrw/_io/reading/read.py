"""Reading sweeps."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nrw._errors import InputError, QualityWarning
from nrw._io.files.chunks import check_chunks, on_workers
from nrw._io.files.inputs import SWEEP, remember
from nrw._io.files.progress import Show, counting
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record
from nrw._io.join import assemble, check_memory, common_grid, join
from nrw._io.reading.lazy import Spool
from nrw._io.reading.records import located, record_of
from nrw._io.reading.resample import padding_warning
from nrw._io.reading.sources import Entry, list_entries
from nrw._messages import Message, Option, message_of
from nrw._model.simulate import as_frequencies
from nrw._physics.types import Floats

__all__ = ["Entry", "join", "list_entries", "load_record", "read", "read_entry"]

#: A warning lists this many doubts, and counts the rest.
_DOUBTS_SHOWN = 20
#: Files that a worker parses in one task: enough to outweigh the task's cost of some milliseconds.
_FILES_IN_TASK = 32

Parser = Callable[[Entry], Record]


def read(
    source: Any = None,
    *,
    manifest: Any = None,
    ports: tuple[int, int] | None = None,
    frequency_unit: str | None = None,
    data_format: str | None = None,
    columns: Sequence[str | None] | None = None,
    conjugate: bool = False,
    length_unit: str | None = None,
    frequency: ArrayLike | None = None,
    chunks: int | None = None,
    errors: Literal["raise", "skip"] = "raise",
    progress: bool | None = None,
) -> xr.Dataset:
    """Read S-parameters from Touchstone, CITI, METAS, CSV, text or .xlsx files.

    Parameters
    ----------
    source : path, open file, skrf.Network, xarray.Dataset or a list of those
        A path may be a file, a folder, a pattern such as ``"data/**/*.s2p"``, or a manifest.
        Of a Dataset, sweep or result, the S-parameters and the coordinates are taken.
    manifest : path or open file, optional
        Instead of `source`: a CSV or .xlsx table with the column ``file`` and any of ``sample``,
        ``thickness``, ``d1``, ``d2``, ``air_gap``, ``holder_length``, ``fixture``, ``before``,
        ``after``, ``termination`` and the other settings of `extract`, such as ``method``.
        Further columns become coordinates. Paths are relative to the manifest.
    ports : (int, int), optional
        The file's ports, counted from 1, that become ports 1 and 2. Needed if it has more than two.
    frequency_unit : {"Hz", "kHz", "MHz", "GHz", "THz"}, optional
        For files that state no unit.
    data_format : {"RI", "MA", "DB"}, optional
        For files that do not say what their pairs of numbers are: real and imaginary parts,
        linear magnitude and degrees, or dB and degrees.
    columns : list of str or None, optional
        Headings to use in place of a table's own, such as ``["frequency (GHz)", "S11 dB",
        "S11 deg", "S21 dB", "S21 deg"]``. None leaves a column out.
    conjugate : bool
        Take the complex conjugate, for data saved in the time convention e^{−iωt}.
    length_unit : str, optional
        The unit, such as "mm", of a manifest's lengths where neither heading nor cell has one.
    frequency : array of float, optional
        Interpolate every sweep to these frequencies in Hz, with the delay of its line taken out.
        Points outside a sweep's band or in its gaps are NaN, with a warning.
    chunks : int, optional
        Return a Dask-backed sweep with this many samples a chunk. Every file is parsed now, on the
        workers of the active Client if there is one, and its values wait in a scratch file.
    errors : {"raise", "skip"}
        With "raise", one error names every bad file. With "skip", a warning names them, the
        others are returned, and the attribute ``skipped`` has a line for each bad file.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds in a terminal
        or notebook.

    Returns
    -------
    xarray.Dataset
        Complex ``s21``, and ``s11``, ``s12`` and ``s22`` if measured, on (sample, frequency),
        with frequency in Hz. A sample is NaN at frequencies that only others have.
        Uncertainties in a file become ``u_s11_magnitude`` (linear),
        ``u_s11_phase`` (degrees) and so on.

    Raises
    ------
    InputError
        If a file is missing, damaged, ambiguous or over a limit.
    """
    parse = parser(Options(ports, frequency_unit, data_format, columns, conjugate), frequency)
    if errors not in ("raise", "skip"):
        raise InputError(f"errors is {errors!r}. Use 'raise' or 'skip'.")
    check_chunks(chunks)
    entries = list_entries(source, manifest=manifest, length_unit=length_unit)
    failures: list[Message] = []
    doubts: list[Message] = []

    def readable() -> Iterator[tuple[Entry, Record]]:
        for entry, record in parsed(entries, parse, progress, on_cluster=chunks is not None):
            if isinstance(record, Message):
                failures.append(located(entry, record))
                continue
            if chunks is None:
                check_memory(len(entries) - len(failures), len(record.frequency))
            doubts.extend(located(entry, doubt) for doubt in record.doubts)
            yield entry, record
        if failures and (errors == "raise" or len(failures) == len(entries)):
            raise InputError(_summary(failures, len(entries)))

    samples_in_chunk = None if chunks is None else lambda points: int(chunks)
    sweep = gather(readable(), parse, samples_in_chunk)
    if failures:
        sweep.attrs["skipped"] = "\n".join(failures)
        heading = f"Skipped {len(failures)} of {len(entries)} files:"
        warnings.warn(QualityWarning(Message.joined("\n", [heading, *failures])), stacklevel=2)
    _warn(doubts)
    return sweep


def load_record(entry: Entry, options: Options) -> Record:
    """The record of one entry, with its file named in errors and doubts."""
    ((_, record),) = parsed([entry], parser(options), progress=False)
    if isinstance(record, Message):
        raise InputError(located(entry, record))
    record.doubts = [located(entry, doubt) for doubt in record.doubts]
    return record


def read_entry(entry: Entry, **options: Any) -> xr.Dataset:
    """The one-sample sweep of an entry. `options` are the fields of `Options`."""
    record = load_record(entry, Options(**options))
    _warn(record.doubts)
    return assemble([record])


def parser(options: Options, frequency: ArrayLike | None = None) -> Parser:
    """The function from an entry to its record. It works in any process and working folder."""
    grid = None if frequency is None else np.unique(as_frequencies(frequency))
    folder = ""
    with suppress(FileNotFoundError):  # The working folder may have been deleted.
        folder = os.getcwd()
    return partial(record_of, options=options, folder=folder, grid=grid)


def parsed(
    entries: Sequence[Entry], parse: Parser, progress: Show, on_cluster: bool = False
) -> Iterator[tuple[Entry, Record | Message]]:
    """Each entry with its record, or with the reason why it has none."""
    outcomes: Iterable[Record | Message] = map(partial(_attempt, parse), entries)
    if on_cluster:
        tasks = (entries[start : start + _FILES_IN_TASK] for start in range(0, len(entries), _FILES_IN_TASK))
        outcomes = chain.from_iterable(on_workers(partial(_attempts, parse), tasks))
    with counting("Reading", len(entries), "files", progress) as advance:
        for entry, outcome in zip(entries, outcomes, strict=True):
            file_label = outcome.coords.get("file") if isinstance(outcome, Record) else None
            if isinstance(file_label, str):
                remember([("file", file_label), (SWEEP, entry.sample)], entry.files)
            yield entry, outcome
            advance(1)


def gather(
    loaded: Iterable[tuple[Entry, Record]],
    parse: Parser,
    chunks: Callable[[int], int] | None,
    scratch_folder: str | None = None,
) -> xr.Dataset:
    """One sweep of all the records: in memory, or lazy with `chunks(frequencies)` samples a chunk."""
    records: list[Record] = []
    bands: list[tuple[float, float, int]] = []
    spool = Spool(scratch_folder) if chunks else None

    def grids() -> Iterator[Floats]:
        """Each record's frequencies, as it is put away. A lazy sweep never holds them all at once."""
        for entry, record in loaded:
            if spool:
                spool.add(record, partial(parse, entry))
            else:
                records.append(record)
            if len(record.frequency):
                bands.append((record.frequency[0], record.frequency[-1], len(record.frequency)))
            yield record.frequency

    grid = common_grid(grids())
    padding = padding_warning(bands, grid) if len(bands) > 1 else None
    if padding:
        warnings.warn(QualityWarning(padding), stacklevel=3)
    if spool and chunks:
        return spool.sweep(grid, chunks(len(grid)))
    return assemble(records)


def _attempt(parse: Parser, entry: Entry) -> Record | Message:
    try:
        return parse(entry)
    except InputError as error:
        return message_of(error)


def _attempts(parse: Parser, entries: Sequence[Entry]) -> list[Record | Message]:
    return [_attempt(parse, entry) for entry in entries]


def _summary(failures: list[Message], total: int) -> Message:
    if total == 1:
        return failures[0]
    lines = [f"{len(failures)} of {total} files cannot be read:", *failures]
    if len(failures) < total:
        lines.append(Message("Give ", Option("errors", "skip", of="read"), " to read the others."))
    return Message.joined("\n", lines)


def _warn(doubts: Sequence[str]) -> None:
    lines = list(doubts[:_DOUBTS_SHOWN])
    if len(doubts) > _DOUBTS_SHOWN:
        lines.append(f"... and {len(doubts) - _DOUBTS_SHOWN} more.")
    if lines:
        warnings.warn(QualityWarning(Message.joined("\n", lines)), stacklevel=3)
