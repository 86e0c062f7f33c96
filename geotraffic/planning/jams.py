"""Where an equilibrium's traffic jams in the simulation, which the static model cannot see."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.geometry import free_times
from geotraffic.simulation.passages import RoadLayout
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario

_JAMMED = 20.0  # seconds that each vehicle loses on a link, beyond the static model's
_FEW = 30.0  # vehicles an hour, whose losses say little


class Jams(NamedTuple):
    """The jams of one run of the simulation, and the links at which they begin."""

    time_ratio: float
    """The time that the trips took, over the static model's."""
    causes: Ints
    """The links that are jammed although those that they lead to are not."""
    losses: Floats
    """Beside `causes`: the seconds that each vehicle lost there, beyond the static model's."""
    layout: RoadLayout
    """The roads as they were laid out for the simulation, which a later run can use again."""


def jams(
    equilibrium: Equilibrium, hours: float, surge: float, seed: int, earlier: Jams | None = None
) -> Jams:
    """Simulate some `hours` of the trips times `surge`. An `earlier` run had the same timing."""
    network, costs = equilibrium.network, equilibrium.costs
    size = len(network.study.links)
    busier = equilibrium.copy()
    busier.routes = [own._replace(flow=own.flow * surge) for own in equilibrium.routes]
    scenario = Scenario.of(busier, [seed], hours, earlier.layout if earlier else None)
    run = scenario.run(Programmes.of(costs.timing), seed)
    lost = np.bincount(scenario.layout.roads.segments["link"], run.lost, size)
    lost = lost / (hours * surge * costs.classes[0].occupancy)

    volume = costs.junctions.arcs["flow"][costs.first_link : -1]
    is_road, static = ~network.topology.is_connector, _static_seconds(equilibrium)
    excess = lost - (static - volume * free_times(network.study.links) * is_road)
    is_jammed = excess > _JAMMED * np.maximum(volume, _FEW)
    ratio = 1 + excess.sum() / max(static.sum(), 1e-9)
    causes = np.flatnonzero(is_jammed & (_flow_into(equilibrium, is_jammed) < 0.25 * volume))
    return Jams(float(ratio), causes, (excess / np.maximum(volume, _FEW))[causes], scenario.layout)


def _static_seconds(equilibrium: Equilibrium) -> Floats:
    """By link: the static model's car-seconds an hour, on it and at its end. 0 for a connector."""
    network, costs = equilibrium.network, equilibrium.costs
    spent, size = costs.junctions.arcs["flow"] * costs.times(), len(network.study.links)
    at_end = np.bincount(network.layout.turns["approach"], spent[: costs.first_link], size)
    return np.asarray((at_end + spent[costs.first_link : -1]) * ~network.topology.is_connector)


def _flow_into(equilibrium: Equilibrium, chosen: Flags) -> Floats:
    """By link: the vehicles an hour that go from it straight into one of the `chosen` links."""
    network, moved = equilibrium.network, equilibrium.network.graph.movement >= 0
    behind = network.topology.original[network.topology.inbound[network.graph.movement[moved]]]
    flow = np.sum(list(equilibrium.edge_flow.values()), axis=0)[moved]
    return np.bincount(behind, flow * chosen[network.edge_road[moved]], len(chosen)).astype(float)
