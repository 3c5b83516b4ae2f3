"""Refuses sweeps that their holder or their method cannot use, and says what would do."""

from collections.abc import Container, Sequence

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._messages import Option
from nrw._methods import METHODS, method_of
from nrw._model.flags import Flag
from nrw._model.geometry import air_fraction
from nrw._model.settings import SampleSettings
from nrw._model.sweeps import check_band, frequencies_of, measured_in

#: A sample that has these flags at all of its points has no result at all.
_UNUSABLE = Flag.NO_DATA | Flag.BELOW_CUTOFF | Flag.HIGHER_MODES


def check_sweep(sweep: xr.Dataset, settings: SampleSettings) -> None:
    """Refuse settings that suit no sample of the sweep. This needs none of its values, so it may be lazy."""
    if settings.uncertainty is not None:
        # This refuses an uncertain gap in a holder whose cross-section is not known.
        air_fraction(settings.fixture, np.array(settings.uncertainty.air_gap))
    frequency = frequencies_of(sweep)
    check_band(settings.fixture, frequency[0], frequency[-1])
    _check_s_parameters(settings, sweep.variables, "the sweep")


def check_each_sample(result: xr.Dataset, each: Sequence[SampleSettings]) -> None:
    """Among many samples, refuse one that would be refused alone."""
    flags = result.variables["flags"].values
    # Of swept lengths the first will do, since these flags do not depend on lengths.
    flags = flags.reshape(len(flags), -1, flags.shape[-1])[:, 0]
    middle = flags.shape[1] // 2
    for row in np.flatnonzero(flags[:, middle] & _UNUSABLE).tolist():
        if (flags[row] & _UNUSABLE).all():
            _check_sample(result.isel(sample=row), each[row])


def _check_sample(one: xr.Dataset, settings: SampleSettings) -> None:
    subject = f"sample {str(one['sample'].values)!r}"
    measured = measured_in(one)
    if "s11" not in measured and "s21" not in measured:
        raise InputError(
            f"There are no S-parameters for {subject}, only NaN. Leave it out or check the selection."
        )
    has_value = abs(one[measured[0]]) < np.inf
    frequency = one["frequency"].values[has_value.any(set(has_value.dims) - {"frequency"}).values]
    check_band(settings.fixture, frequency[0], frequency[-1], f"The sweep of {subject}")
    _check_s_parameters(settings, measured, subject)


def _check_s_parameters(settings: SampleSettings, measured: Container[object], subject: str) -> None:
    """Refuse a method that needs an S-parameter which was not measured, and name a setting that would do."""
    method = method_of(settings)
    missing = [name.upper() for name in method.needed(settings.direction) if name not in measured]
    if not missing:
        return
    able = [other.name for other in METHODS.values() if all(name in measured for name in other.needs)]
    if settings.termination == "short":
        asked, instead = Option("termination", "short"), Option("termination", "port")
    elif method.name in able:
        asked, instead = Option("direction", settings.direction), Option("direction", "forward")
    elif able:
        asked, instead = Option("method", method.name), Option("method", able[0])
    else:
        asked, instead = Option("method", method.name), Option("termination", "short")
    names = " and ".join(sorted(missing))
    raise InputError(asked, f" needs {names}, which {subject} lacks. Measure that too, or use ", instead, ".")
