"""Walking through a Dataset, lazy or not, in pieces of bounded size."""

import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import accumulate, product
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from nrw._errors import InputError
from nrw._io.files.progress import Show, counting

#: A slice along some dimensions of a Dataset.
Region = dict[Hashable, slice]
#: A region, and the Dataset's values there.
Piece = tuple[Region, xr.Dataset]
#: Dask's name for one chunk of one array.
ChunkKey = tuple[Any, ...]
#: The part of a task graph that one region needs, and the chunks that are wanted of it.
ChunkJob = tuple[dict[Any, Any], list[ChunkKey]]

#: The size of a piece: large enough to keep the threads busy, and small beside any memory. A judgement.
BLOCK_BYTES = 64 * 2**20


def check_chunks(chunks: object) -> None:
    """Refuse what cannot be the `chunks` of `read` or `load`."""
    is_count = isinstance(chunks, Integral) and not isinstance(chunks, bool) and int(chunks) >= 1
    if chunks is not None and not is_count:
        raise InputError(f"chunks is {chunks!r}. Give the number of samples in a chunk, such as chunks=64.")


def is_lazy(data: xr.Dataset) -> bool:
    """Whether any variable is a Dask array."""
    return any(variable.chunks is not None for variable in data.variables.values())


def blocks(data: xr.Dataset, scheduler: Any = None, progress: Show = False) -> Iterator[Piece]:
    """Consecutive regions of `data` with their values in memory.

    A region is a whole number of chunks, and all its variables are computed together, so that work
    which they share is done once. Values come back to this process: a cluster's workers need no
    access to the output, and cannot run far ahead of a slow disk.
    """
    if not is_lazy(data):
        yield {}, data
        return
    data = data.unify_chunks()
    graph = _Graph(data)
    # Cut between samples first, and within a sweep last. The sources of a budget stay together.
    dims = sorted(data.chunksizes, key=lambda dim: (dim != "sample", dim == "frequency"))
    regions = list(_regions(data, [dim for dim in dims if dim != "source"], {}))
    computed = _run(map(graph.tasks, regions), data, scheduler)
    with counting("Computing", len(regions), "blocks", progress) as advance:
        for region in regions:
            yield region, graph.assemble(region, next(computed))
            advance(1)


