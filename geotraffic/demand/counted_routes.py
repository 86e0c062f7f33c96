"""Routes that reproduce turning counts.

A block is one direction of a street, from a counted junction to the next or to where the counts
end. Each vehicle that was counted into a block is paired at random with one that was counted out
of it. Those left over begin or end mid-block.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geotraffic.junctions.counted import movement_counts
from geotraffic.model.arrays import Flags, Floats, Ints, equal_to, ranges, starts
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.tables import require
from geotraffic.model.topology import Topology

_DETOUR = 15.0  # seconds by which a route may exceed the quickest at free flow
_MOST = 100_000  # vehicles an hour on one turn
_SEARCHES = 256  # at a time, to bound the memory


class Imbalance(NamedTuple):
    """How far the counts into and out of each block differ, where both its ends were counted."""

    link: Ints
    """By block: the link on which its trips begin and end."""
    entering: Ints
    """By block: the vehicles an hour that were counted into it."""
    leaving: Ints
    """By block: the vehicles an hour that were counted out of it."""
    cut: int
    """The routes that were cut in two because they would have gone a long way round."""


class CountedRoutes(NamedTuple):
    """A route for each vehicle of an hour."""

    start: Ints
    """By vehicle: where its links begin."""
    links: Ints
    """The routes end to end, as rows of `links`."""
    begins_mid_block: Flags
    """By vehicle: whether it sets out between two counted junctions."""
    ends_mid_block: Flags
    heavy_share: Floats
    """By vehicle: the mean over its counted turns."""
    imbalance: Imbalance


class _Blocks(NamedTuple):
    """The blocks, each a run of links."""

    start: Ints
    """By block: where its links begin."""
    links: Ints
    access: Ints
    """By block: the place in `links` at which trips begin and end."""
    inner: Flags
    """By block: whether both its ends were counted."""
    of_link: Ints
    """By link: its block, or -1."""


def counted_routes(study: Study, topology: Topology) -> CountedRoutes:
    """Routes on which every turn carries its count, rounded to whole vehicles an hour."""
    hourly = movement_counts(study, topology)
    remedy = f"its count is over {_MOST:,} vehicles an hour; correct that"
    require("movements", study.movements, hourly <= _MOST, "mvmt_id", remedy)
    inbound, outbound = topology.street[topology.inbound], topology.street[topology.outbound]
    blocks = _blocks(study, topology, hourly > 0)
    # A passage is one vehicle making one turn.
    movement = np.repeat(np.arange(len(hourly)), np.rint(hourly).astype(np.int64))
    movement = np.random.default_rng(0).permutation(movement)
    before, after = blocks.of_link[inbound[movement]], blocks.of_link[outbound[movement]]
    following = _paired(before, after, len(blocks.access))
    node = topology.head[inbound[movement]]
    vehicle, passage = _chained(following, before, after, node, *_times(study, topology, blocks))

    first = starts(vehicle, vehicle.max(initial=-1) + 1)
    origin, destination = before[passage[first[:-1]]], after[passage[first[1:] - 1]]
    block = np.insert(after[passage], first[:-1], origin)
    first_block = first + np.arange(len(first))
    begin, end = blocks.start[block], blocks.start[block + 1]
    begin[first_block[:-1]] = blocks.access[origin]
    end[first_block[1:] - 1] = blocks.access[destination] + 1
    heavy = np.nan_to_num(study.movements["heavy_share"].to_numpy())[movement[passage]]
    entering, leaving = (np.bincount(b, minlength=len(blocks.access)) for b in (after, before))
    imbalance = Imbalance(
        blocks.links[blocks.access[blocks.inner]],
        entering[blocks.inner],
        leaving[blocks.inner],
        len(origin) - int((following < 0).sum()),
    )
    return CountedRoutes(
        np.append(0, np.cumsum(end - begin))[first_block],
        blocks.links[ranges(begin, end - begin)],
        blocks.inner[origin],
        blocks.inner[destination],
        np.bincount(vehicle, heavy) / np.diff(first),
        imbalance,
    )


def _onward_links(topology: Topology, ahead: Flags, uncounted: Flags) -> Ints:
    """By link: the one on which its street carries on past an uncounted node, or -1."""
    inbound, outbound, size = topology.inbound, topology.outbound, len(topology.tail)
    own = (topology.street == np.arange(size)) & ~topology.is_connector
    is_open = (topology.movement_uses > 0) & own[inbound] & own[outbound]
    is_open &= uncounted[topology.head[inbound]]
    is_open &= topology.head[outbound] != topology.tail[inbound]
    ways_on, ways_in = (np.bincount(e[is_open], minlength=size) for e in (inbound, outbound))
    rows = np.flatnonzero(is_open & (ahead | (ways_on[inbound] * ways_in[outbound] == 1)))
    for end in (inbound, outbound):
        rows = rows[np.unique(end[rows], return_index=True)[1]]
    onward = np.full(size, -1)
    onward[inbound[rows]] = outbound[rows]
    return onward


def _blocks(study: Study, topology: Topology, counted: Flags) -> _Blocks:
    """The blocks at the `counted` movements' junctions.

    One that was counted at one end only stops at the nearest control beyond that end.
    """
    tail, head, length = topology.tail, topology.head, study.links["length"].to_numpy()
    at_count = np.zeros(len(study.nodes), dtype=bool)
    at_count[head[topology.inbound[counted]]] = True
    onward = _onward_links(topology, equal_to(study.movements["type"], "thru"), ~at_count)
    controlled = ~equal_to(study.nodes["ctrl_type"], "none")
    found: list[tuple[list[int], int, bool]] = []
    for link in np.setdiff1d(np.arange(len(tail)), onward):
        links = [link]
        while onward[links[-1]] >= 0:
            links.append(onward[links[-1]])
        from_count, to_count = at_count[tail[link]], at_count[head[links[-1]]]
        controls = np.flatnonzero(controlled[head[links[:-1]]]) + 1
        if from_count and to_count:
            found.append((links, int(length[links].argmax()), True))
        elif from_count:
            links = links[: min(controls, default=len(links))]
            found.append((links, len(links) - 1, False))
        elif to_count:
            found.append((links[max(controls, default=0) :], 0, False))
    own, access, inner = zip(*found, strict=True) if found else ((), (), ())
    sizes = np.array(list(map(len, own)), dtype=np.int64)
    start = np.append(0, np.cumsum(sizes))
    every = np.array([link for links in own for link in links], dtype=np.int64)
    of_link = np.full(len(tail), -1)
    of_link[every] = np.repeat(np.arange(len(own)), sizes)
    places = start[:-1] + np.array(access, dtype=np.int64)
    return _Blocks(start, every, places, np.array(inner, dtype=bool), of_link)


def _paired(before: Ints, after: Ints, blocks: int) -> Ints:
    """By passage: the same vehicle's next, or -1. The passages come in random order."""
    arriving = np.argsort(after, kind="stable")
    shuffled = np.random.default_rng(1).permutation(len(before))
    leaving = shuffled[np.argsort(before[shuffled], kind="stable")]
    first_in, first_out = starts(after[arriving], blocks), starts(before[leaving], blocks)
    through = np.minimum(np.diff(first_in), np.diff(first_out))
    following = np.full(len(before), -1)
    following[arriving[ranges(first_in[:-1], through)]] = leaving[ranges(first_out[:-1], through)]
    return following


