"""A file that is about to be identified or opened, and the record of a format that may know it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Generic, TypeVar

from nrw._io.files.content import file_bytes
from nrw._io.files.text import decode, narrow
from nrw._io.files.workbook import is_workbook, read_sheets, saved_sheets, sheet_text

#: The bytes at the start of a text file that are enough to tell what it is. A judgement.
HEAD_BYTES = 2**15
#: The lines of a text file, or rows of a sheet, that are sure to hold its headings. A judgement.
HEAD_LINES = 200

Arguments = TypeVar("Arguments")
Opened = TypeVar("Opened")


class Content(Enum):
    """What a file holds."""

    #: The S-parameters of one sample.
    SWEEP = auto()
    #: The S-parameters of several samples, as `nrw.save` writes them.
    SWEEPS = auto()
    #: A saved result that still has the S-parameters that it came from.
    RESULT_WITH_SWEEPS = auto()
    #: Anything else that `nrw.save` wrote: a result, a plan, a design or a position.
    RESULT = auto()
    #: A table of εr and μr from elsewhere.
    MATERIAL = auto()
    MANIFEST = auto()
    #: What nrw writes and never reads: a report, a figure, or a material for a field solver.
    EXPORT = auto()
    #: Text without rows of numbers, such as notes.
    PROSE = auto()
    #: Nothing that a format recognises. The file may be missing, damaged, or a table without headings.
    UNKNOWN = auto()


class InputFile:
    """A file on disk, or the `content` of one that is in memory. Nothing is read until it is needed.

    Given its content, the `path` is only a name, and no file is opened. `has_named_columns` says that the
    user has named the columns, so that the file is a table unless it is beyond doubt something else.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        content: bytes | str | None = None,
        *,
        has_named_columns: bool = False,
    ) -> None:
        self.path = path if isinstance(path, Path) else Path(path)
        self.is_on_disk = content is None
        self.has_named_columns = has_named_columns
        self._content = content

    @property
    def content(self) -> bytes | str:
        """The whole file. It is text only if it was given so. Raises InputError if it cannot be read."""
        if self._content is None:
            self._content = file_bytes(self.path)
        return self._content

    @property
    def data(self) -> bytes:
        """The whole file as bytes."""
        return _as_bytes(self.content)

    @cached_property
    def head(self) -> bytes:
        """The first bytes. There are none if the file cannot be opened, or is a pipe that would lose them."""
        if self._content is not None:
            return _as_bytes(self._content[:HEAD_BYTES])
        try:
            if not self.path.is_file():
                return b""
            with self.path.open("rb") as file:
                return file.read(HEAD_BYTES)
        except (OSError, ValueError):
            return b""

    @property
    def is_workbook(self) -> bool:
        return is_workbook(self.head)

    @cached_property
    def saved_sheets(self) -> list[str]:
        """The names of the sheets if this is a workbook that `nrw.save` wrote, and otherwise none."""
        if not self.is_workbook:
            return []
        return saved_sheets(self.path if self.is_on_disk else self.data)

    @cached_property
    def text(self) -> str:
        """The whole of a text file. Raises InputError if it is not one."""
        return narrow(decode(self.content))

    @cached_property
    def first_lines(self) -> list[str]:
        """The start of each sheet of a workbook, or that of a text file. Raises InputError if damaged."""
        if self.is_workbook:
            return [sheet_text(rows) for rows in read_sheets(self.data, rows=HEAD_LINES)]
        return [narrow(decode(self.head))]


@dataclass(frozen=True)
class FileFormat(Generic[Arguments, Opened]):
    """One kind of file. Like a backend of xarray, it says whether it can open a file, and opens it."""

    #: What the file holds, or None if it is not of this format. An InputError counts as None.
    content_of: Callable[[InputFile], Content | None]
    #: What is in the file, given the user's arguments. Its errors do not name the file.
    open: Callable[[InputFile, Arguments], Opened]


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode(errors="replace") if isinstance(content, str) else content
