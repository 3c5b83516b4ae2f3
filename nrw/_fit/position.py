"""Where one sample sits in its holder, and how much empty line there is around it.

A uniform slab reflects alike from both sides, so S11/S22 = e^{−j2β0(d1−d2)} gives its position whatever its
material. The sum d1 + d2 does not show in that ratio. But if μr = 1, each point has two complex equations for
one complex unknown, and the spare one fixes the sum.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nrw._bench.closed_form import follow_phase, position_free, shift_of
from nrw._bench.gauss_newton import gauss_newton
from nrw._bench.least_squares import Parameter, least_squares
from nrw._bench.level import errors_of_layers, tolerances
from nrw._errors import InputError
from nrw._messages import Option, Tool
from nrw._methods.nonmagnetic import position_free_misses
from nrw._model.measurement import Measurement
from nrw._model.units import format_length
from nrw._physics.position import find_shift
from nrw._physics.types import Complexes, Floats, Integers

# These limits are judgements, set so that the real benches that we know pass them.
#: Fewer points than this cannot tell a position from one a quarter of a wavelength away.
FEWEST_POINTS = 5
#: The rms |S11| below which the phase of S11/S22 is that of the bench's ripple.
_LEAST_REFLECTION = 0.02
#: The rms phase of S11/S22, in degrees, that a uniform slab may leave unexplained.
_LARGEST_PHASE_RESIDUAL = 20.0
#: The ratio by which the mean |S11| and |S22| of a uniform slab may differ.
_LARGEST_RATIO = 1.25
#: The rms misfit of the S-parameters, beyond twice the noise, that μr = 1 may leave.
_LARGEST_MISFIT = 0.03
#: d1 + d2 is sought within this many radians of empty line; beyond, other permittivities fit as well.
_REACH = 1.2
#: The values of d1 + d2 that are tried within that reach.
_LENGTHS_TRIED = 41
#: They are tried on about this many points of the sweep.
_POINTS_TRIED = 101
#: The best length is distinct if, this many tried lengths away, the misfit has risen by half.
_DISTINCT_WITHIN = 5
#: The scale of its finite differences, in reaches. It makes their step a thousandth of the reach.
_SCALE_PER_REACH = 100
#: It is refined until a step would gain less than this share of the sum of squares.
_RELATIVE_TOLERANCE = 1e-10


class Position(NamedTuple):
    """Where a sample was found."""

    #: From its stated place towards port 2, in metres.
    shift: float
    #: The standard uncertainty of that.
    uncertainty: float
    #: The rms phase of S11/S22 that is left, in degrees.
    residual: float


def find_position(name: str, one: Measurement) -> Position:
    """The position of the sample called `name`. Raises InputError if the sweep does not show one."""
    # Among layers, only at the right place does the sample itself look the same from both sides.
    among_layers = shift_of(one).item() if one.layers else 0.0
    placed = one.moved(among_layers)
    front, back = placed.side(1)[0], placed.side(2)[0]
    _check_reflects(name, front, back)

    shift, uncertainty, residual, unique = (
        values.item() for values in find_shift(one.line.beta0, front, back)
    )
    residual = float(np.degrees(residual))
    _check_symmetric(name, one, front, back, residual)
    if not unique:
        raise InputError(
            f"The band of {name!r} is too narrow to tell its position from one a quarter of a wavelength "
            "away. Sweep the whole band."
        )
    if not one.layers:
        return Position(shift, uncertainty, residual)

    for key, error in errors_of_layers(one):
        with_error = one._replace(layers={**one.layers, key: one.layers[key] + error})
        uncertainty = math.hypot(uncertainty, shift_of(with_error).item() - among_layers)
    return Position(among_layers, uncertainty, residual)


def with_uncertainty_of_length(position: Position, one: Measurement) -> Position:
    """Among layers the position depends on d1 + d2, so the tolerance of that adds to its uncertainty."""
    # d1 and d2 have the same tolerance, and independent errors.
    tolerance = np.sqrt(2) * tolerances(one)["d1"].item()
    moves_by = shift_of(lengthened(one, tolerance)).item() - position.shift
    return position._replace(uncertainty=math.hypot(position.uncertainty, moves_by))


def lengthened(one: Measurement, extra: Floats | float) -> Measurement:
    """With d1 + d2 longer by `extra`, half on each side."""
    return one._replace(d1=one.d1 + extra / 2, d2=one.d2 + extra / 2)


def find_extra_length(name: str, one: Measurement) -> tuple[float, float]:
    """The addition to d1 + d2 with which μr = 1 fits best, and the rms misfit of the S-parameters then."""
    solution = follow_phase(one, *position_free(one), nonmagnetic=True)
    sound = np.flatnonzero(solution.flags[0] == 0)
    if sound.size < FEWEST_POINTS:
        sound = np.arange(one.line.k0.size)

    def misses(extra: Floats, at: Integers) -> Complexes:
        """What the best εr at each point leaves of T and of half of T² − Γ², for each extra length."""
        some = one.points(at)
        gamma, t = position_free(lengthened(some, extra[:, None]), solution.gamma[:, at])
        equations = partial(position_free_misses, some, gamma, t)
        return equations(gauss_newton(equations, np.broadcast_to(solution.u[:, at], t.shape)))

    reach = _REACH / one.line.beta0[-1]
    tried = np.linspace(-reach, reach, _LENGTHS_TRIED)
    few = sound[:: max(1, sound.size // _POINTS_TRIED)]
    misfits = np.sqrt(2 * np.nanmean(abs(misses(tried, few)) ** 2, axis=(0, 2)))
    best = int(np.nanargmin(misfits))
    refined = least_squares(
        lambda values: np.nan_to_num(misses(np.array([values["extra"]]), sound)),
        {"extra": Parameter(tried[best], min=-reach, max=reach, scale=_SCALE_PER_REACH * reach)},
        tolerance=_RELATIVE_TOLERANCE * sound.size * misfits[best] ** 2,
    )
    misfit = float(np.sqrt(refined.chi_square / sound.size))

    at_end_of_reach = best in (0, _LENGTHS_TRIED - 1)
    too_poor = misfit > _LARGEST_MISFIT + 2 * solution.noise.item()
    rise = misfits.take([best - _DISTINCT_WITHIN, best + _DISTINCT_WITHIN], mode="clip").max() - misfit
    if at_end_of_reach or too_poor or not rise > misfit / 2:
        raise InputError(
            f"No d1 + d2 within {format_length(reach)} of the nominal makes μr = 1 fit {name!r} distinctly "
            f"(misfit {misfit:.2g}). The sample is magnetic, or the thickness or fixture is wrong. "
            "Leave out ",
            Option("nonmagnetic", True, of="locate"),
            ", and use ",
            Tool("calibrate"),
            " on the empty holder instead.",
        )
    return float(refined.values["extra"]), misfit


def _check_reflects(name: str, front: Complexes, back: Complexes) -> None:
    reflection = float(np.sqrt(np.mean(np.abs(front * back))))
    if reflection < _LEAST_REFLECTION:
        raise InputError(
            f"{name!r} hardly reflects (|S11| about {reflection:.2g}), so its position cannot be determined. "
            "Keep the measured d1 and d2; ",
            Option("method", "invariant"),
            " needs only their sum.",
        )


def _check_symmetric(name: str, one: Measurement, front: Complexes, back: Complexes, residual: float) -> None:
    sizes = np.abs(front).mean(), np.abs(back).mean()
    if residual > _LARGEST_PHASE_RESIDUAL or not max(sizes) < _LARGEST_RATIO * min(sizes):
        layers = ", between the layers stated" if one.layers else ""
        raise InputError(
            f"No position explains S11/S22 of {name!r} (residual {residual:.2g}°, mean |S11| {sizes[0]:.2f}, "
            f"|S22| {sizes[1]:.2f}). Check the fixture, and that the sample is one uniform slab that "
            f"reflects above the noise{layers}."
        )
