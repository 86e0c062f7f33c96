"""A customisable contraction hierarchy: shortcuts that hold for any edge costs.

Vertices are ranked and removed from the lowest up, with a shortcut for every path through a
removed vertex. That is sparse Gaussian elimination with (min, +) for (+, ×): the
pattern is found once, and `customise` fills in the numbers for each set of costs. Every quickest
path then climbs the ranks and descends again, so finding one needs no priority queue.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotraffic.equilibrium.graph import Graph
from geotraffic.equilibrium.ordering import by_minimum_degree, by_nested_dissection
from geotraffic.kernels import by_reference, kernel, lean_kernel
from geotraffic.model.arrays import Flags, Floats, Indices, Ints, starts

_LONG_RUN = 12
_MUCH_WORK = 3e6  # sums in one customisation, beyond which a better order pays for itself


class Shortcuts(NamedTuple):
    """Vertices are numbered by rank. Each one's shortcuts are sorted by head."""

    start: Ints
    """By vertex: where its shortcuts begin."""
    first_up: Ints
    """By vertex: where those to higher ranks begin."""
    head: Indices
    """By shortcut."""
    of_edge: Ints
    """By edge: the shortcut that joins its ends, or -1 for a loop."""
    run: Indices
    """By shortcut: how many from it on have consecutive heads, as those to a separator do."""


@by_reference
class Search(NamedTuple):
    """The part of the hierarchy that lies between zones, with its vertices numbered afresh."""

    up_start: Ints
    """By vertex: where the steps up from it begin."""
    down_start: Ints
    """By vertex: where the steps down to it begin."""
    tail: Indices
    """By step."""
    head: Indices
    shortcut: Ints
    climb_start: Ints
    """By vertex: where the steps up to it begin in `climbs`."""
    climbs: Indices
    source: Ints
    """By zone: a vertex."""
    sink: Ints


@by_reference
class Metric(NamedTuple):
    """The hierarchy's numbers for one set of edge costs."""

    edge_cost: Floats
    step_cost: Floats
    halves: Indices
    """By shortcut: the two shortcuts that it stands for, or -1 and an edge."""


class Hierarchy:
    """The shortcuts of a graph, ready for any costs."""

    def __init__(self, graph: Graph) -> None:
        found = [_contracted(graph, by_minimum_degree)]
        if _work(found[0][1]) > _MUCH_WORK:
            found.append(_contracted(graph, by_nested_dissection))
        rank, self.shortcuts = min(found, key=lambda own: _work(own[1]))
        self.search = _between_zones(self.shortcuts, rank[graph.source], rank[graph.sink])

    def customise(self, edge_cost: Floats) -> Metric:
        """Work out every shortcut. An edge that may not be used costs infinity."""
        cost, halves = _customise(self.shortcuts, edge_cost)
        return Metric(edge_cost, cost[self.search.shortcut], halves)


def _contracted(graph: Graph, order: Callable[[sparse.csr_array], Ints]) -> tuple[Ints, Shortcuts]:
    """Each vertex's rank in one kind of order, and the shortcuts that follow."""
    rank = _ranks(graph, order)
    tail, head = rank[graph.tail], rank[graph.head]
    by_tail = np.argsort(tail, kind="stable")
    pattern = _eliminate(starts(tail, graph.vertex_count), head[by_tail], by_tail)
    return rank, Shortcuts(*pattern, _runs(pattern[0], pattern[2]))


def _work(shortcuts: Shortcuts) -> float:
    """About how many sums a customisation takes."""
    return float(np.sum((shortcuts.start[1:] - shortcuts.first_up) ** 2.0))


def _ranks(graph: Graph, order: Callable[[sparse.csr_array], Ints]) -> Ints:
    """Vertices that no path crosses come first, as they need no shortcuts."""
    size = graph.vertex_count
    crossed = (np.bincount(graph.tail, minlength=size) > 0) & (
        np.bincount(graph.head, minlength=size) > 0
    )
    inner = crossed[graph.tail] & crossed[graph.head] & (graph.tail != graph.head)
    joined = sparse.csr_array(
        (np.ones(inner.sum(), dtype=bool), (graph.tail[inner], graph.head[inner])), (size, size)
    )
    core = np.flatnonzero(crossed)
    joined = (joined + joined.T)[core][:, core]
    if joined.nnz:
        core = core[order(joined)]
    rank = np.empty(size, dtype=np.int64)
    rank[np.concatenate([np.flatnonzero(~crossed), core])] = np.arange(size)
    return rank


@kernel
def _eliminate(edge_start: Ints, edge_head: Ints, edge: Ints) -> tuple[Ints, Ints, Indices, Ints]:
    """The pattern: each vertex is joined to all it reaches through lower ranks."""
    size = len(edge_start) - 1
    start, first_up = np.zeros(size + 1, dtype=np.int64), np.zeros(size, dtype=np.int64)
    head = np.empty(4 * len(edge) + size, dtype=np.int32)
    of_edge = np.empty(len(edge), dtype=np.int64)
    seen_by, place = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    seen_by[:] = -1
    for vertex in range(size):
        first = end = start[vertex]
        if first + size > len(head):
            head = resized(head, 2 * len(head))
        seen_by[vertex] = vertex
        for e in range(edge_start[vertex], edge_start[vertex + 1]):
            if seen_by[edge_head[e]] != vertex:
                seen_by[edge_head[e]], head[end] = vertex, edge_head[e]
                end += 1
        next_reached, lower = first, 0
        while next_reached < end:
            via = head[next_reached]
            next_reached += 1
            if via < vertex:
                lower += 1
                for s in range(first_up[via], start[via + 1]):
                    if seen_by[head[s]] != vertex:
                        seen_by[head[s]], head[end] = vertex, head[s]
                        end += 1
        _sort(head, first, end)
        first_up[vertex], start[vertex + 1] = first + lower, end
        place[vertex] = -1
        for s in range(first, end):
            place[head[s]] = s
        for e in range(edge_start[vertex], edge_start[vertex + 1]):
            of_edge[edge[e]] = place[edge_head[e]]
    return start, first_up, resized(head, start[size]), of_edge


