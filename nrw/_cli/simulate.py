"""`nrw simulate`."""

from pathlib import Path
from typing import Annotated

import numpy as np
import xarray as xr
from cyclopts import Parameter

import nrw
from nrw._cli.campaign import files_of_layers
from nrw._cli.deliver import STANDARD_OUTPUT
from nrw._cli.flags.settings import SetupFlags
from nrw._cli.flags.values import as_complex
from nrw._cli.messages import binary_output, say
from nrw._errors import InputError
from nrw._io.files.inputs import refuse_to_overwrite
from nrw._io.files.limits import POINTS
from nrw._io.store import to_bytes
from nrw._model.fixtures import CircularWaveguide, Fixture
from nrw._model.flags import LABELS
from nrw._model.units import format_band, parse_frequency
from nrw._physics.types import Floats

#: The usual band of a rectangular guide, as multiples of its cut-off. For WR90 this is 8.2 to 12.4 GHz.
_RECTANGULAR_BAND = (1.25, 1.89)
#: The same for a circular guide, whose second mode, TM01, starts at 1.306 times the cut-off.
_CIRCULAR_BAND = (1.15, 1.3)
#: The ends of such a band are rounded to these decimals of a hertz, which is to whole megahertz.
_BAND_DECIMALS = -6

ComplexFlag = Annotated[str, Parameter(allow_leading_hyphen=True, metavar="COMPLEX")]
FrequencyFlag = Annotated[str | None, Parameter(metavar="FREQUENCY")]


def simulate(
    *,
    output: Annotated[str, Parameter(alias="-o", allow_leading_hyphen=True, metavar="FILE")],
    eps_r: ComplexFlag,
    mu_r: ComplexFlag = "1",
    start: FrequencyFlag = None,
    stop: FrequencyFlag = None,
    points: int = 401,
    noise: float = 0.0,
    seed: int | None = None,
    setup: SetupFlags | None = None,
) -> None:
    """Run the command.

    Parameters
    ----------
    output
        A .s2p, .s1p, .csv, .xlsx or .nc file, or - for Touchstone on standard output.
    eps_r
        Relative permittivity. Loss is a negative imaginary part: 26-1.1j.
    mu_r
        Relative permeability. Default 1.
    start
        First frequency, with its unit: 8.2GHz. Default for a waveguide: 1.25 times its cut-off.
    stop
        Last frequency. Default for a waveguide: 1.89 times its cut-off.
    points
        Number of evenly spaced frequencies. Default 401.
    noise
        Standard deviation of Gaussian noise on each real and imaginary part. Default 0.
    seed
        Seed of the noise.
    """
    settings = setup.keywords() if setup else {}
    if "fixture" not in settings:
        raise InputError("No fixture is given. Add it, as in --fixture WR90.")
    if "thickness" not in settings:
        raise InputError("No thickness is given. Add it, as in --thickness 2mm.")
    if seed is not None and seed < 0:
        raise InputError(f"--seed is {seed}. Give a whole number, zero or more.")
    settings |= {"eps_r": _parse_constant(eps_r, "--eps-r"), "mu_r": _parse_constant(mu_r, "--mu-r")}
    refuse_to_overwrite(output, files_of_layers(settings))
    frequency = _frequencies(settings["fixture"], start, stop, points)

    name = "synthetic" if output == STANDARD_OUTPUT else Path(output).stem
    sweep = nrw.simulate(frequency, **settings, noise=noise, seed=seed, name=name)
    sweep.attrs["comments"] = f"Simulated with eps_r {eps_r}, mu_r {mu_r} and noise {noise:g}."
    if output == STANDARD_OUTPUT:
        with binary_output() as file:
            file.write(to_bytes(sweep, ".s2p" if "s21" in sweep else ".s1p"))
    else:
        nrw.save(sweep, output)
        say(f"Wrote a synthetic sweep of {format_band(frequency[0], frequency[-1])} to {output}.")
    _warn_of_flagged_points(sweep)


def _parse_constant(text: str, flag: str) -> complex:
    value = as_complex(text)
    if value is None or value == 0:
        raise InputError(f"Cannot use {flag} {text!r}. Write a non-zero complex number, such as 4.3-0.08j.")
    if value.imag > 0:
        say(f"warning: {flag} {text} has gain. A lossy material has a negative imaginary part.")
    return value


def _frequencies(holder: Fixture, start: str | None, stop: str | None, points: int) -> Floats:
    """Evenly spaced frequencies. An end that is not given is that of the guide's usual band."""
    if not holder.f_cutoff and None in (start, stop):
        raise InputError(f"{holder.name} has no band of its own. Give one, as in --start 1GHz --stop 18GHz.")
    band = _CIRCULAR_BAND if isinstance(holder, CircularWaveguide) else _RECTANGULAR_BAND
    low, high = (round(multiple * holder.f_cutoff, _BAND_DECIMALS) for multiple in band)
    if start is not None:
        low = parse_frequency(start, "--start")
    if stop is not None:
        high = parse_frequency(stop, "--stop")

    if not 1 <= points <= POINTS:
        raise InputError(f"--points is {points}. Give a number from 1 to {POINTS:,}.")
    if low > high or (low == high and points > 1):
        raise InputError(f"The band {format_band(low, high)} does not rise. Give a --stop above --start.")
    return np.linspace(low, high, points)


def _warn_of_flagged_points(sweep: xr.Dataset) -> None:
    flags = sweep["flags"].values
    for flag, label in LABELS.items():
        count = np.count_nonzero(flags & flag.value)
        if count:
            say(f"warning: {label} at {count:,} of {flags.size:,} points. Check the band and the fixture.")
