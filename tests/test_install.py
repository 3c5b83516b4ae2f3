"""The package works when installed away from the checkout, from a wheel and from a git URL.

Each goes into a new environment that borrows this one's dependencies, so nothing is downloaded.
"""

import http.client
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import threading
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "nrw", "data", "notebooks")
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "GIT_"))}


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, so that changes not yet committed are tested too."""
    folder = tmp_path_factory.mktemp("source")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, source)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=no")
    for arguments in (("init",), ("add", "."), ("commit", "--no-verify", "-m", "Copy")):
        run(*git, *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module", params=["wheel", "git_url"])
def installed(request, tmp_path_factory):
    """The folder of programs of a new environment with nrw in it."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=os.name == "posix")
    paths = sysconfig.get_paths("venv", vars={"base": folder, "platbase": folder})
    # Folders named in a .pth file come last, and their own .pth files (an editable nrw) are not read.
    borrowed = [*site.getsitepackages(), *([site.getusersitepackages()] if site.ENABLE_USER_SITE else [])]
    Path(paths["purelib"], "borrowed.pth").write_text("\n".join(borrowed))
    options = ("--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile")
    programs = Path(paths["scripts"])
    run(programs / "python", "-m", "pip", "install", *options, request.getfixturevalue(request.param))
    return programs


def test_the_wheel_holds_every_file_that_ships(wheel, source):
    packed = set(zipfile.ZipFile(wheel).namelist())
    for folder, pattern, place in [
        ("nrw", "*.*", "nrw"),
        ("data", "*.s2p", "nrw/_shipped/data"),
        ("data", "*.csv", "nrw/_shipped/data"),
        ("notebooks", "*.ipynb", "nrw/_shipped/notebooks"),
    ]:
        files = {path.relative_to(source / folder).as_posix() for path in (source / folder).rglob(pattern)}
        assert files
        assert {f"{place}/{file}" for file in files} <= packed


def test_extract_works_on_the_shipped_example(installed, tmp_path):
    code = "from nrw._shipped_files import shipped; print(shipped('data'))"
    data = Path(run(installed / "python", "-c", code, cwd=tmp_path).strip())
    assert data.is_relative_to(installed.parent)
    header, first, *_ = run(installed / "nrw", "extract", data / "mf190.s2p", "-o", "-", cwd=tmp_path).split(
        "\n"
    )
    row = dict(zip(header.split(","), first.split(","), strict=False))
    assert 26 < float(row["eps_real"]) < 28
    assert row["synthetic"] == "true"


def test_serve_answers_with_the_dashboard(installed, tmp_path):
    command = [installed / "nrw", "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        command, cwd=tmp_path, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True
    ) as server:
        watchdog = threading.Timer(180, server.kill)
        watchdog.start()
        try:
            log = ""
            while not (serving := re.search(r"serving at http://localhost:(\d+)", log)):
                log += (line := server.stderr.readline())
                assert line, log
            connection = http.client.HTTPConnection("127.0.0.1", int(serving[1]))
            connection.request("GET", "/")
            response = connection.getresponse()
            page = response.read().decode()
            connection.close()
        finally:
            watchdog.cancel()
            server.kill()
        assert "Traceback" not in server.stderr.read()
    assert response.status == 200
    assert "<title>nrw</title>" in page
