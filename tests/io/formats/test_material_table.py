"""Tables of εr and μr, as instruments and people write them. All are synthetic."""

import csv
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nrw
from nrw._load import load_bytes
from tests.io.formats.test_mangled import EDITS

HERTZ = np.array([2e9, 6e9, 10e9])
EPS, MU = np.array([9.5 - 2.4j, 8.6 - 2.1j, 8.125 - 1.9j]), np.array([1.5 - 0.4j, 1.25 - 0.42j, 1.1 - 0.36j])
#: The columns that a table can be made of, each by a letter.
VALUES = {
    "f": HERTZ / 1e9,
    "h": HERTZ,
    "e": EPS.real,
    "E": -EPS.imag,
    "n": EPS.imag,
    "t": -EPS.imag / EPS.real,
    "s": -EPS.imag * 2 * np.pi * 8.8541878e-12 * HERTZ,
    "m": MU.real,
    "M": -MU.imag,
    "N": MU.imag,
    "T": -MU.imag / MU.real,
    "x": np.array([-7.0, -8, -9]),
}
KEYSIGHT = "frequency(GHz)|e'|e''|u'|u''"
HEADER = [
    ["Transmission Line And Free Space Method 16.0"],
    ["Agilent Technologies", "E5063A", "MY00000000", "A.00.00"],
    [],
    ["Ch 1"],
    ["Ports:", " 1 & 2"],
    ["Sample Holder Type:", " Coax/TEM"],
    ["Sample Holder Length:", " 50.000000 mm"],
    ["Distance to Sample:", " 20.000000 mm"],
    ["Sample Thickness:", " 2.500000 mm"],
    ["Date:", "Monday, March 02, 2026 09:00:00"],
]
MCK = (
    "!SWISSto12 MCK epsilon fit data\n!name=x\n!thickness[mm]=3.000\n!freq eps tand\n75.000 2.000 1.0e-03 \n"
)
HEADINGS = r"""
heEmM frequency|e'|e''|u'|u''
feEmM f/GHz|ε′|ε″|μ′|μ″
feEmM Freq (GHz)|ε'|ε"|µ'|µ"
feEmM F(GHz)|e’|e’’|u’|u’’
feEmM F(GHz)|e‘|e”|u‘|u“
feEmM GHz|e´|e´´|u`|u``
feEmM f GHz|'E'|'E''|'U'|'U''
feEmM freq_GHz|eps_real|eps_imag|mu_real|mu_imag
fenmN freq_GHz|eps_re|eps_im|mu_re|mu_im
fenmN Freq [GHz]|Re(eps)|Im(eps)|Re(mu)|Im(mu)
feEmM Freq [GHz]|Re{εr}|-Im{εr}|Re{μr}|-Im{μr}
feEmM f GHz|εᵣ′|εr′′|μ'r|μ_r''
feEmM f GHz|eps_1|eps_2|mu_1|mu_2
feEmM f GHz|er|ei|ur|ui
feEmM f GHz|ep|epp|mup|mupp
feEmM f GHz|eps_prime|eps_double_prime|MuReal|MuImag
feEmM f GHz|Real permittivity|Permittivity (imaginary part)|Permeability|Magnetic loss
feEmM f GHz|$\varepsilon'$|\epsilon_r^{\prime\prime}|\g(m)'|\g(m)''
feEmM f GHz|Fe3O4 e' 20%|Fe3O4 e'' 20%|u' (a.u.)|u'' [1]
feEmM 频率(GHz)|介电常数实部|介电常数虚部|磁导率实部|磁导率虚部
feEmM 频率（GHz）|ε＇|ε＂|μ＇|μ＂
fetmT 频率/GHz|介电常数|介电损耗角正切|磁导率|磁损耗角正切
feEmM Frequenz in GHz|Permittivität Realteil|Permittivität Imaginärteil|Permeabilität real|imag
feEmM Частота, ГГц|ε'|ε''|μ'|μ''
fetmT f GHz|ε'|tan δ|μ'|tan δ
femtT f GHz|ε'|μ'|tanδε|tan δm
femtT f GHz|e'|u'|e''/e'|u''/u'
fet f GHz|Dk|Df
fet f GHz|εr|tgδ
fet 周波数 (GHz)|比誘電率|誘電正接
feE f GHz|Dielectric constant|Loss factor
fes f (GHz)|eps'|sigma (S/m)
fmMeE f GHz|u'|u''|e'|e''
xfeEmM |f GHz|e'|e''|u'|u''
feEmMtxxx f GHz|e'|e''|u'|u''|tan e|RL (dB)|C0|u''(u')^-2 f^-1
feEmMxxx f GHz|e'|e''|u'|u''|u_eps_real|std e'|e' smoothed
feEmMxxxxx f GHz|e'|e''|u'|u''|1|1.5|2|2.5|3
hfeEmM frequency|f (GHz)|e'|e''|u'|u''
fefEfmfM f GHz|e'|f GHz|e''|f GHz|u'|f GHz|u''
""".strip().splitlines()


