"""What one lane can carry of each turn, given the flows that it must wait for. HCM-based."""

import numpy as np

from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.lanes import lane_count
from geotraffic.model.arrays import Floats, Records, inner_kernel, lean_kernel
from geotraffic.signals.timing import Timing, green_time

LEAST_CAPACITY = 40.0
"""Vehicles an hour that push in, or are let in, however heavy the opposing flow."""

_PERMITTED_GAPS = (4.5, 2.5)
_TURNS_AT_END_OF_GREEN = 2.0


@lean_kernel
def gap_capacity(opposing: float, critical_gap: float, follow_up: float) -> float:
    """Vehicles an hour that find gaps: c = v·exp(−v·t_c/3600) / (1 − exp(−v·t_f/3600))."""
    rate = max(opposing, 1e-9) / 3600
    return float(3600 * rate * np.exp(-rate * critical_gap) / -np.expm1(-rate * follow_up))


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
