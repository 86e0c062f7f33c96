"""From solved route flows to result layers and totals."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotraffic.costs import fuel, level_of_service
from geotraffic.costs.network_costs import free_times
from geotraffic.equilibrium.routes import load_link_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.timing import assumed_nodes
from geotraffic.junctions.turns import FREE, MERGE, SIGNAL
from geotraffic.model.arrays import Floats, Ints, starts
from geotraffic.model.facilities import facility_values
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import OCCUPANCY, USES

_GRADED_WHOLE = ("signal", "ped_signal", "4_stop", "roundabout")
_STRETCH = 200.0  # metres of street over which a junction's delay slows the mean speed, at least
_FULL_STOP = 10.0  # seconds of delay that count as one stop, away from signals


class _Turning(NamedTuple):
    """By movement."""

    by_class: Floats
    """By class and movement: vehicles an hour, where the junction is expanded."""
    volume: Floats
    control_delay: Floats
    stops: Floats
    columns: dict[str, Any]


def solution(study: Study, equilibrium: Equilibrium, gap: float) -> Solution:
    """The layers and the summary of `study`, whose network `equilibrium` has solved."""
    by_class = _by_class(equilibrium, equilibrium.network.graph.link, len(study.links))
    turning = _turning(study, equilibrium)
    links = study.links.assign(**_link_columns(study, equilibrium, by_class.sum(axis=0), turning))
    movements = study.movements.assign(**turning.columns)
    nodes = study.nodes.assign(**_node_columns(study, equilibrium, turning))

    running, waiting = links["travel_time"].to_numpy(), movements["delay"].to_numpy()
    hours = (by_class @ running + turning.by_class @ waiting) / 3600
    junction_delay = turning.volume @ turning.control_delay / 3600
    summary = {
        "total_vehicle_hours": hours.sum(),
        "total_person_hours": hours @ OCCUPANCY,
        "total_delay_hours": links["volume"] @ (running - free_times(links)) / 3600
        + junction_delay,
        "junction_delay_hours": junction_delay,
        "vehicle_km": links["volume"] @ links["length"] / 1000,
        "fuel_litres": _fuel(links, by_class, equilibrium.network.topology.inbound, turning),
        "relative_gap": equilibrium.gaps[-1],
    }
    return Solution(
        study,
        nodes,
        links,
        movements,
        {name: float(value) for name, value in summary.items()}
        | {
            "converged": bool(equilibrium.gaps[-1] <= gap),
            "trips": _trips(study, equilibrium),
            "demand_source": study.settings.demand_source,
            "assumed_signals": len(assumed_nodes(study)),
        },
    )


def _by_class(equilibrium: Equilibrium, edge_row: Ints, size: int) -> Floats:
    """Add up edge flows by class and by the link or movement that each edge has, if any."""
    flows = np.zeros((len(USES), size))
    for use in {batch.use for batch in equilibrium.pairs}:
        flows[use] = np.bincount(edge_row + 1, equilibrium.edge_flow[use], size + 1)[1:]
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


def _turning(study: Study, equilibrium: Equilibrium) -> _Turning:
    network, costs = equilibrium.network, equilibrium.costs
    by_class = _by_class(equilibrium, network.graph.movement, len(study.movements))
    volume = by_class.sum(axis=0) + _unexpanded_volumes(equilibrium)
    turn = network.layout.movement_turn
    arc = costs.turn_arcs(turn)
    control = np.append(network.layout.turns["control"], FREE)[turn]
    group = costs.junctions.arcs["resource"][arc]
    delay, load = costs.times()[arc], costs.loads()[arc]
    cycle, green_share = (
        costs.junctions.resources[name][group] for name in ("cycle", "green_share")
    )

    caught = (1 - green_share) / np.maximum(1 - np.minimum(load, 1) * green_share, 1e-9)
    stops = np.where(control == SIGNAL, caught, np.minimum(delay / _FULL_STOP, 1))
    # Those who stop in one cycle, or by Little's law those who wait for longer or for no signal.
    uniform_delay = 0.5 * cycle * (1 - green_share) * caught
    queue = volume * (cycle * caught + delay - uniform_delay) / 3600
    grades = level_of_service.by_delay(delay, control == SIGNAL, load)
    columns = {
        "volume": volume,
        "delay": delay + study.movements["penalty"].to_numpy(),
        "queue": queue,
        "vc_ratio": np.where(control == FREE, np.nan, load),
        "lane_group": pd.arrays.IntegerArray(group + 1, control == FREE),
        "los": pd.Series(grades, dtype="str").mask((control == FREE) | (control == MERGE)),
    }
    return _Turning(by_class, volume, delay, stops, columns)


def _mean(owner: Ints, value: Floats, volume: Floats, size: int) -> Floats:
    """The volume-weighted mean of each owner's values; the plain mean if it has no traffic."""
    weight = volume + 1e-9
    total = np.bincount(owner, weight, size)
    return np.asarray(np.bincount(owner, weight * value, size) / np.where(total > 0, total, 1))


