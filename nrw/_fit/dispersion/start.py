"""A first model, fitted to rough values of εr and μr and not yet to the S-parameters."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import minimum_filter1d

from nrw._bench.sweep_model import EPS, MU, SweepModel
from nrw._fit.dispersion.model import DispersionModel
from nrw._fit.dispersion.problem import DispersionProblem
from nrw._fit.dispersion.quadratic import QuadraticMisfit
from nrw._fit.dispersion.search import TermSearch
from nrw._physics.types import Complexes, Floats

#: The error of the rough values: this much in S, and this share of εr and μr on top of it. A judgement.
_ROUGH_ERROR = 3e-3
#: However well a model fits them, their scatter is taken as at least this share of that. A judgement.
_LEAST_SCATTER = 0.3
#: A wild value can get a large weight, so each weight is compared with the least among this many points.
#: A judgement.
_NEIGHBOURS = 5
#: No weight may exceed this multiple of that least one. A judgement.
_MOST_OVER_NEIGHBOURS = 2


def first_model(problem: DispersionProblem, estimates: Sequence[Complexes]) -> DispersionModel:
    """The terms that suit `estimates`: each sample's εr and μr at its points, with NaN where unknown."""
    gram = np.zeros((2, 2, problem.frequency.size), complex)
    right_side = np.zeros((2, problem.frequency.size), complex)
    for bench, points, estimate in zip(problem.benches, problem.points, estimates, strict=True):
        if not problem.free.all():
            # Take the free one from εr·μr, which survives the half-wave resonances that its factors do not.
            fixed_value = problem.fixed.sum()  # The entry of the free one is zero.
            estimate = np.where(problem.free[:, None], estimate.prod(axis=0) / fixed_value, problem.fixed)
        weights = _weights(problem, bench.sweep, estimate)
        for quantity in (EPS, MU):
            gram[quantity, quantity, points] += weights[quantity]
        right_side[:, points] += weights * np.nan_to_num(estimate, posinf=0, neginf=0)
    bins = problem.bins
    quadratic = QuadraticMisfit(bins, (), bins.sum(gram), bins.sum(right_side), _LEAST_SCATTER)
    return TermSearch(quadratic, problem.requested).best()


def _weights(problem: DispersionProblem, sweep: SweepModel, estimate: Complexes) -> Floats:
    """The inverse variance of each rough value, on (quantity, point)."""
    by_material = problem.where_free(sweep.derivatives(estimate)["material"])
    gram = np.einsum("ikdn,jkdn->ijn", np.where(sweep.used, by_material.conj(), 0), by_material)
    information = np.array([gram[EPS, EPS].real, gram[MU, MU].real])
    if problem.free.all() and sweep.measurement.termination == "port":
        # Each is known less well because the other is unknown too. One shorted sweep would leave nothing.
        information = information - abs(gram[EPS, MU]) ** 2 / information[::-1]
    variance_per_error = 1 / np.maximum(information, 0) + abs(estimate) ** 2
    weights = np.nan_to_num(_ROUGH_ERROR**-2 / variance_per_error, posinf=0)
    least_nearby = minimum_filter1d(np.where(weights > 0, weights, np.inf), _NEIGHBOURS)
    return np.minimum(weights, _MOST_OVER_NEIGHBOURS * least_nearby)
