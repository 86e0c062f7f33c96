"""The user equilibrium, by route-based gradient projection.

A sweep measures the gap against fresh quickest paths and adds those that are better than a
pair's routes. Between sweeps, cheap passes shift trips among the routes in hand. Opposing flows
and lane groups are held still within a pass and worked out again after it. People change mode once
a sweep.
"""

import copy
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.balancing import balance
from geotraffic.equilibrium.choices import Choices, joined, list_choices
from geotraffic.equilibrium.hierarchy import Metric
from geotraffic.equilibrium.modes import ModeSplit
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.relaxation import Pace, relax, relax_platoons
from geotraffic.equilibrium.routes import (
    Pairs,
    Routes,
    Survey,
    load_edges,
    mean_costs,
    renewed,
    route_pairs,
    survey,
)
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.model.arrays import Floats, Indices
from geotraffic.model.progress import Update, unwatched
from geotraffic.signals.timing import Timing

MAX_SWEEPS = 500

_ENOUGH = 0.05  # passes stop once the excess cost is this share of what the sweep found
_NEGLIGIBLE = 10.0  # times the gap: a change of flow that a junction may ignore between sweeps
_PLATOONS = 20  # the weight of their lag: a few cars can turn a quiet street's progression round
_PATIENCE = 80  # sweeps without a new least gap, after which a solve gives up
_NO_OTHERS = 1e9  # a saving that only a pair with no route at all can make
_ROUTES_FIRST, _MODES_BY = 0.01, 8  # the gap, or the sweep, from which people change mode
_MODES_SETTLED = 0.3  # of their tolerance, within which the shares are left alone
_ROUNDING = 2e-15
_LOADS = 4  # parts in which many batches are loaded side by side
_AIM, _WARM_AIM = 0.2, 0.5  # of the gap asked for; a warm start has few quicker routes left to find


