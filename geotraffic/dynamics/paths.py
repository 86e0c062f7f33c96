"""Better routes for packets, by Dijkstra's search in time.

One tree serves a group of packets that leave one zone at about the same time. Each then tries the
tree's route at its own time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotraffic.dynamics.experience import Experience, Tastes, add_packet, crossed, route_cost
from geotraffic.dynamics.heap import sift_down, sift_up
from geotraffic.dynamics.loading import between
from geotraffic.dynamics.packets import Itineraries, Packets
from geotraffic.equilibrium.graph import Graph
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Flags, Floats, Indices, Ints, starts


class ForwardStar(NamedTuple):
    """The graph, by the edges that leave each vertex."""

    first: Ints
    leaving: Ints
    tail: Ints
    head: Ints
    source: Ints
    sink: Ints

    @classmethod
    def of(cls, graph: Graph) -> "ForwardStar":
        """A routing graph with its edges sorted by their tails."""
        leaving = np.argsort(graph.tail, kind="stable")
        first = starts(graph.tail, graph.vertex_count)
        return cls(first, leaving, graph.tail, graph.head, graph.source, graph.sink)


class EdgeCosts(NamedTuple):
    """The time and the toll of each edge, for a vehicle that enters at the middle of a bin."""

    time: NDArray[np.float32]
    """By bin and edge, in seconds."""
    toll: NDArray[np.float32]
    """By bin and edge: the external cost μ, in seconds."""
    bin_length: float
    tastes: Tastes

    @classmethod
    def of(cls, seen: Experience, tastes: Tastes) -> "EdgeCosts":
        """Add up each edge's arcs."""
        time, toll = np.empty((2, len(seen.wait), len(seen.service.penalty)), np.float32)
        weight = float(tastes.toll_weight.any())
        in_parallel(
            lambda row: _fill_edges(seen, row, weight, time[row], toll[row]), range(len(time))
        )
        return cls(time, toll, seen.bin_length, tastes)


@lean_kernel
def _fill_edges(
    seen: Experience, row: int, weight: float, time: NDArray[np.float32], toll: NDArray[np.float32]
) -> None:
    middle = (row + 0.5) * seen.bin_length
    for edge in range(len(time)):
        later, toll[edge] = crossed(seen, edge, middle, weight)
        time[edge] = later - middle


class Offers(NamedTuple):
    """The routes that shortest-path trees offer to some packets. Arrays are by packet."""

    cost: Floats
    """Its cost on its own route, in seconds."""
    least: Floats
    """Its cost on the better of its own route and the tree's."""
    length: Ints
    """The number of edges in the tree's route; 0 if that is no better."""
    edges: Indices
    """Those routes, end to end."""


class _Tree(NamedTuple):
    """A shortest-path tree by vertex, and the heap of its search."""

    cost: Floats
    time: Floats
    reached_by: Ints
    wanted: Flags
    keys: Floats
    items: Indices


def offers(
    star: ForwardStar,
    costs: EdgeCosts,
    packets: Packets,
    taken: Itineraries,
    members: Ints,
    bounds: Ints,
) -> Offers:
    """Search for a better route for each packet in `members`, with one tree for each group.

    `bounds` cut `members` into the groups. A tree sets out with its group's middle packet.
    """
    vertices, heap_size = len(star.first) - 1, len(star.head) + 1
    tree = _Tree(
        np.empty(vertices),
        np.empty(vertices),
        np.empty(vertices, np.int64),
        np.zeros(vertices, bool),
        np.empty(heap_size),
        np.empty(heap_size, np.int32),
    )
    members, bounds = members[bounds[0] : bounds[-1]], bounds - bounds[0]
    found = Offers(
        np.empty(len(members)),
        np.empty(len(members)),
        np.zeros(len(members), np.int64),
        np.empty(vertices + 32 * len(members), np.int32),
    )
    while (group := _offer(star, costs, packets, taken, members, bounds, tree, found)) < len(
        bounds
    ) - 1:
        found, bounds = found._replace(edges=np.append(found.edges, found.edges)), bounds[group:]
    return found._replace(edges=found.edges[: found.length.sum()])


