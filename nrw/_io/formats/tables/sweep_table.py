"""Tables of S-parameters: those of METAS VNA Tools, of analysers and solvers, and those made by hand."""

import re
from collections.abc import Sequence

import numpy as np

from nrw._errors import InputError
from nrw._io.files import cells
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.text import excerpt
from nrw._io.files.workbook import read_sheets, sheet_text
from nrw._io.formats.comments import add_comments, foreign
from nrw._io.formats.impedance import note_reference
from nrw._io.formats.instrument_header import HEADER_CHARACTERS, header_geometry
from nrw._io.formats.options import Options
from nrw._io.formats.parameter_names import is_mixed_mode, names_parameter
from nrw._io.formats.record import Record
from nrw._io.formats.tables import sweep_headings
from nrw._io.formats.tables.columns import TextColumn, Trace
from nrw._io.formats.tables.complex_cells import respelt
from nrw._io.formats.tables.headings import Heading, names_frequency
from nrw._io.formats.tables.parser import ParsedTable, first_headings, parse_table
from nrw._io.formats.tables.traces import combine
from nrw._io.formats.tables.vocabulary import RowBlock, Vocabulary
from nrw._io.formats.tidying import tidy
from nrw._io.formats.values import FORMAT_HINT, READ_HINTS
from nrw._messages import Message, Option

_TOUCHSTONE_ORDER = ["frequency", "S11", "S11", "S21", "S21", "S12", "S12", "S22", "S22"]
#: The numbers of columns that suggest that order, each with the parameters that it then has.
_USUAL_WIDTHS = {5: "S11, S21", 9: "S11, S21, S12, S22"}
#: The frequency and one pair of numbers.
_WIDTH_OF_ONE_TRACE = 3
#: A sheet with fewer lines than a heading and two rows holds no sweep.
_FEWEST_LINES_IN_SHEET = 3
#: The titles of lengths in a table that nrw saved.
_SAVED_LENGTH = re.compile(r"(?:d[12]|air.gap|(?:before|after)1.thickness)[_ ]m", re.IGNORECASE)


class SweepVocabulary(Vocabulary):
    quantities = ("s",)
    further_kinds = ("reference",)
    hints = READ_HINTS
    is_worksheet = False

    def interpret(self, titles: Sequence[str | None]) -> list[Heading]:
        return sweep_headings.interpret(titles)

    def completed(self, titles: list[str], lines_above: list[str]) -> list[str]:
        return sweep_headings.completed(titles, lines_above)

    def prepared(self, text: str) -> str:
        return respelt(text)

    def refusal_without_rows(self, comments: str) -> InputError:
        header = comments[:HEADER_CHARACTERS]
        if names_parameter(header) and names_frequency(header):
            return InputError(
                "The file has headings but no rows of data. It is empty or cut off: save it again."
            )
        return InputError(
            "The file holds no rows of numbers, so it is not a sweep. "
            "Export S-parameters as Touchstone (.s2p), CITI, CSV or .xlsx."
        )

    def default_titles(self, block: RowBlock, comments: str, options: Options) -> list[str]:
        width = block.width
        if is_mixed_mode(comments):
            raise InputError("The table holds mixed-mode parameters. Export single-ended ones.")
        if width <= _WIDTH_OF_ONE_TRACE:
            raise InputError(
                f"The table has only {width} columns and does not say which trace they hold. If it is S11 "
                "(one-port data) or S21, name them as in ",
                Option("columns", ["frequency (GHz)", "S11 dB", "S11 deg"], of="read"),
                ".",
            )
        if block.headings:
            raise InputError(
                f"No heading names an S-parameter (found {excerpt(', '.join(block.titles))}). If these are "
                "Z- or Y-parameters, export S-parameters instead. ",
                self.hints.name_the_columns,
            )
        refusal = Message(
            f"The {width} columns have no headings, so their meaning and units are unknown. ",
            self.hints.name_the_columns,
        )
        if width not in _USUAL_WIDTHS:
            raise InputError(refusal)
        if not options.data_format:
            raise InputError(
                refusal,
                f" If they are frequency and then two each for {_USUAL_WIDTHS[width]}, it is enough to pass ",
                FORMAT_HINT,
                ", and ",
                self.hints.frequency_unit,
                ".",
            )
        return _TOUCHSTONE_ORDER[:width]


_VOCABULARY = SweepVocabulary()


def transmission_content(file: InputFile) -> Content | None:
    """SWEEP if a column is headed as S21, or as another parameter between two ports."""
    has_transmission = any(to_port != from_port for to_port, from_port in _parameters_in(file))
    return Content.SWEEP if has_transmission else None


def workbook_as_text(data: bytes) -> str:
    """The sheets that name S-parameters or the geometry, or else the fullest, with tabs between cells."""
    sheets = [sheet_text(rows) for rows in read_sheets(data)]
    with_data = [
        sheet
        for sheet in sheets
        if names_parameter(sheet[:HEADER_CHARACTERS]) and sheet.count("\n") >= _FEWEST_LINES_IN_SHEET
    ]
    if not with_data:
        return max(sheets, key=len, default="")
    with_geometry = [sheet for sheet in sheets if sheet not in with_data and header_geometry(sheet, [])]
    return "".join(with_geometry + with_data)


def _content_of(file: InputFile) -> Content | None:
    return Content.SWEEP if _parameters_in(file) else None


def _parameters_in(file: InputFile) -> set[tuple[str, str]]:
    """The ports of each S-parameter that heads a column."""
    headings = (heading for start in file.first_lines for _, heading in first_headings(start, _VOCABULARY))
    return {heading.ports for heading in headings if heading.kind == "s"}


def _open(file: InputFile, options: Options) -> Record:
    table = parse_table(file.text, _VOCABULARY, options)
    lengths = [column.title for column in table.columns if _SAVED_LENGTH.fullmatch(column.title)]
    if lengths:
        table.doubts.append(
            f"The table is not laid out as nrw saves it, so its columns such as {lengths[0]} were not used. "
            "Give the geometry yourself."
        )
    traces = [_trace(column) for column in table.columns_of_kind("s")]
    variables, ports = combine(traces, options, table.doubts)
    record = Record(table.frequency, variables, doubts=table.doubts)
    add_comments(record, table.comments, ports)
    note_reference(tidy(record), foreign(table.comments), _references(table), binding=True)
    return record


def _trace(column: TextColumn) -> Trace:
    if not column.heading.part and column.is_complex:
        return Trace(column.heading._replace(part="complex"), column.title, column.complexes())
    return Trace(column.heading, column.title, column.numbers())


def _references(table: ParsedTable) -> tuple[float, float] | None:
    """The fixed impedance of each port in Ω, if a column shows one that is the same at all frequencies."""
    constants = [one for one in table.columns_of_kind("reference") if one.is_constant and len(one.cells) > 1]
    values = {cells.to_number(column.cells[0]) for column in constants}
    impedances = [ohms for ohms in values if ohms > 0]
    if not impedances:
        return None
    # Where traces differ in their reference, the table does not tell which port has which.
    reference = impedances[0] if len(impedances) == 1 else np.nan
    return reference, reference


SWEEP_TABLE = FileFormat(_content_of, _open)
