"""The street behind each approach to a signal, back to the signal that sends it platoons."""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.crosswalks import timed_signals
from geotraffic.junctions.turns import FREE, MERGE, THRU
from geotraffic.kernels import by_reference
from geotraffic.model.arrays import Flags, Floats, Ints, Records, equal_to, ranges, starts
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology

_LONGEST, _LATEST = 1200.0, 120.0  # metres and seconds; no platoon is followed beyond both
_MOST_LINKS = 60
_JUNCTION = 15.0  # metres of a street's length that lie within the junctions at its ends

QUEUE_SPACING = 6.5
"""Metres of lane for each queued car."""

APPROACH = np.dtype(
    [
        ("junction", np.int64),
        ("first", np.int64),  # its turns
        ("end", np.int64),
        ("link", np.int64),  # the link that reaches the stop line
        ("upstream", np.int64),  # the signal behind it, or -1
        ("entry", np.int64),  # the link by which its street leaves that signal
        ("before", np.int64),  # the approach whose traffic goes ahead into that link, or -1
        ("distance", np.float64),
        ("time", np.float64),  # at the free speed
        ("platoon_length", np.float64),  # of a rectangular platoon, in cycles; usually NaN
    ],
    align=True,
)


@by_reference
class UpstreamLinks(NamedTuple):
    """An arc is a turn, or a link counted on from the last turn."""

    approaches: Records
    approach_start: Ints
    """By junction: where its approaches begin. Only signals have any."""
    order: Ints
    """The approaches, each after the one before it wherever the streets do not form a ring."""
    source_start: Ints
    """By approach."""
    source: Ints
    """A turn into the approach's street, at the signal behind."""
    fed_start: Ints
    """By turn."""
    fed: Ints
    """An approach that has the turn as a source."""
    ahead_start: Ints
    """By junction."""
    ahead: Ints
    """An approach that has the junction behind it."""
    join_start: Ints
    """By approach."""
    joins: Ints
    """For each node on its street: the arc that carries the street's traffic, and the link on."""
    approach: Ints
    """By turn at a signal."""
    row: Ints
    """By turn: its number among the turns at signals, or -1."""
    storage: Floats
    """By turn: the cars that each lane holds before its queue reaches the signal behind."""


def find_upstream_links(
    study: Study, topology: Topology, node: Ints, start: Ints, turns: Records, movement_turn: Ints
) -> UpstreamLinks:
    """Walk back from each approach, along the road that has right of way, to another signal."""
    links, count = study.links, len(turns)
    junction = np.repeat(np.arange(len(node)), np.diff(start))
    ctrl_type = study.nodes["ctrl_type"]
    is_signal = timed_signals(study)
    at_signal = is_signal[node][junction]
    bounds = np.flatnonzero(np.diff(turns["approach"], prepend=-1, append=-1))
    first, end = (part[at_signal[bounds[:-1]]] for part in (bounds[:-1], bounds[1:]))
    approaches = np.zeros(len(first), dtype=APPROACH)
    approaches["junction"], approaches["first"], approaches["end"] = junction[first], first, end
    approaches["link"] = turns["approach"][first]
    approaches["platoon_length"] = links["platoon_length"].to_numpy()[approaches["link"]]
    approaches["upstream"] = -1
    joins, lane_metres = np.empty((0, 3), dtype=np.int64), np.empty(0)
    if len(first):
        crossing = equal_to(ctrl_type, "ped_signal")[node][junction] & ~at_signal
        passes = np.isin(turns["control"], (FREE, MERGE)) | crossing
        joins, lane_metres = _walk(study, topology, approaches, is_signal, passes, movement_turn)
        junction_of = np.full(len(is_signal), -1)
        junction_of[node] = np.arange(len(node))
        tail = topology.tail[approaches["entry"]]
        found = is_signal[tail] & (junction_of[tail] != approaches["junction"])
        approaches["upstream"] = np.where(found, junction_of[tail], -1)

    by_exit = np.flatnonzero(at_signal)[np.argsort(turns["exit"][at_signal], kind="stable")]
    exit_start = starts(turns["exit"][by_exit], len(links))
    sources = np.diff(exit_start)[approaches["entry"]] * (approaches["upstream"] >= 0)
    source = by_exit[ranges(exit_start[approaches["entry"]], sources)]
    approaches["platoon_length"][sources == 0] = np.nan
    fed = np.repeat(np.arange(len(first)), sources)
    ahead = turns["kind"][source] == THRU
    approaches["before"] = -1
    approach = np.searchsorted(first, np.arange(count), side="right") - 1
    approaches["before"][fed[ahead]] = approach[source[ahead]]

    storage = np.full(count, np.inf)
    held = np.maximum((lane_metres - _JUNCTION) / QUEUE_SPACING, 1)
    storage[at_signal] = np.repeat(np.where(approaches["upstream"] < 0, np.inf, held), end - first)
    joins = joins[np.argsort(joins[:, 0], kind="stable")]
    linked = np.flatnonzero(approaches["upstream"] >= 0)
    return UpstreamLinks(
        approaches,
        starts(approaches["junction"], len(node)),
        _downstream_order(approaches["before"]),
        starts(fed, len(first)),
        source,
        starts(source, count),
        fed[np.argsort(source, kind="stable")],
        starts(approaches["upstream"][linked], len(node)),
        linked[np.argsort(approaches["upstream"][linked], kind="stable")],
        starts(joins[:, 0], len(first)),
        np.ascontiguousarray(joins[:, 1:]),
        approach,
        np.where(at_signal, np.cumsum(at_signal) - 1, -1),
        storage,
    )


