"""Side-by-side timing, and the table that every benchmark prints."""

import gc
import statistics
import time
from collections.abc import Callable, Iterable

Row = tuple[str, float, float | None]
"""A label, the measured figure, and its upper target if it has one."""


def seconds(work: Callable[[], object]) -> float:
    """Wall time of one call."""
    gc.collect()
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def ratio(ours: Callable[[], object], peer: Callable[[], object], repeats: int = 7) -> float:
    """Median time of `ours` over median time of `peer`.

    Each runs once unmeasured. They then take turns at going first, so that a drift in the
    machine's speed or a warm cache favours neither.
    """
    sides = (ours, peer)
    times: tuple[list[float], list[float]] = ([], [])
    for work in sides:
        work()
    for repeat in range(repeats):
        for side in (repeat % 2, 1 - repeat % 2):
            times[side].append(seconds(sides[side]))
    return statistics.median(times[0]) / statistics.median(times[1])


def show(rows: Iterable[Row]) -> bool:
    """Print each figure beside its target, and say whether all targets hold."""
    held = True
    for label, figure, target in rows:
        missed = target is not None and not figure <= target
        verdict = "" if target is None else f"at most {target:<6g} {'MISSED' if missed else 'ok'}"
        print(f"  {label:<76} {figure:>9.4g}  {verdict}".rstrip(), flush=True)
        held &= not missed
    return held
