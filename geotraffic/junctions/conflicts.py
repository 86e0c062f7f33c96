"""Which turns cross or merge, and which of each pair gives way.

Approaches and exits are points on a circle around the junction, and a turn is the chord between
two of them. Turns conflict when their chords cross or end at the same exit.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.turns import (
    ALL_STOP,
    FREE,
    MAJOR,
    MERGE,
    NEAR,
    ROUNDABOUT,
    SIGNAL,
    STOP,
    THRU,
    YIELD,
)
from geotraffic.model.arrays import Floats, Ints, Record, Records, kernel

_CIRCLE = 2 * np.pi


class Conflicts(NamedTuple):
    """For each turn, its rivals: those that it gives way to and, at a signal, all that it meets."""

    start: Ints
    """By turn: where its rivals begin."""
    rival: Ints
    """A turn."""
    share: Floats
    """By rival: the part of its flow that opposes; 0 where it is the one to give way."""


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
def _gives_way(turn: Record, other: Record) -> bool:
    """A minor road gives way to a major one. Between equals, the wider turn gives way."""
    minor = turn.control == YIELD or turn.control == STOP
    if minor != (other.control == YIELD or other.control == STOP):
        return bool(minor)
    if turn.kind != other.kind:
        return bool(turn.kind < other.kind)
    sweep = (turn.exit_angle - turn.entry_angle) % _CIRCLE
    other_sweep = (other.exit_angle - other.entry_angle) % _CIRCLE
    return bool(sweep > other_sweep or (sweep == other_sweep and turn.approach > other.approach))


@kernel
def _opposing_share(turn: Record, other: Record) -> float:
    """The part of `other`'s flow that `turn` waits for; -1 if they have nothing to settle."""
    if turn.control == ROUNDABOUT:
        return 1.0 if turn.approach != other.approach and _passes(other, turn.entry_angle) else -1.0
    if not _meet(turn, other):
        return -1.0
    if not _gives_way(turn, other):
        return 0.0 if turn.control == SIGNAL else -1.0
    joins_kerb_lane = turn.exit == other.exit and (turn.kind == NEAR or turn.kind == THRU)
    return 1.0 / other.approach_lanes if joins_kerb_lane else 1.0


@kernel
def find_conflicts(turns: Records, junction_start: Ints) -> tuple[Ints, Ints, Floats]:
    """The fields of `Conflicts`. A turn with priority and nobody to wait for becomes free."""
    start = np.zeros(len(turns) + 1, dtype=np.int64)
    room = int((np.diff(junction_start) ** 2).sum())
    rival, share = np.empty(room, dtype=np.int64), np.empty(room)
    found = 0
    for junction in range(len(junction_start) - 1):
        first, end = junction_start[junction], junction_start[junction + 1]
        for t in range(first, end):
            turn = turns[t]
            if turn.control != FREE and turn.control != ALL_STOP and turn.control != MERGE:
                for other in range(first, end):
                    part = _opposing_share(turn, turns[other])
                    if part >= 0:
                        rival[found], share[found] = other, part
                        found += 1
            start[t + 1] = found
        for t in range(first, end):
            if turns[t].control == MAJOR and start[t] == start[t + 1]:
                turns[t].control = FREE
    return start, rival[:found].copy(), share[:found].copy()
