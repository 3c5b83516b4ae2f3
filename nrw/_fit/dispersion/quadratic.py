"""The misfit as a quadratic function of εr and μr, which is all that the search for terms ever sees.

    misfit = Σ_bins |R·(εr, μr) − y|²

The docstring of this package derives it. Here the two complex rows of every bin are laid end to end as one
real vector. A term with an amplitude of one gives one such vector, which is called its column.
"""

import math

import numpy as np

from nrw._bench.least_squares import Parameter, Values, least_squares
from nrw._bench.sweep_model import EPS, MU
from nrw._fit.dispersion.model import DispersionModel, Term, evaluate, parameter_count
from nrw._fit.dispersion.term_bins import TermBins
from nrw._physics.dispersion import KINDS
from nrw._physics.nonnegative import nonnegative_fit
from nrw._physics.types import Complexes, Floats

#: In χ². Shapes are refined until a step would gain less, which is far below the price of a term.
#: A judgement.
_SEARCH_TOLERANCE = 0.05
#: The most steps in refining them. A judgement.
_MOST_STEPS = 25
#: So many of the most promising trial terms are solved in full. A judgement.
_TRIALS_SOLVED = 4
#: At least this share of a trial is taken as new, since a smaller difference is lost to rounding.
_LEAST_NEW_SHARE = 1e-14
#: It stands in for a column of length zero, which cannot be divided by.
_TINY = 1e-150


class QuadraticMisfit:
    """The misfit of any model, from the normal equations G·Δ = g for a step Δ away from `model`.

    `gram` is G on (quantity, quantity, bin), and `right_side` is g on (quantity, bin). `least_scatter` is
    the least standard deviation that a row is taken to have, however well a model fits.
    """

    def __init__(
        self,
        bins: TermBins,
        model: DispersionModel,
        gram: Complexes,
        right_side: Complexes,
        least_scatter: float = 1,
    ) -> None:
        self.bins = bins
        self.least_scatter = least_scatter
        #: R on (quantity, row, bin).
        self.triangular = _cholesky(gram)
        #: M: two for each complex row that is not empty.
        self.row_count = max(2 * int(np.count_nonzero(abs(self.triangular).sum(axis=0))), 1)
        #: R·Δ for the best step Δ, as a real vector.
        self._step = self.as_rows(right_side)
        present = (self.triangular * evaluate(model, bins.frequency)[:, None]).sum(axis=0)
        #: y as a real vector.
        self.target = _as_vector(present) + self._step
        #: The directions in which the offsets can imitate a change of the model, scaled by how well.
        self._imitated = np.zeros((0, self.target.size))
        self._trial_columns: dict[tuple[int, str], Floats] = {}

    def as_rows(self, right_side: Complexes) -> Floats:
        """R⁻ᴴ·g as a real vector, for each g on (..., quantity, bin)."""
        r = self.triangular
        first = _divide(right_side[..., EPS, :], r[EPS, 0])
        second = _divide(right_side[..., MU, :] - r[MU, 0].conj() * first, r[MU, 1])
        return _as_vector(np.stack([first, second], axis=-2))

    def eliminate_offsets(self, right_of_offsets: Complexes, among_offsets: Floats) -> None:
        """Let the offsets, which are now at their best values, follow any change of the model.

        They are in units of their tolerances. `right_of_offsets` has the g that each would cause, and B is
        the same as rows. `among_offsets` is their own normal matrix N. An offset is held in place by its
        prior, and by N − B·Bᵀ, the part of its effect that no εr and μr can imitate. With
        K = (1 + N − B·Bᵀ)^(−1/2)·B, the best offsets turn a misfit |m|² into mᵀ·(1 + Kᵀ·K)⁻¹·m. So m shrinks
        along each singular vector of K, by 1/√(1 + its singular value²).
        """
        if not len(among_offsets):
            return
        b = self.as_rows(right_of_offsets)
        eigenvalues, eigenvectors = np.linalg.eigh(among_offsets - b @ b.T)
        k = (eigenvectors / np.sqrt(1 + np.maximum(eigenvalues, 0))).T @ b
        _, singular_values, directions = np.linalg.svd(k, full_matrices=False)
        self._imitated = np.sqrt(1 - 1 / np.hypot(1, singular_values))[:, None] * directions
        # The offsets are already at their best, so the misfit must keep its gradient at the present model.
        # Adding Kᵀ·K·step to the target restores what the shrinking would take from that gradient.
        self.target = self._shrunk(self.target + k @ self._step @ k)

    def columns_of(self, quantity: int, curves: Complexes) -> Floats:
        """Curves of εr or μr on (..., bin) as real vectors to compare with `target`."""
        return self._shrunk(_as_vector(self.triangular[quantity] * curves[..., None, :]))

    def residual(self, model: DispersionModel) -> Floats:
        return _amplitudes(model) @ self._columns(model) - self.target

    def misfit(self, model: DispersionModel) -> float:
        return float(np.sum(self.residual(model) ** 2))

    def variance(self, model: DispersionModel) -> float:
        """v: the variance of a row about `model`."""
        degrees_of_freedom = max(self.row_count - parameter_count(model), 1)
        return max(self.misfit(model) / degrees_of_freedom, self.least_scatter**2)

    def with_best_amplitudes(self, model: DispersionModel, columns: Floats | None = None) -> DispersionModel:
        """The same shapes with the best amplitudes of zero or more. `columns` saves forming them again."""
        if columns is None:
            columns = self._columns(model)
        norms = _norms(columns)
        amplitudes = nonnegative_fit((columns / norms[:, None]).T, self.target)[0] / norms
        return tuple(term._replace(amplitude=a) for term, a in zip(model, amplitudes, strict=True))

    def refined(self, model: DispersionModel, tolerance: float = _SEARCH_TOLERANCE) -> DispersionModel:
        """The best shapes near these, by variable projection: the amplitudes are solved for at every step."""
        limits = [limit for term in model for limit in self.bins.limits(term.kind)]
        if not limits:
            return self.with_best_amplitudes(model)
        weight = 1 / math.sqrt(self.variance(self.with_best_amplitudes(model)))
        known: dict[bytes, tuple[DispersionModel, Floats]] = {}

        def solved(values: Values) -> tuple[DispersionModel, Floats]:
            """The model with these shapes, and its columns. The residual and the Jacobian both need them."""
            key = values["shapes"].tobytes()
            if key not in known:
                reshaped = _with_shapes(model, values["shapes"])
                columns = self._columns(reshaped)
                known[key] = self.with_best_amplitudes(reshaped, columns), columns
            return known[key]

        def residual(values: Values) -> Floats:
            trial, columns = solved(values)
            return weight * (_amplitudes(trial) @ columns - self.target)

        def jacobian(values: Values) -> Values:
            trial, columns = solved(values)
            frequency = self.bins.frequency
            by_shapes = np.concatenate(
                [self.columns_of(term.quantity, term.by_shape(frequency)) for term in trial if term.shape]
            )
            # The amplitudes will undo whatever part of a change they can.
            basis = _basis_of_active(trial, columns)
            return {"shapes": weight * (by_shapes - by_shapes @ basis.T @ basis)}

        low, high = np.transpose(limits)
        shapes = Parameter(np.array([entry for term in model for entry in term.shape]), min=low, max=high)
        optimum = least_squares(
            residual, {"shapes": shapes}, jacobian, tolerance=tolerance, steps=_MOST_STEPS
        )
        return solved(optimum.values)[0]

    def extended(self, model: DispersionModel, quantity: int, kind: str) -> DispersionModel:
        """`model` and the trial term of this kind that helps it most."""
        if not KINDS[kind].shape:
            return self.with_best_amplitudes((*model, Term(quantity, kind)))
        trials = self._unit_trial_columns(quantity, kind)
        model = self.with_best_amplitudes(model)
        basis = _basis_of_active(model, self._columns(model))
        # A trial helps by its overlap with the misfit, over the part of it that the other terms lack.
        new_share = np.maximum(1 - np.sum((trials @ basis.T) ** 2, axis=1), _LEAST_NEW_SHARE)
        promise = -(trials @ self.residual(model)) / np.sqrt(new_share)
        # That ignores that the other amplitudes cannot go negative, so the best few are solved in full.
        shapes = self.bins.trials[kind].shapes[np.argsort(-promise)[:_TRIALS_SOLVED]]
        options = [(*model, Term(quantity, kind, tuple(shape))) for shape in shapes]
        return min(map(self.with_best_amplitudes, options), key=self.misfit)

    def _unit_trial_columns(self, quantity: int, kind: str) -> Floats:
        if (quantity, kind) not in self._trial_columns:
            columns = self.columns_of(quantity, self.bins.trials[kind].curves)
            self._trial_columns[quantity, kind] = columns / _norms(columns)[:, None]
        return self._trial_columns[quantity, kind]

    def _columns(self, model: DispersionModel) -> Floats:
        return np.array([self.columns_of(term.quantity, term.curve(self.bins.frequency)) for term in model])

    def _shrunk(self, vectors: Floats) -> Floats:
        """The vectors without the part that the offsets imitate."""
        if not len(self._imitated):
            return vectors
        return vectors - vectors @ self._imitated.T @ self._imitated


