"""The delay model of a junction: from its turning flows to its lane groups' delay curves.

Every quantity here is continuous in the flows, which lets the equilibrium converge.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.actuation import actuate
from geotraffic.costs.capacity import merge_capacity
from geotraffic.costs.curves import overflow_delay
from geotraffic.costs.pockets import shorten_pockets
from geotraffic.costs.polygons import fit_polygon
from geotraffic.costs.resources import BREAKDOWN, CONSTANT, HCM1994, QUEUE, evaluate, stopped
from geotraffic.costs.service import Service, load_lanes, serve_turn, time_queues
from geotraffic.costs.unsignalised import STOPPING, serve_unsignalised
from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.lanes import lane_count, span
from geotraffic.junctions.turns import FREE, MERGE, ROUNDABOUT, SIGNAL, YIELD
from geotraffic.junctions.upstream_links import UpstreamLinks
from geotraffic.kernels import by_reference, kernel, lean_kernel
from geotraffic.model.arrays import Floats, Ints, Records
from geotraffic.signals.timing import PRETIMED, Timing
from geotraffic.signals.windows import programme

_FULL_STOP = 10.0  # seconds of delay that count as one stop, away from signals
_FILTERED_WITHIN = 965.0  # metres from the signal behind
_TRICKLE = 1e-6  # a flow that keeps an empty lane group's mix of turns defined


@by_reference
class Junctions(NamedTuple):
    """All that the junction kernels read and write. Arc and resource `t` belong to turn `t`."""

    start: Ints
    turns: Records
    conflicts: Conflicts
    timing: Timing
    arcs: Records
    resources: Records
    lane_capacity: Floats
    """By turn: what one lane would carry of this turn alone."""
    green_share: Floats
    """By turn."""
    seen_flow: Floats
    """By turn: the flow that capacities and lane groups were last worked out for."""
    overflow_hours: float
    signal_curve: int
    """The kind of resource that a lane group at a signal is."""
    storage: Floats
    """By turn: the cars that each lane holds."""
    spillback_wait: float
    flow_rate: Floats
    """By turn: `seen_flow` over its peak-hour factor."""
    service: Service


@lean_kernel
def see_flows(model: Junctions, tolerance: float) -> None:
    """Work out afresh the junctions whose flows have moved by more than `tolerance` veh/h."""
    start, arcs, seen_flow = model.start, model.arcs, model.seen_flow
    for junction in range(len(start) - 1):
        stale = False
        for t in range(start[junction], start[junction + 1]):
            stale |= abs(arcs[t].flow - seen_flow[t]) > tolerance
            seen_flow[t] = arcs[t].flow
        if stale:
            update_junction(model, junction)


@lean_kernel
def filter_arrivals(model: Junctions, upstream_links: UpstreamLinks) -> None:
    """The HCM's I = 1 − 0.91·X^2.68, from the mean v/c of the turns that feed each approach."""
    arcs, served = model.arcs, model.service.served
    for junction in range(len(model.start) - 1):
        changed = False
        for index in range(
            upstream_links.approach_start[junction], upstream_links.approach_start[junction + 1]
        ):
            approach, total, load = upstream_links.approaches[index], _TRICKLE, 0.0
            for t in upstream_links.source[
                upstream_links.source_start[index] : upstream_links.source_start[index + 1]
            ]:
                total += arcs[t].flow
                load += arcs[t].flow * min(model.resources[arcs[t].resource].load, 1.0)
            near = approach.distance <= _FILTERED_WITHIN
            filtering = 1 - 0.91 * max(load / total, 0.0) ** 2.68 * near
            for t in range(approach.first, approach.end):
                if np.isnan(model.turns[t].filtering):
                    changed |= served[t].filtering != filtering
                    served[t].filtering = filtering
        if changed:
            _set_queues(model, junction)


@lean_kernel
def update_junctions(model: Junctions, junctions: Ints) -> None:
    """Work out some junctions afresh."""
    for junction in junctions:
        update_junction(model, junction)


