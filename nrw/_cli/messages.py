"""What the commands say on standard error, and their standard output."""

import io
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from nrw._cli.wording import worded
from nrw._io.files.progress import note

#: Control characters but the line break, and the marks that turn the direction of text.
_CONTROLS = (*range(10), *range(11, 32), *range(127, 160), *range(0x202A, 0x202F), *range(0x2066, 0x206A))
_SPELLED_OUT = {code: ascii(chr(code))[1:-1] for code in _CONTROLS}


def plain(text: str) -> str:
    """`text` with the characters that would act on a terminal spelled out."""
    return text.translate(_SPELLED_OUT)


def say(text: str) -> None:
    """Print a message as it stands."""
    note(plain(text))


def complain(message: str | BaseException, label: str = "error") -> None:
    """Print a message of the library's, with flags for its remedies."""
    say(f"{label}: {worded(message)}")


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """In place of `warnings.showwarning`: the warning without Python's file and line."""
    complain(message, "warning")


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print columns in full whatever the terminal's width: the first flush left, the others flush right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        cells = [" " * (width - _width(cell)) + cell for cell, width in zip(others, widths[1:], strict=True)]
        print("  ".join([first + " " * (widths[0] - _width(first)), *cells]).rstrip())


@contextmanager
def binary_output() -> Iterator[IO[bytes]]:
    """Standard output. Under PYTHONUNBUFFERED it gets a buffer, or a short write would pass unseen."""
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(character) in "WF") for character in text)
