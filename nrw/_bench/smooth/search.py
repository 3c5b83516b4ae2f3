"""The rules of selection: which start, resonances, branch and lengths. The package's docstring lists them."""

from itertools import product
from typing import NamedTuple

import numpy as np

from nrw._bench.errors import LARGEST_RIPPLE, SOLVER_RIPPLE, TYPICAL_RIPPLE, Bench
from nrw._bench.smooth.curves import resonances_in
from nrw._bench.smooth.problem import CurveFit, CurveProblem
from nrw._bench.smooth.resonances import resonance_trials
from nrw._bench.smooth.start import StartingCurves
from nrw._bench.sweep_model import (
    FORWARD,
    GEOMETRY_OFFSETS,
    NO_OFFSETS,
    REFLECTION,
    TRANSMISSION,
    SweepModel,
    offsets_among,
)
from nrw._bench.tolerances import Tolerances
from nrw._bench.unfollowed import unfollowed_points
from nrw._physics.types import Complexes, Mask

#: The lead in `CurveFit.score` that decides between two fits. It is odds of e⁶, or 400 to 1. A judgement.
_DECISIVE_LEAD = 12.0
#: Bins for each radian that β2δ rises, so that the echoes in the sample turn little within one. A judgement.
_BINS_PER_RADIAN = 4
#: The most bins that this asks for, which bounds the cost. A judgement.
_MOST_BINS = 1024

# The position.

#: A sample that seems to lie more than this many tolerances from its stated place is far. A judgement.
_FAR_SHIFT = 4.0
#: A far place is believed only of a reflection that is this many times the ripple. A judgement.
_CLEAR_REFLECTION = 6.0

# Resonances.

#: A resonance is fitted if it promises to lower χ² by this much. A judgement.
_PROMISING_FALL = 8.0
#: It is kept if χ² then does fall by this much, and the next condition holds too. A judgement.
_CONVINCING_FALL = 30.0
#: It must change some S-parameter by this many times the ripple. A judgement.
_DISTINCT_CHANGE = 3.5
#: The most resonances in εr and μr together. A judgement.
_MOST_RESONANCES = 4
#: In S. A smaller misfit is the rounding of a solver's file, and needs no resonance. A judgement.
_EXACT_FIT = SOLVER_RIPPLE / 100

# Restarts.

#: A fit needs a restart if an offset of the geometry exceeds this many tolerances. A judgement.
_UNUSUAL_OFFSET = 2.5
#: Or if a curve is this many times steeper than its loss accounts for. A judgement.
_UNUSUAL_SLOPE = 5.0
#: In S. Or if it leaves more ripple than this. A judgement.
_UNUSUAL_RIPPLE = 1.5 * TYPICAL_RIPPLE
#: The errors of d1 and d2 that a restart tries, in radians of empty line at the top of the band. A judgement.
_FAR_OFFSETS = np.linspace(-1.2, 1.2, 9)
#: The slope s of its starting curves, which are thus too stiff to hide a wrong length. A judgement.
_STIFF_SLOPE = 0.01

# The verdict.

#: Curves that miss this share of the band cannot be trusted in the rest. A judgement.
_MOST_UNFOLLOWED = 0.3
#: The scatter of S21 about a fit, noise included, may be this many times the largest ripple. A judgement.
SCATTER_PER_RIPPLE = 3
#: Held lengths fit as well as free ones if the bench's level rises by less than this factor. A judgement.
_SAME_LEVEL = 1.01
#: Their curves must also be steeper by less than this factor. A judgement.
_SAME_SLOPE = 2


class SmoothResult(NamedTuple):
    """The best curves through one sweep, and the doubts about them."""

    #: The fit that gives εr and μr.
    best: CurveFit
    #: The fit that gives the error bars. It is the same, unless `best` holds the lengths as stated.
    free: CurveFit
    #: The points that the curves do not describe.
    unfollowed: Mask
    #: Whether the transmission fits, but the only reflection does not.
    poor_reflection: bool
    #: The turns from the starting branch to this one.
    turns: int
    #: The turns from this one to another that fits about as well: 0 if none does, None if none was tried.
    rival: int | None


