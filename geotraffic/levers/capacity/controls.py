"""Links' capacities as controls for the hybrid optimiser."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.resources import AKCELIK, GREENSHIELDS, load_carriageways
from geotraffic.costs.weighted import Weights
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.controls import Bounded
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.tables import require

_NEXT_TO_NOTHING = 1e-9  # of the most; a link's capacity cannot be 0


def priced_links(study: Study) -> Ints:
    """The links whose capacity a plan may choose."""
    return np.flatnonzero(study.links["capacity_cost"].notna() & study.links["copy_of"].isna())


def capacity_bounds(study: Study) -> tuple[Floats, Floats]:
    """By priced link: its least and its most capacity, in veh/h a lane."""
    links, rows = study.links, priced_links(study)
    if not len(rows):
        raise InputError("no link has a capacity_cost; give one to each link that may be widened")
    lower = links["min_capacity"].fillna(links["capacity"])
    upper = links["max_capacity"].fillna(2 * np.maximum(lower, links["capacity"]))
    remedy = "give at least its min_capacity, which is today's capacity if empty"
    require(
        "links", links, links["capacity_cost"].isna() | (upper >= lower), "max_capacity", remedy
    )
    return np.maximum(lower, _NEXT_TO_NOTHING * upper).to_numpy()[rows], upper.to_numpy()[rows]


def capacities(today: Equilibrium) -> Bounded:
    """The priced links' capacities as controls, in veh/h a lane.

    What lies above the least is paid for, or counts against the budget.
    """
    study, rows = today.network.study, priced_links(today.network.study)
    links, (lower, upper) = study.links, capacity_bounds(study)
    lanes, present = (links[name].to_numpy()[rows] for name in ("lanes", "capacity"))
    arcs = today.costs.link_arcs(rows)
    curves = today.costs.junctions.resources[arcs]
    power = np.select([curves["kind"] == AKCELIK, curves["kind"] == GREENSHIELDS], [-1.0, 1.0], 0.0)

    def get(costs: NetworkCosts) -> Floats:
        return np.asarray(1 / (costs.junctions.arcs["weight"][arcs] * lanes))

    def put(costs: NetworkCosts, values: Floats) -> None:
        model = costs.junctions
        model.arcs["weight"][arcs] = 1 / (values * lanes)
        model.resources["shape"][arcs] = curves["shape"] * (values / present) ** power
        model.resources["bias"][arcs] = curves["bias"] * values / present * costs.biased
        load_carriageways(model.arcs, model.resources, costs.first_link)

    price, budget = links["capacity_cost"].to_numpy()[rows] * lanes, study.settings.capacity_budget
    if budget is None:
        return Bounded(arcs, lower, upper, get, put, 3600 * price)
    return Budgeted(arcs, lower, upper, get, put, spending=price, budget=budget)


@dataclass(frozen=True, kw_only=True)
class Budgeted(Bounded):
    """Controls that share a budget, and so move together."""

    spending: Floats
    """By control: what a unit above its lower bound takes from the budget."""
    budget: float

    @property
    def places(self) -> Ints:
        """By control: its place. All share one."""
        return np.zeros(len(self.arcs), dtype=np.int64)

    def within(self, values: Floats) -> Floats:
        """The values, scaled back to the budget if they pass it."""
        spent = (self.spending * (values - self.lower)).sum()
        return (
            values
            if spent <= self.budget
            else self.lower + (values - self.lower) * self.budget / spent
        )

    def respond(self, costs: NetworkCosts, weights: Weights, size: int) -> Floats:
        """Within the reach of each, spend first where a unit of the budget saves most."""
        values, before = self.get(costs), weights.total(costs)
        low, high = (self._moved(values, sign * size) for sign in (-1, 1))
        paid = []
        for option in (low, high):
            self.put(costs, option)
            paid.append((weights.delay * costs.times())[self.arcs])
        needs = self.spending * (high - low)
        left = self.budget - (self.spending * (low - self.lower)).sum()
        order = np.argsort((paid[1] - paid[0]) / np.maximum(needs, 1e-300), kind="stable")
        share = np.empty(len(order))
        share[order] = np.clip(
            (left - np.cumsum(needs[order])) / np.maximum(needs[order], 1e-300) + 1, 0, 1
        )
        self.put(costs, self.within(low + share * (paid[1] < paid[0]) * (high - low)))
        if weights.total(costs) >= before:
            self.put(costs, values)
        return np.array([before - weights.total(costs)])

    def moves(self, costs: NetworkCosts, place: int, size: int) -> Iterator[Floats]:
        """The values with each in turn raised or lowered. An overspend comes back from all."""
        values = self.get(costs)
        for index, sign in np.ndindex(len(values), 2):
            moved = self.within(
                self._moved(values, (1 - 2 * sign) * size * (np.arange(len(values)) == index))
            )
            if not np.allclose(moved, values, rtol=1e-9, atol=0):
                yield moved
