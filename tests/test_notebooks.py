"""The notebooks are stored up to date, say what is true, and run on a user's files."""

import ast
import functools
import pickle
import pkgutil
import re
import warnings
from types import SimpleNamespace
from unittest.mock import Mock

import nbformat
import numpy as np
import pytest

import nrw
from docs.build_notebooks import NOTEBOOKS, ROOT, execute, figures_of, to_html
from nrw._physics.layers import TwoPort
from nrw._physics.line import Line
from nrw.study import add_ripple, maker_table
from tests.notebook_outputs import NUMBER, first_difference, text_of

pytestmark = pytest.mark.notebooks

BY_NUMBER = {path.name[:2]: path for path in NOTEBOOKS}
each_notebook = pytest.mark.parametrize("number", BY_NUMBER)

#: Saves those of a kernel's variables that are data.
KEEP = """
import contextlib, pickle
_kept = {{}}
for _name, _value in list(globals().items()):
    _kind = type(_value).__module__.partition(".")[0]
    if _name[0] != "_" and _name != "Out" and not callable(_value) and _kind not in ("panel", "holoviews"):
        with contextlib.suppress(Exception):
            _kept[_name] = pickle.dumps(_value)
with open({path!r}, "wb") as _file:
    pickle.dump(_kept, _file)
"""


def read(number):
    return nbformat.read(BY_NUMBER[number], as_version=4)


def code_of(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def codes(result):
    return {finding.code for finding in nrw.diagnose(result)}


class Run:
    """A notebook run from a clean kernel: `notebook` has the outputs, and its variables are attributes."""

    def __init__(self, number, folder):
        path = folder / f"{number}.pickle"
        self.notebook = execute(read(number), afterwards=KEEP.format(path=str(path)))
        self._kept = pickle.loads(path.read_bytes())

    def __getattr__(self, name):
        return pickle.loads(self._kept[name])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return functools.cache(functools.partial(Run, folder=tmp_path_factory.mktemp("runs")))


def run_here(number, settings=None, *, until=None):
    """The variables of a notebook, run without a kernel and with those `settings` that it has.

    It stops after the cell that sets the variable `until`.
    """
    names = {}
    with warnings.catch_warnings():
        for cell in code_of(read(number)):
            exec(cell.source, names)
            if "parameters" in cell.metadata.get("tags", ()):
                names |= {name: value for name, value in (settings or {}).items() if name in names}
            if until in names:
                break
    return SimpleNamespace(**names)


# As stored


@each_notebook
def test_it_is_an_article_that_the_manual_lists(number):
    notebook = read(number)
    nbformat.validate(notebook)
    assert notebook.cells[0].source.startswith("# ")
    assert "synthetic" in notebook.cells[0].source.lower()
    assert "## Answer" in notebook.cells[-1].source
    assert BY_NUMBER[number].name in (ROOT / "docs" / "notebooks.md").read_text(encoding="utf-8")
    links = re.findall(r"\]\(([^)#]+)", "".join(cell.source for cell in notebook.cells))
    assert [link for link in links if not (ROOT / "notebooks" / link).exists()] == []


@each_notebook
def test_its_code_has_no_assertion_and_nothing_private(number):
    code = "\n".join(cell.source for cell in code_of(read(number)))
    assert not any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(code)))
    assert not re.findall(r"\.testing\b|[.\s]_[a-z]\w*", code)


@each_notebook
def test_it_is_stored_small_with_still_figures_and_nothing_of_the_machine(number):
    notebook = read(number)
    outputs = [output for cell in code_of(notebook) for output in cell.outputs]
    kinds = {kind for output in outputs for kind in output.get("data", ())}
    assert BY_NUMBER[number].stat().st_size < 1e6
    assert {"image/png"} <= kinds <= {"image/png", "text/plain", "text/html"}
    assert all(output.get("name") != "stderr" for output in outputs)
    figures = [
        output.data for output in outputs if output.get("data", {}).get("text/plain", "")[:6] == "Figure"
    ]
    assert all("image/png" in figure for figure in figures)
    assert not re.findall(
        r"(?<![\w|])/\w+/|://|0x[0-9a-f]{6}|\d\d:\d\d", "".join(map(text_of, notebook.cells))
    )
    assert all(set(cell.metadata) <= {"tags", "figure"} for cell in notebook.cells)


@each_notebook
def test_the_manual_has_its_figures(number):
    notebook = read(number)
    named = [cell.metadata.figure for cell in notebook.cells if "figure" in cell.metadata]
    kept = {name: (ROOT / "docs" / "images" / f"{name}.png").read_bytes() for name in named}
    assert kept == figures_of(notebook)