def on_workers(function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    """`function` of each item in turn: on the active cluster if there is one, and otherwise here."""
    client = None
    if "distributed" in sys.modules:  # Without that there is no cluster, and Dask need not be imported.
        _, client = _scheduler(None)
    if client is None:
        return map(function, items)
    return _ahead(client, map(partial(client.submit, function, pure=False), items))


def _regions(data: xr.Dataset, dims: list[Hashable], outer: Region) -> Iterator[Region]:
    """Cut along the first of `dims`, and along the others only where one chunk is still too large."""
    if not dims or _size(data, outer) <= BLOCK_BYTES:
        yield outer
        return
    dim = dims[0]
    longest = max(1, BLOCK_BYTES * data.sizes[dim] // _size(data, outer))
    ends = list(accumulate(data.chunksizes[dim]))
    start = 0
    for stop, next_stop in zip(ends, [*ends[1:], np.inf], strict=True):
        # A region ends where one more chunk would make it too long.
        if stop > start and next_stop - start > longest:
            region = outer | {dim: slice(start, stop)}
            if stop - start > longest:
                yield from _regions(data, dims[1:], region)
            else:
                yield region
            start = stop


def _size(data: xr.Dataset, region: Region) -> int:
    """The bytes of the lazy variables within a region."""
    shares = {dim: (cut.stop - cut.start) / data.sizes[dim] for dim, cut in region.items()}
    total = 0.0
    for variable in data.variables.values():
        if variable.chunks is not None:
            total += variable.nbytes * np.prod(
                [share for dim, share in shares.items() if dim in variable.dims]
            )
    return int(total)


def _scheduler(choice: Any, *collections: Any) -> tuple[Any, Any]:
    """Dask's function that computes a graph, and the Client behind it if it is a cluster's."""
    from dask.base import get_scheduler

    try:
        get = get_scheduler(scheduler=choice, collections=collections or None)
    except (ValueError, RuntimeError):
        raise InputError(
            f"Cannot use scheduler={choice!r}. Give a dask.distributed.Client, 'threads', "
            "'processes' or 'synchronous'."
        ) from None
    # A cluster's function is a method of its Client.
    client = getattr(get, "__self__", None)
    return get, client if hasattr(client, "nthreads") else None


def _run(jobs: Iterator[ChunkJob], data: xr.Dataset, scheduler: Any) -> Iterator[dict[ChunkKey, Any]]:
    """The chunks of each job in turn."""
    get, client = _scheduler(scheduler, data)
    if client is None:
        return (_computed(get, *job) for job in jobs)
    from dask import get as get_here
    from distributed import futures_of

    # If the data were persisted, only the scheduler knows where the chunks are.
    if futures_of(list(data.variables.values())):
        return _ahead(client, (_computed(partial(get, sync=False), *job) for job in jobs))
    # As one task, a job costs the scheduler next to nothing and moves no data between workers.
    return _ahead(client, (client.submit(partial(_computed, get_here, *job), pure=False) for job in jobs))


def _computed(get: Any, tasks: dict[Any, Any], keys: list[ChunkKey]) -> dict[ChunkKey, Any]:
    return dict(zip(keys, get(tasks, keys), strict=True))


def _ahead(client: Any, futures: Iterator[Any]) -> Iterator[Any]:
    """The results in turn. Drawing from `futures` starts a job, and one is kept running for each thread."""
    threads = sum(client.nthreads().values())
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        if len(running) > threads + 1:
            yield client.gather(running.popleft())
    while running:
        yield client.gather(running.popleft())


class _Graph:
    """The task graph of a Dataset, built once and handed out region by region.

    Slicing the Dataset and computing each slice would go through the whole graph every time, at a
    cost that grows with the square of the number of chunks.
    """

    def __init__(self, data: xr.Dataset) -> None:
        self.data = data
        self.arrays = {name: one.data for name, one in data.variables.items() if one.chunks is not None}
        self.graph = dict(data.__dask_graph__() or {})
        self.edges = {dim: [0, *accumulate(sizes)] for dim, sizes in data.chunksizes.items()}

    def tasks(self, region: Region) -> ChunkJob:
        from dask.optimization import cull

        keys = list(dict.fromkeys(key for name in self.arrays for key in self._keys(name, region).flat))
        needed, _ = cull(self.graph, keys)
        return needed, keys

    def assemble(self, region: Region, chunks: dict[ChunkKey, Any]) -> xr.Dataset:
        """The Dataset of a region, from its computed chunks. Those are given up, to free their memory."""
        variables = {}
        for name, variable in self.data.variables.items():
            if name in self.arrays:
                nested = self._keys(name, region)
                for place, key in np.ndenumerate(nested):
                    nested[place] = np.asarray(chunks[key])
                values = nested.item() if nested.size == 1 else np.block(nested.tolist())
                variables[name] = xr.Variable(variable.dims, values, variable.attrs)
            else:
                variables[name] = variable.isel(region, missing_dims="ignore")
        chunks.clear()
        coords = {name: variables.pop(name) for name in self.data.coords}
        return xr.Dataset(variables, coords, self.data.attrs)

    def _keys(self, name: Hashable, region: Region) -> np.ndarray:
        """The keys of a variable's chunks within the region, laid out as the chunks are."""
        spans = []
        for dim in self.data.variables[name].dims:
            edges = self.edges[dim]
            if dim in region:
                spans.append(range(edges.index(region[dim].start), edges.index(region[dim].stop)))
            else:
                spans.append(range(len(edges) - 1))
        keys = np.fromiter(((self.arrays[name].name, *place) for place in product(*spans)), object)
        return keys.reshape([len(span) for span in spans])
