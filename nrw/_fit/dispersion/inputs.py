"""From what the user passes to `fit`, a sweep or a table, to its samples and their options."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._extract.settings import resolve_settings
from nrw._fit.dispersion.options import stored_options, wish_of
from nrw._fit.dispersion.result import OWN_LABELS
from nrw._fit.dispersion.sample import Sample
from nrw._fit.dispersion.table import Table
from nrw._fit.one_sweep import measured_in
from nrw._messages import Option, Tool
from nrw._model.fixtures import FreeSpace
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES, S_PARAMETERS, attrs_of
from nrw._model.material import material_of
from nrw._model.settings import TEXT_SETTINGS, SampleSettings
from nrw._model.stored import stored_settings, with_settings
from nrw._model.sweeps import as_sweep, check_frequencies, is_table

#: A model keeps a table, and data at other frequencies than its own, under names that begin so.
MEASURED = "measured_"
#: What a fit uses of a table.
TABULATED = ("eps_r", "mu_r", "flags", *(f"u_{name}" for name in QUANTITIES))

#: The point-by-point result or the table, its samples, and the options of each.
Inputs: TypeAlias = tuple[xr.Dataset, list[Sample], list[dict[str, Any]]]


def as_measured(data: Any) -> Any:
    """The data that an earlier model was fitted to; anything else as it is."""
    if not is_table(data) or "parameters" not in data:
        return data
    names = {n: n.removeprefix(MEASURED) for n in map(str, data.variables) if n.startswith(MEASURED)}
    if not {"s11", "s21", "eps_r"} & set(names.values()):
        raise InputError(
            "This model no longer holds the S-parameters that it was fitted to. Fit the sweep again, with ",
            Option("frequency", of="fit"),
            ".",
        )
    stale = [name for name, v in data.data_vars.items() if "frequency" in v.dims and name not in names]
    data = data.drop_vars([*stale, *OWN_LABELS, *names.values()], errors="ignore")
    return data.rename(names)


def from_sweep(sweep: xr.Dataset, given: dict[str, Any], asked: dict[str, Any]) -> Inputs:
    """`given` has the keywords of `extract`, and `asked` those of the model."""
    sweep = as_sweep(as_listed(sweep), needs=()).compute()
    texts = {name: given.pop(name) for name in TEXT_SETTINGS if name in given}
    stated = resolve_settings(sweep, method="nonmagnetic", **texts)
    options, each = [], []
    for row, (stored, settings) in enumerate(zip(stored_settings(sweep), stated, strict=True)):
        measured, shorted = measured_in(sweep.isel(sample=row)), settings.termination == "short"
        if "s11" in measured and "s21" not in measured and not shorted:
            raise InputError(
                f"Sample {str(sweep['sample'].values[row])!r} has no S21. Measure that too, or use ",
                Option("termination", "short"),
                " if the line ends in a short.",
            )
        options.append(stored_options(stored, measured, shorted) | asked)
        each.append(settings if shorted else _starting(settings, options[-1], measured))
    bare = sweep.drop_vars(OWN_LABELS, errors="ignore")
    plain = extract_quietly(
        with_settings(bare, [s.changed(uncertainty=None).stored() for s in each]), **given
    )
    if swept := set(plain["eps_r"].dims) - {"sample", "frequency"}:
        raise InputError(
            Tool("fit"),
            f" needs one geometry for each sample, but {swept.pop()!r} is swept. Select one value.",
        )
    samples = [Sample(plain.isel(sample=n), one, options[n]["position_free"]) for n, one in enumerate(each)]
    return plain, samples, options


def from_table(table: xr.Dataset, given: dict[str, Any], asked: dict[str, Any]) -> Inputs:
    """A table with no μr is one of a dielectric."""
    if given:
        raise InputError(
            Option(next(iter(given))),
            " describes a measurement, and this is a table of εr and μr with no S-parameters. Leave it out.",
        )
    table = table if "mu_r" in table else table.assign(mu_r=xr.ones_like(table["eps_r"]))
    material = material_of(table.compute(), "fit")
    if swept := set(material["eps_r"].dims) - {"sample", "frequency"}:
        raise InputError(
            Tool("fit"), f" takes one curve for each sample. Select one value of {swept.pop()!r}."
        )
    check_frequencies(frequency := material["frequency"].values)
    if (np.diff(frequency) == 0).any():
        raise InputError("The table repeats a frequency. Remove repeats: table.drop_duplicates('frequency').")
    known = np.isfinite(material["eps_r"] * material["mu_r"])
    flags = (
        material["flags"] | ~known * int(Flag.NO_DATA) | (material["frequency"] == 0) * int(Flag.BELOW_CUTOFF)
    )
    material["flags"] = flags.astype(np.int32).assign_attrs(attrs_of("flags"))
    for name in (name for name in TABULATED if name in table and name not in material):
        material[name] = table[name].reset_coords(drop=True).broadcast_like(flags).transpose(*flags.dims)
    material.attrs, stored = (
        table.attrs,
        [{"fixture": FreeSpace().name, **one} for one in stored_settings(table)],
    )
    samples = [
        Table(material.isel(sample=n), SampleSettings(fixture=FreeSpace()), False) for n in range(len(stored))
    ]
    return (
        with_settings(material, stored),
        [*samples],
        [stored_options(one, (), False) | asked for one in stored],
    )


def _starting(settings: SampleSettings, options: dict[str, Any], measured: list[str]) -> SampleSettings:
    """The settings of the point-by-point extraction that a fit starts from."""
    if options.get("transmission"):
        return settings.changed(
            method="transmission", direction="average" if "s12" in measured else "forward"
        )
    magnetic = "invariant" if len(measured) == len(S_PARAMETERS) else "nrw"
    nonmagnetic = options["mu"] is not None and wish_of(1, options["mu"]).fixed == 1
    return settings.changed(method="nonmagnetic" if nonmagnetic else magnetic, direction="forward")
