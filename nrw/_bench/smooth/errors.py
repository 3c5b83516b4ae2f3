"""The error bars of smooth curves, by source."""

import numpy as np

from nrw._bench.smooth.search import Smooth
from nrw._model.uncertainty import BUDGET
from nrw._physics.types import Complexes, Floats


def variances(smooth: Smooth) -> Floats:
    """On (source, quantity, point): `BUDGET` with the total last, and the quantities of `UNCERTAIN`.

    A prior of precision p on parameter i adds p·C[:, i]·C[i, :] to the covariance C. What the priors on
    the lengths and gains leave comes from the bench's ripple and noise, and counts as `s_noise`.
    """
    state, free = smooth.state, smooth.free
    fit, material = free.fit, state.material
    names = [name for name in (*BUDGET, "shift") if name in fit.rows]
    variance = np.zeros((len(BUDGET) + 1, 6, material.shape[-1]))
    gradient = free.problem.curves.gradient(fit.values)
    for side, value in enumerate(material):
        mine = [name for name in gradient if gradient[name][0] == side]
        at = np.r_[tuple(fit.rows[name] for name in mine)]
        slopes = parts(np.concatenate([gradient[name][1] for name in mine]), value)
        of_side = np.zeros((len(BUDGET) + 1, *slopes.shape[::2]))
        of_side[-1] = np.sum((fit.covariance[np.ix_(at, at)] @ slopes) * slopes, axis=1)
        for name in names:
            moves = fit.covariance[fit.rows[name]][:, at] * np.sqrt(fit.precision[fit.rows[name], None])
            of_side[BUDGET.index("d1" if name == "shift" else name)] += np.sum((moves @ slopes) ** 2, axis=1)
        of_side[BUDGET.index("s_noise")] = np.maximum(of_side[-1] - of_side[:-1].sum(axis=0), 0)
        # Holding the lengths as stated is an error too, by as much as freeing them changes.
        of_side[BUDGET.index("d1")] += parts(free.material[side] - value, value) ** 2
        of_side[-1] = of_side[:-1].sum(axis=0)
        variance[:, [2 * side, 2 * side + 1, 4 + side]] = of_side
    return variance


def parts(changes: Complexes, value: Complexes) -> Floats:
    """Changes of εr or μr as changes of its real part, its loss and its loss tangent, up to sign."""
    return np.stack([changes.real, changes.imag, (changes * value.conj()).imag / value.real**2])
