"""The files that a source names, each with its sample name, before any is parsed."""

import glob
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import xarray as xr

from nrw._errors import InputError, QualityWarning
from nrw._io.files.content import HEAD, SUFFIXES, TABLE_SUFFIXES, file_bytes, stream_content
from nrw._io.files.names import natural_key, sample_names
from nrw._io.files.text import decode
from nrw._io.files.workbook import SWEEP, is_workbook, saved_sheets
from nrw._io.formats.network import is_network
from nrw._io.formats.tables.complex_cells import respelt
from nrw._io.formats.tables.headings import names_frequency, names_parameter
from nrw._io.formats.tables.layout import is_row
from nrw._io.formats.tables.material_table import material_titles
from nrw._io.join import split
from nrw._io.manifest.known_layers import Stack
from nrw._io.manifest.rows import is_manifest, read_manifest
from nrw._io.outputs import holds_several, is_output
from nrw._messages import Option, message_of

_TITLE_LINES = 100
MANIFEST = Option("manifest", of="read")
_SOURCES = (
    "a file name, a folder, a pattern such as 'data/*.s2p', an open file, a sweep, a skrf.Network "
    "or a list of those"
)


@dataclass(frozen=True)
class Entry:
    """One sample that is yet to be read: a file, its sample's name and what a manifest says of it.

    `units` are those of `coords`. `problem` is a fault in the manifest's row, raised on reading.
    `content` is the data, Network or Record of a source that is not a file on disk.
    """

    path: Path
    sample: str = ""
    coords: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    manifest: Path | None = None
    problem: str = ""
    content: Any = field(default=None, repr=False, compare=False)

    @property
    def files(self) -> list[Path]:
        """All that the sample rests on: its own file, the manifest and the results that give its layers."""
        layers = (path for value in self.coords.values() if isinstance(value, Stack) for path in value.files)
        return [self.path, *filter(None, [self.manifest]), *layers]


def list_entries(source: Any = None, *, manifest: Any = None, length_unit: str | None = None) -> list[Entry]:
    """The samples of a source or manifest, as `nrw.read` takes them, with distinct names.

    Only the first lines of tables are looked at. A file that is missing or bad fails when it is read.
    """
    if (source is None) == (manifest is None):
        raise InputError("Give either ", MANIFEST, f", which lists the files itself, or {_SOURCES}.")
    if manifest is not None:
        entries = _from_manifest(_one_file(manifest), length_unit)
    else:
        items = _flatten(source)
        entries = [entry for item in items for entry in _expand(item)]
        if len(entries) == 1 and not isinstance(items[0], Entry) and _is_manifest(entries[0]):
            entries = _from_manifest(entries[0], length_unit)
    if not entries:
        raise InputError(f"The list of files is empty. Give {_SOURCES}.")
    names = sample_names([entry.path for entry in entries], [entry.sample for entry in entries])
    return [replace(entry, sample=name) for entry, name in zip(entries, names, strict=True)]


def is_saved_campaign(entry: Entry) -> bool:
    """Whether a file is one for `load`, which can hold many samples and their settings."""
    is_netcdf = entry.path.suffix.lower() == ".nc"
    is_sweep_book = entry.path.suffix.lower() == ".xlsx" and saved_sheets(entry.path)[:1] == [SWEEP]
    return not entry.manifest and (is_netcdf or is_sweep_book or holds_several(entry.path, _head(entry.path)))


def _flatten(source: Any) -> list[Any]:
    if (
        isinstance(source, xr.Dataset | Entry | str | os.PathLike)
        or is_network(source)
        or hasattr(source, "read")
    ):
        return [source]
    if isinstance(source, bytes | bytearray):
        raise InputError("To read a file's content, wrap it: nrw.read(io.BytesIO(data)).")
    if isinstance(source, Mapping) or hasattr(source, "columns") or not isinstance(source, Iterable):
        raise InputError(f"Cannot read a {type(source).__name__}. Give {_SOURCES}.")
    items = sorted(source, key=str) if isinstance(source, set | frozenset) else source
    return [part for item in items for part in _flatten(item)]


