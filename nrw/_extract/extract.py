"""εr and μr from a sweep: the labels around the numerical work."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract import batch
from nrw._extract.settings import Branch, Direction, ErrorBars, Polarity, resolve_settings
from nrw._messages import Option
from nrw._methods import METHODS, method_of
from nrw._model.by_sample import BySample
from nrw._model.corrections import spoiled_points
from nrw._model.fixtures import FreeSpace
from nrw._model.flags import Flag
from nrw._model.geometry import LENGTH_KEYWORDS, Length, air_fraction, geometry_coords, resolve_geometry
from nrw._model.labels import S_PARAMETERS, attrs_of
from nrw._model.layers import Layers
from nrw._model.optional import result_labels
from nrw._model.settings import LAYERS_SETTINGS, LENGTH_SETTINGS, SampleSettings
from nrw._model.stored import COORDINATES, FixtureChoice, settings_labels, without_settings
from nrw._model.stored_layers import MARK, check_layers_cover, layer_coords, layer_variables
from nrw._model.sweeps import as_sweep, check_band, frequencies_of
from nrw._model.uncertainty import Uncertainty
from nrw._physics.layers import Termination
from nrw._physics.types import Floats
from nrw._quality.diagnose import warn_about
from nrw._version import __version__

_FILE_UNCERTAINTIES = tuple(f"u_{name}_{part}" for name in S_PARAMETERS for part in ("magnitude", "phase"))
#: What a reader knows of each sweep, and the extraction needs.
_FACTS = ("renormalised", "reference_impedance", "synthetic", "noise_before_gate")
_EVERY_KIND = [
    SampleSettings(fixture=FreeSpace(), method=name, uncertainty=u)
    for name in METHODS
    for u in (None, Uncertainty(auto=True))
]
#: What a result that is passed back in loses.
_REPLACED = frozenset(
    [*batch.outputs(_EVERY_KIND, referred=True), *LENGTH_SETTINGS, *COORDINATES, "source", "rms_residual"]
)


def extract(
    sweep: xr.Dataset,
    *,
    fixture: FixtureChoice | None = None,
    thickness: Length | None = None,
    d1: Length | None = None,
    d2: Length | None = None,
    method: BySample[str] | None = None,
    direction: BySample[Direction] | None = None,
    branch: BySample[Branch] | None = None,
    air_gap: Length | tuple[Length, Length] | None = None,
    uncertainty: BySample[ErrorBars] | None = None,
    polarity: BySample[Polarity] | None = None,
    before: Layers | None = None,
    after: Layers | None = None,
    termination: BySample[Termination] | None = None,
) -> xr.Dataset:
    """Compute complex permittivity and permeability from S-parameters.

    An argument left out is taken from the sweep, sample by sample, so a result passed back in is
    recomputed with its own settings and a file's header is used; failing that, the default below applies.

    Parameters
    ----------
    sweep
        From `read`, `simulate`, `example` or `load`. A chunked sweep stays lazy.
    fixture
        A name such as "WR90", "coax" or "free-space", a fixture object, what `calibrate` returned, or
        a mapping from sample name to any of these.
    thickness, d1, d2
        The sample's length, and the empty line between it and ports 1 and 2 (default 0). Each is
        metres, text with a unit, a mapping from sample name to either, or a DataArray, which broadcasts.
        Where the sweep knows its `holder_length`, d2 defaults to what remains of that.
    method
        "nrw" (default), the note's formulas; "invariant", which needs only d1 + d2; "broadband", smooth
        curves with error bars, the best for a real bench; and, with μr = 1, "nonmagnetic" and
        "transmission", which needs only S21.
    direction
        For "nrw" and "transmission": "forward" (default) drives port 1, "reverse" port 2, and "average"
        uses both. The other methods always use all four S-parameters where they are measured.
    branch
        "auto" (default), n at the first point, or a mapping from sample name to either.
    air_gap
        In a waveguide, the narrow wall less the sample's height. In coax, the radial gap at the
        inner conductor, or a tuple of the gaps at the inner and the outer one.
    uncertainty
        The uncertainties of the inputs, or "auto" for the bench's level from the data and ordinary
        tolerances for the lengths. Adds `u_eps_real` and the rest, and a budget.
    polarity
        "reversed" negates S21 and S12, for a solver whose two ports' fields point opposite ways.
    before, after
        Lists of known `Layer`s against the sample's faces, from port 1 towards port 2, or a mapping from
        sample name to such a list. d1 and d2 then end at the outer faces of the stack.
    termination
        "port" (default), or "short" for a one-port sweep with a short at the end of d2. The method is then
        "nonmagnetic".

    Returns
    -------
    xarray.Dataset
        `eps_r`, `mu_r`, their parts, derived quantities, `branch` and `flags`, beside the sweep's
        own variables, with each sample's geometry, fixture and settings as coordinates.

    Warns
    -----
    QualityWarning
        Once, if `diagnose` finds anything. A lazy result cannot warn until it is saved or diagnosed.
    """
    result = extract_quietly(
        sweep,
        fixture=fixture,
        thickness=thickness,
        d1=d1,
        d2=d2,
        method=method,
        direction=direction,
        branch=branch,
        air_gap=air_gap,
        uncertainty=uncertainty,
        polarity=polarity,
        before=before,
        after=after,
        termination=termination,
    )
    if not _is_lazy(result.variables["flags"]):
        warn_about(result)
    return result


def extract_quietly(sweep: xr.Dataset, **options: Any) -> xr.Dataset:
    """`extract` without the warning, for callers that show the findings of `diagnose` themselves."""
    sweep = as_listed(as_sweep(sweep, needs=()))
    if "parameter" in sweep.dims:
        sweep = sweep.drop_dims("parameter")
    given = {name: options.pop(name, None) for name in LENGTH_KEYWORDS}
    layers = layer_coords(sweep, **{side: options.pop(side, None) for side in LAYERS_SETTINGS})
    each = resolve_settings(sweep, **options)
    by_identity = {id(settings): settings for settings in each}
    index = {settings: i for i, settings in enumerate(dict.fromkeys(by_identity.values()))}
    groups, group_of = list(index), {key: index[settings] for key, settings in by_identity.items()}
    geometry = resolve_geometry(sweep, [settings.fixture for settings in each], layers=layers, **given)
    frequency = frequencies_of(sweep)

    held: dict[Any, xr.Variable] = dict(sweep.variables)
    for settings in groups:
        if settings.uncertainty is not None:
            air_fraction(settings.fixture, np.array(settings.uncertainty.air_gap))
        check_band(settings.fixture, frequency[0], frequency[-1])
        _check_parameters(settings, held, "the sweep")
    with_bars = any(settings.uncertainty is not None for settings in groups)
    points = {name: held[name] for name in S_PARAMETERS + _FILE_UNCERTAINTIES * with_bars if name in held}
    points |= spoiled_points(sweep)
    sweeps = geometry | {name: held[name] for name in _FACTS if name in held}
    for name, variable in layers.items():
        (points if "frequency" in variable.dims else sweeps)[name] = variable
    if layers and not _is_lazy(measured := held["s11" if "s11" in held else "s21"]):
        cutoff = xr.Variable("sample", [settings.fixture.f_cutoff for settings in each])
        check_layers_cover(
            layers, measured.notnull() & (cutoff < xr.Variable("frequency", frequency)), frequency
        )
    sweeps["group"] = xr.Variable("sample", np.array([group_of[id(settings)] for settings in each]))
    found = _compute(frequency, groups, points, sweeps)

    stored = {key: settings.stored() for key, settings in by_identity.items()}
    labels, shared = settings_labels([stored[id(settings)] for settings in each], held["sample"].values)
    stale = _REPLACED.union(layer_variables(held))
    coords = {name: held[name] for name in sweep.coords if name not in stale}
    coords |= geometry_coords(given, geometry) | layers | labels | _still_from_header(held, given | options)
    if with_bars:
        coords["source"] = xr.Variable("source", list(batch.sources(layers)), attrs_of("source"))
    kept = {name: held[name] for name in sweep.data_vars if name not in stale}
    coords, optional, mark = result_labels(coords)
    attrs = {key: value for key, value in without_settings(sweep.attrs).items() if key != MARK}
    attrs |= shared | mark | {"nrw_version": __version__, "version": __version__}
    result = xr.Dataset(found | kept | optional, _reusing_indexes(coords, sweep), attrs)
    if not _is_lazy(result.variables["flags"]):
        _check_each_sample(result, each)
    return result


def _reusing_indexes(coords: dict[Any, xr.Variable], sweep: xr.Dataset) -> Any:
    """`coords` with the indexes of `sweep`, if it needs no others. Building them takes as long as a sweep."""
    indexes = {name: i for name, i in sweep.xindexes.items() if coords.get(name) is sweep.variables[name]}
    if any(coord.dims == (name,) and name not in indexes for name, coord in coords.items()):
        return coords
    return xr.Coordinates(coords, indexes)


def _still_from_header(held: dict[Any, xr.Variable], given: dict[str, Any]) -> dict[str, xr.Variable]:
    """The coordinate `from_header` without what the user has now given."""
    if "from_header" not in held:
        return {}
    listed = held["from_header"]
    texts = [
        ", ".join(name for name in str(text).split(", ") if given.get(name) is None)
        for text in listed.values.ravel().tolist()
    ]
    return {"from_header": listed.copy(data=np.reshape(texts, listed.shape))}


def _is_lazy(variable: xr.Variable) -> bool:
    return hasattr(variable.data, "dask")


def _compute(
    frequency: Floats,
    groups: list[SampleSettings],
    points: dict[str, xr.Variable],
    sweeps: dict[str, xr.Variable],
) -> dict[str, tuple[Any, ...]]:
    """Run the batch over labelled inputs, now or, if they are chunked, later."""
    inputs = points | sweeps
    dims = tuple(dict.fromkeys(["sample", *(d for v in inputs.values() for d in v.dims if d != "frequency")]))
    kinds = batch.outputs(groups, "reference_impedance" in sweeps)
    if any(map(_is_lazy, points.values())):
        lazy = xr.apply_ufunc(
            partial(_run_chunk, frequency, groups, tuple(points), tuple(sweeps)),
            *map(_chunked, points.values()),
            *sweeps.values(),
            input_core_dims=[["frequency"]] * len(points) + [[]] * len(sweeps),
            output_core_dims=[core for _, core in kinds.values()],
            dask="parallelized",
            dask_gufunc_kwargs={
                "meta": tuple(np.empty(0, dtype) for dtype, _ in kinds.values()),
                "output_sizes": {"source": len(batch.sources(inputs))} if "budget_eps_real" in kinds else {},
            },
        )
        arrays = {name: v.transpose(*dims, *kinds[name][1]).data for name, v in zip(kinds, lazy, strict=True)}
    else:
        arrays = batch.run(
            frequency,
            groups,
            {name: _laid_out(variable, (*dims, "frequency"), name) for name, variable in points.items()},
            {name: _laid_out(variable, dims, name) for name, variable in sweeps.items()},
        )
    return {name: (dims + kinds[name][1], a, attrs_of(name)) for name, a in arrays.items()}


def _chunked(variable: xr.Variable) -> xr.Variable:
    """Dask would copy a layer's table, which all samples share, once for each."""
    if not _is_lazy(variable) and variable.dims[0] == "sample" and variable.values.strides[0] == 0:
        variable = variable.isel(sample=0)
    return variable.chunk({"frequency": -1})


