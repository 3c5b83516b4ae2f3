"""Writing a file so that a failure leaves the old one whole, no input is lost and nothing stays behind."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from nrw._errors import InputError
from nrw._io.files.inputs import refuse_to_overwrite

PathLike = str | os.PathLike[str]

#: What a batch system and a closed terminal send. By default they end Python without any clean-up.
_TERMINATIONS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
#: The temporary files that are being written, which such a signal must not leave behind.
_UNFINISHED: set[Path] = set()


def as_path(path: object) -> Path:
    """The path that the user gave, with ~ expanded."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"Expected a file name such as 'result.nc', not {path!r:.80}.")
    return Path(os.path.expanduser(path))


def writable(path: PathLike) -> Path:
    """The file that writing to `path` would replace, links followed. Refuses what cannot be written."""
    target = Path(os.path.realpath(as_path(path)))
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {path}: there is no folder {target.parent}. Create it first.")
    if os.path.lexists(target) and not os.path.isfile(target):
        kind = "a folder" if os.path.isdir(target) else "not an ordinary file"
        raise InputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {path}: it is read-only. Choose another name.")
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: the folder {target.parent} is read-only. Choose another.")
    return target


@contextmanager
def replacing(path: PathLike, *inputs: Any, replace_loaded: bool = False) -> Iterator[Path]:
    """Yield a temporary file with the suffix of `path`, which takes its place if all goes well.

    Every writer comes through here, with the `inputs` that `refuse_to_overwrite` is to protect.
    """
    refuse_to_overwrite(as_path(path), *inputs, replace_loaded=replace_loaded)
    target = writable(path)
    temporary = target.with_name(f".nrw-{secrets.token_hex(6)}{as_path(path).suffix}")
    with on_termination(_remove_and_end):
        _UNFINISHED.add(temporary)
        try:
            with _explained(path, "Choose another folder."):
                # Unlike tempfile's, this file gets the permissions that the user's umask asks for.
                temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
            if os.path.exists(target):
                shutil.copymode(target, temporary)
            with _explained(path, "Close it in other programs or choose another name."):
                temporary.replace(target)
        finally:
            with suppress(OSError):
                temporary.unlink()
            _UNFINISHED.discard(temporary)


@contextmanager
def on_termination(handler: Callable[[int, Any], None]) -> Iterator[None]:
    """Handle SIGTERM and SIGHUP for a while, unless the program already handles or ignores them."""
    free = []
    if threading.current_thread() is threading.main_thread():  # No other thread may set a handler.
        free = [number for number in _TERMINATIONS if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in free:
            signal.signal(number, handler)
        yield
    finally:
        for number in free:
            if signal.getsignal(number) is handler:
                signal.signal(number, signal.SIG_DFL)


def _remove_and_end(number: int, _: Any) -> None:
    """End as the signal would have ended the program, but without the unfinished files."""
    for temporary in list(_UNFINISHED):
        with suppress(OSError):
            temporary.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def _explained(path: PathLike, fix: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. {fix}") from None
