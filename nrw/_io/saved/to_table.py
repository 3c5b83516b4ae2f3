"""A Dataset as the columns of one long table, with a row for each value of its main variable."""

import json
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.saved.headings import FLAG_REASONS, SETTING_HEADINGS, VERSION, heading_of
from nrw._io.saved.netcdf_codec import unique
from nrw._model.labels import QUANTITIES, attrs_of
from nrw._model.result_kinds import KINDS, SWEEP
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored import COORDINATES

#: The table of a material starts with these.
_FIRST_OF_A_MATERIAL = (*QUANTITIES, *(f"u_{name}" for name in QUANTITIES), "flags")
#: It leaves out the complex forms of those, and the sweep that they came from.
_NOT_OF_A_MATERIAL = ("eps_r", "mu_r", *(name for name in SWEEP.variables if name != "flags"))


def is_material(data: xr.Dataset) -> bool:
    """Whether it holds all of ε′, ε″, μ′ and μ″."""
    return all(name in data for name in QUANTITIES)


def row_dims(data: xr.Dataset) -> list[Hashable]:
    """The dimensions that the rows run over, the slowest first: sample, any others, and frequency."""
    return sorted(_main_variable(data).dims, key=lambda dim: (dim != "sample", dim == "frequency"))


def has_row(data: xr.Dataset) -> xr.Variable:
    """False where a sample lacks a point only because other samples were measured there."""
    main = _main_variable(data)
    if "flags" in data and set(data["flags"].dims) <= set(main.dims):
        flags = data["flags"].variable
        masks = {meaning: mask for mask, meaning in _flag_meanings(flags).items()}
        if "no_data" in masks:
            return flags.fillna(masks["no_data"]).astype(int) & masks["no_data"] == 0
    if main.name in SWEEP.main:
        return main.variable.notnull() | data.get("s21", main).variable.notnull()
    return xr.Variable((), True)


def _main_variable(data: xr.Dataset) -> xr.DataArray:
    """The variable that has one value in each row."""
    # A selection may hold the main variable of a kind, though it has lost the marks of that kind.
    matching = [kind for kind in KINDS if kind.matches(data.data_vars)]
    for kind in (*matching, *KINDS):
        for name in kind.main:
            if name in data.data_vars:
                return data[name]
    if not data.data_vars:
        raise InputError("The Dataset has no variables, so there is nothing to put in a table.")
    return max(data.data_vars.values(), key=lambda array: ("frequency" in array.dims, array.ndim))


def table_columns(data: xr.Dataset, dims: list[Hashable]) -> dict[str, xr.Variable]:
    """The real-valued columns by heading, each on some of `dims`, the dimensions of the rows.

    The order is: sample and frequency, the variables, the labels, the settings, and last the variables
    that take a column for each label of a further dimension. What has any other dimension is left out.
    """
    columns = _sample_and_frequency(data, dims)
    # A label of the user's that is called like a setting gives way, so that the setting can be read back.
    taken = {*columns, *SETTING_HEADINGS.values(), VERSION}
    column_dims = {label.column_dim for kind in KINDS for label in kind.variables.values()}
    last_columns = {}
    for name in _names_in_order(data, dims):
        further = [dim for dim in data[name].dims if dim not in dims]
        if not further:
            for heading, column in columns_of(data, name):
                columns[unique(heading, taken)] = column
        elif len(further) == 1 and further[0] in column_dims and name in data.data_vars:
            for heading, column in columns_of(data, name, further[0]):
                last_columns[unique(heading, taken)] = column
    settings = {
        heading: column for heading, column in _setting_columns(data).items() if set(column.dims) <= set(dims)
    }
    return columns | settings | last_columns


def columns_of(
    data: xr.Dataset, name: Hashable, column_dim: Hashable | None = None
) -> Iterator[tuple[str, xr.Variable]]:
    """The real-valued columns of one variable with their headings, for each label along any `column_dim`."""
    variable = data[name].variable
    if column_dim is None:
        yield from _real_columns(str(name), variable)
        return
    for place, label in enumerate(data[column_dim].values):
        for heading, column in _real_columns(str(name), variable.isel({column_dim: place})):
            yield f"{heading}[{label}]", column


