"""`nrw serve`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from nrw._cli.flags.settings import AnalysisFlags, SetupFlags


def serve(
    *files: str,
    port: int = 5006,
    browser: Annotated[bool, Parameter(negative="--no-browser")] = True,
    address: str = "127.0.0.1",
    allow_origin: Annotated[tuple[str, ...], Parameter(metavar="HOST[:PORT]")] = (),
    max_upload_mb: float = 100,
    basic_auth: Annotated[Path | None, Parameter(metavar="FILE")] = None,
    setup: SetupFlags | None = None,
    analysis: AnalysisFlags | None = None,
) -> None:
    """Run the command.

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
    settings = (setup or SetupFlags()).keywords() | (analysis or AnalysisFlags()).keywords()
    # Panel takes seconds to import, which neither the help nor a mistyped flag should wait for.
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
