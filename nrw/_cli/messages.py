"""What the commands say on standard error, and their standard output."""

import io
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_KEYWORD = re.compile(
    r"(?<![\w/\\.-])(ports|frequency_unit|data_format|columns|length_unit|conjugate|manifest|fixture|thickness"
    r"|d1|d2|air_gap|method|direction|branch)="
    r"(True|\(\d+, \d+\)|'[^']*'|\"[^\"]*\"|-?\d+\b(?![.]\w)|(?=[ ,.\[]))"
)
_MANY = 100
_PATIENCE = 2.0
_SECONDS_BETWEEN_LINES = 10.0


def plain(text: str) -> str:
    """`text` with the characters that would act on a terminal spelled out."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str) -> None:
    """Print a message as it stands."""
    print(plain(text), file=sys.stderr, flush=True)


def complain(message: str, label: str = "error") -> None:
    """Print a message of the library's, adding the option for each Python keyword that it names."""
    found = {option(name, value.strip("'\"()")): name for name, value in _KEYWORD.findall(message)}
    options = [text for text in found if text.split()[0] not in message]
    say(f"{label}: {message}" + (f" (On the command line: {', '.join(options)}.)" if options else ""))


def option(name: str, value: object) -> str:
    """A keyword argument as it is typed in a shell."""
    text = "" if str(value) == "True" else re.sub(r"\s", "", str(value))
    text = f"'{text}'" if re.search(r"[()\[\]]", text) else text
    return f"--{name.replace('_', '-')} {text}".rstrip()


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """In place of `warnings.showwarning`: the warning without Python's file and line."""
    complain(str(message), "warning")


@contextmanager
def binary_output() -> Iterator[IO[bytes]]:
    """Standard output. Under PYTHONUNBUFFERED it gets a buffer, or a short write would pass unseen."""
    if isinstance(sys.stdout.buffer, io.RawIOBase):
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    else:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()


@contextmanager
def progress(doing: str, total: int, things: str) -> Iterator[Callable[[int], None]]:
    """A function to call with each count of things done: a bar on a terminal, else a line now and then."""
    if total > 1 and sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = (doing, bars.BarColumn(), bars.MofNCompleteColumn(), things, bars.TimeRemainingColumn())
        console = Console(file=sys.stderr, soft_wrap=True, highlight=False)
        with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(doing, total=total)
            yield lambda count: bar.advance(task, count)
        return

    done, due, spoken = 0, 0.0, total >= _MANY

    def advance(count: int) -> None:
        nonlocal done, due, spoken
        # The clock starts after the first, which pays for the imports.
        done, due = done + count, due or time.monotonic() + _PATIENCE
        if time.monotonic() > due or (spoken and done == total):
            say(f"{doing} {done:,}/{total:,} {things} ({100 * done // total}%)")
            due, spoken = time.monotonic() + _SECONDS_BETWEEN_LINES, True

    yield advance if total > 1 else lambda count: None
