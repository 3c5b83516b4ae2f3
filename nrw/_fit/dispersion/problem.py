"""Least squares on the S-parameters: from a first model to the best one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from nrw._bench.errors import BEST_PRECISION, ErrorLevel
from nrw._bench.tolerances import Tolerances
from nrw._fit.dispersion.fitted_bench import FittedBench
from nrw._fit.dispersion.model import DispersionModel, evaluate, in_order, kinds_in, parameter_count
from nrw._fit.dispersion.quadratic import QuadraticMisfit
from nrw._fit.dispersion.search import RequestedModel, TermSearch
from nrw._fit.dispersion.term_bins import FINE_BINS, USUAL_BINS, TermBins
from nrw._physics.types import Complexes, Floats

#: The most searches for terms, each on a new quadratic. A judgement.
_MOST_SEARCHES = 4
#: A search that leaves over this share of χ², with no fewer parameters, is not repeated. A judgement.
_STALLED_SHARE = 0.7
#: The most Gauss–Newton steps for one choice of terms. A judgement.
_MOST_STEPS = 12
#: The dampings that a step tries in turn, as multiples of G that are added to it. A judgement.
_DAMPINGS = (0, 1, 10, 100)
#: In χ². More damping is tried only if a step raises χ² by this much, which is one standard deviation.
#: A judgement.
_CLEAR_RISE = 1
#: In χ². The steps end when one gains less than this, which is a third of a standard deviation. A judgement.
_LEAST_FALL = 0.1
#: In χ². Each step is solved to within this, a hundredth of that. A judgement.
_STEP_TOLERANCE = 1e-3


class NormalEquations(NamedTuple):
    """G·Δ = g for a step Δ of εr and μr in each bin, from one sample. Offsets are in units of a tolerance."""

    #: G on (quantity, quantity, bin).
    gram: Complexes
    #: g on (quantity, bin).
    right_side: Complexes
    #: The g that each offset would cause, on (offset, quantity, bin).
    right_of_offsets: Complexes
    #: The normal matrix of the offsets among themselves.
    among_offsets: Floats


class DispersionProblem:
    """The samples of one material. `best_model` fits them, and leaves the best offsets in `benches`."""

    def __init__(self, benches: Sequence[FittedBench], requested: RequestedModel) -> None:
        self.benches = benches
        self.requested = requested
        #: Every frequency that any sample has, and where the points of each sample lie among those.
        self.frequency = np.unique(np.concatenate([bench.sweep.frequency for bench in benches]))
        self.points = [np.searchsorted(self.frequency, bench.sweep.frequency) for bench in benches]
        self.bins = TermBins(self.frequency, USUAL_BINS)
        #: Whether εr and μr are fitted.
        self.free = np.array([terms.fixed is None for terms in requested])
        #: On (quantity, 1): the value of one that is fixed, and zero for one that is fitted.
        self.fixed = np.array([[terms.fixed or 0j] for terms in requested])

    # What a model gives.

    def material(self, model: DispersionModel, frequency: Floats) -> Complexes:
        """εr and μr on (quantity, frequency)."""
        values = evaluate(model, frequency) + self.fixed
        # Meaningless data can drive every amplitude to zero, where a slab has no S-parameters.
        return np.where(values == 0, BEST_PRECISION, values)

    def residual(self, model: DispersionModel, bench: FittedBench) -> Complexes:
        """r of one sample."""
        material = self.material(model, bench.sweep.frequency)
        return np.nan_to_num(bench.sweep.residual(material, bench.offsets))

    def distance(self, model: DispersionModel, bench: FittedBench) -> Floats:
        """How far the model lies from the data of one sample, at each point."""
        return bench.sweep.distance(self.material(model, bench.sweep.frequency), bench.offsets)

    def levels_shown(self, model: DispersionModel) -> list[ErrorLevel]:
        """The noise and ripple in each sample's residual, whether the bench or the model has caused them."""
        # The parameters are taken to absorb alike from the reflection and the transmission of every sample.
        absorbed = parameter_count(model) / (2 * len(self.benches))
        return [bench.level_shown(self.residual(model, bench), absorbed) for bench in self.benches]

    # The fit.

    def best_model(self, model: DispersionModel) -> DispersionModel:
        """The best terms and their parameters, starting from those of `model`."""
        model = self._with_best_terms(model)
        if not self.bins.resolves(model):
            self.bins = TermBins(self.frequency, FINE_BINS)
            model = self._with_best_terms(model)
        floors = [bench.least_ripple for bench in self.benches]
        if any(floors):
            # An assumed ripple keeps false terms out, but the errors that the data show give better values.
            self.benches = [bench._replace(least_ripple=0.0) for bench in self.benches]
            model = self._with_best_parameters(model)
            self.benches = [
                bench._replace(least_ripple=floor) for bench, floor in zip(self.benches, floors, strict=True)
            ]
        return in_order(model)

    def _with_best_terms(self, model: DispersionModel) -> DispersionModel:
        """Search for terms on the quadratic about the model, fit them, and repeat until the choice stands."""
        model = self._with_best_parameters(model)
        for _ in range(_MOST_SEARCHES):
            levels = self._levels(model)
            benches_before = self.benches
            _, before = self._with_best_offsets(model, levels)
            found = TermSearch(self.quadratic(model, levels), self.requested).best(model)
            found = self._with_best_parameters(found)
            _, after = self._with_best_offsets(found, levels)

            simpler = parameter_count(found) < parameter_count(model)
            if after > before and not simpler:
                self.benches = benches_before
                return model
            if kinds_in(found) == kinds_in(model) or (after > _STALLED_SHARE * before and not simpler):
                return found
            model = found
        return model

    def _with_best_parameters(self, model: DispersionModel) -> DispersionModel:
        """Gauss–Newton steps with the terms as they are, damped where S is far from linear."""
        for _ in range(_MOST_STEPS):
            levels = self._levels(model)
            self.benches, before = self._with_best_offsets(model, levels)
            for damping in _DAMPINGS:
                trial = self.quadratic(model, levels, damping).refined(model, _STEP_TOLERANCE)
                trial_benches, after = self._with_best_offsets(trial, levels)
                if after < before + _CLEAR_RISE:
                    break
            if after < before:
                model = trial
                self.benches = trial_benches
            gained = after < before - _LEAST_FALL
            if not gained:
                break
        return model

    def _levels(self, model: DispersionModel) -> list[ErrorLevel]:
        """The errors to weight each sample with."""
        return [bench.level(self.residual(model, bench)) for bench in self.benches]

    def _with_best_offsets(
        self, model: DispersionModel, levels: list[ErrorLevel]
    ) -> tuple[list[FittedBench], float]:
        """The benches with the offsets that suit this model best, and χ² then."""
        benches, chi_square = [], 0.0
        for bench, level in zip(self.benches, levels, strict=True):
            best, of_sample = bench.with_best_offsets(self.material(model, bench.sweep.frequency), level)
            benches.append(best)
            chi_square += of_sample
        return benches, chi_square

    # The quadratic.

    def quadratic(
        self, model: DispersionModel, levels: list[ErrorLevel], damping: float = 0
    ) -> QuadraticMisfit:
        """χ² near `model` as a function of εr and μr alone, with the offsets following them."""
        samples = [
            self.normal_equations(model, index, level, self.benches[index].priors(level))
            for index, level in enumerate(levels)
        ]
        gram = np.sum([sample.gram for sample in samples], axis=0)
        right_side = np.sum([sample.right_side for sample in samples], axis=0)
        quadratic = QuadraticMisfit(self.bins, model, gram * (1 + damping), right_side)
        quadratic.eliminate_offsets(
            np.concatenate([sample.right_of_offsets for sample in samples]),
            block_diag(*(sample.among_offsets for sample in samples)),
        )
        return quadratic

    def normal_equations(
        self, model: DispersionModel, index: int, level: ErrorLevel, tolerances: Tolerances
    ) -> NormalEquations:
        """Those of the sample `index`, with the offsets that `tolerances` names."""
        bench = self.benches[index]
        sweep = bench.sweep
        material = self.material(model, sweep.frequency)
        derivatives = sweep.derivatives(material, bench.offsets, tolerances)
        by_material = self.where_free(derivatives["material"])
        by_offsets = [
            np.reshape(size, (-1, 1, 1, 1)) * derivatives[name] for name, size in tolerances.items()
        ]
        residual = sweep.residual(material, bench.offsets)

        # All the products are formed at once, from these columns on (column, kind, direction, point).
        columns = np.nan_to_num(np.concatenate([by_material, [residual], *by_offsets]))
        of_residual = len(by_material)
        of_material = slice(of_residual)
        of_offsets = slice(of_residual + 1, None)
        weighted = columns.conj() * bench.weights(level)
        products = np.zeros((len(columns), 2, self.frequency.size), complex)
        products[..., self.points[index]] = np.einsum("ikdn,jkdn->jin", weighted[of_material], columns)
        in_bins = self.bins.sum(products)
        return NormalEquations(
            gram=in_bins[of_material].swapaxes(0, 1),
            right_side=in_bins[of_residual],
            right_of_offsets=in_bins[of_offsets],
            among_offsets=np.einsum("ikdn,jkdn->ij", weighted[of_offsets], columns[of_offsets]).real,
        )

    def where_free(self, by_material: Complexes) -> Complexes:
        """The derivatives of S by εr and μr, with zero for one that is fixed."""
        return np.where(self.free[:, None, None, None], by_material, 0)
