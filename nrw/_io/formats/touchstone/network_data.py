"""Touchstone 1 and 2: how a file is known, and the steps from its text to a record."""

import re
from itertools import takewhile

import numpy as np

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.formats.comments import add_comments, foreign
from nrw._io.formats.impedance import note_reference
from nrw._io.formats.options import Options
from nrw._io.formats.parameter_names import is_mixed_mode, names_parameter, parameters_named
from nrw._io.formats.record import Record, from_matrix
from nrw._io.formats.tidying import tidy
from nrw._io.formats.touchstone.header import Header, has_option_line, read_header
from nrw._io.formats.touchstone.references import as_scattering
from nrw._io.formats.touchstone.rows import read_rows, row_sizes
from nrw._io.formats.values import (
    CUT_OFF,
    FORMAT_HINT,
    LARGEST_RADIANS,
    READ_HINTS,
    not_in_frequency,
    to_complex,
    to_hertz,
)
from nrw._messages import Message, Option
from nrw._physics.types import Complexes, Floats

#: The characters at the start of a file in which headings are looked for. A judgement.
_HEADINGS_WITHIN = 4000
#: In GHz: the standard's default unit is not believed if the sweep would then end below this. A judgement.
_LOWEST_TOP_GHZ = 0.1
#: In GHz: nor if it would end above this. A judgement.
_HIGHEST_TOP_GHZ = 330
#: The standard's default format is believed if no magnitude is then above this. A judgement.
_LARGEST_MAGNITUDE = 1.5

_SUFFIX = re.compile(r"\.(?:[syzhg](?P<ports>[0-9]{1,4})p|ts|snp)$", re.IGNORECASE)
_END_OF_DATA = re.compile(r"^[ \t]*\[ ?(?:noise|end|network data)", re.IGNORECASE | re.MULTILINE)
_OTHER_SWEEP = re.compile(r"^s\d+p file:.*((?:time|power) sweep)", re.IGNORECASE | re.MULTILINE)


def _content_by_option_line(file: InputFile) -> Content | None:
    if not file.is_workbook and has_option_line(file.text, damaged=not file.has_named_columns):
        return Content.SWEEP
    return None


def _content_by_suffix(file: InputFile) -> Content | None:
    if file.is_workbook or file.has_named_columns or not _SUFFIX.search(file.path.name):
        return None
    # S-parameters that are named outside comments are the headings of a table that was given this suffix.
    lines = file.text[:_HEADINGS_WITHIN].split("\n")
    has_headings = any(names_parameter(line.partition("!")[0]) for line in lines)
    return None if has_headings else Content.SWEEP


def _open(file: InputFile, options: Options) -> Record:
    header = read_header(file.text)
    comments = "\n".join(header.comments)
    writers_comments = foreign(comments)
    body = _network_data(file.text[header.data_start :])
    _check_is_sweep(header, writers_comments, body)

    port_count = _port_count(header, file.path.name, body)
    # An analyser saves any single trace as a one-port file, and names it in a comment.
    is_lone_s21 = port_count == 1 and parameters_named(writers_comments) in ({("2", "1")}, {("1", "2")})
    ports = (1, 2) if is_lone_s21 else options.port_pair(range(1, port_count + 1))
    numbers, pairs = read_rows(body, header, port_count)
    _check_count(header, len(numbers))
    unit, data_format = _conventions(header, options, numbers, pairs)
    frequency = to_hertz(numbers, unit)
    matrices = to_complex(pairs.real, pairs.imag, data_format)
    s, references, binding = as_scattering(matrices, header, writers_comments, body)

    record = Record(frequency, {"s21": s[:, 0, 0]}) if is_lone_s21 else from_matrix(frequency, s, ports)
    record.doubts += header.doubts
    add_comments(record, comments, ports)
    if references:
        references = [references[min(port, port_count) - 1] for port in ports]
    note_reference(tidy(record), writers_comments, references, binding=binding)
    return record


def _network_data(rest: str) -> str:
    """What follows the header, up to the keyword that ends the network data."""
    # The pattern is slow on rows of numbers, so it starts at the first line that has a bracket.
    bracket = rest.find("[")
    if bracket < 0:
        return rest
    end = _END_OF_DATA.search(rest, rest.rfind("\n", 0, bracket) + 1)
    if end is None:
        return rest
    if "[network data]" in rest[end.start() :].lower():
        raise InputError("The file holds more than one block of network data. Save one sweep a file.")
    return rest[: end.start()]


