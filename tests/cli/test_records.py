"""A new record of a setting or of a kind of result reaches the command line with no edit there."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import nrw
from nrw._model.kind_record import Label, ResultKind
from nrw._model.result_kinds import KINDS
from nrw._model.settings import SETTINGS
from tests.io.datasets import FREQUENCY, sweep

COMMANDS = ["extract", "fit", "load", "absorber", "shielding", "simulate", "serve", "lab"]
ROUGHNESS = """LengthSetting(
    name="face_roughness", label="Roughness", long_name="roughness", help="Of the faces.", default=2e-6,
    of_setup=True,
)"""
SMOOTHING = """ChoiceSetting(
    name="smoothing", label="Smoothing", help="Of the curves.", choices={"off": "Off", "mild": "Mild"},
    default="off",
)"""


def output_with_records(records, program, folder):
    """What a program prints when it runs on a copy of the package that has further records of settings."""
    shutil.copytree(Path(nrw.__file__).parent, folder / "nrw")
    settings = folder / "nrw" / "_model" / "settings.py"
    start, end = settings.read_text(encoding="utf-8").split("_RECORDS = (")
    settings.write_text(f"{start}_RECORDS = ({', '.join(records)},{end}", encoding="utf-8")
    done = subprocess.run([sys.executable, "-c", program], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def in_one_line(help_text):
    return " ".join(help_text.replace("│", " ").split())


def test_a_new_setting_has_its_flag_in_every_command_that_takes_it(tmp_path):
    program = f"""
import contextlib, io, json
from nrw._cli import run
from nrw._cli.flags.settings import SetupFlags
from nrw._cli.wording import as_typed
from nrw._messages import Option

helps = {{}}
for command in {COMMANDS}:
    with contextlib.redirect_stdout(io.StringIO()) as text:
        run([command, "--help"])
    helps[command] = text.getvalue()
keywords = SetupFlags(face_roughness="5um").keywords()
print(json.dumps([helps, keywords, as_typed(Option("face_roughness", 5e-6))]))
"""
    helps, keywords, remedy = json.loads(output_with_records([ROUGHNESS, SMOOTHING], program, tmp_path))

    def commands_with(text):
        return [command for command in COMMANDS if text in in_one_line(helps[command])]

    roughness = "--face-roughness LENGTH Of the faces. Default 0.002mm."
    assert commands_with(roughness) == ["extract", "fit", "absorber", "shielding", "simulate", "serve"]
    # `nrw fit` has such a flag only once the function has the keyword.
    smoothing = "--smoothing NAME Of the curves. Choose from off, mild. Default off."
    assert commands_with(smoothing) == ["extract", "absorber", "shielding", "serve"]
    assert keywords == {"face_roughness": "5um"}
    assert remedy == "--face-roughness 0.005mm"


def test_the_flag_of_a_new_setting_is_checked_and_reaches_the_result(tmp_path):
    nrw.save(sweep(), tmp_path / "a.s2p")
    program = """
import nrw
from nrw._cli import run

assert run(["extract", "a.s2p", "--smoothing", "strong"]) == 2
assert run(["extract", "a.s2p", "--smoothing", "mild", "-o", "a.nc"]) == 0
print(nrw.load("a.nc").nrw_settings.item())
"""
    assert json.loads(output_with_records([SMOOTHING], program, tmp_path))["smoothing"] == "mild"


@pytest.mark.parametrize("name", SETTINGS)
def test_the_help_of_a_flag_is_that_of_its_record(cli, name):
    record = SETTINGS[name]
    expected = f"--{name.replace('_', '-')} {record.metavar} {record.help}"
    assert expected in in_one_line(cli("extract --help").out)


@pytest.fixture
def new_kind(cli):
    """A kind that nrw does not have, saved as depth.nc."""
    kind = ResultKind(
        name="a penetration depth",
        made_by="penetration",
        known_by=(("depth",),),
        main=("depth",),
        variables={"depth": Label("m", "depth"), "u_depth": Label("m", "its uncertainty")},
        charts=(),
        summary=("depth",),
    )
    KINDS.insert(0, kind)
    depth = xr.DataArray([2e-3, 3e-3], {"sample": ["a", "b"]}).expand_dims(frequency=FREQUENCY).T
    variables = {"depth": depth, "u_depth": xr.full_like(depth, 5e-5)}
    nrw.save(
        xr.Dataset({name: v.assign_attrs(kind.attrs_of(name)) for name, v in variables.items()}), "depth.nc"
    )
    yield kind
    KINDS.remove(kind)


def test_a_new_kind_gets_a_short_table(cli, new_kind):
    status, out, _ = cli("load depth.nc")
    assert status == 0
    assert out.startswith("depth.nc holds a penetration depth, 8.2–12.4 GHz\n")
    assert "sample depth (mm) a 2.00 ± 0.05 b 3.00 ± 0.05" in in_one_line(out)


@pytest.mark.parametrize("command", ["extract", "fit", "load --redo", "absorber", "shielding"])
def test_a_new_kind_is_refused_by_its_name(cli, new_kind, command):
    status, _, err = cli(f"{command} depth.nc")
    assert status == 2
    assert new_kind.name in err
