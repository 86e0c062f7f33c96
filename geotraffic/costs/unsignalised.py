"""Stop and give-way signs, all-way stops and roundabouts. HCM-based."""

import numpy as np

from geotraffic.costs.capacity import LEAST_CAPACITY, gap_capacity
from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.turns import ALL_STOP, FREE, MAJOR, MERGE, ROUNDABOUT, YIELD
from geotraffic.model.arrays import Floats, Record, Records, inner_kernel

STOPPING = 5.0
"""Seconds lost in braking to the line and pulling away."""
_MOVE_UP = 2.0  # the part of an all-way stop's headway that is spent reaching the line

# Critical gap and follow-up time in seconds: from a minor road, by the kind of turn.
_MINOR_GAPS = ((7.1, 3.5), (7.1, 3.5), (6.5, 4.0), (6.2, 3.3))
_MAJOR_GAPS = (4.1, 2.2)
# Departure headways at an all-way stop, by who else is waiting.
_ALONE, _ONCOMING, _ONE_CROSSING, _TWO_OTHERS, _THREE_OTHERS = 3.9, 4.7, 5.8, 7.0, 9.6
_ONCOMING_WITHIN = np.radians(45)


@inner_kernel
def serve_unsignalised(
    first: int,
    end: int,
    turns: Records,
    conflicts: Conflicts,
    flow: Floats,
    lane_capacity: Floats,
    arcs: Records,
) -> None:
    """Set the lane capacity and service time of a junction's turns, from their flow rates."""
    if turns[first].control == ALL_STOP:
        all_way_capacities(turns[first:end], flow[first:end], lane_capacity[first:end])
    for t in range(first, end):
        control = turns[t].control
        if control == ALL_STOP:
            arcs[t].fixed = 3600 / lane_capacity[t] - _MOVE_UP + STOPPING
        elif control != FREE and control != MERGE:
            if control == ROUNDABOUT:
                lane_capacity[t] = roundabout_capacity(t, turns, conflicts, flow)
            else:
                lane_capacity[t] = priority_capacity(t, turns, conflicts, flow)
            stops = control != ROUNDABOUT and control != YIELD
            arcs[t].fixed = 3600 / lane_capacity[t] + (STOPPING if stops else 0.0)


@inner_kernel
def priority_capacity(t: int, turns: Records, conflicts: Conflicts, flow: Floats) -> float:
    """A turn that waits for gaps at a stop or give-way junction."""
    opposing = 0.0
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        opposing += conflicts.share[c] * flow[conflicts.rival[c]]
    gaps = _MAJOR_GAPS if turns[t].control == MAJOR else _MINOR_GAPS[turns[t].kind]
    return max(gap_capacity(opposing, gaps[0], gaps[1]), LEAST_CAPACITY)


@inner_kernel
def roundabout_capacity(t: int, turns: Records, conflicts: Conflicts, flow: Floats) -> float:
    """An entry lane: 1380·exp(−0.00102·v), or 1420·exp(−0.00085·v) facing two lanes."""
    circulating, wide = 0.0, False
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        circulating += flow[conflicts.rival[c]]
        wide |= turns[conflicts.rival[c]].approach_lanes > 1
    if wide:
        return max(float(1420 * np.exp(-0.00085 * circulating)), LEAST_CAPACITY)
    return max(float(1380 * np.exp(-0.00102 * circulating)), LEAST_CAPACITY)


@inner_kernel
def all_way_capacities(turns: Records, flow: Floats, capacity: Floats) -> None:
    """Set the capacity, 3600 over the departure headway, of each turn of one all-way stop.

    An approach's headway depends on the chance that the others have a vehicle waiting, which is
    their flow over their own capacity. The two are iterated a fixed number of times, so that the
    result is a continuous function of the flows.
    """
    for t in range(len(turns)):
        capacity[t] = 3600 / _ALONE
    for _ in range(20):
        for t in range(len(turns)):
            if t and turns[t].approach == turns[t - 1].approach:
                capacity[t] = capacity[t - 1]
            else:
                capacity[t] = 3600 / _departure_headway(turns[t], turns, flow, capacity)


@inner_kernel
def _departure_headway(turn: Record, turns: Records, flow: Floats, capacity: Floats) -> float:
    no_oncoming = none = 1.0
    one = two = 0.0  # chances that one, and that more than one, crossing approach is occupied
    load = 0.0
    for t in range(len(turns)):
        other = turns[t]
        load += flow[t] / (capacity[t] * other.approach_lanes)
        if t + 1 < len(turns) and turns[t + 1].approach == other.approach:
            continue
        p, load = min(load, 1.0) if other.approach != turn.approach else 0.0, 0.0
        if abs((other.entry_angle - turn.entry_angle) % (2 * np.pi) - np.pi) < _ONCOMING_WITHIN:
            no_oncoming *= 1 - p
        else:
            none, one, two = none * (1 - p), one * (1 - p) + none * p, two + one * p
    without = none * _ALONE + one * _ONE_CROSSING + two * _TWO_OTHERS
    facing = none * _ONCOMING + one * _TWO_OTHERS + two * _THREE_OTHERS
    return no_oncoming * without + (1 - no_oncoming) * facing
