"""From an entry to its record, with the file named in whatever goes wrong."""

import os
import stat
from pathlib import Path

from nrw._errors import InputError
from nrw._io.entries import Entry
from nrw._io.names import printable
from nrw._io.parsers import limits, parse
from nrw._io.parsers.network import is_network, parse_network
from nrw._io.parsers.options import Options
from nrw._io.parsers.record import Record


def load_record(entry: Entry, options: Options) -> Record:
    """Parse one entry. What a manifest says of the sample overrides what the file says."""
    network = entry.content is not None and is_network(entry.content)
    where = entry.sample if network else printable(str(entry.path))
    try:
        if network:
            record = parse_network(entry.content, options)
        else:
            data = file_bytes(entry.path) if entry.content is None else entry.content
            record = parse(data, entry.path.name, options)
            record.coords = {"file": where} | record.coords
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    record.sample = entry.sample
    record.doubts = [f"{where}: {doubt}" for doubt in record.doubts]
    for name, value in entry.coords.items():
        if name == "fixture":
            record.attrs[name] = value
        elif value == value or name not in record.coords:  # NaN is an empty cell
            record.coords[name] = value
    record.labels = {name: {"units": units} for name, units in entry.units.items()}
    return record


def file_bytes(path: Path) -> bytes:
    """The content of a file, refused unread if it is over the limit."""
    try:
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            limits.check_size(status.st_size)
            return file.read() if stat.S_ISREG(status.st_mode) else file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("No such file. Check the name and the folder.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be opened ({reason}). Check its name and permissions.") from None
