"""Finding the way of a line that has no shape.

Each stop may be on any link near it, at a cost for its distance and for the wrong kerb. Viterbi's
method chooses the links for which those costs and the drives between them are least. Those costs
are well below that of a trip round the block, so no bus makes one to reach a stop. All are metres.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from geotraffic.importers.gtfs.streets import AT_STOP, BusNetwork, Points
from geotraffic.model.arrays import Flags, Floats, Ints

FARTHEST = 100.0
"""Metres from a stop to its link."""
_CHOICE = 40.0  # metres farther than the nearest link that another may be
_MOST_LINKS, _MOST_GATEWAYS = 12, 8
_ASIDE = 3.0  # for each metre from the stop to the link
_WRONG_KERB, _CENTRE = 60.0, 2.0  # for a stop on the far side, by more than so many metres
_OUTSIDE = 1.5  # for each metre in a straight line beyond the area
_BEYOND = 10.0  # metres past the end of a link
_BACKWARDS = 30.0  # metres by which a stop may lie behind the one before it, on one link
_DETOURS = {False: (2.5, 900.0), True: (1.6, 100.0)}
"""For buses and trams: the dearest drive, as a factor on the straight line and an allowance."""
_TRAM_STOP = 12.0  # metres from the kerb, beyond which a tram's stop is not on the street


class _Waypoint(NamedTuple):
    """The links at which a line may call, or cross the edge of the area."""

    key: tuple[complex, ...]
    links: Ints
    along: Floats
    cost: Floats
    places: Points


class _Hop(NamedTuple):
    """The drives from each link of one waypoint to each of the next."""

    cost: Floats
    """By start and end link: the drive's cost, which is infinite if it is over the limit."""
    limit: float
    reached: Ints
    """Each link that a drive reaches, as its start's place × the number of links + its row."""
    before: Ints
    """By link in `reached`: the link before it."""


