"""`fixture=result.fixture` and mappings by sample, in each function that designs or studies."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._plots.choose import chart_of
from nrw.study import add_ripple, solve_fields

X_BAND = np.linspace(8.2e9, 12.4e9, 21)
KU_BAND = np.linspace(12.5e9, 18e9, 15)
THICKNESSES = [1e-3, 2e-3, 3e-3]


def extracted(name, fixture="WR90", band=X_BAND):
    return nrw.extract(
        nrw.simulate(band, eps_r=9 - 2j, mu_r=2 - 1j, fixture=fixture, thickness=2e-3, name=name)
    )


def joined(*results):
    return xr.concat(results, "sample", join="outer", fill_value={"flags": 1})


A, B, KU = extracted("a"), extracted("b"), extracted("ku", "WR62", KU_BAND)
UNLIKE = joined(A, KU)
IN_WR90 = {"one sample": A, "selected": A.isel(sample=0), "two samples": joined(A, B)}
BY_SAMPLE = {
    "absorber": lambda data, fixture: nrw.reflection_loss(data, thickness=THICKNESSES, fixture=fixture),
    "layers": lambda data, fixture: nrw.reflection_loss([nrw.Layer(THICKNESSES, data)], fixture=fixture),
    "sheet": lambda data, fixture: nrw.shielding(data, thickness=THICKNESSES, fixture=fixture),
    "as measured": lambda data, fixture: nrw.shielding(data, fixture=fixture),
}
IN_ONE_HOLDER = {
    "plan": lambda _, fixture: nrw.plan_thickness(
        X_BAND, eps_r=4, fixture=fixture, uncertainty="auto", thickness=THICKNESSES
    ),
    "fields": lambda _, fixture: solve_fields(X_BAND[:2], eps_r=4, fixture=fixture, thickness=2e-3),
}


@pytest.mark.parametrize("samples", IN_WR90)
@pytest.mark.parametrize("name", BY_SAMPLE | IN_ONE_HOLDER)
def test_a_shared_fixture_stands_for_its_name(name, samples):
    call, result = (BY_SAMPLE | IN_ONE_HOLDER)[name], IN_WR90[samples]
    xr.testing.assert_identical(call(result, result.fixture), call(result, "WR90"))


@pytest.mark.parametrize("fixture", [UNLIKE.fixture, {"a": "WR90", "ku": "WR62", "spare": "coax"}])
@pytest.mark.parametrize("name", BY_SAMPLE)
def test_each_sample_gets_its_own_fixture(name, fixture):
    both = BY_SAMPLE[name](UNLIKE, fixture)
    assert both.fixture.values.tolist() == ["WR90", "WR62"]
    assert "fixture" not in both.attrs
    for index, (result, holder) in enumerate([(A, "WR90"), (KU, "WR62")]):
        alone = BY_SAMPLE[name](result, holder)
        own = both.isel(sample=[index]).sel(frequency=alone.frequency)
        for variable in alone.data_vars:
            np.testing.assert_allclose(own[variable], alone[variable], err_msg=variable)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize("name", ["absorber", "sheet"])
def test_unlike_fixtures_are_saved_and_plotted(name, suffix, tmp_path):
    nrw.save(BY_SAMPLE[name](UNLIKE, UNLIKE.fixture), tmp_path / f"design{suffix}")
    assert "in WR90, WR62" in chart_of(nrw.load(tmp_path / f"design{suffix}")).caption()


@pytest.mark.parametrize("name", ["absorber", "sheet", "as measured"])
def test_the_fixtures_of_a_campaign_serve_one_of_its_samples(name):
    assert BY_SAMPLE[name](KU, UNLIKE.fixture).attrs["fixture"] == "WR62"


def test_a_sample_that_a_mapping_leaves_out_gets_the_default():
    assert BY_SAMPLE["absorber"](UNLIKE, {"ku": "WR62"}).fixture.values.tolist() == ["free-space", "WR62"]
    assert BY_SAMPLE["as measured"](UNLIKE, {"ku": "coax"}).fixture.values.tolist() == ["WR90", "coax"]


@pytest.mark.parametrize("name", BY_SAMPLE)
def test_a_mistyped_sample_name_is_refused(name):
    with pytest.raises(nrw.InputError, match=r"fixture= names 'Ku'.* leaves out 'ku'"):
        BY_SAMPLE[name](UNLIKE, {"a": "WR90", "Ku": "WR62"})


@pytest.mark.parametrize("name", IN_ONE_HOLDER)
def test_unlike_fixtures_are_refused_where_there_is_one_holder(name):
    with pytest.raises(nrw.InputError, match="Select one sample's"):
        IN_ONE_HOLDER[name](None, UNLIKE.fixture)


def test_ripple_keeps_each_samples_fixture():
    assert add_ripple(UNLIKE).fixture.values.tolist() == ["WR90", "WR62"]


@pytest.mark.parametrize("design", [nrw.reflection_loss, nrw.shielding])
def test_a_mapping_of_thicknesses_follows_the_one_rule(design):
    numbered = joined(A, B).assign_coords(sample=[1, 2])
    found = design(numbered, thickness={"1": "1 mm", 2: "2 mm", "spare": "3 mm"})
    assert found.thickness.values.tolist() == [1e-3, 2e-3]
    with pytest.raises(nrw.InputError, match=r"thickness= names '3'.* leaves out '2'"):
        design(numbered, thickness={1: "1 mm", 3: "2 mm"})
    with pytest.raises(nrw.InputError, match="no entry for the sample 2"):
        design(numbered, thickness={1: "1 mm"})