def _cholesky(gram: Complexes) -> Complexes:
    """R with G = Rᴴ·R in each bin. It is written out because G is singular where εr or μr is fixed."""
    triangular = np.zeros_like(gram)
    triangular[EPS, 0] = np.sqrt(gram[EPS, EPS].real)
    triangular[MU, 0] = _divide(gram[EPS, MU], triangular[EPS, 0])
    triangular[MU, 1] = np.sqrt(np.maximum(gram[MU, MU].real - abs(triangular[MU, 0]) ** 2, 0))
    return triangular


def _with_shapes(model: DispersionModel, shapes: Floats) -> DispersionModel:
    """The model with the entries of all its shapes taken in turn from one vector."""
    entries = iter(shapes)
    return tuple(term._replace(shape=tuple(next(entries) for _ in term.shape)) for term in model)


def _amplitudes(model: DispersionModel) -> Floats:
    return np.array([term.amplitude for term in model])


def _basis_of_active(model: DispersionModel, columns: Floats) -> Floats:
    """Orthonormal vectors that span the columns of the terms whose amplitude is above zero."""
    active = columns[[term.amplitude > 0 for term in model]]
    return np.ascontiguousarray(np.linalg.qr(active.T)[0].T)


def _as_vector(rows: Complexes) -> Floats:
    """Complex values on (..., row, bin) as real ones along a single last axis."""
    return np.ascontiguousarray(rows).reshape(*rows.shape[:-2], math.prod(rows.shape[-2:])).view(float)


def _divide(top: Complexes, bottom: Complexes) -> Complexes:
    """The quotient, or zero where `bottom` is."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def _norms(vectors: Floats) -> Floats:
    return np.maximum(np.sqrt(np.einsum("kn,kn->k", vectors, vectors)), _TINY)