class StopRouter:
    """Finds routes from stop to stop for buses or for trams, and keeps them for other lines."""

    def __init__(self, streets: BusNetwork, *, is_tram: bool) -> None:
        self._streets, self._is_tram = streets, is_tram
        self._waypoints: dict[complex, _Waypoint | None] = {}
        self._hops: dict[tuple[complex, ...], _Hop] = {}

    def route(self, stops: Points, is_within: Flags) -> list[list[int]]:
        """The stretches of links that join some stops, of which some are within the area."""
        self._add_waypoints(np.array([own for own in set(stops) if own not in self._waypoints]))
        waypoints = [self._waypoints[stop] for stop in stops]
        has_waypoint = np.array([waypoint is not None for waypoint in waypoints])
        is_within = is_within & (has_waypoint | ~self._streets.at_edge(stops))
        placed = np.flatnonzero(has_waypoint & is_within).tolist()
        may_skip = is_within & (not self._is_tram)
        runs: list[list[int]] = []
        for previous, call in zip([-9, *placed], placed, strict=False):
            # A bus may leave the street for one stop, as at a bus station, and carry on.
            if call - previous == 1 or (call - previous == 2 and may_skip[call - 1]):
                runs[-1].append(call)
            else:
                runs.append([call])
        stretches = []
        for run in runs:
            chain = [waypoints[call] for call in run]
            first, last = run[0], run[-1]
            if not self._is_tram and first > 0 and not is_within[first - 1]:
                chain.insert(0, self._gateways(stops[first], stops[first - 1], leaves=False))
            if not self._is_tram and last + 1 < len(stops) and not is_within[last + 1]:
                chain.append(self._gateways(stops[last], stops[last + 1], leaves=True))
            stretches += self._through([waypoint for waypoint in chain if waypoint])
        return stretches

    def _add_waypoints(self, stops: Points) -> None:
        """Find the links that each stop may be on, and a penalty for distance and wrong kerb."""
        if not len(stops):
            return
        streets = self._streets
        near = streets.near(stops, FARTHEST)
        distance = np.abs(near.offset)
        is_across = (near.offset.imag * streets.kerb < -_CENTRE) & ~streets.is_busway[near.link]
        cost = _ASIDE * distance + _WRONG_KERB * is_across + streets.is_copy[near.link]
        reach = streets.half_width[near.link] + (_TRAM_STOP if self._is_tram else FARTHEST)
        # At the edge, a stop's own street may be missing, and the nearest a stub that leads to it.
        is_cut_off = (distance > AT_STOP) | (np.abs(near.offset.real) > _BEYOND)
        reach[is_cut_off & streets.at_edge(stops)[near.point]] = 0
        bounds = np.searchsorted(near.point, np.arange(len(stops) + 1))
        for stop, begin, end in zip(stops, bounds[:-1], bounds[1:], strict=True):
            own = np.arange(begin, end)
            nearest = distance[own].min(initial=FARTHEST)
            own = own[distance[own] <= np.minimum(nearest + _CHOICE, reach[own])]
            own = own[np.argsort(cost[own], kind="stable")[:_MOST_LINKS]]
            waypoint = _Waypoint(
                (stop,), near.link[own], near.along[own], cost[own], np.array([stop])
            )
            self._waypoints[stop] = waypoint if len(own) else None

    def _gateways(self, inside: complex, outside: complex, *, leaves: bool) -> _Waypoint | None:
        """The likeliest links by which to leave for a stop outside, or to come from it."""
        streets = self._streets
        links = streets.exits if leaves else streets.entries
        places = (streets.head if leaves else streets.tail)[links]
        cost = _OUTSIDE * np.abs(places - outside)
        total = cost + np.abs(places - inside)
        own = np.argsort(total, kind="stable")[:_MOST_GATEWAYS]
        own = own[total[own] < _OUTSIDE * abs(outside - inside) + FARTHEST]
        if not len(own):
            return None
        along = streets.length[links[own]] * leaves
        return _Waypoint((inside, outside, leaves), links[own], along, cost[own], places[own])

    def _hop(self, start: _Waypoint, end: _Waypoint) -> _Hop:
        """The shortest paths from each candidate link of one waypoint to each of the next's."""
        key = (*start.key, np.inf, *end.key)
        if key not in self._hops:
            streets, (factor, allowance) = self._streets, _DETOURS[self._is_tram]
            straight = float(np.abs(start.places[:, None] - end.places).max())
            limit = factor * straight + allowance
            behind = start.along * streets.weight[start.links]
            costs, before = dijkstra(
                streets.onward,
                indices=start.links,
                limit=limit + behind.max(),
                return_predecessors=True,
            )
            cost = costs[:, end.links] + end.along * streets.weight[end.links] - behind[:, None]
            cost = np.where((cost < -_BACKWARDS) | (cost > limit), np.inf, np.abs(cost))
            reached = np.flatnonzero(before >= 0)
            self._hops[key] = _Hop(cost, limit, reached, before.ravel()[reached])
        return self._hops[key]

    def _through(self, chain: list[_Waypoint]) -> list[list[int]]:
        """The cheapest way through some waypoints, with a gap where there is no likely drive."""
        hops = [self._hop(*pair) for pair in itertools.pairwise(chain)]
        total, choices = chain[0].cost, []
        for hop, waypoint in zip(hops, chain[1:], strict=True):
            ways = total[:, None] + np.minimum(hop.cost, hop.limit)
            choices.append(ways.argmin(axis=0))
            total = ways.min(axis=0) + waypoint.cost
        chosen = [int(total.argmin())]
        for choice in reversed(choices):
            chosen.append(int(choice[chosen[-1]]))
        chosen.reverse()
        stretches, joined = [[int(chain[0].links[chosen[0]])]], [1]
        for hop, waypoint, (start, end) in zip(
            hops, chain[1:], itertools.pairwise(chosen), strict=True
        ):
            way = [int(waypoint.links[end])]
            if np.isinf(hop.cost[start, end]):
                stretches.append(way)
                joined.append(1)
                continue
            while way[-1] != stretches[-1][-1]:
                key = start * len(self._streets.length) + way[-1]
                way.append(int(hop.before[hop.reached.searchsorted(key)]))
            stretches[-1] += way[-2::-1]
            joined[-1] += 1
        # A waypoint that no drive joins to another tells neither the street nor the direction.
        return [own for own, count in zip(stretches, joined, strict=True) if count > 1]