def test_the_study_becomes_a_page_that_fetches_nothing():
    page = to_html(read("02"))
    assert "data:image/png" in page
    assert not re.search(r"<script[^>]* src=.http", page)


@each_notebook
def test_the_stored_outputs_are_those_of_a_fresh_run(number, run):
    for stored, fresh in zip(read(number).cells, run(number).notebook.cells, strict=True):
        was, now = text_of(stored), text_of(fresh)
        assert not first_difference(was, now), f"Run python docs/build_notebooks.py.\nWas: {was}\nNow: {now}"


@each_notebook
def test_any_stored_number_that_changed_would_be_noticed(number):
    changes = 0
    for text in map(text_of, read(number).cells):
        for match in re.finditer(NUMBER, text):
            last = match.start() + len(match[0].partition("e")[0]) - 1
            assert first_difference(text, f"{text[:last]}{(int(text[last]) + 2) % 10}{text[last + 1 :]}")
            changes += 1
    assert changes


@pytest.mark.parametrize(
    ("fresh", "same"),
    [
        ("ε′  = 26.80, −0.00 in 9 samples, 9.9e-08", True),
        ("ε′ = 26.79, 0.00 in 9 samples, 1.0e-07", True),
        ("ε′ = 26.80, 0.00 in 8 samples, 9.9e-08", False),
        ("ε′ = -26.80, 0.00 in 9 samples, 9.9e-08", False),
        ("ε′ = 26.80, nan in 9 samples, 9.9e-08", False),
        ("ε′ = 26.80, 0.00 in 9 samples, 9.9e-09", False),
        ("ε″ = 26.80, 0.00 in 9 samples, 9.9e-08", False),
        ("ε′ = 26.80, 0.00 in 9 samples", False),
    ],
)
def test_only_rounding_and_spacing_may_differ(fresh, same):
    assert (first_difference("ε′ = 26.80, 0.00 in 9 samples, 9.9e-08", fresh) is None) == same


# What the prose says


def test_the_first_answer_is_within_a_per_cent_and_its_error_bars(run):
    result = run("01").result.squeeze("sample")
    truth = maker_table(frequency=result.frequency).squeeze("sample", drop=True)
    assert not codes(result)
    assert max(abs(result[name] / truth[name] - 1).max() for name in ("eps_r", "mu_r")) < 0.01
    assert (abs(result.eps_real - truth.eps_real) < result.u_eps_real).all()


def test_the_position_and_then_the_thickness_limit_the_first_answer(run):
    budget = run("01").result.budget_eps_real.median(["sample", "frequency"]).to_pandas()
    assert list(budget.nlargest(2).index) == ["d1", "thickness"]
    assert budget["thickness"] > 5 * budget["s_noise"]
    assert run("01").careful.u_eps_real.median() < run("01").result.u_eps_real.median() / 3


def test_the_study_follows_the_table_far_better_than_the_interpolations_agree(run):
    study = run("02")
    assert study.spread.min() > 0.04
    assert study.round_trip < 1e-4
    assert (study.deviation.mean()[study.spread.index].abs() < study.spread / 10).all()
    assert study.deviation["attenuation"].between(-0.04, 0).all()
    assert study.at_rows < 0.01


def test_the_formulas_differ_from_the_fields_only_by_the_mesh(run):
    assert run("02").worst < 1e-6
    assert run("02").order == pytest.approx(8, abs=0.3)


def test_a_broken_formula_fails_the_study(monkeypatch):
    monkeypatch.setattr("nrw._physics.line.C", 299_792_458.0 * 1.0001)
    assert run_here("02", until="worst").worst > 1e-5


def test_a_real_bench_would_spoil_the_notes_dielectric_loss_alone(run):
    scores, spread = run("02").scores, 100 * run("02").spread
    plain, broadband = scores.loc["note's formulas, with both"], scores.loc["broadband, with both"]
    assert all(plain[f"{label} (%)"] < spread[label] for label in ("ε′", "μ′", "μ″"))
    assert plain["ε″ (%)"] > 50 > 2 * broadband["ε″ (%)"]
    assert min(plain["within the bars (%)"], broadband["within the bars (%)"]) > 93


def test_the_literal_formulas_are_right_and_the_misprints_are_not(run):
    method = run("03")
    truth = np.array([[method.eps], [method.mu]])
    np.testing.assert_allclose(method.derived, truth, rtol=1e-8)
    assert abs(method.misprinted / truth - 1).min() > 0.05
    assert method.plus > 1 > 1e-9 > method.minus
    assert method.share == 1


