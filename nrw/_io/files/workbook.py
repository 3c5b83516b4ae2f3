"""The sheets of an .xlsx workbook, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from nrw._errors import InputError
from nrw._io.files import limits

Rows = list[list[str]]

_LAST_ROW = 2**20
#: The sheet that marks a workbook of nrw's, and the first sheet of one that holds S-parameters.
CONTENTS, SWEEP = "nrw_contents", "sweep"


def is_workbook(data: bytes | str) -> bool:
    """Whether `data` begins as a zip archive does."""
    return isinstance(data, bytes) and data.startswith(b"PK\x03\x04")


def saved_sheets(source: bytes | Path) -> list[str]:
    """The names of the sheets if `nrw.save` wrote this workbook, else none."""
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    with suppress(Exception), zipfile.ZipFile(file) as archive, archive.open("xl/workbook.xml") as member:
        names = re.findall(r'<sheet\b[^<>]*? name="([^"]*)"', member.read(2**16).decode(errors="replace"))
        return names if CONTENTS in names[1:] else []
    return []  # whatever is wrong with it, reading it will tell


def refuse_old_workbook(data: bytes | str) -> None:
    """Raise for the binary format of Excel 97."""
    if isinstance(data, bytes) and data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")


def sheet_text(rows: Rows) -> str:
    """A sheet with tabs between its cells."""
    width = min(max(map(len, rows), default=0), 100)
    lines = ("\t".join(" ".join(cell.split()) for cell in row) + "\t" * (width - len(row)) for row in rows)
    return "".join(line + "\n" for line in lines)


def read_sheets(data: bytes, *, rows: int = _LAST_ROW, formulas: bool = False) -> list[Rows]:
    """The first `rows` of each visible sheet. Cells give their stored values, or their `formulas`."""
    return list(named_sheets(data, rows=rows, formulas=formulas).values())


def named_sheets(
    data: bytes, *, rows: int = _LAST_ROW, formulas: bool = False, verbatim: bool = False
) -> dict[str, Rows]:
    """The same by the sheets' names. Text that is not `verbatim` gets plain spaces and minus signs."""
    import openpyxl

    try:
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=not formulas, keep_links=False
            )
            try:
                visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
                budget = [limits.FILE_BYTES]
                return {
                    sheet.title: list(_rows(sheet, rows, budget, str if verbatim else _text))
                    for sheet in visible
                }
            finally:
                book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever zipfile, zlib and its XML parser raise
        raise InputError(
            f"The file is not a whole .xlsx workbook ({type(error).__name__}). If it is a zip archive, "
            "unpack it; otherwise it is cut off or damaged: save it again, or as CSV."
        ) from None


def _check_archive(data: bytes) -> None:
    """Refuse a workbook by its unpacked size, which zipfile will not let a member exceed."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
    limits.check_size(size, "Unpacked, the workbook")
    if size > 2**23 and size > limits.PACKING * len(data):
        raise InputError(
            f"The workbook unpacks to over the limit of {limits.PACKING} times its size, which no table of "
            "measurements does. Save the sheet as CSV."
        )


def _rows(sheet: Any, count: int, budget: list[int], text: Callable[[object], str]) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the stated ones may be wrong, or claim every cell there is
    for values in islice(sheet.iter_rows(values_only=True), count):
        row = ["" if value is None else text(value) for value in values[: limits.COLUMNS + 1]]
        budget[0] -= 8 * len(values) + sum(map(len, row))
        if budget[0] < 0:
            limits.check_size(limits.FILE_BYTES + 1, "Written out, the workbook")
        while row and not row[-1]:
            row.pop()
        yield row


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        # With an exponent, 8.125 cannot be taken for thousands beside text cells that have decimal commas.
        text = repr(value)
        return f"{text}e0" if text[-4:-3] == "." and "e" not in text else text
    return str(value).replace("\u00a0", " ").replace("\u2212", "-")