def _check_is_sweep(header: Header, comments: str, body: str) -> None:
    if "mixed-mode order" in header.keywords or is_mixed_mode(comments):
        raise InputError(
            "The file holds mixed-mode (differential and common) parameters. Export single-ended ones."
        )
    other_sweep = _OTHER_SWEEP.search(comments)
    if other_sweep:
        raise not_in_frequency(f"The header says {other_sweep[1]!r}")
    if not body or body.isspace():
        raise InputError("The file has no rows of data. It is empty or cut off: save it again.")


def _check_count(header: Header, points: int) -> None:
    declared = header.count("number of frequencies")
    if declared is not None and declared != points:
        advice = CUT_OFF if declared > points else "Correct [Number of Frequencies] or save it again."
        raise InputError(f"The file declares {declared} frequencies but holds {points}. {advice}")


def _port_count(header: Header, name: str, body: str) -> int:
    """The number of ports by the keyword, or else by the suffix, or else by the rows."""
    count = header.count("number of ports")
    if count is None:
        suffix = _SUFFIX.search(name)
        count = int(suffix["ports"]) if suffix and suffix["ports"] else _port_count_of_rows(body)
    if count > limits.PORTS:
        raise InputError(f"The file has {count} ports; the limit is {limits.PORTS}. Export the two you need.")
    return count


def _port_count_of_rows(body: str) -> int:
    # A row that begins a frequency has an odd number of values, one that continues it an even number.
    sizes = row_sizes(body)
    total = next(sizes, 0) + sum(takewhile(lambda size: size % 2 == 0, sizes))
    count = round((total // 2) ** 0.5)
    if not count or total != 1 + 2 * count**2:
        raise InputError(
            f"The first frequency has {total} numbers, which fits no number of ports (two ports have 9). "
            "Check the file, and give it its suffix, such as .s2p."
        )
    return count


def _conventions(header: Header, options: Options, frequency: Floats, pairs: Complexes) -> tuple[str, str]:
    """The frequency unit and the format: the file's, the user's, or the standard's if they fit the data."""
    unit = header.option("unit") or options.frequency_unit
    data_format = header.option("format") or options.data_format
    if unit and data_format:
        return unit, data_format

    assumed = []
    objections = {}  # Each with its remedy.
    if not unit:
        assumed.append(Option("frequency_unit", "GHz", of="read"))
        if not _LOWEST_TOP_GHZ <= frequency.max() <= _HIGHEST_TOP_GHZ:
            objections[f"the frequencies would reach {frequency.max():g} GHz"] = READ_HINTS.frequency_unit
    if not data_format:
        assumed.append(Option("data_format", "MA", of="read"))
        if not _look_like_magnitudes_and_degrees(pairs):
            objections["the values do not look like magnitudes and degrees"] = FORMAT_HINT
    cause = "There is no option line" if header.options is None else "The option line is incomplete"
    if objections:
        raise InputError(
            f"{cause}, and the standard's default (GHz, MA) is implausible: {' and '.join(objections)}. "
            "Pass ",
            Message.joined(", and ", objections.values()),
            "; or add a line such as '# Hz S RI R 50'.",
        )
    if header.options is None:
        doubt = f"{cause}, so the standard's default was used. Pass "
        header.doubts.append(Message(doubt, Message.joined(", ", assumed), " to confirm it."))
    return unit or "ghz", data_format or "ma"


def _look_like_magnitudes_and_degrees(pairs: Complexes) -> bool:
    if ((pairs.real < 0) | (pairs.real > _LARGEST_MAGNITUDE)).any():
        return False
    # Angles that all lie within ±2π are more likely imaginary parts, or radians.
    return bool((np.abs(pairs.imag) > LARGEST_RADIANS).any())


TOUCHSTONE = FileFormat(_content_by_option_line, _open)
#: A file that lacks its option line, and is known only by its suffix.
BARE_TOUCHSTONE = FileFormat(_content_by_suffix, _open)
