"""Least squares on the S-parameters: from a rough εr and μr at each point to the best model."""

from collections.abc import Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.ndimage import minimum_filter1d

from nrw._bench.errors import EXACT, ORDINARY, Bench, Level, Tolerances
from nrw._bench.least_squares import Values, least_squares
from nrw._bench.smooth.problem import State
from nrw._bench.sweep_model import NO_OFFSETS
from nrw._fit.dispersion.model import Model, evaluate, gradient, in_order, kinds, size
from nrw._fit.dispersion.quadratic import BINS, FINE_BINS, Quadratic, TermBins
from nrw._fit.dispersion.search import Search, Wish
from nrw._physics.types import Complexes, Floats

#: The error of the starting values, in S and relative to εr and μr, and the least scatter of their first fit.
_ROUGH, _ROUGH_SCATTER = 3e-3, 0.3
#: The errors that all samples have in common, as they do the holder and the analyser.
_SHARED = ("width", "s_magnitude", "s_phase")
#: A search that leaves this share of χ², with no fewer terms, is not worth repeating.
_STALLED = 0.7


class Setup(NamedTuple):
    """One sample's bench, and its offsets as fitted so far."""

    bench: Bench
    offsets: Values
    #: Smooth curves through the same data.
    reference: State | None = None
    #: The uncertainties of offsets that are held, to be carried through to the parameters.
    errors: Tolerances = MappingProxyType({})
    #: The ripple to assume for the terms and the error bars, where no smooth curves show it.
    least_ripple: float = 0.0

    @property
    def held(self) -> bool:
        """Whether the lengths and gains are taken as stated."""
        return not self.bench.tolerances

    def level(self, residual: Complexes) -> Level:
        """The bench's level, which a wrong model's residual must not inflate."""
        own = self.bench.level(residual)
        if self.reference:
            return min(own, self.reference.level, key=lambda level: level.rms.prod())
        excess = np.maximum(self.bench.relative_ripple(own) / ORDINARY, 1)
        return self.at_least(own._replace(ripple=own.ripple / excess[:, None, None]))

    def at_least(self, level: Level) -> Level:
        """The level with the ripple that the terms may have absorbed."""
        if not self.least_ripple:
            return level
        return Level(level.noise, np.maximum(level.ripple, self.least_ripple * self.bench.size))

    def priors(self, level: Level) -> dict[str, Any]:
        """The tolerances of the offsets that vary."""
        return {name: p.prior for name, p in self.bench.nuisances(level).items() if p.vary}

    def strain(self, level: Level) -> float:
        """The χ² of the offsets."""
        return float(
            sum(np.sum((self.offsets[name] / prior) ** 2) for name, prior in self.priors(level).items())
        )

    def adjusted(self, material: Complexes, level: Level) -> tuple["Setup", float]:
        """With the offsets that suit this εr and μr best, and χ² then."""
        m, root, varied = self.bench.sweep_model, np.sqrt(self.bench.weights(level)), self.priors(level)
        if not varied:
            return self, float(np.nan_to_num(np.sum(abs(root * m.residual(material)) ** 2), nan=np.inf))
        fit = least_squares(
            lambda offsets: -root * m.residual(material, offsets),
            self.bench.nuisances(level, self.offsets),
            lambda offsets: {
                name: root * slope for name, slope in m.slopes(material, offsets, varied).items()
            },
            steps=4,
        )
        return self._replace(offsets=fit.values), fit.chi_square


