"""The fitted models as a labelled Dataset, beside the data that they were fitted to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from nrw._fit.dispersion.inputs import MEASURED, TABULATED, FitInputs
from nrw._fit.dispersion.options import FitOptions, options_as_text
from nrw._fit.dispersion.variables import SampleOutcome
from nrw._model.optional import as_result, with_coordinates_only
from nrw._model.result_kinds import FIT, holds_sweep
from nrw._model.stored import Stored, with_settings
from nrw._physics.types import Floats

#: Variables of the point-by-point result that say nothing of a model, even where it has none in their place.
_OF_START_ONLY = ("length_sensitivity", "residual")


def as_dataset(inputs: FitInputs, outcomes: Sequence[SampleOutcome], frequency: Floats | None) -> xr.Dataset:
    """The result of `fit`. `frequency` has the frequencies of the outcomes, if not those of the data."""
    result = _labelled(outcomes)
    kept = _data_to_keep(with_coordinates_only(inputs.data), result, frequency)
    result = result.assign_coords(kept.coords).assign(kept.data_vars).assign_attrs(inputs.data.attrs)
    stored = list(map(_settings_of_fit, inputs.stored, inputs.options))
    return as_result(with_settings(result, stored))


def _labelled(outcomes: Sequence[SampleOutcome]) -> xr.Dataset:
    """The outcomes along `sample`, with NaN where one lacks a variable or a parameter that another has."""
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome.variables):
        values = np.array([outcome.variables.get(name, np.nan) for outcome in outcomes])
        variables[name] = (("sample", "frequency")[: values.ndim], values, FIT.attrs_of(name))

    units = {name: parameter.unit for outcome in outcomes for name, parameter in outcome.parameters.items()}
    names = sorted(units, key=lambda name: name.startswith("mu"))
    values, uncertainties = np.full((2, len(outcomes), len(names)), np.nan)
    for row, outcome in enumerate(outcomes):
        for name, parameter in outcome.parameters.items():
            values[row, names.index(name)] = parameter.value
            uncertainties[row, names.index(name)] = parameter.uncertainty
    variables["parameters"] = (("sample", "parameter"), values, FIT.attrs_of("parameters"))
    variables["u_parameters"] = (("sample", "parameter"), uncertainties, FIT.attrs_of("u_parameters"))
    coords = {
        "parameter": ("parameter", names, FIT.attrs_of("parameter")),
        "parameter_units": ("parameter", [units[name] for name in names], FIT.attrs_of("parameter_units")),
    }
    return xr.Dataset(variables, coords)


def _data_to_keep(data: xr.Dataset, result: xr.Dataset, frequency: Floats | None) -> xr.Dataset:
    """The labels of `data`, and all that a later fit needs of it, under names that the result leaves free."""
    kept = data.drop_vars([*result.variables, *_OF_START_ONLY], errors="ignore")
    if not holds_sweep(data):
        table = {MEASURED + str(name): data[name].variable for name in data.data_vars if name in TABULATED}
        kept = kept.drop_vars(kept.data_vars).drop_vars("source", errors="ignore").assign(table)
    if frequency is None:
        return kept
    along_frequency = [str(name) for name in kept.variables if "frequency" in kept[name].dims]
    kept = kept.rename({name: MEASURED + name for name in along_frequency if not name.startswith(MEASURED)})
    return kept.assign_coords(frequency=("frequency", frequency, FIT.attrs_of("frequency")))


def _settings_of_fit(stored: Stored, options: FitOptions) -> Stored:
    """One sample's stored settings. The method and the direction of its start give way to the fit's own."""
    kept = {name: text for name, text in stored.items() if name != "direction"}
    return kept | {"method": "fit", "fit_options": options_as_text(options)}
