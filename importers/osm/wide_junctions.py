"""Import passes that make one junction of the several nodes of a signalised crossing."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from geotraffic.importers.osm.streets import Road, Streets, far_end, same_street
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.geometry import ELLIPSOID, turn_angle

# Metres between two nodes of one junction, at most.
_TOUCHING = 12.0  # whatever they are
_BOTH_SIGNALISED = 30.0
_ACROSS_MEDIAN = 45.0
_WIDEST = 75.0

_OPPOSED = math.radians(135)


class _Stretch(NamedTuple):
    """A street from one fork to the next."""

    length: float
    nodes: list[int]
    roads: list[Road]


def _stretches(streets: Streets, fork: int) -> Iterator[_Stretch]:
    """The short stretches from a fork. Those on roundabouts and freeways never join a junction."""
    for road in streets.arms(fork):
        nodes, roads, length = [fork, far_end(road, fork)], [road], road.length
        while len(arms := streets.arms(nodes[-1])) == 2 and length <= _ACROSS_MEDIAN:
            roads.append(next(r for r in arms if r is not roads[-1] and r is not roads[-1].twin))
            nodes.append(far_end(roads[-1], nodes[-1]))
            length += roads[-1].length
        apart = any(
            r.carriageway.ring or FACILITIES[r.carriageway.facility_type].freeway for r in roads
        )
        if length <= _ACROSS_MEDIAN and len(arms) > 2 and nodes[-1] != fork and not apart:
            yield _Stretch(length, nodes, roads)


def _crosses_median(streets: Streets, stretch: _Stretch) -> bool:
    """Whether a stretch runs between the two carriageways of one street."""
    start, end = stretch.nodes[0], stretch.nodes[-1]
    here, there = (
        [road for road in streets.arms(node) if road.twin is None and road not in stretch.roads]
        for node in (start, end)
    )
    return any(
        same_street(one, other)
        and abs(turn_angle(streets.heading(one, start), streets.heading(other, end))) > _OPPOSED
        for one in here
        for other in there
    )


def _joins(streets: Streets, stretch: _Stretch, members: set[int], signalised: set[int]) -> bool:
    """Whether the fork at the end of a stretch belongs to the junction at its start."""
    fork = stretch.nodes[-1]
    is_signalised = fork in signalised
    if not is_signalised and any(road.carriageway.ring for road in streets.arms(fork)):
        return False
    if stretch.length <= (_BOTH_SIGNALISED if is_signalised else _TOUCHING) or _crosses_median(
        streets, stretch
    ):
        return True
    corners = {
        s.nodes[-1] for s in _stretches(streets, fork) if s.length <= _BOTH_SIGNALISED
    } & members
    return len(corners) > 1 and streets.is_junction(fork)


def gathered(streets: Streets, signalised: set[int]) -> Iterator[set[int]]:
    """The sets of nodes that share a controller with `signalised` ones, joined nearest first."""
    points = streets.extract.points
    group = {node: {node} for node in sorted(signalised)}
    growing = True
    while growing:
        growing = False
        stretches = [stretch for node in sorted(group) for stretch in _stretches(streets, node)]
        for stretch in sorted(stretches, key=lambda stretch: stretch.length):
            ours, fork = group[stretch.nodes[0]], stretch.nodes[-1]
            theirs = group.get(fork, {fork})
            if theirs is not ours and _joins(streets, stretch, ours, signalised):
                width = max(ELLIPSOID.inv(*points[a], *points[b])[2] for a in ours for b in theirs)
                if width <= _WIDEST:
                    ours |= theirs
                    group.update(dict.fromkeys(theirs, ours))
                    growing = True
    for node, forks in group.items():
        if len(forks) == 1:
            yield forks
        elif node == min(forks):
            inner = [s for fork in forks for s in _stretches(streets, fork) if s.nodes[-1] in forks]
            yield forks.union(*(stretch.nodes for stretch in inner))


def merge_wide_junctions(streets: Streets) -> None:
    """Replace each wide junction by one node, whose turns are the open ways through it."""
    inner: set[Road] = set()
    moves = []
    for members in streets.wide_junctions:
        forks = sorted(node for node in members if len(streets.arms(node)) > 2)
        lon, lat = zip(*(streets.extract.points[node] for node in forks), strict=True)
        streets.centres[forks[0]] = sum(lon) / len(forks), sum(lat) / len(forks)
        entering = [road for node in members for road in streets.entering[node]]
        own = {road for road in entering if road.tail in members and road.length <= _WIDEST}
        for road in entering:
            if road not in own:
                road.exits = _ways_through(road, own)
        inner |= own
        moves.append((members, forks[0]))
    streets.remove(inner)
    for members, centre in moves:
        for node in sorted(members):
            streets.merge(node, into=centre)
    streets.counts["merged_junctions"] = len(moves)


def _ways_through(approach: Road, inner: set[Road]) -> dict[Road, int]:
    """Each exit that a path through the junction reaches, and who may take some such path."""
    exits: dict[Road, int] = {}
    paths = [(approach, approach.carriageway.uses, {approach.head})]
    while paths:
        road, uses, visited = paths.pop()
        for onto, allowed in road.exits.items():
            if onto not in inner:
                exits[onto] = exits.get(onto, 0) | (uses & allowed)
            elif onto.head not in visited:
                paths.append((onto, uses & allowed & onto.carriageway.uses, visited | {onto.head}))
    return exits
