"""Before the sample is cut: which thickness will be measured best?"""

from dataclasses import replace
from typing import Literal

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
from nrw._model.labels import QUANTITIES, attrs_of
from nrw._model.layers import Layers
from nrw._model.simulate import simulate
from nrw._model.uncertainty import Uncertainty
from nrw._physics.forward import sample_wavenumber
from nrw._physics.layers import Termination

_TRIED = 120
#: Per real and imaginary part of S, after a good calibration of the analyser.
_ORDINARY_RIPPLE = 0.01
_THINNEST_PHASE, _THICKEST_PHASE, _THICKEST = 0.03, 3 * np.pi, 1.0


def plan_thickness(
    frequency: ArrayLike,
    *,
    eps_r: ArrayLike,
    mu_r: ArrayLike = 1.0,
    fixture: Fixture | str,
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
        As for `simulate`, for one material.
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
    if isinstance(uncertainty, str) and uncertainty.lower() == "auto":
        uncertainty = Uncertainty(auto=True)
    if not isinstance(uncertainty, Uncertainty) or uncertainty == Uncertainty():
        raise InputError(
            "plan_thickness needs the bench's uncertainties: 'auto', or such as "
            "nrw.Uncertainty(thickness='10 µm', s_noise=1e-3)."
        )
    # A simulated sweep cannot show a bench's level. Ripple, unlike noise, does not bury a small S21.
    floor = FLOOR * max(uncertainty.s_noise, uncertainty.s_magnitude)
    if "s_noise" in uncertainty.auto:
        uncertainty = replace(uncertainty, s_noise=_ORDINARY_RIPPLE)
    holder = as_fixture(fixture)
    probe = simulate(frequency, eps_r=eps_r, mu_r=mu_r, fixture=holder, thickness=1e-3)
    if probe["s21"].size != probe.sizes["frequency"]:
        raise InputError("plan_thickness takes one material. Select one sample of eps_r and mu_r.")
    if thickness is None:
        line = line_of(holder, probe["frequency"].values)
        beta2 = np.nanmax(np.abs(sample_wavenumber(line, _along(eps_r, probe), _along(mu_r, probe))))
        thickest = min(_THICKEST_PHASE / beta2, _THICKEST)
        tried = [
            f"{t} m" for t in np.geomspace(thickest * _THINNEST_PHASE / _THICKEST_PHASE, thickest, _TRIED)
        ]
    else:
        tried = np.ravel(np.asarray(thickness, object)).tolist()
        if isinstance(thickness, xr.DataArray) and "units" in thickness.attrs:
            tried = [f"{t} {thickness.attrs['units']}" for t in tried]
    sweep = simulate(
        frequency,
        eps_r=eps_r,
        mu_r=mu_r,
        fixture=holder,
        thickness=tried,
        d1=d1,
        d2=d2,
        air_gap=air_gap,
        before=before,
        after=after,
        termination=termination,
    )
    shorted = "s21" not in sweep
    if shorted and np.any(_along(mu_r, probe) != 1):
        raise InputError("One shorted sweep gives εr only where μr = 1. Plan for two ports instead.")
    result = extract_quietly(
        sweep, method=None if method == DEFAULT else method, uncertainty=uncertainty
    ).isel(sample=0, drop=True)
    if (result["flags"].values & Flag.MAGNETIC_SAMPLE).any():
        raise InputError(
            Option("method", method),
            " does not suit a magnetic material. Use ",
            Option("method", DEFAULT),
            ".",
        )

    relative = np.fmax(
        *(
            np.hypot(result[f"u_{q}_real"], result[f"u_{q}_loss"]) / abs(result[f"{q}_r"])
            for q in ("eps", "mu")
        )
    )
    # Linear propagation holds only while S21 stands clear of the noise.
    lost = abs(result["s21"]) < floor if not shorted else False
    worst = relative.where(np.logical_not(lost), np.inf).max("frequency")
    if not np.isfinite(worst).any():
        raise InputError("At every thickness tried S21 would sink into the noise. Try thinner samples.")
    plan = result[[f"u_{name}" for name in QUANTITIES]]
    plan["relative_uncertainty"] = ("thickness", worst.values, attrs_of("relative_uncertainty"))
    plan["best_thickness"] = ((), float(worst.idxmin("thickness")), attrs_of("best_thickness"))
    return plan.assign_coords(synthetic=((), True, attrs_of("synthetic")))


def _along(material: ArrayLike, probe: xr.Dataset) -> np.ndarray:
    """A property that `simulate` has accepted, as values that broadcast along frequency."""
    if isinstance(material, xr.DataArray) and "frequency" in material.indexes:
        material = material.sel(frequency=probe["frequency"].values)
    return np.asarray(material, complex).ravel()