def test_the_package_avoids_the_four_traps(run):
    method = run("03")
    np.testing.assert_allclose(method.roots[1], np.negative(method.roots[-1]), rtol=1e-8)
    assert ((abs(method.theirs - method.eps) > 1e-6) == (method.thickness > method.half_wave)).all()
    assert abs(method.ours - method.eps).max() < 1e-9
    assert np.isnan([method.overflowed, *np.ravel(method.divided)]).all()
    assert method.stable == pytest.approx(method.gamma2)
    np.testing.assert_allclose([method.finite.eps_r, method.finite.mu_r], 3 - 1j)


@pytest.mark.parametrize("equation", range(31, 47))
def test_the_function_named_for_an_equation_carries_it(equation, run):
    m = run("03")
    eps, mu, delta, gamma, t, b, beta0, beta2 = m.eps, m.mu, m.delta, m.gamma, m.t, m.b, m.beta0, m.beta2
    gamma2, line = np.atleast_1d(m.gamma2), Line.at(np.array([6e9]), float(m.kc))
    d1, d2, beta2 = np.array([10e-3]), np.array([15e-3]), np.atleast_1d(beta2)
    s11, s21 = gamma * np.exp(-2j * beta0 * d1), t * np.exp(-1j * beta0 * (d1 + d2))
    z, turn = (1 + gamma2) / (1 - gamma2), np.exp(2j * beta2 * delta)
    faces, slab = (line, TwoPort(gamma, t, gamma), d1, d2), (line, eps, mu, delta)
    # How to get the quantity from the function, and its value by the note.
    call, expected = {
        31: (lambda f: f(line, beta2, mu), (beta2**2 + m.kc**2) / (mu * m.k0**2)),
        32: (lambda f: f(line, beta2, z), beta2 / beta0 * z),
        33: (lambda f: f(line.k0, line.kc), np.sqrt(m.k0**2 - (np.pi / 40.386e-3) ** 2)),
        34: (lambda f: np.cosh(np.log(f(gamma, t)[1])), (2 - gamma * gamma2 - gamma / gamma2) / (2 * t)),
        35: (lambda f: f(gamma2), z),
        36: (lambda f: f(gamma, t)[0], min(b + np.sqrt(b**2 - 1), b - np.sqrt(b**2 - 1), key=abs)),
        37: (lambda f: np.cosh(np.log(f(gamma, t)[0])), b),
        38: (lambda f: f(line, s11, 2 * d1), gamma),
        39: (lambda f: f(line, s21, d1 + d2), t),
        40: (lambda f: f(*faces).s11, s11),
        41: (lambda f: f(*faces).s21, s21),
        42: (lambda f: f(line.k0, line.kc), beta0),
        43: (lambda f: f(*slab)[0], gamma2 * (1 - turn) / (gamma2**2 - turn)),
        44: (lambda f: f(*slab)[1], np.exp(-1j * beta2 * delta) * (1 - gamma * gamma2)),
        45: (lambda f: f(line, eps, mu), beta2),
        46: (lambda f: f(line, beta2, mu), gamma2),
    }[equation]
    prose = "\n".join(cell.source for cell in m.notebook.cells)
    (name,) = re.findall(rf"^\| [^|]*\({equation}\).*`(.+)` \|$", prose, re.MULTILINE)
    function = pkgutil.resolve_name(name)
    assert f"({equation})" in function.__doc__
    np.testing.assert_allclose(call(function), expected, rtol=1e-9)


@each_notebook
def test_what_the_prose_names_exists(number):
    prose = "\n".join(cell.source for cell in read(number).cells if cell.cell_type == "markdown")
    assert all(pkgutil.resolve_name(name) for name in re.findall(r"\bnrw(?:\.\w+)+", prose))


def test_broadband_finds_the_glass_and_its_place_where_the_formulas_fail(run):
    plain, found = run("04").pointwise, run("04").broadband
    assert abs(plain.eps_real / 6.3 - 1).max() > 0.3
    assert "half_wave_resonance" in codes(plain)
    assert not codes(found)
    for name, value in run("04").true_values.items():
        assert (abs(found[name] - value) < 1.96 * found[f"u_{name}"]).all()
    assert max(abs(found.eps_r / (6.3 - 0.1j) - 1).max(), abs(found.mu_r - 1).max()) < 0.02
    assert abs(found.fitted_d1 - 20.3e-3) < 30e-6


