"""`nrw absorber`."""

from dataclasses import replace

import xarray as xr

from nrw._cli.deliver import STANDARD_OUTPUT
from nrw._cli.design import DesignRequest, OutputsFlag, part_to_summarise
from nrw._cli.flags.settings import AnalysisFlags
from nrw._cli.flags.sheet import SheetFlags
from nrw._cli.flags.sweep import SweepFlags
from nrw._cli.flags.values import FileFlag, NameFlag
from nrw._cli.messages import escaped, say
from nrw._design.absorber import first_few, reflection_loss_quietly
from nrw._plots.design_rows import designs_of, setup_caption

#: The thicknesses that are tried unless others are given, in steps of 0.05 mm. A judgement.
_USUAL_THICKNESSES = "0.1mm:10mm:199"
#: The same for millimetre waves, whose quarter wave is shorter, in steps of 0.01 mm. A judgement.
_FINER_THICKNESSES = "0.02mm:2mm:199"
#: In hertz. A band that starts here or higher gets the finer ones. Ka band starts at 26.5 GHz.
_FINER_FROM = 26e9
#: In characters. The summary's captions are padded to this, which the longest of them fills.
_CAPTION_WIDTH = 30


def absorber(
    *files: str,
    manifest: FileFlag = None,
    output: OutputsFlag = (),
    kind: NameFlag = None,
    threshold: float = -10,
    sheet: SheetFlags | None = None,
    analysis: AnalysisFlags | None = None,
    flags: SweepFlags | None = None,
) -> int:
    """Run the command, and return its exit status.

    Parameters
    ----------
    files
        Tables of permittivity and permeability, saved results, or measurements to extract first.
    manifest
        In place of files: a table of measurements, as for nrw extract.
    output
        A table (.csv, .xlsx, .nc, or - for CSV), a figure (.pdf, .svg, .png) or a report (.html). May be repeated.
    kind
        The figure: reflection_loss (default), matching, bandwidth, losses or cole_cole.
    threshold
        The reflection loss in dB that bounds a band. Default -10.
    """  # noqa: E501 (plain-text help keeps line breaks)
    request = DesignRequest(
        files,
        manifest,
        output,
        kind,
        sheet or SheetFlags(),
        analysis or AnalysisFlags(),
        flags or SweepFlags(),
    )
    opened = request.open()
    sheet = opened.sheet
    # Each layer of a stack has its own thickness, but a material needs some to try.
    if isinstance(opened.source, xr.Dataset) and not sheet.layer_thickness:
        is_millimetre_wave = opened.source["frequency"].min() >= _FINER_FROM
        thicknesses = _FINER_THICKNESSES if is_millimetre_wave else _USUAL_THICKNESSES
        say(f"note: Trying --layer-thickness {thicknesses}.")
        sheet = replace(sheet, layer_thickness=thicknesses)

    design, cautions = reflection_loss_quietly(opened.source, threshold=threshold, **sheet.keywords())
    if cautions:
        say(f"warning: {first_few(cautions)}")
    if STANDARD_OUTPUT not in output:
        _show_summary(design)
    request.write(design, opened.source)
    return opened.finish()


def _show_summary(design: xr.Dataset) -> None:
    designs = designs_of([part_to_summarise(design)])
    print(setup_caption([one.row for one in designs], "Metal-backed layer"))
    best_is_at_an_end = False
    for one in designs:
        print(escaped(one.row.label))
        for caption, text in one.summary():
            print(f"  {caption + ':':<{_CAPTION_WIDTH}} {text}")
        for _, tried in one.cuts():
            # Of only two thicknesses, the best is bound to be at an end.
            if tried.size > 2 and one.best in (tried[0], tried[-1]):
                best_is_at_an_end = True
    if best_is_at_an_end:
        say("note: A best thickness is the first or last of those tried. Try a wider range.")
