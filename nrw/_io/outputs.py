"""What nrw writes beside its saved formats, so that it is not taken for a measurement in the same folder."""

import re

from nrw._io.files.input_file import Content, InputFile

_REPORT_SUFFIXES = (".html", ".htm", ".svg", ".pdf", ".png")
#: How the files for HFSS and for CST begin.
_SOLVER_FILE = re.compile(rb'"Freq \[Hz\]"\t"(?:eps_|mu_|tan_delta_)|Sub Main\(\)')
#: How nrw heads the frequencies in a CSV file.
_FREQUENCY_HEADING = "frequency_hz"
#: An exported material has one of these headings too, and so have a few variables selected from a result.
_MATERIAL_HEADINGS = {"eps_real", "u_eps_real"}
#: The headings are looked for among this many first lines. A judgement.
_HEADING_LINES = 5
#: The bytes at the start of a file that are sure to hold the heading of the frequencies. A judgement.
_HEADING_BYTES = 4096


def export_content(file: InputFile) -> Content | None:
    """EXPORT for a report, a figure, or a material that was written for a field solver."""
    is_export = file.path.suffix.lower() in _REPORT_SUFFIXES or _SOLVER_FILE.match(file.head)
    return Content.EXPORT if is_export else None


def excerpt_content(file: InputFile) -> Content | None:
    """RESULT for a table with nrw's headings of εr and without S-parameters, however it was saved since."""
    # Without its zero bytes, UTF-16 text reads as ASCII.
    if _FREQUENCY_HEADING.encode() not in file.head[:_HEADING_BYTES].replace(b"\0", b""):
        return None
    for line in file.head.replace(b"\0", b"").decode("ascii", "ignore").splitlines()[:_HEADING_LINES]:
        headings = set(re.findall(r"\w+", line))
        if _FREQUENCY_HEADING in headings and headings & _MATERIAL_HEADINGS:
            has_s_parameters = any(re.match("[sS][12][12]", heading) for heading in headings)
            return None if has_s_parameters else Content.RESULT
    return None
