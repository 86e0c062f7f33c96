"""What one lane can carry of each turn, given the flows that it must wait for. HCM-based."""

import numpy as np

from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.timing import Timing, green_time
from geotraffic.junctions.turns import MAJOR
from geotraffic.model.arrays import Floats, Record, Records, inner_kernel, lean_kernel

LEAST_CAPACITY = 40.0
"""Vehicles an hour that push in, or are let in, however heavy the opposing flow."""

# Critical gap and follow-up time in seconds: from a minor road, by the kind of turn.
_MINOR_GAPS = ((7.1, 3.5), (7.1, 3.5), (6.5, 4.0), (6.2, 3.3))
_MAJOR_GAPS = (4.1, 2.2)
_PERMITTED_GAPS = (4.5, 2.5)
_TURNS_AT_END_OF_GREEN = 2.0

# Departure headways at an all-way stop, by who else is waiting.
_ALONE, _ONCOMING, _ONE_CROSSING, _TWO_OTHERS, _THREE_OTHERS = 3.9, 4.7, 5.8, 7.0, 9.6
_ONCOMING_WITHIN = np.radians(45)


@lean_kernel
def gap_capacity(opposing: float, critical_gap: float, follow_up: float) -> float:
    """Vehicles an hour that find gaps: c = v·exp(−v·t_c/3600) / (1 − exp(−v·t_f/3600))."""
    rate = max(opposing, 1e-9) / 3600
    return float(3600 * rate * np.exp(-rate * critical_gap) / -np.expm1(-rate * follow_up))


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
def merge_capacity(t: int, turns: Records, flow: Floats) -> float:
    """Turn `t` of one merge. The freeway has the exit's capacity, less what joins it in gaps.

    A ramp that waits for gaps of t* seconds in a kerb lane with flow φ′ has φ′ / (exp(φ′·t*) − 1).
    """
    turn, others = turns[t], 0.0
    for other in range(len(turns)):
        if turns[other].exit == turn.exit and turns[other].merge_gap != turn.merge_gap:
            others += flow[other] / (turns[other].approach_lanes if turn.merge_gap else 1)
    if turn.merge_gap:
        others = max(others, 1e-9)
        return max(float(others / np.expm1(others * turn.merge_gap / 3600)), LEAST_CAPACITY)
    return max(float(turn.saturation_flow - others), min(LEAST_CAPACITY, turn.saturation_flow))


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


@inner_kernel
def signal_capacity(
    t: int,
    junction: int,
    cycle: float,
    turns: Records,
    conflicts: Conflicts,
    timing: Timing,
    flow: Floats,
) -> tuple[float, float]:
    """A turn's capacity per lane at a signal, and the share of the cycle in which it can go.

    A permitted turn finds gaps once the opposing queue has cleared, which leaves it
    g_u = (g − y·C) / (1 − y) of an opposing green g with flow ratio y. Two more turn as it ends.
    """
    saturation_flow = turns[t].saturation_flow
    protected = green_time(timing.protected[t], timing, junction)
    if timing.permitted[t] == 0:
        return max(saturation_flow * protected / cycle, 1.0), protected / cycle
    opposing = flow_ratio = 0.0
    opposing_stages = 0
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        rival = conflicts.rival[c]
        with_priority = timing.protected[rival] | (
            timing.permitted[rival] if conflicts.share[c] > 0 else 0
        )
        if with_priority & timing.permitted[t]:
            opposing += flow[rival]
            discharge = turns[rival].saturation_flow * _group_lanes(rival, turns)
            flow_ratio += flow[rival] / discharge

            opposing_stages |= with_priority
    permitted = green_time(timing.protected[t] | timing.permitted[t], timing, junction) - protected
    unblocked = permitted
    if flow_ratio > 0:
        opposing_green = green_time(opposing_stages, timing, junction)
        clear = max(opposing_green - flow_ratio * cycle, 0.0) / max(1 - flow_ratio, 1e-9)
        unblocked = min(permitted, clear + max(permitted - opposing_green, 0.0))
    in_gaps = gap_capacity(opposing, _PERMITTED_GAPS[0], _PERMITTED_GAPS[1]) * unblocked
    in_gaps = min(in_gaps + 3600 * _TURNS_AT_END_OF_GREEN, saturation_flow * permitted)
    return (saturation_flow * protected + in_gaps) / cycle, (protected + unblocked) / cycle


@inner_kernel
def _group_lanes(t: int, turns: Records) -> int:
    """How many lanes the turns that share with `t` have between them."""
    lanes = 0
    for other in range(turns[t].group, len(turns)):
        if turns[other].approach != turns[t].approach:
            break
        if turns[other].group == turns[t].group:
            lanes |= turns[other].lanes
    return lane_count(lanes)
