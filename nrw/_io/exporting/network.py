"""One sweep as a scikit-rf Network."""

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.exporting.touchstone import comments_of, measured_points
from nrw._model.labels import S_PARAMETERS
from nrw._model.sweeps import as_sweep

if TYPE_CHECKING:
    import skrf


def to_network(sweep: xr.Dataset) -> "skrf.Network":
    """Hand one sample's S-parameters to scikit-rf.

    Parameters
    ----------
    sweep
        A sweep or a result with one sample.

    Returns
    -------
    skrf.Network
        A one-port if there is only S11, else a two-port with zeros for what was not measured. Points without
        data are left out. Its comments hold the fixture, the geometry and the corrections, which `read`
        takes back. Its `z0` of 50 Ω is a label: the values refer to the empty line.
    """
    import skrf

    sweep = as_sweep(sweep, needs=())
    sweep = sweep[[name for name in S_PARAMETERS if name in sweep]]
    others = [dim for dim in sweep.dims if dim != "frequency"]
    several = [dim for dim in others if sweep.sizes[dim] > 1]
    if several:
        raise InputError(
            f"A Network holds one sweep, but there are {sweep.sizes[several[0]]} along {several[0]!r}. "
            f"Select one, as in sweep.isel({several[0]}=0)."
        )
    one = sweep.squeeze(others).compute()
    has_more_than_s11 = any(one[name].notnull().any() for name in S_PARAMETERS[1:] if name in one)
    ports = 2 if has_more_than_s11 else 1
    frequency, s = measured_points(one, S_PARAMETERS[: ports**2])
    return skrf.Network(
        frequency=skrf.Frequency.from_f(frequency, unit="Hz"),
        s=np.swapaxes(s.reshape(-1, ports, ports), 1, 2),
        name=str(one["sample"].item()),
        comments="\n".join(line.removeprefix("! ") for line in comments_of(one)),
    )
