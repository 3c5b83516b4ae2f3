import io
import zipfile

import pytest

import nrw
from nrw._io.files import limits
from tests.io.files import FREQUENCY, lines, opened, rows, touchstone, workbook

TABLE = [["f (GHz)", "S11 re", "S11 im", "S21 re", "S21 im"], *rows(order=["s11", "s21"])]


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (tmp_path / "a.s2p").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(nrw.InputError, match="limit of 256 MiB"):
        nrw.read(tmp_path / "a.s2p")


def test_an_endless_stream_is_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b"1" * size

    monkeypatch.setattr(limits, "FILE_BYTES", 2**22)
    with pytest.raises(nrw.InputError, match="limit of 4 MiB"):
        nrw.read(Endless())


@pytest.mark.parametrize("text", [touchstone(), touchstone().replace("\n", "\n!\n"), lines(TABLE, ",")])
def test_points(text, monkeypatch):
    monkeypatch.setattr(limits, "POINTS", 13)
    assert nrw.read(opened(text)).sizes["frequency"] == 13
    monkeypatch.setattr(limits, "POINTS", 12)
    with pytest.raises(nrw.InputError, match="limit of 12 points"):
        nrw.read(opened(text))


def test_ports():
    with pytest.raises(nrw.InputError, match="9999 ports"):
        nrw.read(opened(touchstone(), "a.s9999p"), ports=(1, 2))


def test_a_workbook_that_unpacks_to_far_more_than_its_size():
    file = io.BytesIO(workbook(TABLE))
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", b" " * 2**24)
    with pytest.raises(nrw.InputError, match="100 times its size"):
        nrw.read(opened(file.getvalue(), "a.xlsx"))


def test_many_different_grids_do_not_exhaust_memory(monkeypatch):
    monkeypatch.setattr(limits, "VALUES_IN_MEMORY", 100)
    texts = [touchstone(frequency=FREQUENCY + 1e6 * k) for k in range(4)]
    with pytest.raises(nrw.InputError, match=r"52 distinct frequencies.*chunks="):
        nrw.read(map(opened, texts))
    assert nrw.read(map(opened, texts), chunks=1).s11.count() == 52
