"""Where the headings and the rows of numbers lie among a table's titles, comments and empty rows."""

import re
from collections.abc import Iterator

from nrw._errors import InputError
from nrw._io.files import cells, limits
from nrw._io.files.text import excerpt
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.vocabulary import RowBlock, Vocabulary
from nrw._io.formats.values import CUT_OFF

#: The headings are among this many last lines above a block. A few, such as BEGIN, may follow them.
LINES_NEAR_BLOCK = 8
#: One heading may be spread over this many lines, such as the name, the part and the unit.
_TALLEST_HEADING = 3
#: A file with more lines of text than this is no table. A judgement.
_MOST_TEXT_LINES = 20_000
#: A row of headings scores one point for each column that is understood, and this much more if the column
#: states its part or unit. A judgement.
_SCORE_FOR_PART = 0.5
#: It scores this much more again if the title has no further words. A judgement.
_SCORE_FOR_EXACT = 0.1

_SPREADSHEET_ERROR = re.compile(r"#(?:DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|N/A)")
_EMPTY_LINE = re.compile(r"[\s,;|\"'=:*_#-]*")
_ONLY_NUMBERS = re.compile(r"[\s,;|\"']*[-+]?\.?\d[\d\s.,;|eE+\"'-]*")
_STARTS_WITH_NUMBER = re.compile(r"[\s,;|\"']*[-+]?\.?\d[\d.eE+-]*\"?(?:[,;|\t]|\s*$|\s+[-+.\d])")

_COMMENT_MARK = re.compile(r"^(\"?) *(?:[!#%]+|//) *(?:DATA )?")
#: COMSOL's "S-parameter, dB, 21 component", whose commas separate nothing.
_COMSOL_PARAMETER = re.compile(r"(?i)s-parameter,? (db)?[, ]*(\d\d)[ -]component")
#: The commas in S1,1, S(1,1) and S1,1/abs,dB, which separate nothing either.
_INNER_COMMA = re.compile(r"(?i)(?<=s\d),(?=\d)|(?<=/abs),|(?<=/arg),|,(?=[\w :.=-]{1,60}[)\]])")
#: What stands for such a comma while a line is split.
_HIDDEN_COMMA = "\1"


def find_blocks(text: str, vocabulary: Vocabulary, *, is_whole: bool = True) -> tuple[list[RowBlock], str]:
    """The blocks of a table with their headings, and all its other lines as its comments.

    If `text` is only the start of a file, `is_whole` is False, and no END is expected.
    """
    blocks: list[RowBlock] = []
    above: list[tuple[int, str]] = []
    comments: list[str] = []
    for number, line in cells.numbered_lines(vocabulary.prepared(text)):
        follows_row = bool(blocks) and not above
        # Nearly all lines are plain numbers below a row, and need no closer look.
        if not (follows_row and _ONLY_NUMBERS.fullmatch(line)):
            if _EMPTY_LINE.fullmatch(line):
                continue
            # Below a row, a line that starts with a number is a row too, though perhaps a damaged one.
            if not (follows_row and _STARTS_WITH_NUMBER.match(line)) and not is_row(line):
                above.append((number, line))
                comments.append(line.strip().rstrip(",;\t"))
                if len(comments) > _MOST_TEXT_LINES:
                    raise InputError(
                        f"Over {_MOST_TEXT_LINES:,} lines are not numbers. Check that this is a sweep."
                    )
                continue
        if not follows_row:
            block = _block_below(above, line, len(blocks), vocabulary)
            if not (blocks and _continues(block, blocks[-1], line, vocabulary)):
                blocks.append(block)
            above = []
        blocks[-1].rows.append(line)
        blocks[-1].lines.append(number)
        limits.check_points(len(blocks[-1].rows))
    if is_whole and blocks and not above and _has_begin(blocks[-1]) and not _is_end(comments[-1]):
        raise InputError(f"The data after BEGIN have no END. {CUT_OFF}")
    return blocks, "\n".join(comments)


def is_row(line: str) -> bool:
    """Whether a line is mostly numbers, or has as many as a row of a sweep."""
    if _is_comment(line):
        return False
    _, numbers, others = cells.find_delimiter(without_comment(line))
    return (numbers >= 2 and numbers > others) or numbers >= cells.USUAL_NUMBERS


