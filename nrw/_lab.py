"""JupyterLab on a writable copy of the notebooks."""

import os
import socket
import sys
from pathlib import Path

from nrw._errors import InputError
from nrw._shipped_files import shipped

DEFAULT_FOLDER = "nrw-notebooks"


def launch(folder: Path | None = None, *, port: int | None = None, browser: bool = True) -> int:
    """Serve JupyterLab from `folder` until it is stopped, and return its exit status.

    Notebooks that `folder` lacks are copied there first. Without `port`, Jupyter finds a free one.
    """
    if port is not None:
        _check_port(port)
    folder = Path(folder or DEFAULT_FOLDER).expanduser().resolve()
    print(copy_notebooks(folder), file=sys.stderr)

    # The notebooks need the kernel that has nrw, not a "python3" that was installed user-wide.
    os.environ.setdefault("JUPYTER_PREFER_ENV_PATH", "1")
    # Jupyter is slow to import, which neither the help nor a refused port should wait for.
    from jupyterlab.labapp import LabApp

    # Containers often have no user but root, and `nrw lab` has no way to pass Jupyter's switch.
    arguments = [f"--ServerApp.root_dir={folder}", "--allow-root"]
    if port is not None:
        arguments += [f"--port={port}", "--ServerApp.port_retries=0"]
    if not browser:
        arguments.append("--no-browser")
    try:
        LabApp.launch_instance(arguments)
    except SystemExit as stop:
        if isinstance(stop.code, int):
            return stop.code
        # As in Python itself, None means success, and a message means failure.
        return 0 if stop.code is None else 1
    return 0


def copy_notebooks(folder: Path) -> str:
    """Copy each shipped notebook that `folder` lacks, touch nothing else, and say what was done."""
    notebooks = sorted(shipped("notebooks").glob("*.ipynb"))
    copied = 0
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for notebook in notebooks:
            if _create_if_missing(folder / notebook.name, notebook.read_bytes()):
                copied += 1
    except OSError as error:
        raise InputError(
            f"Cannot put the notebooks in {folder}: {error.strerror}. Name a folder that you can write to."
        ) from None
    message = f"Notebooks in {folder}: {copied} copied, {len(notebooks) - copied} left as you had them."
    if copied < len(notebooks):
        message += " Rename or delete one to get a fresh copy next time."
    return message


def _create_if_missing(path: Path, content: bytes) -> bool:
    """Write a new file and return True, or leave the one that is there and return False."""
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        # Half a notebook would pass for the user's own from then on.
        path.unlink()
        raise
    return True


def _check_port(port: int) -> None:
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError):
        raise InputError(
            f"Port {port} is in use or not allowed. Choose another from 1024 to 65535, or leave --port out."
        ) from None
