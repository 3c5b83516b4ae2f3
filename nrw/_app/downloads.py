"""The files that a user takes away, made by the same writers as `nrw.save` and `nrw.report`."""

import re
from typing import NamedTuple

from nrw._app.code import python_for
from nrw._app.scene import Scene
from nrw._app.state import State
from nrw._io.store import to_bytes


class ExportItem(NamedTuple):
    """An item of the Export menu."""

    label: str
    hint: str = ""


#: By the suffix of the file.
EXPORTS = {
    "csv": ExportItem("CSV", "every point, for a spreadsheet"),
    "xlsx": ExportItem("Excel", "the same as a workbook"),
    "nc": ExportItem("NetCDF", "open it here to carry on"),
    "svg": ExportItem("SVG figure", "this tab, 180 mm wide"),
    "pdf": ExportItem("PDF figure"),
    "png": ExportItem("PNG figure"),
    "html": ExportItem("HTML report", "one self-contained file"),
}
FIGURES = ("svg", "pdf", "png")
#: In characters. A sample's name is cut to this, which leaves a file's name within what systems allow.
_LONGEST_STEM = 80


def can_download(state: State, scene: Scene, suffix: str) -> bool:
    if suffix in FIGURES:
        return not scene.blank
    # A report holds the Python for the result, so the data of a view alone are not enough for it.
    return bool(state.in_result) or (scene.data is not None and suffix != "html")


def download(state: State, scene: Scene, suffix: str) -> tuple[str, bytes]:
    """A name for the file, and its content. A figure is of the open tab, over the whole band."""
    return f"{_stem(state, scene)}.{suffix}", _content(state, scene, suffix)


def _content(state: State, scene: Scene, suffix: str) -> bytes:
    # These two load Matplotlib, which the page itself does without.
    from nrw._plots.figure import figure_bytes
    from nrw._plots.page import report_bytes

    if suffix in FIGURES:
        return figure_bytes(scene.chart, f".{suffix}")
    data = state.result if scene.data is None else scene.data
    if suffix == "html":
        code = python_for(state.in_result, scene.code)
        return report_bytes(data, ".html", reference=state.references, code=code)
    return to_bytes(data, f".{suffix}")


def _stem(state: State, scene: Scene) -> str:
    """It is never that of the input, which a browser might then offer to overwrite."""
    subject = "samples"
    if len(state.in_result) == 1:
        safe_name = re.sub(r"[^\w.-]+", "_", state.in_result[0].name)
        subject = safe_name[:_LONGEST_STEM].strip("._") or "sample"
    return f"{subject}-nrw" if scene.data is None else f"{subject}-nrw-{state.choices['view']}"


def left_out(state: State) -> str:
    """Sentences on the samples that an export lacks; empty if it has all."""
    sentences = []
    if missing := [sample.name for sample in state.under_test if sample not in state.shown]:
        sentences.append(f"Left out for want of a result: {', '.join(missing)}.")
    if apart := [sample.name for sample in state.shown if sample not in state.in_result]:
        sentences.append(f"A table is saved on its own, so the data leave out {', '.join(apart)}.")
    return " ".join(sentences)
