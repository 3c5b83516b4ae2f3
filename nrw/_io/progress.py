"""A progress bar for runs that turn out to be long."""

import sys
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

PATIENCE = 2.0


def with_progress(
    items: Sequence[T], description: str, show: bool | None, *, unit: str = " files"
) -> Iterator[T]:
    """The items, counted on standard error: at once if `show`, and if None after PATIENCE seconds,
    provided that a terminal or notebook is there to see it."""
    deadline = time.monotonic() + (0 if show else PATIENCE)
    for done, item in enumerate(items):
        if show is not False and time.monotonic() >= deadline:
            if show or _is_watched():
                yield from _counted(items, done, description, unit)
                return
            show = False
        yield item


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _counted(items: Sequence[T], start: int, description: str, unit: str) -> Iterator[T]:
    from tqdm import tqdm

    yield from tqdm(items[start:], desc=description, total=len(items), initial=start, unit=unit)
