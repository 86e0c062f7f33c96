"""Trips that have no route, and what stands in their way."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from geotraffic.equilibrium.graph import Graph, routing_graph
from geotraffic.model.arrays import Flags, Floats, Ints, looked_up
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.topology import Topology
from geotraffic.model.uses import PERSON, USES, named_uses, split_list

COINCIDE = 0.5
"""Metres within which two nodes are at one place."""

_EXPLAINED = 20  # zones, those that lose the most trips


def adjacency(tail: Ints, head: Ints, size: int) -> Any:
    """The sparse adjacency matrix of `size` vertices, with edges from `tail` to `head`."""
    return sparse.csr_array((np.ones(len(tail)), (tail, head)), (size, size))


def stranded_zones(study: Study, topology: Topology, points: Floats) -> dict[int, str]:
    """By zone: how many trips it loses and why, the worst first. `points` are the nodes, in metres.

    The blame goes to the end of a trip that is cut off from more zones.
    """
    trips = study.demand[study.demand["volume"] > 0]
    if not len(trips):
        return {}
    graph, zones = routing_graph(study, topology), len(study.zones)
    origin, destination = (
        rows_of(trips[end], study.zones["zone_id"]) for end in ("o_zone_id", "d_zone_id")
    )
    people = sum(1 << USES.index(mode) for mode in split_list(study.settings.modes))
    uses = looked_up(trips["mode"], {PERSON: people} | {u: 1 << n for n, u in enumerate(USES)})
    lost = origin != destination
    for use in range(len(USES)):
        if len(rows := np.flatnonzero(lost & (uses >> use & 1 > 0))):
            lost[rows] = ~_have_routes(graph, use, origin[rows], destination[rows])
    if not lost.any():
        return {}
    outward, inward = (np.bincount(end[lost], minlength=zones) for end in (origin, destination))
    is_empty = ~np.isin(np.arange(zones), topology.zone)
    outward, inward = (count + is_empty * len(trips) for count in (outward, inward))
    blamed = np.where(outward[origin] >= inward[destination], origin, destination)
    volume = pd.Series(trips["volume"].to_numpy())[lost].groupby(blamed[lost])
    said: dict[int, str] = {}
    largest = volume.idxmax()
    for zone, total in volume.sum().sort_values(ascending=False, kind="stable").items():
        trip = largest[zone]
        verb = "leave" if zone == origin[trip] else "reach"
        text = f"{total:,.1f} trips cannot {verb} zone {study.zones['zone_id'].iloc[zone]}"
        if len(said) < _EXPLAINED:
            ends = [np.flatnonzero(topology.zone == end[trip]) for end in (origin, destination)]
            text += ": " + _obstacle(study, topology, points, ends, int(uses[trip]))
        said[zone] = text + "."
    return said


def _have_routes(graph: Graph, use: int, origin: Ints, destination: Ints) -> Flags:
    """By pair of zones: whether a class has a route.

    Nearly all go by way of the largest strongly connected component, so that is tried first.
    """
    is_open = graph.uses >> use & 1 > 0
    tail, head = graph.tail[is_open], graph.head[is_open]
    count, part = csgraph.connected_components(
        adjacency(tail, head, graph.vertex_count), connection="strong"
    )
    between = part[tail] != part[head]
    onward = adjacency(part[tail[between]], part[head[between]], count)
    start, end, core = part[graph.source[origin]], part[graph.sink[destination]], _commonest(part)
    found = _reached(onward.T.tocsr(), core)[start] & _reached(onward, core)[end]
    others = np.flatnonzero(~found)
    for first, rows in pd.Series(others).groupby(start[others]).indices.items():
        found[others[rows]] = _reached(onward, first)[end[others[rows]]]
    return np.asarray(found)


def _commonest(labels: Ints) -> int:
    return int(np.bincount(labels).argmax())


def _reached(onward: Any, start: int) -> Flags:
    reached = np.zeros(onward.shape[0], dtype=bool)
    reached[csgraph.breadth_first_order(onward, start, return_predecessors=False)] = True
    return reached


def _obstacle(study: Study, topology: Topology, points: Floats, ends: list[Ints], uses: int) -> str:
    """The first rule that is broken by the way between some centroids that breaks the fewest."""
    if not all(map(len, ends)):
        return "it has no centroid"
    tail, head, size = topology.tail, topology.head, len(points)
    is_closed, is_centroid = topology.link_uses & uses == 0, topology.zone >= 0
    is_turning = np.bincount(head[topology.inbound], minlength=size) > 0
    is_barred = is_centroid & ~(is_turning & study.settings.through_centroids)
    steps = pd.DataFrame(
        {
            "start": np.append(tail, head),
            "end": np.append(head, tail),
            "cost": 1 + size * np.append(2.0 * is_closed, 3 + is_closed),
        }
    )
    steps["cost"] += 2.0 * size * is_barred[steps["end"]]
    steps = steps.sort_values("cost", kind="stable").drop_duplicates(["start", "end"])
    costs = sparse.csr_array((steps["cost"], (steps["start"], steps["end"])), (size, size))
    cost, before, _ = csgraph.dijkstra(
        costs, indices=ends[0], min_only=True, return_predecessors=True
    )
    path = [ends[1][cost[ends[1]].argmin()]]
    if np.isinf(cost[path[0]]):
        is_near = np.isfinite(cost)
        is_far = _reached(costs, path[0])
        return gap_between(study, points, *sorted([is_near, is_far], key=np.sum))
    while before[path[-1]] >= 0:
        path.append(before[path[-1]])
    taken = steps.reset_index().set_index(["start", "end"]).loc[list(pairwise(path[::-1])), "index"]
    link_id, node_id = study.links["link_id"].array, study.nodes["node_id"].array
    for step in taken:
        if step >= len(tail):
            return f"link {link_id[step - len(tail)]} runs only the other way"
        if is_closed[step]:
            return f"link {link_id[step]} is closed to {named_uses(uses)}"
        if is_barred[head[step]] and head[step] != path[0]:
            return f"no route may pass through the centroid at node {node_id[head[step]]}"
    allowed = topology.movement_uses & uses > 0
    turns = (topology.inbound * len(tail) + topology.outbound)[allowed]
    for first, second in pairwise(taken):
        if first * len(tail) + second not in turns:
            return (
                f"at node {node_id[head[first]]}, {named_uses(uses)} may not turn from link "
                f"{link_id[first]} to link {link_id[second]}"
            )
    return "no route is open to them from end to end"


def gap_between(study: Study, points: Floats, part: Flags, rest: Flags) -> str:
    """A phrase on where a `part` of the nodes comes nearest to the `rest`, which no link joins."""
    own, others, ids = np.flatnonzero(part), np.flatnonzero(rest), study.nodes["node_id"].array
    away, nearest = KDTree(points[others]).query(points[own])
    here, there = ids[own[away.argmin()]], ids[others[nearest[away.argmin()]]]
    if away.min() <= COINCIDE:
        return f"nodes {here} and {there} coincide, but are not joined"
    if len(own) == 1:
        return f"node {here} has no link"
    return f"no link joins node {here} to node {there}, {away.min():,.0f} m away"
