"""From one sweep and a rough phase through the sample to smooth εr and μr: the choices to be made."""

from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from nrw._bench.errors import HOPELESS, IDEAL, ORDINARY, Bench, Tolerances
from nrw._bench.smooth.curves import resonances
from nrw._bench.smooth.problem import Problem, State
from nrw._bench.smooth.start import Start
from nrw._bench.sweep_model import DIMENSIONS, MOVES, NO_OFFSETS, SweepModel
from nrw._physics.types import Complexes, Floats, Mask

#: The fall in χ² for which a resonance is tried, and for which it is kept if it also changes the
#: S-parameters by this many times the ripple.
_PROMISING, _CONVINCING, _DISTINCT = 8.0, 30.0, 3.5
_MOST_RESONANCES = 4
#: The lead in `State.score` that decides between two fits.
_DECISIVE = 12.0
#: Other starts are tried if a length moves by more than this many tolerances, a curve is this many
#: times steeper than its loss allows, or the ripple is this many times the ordinary.
_STRAINED_LENGTH, _STRAINED_SLOPE, _STRAINED_RIPPLE = 2.5, 5.0, 1.5
#: A sample that seems to lie this many tolerances from its stated place must fit better there, and
#: reflect this many times the ripple.
_FAR_SHIFT, _CLEAR_REFLECTION = 4.0, 6.0
#: The search for far lengths: radians of empty line at the top of the band, and the slope of curves
#: too stiff to hide a wrong length.
_FAR_OFFSETS, _STIFF = np.linspace(-1.2, 1.2, 9), 0.01
#: Curves that miss more than this share of the band cannot be trusted in the rest.
_MOSTLY = 0.3
#: Bins for each radian that the phase rises, so that the echoes in the sample turn little within one.
_BINS_PER_RADIAN, _MOST_BINS = 4, 1024


class Smooth(NamedTuple):
    """The best fit to one sweep."""

    state: State
    #: The same with the lengths free, where `state` holds them as stated.
    free: State
    #: The points that the curves do not describe.
    unfollowed: Mask
    #: Whether the transmission fits, but the only reflection does not.
    poor_reflection: bool
    #: The turns from the starting branch to this one.
    turns: int
    #: The turns from this one to another that fits about as well: 0 if none does, None if none was tried.
    rival: int | None

    def lengths(self) -> tuple[Floats, Floats]:
        """The thickness, d1 and d2 found, and their standard uncertainties."""
        fit = self.free.fit
        mix = np.zeros((3, fit.precision.size))
        for name in MOVES.keys() & fit.rows.keys():
            mix[:, fit.rows[name].start] = MOVES[name]
        found, freed = (one.problem.sweep_model.lengths(one.fit.values) for one in (self.state, self.free))
        return found, np.sqrt(np.sum((mix @ fit.covariance) * mix, axis=1) + (freed - found) ** 2)


def fit_smooth(
    sweep_model: SweepModel,
    phase: Complexes,
    tolerances: Tolerances,
    turns: tuple[int, ...] = (),
    doubtful: bool = False,
) -> Smooth:
    """Fit from the closed forms nearest `phase`, a rough β2δ at each point.

    A tolerance for "shift" says that d1 and d2 are only roughly known, and may be searched for.
    The branches `turns` away are tried too if this one is `doubtful`, or fits badly.
    """
    movable = bool(tolerances.get("shift"))
    bins = int(min(_BINS_PER_RADIAN * np.ptp(np.nan_to_num(phase.real)), _MOST_BINS))
    shift, turned, rival = sweep_model.shift() if movable else 0.0, 0, None
    # Ripple misplaces a faint reflection; a quarter of a wavelength away, εr and μr change places.
    places = (0.0, shift) if abs(shift) > _FAR_SHIFT * tolerances.get("shift", 0.0) else (shift,)
    benches = [Bench(sweep_model.moved(place), tolerances, bins) for place in places]
    starts = [Start(bench, phase) for bench in benches]
    states = [Problem(bench).settle(start.plain()) for bench, start in zip(benches, starts, strict=True)]
    distinct = np.nanmean(abs(sweep_model.s[0])) > _CLEAR_REFLECTION * states[-1].level.ripple[0].mean()
    far = int(distinct and states[-1].score < states[0].score - _DECISIVE)
    state, start = _with_resonances(states[far]), starts[far]
    if _strained(state):
        state = _better(state, state.problem.settle(start.resonant()))
    if movable and _strained(state):
        state = _better(state, _with_far_lengths(state, start))
    if turns and (doubtful or _strained(state)):
        state, turned, rival = _on_best_branch(state, start, turns)

    bench = state.problem.bench
    unfollowed = bench.unfollowed(state.residual, state.level)
    if 0 < unfollowed.mean() < _MOSTLY:
        rest = Bench(bench.sweep_model.without(unfollowed), bench.tolerances, bins)
        state = Problem(rest).settle(state.fit.values, state.slopes)
    ripple = state.problem.bench.relative_ripple(state.level)
    one_sided = not sweep_model.two_sided
    worst = max(ripple[int(one_sided) :].max(), state.residual[1, 0].std() / 3)
    if unfollowed.mean() >= _MOSTLY or not worst < HOPELESS:
        unfollowed = np.ones_like(unfollowed)
    poor_reflection = bool(one_sided and ripple[0] > HOPELESS > worst)
    held = _as_stated(state) if ripple.max() < IDEAL else state
    return Smooth(held, state, unfollowed, poor_reflection, turned, rival)


