"""The rows of a Touchstone file.

Most files have one line of plain numbers for each frequency, which NumPy reads at once. Any other is first
brought to that form, line by line.
"""

import re
from collections.abc import Iterator

import numpy as np

from nrw._errors import InputError
from nrw._io.files import limits
from nrw._io.files.text import excerpt, line_end
from nrw._io.formats.touchstone.header import Header
from nrw._io.formats.values import CUT_OFF, check_last_number
from nrw._physics.types import Complexes, Floats

#: The numbers in a row of one port: the frequency and one pair.
_ONE_PORT_WIDTH = 3
#: The numbers in a row of two ports: the frequency and four pairs.
_TWO_PORT_WIDTH = 9
#: The numbers in a row of a two-port's noise block, by the standard.
_NOISE_WIDTH = 5
#: Characters beyond these are not counted in a line. A row of the most ports that are read has fewer.
_LONGEST_LINE = 2**20
#: The characters at the end of a file whose rows show how long its numbers are. A judgement.
_TAIL_CHARACTERS = 20_000

_LINE_WITHOUT_DATA = re.compile(r"\n[ \t]*(?=[!#\n])")
_IS_ONE_PORT = (
    "The rows hold one-port data, unlike the file's name or header. Name it .s1p, or export both ports."
)


def read_rows(body: str, header: Header, ports: int) -> tuple[Floats, Complexes]:
    """The frequencies and, as real and imaginary parts, the pairs of numbers in each matrix."""
    shape = header.choice("matrix format", "full", "lower", "upper")
    order = header.choice("two-port data order", "21_12", "12_21")
    is_full_two_port = ports == 2 and shape == "full"
    if (
        is_full_two_port
        and "number of ports" in header.keywords
        and "two-port data order" not in header.keywords
    ):
        header.doubts.append("[Two-Port Data Order] is missing; S21 was taken to come before S12.")
    entries = ports**2 if shape == "full" else ports * (ports + 1) // 2
    numbers = _numbers(body, header, width=1 + 2 * entries)
    pairs = np.ascontiguousarray(numbers[:, 1:]).view(complex)
    if shape == "full":
        matrices = pairs.reshape(-1, ports, ports)
        if is_full_two_port and order == "21_12":
            matrices = matrices.transpose(0, 2, 1)
    else:
        rows, columns = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
        matrices = np.empty((len(pairs), ports, ports), dtype=complex)
        matrices[:, rows, columns] = pairs
        matrices[:, columns, rows] = pairs
    return numbers[:, 0], matrices


def row_sizes(body: str) -> Iterator[int]:
    """How many numbers stand on each line that has any."""
    start = 0
    while start < len(body):
        end = line_end(body, start)
        size = len(_words(body[start : min(end, start + _LONGEST_LINE)]))
        if size:
            yield size
        start = end + 1


def _numbers(body: str, header: Header, width: int) -> Floats:
    """A row of `width` numbers for each frequency."""
    first_sizes = _sizes_of_first_point(body, width)
    is_wrapped = len(first_sizes) > 1
    # Three rows of one port have as many numbers as one row of two ports.
    if is_wrapped and set(first_sizes) == {_ONE_PORT_WIDTH}:
        raise InputError(_IS_ONE_PORT)
    _check_length(body, lines_of_a_point=max(len(first_sizes), 1))
    numbers = _parse(body.split("\n"), width) if first_sizes == [width] else None
    if numbers is None:
        numbers = _parse(_whole_rows(body, header, width, is_wrapped), width)
    if numbers is None:
        raise _not_a_number(body, header) or InputError("The rows cannot be read. Save the file again.")
    _check_ending(body)
    return numbers


def _sizes_of_first_point(body: str, width: int) -> list[int]:
    """How many numbers stand on each line of the first frequency."""
    sizes = []
    total = 0
    for size in row_sizes(body):
        sizes.append(size)
        total += size
        if total >= width:
            break
    return sizes


