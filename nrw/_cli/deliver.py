"""Where a result goes: into its file, to standard output, or into a short table."""

import sys
from collections.abc import Generator, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TypeGuard

import xarray as xr

import nrw
from nrw._cli.messages import binary_output, say
from nrw._cli.remarks import SampleNotes, show_findings
from nrw._cli.short_table import MaterialShortTable, count_of_samples
from nrw._errors import InputError
from nrw._io import store
from nrw._io.files.atomic import as_path, writable
from nrw._io.files.chunks import Piece, blocks
from nrw._io.files.inputs import refuse_to_overwrite
from nrw._io.files.progress import counting
from nrw._quality.diagnose import Finding
from nrw._save import diagnosed

#: What is typed in place of a file's name, for standard output.
STANDARD_OUTPUT = "-"
#: The formats that hold a result of any kind.
RESULT_SUFFIXES = (".csv", ".xlsx", ".nc")


def is_file(output: str | None) -> TypeGuard[str]:
    return output not in (None, STANDARD_OUTPUT)


def check_output(output: str, input_files: Sequence[str | Path]) -> str:
    """Refuse an output file that cannot be written or would replace an input. Return its folder."""
    refuse_to_overwrite(output, *input_files)
    target = writable(output)
    if as_path(output).suffix.lower() not in RESULT_SUFFIXES:
        raise InputError(
            f"Cannot write a result to {output!r}. End the name in .xlsx, .csv or .nc, or give -o -."
        )
    return str(target.parent)


def write_whole(result: xr.Dataset, output: str) -> None:
    """Write a result of any kind that is already in memory."""
    if output == STANDARD_OUTPUT:
        with binary_output() as file:
            file.write(store.to_bytes(result, ".csv"))
    else:
        nrw.save(result, output)
        say(f"Wrote {output}.")


def deliver(result: xr.Dataset, output: str | None, diagnose: bool = True) -> None:
    """Write or show εr and μr, and tell what was assumed and what was found.

    A lazy result is computed only once: the notes and findings are collected from its blocks as they pass.
    """
    result = store.storable(result, Path(output).suffix if is_file(output) else ".csv")
    notes = SampleNotes()
    findings: list[Finding] = []
    computed = blocks(result, "threads")
    if diagnose:
        computed = diagnosed(computed, findings)
    try:
        with closing(_with_notes_and_progress(computed, result, notes)) as watched:
            _send(result, watched, output)
    finally:
        # Someone who pipes the first rows into `head` needs the warnings too.
        notes.show(result.sizes["sample"])
        show_findings(findings, result.sizes["sample"])
    if is_file(output):
        say(f"Wrote {count_of_samples(result)} to {output}.")


def _send(result: xr.Dataset, computed: Iterable[Piece], output: str | None) -> None:
    if output is None:
        table = MaterialShortTable(result)
        for _, block in computed:
            table.add(block)
        table.show()
        sys.stdout.flush()
    elif output == STANDARD_OUTPUT:
        with binary_output() as file:
            store.writer_for(".csv")(result, computed, file)
    else:
        store.write(result, computed, output)


def _with_notes_and_progress(
    computed: Iterable[Piece], result: xr.Dataset, notes: SampleNotes
) -> Generator[Piece]:
    # A result that is in memory has no progress to show.
    total = _sweeps_in(result) if result["flags"].chunks else 0
    with counting("Extracting", total, "samples", "log") as advance:
        for region, block in computed:
            notes.add(block)
            yield region, block
            advance(_sweeps_in(block))


def _sweeps_in(result: xr.Dataset) -> int:
    return result["flags"].size // result.sizes["frequency"]
