"""Walking through a Dataset, lazy or not, in pieces of bounded size."""

from collections.abc import Callable, Hashable, Iterator
from itertools import accumulate, product
from typing import Any

import numpy as np
import xarray as xr

Region = dict[Hashable, slice]
Block = tuple[Region, xr.Dataset]

BLOCK_BYTES = 64 * 2**20


def is_lazy(data: xr.Dataset) -> bool:
    """Whether any variable is a Dask array."""
    return any(variable.chunks is not None for variable in data.variables.values())


def blocks(data: xr.Dataset, scheduler: Any = None) -> Iterator[Block]:
    """Consecutive regions of `data` with their values in memory.

    A region is a whole number of chunks, and all its variables are computed together, so that work
    which they share is done once. Values come back to this process: a cluster's workers need no
    access to the output, and cannot run ahead of a slow disk.
    """
    if not is_lazy(data):
        yield {}, data
        return
    data = data.unify_chunks()
    compute = _computer(data, scheduler)
    dims = sorted(data.chunksizes, key=lambda dim: (dim != "sample", dim == "frequency"))
    for region in _regions(data, dims, {}):
        yield region, compute(region)


def _regions(data: xr.Dataset, dims: list[Hashable], outer: Region) -> Iterator[Region]:
    """Cut along the first of `dims`, and along the others only where one chunk is still too large."""
    if not dims or _size(data, outer) <= BLOCK_BYTES:
        yield outer
        return
    dim, start = dims[0], 0
    step = max(1, BLOCK_BYTES * data.sizes[dim] // _size(data, outer))
    edges = list(accumulate(data.chunksizes[dim]))
    for stop, following in zip(edges, [*edges[1:], np.inf], strict=True):
        if stop > start and following - start > step:
            region = outer | {dim: slice(start, stop)}
            yield from _regions(data, dims[1:], region) if stop - start > step else [region]
            start = stop


def _size(data: xr.Dataset, region: Region) -> int:
    total = 0.0
    for variable in data.variables.values():
        if variable.chunks is not None:
            shares = [
                (cut.stop - cut.start) / data.sizes[d] for d, cut in region.items() if d in variable.dims
            ]
            total += variable.nbytes * np.prod(shares)
    return int(total)


def _computer(data: xr.Dataset, scheduler: Any) -> Callable[[Region], xr.Dataset]:
    """A function that computes one region.

    The graph is built once and only a region's own tasks are handed to the scheduler. Slicing and
    computing the Dataset instead would go through the whole graph for every region.
    """
    from dask.base import get_scheduler
    from dask.optimization import cull

    arrays = {name: v.data for name, v in data.variables.items() if v.chunks is not None}
    graph = dict(data.__dask_graph__() or {})
    get = get_scheduler(scheduler=scheduler, collections=list(arrays.values()))
    edges = {dim: [0, *accumulate(sizes)] for dim, sizes in data.chunksizes.items()}

    def compute(region: Region) -> xr.Dataset:
        spans = {dim: range(len(at) - 1) for dim, at in edges.items()}
        for dim, cut in region.items():
            spans[dim] = range(edges[dim].index(cut.start), edges[dim].index(cut.stop))
        grids = {name: [spans[dim] for dim in data.variables[name].dims] for name in arrays}
        keys = {name: [(array.name, *i) for i in product(*grids[name])] for name, array in arrays.items()}
        wanted = list(dict.fromkeys(key for own in keys.values() for key in own))
        chunks = dict(zip(wanted, get(cull(graph, wanted)[0], wanted), strict=True))

        variables = {}
        for name, variable in data.variables.items():
            if name in arrays:
                nested = np.empty(len(keys[name]), object)
                for i, key in enumerate(keys[name]):
                    nested[i] = np.asarray(chunks[key])
                values = np.block(nested.reshape([len(span) for span in grids[name]]).tolist())
                variables[name] = xr.Variable(variable.dims, values, variable.attrs)
            else:
                variables[name] = variable.isel(region, missing_dims="ignore")
        coords = {name: variables.pop(name) for name in data.coords}
        return xr.Dataset(variables, coords, data.attrs)

    return compute
