"""`locate`: where each sample really sits in its holder."""

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract.settings import Polarity, resolve_all
from nrw._fit.one_sweep import measurement_at
from nrw._fit.position import (
    FEWEST_POINTS,
    find_extra_length,
    find_position,
    lengthened,
    with_uncertainty_of_length,
)
from nrw._messages import Tool
from nrw._model.by_sample import BySample
from nrw._model.corrections import MOST_SPOILED, spoiled_points
from nrw._model.fixtures import Fixture, line_of
from nrw._model.geometry import Length
from nrw._model.labels import S_PARAMETERS
from nrw._model.layers import Layers
from nrw._model.result_kinds import POSITIONS
from nrw._model.settings import LENGTH_SETTINGS, SampleSettings, settings_among
from nrw._model.stored import FixtureChoice, settings_labels
from nrw._model.stored_layers import check_layers_cover, layer_variables
from nrw._model.sweeps import as_sweep, check_band, frequencies_of, measured_in
from nrw._model.uncertainty import Uncertainty
from nrw._physics.layers import Termination
from nrw._physics.types import Integers


def locate(
    sweep: xr.Dataset,
    *,
    fixture: FixtureChoice | None = None,
    thickness: Length | None = None,
    d1: Length | None = None,
    d2: Length | None = None,
    air_gap: Length | tuple[Length, Length] | None = None,
    before: Layers | None = None,
    after: Layers | None = None,
    termination: BySample[Termination] | None = None,
    polarity: BySample[Polarity] | None = None,
    nonmagnetic: bool = False,
) -> xr.Dataset:
    """Find each sample's position from S11/S22, which for a uniform slab depends on d1 − d2 alone.

    Parameters
    ----------
    sweep, fixture, thickness, d1, d2, air_gap, before, after, termination, polarity
        As for `extract`, with the nominal lengths. The layers move with the sample, and their tolerances
        enter `u_shift`. An air gap makes no difference, and a shorted line cannot be used.
    nonmagnetic
        Take μr = 1, and use the spare equation to correct d1 + d2 as well. Otherwise the sum is kept.
        For a thin sample the data cannot check this: a little magnetism looks just like more length.

    Returns
    -------
    xarray.Dataset
        By sample: the corrected `d1` and `d2`, to pass to `extract` with the same fixture; the
        `shift` towards port 2 and its uncertainty `u_shift`, all in metres; the rms phase `residual`
        in degrees; and with `nonmagnetic` the rms `misfit` of the S-parameters.

    Raises
    ------
    InputError
        If a sample lacks S22, hardly reflects, is not symmetric, or is magnetic when said not to be.
    """
    given = settings_among(locals())
    if air_gap is None:
        # A stored gap might be swept, which would be refused although it makes no difference.
        given["air_gap"] = 0
    sweep = as_sweep(as_listed(sweep), needs=())
    # No method is run. This one is named because it suits any termination, and a stored method may not.
    each, lengths, layers = resolve_all(sweep, method="nonmagnetic", **given)
    trace = next(sweep[name] for name in S_PARAMETERS if name in sweep)
    if trace.ndim != 2 or any(length.dims != ("sample",) for length in lengths.values()):
        raise InputError(
            Tool("locate"),
            " takes one thickness, d1 and d2 for each sample, not a sweep of them. Select one.",
        )
    stale = [*LENGTH_SETTINGS, *layer_variables(sweep.variables)]
    sweep = sweep.drop_vars(stale, errors="ignore").assign_coords(lengths | layers)
    with np.errstate(all="ignore"):
        found = [
            _locate_one(sweep.isel(sample=row).compute(), settings, nonmagnetic)
            for row, settings in enumerate(each)
        ]

    variables = {
        name: ("sample", [one[name] for one in found], POSITIONS.attrs_of(name)) for name in found[0]
    }
    fixtures = [{"fixture": settings.fixture.name} for settings in each]
    coords, attrs = settings_labels(fixtures, sweep["sample"].values)
    return xr.Dataset(variables, {"sample": sweep.variables["sample"]} | coords, attrs)


def _locate_one(one: xr.Dataset, settings: SampleSettings, nonmagnetic: bool) -> dict[str, float]:
    """The variables of one sample."""
    name = str(one["sample"].values)
    _check_sweep(name, one, settings)
    # Automatic uncertainties give the layers ordinary tolerances, which enter that of the position.
    settings = settings.changed(uncertainty=Uncertainty(auto=True))
    measurement = measurement_at(one, settings, _usable_points(name, one, settings.fixture))

    position = find_position(name, measurement)
    extra = 0.0
    if_nonmagnetic = {}
    if nonmagnetic:
        extra, misfit = find_extra_length(name, measurement.moved(position.shift))
        if_nonmagnetic["misfit"] = misfit
        if measurement.layers:
            position = find_position(name, lengthened(measurement, extra))
    elif measurement.layers:
        position = with_uncertainty_of_length(position, measurement)
    return {
        "d1": float(one["d1"]) + position.shift + extra / 2,
        "d2": float(one["d2"]) - position.shift + extra / 2,
        "shift": position.shift,
        "u_shift": position.uncertainty,
        "residual": position.residual,
        **if_nonmagnetic,
    }


def _check_sweep(name: str, one: xr.Dataset, settings: SampleSettings) -> None:
    frequency = frequencies_of(one)
    check_band(settings.fixture, frequency[0], frequency[-1])
    if settings.termination == "short":
        raise InputError(
            Tool("locate"),
            f" compares S11 with S22, and {name!r} ends in a short. Measure d1 and d2; ",
            Tool("fit"),
            " refines them.",
        )
    lacking = [trace for trace in S_PARAMETERS if trace not in measured_in(one)]
    if lacking:
        raise InputError(
            f"Locating {name!r} needs {lacking[-1].upper()}, which its sweep lacks. Measure all four "
            "S-parameters."
        )


def _usable_points(name: str, one: xr.Dataset, holder: Fixture) -> Integers:
    """Indices of the points that were measured in the single-mode band, and that no correction spoiled."""
    frequency = frequencies_of(one)
    measured = np.isfinite(line_of(holder, frequency).beta0)
    for trace in S_PARAMETERS:
        measured &= np.isfinite(one[trace].values)
    usable = measured & (frequency <= holder.f_higher_mode)
    for flags in spoiled_points(one).values():
        spoiled = flags.values != 0
        if spoiled.mean() < MOST_SPOILED:
            usable &= ~spoiled
    if usable.sum() < FEWEST_POINTS:
        raise InputError(
            f"{name!r} has {usable.sum()} usable points, too few to tell its position from one a quarter of "
            "a wavelength away. Sweep the whole band."
        )
    layers = {key: one[key].variable for key in layer_variables(one.variables)}
    check_layers_cover(layers, xr.Variable("frequency", measured), frequency)
    return np.flatnonzero(usable)
