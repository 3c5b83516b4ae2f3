"""Where the headings and the rows of numbers lie among a table's titles, comments and empty rows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle

from nrw._errors import InputError
from nrw._io.files import cells, limits
from nrw._io.files.text import excerpt
from nrw._io.formats.parameter_names import names_parameter, parameters_named
from nrw._io.formats.tables.headings import Heading, interpret, names_frequency
from nrw._io.formats.values import CUT_OFF

_ERROR_VALUE = re.compile(r"#(?:DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?|N/A)")
_EMPTY = re.compile(r"[\s,;|\"'=:*_#-]*")
_NUMERIC = re.compile(r"[\s,;|\"']*[-+]?\.?\d[\d\s.,;|eE+\"'-]*")
_DATA = ("s", "eps", "mu")
_SCORED = (*_DATA, "frequency", "time")
_DATA_UNIT = re.compile(r'[!#%"\s]*data[ _]units?\b[\s:=,;]*(.*)', re.IGNORECASE)
_TEXT_LINES = 20_000

Interpreter = Callable[[Sequence[str | None]], list[Heading]]


@dataclass
class Block:
    """A run of rows, with the lines of text above it."""

    above: list[tuple[int, str]]
    delimiter: str
    rows: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    headings: list[Heading] = field(default_factory=list)

    @property
    def parameters(self) -> int:
        """How many columns hold S-parameters, or εr and μr."""
        return sum(heading.kind in _DATA for heading in self.headings)


def is_row(line: str) -> bool:
    """Whether a line is mostly numbers."""
    if _is_comment(line):
        return False
    _, numbers, others = cells.find_delimiter(without_comment(line))
    return (numbers >= 2 and numbers > others) or numbers >= 5


def find_blocks(text: str, meaning: Interpreter = interpret) -> tuple[list[Block], list[str]]:
    """The blocks of a table with their headings, and all its other lines."""
    blocks: list[Block] = []
    above: list[tuple[int, str]] = []
    notes: list[str] = []
    for number, line in cells.numbered_lines(text):
        running = bool(blocks) and not above
        if not (running and _NUMERIC.fullmatch(line)):
            if _EMPTY.fullmatch(line):
                continue
            if not (running and _starts_with_number(line)) and not is_row(line):
                above.append((number, line))
                notes.append(line.strip().rstrip(",;\t"))
                if len(notes) > _TEXT_LINES:
                    raise InputError(
                        f"Over {_TEXT_LINES:,} lines are not numbers. Check that this is a sweep."
                    )
                continue
        if not running:
            _start(blocks, Block(above, cells.find_delimiter(without_comment(line))[0]), line, meaning)
            above = []
        blocks[-1].rows.append(line)
        blocks[-1].lines.append(number)
        if len(blocks[-1].rows) > limits.POINTS:
            limits.check_points(len(blocks[-1].rows))
    opened = blocks and any(re.match(r'[\s"]*BEGIN\b', line) for _, line in blocks[-1].above)
    if opened and not above and not any(map(_is_end, notes[-1:])):
        raise InputError(f"The data after BEGIN have no END. {CUT_OFF}")
    return blocks, notes


def without_comment(row: str) -> str:
    """A row up to its "!", unless that ends a spreadsheet's error value."""
    return row if "!" not in row or _ERROR_VALUE.search(row) else row.partition("!")[0]


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(("!", "#", "%", "//")) and not _ERROR_VALUE.match(line)


def _is_end(line: str) -> bool:
    return line.strip(' \t,;"').upper() == "END"


def _starts_with_number(line: str) -> bool:
    """Whether a line below a row is a row too, though perhaps a damaged one."""
    return re.match(r"[\s,;|\"']*[-+]?\.?\d[\d.eE+-]*\"?(?:[,;|\t]|\s*$|\s+[-+.\d])", line) is not None


def _start(blocks: list[Block], block: Block, row: str, meaning: Interpreter) -> None:
    """Add `block`, unless its rows only continue the last one."""
    width = len(_trimmed(cells.split([row], block.delimiter)[0]))
    if width > limits.COLUMNS or len(blocks) > limits.COLUMNS:
        raise InputError(
            f"The table has more than the limit of {limits.COLUMNS} columns. Export fewer traces."
        )
    _find_headings(block, width, meaning)
    if blocks and blocks[-1].parameters:
        if block.titles == blocks[-1].titles:
            return
        if not block.headings:
            for number, line in block.above:
                if not _is_comment(line) and not (_is_end(line) and not _starts_with_number(row)):
                    raise InputError(
                        f"Line {number}, {excerpt(line)}, stands between rows of numbers. "
                        "Repair it, or begin it with ! to make it a comment."
                    )
            return
    elif blocks and not blocks[-1].headings and not block.headings and len(blocks[-1].rows) > 1:
        return
    blocks.append(block)


