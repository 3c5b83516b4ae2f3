"""What `reflection_loss` and `shielding` are asked: layers, their thicknesses, and the waves."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from nrw._design import materials
from nrw._errors import InputError
from nrw._io.files import inputs
from nrw._messages import Option
from nrw._model.design_labels import about
from nrw._model.fixtures import Fixture, FreeSpace, as_fixture, line_of, short_name
from nrw._model.flags import Flag
from nrw._model.layers import MOST_LAYERS, Layer
from nrw._model.material import has_gain, is_known
from nrw._model.simulate import as_frequencies
from nrw._model.units import format_band, format_frequency, parse_length
from nrw._physics.absorber import tilted
from nrw._physics.layers import Slab, Termination, TwoPort, scattering
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Integers
from nrw._version import __version__

MAX_THICKNESS = 1.0
#: Values that are computed at once: few enough to stay in the cache.
_BLOCK = 16_000
#: The finite difference, as a share of a standard uncertainty.
_STEP = 1e-4


class Case(NamedTuple):
    """One sample under one wave, at all the thicknesses to compare."""

    line: Line
    #: εr and μr along frequency, and the thickness as a column.
    layers: list[Slab]
    #: Each input's standard uncertainty: the layer, the field of its Slab, and the change.
    errors: list[tuple[int, str, Any]]
    angle: float
    polarisation: str

    def blocks(self) -> Iterator[tuple[slice, "Case"]]:
        """The same, a few thicknesses at a time."""
        step = max(1, _BLOCK // self.line.k0.size)
        for start in range(0, np.size(self.layers[0].thickness), step):
            part = slice(start, start + step)
            layers = [Slab(eps_r, mu_r, np.asarray(depth)[part]) for eps_r, mu_r, depth in self.layers]
            yield part, self._replace(layers=layers)

    def scattering(self, termination: Termination) -> TwoPort:
        layers = [tilted(layer, self.angle, self.polarisation) for layer in self.layers]
        return scattering(self.line, layers, termination=termination)

    def changes(self, termination: Termination, name: str, base: Complexes) -> Iterator[Complexes]:
        """To first order, how far each error moves the S-parameter of that name from `base`."""
        for place, field, error in self.errors:
            layers = list(self.layers)
            layers[place] = layers[place]._replace(**{field: getattr(layers[place], field) + _STEP * error})
            yield (getattr(self._replace(layers=layers).scattering(termination), name) - base) / _STEP


@dataclass(frozen=True)
class Stack:
    """Layers from the air side. Each material is on (sample, any swept dimensions, frequency)."""

    materials: list[xr.Dataset]
    thicknesses: list[xr.Variable]
    u_thicknesses: list[float | None]
    #: Whether the layers were given as a list, so that results have the dimension `layer`.
    layered: bool
    holder: Fixture
    line: Line
    #: `polarisation`, `angle` and the thicknesses.
    coords: dict[Hashable, xr.Variable]

    @property
    def samples(self) -> dict[Hashable, int]:
        """The sizes of the materials' dimensions, but for frequency."""
        return {dim: size for dim, size in self.materials[0]["eps_r"].sizes.items() if dim != "frequency"}

    @property
    def rows(self) -> dict[Hashable, int]:
        """The sizes of the dimensions of the cases."""
        return {**self.samples, **self.coords["polarisation"].sizes, **self.coords["angle"].sizes}

    @property
    def across(self) -> dict[Hashable, int]:
        """The sizes of the dimensions along which thicknesses are compared."""
        return {dim: size for one in self.thicknesses for dim, size in one.sizes.items() if dim != "sample"}

    @property
    def uncertain(self) -> bool:
        stated = any(f"u_{side}_r" in one for one in self.materials for side in materials.SIDES)
        return stated or any(self.u_thicknesses)

    def check_size(self, most: int) -> None:
        """Refuse a result that would hold more values than that in each full-sized variable."""
        points, count = math.prod(self.rows.values()) * self.line.k0.size, math.prod(self.across.values())
        if points * count > most:
            raise InputError(
                f"{points:,} points at {count:,} thicknesses are more than {most:,} values. Select fewer "
                "samples or frequencies, or give fewer thicknesses."
            )

    def flags(self) -> Integers:
        """The reasons of any layer to distrust a point, on the materials' dimensions."""
        flags = np.where(np.isfinite(self.line.beta0), 0, Flag.BELOW_CUTOFF)
        for material in self.materials:
            own = np.nan_to_num(material["flags"].values).astype(np.int32)
            flags = flags | own | has_gain(material) * Flag.GAIN | ~is_known(material) * Flag.NO_DATA
        return flags.astype(np.int32)

    def cases(self) -> Iterator[tuple[tuple[int, ...], Case]]:
        """Each case, in the order of `rows`, with its index into the materials."""
        tables = [{name: table.values for name, table in one.items()} for one in self.materials]
        for row in np.ndindex(*self.samples.values()):
            layers, errors = [], []
            for place, (table, depths) in enumerate(zip(tables, self.thicknesses, strict=True)):
                depths = depths.isel(sample=row[0], missing_dims="ignore").set_dims(self.across)
                layers.append(Slab(table["eps_r"][row], table["mu_r"][row], depths.values.reshape(-1, 1)))
                for field in ("eps_r", "mu_r"):
                    if f"u_{field}" in table:
                        u = table[f"u_{field}"][row]
                        errors += [(place, field, part) for part in (u.real, 1j * u.imag) if part.any()]
                if self.u_thicknesses[place]:
                    errors.append((place, "thickness", self.u_thicknesses[place]))
            for polarisation in self.coords["polarisation"].values.flat:
                for angle in self.coords["angle"].values.flat:
                    yield row, Case(self.line, layers, errors, float(angle), str(polarisation))

    def name(self, row: tuple[int, ...]) -> str:
        return str(self.materials[0]["sample"].values[row[0]])

    def dataset(self, variables: Mapping[str, xr.Variable], **coords: Any) -> xr.Dataset:
        """The variables with their labels."""
        labels = self.coords | {name: xr.Variable((), value) for name, value in coords.items()}
        if any("layer" in variable.dims for variable in variables.values()) and self.layered:
            labels["layer"] = xr.Variable("layer", np.arange(1, len(self.materials) + 1))
        for name, variable in (*variables.items(), *labels.items()):
            variable.attrs = about(str(name)) or variable.attrs
        attrs = {"fixture": self.holder.name, "nrw_version": __version__}
        return xr.Dataset(variables, {**self.materials[0].coords.variables, **labels}, attrs)


