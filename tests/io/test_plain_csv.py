"""Saved results and reference tables, as spreadsheets save them again."""

import re

import numpy as np
import pytest

import nrw
from nrw._plots.reference import read_table

REFERENCE = "frequency_ghz,eps_real,tan_delta_eps\n8,4.400,0.019\n10.5,4.38,0.02\n"


def european(text):
    return re.sub(r"(?<![.\d])(\d+)\.(\d+)(?![.\d])", r"\1,\2", text.replace(",", ";"))


SAVED_AGAIN = {
    "semicolons and decimal commas": lambda text: european(text).encode(),
    "a separator line": lambda text: f"sep=;\r\n{european(text)}".encode(),
    "Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "a title and empty rows": lambda text: ("Run 7, bench 2\n,,\n" + text.replace("\n", "\n,,\n")).encode(),
}


@pytest.mark.parametrize("save_again", SAVED_AGAIN.values(), ids=SAVED_AGAIN)
def test_a_result_and_a_reference_read_as_the_clean_ones(save_again, tmp_path):
    result, path = nrw.extract(nrw.example()), tmp_path / "result.csv"
    nrw.save(result, path)
    path.write_bytes(save_again(path.read_text("utf-8")))
    loaded = nrw.load(path)
    np.testing.assert_array_equal(loaded.eps_r, result.eps_r)
    assert loaded.thickness.item() == result.thickness.item()
    (table,) = read_table(save_again(REFERENCE), "sheet.csv")
    assert table.frequency.values.tolist() == [8e9, 10.5e9]
    assert table.eps_real.values.tolist() == [4.4, 4.38]


def test_a_comma_that_may_mark_thousands_is_not_guessed():
    with pytest.raises(nrw.InputError, match="decimals or thousands"):
        read_table(b"frequency_mhz\teps_real\n8,200\t4\n9,100\t4\n", "sheet.csv")
