"""Displaying in Jupyter with no set-up and no internet: the scripts travel in the cell's output."""

import sys
from typing import Any

_carriers: set[str] = set()


def load_scripts(*, always: bool = False) -> None:
    """Put Bokeh's and Panel's JavaScript into the running cell's output, unless another cell has it."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return
    # Running a cell again clears its output, and with it the copy that a reloaded page would use.
    request = shell.kernel.get_parent()  # type: ignore[union-attr]
    cell, run = request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id")
    if run in _carriers or (_carriers and not always and cell not in _carriers):
        return
    _carriers.update(filter(None, (cell, run, "loaded")))

    import panel as pn
    from panel.io.notebook import load_notebook

    pn.config.inline = True
    if pn.extension._loaded or getattr(sys.modules.get("holoviews"), "extension", pn.extension)._loaded:
        load_notebook(inline=True)
    else:
        # Its browser-information widget would fetch stylesheets from a CDN.
        with pn.config.set(browser_info=False):
            pn.extension()


def show_plots_offline() -> None:
    """Have HoloViews objects display themselves, unless the user has loaded HoloViews' own extension."""
    import holoviews as hv

    if not any(hv.Store._display_hooks.values()):
        hv.Store.set_display_hook("html+js", hv.core.Dimensioned, _display)


def _display(plot: Any) -> Any:
    import panel as pn

    load_scripts()
    return pn.pane.HoloViews(plot)._repr_mimebundle_()
