"""Labels that only some samples have, such as known layers, in a form that `xr.concat` accepts.

xarray fills in a data variable that one Dataset lacks, but refuses a missing coordinate. So a result
holds the numbers among these labels as data variables, and always has the texts, if only as blanks.
Sweeps and tables hold them all as coordinates, where arithmetic cannot alter them.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from nrw._model.corrections import DONE
from nrw._model.corrections import NUMBERS as CORRECTION_NUMBERS
from nrw._model.labels import attrs_of
from nrw._model.stored_layers import MARK, layer_variables

#: The texts that every result has, as blanks if need be.
_TEXTS = ("from_header", DONE)
#: The numbers that only some samples have, beside the properties of layers.
_NUMBERS = frozenset(("holder_length", "reference_impedance", "from_table", *CORRECTION_NUMBERS))


def result_labels(coords: dict[Any, xr.Variable]) -> tuple[dict[Any, Any], dict[Any, Any], dict[str, str]]:
    """A sweep's coordinates as the coordinates, data variables and attributes of its result."""
    numbers = {name: coords[name] for name in _numbers(coords)}
    sample = coords["sample"]
    absent = [name for name in _TEXTS if name not in coords]
    blanks = {name: xr.Variable(sample.dims, np.full(sample.shape, ""), attrs_of(name)) for name in absent}
    if "from_table" in numbers:
        numbers["from_table"] = numbers["from_table"].astype(float)
    kept = {name: variable for name, variable in coords.items() if name not in numbers}
    mark = {MARK: "the variables named before1_… and after1_…"} if layer_variables(numbers) else {}
    return kept | blanks, numbers, mark


def as_result(data: xr.Dataset) -> xr.Dataset:
    """The same for a Dataset that is a result; any other is returned as it is."""
    if not {"eps_r", "nrw_settings", "sample"} <= data.variables.keys():
        return data
    coords, numbers, mark = result_labels({name: data.variables[name] for name in data.coords})
    blanks = {name: coords[name] for name in _TEXTS if name not in data.variables}
    return data.drop_vars(numbers).assign(numbers).assign_coords(blanks).assign_attrs(mark)


def with_coordinates_only(data: xr.Dataset) -> xr.Dataset:
    """The reverse: `data` with those labels as coordinates, and without blank ones."""
    numbers = {name: _as_label(name, data.variables[name]) for name in _numbers(data.data_vars)}
    blank = [name for name in _TEXTS if name in data.coords and not (data.variables[name].values != "").any()]
    if not numbers and not blank:
        return data
    data = data.drop_vars([*blank, *numbers]).assign_coords(numbers)
    if layer_variables(numbers):
        data.attrs = {key: value for key, value in data.attrs.items() if key != MARK}
    return data


def _numbers(names: Iterable[Any]) -> list[str]:
    return [name for name in names if name in _NUMBERS] + layer_variables(names)


def _as_label(name: str, variable: xr.Variable) -> xr.Variable:
    """The variable as it was before `concat` filled it in, or `where` spread it over frequency."""
    if name == "from_table":
        variable = variable.copy(data=variable.values == 1)
    if "frequency" in variable.dims and not name.endswith(("eps_r", "mu_r")):
        variable = variable.reduce(np.fmax.reduce, "frequency", keep_attrs=True)
    return variable
