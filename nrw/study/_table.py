"""The maker's typical values for three Eccosorb MF grades, and ways to interpolate them."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline, PchipInterpolator, make_interp_spline

from nrw._errors import InputError
from nrw._model.result_kinds import MATERIAL_TABLE
from nrw._model.units import format_band

CREDIT = (
    "Typical values of Laird Eccosorb MF (data sheet RFP-DS-MF 092115) as transcribed in "
    "github.com/SomersetMaugham/coating. We rely on that transcription and have not seen the sheet."
)

#: In hertz, the frequency of each row of a grade.
_FREQUENCY = (1e9, 3e9, 8.6e9, 10e9, 18e9)
#: The attenuation is in dB/cm.
_COLUMNS = ("eps_real", "eps_loss", "mu_real", "mu_loss", "attenuation")
_ROWS = {
    "MF117": (
        (28, 2.5, 4.1, 0.82, 2.8),
        (22.9, 1.4, 3.4, 1.33, 11),
        (21.4, 0.42, 1.2, 1.63, 46),
        (21, 0.42, 1.1, 1.7, 56),
        (20.6, 0.41, 1.0, 2.0, 119),
    ),
    "MF124": (
        (32, 2.6, 5.0, 2.3, 6.5),
        (25.8, 1.8, 3.8, 2.62, 20),
        (23.8, 1.19, 2.5, 2.75, 63),
        (23.6, 0.71, 1.5, 2.1, 67),
        (23.0, 0.92, 1.0, 2.5, 149),
    ),
    "MF190": (
        (40, 2.8, 7.0, 5.6, 12.6),
        (28, 1.12, 4.5, 4.05, 27),
        (26, 1.04, 2.0, 2.8, 70),
        (25, 0.5, 1.5, 2.4, 75),
        (25, 0.5, 1.1, 4.4, 217),
    ),
}


def _straight(x: NDArray[Any], y: NDArray[Any]) -> Any:
    return make_interp_spline(x, y, k=1)


#: For each name, the curve through the rows, and whether it is drawn on log-log axes.
_INTERPOLATIONS: dict[str, tuple[Any, bool]] = {
    "log-pchip": (PchipInterpolator, True),
    "log-linear": (_straight, True),
    "linear": (_straight, False),
    "spline": (CubicSpline, False),
}


def maker_table(
    grade: str = "MF190", *, frequency: ArrayLike | None = None, interpolation: str = "log-pchip"
) -> xr.Dataset:
    """The maker's typical εr, μr and attenuation of an Eccosorb MF absorber.

    The values are those of Laird's data sheet RFP-DS-MF 092115 as transcribed in
    github.com/SomersetMaugham/coating; we have not seen the sheet itself.

    Parameters
    ----------
    grade
        "MF117", "MF124" or "MF190".
    frequency
        Frequencies in Hz, from 1 to 18 GHz, to interpolate to. By default the table's own
        five rows are returned: 1, 3, 8.6, 10 and 18 GHz.
    interpolation
        "log-pchip" (shape-preserving cubic on log-log axes), "log-linear" (power laws between
        rows), "linear", or "spline" (a cubic spline, which may overshoot). Each column is
        interpolated on its own, so the result need not obey the Kramers-Kronig relations.

    Returns
    -------
    xarray.Dataset
        `eps_r`, `mu_r`, `eps_real`, `eps_loss`, `mu_real`, `mu_loss` and `attenuation` (dB/cm,
        the maker's own column) on (sample, frequency), with the grade as the one sample.
    """
    name = re.sub(r"[\s_-]", "", str(grade)).upper()
    if name not in _ROWS:
        raise InputError(f"There is no table for grade {grade!r}. Use one of {', '.join(_ROWS)}.")
    if interpolation not in _INTERPOLATIONS:
        raise InputError(f"Unknown interpolation {interpolation!r}. Use one of {', '.join(_INTERPOLATIONS)}.")
    hertz = np.array(_FREQUENCY)
    values = np.array(_ROWS[name], dtype=float)
    attrs = {"comments": CREDIT}
    if frequency is not None:
        wanted = _inside_table(frequency)
        curve, logarithmic = _INTERPOLATIONS[interpolation]
        if logarithmic:
            values = np.exp(curve(np.log(hertz), np.log(values))(np.log(wanted)))
        else:
            values = curve(hertz, values)(wanted)
        hertz = wanted
        attrs["interpolation"] = interpolation

    columns = dict(zip(_COLUMNS, values.T, strict=True))
    columns["eps_r"] = columns["eps_real"] - 1j * columns["eps_loss"]
    columns["mu_r"] = columns["mu_real"] - 1j * columns["mu_loss"]
    return xr.Dataset(
        {
            key: (("sample", "frequency"), [column], MATERIAL_TABLE.attrs_of(key))
            for key, column in columns.items()
        },
        coords={
            "sample": ("sample", [name], MATERIAL_TABLE.attrs_of("sample")),
            "frequency": ("frequency", hertz, MATERIAL_TABLE.attrs_of("frequency")),
        },
        attrs=attrs,
    )


def _inside_table(frequency: ArrayLike) -> NDArray[Any]:
    low, high = _FREQUENCY[0], _FREQUENCY[-1]
    try:
        hertz = np.atleast_1d(np.asarray(frequency, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"frequency must be numbers in Hz, such as 6e9, not {frequency!r}.") from None
    if hertz.ndim != 1 or not np.all((hertz >= low) & (hertz <= high)):
        raise InputError(
            f"The maker's table covers {format_band(low, high)} and is not extrapolated. "
            "Give a list of frequencies in Hz inside that band."
        )
    return hertz
