"""From solved route flows to result layers."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geotraffic.costs import level_of_service
from geotraffic.costs.flow_ratios import critical_vc_ratios
from geotraffic.costs.junction_delay import Junctions, queues
from geotraffic.costs.lane_groups import lane_groups
from geotraffic.equilibrium.corridor_results import lane_layer, meter_layer, mode_split
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.people_results import line_layer, pedestrian_columns
from geotraffic.equilibrium.routes import load_link_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.equilibrium.totals import emissions, totals
from geotraffic.junctions.turns import FREE, MERGE, SIGNAL
from geotraffic.model.arrays import Floats, Ints, equal_to, starts
from geotraffic.model.counts import compared
from geotraffic.model.deferred import deferred
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import free_times
from geotraffic.model.outputs import COUNT_NEXT
from geotraffic.model.solution import Solution, no_rows
from geotraffic.model.study import Study
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import USES
from geotraffic.signals.timing import PRETIMED, stage_junctions

_GRADED_WHOLE = ("signal", "ped_signal", "4_stop", "roundabout")
_STRETCH = 200.0  # metres of street over which a junction's delay slows the mean speed, at least


Ranges = Callable[[Floats], tuple[Floats, Floats]]


class _Turning:
    """By movement: its control, its arc, its control delay in seconds, its v/c and its veh/h."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        costs, layout = equilibrium.costs, equilibrium.network.layout
        self._equilibrium, self.arc = equilibrium, costs.turn_arcs(layout.movement_turn)
        self.control = np.append(layout.turns["control"], FREE)[layout.movement_turn]
        self.control_delay = costs.times()[self.arc]
        self.vc_ratio = np.where(self.control == FREE, np.nan, costs.loads()[self.arc])

    @cached_property
    def volume(self) -> Floats:
        """Counted along the routes, which a network with no junctions seldom needs."""
        return movement_volumes(self._equilibrium)


def solution(
    study: Study, equilibrium: Equilibrium, gap: float, ranges: Ranges | None = None
) -> Solution:
    """The layers and the summary of `study`, whose network `equilibrium` has solved.

    All layers but the links are made when first read, so `equilibrium` must then be unchanged.
    `ranges` gives the links' least and greatest likely volumes from their modelled ones.
    """
    network, costs = equilibrium.network, equilibrium.costs
    turning = _Turning(equilibrium)
    links = _link_columns(study, equilibrium, turning)
    if isinstance(equilibrium, SystemOptimum):
        links["marginal_toll"] = equilibrium.tolls()[costs.link_arcs(network.topology.original)]
    if ranges:
        links["volume_low"], links["volume_high"] = ranges(links["volume"])
    sweeps = {"relative_gap": equilibrium.gaps, "seconds": equilibrium.seconds}
    return Solution(
        study,
        deferred(_node_layer, study, equilibrium, turning),
        _beside(study.links, links),
        deferred(_movement_layer, study, equilibrium, turning),
        deferred(meter_layer, study, equilibrium, links),
        deferred(lane_layer, study, equilibrium, links),
        deferred(_count_layer, study, network, links["volume"], turning),
        deferred(mode_split, study, equilibrium),
        totals(study, equilibrium, gap) | {"emissions_kg": emissions(study, links)},
        pd.DataFrame(sweeps, pd.RangeIndex(len(equilibrium.gaps), name="sweep")),
        lane_groups=deferred(lane_groups, study, network.layout, costs),
        mean_greens=deferred(_mean_greens, study, costs.junctions),
        transit_lines=deferred(line_layer, study, equilibrium),
        count_next=deferred(no_rows, COUNT_NEXT),
    )