def stack_of(
    source: Any,
    caller: str,
    most_values: int,
    *,
    thickness: Any = None,
    fixture: Any = None,
    frequency: Any = None,
    angle: Any = 0,
    polarisation: Any = "TE",
) -> Stack:
    """The checked arguments of `caller`."""
    holder = FreeSpace() if fixture is None else as_fixture(fixture)
    coords = _waves(angle, polarisation, holder, caller)
    hertz = None if frequency is None else np.unique(as_frequencies(frequency))
    layered = isinstance(source, Layer | list | tuple)
    if layered:
        layers = _listed(source, thickness, caller)
        tables = materials.of_layers(layers, hertz, caller)
        given = {f"layer{n}_thickness": layer.thickness for n, layer in enumerate(layers, 1)}
        spreads = [layer.u_thickness for layer in layers]
        behind = [
            one for layer in layers for one in (layer.eps_r, layer.mu_r) if isinstance(one, xr.DataArray)
        ]
        inputs.inherit(tables[0]["sample"].values.tolist(), behind)
    else:
        material = materials.of_result(source, caller)
        if thickness is None:
            raise InputError("Give the layer's ", Option("thickness", of=caller), ": one length, or several.")
        tables = [material if hertz is None else materials.resampled(material, hertz)]
        given, spreads = {"thickness": thickness}, [None]
    taken = {*tables[0].dims, *tables[0].coords, *coords, *["layer"] * layered} - {"sample"}
    for name, value in given.items():
        for key, label in _thickness(name, value, tables[0]["sample"].values.tolist(), taken).items():
            if any(label.sizes.get(d, n) != n for one in coords.values() for d, n in one.sizes.items()):
                raise InputError(
                    f"Thicknesses along {label.dims} differ in number. Give each its own dimension."
                )
            coords.setdefault(key, label)
    hertz = tables[0]["frequency"].values.astype(float)
    line = line_of(holder, hertz)
    if not np.isfinite(line.beta0).any():
        raise InputError(
            f"{short_name(holder)} cuts off at {format_frequency(holder.f_cutoff)}, but the material is "
            f"known at {format_band(hertz[0], hertz[-1])}. Choose a larger guide, or leave out "
            "fixture for free space."
        )
    stack = Stack(tables, [coords[name] for name in given], spreads, layered, holder, line, coords)
    stack.check_size(most_values)
    tables[:] = [table.compute() for table in tables]
    return stack


