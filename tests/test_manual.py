"""The README's code runs, and the manual matches the package."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import nrw
from nrw._model.flags import CODES
from nrw._quality.checks import CHECKS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_readme_runs(tmp_path):
    commands = [
        line for block in blocks("README.md", "sh") for line in block.splitlines() if line.startswith("nrw ")
    ]
    for command in commands:
        subprocess.run([sys.executable, "-m", *shlex.split(command)], cwd=tmp_path, check=True)
    code = "\n".join(blocks("README.md", "python"))
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).splitlines()
    assert complex(printed[0]) == pytest.approx(4.4 - 0.09j)
    assert printed[1] == "[]"
    mu_real, spread = map(float, printed[2].split())
    assert abs(mu_real - 1) < spread < 0.1
    for name in ("sample.csv", "sample.nc"):
        assert nrw.load(tmp_path / name).eps_real.mean().item() == pytest.approx(4.4)


def test_the_examples_of_the_api_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks("docs/api.md", "python")), names)
    assert names["coating"].eps_r.mean().item() == pytest.approx(12 - 3j)
    assert names["swept"].sizes["thickness"] == 3
    assert names["result"].mu_real.median().item() == pytest.approx(1, abs=0.01)


def test_the_api_page_lists_every_function_with_its_arguments():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in nrw.__all__:
        assert f"`{name}" in page or f"`nrw.{name}" in page
        if inspect.isfunction(function := getattr(nrw, name)):
            listed = re.search(rf"`{name}\((.*?)\)`", page)[1]
            assert re.findall(r"\w+", listed) == list(inspect.signature(function).parameters)


def test_every_flag_is_explained():
    page = (ROOT / "docs" / "findings.md").read_text("utf-8")
    assert [code for flag, code in CODES.items() if f"|{flag.value}|`{code}`|" not in page] == []
    assert [check.code for check in CHECKS if f"`{check.code}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / (target or page.name)
        if not path.exists() or (anchor and anchor not in anchors(path)):
            broken.append(f"{target}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
