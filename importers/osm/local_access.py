"""The import pass that keeps one class's through traffic off roads that cars may drive through.

A movement's penalty is the same for all classes. So such a class keeps the roads by which it
reaches and leaves each node the shortest way, and loses those that would lead through.
"""

import heapq
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.model.uses import BUS, CAR, CARPOOL, TRUCK


def close_through_routes(streets: Streets) -> None:
    """Close to each class the access-only roads, as by `hgv=destination`, that it can spare."""
    local = [
        road
        for road in streets.roads
        if road.carriageway.local and not road.carriageway.local & CAR
    ]
    closed = set()
    for use in (CARPOOL, BUS, TRUCK):
        if own := [road for road in local if road.carriageway.local & use]:
            needed = _needed(streets, use)
            for road in own:
                if road.original not in needed and road.carriageway.uses != use:
                    road.carriageway = road.carriageway._replace(uses=road.carriageway.uses & ~use)
                    closed.add(road)
    streets.counts["closed_through_routes"] = len(closed)


def _open_nodes(streets: Streets, use: int) -> set[int]:
    """The nodes of the largest part that a class drives round freely, and of those with
    gateways.
    """
    ends = [
        (road.tail, road.head)
        for road in streets.roads
        if road.carriageway.uses & use
        and (road.carriageway.local & CAR or not road.carriageway.local & use)
    ]
    if not ends:
        return set(streets.gateways)
    nodes, index = np.unique(ends, return_inverse=True)
    tail, head = index.reshape(-1, 2).T
    gates = np.flatnonzero(np.isin(nodes, list(streets.gateways)))
    outside = np.full(len(gates), len(nodes))  # by which one can leave the area and come back
    tail, head = np.concatenate([tail, gates, outside]), np.concatenate([head, outside, gates])
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), (len(nodes) + 1,) * 2)
    piece = sparse.csgraph.connected_components(graph, connection="strong")[1]
    is_open = (piece == np.bincount(piece).argmax()) | (piece == piece[-1])
    return set(nodes[is_open[:-1]].tolist()) | streets.gateways


def _needed(streets: Streets, use: int) -> set[Road]:
    """The roads on the shortest ways between the open nodes and each of the others."""
    core = _open_nodes(streets, use)
    inner = [r for r in streets.roads if r.carriageway.uses & use and not {r.tail, r.head} <= core]
    onward: dict[Road, list[Road]] = defaultdict(list)
    backward: dict[Road, list[Road]] = defaultdict(list)
    for road in inner:
        for onto, uses in road.exits.items():
            if uses & onto.carriageway.uses & use and road.head not in core:
                onward[road].append(onto)
                backward[onto].append(road)
    there = _tree([road for road in inner if road.tail in core], onward, "head", core)
    back = _tree([road for road in inner if road.head in core], backward, "tail", core)
    return {road.original for road in there | back}


def _tree(
    first: list[Road], steps: Mapping[Road, list[Road]], end: str, core: set[int]
) -> set[Road]:
    """The roads of the shortest path from `first` to each node that is some road's `end`."""
    queue: list[tuple[float, int, Road]] = [(r.length, n, r) for n, r in enumerate(first)]
    heapq.heapify(queue)
    parent: dict[Road, Road | None] = dict.fromkeys(first)
    reached: set[int] = set()
    kept: set[Road] = set()
    while queue:
        distance, _, road = heapq.heappop(queue)
        if (node := getattr(road, end)) not in reached and node not in core:
            reached.add(node)
            step: Road | None = road
            while step and step not in kept:
                kept.add(step)
                step = parent[step]
        for other in steps.get(road, []):
            if other not in parent:
                parent[other] = road
                heapq.heappush(queue, (distance + other.length, len(parent), other))
    return kept
