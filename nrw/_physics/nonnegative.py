"""Least squares with amplitudes of zero or more, as passive terms have."""

import numpy as np

from nrw._physics.types import Floats

#: A judgement: many times the number of columns in any fit here.
_MOST_ITERATIONS = 2000


def nonnegative_fit(matrix: Floats, target: Floats) -> tuple[Floats, float]:
    """The amplitudes of the columns that come nearest to `target`, and the norm of what is left."""
    from scipy.optimize import lsq_linear, nnls

    try:
        return nnls(matrix, target, maxiter=_MOST_ITERATIONS)
    except (RuntimeError, np.linalg.LinAlgError):
        # Before SciPy 1.15, `nnls` can cycle among columns that are nearly alike.
        fit = lsq_linear(matrix, target, bounds=(0, np.inf), method="bvls")
        return np.maximum(fit.x, 0), float(np.linalg.norm(fit.fun))
