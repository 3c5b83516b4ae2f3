"""Tables of εr and μr: those of Keysight's materials software, of the SWISSto12 MCK, and hand-made ones."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from nrw._errors import InputError
from nrw._io.files import cells, limits
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.text import decode, excerpt, narrow
from nrw._io.files.workbook import is_workbook, named_sheets, refuse_old_workbook, sheet_text
from nrw._io.formats.comments import add_comments
from nrw._io.formats.parameter_names import names_parameter
from nrw._io.formats.record import Record
from nrw._io.formats.tables.complex_cells import to_complexes
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.layout import Block, find_blocks, is_row
from nrw._io.formats.tables.material_columns import (
    COLUMNS,
    COLUMNS_HINT,
    Column,
    TableOptions,
    material_of_columns,
)
from nrw._io.formats.tables.material_headings import KINDS, interpret_material
from nrw._io.formats.tables.sweep_table import COMPLEX_CELL, frequencies_in, stated_unit, whole_columns
from nrw._io.formats.tidying import in_order
from nrw._io.formats.touchstone.header import has_option_line
from nrw._messages import Message, Option, Tool, message_of
from nrw._physics.types import Floats

#: Lines and bytes at the start of a table that are sure to hold its headings.
_HEAD_LINES, _HEAD_BYTES = 200, 2**15
#: What Windows calls "ANSI" where ε and μ can be typed: Chinese, Japanese, Korean, Greek and Cyrillic.
_CODE_PAGES = ("gb18030", "cp950", "cp932", "cp949", "cp1253", "cp1251")
_MCK = re.compile(r"swissto12", re.IGNORECASE)
_INSTRUMENT = re.compile(r"swissto12|agilent|keysight|85071|n1500|holder[ _]length", re.IGNORECASE)
_LONE_UNIT = re.compile(r"\W*(?:(?:units?|单位)\W*)?([kmgt]?hz)\W*", re.IGNORECASE)
_THICKNESS = re.compile(r"^([ \t!#%\"]*)(?:thickness|(?:样品)?厚度)", re.IGNORECASE | re.MULTILINE)
#: Keysight's bare "frequency" is in hertz, unless the numbers are so low that someone has converted them.
_KEYSIGHT_HEADINGS, _LOWEST_HERTZ = ["frequency", "e'", "e''"], 1e6


def _content_of(file: InputFile) -> Content | None:
    return (
        Content.MATERIAL if len(material_titles(file.data if file.is_workbook else file.head)) > 1 else None
    )


def _open(file: InputFile, options: TableOptions) -> list[Record]:
    """A record of `eps_r` and `mu_r` for each sample. It has a name only if the file holds several."""
    data = file.data
    limits.check_size(len(data))
    refuse_old_workbook(data)
    with np.errstate(all="ignore"):
        records = _in_workbook(data, options) if is_workbook(data) else _in_text(_text(data), options)
    return records if len(records) > 1 else [replace(records[0], sample="")]


def material_titles(data: bytes | str) -> list[str]:
    """The headings in a file that name εr or μr. There are none unless it is such a table."""
    with suppress(InputError):
        if isinstance(data, bytes) and is_workbook(data):
            sheets = named_sheets(data, rows=_HEAD_LINES).values()
            return [title for rows in sheets for title in _titles(sheet_text(rows))]
        head = data[:_HEAD_BYTES]
        return _titles(_text(head if isinstance(head, bytes) else head.encode(errors="replace")))
    return []


def _text(data: bytes) -> str:
    """The text in the encoding that explains the most headings."""
    text = decode(data)
    if not text[:_HEAD_BYTES].isascii():
        readings = [text]
        with suppress(UnicodeError):  # UTF-8 that a spreadsheet opened as Windows-1252 and saved again
            readings.append(text.encode("cp1252").decode())
        if b"\0" not in data[:_HEAD_BYTES] and "\ufffd" in data.decode(errors="replace"):
            for code_page in _CODE_PAGES:
                with suppress(UnicodeError, InputError):
                    readings.append(decode(data.decode(code_page)))
        text = max(readings, key=lambda one: len({h[:2] for _, h in _named(narrow(one[:_HEAD_BYTES]))}))
    return narrow(text)


def _named(text: str) -> list[tuple[str, Heading]]:
    """The headings that are understood near the start of `text`."""
    with suppress(InputError):
        blocks = _blocks("\n".join(text[:_HEAD_BYTES].split("\n")[:_HEAD_LINES]))[0]
        pairs = (pair for block in blocks for pair in zip(block.titles, block.headings, strict=False))
        return [(title, heading) for title, heading in pairs if heading.kind]
    return []


def _titles(text: str) -> list[str]:
    return [title for title, heading in _named(text) if heading.kind in KINDS]


def _blocks(text: str) -> tuple[list[Block], list[str]]:
    # Beside the headings may stand so many numbers, such as thicknesses, that they pass for a row.
    *head, rest = text.split("\n", _HEAD_LINES)
    for index, line in enumerate(head):
        if re.search(r"[^\W\deE]", line) and is_row(line):
            titles = cells.split([line], cells.find_delimiter(line)[0])[0]
            if sum(heading.kind in KINDS for heading in interpret_material(titles[:50])) > 1:
                head[index] = f"#{line}"
    return find_blocks("\n".join([*head, rest]), interpret_material)


def _in_workbook(data: bytes, options: TableOptions) -> list[Record]:
    """One sample for each sheet that holds a table. Sheets of text alone are the header of all."""
    sheets = {name: sheet_text(rows) for name, rows in named_sheets(data).items()}
    tables = {name: text for name, text in sheets.items() if len(_titles(text)) > 1}
    tables = tables or dict(sorted(sheets.items(), key=lambda sheet: len(sheet[1]))[-1:]) or {"": ""}
    others = [text for name, text in sheets.items() if name not in tables and text.count("\n") < _HEAD_LINES]
    header = "".join(others) if len(tables) == 1 else ""
    records: list[Record] = []
    failures = []
    for name, text in tables.items():
        try:
            found = _in_text(narrow(decode(text)), options, header)
        except InputError as error:
            failures.append(Message(f"Sheet {name!r}: " * (len(sheets) > 1), message_of(error)))
            continue
        records += [replace(record, sample=record.sample or name) for record in found]
    if not records:
        raise InputError(failures[0])
    records[0].doubts += [Message(failure, " The sheet was left out.") for failure in failures]
    return records


def _in_text(text: str, options: TableOptions, header: str = "") -> list[Record]:
    """The samples in a table, with what a `header` from elsewhere says of them."""
    if has_option_line(text, damaged=False):
        raise _not_a_table("This is a Touchstone file")
    blocks, notes = _blocks(text)
    comments = "\n".join([*notes, header]).strip()
    doubts: list[str] = []
    axes: list[Floats] = []
    columns: list[Column] = []
    samples: Sequence[str] = ()
    for block in _with_material(blocks, comments, options):
        _keep_notes(block)
        texts = whole_columns(block, text.count("\n") + 1, doubts, COLUMNS_HINT)
        axes += _frequencies(block, texts, comments, options)
        for heading, title, column in zip(block.headings, block.titles, texts, strict=False):
            if heading.kind == "sample":
                samples = [cell.strip() for cell in column]
            elif heading.kind in KINDS and any(map(COMPLEX_CELL.search, column[:_HEAD_LINES])):
                values = to_complexes(column, block.lines)
                columns.append(Column(heading._replace(part="real"), title, values.real))
                columns.append(Column(heading._replace(part="imag"), title, values.imag))
            elif heading.kind in KINDS:
                columns.append(Column(heading, title, cells.to_numbers(column, block.lines, _mark(column))))
            elif not heading.kind and any(map(cells.is_number, column[:_HEAD_LINES])):
                columns.append(Column(heading, title, np.zeros(0)))
    if not all(len(axis) == len(axes[0]) and np.allclose(axis, axes[0], 1e-3, 0) for axis in axes):
        raise InputError(
            "The columns do not share their frequencies, so the table is cut off or holds several. "
            "Keep one table a file or a sheet, or leave columns out with ",
            COLUMNS,
            ".",
        )
    is_instrument = bool(_INSTRUMENT.search(comments))
    whole = Record(
        axes[0], material_of_columns(columns, axes[0], options, is_instrument, doubts), doubts=doubts
    )
    add_comments(whole, _THICKNESS.sub(r"\1Sample thickness", comments), (1, 2))
    whole.attrs["comments"] = comments[: len(whole.attrs.get("comments", ""))]
    return [in_order(record) for record in _by_sample(whole, samples)]


def _keep_notes(block: Block) -> None:
    """A spreadsheet pads the headings as far as its rows go, so numbers beyond them are no split cells."""
    if block.delimiter != " ":
        width = max((line.count(block.delimiter) + 1 for _, line in block.above[-1:]), default=0)
        block.titles += [""] * (width - len(block.titles))
        block.headings += [Heading()] * (width - len(block.headings))


def _mark(column: Sequence[str]) -> str | None:
    """A ferrite's μ′ reaches thousands, so "1,250" beside "980.5" is no decimal."""
    some = column[:: len(column) // 2000 + 1]
    return "." if "," in "".join(some) and cells.decimal_mark(some) == "." else None


def _by_sample(whole: Record, samples: Sequence[str]) -> Iterator[Record]:
    names = np.array(samples)
    distinct = dict.fromkeys(samples)
    # A column of names tells samples apart only if it is filled, and is no numbering of the rows.
    if not 1 < len(distinct) < len(samples) or "" in distinct:
        yield whole
        return
    if len(distinct) * len(samples) > limits.VALUES_IN_MEMORY:
        raise InputError(f"The table holds {len(distinct):,} samples, too many for its length. Split it.")
    for name in distinct:
        rows = names == name
        variables = {key: values[rows] for key, values in whole.variables.items()}
        yield replace(whole, frequency=whole.frequency[rows], variables=variables, sample=name)


def _not_a_table(cause: str) -> InputError:
    return InputError(
        f"{cause}. It is neither a NetCDF file nor a table of εr and μr. Open measurements with ",
        Tool("read"),
        ".",
    )


def _with_material(blocks: list[Block], comments: str, options: TableOptions) -> list[Block]:
    """The blocks that hold εr or μr, by their own headings or by the caller's."""
    found = [block for block in blocks if block.parameters]
    if not found and options.columns is None and names_parameter(comments[:_HEAD_BYTES]):
        raise _not_a_table("The file holds S-parameters")
    if not blocks:
        raise _not_a_table("The file has no rows of numbers, or is cut off")
    found = found or [max(blocks, key=lambda block: len(block.rows))]
    for block in found:
        first = cells.split(block.rows[:1], block.delimiter)[0]
        width = max((i + 1 for i, cell in enumerate(first) if cell.strip()), default=0)
        if options.columns is not None:
            _impose(block, options.columns, width, max(len(first), len(block.titles)))
        elif not block.parameters:
            shown = excerpt(", ".join(block.titles) or (block.above[-1][1] if block.above else ""))
            cause = f"No heading names εr (found {shown})" if block.above else "The table has no headings"
            raise InputError(
                f"{cause}, so the order of its {width} columns and the unit of frequency are unknown. ",
                COLUMNS_HINT,
                " Open S-parameters with ",
                Tool("read"),
                ", and other tables with pandas.read_csv.",
            )
        if not any(heading.kind == "frequency" for heading in block.headings):
            raise InputError(
                f"No column is headed frequency (found {excerpt(', '.join(block.titles))}). ", COLUMNS_HINT
            )
    return found


def _impose(block: Block, titles: Sequence[str | None], filled: int, width: int) -> None:
    if not filled <= len(titles) <= width:
        raise InputError(COLUMNS, f" has {len(titles)} headings, but the table has {filled} columns.")
    block.titles, block.headings = [title or "" for title in titles], interpret_material(titles)
    for title, heading in zip(titles, block.headings, strict=True):
        if title and not heading.kind:
            raise InputError(
                f"Cannot understand {title!r} in ",
                COLUMNS,
                "; an empty name leaves a column out. ",
                COLUMNS_HINT,
            )


def _frequencies(
    block: Block, texts: list[Sequence[str]], comments: str, options: TableOptions
) -> list[Floats]:
    """Each column of frequencies in Hz. Beside one with a unit, one without is passed over."""
    places = [i for i, heading in enumerate(block.headings) if heading.kind == "frequency"]
    material = [i for i, heading in enumerate(block.headings) if heading.kind in KINDS]
    mark = cells.decimal_mark([cell for i in material for cell in texts[i][:20]], small=True)
    lone = next(filter(None, (_LONE_UNIT.fullmatch(line[:300]) for _, line in block.above[-3:])), None)
    unit = stated_unit(block, comments) or (lone[1].lower() if lone else options.frequency_unit)
    unit = unit or ("ghz" if _MCK.search(comments) else None)
    if unit is None and block.titles[:3] == _KEYSIGHT_HEADINGS:
        with suppress(InputError):
            unit = "hz" if cells.to_numbers(texts[0], block.lines, mark).max() > _LOWEST_HERTZ else None
    hint = Message(Option("frequency_unit", "GHz", of="load"), " (or Hz, kHz or MHz)")
    return [
        frequencies_in(texts[i], block.lines, mark, block.headings[i].part or unit, hint)
        for i in [i for i in places if block.headings[i].part] or places
    ]


EPS_MU_TABLE = FileFormat(_content_of, _open)
