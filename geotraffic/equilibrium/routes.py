"""The routes in use, and their flows, for one batch of origins."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.hierarchy import Metric, Search
from geotraffic.equilibrium.trees import grow_trees, trace_paths
from geotraffic.kernels import by_reference, kernel, lean_kernel
from geotraffic.model.arrays import Floats, Indices, Ints


@by_reference
class Pairs(NamedTuple):
    """The trips of one class from a batch of origins."""

    use: int
    origins: Ints
    """Zones."""
    column: Ints
    """By pair: its place in `origins`."""
    destination: Ints
    """By pair: a zone."""
    demand: Floats
    """By pair: vehicles an hour."""


class Routes(NamedTuple):
    """A pair that cannot be reached has no routes."""

    pair_start: Ints
    """By pair: where its routes begin."""
    edge_start: Ints
    """By route: where its edges begin."""
    edges: Indices
    flow: Floats
    """By route: vehicles an hour."""

    @classmethod
    def none(cls, pairs: Pairs) -> "Routes":
        """No routes yet."""
        pair_start = np.zeros(len(pairs.demand) + 1, dtype=np.int64)
        return cls(pair_start, np.zeros(1, np.int64), np.empty(0, np.int32), np.empty(0))


class Survey(NamedTuple):
    """How a batch's routes compare with the quickest ones."""

    spent: float
    """The cost of all its trips."""
    excess: float
    """What they would save on the quickest routes."""
    new_start: Ints
    """By pair: where its new route begins. It is empty if the pair needs none."""
    new_edges: Indices
    quickest: Floats
    """By pair: the least cost; infinite if it has no route."""


def route_pairs(routes: Routes) -> Ints:
    """By route: its pair."""
    count = np.diff(routes.pair_start)
    return np.repeat(np.arange(len(count)), count)


@kernel
def route_costs(routes: Routes, edge_cost: Floats) -> Floats:
    """By route: the sum of its edges' costs."""
    edge_start, edges = routes.edge_start, routes.edges
    cost = np.empty(len(routes.flow))
    for route in range(len(cost)):
        total = 0.0
        for e in range(edge_start[route], edge_start[route + 1]):
            total += edge_cost[np.uint32(edges[np.uint64(e)])]
        cost[route] = total
    return cost


def pair_costs(routes: Routes, edge_cost: Floats) -> Floats:
    """By pair: the cost of its cheapest route in hand; infinite if it has none."""
    cost = np.append(route_costs(routes, edge_cost), np.inf)
    least = np.minimum.reduceat(cost, routes.pair_start)[:-1]
    return np.where(np.diff(routes.pair_start) > 0, least, np.inf)


def mean_costs(routes: Routes, edge_cost: Floats) -> Floats:
    """By pair: the mean cost of its trips; infinite if it has no route."""
    pair, size = route_pairs(routes), len(routes.pair_start) - 1
    trips = np.bincount(pair, routes.flow, size)
    spent = np.bincount(pair, routes.flow * route_costs(routes, edge_cost), size)
    return np.asarray(np.divide(spent, trips, out=np.full(size, np.inf), where=trips > 0))


@kernel
def survey(pairs: Pairs, routes: Routes, search: Search, metric: Metric, worth: float) -> Survey:
    """Measure the excess cost, and find routes that save more than the share `worth` of a trip."""
    origins, column, destination = pairs.origins, pairs.column, pairs.destination
    pair_start, flow, sink = routes.pair_start, routes.flow, search.sink
    trees = grow_trees(search, metric.step_cost, origins)
    least, cost = trees.cost, route_costs(routes, metric.edge_cost)
    wanted, by_pair = np.empty(len(column), dtype=np.bool_), np.empty(len(column))
    spent = excess = 0.0
    for pair in range(len(column)):
        quickest, best = least[sink[destination[pair]], column[pair]], np.inf
        for route in range(pair_start[pair], pair_start[pair + 1]):
            if flow[route] > 0:
                best = min(best, cost[route])
                spent += flow[route] * cost[route]
                excess += flow[route] * max(cost[route] - quickest, 0.0)
        wanted[pair], by_pair[pair] = quickest * (1 + worth) < best, quickest
    new_start, new_edges = trace_paths(search, metric, trees, origins, column, destination, wanted)
    return Survey(spent, excess, new_start, new_edges, by_pair)


def quickest_routes(pairs: Pairs, search: Search, metric: Metric) -> Routes:
    """One route for each pair that has any."""
    none = Routes.none(pairs)
    found = survey(pairs, none, search, metric, 0.0)
    return renewed(none, pairs.demand, found.new_start, found.new_edges)


@kernel
def renewed(routes: Routes, demand: Floats, new_start: Ints, new_edges: Indices) -> Routes:
    """Drop the empty routes and add the new ones. A pair's first route takes all its trips."""
    pair_start, edge_start, edges, flow = routes
    count, length = 0, len(new_edges)
    for pair in range(len(demand)):
        count += new_start[pair + 1] > new_start[pair]
    for route in range(len(flow)):
        if flow[route] > 0:
            count += 1
            length += edge_start[route + 1] - edge_start[route]
    out = Routes(
        np.zeros(len(pair_start), dtype=np.int64),
        np.zeros(count + 1, dtype=np.int64),
        np.empty(length, dtype=np.int32),
        np.empty(count),
    )
    out_start, out_edges, out_flow = out.edge_start, out.edges, out.flow
    count = 0
    for pair in range(len(demand)):
        for route in range(pair_start[pair], pair_start[pair + 1]):
            if flow[route] > 0:
                first, end = edge_start[route], edge_start[route + 1]
                out_start[count + 1] = _append(out_edges, out_start[count], edges, first, end)
                out_flow[count] = flow[route]
                count += 1
        first, end = new_start[pair], new_start[pair + 1]
        if end > first:
            out_start[count + 1] = _append(out_edges, out_start[count], new_edges, first, end)
            out_flow[count] = demand[pair] if count == out.pair_start[pair] else 0.0
            count += 1
        out.pair_start[pair + 1] = count
    return out


@lean_kernel
def _append(target: Indices, at: int, source: Indices, first: int, end: int) -> int:
    for offset in range(end - first):
        target[np.uint64(at + offset)] = source[np.uint64(first + offset)]
    return at + end - first


@kernel
def load_edges(routes: Routes, edge_flow: Floats) -> None:
    """Add the routes' flows to their edges."""
    edge_start, edges, flow = routes.edge_start, routes.edges, routes.flow
    for route in range(len(flow)):
        vehicles = flow[route]
        if vehicles > 0:
            for e in range(edge_start[route], edge_start[route + 1]):
                edge_flow[np.uint32(edges[np.uint64(e)])] += vehicles


@kernel
def load_link_pairs(routes: Routes, leaving: Ints, entering: Ints, flow: Floats) -> None:
    """Add each route's flow at `leaving[edge] + entering[next edge]`, where both are set."""
    edges = routes.edges
    for route in range(len(routes.flow)):
        for e in range(routes.edge_start[route] + 1, routes.edge_start[route + 1]):
            if leaving[edges[e - 1]] >= 0 and entering[edges[e]] >= 0:
                flow[leaving[edges[e - 1]] + entering[edges[e]]] += routes.flow[route]


@kernel
def route_peaks(routes: Routes, edge_value: Floats) -> Floats:
    """By route: the highest value on any of its edges."""
    peak = np.zeros(len(routes.flow))
    for route in range(len(peak)):
        for e in range(routes.edge_start[route], routes.edge_start[route + 1]):
            peak[route] = max(peak[route], edge_value[routes.edges[e]])
    return peak
