"""Extracts many sweeps from plain arrays: in blocks, on threads, and apart for each grid and settings."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from nrw._extract.outputs import budget_rows, outputs_of
from nrw._extract.pipeline import Arrays, solve
from nrw._methods import method_of
from nrw._model.fixtures import line_of
from nrw._model.flags import Flag
from nrw._model.labels import S_PARAMETERS
from nrw._model.settings import SampleSettings
from nrw._physics.line import Line
from nrw._physics.types import Floats, Integers, Mask

#: Points in a block, from timing. Smaller blocks fit the cache better, but their threads spend the gain
#: waiting for the interpreter.
_BLOCK_POINTS = 130_000
#: Points in a block for iterative methods and error bars, which hold many arrays at once. From timing.
_SMALL_BLOCK_POINTS = 16_000
#: The threads of one call. A judgement: they share the interpreter and the memory bus.
_MOST_THREADS = 4
#: A first frequency over this multiple of the cut-off is above it, however it was rounded.
_CLEAR_OF_CUTOFF = 1.001
#: ε′ and μ′ take no memory of their own, but are views of these.
_REAL_PART_OF = {"eps_real": "eps_r", "mu_real": "mu_r"}
#: What stands where there is no value, by NumPy's letter for the kind of number.
_BLANK = {"i": 0, "f": np.nan, "c": complex(np.nan, np.nan)}


class _CommonGrid(NamedTuple):
    """Sweeps of a block that have the same points and the same S-parameters."""

    rows: Integers
    points: Integers
    measured: tuple[str, ...]


def run(
    frequency: Floats,
    groups: Sequence[SampleSettings],
    by_point: Arrays,
    by_sweep: Arrays,
    threads: bool = True,
) -> Arrays:
    """Extract every sweep. `by_point` has arrays of shape (..., frequency), and `by_sweep` of shape (...).

    `by_sweep["group"]` is the index of each sweep's settings in `groups`.
    """
    shapes = [values.shape[:-1] for values in by_point.values()] + [
        values.shape for values in by_sweep.values()
    ]
    shape = np.broadcast_shapes(*shapes)
    by_point = {name: _one_row_each(values, shape, frequency.size) for name, values in by_point.items()}
    by_sweep = {name: _one_row_each(values, shape) for name, values in by_sweep.items()}
    count = len(by_sweep["group"])

    outputs = outputs_of(groups, by_sweep)
    sizes = {"frequency": frequency.size, "source": len(budget_rows([*by_point, *by_sweep]))}
    out: Arrays = {
        name: np.empty((count, *(sizes[dim] for dim in output.dims)), output.dtype)
        for name, output in outputs.items()
        if name not in _REAL_PART_OF
    }

    def fill(rows: slice) -> None:
        with np.errstate(all="ignore"):
            _fill_block(frequency, groups, _rows(by_point, rows), _rows(by_sweep, rows), _rows(out, rows))

    step = _sweeps_in_a_block(groups, frequency.size)
    blocks = [slice(start, start + step) for start in range(0, count, step)]
    workers = min(len(blocks), _useful_threads(groups)) if threads else 1
    if workers > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(fill, blocks))
    else:
        for block in blocks:
            fill(block)

    out |= {name: out[whole].real for name, whole in _REAL_PART_OF.items()}
    return {name: out[name].reshape(*shape, *out[name].shape[1:]) for name in outputs}


def _sweeps_in_a_block(groups: Sequence[SampleSettings], points: int) -> int:
    # The methods that have outputs of their own, such as a residual, are those that iterate.
    heavy = any(method_of(settings).outputs or settings.uncertainty is not None for settings in groups)
    return max(1, (_SMALL_BLOCK_POINTS if heavy else _BLOCK_POINTS) // points)


def _useful_threads(groups: Sequence[SampleSettings]) -> int:
    # A method with its own error bars fits sweep by sweep in Python, where threads only contend.
    if any(method_of(settings).error_bars for settings in groups):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def _fill_block(
    frequency: Floats, groups: Sequence[SampleSettings], by_point: Arrays, by_sweep: Arrays, out: Arrays
) -> None:
    """Fill `out` for one block. Sweeps that lack points, or differ in settings, are solved apart."""
    if len(groups) == 1 and _is_complete(frequency, groups[0], by_point):
        found = solve(line_of(groups[0].fixture, frequency), groups[0], by_point, by_sweep)
        for name, values in out.items():
            values[...] = found.get(name, np.nan)
        return

    for values in out.values():
        values[...] = _BLANK[values.dtype.kind]
    for group in np.unique(by_sweep["group"]).tolist():
        settings = groups[group]
        line = line_of(settings.fixture, frequency)
        members = np.flatnonzero(by_sweep["group"] == group)
        for grid in _common_grids(line, settings, members, by_point, out["flags"]):
            found = solve(
                line.take(grid.points), settings, _on_grid(by_point, grid), _rows(by_sweep, grid.rows)
            )
            # Points without a value carry the first point's n, so that n can always be read off the start.
            out["branch"][grid.rows] = found["branch"][:, :1]
            for name, values in out.items():
                values[_index(values, grid)] = found.get(name, np.nan)


def _is_complete(frequency: Floats, settings: SampleSettings, by_point: Arrays) -> bool:
    """Whether all points are above cut-off, and have every S-parameter that the method uses.

    The others may have holes: the checks only compare with them, and can do so around holes.
    """
    if frequency[0] <= _CLEAR_OF_CUTOFF * settings.fixture.f_cutoff:
        return False
    return all(np.isfinite(by_point[name].sum()) for name in _indispensable(settings, tuple(by_point)))


def _indispensable(settings: SampleSettings, measured: tuple[str, ...]) -> set[str]:
    """The S-parameters without which a point has no result."""
    method = method_of(settings)
    return {*method.needs, *method.used(settings.direction, measured)}


def _common_grids(
    line: Line, settings: SampleSettings, rows: Integers, by_point: Arrays, flags: Integers
) -> Iterator[_CommonGrid]:
    """Sort sweeps by the points and S-parameters that they have, and flag the points that they lack."""
    propagating = line.beta0 > 0
    alike: dict[tuple[bytes, tuple[str, ...]], list[int]] = {}
    for row in rows.tolist():
        finite = {name: np.isfinite(by_point[name][row]) for name in S_PARAMETERS if name in by_point}
        measured = tuple(name for name in finite if finite[name].any())
        has_data: Mask = np.all([finite[name] for name in _indispensable(settings, measured)], axis=0)
        flags[row] = np.where(has_data, 0, Flag.NO_DATA) | np.where(propagating, 0, Flag.BELOW_CUTOFF)
        usable = has_data & propagating
        alike.setdefault((usable.tobytes(), measured), []).append(row)
    for (usable_bytes, measured), members in alike.items():
        points = np.flatnonzero(np.frombuffer(usable_bytes, bool))
        if points.size:
            yield _CommonGrid(np.array(members), points, measured)


def _on_grid(by_point: Arrays, grid: _CommonGrid) -> Arrays:
    """The part of each array that belongs to `grid`, without the S-parameters that it lacks."""
    return {
        name: np.ascontiguousarray(values[_index(values, grid)])
        for name, values in by_point.items()
        if name in grid.measured or name not in S_PARAMETERS
    }


def _index(values: Floats, grid: _CommonGrid) -> Any:
    """The index of `grid` in an array that has sweeps first and, if it has further axes, points last."""
    if values.ndim == 1:
        return grid.rows
    return np.ix_(grid.rows, *map(np.arange, values.shape[1:-1]), grid.points)


def _rows(arrays: Arrays, rows: Any) -> Arrays:
    return {name: values[rows] for name, values in arrays.items()}


def _one_row_each(values: Floats, sweeps: tuple[int, ...], *points: int) -> Floats:
    """`values` spread over all `sweeps`, and those flattened into one axis."""
    if values.shape != (*sweeps, *points):
        values = np.broadcast_to(values, (*sweeps, *points))
    return values.reshape(-1, *points)
