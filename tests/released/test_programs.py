"""Small programs in plain xarray and pandas that work with release 6a97b8f, and must keep working."""

import copy
import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

X_BAND = np.linspace(8.2e9, 12.4e9, 21)
EPS_R = 4.4 - 0.09j
PARTS = ["eps_real", "eps_loss", "mu_real", "mu_loss"]


def slab(name="a", **changes):
    geometry = {"fixture": "WR90", "thickness": "3 mm", "d1": "10 mm", "d2": "12 mm"}
    return nrw.simulate(X_BAND, eps_r=EPS_R, name=name, **geometry | changes)


def settings_of(result):
    return [json.loads(text) for text in np.atleast_1d(result.nrw_settings.values)]


def assert_is_the_material(result):
    np.testing.assert_allclose(result.eps_r, EPS_R, rtol=1e-7)


@pytest.fixture
def result():
    return nrw.extract(slab())


@pytest.fixture
def two_holders():
    return nrw.extract(nrw.read([slab("a"), slab("b", fixture="coax"), slab("c", thickness="2 mm")]))


@pytest.fixture
def unlike():
    """Results that differ in fixture, method, direction, polarity, layers and termination."""
    board, plain = nrw.Layer("1.6 mm", 3.7 - 0.04j), slab("reversed")
    each = [
        nrw.extract(slab("guide"), direction="reverse"),
        nrw.extract(slab("coax", fixture="coax"), method="invariant"),
        nrw.extract(slab("coated", after=[board]), method="transmission"),
        nrw.extract(plain.assign(s21=-plain.s21, s12=-plain.s12), polarity="reversed"),
        nrw.extract(slab("shorted", termination="short"), method="nonmagnetic"),
    ]
    return xr.concat(each, "sample")


@pytest.fixture
def grades():
    return nrw.extract(nrw.example("grades"))


# The fixture is a coordinate.


def test_the_fixture_of_one_sample_is_a_data_array(result):
    assert isinstance(result.fixture, xr.DataArray)
    assert result.fixture.dims == ("sample",)
    assert result.fixture.values.tolist() == ["WR90"]
    assert result.fixture.item() == result["fixture"].item() == result.coords["fixture"].item() == "WR90"
    assert result.fixture.sel(sample="a").item() == result.squeeze().fixture.item() == "WR90"
    assert (result.fixture == "WR90").all()
    assert result.attrs["fixture"] == "WR90"


def test_each_sample_has_its_own_fixture(two_holders):
    assert two_holders.fixture.to_series().to_dict() == {"a": "WR90", "b": "coax", "c": "WR90"}
    assert two_holders.fixture.sel(sample="b").item() == "coax"
    assert two_holders.fixture.str.startswith("WR").values.tolist() == [True, False, True]
    assert "fixture" not in two_holders.attrs


def test_samples_are_selected_by_fixture(two_holders):
    in_guides = two_holders.fixture == "WR90"
    assert two_holders.sel(sample=in_guides).sample.values.tolist() == ["a", "c"]
    assert two_holders.eps_real.where(in_guides, drop=True).sizes["sample"] == 2


def test_samples_are_grouped_by_fixture(two_holders):
    groups = {name: group.sample.values.tolist() for name, group in two_holders.groupby("fixture")}
    assert groups == {"WR90": ["a", "c"], "coax": ["b"]}
    means = two_holders.eps_real.groupby("fixture").mean()
    np.testing.assert_allclose(means.sel(fixture="coax"), EPS_R.real)


def test_the_set_up_rides_on_each_variable(two_holders):
    eps_r = two_holders.eps_r
    assert eps_r.fixture.values.tolist() == ["WR90", "coax", "WR90"]
    assert eps_r.thickness.values.tolist() == [0.003, 0.003, 0.002]
    assert eps_r.sel(sample="b").d2.item() == 0.012
    assert settings_of(eps_r)[0]["method"] == "nrw"


def test_the_set_up_makes_columns_of_a_data_frame(two_holders):
    frame = two_holders[PARTS].to_dataframe()
    assert {"fixture", "thickness", "d1", "d2", "air_gap", *PARTS} <= set(frame.columns)
    assert frame.groupby("fixture").eps_real.mean().to_dict() == pytest.approx({"WR90": 4.4, "coax": 4.4})
    assert frame[PARTS].mean().tolist() == pytest.approx([4.4, 0.09, 1, 0], abs=1e-9)


