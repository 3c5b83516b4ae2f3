"""The words of the warning about a doubtful fit."""

import json

import xarray as xr

from nrw._bench.sweep_model import EPS_AND_MU
from nrw._fit.dispersion.inputs import MEASURED
from nrw._messages import Message, Option, Tool
from nrw._model.flags import CODES, Flag
from nrw._model.stored import Stored, stored_settings
from nrw._quality.diagnose import diagnose, summary

#: A warning has no more lines about misfits and spikes than this, and counts the rest.
_MOST_LINES = 5


def doubts_about(result: xr.Dataset) -> Message:
    """A line for each misfit, in figures, and for whatever else `diagnose` finds."""
    findings = diagnose(result)
    poor_fits = {finding.sample: finding for finding in findings if finding.code == CODES[Flag.POOR_FIT]}
    of_table = MEASURED + "eps_r" in result
    lines: list[str] = []
    for row, stored in enumerate(stored_settings(result)):
        one = result.isel(sample=row)
        name = str(one["sample"].values)
        if name in poor_fits:
            # The remedies are given once, with the first misfit.
            remedies = "" if lines else _remedies(stored, of_table)
            lines.append(
                Message(f"- {name}: ", poor_fits[name].message, _in_figures(one, of_table), remedies)
            )
    for name, count in zip(result["sample"].values, result["spikes"].values, strict=True):
        if count:
            lines.append(f"- {name}: Spikes at {count} points are left out of the fit.")
    if len(lines) > _MOST_LINES:
        shown = lines[: _MOST_LINES - 1]
        lines = [*shown, f"- Likewise {len(lines) - len(shown)} more."]
    if others := summary(finding for finding in findings if finding.code != CODES[Flag.POOR_FIT]):
        lines.append(others)
    return Message.joined("\n", lines)


def _in_figures(one: xr.Dataset, of_table: bool) -> str:
    missed = "εr and μr by a relative" if of_table else "S by"
    misfit, noise = float(one["rms_residual"]), float(one["noise"])
    return f" It misses {missed} {misfit:.2g} rms, where the noise is {noise:.2g}. "


def _remedies(stored: Stored, of_table: bool) -> Message:
    """What to try after a poor fit, the likeliest first."""
    options = json.loads(stored["fit_options"])
    remedies = []
    if options["joint"]:
        separately = Option("joint", False, of="fit")
        remedies.append(Message("The samples fitted jointly may not be one material: try ", separately, "."))
    # S21 alone cannot give μr, so that is no choice of the user's.
    for name in ("eps",) if options.get("transmission") else EPS_AND_MU:
        if options[name] not in ("auto", None):
            automatic = Option(name, "auto", of="fit")
            remedies.append(Message(f"The terms or the value of {name} may be wrong: try ", automatic, "."))
    if of_table:
        remedies.append(
            Message("See what ", Tool("diagnose"), " finds in the table, and leave that band out.")
        )
        return Message.joined(" ", remedies)
    if stored.get("termination") == "short" and not options["joint"]:
        jointly = Option("joint", True, of="fit")
        remedies.append(Message("A magnetic sample needs two offsets of the short, and ", jointly, "."))
    remedies.append(Message("Check the fixture and the thickness, and ", Tool("calibrate"), " the holder."))
    return Message.joined(" ", remedies)
