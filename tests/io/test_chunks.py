import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr

import nrw
from benchmarks.campaign import CLUSTER
from nrw._io.files import chunks
from nrw._io.store import to_bytes
from tests.io.datasets import made, sweep


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK_BYTES", 3000)


def many(count, **changes):
    return sweep(thickness={f"s{i}": 2e-3 + i * 1e-6 for i in range(count)}, **changes)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("kind", "chunks"),
    [
        ("budget", {"sample": 1, "source": 3}),
        ("swept", {"sample": 1, "thickness": 1}),
        ("result", {"frequency": 4}),
        ("labelled", {"sample": 1}),
        ("reflection loss", {"thickness": 1}),
        ("one point", {}),
    ],
)
def test_any_chunking_writes_what_the_whole_does(kind, chunks, tmp_path):
    data = made(kind).drop_vars("zoned", errors="ignore")
    nrw.save(data.chunk(chunks), tmp_path / "a.nc")
    xr.testing.assert_identical(nrw.load(tmp_path / "a.nc"), data)
    lazy, whole = (to_bytes(each, ".csv").splitlines() for each in (data.chunk(chunks), data))
    # Rows are written block by block, so they keep their order only where samples are cut apart first.
    assert lazy == whole if "sample" in chunks else sorted(lazy) == sorted(whole)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_each_chunk_is_computed_once(name, tmp_path):
    calls = []
    lazy = many(7).chunk(sample=2)
    lazy["s21"].data = lazy["s21"].data.map_blocks(
        lambda values: calls.append(len(values)) or values, meta=lazy["s21"].data._meta
    )
    result = nrw.extract(lazy)
    assert not calls
    nrw.save(result, tmp_path / name)
    assert sorted(calls) == [1, 2, 2, 2]


def test_memory_holds_a_block_and_not_the_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(chunks, "BLOCK_BYTES", 2**20)
    one = sweep(frequency=np.linspace(8.2e9, 12.4e9, 1601)).isel(sample=0, drop=True)
    result = nrw.extract(one.chunk().expand_dims(sample=120).chunk(sample=4), thickness="2 mm")
    nrw.save(result.isel(sample=slice(4)), tmp_path / "a.nc")
    tracemalloc.start()
    try:
        nrw.save(result, tmp_path / "a.nc")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < result.nbytes / 3


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_a_lazy_result_warns_once_when_it_is_saved(name, tmp_path):
    with pytest.warns(nrw.QualityWarning, match="Likewise 7 more") as caught:
        nrw.save(nrw.extract(many(8).chunk(sample=2), d1="3 mm"), tmp_path / name)
    assert [warning.filename for warning in caught if warning.category is nrw.QualityWarning] == [__file__]
    with warnings.catch_warnings():
        warnings.simplefilter("error", nrw.QualityWarning)
        nrw.save(nrw.extract(many(8).chunk(sample=2)), tmp_path / name)


def test_an_unknown_scheduler_is_explained(tmp_path):
    with pytest.raises(nrw.InputError, match=r"dask\.distributed\.Client"):
        nrw.save(sweep().chunk(), tmp_path / "a.nc", scheduler="cluster")


@pytest.mark.usefixtures("small_blocks")
def test_a_two_worker_cluster_gives_identical_results(tmp_path):
    from distributed import Client, LocalCluster

    for i in range(12):
        nrw.save(sweep(eps_r=3 + i - 0.3j, noise=1e-4, seed=i), tmp_path / f"{i}.s2p")
    expected, lazy = nrw.extract(nrw.read(tmp_path)), nrw.extract(nrw.read(tmp_path, chunks=2))
    with LocalCluster(**CLUSTER) as cluster, Client(cluster, set_as_default=False) as client:

        def tasks_done():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        nrw.save(lazy, tmp_path / "threads.nc")
        counts = [tasks_done()]
        nrw.save(lazy, tmp_path / "given.nc", scheduler=client)
        counts.append(tasks_done())
        with client.as_current():
            nrw.save(lazy, tmp_path / "active.nc")
            counts.append(tasks_done())
            parsed_there = nrw.read(tmp_path, chunks=2)
            counts.append(tasks_done())
            nrw.save(lazy.persist(), tmp_path / "persisted.nc")
    assert 0 == counts[0] < counts[1] < counts[2] < counts[3]
    xr.testing.assert_identical(nrw.extract(parsed_there).compute(), expected)
    for name in ("threads", "given", "active", "persisted"):
        xr.testing.assert_identical(nrw.load(tmp_path / f"{name}.nc"), expected)


def test_a_file_too_large_for_the_disk_is_refused_before_any_work(tmp_path):
    import dask.array as da

    vast = xr.Dataset({"s11": (("sample", "frequency"), da.zeros((10**8, 10**8), chunks=-1))})
    with pytest.raises(nrw.InputError, match="GB free"):
        nrw.save(vast, tmp_path / "a.nc")