def _better(state: State, other: State) -> State:
    return _with_resonances(other) if other.score < state.score - _DECISIVE else state


def _with_resonances(state: State) -> State:
    """Add resonances while each improves the fit convincingly."""
    problem = state.problem
    while len(resonances(state.fit.values)) < _MOST_RESONANCES and state.level.rms.max() > IDEAL / 100:
        trials = (values for gain, values in problem.resonance_trials(state) if gain > _PROMISING)
        for richer in (problem.settle(values, state.slopes) for values in trials):
            before, after = (problem.bench.chi_square(one.residual, richer.level) for one in (state, richer))
            change = abs(state.residual - richer.residual).max()
            convincing = before - after > _CONVINCING and change > _DISTINCT * richer.level.ripple[0].mean()
            if convincing or richer.score < state.score - _DECISIVE:
                state = richer
                break
        else:
            break
    return state


def _strained(state: State) -> bool:
    """Whether the fit needs lengths, slopes, gain or a ripple that an ordinary measurement would not."""
    bench, curves, values = state.problem.bench, state.problem.binned_curves, state.fit.values
    return bool(
        any(np.any(abs(values[n]) > _STRAINED_LENGTH * bench.tolerances.get(n, 0)) for n in DIMENSIONS)
        or np.any(state.slopes > _STRAINED_SLOPE * curves.causal_slopes(values))
        or curves.activity(values) > _DECISIVE
        or bench.relative_ripple(state.level).max() > _STRAINED_RIPPLE * ORDINARY
    )


def _with_far_lengths(state: State, start: Start) -> State:
    """The best fit if d1 and d2 may lie far from the stated ones."""
    bench = state.problem.bench
    offsets = _FAR_OFFSETS / bench.sweep_model.line.beta0[-1]
    loose = {**bench.tolerances, "d1": offsets[-1] / 2, "d2": offsets[-1] / 2}
    problem = Problem(Bench(bench.sweep_model, loose, bench.bins.count))
    pairs = (
        [(x / 2, x / 2) for x in offsets] if bench.sweep_model.two_sided else product(offsets, offsets[::2])
    )
    starts = [start.plain({**NO_OFFSETS, "d1": d1, "d2": d2}, slope=_STIFF) for d1, d2 in pairs]
    best = min(starts, key=lambda values: float(np.linalg.norm(problem.residual(values))))
    return min(problem.settle(best), problem.settle(state.fit.values, state.slopes), key=attrgetter("score"))


def _on_best_branch(state: State, start: Start, turns: tuple[int, ...]) -> tuple[State, int, int]:
    """The best of this branch and those `turns` away, its turns, and the turns from it to a close rival."""
    offsets = {name: state.fit.values[name] for name in NO_OFFSETS}
    forward = [n for n in turns if np.nanmedian(start.phase.real) + 2 * np.pi * n > 0]
    states = {n: state.problem.settle(start.plain(offsets, n)) for n in forward} | {0: state}
    best = min(states, key=lambda n: states[n].score - _DECISIVE * (n == 0))
    rivals = [n - best for n in states if n != best and states[n].score < states[best].score + _DECISIVE]
    return _with_resonances(states[best]) if best else state, best, rivals[0] if rivals else 0


def _as_stated(state: State) -> State:
    """Data without ripple are a solver's, whose lengths are exact: hold them, if that fits as well."""
    bench = state.problem.bench
    exact = {name: tolerance for name, tolerance in bench.tolerances.items() if name not in DIMENSIONS}
    problem = Problem(Bench(bench.sweep_model, exact, bench.bins.count))
    held = problem.settle({**state.fit.values, **NO_OFFSETS}, state.slopes)
    as_good = np.all(held.level.rms < 1.01 * state.level.rms + IDEAL) and np.all(
        held.slopes < 2 * state.slopes
    )
    return held if as_good else state
