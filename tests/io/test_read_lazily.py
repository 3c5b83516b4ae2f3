import tracemalloc

import numpy as np
import pytest
import xarray as xr

import nrw
from tests.io.files import FREQUENCY, S, lines, rows, touchstone


@pytest.fixture
def campaign(tmp_path):
    """Files of which only the last have another grid, a thickness and uncertainties."""
    for k in range(5):
        (tmp_path / f"{k}.s2p").write_text(touchstone(s=S / (k + 1)))
    (tmp_path / "5.s2p").write_text(touchstone(frequency=FREQUENCY + 1e6, head="! nrw thickness = 2 mm\n"))
    titles = ["f (GHz)", "S11 re", "S11 im", "S21 re", "S21 im", "S11 u(Mag)"]
    (tmp_path / "6.csv").write_text(lines([titles, *([*r, "0.1"] for r in rows(order=["s11", "s21"]))], ","))
    return tmp_path


def test_a_lazy_sweep_equals_the_eager_one(campaign):
    lazy = nrw.read(campaign, chunks=3)
    assert lazy.s11.chunks == ((3, 3, 1), (26,))
    assert lazy.u_s11_magnitude.dtype == float
    xr.testing.assert_identical(lazy.compute(), nrw.read(campaign))


def test_on_a_cluster_whose_workers_start_in_another_folder(campaign, monkeypatch):
    from distributed import Client

    with Client(n_workers=1, processes=False, dashboard_address=None, host="127.0.0.1", protocol="tcp"):
        monkeypatch.chdir(campaign)
        lazy, eager = nrw.read(".", chunks=2), nrw.read(".")
        monkeypatch.undo()
        xr.testing.assert_identical(lazy.compute(), eager)


def test_a_file_that_gains_frequencies_is_not_cut_to_fit(campaign):
    lazy = nrw.read(campaign, chunks=3)
    (campaign / "4.s2p").write_text(touchstone(frequency=FREQUENCY * 2))
    assert lazy.s11[:3].count() == 39
    with pytest.raises(nrw.InputError, match=r"4\.s2p: The file has changed"):
        lazy.compute()


def test_opening_keeps_no_values(tmp_path):
    points = 400
    path = tmp_path / "a.s2p"
    path.write_text(touchstone(s=np.resize(S, (points, 2, 2)), frequency=1e9 + 1e6 * np.arange(points)))
    nrw.read(path, chunks=1)
    tracemalloc.start()
    try:
        lazy = nrw.read([path] * 100, chunks=10)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < lazy.nbytes / 2
