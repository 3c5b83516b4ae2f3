"""`nrw serve`: the dashboard on its own, with separate work for each visitor."""

import errno
import inspect
import ipaddress
import json
import math
import os
import secrets
import socket
import sys
from collections.abc import Iterable, Sequence
from importlib.resources import as_file
from importlib.resources import files as package_files
from pathlib import Path
from typing import Any

from panel.io.server import get_server

from nrw._app.browser import MAX_UPLOAD_MB
from nrw._app.explorer import explore, served_page
from nrw._app.opening import first_state
from nrw._app.sources import from_files
from nrw._app.state_cache import StateCache
from nrw._errors import InputError

#: The keywords of `extract`, which `serve` takes as `explore` does.
_KEYWORDS = set(inspect.signature(explore).parameters) - {"sweep", "reference"}


def serve(
    files: Iterable[str | os.PathLike[str]] = (),
    *,
    port: int = 5006,
    address: str = "127.0.0.1",
    show: bool = True,
    allow_origins: Sequence[str] = (),
    max_upload_mb: float = MAX_UPLOAD_MB,
    basic_auth: str | os.PathLike[str] | None = None,
    **options: Any,
) -> None:
    """Serve the dashboard until interrupted.

    Parameters
    ----------
    files, **options
        What every visitor starts from, and keywords of `extract` for it. By default the example.
    port, address
        Where to listen. Port 0 is any free one.
    show
        Whether to open a browser.
    allow_origins
        The HOST[:PORT] by which browsers will reach the server, besides localhost and `address`.
    max_upload_mb
        The largest file that a visitor may open, in megabytes.
    basic_auth
        A JSON file of user names and passwords, for Panel's basic authentication.
    """
    if unknown := set(options) - _KEYWORDS:
        raise TypeError(f"serve() got an unexpected keyword argument {unknown.pop()!r}")
    if not 0 < max_upload_mb < math.inf:
        raise InputError(f"The upload limit is {max_upload_mb} MB. Give a size above zero.")
    users = None if basic_auth is None else _users(basic_auth)
    port = _free_port(address, port)
    start = first_state(from_files(files), options)
    cache = StateCache()

    def page() -> Any:
        return served_page(start, max_upload_mb, cache)

    hosts = _hosts(address)
    with as_file(package_files(__package__).joinpath("web")) as web:
        server = get_server(
            page,
            port=port,
            address=address,
            websocket_origin=_origins([*hosts, *allow_origins], port),
            title="nrw",
            location=False,
            show=show,
            **(_login_options(users, web) if users else {}),
        )
    server.start()
    print(f"nrw is serving at http://{hosts[0]}:{port}/  (Ctrl-C stops it)", file=sys.stderr, flush=True)
    if not users and not _is_loopback(address):
        print("Anyone who can reach this address can use it: see --basic-auth.", file=sys.stderr, flush=True)
    try:
        server.io_loop.start()
    finally:
        server.stop()


def _login_options(users: dict[str, str], web: Path) -> dict[str, Any]:
    return {
        "basic_auth": users,
        "cookie_secret": os.environ.get("PANEL_COOKIE_SECRET") or secrets.token_urlsafe(32),
        # Panel's own pages fetch their pictures from a CDN.
        "login_template": str(web / "login.html"),
        "logout_template": str(web / "logout.html"),
    }


def _users(path: str | os.PathLike[str]) -> dict[str, str]:
    """The passwords by user name. Panel would take the name of a missing file for the password itself."""
    advice = 'Give a JSON file such as {"name": "password"}.'
    try:
        with open(path, encoding="utf-8-sig") as file:
            users = json.load(file)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "it is not JSON"
        raise InputError(f"Cannot read the users in {path}: {reason}. {advice}") from None
    entries = users.items() if isinstance(users, dict) else ()
    if not entries or not all(name and password and isinstance(password, str) for name, password in entries):
        raise InputError(f"{path} must name at least one user, each with a password. {advice}")
    return users


def _free_port(address: str, port: int) -> int:
    """`port` if it can be listened on; for 0, any port that can."""
    if not 0 <= port < 2**16:
        raise InputError(f"The port is {port}. Give one from 1024 to 65535, or 0 for any that is free.")
    if not address:
        raise InputError("The address is empty. Give 127.0.0.1 for this machine only, or 0.0.0.0 for all.")
    try:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with socket.create_server((address, port), family=family) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use. Choose another with --port; 0 finds a free one."
            ) from None
        raise InputError(
            f"Cannot listen on {address}, port {port}. Give an address of this machine and a port above 1023."
        ) from None


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address == "localhost"


def _hosts(address: str) -> list[str]:
    """The names by which a browser may reach `address`, the usual one first."""
    local = ["localhost", "127.0.0.1"]
    if address in ("0.0.0.0", "::"):
        return [*local, socket.gethostname().lower()]
    return local if address in (*local, "::1") else [address, *local]


def _origins(hosts: Iterable[str], port: int) -> list[str]:
    """A host without a port is allowed on this server's, and on the default one behind a proxy."""
    origins = []
    for given in hosts:
        host = given.lower().removeprefix("https://").removeprefix("http://").rstrip("/")
        name, colon, number = host.partition(":")
        if not name or "/" in host or (colon and not number.isdecimal()):
            raise InputError(
                f"Cannot allow the origin {given!r}. Write HOST or HOST:PORT, as in lab-pc:5006."
            )
        origins += [host] if colon else [f"{host}:{port}", host]
    return origins
