"""Progress on standard error, for runs that turn out to be long."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

#: True always shows a bar, and False never. None shows one after PATIENCE, in a terminal or notebook.
#: "log" does that too, and elsewhere writes a line now and then.
Show: TypeAlias = bool | Literal["log"] | None

#: In seconds: how long a run goes on before progress is shown unasked. A judgement.
PATIENCE = 2.0
#: In seconds: the time between the lines of a log. A judgement.
_LOG_INTERVAL = 10.0
#: A log gets a last line for this many things, however quickly they were done. A judgement.
_ALWAYS_LOGGED = 100


@contextmanager
def counting(doing: str, total: int, things: str, show: Show) -> Iterator[Callable[[int], None]]:
    """A function to call with each count of things done."""
    progress = _Progress(doing, total, things, show)
    try:
        yield progress.advance
    finally:
        if progress.bar is not None:
            progress.bar.close()


class _Progress:
    """The count of one run, which becomes a bar or lines of a log once that is due."""

    def __init__(self, doing: str, total: int, things: str, show: Show) -> None:
        self.doing = doing
        self.total = total
        self.things = things
        self.wants_bar = show is True or (show is not False and total > 1 and _is_watched())
        self.wants_log = show == "log" and total > 1 and not self.wants_bar
        self.patience = 0.0 if show is True else PATIENCE
        self.needs_last_line = total >= _ALWAYS_LOGGED
        self.done = 0
        #: The time at which there is next something to show.
        self.due: float | None = None
        self.bar: Any = None

    def advance(self, count: int) -> None:
        self.done += count
        now = time.monotonic()
        if self.due is None:  # The clock starts after the first thing, which pays for the imports.
            self.due = now + self.patience
        if self.bar is not None:
            self.bar.update(count)
        elif self.wants_bar and now >= self.due:
            from tqdm import tqdm

            self.bar = tqdm(desc=self.doing, total=self.total, initial=self.done, unit=f" {self.things}")
        elif self.wants_log and (now >= self.due or (self.needs_last_line and self.done == self.total)):
            note(
                f"{self.doing} {self.done:,}/{self.total:,} {self.things} ({100 * self.done // self.total}%)"
            )
            self.due = now + _LOG_INTERVAL
            self.needs_last_line = True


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