def _walk(
    study: Study,
    topology: Topology,
    approaches: Records,
    is_signal: Flags,
    passes: Flags,
    movement_turn: Ints,
) -> tuple[Ints, Floats]:
    """Fill in each street's entry, distance and time. Returns its joins and its room to queue."""
    links, first_link = study.links, len(passes)
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    lanes, length = links["lanes"].to_numpy(), links["length"].to_numpy()
    kind = study.movements["type"]
    flows_on = np.flatnonzero(
        np.append(passes, True)[movement_turn]
        & (topology.movement_uses > 0)
        & ~topology.is_connector[inbound]
        & ~topology.is_lane[inbound]
        & ~equal_to(kind, "uturn")
    )
    merit = (100 * equal_to(kind, "thru") + lanes[inbound])[flows_on]
    flows_on = flows_on[np.argsort(merit, kind="stable")]
    feeder = np.full(len(links), -1)  # by link: the movement that carries its street into it
    feeder[outbound[flows_on]] = flows_on

    time, room, joins = free_times(links), np.zeros(len(approaches)), []
    walking, link = np.arange(len(approaches)), approaches["link"]
    for _ in range(_MOST_LINKS):
        approaches["entry"][walking] = link
        approaches["distance"][walking] += length[link]
        approaches["time"][walking] += time[link]
        room[walking] += length[link] * np.minimum(
            lanes[link] / lanes[approaches["link"][walking]], 1
        )
        more = ~is_signal[topology.tail[link]] & (feeder[link] >= 0)
        more &= (approaches["distance"][walking] < _LONGEST) | (
            approaches["time"][walking] < _LATEST
        )
        walking, link = walking[more], link[more]
        turn, behind = movement_turn[feeder[link]], inbound[feeder[link]]
        carrier = np.where(turn < 0, first_link + behind, turn)
        joins.append(np.column_stack([walking, carrier, first_link + link]))
        link = behind
        if not len(walking):
            break
    return np.concatenate(joins), room


def _downstream_order(before: Ints) -> Ints:
    depth = np.zeros(len(before), dtype=np.int64)
    for _ in range(_MOST_LINKS):
        depth = np.where(before < 0, 0, depth[before] + 1)
    return np.argsort(depth, kind="stable")
