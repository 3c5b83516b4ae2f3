"""`nrw serve` and `nrw lab`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from nrw._cli.options import Geometry, Method, keywords

Browser = Annotated[bool, Parameter(negative="--no-browser")]


def serve(
    *files: str,
    port: int = 5006,
    browser: Browser = True,
    address: str = "127.0.0.1",
    allow_origin: Annotated[tuple[str, ...], Parameter(metavar="HOST[:PORT]")] = (),
    max_upload_mb: float = 100,
    basic_auth: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    geometry: Geometry | None = None,
    method: Method | None = None,
) -> None:
    """Serve the dashboard until Ctrl-C.

    Parameters
    ----------
    files
        Measurements, folders or a saved .nc file to start with. Default: the synthetic MF190 example.
    port
        Default 5006; 0 takes any free port.
    browser
        Open a browser tab (the default), or do not.
    address
        The address to listen on. The default, 127.0.0.1, serves this computer only.
    allow_origin
        A name by which other computers reach the server. Repeat it for several.
    max_upload_mb
        Refuse uploads larger than this many megabytes. Default 100.
    basic_auth
        Ask for a password, from a JSON file of the form {"user": "password"}.
    """
    settings = keywords(geometry, method)
    from nrw import _app

    _app.serve(
        files,
        port=port,
        address=address,
        show=browser,
        allow_origins=allow_origin,
        max_upload_mb=max_upload_mb,
        basic_auth=basic_auth,
        **settings,
    )


def lab(folder: Path | None = None, /, *, port: int | None = None, browser: Browser = True) -> int:
    """Open JupyterLab on a writable copy of the notebooks.

    Parameters
    ----------
    folder
        Where the copy goes. Notebooks already there are left as they are. Default: nrw-notebooks.
    port
        Default: a free port from 8888 up.
    browser
        Open a browser tab (the default), or do not.
    """
    from nrw._lab import launch

    return launch(folder, port=port, browser=browser)
