"""Tables of εr and μr: those of Keysight's materials software, of the SWISSto12 MCK, and hand-made ones."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nrw._errors import InputError
from nrw._io.files import cells, limits
from nrw._io.files.input_file import HEAD_BYTES, HEAD_LINES, Content, FileFormat, InputFile
from nrw._io.files.text import decode, excerpt, narrow
from nrw._io.files.workbook import named_sheets, refuse_old_workbook, sheet_text
from nrw._io.formats.comments import add_comments
from nrw._io.formats.options import Options
from nrw._io.formats.parameter_names import names_parameter
from nrw._io.formats.record import Record
from nrw._io.formats.tables import material_headings, sweep_headings
from nrw._io.formats.tables.columns import TextColumn, Trace
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.layout import is_row
from nrw._io.formats.tables.material_columns import TableOptions, material_of_traces
from nrw._io.formats.tables.material_headings import KINDS
from nrw._io.formats.tables.parser import first_headings, parse_table
from nrw._io.formats.tables.vocabulary import RowBlock, Vocabulary
from nrw._io.formats.tidying import in_order
from nrw._io.formats.touchstone.header import has_option_line
from nrw._io.formats.values import LOAD_HINTS
from nrw._messages import Message, Tool, message_of
from nrw._physics.types import Floats

#: A table has this many columns of εr or μr at least. One title alone, such as "e", may be anything.
_FEWEST_TITLES = 2
#: Those titles are looked for among this many first cells of a line that passes for a row. A judgement.
_CELLS_WITH_TITLES = 50
#: What Windows calls "ANSI" where ε and μ can be typed: Chinese, Japanese, Korean, Greek and Cyrillic.
_CODE_PAGES = ("gb18030", "cp950", "cp932", "cp949", "cp1253", "cp1251")
_MCK = re.compile(r"swissto12", re.IGNORECASE)
_INSTRUMENT = re.compile(r"swissto12|agilent|keysight|85071|n1500|holder[ _]length", re.IGNORECASE)
#: Unlike in a solver's file, a bare "thickness" here is the sample's.
_BARE_THICKNESS = re.compile(r"^([ \t!#%\"]*)(?:thickness|(?:样品)?厚度)", re.IGNORECASE | re.MULTILINE)
#: Keysight's first titles. Its frequencies are in Hz.
_KEYSIGHT_TITLES = ["frequency", "e'", "e''"]
#: Under those titles, numbers that stay below this have been converted by someone. A judgement.
_LOWEST_KEYSIGHT_HERTZ = 1e6


class MaterialVocabulary(Vocabulary):
    quantities = KINDS
    hints = LOAD_HINTS
    is_worksheet = True

    def interpret(self, titles: Sequence[str | None]) -> list[Heading]:
        return material_headings.interpret(titles)

    def completed(self, titles: list[str], lines_above: list[str]) -> list[str]:
        """A bare "real" or "imag" below a line that names S21 is a part of that, and not of εr.

        A title that names εr or μr itself, such as "u real", stays as it is.
        """
        as_in_sweep = sweep_headings.completed(titles, lines_above)
        return [
            title if other == title or self._names_material(title) else other
            for title, other in zip(titles, as_in_sweep, strict=True)
        ]

    def _names_material(self, title: str) -> bool:
        (heading,) = self.interpret([title])
        return heading.kind in KINDS

    def prepared(self, text: str) -> str:
        """Beside the headings may stand so many numbers that they pass for a row. Mark them as a comment."""
        *first_lines, rest = text.split("\n", HEAD_LINES)
        marked = [f"#{line}" if self._has_titles_among_numbers(line) else line for line in first_lines]
        return "\n".join([*marked, rest])

    def _has_titles_among_numbers(self, line: str) -> bool:
        has_letters = re.search(r"[^\W\deE]", line)
        if not has_letters or not is_row(line):
            return False
        titles = cells.split([line], cells.find_delimiter(line).delimiter)[0][:_CELLS_WITH_TITLES]
        return sum(heading.kind in KINDS for heading in self.interpret(titles)) >= _FEWEST_TITLES

    def refusal_without_rows(self, comments: str) -> InputError:
        _refuse_s_parameters(comments)
        return _not_a_table("The file has no rows of numbers, or is cut off")

    def default_titles(self, block: RowBlock, comments: str, options: Options) -> list[str]:
        _refuse_s_parameters(comments)
        cause = "The table has no headings"
        if block.above:
            _, line_above = block.above[-1]
            cause = f"No heading names εr (found {excerpt(', '.join(block.titles) or line_above)})"
        raise InputError(
            f"{cause}, so the order of its {block.width} columns and the unit of frequency are unknown. ",
            self.hints.name_the_columns,
            " Open S-parameters with ",
            Tool("read"),
            ", and other tables with pandas.read_csv.",
        )

    def customary_unit(self, block: RowBlock, comments: str, numbers: Floats) -> str | None:
        if _MCK.search(comments):
            return "ghz"
        is_keysights = block.titles[: len(_KEYSIGHT_TITLES)] == _KEYSIGHT_TITLES
        return "hz" if is_keysights and numbers.max() > _LOWEST_KEYSIGHT_HERTZ else None


_VOCABULARY = MaterialVocabulary()


def material_titles(content: bytes | str) -> list[str]:
    """The titles in a file that name εr or μr. There are none unless it is such a table."""
    try:
        return _titles_in_file(InputFile("", content))
    except InputError:
        return []


def _content_of(file: InputFile) -> Content | None:
    return Content.MATERIAL if len(_titles_in_file(file)) >= _FEWEST_TITLES else None


def _open(file: InputFile, options: TableOptions) -> list[Record]:
    """A record of `eps_r` and `mu_r` for each sample. It has a name only if the file holds several."""
    data = file.data
    limits.check_size(len(data))
    refuse_old_workbook(data)
    with np.errstate(all="ignore"):
        records = _in_workbook(data, options) if file.is_workbook else _in_text(_decoded(data), options)
    return records if len(records) > 1 else [replace(records[0], sample="")]


def _titles_in_file(file: InputFile) -> list[str]:
    starts = file.first_lines if file.is_workbook else [_decoded(file.head)]
    return [title for start in starts for title in _titles_in_text(start)]


def _titles_in_text(text: str) -> list[str]:
    return [title for title, heading in first_headings(text, _VOCABULARY) if heading.kind in KINDS]


def _decoded(data: bytes) -> str:
    """The text in the encoding that explains the most headings."""
    text = decode(data)
    if text[:HEAD_BYTES].isascii():
        return narrow(text)
    readings = [text]
    with suppress(UnicodeError):  # It may be UTF-8 that a spreadsheet took for Windows-1252 and saved again.
        readings.append(text.encode("cp1252").decode())
    is_unicode = b"\0" in data[:HEAD_BYTES] or "\ufffd" not in data.decode(errors="replace")
    if not is_unicode:
        for code_page in _CODE_PAGES:
            with suppress(UnicodeError, InputError):
                readings.append(decode(data.decode(code_page)))
    return narrow(max(readings, key=_count_of_meanings))


def _count_of_meanings(text: str) -> int:
    understood = first_headings(narrow(text[:HEAD_BYTES]), _VOCABULARY)
    return len({(heading.kind, heading.part) for _, heading in understood})


def _in_workbook(data: bytes, options: TableOptions) -> list[Record]:
    """The samples of each sheet that holds a table. If only one does, short sheets are its header."""
    sheets = {name: sheet_text(rows) for name, rows in named_sheets(data).items()} or {"": ""}
    tables = [name for name, text in sheets.items() if len(_titles_in_text(text)) >= _FEWEST_TITLES]
    if not tables:
        tables = sorted(sheets, key=lambda name: len(sheets[name]))[-1:]
    header = ""
    if len(tables) == 1:
        others = (text for name, text in sheets.items() if name not in tables)
        header = "".join(text for text in others if text.count("\n") < HEAD_LINES)

    records: list[Record] = []
    failures = []
    for name in tables:
        try:
            found = _in_text(narrow(decode(sheets[name])), options, header)
        except InputError as error:
            where = f"Sheet {name!r}: " if len(sheets) > 1 else ""
            failures.append(Message(where, message_of(error)))
        else:
            records += [replace(record, sample=record.sample or name) for record in found]
    if not records:
        raise InputError(failures[0])
    records[0].doubts += [Message(failure, " The sheet was left out.") for failure in failures]
    return records


def _in_text(text: str, options: TableOptions, header: str = "") -> list[Record]:
    """The samples in a table, with what a `header` from elsewhere says of them."""
    if has_option_line(text, damaged=False):
        raise _not_a_table("This is a Touchstone file")
    table = parse_table(text, _VOCABULARY, options.for_parser(), header)
    comments = table.comments.strip()
    traces = [trace for column in table.columns for trace in _traces(column)]
    is_instrument = _INSTRUMENT.search(comments) is not None
    material = material_of_traces(traces, table.frequency, options, is_instrument, table.doubts)
    whole = Record(table.frequency, material, doubts=table.doubts)
    add_comments(whole, _BARE_THICKNESS.sub(r"\1Sample thickness", comments), ports=(1, 2))
    # The comments are kept in the file's own words.
    whole.attrs["comments"] = comments[: len(whole.attrs.get("comments", ""))]
    names = table.columns_of_kind("sample")
    records = _by_sample(whole, [cell.strip() for cell in names[-1].cells]) if names else [whole]
    return [in_order(record) for record in records]


def _traces(column: TextColumn) -> list[Trace]:
    """The numbers in a column of εr or μr. Any other column of numbers gives a trace without values."""
    heading, title = column.heading, column.title
    if heading.kind in KINDS and column.is_complex:
        values = column.complexes()
        return [
            Trace(heading._replace(part="real"), title, values.real),
            Trace(heading._replace(part="imag"), title, values.imag),
        ]
    if heading.kind in KINDS:
        return [Trace(heading, title, column.numbers(_mark_beside_thousands(column.cells)))]
    if not heading.kind and any(map(cells.is_number, column.cells[:HEAD_LINES])):
        return [Trace(heading, title, np.zeros(0))]
    return []


def _mark_beside_thousands(column: Sequence[str]) -> str | None:
    """A ferrite's μ′ reaches thousands, so "1,250" beside "980.5" is no decimal."""
    some = column[:: len(column) // cells.CELLS_FOR_MARK + 1]
    return "." if "," in "".join(some) and cells.decimal_mark(some) == "." else None


def _by_sample(whole: Record, names: list[str]) -> list[Record]:
    """The rows of each sample, given each row's name."""
    distinct = dict.fromkeys(names)
    # A column of names tells samples apart only if it is filled, and is no numbering of the rows.
    if not 1 < len(distinct) < len(names) or "" in distinct:
        return [whole]
    if len(distinct) * len(names) > limits.VALUES_IN_MEMORY:
        raise InputError(f"The table holds {len(distinct):,} samples, too many for its length. Split it.")
    name_of_row = np.array(names)
    records = []
    for name in distinct:
        rows = name_of_row == name
        variables = {key: values[rows] for key, values in whole.variables.items()}
        records.append(replace(whole, frequency=whole.frequency[rows], variables=variables, sample=name))
    return records


def _refuse_s_parameters(comments: str) -> None:
    if names_parameter(comments[:HEAD_BYTES]):
        raise _not_a_table("The file holds S-parameters")


def _not_a_table(cause: str) -> InputError:
    return InputError(
        f"{cause}. It is neither a NetCDF file nor a table of εr and μr. Open measurements with ",
        Tool("read"),
        ".",
    )


EPS_MU_TABLE = FileFormat(_content_of, _open)
