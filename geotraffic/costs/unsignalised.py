"""Stop and give-way signs, and roundabouts: what a lane can carry of each turn. HCM-based."""

import numpy as np

from geotraffic.costs.all_way_stop import all_way_capacities
from geotraffic.costs.capacity import LEAST_CAPACITY, gap_capacity
from geotraffic.junctions.conflicts import Conflicts, through_lanes
from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.turns import (
    ALL_STOP,
    FREE,
    KERBSIDE,
    MAJOR,
    OPPOSED,
    ROUNDABOUT,
    STOP,
    THRU,
    UTURN,
    YIELD,
)
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Record, Records

STOPPING = 5.0
"""Seconds lost in braking to the line and pulling away."""

# The turns that wait for gaps, in the order in which they take them.
_MAJOR_FAR, _MINOR_NEAR, _MAJOR_UTURN, _MINOR_THRU, _MINOR_FAR = range(5)
# For each: its critical gap and follow-up time in seconds, for 1, 2 and 3 major lanes each way.
GAPS = np.array(
    [
        [(4.1, 2.2), (4.1, 2.2), (5.3, 3.1)],
        [(6.2, 3.3), (6.9, 3.3), (7.1, 3.9)],
        [(6.4, 2.5), (6.4, 2.5), (5.6, 2.3)],
        [(6.5, 4.0), (6.5, 4.0), (6.5, 4.0)],
        [(7.1, 3.5), (7.5, 3.5), (6.4, 3.8)],
    ]
)
_PER_GRADE = (0.0, 0.1, 0.0, 0.2, 0.2)  # seconds of critical gap for each 1% uphill
_THREE_LEGS = 0.7  # seconds less for a turn across the major road from the stem of a T
_THRU_SATURATION, _NEAR_SATURATION = 1800.0, 1500.0  # of a major road's lane


@lean_kernel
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
    all_way, ranks = False, 0
    for t in range(first, end):
        all_way |= turns[t].control == ALL_STOP
        ranks |= 1 << _rank(turns[t]) if _waits_for_gaps(turns[t]) else 0
    if all_way:
        own = slice(first, end)
        all_way_capacities(turns[own], flow[own], lane_capacity[own], arcs[own])
    lanes, three_legs = _major_road(first, end, turns)
    for rank in range(len(GAPS)):
        for t in range(first, end if ranks >> rank & 1 else first):
            if _waits_for_gaps(turns[t]) and _rank(turns[t]) == rank:
                capacity = _potential_capacity(t, turns, conflicts, flow, lanes, three_legs)
                capacity *= _impedance(t, turns, conflicts, flow, lane_capacity)
                lane_capacity[t] = max(capacity, LEAST_CAPACITY)
                stops = turns[t].control != YIELD
                arcs[t].fixed = 3600 / lane_capacity[t] + STOPPING * stops
    for t in range(first, end):
        if turns[t].control == ALL_STOP:
            arcs[t].fixed += STOPPING
        elif turns[t].control == ROUNDABOUT:
            lane_capacity[t] = max(_entry_capacity(t, turns, conflicts, flow), LEAST_CAPACITY)
            arcs[t].fixed = 3600 / lane_capacity[t]


@lean_kernel
def _waits_for_gaps(turn: Record) -> bool:
    return bool(turn.control == MAJOR or turn.control == YIELD or turn.control == STOP)


@lean_kernel
def _rank(turn: Record) -> int:
    if turn.control == MAJOR and not turn.bypass:
        return _MAJOR_UTURN if turn.kind == UTURN else _MAJOR_FAR
    if turn.kind == KERBSIDE or turn.bypass:
        return _MINOR_NEAR
    return _MINOR_THRU if turn.kind == THRU else _MINOR_FAR


@lean_kernel
def _major_road(first: int, end: int, turns: Records) -> tuple[int, bool]:
    """Its through lanes each way, up to 3, and whether the minor road is the stem of a T."""
    lanes, stem, three_legs = 1, -1, True
    for t in range(first, end):
        turn = turns[t]
        if turn.control == YIELD or turn.control == STOP:
            three_legs &= turn.kind != THRU and (stem < 0 or stem == turn.approach)
            stem = turn.approach
        elif turn.control == FREE and turn.kind == THRU:
            lanes = max(lanes, through_lanes(turn))
    return lanes, three_legs


