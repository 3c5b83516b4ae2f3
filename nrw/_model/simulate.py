"""The S-parameters that a given material would show."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nrw._errors import InputError
from nrw._messages import Option, Tool
from nrw._model.by_sample import BySample, for_each_sample, is_by_sample, sample_names
from nrw._model.fixtures import Fixture, line_of
from nrw._model.flags import Flag
from nrw._model.geometry import Length, geometry_coords, resolve_geometry
from nrw._model.labels import S_PARAMETERS, attrs_of
from nrw._model.layers import Layers
from nrw._model.material import is_known, material_of
from nrw._model.measurement import Measurement
from nrw._model.settings import (
    ALONG_THE_LINE,
    LAYERS_SETTINGS,
    LENGTH_SETTINGS,
    TEXT_SETTINGS,
    SampleSettings,
    settings_among,
)
from nrw._model.stored import FixtureChoice, fixtures_of, settings_labels, stored_settings, with_settings
from nrw._model.stored_layers import check_layers_cover, layer_coords
from nrw._model.sweeps import check_band, check_frequencies
from nrw._model.uncertainty import Uncertainty, default_tolerances, to_json
from nrw._model.units import parse_frequency
from nrw._physics.layers import Termination
from nrw._physics.noise import noise_on
from nrw._physics.types import Floats
from nrw._version import __version__

#: A table with less relative noise than this was smoothed or fitted, and no longer shows its bench's errors.
_SMOOTHED = 1e-4
#: The ripple of a good bench, per real and imaginary part of S. Such a table is given the
#: point-to-point noise that weighs as much in a fit.
_GOOD_RIPPLE = 0.002
#: The independent values that the ripple of real benches has across a band.
_INDEPENDENT_VALUES = 10
#: The most noise that is assumed, per part of S: the ripple of the poorest real bench that we know.
_MOST_NOISE = 0.02


def simulate(
    frequency: ArrayLike | xr.Dataset,
    *,
    eps_r: ArrayLike | None = None,
    mu_r: ArrayLike = 1.0,
    fixture: FixtureChoice | None = None,
    thickness: Length | None = None,
    d1: Length | None = None,
    d2: Length | None = None,
    air_gap: Length | tuple[Length, Length] = 0.0,
    before: Layers = (),
    after: Layers = (),
    termination: BySample[Termination] = "port",
    noise: float = 0.0,
    seed: int | None = None,
    name: str = "synthetic",
) -> xr.Dataset:
    """Compute the sweep of a slab in a holder, by equations (40) to (46) of PBAR Note 585.

    Parameters
    ----------
    frequency
        Hertz. Or a table of εr and μr from `load`, to turn it back into the S11 and S21 that it stands
        for: it then supplies the material, and the fixture and lengths that are not given.
    eps_r, mu_r
        ε′ − jε″ and μ′ − jμ″: a number, one per frequency, or a DataArray, which broadcasts.
    fixture, thickness, d1, d2, air_gap, before, after, termination
        As for `extract`; a short leaves only S11.
        A mapping from names to lengths or fixtures makes one sample of each name.
    noise, seed
        Standard deviation of Gaussian noise on each real and imaginary part, and its seed.
    name
        The sample's name, where the other arguments name none.

    Returns
    -------
    xarray.Dataset
        A sweep labelled synthetic that carries its geometry and fixture, so `extract` needs nothing
        more. Points at or below cut-off are NaN; `flags` marks them and higher modes. One from a table
        is also labelled `from_table`, and carries the uncertainty of an ordinary bench.
    """
    given = settings_among(locals())
    if isinstance(frequency, xr.Dataset):
        if eps_r is not None or np.any(mu_r != 1.0):
            raise InputError(
                "Give either a table or eps_r and mu_r. To use its frequencies, pass .frequency."
            )
        return _from_table(frequency, given | {"noise": noise, "seed": seed})
    if eps_r is None or fixture is None or thickness is None:
        raise InputError("simulate needs eps_r, fixture and thickness, or a table from ", Tool("load"), ".")
    hertz = as_frequencies(frequency)
    if not isinstance(noise, Real) or not 0 <= noise < 1:
        raise InputError(f"noise is {noise!r}. Give a linear standard deviation from 0 to 1, such as 1e-3.")
    lengths = {key: value for key, value in given.items() if key in LENGTH_SETTINGS}
    stacks = {key: value for key, value in given.items() if key in LAYERS_SETTINGS}
    texts = {key: value for key, value in given.items() if key in TEXT_SETTINGS}
    gaps = air_gap if isinstance(air_gap, tuple) else ()
    samples = _sample_names([eps_r, mu_r, *lengths.values(), *given.values(), *gaps], name)
    frame = xr.Dataset(coords={"sample": ("sample", samples, attrs_of("sample")), "frequency": hertz})
    setups = _setups(frame, **texts)
    holders = [setup.fixture for setup in setups]
    geometry = resolve_geometry(frame.drop_vars("frequency"), holders, **lengths)
    material = {
        "eps_r": _material("eps_r", eps_r, hertz, samples),
        "mu_r": _material("mu_r", mu_r, hertz, samples),
    }
    layers = layer_coords(frame, **stacks)
    highest_cutoff = max(holder.f_cutoff for holder in holders)
    check_layers_cover(layers, xr.Variable("frequency", hertz > highest_cutoff), hertz)

    inputs = material | geometry | layers
    sizes = _sizes(inputs, len(samples), hertz.size)
    values = _sweeps(setups, hertz, inputs, sizes)
    if noise:
        rng = np.random.default_rng(seed)
        for trace in (values[label] for label in S_PARAMETERS if label in values):
            trace += noise * (rng.standard_normal(trace.shape) + 1j * rng.standard_normal(trace.shape))

    stored = {setup: setup.stored(of_setup_only=True) for setup in set(setups)}
    labels, shared = settings_labels([stored[setup] for setup in setups], samples)
    coords = geometry_coords({"eps_r": eps_r, "mu_r": mu_r, **lengths}, geometry) | {
        "sample": frame.variables["sample"],
        "frequency": ("frequency", hertz, attrs_of("frequency")),
        "synthetic": ("sample", np.ones(len(samples), bool), attrs_of("synthetic")),
    }
    variables = {label: (tuple(sizes), data, attrs_of(label)) for label, data in values.items()}
    return xr.Dataset(variables, coords | layers | labels, shared | {"nrw_version": __version__})


def _setups(frame: xr.Dataset, fixture: object, **given: object) -> list[SampleSettings]:
    """Each sample's holder and its other settings that are text."""
    each: list[dict[str, Any]] = [{"fixture": holder} for holder in fixtures_of(frame, fixture)]
    for name, value in given.items():
        for own, chosen in zip(each, for_each_sample(Option(name), value, sample_names(frame)), strict=True):
            if chosen is not None:
                own[name] = TEXT_SETTINGS[name].checked(chosen)
    return [SampleSettings(**own) for own in each]


