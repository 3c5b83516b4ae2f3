"""Writing a file so that a failure leaves the old one whole, and no input is lost."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from nrw._errors import InputError

PathLike = str | os.PathLike[str]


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


def refuse_to_overwrite(path: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise if `path` is one of the `inputs`, by any spelling or link."""
    target = as_path(path)
    if not os.path.exists(target):
        return
    for source in inputs:
        try:
            same = target.samefile(os.path.expanduser(source))
        except (OSError, ValueError):
            continue
        if same:
            raise InputError(f"Writing {path} would overwrite the input {source}. Choose another name.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary file with the suffix of `path`, which takes its place if all goes well."""
    target = writable(path)
    temporary = target.with_name(f".nrw-{secrets.token_hex(6)}{as_path(path).suffix}")
    try:
        # Unlike tempfile's, this file gets the permissions that the user's umask asks for.
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another folder.") from None
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if os.path.exists(target):
            shutil.copymode(target, temporary)
        try:
            temporary.replace(target)
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Close it in other programs or choose another name."
            ) from None
    finally:
        temporary.unlink(missing_ok=True)
