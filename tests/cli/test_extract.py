import io
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import nrw
from nrw._cli.wording import as_typed
from nrw._extract.extract import extract_quietly
from nrw._io.store import to_bytes
from nrw._messages import Option
from nrw._methods import METHODS
from tests.io.datasets import sweep

HOLDER = "--fixture WR90 --thickness 2mm"
FR4 = f"extract {HOLDER} --d1 82mm --d2 81mm"


def bare(name, **changes):
    """Write a file that says nothing of its holder, as an analyser's does."""
    nrw.save(sweep(**changes).reset_coords(drop=True).drop_attrs(), name)


def test_the_reference_value_arrives_on_standard_output(cli, measurements):
    status, out, err = cli(f"{FR4} -o -", *measurements.glob("FR4*"))
    assert out.startswith("sample,frequency_hz,eps_real,eps_loss,mu_real,mu_loss,")
    row = pd.read_csv(io.StringIO(out)).set_index("frequency_hz").loc[10.00075e9]
    expected = [4.8256308845, 0.1653955834, 0.8341629678, 0.0348797120]
    assert row[["eps_real", "eps_loss", "mu_real", "mu_loss"]].tolist() == pytest.approx(expected, abs=1e-8)
    assert status == 0
    assert "--method " in err
    assert err.count("--empty FILE") == 1
    assert not re.search(r"nrw\.\w|\w=", err)


def test_the_empty_holder_mends_fr4(cli, measurements):
    line = f"{FR4} --method invariant -o a.nc --empty-length 165mm --empty"
    status, out, err = cli(line, *measurements.glob("AIR*"), *measurements.glob("FR4*"))
    assert (status, out) == (0, "")
    assert "length error -0.3" in err
    assert nrw.load("a.nc").mu_real.median() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--d1 -0.1mm --d2=-4mil", {"d1": "-0.1 mm", "d2": "-4 mil"}),
        ("--direction reverse --branch -1", {"direction": "reverse", "branch": -1}),
        ("--method Invariant --branch +1", {"method": "invariant", "branch": 1}),
        ("--polarity reversed --method transmission", {"polarity": "reversed", "method": "transmission"}),
        ("--uncertainty auto", {"uncertainty": "auto"}),
        ("--uncertainty auto --u-d1 0mm", {"uncertainty": nrw.Uncertainty(d1=0, auto=True)}),
        ("--method nonmagnetic --air-gap '0,05 mm'", {"method": "nonmagnetic", "air_gap": 5e-5}),
        (
            "--u-thickness 10um --u-d1 1um --u-d2 2um --u-width 3um --u-air-gap 4um --u-s-magnitude 0.002 "
            "--u-s-phase 0.1 --u-s-noise 1e-3 --monte-carlo 20 --seed 3",
            {
                "uncertainty": nrw.Uncertainty(
                    **{"thickness": 1e-5, "d1": 1e-6, "d2": 2e-6, "width": 3e-6, "air_gap": 4e-6},
                    **{"s_magnitude": 0.002, "s_phase": 0.1, "s_noise": 1e-3, "monte_carlo": 20, "seed": 3},
                )
            },
        ),
    ],
)
def test_options_do_what_the_keywords_do(cli, flags, keywords):
    bare("a.s2p")
    expected = extract_quietly(nrw.read("a.s2p"), fixture="WR90", thickness="2 mm", **keywords)
    assert cli(f"extract a.s2p {HOLDER} {flags} -o a.nc").status == 0
    xr.testing.assert_identical(nrw.load("a.nc"), expected)
    assert cli("extract a.nc -o -").out.encode() == to_bytes(expected, ".csv")


def test_both_gaps_of_a_coaxial_line(cli):
    bare("a.s2p", fixture=nrw.Coax(3.04e-3, 7e-3), air_gap=(1e-5, 2e-5))
    cli(
        "extract a.s2p --fixture Coax(3.04mm,7mm) --thickness 2mm --air-gap 10um --air-gap-outer 20um -o a.nc"
    )
    np.testing.assert_allclose(nrw.load("a.nc").eps_r, 4.3 - 0.3j, rtol=1e-9)