def test_a_stored_fixture_is_passed_back_by_its_name():
    holder = nrw.Waveguide("22.85 mm", "10.16 mm", length_error=-3e-4, wall_loss=0.2)
    sweep = slab(fixture=holder)
    for name in (sweep.fixture.item(), sweep.attrs["fixture"], nrw.extract(sweep).fixture.item()):
        assert name == holder.name
        assert_is_the_material(nrw.extract(sweep.drop_vars("fixture").drop_attrs(), fixture=name))


# Each sample keeps its settings.


def test_the_settings_are_json_and_attributes_too():
    uncertainty = nrw.Uncertainty(thickness="10 µm")
    result = nrw.extract(slab(), direction="average", branch=0, uncertainty=uncertainty)
    (settings,) = settings_of(result)
    assert (settings["method"], settings["direction"], str(settings["branch"])) == ("nrw", "average", "0")
    assert json.loads(settings["uncertainty"])["thickness"] == 10e-6
    assert (result.method, result.direction, str(result.attrs["branch"])) == ("nrw", "average", "0")
    assert json.loads(result.attrs["uncertainty"])["thickness"] == 10e-6
    assert result.attrs["version"] == result.attrs["nrw_version"] == nrw.__version__


def test_unlike_results_are_concatenated_and_extracted_again(unlike):
    methods = ["nrw", "invariant", "transmission", "nrw", "nonmagnetic"]
    assert [settings["method"] for settings in settings_of(unlike)] == methods
    assert unlike.after1_thickness.notnull().values.tolist() == [False, False, True, False, False]
    again = nrw.extract(unlike)
    assert_is_the_material(again)
    assert settings_of(again) == settings_of(unlike)
    assert nrw.diagnose(again) == nrw.diagnose(unlike)


@pytest.mark.parametrize("selection", ["coax", ["coated"], ["reversed", "coax"], "shorted"], ids=str)
def test_a_selection_from_unlike_results_keeps_its_settings(unlike, selection):
    part = unlike.sel(sample=selection)
    again = nrw.extract(part)
    assert_is_the_material(again)
    assert settings_of(again) == settings_of(part)


def test_one_setting_is_changed_and_the_others_stay(unlike):
    again = nrw.extract(unlike, method="nonmagnetic")
    assert_is_the_material(again)
    assert again.attrs["method"] == "nonmagnetic"
    assert settings_of(again.sel(sample="reversed"))[0]["polarity"] == "reversed"


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".xlsx"])
def test_unlike_results_keep_their_settings_in_a_file(unlike, suffix, tmp_path):
    nrw.save(unlike, tmp_path / f"unlike{suffix}")
    loaded = nrw.load(tmp_path / f"unlike{suffix}")
    assert_is_the_material(loaded)
    assert settings_of(loaded) == settings_of(unlike)
    assert loaded.fixture.values.tolist() == unlike.fixture.values.tolist()
    assert loaded.after1_thickness.sel(sample="coated") == 0.0016


def test_a_netcdf_file_comes_back_identical_and_is_extracted_again(tmp_path):
    result = nrw.extract(slab(), method="invariant", uncertainty=nrw.Uncertainty(thickness="10 µm"))
    nrw.save(result, tmp_path / "result.nc")
    loaded = nrw.load(tmp_path / "result.nc")
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_allclose(nrw.extract(loaded), result)


