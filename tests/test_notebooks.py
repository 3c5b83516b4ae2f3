"""Every notebook runs from a clean kernel: as shipped, and on files that a user might give it."""

import re

import nbformat
import numpy as np
import pytest
from nbclient.exceptions import CellExecutionError

import nrw
from docs.build_notebooks import NOTEBOOKS, ROOT, execute, figures_of, to_html

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def parameters_of(notebook):
    (cell,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    return cell


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", ())]


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    """Values for the parameter cells that differ from every example in guide, band, material and size."""
    folder = tmp_path_factory.mktemp("own")
    frequency = np.linspace(5.85e9, 8.2e9, 101)
    holder = {"fixture": "WR137", "noise": 1e-3, "seed": 1}
    material = {"eps_r": 9 + 4 / (1 + 1j * frequency / 9e9), "mu_r": 1 + 2 / (1 + 1j * frequency / 3e9)}
    sweeps = {
        "a": nrw.simulate(frequency, **material, **holder, thickness="2 mm", d1="20 mm", d2="28 mm"),
        "b": nrw.simulate(frequency, **material, **holder, thickness="3 mm", d1="20 mm", d2="27 mm"),
        "empty": nrw.simulate(frequency, eps_r=1, **holder, thickness="50 mm"),
    }
    sweeps["b"] = sweeps["b"].thin(frequency=2)
    for name, sweep in sweeps.items():
        # As an analyser writes it: no geometry, no fixture and no word of being synthetic.
        s = np.stack([sweep[key].values[0] for key in ("s11", "s21", "s12", "s22")], axis=1).view(float)
        np.savetxt(folder / f"{name}.s2p", np.column_stack([sweep.frequency, s]), header="Hz S RI R 50")
    manifest = "file,sample,thickness,d1,d2,batch\na.s2p,a,2 mm,20 mm,28 mm,1\nb.s2p,b,3 mm,20 mm,27 mm,1\n"
    (folder / "samples.csv").write_text(manifest)
    return {
        "FILE": str(folder / "a.s2p"),
        "FIXTURE": "WR137",
        "THICKNESS": "2 mm",
        "D1": "20 mm",
        "D2": "28 mm",
        "EMPTY_FILE": str(folder / "empty.s2p"),
        "EMPTY_LENGTH": "50 mm",
        "MANIFEST": str(folder / "samples.csv"),
        "GROUP": "batch",
    }


@each_notebook
def test_it_is_committed_as_a_clean_article(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert not outputs_of(notebook)
    assert notebook.cells[0].source.startswith("# ")
    assert "synthetic" in notebook.cells[0].source.lower()
    assert notebook.cells[-1].source.startswith("## Answer")
    assert any("assert" in cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert path.name in (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")


@each_notebook
def test_it_runs_without_warnings_and_becomes_a_page(path):
    notebook = execute(read(path))
    assert [output.text for output in outputs_of(notebook) if output.get("name") == "stderr"] == []

    named = {cell.metadata.figure for cell in notebook.cells if "figure" in cell.metadata}
    assert set(figures_of(notebook)) == named
    assert all((ROOT / "docs" / "images" / f"{name}.png").is_file() for name in named)

    page = to_html(notebook)
    assert "data:image/png" in page or "Bokeh" in page
    assert not re.search(r"<script[^>]* src=.http", page)


def run_with(path, settings):
    """Run a notebook with those of `settings` that its parameter cell has. Returns what it printed."""
    notebook = read(path)
    cell = parameters_of(notebook)
    given = [name for name in settings if re.search(rf"^{name} =", cell.source, re.MULTILINE)]
    cell.source += "".join(f"\n{name} = {settings[name]!r}" for name in given)
    cell.source += "\nimport unittest.mock\nnrw.read = unittest.mock.Mock(wraps=nrw.read)\nnrw.example = None"
    notebook.cells.append(nbformat.v4.new_code_cell("print(nrw.read.call_args_list)"))
    return "".join(output.get("text", "") for output in outputs_of(execute(notebook)))


@each_notebook
def test_it_runs_on_a_users_own_files(path, own_files):
    assert re.search(r"call\(.*(a\.s2p|samples\.csv)", run_with(path, own_files))


def test_the_bench_notebook_copes_without_s22_or_an_empty_holder(own_files, tmp_path):
    table = np.loadtxt(own_files["FILE"])
    table[:, 5:] = 0
    np.savetxt(tmp_path / "one-path.s2p", table, header="Hz S RI R 50")
    settings = own_files | {"FILE": str(tmp_path / "one-path.s2p"), "EMPTY_FILE": None}
    assert "S22" in run_with(ROOT / "notebooks" / "04-real-bench.ipynb", settings)


def test_a_broken_formula_fails_the_study():
    notebook = read(ROOT / "notebooks" / "02-mf190-study.ipynb")
    sabotage = "import nrw._physics.line\nnrw._physics.line.C *= 1.0001"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(sabotage))
    with pytest.raises(CellExecutionError, match="AssertionError"):
        execute(notebook)