def fit_smooth(
    sweep: SweepModel,
    phase: Complexes,
    tolerances: Tolerances,
    other_turns: tuple[int, ...] = (),
    doubtful: bool = False,
) -> SmoothResult:
    """Fit from the closed forms nearest `phase`, which is a rough β2δ at each point.

    A tolerance for "shift" says that d1 and d2 are only roughly known, and may be searched for.
    The branches `other_turns` away are tried too if this one is `doubtful`, or fits badly.
    """
    fit, start = _first_fit(sweep, phase, tolerances)
    fit = _with_resonances(fit)
    if _needs_restart(fit):
        fit = _replaced_if_beaten(fit, fit.problem.fit(start.resonant()))
    if tolerances.get("shift") and _needs_restart(fit):
        fit = _replaced_if_beaten(fit, _with_far_lengths(fit, start))
    turns, rival = 0, None
    if other_turns and (doubtful or _needs_restart(fit)):
        fit, turns, rival = _on_best_branch(fit, start, other_turns)

    unfollowed = unfollowed_points(fit.bench, fit.residual, fit.level)
    if 0 < unfollowed.mean() < _MOST_UNFOLLOWED:
        fit = _without(fit, unfollowed)
    ripple = fit.bench.relative_ripple(fit.level)
    fits_at_all = _misfit(fit, sweep.has_s22) < LARGEST_RIPPLE
    if unfollowed.mean() >= _MOST_UNFOLLOWED or not fits_at_all:
        unfollowed = np.ones_like(unfollowed)
    poor_reflection = bool(fits_at_all and not sweep.has_s22 and ripple[REFLECTION] > LARGEST_RIPPLE)

    best = _with_stated_lengths(fit) if ripple.max() < SOLVER_RIPPLE else fit
    return SmoothResult(best, fit, unfollowed, poor_reflection, turns, rival)


def _first_fit(
    sweep: SweepModel, phase: Complexes, tolerances: Tolerances
) -> tuple[CurveFit, StartingCurves]:
    """A fit with the sample where S11/S22 puts it, or at its stated place if that one is far and doubtful."""
    bin_count = int(min(_BINS_PER_RADIAN * np.ptp(np.nan_to_num(phase.real)), _MOST_BINS))

    def fit_at(shift: float) -> tuple[CurveFit, StartingCurves]:
        bench = Bench(sweep.moved(shift), tolerances, bin_count)
        start = StartingCurves(bench, phase)
        return CurveProblem(bench).fit(start.plain()), start

    tolerance = tolerances.get("shift", 0.0)
    shift = sweep.apparent_shift() if tolerance else 0.0
    moved, moved_start = fit_at(shift)
    if abs(shift) <= _FAR_SHIFT * tolerance:
        return moved, moved_start

    # Ripple can misplace a faint reflection, and a quarter of a wavelength away εr and μr change places.
    stated, stated_start = fit_at(0.0)
    reflection = np.nanmean(abs(sweep.measured[REFLECTION]))
    if reflection > _CLEAR_REFLECTION * moved.level.ripple[REFLECTION].mean() and _beats(moved, stated):
        return moved, moved_start
    return stated, stated_start


def _beats(challenger: CurveFit, fit: CurveFit) -> bool:
    return challenger.score < fit.score - _DECISIVE_LEAD


def _replaced_if_beaten(fit: CurveFit, challenger: CurveFit) -> CurveFit:
    return _with_resonances(challenger) if _beats(challenger, fit) else fit


def _with_resonances(fit: CurveFit) -> CurveFit:
    """Add resonances for as long as each improves the fit convincingly."""
    while len(resonances_in(fit.values)) < _MOST_RESONANCES and fit.level.rms.max() > _EXACT_FIT:
        richer = _with_one_more_resonance(fit)
        if richer is None:
            break
        fit = richer
    return fit


def _with_one_more_resonance(fit: CurveFit) -> CurveFit | None:
    for trial in resonance_trials(fit):
        if trial.expected_fall > _PROMISING_FALL:
            richer = fit.problem.fit(trial.values, fit.slopes)
            if _is_convincing(richer, fit) or _beats(richer, fit):
                return richer
    return None


def _is_convincing(richer: CurveFit, fit: CurveFit) -> bool:
    """Whether the resonance that `richer` adds is more than the ripple that it leaves could have caused."""
    bench, level = fit.bench, richer.level
    fall = bench.chi_square(fit.residual, level) - bench.chi_square(richer.residual, level)
    change = abs(fit.residual - richer.residual).max()
    return bool(fall > _CONVINCING_FALL and change > _DISTINCT_CHANGE * level.ripple[REFLECTION].mean())


