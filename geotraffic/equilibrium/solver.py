"""The user equilibrium, by route-based gradient projection.

A sweep measures the gap against fresh quickest paths and adds those that are better than a
pair's routes. Between sweeps, cheap passes shift trips among the routes in hand. Opposing flows
and lane groups are held still within a pass and worked out again after it.
"""

import copy
from collections.abc import Sequence

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.equilibrium.choices import Choices, joined, list_choices
from geotraffic.equilibrium.hierarchy import Metric
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.relaxation import Pace, relax
from geotraffic.equilibrium.routes import (
    Pairs,
    Routes,
    Survey,
    load_edges,
    renewed,
    route_pairs,
    survey,
)
from geotraffic.equilibrium.shifting import Scratch, shift_pairs
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.junctions.timing import Timing
from geotraffic.model.arrays import Floats
from geotraffic.model.progress import Update, unwatched
from geotraffic.model.uses import CAR_EQUIVALENT, USES

MAX_SWEEPS = 500

_MAX_ROUNDS = 20  # full passes between two sweeps
_ROUND_PASSES = 3  # passes over the pairs with much excess cost, after each full one
_ENOUGH = 0.05  # passes stop once the excess cost is this share of what the sweep found
_MOVED = 30  # and the junctions move the costs by no more than this many times that
_NEGLIGIBLE = 10.0  # times the gap: a change of flow that a junction may ignore between sweeps
_PATIENCE = 80  # sweeps without a new least gap, after which a solve gives up
_ROUNDING = 2e-15


