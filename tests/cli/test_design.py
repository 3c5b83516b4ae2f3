import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nrw
from tests.design.cases import BAND, EPS, MU, reflection
from tests.oracle import matrix_oracle, oracle_sweep

GEOMETRY = "--fixture coax --thickness 2mm"
MATERIALS = [
    "table.csv --thickness",
    "result.nc --layer-thickness",
    f"sweep.s2p {GEOMETRY} --layer-thickness",
]


@pytest.fixture
def files(cli):
    sweep = oracle_sweep(BAND, EPS, MU, 2e-3, None)
    nrw.save(sweep, "sweep.s2p")
    nrw.save(nrw.extract(sweep, fixture="coax", thickness=2e-3), "result.nc")
    columns = {"frequency (Hz)": BAND, "e'": EPS.real, "e''": -EPS.imag, "u'": MU.real, "u''": -MU.imag}
    pd.DataFrame(columns).to_csv("table.csv", index=False)
    return cli


def column(outcome, name):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))[name]


@pytest.mark.parametrize("source", MATERIALS)
def test_absorber_of_a_table_a_result_or_a_sweep(files, source):
    found = column(files(f"absorber {source} 3mm --angle 30 --polarisation tm -o -"), "reflection_loss_db")
    np.testing.assert_allclose(
        found, 20 * np.log10(abs(reflection(BAND, [(EPS, MU, 3e-3)], 30, "TM"))), atol=1e-6
    )


@pytest.mark.parametrize("source", [*(f"{source} 2mm" for source in MATERIALS), "sweep.s2p", "result.nc"])
def test_shielding_of_a_sheet_or_as_measured(files, source):
    found = column(files(f"shielding {source} -o -"), "se_total_db")
    np.testing.assert_allclose(found, -20 * np.log10(abs(matrix_oracle(BAND, EPS, MU, 2e-3)[1])), atol=1e-6)


def test_the_summary_a_table_and_a_figure(files):
    outcome = files("absorber table.csv result.nc --threshold -15 --kind matching -o a.nc -o a.svg")
    design = nrw.load("a.nc")
    assert design.sizes["sample"] == 2
    assert Path("a.svg").exists()
    assert f"{design.least_reflection_loss[0].item():.1f}".lstrip("-").removesuffix(".0") in outcome.out
    assert "Widest band below −15 dB" in outcome.out


def test_a_stack_with_a_range_and_a_file(files):
    assert files("absorber --layer 1mm:2mm:3:4-0.5j:1.5 --layer 1mm,2mm:table.csv -o a.nc").status == 0
    expected = 20 * np.log10(abs(reflection(BAND, [(4 - 0.5j, 1.5, 1.5e-3), (EPS, MU, 2e-3)])))
    np.testing.assert_allclose(nrw.load("a.nc").reflection_loss[0, 1, 1], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("absorber", "Give either files"),
        ("absorber table.csv -o table.csv", "overwrite the input"),
        ("absorber --layer 1mm:table.csv -o table.csv", "overwrite the input"),
        ("absorber table.csv -o a.txt", "End the name"),
        ("absorber table.csv --d1 2mm", "--d1 applies to a sweep"),
        ("absorber table.csv --u-d1 2um", "--u-d1 applies to a sweep"),
        ("absorber table.csv --resample 3GHz:4GHz:5", "--resample applies to a sweep"),
        ("absorber table.csv --thickness 5mm:1mm:9", "rising range"),
        ("absorber table.csv --angle steep", "Give degrees"),
        ("absorber --layer 1mm:4", "--frequency"),
        ("absorber sweep.s2p", "--fixture"),
        ("shielding table.csv", "--layer-thickness"),
    ],
)
def test_bad_input(files, line, message):
    outcome = files(line)
    assert outcome.status == 2
    assert message in outcome.err
