"""Solving a sweep again under another assumption, to see whether it then shows an ordinary material.

The measure of success is steadiness. Most materials change little across one band, whereas a mistake in the
data makes εr and μr swing. The `spread` of a quantity v is

    median |v − median v| / |median v|

over a few dozen points. `mistakes.py` says which assumptions are tried.
"""

from typing import NamedTuple

import numpy as np

from nrw._bench.closed_form import follow_phase, plain_material, position_free
from nrw._bench.method import Solution
from nrw._model.measurement import Measurement
from nrw._physics.noise import quick_median, spots
from nrw._physics.position import find_shift
from nrw._physics.types import Complexes, Floats, Mask
from nrw._quality.causality import LOWEST_ORDINARY, not_causal
from nrw._quality.check import relative_gain

# These thresholds are judgements.

#: In an ordinary material, εr or μr has a spread under this.
ORDINARY_SPREAD = 0.1
#: Its median negative loss tangent is under this, which leaves room for the errors of a bench.
_ORDINARY_GAIN = 0.03
#: Its median μ′ is above this. Ferrites above their resonance come well under 1.
_LOWEST_MU = 0.5

#: Lengths of empty line are tried at steps of this many radians at the top of the band.
_LENGTH_STEP = 0.1
#: At most about this many are tried, which bounds the time taken.
_MOST_LENGTHS = 400
#: The search runs this many steps below the shortest length that the data allow.
_STEPS_BELOW = 10
#: It runs this many steps above the longest.
_STEPS_ABOVE = 5
#: Then this many lengths are tried within a step on either side of the best.
_FINE_LENGTHS = 21
#: The weight of |ln |μr|| beside the spreads. Of equally steady lengths, it picks the one with μr nearest 1.
_PREFER_NONMAGNETIC = 0.02
#: What a length costs if it gives no ordinary material. It outweighs any ordinary spread.
_COST_IF_NOT_ORDINARY = 1.0


class Trials(NamedTuple):
    """How each of some changed sweeps comes out by the closed forms and the quick branch rule."""

    solution: Solution
    #: εr and μr at a few dozen points, on (εr or μr, trial, point).
    values: Complexes
    #: Their spreads, on (εr or μr, trial).
    spread: Floats
    #: Whether each trial looks like an ordinary passive material.
    ordinary: Mask


class EmptyLine(NamedTuple):
    """The d1 and d2, in metres, that make a sweep steadiest, and how it then comes out."""

    d1: float
    d2: float
    #: The spreads of εr and of μr.
    spread: Floats
    ordinary: bool


def spread(values: Complexes) -> Floats:
    """The median distance from the median, relative to the median."""
    centre = quick_median(values.real) + 1j * quick_median(values.imag)
    return quick_median(np.abs(values - centre[..., None])) / np.abs(centre)


def solve_trials(measurement: Measurement, from_both_ports: bool) -> Trials:
    """Solve each sweep of `measurement` afresh, whatever branch the user gave."""
    measurement = measurement._replace(branch=np.full(measurement.d1.shape, np.nan))
    gamma, t = position_free(measurement) if from_both_ports else measurement.side(1)
    solution = follow_phase(measurement, gamma, t, careful=False)
    found = plain_material(measurement, solution.gamma2, solution.u)

    values = np.stack([found.eps_r, found.mu_r])[..., spots(measurement.line.k0.size)]
    spreads = spread(values)
    eps_real, mu_real = quick_median(values.real)
    passive = (quick_median(relative_gain(values)) < _ORDINARY_GAIN).all(0)
    positive = (eps_real > LOWEST_ORDINARY) & (mu_real > _LOWEST_MU)
    steady = spreads.min(0) < ORDINARY_SPREAD
    causal = solution.settled | ~not_causal(measurement.line.k0, found.eps_r, found.mu_r)
    return Trials(solution, values, spreads, ordinary=passive & positive & steady & causal)


def find_empty_line(measurement: Measurement) -> EmptyLine:
    """Search for the empty line on either side of one sample.

    The two reflections give the sample's shift from the middle, (d1 − d2)/2. That leaves d1 + d2, which is
    tried on a coarse grid and then on a fine one.
    """
    line = measurement.line
    shift = _shift_from_middle(measurement)
    step = _LENGTH_STEP / line.beta0[-1]
    few_points = measurement.points(spots(line.k0.size))

    coarse_totals = _possible_totals(measurement, shift, step)
    rough_total, _ = _steadiest(few_points, coarse_totals, shift)
    _, found = _steadiest(few_points, rough_total + np.linspace(-step, step, _FINE_LENGTHS), shift)
    return found


def _shift_from_middle(measurement: Measurement) -> float:
    s = measurement.s
    if "s22" in s:
        front, back = s["s11"], s["s22"]
    else:
        # A slab of low loss reflects in quadrature with what it transmits. So −S11²/S21² turns with the
        # shift just as S11/S22 does.
        front, back = -(s["s11"] ** 2), s["s21"] ** 2
    return find_shift(measurement.line.beta0, front, back).metres[0]


def _possible_totals(measurement: Measurement, shift: float, step: float) -> Floats:
    """The values of d1 + d2 that are worth trying."""
    # The group delay of S21 is that of the empty line and the sample together, so it gives an upper limit.
    phase = -np.unwrap(np.angle(measurement.s["s21"][0]))
    longest = 0.0
    if np.isfinite(phase).all():
        longest = float(np.polyfit(measurement.line.beta0, phase, 1)[0])
    # Neither d1 nor d2 is negative, so twice the shift is a lower limit.
    shortest = min(2 * abs(shift) - _STEPS_BELOW * step, longest - step)
    shortest = max(longest - _MOST_LENGTHS * step, shortest, -_STEPS_BELOW * step)
    return np.arange(shortest, max(longest, shortest) + _STEPS_ABOVE * step, step)


def _steadiest(measurement: Measurement, totals: Floats, shift: float) -> tuple[float, EmptyLine]:
    """The best of these `totals` of d1 + d2, and what it gives."""
    d1 = totals[:, None] / 2 + shift
    d2 = totals[:, None] / 2 - shift
    copies = measurement.rows(np.zeros(totals.size, int))
    trials = solve_trials(copies._replace(d1=d1, d2=d2), from_both_ports=True)

    gain = np.maximum(quick_median(relative_gain(trials.values)), 0).sum(0)
    magnetism = np.abs(np.log(quick_median(np.abs(trials.values[1]))))
    cost = trials.spread.sum(0) + gain + _PREFER_NONMAGNETIC * magnetism
    cost[~trials.ordinary] += _COST_IF_NOT_ORDINARY
    best = int(np.nan_to_num(cost, nan=np.inf).argmin())
    found = EmptyLine(d1[best, 0], d2[best, 0], trials.spread[:, best], bool(trials.ordinary[best]))
    return totals[best], found
