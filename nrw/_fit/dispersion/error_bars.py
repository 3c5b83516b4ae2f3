"""The uncertainty of a model's parameters, as independent errors on (error, parameter)."""

from collections.abc import Sequence

import numpy as np

from nrw._bench.errors import ErrorLevel
from nrw._bench.least_squares import as_real
from nrw._bench.smooth.error_bars import TOTAL, variances_of
from nrw._bench.smooth.search import SmoothResult
from nrw._bench.sweep_model import EPS, MU, NO_OFFSETS
from nrw._fit.dispersion.material import DispersionFit
from nrw._fit.dispersion.model import gradient
from nrw._fit.dispersion.sample import SampleToFit
from nrw._physics.types import Complexes, Floats

#: The offsets that all samples have in common, as they do the holder and the analyser.
_SHARED_OFFSETS = ("width", "s_magnitude", "s_phase")
#: In variances of the smooth curves. It keeps a change of the parameters that the curves hardly show from
#: swelling their errors. A judgement.
_RIDGE = 1e-4
#: It stands in for the effect of a parameter that has none, such as the shape of a term of no strength.
_LEAST_EFFECT = 1e-12
#: It stands in for a singular value that is lost to rounding.
_LEAST_SINGULAR_VALUE = 1e-13


def parameter_errors(fit: DispersionFit, samples: Sequence[SampleToFit]) -> Floats:
    """Rows E of one standard uncertainty each, such that Eᵀ·E is the covariance of the parameters."""
    errors = _errors_from_bench(fit)
    if not fit.problem.free.all():
        return errors
    curves = [
        sample.smooth
        for sample, bench in zip(samples, fit.problem.benches, strict=True)
        if sample.smooth is not None and not bench.is_ideal
    ]
    if not curves:
        return errors
    return np.vstack([errors, _error_from_choice_of_terms(fit, errors, curves)])


def _errors_from_bench(fit: DispersionFit) -> Floats:
    """As many errors as parameters from least squares, and one for each offset that is held but uncertain."""
    levels = _levels(fit)
    quadratic = fit.problem.quadratic(fit.model, levels)
    by_parameter = gradient(fit.model, fit.problem.bins.frequency)
    jacobian = quadratic.columns_of(EPS, by_parameter[:, EPS]) + quadratic.columns_of(MU, by_parameter[:, MU])
    # With Jᵀ = U·S·Vᵀ, a change y of the target moves the parameters by y·U·S⁻¹·Vᵀ. The rows of the target
    # have independent errors of 1, and so the rows of S⁻¹·Vᵀ are independent errors of the parameters.
    norms = np.maximum(np.linalg.norm(jacobian, axis=1), _LEAST_EFFECT)
    u, s, vt = np.linalg.svd((jacobian / norms[:, None]).T, full_matrices=False)
    errors = vt / np.maximum(s, _LEAST_SINGULAR_VALUE)[:, None] / norms
    held = [
        quadratic.as_rows(right_side) @ u @ errors for right_side in _effects_of_held_offsets(fit, levels)
    ]
    return np.vstack([errors, *held])


def _levels(fit: DispersionFit) -> list[ErrorLevel]:
    """The errors of each sample. A wrong model swells them, and so widens its own error bars."""
    benches = fit.problem.benches
    shown = fit.problem.levels_shown(fit.model)
    levels = [bench.with_least_ripple(level) for bench, level in zip(benches, shown, strict=True)]
    if all(bench.sweep.measurement.termination == "short" for bench in benches):
        # Shorted sweeps share their one port's ripple, so it does not average out among them.
        return [level._replace(ripple=level.ripple * np.sqrt(len(levels))) for level in levels]
    return levels


def _effects_of_held_offsets(fit: DispersionFit, levels: list[ErrorLevel]) -> list[Complexes]:
    """The g of the normal equations that each held offset would cause if it were one uncertainty off."""
    effects: dict[object, Complexes] = {}
    for index, bench in enumerate(fit.problem.benches):
        for name in NO_OFFSETS:
            if name in bench.held_uncertainties:
                uncertainty = {name: bench.held_uncertainties[name]}
                equations = fit.problem.normal_equations(fit.model, index, levels[index], uncertainty)
                cause = name if name in _SHARED_OFFSETS else (name, index)
                effects[cause] = effects.get(cause, 0) + equations.right_of_offsets
    return list(effects.values())


def _error_from_choice_of_terms(fit: DispersionFit, errors: Floats, curves: list[SmoothResult]) -> Floats:
    """The combination of `errors` that would bring the model nearest to the smooth curves.

    Least squares takes the terms as right, which ripple leaves open. The smooth curves assume no terms.
    """
    rows = np.concatenate([_changes_and_gap(fit, errors, smooth) for smooth in curves], axis=1)
    rows = np.nan_to_num(rows, posinf=0, neginf=0)
    products = rows @ rows.T / rows.shape[1]
    among_changes, with_gap = products[:-1, :-1], products[:-1, -1]
    multiples = np.linalg.solve(among_changes + _RIDGE * np.eye(len(errors)), with_gap)
    return multiples @ errors


def _changes_and_gap(fit: DispersionFit, errors: Floats, smooth: SmoothResult) -> Floats:
    """A row for how each error changes εr and μr, and a last one for how far the curves lie from the model.

    They are in units of the curves' own error bars, at the points that the curves follow.
    """
    frequency = smooth.best.bench.sweep.frequency
    changes = np.tensordot(errors, gradient(fit.model, frequency), 1)
    gap = smooth.best.material - fit.problem.material(fit.model, frequency)
    error_bars = []
    for quantity in (EPS, MU):
        of_real_part, of_loss, _ = variances_of(smooth, quantity)[TOTAL]
        error_bars.append(np.sqrt(of_real_part + of_loss))
    rows = np.concatenate([changes, [gap]]) / np.array(error_bars)
    return as_real(rows[..., ~smooth.unfollowed].reshape(len(rows), -1))
