"""Command lines of release 6a97b8f mean what they meant, and its server has the same routes."""

import http.client
import json
import re
import subprocess
import sys

import numpy as np
import pytest

import nrw
from nrw._cli import run
from tests.released.release_6a97b8f import calls
from tests.released.release_6a97b8f.stored import path_of

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

SWEEP, TABLE = path_of("corrected-sweep.s2p"), path_of("vendor-table.prn")
#: Each command line, with the call that gives the same numbers.
COMMANDS = {
    "extract SWEEP --method nonmagnetic --thickness 118mil --air-gap 10um --u-d1 5um": lambda: nrw.extract(
        nrw.read(SWEEP),
        method="nonmagnetic",
        thickness="118 mil",
        air_gap="10 µm",
        uncertainty=nrw.Uncertainty(d1="5 µm"),
    ),
    "extract SWEEP --after 50um+-5um:3-0.1j --d2 11.95mm --direction reverse": lambda: nrw.extract(
        nrw.read(SWEEP),
        after=[nrw.Layer("50 µm", 3 - 0.1j, u_thickness="5 µm")],
        d2="11.95 mm",
        direction="reverse",
    ),
    "fit TABLE --eps debye --mu debye": lambda: nrw.fit(nrw.load(TABLE), eps="debye", mu="debye"),
    "load TABLE --thickness 2mm --fixture coax": calls.table,
    "absorber TABLE --layer-thickness 0.5mm:3mm:6 --angle 30 --threshold -8": lambda: nrw.reflection_loss(
        nrw.load(TABLE), thickness=calls.DEPTHS, angle=30, threshold=-8
    ),
    "shielding SWEEP": lambda: nrw.shielding(nrw.read(SWEEP)),
    "simulate --fixture WR90 --thickness 3mm --d1 10mm --d2 12mm --eps-r 4.4-0.09j "
    "--start 8.2GHz --stop 12.4GHz --points 101 --noise 5e-4 --seed 1": calls.plastic,
}


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_writes_what_its_call_gives(line, tmp_path):
    words = [str({"SWEEP": SWEEP, "TABLE": TABLE}.get(word, word)) for word in line.split()]
    assert run([*words, "-o", str(tmp_path / "output.nc")]) == 0
    written, expected = nrw.load(tmp_path / "output.nc"), COMMANDS[line]()
    assert set(written.data_vars) == set(expected.data_vars) != set()
    for name, values in expected.data_vars.items():
        if values.dtype.kind in "biufc":
            np.testing.assert_allclose(written[name].squeeze(), values.squeeze(), rtol=1e-6, err_msg=name)


def test_a_dash_is_standard_output(capsys):
    assert run(["extract", str(SWEEP), "-o", "-"]) == 0
    assert capsys.readouterr().out.startswith("sample,frequency_hz,eps_real,eps_loss,mu_real,mu_loss,")


def test_the_exit_status_tells_bad_input_from_a_skipped_file(tmp_path):
    (tmp_path / "empty.s2p").touch()
    output = ["-o", str(tmp_path / "output.csv")]
    assert run(["extract", str(SWEEP), "--thickness", "3", *output]) == 2
    assert run(["extract", str(SWEEP), str(tmp_path / "empty.s2p"), *output]) == 1


def test_the_server_leads_a_visitor_from_its_root_to_sign_in(tmp_path):
    (tmp_path / "users.json").write_text(json.dumps({"lab": "a long passphrase"}))
    flags = ["--port", "0", "--no-browser", "--basic-auth", str(tmp_path / "users.json")]
    command = [sys.executable, "-m", "nrw", "serve", *flags]

    def get(port, route):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        connection.request("GET", route)
        response = connection.getresponse()
        connection.close()
        return response.status, response.getheader("Location", "").partition("?")[0].rpartition("/")[2]

    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            announcement = next(line for line in server.stderr if "serving at" in line)
            port = int(re.search(r"http://localhost:(\d+)/", announcement)[1])
            answers = {route: get(port, route) for route in ("/", "/login", "/logout")}
        finally:
            server.kill()
    assert answers == {"/": (302, "login"), "/login": (200, ""), "/logout": (200, "")}