def _beside(layer: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    """A layer with result columns, which replace any of the same names."""
    if not layer.columns.intersection(columns).empty:
        return layer.assign(**columns)
    return pd.concat([layer, pd.DataFrame(columns, layer.index)], axis=1)  # in a quarter the time


def _mean_greens(study: Study, model: Junctions) -> pd.DataFrame:
    junction = stage_junctions(model.timing)
    controllers = model.timing.controllers[junction]
    own = (controllers["operation"] != PRETIMED) & (controllers["master"] == junction)
    return pd.DataFrame(
        {
            "controller_id": study.controllers["controller_id"].array[controllers["row"][own]],
            "phase": model.timing.phases["number"][own],
            "mean_green": model.service.shown["green"][own],
        }
    )


def _by_class(equilibrium: Equilibrium, edge_row: Ints, size: int) -> Floats:
    """Add up edge flows by class and by the link or movement that each edge has, if any."""
    flows = np.zeros((len(USES), size))
    for use, flow in equilibrium.edge_flow.items():
        flows[use] = np.bincount(edge_row + 1, flow, size + 1)[1:]
    return flows


def _unexpanded_volumes(equilibrium: Equilibrium) -> Floats:
    """By movement: its flow if its node is one vertex, counted from the routes that cross it."""
    graph, topology = equilibrium.network.graph, equilibrium.network.topology
    tail, head = topology.tail, topology.head
    first_out = starts(tail, int(max(tail.max(), head.max())) + 1)
    place = np.argsort(np.argsort(tail, kind="stable")) - first_out[tail]  # among its node's exits
    offset = np.concatenate([[0], np.cumsum(np.diff(first_out)[head])])
    leaving = np.where(graph.link >= 0, offset[graph.link], -1)
    entering = np.where((graph.link >= 0) & (graph.movement < 0), place[graph.link], -1)
    flow = np.zeros(offset[-1])

    for routes in equilibrium.routes:
        load_link_pairs(routes, leaving, entering, flow)
    return np.asarray(flow[offset[topology.inbound] + place[topology.outbound]])


def link_volumes(equilibrium: Equilibrium) -> Floats:
    """By link: the routed vehicles an hour on it, its copies and its reserved lanes."""
    street = equilibrium.network.topology.street
    own = _by_class(equilibrium, equilibrium.network.graph.link, len(street)).sum(axis=0)
    return np.bincount(street, own, len(street))[street].astype(float)


def movement_volumes(equilibrium: Equilibrium) -> Floats:
    """By movement: vehicles an hour."""
    network = equilibrium.network
    routed = _by_class(equilibrium, network.graph.movement, len(network.study.movements))
    unrouted = network.counted.by_movement
    return np.asarray(routed.sum(axis=0) + _unexpanded_volumes(equilibrium) + unrouted)


def _movement_layer(study: Study, equilibrium: Equilibrium, turning: _Turning) -> pd.DataFrame:
    """The movements, with their volume, delay, queue, v/c and level of service."""
    network, costs, control, arc = (
        equilibrium.network,
        equilibrium.costs,
        turning.control,
        turning.arc,
    )
    turn, group = network.layout.movement_turn, costs.junctions.arcs["resource"][arc]
    queued, storage_ratio = np.pad(queues(costs.junctions), ((0, 0), (0, 1)))[:, turn]
    grades = level_of_service.by_delay(turning.control_delay, control == SIGNAL, costs.loads()[arc])
    columns = {
        "volume": turning.volume,
        "delay": turning.control_delay + study.movements["penalty"].to_numpy(),
        "route_bias": network.turn_bias * costs.biased,
        "queue": turning.volume * queued / 3600,
        "stops": np.append(costs.stops(), 0)[turn],
        "storage_ratio": np.where(storage_ratio > 0, storage_ratio, np.nan),
        "vc_ratio": turning.vc_ratio,
        "lane_group": pd.arrays.IntegerArray(group + 1, control == FREE),
        "los": level_of_service.letters(grades, (control != FREE) & (control != MERGE)),
    }
    if isinstance(equilibrium, SystemOptimum):
        columns["marginal_toll"] = equilibrium.tolls()[arc]
    return _beside(study.movements, columns)


def _count_layer(study: Study, network: Network, volume: Floats, turning: _Turning) -> pd.DataFrame:
    return compared(study, network.topology, volume, turning.volume)


def _mean(owner: Ints, value: Floats, volume: Floats, size: int) -> Floats:
    """The volume-weighted mean of each owner's values; the plain mean if it has no traffic."""
    weight = volume + 1e-9
    total = np.bincount(owner, weight, size)
    return np.asarray(np.bincount(owner, weight * value, size) / np.where(total > 0, total, 1))


def _link_columns(study: Study, equilibrium: Equilibrium, turning: _Turning) -> dict[str, Any]:
    """The links' results. A copy has its own volume, and shares all else with its original."""
    links, topology, costs = study.links, equilibrium.network.topology, equilibrium.costs
    arc = costs.link_arcs(topology.original)
    running, load = costs.times()[arc], costs.loads()[arc]
    ahead, approach = np.zeros(len(links)), np.full(len(links), np.nan)
    if costs.first_link:
        used = np.flatnonzero(topology.movement_uses)
        road = topology.original[topology.inbound[used]]
        ahead = _mean(road, turning.control_delay[used], turning.volume[used], len(links))
        np.fmax.at(approach, road, turning.vc_ratio[used])
        approach = approach[topology.original]
    flow, worst = load * links["capacity"].to_numpy(), np.fmax(load, approach)
    speed, grades = graded_speeds(study, equilibrium.network, running, ahead, flow, worst)
    by_class = _by_class(equilibrium, equilibrium.network.graph.link, len(links))
    for use, fixed in costs.fixed.items():
        by_class[use] += fixed[costs.first_link : costs.idle_arc]
    return {
        "volume": by_class.sum(axis=0),
        **{f"volume_{use}": own for use, own in zip(USES, by_class, strict=True)},
        "travel_time": running,
        "route_bias": costs.biases()[arc] + equilibrium.network.link_bias * costs.biased,
        "speed": speed,
        "vc_ratio": load,
        "approach_vc_ratio": approach,
        "los": grades,
    }


def graded_speeds(
    study: Study, network: Network, running: Floats, ahead: Floats, flow: Floats, worst: Floats
) -> tuple[Floats, Any]:
    """By link: its speed and grade, from its time, the delay ahead, its cars a lane and its v/c."""
    links, topology = study.links, network.topology
    time = running + _spread_upstream(study, network, ahead, running)[topology.original]
    share = np.divide(free_times(links), time, out=np.ones(len(links)), where=time > 0)
    speed = links["free_speed"].to_numpy().copy()
    np.divide(KMH_PER_MPS * links["length"].to_numpy(), time, out=speed, where=time > 0)
    grades = np.where(
        facility_values(links["facility_type"], "freeway"),
        level_of_service.by_density(flow / np.maximum(speed, 1e-9), worst),
        level_of_service.by_speed(share, worst),
    )
    return speed, level_of_service.letters(
        grades, ~topology.is_connector & (topology.link_uses > 0)
    )


def _spread_upstream(study: Study, network: Network, delay: Floats, running: Floats) -> Floats:
    """Share each link's junction delay with the links that run freely into it, by running time.

    Otherwise a street would be graded by where a turning lane happens to split it.
    """
    topology, layout = network.topology, network.layout
    length, size = study.links["length"].to_numpy(), len(delay)
    if not delay.any():
        return delay
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    runs_on = (
        (np.append(layout.turns["control"], FREE)[layout.movement_turn] == FREE)
        & equal_to(study.movements["type"], "thru")
        & (topology.movement_uses > 0)
        & ~topology.is_connector[inbound]
        & ~topology.is_connector[outbound]
        & (topology.is_lane[inbound] == topology.is_lane[outbound])
    )
    before = np.full(size, -1)
    before[outbound[runs_on]] = inbound[runs_on]
    end = link = np.flatnonzero(delay)
    ends, links, covered = [end], [link], length[link]
    while len(link) and len(links) < 20:
        more = (covered < _STRETCH) & (before[link] >= 0) & (before[link] != end)
        end, link = end[more], before[link[more]]
        covered = covered[more] + length[link]
        ends.append(end)
        links.append(link)
    end, link = np.concatenate(ends), np.concatenate(links)
    weight = running[link] + 1e-9
    return np.bincount(link, delay[end] * weight / np.bincount(end, weight)[end], size).astype(
        float
    )


def _node_layer(study: Study, equilibrium: Equilibrium, turning: _Turning) -> pd.DataFrame:
    """The nodes, with their entering volume, mean delay, critical v/c and pedestrians."""
    topology, size = equilibrium.network.topology, len(study.nodes)
    node = topology.head[topology.inbound]
    modelled = equilibrium.network.layout.movement_turn >= 0
    delay = _mean(node[modelled], turning.control_delay[modelled], turning.volume[modelled], size)
    control = study.nodes["ctrl_type"]
    grades = level_of_service.by_delay(delay, control.isin(_GRADED_WHOLE[:2]).to_numpy())
    critical = np.full(size, np.nan)
    critical[equilibrium.network.layout.node] = critical_vc_ratios(equilibrium.costs.junctions)
    columns = {
        "volume": np.bincount(node, turning.volume, size).astype(float),
        "delay": delay,
        "critical_vc_ratio": critical,
        "los": level_of_service.letters(grades, control.isin(_GRADED_WHOLE).to_numpy()),
    }
    return _beside(study.nodes, columns | pedestrian_columns(equilibrium))
