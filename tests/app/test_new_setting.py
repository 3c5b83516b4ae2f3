"""A new record of a setting reaches the whole dashboard, with no edit there but one signature."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nrw
from nrw._app.parameters import CONTROLS
from nrw._model.settings import SETTINGS
from nrw._model.uncertainty import SOURCES

ROOT = Path(__file__).parents[2]

RECORDS = """
    ChoiceSetting(
        name="finish",
        label="Finish",
        help="How the faces were made.",
        choices={"sawn": "As sawn", "lapped": "Lapped", "cast": "As cast"},
        default="lapped",
    ),
    LengthSetting(name="bow", label="Bow", long_name="bow", help="How far it is bent.", default=0.0),
"""

USING_THEM = """
from pathlib import Path

import panel as pn
import pytest
import xarray as xr

import nrw
from tests.app.user import assert_code_reproduces, shown, slab, upload

sweep = nrw.read([slab("a"), slab("b")])
explorer = nrw.explore(sweep)
widgets = explorer.widgets

# The parameters and the widgets are as the records say, and in sight beside the method.
assert (explorer.finish, explorer.bow) == ("lapped", 0.0)
assert explorer.param.finish.doc == "How the faces were made."
assert explorer.param.bow.doc == "How far it is bent."
assert widgets["finish"].options == {"As sawn": "sawn", "Lapped": "lapped", "As cast": "cast"}
assert (widgets["finish"].label, widgets["bow_text"].label) == ("Finish", "Bow (mm)")
(section,) = [part for part in explorer.controls if widgets["method"] in part.select()]
assert {widgets["finish"], widgets["bow_text"]} <= set(shown(section, pn.widgets.Widget))

# They reach `extract`: the choice for all samples, and the length for the selected one.
widgets["finish"].value = "sawn"
widgets["bow_text"].value = "0,2"
xr.testing.assert_identical(explorer.result, nrw.extract(sweep, finish="sawn", bow={"a": "0.2 mm"}))
assert explorer.result.attrs["finish"] == "sawn"
assert explorer.result.bow.values.tolist() == [0.0002, 0]
assert_code_reproduces(explorer, sweep=sweep)
assert "finish='sawn'" in widgets["code"].value
assert "'0.2 mm'" in widgets["code"].value
for name, wrong in (("finish", "gilt"), ("bow", "a little")):
    with pytest.raises(nrw.InputError):
        setattr(explorer, name, wrong)

# `explore` takes them, and a dropped result brings them.
keywords = {"finish": {"a": "cast"}, "bow": "0.1 mm"}
saved = nrw.extract(sweep, **keywords)
xr.testing.assert_identical(nrw.explore(sweep, **keywords).result, saved)
nrw.save(saved, "saved.nc")
explorer = nrw.explore()
upload(explorer, "saved.nc", Path("saved.nc").read_bytes())
assert (explorer.finish, explorer.bow) == ("cast", 0.0001)
xr.testing.assert_identical(explorer.result, saved)
assert_code_reproduces(explorer)
"""


def insert_after(path, pattern, addition):
    text, count = re.subn(pattern, lambda match: match[0] + addition, path.read_text("utf-8"), count=1)
    assert count == 1, f"{path.name} has no {pattern}"
    path.write_text(text, "utf-8")


def test_every_setting_and_every_input_of_the_uncertainty_has_its_control():
    assert {*SETTINGS, *(f"u_{source}" for source in SOURCES)} <= set(CONTROLS)
    parameters = nrw.explore().param
    assert {name: parameters[name].doc for name in SETTINGS} == {name: s.help for name, s in SETTINGS.items()}


def test_a_new_choice_and_a_new_length_need_only_the_signature(tmp_path):
    package = tmp_path / "nrw"
    shutil.copytree(ROOT / "nrw", package, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "data", tmp_path / "data")
    insert_after(package / "_model" / "settings.py", r"_RECORDS = \(", RECORDS)
    insert_after(package / "_model" / "measurement.py", r"    air_gap_outer: Floats\n", "    bow: Floats\n")
    extract = package / "_extract" / "extract.py"
    insert_after(extract, r"    polarity: .*\n", "    finish=None,\n    bow=None,\n")
    insert_after(package / "_app" / "explorer.py", r"    polarity: .*\n", "    finish=None,\n    bow=None,\n")

    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)]), "PYTHONUTF8": "1"}
    (tmp_path / "using.py").write_text(USING_THEM, "utf-8")
    done = subprocess.run(
        [sys.executable, "using.py"], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
