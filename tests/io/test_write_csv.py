import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given
from hypothesis import strategies as st

import nrw
from nrw._io.store import load_bytes, to_bytes
from tests.io.datasets import KINDS, made, sweep
from tests.io.formats.test_mangled import EDITS

pytestmark = pytest.mark.filterwarnings("error")


def table(data):
    # Older pandas misses the last bit unless asked; newer objects to being asked.
    exact = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}
    return pd.read_csv(io.BytesIO(to_bytes(data, ".csv")), **exact)


def reloaded(data):
    return load_bytes(to_bytes(data, ".csv"), "a.csv")


@pytest.mark.parametrize("kind", KINDS)
def test_everything_makes_a_rectangular_table(kind):
    header, *rows = csv.reader(io.StringIO(to_bytes(made(kind), ".csv").decode(), newline=""))
    assert len(set(header)) == len(header)
    assert {len(row) for row in rows} == (set() if kind == "no points" else {len(header)})
    if "eps_real" in made(kind):
        assert header[:6] == ["sample", "frequency_hz", "eps_real", "eps_loss", "mu_real", "mu_loss"]


def test_rows_are_the_measured_points_at_full_precision():
    result, rows = made("budget"), table(made("budget"))
    assert rows["sample"].tolist() == ["rôti 試料"] * 21 + ["'=B"] * 16
    second, rows = result.isel(sample=1).dropna("frequency", subset=["s11"]), rows[21:]
    for column, values in {
        "frequency_hz": second.frequency,
        "mu_loss": second.mu_loss,
        "u_eps_real": second.u_eps_real,
        "budget_eps_real[thickness]": second.budget_eps_real.sel(source="thickness"),
        "impedance_imag_ohm": second.impedance.imag,
        "flags": second.flags,
        "d1_m": -1e-4,
        "synthetic": True,
        "fixture": "WR90",
    }.items():
        np.testing.assert_array_equal(rows[column], values)


def test_a_point_below_cut_off_stays_with_its_reason():
    measured = sweep(frequency=np.linspace(6e9, 12e9, 61)).fillna(0.1)
    with pytest.warns(nrw.QualityWarning, match="cut-off"):
        first = table(nrw.extract(measured)).iloc[0]
    assert (first["frequency_hz"], first["flag_reasons"]) == (6e9, "below_cutoff")
    assert np.isnan(first["eps_real"])


def test_a_reflection_loss_has_a_row_for_each_thickness_and_frequency():
    design, rows = made("reflection loss"), table(made("reflection loss"))
    assert rows.columns[:4].tolist() == ["sample", "frequency_hz", "thickness_m", "reflection_loss_db"]
    np.testing.assert_array_equal(rows["reflection_loss_db"], design.reflection_loss.values.ravel())


def test_labels_become_columns():
    second = table(made("labelled")).iloc[-1]
    assert (second["T_C"], second["cured"], second["note"]) == (2, False, 'a,b\n"c"')
    assert table(made("labelled"))["when"][0] == "2020-01-02T03:04:05.678000"


@given(st.text("=+-@'\" ;,\t\r\na1é", min_size=1, max_size=8))
@example("=1+1")
@example("NA")
@example("007")
def test_text_is_never_a_formula_and_comes_back(text):
    data = sweep(text, frequency=[9e9]).assign_coords({f"{text}!": ("sample", [f"{text}x"])})
    content = to_bytes(data, ".csv").decode()
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(content, newline=""), delimiter=delimiter):
            for cell in row:
                assert not cell.lstrip(" ").startswith(tuple("=+-@")) or float(cell) < 0
    assert reloaded(data).sample.item() == text
    assert reloaded(data)[f"{text}!"].item() == f"{text}x"


@pytest.mark.parametrize(
    "kind", ["sweep", "ragged sweep", "result", "calibrated", "swept", "budget", "broadband"]
)
def test_load_gives_back_all_that_the_table_holds(kind):
    data, loaded = made(kind), reloaded(made(kind))
    absent = {"s11", "s21", "s12", "s22"} if "eps_r" in data else set()
    assert set(loaded.variables) == set(data.variables) - absent
    measured = data.s11.notnull()
    for name in loaded.data_vars:
        xr.testing.assert_equal(loaded[name].where(measured), data[name].where(measured))
        assert loaded[name].attrs["units"] == data[name].attrs["units"]
    assert loaded.attrs["fixture"] == data.attrs["fixture"]


def test_a_loaded_table_can_be_used():
    xr.testing.assert_equal(nrw.extract(reloaded(made("ragged sweep"))), nrw.extract(made("ragged sweep")))
    assert nrw.diagnose(reloaded(made("calibrated"))) == nrw.diagnose(made("calibrated"))
    assert reloaded(made("swept along another name")).thickness.dims == ("trial no",)
    assert reloaded(made("labelled"))["T / °C"].values[0] == 20.5


