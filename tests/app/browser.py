"""Servers on loopback, and the dashboard driven as its user drives it. The benchmark uses these too."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

PATIENCE_S = 120
expect.set_options(timeout=PATIENCE_S * 1000)

# The figures of the last dashboard on the page.
PLOTS = "Bokeh.documents.flatMap((d) => [...d.all_models]).findLast((m) => m.data?.plots).data.plots"


def launch(playwright):
    """The system's Chromium, else Playwright's; None where there is neither."""
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    path = next(found, None)
    if path is None and not Path(playwright.chromium.executable_path).exists():
        return None
    return playwright.chromium.launch(executable_path=path)


@contextlib.contextmanager
def running(arguments, *, cwd=None, env=None):
    """Run Python with these arguments, and yield the first loopback address that it prints."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log"
        with log.open("w") as file:
            process = subprocess.Popen(
                [sys.executable, *arguments], cwd=cwd, env=env, stdout=file, stderr=file
            )
        try:
            deadline = time.monotonic() + PATIENCE_S
            while not (
                url := re.search(r"http://(?:localhost|127\.0\.0\.1):[1-9]\d*\S*(?=\s)", log.read_text())
            ):
                assert process.poll() is None, log.read_text()
                assert time.monotonic() < deadline, log.read_text()
                time.sleep(0.1)
            yield url[0]
            assert "Traceback" not in log.read_text(), log.read_text()
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def serving(*files, **options):
    """`nrw serve` on a free port."""
    call = f"serve({[str(file) for file in files]!r}, port=0, show=False, **{options!r})"
    return running(["-c", f"from nrw._app import serve; {call}"])


class Visitor:
    """One browser profile. It notes console errors, and notes and blocks requests that leave loopback."""

    def __init__(self, browser, size=(1366, 768)):
        self.context = browser.new_context(viewport={"width": size[0], "height": size[1]})
        self.context.set_default_timeout(PATIENCE_S * 1000)
        self.errors, self.strays = [], []
        self.context.route(_leaves_loopback, self._block)
        self.page = self.context.new_page()
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        self.app = self.page.locator(".app").last

    def _block(self, route):
        self.strays.append(route.request.url)
        route.abort()

    def visit(self, url):
        self.page.goto(url)
        return self.settle()

    def settle(self):
        """Wait until Python has answered all that was asked."""
        expect(self.app).to_have_attribute("aria-busy", "false")
        return self

    def field(self, label):
        return self.app.get_by_label(label, exact=True)

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")
        self.settle()

    def choose(self, label, value):
        self.field(label).select_option(value)
        self.settle()

    def press(self, name, role="button"):
        self.app.get_by_role(role, name=name, exact=True).first.click()
        self.settle()

    def drag(self, label, to, *, release=True):
        """Drag a slider's thumb to that fraction of its track, and return the value that it shows."""
        slider = self.field(f"{label} slider")
        slider.scroll_into_view_if_needed()
        box = slider.bounding_box()
        at = slider.evaluate("(s) => (s.value - s.min) / (s.max - s.min)")
        left, width, y = box["x"] + 8, box["width"] - 16, box["y"] + box["height"] / 2
        self.page.mouse.move(left + at * width, y)
        self.page.mouse.down()
        self.page.mouse.move(left + to * width, y, steps=12)
        if release:
            self.page.mouse.up()
        self.settle()
        return slider.input_value()

    def upload(self, *files, label="Measurement files"):
        self.field(label).set_input_files(files)
        self.settle()

    def export(self, item):
        """The name and the content of the file that this item of the Export menu gives."""
        self.press("Export")
        with self.page.expect_download() as arrival:
            self.app.get_by_role("button", name=item).click()
        return arrival.value.suggested_filename, Path(arrival.value.path()).read_bytes()

    def python(self):
        self.press("Export")
        self.app.get_by_role("button", name="Python").click()
        expect(self.field("Python code")).to_be_visible()
        code = self.field("Python code").input_value()
        self.press("Close")
        return code

    def curves(self):
        """The columns of each curve that is drawn, by its label."""
        found = self.page.evaluate(
            f"""() => Object.fromEntries({PLOTS}.flatMap((plot) => plot.renderers)
                .filter((model) => model.tags[0] === "curve")
                .map((model) => model.data_source)
                .map((s) => [s.name, Object.entries(s.data).map(([k, v]) => [k, [...v]])]))"""
        )
        return {name: {key: np.array(values, float) for key, values in data} for name, data in found.items()}

    def ranges(self):
        """The start and end of the frequency axis, and of the first pane's vertical axis."""
        return self.page.evaluate(
            f"""() => {{
                const [plot] = {PLOTS}
                return [plot.x_range.start, plot.x_range.end, plot.y_range.start, plot.y_range.end]
            }}"""
        )

    def paint(self):
        self.page.evaluate("() => new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r)))")


def _leaves_loopback(url):
    parts = urlsplit(url)
    return parts.scheme not in ("data", "blob", "file") and parts.hostname not in ("localhost", "127.0.0.1")