def test_what_xarray_wrote_is_loaded(result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    assert_is_the_material(nrw.extract(nrw.load(tmp_path / "result.nc")))


def test_results_on_different_grids_are_concatenated(result):
    joined = xr.concat([result, nrw.extract(slab("b").isel(frequency=slice(10)))], "sample", join="outer")
    assert joined.eps_r.count("frequency").values.tolist() == [21, 10]


def test_sweeps_on_different_grids_are_joined_without_interpolation():
    alone = nrw.extract(nrw.example("mf190"))
    both = nrw.extract(nrw.read([slab(), nrw.example("mf190")]))
    np.testing.assert_allclose(both.eps_r.sel(sample="mf190").dropna("frequency"), alone.eps_r[0])


def test_methods_are_concatenated_along_a_dimension_of_ones_own():
    methods = pd.Index(["nrw", "invariant", "nonmagnetic"], name="way")
    each = [nrw.extract(slab(), method=method)[["eps_r", *PARTS]] for method in methods]
    joined = xr.concat(each, methods)
    assert joined.eps_r.dims == ("way", "sample", "frequency")
    assert_is_the_material(joined)


def test_results_of_two_methods_are_subtracted(result):
    difference = nrw.extract(result, method="invariant").eps_r - result.eps_r
    assert difference.sizes == result.eps_r.sizes
    assert abs(difference).max() < 1e-9


def test_results_of_like_settings_merge(result):
    merged = xr.Dataset({"first": result.eps_r, "second": nrw.extract(slab()).mu_r})
    assert merged.fixture.item() == "WR90"


# Attributes and coordinates are edited.


def test_attributes_and_labels_of_ones_own_survive(tmp_path):
    sweep = slab().assign_attrs(operator="A. N. Other").assign_coords(temperature=("sample", [23.5]))
    nrw.save(nrw.extract(sweep).assign_attrs(batch=7), tmp_path / "result.nc")
    loaded = nrw.extract(nrw.load(tmp_path / "result.nc"))
    assert (loaded.operator, loaded.batch, loaded.temperature.item()) == ("A. N. Other", 7, 23.5)


def test_a_result_without_attributes_still_knows_its_settings():
    result = nrw.extract(slab(fixture="coax"), method="invariant").drop_attrs(deep=False)
    again = nrw.extract(result)
    assert (again.attrs["fixture"], again.attrs["method"]) == ("coax", "invariant")


def test_an_edited_attribute_changes_the_setting(result):
    result.attrs["method"] = "nonmagnetic"
    assert settings_of(nrw.extract(result))[0]["method"] == "nonmagnetic"


def test_an_edited_attribute_changes_the_fixture():
    sweep = slab()
    sweep.attrs["fixture"] = "coax"
    assert nrw.extract(sweep).fixture.item() == "coax"


def test_an_edited_coordinate_changes_the_set_up(result):
    thicker = nrw.extract(result.assign_coords(thickness=("sample", [0.0031])))
    np.testing.assert_allclose(thicker.eps_r, nrw.extract(result, thickness="3.1 mm").eps_r)
    assert nrw.extract(slab().assign_coords(fixture=("sample", ["coax"]))).fixture.item() == "coax"


def test_a_renamed_sample_keeps_its_settings():
    result = nrw.extract(slab(), method="invariant", branch={"a": 0}).assign_coords(sample=["renamed"])
    again = nrw.extract(result)
    assert (again.sample.item(), again.attrs["method"]) == ("renamed", "invariant")


# Sweeps are plain Datasets.


def test_a_sweep_carries_its_geometry_in_metres():
    sweep = nrw.example("mf190")
    assert (sweep.thickness.item(), sweep.d1.item(), sweep.d2.item()) == (0.00155, 0.01, 0.015)
    assert sweep.thickness.attrs["units"] == "m"
    assert sweep.fixture.item() == sweep.s21.fixture.item() == sweep.attrs["fixture"] == "WR159"
    assert list(sweep.data_vars) == ["s11", "s21", "s12", "s22"]


def test_arithmetic_on_sweeps_leaves_their_geometry():
    sweep = nrw.example("mf190")
    expected = nrw.extract(sweep).eps_r
    for same in ((sweep + sweep) / 2, 2 * sweep - sweep, sweep.conj().conj(), sweep * np.exp(0j)):
        assert same.thickness.item() == 0.00155
        np.testing.assert_allclose(nrw.extract(same).eps_r, expected)


def test_the_magnitudes_of_a_sweep_are_taken_at_once():
    decibels = 20 * np.log10(abs(nrw.example("mf190")))
    assert decibels.s21.max() < 0
    assert decibels.thickness.item() == 0.00155


def test_repeats_are_averaged_before_extraction():
    repeats = xr.concat([slab(noise=1e-4, seed=seed) for seed in range(4)], "repeat")
    np.testing.assert_allclose(nrw.extract(repeats.mean("repeat")).eps_r, EPS_R, rtol=2e-3)


def test_like_sweeps_are_concatenated():
    sweeps = xr.concat([slab("a"), slab("b", thickness="2 mm", fixture="coax")], "sample")
    assert_is_the_material(nrw.extract(sweeps))


def test_a_part_of_the_band_of_one_sample_is_extracted():
    part = slab().squeeze("sample").sel(frequency=slice(9e9, 11e9))
    result = nrw.extract(part)
    assert result.sizes["frequency"] == 10
    assert_is_the_material(result)


def test_a_sweep_is_built_from_arrays():
    traces = {name: ("frequency", slab()[name].values[0]) for name in ("s11", "s21")}
    sweep = xr.Dataset(traces, {"frequency": X_BAND})
    assert_is_the_material(nrw.extract(sweep, fixture="WR90", thickness=0.003, d1=0.01, d2=0.012))


def test_a_sweep_passes_through_scikit_rf():
    network = nrw.to_network(slab())
    assert network.s.shape == (21, 2, 2)
    geometry = {"fixture": "WR90", "thickness": "3 mm", "d1": "10 mm", "d2": "12 mm"}
    assert_is_the_material(nrw.extract(nrw.read(network), **geometry))


def test_a_call_leaves_its_input_alone():
    sweep = slab()
    before = sweep.copy(deep=True)
    nrw.extract(sweep, fixture="coax", thickness="2 mm", polarity="reversed", uncertainty="auto")
    xr.testing.assert_identical(sweep, before)


# Lengths broadcast.


def test_a_list_of_lengths_is_a_dimension():
    swept = nrw.extract(slab(), thickness=["2.9 mm", "3 mm"])
    assert swept.thickness.values.tolist() == [0.0029, 0.003]
    assert_is_the_material(swept.sel(thickness=0.003))
    assert_is_the_material(nrw.extract(swept.sel(thickness=0.003)))


def test_a_data_array_of_lengths_has_its_own_unit_and_dimension():
    d1 = xr.DataArray([9.9, 10.0], dims="trial", attrs={"units": "mm"})
    assert_is_the_material(nrw.extract(slab(), d1=d1).isel(trial=1))


def test_a_copy_of_the_lengths_is_edited_and_passed_back(grades):
    mistyped = grades.thickness.copy()
    mistyped[0] *= 1.1
    changed = (nrw.extract(grades, thickness=mistyped).eps_real != grades.eps_real).any("frequency")
    assert changed.values.tolist() == [True] + [False] * 8


def test_a_located_position_is_passed_on():
    place = nrw.locate(slab(), d1="10.3 mm", d2="11.7 mm")
    assert place.d1.item() == pytest.approx(0.01)
    np.testing.assert_allclose(nrw.extract(slab(), d1=place.d1, d2=place.d2).eps_r, EPS_R, rtol=1e-5)


def test_the_variables_of_a_result_are_passed_to_simulate(result):
    one = result.squeeze("sample", drop=True)
    again = nrw.simulate(one.frequency, eps_r=one.eps_r, mu_r=one.mu_r, fixture="coax", thickness="1 mm")
    assert_is_the_material(nrw.extract(again))


# Results are summarised.


def test_every_variable_has_a_unit_and_a_long_name():
    result = nrw.extract(slab(), uncertainty="auto")
    labelled = [name for name, values in result.items() if {"units", "long_name"} <= set(values.attrs)]
    assert labelled == list(result.data_vars) != []


def test_a_manifests_column_groups_the_samples(grades):
    means = grades[PARTS].groupby("grade").mean("sample")
    assert means.grade.values.tolist() == ["MF117", "MF124", "MF190"]
    summary = grades.attenuation.median("frequency")
    ranking = summary.to_pandas().groupby(summary.grade.values).mean().sort_values()
    assert ranking.index[-1] == "MF190"
    assert grades.where(grades.grade == "MF117", drop=True).sizes["sample"] == 3


def test_medians_make_a_series_and_a_table(result, grades):
    assert result[PARTS].median().to_pandas().tolist() == pytest.approx([4.4, 0.09, 1, 0], abs=1e-9)
    assert grades[PARTS].median("frequency").to_dataframe()[PARTS].shape == (9, 4)
    assert f"{result.sel(frequency=1e10, method='nearest').squeeze().eps_real:.2f}" == "4.40"


def test_flags_mask_points_and_findings_bring_their_remedy():
    result = nrw.extract(nrw.example("long-ptfe"))
    bits = dict(zip(result.flags.flag_meanings.split(), result.flags.flag_masks, strict=True))
    assert 0 < (result.flags & bits["half_wave_resonance"] != 0).mean() < 1
    finding = next(finding for finding in nrw.diagnose(result) if finding.code == "half_wave_resonance")
    assert finding.message in str(finding)
    assert nrw.extract(result, **finding.options).eps_real.std() < result.eps_real.std() / 10


def test_a_doubtful_result_is_made_an_exception():
    with warnings.catch_warnings(action="error", category=nrw.QualityWarning):
        assert_is_the_material(nrw.extract(slab()))
        with pytest.raises(nrw.QualityWarning):
            nrw.extract(slab().conj())


def test_the_budget_adds_in_quadrature():
    result = nrw.extract(slab(), uncertainty=nrw.Uncertainty(thickness="10 µm", d1="20 µm"))
    assert (result.budget_eps_real.sel(source="thickness") > 0).all()
    np.testing.assert_allclose(np.sqrt((result.budget_eps_real**2).sum("source")), result.u_eps_real)


def test_the_parameters_of_a_fit_make_a_series():
    parameters = nrw.fit(slab(), eps="constant-loss", mu=1).parameters.squeeze().to_series()
    assert parameters["eps_infinity"] == pytest.approx(4.4)
    assert parameters["eps_constant_loss"] == pytest.approx(0.09)


def test_pandas_reads_a_saved_table(two_holders, tmp_path):
    nrw.save(two_holders, tmp_path / "results.csv")
    nrw.save(two_holders, tmp_path / "results.xlsx")
    for frame in (pd.read_csv(tmp_path / "results.csv"), pd.read_excel(tmp_path / "results.xlsx")):
        assert frame.groupby("sample").thickness_m.first().to_dict() == {"a": 0.003, "b": 0.003, "c": 0.002}
        assert (frame.frequency_hz.max(), frame.eps_loss.mean()) == pytest.approx((12.4e9, 0.09))
        assert set(frame.method) == {"nrw"}


def test_tables_for_solvers_keep_their_names_and_columns(result, tmp_path):
    files = nrw.export(result, tmp_path / "board", solver="hfss")
    quantities = ["eps_real", "tan_delta_eps", "mu_real", "tan_delta_mu"]
    assert [file.name for file in files] == [f"board_{quantity}.tab" for quantity in quantities]
    (table,) = nrw.export(result, tmp_path / "board.csv")
    assert list(pd.read_csv(table, comment="#").columns[:5]) == ["frequency_hz", *quantities]


def test_a_lazy_campaign_is_computed_when_saved(grades, tmp_path):
    lazy = nrw.extract(nrw.example("grades").chunk(sample=4))
    assert lazy.eps_r.chunks is not None
    nrw.save(lazy, tmp_path / "campaign.nc")
    np.testing.assert_allclose(nrw.load(tmp_path / "campaign.nc", chunks=4).eps_r, grades.eps_r)


def test_results_and_settings_are_pickled_and_copied(result):
    xr.testing.assert_identical(pickle.loads(pickle.dumps(result)), result)
    for value in (nrw.Waveguide("23 mm"), nrw.Coax("3 mm", "7 mm"), nrw.Uncertainty(d1="20 µm", auto=True)):
        assert pickle.loads(pickle.dumps(value)) == copy.deepcopy(value) == value


def test_plots_are_overlaid(result):
    import holoviews as hv

    assert isinstance(nrw.plot(result, "eps_real") * nrw.plot(result.eps_real * result.mu_real), hv.Overlay)


def test_the_explorer_is_driven_and_watched_from_python():
    explorer, seen = nrw.explore(slab()), []
    explorer.param.watch(lambda event: seen.append(event.new.attrs["method"]), "result")
    explorer.thickness = "3.1 mm"
    explorer.method = "invariant"
    assert explorer.thickness == pytest.approx(0.0031)
    assert seen == ["nrw", "invariant"]
    expected = nrw.extract(slab(), thickness="3.1 mm", method="invariant")
    np.testing.assert_allclose(explorer.result.eps_r, expected.eps_r)
