"""Touchstone 1 and 2.

scikit-rf's parser reads the numbers into matrices. It takes a falling frequency for the start of a
noise block and does not notice a missing number, so it is given checked rows under a plain header.
"""

import io
import re

import numpy as np

from nrw._errors import InputError
from nrw._io.parsers import impedance, limits
from nrw._io.parsers.options import Options
from nrw._io.parsers.record import Record, add_comments, from_matrix
from nrw._io.parsers.text import excerpt
from nrw._io.parsers.touchstone_header import Header, read_header
from nrw._io.parsers.values import CUT_OFF, FORMAT_HINT, UNIT_HINT, check_last_number, to_complex, to_hertz
from nrw._physics.types import Complexes, Floats

SUFFIX = re.compile(r"\.(?:[syzhg]([0-9]{1,4})p|ts|snp)$", re.IGNORECASE)

_MIXED_MODE = re.compile(r"(?<![a-z])(?:re|im|db|mag|ang)?s(?:dd|dc|cd|cc|sd|ds|sc|cs)[(\[]?\d,?\d")
_PORT_IMPEDANCE = re.compile(r"![ \t]*port impedance(.*(?:\n[ \t]*![-+.\deE \t]+(?=\n|$))*)", re.IGNORECASE)
_NOISE_COLUMNS = 5


def parse_touchstone(text: str, name: str, options: Options) -> Record:
    """The sweep in the text of a Touchstone file called `name`."""
    header = read_header(text)
    comments = "\n".join(header.comments)
    body = _network_data(text[header.data_start :], header)
    if "mixed-mode order" in header.keywords or _MIXED_MODE.search(comments.lower()):
        raise InputError(
            "The file holds mixed-mode (differential and common) parameters. Export single-ended ones."
        )
    if not body or body.isspace():
        raise InputError("The file has no rows of data. It is empty or cut off: save it again.")
    count = _port_count(header, name, body)
    ports = options.port_pair(range(1, count + 1))
    frequency, pairs = _read_numbers(body, header, count)
    declared = header.count("number of frequencies")
    if declared is not None and declared != len(frequency):
        advice = CUT_OFF if declared > len(frequency) else "Correct [Number of Frequencies] or save it again."
        raise InputError(f"The file declares {declared} frequencies but holds {len(frequency)}. {advice}")
    unit, data_format = _conventions(header, options, frequency, pairs)
    s, renormalised = _scattering(to_complex(pairs.real, pairs.imag, data_format), header, comments, body)
    record = from_matrix(to_hertz(frequency, unit), s, ports)
    record.doubts += header.doubts
    if renormalised:
        record.coords["renormalised"] = True
    add_comments(record, comments, ports)
    return record


def _network_data(rest: str, header: Header) -> str:
    """What follows the header, up to the keyword that ends the network data."""
    position = rest.find("[")
    while position >= 0:
        start = rest.rfind("\n", 0, position) + 1
        end = rest.find("\n", position) % (len(rest) + 1)
        if not rest[start:position].strip():
            if re.search(r"^[ \t]*\[network data\]", rest[start:], re.IGNORECASE | re.MULTILINE):
                raise InputError("The file holds more than one block of network data. Save one sweep a file.")
            if re.match(r"\[\s*(?:noise|end)", rest[position:end], re.IGNORECASE):
                return rest[:start]
        position = rest.find("[", end)
    return rest


