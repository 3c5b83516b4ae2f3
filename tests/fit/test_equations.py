"""The equations in the docstrings of the two fitters, worked out by hand and compared with the code.

The S-parameters come from the oracle, and the numbers are copied from the docstrings, not from the constants.
"""

import numpy as np
import pytest
from numpy.polynomial.legendre import legval

import nrw
from nrw._bench.errors import Bench, ErrorLevel
from nrw._bench.least_squares import on_one_thread
from nrw._bench.smooth.error_bars import variances
from nrw._fit.dispersion.error_bars import parameter_errors
from nrw._fit.dispersion.inputs import inputs_of
from nrw._fit.dispersion.material import fit_material
from nrw._fit.dispersion.model import parameter_count
from nrw._fit.dispersion.search import RequestedTerms, TermSearch
from nrw._model.uncertainty import BUDGET
from tests.bench import echoes, measure
from tests.oracle import WR90, X_BAND, C, matrix_oracle

#: So few points that each is a bin of its own.
F = X_BAND[::4]
CASE = measure(5 + 8 / (1 + 1j * F / 9e9), 2 - 0.5j, 0.003, frequency=F)
MEASURED = np.array([[CASE.sweep[name][0] for name in pair] for pair in (("s11", "s22"), ("s21", "s12"))])
#: h on (kind, 1, 1): ten values on a trace, which S21 and S12 share.
SHARE = np.array([10, 5])[:, None, None] / F.size

HALF_BAND = np.log(F[-1] / F[0]) / 2
X = np.log(F / np.sqrt(F[0] * F[-1])) / HALF_BAND
DECAY = 1 / (1.1 / HALF_BAND + np.sqrt(1 + (1.1 / HALF_BAND) ** 2))
DEGREE = int(np.ceil(np.log(1e-6) / np.log(DECAY)))
UNIT_SIZES = 2 * 1.1 * DECAY ** np.arange(1, DEGREE + 1)


def sample_of(case):
    return inputs_of(case.sweep, case.stated, {}).samples[0]


@pytest.fixture(scope="module")
def sample():
    with on_one_thread():
        sample = sample_of(CASE)
        assert sample.smooth is not None
    return sample


@pytest.fixture(scope="module")
def fitted(sample):
    with on_one_thread():
        return fit_material(
            [sample], (RequestedTerms(kinds=("debye",)), RequestedTerms(kinds=("constant-loss",)))
        )


def weights(level):
    return 1 / (level.noise**2 + level.ripple**2 / (level.independence * SHARE))


def residual(material, offsets, bench):
    """Measured less modelled at the ports. In a line without loss, moving to the faces changes no size."""
    stated = bench.sweep.measurement
    s11, s21, s22 = matrix_oracle(
        F,
        *material,
        thickness=stated.thickness.item() + offsets["thickness"],
        width=WR90 + offsets["width"],
        d1=stated.d1.item() + offsets["d1"] + offsets["shift"],
        d2=stated.d2.item() + offsets["d2"] - offsets["shift"],
    )
    gain = np.exp(offsets["s_magnitude"] + 1j * offsets["s_phase"])
    return MEASURED - np.array([[gain[0] * s11, gain[1] * s22], [gain[2] * s21, gain[2] * s21]])


def tolerances(level):
    """Those of an ordinary bench in WR90, with 50 mm of empty line."""
    ripple = np.sqrt(np.mean(level.ripple**2, axis=(1, 2)) / [1, np.mean(abs(MEASURED[1, 0]) ** 2)])
    gain = np.array([0.25 * ripple[0], 0.25 * ripple[0], 0.7 * ripple[1]])
    line = np.hypot(1e-4, 1.1e-3 * 0.05)
    lengths = {"thickness": 2e-5, "d1": line, "d2": line, "shift": 0.1 * C / (2 * np.pi * F[-1])}
    return lengths | {"width": 5e-4 * WR90, "s_magnitude": gain, "s_phase": gain}


def deviations_of_bench(material, offsets, bench, level):
    """The numbers whose squares add up to Σ w·|r|² + Σ (offset/tolerance)²."""
    of_data = (np.sqrt(weights(level)) * residual(material, offsets, bench)).ravel().view(float)
    return np.hstack([of_data, *(offsets[name] / size for name, size in tolerances(level).items())])


def coefficients(values):
    return np.array([values["eps"].view(complex), values["mu"].view(complex)])


def smooth_material(values):
    return np.exp(legval(X, coefficients(values).T))


