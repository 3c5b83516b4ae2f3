"""Reading sweeps."""

import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from nrw._errors import QualityWarning
from nrw._io.entries import Entry, list_entries
from nrw._io.join import assemble, join
from nrw._io.loading import load_record
from nrw._io.names import stem
from nrw._io.parsers.options import Options

__all__ = ["Entry", "join", "list_entries", "read", "read_bytes", "read_entry"]


def read(source: Any = None, *, manifest: Any = None, **options: Any) -> xr.Dataset:
    """Read two-port S-parameters."""
    return assemble([load_record(e, Options(**options)) for e in list_entries(source, manifest=manifest)])


def read_entry(entry: Entry, **options: Any) -> xr.Dataset:
    """The one-sample sweep of an entry. `options`: ports, frequency_unit, data_format, columns."""
    record = load_record(entry, Options(**options))
    for doubt in record.doubts:
        warnings.warn(doubt, QualityWarning, stacklevel=2)
    return assemble([record])


def read_bytes(data: bytes, name: str, **options: Any) -> xr.Dataset:
    """The one-sample sweep in the content of a file called `name`. It never opens another file."""
    return read_entry(Entry(Path(name), stem(Path(name)), content=data), **options)