def rows(headings=KEYSIGHT, letters="feEmM"):
    numbers = np.column_stack([VALUES[letter] for letter in letters]).tolist()
    return [line.split("|") for line in headings.splitlines()] + numbers


def text(table, delimiter=","):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows(table)
    return file.getvalue()


def book(**sheets):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for name, table in sheets.items():
        sheet = workbook.create_sheet(name)
        for row in table:
            sheet.append(row)
    workbook.save(file)
    return file.getvalue()


def load(content, **options):
    return load_bytes(content.encode() if isinstance(content, str) else content, "a.csv", **options)


def assert_material(table, mu_r=MU):
    np.testing.assert_allclose(table.frequency, HERTZ)
    np.testing.assert_allclose(table.eps_r[0], EPS)
    np.testing.assert_allclose(table.mu_r[0], mu_r)


@pytest.mark.parametrize("case", HEADINGS)
def test_headings_in_any_encoding(case):
    letters, headings = case.split(" ", 1)
    for delimiter, encoding in ((",", "utf-8-sig"), ("\t", "utf-16"), (";", "gb18030")):
        content = text(rows(headings, letters), delimiter).encode(encoding)
        assert_material(load(content), MU if "m" in letters else 1)


GREEK = text(rows("f (GHz)|ε'|ε''|μ'|μ''"))
FORMS = {
    "header": text(HEADER + rows()),
    "header with tabs": text(HEADER + rows(), "\t"),
    "workbook": book(data=rows()),
    "workbook with a header": book(data=HEADER + rows()),
    "workbook with notes beside it": book(data=[[*row, None, n or "mass"] for n, row in enumerate(rows())]),
    "numbers beside it": text([[*row, "", n or ""] for n, row in enumerate(rows())]),
    "decimal commas": text(rows(), ";").replace(".", ","),
    "spaces": text(rows("# f (GHz)|e'|e''|u'|u''"), " ").replace('"', ""),
    "unquoted inch marks": text(rows()).replace("''", '"'),
    "units below": text(rows("f|e'|e''|u'|u''\nGHz|-|-|-|-")),
    "one unit below": text(rows("f|e'|e''|u'|u''\n(GHz)||||")),
    "merged cells": text(rows("Frequency|Permittivity||Permeability|\nGHz|real|imag|real|imag")),
    "descending": text([rows()[0], *rows()[:0:-1]]),
    "two blocks": text([*rows("f GHz|e'|e''", "feE"), [], *rows("f GHz|u'|u''", "fmM")]),
    "complex cells": text(
        [["f GHz", "eps_r", "mu_r"], *zip(VALUES["f"], EPS.tolist(), MU.tolist(), strict=True)]
    ),
    "Japanese": GREEK.encode("cp932"),
    "Greek": GREEK.encode("cp1253"),
    "Western": text(rows("f (GHz)|e’|e”|µ’|µ”")).encode("cp1252"),
    "garbled twice": GREEK.encode().decode("cp1252"),
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(form):
    assert_material(load(FORMS[form]))


@pytest.mark.parametrize("form", ["header", "header with tabs", "workbook with a header"])
def test_the_header_gives_the_geometry(form):
    table = load(FORMS[form])
    assert [table[name].item() for name in ("thickness", "d1", "d2", "fixture")] == [
        0.0025,
        0.02,
        0.0275,
        "coax",
    ]


def test_a_cutoff_names_the_waveguide():
    guide = [["Sample Holder Type:", " Waveguide"], ["Cutoff Frequency:", " 6.557000 GHz"]]
    assert load(text(HEADER[:5] + guide + HEADER[6:] + rows(), "\t")).fixture.item() == "WR90"


def test_a_thickness_typed_above_the_table_counts():
    assert load(text([["Thickness: 2 mm"], *rows()])).thickness.item() == 0.002


def test_the_mck_is_in_gigahertz():
    table = load(MCK)
    assert (table.frequency.item(), table.eps_r.item(), table.thickness.item()) == (75e9, 2 - 0.002j, 0.003)


def test_keysights_bare_frequency_is_hertz_below_a_gigahertz_too():
    assert load("frequency\te'\te''\n200000000.0000\t78.1\t0.8\n").frequency.item() == 2e8


def test_thousands_in_a_permeability():
    table = load("f (MHz),e',e'',u',u''\n1,12,1,\"1,250\",10\n2,12,1,980.5,20\n")
    assert table.mu_real.values.tolist() == [[1250, 980.5]]


def test_a_blank_is_a_missing_point():
    table = load(text(rows()).replace("8.6", ""))
    assert table.flags.values.tolist() == [[0, 1, 0]]
    assert np.isnan(table.mu_r[0, 1])


def test_each_sheet_is_a_sample():
    table = load(book(notes=[["made on Monday"]], a=rows(), b=rows("f GHz|Dk|Df", "fet")[:3]))
    assert table.sample.values.tolist() == ["a", "b"]
    np.testing.assert_allclose(table.eps_r.sel(sample="b"), [*EPS[:2], np.nan])


def test_a_column_of_names_tells_samples_apart():
    heading, *numbers = rows()
    table = load(text([["Sample", *heading], *([name, *row] for name in "ab" for row in numbers)]))
    assert table.sample.values.tolist() == ["a", "b"]
    assert_material(table.sel(sample=["b"]))


NAMED = {"columns": ["f (GHz)", "eps_real", "eps_loss", "mu_real", "mu_loss"]}
AMBIGUOUS = {
    "no unit": (rows("frequency|e'|e''|u'|u''"), "unit", {"frequency_unit": "GHz"}),
    "no headings": (rows(""), "order", NAMED),
    "lost letters": (rows("f GHz|?'|?''|?'|?''"), "order", NAMED),
    "the same twice": (rows("f GHz|e'|e''|e'|e''"), "order", NAMED),
    "a scaled loss": (rows("f GHz|e'|e'' (x10^-3)|u'|u''"), "order", NAMED),
    "negative loss": (rows("f GHz|e'|e''|u'|u''", "fenmN"), "sign", {"loss_sign": "negative"}),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_a_doubt_is_named_with_the_keyword_that_settles_it(case):
    table, word, options = AMBIGUOUS[case]
    with pytest.raises(nrw.InputError, match=f"{word}.*{next(iter(options))}="):
        load(text(table))
    assert_material(load(text(table), **options))


@pytest.mark.parametrize(
    ("headings", "letters", "message"),
    [
        ("f GHz|e'|u'|tan δ", "femt", "the loss ε″"),
        ("f GHz|e'|e''|u'|tan δ", "feEmt", "the loss μ″"),
        ("f GHz|A e'|A e''|B e'|B e''", "feEmM", "the same quantity"),
        ("f GHz|e'|e''|e' heated|e'' heated", "feEmM", "the same quantity"),
        ("f GHz|u'|u''", "fmM", "ε′"),
        ("f GHz|Re eps|Im eps|Re mu|Im mu", "fenmM", "differ in sign"),
        ("f GHz|e'|e''", "heE", "100 THz"),
        ("wavelength|e'|e''", "feE", "No column is headed frequency"),
        ("f GHz|S11 dB|S11 deg|S21 dB|S21 deg", "fxxxx", "nrw.read"),
    ],
)
def test_what_cannot_be_read_is_refused(headings, letters, message):
    with pytest.raises(nrw.InputError, match=message):
        load(text(rows(headings, letters)))


@pytest.mark.parametrize(
    ("headings", "letters", "message"),
    [
        ("f GHz|e'|e''|perm a|perm b", "feEmM", "μr is taken as 1.*'perm a'"),
        ("f GHz|e'", "fe", "taken as zero"),
    ],
)
def test_what_is_assumed_is_told(headings, letters, message):
    with pytest.warns(nrw.QualityWarning, match=message):
        load(text(rows(headings, letters)))


@pytest.mark.parametrize(
    ("table", "options"),
    [(HEADER + rows(letters="fenmN"), {}), (rows(letters="fenmN"), {"loss_sign": "positive"})],
)
def test_a_loss_of_known_sign_stands_and_is_flagged(table, options):
    loaded = load(text(table), **options)
    np.testing.assert_allclose(loaded.eps_r[0], EPS.conj())
    assert [finding.code for finding in nrw.diagnose(loaded)] == ["gain"]


@pytest.mark.parametrize("form", ["header", "workbook", "Japanese"])
def test_read_points_to_load(form):
    content = FORMS[form]
    with pytest.raises(nrw.InputError, match=r"nrw\.load"):
        nrw.read(io.BytesIO(content.encode() if isinstance(content, str) else content))


LONG = text(HEADER + rows()[:1] + [[2 + n / 2, 9 + (n > 20), n % 3 - 1, 1.5, 0.1] for n in range(32)])


@pytest.mark.filterwarnings("error", "ignore::nrw.QualityWarning")
@settings(max_examples=300)
@given(
    content=st.sampled_from([LONG, MCK, *FORMS.values()]), edits=EDITS, end=st.none() | st.integers(0, 900)
)
def test_a_mangled_table_gives_a_material_or_an_input_error(content, edits, end):
    content = content.encode() if isinstance(content, str) else content
    for place, length, piece in edits:
        place %= len(content) + 1
        content = content[:place] + piece + content[place + length :]
    try:
        table = load(content[:end])
    except nrw.InputError:
        return
    assert table.eps_r.dims == ("sample", "frequency")
    assert not np.isinf(table.eps_r).any()
    assert (np.diff(table.frequency, prepend=-1) > 0).all()
    assert all(finding.message for finding in nrw.diagnose(table))


@pytest.mark.parametrize("titles", ["m'|m''", "m′|m″", "u real|u loss", "u_re|u_im"])
def test_a_comment_that_names_an_s_parameter_leaves_the_permeability(titles):
    content = "! Computed from S21\n" + text(rows(f"f (GHz)|e'|e''|{titles}"))
    np.testing.assert_allclose(load_bytes(content.encode(), "table.csv").mu_r[0], MU)