def _link_columns(
    study: Study, equilibrium: Equilibrium, volume: Floats, turning: _Turning
) -> dict[str, Any]:
    """A copy has a volume of its own, and shares all else with its original."""
    links, topology, costs = study.links, equilibrium.network.topology, equilibrium.costs
    arc = costs.link_arcs(topology.original)
    running, load = costs.times()[arc], costs.loads()[arc]
    used = np.flatnonzero(topology.movement_uses)
    road = topology.original[topology.inbound[used]]
    ahead = _mean(road, turning.control_delay[used], turning.volume[used], len(links))
    approach = np.full(len(links), np.nan)
    np.fmax.at(approach, road, turning.columns["vc_ratio"][used])
    ahead = _spread_upstream(study, equilibrium, ahead, running)
    ahead, approach = ahead[topology.original], approach[topology.original]

    time, free_time = running + ahead, free_times(links)
    share = np.divide(free_time, time, out=np.ones(len(links)), where=time > 0)
    speed = links["free_speed"].to_numpy().copy()
    np.divide(3.6 * links["length"].to_numpy(), time, out=speed, where=time > 0)
    density = load * links["capacity"].to_numpy() / np.maximum(speed, 1e-9)
    worst = np.fmax(load, approach)
    grades = np.where(
        facility_values(links["facility_type"], "freeway"),
        level_of_service.by_density(density, worst),
        level_of_service.by_speed(share, worst),
    )
    ungraded = topology.is_connector | (topology.link_uses == 0)
    return {
        "volume": volume,
        "travel_time": running,
        "speed": speed,
        "vc_ratio": load,
        "approach_vc_ratio": approach,
        "los": pd.Series(grades, dtype="str").mask(ungraded),
    }


def _spread_upstream(
    study: Study, equilibrium: Equilibrium, delay: Floats, running: Floats
) -> Floats:
    """Share each link's junction delay with the links that run freely into it, by running time.

    Otherwise a street would be graded by where a turning lane happens to split it.
    """
    topology, layout = equilibrium.network.topology, equilibrium.network.layout
    length, size = study.links["length"].to_numpy(), len(delay)
    if not delay.any():
        return delay
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    runs_on = (
        (np.append(layout.turns["control"], FREE)[layout.movement_turn] == FREE)
        & (study.movements["type"] == "thru").to_numpy()
        & (topology.movement_uses > 0)
        & ~topology.is_connector[inbound]
        & ~topology.is_connector[outbound]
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


def _node_columns(study: Study, equilibrium: Equilibrium, turning: _Turning) -> dict[str, Any]:
    topology, size = equilibrium.network.topology, len(study.nodes)
    node = topology.head[topology.inbound]
    modelled = equilibrium.network.layout.movement_turn >= 0
    delay = _mean(node[modelled], turning.control_delay[modelled], turning.volume[modelled], size)
    control = study.nodes["ctrl_type"]
    grades = level_of_service.by_delay(delay, control.isin(_GRADED_WHOLE[:2]).to_numpy())
    return {
        "volume": np.bincount(node, turning.volume, size).astype(float),
        "delay": delay,
        "los": pd.Series(grades, dtype="str").where(control.isin(_GRADED_WHOLE)),
    }


def _fuel(links: pd.DataFrame, by_class: Floats, inbound: Ints, turning: _Turning) -> float:
    length, time = links["length"].to_numpy(), links["travel_time"].to_numpy()
    speed = np.divide(3.6 * length, time, out=np.array(links["free_speed"]), where=time > 0)
    litres = 0.0
    for use in np.flatnonzero(by_class.any(axis=1)):
        litres += by_class[use] @ fuel.running_fuel(USES[use], length, speed)
        at_junctions = fuel.junction_fuel(
            USES[use], speed[inbound], turning.stops, turning.control_delay
        )
        litres += turning.by_class[use] @ at_junctions
    return litres


def _trips(study: Study, equilibrium: Equilibrium) -> dict[str, float]:
    demand, zones, hours = study.demand, study.zones["zone_id"], study.settings.hours
    within = rows_of(demand["o_zone_id"], zones) == rows_of(demand["d_zone_id"], zones)
    stranded = sum(
        batch.demand[np.diff(routes.pair_start) == 0].sum()
        for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True)
    )
    return {
        "requested": float(demand["volume"].sum()),
        "assigned": float(hours * sum(routes.flow.sum() for routes in equilibrium.routes)),
        "intrazonal": float(demand["volume"][within].sum()),
        "unreachable": float(hours * stranded),
    }
