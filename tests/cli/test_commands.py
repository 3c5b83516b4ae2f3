import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nrw

TEST_MATERIAL = "simulate --eps-r 26-1.1j --mu-r '2.6 - 2.9i' --fixture WR159 --thickness 1.55mm"


@pytest.mark.parametrize("name", ["a.s2p", "a.csv", "a.nc"])
def test_simulate_writes_the_test_material_labelled_synthetic(cli, name):
    assert cli(f"{TEST_MATERIAL} --start 5GHz --stop 7GHz --points 3 -o {name}").status == 0
    point = nrw.read(name).sel(sample="a", frequency=6e9)
    assert point.s11.item() == pytest.approx(-0.6172369743637686 - 0.11606766609707973j, abs=1e-12)
    assert point.synthetic.item()


def test_simulate_feeds_extract(cli):
    line = f"{TEST_MATERIAL} --d1 -0.1mm --d2 3mm --noise 1e-5 --seed 1 -o -"
    Path("a.s2p").write_text(cli(line).out)
    assert cli(line).out == Path("a.s2p").read_text()
    assert cli("extract a.s2p -o a.nc").status == 0
    np.testing.assert_allclose(nrw.load("a.nc").eps_r, 26 - 1.1j, rtol=1e-3)


def test_simulate_warns_of_gain_and_of_points_it_leaves_out(cli):
    err = cli("simulate --eps-r 4+1j --fixture WR90 --thickness 2mm --start 6GHz -o a.s2p").err
    assert "has gain" in err
    assert "below cut-off" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--eps-r 4 --thickness 2mm", "--fixture"),
        ("--eps-r 4 --fixture WR90", "--thickness"),
        ("--fixture WR90 --thickness 2mm", "--eps-r"),
        ("--eps-r four --fixture WR90 --thickness 2mm", "complex number"),
        ("--eps-r 4 --fixture coax --thickness 2mm", "--start 1GHz"),
        ("--eps-r 4 --fixture WR90 --thickness 2mm --start 9", "no unit"),
        ("--eps-r 4 --fixture WR90 --thickness 2mm --start 20GHz", "does not rise"),
        ("--eps-r 4 --fixture WR90 --thickness 2mm --points 0", "--points"),
        ("--eps-r 4 --fixture WR90 --thickness 2mm --noise -1", "noise"),
        ("--eps-r 4 --fixture WR90 --thickness 2mm --seed -1", "--seed"),
    ],
)
def test_simulate_refuses_bad_input(cli, flags, message):
    status, _, err = cli(f"simulate {flags} -o a.s2p")
    assert (status, Path("a.s2p").exists()) == (2, False)
    assert message in err


def test_serve_passes_its_options_on(cli, monkeypatch):
    calls = []
    monkeypatch.setattr("nrw._app.serve", lambda *files, **options: calls.append((*files, options)))
    cli("serve")
    cli("serve a.s2p --port 0 --no-browser --allow-origin a --allow-origin b:1 --basic-auth u.json --d1 -1mm")
    usual = {"port": 5006, "address": "127.0.0.1", "show": True, "allow_origins": ()}
    usual |= {"max_upload_mb": 100, "basic_auth": None}
    changed = {"port": 0, "show": False, "allow_origins": ("a", "b:1"), "basic_auth": Path("u.json")}
    assert calls == [((), usual), (("a.s2p",), usual | changed | {"d1": "-1mm"})]


def test_lab_passes_its_options_on_and_its_status_back(cli, monkeypatch):
    calls = []
    monkeypatch.setattr("nrw._lab.launch", lambda folder, **options: calls.append((folder, options)) or 3)
    assert cli("lab here --port 8999 --no-browser").status == 3
    assert calls == [(Path("here"), {"port": 8999, "browser": False})]


@pytest.mark.parametrize(
    "command", ["extract", "fit", "load", "absorber", "shielding", "simulate", "serve", "lab"]
)
def test_the_manual_has_every_option(cli, command):
    manual = (Path(__file__).parents[2] / "docs" / "cli.md").read_text(encoding="utf-8")
    options = set(re.findall(r"--[a-z][a-z\d-]+[a-z\d]|--d\d", cli(f"{command} --help").out))
    assert options
    assert options - set(re.findall(r"--[a-z\d-]+", manual)) == set()


def test_version_and_help_load_no_numerical_library():
    code = (
        "import sys, nrw._cli; nrw._cli.run(['--version']); nrw._cli.run(['--help']);"
        "sys.exit(bool({'numpy', 'xarray', 'panel'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert done.stdout.decode().startswith(f"{nrw.__version__}\n")
    assert "Find permittivity and permeability" in done.stdout.decode()