def _real_columns(name: str, variable: xr.Variable) -> Iterator[tuple[str, xr.Variable]]:
    if not isinstance(variable.dtype, np.dtype):  # It is one of pandas' own, such as a time with a zone.
        variable = xr.Variable(variable.dims, np.asarray(variable.data, dtype=object))
    if variable.dtype.kind == "c":
        yield heading_of(name, variable.attrs, "_real"), variable.real
        yield heading_of(name, variable.attrs, "_imag"), variable.imag
        return
    yield heading_of(name, variable.attrs), variable
    if name == "flags" and _flag_meanings(variable):
        yield FLAG_REASONS, _flag_reasons(variable)


def _sample_and_frequency(data: xr.Dataset, dims: list[Hashable]) -> dict[str, xr.Variable]:
    """The first two columns. The table of a material always has both, if only as blanks."""
    columns = {}
    for name in ("sample", "frequency"):
        if name in dims or (name in data.coords and set(data[name].dims) <= set(dims)):
            columns[heading_of(name)] = data[name].variable
        elif is_material(data):
            columns[heading_of(name)] = xr.Variable((), "")
    return columns


def _names_in_order(data: xr.Dataset, dims: list[Hashable]) -> list[Hashable]:
    """The variables and labels that follow sample and frequency."""
    left_out: set[Hashable] = {"sample", "frequency"}
    left_out.update(name for name in COORDINATES if _holds_settings(data, name))
    first: list[Hashable]
    if is_material(data):
        first = [name for name in _FIRST_OF_A_MATERIAL if name in data]
        left_out.update(_NOT_OF_A_MATERIAL)
    else:
        first = [name for name in SWEEP.main if name in data] or dims
    lengths = [name for name in LENGTH_SETTINGS if name in data.coords]
    names = dict.fromkeys([*first, *data.data_vars, *dims, *lengths, *data.coords])
    return [name for name in names if name not in left_out]


def _holds_settings(data: xr.Dataset, name: str) -> bool:
    return name in data.coords and data.variables[name].dtype.kind in "OU"


def _setting_columns(data: xr.Dataset) -> dict[str, xr.Variable]:
    """A column for each setting that any sample has, and one for the release that made the Dataset."""
    settings = {
        name: xr.Variable((), str(data.attrs[name])) for name in SETTING_HEADINGS if name in data.attrs
    }
    for coordinate in COORDINATES:
        if _holds_settings(data, coordinate):
            for name, column in _settings_in(data, coordinate).items():
                # An attribute is true of all samples, but for `branch`, which may be a mapping by sample.
                if name not in settings or name == "branch":
                    settings[name] = column
    columns = {heading: settings[name] for name, heading in SETTING_HEADINGS.items() if name in settings}
    if VERSION in data.attrs:
        columns[VERSION] = xr.Variable((), str(data.attrs[VERSION]))
    return columns


def _settings_in(data: xr.Dataset, coordinate: str) -> dict[str, xr.Variable]:
    """The settings that a coordinate holds: the one of its own name, or several as JSON."""
    variable = data.variables[coordinate]
    texts = [text if isinstance(text, str) else "" for text in variable.values.flat]
    if coordinate in COORDINATES[coordinate]:
        parsed = {text: {coordinate: text} for text in set(texts)}
    else:
        parsed = {text: json.loads(text or "{}") for text in set(texts)}
    columns = {}
    for name in COORDINATES[coordinate]:
        if any(name in settings for settings in parsed.values()):
            cells = np.array([parsed[text].get(name, "") for text in texts], object)
            columns[name] = xr.Variable(variable.dims, cells.reshape(variable.shape))
    return columns


def _flag_meanings(flags: xr.Variable) -> dict[int, str]:
    attrs = attrs_of("flags") | flags.attrs  # xarray drops attributes in many operations.
    masks = np.atleast_1d(attrs["flag_masks"]).tolist()
    return dict(zip(masks, attrs["flag_meanings"].split(), strict=False))


def _flag_reasons(flags: xr.Variable) -> xr.Variable:
    """The names of the bits that are set at each point."""
    if flags.chunks is not None:
        return flags  # Of a lazy Dataset only the headings are wanted, so nothing is computed.
    meanings = _flag_meanings(flags)
    values, inverse = np.unique(flags.fillna(0).values.astype(int).ravel(), return_inverse=True)
    texts = [" ".join(text for mask, text in meanings.items() if value & mask) for value in values]
    return xr.Variable(flags.dims, np.array(texts, object)[inverse].reshape(flags.shape))
