"""Corrections from flags and from a manifest's columns, on synthetic benches."""

from pathlib import Path

import numpy as np
import pytest

import nrw
from nrw._io.manifest.corrections import FROM_MANIFESTS
from tests.correct.benches import arbitrary_boxes, horns
from tests.oracle import WR90

TRL = "--thru thru.s2p --reflect reflect.s2p --line line.s2p --fixture WR90"
FREE_SPACE = "--empty empty.s2p --plate plate.s2p --plate-thickness 2mm"
EPS = 4.4 - 0.09j
pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")


@pytest.fixture
def guide(cli):
    bench = arbitrary_boxes(np.linspace(8.2e9, 12.4e9, 41), width=WR90)
    sweeps = bench.trl(9.6e-3) | {"slab": bench.sample(EPS, 1, 3e-3), "holder": bench.line(0.0501)}
    for name, sweep in (sweeps | {"inside": bench.sample(EPS, 1, 3e-3, d1=0.02, d2=0.0271)}).items():
        nrw.save(sweep, f"{name}.s2p")


@pytest.fixture
def frame(cli):
    bench = horns(np.linspace(4e9, 18e9, 201))
    kit = bench.free_space(2e-3) | {"board": bench.sample(EPS, 1, 3e-3, d2=-1e-3)}
    for name in ("empty", "plate", "board"):
        nrw.save(kit[name], f"{name}.s2p")


@pytest.mark.parametrize(
    "line",
    [
        f"extract slab.s2p {TRL} --line-length 9.6mm --reflect-sign -1",
        f"fit slab.s2p {TRL} --eps constant-loss --mu 1",
        f"extract inside.s2p {TRL} --empty holder.s2p --empty-length 50mm --d1 21mm --d2 26mm --locate",
    ],
)
def test_trl(cli, guide, line):
    outcome = cli(f"{line} --thickness 3mm -o out.nc")
    assert outcome.status == 0, outcome.err
    assert "Corrected by TRL with the thru thru.s2p" in outcome.err
    assert np.allclose(nrw.load("out.nc").eps_r, EPS, rtol=5e-3)


def test_free_space_and_a_gate_on_many_files(cli, frame):
    for number in range(9):
        Path(f"copy{number}.s2p").write_bytes(Path("board.s2p").read_bytes())
    outcome = cli(f"extract 'copy*.s2p' {FREE_SPACE} --gate -1ns:1ns --thickness 3mm -o out.nc")
    assert outcome.status == 0, outcome.err
    assert np.allclose(nrw.load("out.nc").eps_r, EPS, rtol=0.02)
    assert cli("extract out.nc --method nonmagnetic -o again.nc").status == 0
    assert nrw.load("again.nc").nrw_correction[0] == nrw.load("out.nc").nrw_correction[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--thru thru.s2p --line line.s2p", "TRL also needs --reflect"),
        ("--plate thru.s2p", "also needs --empty, --plate-thickness"),
        ("--gate 2", "Cannot use --gate 2"),
        (f"{FREE_SPACE} --empty-length 2mm", "Leave --empty-length out"),
    ],
)
def test_mistakes_are_told_in_flags(cli, guide, flags, message):
    outcome = cli(f"extract slab.s2p --thickness 3mm {flags}")
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_the_output_cannot_replace_a_standard(cli, guide):
    nrw.save(nrw.read("line.s2p"), "line.csv")
    outcome = cli(f"extract slab.s2p --thickness 3mm {TRL.replace('line.s2p', 'line.csv')} -o line.csv")
    assert (outcome.status, "would overwrite" in outcome.err) == (2, True)


MANIFEST = """file,sample,thickness (mm),fixture,Thru,reflect,line,empty,plate,plate thickness (mm),GATE (NS)
slab.s2p,guide,3,WR90,thru.s2p,reflect.s2p,line.s2p,,,,
board.s2p,open,3,,,,,empty.s2p,plate.s2p,2,
board.s2p,gated,3,,,,,empty.s2p,plate.s2p,2,-1:1.5
"""


def test_each_row_of_a_manifest_has_its_own_corrections(cli, guide, frame):
    Path("samples.csv").write_text(MANIFEST)
    assert cli("extract --manifest samples.csv -o out.nc").status == 0
    sweep = nrw.read(manifest="samples.csv")
    for result in (nrw.load("out.nc"), nrw.extract(sweep), nrw.extract(nrw.correct(sweep))):
        assert np.allclose(result.eps_real.median("frequency"), 4.4, rtol=0.005)
        assert ["-1 to 1.5 ns" in text for text in result.nrw_correction.values] == [False, False, True]
    with pytest.raises(nrw.InputError, match="would overwrite"):
        nrw.save(sweep.isel(sample=0), "thru.s2p")


def test_a_stored_list_opens_files_only_when_asked(cli, guide, frame):
    Path("samples.csv").write_text(MANIFEST)
    nrw.save(nrw.read(manifest="samples.csv"), "raw.nc")
    FROM_MANIFESTS.clear()
    with pytest.raises(nrw.InputError, match=r"nrw\.correct"):
        nrw.extract(nrw.load("raw.nc"))
    assert "TRL" in nrw.correct(nrw.load("raw.nc")).nrw_correction[0].item()


def test_columns_of_those_names_can_still_be_labels(cli, guide):
    Path("samples.csv").write_text("file,line,plate,plate_thickness,gate\nslab.s2p,A,7,2 mm,north\n")
    sweep = nrw.read(manifest="samples.csv")
    assert [sweep[name].item() for name in ("line", "plate", "plate_thickness", "gate")] == [
        "A",
        7,
        "2 mm",
        "north",
    ]
