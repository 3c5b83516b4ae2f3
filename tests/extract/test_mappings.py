"""Every setting takes a mapping by sample, under one rule."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw
from nrw._extract.extract import extract_quietly
from nrw._model.settings import SETTINGS
from tests.oracle import X_BAND, oracle_sweep, stack_sweep

EPS = 4.4 - 0.1j
KEYWORDS = [name for name, setting in SETTINGS.items() if not setting.second_of]
#: For each keyword, a value that changes the result or what it stores.
OTHER_VALUE = {
    "fixture": "Waveguide(22.9mm, 10.16mm)",
    "thickness": "2.1 mm",
    "d1": "0.1 mm",
    "d2": "0.1 mm",
    "air_gap": "20 µm",
    "before": [nrw.Layer("50 µm", 3)],
    "after": [nrw.Layer("50 µm", 3)],
    "method": "invariant",
    "direction": "reverse",
    "branch": 1,
    "polarity": "reversed",
    "termination": "short",
    "uncertainty": "auto",
}


@pytest.fixture(scope="module")
def sweep():
    """Two like samples, a and b, that carry their fixture and thickness."""
    both = xr.concat([oracle_sweep(X_BAND[::8], EPS, 1, 0.002, name=name) for name in "ab"], "sample")
    return both.assign_coords(thickness=("sample", [0.002, 0.002])).assign_attrs(fixture="WR90")


def assert_same_sample(found, expected):
    np.testing.assert_allclose(found.eps_r, expected.eps_r, rtol=1e-12)
    assert found.nrw_settings.item() == expected.nrw_settings.item()
    assert found.fixture.item() == expected.fixture.item()


@pytest.mark.parametrize("name", KEYWORDS)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_mapping_changes_only_the_sample_that_it_names(sweep, name, lazy):
    value = OTHER_VALUE[name]
    mixed = extract_quietly(sweep.chunk(sample=1) if lazy else sweep, **{name: {"b": value}}).compute()
    plain, changed = extract_quietly(sweep), extract_quietly(sweep, **{name: value})
    assert not plain.identical(changed)
    assert_same_sample(mixed.sel(sample="a"), plain.sel(sample="a"))
    assert_same_sample(mixed.sel(sample="b"), changed.sel(sample="b"))


@pytest.mark.parametrize("name", KEYWORDS)
def test_spare_names_are_allowed_when_every_sample_is_named(sweep, name):
    value = OTHER_VALUE[name]
    found = extract_quietly(sweep, **{name: dict.fromkeys(["a", "b", "of another day"], value)})
    xr.testing.assert_identical(found, extract_quietly(sweep, **{name: value}))


@pytest.mark.parametrize("name", KEYWORDS)
def test_a_spare_name_beside_a_sample_left_out_is_refused(sweep, name):
    with pytest.raises(nrw.InputError, match=rf"{name}= names 'B', .* leaves out 'b'"):
        nrw.extract(sweep, **{name: dict.fromkeys(["a", "B"], OTHER_VALUE[name])})


def test_settings_by_sample_are_stored_and_used_again(sweep, tmp_path):
    result = nrw.extract(
        sweep,
        method={"a": "invariant", "b": "transmission"},
        direction={"b": "average"},
        uncertainty={"a": nrw.Uncertainty(thickness="10 µm")},
    )
    np.testing.assert_allclose(result.eps_r, EPS)
    assert result.u_eps_real.notnull().all("frequency").values.tolist() == [True, False]
    nrw.save(result, tmp_path / "result.nc")
    again = nrw.extract(nrw.load(tmp_path / "result.nc"))
    assert again.nrw_settings.values.tolist() == result.nrw_settings.values.tolist()
    np.testing.assert_allclose(again.u_eps_real, result.u_eps_real, rtol=1e-6)


def test_a_sample_that_is_left_out_keeps_its_own_setting_except_its_branch(sweep):
    first = extract_quietly(sweep, method="invariant", branch=1)
    again = extract_quietly(first, method={"a": "nrw"}, branch={"a": 2})
    b = extract_quietly(again.sel(sample="b"))
    assert (b.attrs["method"], b.attrs["branch"]) == ("invariant", "auto")


def test_a_series_or_a_label_serves_as_a_mapping(sweep):
    methods = pd.Series({"b": "transmission", "a": "invariant"})
    expected = nrw.extract(sweep, method=methods.to_dict())
    for given in (methods, xr.DataArray(methods.rename_axis("sample"))):
        xr.testing.assert_identical(nrw.extract(sweep, method=given), expected)


def test_samples_that_are_numbered_are_named_by_number_or_by_text(sweep):
    numbered = sweep.assign_coords(sample=[1, 2])
    result = extract_quietly(numbered, thickness={1: "2 mm", "2": "3 mm"})
    assert result.thickness.values.tolist() == [0.002, 0.003]


def test_simulate_ends_each_line_as_its_sample_says():
    sweep = nrw.simulate(
        X_BAND, eps_r=EPS, fixture="WR90", thickness=0.002, d2=0.01, termination={"a": "port", "b": "short"}
    )
    shorted = stack_sweep(X_BAND, [(EPS, 1, 0.002)], d2=0.01, short=True)
    np.testing.assert_allclose(sweep.s11.sel(sample="b"), shorted.s11[0])
    assert sweep.s21.notnull().any("frequency").values.tolist() == [True, False]
    np.testing.assert_allclose(extract_quietly(sweep).eps_r, EPS)


def test_locate_takes_each_sample_s_polarity(sweep):
    sign = xr.DataArray([1, -1], dims="sample")
    turned = sweep.assign(s21=sweep.s21 * sign, s12=sweep.s12 * sign)
    place = nrw.locate(turned, d1="0.1 mm", polarity={"b": "reversed"}, nonmagnetic=True)
    np.testing.assert_allclose([place.d1, place.d2], 0, atol=1e-7)


@pytest.mark.parametrize("function", ["extract", "explore", "simulate", "locate", "fit", "plan_thickness"])
def test_each_setting_is_a_keyword_of_the_functions_that_should_take_it(function):
    analyses = function in ("extract", "explore")
    expected = {name for name in KEYWORDS if analyses or SETTINGS[name].of_setup}
    assert expected <= set(inspect.signature(getattr(nrw, function)).parameters)


def test_a_label_that_names_one_sample_leaves_the_other_alone(sweep):
    only_b = xr.DataArray(["reversed"], coords={"sample": ["b"]})
    expected = extract_quietly(sweep, polarity={"b": "reversed"})
    xr.testing.assert_identical(extract_quietly(sweep, polarity=only_b), expected)


def test_a_whole_number_names_the_sample_that_equals_it(sweep):
    result = extract_quietly(sweep.assign_coords(sample=[1.0, 2.0]), thickness={1: "2 mm", 2: "3 mm"})
    assert result.thickness.values.tolist() == [0.002, 0.003]


def test_a_sample_that_is_named_twice_is_refused(sweep):
    with pytest.raises(nrw.InputError, match="thickness= names 'b' twice"):
        nrw.extract(sweep, thickness=pd.Series(["2 mm", "2 mm", "3 mm"], index=["a", "b", "b"]))


def test_each_sample_in_coax_has_its_own_pair_of_gaps():
    gaps = {"a": ("5 µm", "9 µm"), "b": ("3 µm", "20 µm")}
    coax = nrw.simulate(X_BAND, eps_r=EPS, fixture="Coax(3.04mm, 7mm)", thickness=0.002, air_gap=gaps)
    assert coax.air_gap_outer.values.tolist() == [9e-6, 20e-6]
    np.testing.assert_allclose(extract_quietly(coax, air_gap=gaps).eps_r, EPS)

    changed = extract_quietly(coax, air_gap={"a": "5 µm"})
    assert changed.air_gap_outer.values.tolist() == [0, 20e-6]
    np.testing.assert_allclose(changed.eps_r.sel(sample="b"), EPS)


def test_a_pair_of_gaps_is_refused_for_a_sample_in_a_waveguide(sweep):
    with pytest.raises(nrw.InputError, match="is for coax"):
        nrw.extract(sweep, fixture={"b": "Coax(3.04mm, 7mm)"}, air_gap={"a": ("5 µm", "9 µm")})


@pytest.mark.parametrize("name", ["thickness", "d1", "d2", "air_gap"])
def test_a_sample_whose_length_is_swept_cannot_be_left_out(sweep, name):
    swept = extract_quietly(sweep, **{name: xr.DataArray([1e-4, 2e-4], dims="trial")})
    with pytest.raises(nrw.InputError, match=f"{name}= leaves out 'b', whose own {name} is swept"):
        nrw.extract(swept, **{name: {"a": 1e-4}})
    assert extract_quietly(swept, **{name: {"a": 1e-4, "b": 2e-4}})[name].values.tolist() == [1e-4, 2e-4]


@pytest.mark.parametrize(
    ("keywords", "samples"),
    [
        ({"d1": pd.Series({"a": 0.01, "b": 0.02})}, ["a", "b"]),
        ({"air_gap": ({"a": "5 µm", "b": "6 µm"}, "9 µm")}, ["a", "b"]),
        ({"before": {}}, ["synthetic"]),
    ],
)
def test_simulate_takes_its_sample_names_from_any_mapping(keywords, samples):
    made = nrw.simulate(X_BAND, eps_r=EPS, fixture="Coax(3.04mm, 7mm)", thickness=0.002, **keywords)
    assert made.sample.values.tolist() == samples
