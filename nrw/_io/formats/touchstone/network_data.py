"""Touchstone 1 and 2: ports, units, kinds of parameter and reference impedances."""

import re
from itertools import takewhile

import numpy as np

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.input_file import Content, FileFormat, InputFile
from nrw._io.formats import impedance
from nrw._io.formats.comments import add_comments, foreign
from nrw._io.formats.options import Options
from nrw._io.formats.parameter_names import is_mixed_mode, names_parameter, parameters_named
from nrw._io.formats.record import Record, from_matrix
from nrw._io.formats.tidying import tidy
from nrw._io.formats.touchstone.header import Header, has_option_line, read_header
from nrw._io.formats.touchstone.rows import read_rows, row_sizes
from nrw._io.formats.values import CUT_OFF, FORMAT_HINT, READ_HINTS, not_in_frequency, to_complex, to_hertz
from nrw._messages import Message, Option
from nrw._physics.types import Complexes, Floats

SUFFIX = re.compile(r"\.(?:[syzhg]([0-9]{1,4})p|ts|snp)$", re.IGNORECASE)

#: The characters at the start of a file in which headings are looked for. A judgement.
_HEADINGS_WITHIN = 4000
_END = re.compile(r"^[ \t]*\[ ?(?:noise|end|network data)", re.IGNORECASE | re.MULTILINE)
_OTHER_SWEEP = re.compile(r"^s\d+p file:.*((?:time|power) sweep)", re.IGNORECASE | re.MULTILINE)
_PORT_IMPEDANCE = re.compile(
    r"![ \t]*port impedance(.*(?:\n[ \t]*![-+.\deE \t]+(?=\n|$)){0,5000})", re.IGNORECASE
)


def _content_by_option_line(file: InputFile) -> Content | None:
    if not file.is_workbook and has_option_line(file.text, damaged=not file.has_named_columns):
        return Content.SWEEP
    return None


def _content_by_suffix(file: InputFile) -> Content | None:
    if file.is_workbook or file.has_named_columns or not SUFFIX.search(file.path.name):
        return None
    # S-parameters that are named outside comments are the headings of a table that was given this suffix.
    lines = file.text[:_HEADINGS_WITHIN].split("\n")
    has_headings = any(names_parameter(line.partition("!")[0]) for line in lines)
    return None if has_headings else Content.SWEEP


def _open(file: InputFile, options: Options) -> Record:
    text = file.text
    header = read_header(text)
    comments = "\n".join(header.comments)
    evidence = foreign(comments)
    body = _network_data(text[header.data_start :])
    if "mixed-mode order" in header.keywords or is_mixed_mode(evidence):
        raise InputError(
            "The file holds mixed-mode (differential and common) parameters. Export single-ended ones."
        )
    if other := _OTHER_SWEEP.search(evidence):
        raise not_in_frequency(f"The header says {other[1]!r}")
    if not body or body.isspace():
        raise InputError("The file has no rows of data. It is empty or cut off: save it again.")
    count = _port_count(header, file.path.name, body)
    # An analyser saves any single trace as a one-port file, and names it in a comment.
    only_s21 = count == 1 and parameters_named(evidence) in ({("2", "1")}, {("1", "2")})
    ports = (1, 2) if only_s21 else options.port_pair(range(1, count + 1))
    frequency, pairs = read_rows(body, header, count)
    declared = header.count("number of frequencies")
    if declared is not None and declared != len(frequency):
        advice = CUT_OFF if declared > len(frequency) else "Correct [Number of Frequencies] or save it again."
        raise InputError(f"The file declares {declared} frequencies but holds {len(frequency)}. {advice}")
    unit, data_format = _conventions(header, options, frequency, pairs)
    s = to_complex(pairs.real, pairs.imag, data_format)
    s, references, binding = _scattering(s, header, evidence, body)
    frequency = to_hertz(frequency, unit)
    record = Record(frequency, {"s21": s[:, 0, 0]}) if only_s21 else from_matrix(frequency, s, ports)
    record.doubts += header.doubts
    add_comments(record, comments, ports)
    pair = references and [references[min(port, count) - 1] for port in ports]
    impedance.note_reference(tidy(record), evidence, pair, binding=binding)
    return record


def _network_data(rest: str) -> str:
    """What follows the header, up to the keyword that ends the network data."""
    first = rest.find("[")
    end = _END.search(rest, rest.rfind("\n", 0, first) + 1) if first >= 0 else None
    if end is None:
        return rest
    if "[network data]" in rest[end.start() :].lower():
        raise InputError("The file holds more than one block of network data. Save one sweep a file.")
    return rest[: end.start()]


