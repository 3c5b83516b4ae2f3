"""Columns as the sheets of an .xlsx workbook.

The XML is written here because openpyxl rounds numbers to 16 digits. No cell is ever a formula.
"""

import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import IO
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from nrw._errors import InputError
from nrw._io.saved.spreadsheet_text import guard

#: The columns of a sheet by heading, all of one length.
Sheet = Mapping[str, np.ndarray]

#: Excel's limits, the row of headings aside.
ROWS, COLUMNS, CHARACTERS = 2**20 - 1, 2**14, 2**15 - 1

_ROWS_AT_ONCE = 2**12
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _RELATIONS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
# Style 1 is a heading, and style 2 is text that stays text even when its cell is edited.
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    "</fills><borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>"
    '<cellXfs><xf xfId="0"/><xf xfId="0" fontId="1" applyFont="1" quotePrefix="1"/>'
    '<xf xfId="0" quotePrefix="1"/></cellXfs>'
    '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_size(rows: int, columns: int) -> None:
    """Refuse a sheet that Excel could not open."""
    for count, limit, what in ((rows, ROWS, "rows"), (columns, COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"The sheet would have {count:,} {what}, over Excel's limit of {limit:,}. "
                "Select fewer samples, thicknesses or frequencies, or save as .csv or .nc."
            )


def unescaped(text: str) -> str:
    """The text of a cell, with the characters that XML cannot hold put back."""
    return re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def write_sheets(sheets: Mapping[str, Sheet], file: IO[bytes]) -> None:
    """Write a workbook."""
    paths = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    parts = {"workbook.xml": "sheet.main", "styles.xml": "styles"} | dict.fromkeys(paths, "worksheet")
    types = "".join(f'<Override PartName="/xl/{p}" ContentType="{_TYPE}.{t}+xml"/>' for p, t in parts.items())
    names = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(sheets, 1)
    )
    members = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        '<Default Extension="rels" '
        f'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>{types}</Types>',
        "_rels/.rels": _relations({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{names}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relations(
            dict.fromkeys(paths, "worksheet") | {"styles.xml": "styles"}
        ),
        "xl/styles.xml": _STYLES,
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in members.items():
            archive.writestr(name, _PROLOGUE + text)
        for path, sheet in zip(paths, sheets.values(), strict=True):
            is_large = sum(column.size for column in sheet.values()) > 10**7
            with archive.open(f"xl/{path}", "w", force_zip64=is_large) as member:
                for piece in _worksheet(sheet):
                    member.write(piece.encode())


def _relations(targets: Mapping[str, str]) -> str:
    items = "".join(
        f'<Relationship Id="rId{n}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for n, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{items}</Relationships>'


def _worksheet(sheet: Sheet) -> Iterator[str]:
    from openpyxl.utils import get_column_letter

    letters = [get_column_letter(number) for number in range(1, len(sheet) + 1)]
    count = max(map(len, sheet.values()))
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{min(max(len(title) + 3, 14), 40)}" customWidth="1"/>'
        for n, title in enumerate(sheet, 1)
    )
    yield (
        f'{_PROLOGUE}<worksheet xmlns="{_MAIN}"><dimension ref="A1:{letters[-1]}{count + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f"<cols>{widths}</cols><sheetData>{_row(1, letters, [_text(title, 1) for title in sheet])}"
    )
    for start in range(0, count, _ROWS_AT_ONCE):
        columns = (_cells(values[start : start + _ROWS_AT_ONCE]) for values in sheet.values())
        yield "".join(_row(n, letters, row) for n, row in enumerate(zip(*columns, strict=True), start + 2))
    yield "</sheetData></worksheet>"


def _row(number: int, letters: list[str], cells: "list[str] | tuple[str, ...]") -> str:
    filled = [
        f'<c r="{letter}{number}"{cell}</c>' for letter, cell in zip(letters, cells, strict=True) if cell
    ]
    return f'<row r="{number}">{"".join(filled)}</row>'


def _cells(values: np.ndarray) -> list[str]:
    """What follows each cell's address; "" for an empty one."""
    if values.dtype.kind in "fiu" and np.isfinite(values).all():
        return [f"><v>{value!r}</v>" for value in values.tolist()]
    if values.dtype.kind == "U":
        distinct, inverse = np.unique(values, return_inverse=True)
        return np.array([_cell(text) for text in distinct.tolist()], object)[inverse].tolist()
    return [_cell(value) for value in values]


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return f' t="b"><v>{int(value)}</v>'
    if not isinstance(value, str) and pd.isna(value) is True:  # type: ignore[call-overload]
        return ""
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Timestamp(value).isoformat() if isinstance(value, np.datetime64) else pd.Timedelta(value)
    elif isinstance(value, int | float | np.number) and np.isfinite(float(value)):
        return f"><v>{value}</v>"
    text = str(value)
    return _text(text, 2 * (guard(text) != text)) if text else ""


def _text(text: str, style: int) -> str:
    if len(text) > CHARACTERS:
        raise InputError(
            f"The text {text[:30]!r}... is over Excel's limit of {CHARACTERS:,} characters in a cell. "
            "Shorten it, or save as .csv or .nc."
        )
    written = escape(_UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text))
    space = ' xml:space="preserve"' * (text != text.strip())
    return f' s="{style}"' * bool(style) + f' t="inlineStr"><is><t{space}>{written}</t></is>'
