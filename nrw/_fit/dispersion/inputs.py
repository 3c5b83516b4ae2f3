"""From what the user passes to `fit`, a sweep or a table, to its samples and their options."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._bench.sweep_model import MU
from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._extract.settings import resolve_settings
from nrw._fit.dispersion.options import FitOptions, carried_options, requested_terms
from nrw._fit.dispersion.sample import SampleToFit
from nrw._fit.dispersion.sweep import SweepToFit
from nrw._fit.dispersion.table import TableToFit
from nrw._messages import Option, Tool
from nrw._model.fixtures import FreeSpace
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES, S_PARAMETERS, attrs_of
from nrw._model.material import material_of
from nrw._model.result_kinds import EXTRACTION, FIT, holds_sweep, kind_of
from nrw._model.settings import TEXT_SETTINGS, SampleSettings
from nrw._model.stored import Stored, stored_settings, with_settings
from nrw._model.sweeps import as_sweep, check_frequencies, is_table, measured_in

#: A fit keeps a table, and data at other frequencies than its own, under names that begin so.
MEASURED = "measured_"
#: What a fit uses of a table.
TABULATED = ("eps_r", "mu_r", "flags", *(f"u_{name}" for name in QUANTITIES))
#: The names that describe an earlier fit, and would be wrong beside a new one.
_OF_EARLIER_FIT = [
    *(name for name, label in FIT.variables.items() if label != EXTRACTION.variables.get(name)),
    *FIT.coordinates,
]


class FitInputs(NamedTuple):
    #: The point-by-point result, or the table.
    data: xr.Dataset
    samples: Sequence[SampleToFit]
    options: Sequence[FitOptions]
    #: The settings of each sample, as the result is to store them.
    stored: Sequence[Stored]


def inputs_of(data: xr.Dataset, settings: dict[str, Any], options: FitOptions) -> FitInputs:
    """`settings` and `options` are those that the user gave. They overrule what `data` carries."""
    # A fit that was saved as CSV has lost its parameters and its data, and counts as a table.
    if kind_of(data) is FIT and not holds_sweep(data) and "parameters" in data:
        data = _data_of_earlier_fit(data)
    if is_table(data):
        return _from_table(data, settings, options)
    return _from_sweep(data, settings, options)


def _data_of_earlier_fit(fit: xr.Dataset) -> xr.Dataset:
    """The table, or the sweep at other frequencies, that a fit has kept."""
    kept = {
        name: name.removeprefix(MEASURED) for name in map(str, fit.variables) if name.startswith(MEASURED)
    }
    if not {"s11", "s21", "eps_r"} & set(kept.values()):
        raise InputError(
            "This model no longer holds the S-parameters that it was fitted to. Fit the sweep again, with ",
            Option("frequency", of="fit"),
            ".",
        )
    curves = [name for name in fit.data_vars if "frequency" in fit[name].dims and name not in kept]
    return fit.drop_vars([*curves, *_OF_EARLIER_FIT, *kept.values()], errors="ignore").rename(kept)


def _from_sweep(sweep: xr.Dataset, given: dict[str, Any], given_options: FitOptions) -> FitInputs:
    """Extract point by point first. That checks the geometry, and gives each fit its flags and a start."""
    sweep = as_sweep(as_listed(sweep), needs=()).compute()
    texts = {name: value for name, value in given.items() if name in TEXT_SETTINGS}
    geometry = {name: value for name, value in given.items() if name not in TEXT_SETTINGS}
    # This method suits any termination. That of a two-port sweep is chosen below.
    stated = resolve_settings(sweep, method="nonmagnetic", **texts)
    each_options, each_settings = [], []
    for row, (stored, settings) in enumerate(zip(stored_settings(sweep), stated, strict=True)):
        one = sweep.isel(sample=row)
        measured = measured_in(one)
        shorted = settings.termination == "short"
        if "s11" in measured and "s21" not in measured and not shorted:
            raise InputError(
                f"Sample {str(one['sample'].values)!r} has no S21. Measure that too, or use ",
                Option("termination", "short"),
                " if the line ends in a short.",
            )
        options = carried_options(stored, measured, shorted) | given_options
        each_options.append(options)
        each_settings.append(settings if shorted else _with_starting_method(settings, options, measured))

    without_error_bars = [settings.changed(uncertainty=None).stored() for settings in each_settings]
    sweep = with_settings(sweep.drop_vars(_OF_EARLIER_FIT, errors="ignore"), without_error_bars)
    result = extract_quietly(sweep, **geometry)
    if swept := _swept_dimension(result):
        raise InputError(
            Tool("fit"), f" needs one geometry for each sample, but {swept!r} is swept. Select one value."
        )
    samples = [
        SweepToFit(result.isel(sample=row), settings, each_options[row]["position_free"])
        for row, settings in enumerate(each_settings)
    ]
    return FitInputs(result, samples, each_options, [settings.stored() for settings in each_settings])


def _with_starting_method(
    settings: SampleSettings, options: FitOptions, measured: list[str]
) -> SampleSettings:
    """The settings of the point-by-point extraction that a two-port fit starts from."""
    if options.get("transmission"):
        return settings.changed(
            method="transmission", direction="average" if "s12" in measured else "forward"
        )
    if options["mu"] is not None and requested_terms(MU, options["mu"]).fixed == 1:
        method = "nonmagnetic"
    elif len(measured) == len(S_PARAMETERS):
        method = "invariant"
    else:
        method = "nrw"
    return settings.changed(method=method, direction="forward")


def _from_table(table: xr.Dataset, given: dict[str, Any], given_options: FitOptions) -> FitInputs:
    if given:
        raise InputError(
            Option(next(iter(given))),
            " describes a measurement, and this is a table of εr and μr with no S-parameters. Leave it out.",
        )
    stored = [{"fixture": FreeSpace().name, **texts} for texts in stored_settings(table)]
    material = with_settings(_checked_table(table), stored)
    samples = [TableToFit(material.isel(sample=row)) for row in range(len(stored))]
    options = [carried_options(texts) | given_options for texts in stored]
    return FitInputs(material, samples, options, stored_settings(material))


def _checked_table(table: xr.Dataset) -> xr.Dataset:
    """Those of `TABULATED` on (sample, frequency), with a flag wherever there is no value to fit."""
    if "mu_r" not in table:
        table = table.assign(mu_r=xr.ones_like(table["eps_r"]))
    material = material_of(table.compute(), "fit")
    if swept := _swept_dimension(material):
        raise InputError(Tool("fit"), f" takes one curve for each sample. Select one value of {swept!r}.")
    frequency = material["frequency"].values
    check_frequencies(frequency)
    if (np.diff(frequency) == 0).any():
        raise InputError("The table repeats a frequency. Remove repeats: table.drop_duplicates('frequency').")

    flags = material["flags"].values.astype(np.int32)
    flags[~np.isfinite(material["eps_r"].values * material["mu_r"].values)] |= Flag.NO_DATA
    flags[:, frequency == 0] |= Flag.BELOW_CUTOFF
    dims = material["flags"].dims
    material["flags"] = (dims, flags, attrs_of("flags"))
    for name in TABULATED:
        if name in table and name not in material:
            error_bars = table[name].reset_coords(drop=True)
            material[name] = error_bars.broadcast_like(material["flags"]).transpose(*dims)
    material.attrs = table.attrs
    return material


def _swept_dimension(data: xr.Dataset) -> object:
    """A dimension of εr other than the samples and the frequencies, or None."""
    return next((dim for dim in data["eps_r"].dims if dim not in ("sample", "frequency")), None)
