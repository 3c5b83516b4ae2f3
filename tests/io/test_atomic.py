import os
import signal
import subprocess
import sys

import pytest

import nrw
from nrw._io.files.atomic import replacing
from tests.io.datasets import made, sweep

posix = pytest.mark.skipif(os.name != "posix", reason="uses links, modes and limits of POSIX")


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("name", ["a.nc", "a.csv", "a.s2p"])
def test_a_failed_write_leaves_the_old_file_whole(name, error, tmp_path):
    def fail(values):
        raise error

    (tmp_path / name).write_text("old")
    lazy = sweep().chunk()
    lazy["s21"].data = lazy["s21"].data.map_blocks(fail, meta=lazy["s21"].data._meta)
    with pytest.raises(error):
        nrw.save(lazy, tmp_path / name, scheduler="synchronous")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "old"}


@posix
def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real.txt", tmp_path / "link.txt"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    for path in (link, tmp_path / "new.txt"):
        with replacing(path) as temporary:
            temporary.write_text("new")
    (tmp_path / "usual.txt").touch()
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o640)
    assert (tmp_path / "new.txt").stat().st_mode == (tmp_path / "usual.txt").stat().st_mode


@posix
@pytest.mark.parametrize("name", ["a.s2p", "sub/../a.s2p", "soft.csv", "hard.nc", "samples.csv"])
def test_an_input_is_never_overwritten(name, tmp_path):
    nrw.save(sweep(), tmp_path / "a.s2p")
    (tmp_path / "samples.csv").write_text("file\na.s2p\n")
    (tmp_path / "sub").mkdir()
    (tmp_path / "soft.csv").symlink_to("a.s2p")
    (tmp_path / "hard.nc").hardlink_to(tmp_path / "a.s2p")
    result, before = nrw.extract(nrw.read(manifest=tmp_path / "samples.csv")), (tmp_path / name).read_bytes()
    with pytest.raises(nrw.InputError, match="would overwrite the input"):
        nrw.save(result, tmp_path / name)
    assert (tmp_path / name).read_bytes() == before


@posix
@pytest.mark.parametrize(
    ("name", "host", "status"),
    [
        ("SIGTERM", "signal.SIG_DFL", -signal.SIGTERM),
        ("SIGHUP", "signal.SIG_DFL", -1),
        ("SIGTERM", "lambda *_: sys.exit(7)", 7),
        ("SIGHUP", "signal.SIG_IGN", 0),
    ],
)
def test_a_signal_acts_as_the_program_chose_and_leaves_nothing_behind(name, host, status, tmp_path):
    code = f"""
import signal, sys
from nrw._io.files.atomic import replacing
signal.signal(signal.{name}, {host})
with replacing("a.txt"), replacing("b.txt"):
    signal.raise_signal(signal.{name})
"""
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == status
    assert sorted(os.listdir(tmp_path)) == ([] if status else ["a.txt", "b.txt"])


def test_no_handler_outlives_the_write(tmp_path):
    before = signal.getsignal(signal.SIGTERM)
    nrw.save(sweep(), tmp_path / "a.nc")
    assert signal.getsignal(signal.SIGTERM) is before


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.xls", "End the name"),
        ("a", "without a suffix"),
        ("no/a.nc", "no folder"),
        ("b.nc", "is a folder"),
    ],
)
def test_a_bad_name_is_explained(name, message, tmp_path):
    (tmp_path / "b.nc").mkdir()
    with pytest.raises(nrw.InputError, match=message):
        nrw.save(made("sweep"), tmp_path / name)
