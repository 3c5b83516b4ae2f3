"""Run the notebooks from clean kernels and write them as HTML pages that need no internet."""

import argparse
import base64
import html
import io
import os
import re
import tempfile
import time
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from traitlets.config import Config

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
STYLE = "main {max-width: 1100px; margin: auto} .jp-OutputArea-output pre {word-break: normal !important}"


class ThisPython(AsyncKernelManager):
    """Ignores installed kernel specifications, which leaves the running interpreter."""

    def __init__(self, **options):
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)


def execute(notebook):
    """Run `notebook` in place, in a new kernel and an empty folder. A failing cell raises."""
    with tempfile.TemporaryDirectory() as folder:
        # Socket files keep the kernel off the network, where the system has them.
        channels = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}
        config = Config({"KernelManager": channels})
        client = NotebookClient(notebook, kernel_manager_class=ThisPython, config=config, timeout=60)
        return client.execute(cwd=folder)


def title_of(notebook):
    return notebook.cells[0].source.splitlines()[0].removeprefix("# ")


def to_html(notebook):
    """One self-contained page. Displayed equations become drawings, since MathJax would be fetched."""
    from nbconvert import HTMLExporter

    scripts = set()
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = cell.source.replace(".ipynb)", ".html)")
            cell.source = re.sub(r"\$\$(.+?)\$\$", _draw_equation, cell.source, flags=re.DOTALL)
        elif cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if _is_needed(output, scripts)]
    notebook.metadata.title = title_of(notebook)
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    page, _ = exporter.from_notebook_node(notebook)
    page = re.sub(r'<script src="https?://[^"]*">\s*</script>', "", page)
    return page.replace("</head>", f"<style>{STYLE}</style></head>", 1)


def _is_needed(output, scripts):
    """Drop Panel's empty outputs, and each copy of its scripts after the first: a page needs only one."""
    script = output.get("data", {}).get("application/javascript")
    if script is None:
        return output.get("data") != {}
    repeated = script in scripts
    scripts.add(script)
    return not repeated


def _draw_equation(match):
    import matplotlib
    from matplotlib.mathtext import math_to_image

    tex, drawing = " ".join(match[1].split()), io.BytesIO()
    with matplotlib.rc_context({"mathtext.fontset": "cm", "font.size": 13}):
        math_to_image(f"${tex}$".replace(r"\frac", r"\dfrac"), drawing, format="svg")
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    return f'<p style="text-align: center"><img alt="{html.escape(tex)}" src="{source}"></p>'


def figures_of(notebook):
    """The PNG of each cell whose metadata names a figure."""
    return {
        cell.metadata.figure: base64.b64decode(output.data["image/png"])
        for cell in notebook.cells
        if "figure" in cell.metadata
        for output in cell.outputs
        if "image/png" in output.get("data", {})
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS, help="default: all")
    parser.add_argument("--output", type=Path, default=ROOT / "site", help="default: site/")
    parser.add_argument("--figures", action="store_true", help="also redraw the figures in docs/images")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    for path in options.notebooks:
        start = time.perf_counter()
        notebook = execute(nbformat.read(path, as_version=4))
        print(f"{path.name} ran in {time.perf_counter() - start:.0f} s", flush=True)
        if options.figures:
            for name, png in figures_of(notebook).items():
                (ROOT / "docs" / "images" / f"{name}.png").write_bytes(png)
        (options.output / f"{path.stem}.html").write_text(to_html(notebook), encoding="utf-8")

    pages = [path for path in NOTEBOOKS if (options.output / f"{path.stem}.html").exists()]
    links = "".join(
        f'<li><a href="{path.stem}.html">{html.escape(title_of(nbformat.read(path, 4)))}</a></li>'
        for path in pages
    )
    index = options.output / "index.html"
    index.write_text(
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>nrw notebooks</title>'
        '<body style="font: 1.1rem/1.8 sans-serif; max-width: 40rem; margin: 3rem auto">'
        f"<h1>nrw notebooks</h1><ol>{links}</ol></body></html>",
        encoding="utf-8",
    )
    print(f"Open {index}")


if __name__ == "__main__":
    main()