@lean_kernel
def update_junction(model: Junctions, junction: int) -> None:
    """Set the arcs and resources of one junction from its timing and the flows that it has seen.

    The junctions that share a controller are worked out together.
    """
    start, turns, timing, service = model.start, model.turns, model.timing, model.service
    junction = master = timing.controllers[junction].master
    while junction >= 0:
        first, end = start[junction], start[junction + 1]
        for t in range(first, end):
            model.flow_rate[t] = model.seen_flow[t] * turns[t].peaking
            service.served[t].incremental = 0.5
        shown = service.shown[timing.start[junction] : timing.start[junction + 1]]
        service.cycle[junction] = programme(timing, junction, shown)
        if len(shown):
            load_lanes(first, end, turns, service.served, model.flow_rate)
        junction = timing.controllers[junction].next
    if timing.controllers[master].operation != PRETIMED:
        actuate(master, start, turns, timing, service, model.flow_rate)
    junction = master
    while junction >= 0:
        _set_capacities(model, junction)
        _set_queues(model, junction)
        junction = timing.controllers[junction].next


@lean_kernel
def _set_capacities(model: Junctions, junction: int) -> None:
    """Set what a lane would carry of each of a junction's turns, in veh/h, and its g/C."""
    start, turns, conflicts, timing = model.start, model.turns, model.conflicts, model.timing
    arcs, lane_capacity, green_share = model.arcs, model.lane_capacity, model.green_share
    first, end, flow, service = start[junction], start[junction + 1], model.flow_rate, model.service
    if turns[first].control != SIGNAL:
        serve_unsignalised(first, end, turns, conflicts, flow, lane_capacity, arcs)
        for t in range(first, end):
            if turns[t].control == MERGE:
                lane_capacity[t] = merge_capacity(t - first, turns[first:end], flow[first:end])
        return
    shown = service.shown[timing.start[junction] : timing.start[junction + 1]]
    cycle, people = service.cycle[junction], model.signal_curve != HCM1994
    if not len(shown):  # its stages are yet to be chosen
        lane_capacity[first:end] = 1.0
        return
    time_queues(first, end, turns, timing, shown, cycle, service.served)
    for t in range(first, end):
        lane_capacity[t], green_share[t] = serve_turn(
            t, turns, conflicts, timing, shown, cycle, service, flow, people
        )
    shorten_pockets(first, end, turns, service.served, cycle, flow, green_share, lane_capacity)


@lean_kernel
def _set_queues(model: Junctions, junction: int) -> None:
    """Form a junction's lane groups, and give each its capacity, delay curve and storage."""
    start, turns, arcs, resources = model.start, model.turns, model.arcs, model.resources
    lane_capacity, green_share = model.lane_capacity, model.green_share
    first, end, flow, service = start[junction], start[junction + 1], model.flow_rate, model.service
    cycle, hours = service.cycle[junction], model.overflow_hours
    for group in range(first, end):
        control = turns[group].control
        if turns[group].group != group or control == FREE:
            continue
        capacity, lanes = _share_lanes(turns, flow, lane_capacity, group, end, arcs, resources)
        lead = service.served[group].lead
        k = 0.5 if control == MERGE else float(lanes)  # at a sign, each lane overflows alone
        if control == SIGNAL:
            k = service.served[lead].incremental * service.served[lead].filtering
        for t in range(group, end):
            if turns[t].group == group and arcs[t].resource == t:
                queue = resources[t]
                queue.kind = model.signal_curve if control == SIGNAL else QUEUE
                queue.capacity, queue.cycle, queue.green_share = capacity, cycle, green_share[lead]
                queue.scale, queue.shape = 900 * hours, 8 * k / (capacity * hours)
                queue.slowing = STOPPING if control in (ROUNDABOUT, YIELD) else 0.0
                if control == SIGNAL and queue.kind == QUEUE:
                    fit_polygon(queue, service, lead, turns[lead].platoon_ratio)
                if turns[t].drop:
                    queue.kind, queue.drop = BREAKDOWN, turns[t].drop
                if turns[t].merge_gap:
                    queue.kind, queue.wait = CONSTANT, 3600 / capacity
                    queue.wait_load, queue.wait_slope = 1.0, 1800 * hours
                if model.storage[t] < np.inf:
                    queue.storage = model.storage[t] * lanes * 3600 / (capacity * cycle)
                    queue.blocking = model.spillback_wait * cycle
                evaluate(queue)