def _sizes(inputs: Mapping[str, xr.Variable], samples: int, points: int) -> dict[Any, int]:
    """The dimensions of the sweep: `sample`, any that an input adds, and `frequency`."""
    sizes: dict[Any, int] = {"sample": samples}
    for label, variable in inputs.items():
        for dim, size in variable.sizes.items():
            if dim != "frequency" and sizes.setdefault(dim, size) != size:
                raise InputError(f"{label} has {size} values along {dim!r}, where {sizes[dim]} are needed.")
    return sizes | {"frequency": points}


def _sweeps(
    setups: list[SampleSettings], hertz: Floats, inputs: Mapping[str, xr.Variable], sizes: dict[Any, int]
) -> dict[str, Any]:
    """The S-parameters and flags of all samples. A shorted sample has NaN for all but S11."""
    arrays = {label: variable.set_dims(list(sizes)).values for label, variable in inputs.items()}
    shape = tuple(sizes.values())
    measured = ("s11",) if all(setup.termination == "short" for setup in setups) else S_PARAMETERS
    values = {label: np.full(shape, complex(np.nan, np.nan)) for label in measured}
    values["flags"] = np.empty(shape, np.int32)
    for setup in dict.fromkeys(setups):
        rows = np.flatnonzero([own == setup for own in setups])
        own_arrays = {label: array[rows] if len(array) > 1 else array for label, array in arrays.items()}
        for label, part in _in_holder(setup, hertz, own_arrays).items():
            values[label][rows] = part
    return values


def _from_table(table: xr.Dataset, keywords: dict[str, Any]) -> xr.Dataset:
    """The sweep behind a table. It has no S22 and S12: as copies they would count as further evidence."""
    material = material_of(table, "simulate")
    lengths = {name: keywords[name] for name in ALONG_THE_LINE}
    holders = dict(
        zip(material["sample"].values.tolist(), fixtures_of(material, keywords["fixture"]), strict=True)
    )
    geometry = resolve_geometry(material, list(holders.values()), **lengths)
    coords = geometry_coords(lengths, {}) | {"sample": material["sample"].variable}
    resolved = xr.Dataset({name: geometry[name] for name in lengths}, coords)
    given: dict[str, Any] = keywords | {name: resolved[name] for name in lengths} | {"fixture": holders}
    sweep = simulate(material["frequency"], eps_r=material["eps_r"], mu_r=material["mu_r"], **given)
    labels = {name: material[name].variable for name in ("file",) if name in material.coords}
    labels["from_table"] = xr.Variable("sample", [True] * len(holders), attrs_of("from_table"))
    rows = [
        {**row, "uncertainty": to_json(_bench_behind(material.isel(sample=i), sweep.isel(sample=i), holder))}
        for i, (row, holder) in enumerate(zip(stored_settings(sweep), holders.values(), strict=True))
    ]
    return with_settings(sweep.drop_vars(["s12", "s22"], errors="ignore").assign_coords(labels), rows)


