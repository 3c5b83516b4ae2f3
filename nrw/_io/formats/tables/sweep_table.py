"""Tables: METAS VNA Tools, the CSV and text exports of analysers and solvers, and those made by hand."""

import re
from collections.abc import Sequence

import numpy as np

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.files.input_file import HEAD_LINES, Content, FileFormat, InputFile
from nrw._io.files.text import excerpt
from nrw._io.files.workbook import read_sheets, sheet_text
from nrw._io.formats.comments import add_comments, foreign
from nrw._io.formats.impedance import note_reference
from nrw._io.formats.instrument_header import header_geometry
from nrw._io.formats.options import Options
from nrw._io.formats.parameter_names import is_mixed_mode, names_parameter
from nrw._io.formats.record import Record
from nrw._io.formats.tables.complex_cells import respelt, to_complexes
from nrw._io.formats.tables.headings import Heading, interpret, names_frequency
from nrw._io.formats.tables.layout import Block, find_blocks, without_comment
from nrw._io.formats.tables.traces import Trace, combine
from nrw._io.formats.tidying import tidy
from nrw._io.formats.values import (
    COLUMNS,
    COLUMNS_HINT,
    CUT_OFF,
    FORMAT_HINT,
    UNIT_HINT,
    check_last_number,
    not_in_frequency,
    to_hertz,
)
from nrw._messages import Message, Option
from nrw._physics.types import Floats

_TOUCHSTONE_ORDER = ["frequency", "S11", "S11", "S21", "S21", "S12", "S12", "S22", "S22"]
_USED = ("frequency", "s", "reference", "eps", "mu")
COMPLEX_CELL = re.compile(r"\d ?[ij]\)?\s*$", re.IGNORECASE)
_SAVED_LENGTH = re.compile(r"(?:d[12]|air.gap|(?:before|after)1.thickness)[_ ]m", re.IGNORECASE)
_UNIT_IN_CELL = re.compile(r"(.*?)\s*([kmgt]?hz)\s*", re.IGNORECASE)


def transmission_content(file: InputFile) -> Content | None:
    """SWEEP if a column is headed as S21, or as another parameter between two ports."""
    return Content.SWEEP if any(len(set(heading.ports)) == 2 for heading in _headings(file)) else None


def _content_of(file: InputFile) -> Content | None:
    return Content.SWEEP if _headings(file) else None


def _headings(file: InputFile) -> list[Heading]:
    starts = ("\n".join(start.split("\n")[:HEAD_LINES]) for start in file.first_lines)
    blocks = (block for start in starts for block in find_blocks(respelt(start))[0])
    return [heading for block in blocks for heading in block.headings if heading.kind == "s"]


def workbook_as_text(data: bytes) -> str:
    """The sheets that name S-parameters or the geometry, or else the fullest, with tabs between cells."""
    sheets = [sheet_text(rows) for rows in read_sheets(data)]
    named = [sheet for sheet in sheets if names_parameter(sheet[:20_000]) and sheet.count("\n") > 2]
    settings = [sheet for sheet in sheets if sheet not in named and header_geometry(sheet, [])]
    return "".join(settings + named) if named else max(sheets, key=len, default="")


def _open(file: InputFile, options: Options) -> Record:
    """The sweep in a table of one or more blocks that share their frequencies."""
    text = file.text
    blocks, notes = find_blocks(respelt(text))
    comments = "\n".join(notes)
    blocks = _with_parameters(blocks, comments, options)
    frequencies: list[Floats] = []
    traces: list[Trace] = []
    doubts: list[str] = []
    references: set[float] = set()
    last_line = text.count("\n") + 1
    for block in blocks:
        columns = whole_columns(block, last_line, doubts)
        used = [i for i, heading in enumerate(block.headings) if heading.kind in _USED]
        sample = [cell for i in used if block.headings[i].kind == "s" for cell in columns[i][:20]]
        mark = cells.decimal_mark(sample, small=True)
        for index in _without_variables(used, block, columns):
            heading, column = block.headings[index], columns[index]
            if heading.kind == "frequency":
                unit = heading.part or stated_unit(block, comments) or options.frequency_unit
                frequencies.append(frequencies_in(column, block.lines, mark, unit))
            elif heading.kind == "reference":
                if len(set(column)) == 1 < len(column) and (ohms := cells.to_number(column[0])) > 0:
                    references.add(ohms)
            elif not heading.part and any(map(COMPLEX_CELL.search, column)):
                values = to_complexes(column, block.lines)
                traces.append(Trace(heading._replace(part="complex"), block.titles[index], values))
            else:
                traces.append(Trace(heading, block.titles[index], cells.to_numbers(column, block.lines)))
    if not all(
        len(f) == len(frequencies[0]) and np.allclose(f, frequencies[0], 1e-12, 0) for f in frequencies
    ):
        raise InputError(
            "The traces do not share their frequencies, so the file is cut off or mixes several sweeps. "
            "Export all S-parameters of one sweep again."
        )
    if lengths := [title for block in blocks for title in block.titles if _SAVED_LENGTH.fullmatch(title)]:
        doubts.append(
            f"The table is not laid out as nrw saves it, so its columns such as {lengths[0]} were not used. "
            "Give the geometry yourself."
        )
    variables, ports = combine(traces, options, doubts)
    record = Record(frequencies[0], variables, doubts=doubts)
    add_comments(record, comments, ports)
    # Where traces differ in their reference, the table does not tell which port has which.
    reference = min(references) if len(references) == 1 else np.nan
    note_reference(
        tidy(record), foreign(comments), (reference, reference) if references else None, binding=True
    )
    return record


