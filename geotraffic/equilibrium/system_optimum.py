"""The system optimum: an equilibrium in marginal costs.

Each sweep solves a quadratic model of the total cost on the routes in hand, with the same shifting
kernel, and then goes as far towards that solution as lowers the true total. Junction delay is not
convex, so where it is modelled the optimum is a local one, reached from the user equilibrium.
"""

from collections.abc import Sequence

import numpy as np

from geotraffic.costs.marginal import marginals
from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.balancing import balance
from geotraffic.equilibrium.choices import joined
from geotraffic.equilibrium.quadratic import linear_arcs, with_own_arcs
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
        self.costs.drop_bias()
        self._stiffening = np.zeros(self.costs.idle_arc + 1)
        self.refresh()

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
        external = self.costs.classes[use].car_equivalent * self._external
        return np.asarray(self.objective.unit_costs(self.costs, use) + external)

    def refresh(self) -> None:
        """Work the marginal costs out again, as after a change of the controls."""
        costs, vehicles = self.costs, self.vehicles()
        self._external, bend, own = marginals(costs, self.objective.weights(costs, vehicles))
        cars = sum(flow * costs.classes[use].car_equivalent for use, flow in vehicles.items())
        # An arc with no traffic has nobody to measure its slope by, so take that of its curve.
        arcs, resources = costs.junctions.arcs, costs.junctions.resources
        slope = resources["slope"][arcs["resource"]] * arcs["weight"] * self.objective.time
        self._curvature = np.maximum(2 * own / np.maximum(cars, 1e-300) + bend, slope)

    def _rescale(self, demands: Sequence[Floats]) -> None:
        super()._rescale(demands)
        self.refresh()

    def _shift(self, enough: float) -> None:
        """Solve the quadratic model, and go as far towards its answer as lowers the objective."""
        costs = self.costs
        batches = self._choices(
            with_own_arcs(costs, self.edge_arcs),
            {use: self.edge_costs(use) / costs.classes[use].car_equivalent for use in self._uses()},
        )
        choices = joined(batches)
        before = choices.flow.copy()
        balance(choices, *self._quadratic_model(), enough)

        total = self.total(self.objective)
        flow = costs.junctions.arcs["flow"].copy()
        gradient = self._arc_costs(0)
        for step in 0.5 ** np.arange(_STEPS):
            self._take(batches, before + step * (choices.flow - before))
            if self.total(self.objective) <= total * (1 + _ROUNDING):
                break
        self.refresh()
        self._stiffen(costs.junctions.arcs["flow"] - flow, self._arc_costs(0) - gradient)

    def _quadratic_model(self) -> tuple[Records, Records]:
        """Arcs whose costs are the change in marginal cost.

        The curvature that a lane group's turns have in common belongs to the group. The rest
        goes to each turn's own arc.
        """
        costs, curvature = self.costs, self._curvature
        group, turns = costs.junctions.arcs["resource"], slice(costs.first_link)
        shared = np.full(len(group), np.inf)
        np.minimum.at(shared, group, curvature)
        shared[np.isinf(shared)] = shared[costs.idle_arc] = 0
        own = (curvature + self._stiffening - shared[group])[turns]
        shared[turns.stop :] += self._stiffening[turns.stop :]
        return linear_arcs(costs, shared, own)

    def _stiffen(self, moved: Floats, rise: Floats) -> None:
        """Where the last step met more curvature than there is now, as at a kink, remember it."""
        met = np.divide(rise, moved, out=np.zeros(len(moved)), where=np.abs(moved) > 1e-9)
        curvature = self._curvature
        met = np.minimum(met, np.abs(rise) / _SMALL_MOVE)
        self._stiffening = np.maximum(0.5 * self._stiffening, met - curvature)
        self._stiffening[self.costs.idle_arc] = 0
