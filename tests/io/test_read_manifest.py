from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._io.reading.read import Entry, read_entry
from tests.io.files import S, assert_holds, touchstone, workbook

TABLE = [
    ["file", "sample", "thickness (mm)", "d1", "d2_mil", "temperature [°C]", "batch"],
    ["runs/a.s2p", "Föam", "1.125", "82 mm", "10", "23.5", "007"],
    ["runs/b.s2p", "=b", "0.5 cm", "0", "", "-40", "12"],
]
CLEAN = "".join(",".join(row) + "\n" for row in TABLE)


@pytest.fixture
def read(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/a.s2p").write_text(touchstone())
    (tmp_path / "runs/b.s2p").write_text(touchstone(s=S / 2, head="! nrw d1 = 1 mm\n! nrw d2 = 7 mm\n"))

    def read(content, name="samples.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return nrw.read(manifest=tmp_path / name, **options)

    return read


def test_columns_become_coordinates(read, tmp_path):
    sweep = read(CLEAN)
    assert_holds(sweep.sel(sample=["=b"]), S / 2)
    assert sweep.thickness.values.tolist() == [1.125e-3, 5e-3]
    assert sweep.d1.values.tolist() == [0.082, 0], "the manifest overrides the file"
    assert sweep.d2.values.tolist() == [0.000254, 0.007], "an empty cell does not"
    assert (sweep.temperature.values.tolist(), sweep.temperature.units) == ([23.5, -40], "°C")
    assert sweep.batch.values.tolist() == ["007", "12"]
    xr.testing.assert_identical(nrw.read(tmp_path / "samples.csv"), sweep)
    xr.testing.assert_identical(read(CLEAN, chunks=1).compute(), sweep)
    with (tmp_path / "samples.csv").open(encoding="utf-8") as file:
        xr.testing.assert_identical(nrw.read(manifest=file), sweep)


SAME = {
    "Windows": CLEAN.replace("\n", "\r\n").replace("runs/a", "runs\\A").encode("cp1252"),
    "Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "German": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace(",s2p", ".s2p"),
    "title and empty rows": "File,of samples\n\n" + CLEAN.replace("\n", ",,\n,,,\n# note\n"),
    "capitals and spaces": CLEAN.replace("file,sample", "File Name,SAMPLE")
    .replace("te", "Te")
    .replace(",", " , "),
    "units below": CLEAN.replace(" (mm)", "").replace("batch\n", "batch\n,,mm,,,,\n"),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "totals": CLEAN + "Total,,6,,,,\n",
    "workbook": workbook(
        [["Cover"]], [["Title"], [], TABLE[0], [*TABLE[1][:2], 1.125, *TABLE[1][3:]], TABLE[2]]
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_forms_that_read_as_the_clean_manifest(read, form, tmp_path):
    name = "other.xlsx" if form == "workbook" else "other.csv"
    xr.testing.assert_equal(read(SAME[form], name), read(CLEAN))
    xr.testing.assert_equal(nrw.read(tmp_path / name), read(CLEAN))


def test_bare_numbers_are_not_guessed(read):
    text = "file,thickness,d1\nruns/a.s2p,2,0\n"
    with pytest.raises(nrw.InputError, match=r"thickness has no unit.*length_unit=.mm"):
        read(text)
    assert read(text, length_unit="mm").thickness.item() == 2e-3


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_clashing_names_lose_nothing(read, tmp_path):
    names = ["source", "eps_real", "frequency", "flags", "note", "note", "a/b", ""]
    sweep = read(f"file,thickness,{','.join(names)},z\nruns/a.s2p,2 mm,0,1,2,3,4,5,6,7,8\n")
    stored = [*(f"manifest_{name}" for name in names[:4]), "note", "note_2", "a_b", "column_10", "z"]
    nrw.save(nrw.extract(sweep, fixture="WR90"), tmp_path / "out.nc")
    assert [nrw.load(tmp_path / "out.nc")[name].item() for name in stored] == list(range(9))


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
def test_no_name_in_a_result_can_be_overwritten_by_a_column(read):
    options = {"fixture": "WR90", "method": "nonmagnetic", "uncertainty": nrw.Uncertainty(s_noise=1e-3)}
    result = nrw.extract(read("file,thickness\nruns/a.s2p,2 mm\n"), **options)
    names = sorted(set(result.variables) - {"file", "sample", "thickness", "d1", "d2", "air_gap", "fixture"})
    sweep = read(f"file,{','.join(names)}\nruns/a.s2p{',1' * len(names)}\n")
    assert {"eps_real", "branch", "u_eps_real"} <= set(names)
    assert all(sweep[f"manifest_{name}"].item() == 1 for name in names)


def test_repeated_names_and_files_stay_apart(read):
    sweep = read("file,sample,fixture\nruns/a.s2p,x,wr-90\nruns/b.s2p,x,WG16\nruns/a.s2p,,WR90\n")
    assert sweep.sample.values.tolist() == ["x", "x (2)", "a"]
    assert sweep.attrs["fixture"] == "WR90"


def test_each_row_has_its_own_fixture(read):
    sweep = read("file,fixture\nruns/a.s2p,wr-90\nruns/b.s2p,WR75\nruns/b.s2p,\n")
    assert "fixture" not in sweep.attrs
    assert sweep.fixture.values.tolist() == ["WR90", "WR75", ""]
    with pytest.warns(nrw.QualityWarning, match="'WR91' is unknown"):
        assert read("file,fixture\nruns/a.s2p,WR90\nruns/b.s2p,WR91\n").fixture[1] == ""
    assert read("file,fixture\nruns/a.s2p,old jig\n").manifest_fixture.item() == "old jig"


def test_a_cell_takes_the_place_of_the_header_and_of_the_d2_that_followed_from_it(read, tmp_path):
    head = "! Holder length = 10 mm\n! Sample thickness = 2 mm\n! Distance to sample = 3 mm\n"
    (tmp_path / "c.s2p").write_text(touchstone(head=head))
    sweep = read("file,thickness,Holder length (mm)\nc.s2p,,\nc.s2p,4 mm,\nc.s2p,,12\n")
    np.testing.assert_allclose(sweep.holder_length, [0.01, 0.01, 0.012])
    np.testing.assert_allclose(sweep.d2, [0.005, np.nan, np.nan])
    assert sweep.from_header.values.tolist()[1:] == ["d1, holder_length", "thickness, d1"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("runs/c.s2p,2 mm", r"c\.s2p: No such file"),
        ("runs/b.s2p,thin", "Row 3 .*thickness 'thin'"),
        ("runs/b.s2p,2", "Row 3 .*no unit"),
        ("runs/b.s2p,1,5 mm", "Row 3 .*3 cells under 2 headings"),
        (",2 mm", "Row 3 .*no file"),
    ],
)
def test_a_bad_row_spares_the_others(read, row, message):
    text = f"file,thickness\nruns/a.s2p,2 mm\n{row}\n"
    with pytest.raises(nrw.InputError, match=message):
        read(text)
    with pytest.warns(nrw.QualityWarning, match=message):
        np.testing.assert_array_equal(read(text, errors="skip").thickness, [2e-3])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("name,thickness\na,2 mm\n", "no column headed 'file'"),
        ("file,thickness\n", "lists no files"),
        ("file,d1 (mm),D1 (in)\nruns/a.s2p,1,2\n", "two columns for d1"),
        ("file,d1 (kg)\nruns/a.s2p,1\n", "unknown unit"),
        ('file,note\nruns/a.s2p,"open\nruns/b.s2p,\n', "quotation mark"),
        (workbook([["file", "d1 (mm)"], ["runs/a.s2p", "=1+1"]]), "=1\\+1"),
    ],
)
def test_faults(read, content, message):
    with pytest.raises(nrw.InputError, match=message):
        read(content)


def test_an_unknown_code_page_draws_a_warning(read):
    with pytest.warns(nrw.QualityWarning, match="UTF-8"):
        read("file,sample\nruns/a.s2p,Стекло\n".encode("cp1251"))


def test_uploaded_content_is_never_followed_to_other_files(read, tmp_path):
    with pytest.raises(nrw.InputError, match="is a manifest"):
        read_entry(Entry(Path("samples.csv"), content=f"file,sample\n{tmp_path}/runs/a.s2p,x\n".encode()))


@pytest.mark.parametrize("cell", [165, "long"])
def test_a_holder_length_that_is_no_length_stays_a_label(read, cell):
    with pytest.warns(nrw.QualityWarning, match="holder_length is kept as a label"):
        sweep = read(f"file,holder_length\nruns/a.s2p,{cell}\n")
    assert ("holder_length" in sweep.coords, sweep.manifest_holder_length.item()) == (False, cell)
