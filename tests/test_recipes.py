"""The recipes of docs/architecture.md, followed to the letter in a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nrw
from tests.oracle import X_BAND, stack_sweep

ROOT = Path(__file__).parents[1]
EPS = 4.4 - 0.1j
BOARD, TAPE = (3.7 - 0.04j, 1, 0.0016), (3, 1, 0.0001)


def recipe(heading):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    return re.search(rf"## {heading}\n.*?```python\n(.*?)```", page, re.DOTALL)[1]


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "nrw", tmp_path / "nrw", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def python(checkout, *arguments):
    """What Python prints, with the copy of the package."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=checkout, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert text.count(old) == 1, f"{path.name} has {old!r} {text.count(old)} times"
    path.write_text(text.replace(old, new), "utf-8")


@pytest.mark.parametrize(
    "reading",
    ["*measurement.side(1)", 'measurement.at_face("s11"), measurement.at_face("s21")'],
    ids=["as printed", "heedless of layers"],
)
def test_a_new_method_is_one_file_that_cannot_forget_the_gap_or_the_layers(checkout, reading):
    code = recipe("Add a method")
    path = code.splitlines()[0].removeprefix("# ")
    (checkout / path).write_text(code.replace("*measurement.side(1)", reading), "utf-8")

    # Sample and gap are capacitors in series, across the 10.16 mm of WR90.
    air = 0.1 / 10.16
    with_gap = 1 / (air + (1 - air) / EPS)
    sweep = stack_sweep(X_BAND, [TAPE, (with_gap, 1, 0.002), BOARD], d1=0.01, d2=0.02)
    nrw.save(sweep, checkout / "sample.s2p")
    flags = "--fixture WR90 --thickness 2mm --d1 10mm --d2 20mm --air-gap 0.1mm"
    flags += " --before 0.1mm:3 --after 1.6mm:3.7-0.04j --u-thickness 10um --u-air-gap 10um"
    for method in ("product", "nrw"):
        command = f"extract sample.s2p {flags} --method {method} -o {method}.nc"
        python(checkout, "-m", "nrw", *command.split())

    product, known_good = (nrw.load(checkout / f"{method}.nc") for method in ("product", "nrw"))
    np.testing.assert_allclose(product.eps_r, EPS, rtol=1e-9)
    assert product.attrs["method"] == "product"
    by_gap = {"source": "air_gap"}
    assert (product.budget_eps_real.sel(by_gap) > 0.01).all()
    np.testing.assert_allclose(
        product.budget_eps_real.sel(by_gap), known_good.budget_eps_real.sel(by_gap), 1e-4
    )


def test_a_new_method_is_in_the_help_and_on_the_dashboard(checkout):
    (checkout / "nrw" / "_methods" / "product.py").write_text(recipe("Add a method"), "utf-8")
    assert "product" in python(checkout, "-m", "nrw", "extract", "--help")
    sweep = "nrw.simulate([9e9, 10e9, 11e9], eps_r=4.4, fixture='WR90', thickness='2 mm')"
    script = (
        f"import nrw; app = nrw.explore({sweep}); app.method = 'product'; print(app.result.attrs['method'])"
    )
    assert python(checkout, "-c", script).strip() == "product"


USING_THE_SETTING = """
import json, nrw

def eps(result):
    return result.eps_r.imag.mean("frequency").values.round(6).tolist()

sweep = nrw.read(["a.s2p", "b.s2p"])
geometry = {"fixture": "WR90", "thickness": "2 mm"}
result = nrw.extract(sweep, **geometry, time_convention={"b": "negative"})
nrw.save(result, "result.nc")
nrw.save(result, "result.csv")
explorer = nrw.explore(sweep.sel(sample=["b"]), **geometry, time_convention="negative")
print(json.dumps({
    "mapping": eps(result),
    "recomputed": eps(nrw.extract(nrw.load("result.nc"))),
    "manifest": eps(nrw.extract(nrw.read("samples.csv"), **geometry)),
    "flag": eps(nrw.load("flag.nc")),
    "dashboard": eps(explorer.result),
    "control": explorer.time_convention,
    "table": json.loads(nrw.load("result.csv").nrw_settings.values[1])["time_convention"],
}))
"""


def test_a_new_setting_takes_four_files(checkout):
    package = checkout / "nrw"
    edit(package / "_model" / "settings.py", "_RECORDS = (\n", f"_RECORDS = (\n{recipe('Add a setting')},\n")
    for public in (package / "_extract" / "extract.py", package / "_app" / "explorer.py"):
        edit(public, "\n    polarity: ", "\n    time_convention=None,\n    polarity: ")
    physics = """
    if settings.time_convention == "negative":
        measurement = measurement._replace(s={name: s.conj() for name, s in measurement.s.items()})
    if settings.polarity"""
    edit(package / "_extract" / "pipeline.py", "\n    if settings.polarity", physics)

    sweep = stack_sweep(X_BAND, [(EPS, 1, 0.002)])
    nrw.save(sweep, checkout / "a.s2p")
    nrw.save(sweep.conj(), checkout / "b.s2p")
    (checkout / "samples.csv").write_text("file,time_convention\na.s2p,\nb.s2p,negative\n")
    command = "extract b.s2p --fixture WR90 --thickness 2mm --time-convention negative -o flag.nc"
    python(checkout, "-m", "nrw", *command.split())

    assert json.loads(python(checkout, "-c", USING_THE_SETTING)) == {
        "mapping": [EPS.imag] * 2,
        "recomputed": [EPS.imag] * 2,
        "manifest": [EPS.imag] * 2,
        "flag": [EPS.imag],
        "dashboard": [EPS.imag],
        "control": "negative",
        "table": "negative",
    }
