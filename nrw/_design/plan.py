"""Before the sample is cut: which thickness will be measured best?"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from nrw._branch.unwrap import FLOOR
from nrw._errors import InputError
from nrw._extract.extract import extract_quietly
from nrw._messages import Option
from nrw._methods import DEFAULT
from nrw._model.fixtures import Fixture, as_fixture, line_of
from nrw._model.flags import Flag
from nrw._model.geometry import Length
from nrw._model.labels import QUANTITIES
from nrw._model.layers import Layers
from nrw._model.result_kinds import PLAN
from nrw._model.settings import SETTINGS, TEXT_SETTINGS, settings_among
from nrw._model.simulate import simulate
from nrw._model.uncertainty import Uncertainty
from nrw._physics.forward import sample_wavenumber
from nrw._physics.layers import Termination
from nrw._physics.types import Complexes

#: How many thicknesses are tried by default, evenly spread on a logarithmic scale.
_THICKNESSES_TRIED = 120
#: In radians, the phase through the thinnest of them at the shortest wavelength. A judgement.
_THINNEST_PHASE = 0.03
#: In radians, the phase through the thickest of them: one and a half guide wavelengths.
_THICKEST_PHASE = 3 * np.pi
#: In metres. No thicker sample is tried by default, however long the wavelength.
_THICKEST = 1.0
#: The ripple on each real and imaginary part of S after a good calibration. Real benches show 0.006–0.02.
_ORDINARY_RIPPLE = 0.01
#: In metres. The material is checked by simulating a sample of it, whose thickness does not matter.
_ANY_THICKNESS = 1e-3


def plan_thickness(
    frequency: ArrayLike,
    *,
    eps_r: ArrayLike,
    mu_r: ArrayLike = 1.0,
    fixture: Fixture | str | xr.DataArray,
    uncertainty: Uncertainty | Literal["auto"],
    thickness: Length | None = None,
    d1: float | str = 0.0,
    d2: float | str = 0.0,
    method: str = DEFAULT,
    air_gap: float | str = 0.0,
    before: Layers = (),
    after: Layers = (),
    termination: Termination = "port",
) -> xr.Dataset:
    """Predict the uncertainty of εr and μr against thickness, for the material that is expected.

    Parameters
    ----------
    frequency, eps_r, mu_r, fixture, d1, d2, air_gap, before, after, termination
        As for `simulate`, for one material in one holder.
    uncertainty
        What the bench achieves. Include the analyser's errors, or thicker will always seem better.
        "auto" takes an ordinary bench: the default tolerances, and a ripple of 0.01.
    thickness
        The thicknesses to try. By default 120, from very thin to one and a half guide wavelengths.
    method
        The method that `extract` will use.

    Returns
    -------
    xarray.Dataset
        `u_eps_real`, `u_eps_loss`, `u_mu_real` and `u_mu_loss` on (thickness, frequency);
        `relative_uncertainty`, the largest of |u(εr)/εr| and |u(μr)/μr| anywhere in the band, which
        is infinite where S21 would sink into the noise; and the `best_thickness`, which minimises it.
    """
    # Each argument that describes the set-up goes on to `simulate`.
    setup = {name: value for name, value in settings_among(locals()).items() if SETTINGS[name].of_setup}
    stated = _checked_uncertainty(uncertainty)
    holder = as_fixture(fixture)
    probe = simulate(frequency, eps_r=eps_r, mu_r=mu_r, fixture=holder, thickness=_ANY_THICKNESS)
    if probe["s21"].size != probe.sizes["frequency"]:
        raise InputError("plan_thickness takes one material. Select one sample of eps_r and mu_r.")

    tried = _default_thicknesses(holder, probe, eps_r, mu_r) if thickness is None else _as_list(thickness)
    setup.update(fixture=holder, thickness=tried)
    sweep = simulate(frequency, eps_r=eps_r, mu_r=mu_r, **setup)
    if "s21" not in sweep and np.any(_along_frequency(mu_r, probe) != 1):
        raise InputError("One shorted sweep gives εr only where μr = 1. Plan for two ports instead.")
    result = _extracted(sweep, method, stated)
    worst = _worst_relative_uncertainty(result, stated)

    plan = result[[f"u_{name}" for name in QUANTITIES]]
    plan["relative_uncertainty"] = ("thickness", worst.values, PLAN.attrs_of("relative_uncertainty"))
    plan["best_thickness"] = ((), float(worst.idxmin("thickness")), PLAN.attrs_of("best_thickness"))
    return plan.assign_coords(synthetic=((), True, PLAN.attrs_of("synthetic")))


def _checked_uncertainty(given: object) -> Uncertainty:
    uncertainty = TEXT_SETTINGS["uncertainty"].checked(given)
    if not isinstance(uncertainty, Uncertainty) or uncertainty == Uncertainty():
        raise InputError(
            "plan_thickness needs the bench's uncertainties: 'auto', or such as "
            "nrw.Uncertainty(thickness='10 µm', s_noise=1e-3)."
        )
    return uncertainty


def _default_thicknesses(holder: Fixture, probe: xr.Dataset, eps_r: ArrayLike, mu_r: ArrayLike) -> list[str]:
    """The thicknesses to try, as text with a unit, because `simulate` refuses a large bare number."""
    line = line_of(holder, probe["frequency"].values)
    beta_sample = sample_wavenumber(line, _along_frequency(eps_r, probe), _along_frequency(mu_r, probe))
    thickest = min(_THICKEST_PHASE / np.nanmax(np.abs(beta_sample)), _THICKEST)
    thinnest = thickest * _THINNEST_PHASE / _THICKEST_PHASE
    return [f"{metres} m" for metres in np.geomspace(thinnest, thickest, _THICKNESSES_TRIED)]


def _as_list(thickness: Length) -> list[Any]:
    lengths = np.ravel(np.asarray(thickness, object)).tolist()
    if isinstance(thickness, xr.DataArray) and "units" in thickness.attrs:
        return [f"{length} {thickness.attrs['units']}" for length in lengths]
    return lengths


def _along_frequency(material: ArrayLike, probe: xr.Dataset) -> Complexes:
    """A property that `simulate` has accepted, as values that broadcast along frequency."""
    if isinstance(material, xr.DataArray) and "frequency" in material.indexes:
        material = material.sel(frequency=probe["frequency"].values)
    return np.asarray(material, complex).ravel()


def _extracted(sweep: xr.Dataset, method: str, uncertainty: Uncertainty) -> xr.Dataset:
    """The result that the simulated sweep gives at each thickness, with error bars."""
    # A simulated sweep has no ripple from which the bench's level could be found.
    if "s_noise" in uncertainty.auto:
        uncertainty = replace(uncertainty, s_noise=_ORDINARY_RIPPLE)
    # The default is left for `extract` to choose, because a shorted line has its own.
    result = extract_quietly(sweep, method=None if method == DEFAULT else method, uncertainty=uncertainty)
    if (result["flags"].values & Flag.MAGNETIC_SAMPLE).any():
        raise InputError(
            Option("method", method),
            " does not suit a magnetic material. Use ",
            Option("method", DEFAULT),
            ".",
        )
    return result.isel(sample=0, drop=True)


def _worst_relative_uncertainty(result: xr.Dataset, stated: Uncertainty) -> xr.DataArray:
    """For each thickness, the largest of |u(εr)/εr| and |u(μr)/μr| in the band."""
    of_eps = np.hypot(result["u_eps_real"], result["u_eps_loss"]) / abs(result["eps_r"])
    of_mu = np.hypot(result["u_mu_real"], result["u_mu_loss"]) / abs(result["mu_r"])
    relative: Any = np.fmax(of_eps, of_mu)
    if "s21" in result:
        # Linear propagation holds only while S21 stands clear of the noise. The ripple that "auto" assumes
        # does not count here: unlike noise, it does not bury a small S21.
        in_noise = abs(result["s21"]) < FLOOR * max(stated.s_noise, stated.s_magnitude)
        relative = relative.where(~in_noise, np.inf)
    worst = relative.max("frequency")
    if not np.isfinite(worst).any():
        raise InputError("At every thickness tried S21 would sink into the noise. Try thinner samples.")
    return worst
