"""What the one parser needs to know about a kind of table."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.formats.options import Options
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.values import Hints
from nrw._physics.types import Floats


@dataclass
class RowBlock:
    """A run of rows of numbers, with the text above it."""

    #: Each line of that text, after its number in the file.
    above: list[tuple[int, str]]
    delimiter: str
    rows: list[str] = field(default_factory=list)
    #: The number of each row's line in the file.
    lines: list[int] = field(default_factory=list)
    #: The text that heads each column, and what that means.
    titles: list[str] = field(default_factory=list)
    headings: list[Heading] = field(default_factory=list)

    @property
    def first_row(self) -> list[str]:
        return cells.split(self.rows[:1], self.delimiter)[0]

    @property
    def width(self) -> int:
        """The number of columns, up to the last that is filled in the first row."""
        return len(cells.trimmed(self.first_row))

    def places_of(self, *kinds: str) -> list[int]:
        """The indices of the columns whose headings are of these kinds."""
        return [place for place, heading in enumerate(self.headings) if heading.kind in kinds]


class Vocabulary(ABC):
    """The words in which a kind of table is written, and in which it is refused."""

    #: The kinds of heading that hold the values, one of which a block must have.
    quantities: ClassVar[tuple[str, ...]]
    #: The further kinds whose cells every row must have.
    further_kinds: ClassVar[tuple[str, ...]] = ()
    #: The remedies, as arguments of the public function that opens such tables.
    hints: ClassVar[Hints]
    #: Whether people go on working in such tables. There may then be notes beside the columns, and copies of
    #: the frequencies that are rounded or have no unit. In an export, each of those is a sign of damage.
    is_worksheet: ClassVar[bool]

    @abstractmethod
    def interpret(self, titles: Sequence[str | None]) -> list[Heading]:
        """The meaning of each title in a row. None is a column that the user leaves out."""

    @abstractmethod
    def completed(self, titles: list[str], lines_above: list[str]) -> list[str]:
        """The titles with what the lines above them add to their meaning."""

    @abstractmethod
    def prepared(self, text: str) -> str:
        """The text with the same lines, in which rows of numbers can be told from other lines."""

    @abstractmethod
    def refusal_without_rows(self, comments: str) -> InputError:
        """The error for a file that has nothing but these lines of text."""

    @abstractmethod
    def default_titles(self, block: RowBlock, comments: str, options: Options) -> list[str]:
        """The titles of a block whose own name none of the quantities. Raises InputError if in doubt."""

    def customary_unit(self, block: RowBlock, comments: str, numbers: Floats) -> str | None:
        """The unit of frequency that the program behind a table uses without saying so."""
        return None
