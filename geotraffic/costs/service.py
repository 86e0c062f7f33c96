"""A signal's service: the rate at which each turn can leave, through the cycle. HCM-based.

A protected turn leaves at its saturation flow. One that gives way is blocked until the queues
that it meets have cleared, and then finds gaps. Two more turn as its green ends.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.capacity import gap_capacity
from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.turns import FREE_BYPASS, KERBSIDE, SIGNAL, THRU, UTURN
from geotraffic.kernels import by_reference, lean_kernel
from geotraffic.model.arrays import Floats, Record, Records, copied
from geotraffic.signals.timing import Timing
from geotraffic.signals.windows import (
    PERMITTED,
    PROTECTED,
    RED,
    SHOWN,
    green_time,
    light,
    openers,
    since,
    window_length,
)

_PERMITTED_GAPS, _ON_RED_GAPS = (4.5, 2.5), (6.2, 3.3)  # critical gap and follow-up time, s
_SNEAKERS = 2.0
_IDEAL_TURN = 1805.0  # the saturation flow of the turn for which those gaps hold
_PIECES = 15
_INSTANT = 1e-9

SERVED = np.dtype(
    [
        ("row", np.int64),  # in `edges` and `rates`
        ("pieces", np.int64),
        ("lead", np.int64),  # the turn of its lane group by whose green the group queues
        ("alone", np.bool_),  # whether no other kind of turn shares its lanes
        ("flow_ratio", np.float64),  # of its lanes
        ("green", np.float64),  # effective seconds, of either kind
        ("blocking", np.float64),  # the seconds in which its queue clears
        ("incremental", np.float64),  # the HCM's k, times the HCM's lane groups in its lanes
        ("filtering", np.float64),  # the HCM's I
    ],
    align=True,
)


@by_reference
class Service(NamedTuple):
    """What the signals show, and what their turns make of it."""

    shown: Records
    """By stage: its mean start, and its mean green in the cycles in which it runs."""
    cycle: Floats
    """By junction: its mean cycle."""
    served: Records
    """By turn."""
    saturation: Floats
    """By turn: its protected saturation flow a lane, with pedestrians and bicycles."""
    edges: Floats
    """By row: the times between the pieces of the cycle."""
    rates: Floats
    """By row and piece: the share of the saturation flow that can leave."""
    scratch: Floats

    @classmethod
    def of(cls, turns: Records, timing: Timing) -> "Service":
        """The service arrays of some turns and stages, with nothing worked out yet."""
        at_signal, served = turns["control"] == SIGNAL, np.zeros(len(turns), dtype=SERVED)
        served["row"], served["lead"] = np.cumsum(at_signal) - 1, np.arange(len(turns))
        served["filtering"] = np.nan_to_num(turns["filtering"], nan=1)
        edges, rates = np.zeros((2, at_signal.sum(), _PIECES + 1))
        return cls(
            np.zeros(len(timing.green), dtype=SHOWN),
            np.zeros(len(timing.offset)),
            served,
            turns["saturation_flow"].copy(),
            edges,
            rates,
            np.zeros((12, 2 * _PIECES + 4)),
        )

    def copy(self) -> "Service":
        """A copy whose arrays can change without touching these."""
        return Service(*(copied(part) for part in self))


@lean_kernel
def load_lanes(first: int, end: int, turns: Records, served: Records, flow: Floats) -> None:
    """Set the flow ratio of each of a junction's turns: its lane group's, or its own lanes'."""
    for t in range(first, end):
        lanes, work, alone = 0, 0.0, True
        for other in range(turns[t].group, end):
            if turns[other].approach != turns[t].approach:
                break
            if turns[other].group == turns[t].group:
                lanes |= turns[other].lanes
                work += flow[other] / turns[other].saturation_flow
                alone &= turns[other].kind == turns[t].kind
        own = flow[t] / (turns[t].saturation_flow * lane_count(turns[t].lanes))
        served[t].flow_ratio, served[t].alone = max(work / lane_count(lanes), own), alone


@lean_kernel
def time_queues(
    first: int,
    end: int,
    turns: Records,
    timing: Timing,
    shown: Records,
    cycle: float,
    served: Records,
) -> None:
    """Set each turn's green, the time for its queue to clear, y·r / (1 − y), and its lead."""
    for t in range(first, end):
        it, stages = served[t], timing.protected[t] | timing.permitted[t]
        it.green = green_time(shown, stages, turns[t].lost_time, cycle)
        ratio = 1.0 if np.isnan(turns[t].platoon_ratio) else turns[t].platoon_ratio
        on_green = min(ratio * it.green, cycle)  # the seconds of traffic that arrive then
        spare = 1 - it.flow_ratio * on_green / max(it.green, _INSTANT)
        it.blocking = min(it.flow_ratio * (cycle - on_green) / max(spare, _INSTANT), it.green)
    for t in range(first, end):
        lead, longest = t, -np.inf
        for other in range(turns[t].group, end):
            if turns[other].approach != turns[t].approach:
                break
            if turns[other].group == turns[t].group:
                merit = 4 * (turns[other].kind == THRU) + 2 * (timing.protected[other] > 0)
                merit -= 8 * (turns[other].bypass > 0)
                if merit > longest:
                    lead, longest = other, merit
        served[t].lead = lead
        served[t].incremental *= _lane_groups(t, end, turns)


