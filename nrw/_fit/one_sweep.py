"""From one sample of a Dataset to the arrays that are fitted, converted as `extract` converts them."""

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
    of_setup = [
        name for name in (*LENGTH_SETTINGS, "reference_impedance", "noise_before_gate") if name in one
    ]
    by_point, by_sweep = {}, {}
    for name in (*of_setup, *layer_variables(one.variables), *measured_in(one)):
        values = one[name].values
        if values.ndim:
            by_point[name] = values[None, at].astype(complex)
        else:
            by_sweep[name] = values[None]
    line = line_of(settings.fixture, one["frequency"].values[at].astype(float))
    with np.errstate(all="ignore"):
        return measurement_of(line, settings, by_point, by_sweep)[0]
