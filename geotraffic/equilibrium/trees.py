"""Quickest paths from several origins at once, on the hierarchy."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.hierarchy import Metric, Search, resized
from geotraffic.kernels import kernel, lean_kernel
from geotraffic.model.arrays import Flags, Floats, Indices, Ints

BATCH = 16
"""Origins that share one sweep. Their costs lie side by side, to use vector instructions."""


class Trees(NamedTuple):
    """By vertex of the search, and by origin."""

    cost: Floats
    climbed_by: Indices
    """The last step of the best path that only climbs, where there is one."""


class _Memory(NamedTuple):
    """Scratch space for tracing paths."""

    stack: Indices
    """Shortcuts that are still to be unpacked."""
    known_for: Indices
    """By vertex: the origin for which the next array holds."""
    descended_by: Indices
    """By vertex: the step down on its best path, or -1."""


@kernel
def grow_trees(search: Search, step_cost: Floats, origins: Ints) -> Trees:
    """The least cost from each of some zones to everywhere: a sweep up the ranks, then down."""
    up_start, down_start, tail, head = search.up_start, search.down_start, search.tail, search.head
    size, width = len(up_start) - 1, len(origins)
    cost = np.empty((size, width))
    cost.reshape(size * width)[:] = np.inf
    climbed_by = np.empty((size, width), dtype=np.int32)
    reached = np.zeros(size, dtype=np.bool_)
    for k in range(width):
        cost[search.source[origins[k]], k] = 0.0
        reached[search.source[origins[k]]] = True
    for vertex in range(size):
        if reached[vertex]:
            for k in range(width):
                here = cost[vertex, k]
                if here < np.inf:
                    for step in range(up_start[vertex], up_start[vertex + 1]):
                        to = np.uint32(head[step])
                        if here + step_cost[step] < cost[to, k]:
                            cost[to, k], climbed_by[to, k] = here + step_cost[step], step
                            reached[to] = True
    for vertex in range(size - 1, -1, -1):
        for step in range(down_start[vertex], down_start[vertex + 1]):
            above, more = np.uint32(tail[step]), step_cost[step]
            for k in range(width):
                total = cost[above, k] + more
                cost[vertex, k] = total if total < cost[vertex, k] else cost[vertex, k]
    return Trees(cost, climbed_by)


@kernel
def trace_paths(
    search: Search,
    metric: Metric,
    trees: Trees,
    origins: Ints,
    column: Ints,
    destination: Ints,
    wanted: Flags,
) -> tuple[Ints, Indices]:
    """The edges of the quickest path of each `wanted` pair, and where each pair's begin.

    A pair runs from `origins[column]` to the zone `destination`.
    """
    start = np.zeros(len(column) + 1, dtype=np.int64)
    longest = len(metric.edge_cost) + 1
    edges = np.empty(longest + 32 * len(column), dtype=np.int32)
    size = len(trees.cost)
    memory = _Memory(
        np.empty(longest, dtype=np.int32),
        np.empty(size, dtype=np.int32),
        np.empty(size, dtype=np.int32),
    )
    memory.known_for[:] = -1
    pair = 0
    while True:
        pair = _trace(
            search, metric, trees, memory, origins, column, destination, wanted, pair, start, edges
        )
        if pair == len(column):
            return start, edges[: start[-1]]
        edges = resized(edges, 2 * len(edges))


@lean_kernel
def _trace(
    search: Search,
    metric: Metric,
    trees: Trees,
    memory: _Memory,
    origins: Ints,
    column: Ints,
    destination: Ints,
    wanted: Flags,
    first: int,
    start: Ints,
    edges: Indices,
) -> int:
    """Trace pairs from `first` on while `edges` has room, and return the first that is left."""
    down_start, tail, shortcut = search.down_start, search.tail, search.shortcut
    step_cost, halves, cost = metric.step_cost, metric.halves, trees.cost
    stack, known_for, descended_by = memory
    for pair in range(first, len(column)):
        end = start[pair]
        if wanted[pair]:
            if end + len(stack) > len(edges):
                return pair
            k, vertex, depth = column[pair], search.sink[destination[pair]], 0
            source, descending = search.source[origins[k]], True
            while vertex != source:
                if descending and known_for[vertex] != k:
                    known_for[vertex], descended_by[vertex] = k, -1
                    for step in range(down_start[vertex], down_start[vertex + 1]):
                        if cost[np.uint32(tail[step]), k] + step_cost[step] == cost[vertex, k]:
                            descended_by[vertex] = step
                            break
                descending = descending and descended_by[vertex] >= 0
                step = descended_by[vertex] if descending else trees.climbed_by[vertex, k]
                stack[depth], vertex = shortcut[step], tail[step]
                depth += 1
            while depth:
                depth -= 1
                s = np.uint32(stack[np.uint64(depth)])
                while halves[s, 0] >= 0:
                    stack[np.uint64(depth)], s = halves[s, 1], np.uint32(halves[s, 0])
                    depth += 1
                edges[np.uint64(end)] = halves[s, 1]
                end += 1
        start[pair + 1] = end
    return len(column)
