"""Routes as steps, with the lanes that suit the way ahead."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.routes import Routes
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Indices, Ints, Records, ranges, starts
from geotraffic.simulation.passages import RoadLayout
from geotraffic.simulation.state import ENTRY, EXIT, STEP, WITHIN

_FORESIGHT = 100.0  # metres of road in which a driver will not count on changing lanes
_FAR_SIGHT = 300.0  # and in which a driver would rather not


class Ways(NamedTuple):
    """Routes as rows of `links`."""

    start: Ints
    """By route: where its links begin."""
    links: Ints
    dwell: Floats
    """Beside `links`: the seconds for which a vehicle stops there."""


class Steps(NamedTuple):
    """Routes as the simulation drives them."""

    steps: Records
    start: Ints
    """By route: its first step."""
    leaving: Ints
    """Beside the routes' links: the step with which each is left."""


def road_ways(network: Network, routes: Routes) -> tuple[Ways, Ints]:
    """Routes less the connectors at their ends, which may leave some with no link.

    Also returns each link's place among the routes' edges.
    """
    count, link = len(routes.flow), network.graph.link[routes.edges]
    owner, place = np.repeat(np.arange(count), np.diff(routes.edge_start)), np.arange(len(link))
    is_road = ~np.append(network.topology.is_connector, True)[link]
    first, last = np.full(count, len(link)), np.full(count, -1)
    np.minimum.at(first, owner[is_road], place[is_road])
    np.maximum.at(last, owner[is_road], place[is_road])
    kept = np.flatnonzero((place >= first[owner]) & (place <= last[owner]) & (link >= 0))
    links = network.topology.original[link[kept]]
    return Ways(starts(owner[kept], count), links, np.zeros(len(kept))), kept


def laid_steps(ways: Ways, layout: RoadLayout) -> Steps:
    """The routes as steps over segments.

    A route's first step is the wait to enter. It ends before any pocket of its last link.
    """
    segments, link, count = layout.roads.segments, ways.links, len(layout.links.widths)
    is_first, is_last = np.zeros((2, len(link)), bool)
    route = np.repeat(np.arange(len(ways.start) - 1), np.diff(ways.start))
    is_first[ways.start[route]] = is_last[ways.start[route + 1] - 1] = True
    first = layout.links.start[link]
    sections = np.where(is_last, 1, np.diff(layout.links.start)[link])
    key = link * count + np.roll(link, -1)
    place = np.searchsorted(layout.keys, key)
    has_movement = np.append(layout.keys, -1)[place] == key
    passage = WITHIN + np.where(
        has_movement, len(layout.links.segments) + place, first + sections - 1
    )
    passage[is_last] = EXIT
    bay = layout.bay[passage]

    size = is_first + sections + (bay >= 0) + is_last
    begins = np.cumsum(size) - size + is_first
    steps = np.zeros(size.sum(), STEP)
    steps["segment"] = -1
    road = ranges(begins, sections)
    steps["segment"][road] = ranges(first, sections)
    steps["passage"][road] = WITHIN + steps["segment"][road]
    steps["passage"][begins + sections - 1], steps["dwell"][begins] = passage, ways.dwell
    inside = (begins + sections)[bay >= 0]
    steps["segment"][inside] = bay[bay >= 0]
    steps["passage"][inside] = len(layout.roads.passages) - len(segments) + bay[bay >= 0]
    steps["segment"][begins[is_first] - 1] = layout.links.start[-1] + link[is_first]
    steps["passage"][begins[is_first] - 1] = ENTRY
    _choose_lanes(steps, segments, layout.roads.passages, layout.onward, _FAR_SIGHT)
    steps["preferred"] = steps["lanes"]
    _choose_lanes(steps, segments, layout.roads.passages, layout.onward, _FORESIGHT)
    start = starts(np.repeat(route, size), len(ways.start) - 1)
    return Steps(steps, start, begins + sections - 1 + (bay >= 0))


@lean_kernel
def _choose_lanes(
    steps: Records, segments: Records, passages: Records, onward: Indices, foresight: float
) -> None:
    """Set each step's `lanes`: those of its turn, or those that lead into the next step's.

    Drivers look `foresight` metres ahead, so routes are read from their ends.
    """
    wanted, distance = -1, np.inf
    for place in range(len(steps) - 1, -1, -1):
        step = steps[place]
        if step.segment < 0:
            wanted, distance = -1, np.inf
            continue
        segment, lanes = segments[step.segment], passages[step.passage].lanes
        every = (1 << segment.lane_count) - 1
        if step.passage >= WITHIN and not lanes:  # a bay, which changes nothing
            step.lanes = every
            continue
        step.lanes = lanes = lanes & every or every
        in_link = step.passage == WITHIN + step.segment
        if wanted > 0 and (in_link or distance < foresight):
            near, suited = wanted, 0
            for _ in range(onward.shape[1]):
                for lane in range(segment.lane_count):
                    if lanes >> lane & 1 and onward[step.passage, lane] & near:
                        suited |= 1 << lane
                if suited:
                    step.lanes = suited
                    break
                near |= near << 1 | near >> 1
        distance = segment.time * segment.speed + (distance if step.lanes != lanes else 0.0)
        wanted = step.lanes
