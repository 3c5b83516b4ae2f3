"""What `reflection_loss` and `shielding` compute over: materials, their thicknesses, and the waves."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import xarray as xr

from nrw._model.design_labels import design_attrs
from nrw._model.fixtures import Fixture
from nrw._model.flags import Flag
from nrw._model.material import has_gain, is_known
from nrw._model.stored import settings_labels
from nrw._physics.absorber import tilted
from nrw._physics.layers import Slab, Termination, TwoPort, scattering
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats, Integers
from nrw._version import __version__

#: The length of each of some dimensions.
DimensionSizes: TypeAlias = dict[Hashable, int]

#: The flags of a point at which a design has no value.
NO_VALUE = Flag.NO_DATA | Flag.BELOW_CUTOFF
#: How many values are computed at once: few enough to stay in the processor's cache.
_VALUES_AT_ONCE = 16_000
#: The step of the finite differences, as a share of a standard uncertainty. A judgement.
_DIFFERENCE_STEP = 1e-4


class LayerUncertainty(NamedTuple):
    """The standard uncertainty of one input."""

    #: The index of the layer, from the air side.
    layer: int
    #: The field of that layer's `Slab`.
    field: str
    #: What one standard uncertainty adds to that field.
    change: Any


class IlluminatedLayers(NamedTuple):
    """The layers of one sample under one wave, at all the thicknesses to compare."""

    line: Line
    #: Each has εr and μr along frequency, and its thicknesses as a column.
    layers: list[Slab]
    uncertainties: list[LayerUncertainty]
    #: In degrees from the normal.
    angle: float
    polarisation: str

    def in_parts(self) -> Iterator[tuple[slice, Self]]:
        """The same, a few thicknesses at a time, each with its place among all the thicknesses."""
        step = max(1, _VALUES_AT_ONCE // self.line.k0.size)
        for start in range(0, np.size(self.layers[0].thickness), step):
            part = slice(start, start + step)
            layers = [layer._replace(thickness=np.asarray(layer.thickness)[part]) for layer in self.layers]
            yield part, self._replace(layers=layers)

    def scattering(self, termination: Termination) -> TwoPort:
        """The S-parameters with metal ("short") or air ("port") behind the last layer."""
        layers = [tilted(layer, self.angle, self.polarisation) for layer in self.layers]
        return scattering(self.line, layers, termination=termination)

    def changes(self, termination: Termination, name: str, nominal: Complexes) -> Iterator[Complexes]:
        """To first order, how far each uncertainty moves the S-parameter `name` from its `nominal` value."""
        for index, field, change in self.uncertainties:
            layers = list(self.layers)
            stepped = getattr(layers[index], field) + _DIFFERENCE_STEP * change
            layers[index] = layers[index]._replace(**{field: stepped})
            moved = getattr(self._replace(layers=layers).scattering(termination), name)
            yield (moved - nominal) / _DIFFERENCE_STEP


@dataclass(frozen=True)
class DesignSpace:
    """Every combination of sample, wave and thicknesses that the user has asked for.

    A case is one sample, at one value of any swept dimension, under one wave.
    """

    #: For each layer from the air side, its material on (sample, any swept dimensions, frequency).
    materials: list[xr.Dataset]
    #: For each layer, in metres.
    thicknesses: list[xr.Variable]
    u_thicknesses: list[float | None]
    #: Whether the layers were given as a list, so that results have the dimension `layer`.
    layered: bool
    #: For each sample, the holder that the layers lie in, and its empty line.
    holders: list[Fixture]
    lines: list[Line]
    #: `polarisation`, `angle` and the thicknesses.
    coords: dict[Hashable, xr.Variable]

    @property
    def frequency(self) -> Floats:
        return self.lines[0].frequency

    @property
    def material_sizes(self) -> DimensionSizes:
        """The dimensions of the materials other than frequency. The first is `sample`."""
        return {dim: size for dim, size in self.materials[0]["eps_r"].sizes.items() if dim != "frequency"}

    @property
    def case_sizes(self) -> DimensionSizes:
        """The dimensions along which the cases lie."""
        return {**self.material_sizes, **self.coords["polarisation"].sizes, **self.coords["angle"].sizes}

    @property
    def thickness_sizes(self) -> DimensionSizes:
        """The dimensions along which thicknesses are compared."""
        return {
            dim: size
            for thickness in self.thicknesses
            for dim, size in thickness.sizes.items()
            if dim != "sample"
        }

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of cases, of combinations of thicknesses, and of frequencies."""
        cases = math.prod(self.case_sizes.values())
        return cases, math.prod(self.thickness_sizes.values()), self.frequency.size

    @property
    def has_uncertainties(self) -> bool:
        of_material = any("u_eps_r" in material or "u_mu_r" in material for material in self.materials)
        return of_material or any(self.u_thicknesses)

    def flags(self) -> Integers:
        """The reasons of any layer to distrust a point, on the materials' dimensions."""
        flags = np.zeros(self.materials[0]["eps_r"].shape, np.int32)
        for sample, line in enumerate(self.lines):
            flags[sample, ..., ~np.isfinite(line.beta0)] = Flag.BELOW_CUTOFF
        for material in self.materials:
            flags |= np.nan_to_num(material["flags"].values).astype(np.int32)
            flags[has_gain(material)] |= Flag.GAIN.value
            flags[~is_known(material)] |= Flag.NO_DATA.value
        return flags

    def cases(self) -> Iterator[tuple[tuple[int, ...], IlluminatedLayers]]:
        """Each case, in the order of `case_sizes`, with its index into the materials."""
        arrays = [{name: array.values for name, array in material.items()} for material in self.materials]
        for index in np.ndindex(*self.material_sizes.values()):
            sample = index[0]
            layers, uncertainties = [], []
            for layer, material in enumerate(arrays):
                thicknesses = self._thickness_column(layer, sample)
                layers.append(Slab(material["eps_r"][index], material["mu_r"][index], thicknesses))
                uncertainties += self._uncertainties(layer, material, index)
            for polarisation in self.coords["polarisation"].values.flat:
                for angle in self.coords["angle"].values.flat:
                    line = self.lines[sample]
                    yield (
                        index,
                        IlluminatedLayers(line, layers, uncertainties, float(angle), str(polarisation)),
                    )

    def _thickness_column(self, layer: int, sample: int) -> Floats:
        """One layer's thickness in each combination."""
        thickness = self.thicknesses[layer].isel(sample=sample, missing_dims="ignore")
        return thickness.set_dims(self.thickness_sizes).values.reshape(-1, 1)

    def _uncertainties(
        self, layer: int, material: Mapping[Hashable, Complexes], index: tuple[int, ...]
    ) -> list[LayerUncertainty]:
        """Those of one layer that are not zero. A real part and a loss count separately."""
        found = []
        for field in ("eps_r", "mu_r"):
            if f"u_{field}" in material:
                u = material[f"u_{field}"][index]
                found += [
                    LayerUncertainty(layer, field, part) for part in (u.real, 1j * u.imag) if part.any()
                ]
        if self.u_thicknesses[layer]:
            found.append(LayerUncertainty(layer, "thickness", self.u_thicknesses[layer]))
        return found

    def sample_name(self, index: tuple[int, ...]) -> str:
        """The name of the sample at that index into the materials."""
        return str(self.materials[0]["sample"].values[index[0]])

    def dataset(self, variables: Mapping[str, xr.Variable], **scalar_coords: float) -> xr.Dataset:
        """The `variables` with their coordinates, units and long names."""
        coords = self.coords | {name: xr.Variable((), value) for name, value in scalar_coords.items()}
        if self.layered and any("layer" in variable.dims for variable in variables.values()):
            coords["layer"] = xr.Variable("layer", np.arange(1, len(self.materials) + 1))
        for name, variable in (*variables.items(), *coords.items()):
            variable.attrs = design_attrs(str(name)) or variable.attrs
        fixture_coords, fixture_attrs = fixture_labels(self.holders)
        return xr.Dataset(
            variables,
            {**self.materials[0].coords.variables, **coords, **fixture_coords},
            fixture_attrs | {"nrw_version": __version__},
        )


def fixture_labels(holders: list[Any]) -> tuple[dict[str, xr.Variable], dict[str, str]]:
    """The coordinates and attributes that name each sample's holder, which may be None.

    A holder that all samples share is an attribute alone. Holders that differ are a coordinate.
    """
    rows = [{} if holder is None else {"fixture": holder.name} for holder in holders]
    if all(row == rows[0] for row in rows):
        return {}, rows[0]
    return settings_labels(rows, range(len(rows)))


def on_dimensions(values: Any, *groups: DimensionSizes) -> xr.Variable:
    """`values` reshaped to the dimensions of all the `groups`, in their order."""
    sizes = {dim: size for group in groups for dim, size in group.items()}
    return xr.Variable(tuple(sizes), np.reshape(values, tuple(sizes.values())))