def _check_length(body: str, lines_of_a_point: int) -> None:
    """Refuse too many points before they are parsed. Short texts are spared even the counting."""
    if len(body) > 2 * limits.POINTS and body.count("\n") > limits.POINTS:
        lines = body.count("\n") - len(_LINE_WITHOUT_DATA.findall(body))
        limits.check_points(lines // lines_of_a_point)


def _check_ending(body: str) -> None:
    """Refuse a file that seems to end in the middle of a number."""
    if body[-1].isspace() or "!" in body[body.rfind("\n") + 1 :]:
        return
    last_rows = list(filter(None, map(_words, body[-_TAIL_CHARACTERS:].split("\n"))))
    check_last_number([row[-1] for row in last_rows if len(row) == len(last_rows[-1])])


def _parse(lines: list[str], width: int) -> Floats | None:
    """The numbers, or None unless each line that is not a comment has `width` of them and nothing else."""
    if not lines:
        return None
    try:
        numbers = np.loadtxt(lines, comments="!", ndmin=2)
    except ValueError:
        return None
    return numbers if numbers.shape[1] == width else None


def _plain(line: str) -> str:
    """A row with spaces between its numbers and points within them."""
    if "," in line and '"' in line:
        line = re.sub(r'"[^"]*"', lambda cell: cell[0].replace(",", "."), line)
    line = line.replace('"', " ").replace(";", " ")
    if "," not in line:
        return line
    has_only_commas = len(line.split()) == 1 and line.count(",") > 1
    commas_separate = has_only_commas or "." in line or ", " in line or ",\t" in line
    return line.replace(",", " " if commas_separate else ".")


def _words(line: str) -> list[str]:
    words = _plain(line.partition("!")[0]).split()
    return [] if words and words[0].startswith("#") else words


def _data_lines(body: str, header: Header) -> Iterator[tuple[int, str, int]]:
    """Each line that has data: its number, its plain text, and how many words that has.

    Option lines among them go to the header.
    """
    is_plain = not any(mark in body for mark in ',;"')
    for number, line in enumerate(body.split("\n"), header.data_line):
        if "!" in line:
            line = line.partition("!")[0]
        if "#" in line and line.lstrip(' \t"').startswith("#"):
            header.add_option_line(line.strip(' \t"'))
            continue
        if not is_plain:
            line = _plain(line)
        size = len(line.split())
        if size:
            yield number, line, size


def _whole_rows(body: str, header: Header, width: int, is_wrapped: bool) -> list[str]:
    """One line of `width` numbers for each frequency, without comments, wrapping or the noise block."""
    rows: list[str] = []
    # The lines of a row that is not yet whole, how many numbers they have, and the first one's line number.
    pending: list[str] = []
    found = 0
    first_line = 0
    first_noise_line = None
    for number, line, size in _data_lines(body, header):
        if "[" in line:
            raise _bad_row(body, header, number, size, width)
        if first_noise_line is not None:
            if size == width:  # What passed for the noise block was a row cut short.
                raise _bad_row(body, header, first_noise_line, _NOISE_WIDTH, width)
            continue
        if not pending:
            if size == width:
                rows.append(line)
                continue
            if (width, size) == (_TWO_PORT_WIDTH, _NOISE_WIDTH) and _begins_noise(line, rows, is_wrapped):
                first_noise_line = number
                continue
            first_line = number
        pending.append(line)
        found += size
        # Only a line that begins a frequency has an odd number of values.
        begins_next_row = len(pending) > 1 and size % 2 == 1 and bool(rows) and not is_wrapped
        if found > width or begins_next_row:
            raise _bad_row(body, header, first_line, len(pending[0].split()), width)
        if found == width:
            rows.append(" ".join(pending))
            pending = []
            found = 0
    if not pending:
        return rows
    is_one_port = found == _ONE_PORT_WIDTH and not rows and body.endswith("\n")
    cut_off = f"The last row (line {first_line}) has {found} of its {width} numbers. {CUT_OFF}"
    raise _not_a_number(body, header) or InputError(_IS_ONE_PORT if is_one_port else cut_off)


def _begins_noise(line: str, rows: list[str], is_wrapped: bool) -> bool:
    """Whether a line of five numbers is the first of a noise block, where the frequency starts again."""
    try:
        first, last, this = (float(row.split()[0]) for row in (rows[0], rows[-1], line))
    except (ValueError, IndexError):
        return False
    if first > last:  # In a falling sweep, it is a row cut short if it goes on falling.
        return this >= last and not is_wrapped
    return this < last if is_wrapped else this <= last


def _bad_row(body: str, header: Header, number: int, size: int, width: int) -> InputError:
    return _not_a_number(body, header) or InputError(
        f"The row at line {number} has {size} numbers where each frequency needs {width}. "
        "Repair or delete the row, and check that the file's suffix matches its number of ports."
    )


def _not_a_number(body: str, header: Header) -> InputError | None:
    """The error for the first word that is no number, which says more than any other."""
    lines = body.split("\n")
    for index, line in enumerate(lines):
        for word in _words(line):
            if _is_float(word):
                continue
            is_cut_number = index == len(lines) - 1 and line.endswith(word) and word[0] in "+-.0123456789"
            advice = CUT_OFF if is_cut_number else "Repair the line, or begin it with ! to make it a comment."
            number = header.data_line + index
            return InputError(f"Line {number} has {excerpt(word)}, which is not a number. {advice}")
    return None


def _is_float(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word  # Python allows 1_000, but NumPy's reader does not.
