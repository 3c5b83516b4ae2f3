"""CITIfile, as HP, Agilent and Keysight analysers and ADS write it.

scikit-rf's reader is not used: it lacks the SEG lists of analysers, needs a full matrix, and takes
time that grows with the square of the number of points.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from nrw._errors import InputError
from nrw._io.files import cells, limits
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.files.text import excerpt
from nrw._io.formats.comments import add_comments
from nrw._io.formats.impedance import note_reference
from nrw._io.formats.options import Options
from nrw._io.formats.parameter_names import is_mixed_mode
from nrw._io.formats.record import Record
from nrw._io.formats.tables.columns import Trace
from nrw._io.formats.tables.headings import Heading
from nrw._io.formats.tables.traces import combine
from nrw._io.formats.tidying import tidy
from nrw._io.formats.values import CUT_OFF, not_in_frequency
from nrw._physics.types import Floats

_KEYWORD = re.compile(r"^[ \t]*CITIFILE\b", re.MULTILINE | re.IGNORECASE)
#: The characters at the start of a file in which that keyword is looked for. A judgement.
_KEYWORD_WITHIN = 20_000
_END_OF = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_PARTS_OF_FORMAT = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("linear", "deg"),
    "MA": ("linear", "deg"),
    "DBANGLE": ("db", "deg"),
    "MAG": ("linear",),
    "DB": ("db",),
}
#: S[2,1] or S21, with the ports as its groups; or a one-port's S or S[1].
_PARAMETER = re.compile(r"S\[?(\d{1,2}),(\d{1,2})\]?|S(\d)(\d)|S(?:\[1\])?")


@dataclass
class _Section:
    """The rows between a keyword such as BEGIN and its END."""

    keyword: str
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def columns(self, points: int, width: int) -> list[Floats]:
        if len(self.rows) != points:
            raise InputError(f"A list has {len(self.rows)} points where {points} are declared. {CUT_OFF}")
        for row, line in zip(self.rows, self.lines, strict=True):
            if len(row) != width:
                raise InputError(f"Line {line} has {len(row)} values instead of {width}. Repair the line.")
        return [cells.to_numbers(column, self.lines) for column in zip(*self.rows, strict=True)]


@dataclass
class _Package:
    """What follows one CITIFILE keyword."""

    #: The name and the number of points of each VAR line, and the sections that list their values.
    variables: list[tuple[str, int]] = field(default_factory=list)
    variable_lists: list[_Section] = field(default_factory=list)
    #: The name and the format of each DATA line, and the sections that list their values.
    arrays: list[tuple[str, str]] = field(default_factory=list)
    array_lists: list[_Section] = field(default_factory=list)


def _content_of(file: InputFile) -> Content | None:
    is_citi = not file.is_workbook and _KEYWORD.search(file.text, 0, _KEYWORD_WITHIN)
    return Content.SWEEP if is_citi else None


def _open(file: InputFile, options: Options) -> Record:
    """The sweep in a CITIfile. Its packages, if there are several, must share their frequencies."""
    packages, comments = _packages(file.text)
    traces: list[Trace] = []
    axes = []
    for package in packages:
        arrays = _arrays_of_s(package)
        if arrays:
            axes.append(_frequencies(package))
        for name, data_format, section in arrays:
            traces += _traces(name, data_format, section, points=len(axes[-1]))
    if not traces:
        found = " ".join(name for package in packages for name, _ in package.arrays)
        wanted = "single-ended S-parameters" if is_mixed_mode(found) else "S-parameters"
        raise InputError(f"The file has no {wanted} (found {excerpt(found)}). Export S[1,1] and S[2,1].")
    if not all(np.array_equal(axis, axes[0]) for axis in axes):
        raise InputError("The file's packages have different frequencies. Export one sweep a file.")
    doubts: list[str] = []
    variables, ports = combine(traces, options, doubts)
    record = Record(axes[0], variables, doubts=doubts)
    add_comments(record, comments, ports)
    note_reference(tidy(record), comments)
    return record


def _packages(text: str) -> tuple[list[_Package], str]:
    """The file's packages, and its comments."""
    packages = [_Package()]
    comments = []
    section = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("!")[0].upper().split()
        package = packages[-1]
        if not words or words[0].startswith(("#", "COMMENT", "CONSTANT", "NAME")):
            if line.strip():
                comments.append(line.strip())
        elif section is not None and words[0] == _END_OF[section.keyword]:
            section = None
        elif section is not None:
            section.rows.append(" ".join(words).replace(",", " ").split())
            section.lines.append(number)
            limits.check_points(len(section.rows))
        elif words[0] in _END_OF:
            section = _Section(words[0])
            sections = package.array_lists if words[0] == "BEGIN" else package.variable_lists
            sections.append(section)
        elif words[0] == "CITIFILE":
            packages.append(_Package())
        elif words[0] == "VAR" and len(words) == 4 and re.fullmatch(r"[0-9]{1,18}", words[3]):
            package.variables.append((words[1], int(words[3])))  # As in "VAR FREQ MAG 201".
        elif words[0] == "DATA" and len(words) >= 3:
            package.arrays.append(("".join(words[1:-1]), words[-1]))  # As in "DATA S[2, 1] RI".
        elif words[0] in ("VAR", "DATA"):
            raise InputError(f"Cannot read line {number}, {excerpt(line)}. Repair it or save the file again.")
    if section is not None:
        raise InputError(f"The last {section.keyword} has no {_END_OF[section.keyword]}. {CUT_OFF}")
    return packages, "\n".join(comments)


