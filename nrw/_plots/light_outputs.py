"""Keeping megabytes of scripts and repeated style sheets out of a saved notebook."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

#: An output of more characters than this is the libraries themselves.
_LIBRARY_CHARACTERS = 1_000_000
#: The MIME type under which an output holds a script.
_SCRIPT = "application/javascript"
#: The line of Panel's output that holds the models.
_MODELS = re.compile(r"var docs_json = (\{.*\});$", re.MULTILINE)
#: A string in that line's JSON.
_STRING = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"')
#: In characters. Every style sheet is longer than this, and no key of a model is.
_STYLE_SHEET_CHARACTERS = 200
#: Loads the libraries from the Jupyter server, or else from their CDN. Its requests to the server block,
#: because a plot gives up on libraries that are late.
_LOADER = """((served, published) => {
  if (window.nrwHasScripts) return
  window.nrwHasScripts = true
  const add = (fields) => document.head.append(Object.assign(document.createElement("script"), fields))
  try {
    const {baseUrl} = JSON.parse(document.getElementById("jupyter-config-data").textContent)
    served.map((path) => {
      const request = new XMLHttpRequest()
      request.open("GET", `${baseUrl}panel-preview/${path}`, false)
      request.send()
      if (request.status !== 200) throw new Error(path)
      return request.responseText
    }).forEach((text) => add({text}))
  } catch {
    published.forEach((src) => add({src, async: false}))
  }
})"""


@contextmanager
def scripts_left_unsaved(cell: str | None) -> Iterator[None]:
    """Have the page run the libraries that are displayed inside, then put a short loader in their place.

    When the saved notebook is opened, the loader takes them from Panel's extension of the Jupyter server,
    or from their CDN where there is none. Other front ends than JupyterLab's keep the whole scripts.
    """
    if "JPY_SESSION_NAME" not in os.environ or not cell or cell.startswith("vscode"):
        yield
        return

    from IPython.display import display
    from IPython.utils.capture import capture_output

    with capture_output(stdout=False, stderr=False) as captured:
        yield
    for output in captured.outputs:
        script = output.data.get(_SCRIPT, "")
        if len(script) > _LIBRARY_CHARACTERS:
            shown = display({_SCRIPT: f"window.nrwHasScripts = true;\n{script}"}, raw=True, display_id=True)
            shown.update({_SCRIPT: f"{_LOADER}({_addresses('server')}, {_addresses('cdn')})"}, raw=True)
        else:
            output.display()


def _addresses(mode: Literal["server", "cdn"]) -> str:
    """The libraries' addresses on the server or on the CDN, as a list in JavaScript."""
    from panel.io.resources import Resources, bundle_resources, set_resource_mode

    with set_resource_mode(mode):
        resources = Resources(mode=mode, root_url="/") if mode == "server" else Resources(mode=mode)
        files = bundle_resources(None, resources, enable_mathjax=False).js_files
    return json.dumps([str(file).lstrip("/") for file in files])


def without_repeats(html: str) -> str:
    """Panel's output with each long text once. It holds a copy of every style sheet for every component."""

    def shared(models: re.Match[str]) -> str:
        counts = Counter(text for text in _STRING.findall(models[1]) if len(text) > _STYLE_SHEET_CHARACTERS)
        texts = [text for text, count in counts.items() if count > 1]
        names = {text: f"texts[{place}]" for place, text in enumerate(texts)}
        rest = _STRING.sub(lambda text: names.get(text[0], text[0]), models[1])
        return f"var texts = [{', '.join(texts)}], docs_json = {rest};"

    return _MODELS.sub(shared, html)
