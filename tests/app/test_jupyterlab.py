"""The same dashboard in a real JupyterLab, from a notebook that does nothing to set it up."""

import json
import os

import nbformat
import pytest
from playwright.sync_api import expect

import nrw
from nrw._extract.extract import extract_quietly
from tests.app.browser import Visitor, running, touchstone

CELLS = (
    "import nrw\nexplorer = nrw.explore()\nexplorer",
    'print("shown", explorer.result.eps_real.values[0, 7])',
    'explorer.d1 = "10.25 mm"\nprint("at once", explorer.result.mu_loss.values[0, 7])',
    "import panel as pn\n"
    'text = pn.bind(lambda result: f"{result.thickness.item()} m thick", explorer.param.result)\n'
    'pn.Column(explorer.widgets["thickness"], text, explorer.plots)',
    "seen = []\nexplorer.param.watch(seen.append, 'd2')\n"
    "for microns in range(15_101, 15_106):\n    explorer.d2 = f'{microns} um'",
    "print(len(seen), 'changes')",
)


def lab(folder, cells):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(notebook, folder / "try.ipynb")
    settings = folder / "settings" / "@jupyterlab"
    (settings / "apputils-extension").mkdir(parents=True)
    quiet = json.dumps({"fetchNews": "false", "checkForUpdates": False})
    (settings / "apputils-extension" / "notification.jupyterlab-settings").write_text(quiet)
    homes = (
        "JUPYTER_CONFIG_DIR",
        "JUPYTER_DATA_DIR",
        "JUPYTER_RUNTIME_DIR",
        "JUPYTERLAB_WORKSPACES_DIR",
        "IPYTHONDIR",
    )
    env = (
        os.environ
        | {name: str(folder / name) for name in homes}
        | {"JUPYTERLAB_SETTINGS_DIR": str(settings.parent)}
    )
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", "--expose-app-in-browser"]
    return running(["-m", "jupyterlab", *options, "--LabApp.extension_manager=readonly"], cwd=folder, env=env)


def open_notebook(visitor, url):
    visitor.page.goto(url.replace("/lab?", "/lab/tree/try.ipynb?"))
    visitor.page.wait_for_function(
        """() => {
            const kernel = window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel
            return kernel?.connectionStatus === "connected" && kernel.status === "idle"
        }"""
    )


def run_cell(visitor, index):
    visitor.page.evaluate(
        """async (index) => {
            jupyterapp.shell.currentWidget.content.activeCellIndex = index
            await jupyterapp.commands.execute("notebook:run-cell")
        }""",
        index,
    )
    return visitor.page.locator(".jp-CodeCell").nth(index).locator(".jp-OutputArea")


@pytest.fixture(scope="module")
def url(browser, tmp_path_factory):
    with lab(tmp_path_factory.mktemp("lab"), CELLS) as address:
        yield address


@pytest.fixture(scope="module")
def regular(browser, url):
    """A visitor at 1280 by 720 who has run the first cell."""
    visitor = Visitor(browser)
    open_notebook(visitor, url)
    run_cell(visitor, 0)
    yield visitor.ready()
    visitor.context.close()


def test_every_plot_fits_the_window(visitor):
    visitor.app.evaluate("(app) => app.scrollIntoView()")
    panes = visitor.app.locator(".pane").all()
    assert len(panes) == 4
    for part in (*panes, visitor.app.locator(".findings")):
        expect(part).to_be_in_viewport(ratio=0.99)


def test_python_follows_the_slider(visitor):
    visitor.drag(0, 40)
    assert visitor.until(lambda: visitor.slider(0) > "1.600 mm")
    visitor.sees_curve(lambda: nrw.extract(nrw.example(), thickness=visitor.slider(0)).eps_real)
    expected = nrw.extract(nrw.example(), thickness=visitor.slider(0))
    expect(run_cell(visitor, 1)).to_contain_text(f"shown {expected.eps_real.values[0, 7]}")


def test_the_page_follows_python_and_the_next_line_has_the_result(visitor):
    moved = extract_quietly(nrw.example(), d1="10.25 mm")
    expect(run_cell(visitor, 2)).to_contain_text(f"at once {moved.mu_loss.values[0, 7]}")
    expect(visitor.field("d1")).to_have_value("10.250")
    visitor.sees_curve(moved.mu_loss, pane=3)


def test_changes_from_python_do_not_come_back_as_the_users(visitor):
    run_cell(visitor, 4)
    expect(visitor.field("d2")).to_have_value("15.105")
    visitor.type("d1", "10.1")
    visitor.sees_curve(extract_quietly(nrw.example(), d1="10.1 mm", d2="15.105 mm").eps_real)
    expect(run_cell(visitor, 5)).to_have_text("5 changes")


def test_digits_go_to_the_field_and_not_to_jupyterlab(visitor):
    visitor.field("d2").select_text()
    visitor.page.keyboard.type("15.1\n")
    expect(visitor.field("d2")).to_have_value("15.100")


def test_a_large_file_arrives_and_an_export_leaves(visitor):
    visitor.upload(touchstone("long.s2p", points=20_001))
    visitor.sees("long (synthetic)")
    assert visitor.export("NetCDF")[0] == "long-nrw.nc"


def test_plots_that_are_added_later_need_no_internet(visitor):
    visitor.press("Absorber")
    visitor.sees("Least reflection loss")
    assert visitor.strays == []


def test_the_parts_work_in_a_layout_of_ones_own(visitor):
    output = run_cell(visitor, 3)
    expect(output.get_by_text("0.00155 m thick")).to_be_visible()
    output.get_by_role("slider").press("ArrowRight")
    expect(output.get_by_text("0.001551 m thick")).to_be_visible()
    visitor.sees_curve(nrw.extract(nrw.example(), thickness="1.551 mm").eps_real)
    visitor.page.evaluate("() => jupyterapp.commands.execute('notebook:clear-cell-output')")


def test_a_reopened_notebook_catches_up_or_says_that_it_has_not(visitor, url):
    visitor.type("d2", "15.2")
    expect(visitor.field("d2")).to_have_value("15.200")
    visitor.press("Pin")
    expect(visitor.button("Unpin")).to_be_visible()
    visitor.page.evaluate("() => jupyterapp.commands.execute('docmanager:save')")
    open_notebook(visitor, url)
    # Panel's JupyterLab extension gives up on a kernel that is slow to connect.
    expect(visitor.button("Unpin").or_(visitor.app.get_by_text("Saved view")).first).to_be_visible()
    if visitor.button("Unpin").count():
        expect(visitor.field("d2")).to_have_value("15.200")
        visitor.sees_curve(extract_quietly(nrw.example(), d2="15.2 mm").eps_real)
