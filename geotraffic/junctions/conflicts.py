"""Which turns cross or merge, and which of each pair gives way.

Approaches and exits are points on a circle around the junction, and a turn is the chord between
two of them. Turns conflict when their chords cross or end at the same exit.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.turns import (
    ALL_STOP,
    FREE,
    KERBSIDE,
    MAJOR,
    MERGE,
    OPPOSED,
    ROUNDABOUT,
    SIGNAL,
    STOP,
    THRU,
    UTURN,
    YIELD,
)
from geotraffic.kernels import by_reference, kernel
from geotraffic.model.arrays import Floats, Ints, Record, Records

_CIRCLE = 2 * np.pi
SAME_LEG = np.radians(35)
"""An approach and an exit that lie within this angle are one road."""
_NO_RIVAL = -1.0


@by_reference
class Conflicts(NamedTuple):
    """For each turn, its rivals: those that it gives way to and, at a signal, all that it meets.

    A turn off a major road also lists the turns of its own approach that it holds up.
    """

    start: Ints
    """By turn: where its rivals begin."""
    rival: Ints
    """A turn."""
    share: Floats
    """By rival: the weight of its flow in the opposing flow; 0 if it gives way or only impedes."""


@kernel
def _passes(turn: Record, angle: float) -> bool:
    """Whether `angle` lies on the way round the circle from the turn's approach to its exit."""
    sweep = (turn.exit_angle - turn.entry_angle) % _CIRCLE
    return bool(0 < (angle - turn.entry_angle) % _CIRCLE < sweep)


@kernel
def _meet(turn: Record, other: Record) -> bool:
    if turn.approach == other.approach:
        return False
    if turn.exit == other.exit:
        return True
    return _passes(turn, other.entry_angle) != _passes(turn, other.exit_angle)


@kernel
def _is_minor(turn: Record) -> bool:
    return bool(turn.control == YIELD or turn.control == STOP)


@kernel
def _gives_way(turn: Record, other: Record) -> bool:
    """A minor road gives way to a major one. Between equals, the wider turn gives way."""
    if _is_minor(turn) != _is_minor(other):
        return _is_minor(turn)
    if turn.kind != other.kind:
        return bool(turn.kind < other.kind)
    sweep = (turn.exit_angle - turn.entry_angle) % _CIRCLE
    other_sweep = (other.exit_angle - other.entry_angle) % _CIRCLE
    return bool(sweep > other_sweep or (sweep == other_sweep and turn.approach > other.approach))


@kernel
def through_lanes(turn: Record) -> int:
    """The lanes in which a major road's turn runs on, up to the 3 that the HCM's tables have."""
    return int(min(turn.approach_lanes, turn.exit_lanes, 3))


@kernel
def _signal_share(turn: Record, other: Record) -> float:
    if not _meet(turn, other):
        return _NO_RIVAL
    if not _gives_way(turn, other):
        return 0.0
    joins_kerb_lane = turn.exit == other.exit and (turn.kind == KERBSIDE or turn.kind == THRU)
    return 1.0 / other.approach_lanes if joins_kerb_lane else 1.0


@kernel
def _major_share(turn: Record, other: Record) -> float:
    """A turn off a major road. Its U-turn lets the minor road's kerbside turn go first."""
    if not _meet(turn, other):
        return _NO_RIVAL
    if _is_minor(other):
        return 0.0 if turn.kind == UTURN and other.kind == KERBSIDE else _NO_RIVAL
    if not _gives_way(turn, other):
        return _NO_RIVAL
    if turn.kind == UTURN:
        return 0.73 if through_lanes(other) == 3 else 1.0
    return _signal_share(turn, other)


@kernel
def _minor_share(turn: Record, other: Record, turns: Records) -> float:
    """A turn from a minor road: the factors of the HCM's conflicting flows."""
    if not _meet(turn, other):
        return 0.5 if _seems_to_go_ahead(turn, other, turns) else _NO_RIVAL
    if not _gives_way(turn, other):
        return _NO_RIVAL
    if _is_minor(other):
        return 0.0 if other.kind == KERBSIDE else 0.5 if other.kind == THRU else 1.0
    if other.control == MAJOR and other.kind <= OPPOSED:  # it stands in the way as it waits
        return 2.0 if turn.kind != KERBSIDE else _NO_RIVAL if other.kind == UTURN else 1.0
    if turn.exit != other.exit or through_lanes(other) == 1 or other.kind == KERBSIDE:
        return 1.0
    return 0.4 if through_lanes(other) == 3 and turn.kind <= OPPOSED else 0.5


