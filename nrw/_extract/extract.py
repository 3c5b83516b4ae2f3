"""εr and μr from a sweep: the labels around the numerical work."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._extract.labelled import Variables, is_lazy, run_labelled
from nrw._extract.outputs import budget_rows, every_output
from nrw._extract.refusals import check_each_sample, check_sweep
from nrw._extract.settings import Branch, Direction, ErrorBars, Polarity, resolve_all
from nrw._model.by_sample import BySample
from nrw._model.corrections import spoiled_points
from nrw._model.geometry import LENGTH_KEYWORDS, Length, geometry_coords
from nrw._model.labels import S_PARAMETERS, S_UNCERTAINTIES, attrs_of
from nrw._model.layers import Layers
from nrw._model.optional import result_labels
from nrw._model.settings import LENGTH_SETTINGS, SampleSettings, settings_among
from nrw._model.stored import COORDINATES, FixtureChoice, settings_labels, without_settings
from nrw._model.stored_layers import MARK, check_layers_cover, layer_variables
from nrw._model.sweeps import as_sweep, frequencies_of
from nrw._physics.layers import Termination
from nrw._quality.diagnose import warn_about
from nrw._version import __version__

#: What a reader or a correction knows of each sweep, and the extraction needs.
_FACTS = ("renormalised", "reference_impedance", "synthetic", "noise_before_gate")
#: The variables that a result or a fit loses when it is passed back in.
_REPLACED = {*every_output(), *LENGTH_SETTINGS, *COORDINATES, "source", "rms_residual"}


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

    Every argument but `sweep` may be a mapping from sample name to value. It may have spare names only if
    it names every sample.

    Parameters
    ----------
    sweep
        From `read`, `simulate`, `example` or `load`. A chunked sweep stays lazy.
    fixture
        A name such as "WR90", "coax" or "free-space", a fixture object, what `calibrate` returned, or
        the `fixture` of another result.
    thickness, d1, d2
        The sample's length, and the empty line between it and ports 1 and 2 (default 0). Each is
        metres, text with a unit, or a DataArray, which broadcasts.
        Where the sweep knows its `holder_length`, d2 defaults to what remains of that.
    method
        "nrw" (default), the note's formulas; "invariant", which needs only d1 + d2; "broadband", smooth
        curves with error bars, the best for a real bench; and, with μr = 1, "nonmagnetic" and
        "transmission", which needs only S21.
    direction
        For "nrw" and "transmission": "forward" (default) drives port 1, "reverse" port 2, and "average"
        uses both. The other methods always use all four S-parameters where they are measured.
    branch
        "auto" (default), or n at the first point. A sample that a mapping leaves out gets "auto".
    air_gap
        In a waveguide, the narrow wall less the sample's height. In coax, the radial gap at the
        inner conductor, or a tuple of the gaps at the inner and the outer one. A mapping may hold either.
    uncertainty
        The uncertainties of the inputs, or "auto" for the bench's level from the data and ordinary
        tolerances for the lengths. Adds `u_eps_real` and the rest, and a budget.
    polarity
        "reversed" negates S21 and S12, for a solver whose two ports' fields point opposite ways.
    before, after
        Lists of known `Layer`s against the sample's faces, from port 1 towards port 2. d1 and d2
        then end at the outer faces of the stack.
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
    result = extract_quietly(sweep, **settings_among(locals()))
    if not is_lazy(result.variables["flags"]):
        warn_about(result)
    return result


def extract_quietly(sweep: xr.Dataset, **given: Any) -> xr.Dataset:
    """`extract` without the warning, for callers that show the findings of `diagnose` themselves."""
    sweep = as_listed(as_sweep(sweep, needs=()))
    if "parameter" in sweep.dims:  # a fit, which holds its sweep too
        sweep = sweep.drop_dims("parameter")

    each, lengths, layers = resolve_all(sweep, **given)
    groups, group_of_sample = _grouped(each)
    for settings in groups:
        check_sweep(sweep, settings)
    _check_layers(sweep, layers, each)
    with_error_bars = any(settings.uncertainty is not None for settings in groups)
    inputs = _measured(sweep, with_error_bars) | lengths | layers
    inputs["group"] = xr.Variable("sample", np.array(group_of_sample))
    found = run_labelled(frequencies_of(sweep), groups, inputs)

    stored = [settings.stored() for settings in groups]
    rows = [stored[group] for group in group_of_sample]
    settings_coords, settings_attrs = settings_labels(rows, sweep.variables["sample"].values)
    coords = (
        geometry_coords({name: given.get(name) for name in LENGTH_KEYWORDS}, lengths)
        | layers
        | settings_coords
        | _still_from_header(sweep, given)
    )
    if with_error_bars:
        coords["source"] = xr.Variable("source", list(budget_rows(layers)), attrs_of("source"))
    result = _beside_sweep(sweep, found, coords, settings_attrs)

    if not is_lazy(result.variables["flags"]):
        check_each_sample(result, each)
    return result


def _grouped(each: list[SampleSettings]) -> tuple[list[SampleSettings], list[int]]:
    """The distinct settings, and for each sample the index of its own among them."""
    index: dict[SampleSettings, int] = {}
    group_of_sample = [index.setdefault(settings, len(index)) for settings in each]
    return list(index), group_of_sample


def _check_layers(sweep: xr.Dataset, layers: Variables, each: list[SampleSettings]) -> None:
    """Refuse a tabulated layer that lacks a point which was measured above cut-off."""
    trace = sweep.variables["s11" if "s11" in sweep.variables else "s21"]
    if layers and not is_lazy(trace):
        frequency = frequencies_of(sweep)
        cutoff = xr.Variable("sample", [settings.fixture.f_cutoff for settings in each])
        check_layers_cover(
            layers, trace.notnull() & (cutoff < xr.Variable("frequency", frequency)), frequency
        )


def _measured(sweep: xr.Dataset, with_error_bars: bool) -> Variables:
    """The variables of the sweep that the extraction reads, apart from its geometry."""
    names = [*S_PARAMETERS, *_FACTS]
    if with_error_bars:
        names += S_UNCERTAINTIES
    return {name: sweep.variables[name] for name in names if name in sweep.variables} | spoiled_points(sweep)


def _still_from_header(sweep: xr.Dataset, given: Mapping[str, Any]) -> Variables:
    """The coordinate `from_header` without what the user has now given."""
    if "from_header" not in sweep.variables:
        return {}
    listed = sweep.variables["from_header"]
    texts = [
        ", ".join(name for name in str(text).split(", ") if given.get(name) is None)
        for text in listed.values.ravel().tolist()
    ]
    return {"from_header": listed.copy(data=np.reshape(texts, listed.shape))}


def _beside_sweep(
    sweep: xr.Dataset, found: dict[str, Any], coords: Variables, attrs: dict[str, str]
) -> xr.Dataset:
    """The result: its own variables, coordinates and attributes, with all of the sweep's that still hold."""
    stale = _REPLACED.union(layer_variables(sweep.variables))
    old_variables = {name: sweep.variables[name] for name in sweep.data_vars if name not in stale}
    old_coords = {name: sweep.variables[name] for name in sweep.coords if name not in stale}
    old_attrs = {key: value for key, value in without_settings(sweep.attrs).items() if key != MARK}

    coords, optional, mark = result_labels(old_coords | coords)
    attrs = old_attrs | attrs | mark | {"nrw_version": __version__, "version": __version__}
    return xr.Dataset(found | old_variables | optional, _with_indexes_of(sweep, coords), attrs)


def _with_indexes_of(sweep: xr.Dataset, coords: dict[Any, xr.Variable]) -> Any:
    """`coords` with the indexes of `sweep`. If a new dimension needs one, xarray makes them all anew."""
    indexes = {
        name: index for name, index in sweep.xindexes.items() if coords.get(name) is sweep.variables[name]
    }
    if any(coord.dims == (name,) and name not in indexes for name, coord in coords.items()):
        return coords
    return xr.Coordinates(coords, indexes)
