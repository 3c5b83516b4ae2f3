"""Notes and other text that lie among the measurements."""

import re

from nrw._io.files.input_file import Content, InputFile
from nrw._io.formats.parameter_names import names_parameter
from nrw._io.formats.tables.complex_cells import respelt
from nrw._io.formats.tables.headings import names_frequency
from nrw._io.formats.tables.layout import is_row


def prose_content(file: InputFile) -> Content | None:
    """PROSE for text that has no rows of numbers, and does not begin as a sweep that was cut off would."""
    if file.is_workbook:
        return None
    (start,) = file.first_lines
    lines = respelt(start).split("\n")
    begins_as_header = lines[0].startswith(("!", "%", "["))
    if begins_as_header or any(map(is_row, lines)) or any(map(_is_row_of_headings, lines)):
        return None
    return Content.PROSE


def _is_row_of_headings(line: str) -> bool:
    return names_frequency(line) and names_parameter(line) and re.search("[,;\t]", line) is not None