@kernel
def _seems_to_go_ahead(turn: Record, other: Record, turns: Records) -> bool:
    """Whether `other` turns into `turn`'s road from a lane of through traffic that `turn` meets."""
    beside = (turn.entry_angle - other.exit_angle) % _CIRCLE < SAME_LEG
    if _is_minor(other) or other.kind != KERBSIDE or not beside:
        return False
    for ahead in turns:
        if ahead.approach == other.approach and ahead.kind == THRU and ahead.lanes & other.lanes:
            return _meet(turn, ahead)
    return False


@kernel
def _opposing_share(turn: Record, other: Record, turns: Records) -> float:
    """The part of `other`'s flow that `turn` waits for. `turns` are all those of the junction."""
    if turn.control == SIGNAL:
        return _signal_share(turn, other)
    if turn.approach == other.approach or other.bypass:
        return _NO_RIVAL
    if turn.bypass:
        if turn.exit != other.exit:
            return _NO_RIVAL
        return 1.0 if turn.control == ROUNDABOUT or through_lanes(other) == 1 else 0.5
    if turn.control == ROUNDABOUT:
        return 1.0 if _passes(other, turn.entry_angle) else _NO_RIVAL
    return _major_share(turn, other) if turn.control == MAJOR else _minor_share(turn, other, turns)


@kernel
def _holds_up(turn: Record, other: Record) -> bool:
    """Whether `other` queues behind a turn off a major road, in its lane or past its pocket."""
    if turn.control != MAJOR or other.control != FREE or turn.approach != other.approach:
        return False
    if turn.kind > OPPOSED or other.kind <= OPPOSED or other.bypass:
        return False
    return bool(turn.lanes & other.lanes or (turn.pocket < np.inf and other.kind == THRU))


@kernel
def _part_bypasses(turns: Records, first: int, end: int) -> None:
    """Away from signals, a turn with a bypass shares no lane."""
    for t in range(first, end):
        if not turns[t].bypass or turns[t].control == SIGNAL or turns[t].control == MERGE:
            continue
        group, leader, taken = turns[t].group, -1, 0
        for other in range(first, end):
            if other != t and turns[other].approach == turns[t].approach:
                taken |= turns[other].lanes
                if turns[other].group == group:
                    leader = other if leader < 0 else leader
                    turns[other].group = leader
        beyond = 1
        while beyond <= taken:
            beyond <<= 1
        turns[t].group, turns[t].lanes = t, turns[t].lanes & ~taken or beyond


@kernel
def _free_the_unopposed(turns: Records) -> None:
    """A turn with priority and nobody to wait for is free."""
    for turn in turns:
        if turn.control == MAJOR:
            waits = False
            for other in turns:
                waits |= _opposing_share(turn, other, turns) > 0
            turn.control = MAJOR if waits else FREE


@kernel
def find_conflicts(turns: Records, junction_start: Ints) -> tuple[Ints, Ints, Floats]:
    """The fields of `Conflicts`. It also frees unopposed turns, and gives bypasses their lanes."""
    start = np.zeros(len(turns) + 1, dtype=np.int64)
    pairs = 0
    for junction in range(len(junction_start) - 1):
        count = junction_start[junction + 1] - junction_start[junction]
        pairs += count * count
    rival, share = np.empty(pairs, dtype=np.int64), np.empty(pairs)
    found = 0
    for junction in range(len(junction_start) - 1):
        first, end = junction_start[junction], junction_start[junction + 1]
        own = turns[first:end]
        _part_bypasses(turns, first, end)
        _free_the_unopposed(own)
        for t in range(first, end):
            turn = turns[t]
            if turn.control != FREE and turn.control != ALL_STOP and turn.control != MERGE:
                for other in range(first, end):
                    part = _opposing_share(turn, turns[other], own)
                    if part >= 0 or _holds_up(turn, turns[other]):
                        rival[found], share[found] = other, max(part, 0.0)
                        found += 1
            start[t + 1] = found
    return start, rival[:found].copy(), share[:found].copy()
