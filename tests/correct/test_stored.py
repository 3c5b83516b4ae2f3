"""What a corrected sweep keeps, through selection, chunks, files and scikit-rf."""

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._model.notes import notes
from tests.correct.benches import horns, matrix_of, miss
from tests.oracle import flagged

BAND = np.linspace(4e9, 18e9, 201)
pytestmark = pytest.mark.filterwarnings("ignore:(?s).*edges of the band:nrw.QualityWarning")


@pytest.fixture(scope="module")
def bench():
    return horns(BAND)


@pytest.fixture(scope="module")
def kit(bench):
    return bench.free_space(2e-3)


@pytest.fixture(scope="module")
def raw(bench):
    return xr.concat([bench.sample(e - 0.1j, 1, 2e-3, name=f"e{e}") for e in (3, 5, 7)], "sample")


@pytest.fixture(scope="module")
def found(raw, kit):
    return nrw.correct(raw, **kit, gate="2 ns")


def test_corrections_combine_and_keep_the_first_raw_sweep(raw, kit, found):
    in_turn = nrw.correct(nrw.correct(raw, **kit), gate="2 ns")
    xr.testing.assert_identical(in_turn, found)
    assert (found.raw_s21 == raw.s21).all()
    assert "plate's faces, 2 mm apart; then by a time gate of 2 ns" in notes(found.isel(sample=1))[0]


def test_a_chunked_sweep_stays_lazy(raw, kit, found, tmp_path):
    lazy = nrw.correct(raw.chunk(sample=2), **kit, gate="2 ns")
    assert lazy.s21.chunks
    xr.testing.assert_allclose(lazy.compute(), found)
    nrw.save(nrw.extract(lazy, thickness=2e-3), tmp_path / "lazy.nc")
    assert np.allclose(nrw.load(tmp_path / "lazy.nc").eps_r, nrw.extract(found, thickness=2e-3).eps_r)


def test_a_lazy_sample_with_a_shorter_band_loses_its_unflagged_edge(raw):
    shorter = raw.where((raw.frequency < 15e9) | (raw["sample"] == "e3"))
    kept = nrw.correct(shorter.chunk(sample=1), gate="2 ns").s21.notnull()
    assert kept[0].all()
    assert 14.6e9 < raw.frequency[kept[1].values].max() < 14.75e9


def test_each_sample_keeps_its_own_record(raw, kit, found):
    other = nrw.correct(raw.isel(sample=[0]).assign_coords(sample=["wide"]), **kit, gate="1 ns")
    edges = flagged(nrw.extract(xr.concat([found, other], "sample"), thickness=2e-3), "gate_edge").sum(1)
    assert edges[0] == edges[2] < edges[3]


def test_samples_on_different_grids_are_gated_each_on_its_own(bench):
    truths = [
        horns(f).truth(3, 1, 2e-3).assign_coords(sample=[n]) for n, f in (("a", BAND), ("b", BAND[30:] + 1e7))
    ]
    gated = nrw.correct(nrw.read(truths), gate="2 ns")
    assert miss(gated.sel(sample="b").dropna("frequency"), truths[1]).max() < 1e-3


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".s2p"])
def test_a_file_keeps_the_record(found, tmp_path, suffix):
    one = found.isel(sample=[1])
    nrw.save(one, tmp_path / f"e5{suffix}")
    back = (nrw.read if suffix == ".s2p" else nrw.load)(tmp_path / f"e5{suffix}")
    first, second = (nrw.extract(sweep, thickness=2e-3, uncertainty="auto") for sweep in (one, back))
    assert notes(first)
    assert notes(first) == notes(second)
    assert (first["flags"].values == second["flags"].values).all()
    assert np.allclose(first.u_eps_real, second.u_eps_real)
    if suffix != ".s2p":
        assert np.array_equal(back.raw_s11, one.raw_s11)


def test_a_result_can_be_gated_and_extracted_again(raw, kit, found):
    again = nrw.correct(nrw.extract(nrw.correct(raw, **kit), thickness=2e-3, uncertainty="auto"), gate="2 ns")
    assert "eps_r" not in again
    assert np.allclose(nrw.extract(again).eps_r, nrw.extract(found, thickness=2e-3).eps_r)


def test_the_report_says_what_was_done(found, tmp_path):
    nrw.report(nrw.extract(found.isel(sample=[0]), thickness=2e-3), tmp_path / "report.html")
    assert "a time gate of 2 ns" in (tmp_path / "report.html").read_text("utf-8")


def test_no_writer_replaces_a_standard(raw, kit, tmp_path):
    for name in ("empty", "plate"):
        nrw.save(kit[name], tmp_path / f"{name}.s2p")
    given = kit | {"empty": tmp_path / "empty.s2p", "plate": nrw.read(tmp_path / "plate.s2p")}
    one = nrw.correct(nrw.correct(raw, **given), gate="2 ns").isel(sample=0)
    for name in ("empty", "plate"):
        with pytest.raises(nrw.InputError, match="would overwrite the input"):
            nrw.save(one, tmp_path / f"{name}.s2p")


def test_nothing_to_correct_with_is_refused(raw):
    with pytest.raises(nrw.InputError, match="nothing to correct with"):
        nrw.correct(raw)


def test_a_network_has_the_values_in_their_places_and_comes_back(found):
    one = found.isel(sample=[1])
    network = nrw.to_network(one)
    assert np.array_equal(network.s, matrix_of(one))
    assert np.array_equal(network.f, BAND)
    xr.testing.assert_equal(nrw.read(network), one[["s11", "s21", "s12", "s22"]])


@pytest.mark.parametrize(("traces", "ports"), [(["s11"], 1), (["s11", "s21"], 2), (["s21"], 2)])
def test_a_network_of_fewer_traces(raw, traces, ports):
    network = nrw.to_network(raw.isel(sample=0)[traces])
    assert network.nports == ports
    assert list(nrw.read(network).data_vars) == traces


def test_a_network_holds_one_sample(raw):
    with pytest.raises(nrw.InputError, match="3 along 'sample'"):
        nrw.to_network(raw)
