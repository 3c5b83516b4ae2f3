"""The content of a file on disk or of an open one, within the limit of size."""

import os
import re
import stat
from pathlib import Path
from typing import Any

from nrw._errors import InputError
from nrw._io.files import limits

#: The suffixes of tables, which may hold anything.
TABLE_SUFFIXES = re.compile(r"\.(?:csv|tsv|txt|dat|prn|xlsx)$", re.IGNORECASE)
#: The suffixes of all files that may hold a sweep: Touchstone, CITI and tables.
SUFFIXES = re.compile(rf"\.(?:[syzhg][0-9]+p|snp|ts|cti|citi)$|{TABLE_SUFFIXES.pattern}", re.IGNORECASE)
#: A stream is read this many bytes at a time, so that an endless one is refused soon after the limit.
_BYTES_AT_ONCE = 2**20


def file_bytes(path: Path) -> bytes:
    """The content of a file, refused unread if it is over the limit."""
    try:
        with open(path, "rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            limits.check_size(status.st_size)
            return file.readall() if stat.S_ISREG(status.st_mode) else b"".join(_pieces(file))
    except FileNotFoundError:
        raise InputError("No such file. Check the name and the folder.") from None
    except InputError:  # It is a ValueError too.
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"The file cannot be opened ({reason}). Check its name and permissions.") from None


def stream_content(file: Any) -> bytes | str:
    """What is left in an open file, text or binary. The file stays open."""
    try:
        pieces = _pieces(file)
    except UnicodeError as error:
        raise InputError(
            f"The file was opened with the wrong encoding ({error}). Open it with 'rb'."
        ) from None
    except InputError:  # It is a ValueError too.
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"The open file cannot be read ({error}). Open it for reading, with 'rb'.") from None
    return "".join(pieces) if pieces and isinstance(pieces[0], str) else b"".join(pieces)


def _pieces(file: Any) -> list[Any]:
    pieces = []
    size = 0
    while piece := file.read(_BYTES_AT_ONCE):
        pieces.append(piece)
        size += len(piece)
        limits.check_size(size)
    return pieces
