import numpy as np
import pytest

import nrw
from nrw._io.identify import Content, InputFile, could_hold, identify, needs_load
from tests.io.files import touchstone, workbook

MATERIAL = "f (GHz),e',e''\n8,4,0.1\n9,4,0.1\n10,4,0.1\n"


def beside_material(*headings):
    rows = [f"{8 + row},4,0.1{',0.5' * len(headings)}\n" for row in range(3)]
    return f"f (GHz),e',e'',{','.join(headings)}\n" + "".join(rows)


FILES = {
    "touchstone.txt": (touchstone(), Content.SWEEP),
    "citi.txt": ("CITIFILE A.01.00\nVAR FREQ MAG 1\n", Content.SWEEP),
    "no option line.s2p": ("8 .1 20 .5 30 .5 30 .1 20\n", Content.SWEEP),
    "one port.csv": ("f (GHz),S11 re,S11 im\n8,.1,.2\n9,.1,.2\n", Content.SWEEP),
    "long block.csv": ("BEGIN\nFreq(Hz),S21(DB),S21(DEG)\n" + "8e9,-1,20\n" * 300 + "END\n", Content.SWEEP),
    "with transmission.csv": (beside_material("S21 re", "S21 im"), Content.SWEEP),
    "with reflection loss.csv": (beside_material("S11 (dB)"), Content.MATERIAL),
    "material.csv": (MATERIAL, Content.MATERIAL),
    "material with a remark.csv": ("# Computed from S11 and S21\n" + MATERIAL, Content.MATERIAL),
    "material with m for mu.csv": ("! From S21\n" + beside_material("m'", "m''"), Content.MATERIAL),
    "material.xlsx": (workbook([row.split(",") for row in MATERIAL.split()]), Content.MATERIAL),
    "manifest.csv": ("file,thickness\na.s2p,2 mm\n", Content.MANIFEST),
    "manifest.xlsx": (workbook([["file", "thickness"], ["a.s2p", "2 mm"]]), Content.MANIFEST),
    "notes.txt": ("Measured on Tuesday.\n", Content.PROSE),
    "report.html": ("<html>", Content.EXPORT),
    "no headings.csv": ("8,1,2\n9,1,2\n", Content.UNKNOWN),
    "binary.dat": (bytes(range(256)), Content.UNKNOWN),
    "empty.csv": ("", Content.UNKNOWN),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_known_alike_on_disk_and_in_memory(name, tmp_path):
    content, expected = FILES[name]
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    assert identify(InputFile(tmp_path / name)) is expected
    assert identify(InputFile(name, content)) is expected


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_what_nrw_saved(tmp_path):
    sweep = nrw.simulate(np.linspace(9e9, 12e9, 5), eps_r=4, fixture="WR90", thickness="2 mm")
    saved = {"sweep": sweep, "sweeps": nrw.read([sweep, sweep]), "result": nrw.extract(sweep)}
    expected = {
        "sweep.csv": (Content.SWEEP, False),
        "sweep.nc": (Content.SWEEP, True),
        "sweep.xlsx": (Content.SWEEP, True),
        "sweeps.csv": (Content.SWEEPS, True),
        "sweeps.nc": (Content.SWEEPS, True),
        "result.csv": (Content.RESULT, False),
        "result.xlsx": (Content.RESULT, False),
        "result.nc": (Content.RESULT_WITH_SWEEPS, True),
    }
    for name, answers in expected.items():
        path = tmp_path / name
        nrw.save(saved[path.stem], path)
        for file in (InputFile(path), InputFile(name, path.read_bytes())):
            assert (identify(file), needs_load(file)) == answers, name


def test_a_reflection_beside_a_material_is_a_sweep_to_a_folder(tmp_path):
    (tmp_path / "both.csv").write_text(beside_material("S11 re", "S11 im"))
    (tmp_path / "material.csv").write_text(MATERIAL)
    assert could_hold(InputFile(tmp_path / "both.csv"), Content.SWEEP)
    with pytest.warns(nrw.QualityWarning, match=r"left out: material\.csv"):
        assert nrw.read(tmp_path).sample.values.tolist() == ["both"]


def test_a_folder_keeps_a_material_whose_sweep_only_columns_can_name(tmp_path):
    (tmp_path / "a.csv").write_text(beside_material("Tr 3 Data(S21 Re)", "Tr 3 Data(S21 Im)"))
    unnamed = beside_material("A", "B")
    (tmp_path / "b.xlsx").write_bytes(workbook([row.split(",") for row in unnamed.splitlines()]))
    sweep = nrw.read(tmp_path, columns=["f (GHz)", None, None, "S21 re", "S21 im"])
    assert sweep.sample.values.tolist() == ["a", "b"]
    np.testing.assert_array_equal(sweep.s21, 0.5 + 0.5j)


def test_a_missing_file_is_unknown(tmp_path):
    assert identify(InputFile(tmp_path / "missing.csv")) is Content.UNKNOWN
