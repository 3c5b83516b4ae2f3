import json
import os
import socket
import subprocess
import sys
import time
import urllib.request

import pytest

import nrw
from nrw._lab import copy_notebooks, launch
from nrw._shipped_files import shipped

NAMES = sorted(path.name for path in shipped("notebooks").glob("*.ipynb"))


def test_edits_survive_and_a_deleted_notebook_comes_back(tmp_path):
    folder = tmp_path / "new" / "notebooks"
    assert f"{len(NAMES)} copied" in copy_notebooks(folder)
    (folder / NAMES[0]).write_text("my work")
    (folder / NAMES[1]).unlink()
    assert "1 copied" in copy_notebooks(folder)
    assert (folder / NAMES[0]).read_text() == "my work"
    assert (folder / NAMES[1]).read_bytes() == (shipped("notebooks") / NAMES[1]).read_bytes()


def test_copies_of_read_only_notebooks_are_writable(tmp_path, monkeypatch):
    (tmp_path / "a.ipynb").touch(mode=0o444)
    monkeypatch.setattr("nrw._lab.shipped", lambda _: tmp_path)
    copy_notebooks(tmp_path / "copy")
    assert (tmp_path / "copy" / "a.ipynb").stat().st_mode & 0o200


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(nrw.InputError, match="Cannot put the notebooks"):
        launch(tmp_path / "taken")
    assert (tmp_path / "taken").read_text() == "mine"


def test_a_busy_port_is_refused_before_anything_is_copied(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(nrw.InputError, match="in use"):
        launch(tmp_path / "notebooks", port=taken.getsockname()[1])
    assert not any(tmp_path.iterdir())


def test_jupyterlab_serves_the_copy(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    private = {f"JUPYTER_{kind}_DIR": str(tmp_path / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    command = [sys.executable, "-c", "from nrw._cli import main; main()", "lab", "--no-browser"]
    environment = os.environ | private | {"JUPYTER_TOKEN": "test"}
    with subprocess.Popen([*command, "--port", str(port)], cwd=tmp_path, env=environment) as server:
        try:
            listing = wait_for(f"http://127.0.0.1:{port}/api/contents?token=test", server)
        finally:
            server.terminate()
    assert sorted(entry["name"] for entry in listing["content"] if entry["writable"]) == NAMES
    assert (tmp_path / "nrw-notebooks" / NAMES[0]).is_file()


def wait_for(url, server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(600):
        assert server.poll() is None, "JupyterLab stopped"
        try:
            with opener.open(url, timeout=60) as response:
                return json.load(response)
        except OSError:
            time.sleep(0.2)
    pytest.fail("JupyterLab did not answer")
