"""The served dashboard in real Chromium. The fixtures fail a test on any console error or stray request."""

import base64
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import nrw
from nrw._extract.extract import extract_quietly
from nrw._io.store import to_bytes
from tests.app.browser import PLOTS, running, touchstone
from tests.app.test_tables import SHEET

FR4, AIR = "FR4_d1_82_d2_81_delta_2", "AIR_d1_0_d2_0_delta_165"
OWN_APP = """
import nrw, panel as pn
explorer = nrw.explore()
explorer.d1 = "10.1 mm"
title = f"d1 was {explorer.result.d1.item()}"
main = [explorer.plots, explorer.findings]
pn.template.BootstrapTemplate(title=title, sidebar=[explorer.controls], main=main).servable()
"""


def example(**keywords):
    return extract_quietly(nrw.example(), **keywords)


def test_curves_follow_a_slider_before_it_is_released(visitor):
    visitor.drag(1, 30, release=False)
    assert visitor.until(lambda: visitor.slider(1) != "10.000 mm")
    visitor.sees_curve(lambda: example(d1=visitor.slider(1)).mu_real, pane=2)
    visitor.page.mouse.up()


def test_undo_takes_back_a_whole_drag(visitor):
    for _ in range(2):
        visitor.drag(0, 20, release=False)
        visitor.sees_curve(lambda: example(thickness=visitor.slider(0)).eps_real)
    visitor.page.mouse.up()
    visitor.press("Undo")
    visitor.sees_curve(example().eps_real)
    expect(visitor.button("Undo")).to_be_disabled()


def test_arrow_keys_move_by_micrometres(visitor):
    visitor.page.get_by_role("slider").first.press("ArrowRight")
    expect(visitor.field("Thickness δ")).to_have_value("1.551")
    visitor.field("Thickness δ").press("Shift+ArrowUp")
    visitor.sees_curve(example(thickness="1.561 mm").eps_real)


@pytest.mark.parametrize("lengths", [("82", "3"), ("0.0004", "40")])
def test_a_length_far_outside_its_sliders_window_stays_as_typed(visitor, lengths):
    for millimetres in lengths:
        visitor.type("Thickness δ", millimetres)
        visitor.type("d1", millimetres)
        visitor.type("d2", millimetres)
        typed = example(**dict.fromkeys(("thickness", "d1", "d2"), f"{millimetres} mm")).eps_real
        visitor.sees_curve(typed)
        # What the browser sent back meanwhile is dealt with before this.
        visitor.press("tan δ")
        visitor.press("ε and μ")
        visitor.sees_curve(typed)


def test_a_zoom_outlives_a_change_until_it_is_reset(visitor):
    whole = visitor.ranges()
    box = visitor.app.locator(".pane .bk-Canvas").first.bounding_box()
    visitor.page.mouse.move(box["x"] + 150, box["y"] + 50)
    visitor.page.mouse.down()
    visitor.page.mouse.move(box["x"] + 350, box["y"] + 150, steps=4)
    visitor.page.mouse.up()
    visitor.page.wait_for_function(f"() => {PLOTS}[3].x_range.start > {whole[0]} + 0.1")
    zoomed = visitor.ranges()
    visitor.type("Thickness δ", "1.85")
    visitor.sees_curve(example(thickness="1.85 mm").eps_real)
    assert visitor.ranges() == zoomed
    visitor.press("Reset zoom")
    visitor.page.wait_for_function(f"() => {PLOTS}[0].x_range.start === {whole[0]}")
    assert visitor.ranges()[2] < visitor.curve().min() < visitor.curve().max() < visitor.ranges()[3]


def test_a_refused_value_is_explained_and_taken_back(visitor):
    visitor.type("Thickness δ", "2 parsecs")
    expect(visitor.app.get_by_role("alert")).to_contain_text("unknown unit")
    expect(visitor.field("Thickness δ")).to_have_value("1.550")


def test_a_dropped_file_opens_and_its_name_stays_text(visitor):
    name = "<img src=x onerror=alert(1)> $$x @y"
    visitor.app.locator(".stage").evaluate(
        """(plots, [name, content]) => {
            const dataTransfer = new DataTransfer()
            dataTransfer.items.add(new File([atob(content)], name))
            plots.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, composed: true}))
        }""",
        [f"{name}.s2p", base64.b64encode(b"! <img src=x>\n" + touchstone("")["buffer"]).decode()],
    )
    expect(visitor.app.locator(".legend").get_by_text(name)).to_be_visible()
    visitor.app.locator(".pane .bk-Canvas").first.hover(force=True)
    expect(visitor.page.locator("tr", has_text=name[:32])).to_contain_text("3.0000 ± ")
    assert visitor.page.locator("img").count() == 0


