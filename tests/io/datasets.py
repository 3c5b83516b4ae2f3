"""Small synthetic Datasets of every kind that nrw makes, for the tests of saving."""

import datetime
import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

import nrw
from nrw._io.reading.read import join
from nrw._load import load_bytes

FREQUENCY = np.linspace(8.2e9, 12.4e9, 21)


def sweep(name="slab", frequency=FREQUENCY, **changes):
    settings = {"eps_r": 4.3 - 0.3j, "mu_r": 1.5 - 0.4j, "fixture": "WR90", "thickness": "2 mm"}
    return nrw.simulate(frequency, name=name, **settings | changes)


def ragged():
    """Two samples whose grids only partly overlap."""
    return join([sweep("rôti 試料"), sweep("=B", FREQUENCY[5:] + 1e6 * (FREQUENCY[5:] > 11e9), d1="-0.1 mm")])


def labelled():
    """A result with labels of every type and name that a manifest or a user may give."""
    labels = {
        "T / °C": [20.5, np.nan],
        "T_C": [1, 2],
        "cured": [True, False],
        "note": ["", 'a,b\n"c"'],
        "mixed": np.array([1.5, "n/a"], object),
        "gaps": np.array([None, "x"], object),
        "when": pd.to_datetime(["2020-01-02 03:04:05.678", None]).values,
        "zoned": pd.to_datetime(["2020-01-02", "2021-01-02"], utc=True),
        "cure time": pd.to_timedelta(["90 min", "1 s"]).values,
        "clock": np.array([datetime.time(9, 30), datetime.date(2020, 1, 2)], object),
        "eps_r_real": [3.0, 4.0],
        "expected": [4 - 1j, 2 + 0j],
        "odd bytes": np.array(["a\0b", "caf\udce9"], object),
        "": [0, 1],
    }
    result = nrw.extract(ragged()).assign_coords(
        {name: ("sample", values) for name, values in labels.items()}
    )
    result["T_C"].attrs = {"units": "days since curing", "scale_factor": 2}
    return result.assign_attrs({"done": True, "none": None, "pair": (1, "a"), "a/b": ["x"], "count": 3})


def _thicknesses(dim):
    return xr.DataArray([1.9e-3, 2e-3, 2.1e-3], dims=dim)


_UNCERTAINTY = {"thickness": "10 µm", "s_noise": 1e-3}
KINDS = {
    "sweep": sweep,
    "ragged sweep": ragged,
    "result": lambda: nrw.extract(ragged(), method="invariant", branch={"=B": 0}),
    "calibrated": lambda: nrw.extract(
        sweep(), fixture=nrw.Waveguide(0.02285, 0.01016, length_error=-3e-4, wall_loss=0.2, residual=0.1)
    ),
    "swept": lambda: nrw.extract(ragged(), thickness=_thicknesses("thickness")),
    "swept along another name": lambda: nrw.extract(sweep(), thickness=_thicknesses("trial no")),
    "one sample": lambda: nrw.extract(ragged()).isel(sample=0),
    "one point": lambda: nrw.extract(sweep()).isel(sample=0, frequency=3),
    "no points": lambda: nrw.extract(sweep()).isel(frequency=slice(0)),
    "budget": lambda: nrw.extract(ragged(), uncertainty=nrw.Uncertainty(**_UNCERTAINTY)),
    "broadband": lambda: nrw.extract(sweep(noise=1e-3, seed=1), method="broadband"),
    "located": lambda: nrw.locate(sweep()),
    "fit": lambda: nrw.fit(sweep(noise=1e-3, seed=1)),
    "reflection loss": lambda: nrw.reflection_loss(nrw.extract(ragged()), thickness=["1 mm", "2 mm"]),
    "plan": lambda: nrw.plan_thickness(
        FREQUENCY, eps_r=4 - 0.1j, fixture="WR90", uncertainty=nrw.Uncertainty(**_UNCERTAINTY)
    ),
    "labelled": labelled,
}
_FURTHER = {
    "shielding": lambda: nrw.shielding(ragged()),
    "stack": lambda: nrw.reflection_loss(
        [nrw.Layer("1 mm", 4 - 0.2j), nrw.Layer("2 mm", 9 - 1j, 2 - 1j)], frequency=FREQUENCY
    ),
    "table": lambda: load_bytes(b"frequency (GHz),eps_real,eps_loss\n8,4,0.1\n9,3.9,0.2\n", "maker.csv"),
}
#: An example of each kind of result, by the function that makes it.
EXAMPLES = {
    "read": "ragged sweep",
    "extract": "budget",
    "load": "table",
    "fit": "fit",
    "plan_thickness": "plan",
    "locate": "located",
    "reflection_loss": "reflection loss",
    "shielding": "shielding",
}


@cache
def made(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nrw.QualityWarning)
        return (KINDS | _FURTHER)[kind]()
