"""Displaying in Jupyter with no set-up and no internet: the scripts travel in the cell's output."""

from typing import Any

import holoviews as hv
from holoviews.core.io import FileArchive

from nrw._io.files.progress import ipython_shell
from nrw._plots.light_outputs import scripts_left_unsaved

#: The runs of cells whose output has held the scripts, by the id of their request.
_runs: set[str] = set()
#: The cells that those runs belong to.
_cells: set[str] = set()


def load_scripts(*, again_on_rerun: bool = False) -> None:
    """Put Bokeh's and Panel's JavaScript into the running cell's output, unless another cell has it.

    With `again_on_rerun`, the scripts are also put in whenever this cell is run again, in case that other
    cell has been deleted.
    """
    shell = ipython_shell()
    if not hasattr(shell, "kernel"):
        return
    request = shell.kernel.get_parent()
    cell = request.get("metadata", {}).get("cellId")
    run = request.get("header", {}).get("msg_id", "")
    # Running a cell again clears its output, and with it the copy that a reloaded page would use.
    was_cleared = cell in _cells and run not in _runs
    needed = not _runs or was_cleared
    if needed or again_on_rerun:
        _runs.add(run)
        if cell:
            _cells.add(cell)
    if not needed:
        return

    import panel as pn
    from panel.io.notebook import load_notebook

    pn.config.inline = True  # type: ignore[misc]
    with scripts_left_unsaved(cell):
        if type(hv.archive) is not FileArchive:
            # HoloViews' extension, which replaces that archive, is loaded. Panel's would now take the
            # scripts for present, though they may be on a CDN.
            load_notebook(inline=True)
        else:
            # Its browser-information widget would fetch stylesheets from a CDN.
            with pn.config.set(browser_info=False):
                pn.extension()


def show_plots_offline() -> None:
    """Have HoloViews objects display themselves, unless the user has loaded HoloViews' own extension."""
    # The extension's hook is for a narrower class, and so comes first.
    hv.Store.set_display_hook("html+js", object, _display)


def _display(plot: Any) -> Any:
    import panel as pn

    shell = ipython_shell()
    if shell is None:
        return None
    load_scripts()
    return shell.display_formatter.format(pn.pane.HoloViews(plot))
