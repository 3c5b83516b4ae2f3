"""Writing a Dataset as a workbook.

The first sheet has the rows of the CSV table. Each other set of dimensions has a sheet of its own, and
the last sheet says where each variable is, with its type and attributes.
"""

import math
import re
from collections.abc import Hashable, Iterable, Iterator
from typing import IO, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from nrw._errors import InputError
from nrw._io.files import workbook
from nrw._io.files.chunks import Piece, is_lazy
from nrw._io.saved.headings import FLAG_REASONS
from nrw._io.saved.netcdf_codec import dumps, unique
from nrw._io.saved.to_table import columns_of, has_row, is_material, row_dims, table_columns
from nrw._io.saved.xlsx_contents import ContentsRow
from nrw._io.saved.xlsx_sheets import MOST_CHARACTERS, SheetColumns, check_size, write_sheets
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES
from nrw._model.result_kinds import holds_sweep

#: The dimensions that the rows of a sheet run over.
SheetDims: TypeAlias = tuple[Hashable, ...]

#: Excel allows a sheet's name 31 characters. This leaves three for telling equal names apart.
_LONGEST_NAME = 28
#: A budget stands beside its values on the first sheet, with a column for each label of this dimension.
_BUDGET_DIM = "source"


def write(data: xr.Dataset, pieces: Iterable[Piece], file: IO[bytes]) -> None:
    """Write the workbook. Its size is judged before anything is computed."""
    first_dims = tuple(row_dims(data))
    if is_material(data):
        data = data.drop_vars(["eps_r", "mu_r", *S_PARAMETERS, *S_UNCERTAINTIES], errors="ignore")
    if any(isinstance(index, pd.MultiIndex) for index in data.indexes.values()):
        raise InputError("Cannot save a stacked dimension. Call unstack() first.")
    groups = _names_by_sheet(data, first_dims)
    _check_sizes(data, groups, first_dims)

    data = _in_memory(data, pieces)
    # A dimension needs no sheet of its own if the first has all its labels in their order.
    if len(first_dims) > 1 and has_row(data).all():
        for dim in first_dims:
            if groups.get((dim,)) == [dim]:
                groups[first_dims] += groups.pop((dim,))

    sheets: dict[str, SheetColumns] = {}
    contents: list[ContentsRow] = []
    taken = {workbook.CONTENTS, workbook.SWEEP}
    for dims, names in groups.items():
        is_first = dims == first_dims
        sheet = _first_sheet_name(data) if is_first else unique(_sheet_name(dims), taken)
        sheets[sheet], headings = _sheet(data, dims, names, is_first)
        contents += [_variable_row(data, name, sheet, headings[name]) for name in names]
        labels = dumps([headings[dim][0] for dim in dims])
        contents.append(
            ContentsRow(sheet, sheet=sheet, columns=labels, role="sheet", dimensions=dumps(list(dims)))
        )
    contents += _attribute_rows(data)
    sheets[workbook.CONTENTS] = dict(zip(ContentsRow._fields, np.array(contents, object).T, strict=True))
    write_sheets(sheets, file)


def _names_by_sheet(data: xr.Dataset, first_dims: SheetDims) -> dict[SheetDims, list[Hashable]]:
    """The variables and coordinates of each sheet, the first sheet first."""
    all_dims = dict.fromkeys([*first_dims, *data.dims])
    groups: dict[SheetDims, list[Hashable]] = {first_dims: []}
    for name, variable in data.variables.items():
        dims = tuple(dim for dim in all_dims if dim in variable.dims)
        if dims == (*first_dims, _BUDGET_DIM):
            dims = first_dims
        groups.setdefault(dims, []).append(name)
    return groups


def _check_sizes(data: xr.Dataset, groups: dict[SheetDims, list[Hashable]], first_dims: SheetDims) -> None:
    # Which rows a lazy Dataset lacks is not known yet, so all of them count.
    is_written = xr.Variable((), True) if is_lazy(data) else has_row(data)
    repeats = math.prod(data.sizes[dim] for dim in first_dims if dim not in is_written.dims)
    for dims, names in groups.items():
        if dims == first_dims:
            check_size(rows=int(is_written.sum()) * repeats, columns=len(names))
        else:
            check_size(rows=math.prod(data.sizes[dim] for dim in dims), columns=len(names))


def _in_memory(data: xr.Dataset, pieces: Iterable[Piece]) -> xr.Dataset:
    """`data`, with its lazy variables filled in from the pieces."""
    lazy = {name: variable for name, variable in data.variables.items() if variable.chunks is not None}
    values = {name: np.empty(variable.shape, variable.dtype) for name, variable in lazy.items()}
    for region, piece in pieces:
        for name, variable in lazy.items():
            place = tuple(region.get(dim, slice(None)) for dim in variable.dims)
            values[name][place] = piece[name].transpose(*variable.dims).values
    return data.assign({name: variable.copy(data=values[name]) for name, variable in lazy.items()})


def _first_sheet_name(data: xr.Dataset) -> str:
    return workbook.SWEEP if holds_sweep(data) else "data"


def _sheet_name(dims: SheetDims) -> str:
    name = f"by {', '.join(map(str, dims))}" if dims else "constants"
    return re.sub(r"[^\w, ]", "_", name)[:_LONGEST_NAME].lower()


def _sheet(
    data: xr.Dataset, dims: SheetDims, names: list[Hashable], is_first: bool
) -> tuple[SheetColumns, dict[Hashable, list[str]]]:
    """The cells of a sheet by heading, and the headings from which each variable is read back."""
    columns: dict[str, xr.Variable] = {}
    if is_first:
        # Each row repeats its labels and settings, in the order of the CSV table.
        shown = data.drop_vars([name for name in data if name not in names])
        columns = {heading or "_": column for heading, column in table_columns(shown, list(dims)).items()}
    headings: dict[Hashable, list[str]] = {}
    taken: set[str] = set()
    for name in dict.fromkeys([*dims, *names]):
        column_dim = None if set(data[name].dims) <= set(dims) else _BUDGET_DIM
        own = {
            unique(heading or "_", taken): column for heading, column in columns_of(data, name, column_dim)
        }
        columns |= own
        headings[name] = [heading for heading in own if (name, heading) != ("flags", FLAG_REASONS)]
    check_size(columns=len(columns))

    sizes = {dim: data.sizes[dim] for dim in dims}

    def for_each_row(column: xr.Variable) -> np.ndarray:
        return np.ravel(column.set_dims(sizes).transpose(*dims).values)

    is_written = for_each_row(has_row(data) if is_first else xr.Variable((), True))
    return {heading: for_each_row(column)[is_written] for heading, column in columns.items()}, headings


def _variable_row(data: xr.Dataset, name: Hashable, sheet: str, headings: list[str]) -> ContentsRow:
    variable = data.variables[name]
    return ContentsRow(
        name=str(name),
        description=str(variable.attrs.get("long_name", "")),
        units=str(variable.attrs.get("units", "")),
        sheet=sheet,
        columns=dumps(headings),
        role="coordinate" if name in data.coords else "variable",
        dimensions=dumps(list(variable.dims)),
        type=variable.dtype.str if isinstance(variable.dtype, np.dtype) else np.dtype(object).str,
        attributes=dumps(variable.attrs),
    )


def _attribute_rows(data: xr.Dataset) -> Iterator[ContentsRow]:
    for name, value in data.attrs.items():
        text = dumps(value)
        for start in range(0, len(text), MOST_CHARACTERS):
            yield ContentsRow(str(name), role="attribute", attributes=text[start : start + MOST_CHARACTERS])
