"""The files that a source names, each with its sample name, before any is parsed."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nrw._errors import InputError
from nrw._io.names import sample_names
from nrw._io.parsers import limits
from nrw._io.parsers.network import is_network
from nrw._io.parsers.touchstone import SUFFIX

_OTHER_SUFFIXES = (".cti", ".citi", ".csv", ".tsv", ".txt", ".dat", ".prn", ".xlsx")


@dataclass(frozen=True)
class Entry:
    """One sample to read. `content` is the data or Network of a source that is not a file on disk."""

    path: Path
    sample: str = ""
    coords: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    content: Any = field(default=None, repr=False, compare=False)


def list_entries(source: Any = None, *, manifest: Any = None, length_unit: str | None = None) -> list[Entry]:
    """The samples of a source or manifest, as `nrw.read` takes them, with distinct names."""
    entries = _expand(source)
    names = sample_names([entry.path for entry in entries], [entry.sample for entry in entries])
    return [Entry(e.path, name, e.coords, e.units, e.content) for e, name in zip(entries, names, strict=True)]


def _expand(source: Any) -> list[Entry]:
    if isinstance(source, Entry):
        return [source]
    if isinstance(source, str | os.PathLike):
        return [Entry(path) for path in _paths(os.fsdecode(source))]
    if is_network(source):
        return [Entry(Path("network"), str(source.name or "network"), content=source)]
    if hasattr(source, "read"):
        return [
            Entry(Path(str(getattr(source, "name", "sample"))), content=source.read(limits.FILE_BYTES + 1))
        ]
    if isinstance(source, Iterable):
        return [entry for item in source for entry in _expand(item)]
    raise InputError("Give a file.")


def _paths(text: str) -> list[Path]:
    path = Path(text)
    if path.is_dir():
        return sorted(
            p for p in path.iterdir() if SUFFIX.search(p.name) or p.suffix.lower() in _OTHER_SUFFIXES
        )
    if not path.exists() and re.search(r"[*?\[]", text):
        return [Path(p) for p in sorted(glob.glob(text, recursive=True))] or [path]
    return [path]
