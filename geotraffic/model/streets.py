"""Streets as drivers know them: chains of links that run straight on through junctions."""

import numpy as np
from scipy import sparse

from geotraffic.model.arrays import Floats, Ints, distinct, equal_to
from geotraffic.model.facilities import facility_values
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology
from geotraffic.model.uses import CAR

_DOUBLINGS = 6  # so a mean looks along 64 links each way, at most


def continuations(study: Study, topology: Topology) -> Ints:
    """By link: the link on which its street runs on, or -1. No two links share one.

    A street goes straight on or round a bend, and keeps its name or else its class.
    """
    links, size = study.links, len(study.links)
    inbound, outbound = topology.original[topology.inbound], topology.original[topology.outbound]
    is_road = ~topology.is_connector & ~topology.is_lane
    is_open = (topology.movement_uses & CAR > 0) & is_road[inbound] & is_road[outbound]
    is_open &= ~equal_to(study.movements["type"], "uturn")
    name, rank = distinct(links["name"])[0], facility_values(links["facility_type"], "rank")
    same_name = (name[inbound] == name[outbound]) & ~equal_to(links["name"], "")[inbound]
    same_class = rank[inbound] == rank[outbound]
    is_ahead = equal_to(study.movements["type"], "thru")
    is_bend = np.bincount(inbound, is_open, size)[inbound] == 1
    usable = np.flatnonzero(is_open & (is_ahead | is_bend) & (same_name | same_class))
    usable = usable[np.argsort((4 * same_name + 2 * is_ahead + same_class)[usable], kind="stable")]
    ahead, behind = np.full((2, size), -1)
    ahead[inbound[usable]], behind[outbound[usable]] = outbound[usable], inbound[usable]
    return np.where((ahead >= 0) & (behind[ahead] == np.arange(size)), ahead, -1)


def turned_round(ahead: Ints) -> Ints:
    """By link: the upstream link whose street runs on into it, or -1, from `continuations`."""
    behind = np.full(len(ahead), -1)
    behind[ahead[ahead >= 0]] = np.flatnonzero(ahead >= 0)
    return behind


def sums_along(values: Floats, ahead: Ints, length: Floats, reach: float) -> Floats:
    """By link: the sum of values over its street, each times exp(−metres away / `reach`)."""
    total = -values
    for step in (ahead, turned_round(ahead)):
        own, fade = values, np.exp(-0.5 * (length + length[step]) / reach) * (step >= 0)
        for _ in range(_DOUBLINGS):
            own, fade, step = own + fade * own[step], fade * fade[step], step[step]
        total = total + own
    return total


def street_numbers(study: Study, topology: Topology) -> Ints:
    """By link: a number that it shares with the rest of its street, in both directions."""
    ahead, size = continuations(study, topology), len(study.links)
    name, _ = distinct(study.links["name"])
    tail, head = topology.tail, topology.head
    is_named = ~equal_to(study.links["name"], "")
    # Named links join at their nodes. Others join only the link that runs back between theirs.
    nodes = len(study.nodes)
    between = -1 - (np.minimum(tail, head) * nodes + np.maximum(tail, head))
    keys = np.concatenate([np.where(is_named, name * nodes + end, between) for end in (tail, head)])
    joint = size + np.unique(keys, return_inverse=True)[1]
    link = np.arange(size)
    one = np.concatenate([link, link, link[ahead >= 0], link])
    other = np.concatenate([joint, ahead[ahead >= 0], topology.street])
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (3 * size, 3 * size))
    return np.asarray(sparse.csgraph.connected_components(graph, directed=False)[1][:size], int)
