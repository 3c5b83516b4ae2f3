"""A fixture that knows its true size, from a sweep of the empty holder."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract.settings import Polarity, resolve_settings
from nrw._fit.holder import HolderFit, fit_holder, fit_wall_loss
from nrw._fit.one_sweep import measurement_at
from nrw._io.files.inputs import remember_calibration
from nrw._messages import Option, Tool
from nrw._model.fixtures import Fixture, Guide, line_of, loss_shape, short_name
from nrw._model.settings import LENGTH_SETTINGS, SampleSettings
from nrw._model.stored import FixtureChoice
from nrw._model.stored_layers import layer_variables
from nrw._model.sweeps import as_sweep, check_band, frequencies_of
from nrw._model.units import format_length, parse_length
from nrw._physics.line import DB_PER_NEPER
from nrw._physics.types import Complexes, Floats

# These limits are judgements, set so that the real holders that we know pass them.
#: The points needed in the working band.
_FEWEST_POINTS = 8
#: A bare number above this many metres was meant in another unit.
_LONGEST_HOLDER = 1.0
#: The largest median |S11| of an empty holder.
_LARGEST_REFLECTION = 0.1
#: The least median |S21| of an empty holder.
_LEAST_TRANSMISSION = 0.7
#: The rms phase error that the fit may leave, in degrees.
_LARGEST_RESIDUAL = 2.0
#: The true length may differ from the nominal by this many metres.
_LARGEST_LENGTH_ERROR = 0.001
#: It may differ by this share of the nominal on top of that.
_LARGEST_LENGTH_SHARE = 0.03
#: The true width may differ from the nominal by this share.
_LARGEST_WIDTH_ERROR = 0.02
#: The sweep must fix the width to this share.
_LARGEST_WIDTH_UNCERTAINTY = 0.002
#: Points count from this multiple of the cut-off, since the phase is steep just above that.
_ABOVE_CUTOFF = 1.05
#: The least ratio of the last frequency to the first. Over a smaller band, ripple that is too slow to show
#: in the residual would pass for an error of width.
_NARROWEST_BAND = 1.05


def calibrate(
    empty_sweep: xr.Dataset,
    *,
    fixture: FixtureChoice | None = None,
    length: float | str,
    polarity: Polarity | None = None,
) -> Fixture:
    """Find the holder's true length, width and wall loss from a sweep of it empty.

    Parameters
    ----------
    empty_sweep
        One sweep of the holder with no sample, between the same reference planes.
    fixture
        The nominal holder.
    length
        Its nominal length between the reference planes: metres, or text with a unit.
    polarity
        As for `extract`.

    Returns
    -------
    Waveguide, CircularWaveguide, Coax or FreeSpace
        Pass it as `fixture=` with the nominal d1 and d2. It holds the fitted width `a` or `diameter`,
        `length_error` in metres, `wall_loss` in dB/m and the rms phase `residual` in degrees.

    Raises
    ------
    InputError
        If the sweep is not of an empty holder of about that size, or cannot determine the width.
    """
    sweep = as_sweep(as_listed(empty_sweep))
    if sweep["s21"].size != sweep.sizes["frequency"]:
        raise InputError(Tool("calibrate"), " takes one sweep. Select the empty holder's.")
    (settings,) = resolve_settings(
        sweep, fixture=fixture, method="nrw", polarity=polarity, termination="port"
    )
    nominal = replace(settings.fixture, length_error=0.0, wall_loss=0.0, residual=None)
    metres = parse_length(length, "length")
    if not 0 < metres < (np.inf if isinstance(length, str) else _LONGEST_HOLDER):
        raise InputError(
            Option("length", length, of="calibrate"),
            f" means {metres:g} metres, which no holder is. Write other units as text, such as '165 mm'.",
        )
    frequency, t = _empty_transmission(sweep, settings.changed(fixture=nominal), metres)

    fit = fit_holder(line_of(nominal, frequency), t, metres, free_width=isinstance(nominal, Guide))
    if isinstance(nominal, Guide):
        _check_width_is_determined(fit, frequency)
    _check_fit(fit, nominal, metres)

    true = nominal
    if isinstance(nominal, Guide):
        width: dict[str, Any] = {nominal.WIDTH: nominal.ROOT / fit.kc}
        true = replace(nominal, **width)
    wall_loss = DB_PER_NEPER * fit_wall_loss(t, loss_shape(true, frequency), fit.length)
    holder = replace(
        true, length_error=fit.length - metres, wall_loss=wall_loss, residual=float(np.degrees(fit.residual))
    )
    remember_calibration(holder.name, sweep)
    return holder


def _empty_transmission(
    sweep: xr.Dataset, settings: SampleSettings, length: float
) -> tuple[Floats, Complexes]:
    """The frequencies of the working band, and there the mean of S21 and S12. A sample is refused."""
    nominal, frequency = settings.fixture, frequencies_of(sweep)
    one = sweep.squeeze([dim for dim in sweep["s21"].dims if dim != "frequency"])
    # The holder is taken as filled by a sample of air, whatever geometry the sweep carries.
    one = one.drop_vars([*LENGTH_SETTINGS, *layer_variables(one.variables)], errors="ignore")
    s = measurement_at(one.assign_coords(thickness=length), settings, np.arange(frequency.size)).s
    absent = np.full((1, frequency.size), np.nan)
    s11, s21, s12 = (s.get(name, absent)[0] for name in ("s11", "s21", "s12"))
    t = np.where(np.isfinite(s12), (s21 + s12) / 2, s21)

    measured = frequency[np.isfinite(t)]
    if measured.size:
        check_band(nominal, measured[0], measured[-1])
    working_band = (frequency > _ABOVE_CUTOFF * nominal.f_cutoff) & (frequency <= nominal.f_higher_mode)
    usable = working_band & np.isfinite(t) & np.isfinite(s11)
    if usable.sum() < _FEWEST_POINTS:
        raise InputError(
            f"The empty sweep has {usable.sum()} points in the working band of {short_name(nominal)}, "
            f"too few to determine the holder. Sweep the whole band with {_FEWEST_POINTS} or more."
        )
    reflection, transmission = np.median(np.abs(s11[usable])), np.median(np.abs(t[usable]))
    if reflection > _LARGEST_REFLECTION or transmission < _LEAST_TRANSMISSION:
        raise InputError(
            f"This is not an empty holder: the median |S11| is {reflection:.2f} and |S21| "
            f"{transmission:.2f}. Pass the sweep taken without a sample."
        )
    return frequency[usable], t[usable]


def _check_width_is_determined(fit: HolderFit, frequency: Floats) -> None:
    residual = np.degrees(fit.residual)
    narrow = frequency[-1] < _NARROWEST_BAND * frequency[0]
    determined = fit.kc_uncertainty <= _LARGEST_WIDTH_UNCERTAINTY
    # `_check_fit` refuses a poor fit, with a message that names its causes.
    poor = residual > _LARGEST_RESIDUAL
    if narrow or not (determined or poor):
        raise InputError(
            "The empty sweep cannot tell the holder's width from its length: the band is too narrow, or the "
            f"holder too short, for phase errors of {residual:.2g}°. Sweep the guide's whole band, and "
            "check the fixture."
        )


def _check_fit(fit: HolderFit, nominal: Fixture, length: float) -> None:
    """Refuse a fit that is poor, or that lies far from the nominal holder."""
    residual = np.degrees(fit.residual)
    wrong_length = abs(fit.length - length) > _LARGEST_LENGTH_ERROR + _LARGEST_LENGTH_SHARE * length
    wrong_width = False
    width_text = ""
    if isinstance(nominal, Guide):
        width = nominal.ROOT / fit.kc
        wrong_width = not abs(width / nominal.width - 1) <= _LARGEST_WIDTH_ERROR
        width_text = f" and {format_length(width)} wide"
    if residual > _LARGEST_RESIDUAL or wrong_length or wrong_width:
        raise InputError(
            f"The sweep does not fit an empty {short_name(nominal)} holder of {format_length(length)}: the "
            f"best fit is {format_length(fit.length)} long{width_text}, with a residual of {residual:.2g}°. "
            "Check the fixture, the length between the reference planes, and that the holder was empty."
        )
