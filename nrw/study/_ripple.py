"""The errors that an analyser's calibration leaves, for making synthetic sweeps realistic."""

from numbers import Integral, Real

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.labels import S_PARAMETERS, attrs_of
from nrw._model.sweeps import as_sweep
from nrw._physics.types import Complexes, Floats

#: How many echoes make up each term of an error box. A judgement.
_ECHOES = 3
#: The most turns that an echo's phase makes across the band. The ripple of real benches has about ten
#: independent values there.
_MOST_TURNS = 6
#: The size of the mismatch that the sample sees, relative to the directivity error. A judgement.
_MISMATCH_SHARE = 0.5
#: The size of the tracking error, relative to the directivity error. A judgement.
_TRACKING_SHARE = 0.25
#: The largest `rms`. Beyond it the echoes could reflect more than they receive.
_LARGEST_RMS = 0.2


def add_ripple(sweep: xr.Dataset, *, rms: float = 0.005, seed: int = 0) -> xr.Dataset:
    """The sweep as an imperfect bench would record it: through a random error box at each port.

    Each term of a box is a sum of three echoes, so the error is smooth and does not average away.

    Parameters
    ----------
    sweep
        With all four S-parameters, or S11 alone.
    rms
        Of each real and imaginary part of the directivity error, at most 0.2. The mismatch is half of
        it and the tracking error a quarter. A calibrated waveguide bench leaves about 0.005 to 0.02.
    seed
        Chooses the bench. Sweeps of one band with the same `rms` and `seed` pass through the same boxes.

    Returns
    -------
    xarray.Dataset
        The S-parameters with the coordinates of `sweep`, labelled synthetic.
    """
    sweep = as_sweep(sweep, needs=("s11",))
    measured = [name for name in S_PARAMETERS if name in sweep]
    if len(measured) not in (1, 4) or sweep.sizes["frequency"] < 2:
        raise InputError(
            "Ripple needs all four S-parameters or S11 alone, at two or more frequencies. The sweep has "
            f"{', '.join(measured)} at {sweep.sizes['frequency']}. Make one with nrw.simulate."
        )
    if not (isinstance(rms, Real) and 0 <= float(rms) <= _LARGEST_RMS):
        raise InputError(f"rms is {rms!r}. Give a linear size from 0 to {_LARGEST_RMS}, such as 0.005.")
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed is {seed!r}. Give a whole number, 0 or more.")

    rng = np.random.default_rng(seed)
    hertz = sweep.frequency.values
    s = {name: sweep.get(name, xr.zeros_like(sweep.s11)) for name in S_PARAMETERS}
    # The box at port 1 is put in front of the sample, and then the box at port 2 behind both.
    for near, far in (("s11", "s22"), ("s22", "s11")):
        directivity = xr.Variable("frequency", rms * _echoes(rng, hertz))
        mismatch = xr.Variable("frequency", _MISMATCH_SHARE * rms * _echoes(rng, hertz))
        tracking = xr.Variable("frequency", _TRACKING_SHARE * rms * _echoes(rng, hertz))
        bounces = 1 / (1 - s[near] * mismatch)
        s = {
            near: s[near] * bounces * (1 + tracking) ** 2 + directivity,
            far: s[far] + s["s21"] * s["s12"] * mismatch * bounces,
            "s21": s["s21"] * bounces * (1 + tracking),
            "s12": s["s12"] * bounces * (1 + tracking),
        }
    seen = sweep[measured].assign({name: s[name].assign_attrs(attrs_of(name)) for name in measured})
    synthetic = np.ones(sweep.sizes["sample"], bool)
    return seen.assign_coords(synthetic=("sample", synthetic, attrs_of("synthetic")))


def _echoes(rng: np.random.Generator, hertz: Floats) -> Complexes:
    """A smooth random curve whose real and imaginary parts have an rms of 1."""
    share_of_band = (hertz - hertz[0]) / np.ptp(hertz)
    amplitudes = rng.standard_normal(2 * _ECHOES).view(complex)
    turns = rng.uniform(0, _MOST_TURNS, (_ECHOES, 1))
    curve = amplitudes @ np.exp(-2j * np.pi * turns * share_of_band)
    return curve * np.sqrt(2 / np.mean(abs(curve) ** 2))
