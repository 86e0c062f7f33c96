"""What one more car on each arc costs everybody else, junction interactions included.

The derivatives are central differences of the delay model itself, so they hold for any curve and
any interaction. Links do not affect one another and nor do junctions, so all the links are nudged
at once, and then the first turn of every junction, then the second, and so on.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.objective import Objective
from geotraffic.model.arrays import Floats

_LINK_STEP = 1e-4  # of the link's flow
_TURN_STEP = 0.5  # cars an hour; wide enough to round off the kinks of the junction model


class Marginals(NamedTuple):
    """By arc, for one car equivalent."""

    external: Floats
    """The cost that it adds for others."""
    curvature: Floats
    """How fast its own cost and that rise together."""


def marginals(
    costs: NetworkCosts, objective: Objective, vehicles: Mapping[int, Floats]
) -> Marginals:
    """The marginals at the present flows. `vehicles` has each class's flow by arc."""
    probe, start = costs.copy(), costs.junctions.start
    flow = costs.junctions.arcs["flow"] - costs.background
    links = np.arange(costs.first_link, costs.idle_arc)
    owner = np.arange(len(flow)) + len(start)  # of the arcs that affect one another
    owner[: costs.first_link] = np.repeat(np.arange(len(start) - 1), np.diff(start))
    step = np.full(len(flow), _TURN_STEP)
    step[links] = _LINK_STEP * np.maximum(flow[links], 1e-3)
    cars = sum(own * costs.classes[use].car_equivalent for use, own in vehicles.items())

    def unit_costs(at: NetworkCosts) -> dict[int, Floats]:
        return {use: objective.unit_costs(at, use) for use in vehicles}

    def rise(flows: Floats) -> Floats:
        """By arc: how much more its present traffic would pay at other flows."""
        probe.set_flows(flows)
        paid = (vehicles[use] * (unit - now[use]) for use, unit in unit_costs(probe).items())
        return np.asarray(sum(paid))

    now = unit_costs(costs)
    external, curvature = np.zeros(len(flow)), np.zeros(len(flow))
    busy = np.bincount(owner, flow)[: len(start) - 1] > 0
    for place in range(max(np.diff(start)[busy].max(initial=0), 1)):
        arcs = start[:-1][busy & (np.diff(start) > place)] + place
        arcs = arcs if place else np.concatenate([arcs, links])
        up, down = flow.copy(), flow.copy()
        up[arcs] += step[arcs]
        down[arcs] = np.maximum(flow[arcs] - step[arcs], 0)
        above, below = rise(up), rise(down)
        more, less = (np.bincount(owner, change)[owner[arcs]] for change in (above, below))
        width, back = (up - down)[arcs], (flow - down)[arcs]
        external[arcs] = (more - less) / width
        bend = np.where(
            back > 0, 2 * (more / step[arcs] + less / np.maximum(back, 1e-300)) / width, 0
        )
        own_slope = (above - below)[arcs] / width / np.maximum(np.asarray(cars)[arcs], 1e-300)
        curvature[arcs] = 2 * own_slope + bend
    # An arc with no traffic has nobody to measure its slope by, so take that of its curve.
    records, resources = costs.junctions.arcs, costs.junctions.resources
    slope = resources["slope"][records["resource"]] * records["weight"] * objective.time
    return Marginals(external, np.maximum(curvature, slope))