@lean_kernel
def _lane_groups(t: int, end: int, turns: Records) -> int:
    """How many of the HCM's lane groups the lanes that a turn is tied to make.

    A shared lane is one of its own there, and overflows against its own capacity. Where d₂ is
    small, n such groups have n times that of their joint capacity.
    """
    edges = 0  # where a turn's lanes begin or end
    for other in range(turns[t].group, end):
        if turns[other].approach != turns[t].approach:
            break
        if turns[other].group == turns[t].group and turns[other].kind != UTURN:
            edges |= turns[other].lanes ^ turns[other].lanes << 1
    return max(lane_count(edges) - 1, 1)


@lean_kernel
def _unoccupied(turn: Record, green: float, cycle: float, opposing: float) -> float:
    """The share of its green in which no pedestrian or cyclist is in a turn's way."""
    if turn.kind == THRU or not turn.pedestrians + turn.bicycles:
        return 1.0
    bunching = cycle / max(green, 1.0)
    people = min(turn.pedestrians * bunching, 5000.0)
    occupied = people / 2000 if people <= 1000 else 0.4 + people / 10000
    if turn.kind != KERBSIDE:
        occupied *= np.exp(-5 * opposing / 3600)
    elif turn.bicycles:
        cyclists = 0.02 + min(turn.bicycles * bunching, 1900.0) / 2700
        occupied += cyclists - occupied * cyclists
    return float(1 - occupied * (0.6 if turn.exit_lanes > lane_count(turn.lanes) else 1.0))


@lean_kernel
def _cut(edges: Floats, size: int, time: float, cycle: float) -> int:
    """Add a time to the edges of `size` pieces. Returns the new number of pieces."""
    time, at = since(time, 0.0, cycle), 0
    while edges[at + 1] < time:
        at += 1
    if size == _PIECES or min(time - edges[at], edges[at + 1] - time) < _INSTANT:
        return size
    for later in range(size, at, -1):
        edges[later + 1] = edges[later]
    edges[at + 1] = time
    return size + 1


@lean_kernel
def _cut_windows(
    edges: Floats, size: int, shown: Records, stages: int, lost_time: float, cycle: float
) -> int:
    begins = openers(shown, stages)
    for stage in range(len(shown)):
        if stages >> stage & 1:
            it = shown[stage]
            if begins >> stage & 1:
                size = _cut(edges, size, it.begin, cycle)
            size = _cut(edges, size, it.begin + window_length(it, stages, lost_time), cycle)
    return size


@lean_kernel
def _priority(c: int, turns: Records, conflicts: Conflicts, timing: Timing) -> int:
    """The stages in which a rival goes first."""
    rival = conflicts.rival[c]
    if turns[rival].bypass:
        return 0
    return int(timing.protected[rival] | (timing.permitted[rival] if conflicts.share[c] > 0 else 0))


@lean_kernel
def _blocking(shown: Records, stages: int, total: float) -> tuple[int, float]:
    """The stages that open a rival's greens, and how long its queue takes to clear in each."""
    begins = openers(shown, stages)
    return begins, total / max(lane_count(begins), 1)