def _without_variables(used: list[int], block: Block, columns: list[Sequence[str]]) -> list[int]:
    """The columns `used`, but for a solver's variable such as "f0 [GHz]", constant beside the frequency."""
    frequencies = {i for i in used if block.headings[i].kind == "frequency"}
    constant = {i for i in frequencies if len(set(columns[i])) == 1}
    return used if constant == frequencies else [i for i in used if i not in constant]


def _with_parameters(blocks: list[Block], comments: str, options: Options) -> list[Block]:
    """The blocks that hold S-parameters, by their own headings or by the caller's."""
    if not blocks:
        if names_parameter(comments[:20_000]) and names_frequency(comments[:20_000]):
            raise InputError(
                "The file has headings but no rows of data. It is empty or cut off: save it again."
            )
        raise InputError(
            "The file holds no rows of numbers, so it is not a sweep. "
            "Export S-parameters as Touchstone (.s2p), CITI, CSV or .xlsx."
        )
    found = [block for block in blocks if block.parameters]
    if options.columns is not None or not found:
        found = found or [max(blocks, key=lambda block: len(block.rows))]
        for block in found:
            _impose_headings(block, comments, options)
    for block in found:
        _check_not_time(block)
        if not any(heading.kind == "frequency" for heading in block.headings):
            raise InputError(
                f"No column is headed frequency (found {excerpt(', '.join(block.titles))}). ", COLUMNS_HINT
            )
    return found


def _check_not_time(block: Block) -> None:
    kinds = [heading.kind for heading in block.headings]
    if "time" in kinds and "frequency" not in kinds:
        raise not_in_frequency(f"The rows are listed by {excerpt(block.titles[kinds.index('time')])}")


def _impose_headings(block: Block, comments: str, options: Options) -> None:
    first = cells.split(block.rows[:1], block.delimiter)[0]
    width = max((i + 1 for i, cell in enumerate(first) if cell.strip()), default=0)
    titles: Sequence[str | None]
    if options.columns is None:
        _check_not_time(block)
    if options.columns is not None:
        titles = options.columns
        if not width <= len(titles) <= max(len(first), len(block.titles)):
            raise InputError(COLUMNS, f" has {len(titles)} headings, but the table has {width} columns.")
    elif is_mixed_mode(comments):
        raise InputError("The table holds mixed-mode parameters. Export single-ended ones.")
    elif width <= 3:
        raise InputError(
            f"The table has only {width} columns and does not say which trace they hold. If it is S11 "
            "(one-port data) or S21, name them as in ",
            Option("columns", ["frequency (GHz)", "S11 dB", "S11 deg"], of="read"),
            ".",
        )
    elif block.headings:
        raise InputError(
            f"No heading names an S-parameter (found {excerpt(', '.join(block.titles))}). If these are Z- or "
            "Y-parameters, export S-parameters instead. ",
            COLUMNS_HINT,
        )
    elif width in (5, 9) and options.data_format:
        titles = _TOUCHSTONE_ORDER[:width]
    else:
        usual = (
            f" If they are frequency and then two each for S11, S21{', S12, S22' * (width == 9)}, "
            "it is enough to pass ",
            FORMAT_HINT,
            ", and ",
            UNIT_HINT,
            ".",
        )
        raise InputError(
            f"The {width} columns have no headings, so their meaning and units are unknown. ",
            COLUMNS_HINT,
            *(usual if width in (5, 9) else ()),
        )
    block.titles = [title or "" for title in titles]
    block.headings = interpret(titles)
    for title, heading in zip(titles, block.headings, strict=True):
        if title and not heading.kind and options.columns is not None:
            raise InputError(
                f"Cannot understand {title!r} in ",
                COLUMNS,
                "; an empty name leaves a column out. ",
                COLUMNS_HINT,
            )


