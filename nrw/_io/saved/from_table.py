"""The Dataset behind the columns of a saved table, whether they come from a CSV file or a workbook."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.input_file import InputFile
from nrw._io.saved.migrate import refreshed
from nrw._model.flags import Flag
from nrw._model.labels import QUANTITIES
from nrw._model.result_kinds import MATERIAL_TABLE
from nrw._physics.inverse import as_complex
from nrw._physics.types import Integers

#: What NumPy, pandas and json raise over cells that are not what nrw wrote there.
_DAMAGE = (ValueError, KeyError, TypeError, IndexError, OverflowError, AttributeError, RecursionError)


@dataclass(frozen=True)
class RowPlaces:
    """Where the rows of a table belong along each dimension that they run over."""

    #: The index of each row along each dimension.
    indices: Mapping[Hashable, Integers]
    sizes: Mapping[Hashable, int]

    def along(self, dims: Iterable[Hashable]) -> "RowPlaces":
        """The same along only these dimensions. Several rows may then share a place."""
        dims = list(dims)
        return RowPlaces({dim: self.indices[dim] for dim in dims}, {dim: self.sizes[dim] for dim in dims})

    def spread(self, cells: np.ndarray, padding: Any) -> np.ndarray:
        """The array that has each cell of a column in its place, and `padding` where there is no row."""
        values = np.full(tuple(self.sizes.values()), padding, cells.dtype)
        if self.indices:
            values[tuple(self.indices.values())] = cells
        elif cells.size:
            values[()] = cells[0]
        return values


@dataclass(frozen=True, kw_only=True)
class SavedVariable:
    """A variable or a coordinate as a table holds it."""

    name: Hashable
    is_coordinate: bool
    attrs: Mapping[Any, Any]
    #: Its dimensions: those of `places`, and at most one more.
    dims: Sequence[Hashable]
    places: RowPlaces
    #: Its column, or one for each label along the further dimension. A complex one has two in place of each.
    columns: Sequence[np.ndarray]
    is_complex: bool = False


def saved_index(dim: Hashable, labels: np.ndarray, attrs: Mapping[Any, Any]) -> SavedVariable:
    """The coordinate of a dimension, from its labels in their order."""
    places = RowPlaces({dim: np.arange(len(labels))}, {dim: len(labels)})
    return SavedVariable(
        name=dim, is_coordinate=True, attrs=attrs, dims=[dim], places=places, columns=[labels]
    )


def dataset_of(saved: Sequence[SavedVariable], attrs: Mapping[Any, Any]) -> xr.Dataset:
    """The Dataset of these variables, with the complex εr and μr that a table leaves out."""
    variables = {entry.name: _variable(entry) for entry in saved if not entry.is_coordinate}
    coords = {entry.name: _variable(entry) for entry in saved if entry.is_coordinate}
    material: dict[Hashable, xr.Variable] = {}
    if all(name in variables for name in QUANTITIES):
        for symbol in ("eps", "mu"):
            real, loss = variables[f"{symbol}_real"], variables[f"{symbol}_loss"]
            values = as_complex(real.values, -loss.values)
            material[f"{symbol}_r"] = xr.Variable(real.dims, values, MATERIAL_TABLE.attrs_of(f"{symbol}_r"))
    return refreshed(xr.Dataset(material | variables, coords, attrs))


def check_values_fit(count: int, most: int) -> None:
    """Refuse a table whose rows would spread over more than `most` values."""
    if count > most:
        raise ValueError("its samples share too few frequencies to be held in one Dataset")


def refuse_chunks(file: InputFile, chunks: int | None) -> None:
    """Refuse to leave the values of a table on disk."""
    if chunks is not None:
        raise InputError(
            f"{file.path} is a CSV file or a workbook, which cannot be loaded in chunks. Leave chunks out."
        )


@contextmanager
def explaining_damage(name: str, what: str, alternative: str) -> Iterator[None]:
    """Turn whatever goes wrong with an edited table into an InputError that names the file and the fix."""
    try:
        yield
    except _DAMAGE as error:
        reason = f"it has no column {error}" if isinstance(error, KeyError) else str(error).strip()
        raise InputError(
            f"{name} is no longer the {what} that nrw wrote: {reason:.160}. Save it again, or {alternative}."
        ) from None


def _variable(saved: SavedVariable) -> xr.Variable:
    columns = saved.columns
    if saved.is_complex:
        columns = [as_complex(real, imag) for real, imag in zip(columns[::2], columns[1::2], strict=True)]
    arrays = [saved.places.spread(cells, _padding(saved, cells)) for cells in columns]
    row_dims = list(saved.places.sizes)
    further = [dim for dim in saved.dims if dim not in row_dims]
    values = np.stack(arrays) if further else arrays[0]
    return xr.Variable([*further, *row_dims], values, saved.attrs).transpose(*saved.dims)


def _padding(saved: SavedVariable, cells: np.ndarray) -> Any:
    """The value at a point that only other samples have."""
    if saved.name == "flags":
        return int(Flag.NO_DATA)
    if cells.dtype.kind == "f":
        return np.nan
    if cells.dtype.kind == "c":
        return complex(np.nan, np.nan)
    # Whole numbers and text have no value that means "missing".
    return cells[0] if saved.is_coordinate and cells.size else np.zeros((), cells.dtype)