def _needs_restart(fit: CurveFit) -> bool:
    """Whether the fit has lengths, slopes, gain or a ripple that an ordinary measurement would not."""
    curves, tolerances = fit.problem.binned_curves, fit.bench.tolerances
    for name in GEOMETRY_OFFSETS:
        if np.any(abs(fit.values[name]) > _UNUSUAL_OFFSET * tolerances.get(name, 0)):
            return True
    return bool(
        np.any(fit.slopes > _UNUSUAL_SLOPE * curves.causal_slopes(fit.values))
        or curves.gain_penalty(fit.values) > _DECISIVE_LEAD
        or fit.bench.relative_ripple(fit.level).max() > _UNUSUAL_RIPPLE
    )


def _with_far_lengths(fit: CurveFit, start: StartingCurves) -> CurveFit:
    """The best fit if d1 and d2 may lie far from the stated ones."""
    bench = fit.bench
    errors = _FAR_OFFSETS / bench.sweep.measurement.line.beta0[-1]
    loose = {**bench.tolerances, "d1": errors[-1] / 2, "d2": errors[-1] / 2}
    problem = CurveProblem(Bench(bench.sweep, loose, bench.bins.count))
    if bench.sweep.has_s22:
        # S11/S22 has placed the sample, so only d1 + d2 is open.
        pairs = [(error / 2, error / 2) for error in errors]
    else:
        # The wave passes d2 only once, so steps of twice the size will do for it.
        pairs = list(product(errors, errors[::2]))
    starts = [start.plain({**NO_OFFSETS, "d1": d1, "d2": d2}, slope=_STIFF_SLOPE) for d1, d2 in pairs]
    closest = min(starts, key=lambda values: float(np.linalg.norm(problem.residual(values))))
    return min(problem.fit(closest), problem.fit(fit.values, fit.slopes), key=lambda one: one.score)


def _on_best_branch(
    fit: CurveFit, start: StartingCurves, other_turns: tuple[int, ...]
) -> tuple[CurveFit, int, int]:
    """The fit on the best branch, the turns to that, and the turns from there to a close rival, or 0."""
    offsets = offsets_among(fit.values)
    phase = np.nanmedian(start.phase.real)
    # A branch on which the phase is negative would be a wave that runs backwards.
    fits = {n: fit.problem.fit(start.plain(offsets, n)) for n in other_turns if phase + 2 * np.pi * n > 0}
    fits[0] = fit
    scores = {n: one.score for n, one in fits.items()}
    with_head_start = scores | {0: scores[0] - _DECISIVE_LEAD}
    best = min(fits, key=lambda n: with_head_start[n])
    rivals = [n - best for n in fits if n != best and scores[n] < scores[best] + _DECISIVE_LEAD]
    if best != 0:
        fit = _with_resonances(fits[best])
    return fit, best, rivals[0] if rivals else 0


def _without(fit: CurveFit, points: Mask) -> CurveFit:
    """The fit made again without these points."""
    bench = fit.bench
    rest = Bench(bench.sweep.without(points), bench.tolerances, bench.bins.count)
    return CurveProblem(rest).fit(fit.values, fit.slopes)


def _misfit(fit: CurveFit, has_s22: bool) -> float:
    """The misfit as a size of ripple. A lone S11 is not counted, as εr·μr survives its faults."""
    ripple = fit.bench.relative_ripple(fit.level)
    worst = ripple.max() if has_s22 else ripple[TRANSMISSION]
    return max(worst, fit.residual[TRANSMISSION, FORWARD].std() / SCATTER_PER_RIPPLE)


def _with_stated_lengths(free: CurveFit) -> CurveFit:
    """The fit with the geometry held as stated, if that is as good as the `free` one."""
    bench = free.bench
    tolerances = {name: value for name, value in bench.tolerances.items() if name not in GEOMETRY_OFFSETS}
    problem = CurveProblem(Bench(bench.sweep, tolerances, bench.bins.count))
    held = problem.fit({**free.values, **NO_OFFSETS}, free.slopes)
    as_close = np.all(held.level.rms < _SAME_LEVEL * free.level.rms + SOLVER_RIPPLE)
    as_smooth = np.all(held.slopes < _SAME_SLOPE * free.slopes)
    return held if as_close and as_smooth else free
