"""The files that release 6a97b8f wrote open whole, and what is written now holds all that they held."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw
from tests.released.facts import assert_as_described, assert_holds, read_facts, structure_of
from tests.released.release_6a97b8f.calls import FOLDER
from tests.released.release_6a97b8f.stored import STORED, campaign, opened, path_of

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

FACTS = read_facts(FOLDER / "synthetic-files.json")
#: The facts were recorded to eleven digits.
AS_RECORDED = 1e-10


def files(*suffixes):
    return [
        name + suffix for name, (_, written) in STORED.items() for suffix in written if suffix in suffixes
    ]


def netcdf_beside(name):
    return opened(name.partition(".")[0] + ".nc")


@pytest.mark.parametrize("name", files(".nc", ".s1p", ".s2p"))
def test_a_file_opens_whole(name):
    assert_as_described(opened(name), FACTS[name], AS_RECORDED)


@pytest.mark.parametrize("name", [name for name in files(".csv", ".xlsx") if name in FACTS])
def test_a_table_opens_with_the_values_of_the_netcdf_file(name):
    table, whole, before = opened(name), netcdf_beside(name), FACTS[name]
    assert set(table.coords) == set(before["coordinates"])
    assert set(before["data"]) <= set(table.data_vars)
    assert set(before["attributes"]) <= set(table.attrs)
    for variable in before["coordinates"] + before["data"]:
        assert table[variable].dims == whole[variable].dims, variable
        if whole[variable].dtype.kind in "biufc":
            np.testing.assert_allclose(table[variable], whole[variable], rtol=1e-12, err_msg=variable)
        else:
            assert_holds(table[variable].values.tolist(), whole[variable].values.tolist(), variable)
    for variable in before["data"]:
        assert table[variable].attrs.get("units") == whole[variable].attrs.get("units"), variable


@pytest.mark.parametrize(
    ("name", "function", "tolerance"),
    [
        ("unlike-results.nc", "extract", 1e-9),
        ("error-bars.nc", "extract", 1e-6),
        ("short.nc", "extract", 1e-6),
        ("corrected-result.nc", "extract", 1e-6),
        ("broadband.nc", "extract", 1e-3),
        ("fit.nc", "fit", 1e-3),
    ],
)
def test_a_result_is_recomputed_with_the_settings_that_it_had(name, function, tolerance):
    again = getattr(nrw, function)(opened(name))
    assert_as_described(again, FACTS[name], tolerance, fitted=name in ("broadband.nc", "fit.nc"))


@pytest.mark.parametrize("name", ["sweeps.nc", "sweeps.csv", "sweeps.xlsx", "shorted-sweep.s1p"])
def test_a_sweep_brings_its_whole_set_up(name):
    result = nrw.extract(opened(name), method="nonmagnetic")
    np.testing.assert_allclose(result.eps_r, 4.4 - 0.09j, rtol=5e-3)


def test_a_manifest_gives_the_same_results():
    assert_as_described(nrw.extract(campaign()), FACTS["manifest"], 1e-9)


@pytest.mark.parametrize("name", files(".csv"))
def test_a_csv_file_written_now_has_the_released_columns(name, tmp_path):
    make, _ = STORED[name.removesuffix(".csv")]
    nrw.save(make(), tmp_path / name)
    before, now = pd.read_csv(path_of(name)), pd.read_csv(tmp_path / name)
    assert list(now.columns[:6]) == list(before.columns[:6])
    assert set(before.columns) <= set(now.columns)
    assert len(now) == len(before)


@pytest.mark.parametrize("name", ["sweeps.nc", "error-bars.nc", "fit.nc"])
def test_plain_xarray_finds_the_released_variables_in_a_file_written_now(name, tmp_path):
    nrw.save(opened(name), tmp_path / name)
    before, now = (xr.load_dataset(path, engine="h5netcdf") for path in (path_of(name), tmp_path / name))
    assert {key: structure_of(now, key) for key in before.variables} == {
        key: structure_of(before, key) for key in before.variables
    }
