"""`nrw fit`."""

from dataclasses import dataclass
from typing import Annotated, Any

import xarray as xr
from cyclopts import Group, Parameter

import nrw
from nrw._cli.campaign import Campaign, check_files_or_manifest
from nrw._cli.deliver import STANDARD_OUTPUT, deliver
from nrw._cli.flags.settings import ANALYSIS_SETTINGS, flags_for
from nrw._cli.flags.sweep import SweepFlags
from nrw._cli.flags.values import (
    FileFlag,
    FrequenciesFlag,
    OutputFlag,
    as_complex,
    given_in,
    parse_frequencies,
    taken_by,
)
from nrw._cli.material_files import is_material_table, joined_materials, load_each
from nrw._cli.messages import say
from nrw._cli.short_table import show_parameters
from nrw._cli.wording import flag_named
from nrw._errors import InputError

TermsFlag = Annotated[str | None, Parameter(allow_leading_hyphen=True, metavar="TERMS")]
_MODEL_GROUP = Group("Model", sort_key=2)


@Parameter(name="*", group=_MODEL_GROUP)
@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    """The keywords that only `nrw.fit` has.

    Parameters
    ----------
    eps
        auto (default); any of debye, cole-cole, lorentz, constant-loss, conductivity and wideband-debye, with commas; or a fixed value.
    mu
        The same, without the last two. Give 1 for a nonmagnetic sample.
    joint
        Fit one model to all samples, as for several thicknesses of one material.
    joint_by
        Fit one model for each value of this column of the manifest.
    frequency
        Give the model at these frequencies, such as 1GHz:18GHz:201, and not at the measured ones.
    """  # noqa: E501 (plain-text help keeps line breaks)

    eps: TermsFlag = None
    mu: TermsFlag = None
    joint: bool = False
    joint_by: Annotated[str | None, Parameter(metavar="LABEL")] = None
    frequency: FrequenciesFlag = None

    def keywords(self) -> dict[str, Any]:
        if self.joint and self.joint_by:
            raise InputError("Give either --joint or --joint-by.")
        keywords: dict[str, Any] = {}
        if self.eps is not None:
            keywords["eps"] = _parse_terms(self.eps)
        if self.mu is not None:
            keywords["mu"] = _parse_terms(self.mu)
        if self.joint or self.joint_by:
            keywords["joint"] = self.joint_by or True
        if self.frequency is not None:
            keywords["frequency"] = parse_frequencies(self.frequency, "--frequency")
        return keywords


@Parameter(name="*", group=_MODEL_GROUP)
class FitAnalysisFlags(flags_for(taken_by(nrw.fit, ANALYSIS_SETTINGS).values())):  # type: ignore[misc]
    """Those settings of an extraction that `nrw.fit` takes too."""


def fit(
    *files: str,
    manifest: FileFlag = None,
    output: OutputFlag = None,
    model: ModelFlags | None = None,
    analysis: FitAnalysisFlags | None = None,
    flags: SweepFlags | None = None,
) -> int:
    """Run the command, and return its exit status.

    Parameters
    ----------
    files
        Measurements, folders, quoted patterns, tables of eps and mu, or a saved .nc with its settings.
    manifest
        In place of files: a CSV or .xlsx table of file, sample, settings such as thickness, and labels.
    output
        A .nc or .xlsx file, a .csv file (without the parameters), or - for that on standard output.
    """
    check_files_or_manifest(files, manifest)
    flags = flags or SweepFlags()
    keywords = (model or ModelFlags()).keywords() | (analysis or FitAnalysisFlags()).keywords()
    if files and all(map(is_material_table, files)):
        _show_or_write(_fit_tables(files, output, flags, keywords), output)
        return 0
    campaign = Campaign(files, manifest, flags, keywords)
    sweep = campaign.sweep(output)
    _show_or_write(nrw.fit(sweep, **campaign.settings), output)
    return campaign.finish()


def _fit_tables(
    files: tuple[str, ...], output: str | None, flags: SweepFlags, keywords: dict[str, Any]
) -> xr.Dataset:
    """A table's geometry only describes it, so that goes to `nrw.load`, and the other settings to the fit."""
    settings = flags.settings() | keywords
    for_loading = taken_by(nrw.load, flags.reading.keywords() | settings)
    for_fitting = {name: value for name, value in settings.items() if name not in for_loading}
    _warn_of_flags_for_sweeps(flags)
    return nrw.fit(joined_materials(load_each(files, output, for_loading)), **for_fitting)


def _warn_of_flags_for_sweeps(flags: SweepFlags) -> None:
    """A table has no S-parameters, so the flags that correct them or say how to read them have no effect."""
    given = given_in(flags.geometry_correction) | given_in(flags.sweep_correction) | given_in(flags.reading)
    usable = taken_by(nrw.load, given)
    for name, typed in given.items():
        if name not in usable and typed != "":
            say(
                f"warning: {flag_named(name)} applies to a sweep, not to a table of εr and μr. It is ignored."
            )


def _show_or_write(result: xr.Dataset, output: str | None) -> None:
    # `nrw.fit` has warned of its findings already.
    deliver(result, output, diagnose=False)
    if output != STANDARD_OUTPUT:
        show_parameters(result)


def _parse_terms(text: str) -> complex | str | list[str]:
    """A fixed value, the name of one term, or a list of terms."""
    fixed = as_complex(text)
    if fixed is not None:
        return fixed
    return [term.strip() for term in text.split(",")] if "," in text else text
