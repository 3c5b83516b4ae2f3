"""Which resonance would help a fit most, found by linear algebra on that fit and without a new one.

A resonance of strength A adds A·t to the weighted misfit m of the bins. The fit's other parameters, whose
Jacobian is J and whose covariance is C, can imitate a part of t by changing by C·J·t. Only the rest is new:

    new = t·t − (J·t)ᵀ·C·(J·t).

The best strength is A = −t·m/new, corrected for what was left of the fit's gradient. It lowers χ² by A²·new.
"""

from typing import NamedTuple

import numpy as np

from nrw._bench.least_squares import Values
from nrw._bench.smooth.curves import resonance_curves, with_resonance
from nrw._bench.smooth.problem import CurveFit
from nrw._bench.sweep_model import EPS, EPS_AND_MU, MU
from nrw._physics.types import Complexes

#: At least this share of a trial is taken as new, since a smaller difference is lost to rounding.
_LEAST_NEW_SHARE = 1e-6


class ResonanceTrial(NamedTuple):
    """A start for a fit with one more resonance."""

    #: By how much χ² should fall.
    expected_fall: float
    values: Values


def resonance_trials(fit: CurveFit) -> list[ResonanceTrial]:
    """The best further resonance of εr and that of μr, with the more promising one first."""
    problem, bench = fit.problem, fit.bench
    material = problem.binned_curves.material(fit.values)
    by_material = problem.binned_sweep.derivatives(material, fit.values)["material"]
    root_weight = np.sqrt(bench.bins.sum(bench.weights(fit.level)))
    sensitivity = (by_material * root_weight).reshape(len(material), -1, material.shape[-1])
    curves = resonance_curves(bench.bins.frequency, bench.bins.trial_resonances)
    trials = [_best_trial(fit, quantity, sensitivity[quantity], curves) for quantity in (EPS, MU)]
    return sorted(trials, key=lambda trial: -trial.expected_fall)


def _best_trial(fit: CurveFit, quantity: int, sensitivity: Complexes, curves: Complexes) -> ResonanceTrial:
    """The best of `curves` for εr or μr, which moves the weighted model by `sensitivity` on (trace, bin)."""
    optimum, bench = fit.optimum, fit.bench
    misfit_and_jacobian = np.vstack([optimum.residual, optimum.jacobian]).view(complex)
    in_bins = np.einsum("tb,ptb->bp", sensitivity.conj(), misfit_and_jacobian.reshape(-1, *sensitivity.shape))
    overlaps = (curves.conj() @ in_bins).real
    with_misfit, with_jacobian = overlaps[:, 0], overlaps[:, 1:]

    imitation = with_jacobian @ optimum.covariance
    whole = abs(curves) ** 2 @ np.sum(abs(sensitivity) ** 2, axis=0)
    new = np.maximum(whole - np.sum(imitation * with_jacobian, axis=1), _LEAST_NEW_SHARE * whole)
    strengths = np.nan_to_num(np.maximum((imitation @ optimum.gradient - with_misfit) / new, 0))
    falls = strengths**2 * new
    best = np.argmax(falls)

    # The series should give up what it imitated. For a strong resonance that linear step can overshoot.
    added = with_resonance(fit.values, quantity, strengths[best], bench.bins.trial_resonances[best])
    made_room = added | {
        name: fit.values[name] - strengths[best] * imitation[best, optimum.rows[name]] for name in EPS_AND_MU
    }
    values = min(added, made_room, key=lambda start: bench.chi_square(fit.problem.residual(start), fit.level))
    return ResonanceTrial(float(falls[best]), values)
