"""Gauss–Newton for one complex unknown, or a pair, at each frequency, over many sweeps at once.

The equations are analytic in the unknown, so one finite difference gives their complex derivative, and the
least-squares step is a projection. Each point takes its own steps and stops on its own, so that a sweep's
result does not depend on the others in its batch. A step that makes the misfit worse is not taken; a quarter
of it is tried next.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from nrw._physics.types import Complexes, Floats

#: Gives the weighted equations for values of the unknown, stacked along a new first axis.
Equations: TypeAlias = Callable[[Complexes], Complexes]

#: The finite difference, relative to the unknown: far above rounding, and far below any curvature.
_DIFFERENCE = 1e-6
#: In radians, as the unknown is a phase. Roots lie about π apart, and a longer step could reach another.
_LONGEST_STEP = 0.5
#: Rounding may raise the misfit, in units of S, by this much in a step that is still sound.
_ROUNDING = 1e-14
#: A judgement: a point that converges at all needs far fewer.
_MOST_STEPS = 30


def gauss_newton(
    residuals: Equations, start: Complexes, tolerance: float = 1e-11, pair: bool = False
) -> Complexes:
    """The unknown near `start` with the least Σ|residual|² at each point.

    With `pair`, two unknowns are stacked along the first axis of `start`, which the equations replace.
    A point stops when its step, relative to the unknown, falls under `tolerance`.
    """
    length, step_from = (_length_of_pair, _step_of_pair) if pair else (np.abs, _step_of_one)
    unknown, residual = start, residuals(start)
    misfit = np.sqrt(_sum_of_squares(residual))
    step = step_from(residuals, unknown, residual)
    for _ in range(_MOST_STEPS):
        size = length(step)
        moving = size > tolerance * length(unknown)
        if not moving.any():
            break
        step = np.where(moving, step * np.minimum(1, _LONGEST_STEP / size), 0)
        trial = unknown + step
        residual = residuals(trial)
        trial_misfit = np.sqrt(_sum_of_squares(residual))
        better = moving & (trial_misfit <= misfit + _ROUNDING)
        unknown = np.where(better, trial, unknown)
        misfit = np.where(better, trial_misfit, misfit)
        step = np.where(better, step_from(residuals, trial, residual), step / 4)
    return unknown


def _step_of_one(residuals: Equations, unknown: Complexes, residual: Complexes) -> Complexes:
    difference = _DIFFERENCE * np.abs(unknown)
    slope = (residuals(unknown + difference) - residual) / difference
    return _projection(slope, -residual)


def _step_of_pair(residuals: Equations, unknowns: Complexes, residual: Complexes) -> Complexes:
    """By Gram–Schmidt: the second unknown explains what the first cannot, and the first the rest."""
    difference = _DIFFERENCE * _length_of_pair(unknowns)
    first_slope, second_slope = (
        (residuals(unknowns + np.multiply.outer(unit, difference)) - residual) / difference
        for unit in np.eye(2)
    )
    second = _projection(second_slope - first_slope * _projection(first_slope, second_slope), -residual)
    first = _projection(first_slope, -residual - second_slope * second)
    return np.stack([first, second])


def _length_of_pair(unknowns: Complexes) -> Floats:
    return np.sqrt(_sum_of_squares(unknowns))


def _projection(basis: Complexes, values: Complexes) -> Complexes:
    """The multiple of `basis` that comes nearest to `values`."""
    return (basis.conj() * values).sum(0) / _sum_of_squares(basis)


def _sum_of_squares(values: Complexes) -> Floats:
    return (values.real**2 + values.imag**2).sum(0)
