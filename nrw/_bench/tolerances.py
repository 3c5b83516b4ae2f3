"""How far each offset of the bench may lie from zero: the widths of their priors."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from nrw._bench.sweep_model import FORWARD, KIND_OF_GAIN, LOW_END_SHARE, SweepModel
from nrw._model.geometry import air_fraction
from nrw._model.uncertainty import Uncertainty, default_tolerances

#: The standard uncertainty of each offset of a `SweepModel`. Zero, or no entry, holds the offset at zero.
#: These entries are special:
#:
#:     s_magnitude, s_phase   With any entry, even zero, `Bench` widens the tolerance to suit the ripple.
#:     low_end                It is a multiple of the ripple.
#:     s_noise                It is no offset, but the least noise to assume.
Tolerances: TypeAlias = Mapping[str, Any]

#: How far a sample sits from its stated place, in radians of free space at the top of the band. That is
#: 0.4 mm at 12.4 GHz. On real benches samples lay up to 0.5 mm from where they were meant to.
_TYPICAL_SHIFT = 0.1
#: The low end is modelled if the band starts below this share of its top. It fades over half as much.
_LOW_END_MATTERS_BELOW = 2 * LOW_END_SHARE
#: In S. An uncertainty of |S| becomes one of gain when divided by |S|, but by no less than this. A judgement.
_FAINTEST_TRACE = 0.1


def tolerances_of(sweep: SweepModel, uncertainty: Uncertainty) -> dict[str, Any]:
    """The tolerances that `uncertainty` states, and ordinary ones for what it leaves automatic."""
    stated = sweep.measurement
    bottom, top = sweep.frequency[[0, -1]]
    ordinary = default_tolerances(stated.fixture, top, stated.thickness, stated.d1 + stated.d2)
    tolerances: dict[str, Any] = {
        name: ordinary[name].item() if name in uncertainty.auto else float(getattr(uncertainty, name))
        for name in ordinary
    }
    may_shift = {"d1", "d2"} <= set(uncertainty.auto) and stated.termination == "port"
    rms_of_kind = np.sqrt(np.mean(np.nan_to_num(abs(sweep.measured[:, FORWARD])) ** 2, axis=-1))
    return tolerances | {
        "shift": _TYPICAL_SHIFT / stated.line.k0[-1] if may_shift else 0.0,
        "low_end": 1.0 if bottom < _LOW_END_MATTERS_BELOW * top else 0.0,
        "layers": 1.0 if sweep.layer_errors else 0.0,
        "air_gap": float(air_fraction(stated.fixture, np.array(uncertainty.air_gap))),
        "s_magnitude": uncertainty.s_magnitude / np.maximum(rms_of_kind[KIND_OF_GAIN], _FAINTEST_TRACE),
        "s_phase": np.radians(uncertainty.s_phase),
        "s_noise": uncertainty.s_noise,
    }