@pytest.mark.parametrize(("flag", "d2"), [("--locate", 19.5e-3), ("--locate-nonmagnetic", 19.7e-3)])
def test_the_position_is_found(cli, flag, d2):
    bare("a.s2p", mu_r=1, d1=20.5e-3, d2=d2)
    assert "Located a: d1 20.500 mm" in cli(f"extract a.s2p {HOLDER} --d1 20mm --d2 20mm {flag} -o a.nc").err
    assert nrw.load("a.nc").d2.item() == pytest.approx(d2, abs=1e-7)
    np.testing.assert_allclose(nrw.load("a.nc").eps_r, 4.3 - 0.3j, rtol=1e-3)


def test_reading_options_settle_a_bare_table(cli):
    one = sweep().isel(sample=0).conj()
    columns = [one.frequency / 1e9, one.frequency, one.s11.real, one.s11.imag, one.s21.real, one.s21.imag]
    np.savetxt("a.txt", np.column_stack(columns))
    Path("list.csv").write_text("file,thickness\na.txt,2\n")
    line = "extract --manifest list.csv --fixture WR90 --length-unit mm --conjugate -o a.nc"
    line += " --columns 'frequency,,S11 re,S11 im,S21 re,S21 im'"
    refused = cli(line)
    assert (refused.status, "--frequency-unit" in refused.err) == (2, True)
    assert cli(f"{line} --frequency-unit GHz").status == 0
    np.testing.assert_allclose(nrw.load("a.nc").eps_r, 4.3 - 0.3j, rtol=1e-9)


def test_a_header_gives_the_geometry_and_says_so(cli, measurements):
    status, out, err = cli("extract --method invariant", *measurements.rglob("22-2.txt"))
    assert (status, "in coax" in out) == (0, True)
    assert re.search("note: .*header", err)


def test_error_bars_set_the_digits_and_bring_the_loss_tangents(cli):
    nrw.save(sweep(noise=1e-3, seed=1), "a.s2p")
    _, out, err = cli("extract a.s2p --uncertainty auto")
    assert out.splitlines()[1].split()[-3:] == ["tan_delta_eps", "tan_delta_mu", "flagged"]
    pairs = re.findall(r"\.(\d+) ± 0\.(\d+)", out.splitlines()[-2])
    assert [len(value) - len(bar) for value, bar in pairs] == [0] * 6
    assert err.startswith("note: ")


def test_a_file_of_s21_alone_is_led_to_its_method(cli):
    nrw.save(sweep(mu_r=1)[["s21"]], "a.s2p")
    refused = cli("extract a.s2p")
    assert (refused.status, "--method transmission" in refused.err) == (2, True)
    assert cli("extract a.s2p --method transmission -o a.csv").status == 0
    np.testing.assert_allclose(nrw.load("a.csv").eps_r, 4.3 - 0.3j, rtol=1e-6)


def test_help_lists_every_method(cli):
    text = " ".join(cli("extract --help").out.replace("│", " ").split())
    assert METHODS
    assert [name for name, method in METHODS.items() if f"{name}: {method.summary}" not in text] == []


@pytest.mark.parametrize(
    ("remedy", "typed"),
    [
        (Option("d2", 0.0815), "--d2 81.5mm"),
        (Option("branch", {"a": -1}), "--branch -1"),
        (Option("ports", (2, 1), of="read"), "--ports 2,1"),
        (Option("fixture", "Coax(3 mm, 7 mm)"), "--fixture 'Coax(3mm,7mm)'"),
        (Option("uncertainty", nrw.Uncertainty(d1=1e-4, auto=True)), "--u-d1 0.1mm --uncertainty auto"),
        (Option("fixture", nrw.Waveguide(22.86e-3, 10.16e-3)), "--fixture WR90"),
        (Option("air_gap", (1e-5, "20 µm")), "--air-gap 0.01mm --air-gap-outer 20um"),
        (Option("before", []), "--before none"),
        (Option("length", 0.165, of="calibrate"), "--empty-length 165mm"),
        (Option("joint", False, of="fit"), "no --joint"),
        (Option("joint", "grade", of="fit"), "--joint-by grade"),
        (Option("conjugate", True, of="read"), "--conjugate"),
    ],
)
def test_a_remedy_is_worded_as_it_is_typed(remedy, typed):
    assert as_typed(remedy) == typed


def test_ports_can_be_swapped(cli):
    bare("a.s2p", d1="5 mm")
    cli(f"extract a.s2p {HOLDER} --d2 5mm --ports 2,1 -o a.nc")
    np.testing.assert_allclose(nrw.load("a.nc").eps_r, 4.3 - 0.3j, rtol=1e-9)