def without_comment(row: str) -> str:
    """A row up to its "!", unless that ends a spreadsheet's error value."""
    return row if "!" not in row or _SPREADSHEET_ERROR.search(row) else row.partition("!")[0]


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(("!", "#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)


def _has_begin(block: RowBlock) -> bool:
    return any(re.match(r'[\s"]*BEGIN\b', line) for _, line in block.above)


def _is_end(line: str) -> bool:
    return line.strip(' \t,;"').upper() == "END"


def _block_below(
    above: list[tuple[int, str]], row: str, blocks_so_far: int, vocabulary: Vocabulary
) -> RowBlock:
    """The block that would begin with this row, with its headings but as yet no rows."""
    block = RowBlock(above, cells.find_delimiter(without_comment(row)).delimiter)
    width = len(cells.trimmed(cells.split([row], block.delimiter)[0]))
    if width > limits.COLUMNS or blocks_so_far > limits.COLUMNS:
        raise InputError(
            f"The table has more than the limit of {limits.COLUMNS} columns. Export fewer traces."
        )
    _find_headings(block, width, vocabulary)
    return block


def _continues(block: RowBlock, last: RowBlock, row: str, vocabulary: Vocabulary) -> bool:
    """Whether the rows of a new block only go on with the last one, after comments or repeated headings."""
    if not last.places_of(*vocabulary.quantities):
        # A table without headings goes on. A single row of numbers, such as a date, was no table.
        return not last.headings and not block.headings and len(last.rows) > 1
    if block.headings:
        return block.titles == last.titles
    for number, line in block.above:
        ends_the_data = _is_end(line) and not _STARTS_WITH_NUMBER.match(row)
        if not _is_comment(line) and not ends_the_data:
            raise InputError(
                f"Line {number}, {excerpt(line)}, stands between rows of numbers. "
                "Repair it, or begin it with ! to make it a comment."
            )
    return True


def _find_headings(block: RowBlock, width: int, vocabulary: Vocabulary) -> None:
    """Take the line, or the few lines read downwards, that explain the most columns."""
    lines = [line for _, line in block.above if len(line) <= cells.LONGEST_ROW]
    split_lines = [_split_titles(line, block.delimiter, width) for line in lines[-LINES_NEAR_BLOCK:]]
    # Where spaces separate the cells, an empty one does not show, so hardly a title may be missing.
    fewest_titles = max(2, width - 1) if block.delimiter == " " else 2
    best = 0.0
    for titles in _alone_and_stacked(split_lines):
        if len(titles) < fewest_titles:
            continue
        titles = vocabulary.completed(titles, lines)
        headings = vocabulary.interpret(titles + [""] * (width - len(titles)))
        score = sum(
            _score(one) for one in headings if one.kind in (*vocabulary.quantities, "frequency", "time")
        )
        if score > best:
            best = score
            block.titles = titles
            block.headings = headings


def _score(heading: Heading) -> float:
    score = 1.0
    if heading.part:
        score += _SCORE_FOR_PART
    if heading.exact:
        score += _SCORE_FOR_EXACT
    return score


def _alone_and_stacked(split_lines: list[list[str]]) -> Iterator[list[str]]:
    """The titles of each line, from the last upwards, and then those of neighbouring lines put together."""
    yield from reversed(split_lines)
    for height in range(2, _TALLEST_HEADING + 1):
        for end in range(len(split_lines), height - 1, -1):
            rows = split_lines[end - height : end]
            if all(sum(map(bool, row)) >= 2 for row in rows):
                places = range(max(map(len, rows)))
                yield [" ".join(row[place] for row in rows if place < len(row)).strip() for place in places]


def _split_titles(line: str, delimiter: str, width: int) -> list[str]:
    """A line's cells, split as the rows are or, failing that, in a way that gives `width` of them."""
    line = _COMMENT_MARK.sub(r"\1", line)
    line = _COMSOL_PARAMETER.sub(r"S\2\1", line)
    line = _INNER_COMMA.sub(_HIDDEN_COMMA, line)
    ways = [
        [title.replace(_HIDDEN_COMMA, ",") for title in cells.trimmed(way)]
        for way in _ways_to_split(line, delimiter)
    ]
    if delimiter != " " and len(ways[0]) > 1:
        return ways[0]
    return next((way for way in ways if len(way) == width), [])


def _ways_to_split(line: str, delimiter: str) -> Iterator[list[str]]:
    """Ever looser ways, beginning with the rows' own delimiter unless that is a space."""
    for mark in dict.fromkeys(delimiter.strip(" ") + "\t;,"):
        yield cells.split([line], mark)[0]
    yield re.findall(r'"([^"]*)"', line)
    line = line.strip()
    yield re.split(r"\s{2,}|\t", line)
    # At every space but those before a unit, as in "f (GHz)" or "f / GHz".
    yield re.split(r"\s+(?![(\[/\s])(?<!/ )", line)
    # Before each S-parameter, as in "freq GHz S11 dB S11 deg".
    if re.match(r"\S+(?: \S*hz\S*)? +s", line, re.IGNORECASE):
        yield re.split(r"\s+(?=[sS][(\[]?\d)", line)
