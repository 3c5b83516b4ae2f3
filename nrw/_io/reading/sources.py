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
from nrw._io.files.content import SUFFIXES, TABLE_SUFFIXES, stream_content
from nrw._io.files.input_file import Content, InputFile
from nrw._io.files.names import natural_key, sample_names
from nrw._io.formats.network import is_network
from nrw._io.formats.parameter_names import names_parameter
from nrw._io.identify import could_hold, identify, identify_output, needs_load
from nrw._io.join import split
from nrw._io.manifest.known_layers import LayersWithFiles
from nrw._io.manifest.rows import MANIFEST
from nrw._messages import Option, message_of

MANIFEST_OPTION = Option("manifest", of="read")
#: What folders and patterns leave out in silence, because nrw wrote it.
_OUTPUTS = (Content.RESULT, Content.RESULT_WITH_SWEEPS, Content.EXPORT)
#: What they leave out with a warning, if it is a table or text.
_OTHER_TABLES = (Content.SWEEPS, Content.MANIFEST, Content.MATERIAL, Content.PROSE)
#: A table's mention of an S-parameter counts within this many first lines. A judgement.
_TITLE_LINES = 100
#: An error quotes this many characters of what was given as a file name.
_NAME_SHOWN = 40
_SOURCES = (
    "a file name, a folder, a pattern such as 'data/*.s2p', an open file, a sweep, a skrf.Network "
    "or a list of those"
)


@dataclass(frozen=True)
class Entry:
    """One sample that is yet to be read: a file, its sample's name and what a manifest says of it."""

    path: Path
    sample: str = ""
    #: The lengths, layers, fixture and labels in its row of the manifest, and the units of those labels.
    coords: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    manifest: Path | None = None
    #: A fault that is known already, and is raised on reading.
    problem: str = ""
    #: The bytes, text, Network or Record of a source that is not a file on disk.
    content: Any = field(default=None, repr=False, compare=False)
    #: The stored text of each further setting in its row.
    settings: dict[str, str] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """All that the sample rests on: its own file, the manifest and the results that give its layers."""
        files = [self.path, self.manifest] if self.manifest else [self.path]
        for value in self.coords.values():
            if isinstance(value, LayersWithFiles):
                files += value.files
        return files


def list_entries(source: Any = None, *, manifest: Any = None, length_unit: str | None = None) -> list[Entry]:
    """The samples of a source or manifest, as `nrw.read` takes them, with distinct names.

    No sweep is parsed yet, so a file that is missing or bad fails only when it is read.
    """
    if (source is None) == (manifest is None):
        raise InputError("Give either ", MANIFEST_OPTION, f", which lists the files itself, or {_SOURCES}.")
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
    return not entry.manifest and needs_load(InputFile(entry.path))


def _flatten(source: Any) -> list[Any]:
    """The single sources in lists that may be nested."""
    is_open_file = hasattr(source, "read")
    if isinstance(source, xr.Dataset | Entry | str | os.PathLike) or is_open_file or is_network(source):
        return [source]
    if isinstance(source, bytes | bytearray):
        raise InputError("To read a file's content, wrap it: nrw.read(io.BytesIO(data)).")
    is_data_frame = hasattr(source, "columns")
    if isinstance(source, Mapping) or is_data_frame or not isinstance(source, Iterable):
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
        name = _file_name(item)
        if not name or "\n" in name:
            raise InputError(
                f"{name[:_NAME_SHOWN]!r} is not a file name. To read text, wrap it in io.StringIO."
            )
        if os.path.isdir(name):
            return _folder(Path(name))
        if not os.path.exists(name) and re.search(r"[*?\[]", name) and "\0" not in name:
            return _matches(name)
    return [_one_file(item)]


def _file_name(path: str | os.PathLike[str]) -> str:
    """The name with ~ expanded. One with a zero byte stays as it is, to be refused when it is opened."""
    name = os.fsdecode(path)
    return name if "\0" in name else os.path.expanduser(name)


def _matches(pattern: str) -> list[Entry]:
    found = [Path(name) for name in glob.glob(pattern, recursive=True) if os.path.isfile(name)]
    # Whoever asks only for NetCDF files means the results among them too, which hold S-parameters.
    is_all_netcdf = all(path.suffix.lower() == ".nc" for path in found)
    entries = [Entry(path) for path in _in_order(found)] if is_all_netcdf else _sweeps(found)
    return entries or [Entry(Path(pattern), problem="No sweep matches. Check the pattern and the folder.")]


def _one_file(item: Any) -> Entry:
    """The entry of a path or of an open file."""
    if isinstance(item, str | os.PathLike):
        return Entry(Path(_file_name(item)))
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
        rows = MANIFEST.open(InputFile(entry.path, entry.content), length_unit)
    except InputError as error:
        raise InputError(f"{entry.path}: ", message_of(error)) from None
    return [Entry(manifest=entry.path, **row._asdict()) for row in rows]


def _folder(folder: Path) -> list[Entry]:
    try:
        paths = [path for path in folder.iterdir() if SUFFIXES.search(path.name) and not path.is_dir()]
    except OSError as error:
        raise InputError(
            f"{folder}: The folder cannot be opened ({error.strerror}). Check its permissions."
        ) from None
    entries = _sweeps(paths)
    if entries:
        return entries
    raise InputError(
        f"{folder}: The folder holds no sweeps (Touchstone, CITI, CSV, text or .xlsx). "
        f"To search its subfolders, give a pattern such as '{folder / '**' / '*.s2p'}'."
    )


def _in_order(paths: list[Path]) -> list[Path]:
    """In natural order, without hidden files and the lock files of Office."""
    shown = (path for path in paths if not path.name.startswith((".", "~$")))
    return sorted(shown, key=lambda path: natural_key(str(path)))


def _sweeps(paths: list[Path]) -> list[Entry]:
    """The files in natural order, without hidden files, nrw's outputs, manifests, materials and prose."""
    entries = []
    left_out = []
    for path in _in_order(paths):
        if TABLE_SUFFIXES.search(path.name):
            content = _content_of_table(InputFile(path))
            if content in _OTHER_TABLES:
                left_out.append(path.name)
            elif content not in _OUTPUTS:
                entries.append(Entry(path))
        elif SUFFIXES.search(path.name) or not _is_output(path):
            entries.append(Entry(path))
    if left_out:
        text = f"Not single sweeps, so left out: {', '.join(left_out)}. To use a manifest, give it as "
        warnings.warn(QualityWarning(text, MANIFEST_OPTION, "."), stacklevel=2)
    return entries


def _content_of_table(file: InputFile) -> Content:
    """What a table holds for `read`, which tries one of εr and μr too if a sweep may be in it."""
    content = identify(file)
    return Content.SWEEP if content is Content.MATERIAL and _may_hold_sweep(file) else content


def _may_hold_sweep(file: InputFile) -> bool:
    """Whether a table of εr and μr may have S-parameters as well, if only for `columns` to name."""
    if file.is_workbook or could_hold(file, Content.SWEEP):
        return True
    (start,) = file.first_lines
    return any(map(names_parameter, start.split("\n")[:_TITLE_LINES]))


def _is_output(path: Path) -> bool:
    """Whether nrw wrote the file, and it is not the sweep of one sample."""
    return identify_output(InputFile(path)) in (*_OUTPUTS, Content.SWEEPS)


def _is_manifest(entry: Entry) -> bool:
    is_table_on_disk = entry.content is None and TABLE_SUFFIXES.search(entry.path.name)
    if is_table_on_disk or isinstance(entry.content, str | bytes):
        return identify(InputFile(entry.path, entry.content)) is Content.MANIFEST
    return False
