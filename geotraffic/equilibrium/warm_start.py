"""Carrying the routes of one solution over to an edited study.

Links and zones are matched by id. A route that can no longer be driven is dropped, and each
pair's other routes are scaled to its new demand.
"""

from collections.abc import Sequence

import numpy as np

from geotraffic.equilibrium.modes import ModeSplit
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.routes import Pairs, Routes, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Indices, Ints, ranges, starts
from geotraffic.model.tables import rows_of


def start_from(
    earlier: Equilibrium, later: Equilibrium, pairs: Sequence[Pairs], modes: ModeSplit | None
) -> None:
    """Give `later` its trips on the earlier routes, and split as before if they are the same."""
    if modes and earlier.modes and np.array_equal(modes.pair, earlier.modes.pair):
        modes = modes.at(earlier.mode_times)
        pairs = [b._replace(demand=d) for b, d in zip(pairs, modes.demands(pairs), strict=True)]
    later.start(pairs, carried_over(earlier, later.network, pairs), modes=modes)


def carried_over(earlier: Equilibrium, network: Network, pairs: Sequence[Pairs]) -> list[Routes]:
    """For each batch of `pairs`, what is left of the earlier routes."""
    if not earlier.pairs:
        return [Routes.none(batch) for batch in pairs]
    zone = rows_of(earlier.network.study.zones["zone_id"], network.study.zones["zone_id"])
    routes = _matched(earlier, zone, pairs, len(network.study.zones))
    if network.hierarchy is not earlier.network.hierarchy:
        routes = _translated(earlier.network, network, pairs, routes)
    fixed = {use: network.fixed_costs(use) for use in {batch.use for batch in pairs}}

    def usable(batch: Pairs, own: Routes) -> Routes:
        closed = np.isinf(route_costs(own, fixed[batch.use]))
        if closed.any() or not own.flow.all():
            kept = np.flatnonzero(~closed & (own.flow > 0))
            own = chosen_routes(own, kept, starts(route_pairs(own)[kept], len(batch.demand)))
        pair = route_pairs(own)
        return own._replace(
            flow=own.flow * (batch.demand[pair] / np.bincount(pair, own.flow)[pair])
        )

    return in_parallel(usable, pairs, routes)


def all_routes(batches: Sequence[Routes]) -> Routes:
    """The routes of several batches, end to end."""
    count, length = (
        np.concatenate([np.diff(getattr(own, name)) for own in batches])
        for name in ("pair_start", "edge_start")
    )
    return Routes(
        np.cumsum(np.append(0, count)),
        np.cumsum(np.append(0, length)),
        np.concatenate([own.edges for own in batches]),
        np.concatenate([own.flow for own in batches]),
    )


def chosen_routes(routes: Routes, chosen: Ints, pair_start: Ints) -> Routes:
    """Some of the routes, grouped anew."""
    edge_start = np.concatenate([[0], np.cumsum(np.diff(routes.edge_start)[chosen])])
    edges = _gathered(routes.edges, routes.edge_start[chosen], edge_start)
    return Routes(pair_start, edge_start, edges, routes.flow[chosen])


@kernel
def _gathered(edges: Indices, old_start: Ints, new_start: Ints) -> Indices:
    gathered = np.empty(new_start[-1], dtype=np.int32)
    for route in range(len(old_start)):
        for offset in range(new_start[route + 1] - new_start[route]):
            gathered[np.uint64(new_start[route] + offset)] = edges[
                np.uint64(old_start[route] + offset)
            ]
    return gathered


def _matched(earlier: Equilibrium, zone: Ints, pairs: Sequence[Pairs], zones: int) -> list[Routes]:
    """The earlier routes, sorted into the new batches."""

    def keys(batch: Pairs, renumber: Ints) -> Ints:
        origin, destination = renumber[batch.origins[batch.column]], renumber[batch.destination]
        key = (batch.use * zones + origin) * zones + destination
        return np.where((origin < 0) | (destination < 0), -1, key)

    old, new = [keys(b, zone) for b in earlier.pairs], [keys(b, np.arange(zones)) for b in pairs]
    if len(old) == len(new) and all(map(np.array_equal, old, new)):
        return list(earlier.routes)
    everything = all_routes(earlier.routes)
    count = np.diff(everything.pair_start)
    known, first = np.unique(np.concatenate(old), return_index=True)
    batches = []
    for wanted in new:
        place = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
        found = count[first[place]] * (known[place] == wanted)
        chosen = ranges(everything.pair_start[first[place]], found)
        batches.append(chosen_routes(everything, chosen, np.concatenate([[0], np.cumsum(found)])))
    return batches


def _translated(
    old: Network, new: Network, pairs: Sequence[Pairs], routes: Sequence[Routes]
) -> list[Routes]:
    """The routes on another graph. One that does not fit it is left with no flow."""
    link = rows_of(old.study.links["link_id"], new.study.links["link_id"])
    link = np.append(np.where(link < 0, len(new.study.links), link), -1)[old.graph.link]
    graph = new.graph
    leaving = np.argsort(graph.tail, kind="stable")
    first = starts(graph.tail, graph.vertex_count)
    return in_parallel(
        lambda batch, own: _follow(
            own,
            link,
            (first, leaving, graph.link, graph.head),
            graph.source[batch.origins[batch.column]],
            graph.sink[batch.destination],
        ),
        pairs,
        routes,
    )


@kernel
def _follow(
    routes: Routes, link_of: Ints, graph: tuple[Ints, Ints, Ints, Ints], source: Ints, sink: Ints
) -> Routes:
    """Drive each route's links on the new graph, from its pair's source to its sink."""
    first, leaving, edge_link, head = graph
    edge_start, flow = np.zeros_like(routes.edge_start), routes.flow.copy()
    edges = np.empty(len(routes.edges) + len(flow), dtype=np.int32)
    for pair in range(len(source)):
        for route in range(routes.pair_start[pair], routes.pair_start[pair + 1]):
            vertex, end = source[pair], edge_start[route]
            last = routes.edge_start[route + 1]
            for e in range(routes.edge_start[route], last + 1):
                # A last edge with no link steps off the road into a centroid that routes may cross.
                wanted = link_of[routes.edges[e]] if e < last else -1
                if vertex < 0 or (wanted < 0 and vertex == sink[pair]):
                    break
                here, vertex = vertex, -1
                for edge in leaving[first[here] : first[here + 1]]:
                    if edge_link[edge] == wanted:
                        edges[end], vertex = edge, head[edge]
                        end += 1
                        break
            if vertex != sink[pair]:
                end, flow[route] = edge_start[route], 0.0
            edge_start[route + 1] = end
    return Routes(routes.pair_start, edge_start, edges[: edge_start[-1]], flow)
