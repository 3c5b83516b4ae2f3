"""Fitting one material: which start, which bench and which branch. The package's docstring has the rules."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nrw._bench.errors import NEGLIGIBLE_RIPPLE
from nrw._fit.dispersion.model import DispersionModel, parameter_count
from nrw._fit.dispersion.problem import DispersionProblem
from nrw._fit.dispersion.sample import SampleToFit
from nrw._fit.dispersion.search import RequestedModel
from nrw._fit.dispersion.shorted import ShortedLines
from nrw._fit.dispersion.start import first_model
from nrw._physics.types import Complexes, Mask

#: A doubt that touches over this share of the band touches the whole model. A judgement.
MOST_OF_THE_BAND = 0.75
#: So many of the widest stretches between notches are tried as starts. A judgement.
_STRETCHES_TRIED = 2

# Ideal or real bench, where there are no smooth curves to tell.

#: In S. Data that leave more ripple are a real bench's. The best real ones showed 0.006. A judgement.
_SURELY_REAL_RIPPLE = 0.004
#: A residual is only noise if its ripple is under this share of its noise. A judgement.
_RIPPLE_PER_NOISE = 0.5
#: In S. The rounding of a file and the end of the iteration may leave this much ripple too. A judgement.
_ROUNDING_RIPPLE = 1e-6
#: A real material needs no more parameters than this. More are imitating the bench. A judgement.
_MOST_PLAUSIBLE_PARAMETERS = 13
#: Noise alone may tip the choice of terms by this many parameters. A judgement.
_PARAMETERS_BY_CHANCE = 1

# The branch.

#: Two fits whose εr·μr differ by less than this share are on one branch. A judgement.
_SAME_BRANCH = 0.02
#: Enough terms can imitate another branch. One that needs this many more parameters is no rival. A judgement.
_PARAMETERS_TO_IMITATE = 3


class DispersionFit(NamedTuple):
    """A model of one material, and the doubts about it."""

    problem: DispersionProblem
    model: DispersionModel
    #: For each sample, the points that the model does not describe.
    poor: list[Mask]
    #: A fit on another branch that does as well.
    rival: "DispersionFit | None" = None
    #: Whether shorted lines hardly show what was sought.
    blind: bool = False

    @property
    def parameter_count(self) -> int:
        return parameter_count(self.model)

    @property
    def poor_share(self) -> float:
        """The share of the points that the model does not describe."""
        return float(np.concatenate(self.poor).mean())

    @property
    def distance(self) -> float:
        """The mean distance between data and model."""
        distances = [self.problem.distance(self.model, bench) for bench in self.problem.benches]
        return float(np.concatenate(distances).mean())

    @property
    def ripple(self) -> float:
        """The largest ripple that the model leaves."""
        return max(level.ripple.max() for level in self.problem.levels_shown(self.model))

    @property
    def leaves_only_noise(self) -> bool:
        noise = max(level.noise.max() for level in self.problem.levels_shown(self.model))
        return self.ripple < _RIPPLE_PER_NOISE * noise + _ROUNDING_RIPPLE

    @property
    def product(self) -> Complexes:
        """εr·μr, which tells the branch."""
        return self.problem.material(self.model, self.problem.frequency).prod(axis=0)


def fit_material(samples: Sequence[SampleToFit], requested: RequestedModel) -> DispersionFit:
    """One model for all of `samples`."""
    if all(sample.shorted for sample in samples):
        return _fit_shorted(samples, requested)
    attempts = []
    for estimates in _starts(samples):
        attempt = _on_ideal_or_real_bench(samples, requested, estimates)
        attempts.append(attempt)
        if all(map(_is_as_good_as_can_be, samples, attempt.poor)):
            break
    best = min(attempts, key=lambda fit: (fit.poor_share, fit.distance))
    if best.poor_share == 1 or all(sample.turns_to_rival is None for sample in samples):
        return best
    estimates = [sample.rival_estimate() for sample in samples]
    return _best_with_rival([best, _on_ideal_or_real_bench(samples, requested, estimates)])


def _fit_shorted(samples: Sequence[SampleToFit], requested: RequestedModel) -> DispersionFit:
    lines = ShortedLines([sample.sweep for sample in samples], [terms.fixed for terms in requested])
    best = _best_with_rival([_on_ideal_or_real_bench(samples, requested, start) for start in lines.starts()])
    blind = lines.blind(best.problem.material(best.model, lines.frequency))
    return best._replace(blind=bool(blind.mean() > MOST_OF_THE_BAND))


def _starts(samples: Sequence[SampleToFit]) -> Iterator[list[Complexes]]:
    """Rough εr and μr for each sample, from the most to the least promising."""
    yield [sample.best_estimate() for sample in samples]
    curves = [sample.smooth for sample in samples if sample.smooth is not None]
    if len(curves) == len(samples) and not any(smooth.unfollowed.any() for smooth in curves):
        return
    if curves:
        yield [sample.estimate() for sample in samples]
    # Across a notch the phase may have slipped a turn. Within a stretch on one side of it, it has not.
    most_stretches = max(len(sample.stretches) for sample in samples)
    for rank in range(min(_STRETCHES_TRIED, most_stretches)):
        yield [_estimate_in_stretch(sample, rank) for sample in samples]


def _estimate_in_stretch(sample: SampleToFit, rank: int) -> Complexes:
    """The point-by-point values in the sample's stretch of this rank, or in its last if it has fewer."""
    if not sample.stretches:
        return sample.estimate()
    stretch = sample.stretches[min(rank, len(sample.stretches) - 1)]
    return np.where(stretch, sample.estimate(), np.nan)