class Equilibrium:
    """Route flows on a network. Solving again after any change starts from where they stand."""

    def __init__(self, network: Network, timing: Timing) -> None:
        self.network = network
        self.costs = NetworkCosts(network.study, network.layout, timing)
        self.pairs: list[Pairs] = []
        self.routes: list[Routes] = []
        self.edge_flow = np.zeros((len(USES), len(network.graph.tail)))
        """By class and edge: vehicles an hour."""
        self.gaps: list[float] = []
        """The relative gap at each sweep of the last solve."""
        self.vehicle_hours = 0.0
        """As of the last sweep."""
        self._pace = Pace.of(self.costs.junctions)
        self._edge_arcs = np.column_stack(
            [self.costs.turn_arcs(network.edge_turn), self.costs.link_arcs(network.edge_road)]
        ).astype(np.int32)

    def copy(self) -> "Equilibrium":
        """One that can be changed and solved without touching this."""
        twin = copy.copy(self)
        twin.costs = self.costs.copy()
        twin._pace = copy.deepcopy(self._pace)
        return twin

    def start(self, pairs: Sequence[Pairs]) -> None:
        """Put these trips on their quickest routes at the present times."""
        self.pairs = list(pairs)
        self.routes = [Routes.none(batch) for batch in pairs]
        self._renew(self._survey(0.0))
        self._load()

    def solve(self, gap: float, max_sweeps: int = MAX_SWEEPS, update: Update = unwatched) -> bool:
        """Bring the relative gap down to `gap`, and say whether that was reached."""
        self.gaps = []
        while True:
            surveys = self._measure(gap)
            stalled = len(self.gaps) - np.argmin(self.gaps) > _PATIENCE
            if self.gaps[-1] <= gap or len(self.gaps) > max_sweeps or stalled:
                return self.gaps[-1] <= gap
            done = np.log(self.gaps[0] / self.gaps[-1]) / np.log(self.gaps[0] / gap)
            update(max(done, 0), f"gap {self.gaps[-1]:.1e}")
            self._improve(surveys, gap)

    def advance(self, gap: float) -> None:
        """Make one sweep towards `gap`, without measuring where it ends."""
        self._improve(self._measure(gap), gap)

    def _measure(self, gap: float) -> list[Survey]:
        surveys = self._survey(max(0.1 * gap, _ROUNDING))
        spent, excess = sum(s.spent for s in surveys), sum(s.excess for s in surveys)
        self.vehicle_hours = spent / 3600
        self.gaps.append(excess / spent if spent > 0 else 0.0)
        return surveys

    def _improve(self, surveys: Sequence[Survey], gap: float) -> None:
        if surveys:
            self._renew(surveys)
            self._shift(max(_ENOUGH * self.gaps[-1], 0.2 * gap) * sum(s.spent for s in surveys))
            self._load()

    def set_demand(self, demands: Sequence[Floats]) -> None:
        """Give each batch's pairs new demands above zero, shared among their routes as now."""
        self.routes = [
            routes._replace(flow=routes.flow * (demand / batch.demand)[route_pairs(routes)])
            for batch, routes, demand in zip(self.pairs, self.routes, demands, strict=True)
        ]
        self.pairs = [b._replace(demand=d) for b, d in zip(self.pairs, demands, strict=True)]
        self._load()

    def edge_values(self, by_arc: Floats) -> Floats:
        """By edge: the values of its turn's arc and its link's."""
        return by_arc[self._edge_arcs]

    def metric(self, use: int) -> Metric:
        """The hierarchy's numbers for one class at the present times."""
        graph, times = self.network.graph, self.costs.times()
        cost = times[self._edge_arcs[:, 0]] + times[self._edge_arcs[:, 1]] + graph.penalty
        return self.network.hierarchy.customise(np.where(graph.uses >> use & 1, cost, np.inf))

    def _survey(self, worth: float) -> list[Survey]:
        metrics = {use: self.metric(use) for use in {batch.use for batch in self.pairs}}
        search = self.network.hierarchy.search
        return in_parallel(
            lambda batch, routes: survey(batch, routes, search, metrics[batch.use], worth),
            self.pairs,
            self.routes,
        )

    def _renew(self, surveys: Sequence[Survey]) -> None:
        self.routes = in_parallel(
            lambda batch, routes, found: renewed(
                routes, batch.demand, found.new_start, found.new_edges
            ),
            self.pairs,
            self.routes,
            surveys,
        )

    def _shift(self, enough: float) -> None:
        """Shift trips among the routes in hand until their excess cost is down to `enough`."""
        penalty, idle = self.network.graph.penalty, self.costs.idle_arc
        batches = in_parallel(
            lambda batch, routes: list_choices(
                routes, CAR_EQUIVALENT[batch.use], self._edge_arcs, penalty, idle
            ),
            self.pairs,
            self.routes,
        )
        choices = joined(batches)
        self._balance(choices, enough)
        flows = np.split(choices.flow, np.cumsum([len(batch.flow) for batch in batches])[:-1])
        for routes, batch, flow in zip(self.routes, batches, flows, strict=True):
            routes.flow[batch.route] = flow

    def _balance(self, choices: Choices, enough: float) -> None:
        model = self.costs.junctions
        scratch = Scratch.sized(len(model.resources))
        everyone = np.arange(len(choices.car_equivalent))
        excess = np.zeros(len(everyone))
        tolerance = _NEGLIGIBLE * self.gaps[-1]
        for _ in range(_MAX_ROUNDS):
            total = shift_pairs(choices, everyone, model.arcs, model.resources, scratch, excess)
            moved = relax(model, self._pace, tolerance)
            if total <= enough and moved <= _MOVED * enough:
                return
            restless = np.flatnonzero(excess > 0.5 * total / max(len(everyone), 1))
            for _ in range(_ROUND_PASSES):
                shift_pairs(choices, restless, model.arcs, model.resources, scratch, excess)
            relax(model, self._pace, tolerance)

    def _load(self) -> None:
        """Add up the flows from the routes, so that no rounding error builds up."""
        self.edge_flow = np.zeros_like(self.edge_flow)
        for batch, routes in zip(self.pairs, self.routes, strict=True):
            load_edges(routes, self.edge_flow[batch.use])
        cars = sum(self.edge_flow[use] * CAR_EQUIVALENT[use] for use in {b.use for b in self.pairs})
        size = self.costs.idle_arc + 1
        if self.pairs:
            turns, links = (np.bincount(arcs, cars, size) for arcs in self._edge_arcs.T)
            self.costs.set_flows(np.add(turns, links, dtype=float))
