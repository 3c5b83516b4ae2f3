"""The εr, μr and flags of a result or a fit, in the one shape that designs and exports start from."""

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._model.flags import Flag
from nrw._model.optional import with_coordinates_only
from nrw._physics.types import Mask

#: Noise gives a loss-free εr or μr small losses of either sign. A loss tangent below this is not noise.
#: A judgement.
GAIN_TANGENT = -0.02
#: The `method` of a result that was loaded from a table of εr and μr.
TABLE = "table"


def material_of(result: object, caller: str) -> xr.Dataset:
    """`eps_r`, `mu_r` and `flags` of `result` on (sample, ..., frequency), frequency ascending."""
    if not isinstance(result, xr.Dataset) or not {"eps_r", "mu_r"} <= set(result.data_vars):
        raise InputError(
            f"{caller} needs a Dataset with eps_r and mu_r. Pass what nrw.extract or nrw.fit returns, "
            "not the S-parameters."
        )
    if "frequency" not in result.coords:
        raise InputError(f"{caller} needs a frequency coordinate in Hz, and this Dataset has none.")
    result = with_coordinates_only(result)
    material = xr.Dataset({"eps_r": result["eps_r"], "mu_r": result["mu_r"], "flags": _flags_of(result)})
    material = material.assign_coords(frequency=result["frequency"])
    if "sample" not in material.coords and "sample" not in material.dims:
        material = material.assign_coords(sample="sample")
    if "sample" not in material.dims:
        material = material.expand_dims("sample")
        if "synthetic" in material.coords:
            material = material.assign_coords(synthetic=material["synthetic"].variable.set_dims("sample"))
    if "frequency" not in material.dims:
        material = material.expand_dims("frequency")
    if 0 in material.sizes.values():
        raise InputError(f"{caller} got a result with no points. Check the selection: frequency is in Hz.")
    if not material.indexes["frequency"].is_monotonic_increasing:
        material = material.sortby("frequency")
    (material,) = xr.broadcast(material)
    return material.transpose("sample", ..., "frequency")


def _flags_of(result: xr.Dataset) -> xr.DataArray:
    if "flags" not in result:
        return xr.DataArray(np.int32(0))
    if result["flags"].dtype.kind == "f":  # `concat` and `where` leave NaN where they have no value.
        return result["flags"].fillna(Flag.NO_DATA).astype(np.int32)
    return result["flags"]


def has_gain(material: xr.Dataset) -> Mask:
    """Where εr or μr has a negative loss that noise does not explain."""
    eps_r, mu_r = material["eps_r"].values, material["mu_r"].values
    return (-eps_r.imag < GAIN_TANGENT * abs(eps_r)) | (-mu_r.imag < GAIN_TANGENT * abs(mu_r))


def is_known(material: xr.Dataset) -> Mask:
    """Where both εr and μr have a value."""
    return np.isfinite(material["eps_r"].values) & np.isfinite(material["mu_r"].values)
