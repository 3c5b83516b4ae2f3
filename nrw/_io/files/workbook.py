"""The sheets of an .xlsx workbook, as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from nrw._errors import InputError
from nrw._io.files import limits

Rows = list[list[str]]

#: The sheet that marks a workbook of nrw's.
CONTENTS = "nrw_contents"
#: The first sheet of one that holds S-parameters.
SWEEP = "sweep"

#: The most rows that Excel allows in a sheet.
_LAST_ROW = 2**20
#: The bytes at the start of a workbook's index that are sure to name the sheets of nrw's. A judgement.
_INDEX_BYTES = 2**16
#: Short rows are padded to at most this many cells, so that one stray cell cannot swell a sheet. A judgement.
_WIDEST_PADDING = 100
#: A workbook that unpacks to fewer bytes than this is harmless, however tightly it is packed. A judgement.
_HARMLESS_BYTES = 2**23
#: What a cell costs in memory even if it is empty: one pointer.
_BYTES_OF_A_CELL = 8


def is_workbook(data: bytes | str) -> bool:
    """Whether `data` begins as a zip archive does."""
    return isinstance(data, bytes) and data.startswith(b"PK\x03\x04")


def saved_sheets(source: bytes | Path) -> list[str]:
    """The names of the sheets if `nrw.save` wrote this workbook, else none."""
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    with suppress(Exception), zipfile.ZipFile(file) as archive, archive.open("xl/workbook.xml") as member:
        index = member.read(_INDEX_BYTES).decode(errors="replace")
        names = re.findall(r'<sheet\b[^<>]*? name="([^"]*)"', index)
        return names if CONTENTS in names[1:] else []
    return []  # Whatever is wrong with it, reading it will tell.


def refuse_old_workbook(data: bytes | str) -> None:
    """Raise for the binary format of Excel 97."""
    if isinstance(data, bytes) and data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old (.xls) or password-protected workbook. Save it as .xlsx or CSV.")


def sheet_text(rows: Rows) -> str:
    """A sheet with tabs between its cells."""
    width = min(max(map(len, rows), default=0), _WIDEST_PADDING)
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
                return _visible_sheets(book, rows, str if verbatim else _text)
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
    if size > _HARMLESS_BYTES and size > limits.PACKING * len(data):
        raise InputError(
            f"The workbook unpacks to over the limit of {limits.PACKING} times its size, which no table of "
            "measurements does. Save the sheet as CSV."
        )


def _visible_sheets(book: Any, count: int, as_text: Callable[[object], str]) -> dict[str, Rows]:
    """The first `count` rows of each, refused as soon as they take more memory than a file may."""
    sheets: dict[str, Rows] = {}
    size = 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            continue
        sheet.reset_dimensions()  # The stated ones may be wrong, or claim every cell there is.
        sheets[sheet.title] = []
        for values in islice(sheet.iter_rows(values_only=True), count):
            row = ["" if value is None else as_text(value) for value in values[: limits.COLUMNS + 1]]
            size += _BYTES_OF_A_CELL * len(values) + sum(map(len, row))
            limits.check_size(size, "Written out, the workbook")
            while row and not row[-1]:
                row.pop()
            sheets[sheet.title].append(row)
    return sheets


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, float):
        # With an exponent, 8.125 cannot be taken for thousands beside text cells that have decimal commas.
        text = repr(value)
        has_three_decimals = text[-4:-3] == "." and "e" not in text
        return f"{text}e0" if has_three_decimals else text
    return str(value).replace("\u00a0", " ").replace("\u2212", "-")