def _find_headings(block: Block, width: int, meaning: Interpreter) -> None:
    """Take the line, or up to three lines read downwards, that explain the most columns."""
    lines = [line for _, line in block.above if len(line) <= 64 * limits.COLUMNS]
    # The headings are the last lines but for a few such as BEGIN.
    candidates = [_split_headings(line, block.delimiter, width) for line in lines[-8:]]
    best = 0.0
    for titles in _stacked(candidates):
        titles = _add_block_unit(_add_block_name(_name_traces(titles, lines), lines), lines)
        headings = meaning([*titles, *[""] * (width - len(titles))])
        score = sum(1 + 0.5 * bool(h.part) + 0.1 * h.exact for h in headings if h.kind in _SCORED)
        if score > best and len(titles) >= max(2, width - 1 if block.delimiter == " " else 2):
            best, block.titles, block.headings = score, titles, headings


def _stacked(candidates: list[list[str]]) -> Iterator[list[str]]:
    for height in (1, 2, 3):
        for end in range(len(candidates), height - 1, -1):
            rows = candidates[end - height : end]
            if height == 1:
                yield rows[0]
            elif all(sum(map(bool, row)) >= 2 for row in rows):
                size = max(map(len, rows))
                yield [" ".join(row[i] for row in rows if i < len(row)).strip() for i in range(size)]


def _trimmed(row: list[str]) -> list[str]:
    row = [cell.strip() for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _split_headings(line: str, delimiter: str, width: int) -> list[str]:
    """A line's cells, split as the rows are or, if that does not give `width` of them, in a way that does."""
    line = re.sub(r"^(\"?) *(?:[!#%]+|//) *(?:DATA )?", r"\1", line)
    line = re.sub(r"(?i)s-parameter,? (db)?[, ]*(\d\d)[ -]component", r"S\2\1", line)  # COMSOL's words
    # The commas of S1,1, S(1,1) and S1,1/abs,dB separate nothing.
    line = re.sub(r"(?i)(?<=s\d),(?=\d)|(?<=/abs),|(?<=/arg),|,(?=[\w :.=-]{1,60}[)\]])", "\1", line)
    ways = [cells.split([line], mark)[0] for mark in dict.fromkeys(delimiter.strip(" ") + "\t;,")]
    ways += [
        re.findall(r'"([^"]*)"', line),
        re.split(r"\s{2,}|\t", line.strip()),
        re.split(r"\s+(?![(\[/\s])(?<!/ )", line.strip()),
        re.split(r"\s+(?=[sS][(\[]?\d)", line.strip())
        if re.match(r"\s*\S+(?: \S*hz\S*)? +s", line, re.I)
        else [],
    ]
    ways = [[cell.replace("\1", ",") for cell in _trimmed(way)] for way in ways]
    if delimiter != " " and len(ways[0]) > 1:
        return ways[0]
    return next((way for way in ways if len(way) == width), [])


def _name_traces(titles: list[str], lines: list[str]) -> list[str]:
    """Anritsu numbers its columns by trace, and lists the traces' parameters in a line above."""
    if not any(re.fullmatch(r"FREQ\d+(?:\.\w+)?", title, re.IGNORECASE) for title in titles):
        return titles
    listing = next((line for line in lines if re.match(r'[!"\s]*PARAMETER', line, re.IGNORECASE)), "")
    names = [name for name in re.split(r'[\s,;:"]+', listing.strip(' !"'))[1:] if name]
    traces = [int(match[1]) for title in titles if (match := re.match(r"(?i)FREQ(\d{1,3})", title))]
    if len(names) != len(traces) or not any(map(names_parameter, names)):
        return titles
    named = []
    for title in titles:
        match = re.fullmatch(r"([A-Za-z]+)(\d{1,3})(\.\w+)?", title)
        if match and int(match[2]) in traces and not names_frequency(title):
            title = f"{names[traces.index(int(match[2]))]} {match[1]}{match[3] or ''}"
        named.append(title)
    return named


def _add_block_name(titles: list[str], lines: list[str]) -> list[str]:
    """Columns headed only "real" or "dB" belong to the one parameter that a line above the block names."""
    if any(map(names_parameter, titles)):
        return titles
    named = next(filter(None, (parameters_named(line[:300]) for line in reversed(lines[-8:]))), set())
    if len(named) != 1:
        return titles
    name = "S({},{})".format(*named.pop())
    pairs = zip(titles, (interpret([title])[0] for title in titles), strict=True)
    return [f"{name} {title}" if h.part and h.exact and not h.kind else title for title, h in pairs]


def _add_block_unit(titles: list[str], lines: list[str]) -> list[str]:
    """A FieldFox heads its columns "S11" alone, and gives their unit in a "! DATA UNIT" line."""
    stated = next(filter(None, map(_DATA_UNIT.match, reversed(lines[-8:]))), None)
    if stated is None:
        return titles
    bare = [i for i, heading in enumerate(interpret(titles)) if heading.kind == "s" and not heading.part]
    units = re.findall(r'[^,;\t" ][^,;\t"]*', stated[1])
    added = dict(zip(bare, cycle(units), strict=False)) if len(units) in (1, 2, len(bare)) else {}
    return [f"{title} ({added[i]})" if i in added else title for i, title in enumerate(titles)]
