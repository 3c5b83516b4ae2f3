"""The error bars of smooth curves and of the lengths that were fitted with them."""

import numpy as np

from nrw._bench.smooth.search import SmoothResult
from nrw._bench.sweep_model import EPS, LENGTH_CHANGES, MU
from nrw._model.uncertainty import BUDGET
from nrw._physics.types import Complexes, Floats

#: The row of the budget in which each offset counts. The low end is ripple, and has no row of its own.
_SOURCE_OF_OFFSET = {name: name for name in BUDGET} | {"shift": "d1"}
#: The row after those of `BUDGET`.
TOTAL = len(BUDGET)


def variances(smooth: SmoothResult) -> Floats:
    """On (source, quantity, point): `BUDGET` with the total last, and the quantities of `UNCERTAIN`."""
    eps_real, eps_loss, tan_delta_eps = variances_of(smooth, EPS).swapaxes(0, 1)
    mu_real, mu_loss, tan_delta_mu = variances_of(smooth, MU).swapaxes(0, 1)
    return np.stack([eps_real, eps_loss, mu_real, mu_loss, tan_delta_eps, tan_delta_mu], axis=1)


def variances_of(smooth: SmoothResult, quantity: int) -> Floats:
    """Those of εr or μr on (source, part, point). The parts are the real part, the loss and the tangent."""
    free, value = smooth.free, smooth.best.material[quantity]
    optimum = free.optimum
    derivatives = free.problem.curves.derivatives(free.values)
    names = [name for name in derivatives if derivatives[name].quantity == quantity]
    own_rows = np.r_[tuple(optimum.rows[name] for name in names)]
    gradient = changes_of_parts(np.concatenate([derivatives[name].rows for name in names]), value)
    total = np.sum((optimum.covariance[np.ix_(own_rows, own_rows)] @ gradient) * gradient, axis=1)

    by_source = {source: np.zeros_like(total) for source in BUDGET}
    for offset, source in _SOURCE_OF_OFFSET.items():
        if offset in optimum.rows:
            rows = optimum.rows[offset]
            # How far the curve's parameters move if the stated value is wrong by one tolerance.
            changes = optimum.covariance[rows][:, own_rows] * np.sqrt(optimum.precision[rows, None])
            by_source[source] += np.sum((changes @ gradient) ** 2, axis=1)
    by_source["s_noise"] = np.maximum(total - sum(by_source.values()), 0)
    # Holding the lengths as stated is an error too, by as much as freeing them changes.
    by_source["d1"] += changes_of_parts(free.material[quantity] - value, value) ** 2
    return np.array([*by_source.values(), sum(by_source.values())])


def fitted_lengths(smooth: SmoothResult) -> tuple[Floats, Floats]:
    """The thickness, d1 and d2 that were found, and their standard uncertainties."""
    best, free = smooth.best, smooth.free
    found = best.bench.sweep.lengths(best.values)
    if_free = free.bench.sweep.lengths(free.values)
    gradient = np.zeros((found.size, free.optimum.precision.size))
    for name, change in LENGTH_CHANGES.items():
        if name in free.optimum.rows:
            gradient[:, free.optimum.rows[name].start] = change
    variance = np.sum((gradient @ free.optimum.covariance) * gradient, axis=1)
    return found, np.sqrt(variance + (if_free - found) ** 2)


def changes_of_parts(changes: Complexes, value: Complexes) -> Floats:
    """Changes of εr or μr as changes of its real part, its loss and its loss tangent, up to sign."""
    return np.stack([changes.real, changes.imag, (changes * value.conj()).imag / value.real**2])