def _arrays_of_s(package: _Package) -> list[tuple[str, str, _Section]]:
    """The name, the format and the rows of each S-parameter."""
    if len(package.array_lists) != len(package.arrays):
        raise InputError(
            f"{len(package.arrays)} arrays are declared but {len(package.array_lists)} follow. {CUT_OFF}"
        )
    arrays = zip(package.arrays, package.array_lists, strict=True)
    return [(name, form, section) for (name, form), section in arrays if _PARAMETER.fullmatch(name)]


def _traces(name: str, data_format: str, section: _Section, points: int) -> list[Trace]:
    if data_format not in _PARTS_OF_FORMAT:
        raise InputError(f"{name} has the unknown format {excerpt(data_format)}. Export it as RI.")
    parts = _PARTS_OF_FORMAT[data_format]
    match = _PARAMETER.fullmatch(name)
    named_ports = [port for port in match.groups() if port] if match else []
    to_port, from_port = named_ports or ("1", "1")
    return [
        Trace(Heading("s", part, (to_port, from_port)), f"{name} {data_format}", values)
        for part, values in zip(parts, section.columns(points, len(parts)), strict=True)
    ]


def _frequencies(package: _Package) -> Floats:
    """The package's frequencies, which the format gives in hertz."""
    names = [name for name, _ in package.variables]
    place = next((place for place, name in enumerate(names) if name.startswith("FREQ")), None)
    if place is None and names:
        raise not_in_frequency(f"The file's variable is {excerpt(names[0])}")
    if place is None or len(package.variable_lists) != len(names):
        raise InputError("The file does not list its frequencies. Save data with them, or as Touchstone.")
    for other, (name, count) in enumerate(package.variables):
        if other != place and count != 1:
            raise InputError(f"The file holds {count} sweeps, one for each {name}. Export one sweep a file.")
    _, points = package.variables[place]
    limits.check_points(points)
    section = package.variable_lists[place]
    if not points or not section.rows:
        raise InputError("The file has a header but no data. It is empty or cut off: save it again.")
    if section.keyword == "VAR_LIST_BEGIN":
        return section.columns(points, width=1)[0]
    return _frequencies_of_segments(section, points)


def _frequencies_of_segments(section: _Section, points: int) -> Floats:
    """From rows such as "SEG 8.2e9 12.4e9 201"."""
    numbers = _Section(section.keyword, [row[1:] for row in section.rows], section.lines)
    starts, stops, counts = numbers.columns(len(section.rows), width=3)
    if counts.sum() != points or not ((counts >= 1) & (counts % 1 == 0)).all():
        raise InputError(f"The SEG lines do not add up to the {points} points declared. Save the file again.")
    segments = zip(starts, stops, counts, strict=True)
    return np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in segments])


CITI = FileFormat(_content_of, _open)
