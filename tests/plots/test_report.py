import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import nrw

pytestmark = pytest.mark.filterwarnings("ignore::nrw.QualityWarning")

NAME = r"_<script>alert(1)</script> $\bad{$ -- 試料"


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
    band = np.linspace(8.2e9, 12.4e9, 101)
    sweep = nrw.simulate(
        band, eps_r=2.05 - 1e-3j, fixture="WR90", thickness="30 mm", noise=1e-3, seed=0, name=NAME
    )
    sweep.attrs["comments"] = "<iframe src=x>"
    return nrw.extract(sweep, uncertainty=nrw.Uncertainty(thickness="10 µm"))


def test_the_html_report_stands_alone_and_tells_all(result, tmp_path):
    nrw.report(result, tmp_path / "report.html", reference={"eps_real": 2.05})
    page = Parsed(tmp_path / "report.html")
    assert not page.tags & {"script", "iframe"}
    assert all(link.startswith("data:") for link in page.links)
    figures = [link.partition(",")[2] for link in page.links if "svg" in link]
    assert len(figures) == 4
    assert all(ElementTree.fromstring(base64.b64decode(svg)).tag.endswith("svg") for svg in figures)
    first = f"{result.eps_real.values[0, 0]:#.4g} ± {result.u_eps_real.values[0, 0]:.2g}"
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
        assert float(ElementTree.fromstring(content).get("width")[:-2]) == pytest.approx(180 / 25.4 * 72)


def test_other_datasets_have_reports_too(tmp_path):
    sweep = nrw.example().isel(frequency=slice(None, None, 10))
    fit = nrw.fit(sweep)
    design = nrw.reflection_loss(fit, thickness=np.linspace(1e-4, 3e-3, 10))
    for data, heading in ((sweep, "S-parameters"), (fit, "Model parameters"), (design, "Reflection loss")):
        nrw.report(data, tmp_path / "report.html")
        assert heading in Parsed(tmp_path / "report.html").text


def test_a_refusal_leaves_the_old_file(result, tmp_path):
    (tmp_path / "old.svg").write_text("old")
    with pytest.raises(nrw.InputError, match="Unknown kind"):
        nrw.report(result, tmp_path / "old.svg", kind="smith")
    with pytest.raises(nrw.InputError, match=r"\.html, \.svg"):
        nrw.report(result, tmp_path / "report.docx")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.svg", "old")]
