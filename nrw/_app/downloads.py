"""The files that a user takes away, made by the same writers as `nrw.save` and `nrw.report`."""

import re

from nrw._app.code import python_for
from nrw._app.views import Viewpoint, design_of, scene_of
from nrw._app.work import Work
from nrw._errors import InputError
from nrw._io.store import to_bytes

SUFFIXES = (".csv", ".nc", ".svg", ".pdf", ".png", ".html")


def download(work: Work, viewpoint: Viewpoint, suffix: str) -> tuple[str, bytes]:
    """A name for the file, and its content. A figure is of the open tab, over the whole band."""
    from nrw._plots.figure import figure_bytes
    from nrw._plots.page import report_bytes

    if suffix not in SUFFIXES:
        raise InputError(f"Cannot export {suffix!r}. Choose one of {', '.join(SUFFIXES)}.")
    if suffix in (".csv", ".nc"):
        content = to_bytes(work.result, suffix)
    elif suffix == ".html":
        content = report_bytes(work.result, suffix, reference=work.references(), code=code(work, viewpoint))
    else:
        scene = scene_of(work, viewpoint)
        if scene.blank:
            raise InputError(f"There is nothing to draw. {scene.blank}")
        content = figure_bytes(scene.chart, suffix)
    # Never the name of the input, which a browser might offer to overwrite.
    stem = (
        re.sub(r"[^\w.-]+", "_", work.shown[0].name)[:80].strip("._") if len(work.shown) == 1 else "samples"
    )
    return f"{stem or 'sample'}-nrw{suffix}", content


def code(work: Work, viewpoint: Viewpoint) -> str:
    """The Python that computes the result and plots the open tab."""
    result, tab = work.result, viewpoint.tab
    subject = "result"
    if tab not in ("material", "loss_tangent") and len(work.shown) > 1 and work.current in work.shown:
        subject = f"result.sel(sample=[{work.selected!r}])"
    if tab == "reflection_loss" and work.current in work.shown:
        layers = design_of(work, viewpoint)[0]["thickness"].size
        holder = ", fixture=result.attrs['fixture']" if viewpoint.in_holder else ""
        last = [
            f"layers = [{viewpoint.layer!r} * (i + 1) / {layers} for i in range({layers})]",
            f"nrw.plot(nrw.reflection_loss({subject}, thickness=layers{holder}))",
        ]
    elif tab == "s_parameters" or (tab == "budget" and "source" in result.dims):
        last = [f"nrw.plot({subject}, {tab!r})"]
    else:
        kind = ", 'loss_tangent'" if tab == "loss_tangent" else ""
        given = [
            *(table.encoding.get("code") for table in work.tables),
            *([repr(work.constants)] if work.constants else []),
        ]
        known = ", ".join(dict.fromkeys(filter(None, given)))
        last = [f"nrw.plot(result{kind}{f', reference=[{known}]' if known else ''})"]
    return python_for(work.shown, work.settings, last_lines=last)