def deviations_of_curves(values, fit):
    c = coefficients(values)
    priors = np.hstack([c[:, :1] / 30, c[:, 1:] / np.outer(fit.slopes, UNIT_SIZES)]).ravel().view(float)
    return np.hstack([deviations_of_bench(smooth_material(values), values, fit.bench, fit.level), priors])


def causal_slopes(values):
    sin_delta = -np.sin(np.angle(smooth_material(values)))
    return 0.003 / UNIT_SIZES[0] + 0.6 * np.maximum(sin_delta, 0).mean(axis=1)


def jacobian(function, values, steps):
    """Central differences on (output, parameter), by each entry of the values that `steps` names."""
    columns = []
    for name, step in steps.items():
        for unit in np.eye(np.size(values[name])).reshape(-1, *np.shape(values[name])):
            ahead, behind = (
                function({**values, name: values[name] + sign * step * unit}) for sign in (1, -1)
            )
            columns.append((ahead - behind) / (2 * step))
    return np.array(columns).T


OFFSET_STEPS = dict.fromkeys(("thickness", "d1", "d2", "shift", "width"), 1e-8)
OFFSET_STEPS |= {"s_magnitude": 1e-6, "s_phase": 1e-6}


# The errors of the bench.


@pytest.mark.parametrize("points", [101, 1601])
def test_more_points_average_the_noise_away_but_not_the_ripple(points):
    sweep = sample_of(measure(4, 1, 0.002, frequency=np.linspace(8.2e9, 12.4e9, points))).sweep
    bench = Bench(sweep, {})
    quiet = np.zeros((2, 1, points))
    only_noise = bench.weights(ErrorLevel(np.full((2, 1, 1), 1e-3), quiet))
    np.testing.assert_allclose(only_noise, 1 / 1e-3**2, rtol=1e-6)
    only_ripple = bench.weights(ErrorLevel(np.zeros((2, 1, 1)), quiet + 0.01, independence=1.5))
    s11, s22, s21, s12 = only_ripple.sum(axis=-1).ravel()
    assert [s11, s22, s21 + s12] == pytest.approx([10 * 1.5 / 0.01**2] * 3)


@pytest.mark.parametrize("ripple", [0, 0.01])
def test_noise_and_ripple_are_told_apart(ripple):
    bench = Bench(sample_of(measure(4, 1, 0.002)).sweep, {})
    rng = np.random.default_rng(0)
    noise = 1e-3 * rng.standard_normal((2, 2, 2 * X_BAND.size)).view(complex)
    level = bench.level(noise + [echoes(rng, X_BAND, ripple, 6) for _ in range(2)])
    np.testing.assert_allclose(level.noise, 1e-3, rtol=0.06)
    np.testing.assert_allclose(level.ripple[0], ripple, rtol=0.06)


# The smooth curves.


def test_the_curves_minimise_the_documented_chi_square(sample):
    fit = sample.smooth.best
    np.testing.assert_allclose(fit.material, smooth_material(fit.values), rtol=1e-12)
    by_hand = np.sum(deviations_of_curves(fit.values, fit) ** 2)
    assert fit.optimum.chi_square == pytest.approx(by_hand, rel=1e-6)


def test_the_slopes_are_learnt_as_documented(sample):
    fit = sample.smooth.best
    squares = np.sum(abs(coefficients(fit.values)[:, 1:] / UNIT_SIZES) ** 2, axis=1)
    priors = np.outer(fit.slopes, np.repeat(UNIT_SIZES, 2))
    posteriors = np.array([fit.optimum.deviation(name)[2:] for name in ("eps", "mu")])
    determined = np.sum(1 - (posteriors / priors) ** 2, axis=1)
    by_hand = np.sqrt((squares + 2 * causal_slopes(fit.values) ** 2) / (determined + 2))
    np.testing.assert_allclose(fit.problem.binned_curves.learnt_slopes(fit.optimum), by_hand, rtol=1e-9)


def test_the_score_is_the_documented_sum(sample):
    fit = sample.smooth.best
    material = smooth_material(fit.values)
    mean_square = np.mean(abs(residual(material, fit.values, fit.bench)) ** 2, axis=(1, 2))
    ratios = (causal_slopes(fit.values) / fit.slopes) ** 2
    by_hand = (
        2 * np.array([20, 10]) @ np.log(mean_square)
        + np.sum(deviations_of_curves(fit.values, fit)[2 * MEASURED.size :] ** 2)
        - np.linalg.slogdet(fit.optimum.covariance * fit.optimum.precision)[1]
        + 2 * np.sum(ratios - np.log(ratios))
        + np.sum((np.maximum(np.sin(np.angle(material)).mean(axis=1), 0) / 0.02) ** 2)
    )
    assert fit.score == pytest.approx(by_hand, abs=1e-3)