def _listed(source: Any, thickness: Any, caller: str) -> Sequence[Layer]:
    layers = [source] if isinstance(source, Layer) else source
    if not layers or not all(isinstance(layer, Layer) for layer in layers):
        raise InputError(
            f"{caller} takes one material, or a list of layers such as [nrw.Layer('1 mm', front), "
            "nrw.Layer('2 mm', 12 - 3j)]."
        )
    if len(layers) > MOST_LAYERS:
        raise InputError(f"There are {len(layers):,} layers. Give at most {MOST_LAYERS}.")
    if thickness is not None:
        raise InputError("Each Layer has its own thickness. Leave out ", Option("thickness", of=caller), ".")
    return layers


def _waves(angle: Any, polarisation: Any, holder: Fixture, caller: str) -> dict[Hashable, xr.Variable]:
    """The coordinates `polarisation` and `angle`: each a dimension if it is given as a list."""
    angles, kinds = np.asarray(angle, object), np.asarray(polarisation, object)
    if angles.ndim > 1 or not angles.size or not all(_is_angle(value) for value in angles.flat):
        raise InputError(
            Option("angle", of=caller),
            f" got {angle!r:.60}. Give degrees from the normal, from 0 to below 90: one number or a list.",
        )
    if kinds.ndim > 1 or not kinds.size or not all(str(kind).upper() in ("TE", "TM") for kind in kinds.flat):
        raise InputError(
            f"Unknown polarisation {polarisation!r:.60}. Give 'TE' (electric field along the surface), 'TM', "
            "or a list of both."
        )
    waves = {"polarisation": np.char.upper(kinds.astype(str)), "angle": angles.astype(float)}
    guided_tm = holder.f_cutoff and "TM" in waves["polarisation"]
    if guided_tm or (waves["angle"].any() and not isinstance(holder, FreeSpace)):
        raise InputError(
            f"The mode of {short_name(holder)} fixes the angle and the polarisation. Leave out the fixture "
            "for free space."
        )
    return {name: xr.Variable([name] * values.ndim, values) for name, values in waves.items()}


def _is_angle(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < 90


def _thickness(
    name: str, given: Any, samples: list[Any], taken: set[Hashable]
) -> dict[Hashable, xr.Variable]:
    """The coordinate `name` in metres, with the labels of its dimensions."""
    dims: tuple[Hashable, ...] = (name,)
    labels: dict[Hashable, xr.Variable] = {}
    if isinstance(given, xr.DataArray):
        if given.ndim > 1 and name == "thickness":
            raise InputError(f"thickness has the dimensions {given.dims}. Give it along one.")
        if (unit := given.attrs.get("units")) and given.dtype.kind in "fiu":
            given = given * parse_length(f"1 {unit}", "the units attribute of thickness,")
        if given.dims == ("sample",):
            given = dict(zip(given.indexes.get("sample", samples), given.values, strict=False))
        else:
            if given.dims not in ((), ("dim_0",), ("thickness",), dims):
                dims = given.dims
                labels = {dim: given[dim].variable.copy() for dim in dims if dim in given.coords}
                if clashes := [
                    d for d in dims if d in {*taken, "sample"} or (d != "layer" and about(str(d)))
                ]:
                    raise InputError(f"The result already has a {clashes[0]!r}. Give thickness as a list.")
            given = given.values
    elif name != "thickness" and isinstance(given, float):
        return {name: xr.Variable((), given)}
    if isinstance(given, Mapping):
        if missing := [sample for sample in samples if sample not in given]:
            raise InputError(f"thickness has no entry for the sample {missing[0]!r}. Give one for each.")
        dims, given = ("sample",), [given[sample] for sample in samples]
    if not isinstance(given, np.ndarray):
        many = isinstance(given, Iterable) and not isinstance(given, str)
        given = np.fromiter(given if many else [given], object)
    if not given.size:
        raise InputError("thickness is empty. Give at least one length, such as '2 mm'.")
    if len(dims) == 1:
        if np.squeeze(given).ndim > 1:
            raise InputError("Give each thickness as a flat list: every combination of the layers' is tried.")
        given = given.ravel()
    if given.dtype.kind != "f" or not 0 <= given.min() <= given.max() < MAX_THICKNESS:
        given = np.reshape([_metres(value) for value in given.ravel().tolist()], given.shape)
    return labels | {name: xr.Variable(dims, given.astype(float))}


def _metres(value: object) -> float:
    metres = parse_length(value, "thickness")
    if metres < 0:
        raise InputError(f"thickness is {value!r}, but a layer cannot be thinner than zero (bare metal).")
    if metres >= MAX_THICKNESS and not isinstance(value, str):
        raise InputError(
            f"thickness={value!r} means {metres:g} m, as numbers are metres. Write '{metres:g} mm' if that "
            f"is meant, or '{metres:g} m' if the layer really is so thick."
        )
    return metres