def _port_count(header: Header, name: str, body: str) -> int:
    count = header.count("number of ports")
    first = len(_plain(body[:4000].partition("\n")[0].partition("!")[0]).split())
    if count is None and (match := SUFFIX.search(name)) and match[1]:
        count = int(match[1])
    if count is None:
        # A row that begins a frequency has an odd number of values, one that continues it an even number.
        rows = [len(_plain(line.partition("!")[0]).split()) for line in body[: 2**20].split("\n")[1:]]
        total = first + sum(rows[: next((i for i, n in enumerate(rows) if n % 2), len(rows))])
        count = round((total // 2) ** 0.5)
        if total != 1 + 2 * count**2:
            raise InputError(
                f"The first frequency has {total} numbers, which fits no number of ports (two ports have 9). "
                "Check the file, and give it its suffix, such as .s2p."
            )
    if count > limits.PORTS:
        raise InputError(f"The file has {count} ports; the limit is {limits.PORTS}. Export the two you need.")
    return count


def _read_numbers(body: str, header: Header, count: int) -> tuple[Floats, Complexes]:
    """The frequencies and, as real and imaginary parts, the pairs of numbers in each matrix."""
    shape = header.choice("matrix format", "full", "lower", "upper")
    order = header.choice("two-port data order", "21_12", "12_21")
    if count == 2 and shape == "full" and "number of ports" in header.keywords:
        if "two-port data order" not in header.keywords:
            header.doubts.append("[Two-Port Data Order] is missing; S21 was taken to come before S12.")
    width = 1 + (2 * count**2 if shape == "full" else count * (count + 1))
    preamble = (
        f"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] {count}\n[Matrix Format] {shape}\n"
        f"[Two-Port Data Order] {order if shape == 'full' else '12_21'}\n[Network Data]\n"
    )
    numbers = None
    if not any(mark in body for mark in "!#[,;_") and len(body[:4000].partition("\n")[0].split()) == width:
        rows = body.count("\n", 0, len(body) - _trailing_space(body)) + 1
        if rows <= limits.POINTS and len(body[-4000:].rstrip().rpartition("\n")[2].split()) == width:
            numbers = _parse(preamble + body, rows)
    if numbers is None:
        lines = _rows(body, header, width)
        numbers = _parse(preamble + "\n".join(lines), len(lines))
    if numbers is None:
        raise _bad_number(body, header)
    if not body[-1].isspace() and "!" not in body[body.rfind("\n") + 1 :]:
        tail = [_plain(line.partition("!")[0]).split() for line in body[-20_000:].split("\n")[1:]]
        check_last_number([words[-1] for words in tail if words and len(words) == len(tail[-1])])
    return numbers


def _trailing_space(text: str) -> int:
    tail = text[-200:]
    return len(tail) - len(tail.rstrip())


def _parse(text: str, rows: int) -> tuple[Floats, Complexes] | None:
    """scikit-rf's reading of `text`, or None unless that is one frequency for each of the `rows`."""
    from skrf.io.touchstone import Touchstone

    stream = io.StringIO(text)
    stream.name = "rows.ts"
    try:
        parsed = Touchstone(stream)
    except ValueError:
        return None
    whole = len(parsed.f) == rows and parsed.s_flat.shape[1] > 1
    return (parsed.f, parsed.s) if whole else None


def _plain(line: str) -> str:
    """A row with spaces between its numbers and points within them."""
    line = line.replace('"', " ").replace(";", " ")
    if "," in line:
        separates = "." in line or ", " in line or len(line.split()) == 1
        line = line.replace(",", " " if separates else ".")
    return line


def _rows(body: str, header: Header, width: int) -> list[str]:
    """One line of `width` numbers for each frequency, without comments, wrapping or the noise block."""
    rows: list[str] = []
    pending: list[str] = []
    found = start = 0
    in_noise = False
    odd = any(mark in body for mark in ',;"')
    if body.count("\n") > limits.POINTS:
        limits.check_points(len(re.findall(r"\n[ \t]*[\d+.-]", body)) // len(_first_point(body, width)))
    for number, line in enumerate(body.split("\n"), header.data_line):
        if "!" in line:
            line = line.partition("!")[0]
        if "#" in line and line.lstrip().startswith("#"):
            header.add_option_line(line.strip())
            continue
        if odd:
            line = _plain(line)
        if not (size := len(words := line.split())):
            continue
        if "[" in line or "_" in line:
            raise _bad_number(body, header)
        if size == width and not found and not in_noise:
            rows.append(line)
            continue
        if not found:
            start = number
            in_noise = in_noise or (width == 9 and size == _NOISE_COLUMNS and _falls(words[0], rows))
        if in_noise and size == _NOISE_COLUMNS:
            continue
        pending.append(line)
        found += size
        if found > width or in_noise:
            raise (
                _bad_number(body, header, until=number)
                if _has_words(pending)
                else _bad_row(start, pending, width)
            )
        if found == width:
            rows.append(" ".join(pending))
            pending, found = [], 0
    if found:
        if _has_words(pending[:-1]) or _has_words([" ".join(pending[-1].split()[:-1])]):
            raise _bad_number(body, header)
        raise InputError(f"The last row (line {start}) has {found} of its {width} numbers. {CUT_OFF}")
    _check_wrapping(body, width, len(rows))
    return rows


def _first_point(body: str, width: int) -> list[int]:
    """How many numbers stand on each line of the first frequency."""
    sizes: list[int] = []
    for line in body[: 100 * width + 4000].split("\n"):
        if size := len(_plain(line.partition("!")[0]).split()):
            sizes.append(size)
        if sum(sizes) >= width:
            break
    return sizes or [0]


def _check_wrapping(body: str, width: int, points: int) -> None:
    """Three one-port rows have as many numbers as one two-port row, but not in pairs."""
    sizes = _first_point(body, width)
    if sizes == [3] * len(sizes) and len(sizes) > 1:
        raise _bad_row(0, ["0 0 0"], width)


def _falls(word: str, rows: list[str]) -> bool:
    """Whether `word` is a frequency no higher than the last, in a file whose rows are not wrapped."""
    try:
        return bool(rows) and float(word) <= max(float(rows[i].split()[0]) for i in (0, -1))
    except ValueError:
        return False


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word


def _has_words(lines: list[str]) -> bool:
    return not all(_is_number(word) for line in lines for word in line.split())


def _bad_row(number: int, lines: list[str], width: int) -> InputError:
    size = len(lines[0].split())
    if size == 3 and all(len(line.split()) == 3 for line in lines):
        return InputError(
            "The rows have 3 numbers, so this is one-port data, but the method needs transmission (S21) "
            "as well as reflection (S11). Measure or export both ports."
        )
    return InputError(
        f"The row at line {number} has {size} numbers where each frequency needs {width}. "
        "Repair or delete the row, and check that the file's suffix matches its number of ports."
    )


def _bad_number(body: str, header: Header, until: int | None = None) -> InputError:
    lines = body.split("\n")
    for index, line in enumerate(lines):
        words = [] if line.lstrip().startswith("#") else _plain(line.partition("!")[0]).split()
        for word in words:
            if not _is_number(word):
                last = index == len(lines) - 1 and line.endswith(word)
                advice = CUT_OFF if last else "Repair the line, or begin it with ! to make it a comment."
                return InputError(
                    f"Line {header.data_line + index} has {excerpt(word)}, which is not a number. {advice}"
                )
    return InputError("The rows of data cannot be read. Save the file again.")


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
        hints.append(UNIT_HINT)
    # Angles that all lie within ±2π are more likely imaginary parts, or radians.
    magnitudes = not ((pairs.real < 0) | (pairs.real > 1.5)).any()
    if not data_format and not (magnitudes and (np.abs(pairs.imag) > 6.3).any()):
        objections.append("the values do not look like magnitudes and degrees")
        hints.append(FORMAT_HINT)
    cause = "There is no option line" if header.options is None else "The option line is incomplete"
    if objections:
        raise InputError(
            f"{cause}, and the standard's default (GHz, MA) is implausible: {' and '.join(objections)}. "
            f"Pass {', and '.join(hints)}; or add a line such as '# Hz S RI R 50'."
        )
    if header.options is None:
        assumed = [
            text
            for text, known in (("frequency_unit='GHz'", unit), ("data_format='MA'", data_format))
            if not known
        ]
        header.doubts.append(
            f"{cause}, so the standard's default was used. Pass {', '.join(assumed)} to confirm it."
        )
    return unit or "ghz", data_format or "ma"


def _scattering(matrix: Complexes, header: Header, comments: str, body: str) -> tuple[Complexes, bool]:
    """S referred to the ports' own impedances where the file allows, and whether it may not be."""
    kind = (header.options or {}).get("parameter", "s")
    reference = header.reference(matrix.shape[1])
    fixed = np.array(reference or 50.0, dtype=complex)
    own = None
    if kind != "s":
        # Version 1 divides impedances by the reference; version 2 gives ohms and siemens.
        in_ohms = "version" in header.keywords and not header.keywords["version"].startswith("1")
        own = _port_impedances(body, matrix)
        if reference is None and own is not None:
            return impedance.scattering_from(kind, matrix, own), False
        matrix = impedance.scattering_from(kind, matrix, fixed if in_ohms else 1.0)
    elif not impedance.looks_renormalised(comments, reference is not None):
        return matrix, False
    else:
        own = _port_impedances(body, matrix)
    # Some exports repeat the fixed reference as the port impedance, which tells nothing.
    if own is None or np.allclose(own, fixed, rtol=1e-9) or (own == own[0]).all() and (own == 50).all():
        return matrix, True
    return impedance.renormalise(matrix, fixed, own), False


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
            "The '! Port Impedance' comments, needed to undo the renormalisation, do not match the rows of "
            "data. The file is cut off or damaged: export it again, best without renormalising."
        )
    values = numbers.view(complex)
    return values if values.shape[1] == count else values[:, :: count + 1]