def _expand(item: Any) -> list[Entry]:
    if isinstance(item, Entry):
        return [item]
    if isinstance(item, xr.Dataset):
        return [Entry(Path("sweep"), record.sample, content=record) for record in split(item)]
    if is_network(item):
        return [Entry(Path("network"), str(item.name or "network"), content=item)]
    if isinstance(item, str | os.PathLike):
        text = os.path.expanduser(os.fsdecode(item)) if "\0" not in str(item) else str(item)
        if not text or "\n" in text:
            raise InputError(f"{text[:40]!r} is not a file name. To read text, wrap it in io.StringIO.")
        if os.path.isdir(text):
            return _folder(Path(text))
        if not os.path.exists(text) and re.search(r"[*?\[]", text) and "\0" not in text:
            found = [Path(name) for name in glob.glob(text, recursive=True) if os.path.isfile(name)]
            if all(path.suffix.lower() == ".nc" for path in found):  # results hold S-parameters too
                entries = [Entry(path) for path in _in_order(found)]
            else:
                entries = _sweeps(found)
            return entries or [
                Entry(Path(text), problem="No sweep matches. Check the pattern and the folder.")
            ]
    return [_one_file(item)]


def _one_file(item: Any) -> Entry:
    if isinstance(item, str | os.PathLike):
        text = os.fsdecode(item)
        return Entry(Path(text if "\0" in text else os.path.expanduser(text)))
    if not hasattr(item, "read"):
        raise InputError(f"Give the manifest as a file name or an open file, not as a {type(item).__name__}.")
    name = getattr(item, "name", None)
    path = Path(os.fsdecode(name) if name and isinstance(name, str | bytes | os.PathLike) else "sample")
    try:
        return Entry(path, content=stream_content(item))
    except InputError as error:
        return Entry(path, problem=message_of(error))


def _from_manifest(entry: Entry, length_unit: str | None) -> list[Entry]:
    try:
        if entry.problem:
            raise InputError(entry.problem)
        data = file_bytes(entry.path) if entry.content is None else entry.content
        rows, units = read_manifest(data, entry.path, length_unit)
    except InputError as error:
        raise InputError(f"{entry.path}: ", message_of(error)) from None
    return [Entry(row.path, row.sample, row.coords, units, entry.path, row.problem) for row in rows]


def _folder(folder: Path) -> list[Entry]:
    try:
        paths = [path for path in folder.iterdir() if SUFFIXES.search(path.name) and not path.is_dir()]
    except OSError as error:
        raise InputError(
            f"{folder}: The folder cannot be opened ({error.strerror}). Check its permissions."
        ) from None
    if entries := _sweeps(paths):
        return entries
    raise InputError(
        f"{folder}: The folder holds no sweeps (Touchstone, CITI, CSV, text or .xlsx). "
        f"To search its subfolders, give a pattern such as '{folder / '**' / '*.s2p'}'."
    )


def _in_order(paths: list[Path]) -> list[Path]:
    shown = (path for path in paths if not path.name.startswith((".", "~$")))
    return sorted(shown, key=lambda path: natural_key(str(path)))


def _sweeps(paths: list[Path]) -> list[Entry]:
    """The files in natural order, without hidden files, nrw's outputs, manifests, materials and prose."""
    entries, others = [], []
    for path in _in_order(paths):
        is_table = TABLE_SUFFIXES.search(path.name)
        head = _head(path) if is_table or not SUFFIXES.search(path.name) else b""
        if is_output(path, head):
            continue
        if is_table and (is_manifest(head) or _is_other_text(head) or holds_several(path, head)):
            others.append(path.name)
        else:
            entries.append(Entry(path))
    if others:
        text = f"Not single sweeps, so left out: {', '.join(others)}. To use a manifest, give it as "
        warnings.warn(QualityWarning(text, MANIFEST, "."), stacklevel=2)
    return entries


def _is_manifest(entry: Entry) -> bool:
    if entry.content is None:
        return TABLE_SUFFIXES.search(entry.path.name) is not None and is_manifest(_head(entry.path))
    if isinstance(entry.content, str):
        return is_manifest(entry.content[:HEAD].encode(errors="replace"))
    return isinstance(entry.content, bytes) and is_manifest(
        entry.content if is_workbook(entry.content) else entry.content[:HEAD]
    )


def _head(path: Path) -> bytes:
    """The start of a text file or the whole of a workbook; nothing if it cannot be opened."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            head = file.read(HEAD)
        return file_bytes(path) if is_workbook(head) else head
    except (OSError, ValueError):
        return b""


def _is_other_text(head: bytes) -> bool:
    """Whether a file is a table of εr and μr, or prose: neither rows of numbers nor a sweep's headings."""
    try:
        lines = respelt(decode(head)).split("\n")
    except InputError:
        return False  # empty, damaged or a workbook: reading it will tell
    if not any(map(names_parameter, lines[:_TITLE_LINES])) and len(material_titles(head)) > 1:
        return True
    if any(line.startswith(("!", "%", "[")) for line in lines[:1]) or any(map(is_row, lines)):
        return False
    return not any(
        names_frequency(line) and names_parameter(line) and re.search("[,;\t]", line) for line in lines
    )
