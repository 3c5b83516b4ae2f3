"""Where the sample really sits in its holder."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from nrw._bench.closed_form import follow_phase, position_free, shift_of
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.least_squares import Parameter, least_squares
from nrw._bench.level import errors_of_layers, tolerances
from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract.settings import Polarity, resolve_settings
from nrw._fit.one_sweep import measured_in, measurement_at
from nrw._messages import Option, Tool
from nrw._methods.nonmagnetic import position_free_misses
from nrw._model.corrections import MOST_SPOILED, spoiled_points
from nrw._model.fixtures import line_of
from nrw._model.geometry import Length, resolve_geometry
from nrw._model.labels import S_PARAMETERS, attrs_of
from nrw._model.layers import Layers
from nrw._model.measurement import Measurement
from nrw._model.settings import LENGTH_SETTINGS, SampleSettings
from nrw._model.stored import FixtureChoice, settings_labels
from nrw._model.stored_layers import check_layers_cover, layer_coords, layer_variables
from nrw._model.sweeps import as_sweep, check_band, frequencies_of
from nrw._model.uncertainty import Uncertainty
from nrw._model.units import format_length
from nrw._physics.layers import Termination
from nrw._physics.position import find_shift
from nrw._physics.types import Complexes, Floats, Integers

_FEWEST_POINTS = 5
#: The rms |S11| below which the phase of S11/S22 means nothing.
_LEAST_REFLECTION = 0.02
#: What a uniform slab may leave of S11/S22: an rms phase in degrees, and a ratio of the magnitudes.
_LARGEST_PHASE_RESIDUAL, _LARGEST_RATIO = 20.0, 1.25
#: The rms misfit of the S-parameters, beyond the noise, that μr = 1 may leave.
_LARGEST_MISFIT = 0.03
#: d1 + d2 is sought within this many radians of empty line; beyond, other permittivities fit as well.
_REACH = 1.2
#: The lengths tried, the points that they are tried on, and how many lengths away the misfit must rise.
_TRIALS, _SEARCH_POINTS, _DISTINCT = 41, 101, 5

_ATTRS = {
    "shift": {"units": "m", "long_name": "displacement of the sample towards port 2"},
    "u_shift": {"units": "m", "long_name": "standard uncertainty of the displacement"},
    "residual": {"units": "degree", "long_name": "rms phase of S11/S22 left unexplained"},
    "misfit": {"units": "1", "long_name": "rms misfit of the S-parameters with μr = 1"},
}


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
    termination: Termination | None = None,
    polarity: Polarity | None = None,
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
    sweep = as_sweep(as_listed(sweep), needs=())
    each = resolve_settings(
        sweep, fixture=fixture, method="nonmagnetic", polarity=polarity, termination=termination
    )
    holders, layers = [settings.fixture for settings in each], layer_coords(sweep, before=before, after=after)
    lengths: dict[str, Any] = {
        "thickness": thickness,
        "d1": d1,
        "d2": d2,
        "air_gap": 0 if air_gap is None else air_gap,
    }
    geometry = resolve_geometry(sweep, holders, layers=layers, **lengths)
    traces = [sweep[name] for name in S_PARAMETERS if name in sweep]
    if any(variable.dims != ("sample",) for variable in geometry.values()) or traces[0].ndim != 2:
        raise InputError(
            Tool("locate"),
            " takes one thickness, d1 and d2 for each sample, not a sweep of them. Select one.",
        )
    stale = [*LENGTH_SETTINGS, *layer_variables(sweep.variables)]
    sweep = sweep.drop_vars(stale, errors="ignore").assign_coords(geometry | layers)
    with np.errstate(all="ignore"):
        found = [
            _locate_one(sweep.isel(sample=row).compute(), one, nonmagnetic) for row, one in enumerate(each)
        ]
    variables = {
        key: ("sample", [one[key] for one in found], _ATTRS.get(key) or attrs_of(key)) for key in found[0]
    }
    coords, attrs = settings_labels([{"fixture": holder.name} for holder in holders], sweep["sample"].values)
    return xr.Dataset(variables, {"sample": sweep.variables["sample"]} | coords, attrs)


def _locate_one(one: xr.Dataset, settings: SampleSettings, nonmagnetic: bool) -> dict[str, float]:
    name, holder, frequency = str(one["sample"].values), settings.fixture, frequencies_of(one)
    check_band(holder, frequency[0], frequency[-1])
    if settings.termination == "short":
        raise InputError(
            Tool("locate"),
            f" compares S11 with S22, and {name!r} ends in a short. Measure d1 and d2; ",
            Tool("fit"),
            " refines them.",
        )
    if lacking := [key.upper() for key in S_PARAMETERS[::-1] if key not in measured_in(one)]:
        raise InputError(
            f"Locating {name!r} needs {lacking[0]}, which its sweep lacks. Measure all four S-parameters."
        )
    finite = np.isfinite(sum(one[key].values for key in S_PARAMETERS) * line_of(holder, frequency).beta0)
    usable = finite & (frequency <= holder.f_higher_mode)
    for spoiled in spoiled_points(one).values():
        usable &= (spoiled.values == 0) | (np.mean(spoiled.values != 0) >= MOST_SPOILED)
    at = np.flatnonzero(usable)
    if at.size < _FEWEST_POINTS:
        raise InputError(
            f"{name!r} has {at.size} usable points, too few to tell its position from one a quarter of a "
            "wavelength away. Sweep the whole band."
        )
    check_layers_cover(
        {key: one[key].variable for key in layer_variables(one.variables)},
        xr.Variable("frequency", finite),
        frequency,
    )
    measurement = measurement_at(one, settings.changed(uncertainty=Uncertainty(auto=True)), at)
    shift, uncertainty, residual = _position(name, measurement)
    extra, fitted = 0.0, {}
    if nonmagnetic:
        extra, fitted["misfit"] = _extra_length(name, _moved(measurement, shift))
        if measurement.layers:
            shift, uncertainty, residual = _position(name, _moved(measurement, 0.0, extra))
    elif measurement.layers:
        longer = _moved(measurement, 0.0, np.sqrt(2) * tolerances(measurement)["d1"].item())
        uncertainty = math.hypot(uncertainty, shift_of(longer).item() - shift)
    lengths = {"d1": float(one["d1"]) + shift + extra / 2, "d2": float(one["d2"]) - shift + extra / 2}
    return lengths | {"shift": shift, "u_shift": uncertainty, "residual": residual} | fitted


def _position(name: str, measurement: Measurement) -> tuple[float, float, float]:
    """The shift towards port 2, its uncertainty, and the phase of S11/S22 that it leaves in degrees."""
    # Among layers, only at the right place does the sample itself look the same from both sides.
    placed = shift_of(measurement).item() if measurement.layers else 0.0
    front, back = (_moved(measurement, placed).side(port)[0] for port in (1, 2))
    reflection = float(np.sqrt(np.mean(np.abs(front * back))))
    if reflection < _LEAST_REFLECTION:
        raise InputError(
            f"{name!r} hardly reflects (|S11| about {reflection:.2g}), so its position cannot be determined. "
            "Keep the measured d1 and d2; ",
            Option("method", "invariant"),
            " needs only their sum.",
        )
    shift, uncertainty, residual, unique = (
        values.item() for values in find_shift(measurement.line.beta0, front, back)
    )
    residual = float(np.degrees(residual))
    if measurement.layers:
        changed = (
            {**measurement.layers, key: measurement.layers[key] + error}
            for key, error in errors_of_layers(measurement)
        )
        moves = [shift_of(measurement._replace(layers=layers)).item() - placed for layers in changed]
        shift, uncertainty = placed, math.hypot(uncertainty, *moves)
    sizes = np.abs(front).mean(), np.abs(back).mean()
    if residual > _LARGEST_PHASE_RESIDUAL or not max(sizes) < _LARGEST_RATIO * min(sizes):
        raise InputError(
            f"No position explains S11/S22 of {name!r} (residual {residual:.2g}°, mean |S11| {sizes[0]:.2f}, "
            f"|S22| {sizes[1]:.2f}). Check the fixture, and that the sample is one uniform slab that "
            f"reflects above the noise{', between the layers stated' * bool(measurement.layers)}."
        )
    if not unique:
        raise InputError(
            f"The band of {name!r} is too narrow to tell its position from one a quarter of a wavelength "
            "away. Sweep the whole band."
        )
    return shift, uncertainty, residual


def _moved(measurement: Measurement, shift: float, extra: Floats | float = 0.0) -> Measurement:
    """With the sample further towards port 2, and d1 + d2 longer."""
    return measurement._replace(d1=measurement.d1 + shift + extra / 2, d2=measurement.d2 - shift + extra / 2)


def _extra_length(name: str, measurement: Measurement) -> tuple[float, float]:
    """The addition to d1 + d2 with which μr = 1 fits best, and the rms residual then."""
    solution = follow_phase(measurement, *position_free(measurement), nonmagnetic=True)
    sound = np.flatnonzero(solution.flags[0] == 0)
    sound = sound if sound.size >= _FEWEST_POINTS else np.arange(measurement.line.k0.size)
    few = sound[:: max(1, sound.size // _SEARCH_POINTS)]

    def misses(extra: Floats, at: Integers) -> Complexes:
        """What the best εr at each point leaves of T and of half of T² − Γ², for each extra length."""
        some = measurement.points(at)
        gamma, t = position_free(_moved(some, 0.0, extra[:, None]), solution.gamma[:, at])
        equations = partial(position_free_misses, some, gamma, t)
        return equations(gauss_newton(equations, solution.u[:, at] + 0 * t))

    reach = _REACH / measurement.line.beta0[-1]
    trials = np.linspace(-reach, reach, _TRIALS)
    misfits = np.sqrt(2 * np.nanmean(abs(misses(trials, few)) ** 2, axis=(0, 2)))
    index = int(np.nanargmin(misfits))
    best = least_squares(
        lambda values: np.nan_to_num(misses(np.array([values["extra"]]), sound)),
        {"extra": Parameter(trials[index], min=-reach, max=reach, scale=100 * reach)},
        tolerance=1e-10 * sound.size * misfits[index] ** 2,
    )
    misfit = float(np.sqrt(best.chi_square / sound.size))
    rise = misfits.take([index - _DISTINCT, index + _DISTINCT], mode="clip").max() - misfit
    if (
        index in (0, _TRIALS - 1)
        or misfit > _LARGEST_MISFIT + 2 * solution.noise.item()
        or not rise > misfit / 2
    ):
        raise InputError(
            f"No d1 + d2 within {format_length(reach)} of the nominal makes μr = 1 fit {name!r} distinctly "
            f"(misfit {misfit:.2g}). The sample is magnetic, or the thickness or fixture is wrong. "
            "Leave out ",
            Option("nonmagnetic", True, of="locate"),
            ", and use ",
            Tool("calibrate"),
            " on the empty holder instead.",
        )
    return float(best.values["extra"]), misfit
