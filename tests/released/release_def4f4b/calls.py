"""Calls whose numbers the first release gave, and the form in which they were recorded."""

from pathlib import Path

import numpy as np
import xarray as xr

import nrw

FOLDER = Path(__file__).parent
X_BAND = np.linspace(8.2e9, 12.4e9, 201)
BENCH = {"thickness": "10 µm", "d1": "20 µm", "d2": "30 µm", "width": "5 µm", "air_gap": "2 µm"}
BENCH |= {"s_magnitude": 2e-3, "s_phase": 0.2, "s_noise": 1e-3}
POINTS_KEPT = 7


def holder():
    return nrw.calibrate(nrw.example("empty-holder"), fixture="WR90", length="100 mm")


def plastic(**options):
    geometry = {"fixture": "WR90", "thickness": "30 mm", "d1": "3 mm", "d2": "5 mm"}
    return nrw.simulate(X_BAND, eps_r=2.5 - 0.01j, **geometry | options)


def relaxing():
    eps_r = 4 + 6 / (1 + 1j * X_BAND / 9e9)
    return nrw.simulate(X_BAND, eps_r=eps_r, fixture="WR90", thickness="3 mm", d1="1 mm")


def with_bars(sweep, method, **trials):
    return nrw.extract(sweep, method=method, uncertainty=nrw.Uncertainty(**BENCH, **trials))


CALLS = {
    "simulate": lambda: plastic(air_gap="20 µm", noise=1e-3, seed=3),
    "forward": lambda: nrw.extract(nrw.example("mf190")),
    "reverse": lambda: nrw.extract(nrw.example("laminate"), direction="reverse"),
    "average": lambda: nrw.extract(nrw.example("laminate"), direction="average", fixture=holder()),
    "invariant": lambda: nrw.extract(nrw.example("laminate"), method="invariant", fixture=holder()),
    "nonmagnetic": lambda: nrw.extract(plastic(), method="nonmagnetic"),
    "long": lambda: nrw.extract(nrw.example("long-ptfe")),
    "given branch": lambda: nrw.extract(plastic(), branch=2),
    "air gap": lambda: nrw.extract(nrw.example("gapped-ceramic"), air_gap="30 µm", fixture=holder()),
    "coax": lambda: nrw.extract(plastic(fixture="Coax(3.04mm, 7mm)", air_gap=("5 µm", "9 µm"))),
    "manifest": lambda: nrw.extract(nrw.example("grades")),
    "swept": lambda: nrw.extract(nrw.example("mf190"), thickness=["1.5 mm", "1.6 mm"]),
    "error bars": lambda: with_bars(nrw.example("mf190"), "nrw"),
    "invariant error bars": lambda: with_bars(nrw.example("mf190"), "invariant"),
    "trials": lambda: with_bars(nrw.example("mf190"), "nrw", monte_carlo=20, seed=2),
    "calibrate": lambda: xr.Dataset({k: getattr(holder(), k) for k in ("a", "length_error", "wall_loss")}),
    "locate": lambda: nrw.locate(nrw.example("laminate"), fixture=holder()),
    "locate nonmagnetic": lambda: nrw.locate(nrw.example("laminate"), fixture=holder(), nonmagnetic=True),
    "plan": lambda: nrw.plan_thickness(
        X_BAND, eps_r=9 - 0.4j, mu_r=2 - 1j, fixture="WR90", uncertainty=nrw.Uncertainty(**BENCH)
    ),
    "fit": lambda: nrw.fit(relaxing(), eps="debye", mu=1)[["eps_r", "mu_r", "parameters", "flags"]],
    "absorber": lambda: nrw.reflection_loss(nrw.extract(nrw.example("mf190")), thickness=["1 mm", "2 mm"]),
}


def numbers(data):
    """A few values of each numeric variable, with its dimensions and unit."""
    found = {}
    for name, variable in data.variables.items():
        if variable.dtype.kind in "biufc":
            flat = variable.values.ravel().astype(complex)
            some = flat[np.linspace(0, flat.size - 1, min(flat.size, POINTS_KEPT)).astype(int)]
            parts = [some.real, some.imag] if variable.dtype.kind == "c" else [some.real]
            values = [float(f"{x:.12g}") for part in parts for x in part]
            found[name] = [list(variable.dims), variable.attrs.get("units"), values]
    return found
