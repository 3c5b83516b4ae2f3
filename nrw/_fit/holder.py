"""The length, width and wall loss of a holder, from the transmission of it empty."""

from typing import NamedTuple

import numpy as np

from nrw._bench.least_squares import Parameter, Values, least_squares
from nrw._bench.sweep_model import running_median
from nrw._physics.layers import scattering
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats

#: Smooth errors do not average out, so a sweep counts as at most this many independent points.
_INDEPENDENT = 25
#: Beyond this many median residuals a point counts by its size and not its square.
_OUTLIER = 4.0
#: Phase errors in radians too small to matter.
_NO_PHASE = 1e-9


class Holder(NamedTuple):
    """A fit of −arg S21 = length·√(k0² − kc²). Lengths are metres and `residual` is rms radians."""

    length: float
    kc: float
    residual: float
    #: The share of kc by which a phase error the size of the residual could move it.
    kc_doubt: float


def fit_holder(line: Line, t: Complexes, length: float, free_width: bool) -> Holder:
    """Fit the true length, and the cut-off if `free_width`, starting from the nominal `line` and `length`."""

    def phase_errors(values: Values, outlier: float = np.inf) -> Floats:
        empty = scattering(Line.at(line.frequency, line.kc * values["cutoff"]), [], values["length"])
        errors = np.nan_to_num(np.angle(t * empty.s21.conj()))
        return errors * np.sqrt(2 / (1 + np.hypot(1, errors / outlier)))

    start = {
        "length": Parameter(_rough_length(line, t, length), scale=1 / line.k0[-1]),
        "cutoff": Parameter(1.0, vary=free_width, scale=0.01),
    }
    plain = least_squares(phase_errors, start, tolerance=_NO_PHASE**2)
    outlier = _OUTLIER * float(np.median(np.abs(plain.residual))) + _NO_PHASE
    start = {name: parameter._replace(value=plain.values[name]) for name, parameter in start.items()}
    found = least_squares(lambda values: phase_errors(values, outlier), start, tolerance=_NO_PHASE**2).values
    # A lone glitch does not count towards the residual; errors over a stretch of the band do.
    size = np.abs(phase_errors(found))
    residual = float(np.sqrt(np.mean(size[size <= 3 * np.quantile(size, 0.97)] ** 2)))
    correlated = np.sqrt(t.size / min(_INDEPENDENT, t.size - 2))
    doubt = residual * correlated * plain.deviation("cutoff").item() if free_width else 0.0
    return Holder(float(found["length"]), float(line.kc * found["cutoff"]), residual, float(doubt))


def _rough_length(line: Line, t: Complexes, nominal: float) -> float:
    """The length that the unwrapped phase gives."""
    # Unwrapping a running median keeps a glitch from adding a turn.
    turned = np.exp(-1j * (np.angle(t) + line.beta0 * nominal))
    excess = np.unwrap(
        np.arctan2(*(running_median(part, 7, "mirror") for part in (turned.imag, turned.real)))
    )
    # A length error gives a phase proportional to β0: whole turns show as an intercept.
    excess -= 2 * np.pi * np.rint(np.polyfit(line.beta0, excess, 1)[1] / (2 * np.pi))
    return float(nominal + line.beta0 @ excess / (line.beta0 @ line.beta0))


def fit_wall_loss(t: Complexes, shape: Floats, length: float) -> float:
    """The attenuation in Np/m that, times `shape`, best explains |S21|. Never negative."""
    return max(0.0, float(np.median(-np.log(np.abs(t)) / shape)) / length)
