"""Fitting one material: the starts to try, the model, its uncertainty and the verdict on it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nrw._bench.errors import HOPELESS, NEGLIGIBLE
from nrw._bench.least_squares import as_real
from nrw._bench.smooth.errors import variances
from nrw._fit.dispersion.model import Model, gradient, size
from nrw._fit.dispersion.problem import Problem
from nrw._fit.dispersion.sample import Sample
from nrw._fit.dispersion.search import Wish
from nrw._fit.dispersion.shorted import ShortedLines
from nrw._physics.types import Complexes, Floats, Mask

#: A model is wrong if its χ² exceeds that of smooth curves by this: it misses by about the ripple again.
_WRONG = 60.0
#: With no smooth curves to compare with, it is wrong if it leaves more ripple than this.
_WORST_RIPPLE = 0.025
#: With no smooth curves to show the bench, data that leave this much ripple are a real bench's.
_RIPPLED = 0.004
#: The parameters that a real material may have, and those by which noise may tip the choice of terms.
_PLAUSIBLE, _SPARE = 13, 1
#: The ripple that the rounding of a file and the end of the iteration may leave.
_ROUNDING = 1e-6
#: Two fits whose εr·μr differ by less than this share are on one branch.
_SAME_BRANCH = 0.02
#: Enough terms can mimic another branch: with this many more parameters it is no rival.
_MIMICRY = 3
#: Keeps a change that the curves hardly show from swelling the parameters' errors.
_RIDGE = 1e-4
#: A doubt that touches this share of the band touches the whole model.
MOSTLY = 0.75


class Fitted(NamedTuple):
    problem: Problem
    model: Model
    #: For each sample, the points that the model does not describe.
    poor: list[Mask]
    #: A fit on another branch that fits as well.
    rival: "Fitted | None" = None
    #: Whether shorted lines hardly show what was sought.
    blind: bool = False

    @property
    def wrong(self) -> float:
        """The share of the points that the model does not describe."""
        return float(np.concatenate(self.poor).mean())

    @property
    def distance(self) -> float:
        return float(np.concatenate(self.problem.distances(self.model)).mean())

    @property
    def ripple(self) -> float:
        return max(level.ripple.max() for level in self.problem.own_levels(self.model))

    @property
    def only_noise(self) -> bool:
        """Whether what the model leaves has no smooth part."""
        noise = max(level.noise.max() for level in self.problem.own_levels(self.model))
        return self.ripple < noise / 2 + _ROUNDING

    @property
    def product(self) -> Complexes:
        return self.problem.material(self.model, self.problem.frequency).prod(axis=0)


def fit_material(samples: Sequence[Sample], wishes: tuple[Wish, Wish]) -> Fitted:
    """One model for all of `samples`."""
    if all(sample.shorted for sample in samples):
        return _fit_shorted(samples, wishes)
    attempts = []
    for estimates in _starts(samples):
        attempts.append(_fit(samples, wishes, estimates))
        if all(_explained(sample, poor) for sample, poor in zip(samples, attempts[-1].poor, strict=True)):
            break
    best = min(attempts, key=lambda one: (one.wrong, one.distance))
    if all(sample.rival is None for sample in samples) or best.wrong == 1:
        return best
    estimates = [s.best_estimate if s.rival is None else s.estimate(s.rival) for s in samples]
    return _with_rival([best, _fit(samples, wishes, estimates)])


def deviations(fitted: Fitted, samples: Sequence[Sample]) -> Floats:
    """Independent one-sigma errors of the parameters, on (error, parameter).

    Those of least squares take the terms as right, which ripple leaves open. So on a real bench one more
    is the change that would bring the model nearest to the smooth curves, which assume no terms.
    """
    problem, model = fitted.problem, fitted.model
    errors, rows = problem.deviations(model), []
    for sample, setup in zip(samples, problem.setups, strict=True):
        if sample.smooth and not setup.held and problem.free.all():
            frequency, curves = sample.sweep_model.frequency, sample.smooth.state.material
            spread = np.sqrt(variances(sample.smooth)[-1, :4].reshape(2, 2, -1).sum(axis=1))
            changes = np.tensordot(errors, gradient(model, frequency), 1)
            both = np.concatenate([changes, [curves - problem.material(model, frequency)]]) / spread
            rows.append(as_real(both[..., ~sample.smooth.unfollowed].reshape(len(both), -1)))
    if not rows:
        return errors
    both = np.nan_to_num(np.concatenate(rows, axis=1), posinf=0, neginf=0)
    normal = both @ both.T / both.shape[1]
    shares = np.linalg.solve(normal[:-1, :-1] + _RIDGE * np.eye(len(errors)), normal[:-1, -1])
    return np.vstack([errors, shares @ errors])


def _fit_shorted(samples: Sequence[Sample], wishes: tuple[Wish, Wish]) -> Fitted:
    lines = ShortedLines([sample.sweep_model for sample in samples], [wish.fixed for wish in wishes])
    starts = lines.starts(np.array([sample.measurement.branch.item() for sample in samples]))
    best = _with_rival([_fit(samples, wishes, estimates) for estimates in starts])
    blind = lines.blind(best.problem.material(best.model, lines.frequency))
    return best._replace(blind=bool(blind.mean() > MOSTLY))


def _with_rival(fits: list[Fitted]) -> Fitted:
    """The best of fits from different branches, naming another that does as well. Ties go to the first."""

    def rank(one: Fitted) -> tuple[float, ...]:
        return one.wrong, one.distance * (one.wrong > 0), size(one.model) - _MIMICRY * (one is fits[0])

    best, *others = sorted(fits, key=rank)
    for other in others:
        distinct = np.median(abs(other.product / best.product - 1)) > _SAME_BRANCH
        if distinct and other.wrong <= best.wrong and size(other.model) < size(best.model) + _MIMICRY:
            return best._replace(rival=other)
    return best


def _explained(sample: Sample, poor: Mask) -> bool:
    """Whether the model misses nothing but stretches that smooth curves miss too."""
    return not poor.any() or bool(sample.smooth and sample.smooth.unfollowed.any() and not poor.all())


def _starts(samples: Sequence[Sample]) -> Iterator[list[Complexes]]:
    yield [sample.best_estimate for sample in samples]
    if all(sample.smooth and not sample.smooth.unfollowed.any() for sample in samples):
        return
    if any(sample.smooth for sample in samples):
        yield [sample.estimate() for sample in samples]
    # Across a notch the phase may have slipped a turn; the stretch on one side of it has not.
    for n in range(min(2, max(len(sample.pieces) for sample in samples))):
        yield [np.where(s.pieces[: n + 1][-1] if s.pieces else True, s.estimate(), np.nan) for s in samples]


def _fit(samples: Sequence[Sample], wishes: tuple[Wish, Wish], estimates: list[Complexes]) -> Fitted:
    """With the lengths as stated if that leaves only noise, as in a solver's data; else with them free."""

    def fitted(ideal: bool) -> Fitted:
        problem = Problem([sample.setup(ideal) for sample in samples], wishes)
        model = problem.best_model(problem.first_model(estimates))
        return Fitted(problem, model, [_poor(problem, model, index) for index in range(len(samples))])

    curves = [sample.smooth for sample in samples if sample.smooth]
    if any(one.free.level.ripple.max() > NEGLIGIBLE and not one.unfollowed.any() for one in curves):
        return fitted(ideal=False)
    if curves:
        held = fitted(ideal=True)
        return fitted(ideal=False) if held.wrong or held.ripple > NEGLIGIBLE else held
    if (free := fitted(ideal=False)).ripple > _RIPPLED:
        return free
    held = fitted(ideal=True)
    # Such data have no equation to spare, so enough terms can mimic a wrong length or a ripple.
    closer = held.only_noise and not free.only_noise and size(held.model) <= _PLAUSIBLE
    as_simple = held.ripple < NEGLIGIBLE and size(held.model) <= size(free.model) + _SPARE * held.only_noise
    return held if not held.wrong and (closer or as_simple) else free


def _poor(problem: Problem, model: Model, index: int) -> Mask:
    """The points of one sample that the model misses by more than its bench accounts for."""
    setup, residual = problem.setups[index], problem.residuals(model)[index]
    bench, level = setup.bench, setup.level(residual)
    excess, ordinary = setup.strain(level), residual[1, 0].std() < 3 * HOPELESS
    if setup.reference:
        allowed = level._replace(ripple=np.hypot(level.ripple, NEGLIGIBLE * bench.size))
        excess += bench.chi_square(residual, allowed) - bench.chi_square(setup.reference.residual, allowed)
    else:
        ordinary &= bench.relative_ripple(bench.level(residual)).max() < _WORST_RIPPLE
    return bench.unfollowed(residual, level) | (not (excess < _WRONG and ordinary))
