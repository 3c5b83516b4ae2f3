import numpy as np
import pytest

import nrw
from nrw.study import maker_table


@pytest.mark.parametrize("grade", ["MF117", "mf-124", "MF 190"])
def test_the_attenuation_column_follows_from_the_other_four(grade):
    """A slip in copying the table would break this; the source itself is consistent to 6 %."""
    table = maker_table(grade)
    nepers_per_metre = -np.sqrt(table.eps_r * table.mu_r).imag * 2 * np.pi * table.frequency / 299792458
    np.testing.assert_allclose(nepers_per_metre * 8.686 / 100, table.attenuation, rtol=0.06)


@pytest.mark.parametrize("interpolation", ["log-pchip", "log-linear", "linear", "spline"])
def test_every_interpolation_passes_through_the_rows(interpolation):
    rows = maker_table()
    curve = maker_table(frequency=rows.frequency, interpolation=interpolation)
    np.testing.assert_allclose(curve.to_dataarray(), rows.to_dataarray(), rtol=1e-12)


def test_straight_interpolations_give_the_means_half_way():
    linear = maker_table(frequency=2e9, interpolation="linear")
    logarithmic = maker_table(frequency=np.sqrt(3) * 1e9, interpolation="log-linear")
    assert linear.eps_r.item() == pytest.approx(34 - 1.96j)
    assert logarithmic.eps_real.item() == pytest.approx(np.sqrt(40 * 28))


def test_the_default_interpolation_does_not_overshoot():
    curve = maker_table(frequency=np.linspace(3e9, 8.6e9, 50)).squeeze()
    for column in ("eps_real", "eps_loss", "mu_real", "mu_loss"):
        assert (curve[column].diff("frequency") < 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"grade": "MF110"}, "MF117, MF124, MF190"),
        ({"interpolation": "cubic"}, "log-pchip"),
        ({"frequency": [6e9, 20e9]}, "not extrapolated"),
        ({"frequency": 6}, "in Hz"),
        ({"frequency": "6 GHz"}, "numbers in Hz"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(nrw.InputError, match=message):
        maker_table(**arguments)
