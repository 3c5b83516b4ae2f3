"""What differs between samples survives concat, sel, save and load."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._io.store import load_bytes, to_bytes
from nrw._model.stored import stored_settings
from tests.io.datasets import FREQUENCY, made, sweep

RELEASED = Path(__file__).parents[1] / "released" / "release_def4f4b"


def joined(*parts, dim="sample"):
    return xr.concat(parts, dim, data_vars="all", coords="different", compat="equals", join="outer")


@pytest.fixture(scope="module")
def mixed():
    second = sweep("ku", FREQUENCY * 1.5 - 0.1e9, fixture="WR62", eps_r=4.4 - 0.1j)
    return joined(nrw.extract(sweep("x")), nrw.extract(second, method="invariant", branch=0))


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_each_sample_keeps_its_fixture_and_settings(mixed, suffix):
    loaded = load_bytes(to_bytes(mixed, suffix), "a")
    assert stored_settings(loaded) == stored_settings(mixed)
    assert loaded.fixture.values.tolist() == ["WR90", "WR62"]
    assert not {"fixture", "method"} & set(loaded.attrs)
    second = load_bytes(to_bytes(mixed.sel(sample="ku"), suffix), "a")
    assert (second.attrs["fixture"], second.attrs["method"]) == ("WR62", "invariant")


def test_a_table_in_blocks_has_the_same_columns_in_each(mixed, monkeypatch):
    monkeypatch.setattr("nrw._io.files.chunks.BLOCK_BYTES", 1000)
    with_bars = nrw.extract(sweep("x"), uncertainty=nrw.Uncertainty(d1=1e-5))
    data = joined(mixed.isel(sample=[1]), with_bars)
    assert to_bytes(data.chunk(sample=1), ".csv") == to_bytes(data, ".csv")


def test_touchstone_gets_the_fixture_of_its_own_sample(mixed, tmp_path):
    nrw.save(mixed.sel(sample="ku")[["s11", "s21", "s12", "s22"]], tmp_path / "a.s2p")
    np.testing.assert_allclose(nrw.extract(nrw.read(tmp_path / "a.s2p")).eps_r, 4.4 - 0.1j)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_settings_may_differ_along_another_dimension(suffix):
    trials = joined(
        *(nrw.extract(sweep(), method=m) for m in ("nrw", "invariant")),
        dim=xr.DataArray([1, 2], dims="trial"),
    )
    loaded = load_bytes(to_bytes(trials, suffix), "a")
    assert "method" not in loaded.attrs
    assert [stored_settings(loaded.sel(trial=n))[0]["method"] for n in (1, 2)] == ["nrw", "invariant"]


@pytest.mark.parametrize("chunks", [None, 1])
@pytest.mark.parametrize("kind", ["sweep", "budget", "swept", "fit", "reflection loss"])
def test_load_opens_what_to_netcdf_wrote(kind, chunks, tmp_path):
    made(kind).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    xr.testing.assert_identical(nrw.load(tmp_path / "a.nc", chunks=chunks).compute(), made(kind))


def test_a_stale_attribute_that_to_netcdf_wrote_is_not_believed(mixed, tmp_path):
    mixed.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    loaded = nrw.load(tmp_path / "a.nc")
    assert "fixture" not in loaded.attrs
    assert nrw.extract(loaded).eps_real.median("frequency").values == pytest.approx([4.3, 4.4])


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_format_1_gains_the_coordinates(suffix):
    old = nrw.load(RELEASED / f"synthetic-result{suffix}")
    assert old.fixture.values.tolist() == ["WR90", "WR90"]
    assert [row["method"] for row in stored_settings(old.drop_attrs(deep=False))] == ["invariant"] * 2


def test_an_old_label_is_not_taken_for_a_new_quantity(tmp_path):
    """Format 1 kept a manifest's "holder_length (mm)" as a bare number."""
    lines = (RELEASED / "synthetic-result.csv").read_text().splitlines()
    (tmp_path / "a.csv").write_text(
        f"{lines[0]},holder_length\n" + "".join(f"{row},165\n" for row in lines[1:])
    )
    xr.load_dataset(RELEASED / "synthetic-result.nc").assign_coords(
        holder_length=("sample", [165, 165])
    ).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for name in ("a.csv", "a.nc"):
        old = nrw.load(tmp_path / name)
        assert ("holder_length" in old.coords, old.manifest_holder_length[0]) == (False, 165)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".s2p"])
def test_a_sweep_of_s21_alone_and_the_labels_of_a_header(suffix, tmp_path):
    labels = {
        "holder_length": 0.01,
        "from_header": "thickness, d1",
        "reference_impedance": 75.0,
        "renormalised": True,
    }
    data = sweep()[["s21"]].assign_coords({name: ("sample", [value]) for name, value in labels.items()})
    nrw.save(data, tmp_path / f"slab{suffix}")
    xr.testing.assert_equal(nrw.read(tmp_path / f"slab{suffix}").drop_vars("file"), data)


def test_a_table_of_two_bands_that_lost_their_attributes(mixed):
    loaded = load_bytes(to_bytes(mixed.drop_attrs(), ".csv"), "a")
    np.testing.assert_array_equal(loaded.eps_r, mixed.eps_r)