@lean_kernel
def _potential_capacity(
    t: int, turns: Records, conflicts: Conflicts, flow: Floats, lanes: int, three_legs: bool
) -> float:
    """The gaps that suit a turn, if no turn of a higher rank took any."""
    turn, opposing = turns[t], 0.0
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        opposing += conflicts.share[c] * flow[conflicts.rival[c]]
    rank = _rank(turn)
    critical = GAPS[rank, lanes - 1, 0] + turn.heavy_share * (1.0 if lanes == 1 else 2.0)
    critical += _PER_GRADE[rank] * turn.grade - _THREE_LEGS * (
        three_legs and turn.kind == OPPOSED and rank == _MINOR_FAR
    )
    follow_up = GAPS[rank, lanes - 1, 1] + turn.heavy_share * (0.9 if lanes == 1 else 1.0)
    return gap_capacity(opposing, max(critical, follow_up), follow_up)


@lean_kernel
def _impedance(
    t: int, turns: Records, conflicts: Conflicts, flow: Floats, lane_capacity: Floats
) -> float:
    """The chance that no turn of a higher rank has a queue.

    Queues on the major road and across it come together, so their chances p and q of being empty
    give 1 / (1/p + 1/q − 1) and not p·q.
    """
    rank, major, crossing, kerbside = _rank(turns[t]), 1.0, 1.0, 1.0
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        rival = conflicts.rival[c]
        if not _waits_for_gaps(turns[rival]) or _rank(turns[rival]) >= rank:
            continue
        load = max(flow[rival], 0.0) / (lane_capacity[rival] * lane_count(turns[rival].lanes))
        if _rank(turns[rival]) == _MINOR_NEAR:
            kerbside *= max(1 - load, 0.0)
        elif _rank(turns[rival]) == _MINOR_THRU:
            crossing *= max(1 - load, 0.0)
        else:
            major *= max(1 - load * _held_up(rival, turns, conflicts, flow), 0.0)
    return kerbside * major * crossing / max(major + crossing - major * crossing, 1e-12)


@lean_kernel
def _held_up(t: int, turns: Records, conflicts: Conflicts, flow: Floats) -> float:
    """How much longer a major road's turn has a queue, for the traffic that it holds up.

    It is (1 + x^(n + 1) / (1 − x))^(1 / (n + 1)), for a load x in its lane and a pocket of n cars.
    """
    load = 0.0
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        behind = turns[conflicts.rival[c]]
        if behind.approach == turns[t].approach:
            saturation = _THRU_SATURATION if behind.kind == THRU else _NEAR_SATURATION
            lanes = through_lanes(behind) if behind.kind == THRU else 1
            load += max(flow[conflicts.rival[c]], 0.0) / (saturation * lanes)
    load = min(load, 0.99)
    if turns[t].pocket == np.inf:
        return 1 / (1 - load)
    places = turns[t].pocket + 1
    return float((1 + load**places / (1 - load)) ** (1 / places))


@lean_kernel
def _entry_capacity(t: int, turns: Records, conflicts: Conflicts, flow: Floats) -> float:
    """A lane that enters a roundabout or passes it: A·exp(−B·v), for v cars an hour in its way.

    A heavy vehicle counts as two cars. The ring has two lanes at an entry if the node says so, or
    else if traffic that passes it came from two lanes of one approach.
    """
    turn, passing = turns[t], 0.0
    two_lanes, approach, lanes = False, -1, 0
    for c in range(conflicts.start[t], conflicts.start[t + 1]):
        other = turns[conflicts.rival[c]]
        passing += flow[conflicts.rival[c]] * (1 + other.heavy_share)
        lanes, approach = other.lanes | (lanes if other.approach == approach else 0), other.approach
        two_lanes |= (other.approach_lanes if other.control == FREE else lane_count(lanes)) > 1
    if turn.bypass:
        two_lanes = turn.exit_lanes > 1
    elif turn.circulating_lanes:
        two_lanes = turn.circulating_lanes > 1
    entry = turn.lanes if turn.bypass else _entry_lanes(t, turns)
    if not two_lanes:
        start, fall = (1420.0, 0.00091) if lane_count(entry) > 1 else (1380.0, 0.00102)
        return float(start * np.exp(-fall * passing) / (1 + turn.heavy_share))
    capacity = 1420 * np.exp(-0.00085 * passing)
    if lane_count(entry) > 1 and turn.lanes & entry & -entry:  # it may use the inner lane
        capacity += (1350 * np.exp(-0.00092 * passing) - capacity) / lane_count(turn.lanes)
    return float(capacity / (1 + turn.heavy_share))


@lean_kernel
def _entry_lanes(t: int, turns: Records) -> int:
    """The lanes of turn `t`'s approach that enter the ring."""
    approach, lanes = turns[t].approach, 0
    while t and turns[t - 1].approach == approach:
        t -= 1
    while t < len(turns) and turns[t].approach == approach:
        lanes |= 0 if turns[t].bypass else turns[t].lanes
        t += 1
    return lanes
