"""The rows of a Touchstone file."""

import re
from collections.abc import Iterator

import numpy as np

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import excerpt
from nrw._io.formats.touchstone.header import Header
from nrw._io.formats.values import CUT_OFF, check_last_number
from nrw._physics.types import Complexes, Floats

_NOISE_COLUMNS = 5

_ONE_PORT = (
    "The rows hold one-port data, unlike the file's name or header. Name it .s1p, or export both ports."
)


def read_rows(body: str, header: Header, ports: int) -> tuple[Floats, Complexes]:
    """The frequencies and, as real and imaginary parts, the pairs of numbers in each matrix."""
    shape = header.choice("matrix format", "full", "lower", "upper")
    order = header.choice("two-port data order", "21_12", "12_21")
    keywords = header.keywords
    if (
        ports == 2
        and shape == "full"
        and "number of ports" in keywords
        and "two-port data order" not in keywords
    ):
        header.doubts.append("[Two-Port Data Order] is missing; S21 was taken to come before S12.")
    width = 1 + (2 * ports**2 if shape == "full" else ports * (ports + 1))
    first = first_point(body, width)
    if ports > 1 and len(first) > 1 and set(first) == {3}:
        raise InputError(_ONE_PORT)  # three such rows have as many numbers as one two-port row
    if len(body) > 2 * limits.POINTS and (lines := body.count("\n")) > limits.POINTS:
        limits.check_points((lines - len(re.findall(r"\n[ \t]*(?=[!#\n])", body))) // max(len(first), 1))
    numbers = _parse(body.split("\n"), width) if first == [width] else None
    if numbers is None:
        numbers = _parse(_whole_rows(body, header, width, wrapped=len(first) > 1), width)
    if numbers is None:
        raise _not_a_number(body, header) or InputError("The rows cannot be read. Save the file again.")
    if not body[-1].isspace() and "!" not in body[body.rfind("\n") + 1 :]:
        ending = [words for line in body[-20_000:].split("\n") if (words := _words(line))]
        check_last_number([words[-1] for words in ending if len(words) == len(ending[-1])])
    pairs = np.ascontiguousarray(numbers[:, 1:]).view(complex)
    if shape == "full":
        matrices = pairs.reshape(-1, ports, ports)
        return numbers[:, 0], matrices.transpose(0, 2, 1) if ports == 2 and order == "21_12" else matrices
    rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(pairs), ports, ports), dtype=complex)
    matrices[:, rows, columns] = matrices[:, columns, rows] = pairs
    return numbers[:, 0], matrices


def row_sizes(body: str) -> Iterator[int]:
    """How many numbers stand on each line that has any."""
    start = 0
    while start < len(body):
        end = body.find("\n", start) % (len(body) + 1)
        if size := len(_words(body[start : min(end, start + 2**20)])):
            yield size
        start = end + 1


def first_point(body: str, width: int) -> list[int]:
    """How many numbers stand on each line of the first frequency."""
    sizes = []
    for size in row_sizes(body):
        sizes.append(size)
        if (width := width - size) <= 0:
            break
    return sizes


def _parse(lines: list[str], width: int) -> Floats | None:
    """The numbers, or None unless each line that is not a comment has `width` of them and nothing else."""
    try:
        numbers = np.loadtxt(lines, comments="!", ndmin=2) if lines else None
    except ValueError:
        return None
    return numbers if numbers is not None and numbers.shape[1] == width else None


def _plain(line: str) -> str:
    """A row with spaces between its numbers and points within them."""
    if "," in line and '"' in line:
        line = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "."), line)
    line = line.replace('"', " ").replace(";", " ")
    if "," in line:
        separates = (
            "." in line or ", " in line or ",\t" in line or (len(line.split()) == 1 and line.count(",") > 1)
        )
        line = line.replace(",", " " if separates else ".")
    return line


def _words(line: str) -> list[str]:
    words = _plain(line.partition("!")[0]).split()
    return [] if words and words[0].startswith("#") else words


def _whole_rows(body: str, header: Header, width: int, wrapped: bool) -> list[str]:
    """One line of `width` numbers for each frequency, without comments, wrapping or the noise block."""
    rows: list[str] = []
    pending: list[str] = []
    found = start = 0
    noise_from = 0
    foreign = any(mark in body for mark in ',;"')
    for number, line in enumerate(body.split("\n"), header.data_line):
        if "!" in line:
            line = line.partition("!")[0]
        if "#" in line and line.lstrip(' \t"').startswith("#"):
            header.add_option_line(line.strip(' \t"'))
            continue
        if foreign:
            line = _plain(line)
        if not (size := len(words := line.split())):
            continue
        if "[" in line:
            raise _bad_row(body, header, number, size, width)
        if size == width and not found and not noise_from:
            rows.append(line)
            continue
        if not found:
            start = number
            if width == 9 and size == _NOISE_COLUMNS and (noise_from or _begins_noise(words, rows, wrapped)):
                noise_from = noise_from or number
                continue
        if noise_from:
            if size == width:
                raise _bad_row(body, header, noise_from, _NOISE_COLUMNS, width)
            continue
        pending.append(line)
        found += size
        if found > width or (len(pending) > 1 and rows and not wrapped and size % 2):
            raise _bad_row(body, header, start, len(pending[0].split()), width)
        if found == width:
            rows.append(" ".join(pending))
            pending, found = [], 0
    if found:
        raise _not_a_number(body, header) or InputError(
            _ONE_PORT
            if found == 3 and not rows and body.endswith("\n")
            else f"The last row (line {start}) has {found} of its {width} numbers. {CUT_OFF}"
        )
    return rows


def _begins_noise(words: list[str], rows: list[str], wrapped: bool) -> bool:
    """Whether a row of five numbers is the first of a noise block, where the frequency starts again."""
    try:
        first, last, frequency = float(rows[0].split()[0]), float(rows[-1].split()[0]), float(words[0])
    except (ValueError, IndexError):
        return False
    if first > last:  # in a falling sweep it is a row cut short if it goes on falling
        return frequency >= last and not wrapped
    return frequency < last if wrapped else frequency <= last


def _bad_row(body: str, header: Header, number: int, size: int, width: int) -> InputError:
    return _not_a_number(body, header) or InputError(
        f"The row at line {number} has {size} numbers where each frequency needs {width}. "
        "Repair or delete the row, and check that the file's suffix matches its number of ports."
    )


def _not_a_number(body: str, header: Header) -> InputError | None:
    lines = body.split("\n")
    for index, line in enumerate(lines):
        for word in _words(line):
            try:
                float(word.replace("_", "?"))
            except ValueError:
                last = index == len(lines) - 1 and line.endswith(word) and word[0] in "+-.0123456789"
                advice = CUT_OFF if last else "Repair the line, or begin it with ! to make it a comment."
                return InputError(
                    f"Line {header.data_line + index} has {excerpt(word)}, which is not a number. {advice}"
                )
    return None