@kernel
def resized(values: Indices, size: int) -> Indices:
    """A copy of some values with another length. Any new places hold no set value."""
    copy = np.empty(size, dtype=np.int32)
    for place in range(min(size, len(values))):
        copy[place] = values[place]
    return copy


@lean_kernel
def _sort(values: Indices, first: int, end: int) -> None:
    """Shell sort: the runs are short, and numba's own sort is slow to start and to compile."""
    for gap in (132, 57, 23, 10, 4, 1):
        for i in range(first + gap, end):
            value, j = values[i], i
            while j >= first + gap and values[j - gap] > value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value


def _runs(start: Ints, head: Indices) -> Indices:
    breaks = np.append(np.diff(head, prepend=-2) != 1, True)
    breaks[start] = True
    ends = np.flatnonzero(breaks)
    return (np.repeat(ends[1:], np.diff(ends)) - np.arange(len(head))).astype(np.int32)


@kernel
def _customise(shortcuts: Shortcuts, edge_cost: Floats) -> tuple[Floats, Indices]:
    """By shortcut: its least cost in seconds, and the two halves that give that."""
    start, first_up, head, of_edge, run = shortcuts
    cost = np.empty(len(head))
    cost[:] = np.inf
    halves = np.empty((len(head), 2), dtype=np.int32)
    for edge in range(len(of_edge)):
        s = of_edge[edge]
        if s >= 0 and edge_cost[edge] < cost[s]:
            cost[s], halves[s, 0], halves[s, 1] = edge_cost[edge], -1, edge
    # By head, for the vertex in hand: the least cost, and its two halves packed in one number.
    best, packed = np.empty(len(first_up)), np.empty(len(first_up), dtype=np.int64)
    for vertex in range(len(first_up)):
        for s in range(start[vertex], start[vertex + 1]):
            best[head[s]], packed[head[s]] = cost[s], -1
        for down in range(start[vertex], first_up[vertex]):
            via = head[down]
            cost_down, up, end = best[via], first_up[via], start[via + 1]
            while up < end:
                to, count = np.uint64(head[np.uint64(up)]), np.int64(run[np.uint64(up)])
                code = (down << 32) + up
                if count < _LONG_RUN:
                    count = np.int64(1)
                    if cost_down + cost[np.uint64(up)] < best[to]:
                        best[to], packed[to] = cost_down + cost[np.uint64(up)], code
                else:  # with no branch, so that it compiles to vector instructions
                    for k in range(count):
                        at = to + np.uint64(k)
                        total = cost_down + cost[np.uint64(up + k)]
                        least, old = best[at], packed[at]
                        best[at] = total if total < least else least
                        packed[at] = code + k if total < least else old
                up += count
        for s in range(start[vertex], start[vertex + 1]):
            found = packed[head[s]]
            if found >= 0:
                cost[s] = best[head[s]]
                halves[s, 0], halves[s, 1] = found >> 32, found & 0xFFFFFFFF
    return cost, halves


@kernel
def _in_play(shortcuts: Shortcuts, source: Ints, sink: Ints) -> Flags:
    """By shortcut: whether it is on a way up from a source, or on a way down to a sink."""
    start, first_up, head, _, _ = shortcuts
    above_source = np.zeros(len(first_up), dtype=np.bool_)
    above_sink = np.zeros(len(first_up), dtype=np.bool_)
    for zone in range(len(source)):
        above_source[source[zone]] = above_sink[sink[zone]] = True
    in_play = np.zeros(len(head), dtype=np.bool_)
    for vertex in range(len(first_up)):
        for s in range(start[vertex], first_up[vertex]):
            if above_sink[head[s]]:
                in_play[s] = above_sink[vertex] = True
        if above_source[vertex]:
            for s in range(first_up[vertex], start[vertex + 1]):
                in_play[s] = above_source[head[s]] = True
    return in_play


def _between_zones(shortcuts: Shortcuts, source: Ints, sink: Ints) -> Search:
    """The shortcuts that a path between zones can use, as steps up and down."""
    size = len(shortcuts.first_up)
    shortcut = np.flatnonzero(_in_play(shortcuts, source, sink))
    tail = np.repeat(np.arange(size), np.diff(shortcuts.start))[shortcut]
    head = shortcuts.head[shortcut]
    in_use = np.zeros(size, dtype=bool)
    in_use[tail] = in_use[head] = in_use[source] = in_use[sink] = True
    number = (np.cumsum(in_use) - 1).astype(np.int32)
    tail, head, size = number[tail], number[head], int(in_use.sum())
    up, down = np.flatnonzero(tail < head), np.flatnonzero(tail > head)
    steps = np.concatenate([up, down[np.argsort(head[down], kind="stable")]])
    return Search(
        up_start=starts(tail[up], size),
        down_start=starts(head[down], size) + len(up),
        tail=tail[steps],
        head=head[steps],
        shortcut=shortcut[steps],
        climb_start=starts(head[up], size),
        climbs=np.argsort(head[up], kind="stable").astype(np.int32),
        source=number[source].astype(np.int64),
        sink=number[sink].astype(np.int64),
    )
