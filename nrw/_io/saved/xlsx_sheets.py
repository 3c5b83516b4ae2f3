"""Columns as the sheets of an .xlsx workbook.

The XML is written here because openpyxl rounds numbers to 16 digits. No cell is ever a formula.
"""

import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, TypeAlias
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from nrw._errors import InputError
from nrw._io.saved.spreadsheet_text import guard

#: The columns of a sheet by heading, all of one length.
SheetColumns: TypeAlias = Mapping[str, np.ndarray]

#: Excel's limit on the rows of a sheet, less the row of headings.
_MOST_ROWS = 2**20 - 1
#: Excel's limit on the columns of a sheet.
_MOST_COLUMNS = 2**14
#: Excel's limit on the characters in a cell.
MOST_CHARACTERS = 2**15 - 1

#: The rows that are turned into XML together, which takes a few megabytes. A judgement.
_ROWS_AT_ONCE = 2**12
#: With more cells than this, at up to some 200 bytes each, a sheet may pass the 2 GiB of a plain zip file.
_CELLS_FOR_ZIP64 = 10**7
#: The least width of a column, in characters. A judgement.
_NARROWEST_COLUMN = 14
#: The greatest width of a column, in characters. A judgement.
_WIDEST_COLUMN = 40
#: The characters by which a column is wider than its bold heading. A judgement.
_HEADING_MARGIN = 3

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml"
_PROLOGUE = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
#: A cell names its style by its place among the `cellXfs` here.
_STYLES = (
    f'<styleSheet xmlns="{_MAIN}"><fonts><font><sz val="11"/><name val="Calibri"/></font>'
    '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<fills><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill>'
    "</fills><borders><border/></borders><cellStyleXfs><xf/></cellStyleXfs>"
    '<cellXfs><xf xfId="0"/><xf xfId="0" fontId="1" applyFont="1" quotePrefix="1"/>'
    '<xf xfId="0" quotePrefix="1"/></cellXfs>'
    '<cellStyles><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>'
)
_HEADING_STYLE = ' s="1"'
#: Text in this style stays text even when its cell is edited.
_NO_FORMULA_STYLE = ' s="2"'
#: What XML cannot hold is written as _xHHHH_. So is the underscore of text that looks like that already.
_UNWRITABLE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def check_size(*, rows: int = 0, columns: int = 0) -> None:
    """Refuse a sheet that Excel could not open."""
    for count, limit, what in ((rows, _MOST_ROWS, "rows"), (columns, _MOST_COLUMNS, "columns")):
        if count > limit:
            raise InputError(
                f"The sheet would have {count:,} {what}, over Excel's limit of {limit:,}. "
                "Select fewer samples, thicknesses or frequencies, or save as .csv or .nc."
            )


def unescaped(text: str) -> str:
    """The text of a cell, with the characters that XML cannot hold put back."""
    if "_x" not in text:
        return text
    return re.sub("_x([0-9A-Fa-f]{4})_", lambda code: chr(int(code[1], 16)), text)


def write_sheets(sheets: Mapping[str, SheetColumns], file: IO[bytes]) -> None:
    """Write a workbook."""
    paths = [f"worksheets/sheet{number}.xml" for number in range(1, len(sheets) + 1)]
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in _skeleton(list(sheets), paths).items():
            archive.writestr(name, _PROLOGUE + text)
        for path, sheet in zip(paths, sheets.values(), strict=True):
            is_large = sum(column.size for column in sheet.values()) > _CELLS_FOR_ZIP64
            with archive.open(f"xl/{path}", "w", force_zip64=is_large) as member:
                for text in _worksheet(sheet):
                    member.write(text.encode())


def _skeleton(sheets: list[str], paths: list[str]) -> dict[str, str]:
    """The XML of each file in the archive but the sheets, by its path."""
    parts = {"workbook.xml": "sheet.main", "styles.xml": "styles"} | dict.fromkeys(paths, "worksheet")
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_TYPE}.{kind}+xml"/>' for path, kind in parts.items()
    )
    names = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(sheets, 1)
    )
    return {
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


def _relations(targets: Mapping[str, str]) -> str:
    items = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(targets.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{items}</Relationships>'


def _worksheet(sheet: SheetColumns) -> Iterator[str]:
    from openpyxl.utils import get_column_letter

    letters = [get_column_letter(number) for number in range(1, len(sheet) + 1)]
    count = max(map(len, sheet.values()))
    widths = "".join(
        f'<col min="{number}" max="{number}" width="{_width(heading)}" customWidth="1"/>'
        for number, heading in enumerate(sheet, 1)
    )
    headings = _row(1, letters, [_text(heading, _HEADING_STYLE) for heading in sheet])
    yield (
        f'{_PROLOGUE}<worksheet xmlns="{_MAIN}"><dimension ref="A1:{letters[-1]}{count + 1}"/>'
        '<sheetViews><sheetView workbookViewId="0">'
        '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/></sheetView></sheetViews>'
        f"<cols>{widths}</cols><sheetData>{headings}"
    )
    for start in range(0, count, _ROWS_AT_ONCE):
        columns = (_cells(values[start : start + _ROWS_AT_ONCE]) for values in sheet.values())
        # A sheet counts its rows from 1, and row 1 has the headings.
        rows = enumerate(zip(*columns, strict=True), start + 2)
        yield "".join(_row(number, letters, cells) for number, cells in rows)
    yield "</sheetData></worksheet>"


def _width(heading: str) -> int:
    return min(max(len(heading) + _HEADING_MARGIN, _NARROWEST_COLUMN), _WIDEST_COLUMN)


def _row(number: int, letters: list[str], cells: Sequence[str]) -> str:
    filled = [
        f'<c r="{letter}{number}"{cell}</c>' for letter, cell in zip(letters, cells, strict=True) if cell
    ]
    return f'<row r="{number}">{"".join(filled)}</row>'


def _cells(values: np.ndarray) -> list[str]:
    """The XML of each cell between its address and its closing tag. An empty cell has none."""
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
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value).isoformat()
    elif isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    elif isinstance(value, int | float | np.number) and np.isfinite(float(value)):
        return f"><v>{value}</v>"
    text = str(value)
    if not text:
        return ""
    looks_like_a_formula = guard(text) != text
    return _text(text, _NO_FORMULA_STYLE if looks_like_a_formula else "")


def _text(text: str, style: str) -> str:
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"The text {text[:30]!r}... is over Excel's limit of {MOST_CHARACTERS:,} characters in a cell. "
            "Shorten it, or save as .csv or .nc."
        )
    written = escape(_UNWRITABLE.sub(lambda match: f"_x{ord(match[0]):04X}_", text))
    space = ' xml:space="preserve"' if text != text.strip() else ""
    return f'{style} t="inlineStr"><is><t{space}>{written}</t></is>'
