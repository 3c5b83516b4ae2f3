"""From the content of one file to a checked `Record`, whatever its format."""

import re

import numpy as np

from nrw._io.files.limits import check_size
from nrw._io.files.text import decode, narrow
from nrw._io.files.workbook import is_workbook, read_sheets, refuse_old_workbook, sheet_text
from nrw._io.formats.citi import parse_citi
from nrw._io.formats.comments import header_geometry
from nrw._io.formats.options import Options
from nrw._io.formats.record import Record
from nrw._io.formats.tables.headings import names_parameter
from nrw._io.formats.tables.sweep_table import parse_table
from nrw._io.formats.touchstone.header import has_option_line
from nrw._io.formats.touchstone.network_data import SUFFIX, parse_touchstone

_CITI = re.compile(r"^[ \t]*CITIFILE\b", re.MULTILINE | re.IGNORECASE)


def parse(data: bytes | str, name: str, options: Options) -> Record:
    """The sweep in a file. The content decides the format, and the name only where it cannot."""
    check_size(len(data))
    refuse_old_workbook(data)
    text = narrow(decode(_workbook_text(data) if isinstance(data, bytes) and is_workbook(data) else data))
    with np.errstate(all="ignore"):
        if has_option_line(text, damaged=options.columns is None):
            return parse_touchstone(text, name, options)
        if _CITI.search(text, 0, 20_000):
            return parse_citi(text, options)
        if SUFFIX.search(name) and options.columns is None and not _has_headings(text):
            return parse_touchstone(text, name, options)
        return parse_table(text, options)


def _has_headings(text: str) -> bool:
    """Whether S-parameters are named outside comments, as in a table that was given a Touchstone suffix."""
    return any(names_parameter(line.partition("!")[0]) for line in text[:4000].split("\n"))


def _workbook_text(data: bytes) -> str:
    """The sheets that name S-parameters or the geometry, or else the fullest, with tabs between cells."""
    sheets = [sheet_text(rows) for rows in read_sheets(data)]
    named = [sheet for sheet in sheets if names_parameter(sheet[:20_000]) and sheet.count("\n") > 2]
    settings = [sheet for sheet in sheets if sheet not in named and header_geometry(sheet, [])]
    return "".join(settings + named) if named else max(sheets, key=len, default="")