def test_files_arrive_in_pieces_up_to_the_limit(visitor):
    long = touchstone("long.s2p", 6.0 - 0.1j, points=15_001)
    assert len(long["buffer"]) > 2**21
    visitor.upload({"name": "huge.s2p", "mimeType": "text/plain", "buffer": b"0" * 5_000_001}, long)
    visitor.sees("long (synthetic)")
    expect(visitor.app.get_by_role("alert")).to_contain_text("limit for uploads is 5 MB")
    np.testing.assert_allclose(visitor.curve(), np.full(15_001, 6.0), rtol=1e-6)


def test_real_files_are_calibrated_and_exported(visitor, measurements):
    visitor.upload(measurements / f"{FR4}.S2P", measurements / f"{AIR}.S2P")
    visitor.sees(AIR)
    for label, text in (("Thickness δ", "2"), ("d1", "82"), ("d2", "81")):
        visitor.type(label, text)
    expect(visitor.app.locator(".reasons").get_by_text("forward and reverse disagree")).to_be_visible()
    visitor.app.locator(".sample input").nth(1).click()
    visitor.press("Calibrate")
    visitor.choose("Method", "Invariant")
    holder = nrw.calibrate(nrw.read(measurements / f"{AIR}.S2P"), fixture="WR90", length="165 mm")
    keywords = {"thickness": "2 mm", "d1": "82 mm", "d2": "81 mm", "method": "invariant"}
    visitor.sees_curve(
        extract_quietly(nrw.read(measurements / f"{FR4}.S2P"), fixture=holder, **keywords).eps_real
    )
    assert np.median(visitor.curve(2)) == pytest.approx(0.96, abs=0.01)


def test_an_export_is_what_save_writes(visitor):
    assert visitor.export("CSV") == ("mf190-nrw.csv", to_bytes(example(), ".csv"))


def test_the_python_is_shown(visitor):
    visitor.press("Export")
    visitor.press("Python")
    expect(visitor.field("Python code")).to_have_value(re.compile(r"nrw\.extract"))
    visitor.press("Close")


def test_a_typed_layer_joins_the_sketch(visitor):
    visitor.press("Layers and short")
    visitor.type("Layers after", "1.6:4.4-0.09j")
    visitor.sees_curve(example(after=nrw.Layer("1.6 mm", 4.4 - 0.09j)).eps_real)
    expect(visitor.app.locator("rect.layer")).to_be_visible()


def test_a_dropped_table_gives_the_three_panels_of_a_paper(visitor):
    visitor.upload({"name": "ferrite.csv", "mimeType": "text/csv", "buffer": SHEET.encode()})
    visitor.sees("This is a table")
    visitor.press("Absorber")
    visitor.choose("Figure", "Loss, λ/4, match")
    visitor.sees("|Zin/Z0|")
    assert len({pane.bounding_box()["y"] for pane in visitor.app.locator(".pane").all()}) == 3


def test_only_the_latest_request_counts(visitor):
    visitor.press("Fit")
    visitor.press("tan δ")
    visitor.sees("tan δμ")
    expect(visitor.app.get_by_text("Working…")).to_be_hidden()
    expect(visitor.app.get_by_text("Fitted, with")).to_be_hidden()


def test_work_outlives_a_broken_connection_and_is_kept_from_others(arrive, url):
    visitor = arrive()
    visitor.page.add_init_script(
        "WebSocket = class extends WebSocket { constructor(...a) { super(...a); window.socket = this } }"
    )
    visitor.visit(url).upload(touchstone("mine.s2p"))
    visitor.sees("mine (synthetic)")
    visitor.page.evaluate("() => socket.close(4000)")
    visitor.sees("The connection is lost")
    visitor.page.reload()
    visitor.sees("mine (synthetic)")
    arrive().visit(url).sees_curve(example().eps_real)


def test_controls_and_plots_show_without_scrolling(visitor):
    visitor.upload(*(touchstone(f"sample {n}.s2p", 2 + n) for n in range(10)))
    visitor.sees("10 samples")
    panes, sliders = visitor.app.locator(".pane").all(), visitor.page.get_by_role("slider").all()
    assert (len(panes), len(sliders)) == (4, 3)
    for element in (*panes, *sliders):
        expect(element).to_be_in_viewport(ratio=0.99)


def test_the_parts_work_in_a_template_under_panel_serve(arrive, tmp_path):
    (tmp_path / "own.py").write_text(OWN_APP)
    with running(
        ["-m", "panel", "serve", "own.py", "--port", "0", "--address", "127.0.0.1"], cwd=tmp_path
    ) as url:
        visitor = arrive()
        visitor.page.goto(url.replace("127.0.0.1", "localhost"))
        visitor.ready().drag(0, 30)
        assert visitor.until(lambda: visitor.slider(0) != "1.550 mm")
        visitor.sees_curve(lambda: example(d1="10.1 mm", thickness=visitor.slider(0)).eps_real)
        expect(visitor.page).to_have_title("d1 was 0.0101")