class Equilibrium:
    """Route flows on a network. Solving again after any change starts from where they stand."""

    principle = "user"

    def __init__(self, network: Network, timing: Timing, costs: NetworkCosts | None = None) -> None:
        self.network = network
        self.costs = costs or NetworkCosts(
            network.study, network.layout, timing, network.counted, network.carriageways
        )
        self.pairs: list[Pairs] = []
        self.routes: list[Routes] = []
        self.modes: ModeSplit | None = None
        self.mode_times = np.empty(0)
        """By row of `modes` and mode: the times at the last sweep."""
        self.edge_flow: dict[int, Floats] = {}
        """By class that travels, and by edge: vehicles an hour."""
        self.gaps: list[float] = []
        """The relative gap at each sweep of the last solve."""
        self.seconds: list[float] = []
        """How long that solve had run at each."""
        self.edge_arcs: Indices = np.column_stack(
            [self.costs.turn_arcs(network.edge_turn), self.costs.link_arcs(network.edge_road)]
        ).astype(np.int32)
        """By edge: its turn's arc and its link's."""
        self._pace = Pace.of(self.costs.junctions)
        self._spent = 0.0
        self.is_warm = False
        """Whether its routes are a similar study's equilibrium, and have not shifted since."""

    def copy(self) -> Self:
        """A copy that can be changed and solved without touching this equilibrium."""
        twin = copy.copy(self)
        twin.costs = self.costs.copy()
        twin._pace = copy.deepcopy(self._pace)
        twin.gaps, twin.seconds = list(self.gaps), list(self.seconds)
        return twin

    def start(
        self,
        pairs: Sequence[Pairs],
        routes: Sequence[Routes] | None = None,
        *,
        modes: ModeSplit | None = None,
        loaded: bool = False,
    ) -> None:
        """Take these trips. Pairs with no `routes` go by their quickest at the present times.

        Those are the times of the other routes' flows, unless the costs are already `loaded`.
        """
        self.pairs, self.modes = list(pairs), modes and modes.afresh()
        self.routes = [Routes.none(batch) for batch in pairs] if routes is None else list(routes)
        bare = [i for i, own in enumerate(self.routes) if (np.diff(own.pair_start) == 0).any()]
        if (routes is not None and not loaded) or not bare:
            self._load()
        if bare:
            metrics = {use: self.metric(use) for use in {pairs[i].use for i in bare}}

            def find_routes(i: int) -> None:
                batch, search = self.pairs[i], self.network.hierarchy.search
                found = survey(batch, self.routes[i], search, metrics[batch.use], _NO_OTHERS)
                self.routes[i] = renewed(
                    self.routes[i], batch.demand, found.new_start, found.new_edges
                )

            in_parallel(find_routes, bare)
            self._load()

    def solve(self, gap: float, max_sweeps: int = MAX_SWEEPS, update: Update = unwatched) -> bool:
        """Bring the relative gap down to `gap`, and say whether that was reached."""
        self.gaps, self.seconds, began = [], [], time.perf_counter()
        self.modes = self.modes and self.modes.afresh()
        while True:
            surveys = self._measure(gap)
            self.seconds.append(time.perf_counter() - began)
            stalled = len(self.gaps) - np.argmin(self.gaps) > _PATIENCE
            if self.settled(gap) or len(self.gaps) > max_sweeps or stalled:
                self.is_warm = False
                return self.settled(gap)
            first, now = max(self.gaps[0], 2 * gap), max(self.gaps[-1], gap)
            done = np.log(first / now) / np.log(first / gap)
            update(max(done, 0), f"gap {self.gaps[-1]:.1e}")
            self._improve(surveys, gap)

    def settled(self, gap: float) -> bool:
        """Whether the last sweep found the routes within `gap`, and the modes within tolerance."""
        return self.gaps[-1] <= gap and (not self.modes or self.mode_error <= self.modes.tolerance)

    @property
    def mode_error(self) -> float:
        """The furthest that any share was from the logit of the last sweep's times."""
        return self.modes.error(self.mode_times) if self.modes else 0.0

    def advance(self, gap: float) -> None:
        """Make one sweep towards `gap`, without measuring where it ends."""
        self._improve(self._measure(gap), gap)

    def rebalance(self, gap: float) -> None:
        """Shift trips among the routes in hand, with no search for others. It follows a sweep."""
        aim, self.is_warm = _WARM_AIM if self.is_warm else _AIM, False
        self._shift(max(_ENOUGH * self.gaps[-1], aim * gap) * self._spent)

    def set_demand(self, demands: Sequence[Floats]) -> None:
        """Give each batch's pairs new vehicles, above zero, shared among their routes as now."""
        self.modes = None
        self._rescale(demands)

    def _rescale(self, demands: Sequence[Floats]) -> None:
        self.routes = [
            routes._replace(flow=routes.flow * (demand / batch.demand)[route_pairs(routes)])
            for batch, routes, demand in zip(self.pairs, self.routes, demands, strict=True)
        ]
        self.pairs = [b._replace(demand=d) for b, d in zip(self.pairs, demands, strict=True)]
        self._load()

    @property
    def vehicle_hours(self) -> float:
        """The time that all vehicles spend in an hour."""
        times = self.edge_times()
        routed = sum((flow * times).sum() for flow in self.edge_flow.values())
        fixed = (self.costs.counted * self.costs.times()).sum() + self.costs.at_stops[0]
        return float(routed + fixed) / 3600

    @property
    def person_hours(self) -> float:
        """The time that all people spend in an hour, in vehicles or waiting to cross at signals."""
        return self.total(Objective()) / 3600

    def pair_times(self, *, charges: bool = False) -> Floats:
        """By pair of all the batches: its trips' mean time, or that with tolls and distance."""
        times, biases = self.edge_times(), self.edge_biases()
        cost = {
            use: Equilibrium.edge_costs(self, use) - biases if charges else times
            for use in self._uses()
        }
        means = in_parallel(lambda b, own: mean_costs(own, cost[b.use]), self.pairs, self.routes)
        return np.concatenate([np.empty(0), *means])

    def vehicles(self) -> dict[int, Floats]:
        """By class that travels, and by arc: vehicles an hour."""
        flows = {use: self.on_arcs(flow) for use, flow in self.edge_flow.items()}
        flows |= {use: flows.get(use, 0) + flow for use, flow in self.costs.fixed.items()}
        return flows or {0: self.costs.counted}

    def total(self, objective: Objective) -> float:
        """The objective for one hour, in 3600ths."""
        costs, penalty = self.costs, self.network.graph.penalty
        on_arcs = (flow * objective.unit_costs(costs, use) for use, flow in self.vehicles().items())
        penalties = (
            costs.classes[use].occupancy * flow * penalty for use, flow in self.edge_flow.items()
        )
        seconds = sum(map(np.sum, penalties)) + costs.pedestrian_seconds()
        if self.network.counted.lines:
            seconds += costs.extra_riders @ costs.times() + costs.at_stops[1]
        return float(sum(map(np.sum, on_arcs)) + objective.time * seconds)

    def along_edges(self, by_arc: Floats) -> Floats:
        """By edge: the sum of a value over its arcs."""
        return by_arc[self.edge_arcs[:, 0]] + by_arc[self.edge_arcs[:, 1]]

    def on_arcs(self, by_edge: Floats) -> Floats:
        """By arc: the sum of a flow over the edges that use it."""
        turns, links = (np.bincount(a, by_edge, self.costs.idle_arc + 1) for a in self.edge_arcs.T)
        return np.add(turns, links, dtype=float)

    def edge_times(self) -> Floats:
        """By edge: its present time, in seconds."""
        return self.along_edges(self.costs.times()) + self.network.graph.penalty

    def edge_costs(self, use: int) -> Floats:
        """By edge: what route choice weighs for one class; infinite where it may not go."""
        return self.along_edges(self.costs.felt_times()) + self.network.fixed_costs(use)

    def edge_biases(self) -> Floats:
        """By edge: the seconds of route bias in its cost."""
        return np.asarray(self.along_edges(self.costs.biases()) + self.network.edge_bias)

    def metric(self, use: int) -> Metric:
        """The hierarchy's numbers for one class at the present costs."""
        return self.network.hierarchy.customise(self.edge_costs(use))

    def _measure(self, gap: float) -> list[Survey]:
        surveys = self._survey(max(0.1 * gap, _ROUNDING))
        self._spent, excess = sum(s.spent for s in surveys), sum(s.excess for s in surveys)
        self.gaps.append(excess / self._spent if self._spent > 0 else 0.0)
        if self.modes:
            # Only in the user equilibrium, with no bias, does everyone take the quickest route.
            quickest = np.concatenate([s.quickest for s in surveys])
            is_quickest = self.principle == "user" and not self.costs.biased
            own = quickest if is_quickest else self.pair_times(charges=True)
            self.mode_times = self.modes.by_mode(own)
        return surveys

    def _improve(self, surveys: Sequence[Survey], gap: float) -> None:
        if surveys:
            # The jams of the first sweeps would send people to another mode, and some for good.
            routed = self.gaps[-1] < _ROUTES_FIRST or len(self.gaps) > _MODES_BY
            if self.modes and routed and self.mode_error > _MODES_SETTLED * self.modes.tolerance:
                self.modes = self.modes.towards(self.mode_times)
                self._rescale(self.modes.demands(self.pairs))
            self._renew(surveys)
            self.rebalance(gap)

    def _uses(self) -> list[int]:
        return sorted({batch.use for batch in self.pairs})

    def _survey(self, worth: float) -> list[Survey]:
        metrics = {use: self.metric(use) for use in self._uses()}
        search = self.network.hierarchy.search
        return in_parallel(
            lambda batch, routes: survey(batch, routes, search, metrics[batch.use], worth),
            self.pairs,
            self.routes,
        )

    def _renew(self, surveys: Sequence[Survey]) -> None:
        self.routes = in_parallel(
            lambda batch, routes, new: renewed(routes, batch.demand, new.new_start, new.new_edges),
            self.pairs,
            self.routes,
            surveys,
        )

    def _shift(self, enough: float) -> None:
        """Shift trips among the routes in hand until their excess cost is down to `enough`."""
        batches = self._own_choices()
        choices, model = joined(batches), self.costs.junctions
        balance(choices, model.arcs, model.resources, enough, self._relaxation())
        self._take(batches, choices.flow)

    def _own_choices(self) -> list[Choices]:
        """By batch: its pairs' options, at drivers' own costs."""
        fixed = {use: self.network.fixed_costs(use) for use in self._uses()}
        return self._choices(self.edge_arcs, fixed)

    def _relaxation(self, tolerance: float | None = None) -> Callable[[], float]:
        """The step that lets junctions follow changes of flow above `tolerance` veh/h."""
        costs = self.costs
        if not costs.first_link:
            return float
        tolerance = _NEGLIGIBLE * self.gaps[-1] if tolerance is None else tolerance

        def step() -> float:
            moved = relax(costs.junctions, self._pace, tolerance)
            if costs.coordinated:
                moved += _PLATOONS * relax_platoons(
                    costs.platoons, costs.traffic, self._pace, tolerance
                )
            return moved

        return step

    def _choices(self, edge_arcs: Indices, edge_fixed: Mapping[int, Floats]) -> list[Choices]:
        classes, idle = self.costs.classes, self.costs.idle_arc
        return in_parallel(
            lambda batch, routes: list_choices(
                routes, classes[batch.use].car_equivalent, edge_arcs, edge_fixed[batch.use], idle
            ),
            self.pairs,
            self.routes,
        )

    def _take(self, batches: Sequence[Choices], option_flow: Floats) -> None:
        """Give the routes the flows of their options."""
        flows = np.split(option_flow, np.cumsum([len(batch.flow) for batch in batches])[:-1])
        for routes, batch, flow in zip(self.routes, batches, flows, strict=True):
            routes.flow[batch.route] = flow
        self._load()

    def _load(self) -> None:
        """Add up the flows from the routes, so that no rounding error builds up."""
        size, batches = len(self.edge_arcs), list(zip(self.pairs, self.routes, strict=True))

        def loaded(first: int) -> dict[int, Floats]:
            edge_flow = {use: np.zeros(size) for use in self._uses()}
            for batch, routes in batches[first::parts]:
                load_edges(routes, edge_flow[batch.use])
            return edge_flow

        # The parts do not depend on the threads, so neither does the rounding.
        parts = _LOADS if len(batches) >= 2 * _LOADS else 1
        total, *others = in_parallel(loaded, range(parts))
        self.carry({use: sum((own[use] for own in others), total[use]) for use in total})

    def carry(self, edge_flow: dict[int, Floats]) -> None:
        """Put flows on the edges, whatever the routes hold, and work out the times."""
        self.edge_flow = edge_flow
        self.costs.set_flows(self._cars())

    def _cars(self) -> Floats:
        """By arc: the routed car equivalents an hour."""
        cars = np.zeros(len(self.edge_arcs))
        for use, flow in self.edge_flow.items():
            cars += self.costs.classes[use].car_equivalent * flow
        return self.on_arcs(cars)
