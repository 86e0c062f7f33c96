"""What one more car on each arc adds to a weighted sum of everybody's delays and stops.

The derivatives are central differences of the delay model itself, so they hold for any curve, and
take in opposing flows, lane grouping and platoons.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.platoons import platoon_share
from geotraffic.costs.resources import evaluate
from geotraffic.costs.weighted import Priced, Weights, local_cost, turns_cost
from geotraffic.kernels import by_reference, lean_kernel
from geotraffic.model.arrays import Flags, Floats

_LINK_STEP = 1e-4  # of the link's flow
WIDE_STEP = 0.5  # cars an hour; enough to round off the kinks of the junction model


@by_reference
class Marginals(NamedTuple):
    """By arc: derivatives against its flow in car equivalents."""

    external: Floats
    """Of the whole sum."""
    bend: Floats
    """The second derivative of the whole sum."""
    own: Floats
    """Of the arc's own term in the sum."""


def marginals(
    costs: NetworkCosts, weights: Weights, wanted: Flags | None = None, step: float = WIDE_STEP
) -> Marginals:
    """The marginals at the present flows. Turns that are not `wanted` may be left at 0."""
    probe, size = costs.copy(), costs.idle_arc + 1
    if probe.biased:
        probe.drop_bias()
    priced = Priced.of(probe, weights)
    found = Marginals(*np.zeros((3, size)))
    _nudge_links(priced, found)
    _nudge_turns(priced, np.ones(size, dtype=bool) if wanted is None else wanted, step, found)
    if costs.coordinated:
        _nudge_streets(priced, step, found.external)
    return found


@lean_kernel
def _record(found: Marginals, arc: int, step: float, back: float, more: float, less: float) -> None:
    """From the rises in the sum for `step` more cars, and for `back` fewer."""
    found.external[arc] = (more - less) / (step + back)
    found.bend[arc] = 2 * (more / step + less / back) / (step + back) if back > 0.1 * step else 0.0


@lean_kernel
def _nudge_links(it: Priced, found: Marginals) -> None:
    """Find the marginal costs of the links, by finite differences in their flows."""
    arcs, resources = it.model.arcs, it.model.resources
    for arc in range(len(it.model.turns), len(arcs) - 1):
        weight, road, flow = it.weights.delay[arc], resources[arc], max(arcs[arc].flow, 0.0)
        if weight:
            load, cost, step = road.load, road.cost, _LINK_STEP * max(flow, 1e-3)
            back = min(step, flow)
            road.load = load + step * arcs[arc].weight
            evaluate(road)
            more = weight * (road.cost - cost)
            road.load = load - back * arcs[arc].weight
            evaluate(road)
            _record(found, arc, step, back, more, weight * (road.cost - cost))
            found.own[arc] = found.external[arc]


@lean_kernel
def _nudge_turns(it: Priced, wanted: Flags, step: float, found: Marginals) -> None:
    """Find the marginal costs of the turns, by finite differences at each junction."""
    start, arcs, seen_flow = it.model.start, it.model.arcs, it.model.seen_flow
    for junction in range(len(start) - 1):
        asked = matters = False
        for t in range(start[junction], start[junction + 1]):
            asked, matters = asked | wanted[t], matters | (it.weights.delay[t] != 0)
        if not (asked and (matters or it.platoons.size[junction])):
            continue
        cost = local_cost(it, junction)
        for t in range(start[junction], start[junction + 1]):
            if wanted[t]:
                flow = arcs[t].flow
                back = min(step, max(flow, 0.0))
                arcs[t].flow = seen_flow[t] = flow + step
                more, own = local_cost(it, junction), turns_cost(it.traffic, it.weights, t, t + 1)
                arcs[t].flow = seen_flow[t] = flow - back
                less = local_cost(it, junction)
                own -= turns_cost(it.traffic, it.weights, t, t + 1)
                arcs[t].flow = seen_flow[t] = flow
                _record(found, t, step, back, more - cost, less - cost)
                found.own[t] = own / (step + back)
        local_cost(it, junction)


@lean_kernel
def _nudge_streets(it: Priced, step: float, external: Floats) -> None:
    """Traffic that joins a street dilutes its platoons."""
    platoons, upstream_links, arcs = it.platoons, it.platoons.upstream_links, it.model.arcs
    for index, approach in enumerate(upstream_links.approaches):
        if not it.prices[index, 0]:
            continue
        size, edges = (
            platoons.size[approach.upstream],
            platoons.edges[upstream_links.approach_start[approach.upstream]],
        )
        worth = 0.0  # of the share
        for source in upstream_links.source[
            upstream_links.source_start[index] : upstream_links.source_start[index + 1]
        ]:
            leaving = platoons.leaving[upstream_links.row[arcs[source].resource]]
            for part in range(size):
                width = (edges[part + 1] - edges[part]) / edges[size]
                worth += arcs[source].flow * (leaving[part] - 1) * it.prices[index, part] * width
        entry = len(upstream_links.row) + approach.entry
        for join in range(
            upstream_links.join_start[index] - 1, upstream_links.join_start[index + 1]
        ):
            for side in range(2):
                arc = (
                    upstream_links.joins[join, side]
                    if join >= upstream_links.join_start[index]
                    else entry
                )
                # Each link is nudged once: where it is entered.
                if side or arc < len(upstream_links.row):
                    flow = arcs[arc].flow
                    arcs[arc].flow = flow + step
                    rise = platoon_share(upstream_links, arcs, index)
                    arcs[arc].flow = flow - step
                    rise -= platoon_share(upstream_links, arcs, index)
                    arcs[arc].flow = flow
                    external[arc] += worth * rise / (2 * step)
