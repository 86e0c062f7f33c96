"""A part of a scenario, with the arrivals that were recorded at its edge."""

from dataclasses import replace

import numpy as np

from geotraffic.model.arrays import Flags, Floats, Ints, Records, ranges, starts
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario
from geotraffic.simulation.state import ENTRY, STEP, WITHIN


def cut_out(scenario: Scenario, links: Flags, logs: dict[int, Floats]) -> Scenario:
    """The traffic on some links, for the seeds that have a log.

    Each visit to them is a vehicle of its own, which arrives when the log says, and waits outside
    if there is no storage.
    """
    steps, roads = scenario.steps, scenario.layout.roads
    link = roads.segments["link"][steps["segment"]]
    inside = links[link] & (steps["segment"] >= 0)
    first = np.flatnonzero(inside & ~np.roll(inside, 1))
    size = np.flatnonzero(inside & ~np.roll(inside, -1)) + 1 - first
    is_cut = steps["passage"][first] != ENTRY
    start = np.append(0, np.cumsum(is_cut + size + 1))
    own = np.zeros(start[-1], STEP)
    own["segment"] = -1
    own[ranges(start[:-1] + is_cut, size)] = steps[ranges(first, size)]
    waiting = scenario.layout.links.start[-1] + link[first[is_cut]]
    for field, value in (("segment", waiting), ("passage", WITHIN + waiting)):
        own[field][start[:-1][is_cut]] = value

    route = np.searchsorted(scenario.route_start, first, side="right") - 1
    visits = starts(route, len(scenario.route_start) - 1)
    crossing = roads.passages["time"][steps["passage"][first - 1]]

    def fleet(seed: int) -> Records:
        whole, counts = scenario.fleets[seed], scenario.step_counts(seed)
        count = np.diff(visits)[whole["route"]]
        visit, owner = (
            ranges(visits[whole["route"]], count),
            np.repeat(np.arange(len(whole)), count),
        )
        place = (np.cumsum(counts) - counts - whole["step"])[owner] + first[visit] - 1
        vehicles, cut = whole[owner], is_cut[visit]
        vehicles["route"], vehicles["step"], vehicles["other_routes"] = visit, start[visit], 0
        vehicles["ready"][cut] = logs[seed][place[cut]] + crossing[visit[cut]]
        vehicles["ideal"] = vehicles["ready"]
        vehicles = vehicles[vehicles["ready"] < scenario.duration]
        return np.asarray(vehicles[np.argsort(vehicles["ready"], kind="stable")])

    return replace(scenario, steps=own, route_start=start, fleets={n: fleet(n) for n in logs})


def controllers_on(scenario: Scenario, programmes: Programmes, links: Flags) -> Ints:
    """The controllers with a stop line on any of `links`, as places in `programmes.junctions`."""
    roads = scenario.layout.roads
    has_line = links[roads.segments["link"][roads.passages["segment"][roads.signalled]]]
    count = np.diff(np.append(0, np.cumsum(has_line))[roads.signal_start])
    return np.flatnonzero(count[programmes.junctions])