def test_wrong_offsets_are_found_and_removed(run):
    bench = run("04")
    assert {"gain", "directions_disagree"} <= codes(bench.plain)
    assert abs(bench.plain.mu_real.median() - 1) < 0.01
    assert bench.views["from port 2"].mu_real.median() < 0.75
    assert bench.holder.length_error == pytest.approx(-0.3e-3, abs=5e-6)
    assert bench.holder.a == pytest.approx(22.85e-3, abs=2e-6)
    assert abs(bench.found.d1 - bench.plain.d1 - 0.4e-3) < 10e-6
    assert abs(bench.medians.loc["invariant", "μ′"] - 1) > 0.1
    np.testing.assert_allclose(bench.medians.iloc[2:], 2 * [[4.3, 0.08, 1, 0]], atol=0.002)


def test_resonances_are_flagged_and_passed_through(run):
    spiky = run("04").spiky
    error = abs(spiky.eps_r - 2.05)
    assert error.max() > 0.05
    assert (spiky.flags != 0).where(error > 0.03, True).all()
    assert abs(run("04").smooth.eps_real - 2.05).max() < 0.001


def test_an_air_gap_leaves_no_sign(run):
    bench = run("04")
    assert not codes(bench.ignored) | codes(bench.corrected)
    assert 0.024 < bench.shortfall < 0.026
    assert abs(bench.corrected.eps_real.median() - 9.8) < 0.01


def test_a_thicker_laminate_would_do_better(run):
    assert 3.5e-3 < run("04").plan.best_thickness < 4.5e-3
    assert run("04").percent.interp(thickness=2e-3) > 1.8 * run("04").percent.min()


def test_the_grades_differ_far_more_than_their_pieces(run):
    many = run("05")
    assert not many.findings
    assert list(many.ranking.index) == ["MF190", "MF124", "MF117"]
    assert many.ranking["mean"].diff().abs().min() > 100 * many.ranking["std"].max()
    for grade, mean in many.groups.items():
        error = abs(mean / maker_table(grade, frequency=mean.frequency) - 1).max()
        assert max(error.eps_real, error.mu_real, error.mu_loss) < 0.01


def test_a_mistyped_thickness_shows_only_among_its_kind(run):
    assert not codes(run("05").wrong)
    assert run("05").departure.iloc[0] < -8
    assert run("05").departure.iloc[1:].abs().max() < 0.1


def test_the_model_is_passive_and_loses_the_noise_but_not_the_error_bars(run):
    result, model = run("06").result, run("06").model
    truth = maker_table(frequency=result.frequency).squeeze("sample", drop=True)
    before, after = (abs(data.eps_r / truth.eps_r - 1).max() for data in (result, model))
    assert min(model.eps_loss.min(), model.mu_loss.min()) >= 0
    assert model.rms_residual < 1.05 * model.noise
    assert after < before / 5
    assert model.u_eps_real.median() > 0.8 * result.u_eps_real.median()


def test_one_layer_covers_the_band_and_is_the_true_materials_best(run):
    design = run("06")
    truth = maker_table(frequency=design.result.frequency)
    assert (
        abs(design.chosen.thickness - nrw.reflection_loss(truth, thickness=design.depths).best_thickness)
        < 3e-5
    )
    assert design.highest < design.at_most < -10


def test_the_table_comes_back_and_gains_from_a_second_layer(run):
    design = run("06")
    assert design.table.synthetic.all()
    np.testing.assert_allclose(design.table.mu_r.squeeze(), design.maker.mu_r, atol=1e-4)
    assert design.double.bandwidth.max() > 2 * design.single.bandwidth.max()


def test_the_sheet_shields_by_absorbing(run):
    sheet = run("06").sheet.squeeze()
    assert (sheet.se_absorption > sheet.se_reflection).all()
    assert sheet.se_total.idxmax() == sheet.frequency.max()


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [
        ("as_air", 0.3, np.inf),
        ("layered", 0, 0.02),
        ("joint", 0, 0.005),
        ("uncorrected", 0.3, np.inf),
        ("calibrated", 0, 0.02),
        ("result", 0, 0.02),
    ],
)
def test_layers_shorts_and_corrections_give_the_truth_only_when_stated(name, least, most, run):
    result, truth = getattr(run("07"), name), run("07").truth
    assert least <= max(abs(result[part] / truth[part] - 1).max() for part in truth) < most


def test_one_shorted_sweep_gives_the_ceramic(run):
    assert abs(run("07").shorted.eps_r - (9.8 - 0.05j)).max() < 0.05


# On other files

BAND = np.linspace(5.85e9, 8.2e9, 101)
HOLDER = {"fixture": "WR137", "noise": 1e-3, "seed": 1}
MATERIAL = {"eps_r": 9 + 4 / (1 + 1j * BAND / 9e9), "mu_r": 1 + 2 / (1 + 1j * BAND / 3e9)}
PLACE = {"thickness": "2 mm", "d1": "20 mm", "d2": "28 mm"}


