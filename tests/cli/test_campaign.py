import os
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import nrw
from nrw._cli import campaign, screening
from nrw._io.files import chunks
from nrw._io.store import to_bytes
from nrw._model.stored import stored_settings
from nrw._model.uncertainty import to_json
from tests.io.datasets import FREQUENCY, sweep


@pytest.fixture(params=["in memory", "spooled"])
def size(request, monkeypatch):
    """Make a handful of files count as a large campaign."""
    if request.param == "spooled":
        monkeypatch.setattr(campaign, "_FEW_FILES", 1)
        monkeypatch.setattr(campaign, "_POINTS_IN_CHUNK", 45)
        monkeypatch.setattr(screening, "_POINTS_IN_TRIAL", 180)
        monkeypatch.setattr(campaign, "_FEW_BYTES", 100)
        monkeypatch.setattr(chunks, "BLOCK_BYTES", 20_000)


@pytest.fixture
def rows(cli):
    """The lines of a manifest of eight good files, which differ in grid, parameters and geometry."""
    lines = ["file,thickness,d1,temperature (°C)"]
    for i in range(8):
        Path(f"day{i % 2}").mkdir(exist_ok=True)
        one = sweep(frequency=FREQUENCY[i // 6 :] + 1e6 * (i == 5), eps_r=3 + i - 0.3j, d1=i % 3 * 1e-3)
        nrw.save(one.drop_vars(["s12", "s22"] if i == 2 else []), path := f"day{i % 2}/{i // 2}.s2p")
        lines.append(f"{path},2 mm,{f'{i % 3} mm' if i % 3 else ''},{20 + i}")
    return lines


def manifest(lines):
    Path("list.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


@pytest.mark.usefixtures("size")
def test_a_manifest_gives_what_python_gives(cli, rows):
    manifest(rows)
    expected = nrw.extract(nrw.read(manifest="list.csv"))
    assert cli("extract --manifest list.csv -o out.nc").status == 0
    xr.testing.assert_identical(nrw.load("out.nc"), expected)
    np.testing.assert_allclose(expected.eps_real.median("frequency"), np.arange(3, 11))
    assert cli("extract out.nc -o again.csv").status == 0
    assert Path("again.csv").read_bytes() == to_bytes(expected, ".csv")
    assert sorted(os.listdir()) == ["again.csv", "day0", "day1", "list.csv", "out.nc"]


@pytest.mark.usefixtures("size")
def test_bad_files_are_named_and_the_others_written(cli, rows):
    manifest(rows)
    expected = nrw.extract(nrw.read(manifest="list.csv"))
    Path("junk.s2p").write_text("# GHz S RI R 50\n9 0.1 oops")
    nrw.save(sweep(frequency=FREQUENCY / 2, fixture="WR159").assign_attrs(fixture="WR90"), "low.s2p")
    for name in ("thin", "thick"):
        nrw.save(sweep(), f"{name}.s2p")
    bad = {"junk": "2 mm", "missing": "2 mm", "low": "2 mm", "thin": "0 mm", "thick": "2 m"}
    manifest([*rows[:3], *(f"{name}.s2p,{length},,0" for name, length in bad.items()), *rows[3:]])

    status, _, err = cli("extract --manifest list.csv -o out.nc")
    assert status == 1
    assert "5 of 13 files" in err
    saved = nrw.load("out.nc")
    for name in bad:
        assert f"error: {name}.s2p: " in err
        assert f"{name}.s2p: " in saved.attrs["skipped"]
    xr.testing.assert_equal(saved, expected)


@pytest.mark.usefixtures("size")
def test_a_manifest_may_mix_bands(cli):
    lines = ["file,fixture,thickness"]
    for i, (fixture, scale) in enumerate([("WR90", 1), ("WR62", 1.45)] * 2):
        one = sweep(frequency=FREQUENCY * scale, fixture=fixture, eps_r=4.4 - 0.1j)
        nrw.save(one.reset_coords(drop=True).drop_attrs(), f"{i}.s2p")
        lines.append(f"{i}.s2p,{fixture},2 mm")
    manifest(lines)
    assert cli("extract --manifest list.csv -o out.nc") == (0, "", "Wrote 4 samples to out.nc.\n")
    xr.testing.assert_identical(nrw.load("out.nc"), nrw.extract(nrw.read("list.csv")))
    np.testing.assert_allclose(nrw.load("out.nc").eps_real.median("frequency"), 4.4)
    assert "in WR90, WR62" in cli("extract out.nc").out


def test_the_remedy_for_padding_can_be_pasted(cli):
    for i in range(10):
        nrw.save(sweep(frequency=np.linspace(8.2e9, 12.4e9, 201) + 1e3 * i), f"{i}.s2p")
    remedy = re.search(r"--resample \S+\d", cli("extract . -o out.nc").err)[0]
    assert "warning" not in cli(f"extract . {remedy} -o out.nc").err
    np.testing.assert_allclose(nrw.load("out.nc").eps_r, np.full((10, 201), 4.3 - 0.3j), rtol=1e-6)


def test_a_reason_that_many_files_share_is_given_once(cli):
    for name in "abc":
        nrw.save(sweep().drop_vars("thickness"), f"{name}.s2p")
    err = cli("extract .").err
    assert (err.count("--thickness"), err.count("The same as for a.s2p")) == (1, 2)


def test_a_saved_campaign_can_be_turned_round(cli):
    nrw.save(nrw.read([sweep("a", d1="3 mm"), sweep("b", d1="4 mm")]), "both.csv")
    assert cli("extract both.csv --ports 2,1 -o out.nc").status == 0
    assert nrw.load("out.nc").d2.values.tolist() == [3e-3, 4e-3]


def test_a_calibration_is_not_applied_to_a_file_from_another_fixture(cli):
    nrw.save(sweep(eps_r=1, mu_r=1, thickness="50 mm"), "air.s2p")
    nrw.save(sweep(), "a.s2p")
    nrw.save(sweep(fixture="WR112"), "b.s2p")
    status, _, err = cli("extract b.s2p a.s2p --empty air.s2p --empty-length 50mm -o out.nc")
    assert (status, nrw.load("out.nc").sample.values.tolist()) == (1, ["a"])
    assert "b.s2p: Its fixture is WR112" in err


def test_a_warning_that_many_files_share_is_summed_up(cli):
    text = to_bytes(sweep(), ".s2p")
    for i in range(14):
        Path(f"{i}.s2p").write_bytes(text + text.splitlines(True)[-1].replace(b" 0.", b" 0.0"))
    status, _, err = cli("extract . -o out.csv")
    assert (status, err.count(".s2p: ")) == (0, 10)
    assert "warning: 4 more files: " in err


def test_with_no_good_file_the_old_output_stays(cli):
    Path("out.csv").write_text("old")
    status, _, err = cli("extract a.s2p b.s2p --fixture WR90 --thickness 2mm -o out.csv")
    assert (status, Path("out.csv").read_text()) == (2, "old")
    assert "Nothing was written" in err


@pytest.mark.parametrize(
    "line",
    [
        "a.csv -o ./a.csv",
        "a.csv -o soft.csv",
        "a.csv -o hard.nc",
        "a.csv bad.csv -o bad.csv",
        "'a*.csv' -o a.csv",
        "--manifest list.csv -o list.csv",
        "--manifest list.csv -o a.csv",
        "list.csv -o list.csv",
        "a.csv --empty bad.csv --empty-length 10mm -o bad.csv",
    ],
)
def test_the_output_never_overwrites_an_input(cli, line):
    nrw.save(sweep(), "a.csv")
    manifest(["file", "a.csv"])
    Path("bad.csv").write_text("1,2\n")
    os.symlink("a.csv", "soft.csv")
    os.link("a.csv", "hard.nc")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, _, err = cli(f"extract {line}")
    assert (status, "would overwrite the input" in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_long_run_shows_progress_and_sums_up(cli):
    nrw.save(sweep(), "a.s2p")
    manifest(["file,sample", *(f"a.s2p,s{i}" for i in range(120))])
    status, out, err = cli("extract --manifest list.csv --d1 3mm")
    assert status == 0
    assert "Reading 120/120 files" in err
    assert "Likewise 119 more of the 120 samples: s1, s2" in err
    assert "and 90 more" in out
    assert len((out + err).splitlines()) < 60


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files through POSIX")
@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_a_full_disk_is_a_message_and_the_old_file_stays(cli, name):
    import resource

    nrw.save(sweep(frequency=np.linspace(8.2e9, 12.4e9, 2001)), "a.s2p")
    Path(name).write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        status, _, err = cli(f"extract a.s2p -o {name}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, "too large" in err) == (2, True)
    assert (sorted(os.listdir()), Path(name).read_text()) == (["a.s2p", name], "old")


SETTINGS_BY_SAMPLE = [
    "file,sample,method,direction,branch,polarity,uncertainty",
    "a.s2p,plain,,,,,",
    "a.s2p,both,invariant,,,,auto",
    "turned.s2p,solver,nrw,reverse,0,reversed,",
]


@pytest.fixture
def unlike_samples(cli):
    nrw.save(sweep(), "a.s2p")
    nrw.save(sweep().assign(s21=lambda one: -one.s21, s12=lambda one: -one.s12), "turned.s2p")
    manifest(SETTINGS_BY_SAMPLE)


def stored(path, name):
    return [row.get(name) for row in stored_settings(nrw.load(path))]


@pytest.mark.usefixtures("size", "unlike_samples")
def test_each_row_of_a_manifest_has_its_own_settings(cli):
    assert cli("extract --manifest list.csv -o out.nc").status == 0
    assert stored("out.nc", "method") == ["nrw", "invariant", "nrw"]
    assert stored("out.nc", "direction") == ["forward", "forward", "reverse"]
    assert stored("out.nc", "branch") == ["auto", "auto", "0"]
    assert stored("out.nc", "polarity") == [None, None, "reversed"]
    assert [text is not None for text in stored("out.nc", "uncertainty")] == [False, True, False]
    np.testing.assert_allclose(nrw.load("out.nc").eps_r, 4.3 - 0.3j, rtol=1e-9)


@pytest.mark.usefixtures("size", "unlike_samples")
@pytest.mark.parametrize(
    ("flag", "name", "text"),
    [
        ("--method nrw", "method", "nrw"),
        ("--direction forward", "direction", "forward"),
        ("--branch auto", "branch", "auto"),
        ("--polarity normal", "polarity", None),
        ("--u-d1 1um", "uncertainty", to_json(nrw.Uncertainty(d1=1e-6))),
    ],
)
def test_a_flag_overrides_the_manifest(cli, flag, name, text):
    assert cli(f"extract --manifest list.csv {flag} -o out.nc").status == 0
    assert stored("out.nc", name) == [text] * 3


@pytest.mark.usefixtures("size", "unlike_samples")
def test_the_short_table_is_true_of_samples_that_differ_in_method(cli):
    _, out, err = cli("extract --manifest list.csv")
    heading, columns, *rows, _ = out.splitlines()
    assert heading.endswith("methods nrw, invariant")
    assert columns.split()[-1] == "method"
    assert [row.split()[-1] for row in rows] == ["nrw", "invariant", "nrw"]
    assert ["±" in row for row in rows] == [False, True, False]
    assert "error bars are zero" not in err

    heading, columns, *_ = cli("extract --manifest list.csv --method invariant").out.splitlines()
    assert heading.endswith("method invariant")
    assert "method" not in columns
