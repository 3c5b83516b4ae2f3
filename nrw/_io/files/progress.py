"""Progress on standard error, for runs that turn out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, TypeAlias

#: True and False are as they say. None gives a bar after PATIENCE, if a terminal or notebook is there to
#: see it; "log" does too, and otherwise writes a line now and then.
Show: TypeAlias = bool | Literal["log"] | None

#: Seconds before progress is shown unasked, and between the lines of a log.
PATIENCE, _SECONDS_BETWEEN_LINES = 2.0, 10.0
#: A log gets a last line for this many things, however quickly they were done.
_MANY = 100


@contextmanager
def counting(doing: str, total: int, things: str, show: Show) -> Iterator[Callable[[int], None]]:
    """A function to call with each count of things done."""
    bar = None
    wants_bar = show is True or (show is not False and total > 1 and _is_watched())
    done, due, spoken = 0, 0.0, total >= _MANY

    def advance(count: int) -> None:
        nonlocal bar, done, due, spoken
        # The clock starts after the first, which pays for the imports.
        done, due = done + count, due or time.monotonic() + (0 if show is True else PATIENCE)
        is_due = time.monotonic() >= due
        if bar is not None:
            bar.update(count)
        elif wants_bar and is_due:
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(desc=doing, total=total, initial=done, unit=f" {things}"))
        elif not wants_bar and show == "log" and total > 1 and (is_due or (spoken and done == total)):
            note(f"{doing} {done:,}/{total:,} {things} ({100 * done // total}%)")
            due, spoken = time.monotonic() + _SECONDS_BETWEEN_LINES, True

    with ExitStack() as stack:
        yield advance


def note(line: str) -> None:
    """Print to standard error, above any bar."""
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr, flush=True)


def _is_watched() -> bool:
    return hasattr(ipython_shell(), "kernel") or bool(sys.stderr and sys.stderr.isatty())


def ipython_shell() -> Any:
    """The running IPython, if there is one. In a notebook it has a `kernel`."""
    return sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
