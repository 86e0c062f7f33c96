"""Drivers' response to a small edit, from the equilibrium before it.

Most of a city does not notice one ban. So a pass shifts only the pairs that have a noticeable
excess cost, and junctions and platoons follow only noticeable changes of flow.
"""

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.equilibrium.balancing import balance_locally
from geotraffic.equilibrium.choices import joined
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.routes import Pairs, Routes, Survey, renewed, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import chosen_routes
from geotraffic.model.arrays import Floats, starts

_NOTICED = 2.0  # vehicles an hour, which a junction or a platoon follows
_WORTH = 1e-3  # the share of a trip's cost that a new route must save
_UPSET = 5e-5  # the gap that calls for a second search; each later one takes four times more
_JAMMED = 60.0  # seconds by which an arc may slow before its users get another search
_SEARCHES = 5


class Response(Equilibrium):
    """The routes of `earlier` on an edited network, whose graph has the same shape.

    `costs` are those of that network at the earlier flows. People keep their modes. Call `reroute`,
    then `rebalance` after any retiming, then `finish`. Its gaps count only the routes in hand.
    """

    def __init__(self, network: Network, costs: NetworkCosts, earlier: Equilibrium) -> None:
        super().__init__(network, costs.timing, costs)
        self.pairs, self.routes = earlier.pairs, earlier.routes
        self.edge_flow, self._spent = earlier.edge_flow, earlier._spent
        self._pace.platoon_flow[:] = costs.junctions.seen_flow

    def reroute(self, gap: float) -> None:
        """Search for quicker routes and shift trips to them, until a search upsets few."""
        for done in range(_SEARCHES):
            if done:
                self.finish()
            first, before = len(self.gaps), self.costs.felt_times()
            self._search()
            self.rebalance(gap)
            has_jammed = (self.costs.felt_times() - before).max() > _JAMMED
            if self.gaps[first] <= _UPSET * 4**done and not has_jammed:
                return

    def rebalance(self, gap: float) -> None:
        """Make a few rounds of shifts towards `gap`."""
        model, relax = self.costs.junctions, self._relaxation(_NOTICED)
        excess = balance_locally(
            self._options, model.arcs, model.resources, gap * self._spent, relax
        )
        self.gaps += [own / self._spent for own in excess]

    def finish(self) -> None:
        """Give the routes their shifted flows, and work out the times."""
        self._take(self._batches, self._options.flow)

    def carry(self, edge_flow: dict[int, Floats]) -> None:
        """Put flows on the edges, and work out the times that they noticeably change."""
        self.edge_flow = edge_flow
        self.costs.follow_flows(self._cars(), _NOTICED)

    def _search(self) -> None:
        """Add the quicker routes, move the trips of closed ones, and list the pairs' options."""
        costs, surveys = {use: self.edge_costs(use) for use in self._uses()}, self._survey(_WORTH)
        self.routes = [
            _opened(pairs, routes, found, costs[pairs.use])
            for pairs, routes, found in zip(self.pairs, self.routes, surveys, strict=True)
        ]
        if not np.isfinite(sum(own.spent for own in surveys)):
            self._load()
        self._batches = self._own_choices()
        self._options = joined(self._batches)


def _opened(pairs: Pairs, routes: Routes, found: Survey, edge_cost: Floats) -> Routes:
    """A batch's routes with those `found`. A closed one's trips go to its pair's cheapest."""
    routes = renewed(routes, pairs.demand, found.new_start, found.new_edges)
    if np.isfinite(found.spent):
        return routes
    cost, pair = route_costs(routes, edge_cost), route_pairs(routes)
    closed, kept = np.flatnonzero(np.isinf(cost)), np.flatnonzero(np.isfinite(cost))
    cheapest = np.lexsort((cost, pair))[routes.pair_start[pair[closed]]]
    np.add.at(routes.flow, cheapest, routes.flow[closed])
    return chosen_routes(routes, kept, starts(pair[kept], len(pairs.demand)))