@lean_kernel
def _share_lanes(
    turns: Records,
    flow: Floats,
    lane_capacity: Floats,
    group: int,
    end: int,
    arcs: Records,
    resources: Records,
) -> tuple[float, int]:
    """Spread the turns that share lanes over those lanes. Returns their joint capacity and count.

    Drivers pick the least loaded lane that serves their turn. So the run of lanes with the most
    work per lane becomes a lane group of its own, as when turners take over a shared lane, and
    the rest is shared out in the same way.
    """
    free = 0
    total = work = 0.0
    for t in range(group, end):
        if turns[t].group == group:
            free |= turns[t].lanes
            total += flow[t] + _TRICKLE
            work += (flow[t] + _TRICKLE) / lane_capacity[t]
    count = lane_count(free)
    while free:
        several = free & (free - 1)
        lanes = _busiest_lanes(turns, flow, lane_capacity, group, end, free) if several else free
        leader, load = -1, 0.0
        for t in range(group, end):
            if turns[t].group == group and _within(turns[t].lanes & free, lanes):
                leader = t if leader < 0 else leader
                arcs[t].resource = leader
                arcs[t].weight = turns[t].peaking / (lane_capacity[t] * lane_count(lanes))
                load += arcs[t].weight * arcs[t].flow
        resources[leader].load = load
        free &= ~lanes
    return count * total / work, count


@lean_kernel
def _within(lanes: int, run: int) -> bool:
    return lanes != 0 and lanes & ~run == 0


@lean_kernel
def _busiest_lanes(
    turns: Records, flow: Floats, lane_capacity: Floats, group: int, end: int, free: int
) -> int:
    """The run of `free` lanes on which the turns confined to it put the most load."""
    width = 1
    while free >> width:
        width += 1
    busiest, highest = free, -np.inf
    for size in range(width, 0, -1):
        for lane in range(width - size + 1):
            run = span(lane, lane + size) & free
            work, used = 0.0, False
            for t in range(group, end):
                if turns[t].group == group and _within(turns[t].lanes & free, run):
                    work += flow[t] / lane_capacity[t]
                    used = True
            if used and work / lane_count(run) > highest:
                busiest, highest = run, work / lane_count(run)
    return busiest


@lean_kernel
def junction_delay(model: Junctions, junction: int) -> float:
    """The car-seconds of delay in an hour at one junction, as it was last worked out."""
    total = 0.0
    for t in range(model.start[junction], model.start[junction + 1]):
        arc = model.arcs[t]
        total += arc.flow * (arc.fixed + model.resources[arc.resource].cost)
    return total


@lean_kernel
def turn_stops(turns: Records, arcs: Records, resources: Records, t: int) -> float:
    """The share of a turn's traffic that stops."""
    queue = resources[arcs[t].resource]
    if turns[t].control == SIGNAL:
        return stopped(queue)
    return float(min((arcs[t].fixed + queue.cost) / _FULL_STOP, 1.0))


@kernel
def all_stops(model: Junctions) -> Floats:
    """By turn: the share of its traffic that stops."""
    stops = np.empty(len(model.turns))
    for t in range(len(stops)):
        stops[t] = turn_stops(model.turns, model.arcs, model.resources, t)
    return stops


@kernel
def queues(model: Junctions) -> Floats:
    """By turn: the seconds of its traffic that are in its queue; then that queue over its storage.

    At a signal they are those who stop in one cycle and those left over from earlier ones.
    Elsewhere they follow from Little's law. The ratio is 0 where no signal is behind.
    """
    found = np.zeros((2, len(model.turns)))
    for t in range(len(model.turns)):
        queue = model.resources[model.arcs[t].resource]
        found[0, t] = model.arcs[t].fixed + queue.cost
        if model.turns[t].control == SIGNAL:
            load = max(queue.load, 0.0)
            found[0, t] = (
                queue.cycle * stopped(queue) + overflow_delay(load, queue.scale, queue.shape)[0]
            )
            found[1, t] = found[0, t] / queue.cycle * load / queue.storage if queue.storage else 0.0
    return found
