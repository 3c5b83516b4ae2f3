"""A fixture that knows its true size, from a sweep of the empty holder."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from nrw._correct.listed import as_listed
from nrw._errors import InputError
from nrw._extract.settings import Polarity, resolve_settings
from nrw._fit.holder import fit_holder, fit_wall_loss
from nrw._fit.one_sweep import measurement_at
from nrw._io.files.inputs import remember_calibration
from nrw._messages import Option, Tool
from nrw._model.fixtures import Fixture, Guide, line_of, loss_shape, short_name
from nrw._model.settings import LENGTH_SETTINGS
from nrw._model.stored import FixtureChoice
from nrw._model.stored_layers import layer_variables
from nrw._model.sweeps import as_sweep, check_band, frequencies_of
from nrw._model.units import format_length, parse_length
from nrw._physics.line import DB_PER_NEPER

_FEWEST_POINTS = 8
#: A bare number above this many metres was meant in another unit.
_LONGEST_HOLDER = 1.0
#: The median |S11| and |S21| that an empty holder may have.
_LARGEST_REFLECTION, _LEAST_TRANSMISSION = 0.1, 0.7
#: The rms phase error in degrees, and the error of length in metres plus a share of it, that are allowed.
_LARGEST_RESIDUAL, _LARGEST_LENGTH_ERROR, _LARGEST_LENGTH_SHARE = 2.0, 0.001, 0.03
#: How far the width may be from the nominal, and how well the sweep must fix it, as shares of it.
_LARGEST_WIDTH_ERROR, _LARGEST_WIDTH_DOUBT = 0.02, 0.002
#: The least ratio of the first frequency to the cut-off, and of the last to the first. Over a smaller band,
#: ripple that is too slow to show in the residual would pass for an error of width.
_ABOVE_CUTOFF, _NARROWEST_BAND = 1.05, 1.05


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
    frequency = frequencies_of(sweep)
    one = sweep.squeeze([dim for dim in sweep["s21"].dims if dim != "frequency"])
    one = one.drop_vars([*LENGTH_SETTINGS, *layer_variables(one.variables)], errors="ignore")
    one = one.assign_coords(thickness=metres, d1=0.0, d2=0.0, air_gap=0.0)
    measurement = measurement_at(one, settings.changed(fixture=nominal), np.arange(frequency.size))
    t, back, reflection = (measurement.s.get(name, [np.nan * frequency])[0] for name in ("s21", "s12", "s11"))
    t, reflection = np.where(np.isfinite(back), (t + back) / 2, t), np.abs(reflection)
    if (measured := frequency[np.isfinite(t)]).size:
        check_band(nominal, measured[0], measured[-1])
    usable = (
        np.isfinite(t * reflection)
        & (frequency > _ABOVE_CUTOFF * nominal.f_cutoff)
        & (frequency <= nominal.f_higher_mode)
    )
    if usable.sum() < _FEWEST_POINTS:
        raise InputError(
            f"The empty sweep has {usable.sum()} points in the working band of {short_name(nominal)}, "
            f"too few to determine the holder. Sweep the whole band with {_FEWEST_POINTS} or more."
        )
    frequency, t, reflection = frequency[usable], t[usable], float(np.median(reflection[usable]))
    if reflection > _LARGEST_REFLECTION or np.median(np.abs(t)) < _LEAST_TRANSMISSION:
        raise InputError(
            f"This is not an empty holder: the median |S11| is {reflection:.2f} and |S21| "
            f"{np.median(np.abs(t)):.2f}. Pass the sweep taken without a sample."
        )

    guide = isinstance(nominal, Guide)
    fit = fit_holder(line_of(nominal, frequency), t, metres, free_width=guide)
    residual = float(np.degrees(fit.residual))
    sizes: dict[str, Any] = {nominal.WIDTH: nominal.ROOT / fit.kc} if isinstance(nominal, Guide) else {}
    true_width = next(iter(sizes.values()), 0.0)
    width_error = abs(true_width / nominal.width - 1) if isinstance(nominal, Guide) else 0.0
    longest_error = _LARGEST_LENGTH_ERROR + _LARGEST_LENGTH_SHARE * metres
    misfit = residual > _LARGEST_RESIDUAL or abs(fit.length - metres) > longest_error
    narrow = guide and frequency[-1] < _NARROWEST_BAND * frequency[0]
    if narrow or not (residual > _LARGEST_RESIDUAL or fit.kc_doubt <= _LARGEST_WIDTH_DOUBT):
        raise InputError(
            "The empty sweep cannot tell the holder's width from its length: the band is too narrow, or the "
            f"holder too short, for phase errors of {residual:.2g}°. Sweep the guide's whole band, and "
            "check the fixture."
        )
    if misfit or not width_error <= _LARGEST_WIDTH_ERROR:
        width = f" and {format_length(true_width)} wide" if guide else ""
        raise InputError(
            f"The sweep does not fit an empty {short_name(nominal)} holder of {format_length(metres)}: the "
            f"best fit is {format_length(fit.length)} long{width}, with a residual of {residual:.2g}°. Check "
            "the fixture, the length between the reference planes, and that the holder was empty."
        )
    true = replace(nominal, **sizes)
    wall_loss = DB_PER_NEPER * fit_wall_loss(t, loss_shape(true, frequency), fit.length)
    holder = replace(true, length_error=fit.length - metres, wall_loss=wall_loss, residual=residual)
    remember_calibration(holder.name, sweep)
    return holder
