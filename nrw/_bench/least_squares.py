"""Least squares over named parameters, with bounds and Gaussian priors. All fits over a whole band use it.

Given residuals r(x), each in units of its standard deviation, it minimises

    χ²(x) = Σ_i |r_i(x)|² + Σ_j ((x_j − centre_j)/prior_j)²,    with min_j ≤ x_j ≤ max_j.

The method is Levenberg–Marquardt on the normal equations. J has the derivatives of r, in a row for each
parameter, and Λ is the diagonal matrix of the precisions 1/prior². Then

    curvature = J·Jᵀ + Λ,    gradient = J·r + Λ·(x − centre),
    (curvature + damping·diag(curvature))·step = −gradient.

The damping rises until a step lowers χ². A parameter that presses against a bound sits that step out. At
the minimum, the inverse of the curvature is the covariance of the parameters.

SciPy's solvers factorise the whole Jacobian at every step, which for a whole band costs several times as
much as the physics.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

from nrw._physics.types import Complexes, Floats, Mask

#: A number or a vector for each name.
Values: TypeAlias = Mapping[str, Any]
#: Gives the residuals in standard deviations, real or complex, of any shape.
Residual: TypeAlias = Callable[[Values], Complexes]
#: Gives their derivatives for each name. Those by the entries of a vector are stacked in front.
Jacobian: TypeAlias = Callable[[Values], Values]

#: The step of a central difference, as a share of the parameter's scale. It is about the cube root of the
#: machine's precision, where the errors of rounding and of truncation balance.
_DIFFERENCE_STEP = 1e-5
#: As a share of the curvature. It is just above rounding, and only keeps the matrix invertible.
_LEAST_DAMPING = 1e-14
#: The dampings that are tried in turn, as shares of the curvature. A judgement.
_DAMPINGS = (_LEAST_DAMPING, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e3, 1e4)
#: After a good step, the next one starts this many places earlier in that list. A judgement.
_DAMPING_RELIEF = 2
#: In χ². A step that gains this much moves the parameters by a tenth of a standard deviation.
_USUAL_TOLERANCE = 0.01
#: The most steps, unless the caller says otherwise. A judgement.
_USUAL_STEPS = 50
#: It stands in for a curvature of zero, which cannot be divided by.
_TINY = 1e-150

_ONE_AT_A_TIME = threading.RLock()
_thread_pools = cache(ThreadpoolController)


class Parameter(NamedTuple):
    """One unknown, or a vector of them, in lmfit's words."""

    value: Any
    vary: bool = True
    min: Any = -np.inf
    max: Any = np.inf
    #: The standard deviation of a Gaussian prior.
    prior: Any = np.inf
    #: The centre of that prior.
    centre: Any = 0.0
    #: A typical change, which sets the step of finite differences where no Jacobian is given.
    scale: float = 1.0


class Optimum(NamedTuple):
    """The best values, and the problem linearised there. All its vectors and matrices are real."""

    values: dict[str, Any]
    #: Where each varied parameter lies in the vectors and matrices below.
    rows: dict[str, slice]
    residual: Floats
    jacobian: Floats
    #: The inverse variance of each prior.
    precision: Floats
    covariance: Floats
    #: Half the gradient of `chi_square`, which is zero at an exact minimum.
    gradient: Floats
    #: The sum of squares, priors included.
    chi_square: float

    def deviation(self, name: str) -> Floats:
        """The standard deviations of one varied parameter."""
        return np.sqrt(np.abs(self.covariance.diagonal()[self.rows[name]]))


