"""`nrw shielding`."""

import xarray as xr

import nrw
from nrw._cli.deliver import STANDARD_OUTPUT
from nrw._cli.design import DesignRequest, OutputsFlag, part_to_summarise
from nrw._cli.flags.settings import AnalysisFlags
from nrw._cli.flags.sheet import SheetFlags
from nrw._cli.flags.sweep import SweepFlags
from nrw._cli.flags.values import FileFlag, NameFlag
from nrw._cli.messages import escaped, print_table
from nrw._plots.charts.shielding import sheets_of, subject, summary


def shielding(
    *files: str,
    manifest: FileFlag = None,
    output: OutputsFlag = (),
    kind: NameFlag = None,
    sheet: SheetFlags | None = None,
    analysis: AnalysisFlags | None = None,
    flags: SweepFlags | None = None,
) -> int:
    """Run the command, and return its exit status.

    Parameters
    ----------
    files
        Measurements, saved results, or tables of permittivity and permeability.
    manifest
        In place of files: a table of measurements, as for nrw extract.
    output
        A table (.csv, .xlsx, .nc, or - for CSV), a figure (.pdf, .svg, .png) or a report (.html). May be repeated.
    kind
        The figure: shielding (default) or power.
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
    opened = request.open(can_use_sweep=True)
    result = nrw.shielding(opened.source, **opened.sheet.keywords())
    if STANDARD_OUTPUT not in output:
        _show_summary(result)
    request.write(result, opened.source)
    return opened.finish()


def _show_summary(result: xr.Dataset) -> None:
    shown = part_to_summarise(result)
    print(f"{subject(sheets_of([shown]))}; means over the band")
    headings, rows = summary(shown)
    print_table([headings, *([escaped(cell) for cell in row] for row in rows)])