def test_a_table_saved_again_on_windows_loads():
    content = to_bytes(made("result"), ".csv")
    again = b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n").replace(b"true", b"TRUE").rstrip()
    xr.testing.assert_identical(load_bytes(again, "a.csv"), load_bytes(content, "a.csv"))


@pytest.mark.parametrize(
    "change",
    [
        lambda content, commas: content.replace(b"\n", b",\n"),
        lambda content, commas: content.replace(b"\n", b"\n" + b"," * commas + b"\n", 2),
        lambda content, commas: content + b"Total" + b",7" * commas + b"\n",
    ],
)
def test_empty_columns_empty_rows_and_a_total_are_passed_over(change):
    content = to_bytes(made("sweep"), ".csv")
    again = change(content, content.splitlines()[0].count(b","))
    xr.testing.assert_identical(load_bytes(again, "a.csv"), load_bytes(content, "a.csv"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content[:-100], "cut short"),
        (lambda content: content + content.splitlines(True)[-1], "two rows at one frequency"),
        (lambda content: content.replace(b"8200000000.0", b"8.2 GHz"), "8.2 GHz"),
        (lambda content: content.replace(b"WR90", b"WR75", 1), "one sample differ in fixture"),
        (lambda content: content.splitlines(True)[0], "no rows"),
    ],
)
def test_a_spoilt_table_says_why_it_does_not_load(change, message):
    with pytest.raises(nrw.InputError, match=rf"a\.csv is no longer.*{message}"):
        load_bytes(change(to_bytes(made("result"), ".csv")), "a.csv")


@pytest.mark.parametrize("kind", ["budget", "stack"])
def test_a_table_that_ends_in_a_number_needs_no_last_line_break_but_all_its_digits(kind):
    content = to_bytes(made(kind), ".csv").rstrip()
    xr.testing.assert_identical(load_bytes(content, "a.csv"), reloaded(made(kind)))
    for cut in (5, 30):
        with pytest.raises(nrw.InputError, match="cut short"):
            load_bytes(content[:-cut], "a.csv")


@pytest.mark.parametrize("kind", ["result", "reflection loss", "plan", "located"])
def test_the_row_numbers_that_pandas_adds_are_passed_over(kind):
    again = table(made(kind)).to_csv().encode()
    xr.testing.assert_identical(load_bytes(again, "a.csv"), reloaded(made(kind)))


def test_a_sample_called_mean_is_not_taken_for_a_total():
    result = xr.concat([made("result").isel(sample=[0])] * 3, "sample").isel(frequency=[0])
    assert reloaded(result.assign_coords(sample=["a", "b", "mean"])).sizes["sample"] == 3


@pytest.mark.parametrize("column", ["mu_loss", "impedance_imag_ohm", "budget_mu_real[d1]"])
def test_a_column_that_cannot_be_spared_is_named(column):
    again = table(made("budget")).drop(columns=column).to_csv(index=False).encode()
    with pytest.raises(nrw.InputError, match=f"no column '{re.escape(column)}'"):
        load_bytes(again, "a.csv")


@pytest.mark.parametrize("further", ["reflection_loss_db", "u_eps_real,relative_uncertainty"])
def test_a_table_from_elsewhere_is_a_material_whatever_else_it_lists(further):
    cells = ",0.01" * len(further.split(","))
    content = f"frequency_hz,eps_real,eps_loss,{further}\n8e9,4,0.1{cells}\n9e9,4,0.1{cells}\n"
    assert load_bytes(content.encode(), "a.csv").eps_r.values.tolist() == [[4 - 0.1j] * 2]


def test_a_design_may_be_swept_along_a_name_that_results_have():
    designs = xr.concat([made("reflection loss")] * 2, xr.DataArray([0.1, 0.2], dims="noise"))
    assert reloaded(designs).reflection_loss.dims == ("sample", "noise", "thickness", "frequency")


@pytest.mark.filterwarnings("ignore::nrw.QualityWarning")
@given(kind=st.sampled_from(["budget", "ragged sweep", "stack", "located"]), edits=EDITS)
def test_a_mangled_table_gives_a_dataset_or_an_input_error(kind, edits):
    content = to_bytes(made(kind).isel(frequency=[5, 6], missing_dims="ignore"), ".csv")
    for place, length, piece in edits:
        start = place % len(content)
        content = content[:start] + piece + content[start + length :] + b"\n"
    try:
        loaded = load_bytes(content, "a.csv")
    except nrw.InputError:
        return
    assert isinstance(loaded, xr.Dataset)


def test_other_tables_are_for_pandas():
    with pytest.raises(nrw.InputError, match=r"pandas\.read_csv"):
        reloaded(made("plan").drop_vars("relative_uncertainty"))


def test_a_fits_variables_do_not_come_back_as_labels():
    fit = made("fit")
    assert set(load_bytes(to_bytes(fit, ".csv"), "a").coords) <= set(fit.coords)
