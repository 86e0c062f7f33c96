"""How the objective at equilibrium answers to any control, drivers' rerouting included.

Let a control change the arcs' times by dt at fixed flows. The objective then changes by (W − Y)·dt.
W is what a second on each arc is worth to its present traffic. Y is the part that drivers undo by
changing route: the flow, on the routes in use, at which Tan's pseudo-costs (§4.2) are level. That
is an equilibrium in linear costs, which the shifting kernel solves once for all the controls.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.marginal import WIDE_STEP, marginals
from geotraffic.costs.objective import Objective
from geotraffic.costs.resources import arc_costs
from geotraffic.costs.weighted import Weights
from geotraffic.equilibrium.balancing import balance
from geotraffic.equilibrium.choices import Choices, joined, list_choices
from geotraffic.equilibrium.extrapolation import extrapolated
from geotraffic.equilibrium.quadratic import linear_arcs, with_own_arcs
from geotraffic.equilibrium.routes import renewed
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.model.arrays import Floats

EXACT = 1e-6

_LEVEL = 1e-6  # of the excess pseudo-cost at the start
_SETTLED = 1e-6  # of the imbalance
_FINE_STEP = 1e-3  # cars an hour
_OWN_SHARE, _LEAST_SLOPE = 0.1, 1e-4  # keep trips from swapping turns without end
_MEMORY = 30  # rounds


class Sensitivity(NamedTuple):
    """What a second on each arc adds to the objective once drivers reroute: W − Y."""

    weights: Weights
    imbalance: float
    """How far the pseudo-costs of the routes in use are from level, over the same with Y = 0.

    It stays above 0 where the equilibrium is not unique, as when two pairs can swap turns that
    share a lane. The objective then has no derivative, and the weights are a guide only.
    """


def sensitivity(
    equilibrium: Equilibrium, objective: Objective, reach: float = EXACT, rounds: int = 100
) -> Sensitivity:
    """Solve for Y. Each round takes in more of what crosses lane groups and junctions.

    No route may lose more than its flow over `reach`. A `reach` near 1 therefore looks past the
    nearest kinks, where routes empty, and suits a long step.
    """
    costs = equilibrium.costs
    direct = objective.weights(costs, equilibrium.vehicles())
    if not equilibrium.pairs:
        return Sensitivity(direct, 0.0)
    own_costs = {use: _unshared(equilibrium, objective, use) for use in equilibrium.edge_flow}
    batches, edge_arcs = [], with_own_arcs(costs, equilibrium.edge_arcs)
    for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True):
        used = renewed(routes, batch.demand, np.zeros_like(routes.pair_start), routes.edges[:0])
        batches.append(list_choices(used, 1.0, edge_arcs, own_costs[batch.use], costs.idle_arc))
    choices = joined(batches)
    if not len(choices.flow):
        return Sensitivity(direct, 0.0)
    choices.flow[:] /= reach
    real, size = costs.junctions.arcs, costs.idle_arc + 1
    wanted = np.bincount(choices.arcs, minlength=size)[:size] > 0

    # The kernel knows a slope for each resource and turn. All else is a fixed cost, which the
    # rounds correct.
    slope = costs.junctions.resources["slope"][real["resource"]] * real["weight"]
    shared = np.zeros(size)
    np.maximum.at(shared, real["resource"], slope)
    arcs, resources = linear_arcs(
        costs, shared, _OWN_SHARE * slope[: costs.first_link] + _LEAST_SLOPE
    )
    fixed, step = arcs["fixed"][:size], _FINE_STEP if reach <= EXACT else WIDE_STEP
    fixed[:] = marginals(costs, direct, wanted, step).external
    first = _spread(choices, fixed)
    tried: list[Floats] = []
    wrong: list[Floats] = []
    enough = _LEVEL * np.abs(fixed * real["flow"])[wanted].sum()
    best = Sensitivity(direct, 1.0)
    for _ in range(rounds):
        balance(choices, arcs, resources, enough)
        weights = direct._replace(delay=direct.delay + arcs["flow"][:size])
        pseudo = marginals(costs, weights, wanted, step).external
        pseudo += arcs["flow"][:size] * costs.bias_slopes()
        found = Sensitivity(weights, _spread(choices, pseudo) / first if first else 0.0)
        best = found if not tried or found.imbalance < best.imbalance else best
        if best.imbalance <= _SETTLED:
            break
        modelled, own = np.split(arc_costs(arcs, resources), [size])
        modelled[: len(own)] += own
        tried.append(fixed[wanted])
        wrong.append((pseudo - modelled)[wanted])
        fixed[wanted] = extrapolated(np.array(tried[-_MEMORY:]), np.array(wrong[-_MEMORY:]))
    return best


def _unshared(equilibrium: Equilibrium, objective: Objective, use: int) -> Floats:
    """By edge: a vehicle's own part of the objective, less what its route choice has levelled."""
    vehicle, network = equilibrium.costs.classes[use], equilibrium.network
    fuel = equilibrium.along_edges(Objective(0, objective.fuel).unit_costs(equilibrium.costs, use))
    charges = np.nan_to_num(network.fixed_costs(use) - network.graph.penalty, posinf=0)
    charges += equilibrium.along_edges(equilibrium.costs.biases())
    return np.asarray(
        (fuel - objective.time * vehicle.occupancy * charges) / vehicle.car_equivalent
    )


def _spread(choices: Choices, by_arc: Floats) -> float:
    """How much the options' costs exceed their pairs' least, weighted by their flows."""
    sums = np.concatenate([[0], np.cumsum(np.append(by_arc, 0).take(choices.arcs, mode="clip"))])
    cost = choices.fixed + np.diff(sums[choices.arc_start])
    least = np.minimum.reduceat(cost, choices.option_start[:-1])
    return float((choices.flow * (cost - np.repeat(least, np.diff(choices.option_start)))).sum())