def write(sweep, path):
    """As an analyser writes it: no geometry, no fixture and no word of being synthetic."""
    s = np.stack([sweep[key].values[0] for key in ("s11", "s21", "s12", "s22") if key in sweep], axis=1)
    np.savetxt(path, np.column_stack([sweep.frequency, s.view(float)]), header="Hz S RI R 50")
    return str(path)


@pytest.fixture(scope="module")
def own_files(tmp_path_factory):
    """Values for the parameter cells that differ from every example in guide, band, material and size."""
    folder = tmp_path_factory.mktemp("own")
    thicker = nrw.simulate(BAND, **MATERIAL, **HOLDER, thickness="3 mm", d1="20 mm", d2="27 mm")
    write(thicker.thin(frequency=2), folder / "b.s2p")
    manifest = "file,sample,thickness,d1,d2,batch\na.s2p,a,2 mm,20 mm,28 mm,1\nb.s2p,b,3 mm,20 mm,27 mm,1\n"
    (folder / "samples.csv").write_text(manifest)
    eps, mu = MATERIAL.values()
    columns = np.transpose([BAND / 1e6, eps.real, -eps.imag, mu.real, -mu.imag])
    np.savetxt(
        folder / "table.csv",
        columns,
        delimiter=",",
        header="Frequency (MHz),ε′,ε″,μ′,μ″",
        comments="",
        encoding="utf-8",
    )
    return {
        "FILE": write(nrw.simulate(BAND, **MATERIAL, **HOLDER, **PLACE), folder / "a.s2p"),
        "FIXTURE": "WR137",
        **{name.upper(): length for name, length in PLACE.items()},
        "EMPTY_FILE": write(nrw.simulate(BAND, eps_r=1, **HOLDER, thickness="50 mm"), folder / "empty.s2p"),
        "EMPTY_LENGTH": "50 mm",
        "MANIFEST": str(folder / "samples.csv"),
        "GROUP": "batch",
        "TABLE": str(folder / "table.csv"),
    }


def is_the_material(result):
    return abs(result.eps_r / MATERIAL["eps_r"] - 1).max() < 0.02


@each_notebook
def test_it_runs_on_a_users_own_files(number, own_files, monkeypatch):
    monkeypatch.setattr(nrw, "example", Mock(side_effect=AssertionError("an example was used")))
    names = run_here(number, own_files)
    name = {"04": "broadband", "05": "results", "08": "explorer"}.get(number, "result")
    answer = getattr(names, name)
    assert is_the_material(answer.result if name == "explorer" else answer)


def test_the_bench_notebook_copes_without_s22_or_an_empty_holder(own_files, tmp_path, capsys):
    table = np.loadtxt(own_files["FILE"])
    table[:, 5:] = 0
    np.savetxt(tmp_path / "one-path.s2p", table, header="Hz S RI R 50")
    run_here("04", own_files | {"FILE": str(tmp_path / "one-path.s2p"), "EMPTY_FILE": None})
    assert "S22" in capsys.readouterr().out


def test_a_users_raw_files_of_a_coating_are_corrected(own_files, tmp_path):
    tape = [nrw.Layer("0.5 mm", 3.4)]
    line = nrw.simulate(BAND, eps_r=1, thickness="13 mm", fixture="WR137")
    zero = 0 * line.s11
    sweeps = {
        "FILE": nrw.simulate(BAND, **MATERIAL, **HOLDER, **PLACE, before=tape),
        "thru": line.assign(s21=zero + 1, s12=zero + 1),
        "reflect": line.assign(s11=zero - 1, s22=zero - 1, s21=zero, s12=zero),
        "line": line,
    }
    files = {key: write(add_ripple(one, rms=0.1), tmp_path / f"{key}.s2p") for key, one in sweeps.items()}
    settings = {"FILE": files.pop("FILE"), "STANDARDS": files, "BEFORE": tape}
    assert is_the_material(run_here("07", own_files | settings).result)


def test_a_users_shorted_file_is_extracted(own_files, tmp_path):
    sweep = nrw.simulate(BAND, eps_r=6 - 0.2j, **HOLDER, **PLACE | {"d2": "10 mm"}, termination="short")
    settings = {"FILE": write(sweep, tmp_path / "short.s1p"), "D2": "10 mm", "TERMINATION": "short"}
    assert abs(run_here("07", own_files | settings).result.eps_r - (6 - 0.2j)).max() < 0.1
