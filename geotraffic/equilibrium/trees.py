"""Quickest paths from several origins at once, on the hierarchy."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.hierarchy import Metric, Search, resized
from geotraffic.kernels import inlined_kernel, kernel, lean_kernel
from geotraffic.kernels.vectors import WIDTH, lesser, read_row, write_row
from geotraffic.model.arrays import Flags, Floats, Indices, Ints

BATCH = WIDTH
"""Origins that share one sweep. Their costs lie side by side, to use vector instructions."""


class Trees(NamedTuple):
    """By vertex of the search, and by origin, in seconds. Spare columns are infinite."""

    cost: Floats
    climbing: Floats
    """The cost of the best path that only climbs."""


class _Memory(NamedTuple):
    """Scratch space for tracing paths."""

    stack: Indices
    """A path's steps, and above them the shortcuts of one, that are still to be unpacked."""
    known_for: Indices
    """By vertex, descending and climbing: the origin for which the next array holds."""
    reached_by: Indices
    """Beside that: the last step of its best path of that kind, or -1."""
    unpacked_to: Indices
    """By step: where its edges end among those traced so far, or 0."""
    length: Indices
    """By step: how many those are."""


@kernel
def grow_trees(search: Search, step_cost: Floats, origins: Ints) -> Trees:
    """The least cost from up to `BATCH` zones to everywhere: a sweep up the ranks, then down."""
    up_start, down_start, tail, head = search.up_start, search.down_start, search.tail, search.head
    size = len(up_start) - 1
    cost, climbing = np.empty((size, BATCH)), np.empty((size, BATCH))
    climbing.reshape(size * BATCH)[:] = np.inf
    reached = np.zeros(size, dtype=np.bool_)
    for k in range(len(origins)):
        climbing[search.source[origins[k]], k] = 0.0
        reached[search.source[origins[k]]] = True
    for vertex in range(size):
        if reached[vertex]:
            here = read_row(climbing, vertex)
            for step in range(up_start[vertex], up_start[vertex + 1]):
                to, more = np.uint32(head[np.uint64(step)]), step_cost[np.uint64(step)]
                write_row(climbing, to, lesser(read_row(climbing, to), here, more))
                reached[to] = True
    for vertex in range(size - 1, -1, -1):
        least = read_row(climbing, vertex)
        for step in range(down_start[vertex], down_start[vertex + 1]):
            above = read_row(cost, tail[np.uint64(step)])
            least = lesser(least, above, step_cost[np.uint64(step)])
        write_row(cost, vertex, least)
    return Trees(cost, climbing)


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
    size = 2 * len(trees.cost)
    memory = _Memory(
        np.empty(longest, dtype=np.int32),
        np.empty(size, dtype=np.int32),
        np.empty(size, dtype=np.int32),
        np.zeros(len(metric.step_cost), dtype=np.int32),
        np.empty(len(metric.step_cost), dtype=np.int32),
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
    """Trace pairs from `first` on until `edges` is full, and return the first that is left."""
    down_start, tail, shortcut = search.down_start, search.tail, search.shortcut
    step_cost, halves, (cost, climbing) = metric.step_cost, metric.halves, trees
    stack, known_for, reached_by, unpacked_to, length = memory
    for pair in range(first, len(column)):
        end = start[pair]
        if wanted[pair]:
            if end + len(stack) > len(edges):
                return pair
            k, vertex, depth = column[pair], search.sink[destination[pair]], 0
            source, descending = search.source[origins[k]], True
            while vertex != source:
                if descending and known_for[2 * vertex] != k:
                    known_for[2 * vertex], reached_by[2 * vertex] = k, -1
                    for step in range(down_start[vertex], down_start[vertex + 1]):
                        if cost[np.uint32(tail[step]), k] + step_cost[step] == cost[vertex, k]:
                            reached_by[2 * vertex] = step
                            break
                descending = descending and reached_by[2 * vertex] >= 0
                if not descending and known_for[2 * vertex + 1] != k:
                    known_for[2 * vertex + 1] = k
                    for at in range(search.climb_start[vertex], search.climb_start[vertex + 1]):
                        reached_by[2 * vertex + 1] = up = search.climbs[at]
                        if climbing[np.uint32(tail[up]), k] + step_cost[up] == climbing[vertex, k]:
                            break
                step = reached_by[2 * vertex + (0 if descending else 1)]
                stack[depth], vertex = step, tail[step]
                depth += 1
            while depth:
                depth -= 1
                taken = np.uint32(stack[np.uint64(depth)])
                if unpacked_to[taken]:
                    source_at = unpacked_to[taken] - length[taken]
                    for offset in range(length[taken]):
                        edges[np.uint64(end + offset)] = edges[np.uint64(source_at + offset)]
                else:
                    length[taken] = _unpack(halves, shortcut[taken], stack[depth:], edges[end:])
                    unpacked_to[taken] = end + length[taken]
                end += length[taken]
        start[pair + 1] = end
    return len(column)


@inlined_kernel
def _unpack(halves: Indices, shortcut: int, stack: Indices, edges: Indices) -> int:
    """Put a shortcut's edges into `edges`, and return their number."""
    stack[0], depth, count = shortcut, 1, 0
    while depth:
        depth -= 1
        s = np.uint32(stack[np.uint64(depth)])
        while halves[s, 0] >= 0:
            stack[np.uint64(depth)], s = halves[s, 1], np.uint32(halves[s, 0])
            depth += 1
        edges[np.uint64(count)] = halves[s, 1]
        count += 1
    return count
