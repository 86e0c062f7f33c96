"""Which lanes of an approach each turn may use, and so which turns share a queue."""

import numpy as np

from geotraffic.junctions.turns import KERBSIDE, OPPOSED, THRU, UTURN
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Flags, Ints, Records

MAX_LANES = 12
ARROWS = {"uturn": "reverse", "left": "left", "thru": "through", "right": "right"}
"""By type of movement: its arrow in `turn_lanes`."""

# Columns of a row of arrows, after one for each kind of turn.
_SLIGHT_OPPOSED, _SLIGHT_KERBSIDE = 4, 5
ARROW_KINDS = 6

_RIGHT_HAND = {
    "reverse": UTURN,
    "sharp_left": OPPOSED,
    "left": OPPOSED,
    "slight_left": _SLIGHT_OPPOSED,
    "slight_right": _SLIGHT_KERBSIDE,
    "right": KERBSIDE,
    "sharp_right": KERBSIDE,
}


def read_arrows(turn_lanes: str, drive_on: str) -> Ints:
    """For each kind of arrow, the lanes that bear it. An unmarked lane leads ahead.

    >>> read_arrows("left|through;right", "right")[[OPPOSED, THRU, KERBSIDE]].tolist()
    [1, 2, 2]
    """
    text = turn_lanes.lower()
    if drive_on == "left":
        mirrored = "right".join(part.replace("right", "left") for part in text.split("left"))
        text = "|".join(reversed(mirrored.split("|")))
    arrows = np.zeros(ARROW_KINDS, dtype=np.int64)
    for lane, marks in enumerate(text.split("|")[:MAX_LANES]):
        for mark in marks.split(";"):
            arrows[_RIGHT_HAND.get(mark.strip(), THRU)] |= 1 << lane
    return arrows


def widened(arrows: str, more: int) -> str:
    """Arrows with more or fewer lanes ahead. With no such lane to take, the usual ones apply."""
    lanes = arrows.split("|")
    ahead = [place for place, lane in enumerate(lanes) if lane in ("through", "none", "")]
    if not arrows or (more < 0 and not ahead):
        return ""
    if more < 0:
        del lanes[ahead[0]]
    else:
        place = sum("left" in lane or "reverse" in lane for lane in lanes)
        lanes[place:place] = ["through"] * more
    return "|".join(lanes)


def set_apart(turns: Records, reserved: Flags, width: Ints) -> None:
    """Give the turns from each reserved lane, which is `width` wide, a lane group of their own."""
    own = np.flatnonzero(reserved)
    if len(own):
        used = np.zeros(turns["approach"].max() + 1, dtype=np.int64)
        np.bitwise_or.at(used, turns["approach"], turns["lanes"])
        _, first, same = np.unique(turns["approach"][own], return_index=True, return_inverse=True)
        beyond = np.frexp(used[turns["approach"][own]])[1].astype(np.int64)
        turns["lanes"][own] = (1 << np.minimum(width[own], MAX_LANES)) - 1 << beyond
        turns["group"][own] = own[first][same]


@kernel
def lane_count(lanes: int) -> int:
    """How many lanes a bit mask holds."""
    count = 0
    while lanes:
        lanes &= lanes - 1
        count += 1
    return count


@kernel
def span(first: int, end: int) -> int:
    """The lanes from `first` up to but not including `end`, as a bit mask."""
    return (1 << end) - (1 << first)


@kernel
def allot_lanes(turns: Records, approach_start: Ints, arrows: Ints) -> None:
    """Set each turn's `group`, and its `lanes` unless it has some. `arrows` is by link."""
    given = np.empty(len(turns), dtype=np.int64)
    for approach in range(len(approach_start) - 1):
        first, end = approach_start[approach], approach_start[approach + 1]
        own = turns[first:end]
        painted = 0
        for lanes in arrows[own[0].approach]:
            painted |= lanes
        for t in range(len(own)):
            given[t] = own[t].lanes
        if painted:
            _follow_arrows(own, arrows[own[0].approach])
        else:
            _usual_lanes(own)
        for t in range(len(own)):
            own[t].group = first + t
            if given[t]:
                own[t].lanes = given[t]
        for t in range(len(own)):
            for other in range(t):
                if own[t].lanes & own[other].lanes:
                    old, new = (
                        max(own[t].group, own[other].group),
                        min(own[t].group, own[other].group),
                    )
                    for turn in own:
                        if turn.group == old:
                            turn.group = new


@kernel
def _usual_lanes(turns: Records) -> None:
    """Turns use the outer lanes. Lanes that cannot go ahead become turning lanes."""
    count = turns[0].approach_lanes
    opposed = kerbside = ahead = 0
    for turn in turns:
        if turn.kind == OPPOSED:
            opposed = max(opposed, turn.exit_lanes)
        elif turn.kind == KERBSIDE:
            kerbside = max(kerbside, turn.exit_lanes)
        elif turn.kind == THRU:
            ahead = min(count, max(ahead, turn.exit_lanes))
    spare = count - ahead
    if opposed and kerbside:
        opposed_lanes = (spare + 1) // 2
    else:
        opposed_lanes = spare if opposed else 0
    kerbside_lanes = spare - opposed_lanes if kerbside else 0
    for turn in turns:
        if turn.kind == THRU:
            turn.lanes = span(opposed_lanes, count - kerbside_lanes)
        elif turn.kind == KERBSIDE:
            turn.lanes = span(count - max(kerbside_lanes, 1), count)
        elif turn.kind == OPPOSED:
            turn.lanes = span(0, max(opposed_lanes, 1))
        else:
            turn.lanes = 1


@kernel
def _follow_arrows(turns: Records, arrows: Ints) -> None:
    """A turn with no arrow is not banned: it uses the lanes nearest to its side."""
    everything = claimed = 0
    for lanes in arrows:
        everything |= lanes
    for turn in turns:
        turn.lanes = arrows[turn.kind]
        if turn.lanes == 0 and turn.kind == OPPOSED:
            turn.lanes = arrows[_SLIGHT_OPPOSED]
        elif turn.lanes == 0 and turn.kind == KERBSIDE:
            turn.lanes = arrows[_SLIGHT_KERBSIDE]
        elif turn.lanes == 0 and turn.kind == THRU:
            turn.lanes = arrows[_SLIGHT_OPPOSED] | arrows[_SLIGHT_KERBSIDE]
        claimed |= turn.lanes
    # Where the painter and the geometry disagree on what is "ahead", some lanes lead nowhere.
    unclaimed = everything & ~claimed
    for turn in turns:
        if turn.lanes == 0 and turn.kind == THRU:
            turn.lanes = unclaimed if unclaimed else everything
        elif turn.lanes == 0:
            outer = (everything + 1) >> 1 if turn.kind == KERBSIDE else 1
            turn.lanes = unclaimed if unclaimed & outer and turn.kind != UTURN else outer
