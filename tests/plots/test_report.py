import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
import xarray as xr
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import nrw
from nrw._extract.extract import extract_quietly
from nrw._model.digits import with_uncertainty
from nrw._plots import figure
from nrw._plots.choose import chart_of
from tests.plots.samples import UNCERTAINTY, rod, slab

NAME = r"_<script>alert(1)</script> $\bad{$ -- образец"


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "|"


@pytest.fixture(scope="module")
def result():
    sweep = rod(NAME, 101)
    sweep.attrs["comments"] = "<iframe src=x>"
    return extract_quietly(sweep, uncertainty=nrw.Uncertainty(thickness="10 µm"))


def test_the_html_report_stands_alone_and_tells_all(result, tmp_path):
    nrw.report(result, tmp_path / "report.html", reference={"eps_real": 2.05})
    page = Parsed(tmp_path / "report.html")
    assert not page.tags & {"script", "iframe"}
    assert all(link.startswith("data:") for link in page.links)
    figures = [link.partition(",")[2] for link in page.links if "svg" in link]
    assert len(figures) == 4
    assert all(ElementTree.fromstring(base64.b64decode(svg)).tag.endswith("svg") for svg in figures)
    first = with_uncertainty(result.eps_real.values[0, 0], result.u_eps_real.values[0, 0])
    for text in (
        NAME,
        "<iframe src=x>",
        "Synthetic data",
        "WR90",
        "30 mm",
        first,
        nrw.diagnose(result)[0].message,
    ):
        assert text in page.text


@pytest.mark.parametrize(("suffix", "start"), [(".svg", b"<?xml"), (".PDF", b"%PDF"), (".png", b"\x89PNG")])
def test_figures_follow_the_suffix(result, tmp_path, suffix, start):
    nrw.report(result, tmp_path / f"figure{suffix}")
    content = (tmp_path / f"figure{suffix}").read_bytes()
    assert content.startswith(start)
    if suffix == ".svg":
        assert b"Synthetic data" in content
        assert b"half-wave resonance" in content
        assert float(ElementTree.fromstring(content).get("width")[:-2]) == pytest.approx(180 / 25.4 * 72)


def test_other_datasets_have_reports_too(tmp_path):
    sweep = nrw.example().isel(frequency=slice(None, None, 10))
    fit = nrw.fit(sweep)
    design = nrw.reflection_loss(fit, thickness=np.linspace(1e-4, 3e-3, 10))
    for data, heading in (
        (sweep, "S-parameters"),
        (fit, "Model parameters"),
        (design, "Reflection loss"),
        (fit.attenuation, "attenuation (dB/cm)"),
        (sweep[["s21"]], "S-parameters"),
        ([fit, fit.eps_real], "ε′"),
    ):
        nrw.report(data, tmp_path / "report.html")
        assert heading in Parsed(tmp_path / "report.html").text


def test_each_sample_is_reported_with_its_own_settings(tmp_path):
    ku = slab("ku", np.linspace(12.4e9, 18e9, 51), fixture="WR62", mu_r=1)
    results = [nrw.extract(slab()), nrw.extract(ku, method="invariant")]
    for data in (results, xr.concat(results, "sample", join="outer")):
        nrw.report(data, tmp_path / "report.html")
        text = Parsed(tmp_path / "report.html").text
        assert "slab (synthetic)|WR90|nrw|" in text
        assert "ku (synthetic)|WR62|invariant|" in text


def test_what_was_assumed_is_said_and_the_loss_tangents_have_bands(tmp_path):
    automatic = nrw.extract(slab(noise=1e-3, seed=0), uncertainty="auto")
    nrw.report(automatic, tmp_path / "report.html")
    text = Parsed(tmp_path / "report.html").text
    assert "thickness automatic" in text
    assert "thickness ± 20 µm" in text
    (curve,) = chart_of(automatic, "loss_tangent").curves
    np.testing.assert_array_equal(curve.spread["tan_delta_mu"], automatic.u_tan_delta_mu[0])


def test_a_result_from_s21_alone_is_reported(tmp_path):
    sweep = slab(eps_r=4 - 0.1j, mu_r=1).drop_vars(["s11", "s12", "s22"])
    nrw.report(nrw.extract(sweep, method="transmission"), tmp_path / "report.html")
    assert "Median tan δε" in Parsed(tmp_path / "report.html").text


def test_a_long_sweep_is_thinned_but_keeps_its_peaks_and_flags():
    long = nrw.extract(
        slab(frequency=np.linspace(8.2e9, 12.4e9, 50_001), noise=1e-4, seed=0), uncertainty=UNCERTAINTY
    )
    long["eps_real"][0, [12_345, 12_346]] = [30, -5]
    long["flags"][0, 33_333] = 16
    chart = chart_of(long, "eps_real")
    (pane,) = figure._figure(chart).axes
    (line,), bars = pane.lines, pane.collections[-1]
    assert line.get_ydata().size < 2100
    assert (line.get_ydata().min(), line.get_ydata().max()) == (-5, 30)
    assert bars.get_segments()[0][:, 0].mean() == pytest.approx(long.frequency.values[33_333] / 1e9)
    content = figure.figure_bytes(chart, ".svg")
    assert b"Thinned" in content
    assert len(content) < 200_000


def test_a_name_takes_an_installed_font_or_warns(tmp_path, monkeypatch):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    font, names = FontBuilder(1000), [".notdef", "sign"]
    font.setupGlyphOrder(names)
    font.setupCharacterMap({ord("样"): "sign"})
    font.setupGlyf(dict.fromkeys(names, pen.glyph()))
    font.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "Signs", "styleName": "Regular", "psName": "Signs"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "signs.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "signs.ttf"), __file__])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))

    with pytest.warns(UserWarning, match="No installed font has the characters 品,") as warned:
        nrw.report(slab("样品"), tmp_path / "figure.svg")
    assert len([warning for warning in warned if warning.category is UserWarning]) == 1
    assert 'href="#Signs-' in (tmp_path / "figure.svg").read_text("utf-8")


def test_a_refusal_leaves_the_old_file(result, tmp_path):
    (tmp_path / "old.svg").write_text("old")
    with pytest.raises(nrw.InputError, match="Unknown kind"):
        nrw.report(result, tmp_path / "old.svg", kind="smith")
    with pytest.raises(nrw.InputError, match=r"\.html, \.svg"):
        nrw.report(result, tmp_path / "report.docx")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.svg", "old")]


def test_a_report_never_replaces_its_input(tmp_path):
    nrw.save(slab(), tmp_path / "slab.s2p")
    (tmp_path / "figure.svg").hardlink_to(tmp_path / "slab.s2p")
    with pytest.raises(nrw.InputError, match="would overwrite the input"):
        nrw.report([nrw.read(tmp_path / "slab.s2p").s21], tmp_path / "figure.svg")
