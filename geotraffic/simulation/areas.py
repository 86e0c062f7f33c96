"""The part of a network that each controller answers for, and which controllers are neighbours."""

from typing import NamedTuple

import numpy as np

from geotraffic.model.arrays import Ints, ranges
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario

_NEAR = 90.0  # seconds of driving, within which a platoon or a queue reaches the next signal
_STREAM = 40  # vehicles that must pass two signals in turn
_FARTHEST = 60  # segments


class Areas(NamedTuple):
    """The segments of each controller, which are those whose traffic reaches it next."""

    of_segment: Ints
    """By segment: its controller, or the number of controllers if it leads to none."""
    neighbours: list[list[int]]
    """By controller: those with which it shares a stream of traffic."""


def find_areas(scenario: Scenario, programmes: Programmes) -> Areas:
    """The controllers' areas and neighbours, going by the routes of the first seed's vehicles."""
    roads, steps, seed = scenario.layout.roads, scenario.steps, next(iter(scenario.fleets))
    count = len(programmes.junctions)
    controller = np.full(len(roads.passages), count)
    sizes = np.diff(roads.signal_start)[programmes.junctions]
    own = roads.signalled[ranges(roads.signal_start[programmes.junctions], sizes)]
    controller[own] = np.repeat(np.arange(count), sizes)
    route = np.repeat(np.arange(len(scenario.route_start) - 1), np.diff(scenario.route_start))
    flow = np.bincount(route[scenario.fleets[seed]["step"]], minlength=len(scenario.route_start))

    at = np.flatnonzero(controller[steps["passage"]] < count)
    ahead = np.append(at, len(steps) - 1)[np.searchsorted(at, np.arange(len(steps)))]
    reaches = (route[ahead] == route) & (steps["segment"] >= 0) & (steps["segment"][ahead] >= 0)
    reaches &= ahead - np.arange(len(steps)) < _FARTHEST
    keys = steps["segment"].astype(np.int64) * count + controller[steps["passage"][ahead]]
    keys, place = np.unique(keys[reaches], return_inverse=True)
    keys = keys[np.argsort(np.bincount(place, flow[route[reaches]], len(keys)), kind="stable")]
    of_segment = np.full(len(roads.segments), count)
    of_segment[keys // max(count, 1)] = keys % max(count, 1)  # the busiest is written last

    time = np.cumsum(roads.segments["time"][steps["segment"]])
    one, other = controller[steps["passage"][at[:-1]]], controller[steps["passage"][at[1:]]]
    in_turn = (route[at[:-1]] == route[at[1:]]) & (one != other) & (np.diff(time[at]) < _NEAR)
    pairs = np.minimum(one, other) * count + np.maximum(one, other)
    pairs, place = np.unique(pairs[in_turn], return_inverse=True)
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for pair in pairs[np.bincount(place, flow[route[at[1:]]][in_turn], len(pairs)) >= _STREAM]:
        first, second = divmod(int(pair), count)
        neighbours[first].append(second)
        neighbours[second].append(first)
    return Areas(of_segment, neighbours)
