"""The synthetic sweeps that ship with the package."""

import xarray as xr

from nrw._errors import InputError
from nrw._io.reading.read import read
from nrw._shipped_files import shipped

NAMES = ("mf190", "empty-holder", "laminate", "long-ptfe", "gapped-ceramic", "grades")


def example(name: str = "mf190") -> xr.Dataset:
    """A synthetic sweep to try things on. None of them is a measurement.

    Parameters
    ----------
    name
        - "mf190": 1.55 mm of MF190 absorber in WR159, computed from the maker's table.
        - "empty-holder": a nominally 100 mm WR90 holder that is a little short, narrow and lossy.
        - "laminate": 2 mm of εr = 4.3 − 0.08j in that holder, not quite where it is said to be.
        - "long-ptfe": 30 mm of εr = 2.05 − 0.001j in that holder, with half-wave resonances.
        - "gapped-ceramic": 2 mm of εr = 9.8 − 0.005j in that holder, under a 30 µm air gap.
        - "grades": three absorber grades at three thicknesses each, read through a manifest.

    Returns
    -------
    xarray.Dataset
        A sweep as `read` gives it. It carries its fixture and nominal geometry, so
        ``nrw.extract(nrw.example())`` needs no other argument.
    """
    if name not in NAMES:
        raise InputError(f"There is no example {name!r}. Use one of {', '.join(NAMES)}.")
    folder = shipped("data")
    if name == "grades":
        return read(manifest=folder / name / "samples.csv")
    return read(folder / f"{name}.s2p")