class _Objective:
    """χ² as a function of one real vector x, which holds all the parameters that vary."""

    def __init__(
        self, residual: Residual, parameters: Mapping[str, Parameter], jacobian: Jacobian | None
    ) -> None:
        self._residual = residual
        self._jacobian = jacobian
        self._parameters = parameters
        self.rows: dict[str, slice] = {}
        count = 0
        for name, parameter in parameters.items():
            if parameter.vary:
                self.rows[name] = slice(count, count + np.size(parameter.value))
                count = self.rows[name].stop

        def vector_of(field: str) -> Floats:
            vector = np.empty(count)
            for name, rows in self.rows.items():
                vector[rows] = getattr(parameters[name], field)
            return vector

        self.min = vector_of("min")
        self.max = vector_of("max")
        self.start = np.clip(vector_of("value"), self.min, self.max)
        self.precision = vector_of("prior") ** -2.0
        self.centre = vector_of("centre")
        self._scale = vector_of("scale")

    def named(self, x: Floats) -> dict[str, Any]:
        """All parameters by name, the fixed ones too."""
        values = {name: parameter.value for name, parameter in self._parameters.items()}
        for name, rows in self.rows.items():
            values[name] = x[rows] if np.ndim(values[name]) else x[rows.start]
        return values

    def residual(self, x: Floats) -> Floats:
        return as_real(self._residual(self.named(x))).ravel()

    def chi_square(self, x: Floats, residual: Floats) -> float:
        return float(residual @ residual + self.precision @ (x - self.centre) ** 2)

    def jacobian(self, x: Floats, residual_count: int) -> Floats:
        """The derivatives on (parameter, residual). Any that is not finite counts as zero."""
        if self._jacobian is None:
            steps = np.diag(_DIFFERENCE_STEP * self._scale)
            rows = np.array([(self.residual(x + h) - self.residual(x - h)) / (2 * h.sum()) for h in steps])
        else:
            blocks = self._jacobian(self.named(x))
            rows = np.concatenate([as_real(blocks[name]).reshape(-1, residual_count) for name in self.rows])
        return np.nan_to_num(rows, copy=False, posinf=0, neginf=0)


def least_squares(
    residual: Residual,
    parameters: Mapping[str, Parameter],
    jacobian: Jacobian | None = None,
    *,
    tolerance: float = _USUAL_TOLERANCE,
    steps: int = _USUAL_STEPS,
) -> Optimum:
    """Minimise χ², until a step could lower it by no more than `tolerance`, or for that many `steps`."""
    objective = _Objective(residual, parameters, jacobian)
    precision = objective.precision
    x = objective.start
    r = objective.residual(x)
    chi_square = objective.chi_square(x, r)
    first_damping = 0
    for taken in range(steps + 1):
        j = objective.jacobian(x, r.size)
        curvature = j @ j.T + np.diag(precision)
        gradient = j @ r + precision * (x - objective.centre)
        if taken == steps:
            break
        at_bound = ((x <= objective.min) & (gradient > 0)) | ((x >= objective.max) & (gradient < 0))
        expected_fall = -gradient @ _step(curvature, gradient, at_bound, _LEAST_DAMPING)
        if expected_fall <= tolerance or np.isnan(expected_fall):
            break
        for index in range(first_damping, len(_DAMPINGS)):
            step = _step(curvature, gradient, at_bound, _DAMPINGS[index])
            trial = np.clip(x + step, objective.min, objective.max)
            trial_r = objective.residual(trial)
            trial_chi_square = objective.chi_square(trial, trial_r)
            if trial_chi_square < chi_square:
                x, r, chi_square = trial, trial_r, trial_chi_square
                first_damping = max(index - _DAMPING_RELIEF, 0)
                break
        else:
            break  # No damping gave a step that lowers χ².
    return Optimum(
        objective.named(x), objective.rows, r, j, precision, _inverse(curvature), gradient, chi_square
    )


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, and NumPy quiet about the overflows of trial values.

    On matrices this small, BLAS threads gain nothing, and on a busy machine they cost tenfold. The limit
    holds for the whole process, so Python's threads take turns here.
    """
    with _ONE_AT_A_TIME, _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


def as_real(values: Complexes) -> Floats:
    """Complex values as real and imaginary parts in turn along the last axis. Real ones stay as they are."""
    return np.ascontiguousarray(values).view(float)


def _step(curvature: Floats, gradient: Floats, at_bound: Mask, damping: float) -> Floats:
    """The damped Gauss–Newton step, which is zero for the parameters `at_bound`."""
    # In these units each parameter has a curvature of 1, so that metres and nepers can share a matrix.
    unit = np.where(at_bound, 0.0, 1 / (np.sqrt(curvature.diagonal()) + _TINY))
    scaled = curvature * unit * unit[:, None] + np.diag(np.where(at_bound, 1.0, damping))
    return -unit * np.linalg.solve(scaled, unit * gradient)


def _inverse(curvature: Floats) -> Floats:
    """The inverse, found in units that make the diagonal 1."""
    size = np.sqrt(curvature.diagonal()) + _TINY
    scaled = curvature / size / size[:, None] + _LEAST_DAMPING * np.eye(size.size)
    return np.linalg.inv(scaled) / size / size[:, None]