@lean_kernel
def serve_turn(
    t: int,
    turns: Records,
    conflicts: Conflicts,
    timing: Timing,
    shown: Records,
    cycle: float,
    service: Service,
    flow: Floats,
    with_pedestrians: bool,
) -> tuple[float, float]:
    """Work out a turn's service. Returns its capacity a lane, and its share of usable time."""
    turn, served = turns[t], service.served
    edges, rates = service.edges[served[t].row], service.rates[served[t].row]
    protected, permitted, lost = timing.protected[t], timing.permitted[t], turn.lost_time
    on_red = (turn.on_red and served[t].alone) or turn.bypass > 0
    rivals = range(conflicts.start[t], conflicts.start[t + 1] if permitted or on_red else 0)
    edges[0], edges[1] = 0.0, cycle
    size = _cut_windows(edges, 1, shown, protected, lost, cycle)
    during, opposing, opposed = 0, 0.0, False  # the stages that can be green while it gives way
    if permitted and not turn.bypass:
        size = _cut_windows(edges, size, shown, protected | permitted, lost, cycle)
        for stage in range(len(shown)):
            during |= shown[stage].beside if permitted >> stage & 1 else 0
    for c in rivals:
        rival, stages = conflicts.rival[c], _priority(c, turns, conflicts, timing)
        if stages & during:
            opposing, opposed = opposing + flow[rival], True
        if (stages & during and turns[rival].kind != KERBSIDE) or on_red:
            begins, blocking = _blocking(shown, stages, served[rival].blocking)
            for stage in range(len(shown)):
                if begins >> stage & 1:
                    size = _cut(edges, size, shown[stage].begin, cycle)
                    size = _cut(edges, size, shown[stage].begin + blocking, cycle)
            if on_red:
                size = _cut_windows(edges, size, shown, stages, turns[rival].lost_time, cycle)

    clear = _unoccupied(turn, served[t].green, cycle, opposing) if with_pedestrians else 1.0
    # People cross with a kerbside turn's only green; but never against an arrow of its own.
    arrow = clear if turn.kind == KERBSIDE and not permitted else 1.0
    service.saturation[t] = turn.saturation_flow * (arrow if served[t].alone else clear)
    in_gaps = clear
    if opposed:
        in_gaps *= min(gap_capacity(opposing, *_PERMITTED_GAPS) / _IDEAL_TURN, 1.0)
    total = going = unused = 0.0
    for piece in range(size):
        width, time = edges[piece + 1] - edges[piece], 0.5 * (edges[piece] + edges[piece + 1])
        seen = RED if turn.bypass else light(shown, protected, permitted, lost, time, cycle)
        rate = arrow if seen == PROTECTED else in_gaps if seen == PERMITTED else 0.0
        if turn.bypass == FREE_BYPASS:
            rate = 1.0
        elif (seen == PERMITTED and opposed) or (seen == RED and on_red):
            crossing, blocked = 0.0, False
            for c in rivals:
                rival, stages = conflicts.rival[c], _priority(c, turns, conflicts, timing)
                if seen == RED and light(shown, stages, 0, turns[rival].lost_time, time, cycle):
                    crossing += flow[rival] / lane_count(turns[rival].lanes)
                elif seen == RED or not stages & during or turns[rival].kind == KERBSIDE:
                    continue
                begins, blocking = _blocking(shown, stages, served[rival].blocking)
                for stage in range(len(shown)):
                    if begins >> stage & 1:
                        blocked |= since(time, shown[stage].begin, cycle) < blocking
            if seen == RED:
                stops = crossing > 0 or not turn.bypass
                rate = (
                    gap_capacity(crossing, *_ON_RED_GAPS) / turn.saturation_flow if stops else 1.0
                )
            rate = 0.0 if blocked else min(rate, 1.0)
            unused += (1 - rate) * width if seen == PERMITTED else 0.0
        rates[piece], total = rate, total + rate * width
        going += width if rate > 0 else 0.0
    if unused > 0 and not on_red:
        sneaking = min(_SNEAKERS * 3600 / turn.saturation_flow, unused)
        size, added = _sneak(edges, rates, size, shown, protected, permitted, lost, sneaking)
        total += added
    served[t].pieces = size
    return max(turn.saturation_flow * total / cycle, 1.0), min(going / cycle, 1.0)


@lean_kernel
def _sneak(
    edges: Floats,
    rates: Floats,
    size: int,
    shown: Records,
    protected: int,
    permitted: int,
    lost_time: float,
    seconds: float,
) -> tuple[int, float]:
    """Fill the last of the green with those who leave as it ends. Returns pieces and seconds won.

    As in the HCM they take nothing off the red, so those who come after the green all wait.
    """
    cycle, stages, end = edges[size], protected | permitted, np.nan
    for stage in range(len(shown)):
        if permitted >> stage & 1 and not shown[stage].after & stages:
            end = shown[stage].begin + window_length(shown[stage], stages, lost_time)
    if np.isnan(end):
        return size, 0.0
    piece, left, end = 0, seconds, since(end - 10 * _INSTANT, 0.0, cycle)
    while piece + 1 < size and edges[piece + 1] < end:
        piece += 1
    for _ in range(size):
        begin, width = edges[piece], edges[piece + 1] - edges[piece]
        if light(shown, protected, permitted, lost_time, begin + 0.5 * width, cycle) == PERMITTED:
            spare = (1 - rates[piece]) * width
            if spare > left:
                if _cut(edges, size, begin + width * (1 - left / spare), cycle) == size:
                    rates[piece] += left / width
                    return size, seconds
                for later in range(size, piece + 1, -1):
                    rates[later] = rates[later - 1]
                rates[piece + 1] = 1.0
                return size + 1, seconds
            rates[piece], left = 1.0, left - spare
        piece = piece - 1 if piece else size - 1
    return size, seconds - left
