"""The street behind each approach to a signal, back to the signal that sends it platoons."""

from typing import NamedTuple

import numpy as np

from geotraffic.junctions.turns import FREE, MERGE, THRU
from geotraffic.kernels import by_reference, kernel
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
    study: Study,
    topology: Topology,
    is_signal: Flags,
    node: Ints,
    start: Ints,
    turns: Records,
    movement_turn: Ints,
) -> UpstreamLinks:
    """Walk back from each approach, along the road that has right of way, to another signal.

    `is_signal` is by node, and `node` and `start` are by junction.
    """
    links, count, size = len(topology.tail), len(turns), np.diff(start)
    at_signal = np.repeat(is_signal[node], size)
    signalled = np.flatnonzero(at_signal)
    link, exit_ = turns["approach"][signalled], turns["exit"][signalled]
    bounds = np.flatnonzero(np.diff(link, prepend=-1, append=-2))
    first, width = signalled[bounds[:-1]], np.diff(bounds)
    approaches = np.zeros(len(first), dtype=APPROACH)
    approaches["junction"] = np.searchsorted(start, first, side="right") - 1
    approaches["first"], approaches["end"] = first, first + width
    approaches["link"], approaches["upstream"] = link[bounds[:-1]], -1
    join_start, joins, lane_metres = np.zeros(1, np.int64), np.empty((0, 2), np.int64), np.empty(0)
    if len(first):
        table = study.links
        approaches["platoon_length"] = table["platoon_length"].to_numpy()[approaches["link"]]
        crossing = np.repeat(equal_to(study.nodes["ctrl_type"], "ped_signal")[node], size)
        control = turns["control"].copy()
        passes = (control == FREE) | (control == MERGE) | (crossing & ~at_signal)
        lanes = table["lanes"].to_numpy().copy()
        behind, carrier = _streets_behind(study, topology, lanes, passes, movement_turn)
        behind[is_signal[topology.tail]] = -1
        measures = table["length"].to_numpy().copy(), free_times(table), lanes
        join_start, joins, lane_metres = _walk(approaches, behind, carrier, measures, count)
        junction_of = np.full(len(is_signal), -1)
        junction_of[node] = np.arange(len(node))
        tail = topology.tail[approaches["entry"]]
        found = is_signal[tail] & (junction_of[tail] != approaches["junction"])
        approaches["upstream"] = np.where(found, junction_of[tail], -1)

    by_exit, exit_start = signalled[np.argsort(exit_, kind="stable")], starts(exit_, links)
    sources = np.diff(exit_start)[approaches["entry"]] * (approaches["upstream"] >= 0)
    source = by_exit[ranges(exit_start[approaches["entry"]], sources)]
    approaches["platoon_length"][sources == 0] = np.nan
    fed = np.repeat(np.arange(len(first)), sources)
    ahead = turns["kind"][source] == THRU
    approach = np.cumsum(np.bincount(first, minlength=count)) - 1
    approaches["before"] = -1
    approaches["before"][fed[ahead]] = approach[source[ahead]]

    storage, row = np.full(count, np.inf), np.full(count, -1)
    held = np.maximum((lane_metres - _JUNCTION) / QUEUE_SPACING, 1)
    storage[signalled] = np.repeat(np.where(approaches["upstream"] < 0, np.inf, held), width)
    row[signalled] = np.arange(len(signalled))
    linked = np.flatnonzero(approaches["upstream"] >= 0)
    return UpstreamLinks(
        approaches,
        starts(approaches["junction"], len(node)),
        _downstream_order(approaches["before"].copy()),
        starts(fed, len(first)),
        source,
        starts(source, count),
        fed[np.argsort(source, kind="stable")],
        starts(approaches["upstream"][linked], len(node)),
        linked[np.argsort(approaches["upstream"][linked], kind="stable")],
        join_start,
        joins,
        approach,
        row,
        storage,
    )


def _streets_behind(
    study: Study, topology: Topology, lanes: Ints, passes: Flags, movement_turn: Ints
) -> tuple[Ints, Ints]:
    """By link: the link from which its street runs into it, or -1; and the arc that carries that.

    `passes` is by turn: whether traffic makes it without a stop.
    """
    inbound, kind = topology.original[topology.inbound], study.movements["type"]
    flows_on = np.flatnonzero(
        np.append(passes, True)[movement_turn]
        & (topology.movement_uses > 0)
        & ~(topology.is_connector | topology.is_lane)[inbound]
        & ~equal_to(kind, "uturn")
    )
    merit = 100 * equal_to(kind, "thru")[flows_on] + lanes[inbound[flows_on]]
    flows_on = flows_on[np.argsort(merit.astype(np.int16), kind="stable")]
    behind, carrier = np.full((2, len(lanes)), -1)
    link, turn = topology.original[topology.outbound[flows_on]], movement_turn[flows_on]
    behind[link] = inbound[flows_on]
    carrier[link] = np.where(turn < 0, len(passes) + inbound[flows_on], turn)
    return behind, carrier


@kernel
def _walk(
    approaches: Records,
    behind: Ints,
    carrier: Ints,
    measures: tuple[Floats, Floats, Ints],
    first_link: int,
) -> tuple[Ints, Ints, Floats]:
    """Fill in each street's entry, distance and time, from its links' lengths, times and lanes.

    Returns `join_start` and `joins`, and by approach, the metres in which each lane can queue.
    """
    length, time, lanes = measures
    join_start, metres = np.zeros(len(approaches) + 1, np.int64), np.zeros(len(approaches))
    joins, count = np.empty((_MOST_LINKS * len(approaches), 2), np.int64), 0
    for index in range(len(approaches)):
        street = approaches[index]
        link = street.link
        for _ in range(_MOST_LINKS):
            street.entry = link
            street.distance += length[link]
            street.time += time[link]
            metres[index] += length[link] * min(lanes[link] / lanes[street.link], 1.0)
            if behind[link] < 0 or (street.distance >= _LONGEST and street.time >= _LATEST):
                break
            joins[count, 0], joins[count, 1] = carrier[link], first_link + link
            link, count = behind[link], count + 1
        join_start[index + 1] = count
    return join_start, joins[:count], metres


def _downstream_order(before: Ints) -> Ints:
    depth = np.zeros(len(before), dtype=np.int64)
    for _ in range(_MOST_LINKS):
        depth, shallower = (depth[before] + 1) * (before >= 0), depth
        if (depth == shallower).all():
            break
    return np.argsort(depth, kind="stable")
