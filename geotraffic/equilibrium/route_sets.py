"""The routes among which drivers choose in a stochastic equilibrium.

They are those of the user equilibrium, and the quickest in each of some seeded draws. A draw
multiplies every edge's cost by a random factor, which spreads more from draw to draw. Every other
draw also penalises the edges that routes already use. A route is left out if it would get less
than about a thousandth of its pair's trips.
"""

import numpy as np

from geotraffic.equilibrium.hierarchy import Metric
from geotraffic.equilibrium.routes import (
    Pairs,
    Routes,
    load_edges,
    quickest_routes,
    renewed,
    route_costs,
    route_pairs,
)
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Floats, Ints

_SCATTER = (0.3, 1.0)  # standard deviation of the factors' logarithm, in the first and last draw
_WORST_ODDS = 7.0  # the log of the odds against a route that is still kept
_TRACE = 1e-6  # of a pair's trips, to start a new route with


def widened(equilibrium: Equilibrium, draws: int, spread: float) -> list[Routes]:
    """The equilibrium's routes with the drawn ones, all of which have some flow."""
    hierarchy, pairs = equilibrium.network.hierarchy, equilibrium.pairs
    random = np.random.default_rng(0)
    costs = {use: equilibrium.edge_costs(use) for use in equilibrium.edge_flow}
    label = random.random(len(equilibrium.edge_arcs))  # routes with the same sum are the same

    def with_new(batch: Pairs, routes: Routes, metric: Metric) -> Routes:
        found = quickest_routes(batch, hierarchy.search, metric)
        old, new = route_pairs(routes), route_pairs(found)
        limit, drawn = np.full(len(batch.demand), np.inf), np.zeros(len(batch.demand))
        np.minimum.at(limit, old, route_costs(routes, costs[batch.use]) + _WORST_ODDS * spread)
        drawn[new] = route_costs(found, label)
        known = (route_costs(routes, label) == drawn[old]) & (routes.flow > 0)
        wanted = np.zeros(len(batch.demand), dtype=bool)
        wanted[new] = route_costs(found, costs[batch.use]) <= limit[new]
        wanted[old[known]] = False
        length = np.zeros(len(batch.demand), dtype=np.int64)
        length[new] = np.diff(found.edge_start)
        start = np.concatenate([[0], np.cumsum(length * wanted)])
        routes = renewed(routes, batch.demand, start, found.edges[np.repeat(wanted, length)])
        return _all_used(batch, routes)

    routes = [
        renewed(own, batch.demand, np.zeros_like(own.pair_start), own.edges[:0])
        for batch, own in zip(pairs, equilibrium.routes, strict=True)
    ]
    for draw, scatter in enumerate(np.linspace(*_SCATTER, draws)):
        factor = np.exp(scatter * random.standard_normal(len(label)))
        if draw % 2:
            used = np.zeros(len(label))
            for own in routes:
                load_edges(own, used)
            factor *= np.where(used > 0, 2.0 + draw, 1.0)
        metrics = {use: hierarchy.customise(cost * factor) for use, cost in costs.items()}
        routes = in_parallel(with_new, pairs, routes, [metrics[batch.use] for batch in pairs])
    return routes


def _all_used(batch: Pairs, routes: Routes) -> Routes:
    pair = route_pairs(routes)
    flow = np.maximum(routes.flow, _TRACE * batch.demand[pair])
    return routes._replace(flow=flow * batch.demand[pair] / np.bincount(pair, flow)[pair])


@kernel
def path_sizes(routes: Routes, edge_road: Ints, edge_length: Floats) -> Floats:
    """By route: Σ (l / L) / N over its links, where N of its pair's routes use the link."""
    pair_start, edge_start, edges, flow = routes
    sizes, users = np.ones(len(flow)), np.zeros(edge_road.max() + 1)
    for pair in range(len(pair_start) - 1):
        every = edges[edge_start[pair_start[pair]] : edge_start[pair_start[pair + 1]]]
        for edge in every:
            users[edge_road[edge]] += 1
        for route in range(pair_start[pair], pair_start[pair + 1]):
            own = whole = 0.0
            for edge in edges[edge_start[route] : edge_start[route + 1]]:
                own += edge_length[edge] / users[edge_road[edge]]
                whole += edge_length[edge]
            if whole > 0:
                sizes[route] = own / whole
        for edge in every:
            users[edge_road[edge]] = 0
    return sizes
