"""Known layers and the short, through files and manifests."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw
from nrw._model.stored_layers import layer_variables
from tests.oracle import X_BAND, oracle_sweep, stack_sweep

BAND = X_BAND[::10]
SLOPE = 4.4 - 0.09j - 0.2 * (BAND - 8.2e9) / 4.2e9
COATING, TAPE, GLUE, BOARD = (14 - 1j, 2 - 1.5j, 6e-4), (3, 1, 1e-4), (5 - 1j, 1.2, 2e-4), (SLOPE, 1, 1.6e-3)
HOLDER = {"fixture": "WR90", "thickness": 6e-4, "d1": 0.02, "d2": 0.03}


def coated(**options):
    layers = {
        "before": [nrw.Layer(1e-4, 3, u_thickness="5 um", u_eps_r=0.1)],
        "after": [nrw.Layer(2e-4, 5 - 1j, 1.2), nrw.Layer(1.6e-3, xr.DataArray(SLOPE, {"frequency": BAND}))],
    }
    sweep = stack_sweep(BAND, [TAPE, COATING, GLUE, BOARD], d1=0.02, d2=0.03)
    return nrw.extract(sweep, **HOLDER, **layers, **options)


def shorted():
    sweep = stack_sweep(BAND, [(4 - 0.1j, 1, 3e-3)], d1=0.01, d2=0.0098, short=True, name="shorted")
    return nrw.extract(sweep, fixture="WR90", thickness=3e-3, d1=0.01, d2=0.0098, termination="short")


def assert_coating(result):
    np.testing.assert_allclose(result.eps_r, COATING[0], rtol=1e-8)
    np.testing.assert_allclose(result.mu_r, COATING[1], rtol=1e-8)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
@pytest.mark.parametrize("uncertainty", [None, "auto"])
def test_a_saved_result_keeps_its_layers(tmp_path, suffix, uncertainty):
    result = coated(uncertainty=uncertainty)
    nrw.save(result, path := tmp_path / f"a{suffix}")
    loaded, names = nrw.load(path), layer_variables(result.variables)
    assert names
    assert set(layer_variables(loaded.variables)) == set(names)
    for name in names:
        xr.testing.assert_identical(loaded[name].variable, result[name].variable)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".s2p"])
@pytest.mark.parametrize("ports", [None, (2, 1)])
def test_a_saved_sweep_needs_nothing_more(tmp_path, suffix, ports):
    nrw.save(nrw.read(coated()), path := tmp_path / f"a{suffix}")
    sweep = nrw.read(path, ports=ports)
    assert_coating(nrw.extract(sweep))
    assert sweep[f"{'after' if ports else 'before'}1_u_thickness"] == 5e-6


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".s1p", ".s2p"])
def test_a_saved_sweep_keeps_its_short(tmp_path, suffix):
    nrw.save(shorted()[["s11"]], path := tmp_path / f"a{suffix}")
    np.testing.assert_allclose(nrw.extract(nrw.read(path)).eps_r, 4 - 0.1j, rtol=1e-8)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_layered_and_shorted_samples_share_a_file(tmp_path, suffix):
    nrw.save(nrw.read([coated(), shorted()], frequency=BAND[::2]), path := tmp_path / f"a{suffix}")
    result = nrw.extract(nrw.load(path))
    assert_coating(result.sel(sample="stack"))
    np.testing.assert_allclose(result.eps_r.sel(sample="shorted"), 4 - 0.1j, rtol=1e-8)


def test_a_layers_table_is_written_block_by_block(tmp_path, monkeypatch):
    monkeypatch.setattr("nrw._io.files.chunks.BLOCK_BYTES", 1000)
    sweep = nrw.read([shorted(), coated()])
    nrw.save(sweep.assign(s11=sweep.s11.chunk(sample=1)), tmp_path / "a.nc")
    xr.testing.assert_identical(nrw.load(tmp_path / "a.nc"), sweep)


@pytest.mark.parametrize("delimiter", [";", "\t", ", "])
def test_a_saved_sweep_that_a_spreadsheet_has_saved_again(tmp_path, delimiter):
    nrw.save(nrw.read(coated()), path := tmp_path / "a.csv")
    path.write_text("Coating no. 3\n" + path.read_text().replace(",", delimiter))
    assert_coating(nrw.extract(nrw.read(path)))


def test_geometry_in_a_rearranged_table_is_not_dropped_in_silence(tmp_path):
    nrw.save(nrw.read(coated()), path := tmp_path / "a.csv")
    pd.read_csv(path).iloc[:, 1:].to_csv(path, index=False)
    with pytest.warns(nrw.QualityWarning, match="d1_m were not used"):
        nrw.read(path)


def test_a_damaged_layer_in_a_header_is_refused(tmp_path):
    nrw.save(nrw.read(coated()), path := tmp_path / "a.s2p")
    path.write_text(path.read_text().replace("before1_eps_r", "lost"))
    with pytest.raises(nrw.InputError, match="before1 is damaged"):
        nrw.read(path)


@pytest.fixture
def manifest(tmp_path):
    """A function that writes a manifest beside a coated, a bare and a shorted sweep and a board's result."""
    nrw.save(nrw.read(coated()).reset_coords(drop=True).drop_attrs(), tmp_path / "coated.s2p")
    nrw.save(shorted()[["s11"]].reset_coords(drop=True).drop_attrs(), tmp_path / "shorted.s1p")
    nrw.save(board := oracle_sweep(BAND, *BOARD, name="board"), tmp_path / "board.s2p")
    nrw.save(nrw.extract(board, fixture="WR90", thickness=1.6e-3), tmp_path / "board.nc")

    def write(*lines):
        (tmp_path / "m.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "m.csv"

    return write


CAMPAIGN = (
    "file,fixture,thickness (mm),d1 (mm),d2 (mm),Before,After,Termination",
    "coated.s2p,WR90,0.6,20,30,100 µm ± 5 µm: 3,0.2mm:5-1i:1.2; 1.6mm:board.nc,",
    "board.s2p,WR90,1.6,0,0,-,none,port",
    "shorted.s1p,WR90,3,10,9.8,,,Short",
)


@pytest.mark.parametrize("chunks", [None, 2])
def test_a_manifest_gives_each_sample_its_layers_and_termination(manifest, chunks):
    result = nrw.extract(nrw.read(manifest(*CAMPAIGN), chunks=chunks)).compute()
    assert_coating(result.sel(sample="coated"))
    np.testing.assert_allclose(result.eps_r.sel(sample="board"), SLOPE, rtol=1e-8)
    np.testing.assert_allclose(result.eps_r.sel(sample="shorted"), 4 - 0.1j, rtol=1e-8)
    assert not {"before", "after", "termination"} & set(result.coords)


def test_the_result_behind_a_layer_is_an_input(manifest, tmp_path):
    with pytest.raises(nrw.InputError, match="overwrite the input"):
        nrw.save(nrw.read(manifest(*CAMPAIGN)), tmp_path / "board.nc")


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("before", ["annealing", "washing"]),
        ("before", ["10:30", "2024-05-01 9:15"]),
        ("before", ["board.nc", "none"]),
        ("after", [2.01, 1.98]),
        ("termination", ["open", "short"]),
        ("termination", ["50 ohm", "matched"]),
    ],
)
def test_columns_of_those_names_with_other_content_stay_labels(manifest, tmp_path, heading, cells):
    rows = (f"board.s2p,WR90,1.6 mm,{cell}" for cell in cells)
    result = nrw.extract(nrw.read(manifest(f"file,fixture,thickness,{heading}", *rows)))
    np.testing.assert_allclose(result.eps_r[1], SLOPE, rtol=1e-8)
    for name in ("a.nc", "a.csv"):
        nrw.save(result, tmp_path / name)
        assert nrw.load(tmp_path / name)[heading].values.tolist() == cells