@lean_kernel
def _offer(
    star: ForwardStar,
    costs: EdgeCosts,
    packets: Packets,
    taken: Itineraries,
    members: Ints,
    bounds: Ints,
    tree: _Tree,
    found: Offers,
) -> int:
    """Fill in groups while `found` has space for their edges, and return the first that is left."""
    start, path, filled = taken.routes.edge_start, tree.items, found.length[: bounds[0]].sum()
    for group in range(len(bounds) - 1):
        _grow(star, costs, packets, members[bounds[group] : bounds[group + 1]], tree)
        for at in range(bounds[group], bounds[group + 1]):
            packet, top = members[at], len(path)
            use, departure, route = (
                packets.use[packet],
                packets.departure[packet],
                taken.route[packet],
            )
            vertex, source = (
                star.sink[packets.destination[packet]],
                star.source[packets.origin[packet]],
            )
            while vertex != source:
                top -= 1
                path[top], vertex = tree.reached_by[vertex], star.tail[tree.reached_by[vertex]]
            found.cost[at] = _along(
                costs, use, taken.routes.edges[start[route] : start[route + 1]], departure
            )
            found.least[at] = min(_along(costs, use, path[top:], departure), found.cost[at])
            if found.least[at] < found.cost[at]:
                if filled + len(path) - top > len(found.edges):
                    return group
                found.length[at] = len(path) - top
                for step in range(top, len(path)):
                    found.edges[filled], filled = path[step], filled + 1
    return len(bounds) - 1


@lean_kernel
def _along(costs: EdgeCosts, use: int, edges: Indices, departure: float) -> float:
    """One vehicle's seconds of time, charges and tolls on some `edges`, by the binned costs."""
    time, more, weight, per_bin = (
        departure,
        0.0,
        costs.tastes.toll_weight[use],
        1 / costs.bin_length,
    )
    for edge in edges:
        more += costs.tastes.charges[use, np.uint32(edge)]
        more += weight * between(costs.toll, edge, time * per_bin) if weight else 0.0
        time += between(costs.time, edge, time * per_bin)
    return time - departure + more


@lean_kernel
def _grow(star: ForwardStar, costs: EdgeCosts, packets: Packets, group: Ints, tree: _Tree) -> None:
    """Search until all the group's destinations are reached."""
    cost, time, reached_by, wanted, keys, items = tree
    middle, left = group[len(group) // 2], 0
    use, source = packets.use[middle], star.source[packets.origin[middle]]
    charges, weight = costs.tastes.charges[use], costs.tastes.toll_weight[use]
    for packet in group:
        left += not wanted[star.sink[packets.destination[packet]]]
        wanted[star.sink[packets.destination[packet]]] = True
    cost[:] = np.inf
    cost[source], time[source], keys[0], items[0], size = (
        0.0,
        packets.departure[middle],
        0.0,
        source,
        1,
    )
    while size and left:
        so_far, vertex, size = keys[0], np.uint64(items[0]), size - 1
        sift_down(keys, items, size, keys[size], items[size])
        if so_far > cost[vertex]:
            continue
        left, wanted[vertex], now = left - wanted[vertex], False, time[vertex] / costs.bin_length
        for place in range(star.first[vertex], star.first[vertex + np.uint64(1)]):
            edge = np.uint64(star.leaving[np.uint64(place)])
            head, total = np.uint64(star.head[edge]), so_far + charges[edge]
            if total < cost[head]:
                seconds = between(costs.time, edge, now)
                total += seconds + (weight * between(costs.toll, edge, now) if weight else 0.0)
                if total < cost[head]:
                    cost[head], time[head], reached_by[head] = total, time[vertex] + seconds, edge
                    sift_up(keys, items, size, total, star.head[edge])
                    size += 1


@lean_kernel
def take_offers(
    seen: Experience,
    tastes: Tastes,
    packets: Packets,
    taken: Itineraries,
    movers: Ints,
    offered: Ints,
    worth: float,
) -> None:
    """Move each packet to its `offered` route if that still saves the share `worth` of its cost.

    `seen` follows each move, which keeps the next ones from overshooting.
    """
    start, edges = taken.routes.edge_start, taken.routes.edges
    for place in range(len(movers)):
        packet, route = movers[place], offered[place]
        use, departure, was = packets.use[packet], packets.departure[packet], taken.route[packet]
        old, new = edges[start[was] : start[was + 1]], edges[start[route] : start[route + 1]]
        cost = route_cost(seen, tastes, use, old, departure)
        if route_cost(seen, tastes, use, new, departure) < (1 - worth) * cost:
            add_packet(seen, old, departure, -packets.cars[packet])
            add_packet(seen, new, departure, packets.cars[packet])
            taken.route[packet] = route
