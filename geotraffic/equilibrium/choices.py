"""The pairs that have a choice of route, cut down to the arcs on which their routes differ."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from geotraffic.equilibrium.routes import Routes
from geotraffic.kernels import inlined_kernel, kernel
from geotraffic.model.arrays import Floats, Indices, Ints


class Choices(NamedTuple):
    """The pairs that have several routes, or options, with the arcs that set each apart."""

    option_start: Ints
    """By pair: where its options begin."""
    car_equivalent: Floats
    """By pair."""
    arc_start: Ints
    """By option: where its arcs begin."""
    arcs: Indices
    fixed: Floats
    """By option: the cost that no flow changes."""
    flow: Floats
    """By option."""
    route: Ints
    """By option: its route within its batch."""


@kernel
def list_choices(
    routes: Routes, car_equivalent: float, edge_arcs: Indices, edge_fixed: Floats, idle_arc: int
) -> Choices:
    """The choices of one batch. `edge_arcs` has a row of arcs for each edge."""
    pair_start, edge_start, edges, flow = routes
    pairs = options = most = 0
    for pair in range(len(pair_start) - 1):
        first, end = pair_start[pair], pair_start[pair + 1]
        if end - first > 1:
            pairs, options = pairs + 1, options + end - first
            most += edge_arcs.shape[1] * (edge_start[end] - edge_start[first])
    option_start, arc_start = np.zeros(pairs + 1, np.int64), np.zeros(options + 1, np.int64)
    arcs, fixed = np.empty(most + 1, np.int32), np.zeros(options)
    option_flow, option_route = np.empty(options), np.empty(options, np.int64)
    routes_on = np.zeros(len(edge_fixed), dtype=np.int16)
    pairs = option = listed = 0
    for pair in range(len(pair_start) - 1):
        first, end = pair_start[pair], pair_start[pair + 1]
        if end - first < 2:
            continue
        before, after = _shared_ends(edge_start, edges, first, end)
        for route in range(first, end):
            for e in range(edge_start[route] + before, edge_start[route + 1] - after):
                routes_on[np.uint32(edges[np.uint64(e)])] += 1
        for route in range(first, end):
            for e in range(edge_start[route] + before, edge_start[route + 1] - after):
                edge = np.uint32(edges[np.uint64(e)])
                if routes_on[edge] != end - first:
                    fixed[option] += edge_fixed[edge]
                    for side in range(edge_arcs.shape[1]):
                        arcs[listed] = edge_arcs[edge, side]
                        listed += edge_arcs[edge, side] != idle_arc
            option_flow[option], option_route[option] = flow[route], route
            option += 1
            arc_start[option] = listed
        for route in range(first, end):
            for e in range(edge_start[route] + before, edge_start[route + 1] - after):
                routes_on[np.uint32(edges[np.uint64(e)])] = 0
        pairs += 1
        option_start[pairs] = option
    weights = np.empty(pairs)
    weights[:] = car_equivalent
    return Choices(
        option_start, weights, arc_start, arcs[:listed], fixed, option_flow, option_route
    )


@inlined_kernel
def _shared_ends(edge_start: Ints, edges: Indices, first: int, end: int) -> tuple[int, int]:
    """How many edges the routes from `first` up to `end` all begin with, and all end with."""
    low, high = edge_start[first], edge_start[first + 1] - 1
    before = after = shortest = high + 1 - low
    for route in range(first + 1, end):
        own_low, own_high = edge_start[route], edge_start[route + 1] - 1
        shortest = min(shortest, own_high + 1 - own_low)
        same, most = 0, min(before, shortest)
        while same < most and edges[np.uint64(own_low + same)] == edges[np.uint64(low + same)]:
            same += 1
        before, same, most = same, 0, min(after, shortest)
        while same < most and edges[np.uint64(own_high - same)] == edges[np.uint64(high - same)]:
            same += 1
        after = same
    return before, min(after, shortest - before)


def joined(batches: Sequence[Choices]) -> Choices:
    """The choices of several batches, end to end."""
    fields: dict[str, Any] = {}
    for name, parts in zip(Choices._fields, zip(*batches, strict=True), strict=True):
        if name.endswith("_start"):
            fields[name] = whole = np.zeros(sum(map(len, parts)) - len(parts) + 1, np.int64)
            last = 0
            for part in parts:
                np.add(part, whole[last], out=whole[last : last + len(part)])
                last += len(part) - 1
        else:
            fields[name] = np.concatenate(parts)
    return Choices(**fields)