def _bench_behind(material: xr.Dataset, sweep: xr.Dataset, holder: Fixture) -> Uncertainty:
    """The errors to assume of the bench that one sample's table came from."""
    thickness, empty = np.array(sweep["thickness"].min()), np.array((sweep["d1"] + sweep["d2"]).max())
    # Stated, these keep the position near its place, which one reflection cannot find.
    offset = float(default_tolerances(holder, float(sweep["frequency"].max()), thickness, empty)["d1"])
    values = np.stack([material[name].values[is_known(material)] for name in ("eps_r", "mu_r")])
    with np.errstate(all="ignore"):
        if noise_on(values / np.abs(values).mean(-1, keepdims=True)).min() > _SMOOTHED:
            return Uncertainty(d1=offset, d2=offset, auto=True)
    noise = np.clip(_GOOD_RIPPLE * np.sqrt(values.shape[-1] / _INDEPENDENT_VALUES), _GOOD_RIPPLE, _MOST_NOISE)
    return Uncertainty(d1=offset, d2=offset, s_noise=round(float(noise), 4), auto=True)


def _in_holder(setup: SampleSettings, hertz: Floats, inputs: dict[str, Any]) -> dict[str, Any]:
    """The S-parameters and flags of the samples that share one set-up."""
    holder = setup.fixture
    if hertz.max() <= holder.f_cutoff:
        check_band(holder, hertz.min(), hertz.max(), "The band")
    line = line_of(holder, hertz)
    loaded = Measurement.from_nominal(line, setup, inputs)
    with np.errstate(all="ignore"):
        s11, s21, s22 = loaded.model_at_ports(inputs["eps_r"], inputs["mu_r"])
    flags = np.where(np.isnan(line.beta0), Flag.BELOW_CUTOFF, 0)
    flags |= np.where(hertz > holder.f_higher_mode, Flag.HIGHER_MODES, 0)
    if setup.termination == "short":
        return {"s11": s11, "flags": flags}
    return {"s11": s11, "s21": s21, "s12": s21, "s22": s22, "flags": flags}


def as_frequencies(frequency: ArrayLike) -> Floats:
    """A checked one-dimensional array of hertz, from numbers or from text with a unit."""
    hertz = np.atleast_1d(np.asarray(getattr(frequency, "f", frequency)))
    if hertz.ndim > 1 or hertz.size == 0:
        raise InputError("frequency must be one value or a flat list of them, in Hz.")
    if hertz.dtype.kind in "UO":
        hertz = np.array([parse_frequency(value) for value in hertz.tolist()])
    check_frequencies(hertz)
    return hertz.astype(float)


def _sample_names(arguments: list[Any], name: str) -> list[Any]:
    """The samples that the first argument to name any has; else `name`, numbered if there are several."""
    for value in arguments:
        if is_by_sample(value) and len(value):
            return list(value.keys())
        if isinstance(value, xr.DataArray) and "sample" in value.coords:
            return np.atleast_1d(value["sample"].values).tolist()
    counts = [v.sizes["sample"] for v in arguments if isinstance(v, xr.DataArray) and "sample" in v.dims]
    return [f"{name} {i + 1}" for i in range(counts[0])] if counts else [name]


def _material(label: str, value: Any, hertz: Floats, samples: list[Any]) -> xr.Variable:
    if isinstance(value, xr.DataArray):
        for dim, wanted in (("sample", samples), ("frequency", hertz)):
            if dim in value.indexes and not np.array_equal(value[dim].values, wanted):
                try:
                    value = value.sel({dim: wanted})
                except KeyError:
                    raise InputError(
                        f"{label} lacks values along {dim!r} that are asked for. Select or interpolate it "
                        "first."
                    ) from None
        variable = value.variable.astype(complex)
    else:
        try:
            array = np.asarray(value, dtype=complex)
        except (TypeError, ValueError):
            raise InputError(f"{label} is {value!r}. Give a complex number such as 4.3 - 0.08j.") from None
        if array.ndim > 1:
            raise InputError(
                f"{label} has {array.ndim} dimensions. Name them by passing an xarray.DataArray."
            )
        variable = xr.Variable(("frequency",) * array.ndim, array)
    if variable.sizes.get("frequency", hertz.size) != hertz.size:
        raise InputError(
            f"{label} has {variable.sizes['frequency']} values for {hertz.size} frequencies. Match them."
        )
    if not np.isfinite(variable.values).any():
        raise InputError(f"{label} is not finite. Give a complex number such as 4.3 - 0.08j.")
    return variable
