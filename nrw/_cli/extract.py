"""`nrw extract`."""

import sys
from types import FrameType
from typing import NoReturn

from nrw._cli.campaign import Campaign, check_files_or_manifest, try_extraction
from nrw._cli.deliver import deliver
from nrw._cli.flags.settings import AnalysisFlags
from nrw._cli.flags.sweep import SweepFlags
from nrw._cli.flags.values import FileFlag, OutputFlag
from nrw._extract.extract import extract_quietly
from nrw._io.files.atomic import on_termination

#: A shell reports a process that a signal ended as this number plus the signal's.
_ENDED_BY_SIGNAL = 128


def extract(
    *files: str,
    manifest: FileFlag = None,
    output: OutputFlag = None,
    analysis: AnalysisFlags | None = None,
    flags: SweepFlags | None = None,
) -> int:
    """Run the command, and return its exit status.

    Parameters
    ----------
    files
        Touchstone, CITI, METAS, CSV or .xlsx files, folders, quoted patterns, or a saved .nc to recompute.
    manifest
        In place of files: a CSV or .xlsx table of file, sample, settings such as thickness, and labels.
    output
        A .csv, .xlsx or .nc file, or - for CSV on standard output. Default: print a short table.
    """
    check_files_or_manifest(files, manifest)
    keywords = analysis.keywords() if analysis else {}
    with on_termination(_exit):
        campaign = Campaign(files, manifest, flags or SweepFlags(), keywords, try_extraction)
        sweep = campaign.sweep(output)
        deliver(extract_quietly(sweep, **campaign.settings), output)
    return campaign.finish()


def _exit(signal_number: int, _: FrameType | None) -> NoReturn:
    """When a batch system or a closed terminal ends the run, leave as Ctrl-C does, with no file changed."""
    sys.exit(_ENDED_BY_SIGNAL + signal_number)
