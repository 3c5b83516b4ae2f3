"""The band-wide driver: least squares over named parameters, with bounds and Gaussian priors.

It is Levenberg–Marquardt on the normal equations. SciPy's solvers factorise the whole Jacobian at
every step, which for a whole-band fit costs several times as much as the physics.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

from nrw._physics.types import Complexes, Floats

#: A number or a vector for each name.
Values: TypeAlias = Mapping[str, Any]
#: Gives the residuals in standard deviations, real or complex, of any shape.
Residual: TypeAlias = Callable[[Values], Complexes]
#: Gives their derivatives for each name; those of a vector are stacked in front.
Jacobian: TypeAlias = Callable[[Values], Values]

#: The step of a finite difference, relative to the parameter's scale.
_STEP = 1e-5
#: Marquardt's damping, relative to the curvature along each parameter, from none to hopeless.
_DAMPINGS = (1e-14, 1e-8, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0, 1e3, 1e4)
_TURN, _thread_pools = threading.RLock(), cache(ThreadpoolController)


class Parameter(NamedTuple):
    """One unknown, or a vector of them, in lmfit's words."""

    value: Any
    vary: bool = True
    min: Any = -np.inf
    max: Any = np.inf
    #: The standard deviation and the centre of a Gaussian prior.
    prior: Any = np.inf
    centre: Any = 0.0
    #: A typical change, which sets the step of finite differences where no Jacobian is given.
    scale: float = 1.0


class Fit(NamedTuple):
    """The best values. The matrices are real, with a row for each varied number, as `rows` lays out."""

    values: dict[str, Any]
    rows: dict[str, slice]
    residual: Floats
    jacobian: Floats
    #: The inverse variance of each prior.
    precision: Floats
    covariance: Floats
    #: Half the gradient of `chi_square`, which is zero at an exact optimum.
    gradient: Floats
    #: The sum of squares, priors included.
    chi_square: float

    def deviation(self, name: str) -> Floats:
        """The standard deviations of one varied parameter."""
        return np.sqrt(np.abs(self.covariance.diagonal()[self.rows[name]]))


def least_squares(
    residual: Residual,
    parameters: Mapping[str, Parameter],
    jacobian: Jacobian | None = None,
    *,
    tolerance: float = 0.01,
    steps: int = 50,
) -> Fit:
    """Minimise the sum of squares, until a step could lower it by no more than `tolerance`."""
    varied = {name: p for name, p in parameters.items() if p.vary}
    ends = np.cumsum([np.size(p.value) for p in varied.values()], dtype=int)
    rows = {
        name: slice(end - np.size(p.value), end) for (name, p), end in zip(varied.items(), ends, strict=True)
    }
    table = np.empty((6, ends[-1]))
    for name, p in varied.items():
        for row, field in zip(table, (p.value, p.min, p.max, p.prior, p.centre, p.scale), strict=True):
            row[rows[name]] = field
    x, low, high, prior, centre, scale = table
    x, precision = np.clip(x, low, high), prior**-2.0

    def named(x: Floats) -> dict[str, Any]:
        moved = {name: x[rows[name]] if np.ndim(p.value) else x[rows[name]][0] for name, p in varied.items()}
        return {name: p.value for name, p in parameters.items()} | moved

    def misfit(x: Floats) -> tuple[Floats, float]:
        r = as_real(residual(named(x))).ravel()
        return r, float(r @ r + precision @ (x - centre) ** 2)

    def slopes(x: Floats) -> Floats:
        if jacobian is None:
            shifts = np.diag(_STEP * scale)
            return np.array([(misfit(x + h)[0] - misfit(x - h)[0]) / (2 * h.sum()) for h in shifts])
        blocks = jacobian(named(x))
        return np.concatenate([as_real(blocks[name]).reshape(-1, r.size) for name in varied])

    r, chi_square = misfit(x)
    first = 0
    for remaining in range(steps, -1, -1):
        j = np.nan_to_num(slopes(x), copy=False, posinf=0, neginf=0)
        curvature, gradient = j @ j.T + np.diag(precision), j @ r + precision * (x - centre)
        held = ((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0))
        if not remaining or not -gradient @ _step(curvature, gradient, held, _DAMPINGS[0]) > tolerance:
            break
        for index in range(first, len(_DAMPINGS)):
            trial = np.clip(x + _step(curvature, gradient, held, _DAMPINGS[index]), low, high)
            if (after := misfit(trial))[1] < chi_square:
                x, (r, chi_square), first = trial, after, max(index - 2, 0)
                break
        else:
            break
    size = np.sqrt(curvature.diagonal()) + 1e-150
    covariance = np.linalg.inv(curvature / size / size[:, None] + _DAMPINGS[0] * np.eye(x.size))
    return Fit(named(x), rows, r, j, precision, covariance / size / size[:, None], gradient, chi_square)


@contextmanager
def on_one_thread() -> Iterator[None]:
    """On matrices this small BLAS threads gain nothing, and on a busy machine they cost tenfold.

    The limit is the whole process's, so threads take turns; the interpreter would make them anyway.
    """
    with _TURN, _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
        yield


def as_real(values: Complexes) -> Floats:
    """Complex values as real and imaginary parts in turn along the last axis; real ones as they are."""
    return np.ascontiguousarray(values).view(float)


def _step(curvature: Floats, gradient: Floats, held: Floats, damping: float) -> Floats:
    """The damped Gauss–Newton step of the parameters that no bound holds."""
    unit = ~held / (np.sqrt(curvature.diagonal()) + 1e-150)
    scaled = curvature * unit * unit[:, None] + np.diag(damping + held)
    return -unit * np.linalg.solve(scaled, unit * gradient)