class Problem:
    """The measurements of one material. `frequency` holds every point that any of them has."""

    def __init__(self, setups: Sequence[Setup], wishes: tuple[Wish, Wish]) -> None:
        self.setups, self.wishes = setups, wishes
        self.sweep_models = [setup.bench.sweep_model for setup in setups]
        self.frequency = np.unique(np.concatenate([m.frequency for m in self.sweep_models]))
        self.points = [np.searchsorted(self.frequency, m.frequency) for m in self.sweep_models]
        self.bins = TermBins(self.frequency, BINS)
        self.free = np.array([wish.fixed is None for wish in wishes])
        self.fixed = np.array([wish.fixed or 0j for wish in wishes])[:, None]

    def material(self, model: Model, frequency: Floats) -> Complexes:
        """εr and μr on (side, frequency)."""
        values = evaluate(model, frequency) + self.fixed
        # Hopeless data can drive every amplitude to zero, where a slab has no S-parameters.
        return np.where(values == 0, EXACT, values)

    def residuals(self, model: Model) -> list[Complexes]:
        return [np.nan_to_num(s.bench.sweep_model.residual(v, s.offsets)) for s, v in self._each(model)]

    def distances(self, model: Model) -> list[Floats]:
        return [s.bench.sweep_model.distance(v, s.offsets) for s, v in self._each(model)]

    def own_levels(self, model: Model) -> list[Level]:
        """The level of each sample's residual, whatever its cause."""
        spent = size(model) / (2 * len(self.setups))
        return [s.bench.level(r, spent) for s, r in zip(self.setups, self.residuals(model), strict=True)]

    def first_model(self, estimates: Sequence[Complexes]) -> Model:
        """A model of rough values of εr and μr, each point weighted by how well it is known."""
        gram = np.zeros((2, 2, self.frequency.size), complex)
        right = np.zeros((2, self.frequency.size), complex)
        for m, points, estimate in zip(self.sweep_models, self.points, estimates, strict=True):
            if not self.free.all():
                # The product survives the half-wave resonances that its factors do not.
                estimate = np.where(self.free[:, None], estimate.prod(axis=0) / self.fixed.sum(), self.fixed)
            slopes = m.slopes(estimate)["material"] * self.free[:, None, None, None]
            local = np.einsum("ikdn,jkdn->ijn", slopes.conj() * m.used, slopes)
            information = np.array([local[0, 0].real, local[1, 1].real])
            if self.free.all() and m.termination == "port":
                information = information - abs(local[0, 1]) ** 2 / information[::-1]
            weight = np.nan_to_num(
                _ROUGH**-2 / (1 / np.maximum(information, 0) + abs(estimate) ** 2), posinf=0
            )
            weight = np.minimum(weight, 2 * minimum_filter1d(np.where(weight > 0, weight, np.inf), 5))
            gram[[[0], [1]], [[0], [1]], points] += weight
            right[:, points] += weight * np.nan_to_num(estimate, posinf=0, neginf=0)
        quadratic = Quadratic(self.bins, (), self.bins.sum(gram), self.bins.sum(right), _ROUGH_SCATTER)
        return Search(quadratic, self.wishes).best()

    def best_model(self, model: Model) -> Model:
        """Choose the terms again on the S-parameters themselves, until the choice stands."""
        model = self._choose(model)
        if not self.bins.resolves(model):
            self.bins = TermBins(self.frequency, FINE_BINS)
            model = self._choose(model)
        if any(assumed := [setup.least_ripple for setup in self.setups]):
            self.setups = [setup._replace(least_ripple=0.0) for setup in self.setups]
            model = self._settle(model)
            self.setups = [s._replace(least_ripple=r) for s, r in zip(self.setups, assumed, strict=True)]
        return in_order(model)

    def deviations(self, model: Model) -> Floats:
        """Independent one-sigma errors of the parameters, on (error, parameter).

        The bench gives as many as there are parameters, and each offset that is held but uncertain one more.
        """
        levels = [s.at_least(level) for s, level in zip(self.setups, self.own_levels(model), strict=True)]
        if all(m.termination == "short" for m in self.sweep_models):
            # Shorted sweeps share their one port's ripple, so it does not average out among them.
            levels = [level._replace(ripple=level.ripple * np.sqrt(len(levels))) for level in levels]
        quadratic, slopes = self._linearised(model, levels), gradient(model, self.bins.frequency)
        jacobian = quadratic.weigh(0, slopes[:, 0]) + quadratic.weigh(1, slopes[:, 1])
        norms = np.maximum(np.linalg.norm(jacobian, axis=1), 1e-12)
        left, singular, right = np.linalg.svd((jacobian / norms[:, None]).T, full_matrices=False)
        spread = right / np.maximum(singular, 1e-13)[:, None] / norms
        errors: dict[object, Complexes] = {}
        for index, setup in enumerate(self.setups):
            for name in (name for name in NO_OFFSETS if name in setup.errors):
                key, change = name if name in _SHARED else (name, index), {name: setup.errors[name]}
                errors[key] = errors.get(key, 0) + self._equations(model, index, levels[index], change)[2]
        return np.vstack([spread, *(quadratic.as_rows(error) @ left @ spread for error in errors.values())])

    def _each(self, model: Model) -> list[tuple[Setup, Complexes]]:
        return [(setup, self.material(model, setup.bench.sweep_model.frequency)) for setup in self.setups]

    def _levels(self, model: Model) -> list[Level]:
        return [s.level(r) for s, r in zip(self.setups, self.residuals(model), strict=True)]

    def _adjusted(self, model: Model, levels: list[Level]) -> tuple[Sequence[Setup], float]:
        pairs = [
            setup.adjusted(v, level) for (setup, v), level in zip(self._each(model), levels, strict=True)
        ]
        return [setup for setup, _ in pairs], sum(chi_square for _, chi_square in pairs)

    def _choose(self, model: Model) -> Model:
        model = self._settle(model)
        for _ in range(4):
            levels, setups = self._levels(model), self.setups
            before = self._adjusted(model, levels)[1]
            found = self._settle(Search(self._linearised(model, levels), self.wishes).best(model))
            after = self._adjusted(found, levels)[1]
            if after > before and size(found) >= size(model):
                self.setups = setups
                return model
            if kinds(found) == kinds(model) or (after > _STALLED * before and size(found) >= size(model)):
                return found
            model = found
        return model

    def _settle(self, model: Model) -> Model:
        """Gauss–Newton steps with the terms as they are, damped where the linear picture fails."""
        for _ in range(12):
            levels = self._levels(model)
            self.setups, before = self._adjusted(model, levels)
            for damping in (0, 1, 10, 100):
                moved = self._linearised(model, levels, damping).refine(model, tolerance=1e-3)
                setups, after = self._adjusted(moved, levels)
                if after < before + 1:
                    break
            if after < before:
                model, self.setups = moved, setups
            if not after < before - 0.1:
                break
        return model

    def _linearised(self, model: Model, levels: list[Level], damping: float = 0) -> Quadratic:
        each = enumerate(zip(self.setups, levels, strict=True))
        parts = [self._equations(model, index, level, setup.priors(level)) for index, (setup, level) in each]
        gram, right, couplings, among = zip(*parts, strict=True)
        quadratic = Quadratic(self.bins, model, np.sum(gram, axis=0) * (1 + damping), np.sum(right, axis=0))
        return quadratic.with_nuisances(np.concatenate(couplings), block_diag(*among))

    def _equations(self, model: Model, index: int, level: Level, errors: Tolerances) -> tuple[Complexes, ...]:
        """The normal equations of one sample for a step in εr and μr, summed in each bin.

        These are the matrix, the right-hand side, the right-hand side that each offset would give if it
        were off by its entry in `errors`, and the normal matrix of those offsets among themselves.
        """
        setup, m = self.setups[index], self.sweep_models[index]
        material, weights = self.material(model, m.frequency), setup.bench.weights(level)
        by = m.slopes(material, setup.offsets, errors)
        slopes = by["material"] * self.free[:, None, None, None]
        changes = [np.reshape(u, (-1, 1, 1, 1)) * by[name] for name, u in errors.items()]
        columns = np.nan_to_num(np.concatenate([slopes, [m.residual(material, setup.offsets)], *changes]))
        weighed = columns.conj() * weights
        products = np.zeros((len(columns), 2, self.frequency.size), complex)
        products[..., self.points[index]] = np.einsum("ikdn,jkdn->jin", weighed[:2], columns)
        sums, among = self.bins.sum(products), np.einsum("ikdn,jkdn->ij", weighed[3:], columns[3:]).real
        return sums[:2].swapaxes(0, 1), sums[2], sums[3:], among
