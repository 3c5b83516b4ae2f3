"""The misfit as a quadratic function of εr and μr, which is all that the search for terms ever sees.

Near a given εr(f) and μr(f) the S-parameters are linear in both. Summing the normal equations over
the samples and over neighbouring frequencies leaves two complex rows in each of a few hundred bins,
so the search costs the same for any amount of data, and meets no phase wraps.
"""

import math
from functools import cached_property
from typing import Self

import numpy as np

from nrw._bench.least_squares import Parameter, Values, least_squares
from nrw._bench.sweep_model import Bins
from nrw._fit.dispersion.model import Model, Term, evaluate, size
from nrw._physics.dispersion import KINDS
from nrw._physics.nonnegative import nonnegative_fit
from nrw._physics.types import Complexes, Floats

BINS, FINE_BINS = 256, 1024
#: The widest bin in ln f, and the factor by which a term's frequency may lie beyond the band.
_WIDEST_BIN, _REACH = 0.03, 100.0


class TermBins(Bins):
    """Bins, and the shapes of terms that they can tell apart."""

    def __init__(self, frequency: Floats, count: int) -> None:
        super().__init__(frequency, count, _WIDEST_BIN)

    def resolves(self, model: Model) -> bool:
        """Whether every resonance in the band is several bins wide, or the bins are single points."""
        centres = np.log(self.frequency)
        return self.frequency.size == self.index.size or all(
            math.exp(term.shape[1]) > 8 * np.interp(term.shape[0], centres, self.steps, left=0, right=0)
            for term in model
            if term.kind == "lorentz"
        )

    def limits(self, kind: str) -> list[tuple[float, float]]:
        """The range of each entry of a term's shape."""
        ranges = {
            "frequency": (self.frequency[0] / _REACH, self.frequency[-1] * _REACH),
            "alpha": (1e-3, 0.9),
            "damping": (min(self.steps.min(), 0.01), 10.0),
        }
        return [(math.log(ranges[name][0]), math.log(ranges[name][1])) for name in KINDS[kind].shape]

    @cached_property
    def trials(self) -> dict[str, tuple[Floats, Complexes]]:
        """For each kind with a shape: shapes spread over and around the band, and their curves."""
        low, high = np.log(self.frequency[[0, -1]])
        broad = np.arange(low - 2.5, high + 2.5, 0.4)
        shapes = {
            "debye": broad[:, None],
            "cole-cole": np.array([(f0, math.log(alpha)) for f0 in broad for alpha in (0.1, 0.3, 0.6)]),
            "lorentz": self.peaks,
        }
        return {
            kind: (shape, KINDS[kind].formula(self.frequency, *np.exp(shape.T)[..., None]))
            for kind, shape in shapes.items()
        }


