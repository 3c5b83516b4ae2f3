"""`nrw load`, and workbooks as outputs."""

from pathlib import Path

import pytest
import xarray as xr

import nrw
from tests.io.formats.test_material_table import rows, text
from tests.quality.test_tables import resonant
from tests.released.release_6a97b8f.stored import path_of


@pytest.fixture
def case(cli):
    case, table = resonant()
    values = [table.frequency, *(table[name][0] for name in ("eps_real", "eps_loss", "mu_real", "mu_loss"))]
    Path("t.prn").write_text(
        text([rows()[0], *zip(*(v.values for v in values), strict=True)]).replace("(GHz)", "")
    )
    return case


def test_it_diagnoses_with_the_thickness_given(cli, case):
    status, out, err = cli("load t.prn --thickness 6mm")
    assert (status, out.split()[0]) == (0, "t")
    assert "[half_wave_resonance]" in err
    assert "nrw load --redo, given --fixture" in err


def test_it_redoes_a_table(cli, case):
    status, _, err = cli("load t.prn --thickness 6mm --fixture coax --redo -o r.xlsx")
    assert status == 0
    assert "computed back from a table" in err
    assert case.worst_error(nrw.load("r.xlsx")) < 0.03


def test_its_flags_settle_a_doubt(cli):
    Path("t.csv").write_text(text(rows("", "fenmN")))
    assert "--columns" in cli("load t.csv").err
    line = "load t.csv --columns f,eps_real,eps_loss,mu_real,mu_loss --frequency-unit GHz"
    assert "--loss-sign negative" in cli(line).err
    assert ",9.5,2.4,1.5,0.4," in cli(f"{line} --loss-sign negative -o -").out


def test_it_joins_tables(cli, case):
    Path("t.csv").write_text(text(rows()))
    assert cli("load t.prn t.csv -o all.nc").status == 0
    assert nrw.load("all.nc").sample.values.tolist() == ["t", "t (2)"]


def test_it_keeps_its_input(cli):
    Path("t.csv").write_text(text(rows()))
    assert "overwrite" in cli("load t.csv -o t.csv").err


def test_extract_points_to_it(cli, case):
    assert "Open it with nrw load" in cli("extract t.prn").err


def test_extract_reads_and_writes_workbooks(cli):
    assert cli("simulate --fixture WR90 --thickness 2mm --eps-r 4-0.1j --points 21 -o s.xlsx").status == 0
    assert cli("extract s.xlsx -o r.xlsx").status == 0
    assert nrw.load("r.xlsx").eps_r.values == pytest.approx(4 - 0.1j)


def test_fit_takes_a_table(cli):
    eps_r = [(f, 3 + 5 / (1 + 1j * f / 6)) for f in range(1, 31)]
    Path("t.csv").write_text(text([["f", "e'", "e''"], *([f, e.real, -e.imag] for f, e in eps_r)]))
    assert cli("fit t.csv --frequency-unit GHz --eps debye --mu 1 -o f.xlsx").status == 0
    assert nrw.load("f.xlsx").eps_r.values[0] == pytest.approx([e for _, e in eps_r], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ("--gate 2ns", ["--gate"]),
        ("--locate --conjugate", ["--locate", "--conjugate"]),
        ("--empty air.s2p --empty-length 165mm", ["--empty", "--empty-length"]),
    ],
)
def test_fit_warns_of_flags_that_a_table_cannot_use(cli, options, ignored):
    eps_r = [(f, 3 + 5 / (1 + 1j * f / 6)) for f in range(1, 31)]
    Path("t.csv").write_text(text([["f", "e'", "e''"], *([f, e.real, -e.imag] for f, e in eps_r)]))
    line = "fit t.csv --frequency-unit GHz --eps debye --mu 1"
    plain, warned = cli(line), cli(f"{line} {options}")
    assert (warned.status, warned.out) == (0, plain.out)
    assert plain.err == ""
    assert warned.err.splitlines() == [
        f"warning: {flag} applies to a sweep, not to a table of εr and μr. It is ignored." for flag in ignored
    ]


def test_fit_takes_a_table_that_was_saved(cli):
    table, line = path_of("vendor-table.prn"), "fit --eps debye --mu debye -o -"
    assert cli("load -o t.nc", table).status == 0
    assert cli(line, "t.nc").out == cli(line, table).out != ""


@pytest.mark.parametrize("suffix", ["nc", "csv", "xlsx"])
@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("plan", ["holds a plan", "relative_uncertainty", "best_thickness (mm)"]),
        ("position", ["holds the positions of samples", "d1 (mm)"]),
        ("reflection-loss", ["holds an absorber design", "least_reflection_loss (dB)", "widest_band (GHz)"]),
        ("shielding", ["holds a shielding result", "se_total (dB)", "flagged"]),
        ("sweeps", ["holds a sweep", "|s21|"]),
        ("fit", ["method fit", "eps_real"]),
    ],
)
def test_it_shows_and_converts_every_saved_kind(cli, name, shown, suffix):
    path = path_of(f"{name}.{suffix}")
    status, out, err = cli("load", path)
    assert status == 0, err
    assert [words for words in shown if words not in out] == []
    assert cli("load -o again.nc", path).status == 0
    xr.testing.assert_equal(nrw.load("again.nc"), nrw.load(path))


def test_a_long_design_is_thinned_in_the_short_table(cli):
    assert cli("absorber --layer 1mm:7mm:61:12-3j --frequency 2GHz:18GHz:17 -o a.nc").status == 0
    out = cli("load a.nc").out
    assert "These are 7 of the 61 values" in out
    assert len(out.splitlines()) < 20
