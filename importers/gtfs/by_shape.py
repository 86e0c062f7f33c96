"""Matching a line's shape to the streets.

The shape is sampled at even steps. A state is a sample with a link near it, or with no link. The
cheapest path through the states moves on a sample at a time, and changes link only by a movement.
Costs are in metres: a step costs its length, times how badly the link fits the shape there.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from geotraffic.importers.gtfs.streets import BusNetwork, Nearby, Points, spans
from geotraffic.model.arrays import Floats, Ints

STEP = 25.0
"""Metres between samples, at most."""
_REACH = 45.0  # metres from a sample to a link
_ASIDE = 10.0  # metres from the shape that add 1 to a link's misfit
_ASKEW = 4.0  # the misfit of a link at right angles to it
_OFF_STREET = 5.0  # the misfit of having no link
_MIXED_TRAFFIC = 1.0  # the misfit of any link but a busway, which wins if it runs alongside
_BREAK = 400.0  # to leave the streets, or to join them
_TRACK_MARGIN = 3.0  # metres beyond the kerb, for the errors of a tram's shape and of the map
_SHORTEST = 4  # samples: less, between two gaps, is a street that the line only crosses


class Stretch(NamedTuple):
    """Links that follow one another, and the samples that they match."""

    links: list[int]
    first: int
    last: int


def sampled(shape: Points) -> Points:
    """Points at even steps along a shape, with both its ends."""
    along = np.append(0, np.cumsum(np.abs(np.diff(shape))))
    places = np.linspace(0, along[-1], int(along[-1] // STEP) + 2)
    return np.asarray(np.interp(places, along, shape))


def match_shape(streets: BusNetwork, samples: Points, *, is_tram: bool) -> list[Stretch]:
    """The stretches of street that a shape follows. A tram's must lie between the kerbs."""
    near = streets.near(samples, _REACH)
    if not len(near.link):
        return []
    heading = np.exp(-1j * np.angle(np.gradient(samples)))
    distance = np.abs(near.offset)
    misfit = _ASKEW * (1 - (near.direction * heading[near.point]).real)
    if is_tram:
        is_beside = distance > streets.half_width[near.link] + _TRACK_MARGIN
        misfit += distance / _ASIDE + (_OFF_STREET + 2) * is_beside
    else:
        misfit += distance / _ASIDE + _MIXED_TRAFFIC * ~streets.is_busway[near.link]
    states = _cheapest_states(streets, samples, near, STEP * misfit + 0.01)
    stretches = []
    for is_on, group in itertools.groupby(states, lambda state: state < len(near.link)):
        own = np.array(list(group))
        if is_on:
            first, last = near.point[own[[0, -1]]]
            if last - first + 1 >= min(_SHORTEST, len(samples)):
                links = [int(link) for link, _ in itertools.groupby(near.link[own])]
                stretches.append(Stretch(links, int(first), int(last)))
    return stretches


def _cheapest_states(streets: BusNetwork, samples: Points, near: Nearby, cost: Floats) -> list[int]:
    """The cheapest path through the states, from the first sample to the last.

    States are numbered: the pairs of `near`, each sample with no link, the start and the end.
    """
    pairs, links = len(near.link), len(streets.length)
    on, off = np.arange(pairs), pairs + np.arange(len(samples))
    start, end = off[-1] + 1, off[-1] + 2
    keys = near.point * links + near.link

    def state(wanted: Ints) -> Ints:
        found = np.minimum(np.searchsorted(keys, wanted), pairs - 1)
        return np.where(keys[found] == wanted, found, -1)

    stays = state(keys + links)
    to_junction = np.abs(streets.head[near.link] - samples[near.point])
    turning = np.flatnonzero(to_junction <= _REACH)
    turn, owner = spans(streets.turns.indptr, near.link[turning])
    turning = turning[owner]
    turned = state(near.point[turning] * links + streets.turns.indices[turn])
    turn_cost = streets.turns.data[turn] + 2 * np.maximum(to_junction[turning] - STEP, 0)
    joining = cost + streets.is_copy[near.link]
    is_first, is_last = near.point == 0, near.point == len(samples) - 1
    edges = [
        (on, stays, cost[stays]),
        (turning, turned, turn_cost),
        (on, np.where(is_last, end, off[near.point]), np.where(is_last, 0.01, _BREAK)),
        (np.where(is_first, start, off[near.point] - 1), on, joining + _BREAK * ~is_first),
        (np.append(start, off), np.append(off, end), np.full(len(off) + 1, STEP * _OFF_STREET)),
    ]
    tail, head, weight = (np.concatenate(part) for part in zip(*edges, strict=True))
    kept = head >= 0
    ends = tail[kept].astype(np.int32), head[kept].astype(np.int32)
    graph = csr_array((weight[kept], ends), (end + 1, end + 1))
    before = dijkstra(graph, indices=start, return_predecessors=True)[1]
    path = [int(before[end])]
    while before[path[-1]] != start:
        path.append(int(before[path[-1]]))
    return path[::-1]