def _times(study: Study, topology: Topology, blocks: _Blocks) -> tuple[Floats, Floats]:
    """At free flow: each block's seconds, and the least from the end of each to the end of each."""
    time = free_times(study.links) + 1e-6
    is_open = (topology.movement_uses > 0) & ~topology.is_connector[topology.outbound]
    ways = np.unique(np.stack([topology.inbound, topology.outbound])[:, is_open], axis=1)
    graph = sparse.csr_array((time[ways[1]], tuple(ways)), (len(time), len(time)))
    last = blocks.links[blocks.start[1:] - 1]
    least = [
        sparse.csgraph.dijkstra(graph, indices=some)[:, last]
        for some in np.array_split(last, len(last) // _SEARCHES + 1)
    ]
    own = np.bincount(blocks.of_link[blocks.links], time[blocks.links])
    return own.astype(float), np.vstack(least)


def _chained(
    following: Ints, before: Ints, after: Ints, node: Ints, time: Floats, least: Floats
) -> tuple[Ints, Ints]:
    """The passages in the order in which each vehicle makes them, and the vehicle of each.

    Where a turn would make a detour or a loop of a route, the route ends, and another begins.
    """
    size = len(following)
    vehicle, step = np.full(size, -1), np.zeros(size, dtype=np.int64)
    now, steps = np.setdiff1d(np.arange(size), following), 0
    while len(now) or (vehicle < 0).any():
        now = now if len(now) else np.flatnonzero(vehicle < 0)[:1]  # a closed ring of passages
        first, spent, passed = now, np.zeros(len(now)), np.empty((len(now), 0), np.int64)
        while len(now):
            detour = spent + time[after[now]] > least[before[first], after[now]] + _DETOUR
            detour |= (passed == node[now, None]).any(axis=1)
            passed = np.column_stack([np.where(detour[:, None], -1, passed), node[now]])
            first = np.where(detour, now, first)
            spent = np.where(detour, 0, spent) + time[after[now]]
            vehicle[now], step[now], steps = first, steps, steps + 1
            now = following[now]
            goes_on = (now >= 0) & (vehicle[now] < 0)
            now, first, passed = (own[goes_on] for own in (now, first, passed))
            spent = spent[goes_on]
    order = np.lexsort((step, vehicle))
    return np.unique(vehicle, return_inverse=True)[1][order], order
