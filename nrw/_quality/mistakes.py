"""When a result looks unphysical, tries the usual mistakes to see whether one explains it."""

from typing import NamedTuple

import numpy as np

from nrw._bench.closed_form import follow_phase, plain_material, position_free
from nrw._bench.conventions import referred_to, with_other_polarity
from nrw._bench.method import Solution
from nrw._branch.search import Points, half_turn_fits_better
from nrw._model.fixtures import Waveguide
from nrw._model.flags import Flag
from nrw._model.measurement import Measurement
from nrw._physics.inverse import relative_impedance
from nrw._physics.noise import quick_median, spots
from nrw._physics.position import find_shift
from nrw._physics.renormalise import guide_impedances
from nrw._physics.types import Complexes, Floats, Integers, Mask
from nrw._quality.check import Evidence
from nrw._quality.checks.geometry import LOW, implausible
from nrw._quality.checks.noise import SOLVER_NOISE

_WORRYING = int(
    Flag.GAIN
    | Flag.DOUBTFUL_BRANCH
    | Flag.IMPLAUSIBLE
    | Flag.MAGNETIC_SAMPLE
    | Flag.POOR_REFLECTION
    | Flag.DIRECTIONS_DISAGREE
    | Flag.POOR_FIT
)
_FEWEST_POINTS = 5
#: The relative spread across the band of an ordinary εr or μr, and of one that is as good as constant.
_ORDINARY, _STEADY = 0.1, 0.02
#: A trial explains a sweep if it makes it this many times steadier.
_STEADIER = 4
#: An empty line is long from this many radians at the top of the band. Less is an error of position.
_LONG = 1.0
#: Lengths are tried at steps of this many radians, at most this many of them, and then more finely.
_LENGTH_STEP, _MOST_LENGTHS = 0.1, 400
#: Among lengths that give equally steady values, the one with μr nearest 1 is preferred by this weight.
_PREFER_UNITY = 0.02


class Trial(NamedTuple):
    """How each of some changed sweeps comes out by the closed forms and the quick branch rule."""

    solution: Solution
    #: εr and μr at a few dozen points, stacked, and their relative spread there.
    values: Complexes
    spread: Floats
    #: Whether they look like an ordinary passive material.
    ordinary: Mask


def likely_mistakes(evidence: Evidence) -> Integers:
    """For each sweep, the flag of the mistake that explains it, or 0."""
    measurement, solution, at = evidence.measurement, evidence.solution, evidence.spots
    mistakes = np.zeros(len(measurement.d1), int)
    if at.size < _FEWEST_POINTS or measurement.termination == "short":
        return mistakes
    eps_r, mu_r = evidence.found.eps_r[:, at], evidence.found.mu_r[:, at]
    if not evidence.method.magnetic or evidence.method.error_bars:
        eps_r, mu_r = plain_material(measurement.points(at), solution.gamma2[:, at], solution.u[:, at])[:2]
    worrying = (solution.flags[:, at] & _WORRYING != 0).mean(-1) > 0.25
    unphysical = (quick_median(eps_r.real) < LOW) | (quick_median(mu_r.real) < 0)
    # Renormalising scales μr up about tenfold and makes εr rise across the band.
    rising = (quick_median(np.abs(mu_r)) > 4) & (eps_r.real[:, -1] > 1.05 * eps_r.real[:, 0])
    # Where the quick rule is sure of another branch than the one given, that is the cause.
    overruled = solution.settled & np.isfinite(solution.runner_up)
    # Only a solver, whose data have no noise, can turn a port over and leave a plausible material.
    solver = (solution.noise_on_t < SOLVER_NOISE) & (evidence.facts.get("synthetic", 0) != 1)
    if solver.any():
        solver &= _spread(np.stack([eps_r, mu_r])).max(0) > _STEADY
    for row in np.flatnonzero(
        (worrying | unphysical | rising | ~solution.settled | solver) & ~overruled
    ).tolist():
        values = np.stack([eps_r[row], mu_r[row]])
        # A small error of geometry is enough to explain values that are nearly ordinary.
        near = (quick_median(values.real) > 0.6).all() and (_spread(values) < _ORDINARY).all()
        doubted = bool(worrying[row] or unphysical[row] or rising[row])
        explained = near and not (unphysical[row] or rising[row]) and "s11" in evidence.used
        one = measurement.rows([row])
        one = one._replace(s={name: s for name, s in one.s.items() if np.isfinite(s).all()})
        if not (solution.settled[row] and explained) and "s11" in one.s and "s21" in one.s:
            mistakes[row] = _mistake(evidence, row, one, values, bool(worrying[row]), doubted)
        if solver[row] and not mistakes[row] and evidence.method.magnetic and _half_turn_off(evidence, row):
            mistakes[row] = Flag.PORT_POLARITY
    solution.flags[mistakes == Flag.COARSE_PHASE_STEPS] |= Flag.COARSE_PHASE_STEPS
    return mistakes


