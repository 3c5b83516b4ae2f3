"""Telling what nrw wrote from the measurements in the same folder."""

import re
from contextlib import suppress
from pathlib import Path

from nrw._io.files.workbook import SWEEP, is_workbook, saved_sheets

_HDF5 = b"\x89HDF\r\n"
_SWEEP_TABLES = (b"sample,frequency_hz,s11_real,s11_imag,", b"sample,frequency_hz,s21_real,s21_imag")
#: How the files begin that may hold a sweep with all its labels.
SAVED_SWEEP = (_HDF5, *_SWEEP_TABLES)

_SWEEP_HEADINGS = re.compile(rb"sample\W+frequency_hz\W+s[12]1_real\W+s[12]1_imag\b")

_REPORTS = (".html", ".htm", ".svg", ".pdf", ".png")
_SOLVER_FILE = re.compile(rb'"Freq \[Hz\]"\t"(?:eps_|mu_|tan_delta_)|Sub Main\(\)')
#: Each set of columns marks a table: a result or an exported material, a plan, a design, a position.
_MARKS = (
    {"frequency_hz", "eps_real"},
    {"frequency_hz", "u_eps_real"},
    {"frequency_hz", "reflection_loss_db"},
    {"frequency_hz", "se_total_db"},
    {"shift_m", "u_shift_m"},
)
#: Bytes at the end of a table that are sure to hold its last row.
_TAIL = 2**16


def is_output(path: Path, head: bytes) -> bool:
    """Whether a file that starts with `head` is a report, a figure, a result or a solver's table."""
    if head.startswith(_HDF5):
        import h5py

        with suppress(OSError), h5py.File(path, locking=False) as file:
            samples = file["sample"].size if "sample" in file else 1
            return samples > 1 or "eps_real" in file or not {"s11", "s11_real", "s21", "s21_real"} & set(file)
    if is_workbook(head):
        return saved_sheets(path)[:1] not in ([], [SWEEP])
    return path.suffix.lower() in _REPORTS or bool(_SOLVER_FILE.match(head)) or is_result_table(head)


def is_result_table(head: bytes) -> bool:
    """Whether a table is one of nrw's without S-parameters, also after a spreadsheet has saved it."""
    for line in head.replace(b"\0", b"").decode("ascii", "ignore").splitlines()[:5]:
        columns = set(re.findall(r"\w+", line))
        if any(mark <= columns for mark in _MARKS):
            return not any(re.match("[sS][12][12]", column) for column in columns)
    return False


def is_sweep_table(head: bytes) -> bool:
    """Whether a table is a sweep of nrw's, also after a spreadsheet has saved it."""
    head = head.replace(b"\0", b"")
    return b"frequency_hz" in head and _SWEEP_HEADINGS.search(head) is not None


def holds_several(path: Path, head: bytes) -> bool:
    """Whether this is the table of a joined sweep: its first and last rows are of different samples."""
    if not head.startswith(_SWEEP_TABLES):
        return False
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL))
        rows = [*head.splitlines()[1:2], file.read().splitlines()[-1]]
    names = [match[0] for row in rows if (match := re.match(rb'(?:"(?:[^"]|"")*"|[^,]*)(?=,\d)', row))]
    return len(set(names)) > 1
