"""From the text of any table to its frequencies and its columns."""

from collections.abc import Sequence
from typing import NamedTuple

from nrw._errors import InputError
from nrw._io.files.input_file import HEAD_BYTES, HEAD_LINES
from nrw._io.files.text import excerpt
from nrw._io.formats.options import Options
from nrw._io.formats.tables.columns import TextColumn, columns_of
from nrw._io.formats.tables.frequencies import frequencies_of, shared_frequencies
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.layout import find_blocks
from nrw._io.formats.tables.vocabulary import RowBlock, Vocabulary
from nrw._io.formats.values import not_in_frequency
from nrw._physics.types import Floats


class ParsedTable(NamedTuple):
    """A table whose columns are yet to be turned into values."""

    #: In Hz, in the order of the rows.
    frequency: Floats
    #: The columns of all its blocks, each with a cell for every frequency.
    columns: list[TextColumn]
    #: All its lines that are not rows of numbers.
    comments: str
    #: Sentences for a QualityWarning.
    doubts: list[str]

    def columns_of_kind(self, *kinds: str) -> list[TextColumn]:
        return [column for column in self.columns if column.heading.kind in kinds]


def parse_table(text: str, vocabulary: Vocabulary, options: Options, header: str = "") -> ParsedTable:
    """The table in `text`. It may have several blocks, if they share their frequencies.

    A `header` from elsewhere, such as another sheet, is added to its comments.
    """
    blocks, comments = find_blocks(text, vocabulary)
    if header:
        comments = f"{comments}\n{header}"
    last_line = text.count("\n") + 1
    axes: list[Floats] = []
    columns: list[TextColumn] = []
    doubts: list[str] = []
    for block in _blocks_with_values(blocks, vocabulary, comments, options):
        own_columns = columns_of(block, vocabulary, last_line, doubts)
        axes += frequencies_of(block, own_columns, vocabulary, comments, options.frequency_unit)
        columns += own_columns
    return ParsedTable(shared_frequencies(axes, vocabulary), columns, comments, doubts)


def first_headings(text: str, vocabulary: Vocabulary) -> list[tuple[str, Heading]]:
    """The titles near the start of `text` that are understood, with their meaning."""
    start = "\n".join(text[:HEAD_BYTES].split("\n")[:HEAD_LINES])
    try:
        blocks, _ = find_blocks(start, vocabulary, is_whole=False)
    except InputError:
        return []
    pairs = (pair for block in blocks for pair in zip(block.titles, block.headings, strict=False))
    return [(title, heading) for title, heading in pairs if heading.kind]


def _blocks_with_values(
    blocks: list[RowBlock], vocabulary: Vocabulary, comments: str, options: Options
) -> list[RowBlock]:
    """The blocks that hold the vocabulary's quantities, by their own headings or by the user's."""
    if not blocks:
        raise vocabulary.refusal_without_rows(comments)
    headed = [block for block in blocks if block.places_of(*vocabulary.quantities)]
    chosen = headed or [max(blocks, key=lambda block: len(block.rows))]
    for block in chosen:
        if options.columns is not None:
            _impose(block, options.columns, vocabulary)
        elif not headed:
            _refuse_time(block)
            _impose(block, vocabulary.default_titles(block, comments, options), vocabulary)
        _refuse_time(block)
        if not block.places_of("frequency"):
            raise InputError(
                f"No column is headed frequency (found {excerpt(', '.join(block.titles))}). ",
                vocabulary.hints.name_the_columns,
            )
    return chosen


def _impose(block: RowBlock, titles: Sequence[str | None], vocabulary: Vocabulary) -> None:
    """Put these titles in the place of the block's own."""
    hints = vocabulary.hints
    if not block.width <= len(titles) <= max(len(block.first_row), len(block.titles)):
        raise InputError(
            hints.columns, f" has {len(titles)} headings, but the table has {block.width} columns."
        )
    block.titles = [title or "" for title in titles]
    block.headings = vocabulary.interpret(titles)
    for title, heading in zip(titles, block.headings, strict=True):
        if title and not heading.kind:
            raise InputError(
                f"Cannot understand {title!r} in ",
                hints.columns,
                "; an empty name leaves a column out. ",
                hints.name_the_columns,
            )


def _refuse_time(block: RowBlock) -> None:
    times = block.places_of("time")
    if times and not block.places_of("frequency"):
        raise not_in_frequency(f"The rows are listed by {excerpt(block.titles[times[0]])}")
