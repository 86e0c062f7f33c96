"""How full synthetic demand may make each road and lane group."""

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.turns import OPPOSED, SIGNAL, THRU
from geotraffic.model.arrays import Floats
from geotraffic.model.facilities import facility_values

# The highest v/c. Drivers who must change lanes, or wait for gaps, do not use all the capacity.
_ONE_LANE, _SEVERAL_LANES, _WITH_GAPS = 0.9, 0.8, 0.62
_FREEWAY, _STREET, _RAMP, _CONNECTOR = 0.85, 0.6, 0.5, 1.2
_POCKET_FILL, _LOWEST = 0.85, 0.2  # the share of a pocket, and the least v/c that it may allow


def usual_ceilings(equilibrium: Equilibrium, level: float) -> Floats:
    """By resource: the highest v/c. All but those of connectors go with `level`."""
    network, costs = equilibrium.network, equilibrium.costs
    turns, kind = network.layout.turns, network.study.links["facility_type"]
    in_gaps = (
        (turns["control"] == SIGNAL) & (turns["kind"] == OPPOSED) & (costs.timing.permitted > 0)
    )
    resource = costs.junctions.arcs["resource"][: len(turns)]
    has_gaps = np.isin(np.arange(len(turns)), resource[in_gaps])
    of_turns = np.select(
        [turns["approach_lanes"] < 2, has_gaps], [_ONE_LANE, _WITH_GAPS], _SEVERAL_LANES
    )
    of_turns = np.minimum(of_turns, _pocket_loads(costs))
    kinds = [facility_values(kind, field) for field in ("freeway", "walkable")]
    of_links = level * np.select(kinds, [_FREEWAY, _STREET], _RAMP)
    of_links[network.topology.is_connector] = _CONNECTOR
    return np.concatenate([level * of_turns, of_links, [1]])


def _pocket_loads(costs: NetworkCosts) -> Floats:
    """By turn's resource: the v/c at which a cycle's arrivals would about fill a turn pocket."""
    model = costs.junctions
    turns, arcs = model.turns, model.arcs[: costs.first_link]
    own = (turns["control"] == SIGNAL) & (turns["kind"] != THRU) & np.isfinite(turns["pocket"])
    resource = arcs["resource"][own]
    cars = _POCKET_FILL * turns["pocket"][own] * np.bitwise_count(turns["lanes"][own])
    flow = 3600 * cars / np.maximum(model.resources["cycle"][resource], 1)
    loads = np.full(len(turns), np.inf)
    np.minimum.at(loads, resource, np.maximum(flow * arcs["weight"][own], _LOWEST))
    return loads
