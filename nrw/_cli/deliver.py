"""A result, computed once: into its file, standard output or the short table."""

import sys
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

import xarray as xr

from nrw._cli import summary
from nrw._cli.messages import binary_output, say
from nrw._io import store
from nrw._io.files.chunks import Block, blocks
from nrw._io.files.progress import counting
from nrw._quality.diagnose import Finding
from nrw._save import diagnosed


def deliver(result: xr.Dataset, output: str | None, diagnose: bool = True) -> None:
    """Write or show the result, and tell what was assumed and what was found."""
    result = store.storable(result, ".csv" if output in (None, "-") else Path(str(output)).suffix)
    findings: list[Finding] = []
    table, notes = summary.Table(result), summary.Notes()
    computed = blocks(result, "threads")
    pieces = _watched(diagnosed(computed, findings) if diagnose else computed, result, notes)
    try:
        with closing(pieces):
            if output is None:
                for _, block in pieces:
                    table.add(block)
                table.show()
                sys.stdout.flush()
            elif output == "-":
                with binary_output() as file:
                    store.writer_for(".csv")(result, pieces, file)
            else:
                store.write(result, pieces, output)
    finally:
        # Someone who pipes the first rows into `head` needs the warnings too.
        notes.show(result.sizes["sample"])
        summary.show_findings(findings, result.sizes["sample"])
    if output not in (None, "-"):
        say(f"Wrote {summary.samples(result)} to {output}.")


def _watched(pieces: Iterator[Block], result: xr.Dataset, notes: summary.Notes) -> Generator[Block]:
    total = result["flags"].size // result.sizes["frequency"] if result["flags"].chunks else 0
    with counting("Extracting", total, "samples", "log") as advance:
        for region, block in pieces:
            notes.add(block)
            yield region, block
            advance(block["flags"].size // block.sizes["frequency"])
