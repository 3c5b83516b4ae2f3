"""The length, width and wall loss of a holder, from the transmission of it empty.

The phase of an empty holder of length L is −arg S21 = L·√(k0² − kc²). Its size gives L, and its curvature
across the band gives the cut-off kc, and so the width. The fit minimises the squared phase errors, first
plainly and then with outliers weighted down.
"""

from typing import NamedTuple

import numpy as np

from nrw._bench.bins import running_median
from nrw._bench.least_squares import Parameter, Values, least_squares
from nrw._physics.layers import scattering
from nrw._physics.line import Line
from nrw._physics.types import Complexes, Floats

#: Smooth errors do not average out, so a sweep counts as at most this many independent points. A judgement.
_MOST_INDEPENDENT_POINTS = 25
#: Beyond this many median residuals a point counts by its size and not its square. A judgement.
_OUTLIER = 4.0
#: In radians: a phase error too small to matter.
_NEGLIGIBLE_PHASE = 1e-9
#: The usual relative error of a guide's cut-off, by which the fit scales its steps.
_CUTOFF_SCALE = 0.01
#: This quantile of the phase errors is taken as free of glitches. A judgement.
_QUANTILE_OF_SOUND_POINTS = 0.97
#: A glitch is a point whose error is over this many times that quantile. A judgement.
_GLITCH = 3
#: The points in the running median that hides a glitch from the unwrapping. A judgement.
_MEDIAN_POINTS = 7


class HolderFit(NamedTuple):
    """The holder that explains the phase of S21 best."""

    #: In metres.
    length: float
    #: The cut-off wavenumber, in rad/m.
    kc: float
    #: The rms phase error that is left, in radians.
    residual: float
    #: The share of kc by which a phase error the size of the residual could move it.
    kc_uncertainty: float


def fit_holder(line: Line, t: Complexes, length: float, free_width: bool) -> HolderFit:
    """Fit the true length, and the cut-off if `free_width`, starting from the nominal `line` and `length`."""

    def phase_errors(values: Values, outlier: float = np.inf) -> Floats:
        """Their squares add up to the soft L1 loss, which grows only linearly beyond `outlier`."""
        empty = scattering(Line.at(line.frequency, line.kc * values["cutoff"]), [], values["length"])
        errors = np.nan_to_num(np.angle(t * empty.s21.conj()))
        return errors * np.sqrt(2 / (1 + np.hypot(1, errors / outlier)))

    start = {
        "length": Parameter(_rough_length(line, t, length), scale=1 / line.k0[-1]),
        "cutoff": Parameter(1.0, vary=free_width, scale=_CUTOFF_SCALE),
    }
    plain = least_squares(phase_errors, start, tolerance=_NEGLIGIBLE_PHASE**2)

    outlier = _OUTLIER * float(np.median(np.abs(plain.residual))) + _NEGLIGIBLE_PHASE
    start = {name: parameter._replace(value=plain.values[name]) for name, parameter in start.items()}
    robust = least_squares(
        lambda values: phase_errors(values, outlier), start, tolerance=_NEGLIGIBLE_PHASE**2
    )

    residual = _rms_without_glitches(phase_errors(robust.values))
    kc_uncertainty = 0.0
    if free_width:
        independent = min(_MOST_INDEPENDENT_POINTS, t.size - 2)
        kc_uncertainty = residual * np.sqrt(t.size / independent) * plain.deviation("cutoff").item()
    return HolderFit(
        length=float(robust.values["length"]),
        kc=float(line.kc * robust.values["cutoff"]),
        residual=residual,
        kc_uncertainty=float(kc_uncertainty),
    )


def fit_wall_loss(t: Complexes, shape: Floats, length: float) -> float:
    """The attenuation in Np/m that, times `shape`, best explains |S21|. Never negative."""
    return max(0.0, float(np.median(-np.log(np.abs(t)) / shape)) / length)


def _rms_without_glitches(errors: Floats) -> float:
    """A lone glitch does not count; errors over a stretch of the band do."""
    size = np.abs(errors)
    sound = size <= _GLITCH * np.quantile(size, _QUANTILE_OF_SOUND_POINTS)
    return float(np.sqrt(np.mean(size[sound] ** 2)))


def _rough_length(line: Line, t: Complexes, nominal: float) -> float:
    """The length that the unwrapped phase gives."""
    beyond_nominal = np.exp(-1j * (np.angle(t) + line.beta0 * nominal))
    # Unwrapping a running median keeps a glitch from adding a turn.
    real = running_median(beyond_nominal.real, _MEDIAN_POINTS, "mirror")
    imag = running_median(beyond_nominal.imag, _MEDIAN_POINTS, "mirror")
    excess = np.unwrap(np.arctan2(imag, real))
    # A length error gives a phase proportional to β0: whole turns show as an intercept.
    intercept = np.polyfit(line.beta0, excess, 1)[1]
    excess -= 2 * np.pi * np.rint(intercept / (2 * np.pi))
    return float(nominal + line.beta0 @ excess / (line.beta0 @ line.beta0))
