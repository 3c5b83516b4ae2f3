import numpy as np
import pytest
from scipy.optimize import curve_fit

from nrw._bench.least_squares import Parameter, least_squares

X = np.linspace(0, 3, 40)
Y = 2 * np.exp(-1.5 * X) + 0.01 * np.random.default_rng(0).standard_normal(X.size)


def misfit(values):
    return (values["size"] * np.exp(-values["rate"] * X) - Y) / 0.01


def test_values_and_covariance_agree_with_scipy():
    found = least_squares(misfit, {"size": Parameter(0.5), "rate": Parameter(4.0)}, tolerance=1e-10)
    best, covariance = curve_fit(
        lambda x, a, b: a * np.exp(-b * x), X, Y, sigma=0.01 + 0 * X, absolute_sigma=True
    )
    np.testing.assert_allclose(list(found.values.values()), best, rtol=1e-6)
    np.testing.assert_allclose(found.covariance, covariance, rtol=1e-4)


@pytest.mark.parametrize("rate", [Parameter(1.0, vary=False), Parameter(0.2, max=1.0)])
def test_a_fixed_value_or_a_bound_holds(rate):
    found = least_squares(misfit, {"size": Parameter(1.0), "rate": rate}, tolerance=1e-10)
    curve = np.exp(-X)
    assert found.values == pytest.approx({"size": curve @ Y / (curve @ curve), "rate": 1.0})


def test_a_prior_counts_as_one_more_measurement_of_a_complex_vector():
    parameter = Parameter(np.zeros(2), prior=2.0, centre=np.array([0.0, 5.0]))
    found = least_squares(lambda values: values["z"].view(complex) - (5 + 10j), {"z": parameter})
    np.testing.assert_allclose(found.values["z"], [4, 9])
    np.testing.assert_allclose(found.deviation("z"), np.sqrt(0.8))
