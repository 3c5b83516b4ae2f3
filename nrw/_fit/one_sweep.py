"""From one sample of a Dataset to the arrays that are fitted, by the same road as `extract`."""

import numpy as np
import xarray as xr

from nrw._extract.pipeline import measurement_of
from nrw._model.fixtures import line_of
from nrw._model.measurement import Measurement
from nrw._model.settings import LENGTH_SETTINGS, SampleSettings
from nrw._model.stored_layers import layer_variables
from nrw._model.sweeps import measured_in
from nrw._physics.types import Integers


def measurement_at(one: xr.Dataset, settings: SampleSettings, at: Integers) -> Measurement:
    """The points `at` of a sample that carries its geometry, referred to the line and of normal polarity."""
    names = [
        name
        for name in (*LENGTH_SETTINGS, "reference_impedance", "noise_before_gate")
        if name in one.variables
    ]
    values = {name: one[name].values for name in (*names, *layer_variables(one.variables), *measured_in(one))}
    points = {name: a[None, at].astype(complex) for name, a in values.items() if a.ndim}
    facts = {name: a[None] for name, a in values.items() if not a.ndim}
    line = line_of(settings.fixture, one["frequency"].values[at].astype(float))
    with np.errstate(all="ignore"):
        return measurement_of(line, settings, points, facts)[0]
