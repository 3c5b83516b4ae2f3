"""Writing to the terminal: messages on standard error, and tables and data on standard output."""

import io
import sys
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from nrw._errors import InputError
from nrw._io.files.progress import note

#: Of the samples or files that a remark applies to, this many are named, and the rest counted. A judgement.
MOST_NAMED = 10

#: The control characters of ASCII and Latin-1, without the line break.
_CONTROLS = {*range(0x20), *range(0x7F, 0xA0)} - {ord("\n")}
#: Unicode's marks that turn the direction of text.
_DIRECTION_MARKS = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}
_ESCAPES = {code: chr(code).encode("unicode_escape").decode() for code in _CONTROLS | _DIRECTION_MARKS}


class AlreadyReported(InputError):
    """Ends a run whose error has been printed already."""


def escaped(text: str) -> str:
    """`text` with an escape, such as \\x1b, for each character that would act on a terminal."""
    return text.translate(_ESCAPES)


def say(text: str) -> None:
    """Print a message on standard error."""
    note(escaped(text))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """Print columns in full whatever the terminal's width: the first flush left, the others flush right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        paddings = [" " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        flush_left = row[0] + paddings[0]
        flush_right = [padding + cell for padding, cell in zip(paddings[1:], row[1:], strict=True)]
        print("  ".join([flush_left, *flush_right]).rstrip())


def _width(text: str) -> int:
    """The columns that `text` takes on a terminal, where a Chinese or Japanese character takes two."""
    return sum(2 if unicodedata.east_asian_width(character) in ("W", "F") else 1 for character in text)


@contextmanager
def binary_output() -> Iterator[IO[bytes]]:
    """Standard output. Under PYTHONUNBUFFERED it gets a buffer, or a short write would pass unseen."""
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
