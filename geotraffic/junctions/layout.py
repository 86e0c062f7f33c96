"""A study's junctions as arrays: their turns, lane groups and conflicts."""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.conflicts import Conflicts
from geotraffic.junctions.crosswalks import (
    Crosswalks,
    find_crosswalks,
    node_pedestrians,
    timed_signals,
)
from geotraffic.junctions.turn_records import Legs, leg_angles, turn_records
from geotraffic.junctions.upstream_links import UpstreamLinks, find_upstream_links
from geotraffic.model.arrays import Flags, Floats, Ints, Records, equal_to, ranges, taken
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology


class Layout(NamedTuple):
    """The controlled junctions. Turns are sorted by junction, then by approach."""

    node: Ints
    """By junction: its row in `nodes`."""
    start: Ints
    """By junction: where its turns begin."""
    turns: Records
    conflicts: Conflicts
    movement_turn: Ints
    """By movement: its turn, or -1. The movements of a link and of its copies share turns."""
    legs: Legs | None
    upstream_links: UpstreamLinks
    crosswalks: Crosswalks | None
    is_timed: Flags
    """By node: whether it is a signal, or a mid-block crossing that has a timing of its own."""
    pedestrians: Floats
    """By node: the people an hour who cross there."""
    link_count: int


def junction_sums(start: Ints, by_turn: Floats | Flags) -> Floats:
    """By junction: the sum of a value over its turns. Any values past the last turn are ignored."""
    return np.add.reduceat(by_turn[: start[-1]].astype(float), start[:-1])


class _Numbering(NamedTuple):
    """Which movements are turns, and in what order."""

    node: Ints
    """By junction."""
    start: Ints
    movement_turn: Ints
    movement: Ints
    """By turn: the first of its movements."""
    reserved: Flags
    """By turn: whether it queues in a reserved lane."""

    @classmethod
    def of(cls, study: Study, topology: Topology) -> "_Numbering":
        """Sort the open movements at controlled junctions by node, approach, queue and exit."""
        size, control = len(topology.tail), study.nodes["ctrl_type"]
        approach, exit_ = topology.street[topology.inbound], topology.street[topology.outbound]
        node = topology.head[approach]
        # A reserved lane has a queue of its own at a junction, and takes no part in a merge.
        merges = equal_to(control, "merge")[node]
        reserved = topology.is_lane[topology.inbound] & ~merges
        modelled = np.flatnonzero(
            ~equal_to(control, "none")[node]
            & (topology.movement_uses > 0)
            & ~topology.is_connector[approach]
            & ~topology.is_connector[exit_]
            & ~(merges & topology.is_lane[topology.outbound])
        )
        key = ((node * size + approach) * 2 + reserved) * size + exit_
        modelled = modelled[np.argsort(key[modelled], kind="stable")]
        is_new = np.diff(key[modelled], prepend=-1) != 0
        movement_turn = np.full(len(approach), -1)
        movement_turn[modelled] = np.cumsum(is_new) - 1
        movement = modelled[is_new]
        start = np.flatnonzero(np.diff(node[movement], prepend=-1, append=-2))
        return cls(node[movement[start[:-1]]], start, movement_turn, movement, reserved[movement])


def junction_layout(study: Study, topology: Topology, legs: Legs | None = None) -> Layout:
    """Lay out every controlled junction. Banned turns and those of connectors take no part.

    `legs` may be those of an earlier layout of the same drawing.
    """
    order = _Numbering.of(study, topology)
    legs = legs or (leg_angles(study, topology) if len(order.movement) else None)
    turns, conflicts = turn_records(study, topology, legs, order.movement, order.reserved)
    node, start, movement_turn, movement, _ = order
    is_timed, people = timed_signals(study), node_pedestrians(study, topology)
    streets = find_upstream_links(study, topology, is_timed, node, start, turns, movement_turn)
    crosswalks = find_crosswalks(study, people, node, start, turns, movement)
    found = turns, conflicts, movement_turn, legs, streets, crosswalks
    return Layout(node, start, *found, is_timed, people, len(topology.tail))


def patched_layout(earlier: Layout, study: Study, topology: Topology, is_changed: Flags) -> Layout:
    """The layout of a study whose turns, lanes and arrows differ at only some nodes.

    It equals `junction_layout`, but copies the records of all the other junctions.
    """
    if not len(earlier.turns):
        return junction_layout(study, topology, earlier.legs)
    node, start, movement_turn, movement, reserved = _Numbering.of(study, topology)
    fresh = np.flatnonzero(np.repeat(is_changed[node], np.diff(start)))
    own, rivals = turn_records(study, topology, earlier.legs, movement[fresh], reserved[fresh])
    source = earlier.movement_turn[movement]
    turns = taken(earlier.turns, source)
    turns[fresh], source[fresh] = own, np.arange(len(fresh))
    shift = np.arange(len(turns)) - source  # the same for all the turns of a junction
    turns["group"] += shift
    turns["twin"] += shift
    source[fresh] += len(earlier.conflicts.start)
    return earlier._replace(
        node=node,
        start=start,
        turns=turns,
        conflicts=_spliced(earlier.conflicts, rivals, source, shift),
        movement_turn=movement_turn,
        upstream_links=find_upstream_links(
            study, topology, earlier.is_timed, node, start, turns, movement_turn
        ),
        crosswalks=find_crosswalks(study, earlier.pedestrians, node, start, turns, movement),
    )


def _spliced(old: Conflicts, new: Conflicts, source: Ints, shift: Ints) -> Conflicts:
    """For each turn, the rivals at its `source` in both `start`s end to end, moved by `shift`."""
    start = np.append(old.start, new.start + len(old.rival))
    count = start[source + 1] - start[source]
    rows = ranges(start[source], count)
    rival, share = np.append(old.rival, new.rival)[rows], np.append(old.share, new.share)[rows]
    return Conflicts(np.append(0, np.cumsum(count)), rival + np.repeat(shift, count), share)