class Quadratic:
    """‖root·(εr, μr) − target‖², with `root` on (side, row, bin) and `target` as a real vector."""

    def __init__(
        self, bins: TermBins, model: Model, gram: Complexes, right: Complexes, scatter: float = 1
    ) -> None:
        """From the normal equations gram·step = right for a step away from `model`, summed in each bin.

        `scatter` is the least that a row is taken to have, however well a model fits.
        """
        self.bins, self.scatter = bins, scatter
        self.root = root = np.zeros_like(gram)
        root[0, 0] = np.sqrt(gram[0, 0].real)
        root[1, 0] = _over(gram[0, 1], root[0, 0])
        root[1, 1] = np.sqrt(np.maximum(gram[1, 1].real - abs(root[1, 0]) ** 2, 0))
        self.rows = max(2 * int(np.count_nonzero(abs(root).sum(axis=0))), 1)
        self.step = self.as_rows(right)
        self.target = _real((root * evaluate(model, bins.frequency)[:, None]).sum(axis=0)) + self.step
        self._absorbed = np.zeros((0, self.step.size))
        self._trials: dict[tuple[int, str], Floats] = {}

    def as_rows(self, right: Complexes) -> Floats:
        """The change of `target` that right-hand sides on (..., side, bin) stand for."""
        first = _over(right[..., 0, :], self.root[0, 0])
        second = _over(right[..., 1, :] - self.root[1, 0].conj() * first, self.root[1, 1])
        return _real(np.stack([first, second], axis=-2))

    def with_nuisances(self, couplings: Complexes, among: Floats) -> Self:
        """Let parameters with unit priors, now at their best values, take up what they can of any step.

        `couplings` are their right-hand sides, and `among` is their own normal matrix. Eliminating them
        shrinks the rows in as many directions.
        """
        if len(among):
            rows = self.as_rows(couplings)
            values, vectors = np.linalg.eigh(among - rows @ rows.T)
            scaled = (vectors / np.sqrt(1 + np.maximum(values, 0))).T @ rows
            _, sizes, directions = np.linalg.svd(scaled, full_matrices=False)
            self._absorbed = np.sqrt(1 - 1 / np.hypot(1, sizes))[:, None] * directions
            self.target = self._shrunk(self.target + scaled @ self.step @ scaled)
        return self

    def _shrunk(self, rows: Floats) -> Floats:
        return rows - rows @ self._absorbed.T @ self._absorbed if len(self._absorbed) else rows

    def weigh(self, side: int, curves: Complexes) -> Floats:
        """Curves of εr or μr as real vectors to compare with `target`."""
        return self._shrunk(_real(self.root[side] * curves[..., None, :]))

    def residual(self, model: Model) -> Floats:
        return np.array([term.amplitude for term in model]) @ self._columns(model) - self.target

    def misfit(self, model: Model) -> float:
        return float(np.sum(self.residual(model) ** 2))

    def variance(self, model: Model) -> float:
        """The variance of a row about `model`."""
        return max(self.misfit(model) / max(self.rows - size(model), 1), self.scatter**2)

    def with_amplitudes(self, model: Model, columns: Floats | None = None) -> Model:
        """The same shapes with the best amplitudes of zero or more."""
        columns = self._columns(model) if columns is None else columns
        norms = _norms(columns)
        amplitudes = nonnegative_fit((columns / norms[:, None]).T, self.target)[0] / norms
        return tuple(term._replace(amplitude=a) for term, a in zip(model, amplitudes, strict=True))

    def refine(self, model: Model, tolerance: float = 0.05) -> Model:
        """The best shapes near these, by variable projection: amplitudes are solved for at every step."""
        limits = [limit for term in model for limit in self.bins.limits(term.kind)]
        if not limits:
            return self.with_amplitudes(model)
        low, high = np.transpose(limits)
        scale = 1 / math.sqrt(self.variance(self.with_amplitudes(model)))
        latest: dict[bytes, tuple[Model, Floats]] = {}

        def solved(values: Values) -> tuple[Model, Floats]:
            if (key := values["shapes"].tobytes()) not in latest:
                shapes = iter(values["shapes"])
                moved = tuple(t._replace(shape=tuple(next(shapes) for _ in t.shape)) for t in model)
                latest[key] = self.with_amplitudes(moved, columns := self._columns(moved)), columns
            return latest[key]

        def residual(values: Values) -> Floats:
            moved, columns = solved(values)
            return scale * (np.array([term.amplitude for term in moved]) @ columns - self.target)

        def jacobian(values: Values) -> Values:
            moved, columns = solved(values)
            slopes = np.concatenate(
                [self.weigh(t.side, t.slopes(self.bins.frequency)) for t in moved if t.shape]
            )
            basis = _orthonormal(columns[[term.amplitude > 0 for term in moved]])
            return {"shapes": scale * (slopes - slopes @ basis.T @ basis)}

        shapes = Parameter(np.array([x for term in model for x in term.shape]), min=low, max=high)
        return solved(
            least_squares(residual, {"shapes": shapes}, jacobian, tolerance=tolerance, steps=25).values
        )[0]

    def extended(self, model: Model, side: int, kind: str) -> Model:
        """`model` and the trial term of this kind that helps it most."""
        if not KINDS[kind].shape:
            return self.with_amplitudes((*model, Term(side, kind)))
        shapes, curves = self.bins.trials[kind]
        if (side, kind) not in self._trials:
            weighed = self.weigh(side, curves)
            self._trials[side, kind] = weighed / _norms(weighed)[:, None]
        trials = self._trials[side, kind]
        model = self.with_amplitudes(model)
        basis = _orthonormal(self._columns(model)[[term.amplitude > 0 for term in model]])
        new = np.maximum(1 - np.sum((trials @ basis.T) ** 2, axis=1), 1e-14)
        gain = -(trials @ self.residual(model)) / np.sqrt(new)
        # The gain ignores that the other amplitudes cannot go negative, so the best few are solved in full.
        options = [(*model, Term(side, kind, tuple(shapes[i]))) for i in np.argsort(-gain)[:4]]
        return min(map(self.with_amplitudes, options), key=self.misfit)

    def _columns(self, model: Model) -> Floats:
        return np.array([self.weigh(term.side, term.curve(self.bins.frequency)) for term in model])


def _real(rows: Complexes) -> Floats:
    """(..., row, bin) complex as (..., 2·rows·bins) real."""
    return np.ascontiguousarray(rows).reshape(*rows.shape[:-2], math.prod(rows.shape[-2:])).view(float)


def _over(top: Complexes, bottom: Complexes) -> Complexes:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def _norms(vectors: Floats) -> Floats:
    return np.maximum(np.sqrt(np.einsum("kn,kn->k", vectors, vectors)), 1e-150)


def _orthonormal(vectors: Floats) -> Floats:
    return np.ascontiguousarray(np.linalg.qr(vectors.T)[0].T)
