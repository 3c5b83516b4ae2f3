import numpy as np
import pytest

import nrw
from nrw.study import chart, maker_table


def test_curves_are_drawn_in_gigahertz_and_keep_their_colour():
    a, b = maker_table("MF117"), maker_table("MF190")
    figure = chart({"ε′": {"a": a.eps_real, "b": b.eps_real}, "μ′": {"b": b.mu_real}}, dots=["a"])
    left, right = figure.axes
    assert (left.get_xlabel(), right.get_ylabel()) == ("frequency (GHz)", "μ′")
    np.testing.assert_allclose(right.lines[0].get_xydata()[1], [3, 4.5])
    assert right.lines[0].get_color() == left.lines[1].get_color() != left.lines[0].get_color()
    assert [line.get_linestyle() for line in left.lines] == ["None", "-"]


def test_names_stay_text():
    curve = maker_table().eps_real
    figure = chart({"ε′": {r"$\oops$": curve, "_first": curve}}, title="$^$")
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert len(figure.legends[0].get_texts()) == 2


def test_a_complex_curve_is_refused_rather_than_halved():
    with pytest.raises(nrw.InputError, match="real part"):
        chart({"εr": {"table": maker_table().eps_r}})