def test_the_short_table_shows_names_as_they_are(cli):
    nrw.save(sweep(), "a.s2p")
    status, out, err = cli("extract a.s2p")
    assert (status, err) == (0, "")
    assert out.startswith("a (synthetic) in WR90")
    assert out.splitlines()[-2].split() == ["median", "4.3", "0.3", "1.5", "0.4", "0%"]
    Path("list.csv").write_text("file,sample\na.s2p,[/bold] :smile:\na.s2p,red\x1b[31m\n")
    _, out, err = cli("extract --manifest list.csv --d1 3mm")
    for text in (out, err):
        assert "[/bold] :smile:" in text
        assert "\x1b" not in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("extract", "either files or --manifest"),
        ("extract a.s2p --manifest list.csv", "either files or --manifest"),
        ("extract a.s2p --fixture WR90 --thickness 2", "--thickness '2' has no unit"),
        ("extract a.s2p --fixture WR90 --thickness 0mm", "greater than zero"),
        ("extract a.s2p --fixture WR90 --thickness 2m", "implausible"),
        ("extract a.s2p --fixture WR90", "--thickness 2mm"),
        ("extract a.s2p --thickness 2mm", "--fixture WR90"),
        ("extract a.s2p --fixture WR91 --thickness 2mm", "Unknown fixture"),
        ("extract a.s2p --fixture WR28 --thickness 2mm", "cut-off"),
        (f"extract [/b].s2p {HOLDER}", "[/b].s2p"),
        (f"extract a.s2p {HOLDER} --method [/b]", "[/b]"),
        (f"extract a.s2p {HOLDER} --branch 1.5", "--branch is '1.5'. Give 'auto' or a whole number"),
        (f"extract a.s2p {HOLDER} --direction up", "--direction 'up'. Choose from 'forward', 'reverse'"),
        (f"extract a.s2p {HOLDER} --ports 1-3", "1,3"),
        (f"extract a.s2p {HOLDER} --u-d1 10", "no unit"),
        (f"extract a.s2p {HOLDER} --monte-carlo 1000000000", "--monte-carlo 1000000000 is out of range"),
        (f"extract a.s2p {HOLDER} --resample 12GHz:9GHz:5", "rising band"),
        (f"extract a.s2p {HOLDER} --resample 1GHz:2GHz:5", "none of the frequencies of --resample"),
        (f"extract a.s2p {HOLDER} --empty a.s2p", "--empty-length"),
        (f"extract a.s2p {HOLDER} --empty a.s2p --empty-length 2mm", "a.s2p: This is not an empty holder"),
        (f"extract a.s2p {HOLDER} -o b.txt", ".csv or .nc"),
        (f"extract a.s2p {HOLDER} -o no/b.csv", "no folder"),
        (f"extract a.s2p {HOLDER} --colour", "Unknown option"),
        ("extrude", "extract"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, line, message):
    bare("a.s2p")
    status, out, err = cli(line)
    assert (status, out, os.listdir()) == (2, "", ["a.s2p"])
    assert message in err
    assert not re.search(r"nrw\.\w|\w=", err)


def test_a_closed_pipe_ends_quietly_but_still_warns(tmp_path):
    nrw.save(sweep(frequency=np.linspace(8.2e9, 12.4e9, 2001)), tmp_path / "a.s2p")
    command = [sys.executable, "-u", "-m", "nrw", "extract", tmp_path / "a.s2p", "--d1", "3mm", "-o", "-"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment
    ) as process:
        assert process.stdout.read(1000).startswith(b"sample,")
        process.stdout.close()
        err = process.stderr.read().decode()
    assert process.returncode == 141
    assert all(line.startswith(("warning", "  Try")) for line in err.splitlines())
    assert "directions_disagree" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("extract a.s2p --monte-carlo 10", "error bars are zero"),
        ("extract a.nc --u-d1 1um", "replace all those"),
        ("extract a.s2p --fixture WR90 --air-gap-outer 1um", "--air-gap-outer is for coax"),
        ("extract eps.nc", "holds no S-parameters"),
    ],
)
def test_what_might_surprise_is_said_in_flags(cli, line, words):
    nrw.save(sweep(), "a.s2p")
    nrw.save(result := nrw.extract(sweep(), uncertainty="auto"), "a.nc")
    nrw.save(result[["eps_r"]], "eps.nc")
    err = cli(line).err
    assert words in err
    assert not re.search(r"nrw\.\w|\w=", err)
