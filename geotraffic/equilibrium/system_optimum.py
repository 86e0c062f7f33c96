"""The system optimum: an equilibrium in marginal costs.

Each sweep solves a quadratic model of the total cost on the routes in hand, with the same shifting
kernel, and then goes as far towards that solution as lowers the true total. Junction delay is not
convex, so where it is modelled the optimum is a local one, reached from the user equilibrium.
"""

import numpy as np

from geotraffic.costs.marginal import marginals
from geotraffic.costs.objective import Objective
from geotraffic.costs.resources import ARC, LINEAR, RESOURCE
from geotraffic.equilibrium.balancing import balance
from geotraffic.equilibrium.choices import joined
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.model.arrays import Floats, Records

_STEPS = 10
_SMALL_MOVE = 0.5  # cars an hour; a rise over less than this says little about the arc itself
_ROUNDING = 1e-14


class SystemOptimum(Equilibrium):
    """Route flows that minimise an objective, starting from those of `equilibrium`."""

    principle = "system"

    def __init__(self, equilibrium: Equilibrium, objective: Objective) -> None:
        vars(self).update(vars(equilibrium.copy()))
        self.objective = objective
        self._stiffening = np.zeros(self.costs.idle_arc + 1)
        self._differentiate()

    def edge_costs(self, use: int) -> Floats:
        """By edge: what one more vehicle adds to the objective."""
        vehicle, graph = self.costs.classes[use], self.network.graph
        cost = self.along_edges(self._arc_costs(use))
        cost += self.objective.time * vehicle.occupancy * graph.penalty
        # Slowing fast traffic can save fuel, but a search for routes needs costs of 0 or more.
        return np.where(graph.uses >> use & 1, np.maximum(cost, 0), np.inf)

    def tolls(self) -> Floats:
        """By arc: what a car must pay, in seconds, for its own cost to be its marginal one."""
        per_second = (self.objective.time or self.objective.fuel) * self.costs.classes[0].occupancy
        return np.asarray(self._arc_costs(0) / per_second - self.costs.times())

    def _arc_costs(self, use: int) -> Floats:
        external = self.costs.classes[use].car_equivalent * self._marginals.external
        return np.asarray(self.objective.unit_costs(self.costs, use) + external)

    def _differentiate(self) -> None:
        vehicles = {use: self.on_arcs(flow) for use, flow in self.edge_flow.items()}
        self._marginals = marginals(self.costs, self.objective, vehicles or {0: self._stiffening})

    def _total(self) -> float:
        total = 0.0
        for use, flow in self.edge_flow.items():
            penalty = (
                self.objective.time * self.costs.classes[use].occupancy * self.network.graph.penalty
            )
            total += (
                flow * (self.along_edges(self.objective.unit_costs(self.costs, use)) + penalty)
            ).sum()
        return total

    def _shift(self, enough: float) -> None:
        costs, turn_arc = self.costs, self.edge_arcs[:, 0]
        own_arc = np.where(
            turn_arc < costs.first_link, turn_arc + costs.idle_arc + 1, costs.idle_arc
        )
        batches = self._choices(
            np.column_stack([self.edge_arcs, own_arc]).astype(np.int32),
            {use: self.edge_costs(use) / costs.classes[use].car_equivalent for use in self._uses()},
        )
        choices = joined(batches)
        before = choices.flow.copy()
        balance(choices, *self._quadratic_model(), enough)

        total, flow, gradient = (
            self._total(),
            costs.junctions.arcs["flow"].copy(),
            self._arc_costs(0),
        )
        for step in 0.5 ** np.arange(_STEPS):
            self._take(batches, before + step * (choices.flow - before))
            if self._total() <= total * (1 + _ROUNDING):
                break
        self._differentiate()
        self._stiffen(costs.junctions.arcs["flow"] - flow, self._arc_costs(0) - gradient)

    def _quadratic_model(self) -> tuple[Records, Records]:
        """Arcs whose costs are the change in marginal cost.

        The curvature that a lane group's turns have in common belongs to the group. The rest
        goes to one more arc for each turn, after the idle one.
        """
        costs, curvature = self.costs, self._marginals.curvature
        group, turns = costs.junctions.arcs["resource"], slice(costs.first_link)
        shared = np.full(len(group), np.inf)
        np.minimum.at(shared, group, curvature)
        shared[np.isinf(shared)] = shared[costs.idle_arc] = 0
        own = (curvature + self._stiffening - shared[group])[turns]
        shared[turns.stop :] += self._stiffening[turns.stop :]
        arcs, resources = (np.zeros(len(group) + len(own), dtype=kind) for kind in (ARC, RESOURCE))
        arcs["resource"] = np.concatenate([group, len(group) + np.arange(len(own))])
        arcs["weight"], resources["kind"] = 1, LINEAR
        resources["slope"] = np.concatenate([shared, own])
        return arcs, resources

    def _stiffen(self, moved: Floats, rise: Floats) -> None:
        """Where the last step met more curvature than there is now, as at a kink, remember it."""
        met = np.divide(rise, moved, out=np.zeros(len(moved)), where=np.abs(moved) > 1e-9)
        curvature = self._marginals.curvature
        met = np.minimum(met, np.abs(rise) / _SMALL_MOVE)
        self._stiffening = np.maximum(0.5 * self._stiffening, met - curvature)
        self._stiffening[self.costs.idle_arc] = 0
