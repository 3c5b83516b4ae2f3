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
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_PARTS = {
    "RI": ("real", "imag"),
    "MAGANGLE": ("linear", "deg"),
    "MA": ("linear", "deg"),
    "DBANGLE": ("db", "deg"),
    "MAG": ("linear",),
    "DB": ("db",),
}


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
    variables: list[list[str]] = field(default_factory=list)
    arrays: list[list[str]] = field(default_factory=list)
    sections: list[_Section] = field(default_factory=list)


def _content_of(file: InputFile) -> Content | None:
    is_citi = not file.is_workbook and _KEYWORD.search(file.text, 0, _KEYWORD_WITHIN)
    return Content.SWEEP if is_citi else None


def _open(file: InputFile, options: Options) -> Record:
    """The sweep in a CITIfile. Its packages, if there are several, must share their frequencies."""
    packages, comments = _packages(file.text)
    traces: list[Trace] = []
    frequencies = []
    for package in packages:
        lists = [section for section in package.sections if section.keyword == "BEGIN"]
        if len(lists) != len(package.arrays):
            raise InputError(f"{len(package.arrays)} arrays are declared but {len(lists)} follow. {CUT_OFF}")
        for (name, kind), section in zip(package.arrays, lists, strict=True):
            if match := re.fullmatch(r"S\[?(\d{1,2}),(\d{1,2})\]?|S(\d)(\d)|S(?:\[1\])?", name):
                if kind not in _PARTS:
                    raise InputError(f"{name} has the unknown format {excerpt(kind)}. Export it as RI.")
                frequencies.append(_frequencies(package))
                ports = (match[1] or match[3] or "1", match[2] or match[4] or "1")
                columns = section.columns(len(frequencies[-1]), len(_PARTS[kind]))
                for part, values in zip(_PARTS[kind], columns, strict=True):
                    traces.append(Trace(Heading("s", part, ports), f"{name} {kind}", values))
    if not traces:
        found = " ".join(name for package in packages for name, _ in package.arrays)
        raise InputError(
            f"The file has no {'single-ended ' if is_mixed_mode(found) else ''}S-parameters "
            f"(found {excerpt(found)}). Export S[1,1] and S[2,1]."
        )
    if not all(np.array_equal(frequency, frequencies[0]) for frequency in frequencies):
        raise InputError("The file's packages have different frequencies. Export one sweep a file.")
    doubts: list[str] = []
    variables, ports_read = combine(traces, options, doubts)
    record = Record(frequencies[0], variables, doubts=doubts)
    add_comments(record, comments, ports_read)
    note_reference(tidy(record), comments)
    return record


def _packages(text: str) -> tuple[list[_Package], str]:
    packages = [_Package()]
    comments = []
    section = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.partition("!")[0].upper().split()
        if not words or words[0].startswith(("#", "COMMENT", "CONSTANT", "NAME")):
            comments += [line.strip()] if line.strip() else []
        elif section is not None and words[0] == _ENDS[section.keyword]:
            section = None
        elif section is not None:
            section.rows.append(" ".join(words).replace(",", " ").split())
            section.lines.append(number)
            limits.check_points(len(section.rows))
        elif words[0] in _ENDS:
            section = _Section(words[0])
            packages[-1].sections.append(section)
        elif words[0] == "CITIFILE":
            packages.append(_Package())
        elif words[0] == "VAR" and len(words) == 4 and re.fullmatch(r"[0-9]{1,18}", words[3]):
            packages[-1].variables.append(words[1:])
        elif words[0] == "DATA" and len(words) >= 3:
            packages[-1].arrays.append(["".join(words[1:-1]), words[-1]])
        elif words[0] in ("VAR", "DATA"):
            raise InputError(f"Cannot read line {number}, {excerpt(line)}. Repair it or save the file again.")
    if section is not None:
        raise InputError(f"The last {section.keyword} has no {_ENDS[section.keyword]}. {CUT_OFF}")
    return packages, "\n".join(comments)


def _frequencies(package: _Package) -> Floats:
    """The package's frequencies, which the format gives in hertz."""
    lists = [section for section in package.sections if section.keyword != "BEGIN"]
    index = next((i for i, (name, *_) in enumerate(package.variables) if name.startswith("FREQ")), None)
    if index is None and package.variables:
        raise not_in_frequency(f"The file's variable is {excerpt(package.variables[0][0])}")
    if index is None or len(lists) != len(package.variables):
        raise InputError("The file does not list its frequencies. Save data with them, or as Touchstone.")
    for other, (name, _, count) in enumerate(package.variables):
        if other != index and int(count) != 1:
            raise InputError(f"The file holds {count} sweeps, one for each {name}. Export one sweep a file.")
    points = int(package.variables[index][2])
    limits.check_points(points)
    section = lists[index]
    if not points or not section.rows:
        raise InputError("The file has a header but no data. It is empty or cut off: save it again.")
    if section.keyword == "VAR_LIST_BEGIN":
        return section.columns(points, 1)[0]
    segments = _Section("", [row[1:] for row in section.rows], section.lines)
    starts, stops, counts = segments.columns(len(section.rows), 3)
    if counts.sum() != points or not ((counts >= 1) & (counts % 1 == 0)).all():
        raise InputError(f"The SEG lines do not add up to the {points} points declared. Save the file again.")
    return np.concatenate([np.linspace(a, b, int(n)) for a, b, n in zip(starts, stops, counts, strict=True)])


CITI = FileFormat(_content_of, _open)
