"""`nrw lab`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from nrw import _lab


def lab(
    folder: Path | None = None,
    /,
    *,
    port: int | None = None,
    browser: Annotated[bool, Parameter(negative="--no-browser")] = True,
) -> int:
    """Run the command, and return JupyterLab's exit status.

    Parameters
    ----------
    folder
        Where the copy goes. Notebooks already there are left as they are. Default: nrw-notebooks.
    port
        Default: a free port from 8888 up.
    browser
        Open a browser tab (the default), or do not.
    """
    return _lab.launch(folder, port=port, browser=browser)