def _run_chunk(
    frequency: Floats,
    groups: list[SampleSettings],
    point_names: tuple[str, ...],
    sweep_names: tuple[str, ...],
    *arrays: Any,
) -> tuple[Any, ...]:
    points = {name: _typed(a, name) for name, a in zip(point_names, arrays, strict=False)}
    sweeps = dict(zip(sweep_names, arrays[len(points) :], strict=True))
    return tuple(batch.run(frequency, groups, points, sweeps, threads=False).values())


def _laid_out(variable: xr.Variable, dims: tuple[Any, ...], name: str) -> Any:
    return _typed((variable if variable.dims == dims else variable.set_dims(dims)).values, name)


def _typed(values: Any, name: str) -> Any:
    return np.asarray(values, complex) if name in S_PARAMETERS else values


def _check_each_sample(result: xr.Dataset, each: list[SampleSettings]) -> None:
    """Among many samples, refuse one that would be refused alone."""
    flags = result.variables["flags"].values
    unusable = Flag.NO_DATA | Flag.BELOW_CUTOFF | Flag.HIGHER_MODES
    flags = flags.reshape(len(flags), -1, flags.shape[-1])[:, 0]
    for row in np.flatnonzero(flags[:, flags.shape[1] // 2] & unusable):
        if (flags[row] & unusable).all():
            one = result.isel(sample=row)
            subject = f"sample {str(one['sample'].values)!r}"
            present = [name for name in S_PARAMETERS if name in one and np.isfinite(one[name]).any()]
            if not {"s11", "s21"} & set(present):
                raise InputError(
                    f"There are no S-parameters for {subject}, only NaN. Leave it out or check the selection."
                )
            measured = abs(one[present[0]]) < np.inf
            frequency = one["frequency"].values[measured.any(set(measured.dims) - {"frequency"}).values]
            check_band(each[row].fixture, frequency[0], frequency[-1], f"The sweep of {subject}")
            _check_parameters(each[row], present, subject)


def _check_parameters(settings: SampleSettings, measured: Any, subject: str) -> None:
    """Refuse a method that needs an S-parameter which was not measured, and name those that would do."""
    method = method_of(settings)
    if not (missing := [name.upper() for name in method.needed(settings.direction) if name not in measured]):
        return
    able = [other.name for other in METHODS.values() if all(name in measured for name in other.needs)]
    asked = Option("method", method.name)
    instead = Option("method", able[0]) if able else Option("termination", "short")
    if settings.termination == "short":
        asked, instead = Option("termination", "short"), Option("termination", "port")
    elif method.name in able:
        asked, instead = Option("direction", settings.direction), Option("direction", "forward")
    names = " and ".join(sorted(missing))
    raise InputError(asked, f" needs {names}, which {subject} lacks. Measure that too, or use ", instead, ".")