def whole_columns(
    block: Block, last_line: int, doubts: list[str], hint: Message = COLUMNS_HINT
) -> list[Sequence[str]]:
    """The block's cells by column, once every row is known to be whole."""
    rows = cells.split(list(map(without_comment, block.rows)), block.delimiter)
    _drop_summary(block, rows, doubts)
    used = max(i + 1 for i, heading in enumerate(block.headings) if heading.kind in _USED)
    widest = len(block.headings)
    needed = max([used, *(i + 1 for i, cell in enumerate(rows[0][:widest]) if cells.is_number(cell))])
    # Numbers beyond the last heading: decimal commas have probably split each cell in two.
    if needed > max(len(block.titles), used):
        raise _too_wide(block.lines[0], needed, len(block.titles), hint)
    block.titles += [""] * (widest - len(block.titles))
    for row, line in zip(rows, block.lines, strict=True):
        unfinished = line == last_line and len(row) == needed and not row[-1].strip() and rows[0][needed - 1]
        if len(row) < needed or unfinished:
            advice = CUT_OFF if line == block.lines[-1] else "Repair or delete the row."
            raise InputError(
                f"Line {line} has only {len(row) - bool(unfinished)} of {needed} values. {advice}"
            )
        if len(row) > widest and any(map(cells.is_number, row[widest:])):
            raise _too_wide(line, len(row), widest, hint)
    columns: list[Sequence[str]] = list(zip(*rows, strict=False))
    if block.lines[-1] == last_line and len(rows[-1]) == used and not block.rows[-1][-1].isspace():
        check_last_number(list(columns[used - 1][-60:]))
    return columns


def _too_wide(line: int, found: int, expected: int, hint: Message) -> InputError:
    return InputError(
        f"Line {line} has {found} values under {expected} headings. If commas mark both decimals and "
        "columns, save the table with semicolons or decimal points. Otherwise repair the row. ",
        hint,
    )


def _drop_summary(block: Block, rows: list[list[str]], doubts: list[str]) -> None:
    """Leave out last rows such as "Mean", which have words or nothing in place of a frequency."""
    index = next(i for i, heading in enumerate(block.headings) if heading.kind == "frequency")
    for _ in range(min(5, len(rows) - 1)):
        if len(rows[-1]) <= index or re.search(r"\d", rows[-1][index]):
            return
        rows.pop()
        doubts.append(
            f"Line {block.lines.pop()}, {excerpt(block.rows.pop())}, has no frequency and was left out."
        )


def stated_unit(block: Block, comments: str) -> str | None:
    """The unit of frequency that the lines around a block give."""
    for text in ("\n".join(line for _, line in block.above), comments):
        if match := re.search(r"freq\w*\.?[ _]units?\W{1,5}([kmgt]?hz)\b", text, re.IGNORECASE):
            return match[1].lower()
    # Rohde & Schwarz analysers, which call their traces Trc1, Trc2..., always export hertz.
    return "hz" if any(re.search(r"(?i)trc\d", title) for title in block.titles) else None


def frequencies_in(
    column: Sequence[str], lines: list[int], mark: str, unit: str | None, hint: Message = UNIT_HINT
) -> Floats:
    """A column in Hz. Its cells may carry their own units."""
    if _UNIT_IN_CELL.fullmatch(column[0][:100]):
        matches = [_UNIT_IN_CELL.fullmatch(cell[:100]) for cell in column]
        values = cells.to_numbers([m[1] if m else "" for m in matches], lines, mark)
        units = np.array([m[2].lower() if m else "hz" for m in matches])
        for name in set(units.tolist()):
            values[units == name] = to_hertz(values[units == name], name)
        unit = "hz"
    else:
        values = cells.to_numbers(column, lines, mark)
    if np.isnan(values).any():
        raise InputError(
            f"Line {lines[np.isnan(values).argmax()]} has no frequency. Repair or delete the row."
        )
    # In any unit but hertz, 2e9 would lie beyond every analyser.
    if unit is None and values.max() < 2e9:
        raise InputError(
            f"The frequencies ({values.min():g} to {values.max():g}) have no unit. Pass ",
            hint,
            ', or head the column "frequency (GHz)".',
        )
    return to_hertz(values, unit or "hz")


SWEEP_TABLE = FileFormat(_content_of, _open)