def test_the_error_bars_of_the_curves_follow_from_the_curvature(sample):
    fit = sample.smooth.best
    steps = {"eps": 1e-7, "mu": 1e-7} | OFFSET_STEPS
    j = jacobian(lambda values: deviations_of_curves(values, fit), fit.values, steps)
    covariance = np.linalg.inv(j.T @ j)
    g = jacobian(lambda values: smooth_material(values)[0].real, fit.values, steps)
    of_eps_real = variances(sample.smooth)[:, 0]
    np.testing.assert_allclose(of_eps_real[-1], np.sum(g @ covariance * g, axis=1), rtol=1e-3)
    thickness = 4 * (DEGREE + 1)
    from_thickness = (g @ covariance[:, thickness] / 2e-5) ** 2
    np.testing.assert_allclose(of_eps_real[BUDGET.index("thickness")], from_thickness, rtol=1e-3)


# The dispersion model.


def dispersive_material(parameters):
    eps_infinity, strength, log_f0, mu_infinity, mu_loss = parameters
    return eps_infinity + strength / (1 + 1j * F / np.exp(log_f0)), mu_infinity - 1j * mu_loss


def parameters_of(model):
    return np.array([number for term in model for number in (term.amplitude, *term.shape)])


def test_the_dispersion_model_minimises_the_documented_chi_square(fitted):
    (bench,) = fitted.problem.benches
    level = bench.level(fitted.problem.residual(fitted.model, bench))
    bench, chi_square = bench.with_best_offsets(fitted.problem.material(fitted.model, F), level)

    def deviations(values):
        return deviations_of_bench(dispersive_material(values["terms"]), values, bench, level)

    values = {**bench.offsets, "terms": parameters_of(fitted.model)}
    assert chi_square == pytest.approx(np.sum(deviations(values) ** 2), rel=1e-6)
    j = jacobian(deviations, values, {"terms": 1e-6} | OFFSET_STEPS)
    step = np.linalg.lstsq(j / np.linalg.norm(j, axis=0), deviations(values), rcond=None)[0]
    still_to_gain = np.sum((j / np.linalg.norm(j, axis=0) @ step) ** 2)
    assert still_to_gain < 0.1


def test_the_quadratic_gives_chi_square_with_the_offsets_following(fitted):
    problem, model = fitted.problem, fitted.model
    (bench,) = problem.benches
    level = bench.level(problem.residual(model, bench))
    changed = (model[0]._replace(amplitude=model[0].amplitude + 0.3), *model[1:])
    before, after = (bench.with_best_offsets(problem.material(one, F), level)[1] for one in (model, changed))
    quadratic = problem.quadratic(model, [level])
    assert after - before > 5
    assert quadratic.misfit(changed) - quadratic.misfit(model) == pytest.approx(after - before, rel=0.05)

    rows = 4 * F.size
    variance = max(quadratic.misfit(model) / (rows - 5), 1)
    bic = quadratic.misfit(model) / variance + 5 * max(np.log(rows), 6) * (1 + 20 / rows)
    assert parameter_count(model) == 5
    assert TermSearch(quadratic, problem.requested).bic(model, quadratic.variance(model)) == pytest.approx(
        bic
    )


def test_the_error_bars_of_the_model_follow_from_the_curvature(sample, fitted):
    (bench,) = fitted.problem.benches
    (level,) = fitted.problem.levels_shown(fitted.model)

    def deviations(values):
        return deviations_of_bench(dispersive_material(values["terms"]), values, bench, level)

    j = jacobian(
        deviations, {**bench.offsets, "terms": parameters_of(fitted.model)}, {"terms": 1e-6} | OFFSET_STEPS
    )
    errors = parameter_errors(fitted, [sample])
    of_least_squares, of_choice_of_terms = errors[:5], errors[5:]
    np.testing.assert_allclose(
        of_least_squares.T @ of_least_squares, np.linalg.inv(j.T @ j)[:5, :5], rtol=1e-3
    )
    assert len(of_choice_of_terms) == 1

    result = nrw.fit(CASE.sweep, **CASE.stated, eps="debye", mu="constant-loss")
    assert result.u_parameters.sel(parameter="eps_infinity").item() == pytest.approx(
        np.linalg.norm(errors[:, 0])
    )
