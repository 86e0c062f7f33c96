"""The way along a street from each approach to a signal, as far as the next signal."""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.layout import Layout
from geotraffic.junctions.turns import FREE, MAJOR, MERGE, SIGNAL
from geotraffic.model.arrays import Floats, Ints, distinct, equal_to
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology

_FARTHEST = 5000.0  # metres
_MOST_LINKS = 200


class Onward(NamedTuple):
    """By approach, as `UpstreamLinks` numbers them."""

    turn: Ints
    """The turn that stays on the street, or the busiest where the street ends."""
    approach: Ints
    """The one that it reaches next, or -1. No two reach the same."""
    distance: Floats
    time: Floats
    """To that one, at the free speed."""


def follow_streets(study: Study, layout: Layout, flow: Floats) -> Onward:
    """A street goes straight on, or else keeps its name. It ends where it must give way.

    `flow` is by turn.
    """
    topology, turns, approaches = Topology.of(study), layout.turns, layout.upstream_links.approaches
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    turn, size = layout.movement_turn, len(study.links)
    name, _ = distinct(study.links["name"])
    usable = np.flatnonzero(
        (topology.movement_uses > 0)
        & ~(topology.is_connector | topology.is_lane)[inbound]
        & ~(topology.is_connector | topology.is_lane)[outbound]
        & ~equal_to(study.movements["type"], "uturn")
    )
    control = np.append(turns["control"], FREE)[turn]
    same_name = (name[inbound] == name[outbound]) & ~equal_to(study.links["name"], "")[inbound]
    is_bend = (np.bincount(inbound[usable], minlength=size)[inbound] == 1) & (control == FREE)
    merit = 2 * equal_to(study.movements["type"], "thru") + (same_name | is_bend)
    volume = np.append(flow[: len(turns)], 0)[turn]
    usable = usable[np.lexsort((volume[usable], merit[usable]))]
    best = np.full(size, -1)  # by link: the movement that leaves it
    best[inbound[usable]] = usable
    goes_on = (merit > 0) & np.isin(control, (FREE, MAJOR, MERGE, SIGNAL))
    ahead = np.append(np.where(goes_on, outbound, -1), -1)[best]

    ends_at = np.full(size, -1)
    ends_at[approaches["link"]] = np.arange(len(approaches))
    reached, (distance, time) = np.full(len(approaches), -1), np.zeros((2, len(approaches)))
    length, free_time = study.links["length"].to_numpy(), free_times(study.links)
    walking, link = np.arange(len(approaches)), approaches["link"]
    for _ in range(_MOST_LINKS):
        more = (ahead[link] >= 0) & (reached[walking] < 0) & (distance[walking] < _FARTHEST)
        walking, link = walking[more], ahead[link[more]]
        if not len(walking):
            break
        distance[walking] += length[link]
        time[walking] += free_time[link]
        reached[walking] = ends_at[link]

    movement = best[approaches["link"]]
    through = np.where(movement < 0, approaches["first"], turn[movement])
    loops = approaches["junction"][reached] == approaches["junction"]
    order = np.lexsort((flow[through], merit[movement]))
    main = np.full(len(approaches) + 1, -1)
    main[reached[order]] = order
    reached[loops | (main[reached] != np.arange(len(approaches)))] = -1
    return Onward(through, reached, distance, time)
