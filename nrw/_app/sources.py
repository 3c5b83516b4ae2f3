"""What can be opened, each with the Python that opens it again."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from nrw._errors import InputError
from nrw._io.join import assemble
from nrw._io.loading import load_record
from nrw._io.names import stem
from nrw._io.parsers.options import Options
from nrw._io.read import Entry, list_entries
from nrw._io.store import load, load_bytes

MAX_SAMPLES = 50


@dataclass(frozen=True, eq=False)
class Source:
    """A sweep or a saved result. `code` is an expression that gives `data`; None for the user's own."""

    data: xr.Dataset
    code: str | None
    file: str | None = None
    """The path, if `code` only reads that one file."""
    doubts: tuple[str, ...] = ()
    is_example: bool = False


def from_example() -> Source:
    from nrw._example import example

    return replace(from_dataset(example(), "nrw.example()"), is_example=True)


def from_dataset(data: xr.Dataset, code: str | None = None) -> Source:
    """A sweep or a result on (sample, frequency), in memory."""
    if not {"s11", "s21"} <= set(data.data_vars) or "frequency" not in data.dims:
        raise InputError(
            "There are no S-parameters along frequency to work from. Open a sweep, or a result of "
            "nrw.extract; a table of εr and μr can be a reference."
        )
    if "sample" not in data.dims:
        data = data.expand_dims("sample")
    if "sample" not in data.coords:
        data = data.assign_coords(sample=[f"sample {place + 1}" for place in range(data.sizes["sample"])])
    for name in ("s11", "thickness", "d1", "d2", "air_gap"):
        if name in data.variables and (swept := set(data[name].dims) - {"sample", "frequency"}):
            dim = swept.pop()
            raise InputError(f"The data are swept along {dim!r}. Select one value, as in .isel({dim}=0).")
    check_count(data.sizes["sample"])
    return Source(data.compute(), code)


def from_upload(content: bytes, name: str) -> Source:
    """The content of a file that a browser sent. No file on this machine is opened."""
    if name.lower().endswith(".nc"):
        return from_dataset(load_bytes(content, name), f"nrw.load({name!r})")
    return _from_entry(Entry(Path(name), stem(Path(name)), content=content))


def from_files(files: Iterable[str | os.PathLike[str]]) -> list[Source]:
    """Paths, globs and folders of measurements, and saved results."""
    sources = []
    for path in map(os.fspath, files):
        if path.lower().endswith(".nc"):
            sources.append(from_dataset(load(path), f"nrw.load({path!r})"))
        else:
            entries = list_entries(path)
            check_count(len(entries))
            sources += [_from_entry(replace(entry, sample=stem(entry.path))) for entry in entries]
    return sources


def check_count(samples: int) -> None:
    if not 0 < samples <= MAX_SAMPLES:
        raise InputError(
            f"The dashboard holds 1 to {MAX_SAMPLES} samples, and that would be {samples:,}. "
            "Select some, or run them all through nrw extract."
        )


def _from_entry(entry: Entry) -> Source:
    record = load_record(entry, Options())
    return Source(assemble([record]), f"nrw.read({str(entry.path)!r})", str(entry.path), tuple(record.doubts))
