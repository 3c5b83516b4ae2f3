"""Displaying in Jupyter with no set-up and no internet: the scripts travel in the cell's output."""

import sys
from typing import Any

_runs: set[str] = set()
_cells: set[str] = set()


def load_scripts(*, again_on_rerun: bool = False) -> None:
    """Put Bokeh's and Panel's JavaScript into the running cell's output, unless another cell has it.

    With `again_on_rerun`, running this cell once more brings them back after that other cell is gone.
    """
    shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if not hasattr(shell, "kernel"):
        return
    request = shell.kernel.get_parent()
    cell, run = request.get("metadata", {}).get("cellId"), request.get("header", {}).get("msg_id", "")
    # Running a cell again clears its output, and with it the copy that a reloaded page would use.
    needed = not _runs or (cell in _cells and run not in _runs)
    if cell and (needed or again_on_rerun):
        _cells.add(cell)
    if needed or again_on_rerun:
        _runs.add(run)
    if not needed:
        return

    import panel as pn
    from panel.io.notebook import load_notebook

    pn.config.inline = True  # type: ignore[misc]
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