def empty_line(measurement: Measurement) -> tuple[float, float, Floats, bool]:
    """The d1 and d2 that make one sweep steadiest, the spread of εr and μr then, and if they are ordinary."""
    line, s = measurement.line, measurement.s
    # Without S22: a slab of low loss reflects in quadrature with what it transmits.
    front, back = (s["s11"], s["s22"]) if "s22" in s else (-(s["s11"] ** 2), s["s21"] ** 2)
    shift = find_shift(line.beta0, front, back).metres[0]
    # The group delay of S21 is that of the empty line and the sample together.
    turned = -np.unwrap(np.angle(s["s21"][0]))
    longest = float(np.polyfit(line.beta0, turned, 1)[0]) if np.isfinite(turned).all() else 0.0
    step = _LENGTH_STEP / line.beta0[-1]
    shortest = max(
        longest - _MOST_LENGTHS * step, min(2 * abs(shift) - 10 * step, longest - step), -10 * step
    )
    totals = np.arange(shortest, max(longest, shortest) + 5 * step, step)
    some = measurement.points(spots(line.k0.size))
    for _ in range(2):
        halves = totals[:, None] / 2
        trial = _tried(some.rows([0] * totals.size)._replace(d1=halves + shift, d2=halves - shift), True)
        size = np.abs(trial.values)
        gain = np.maximum(quick_median(trial.values.imag / size), 0).sum(0)
        cost = (
            trial.spread.sum(0)
            + gain
            + _PREFER_UNITY * np.abs(np.log(quick_median(size[1])))
            + ~trial.ordinary
        )
        best = int(np.nan_to_num(cost, nan=np.inf).argmin())
        total, totals = totals[best], totals[best] + np.linspace(-step, step, 21)
    return total / 2 + shift, total / 2 - shift, trial.spread[:, best], bool(trial.ordinary[best])


def _mistake(
    evidence: Evidence, row: int, measurement: Measurement, values: Complexes, worrying: bool, doubted: bool
) -> int:
    """The flag of the mistake that explains one sweep's `values` of εr and μr. `worrying`: it has flags."""
    line, s = measurement.line, measurement.s
    changed = [s, {name: part.conj() for name, part in s.items()}, with_other_polarity(s)]
    if isinstance(guide := measurement.fixture, Waveguide):
        changed.append(referred_to(s, 50.0, guide_impedances(line, (guide.b or guide.a / 2) / guide.a)))
    stacked = {name: np.concatenate([trial[name] for trial in changed]) for name in s}
    again = _tried(
        measurement.rows([0] * len(stacked["s11"]))._replace(s=stacked), not evidence.method.directional
    )
    as_given, conjugate, reversed_port, renormalised = 0, 1, 2, slice(3, None)
    before = _spread(values) if "s11" in evidence.used else again.spread[:, as_given]
    negative_eps, negative_mu = quick_median(values.real) < 0

    steadier = again.spread.min(0) < min(_STEADY, before.min() / _STEADIER)
    if doubted and (again.ordinary & steadier)[renormalised].any() and (worrying or not negative_mu):
        return Flag.RENORMALISED
    steadier = again.spread[:, reversed_port].sum() < before.sum() / (2 if worrying else _STEADIER)
    if steadier and again.ordinary[reversed_port] and again.solution.settled[reversed_port]:
        return Flag.PORT_POLARITY
    if not doubted:
        return 0
    if worrying and measurement.d1 == measurement.d2 == measurement.fixture.length_error / 2:
        d1, d2, spread, ordinary = empty_line(measurement)
        if ordinary and (d1 + d2) * line.beta0[-1] > _LONG and spread.sum() < before.sum() / 2:
            return Flag.LONG_LINE

    # If μr were 1 the impedance would tell the phase, and so how fast it turns from point to point.
    turning = np.abs(
        line.beta0 * measurement.thickness[0] / relative_impedance(evidence.solution.gamma2[row])
    )
    step = quick_median((turning / line.k0)[1:] * np.diff(line.k0))
    followed = quick_median(np.abs(np.diff(again.solution.u.real[conjugate]))) > 0.8 * step
    if step > 2.5 and not (again.ordinary[conjugate] and followed):
        return Flag.COARSE_PHASE_STEPS
    steps = np.angle(s["s21"][0, 1:] * s["s21"][0, :-1].conj())
    advancing = (
        steps.sum() > 1 and (steps > 0).mean() > 0.6 and measurement.d1[0, 0] + measurement.d2[0, 0] > -1e-3
    )
    # Across a strong resonance a passive sample's phase advances too.
    if not ((again.ordinary[conjugate] or advancing) and (worrying or (negative_eps and negative_mu))):
        return 0
    # A phase that falls by most of a turn at each step looks like one that rises.
    return Flag.COARSE_PHASE_STEPS if quick_median(steps) > 1 else Flag.TIME_CONVENTION


def _half_turn_off(evidence: Evidence, row: int) -> bool:
    """The careful test of the polarity, for a material that is not steady either way."""
    measurement, one = evidence.measurement, evidence.solution.take(row, slice(None))
    exact = np.zeros(measurement.line.k0.size)
    points = Points(measurement.line, one.u, relative_impedance(one.gamma2), exact, exact)
    return half_turn_fits_better(points, float(measurement.thickness[row, 0]))


def _tried(measurement: Measurement, both_sides: bool) -> Trial:
    measurement = measurement._replace(branch=np.full(measurement.d1.shape, np.nan))
    solution = follow_phase(
        measurement, *(position_free(measurement) if both_sides else measurement.side(1)), careful=False
    )
    found = plain_material(measurement, solution.gamma2, solution.u)
    values = np.stack([found.eps_r, found.mu_r])[..., spots(measurement.line.k0.size)]
    passive = (quick_median(values.imag / np.abs(values)) < 0.03).all(0)
    positive = (quick_median(values[0].real) > LOW) & (quick_median(values[1].real) > 0.5)
    spread = _spread(values)
    causal = solution.settled | ~implausible(measurement, found)
    return Trial(solution, values, spread, passive & positive & (spread.min(0) < _ORDINARY) & causal)


def _spread(values: Complexes) -> Floats:
    """The median distance from the median, relative to it."""
    centre = quick_median(values.real) + 1j * quick_median(values.imag)
    return quick_median(np.abs(values - centre[..., None])) / np.abs(centre)