@pytest.mark.parametrize("cell", ["1.6 mm", "1.6mm FR4", "FR4 1.6mm", "1.6:4.4"])
def test_a_label_that_looks_like_a_layer_is_mentioned(manifest, cell):
    with pytest.warns(nrw.QualityWarning, match="kept as a label"):
        nrw.read(manifest("file,after", f"coated.s2p,{cell}"))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ("FR4,short", "Cannot read the layer"),
        ("1mm:4+1j,short", "passive"),
        ("1mm:gone.nc,short", "Cannot open"),
        ("1mm:board.nc#other,short", "no sample 'other'"),
        ("1mm:4,shrot", "Write port or short"),
    ],
)
def test_a_faulty_cell_spares_the_other_rows(manifest, cells, cause):
    path = manifest("file,after,termination", "coated.s2p,1mm:4,port", f"shorted.s1p,{cells}")
    with pytest.warns(nrw.QualityWarning, match=f"Row 3 .*{cause}"):
        assert nrw.read(path, errors="skip").after1_eps_r.values.tolist() == [4]


def test_layers_in_a_manifest_shorten_what_a_header_leaves_for_d2(manifest, tmp_path):
    header = "! Sample Holder Length 52.5 mm\n! Sample Thickness 0.6 mm\n! Distance to Sample 20 mm\n"
    (tmp_path / "coated.s2p").write_text(header + (tmp_path / "coated.s2p").read_text())
    path = manifest("file,before,after", "coated.s2p,0.1mm:3,0.2mm:5-1j:1.2; 1.6mm:board.nc")
    assert_coating(nrw.extract(nrw.read(path), fixture="WR90"))


def test_a_shorted_result_exports(tmp_path):
    (path,) = nrw.export(shorted(), tmp_path / "a.csv")
    np.testing.assert_allclose(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:4], [[4, 0.025, 1]] * 41)
