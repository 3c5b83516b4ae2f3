"""Gauss–Newton for one complex unknown, or a few, at each frequency, over many sweeps at once."""

from collections.abc import Callable

import numpy as np

from nrw._physics.types import Complexes, Floats

#: The finite difference, relative to the unknown.
_DIFFERENCE = 1e-6
#: The unknown is a phase, and a step longer than this many radians could reach another root.
_LONGEST_STEP = 0.5
#: Rounding may raise the misfit by this much in a step that is still sound.
_ROUNDING = 1e-14
_MOST_STEPS = 30


def gauss_newton(
    residuals: Callable[[Complexes], Complexes],
    start: Complexes,
    tolerance: float = 1e-11,
    pair: bool = False,
) -> Complexes:
    """The unknown near `start` with the least Σ|residual|² at each point.

    `residuals` stacks the weighted equations along a new first axis, and is analytic in the unknown.
    With `pair`, two unknowns are stacked along the first axis of `start`, which the equations replace.
    Each point stops on its own, at a relative step of `tolerance`, so the others do not affect it.
    """

    def length(x: Complexes) -> Floats:
        return np.sqrt(_squares(x)) if pair else np.abs(x)

    def step_from(x: Complexes, here: Complexes) -> Complexes:
        difference = _DIFFERENCE * length(x)
        if not pair:
            return _projection((residuals(x + difference) - here) / difference, -here)
        a, b = (
            (residuals(x + np.multiply.outer(unit, difference)) - here) / difference for unit in np.eye(2)
        )
        second = _projection(b - a * _projection(a, b), -here)
        return np.stack([_projection(a, -here - b * second), second])

    x, here = start, residuals(start)
    misfit, step = np.sqrt(_squares(here)), step_from(start, here)
    for _ in range(_MOST_STEPS):
        size = length(step)
        if not (moving := size > tolerance * length(x)).any():
            break
        step = np.where(moving, step * np.minimum(1, _LONGEST_STEP / size), 0)
        trial = x + step
        there = residuals(trial)
        after = np.sqrt(_squares(there))
        better = moving & (after <= misfit + _ROUNDING)
        x, misfit = np.where(better, trial, x), np.where(better, after, misfit)
        step = np.where(better, step_from(trial, there), step / 4)
    return x


def _projection(basis: Complexes, values: Complexes) -> Complexes:
    """The multiple of `basis` that comes nearest to `values`."""
    return (basis.conj() * values).sum(0) / _squares(basis)


def _squares(values: Complexes) -> Floats:
    return (values.real**2 + values.imag**2).sum(0)