def _port_count(header: Header, name: str, body: str) -> int:
    count = header.count("number of ports")
    if count is None and (match := SUFFIX.search(name)) and match[1]:
        count = int(match[1])
    if count is None:
        # A row that begins a frequency has an odd number of values, one that continues it an even number.
        sizes = row_sizes(body)
        total = next(sizes, 0) + sum(takewhile(lambda size: size % 2 == 0, sizes))
        count = round((total // 2) ** 0.5)
        if not count or total != 1 + 2 * count**2:
            raise InputError(
                f"The first frequency has {total} numbers, which fits no number of ports (two ports have 9). "
                "Check the file, and give it its suffix, such as .s2p."
            )
    if count > limits.PORTS:
        raise InputError(f"The file has {count} ports; the limit is {limits.PORTS}. Export the two you need.")
    return count


def _conventions(header: Header, options: Options, frequency: Floats, pairs: Complexes) -> tuple[str, str]:
    """The frequency unit and the format: the file's, the caller's, or the standard's if they fit the data."""
    stated = header.options or {}
    unit = stated.get("unit") or options.frequency_unit
    data_format = stated.get("format") or options.data_format
    if unit and data_format:
        return unit, data_format
    objections, hints = [], []
    if not unit and not 0.1 <= frequency.max() <= 330:
        objections.append(f"the frequencies would reach {frequency.max():g} GHz")
        hints.append(READ_HINTS.frequency_unit)
    # Angles that all lie within ±2π are more likely imaginary parts, or radians.
    magnitudes = not ((pairs.real < 0) | (pairs.real > 1.5)).any()
    if not data_format and not (magnitudes and (np.abs(pairs.imag) > 6.3).any()):
        objections.append("the values do not look like magnitudes and degrees")
        hints.append(FORMAT_HINT)
    cause = "There is no option line" if header.options is None else "The option line is incomplete"
    if objections:
        raise InputError(
            f"{cause}, and the standard's default (GHz, MA) is implausible: {' and '.join(objections)}. "
            "Pass ",
            Message.joined(", and ", hints),
            "; or add a line such as '# Hz S RI R 50'.",
        )
    if header.options is None:
        defaults = (
            (Option("frequency_unit", "GHz", "read"), unit),
            (Option("data_format", "MA", "read"), data_format),
        )
        assumed = Message.joined(", ", (option for option, known in defaults if not known))
        header.doubts.append(
            Message(f"{cause}, so the standard's default was used. Pass ", assumed, " to confirm it.")
        )
    return unit or "ghz", data_format or "ma"


def _scattering(
    matrix: Complexes, header: Header, comments: str, body: str
) -> tuple[Complexes, list[float] | None, bool]:
    """S, the fixed impedance of each port unless it has its own, and whether that is more than nominal."""
    kind = (header.options or {}).get("parameter", "s")
    references = header.reference(matrix.shape[1])
    if kind != "s":
        return _from_other_parameters(kind, matrix, header, _port_impedances(body, matrix))
    said = impedance.says_renormalised(comments)
    # Port impedances mark a solver's file, except that scikit-rf writes the data's own reference there.
    listed = references is not None and said is not False and "skrf" not in comments
    own = _port_impedances(body, matrix) if listed else None
    if references is None or own is None or np.allclose(own, references, rtol=1e-6):
        return matrix, references, own is not None
    # A renormalised export repeats the fixed reference as the port impedance.
    header.doubts.append(
        f"The option line says R {references[0]:g}, but the '! Port Impedance' comments give other values, "
        f"such as {own.flat[np.abs(own - references).argmax()].real:.4g} ohm. The data were read as they "
        f"stand{'' if said else ', as referred to those port impedances'}. To be sure, export them again "
        "without renormalising."
    )
    return matrix, references if said else None, False


def _from_other_parameters(
    kind: str, matrix: Complexes, header: Header, own: Complexes | None
) -> tuple[Complexes, list[float] | None, bool]:
    """As `_scattering`, for Z, Y, H or G: referred to the ports' `own` impedances if the file has those."""
    references = header.reference(matrix.shape[1])
    fixed = np.array(references or [impedance.USUAL_REFERENCE] * matrix.shape[1], dtype=complex)
    # Version 1 divides impedances by the reference; version 2 gives ohms and siemens.
    unit = fixed if header.keywords.get("version", "1").startswith("1") else 1.0
    if own is None or np.allclose(own, fixed, rtol=1e-6):
        return impedance.scattering_from(kind, matrix, fixed / unit), fixed.real.tolist(), True
    return impedance.scattering_from(kind, matrix, own / unit if references else own), None, False


def _port_impedances(body: str, matrix: Complexes) -> Complexes | None:
    """The impedances that HFSS writes in a comment after each row, on (frequency, port)."""
    blocks = _PORT_IMPEDANCE.findall(body) if "!" in body else []
    if not blocks:
        return None
    points, count = matrix.shape[:2]
    try:
        numbers = np.array(
            [block.replace("!", " ").replace(",", ".").split() for block in blocks], dtype=float
        )
    except ValueError:
        numbers = np.empty((0, 0))
    if numbers.shape not in ((points, 2 * count), (points, 2 * count**2)):
        raise InputError(
            "The '! Port Impedance' comments, which tell what the data refer to, do not match the rows of "
            "data. The file is cut off or damaged: export it again, best without renormalising."
        )
    values = numbers.view(complex)
    return values if values.shape[1] == count else values[:, :: count + 1]


TOUCHSTONE = FileFormat(_content_by_option_line, _open)
#: A file that lacks its option line, and is known only by its suffix.
BARE_TOUCHSTONE = FileFormat(_content_by_suffix, _open)