def _is_as_good_as_can_be(sample: SampleToFit, poor: Mask) -> bool:
    """Whether the model misses nothing, or only stretches of a sweep that smooth curves miss in part too."""
    if not poor.any():
        return True
    return sample.smooth is not None and bool(sample.smooth.unfollowed.any()) and not poor.all()


def _on_ideal_or_real_bench(
    samples: Sequence[SampleToFit], requested: RequestedModel, estimates: list[Complexes]
) -> DispersionFit:
    """The fit with the offsets at zero if the data are as clean as a solver's, and else with them free."""

    def fit(ideal: bool) -> DispersionFit:
        benches = [sample.ideal_bench() if ideal else sample.real_bench() for sample in samples]
        problem = DispersionProblem(benches, requested)
        model = problem.best_model(first_model(problem, estimates))
        poor = [bench.poor_points(problem.residual(model, bench)) for bench in problem.benches]
        return DispersionFit(problem, model, poor)

    curves = [sample.smooth for sample in samples if sample.smooth is not None]
    if not curves:
        real = fit(ideal=False)
        if real.ripple > _SURELY_REAL_RIPPLE:
            return real
        ideal = fit(ideal=True)
        return ideal if _ideal_is_as_good(ideal, real) else real

    for smooth in curves:
        # What curves leave is the bench's ripple only if they follow the whole sweep.
        if smooth.free.level.ripple.max() > NEGLIGIBLE_RIPPLE and not smooth.unfollowed.any():
            return fit(ideal=False)
    ideal = fit(ideal=True)
    if ideal.poor_share > 0 or ideal.ripple > NEGLIGIBLE_RIPPLE:
        return fit(ideal=False)
    return ideal


def _ideal_is_as_good(ideal: DispersionFit, real: DispersionFit) -> bool:
    """Data without smooth curves have no equation to spare, and enough terms can imitate a wrong length.

    So a close fit does not prove the bench ideal. The model must be simple too.
    """
    if ideal.poor_share > 0:
        return False
    allowed_parameters = real.parameter_count
    if ideal.leaves_only_noise:
        if not real.leaves_only_noise and ideal.parameter_count <= _MOST_PLAUSIBLE_PARAMETERS:
            return True
        allowed_parameters += _PARAMETERS_BY_CHANCE
    return ideal.ripple < NEGLIGIBLE_RIPPLE and ideal.parameter_count <= allowed_parameters


def _best_with_rival(fits: list[DispersionFit]) -> DispersionFit:
    """The best of fits from different branches, naming another that does as well. The first is favoured."""

    def rank(fit: DispersionFit) -> tuple[float, float, int]:
        # Among fits that describe every point, the simpler is the better, and not the closer.
        distance = fit.distance if fit.poor_share > 0 else 0.0
        head_start = _PARAMETERS_TO_IMITATE if fit is fits[0] else 0
        return fit.poor_share, distance, fit.parameter_count - head_start

    best, *others = sorted(fits, key=rank)
    for other in others:
        on_another_branch = np.median(abs(other.product / best.product - 1)) > _SAME_BRANCH
        as_simple = other.parameter_count < best.parameter_count + _PARAMETERS_TO_IMITATE
        if on_another_branch and as_simple and other.poor_share <= best.poor_share:
            return best._replace(rival=other)
    return best
