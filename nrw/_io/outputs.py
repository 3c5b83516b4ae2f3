"""Telling what nrw wrote from the measurements in the same folder."""

import io
import re

from nrw._io.files.input_file import Content, InputFile
from nrw._io.files.workbook import SWEEP

_HDF5 = b"\x89HDF\r\n"
_SWEEP_TABLES = (b"sample,frequency_hz,s11_real,s11_imag,", b"sample,frequency_hz,s21_real,s21_imag")
#: The same headings, after a spreadsheet has saved them with other delimiters or below a title.
_SWEEP_HEADINGS = re.compile(rb"sample\W+frequency_hz\W+s[12]1_real\W+s[12]1_imag\b")
#: Each set of columns marks a table: a result or an exported material, a plan, a design, a position.
_RESULT_COLUMNS = (
    {"frequency_hz", "eps_real"},
    {"frequency_hz", "u_eps_real"},
    {"frequency_hz", "reflection_loss_db"},
    {"frequency_hz", "se_total_db"},
    {"shift_m", "u_shift_m"},
)
#: The bytes at the start of a saved table that are sure to hold its first headings. A judgement.
_HEADING_BYTES = 4096
#: The lines at the start of a saved table among which its headings are looked for. A judgement.
_HEADING_LINES = 5
#: The bytes at the end of a table that are sure to hold its last row. A judgement.
_TAIL_BYTES = 2**16
_SAMPLE_CELL = re.compile(rb'(?:"(?:[^"]|"")*"|[^,]*)(?=,\d)')

_REPORT_SUFFIXES = (".html", ".htm", ".svg", ".pdf", ".png")
_SOLVER_FILE = re.compile(rb'"Freq \[Hz\]"\t"(?:eps_|mu_|tan_delta_)|Sub Main\(\)')


def export_content(file: InputFile) -> Content | None:
    """EXPORT for a report, a figure, or a material that was written for a field solver."""
    is_export = file.path.suffix.lower() in _REPORT_SUFFIXES or _SOLVER_FILE.match(file.head)
    return Content.EXPORT if is_export else None


def saved_content(file: InputFile) -> Content | None:
    """What a file holds if `nrw.save` wrote it, also after a spreadsheet has saved it again."""
    if file.head.startswith(_HDF5):
        return _netcdf_content(file)
    if file.saved_sheets:
        return Content.SWEEP if file.saved_sheets[0] == SWEEP else Content.RESULT
    if file.head.startswith(_SWEEP_TABLES):
        return Content.SWEEPS if _has_several_samples(file) else Content.SWEEP
    # Without its zero bytes, UTF-16 text reads as ASCII.
    start = file.head[:_HEADING_BYTES].replace(b"\0", b"")
    if b"frequency_hz" not in start and b"shift_m" not in start:
        return None
    if _SWEEP_HEADINGS.search(start) and not file.has_named_columns:
        return Content.SWEEP
    return Content.RESULT if _is_result_table(file.head) else None


def _netcdf_content(file: InputFile) -> Content:
    import h5py

    try:
        with h5py.File(file.path if file.is_on_disk else io.BytesIO(file.data), locking=False) as netcdf:
            names = set(netcdf)
            samples = netcdf["sample"].size if "sample" in names else 1
    except OSError:
        return Content.SWEEP  # Reading it will tell what is damaged.
    if not names & {"s11", "s11_real", "s21", "s21_real"}:
        return Content.RESULT
    if "eps_real" in names:
        return Content.RESULT_WITH_SWEEPS
    return Content.SWEEPS if samples > 1 else Content.SWEEP


def _is_result_table(head: bytes) -> bool:
    for line in head.replace(b"\0", b"").decode("ascii", "ignore").splitlines()[:_HEADING_LINES]:
        columns = set(re.findall(r"\w+", line))
        if any(marks <= columns for marks in _RESULT_COLUMNS):
            return not any(re.match("[sS][12][12]", column) for column in columns)
    return False


def _has_several_samples(file: InputFile) -> bool:
    """Whether the first and the last row of a sweep's table are of different samples."""
    if file.is_on_disk:
        with file.path.open("rb") as opened:
            opened.seek(max(0, file.path.stat().st_size - _TAIL_BYTES))
            tail = opened.read()
    else:
        tail = file.data[-_TAIL_BYTES:]
    rows = [*file.head.splitlines()[1:2], tail.splitlines()[-1]]
    names = {match[0] for match in map(_SAMPLE_CELL.match, rows) if match}
    return len(names) > 1
