"""What the estimator of trips is told: counts, typical volumes and capacities."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from geotraffic.demand.fitting import Evidence, Prior
from geotraffic.equilibrium.routes import load_edges, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import all_routes
from geotraffic.model.arrays import Floats, Ints, equal_to, pair_rows
from geotraffic.model.uses import CAR

# The error of a soft count is a floor in veh/h and a share, for each so many metres of road.
_SOFT_FLOOR, _SOFT_SHARE, _STRETCH = 50.0, 0.22, 200.0
_CEILING_ERROR = 0.06  # of the ceiling


def pair_zones(equilibrium: Equilibrium) -> tuple[Ints, Ints]:
    """By pair of all the batches: its origin and its destination, as rows of `zones`."""
    pairs = equilibrium.pairs
    return (
        np.concatenate([batch.origins[batch.column] for batch in pairs]),
        np.concatenate([batch.destination for batch in pairs]),
    )


def present_trips(equilibrium: Equilibrium) -> Prior:
    """An equilibrium's trips by pair, in veh/h, as the estimator's prior."""
    study, topology = equilibrium.network.study, equilibrium.network.topology
    gateways = equal_to(study.nodes["node_type"], "gateway")
    # A gateway's zone is at its node, or at the other end of a connector.
    beside = topology.tail[gateways[topology.head] & topology.is_connector]
    zones = np.append(topology.zone[gateways], topology.zone[beside])
    return Prior.of(
        np.concatenate([batch.demand for batch in equilibrium.pairs]),
        *pair_zones(equilibrium),
        np.nan_to_num(equilibrium.pair_times(), posinf=0.0),
        np.isin(np.arange(len(study.zones)), zones),
    )


def set_trips(equilibrium: Equilibrium, trips: Floats) -> None:
    """Give the pairs of all the batches new trips, on their present routes."""
    cuts = np.cumsum([len(batch.demand) for batch in equilibrium.pairs])[:-1]
    equilibrium.set_demand(np.split(trips, cuts))


class RoadEvidence:
    """Evidence of all the roads at once, for an equilibrium's present routes and capacities."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        self._equilibrium, self._routes = equilibrium, all_routes(equilibrium.routes)
        self._pair = route_pairs(self._routes)
        trips = np.concatenate([batch.demand for batch in equilibrium.pairs])
        self._share, self._pairs = self._routes.flow / trips[self._pair], len(trips)

    def _soft_counts(self, volume: Floats) -> Evidence:
        """The evidence that each road for cars carries about its `volume`, in veh/h by link."""
        network = self._equilibrium.network
        topology, size, edges = network.topology, len(volume), len(network.edge_road)
        is_road = (topology.link_uses & CAR > 0) & ~topology.is_connector
        roads = np.flatnonzero(is_road & (topology.street == np.arange(size)))
        street = np.append(topology.street, size)[network.graph.link]
        on_links = sparse.csr_array((np.ones(edges), (street, np.arange(edges))), (size + 1, edges))
        length = np.clip(network.study.links["length"].to_numpy(), 20, 2 * _STRETCH)
        at_edge = equal_to(network.study.nodes["node_type"], "gateway")  # where roads go on
        length = length + _STRETCH * (at_edge[topology.tail] | at_edge[topology.head])
        error = (_SOFT_FLOOR + _SOFT_SHARE * volume) * np.sqrt(_STRETCH / length)
        return Evidence(on_links[roads], volume[roads], error[roads], np.zeros(len(roads), bool))

    def _ceilings(self, ceiling: Floats) -> Evidence:
        """The evidence that no resource's v/c is above its `ceiling`."""
        costs, arc = self._equilibrium.costs, self._equilibrium.edge_arcs.ravel()
        arcs, size, edges = costs.junctions.arcs, len(ceiling), len(arc) // 2
        places = arcs["resource"][arc], np.arange(edges).repeat(2)
        loading = sparse.csr_array((arcs["weight"][arc], places), (size, edges))
        spare = ceiling - np.bincount(arcs["resource"], arcs["weight"] * costs.background, size)
        near = np.flatnonzero((costs.junctions.resources["load"] > 0.4 * ceiling) & (spare > 0))
        error = _CEILING_ERROR * ceiling[near]
        return Evidence(loading[near], spare[near], error, np.ones(len(near), bool))

    def of(self, volume: Floats, ceiling: Floats | float) -> Evidence:
        """The evidence of a `volume` by link in veh/h, and a `ceiling` on each resource's v/c."""
        ceiling = np.broadcast_to(ceiling, self._equilibrium.costs.idle_arc + 1)
        seen, *rest = zip(self._soft_counts(volume), self._ceilings(ceiling), strict=True)
        return Evidence(self._along(sparse.vstack(seen, "csr")), *map(np.concatenate, rest))

    def _edge_flows(self, trips: Floats) -> Floats:
        """By edge: the vehicles an hour that some trips by pair would make."""
        flow = np.zeros(len(self._equilibrium.edge_arcs))
        load_edges(self._routes._replace(flow=self._share * trips[self._pair]), flow)
        return flow

    def _by_pair(self, by_edge: Floats) -> Floats:
        """The sum of a value along each pair's routes, on average."""
        sums = self._share * route_costs(self._routes, by_edge)
        return np.bincount(self._pair, sums, self._pairs).astype(float)

    def _along(self, seen: Any) -> Any:
        """From what each observation sees of an edge's flow, to what it sees of a pair's trips."""
        return LinearOperator(
            (seen.shape[0], self._pairs),
            matvec=lambda trips: seen @ self._edge_flows(trips),
            rmatvec=lambda worth: self._by_pair(seen.T @ worth),
            dtype=float,
        )


def count_shares(equilibrium: Equilibrium, links: Any, turns: Any) -> Any:
    """By count and pair: how many times the count sees one of the pair's trips, on average.

    `links` and `turns` are matrices, by count, of the links and the movements that it covers.
    """
    link, topology = equilibrium.network.graph.link, equilibrium.network.topology
    size = len(topology.tail)
    seen = sparse.hstack(
        [links, turns, sparse.csr_array((links.shape[0], 1))], format="csr"
    ).T.tocsr()
    parts = []
    for batch, own in zip(equilibrium.pairs, equilibrium.routes, strict=True):
        driven, pair = link[own.edges], route_pairs(own)
        columns = [np.where(driven < 0, seen.shape[0] - 1, driven)]
        if turns.nnz:
            turn = pair_rows((topology.inbound, topology.outbound), (np.roll(driven, 1), driven))
            turn[own.edge_start[:-1]] = -1
            columns.append(np.where(turn < 0, seen.shape[0] - 1, size + turn))
        shape = len(pair), seen.shape[0]
        passes = sum(
            sparse.csr_array((np.ones(len(driven)), each, own.edge_start), shape) @ seen
            for each in columns
        )
        weight = sparse.csr_array(
            (own.flow / batch.demand[pair], np.arange(len(pair)), own.pair_start),
            (len(batch.demand), len(pair)),
        )
        parts.append(weight @ passes)
    return sparse.vstack(parts).T.tocsr()
