"""The delay model of a junction: from its turning flows to its lane groups' delay curves.

Every quantity here is continuous in the flows, which lets the equilibrium converge.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.capacity import (
    all_way_headways,
    priority_capacity,
    roundabout_capacity,
    signal_capacity,
)
from geotraffic.costs.curves import QUEUE, evaluate
from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.lanes import lane_count, span
from geotraffic.junctions.timing import Timing
from geotraffic.junctions.turns import ALL_STOP, FREE, MERGE, ROUNDABOUT, SIGNAL, YIELD
from geotraffic.model.arrays import Floats, Ints, Records, kernel

_STOPPING = 5.0  # seconds lost in braking to the line and pulling away
_MOVE_UP = 2.0  # the part of an all-way stop's headway that is spent reaching the line
_TRICKLE = 1e-6  # a flow that keeps an empty lane group's mix of turns defined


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
    """By turn: its flow when its junction was last worked out."""
    overflow_hours: float


@kernel
def update_junctions(model: Junctions, everywhere: bool) -> None:
    """Work out the junctions whose flows have changed, or all of them."""
    start, arcs, seen_flow = model.start, model.arcs, model.seen_flow
    for junction in range(len(start) - 1):
        stale = everywhere
        for t in range(start[junction], start[junction + 1]):
            stale |= arcs[t].flow != seen_flow[t]
        if stale:
            update_junction(model, junction)


@kernel
def update_junction(model: Junctions, junction: int) -> None:
    """Set the arcs and resources of one junction from its flows and its timing."""
    turns, timing, arcs = model.turns, model.timing, model.arcs
    first, end = model.start[junction], model.start[junction + 1]
    cycle = 0.0
    for stage in range(timing.start[junction], timing.start[junction + 1]):
        cycle += timing.green[stage] + timing.clearance[stage]
    if turns[first].control == ALL_STOP:
        model.lane_capacity[first:end] = 3600 / all_way_headways(turns[first:end], arcs[first:end])
    for t in range(first, end):
        model.seen_flow[t] = arcs[t].flow
        control = turns[t].control
        if control == SIGNAL:
            model.lane_capacity[t], model.green_share[t] = signal_capacity(
                t, junction, cycle, turns, model.conflicts, timing, arcs
            )
        elif control == MERGE:
            model.lane_capacity[t] = turns[t].saturation_flow
        elif control == ALL_STOP:
            arcs[t].fixed = 3600 / model.lane_capacity[t] - _MOVE_UP + _STOPPING
        elif control != FREE:
            if control == ROUNDABOUT:
                model.lane_capacity[t] = roundabout_capacity(t, turns, model.conflicts, arcs)
            else:
                model.lane_capacity[t] = priority_capacity(t, turns, model.conflicts, arcs)
            stops = control != ROUNDABOUT and control != YIELD
            arcs[t].fixed = 3600 / model.lane_capacity[t] + (_STOPPING if stops else 0.0)
    for t in range(first, end):
        if turns[t].group == t and turns[t].control != FREE:
            _update_group(model, t, end, cycle)


@kernel
def _update_group(model: Junctions, group: int, end: int, cycle: float) -> None:
    """Spread the turns that share lanes over those lanes, and set their delay curves.

    Drivers pick the least loaded lane that serves their turn. So the run of lanes with the most
    work per lane becomes a lane group of its own, as when turners take over a shared lane, and
    the rest is shared out in the same way.
    """
    turns, arcs, lane_capacity = model.turns, model.arcs, model.lane_capacity
    free = 0
    flow = work = green_share = 0.0
    for t in range(group, end):
        if turns[t].group == group:
            free |= turns[t].lanes
            flow += arcs[t].flow + _TRICKLE
            work += (arcs[t].flow + _TRICKLE) / lane_capacity[t]
            green_share = max(green_share, model.green_share[t])
    capacity = lane_count(free) * flow / work
    control = turns[group].control
    while free:
        lanes, load = _busiest_lanes(turns, arcs, lane_capacity, group, end, free)
        leader = -1
        for t in range(group, end):
            if turns[t].group == group and _within(turns[t].lanes & free, lanes):
                leader = t if leader < 0 else leader
                arcs[t].resource = leader
                arcs[t].weight = 1 / (lane_capacity[t] * lane_count(lanes))
        free &= ~lanes
        resource = model.resources[leader]
        resource.kind, resource.load = QUEUE, load
        resource.scale = 900 * model.overflow_hours
        k = 0.5 if control == SIGNAL or control == MERGE else 1.0
        resource.randomness = 8 * k / (capacity * model.overflow_hours)
        resource.cycle, resource.green_share = cycle, green_share
        resource.slowing = _STOPPING if control == ROUNDABOUT or control == YIELD else 0.0
        evaluate(resource)


@kernel
def _within(lanes: int, run: int) -> bool:
    return lanes != 0 and lanes & ~run == 0


@kernel
def _busiest_lanes(
    turns: Records, arcs: Records, lane_capacity: Floats, group: int, end: int, free: int
) -> tuple[int, float]:
    """The run of `free` lanes on which the turns confined to it put the most load, and that load."""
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
                    work += arcs[t].flow / lane_capacity[t]
                    used = True
            if used and work / lane_count(run) > highest:
                busiest, highest = run, work / lane_count(run)
    return busiest, highest


@kernel
def junction_delay(model: Junctions, junction: int) -> float:
    """The car-seconds of delay in an hour at one junction, as it was last worked out."""
    total = 0.0
    for t in range(model.start[junction], model.start[junction + 1]):
        arc = model.arcs[t]
        total += arc.flow * (arc.fixed + model.resources[arc.resource].cost)
    return total
