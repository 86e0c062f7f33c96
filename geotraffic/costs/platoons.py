"""Platoons between coordinated signals, and what they do to each lane group's delay and stops.

What leaves one signal disperses along the street and arrives at the next, so the profiles of a
network are a fixed point. Each lane group then gets two factors: its cyclic queue's wait and stops,
over those of the same queue with even arrivals.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.profiles import cyclic_queue, delayed, departures, disperse, mean_rate
from geotraffic.costs.resources import evaluate
from geotraffic.costs.service import Service
from geotraffic.junctions.upstream_links import UpstreamLinks
from geotraffic.kernels import by_reference, lean_kernel
from geotraffic.model.arrays import Flags, Floats, Ints, Records
from geotraffic.model.settings import Settings
from geotraffic.signals.timing import Timing, are_coordinated, cycle_of, is_phased
from geotraffic.signals.windows import green_start

_SLICE = 2.0  # seconds, about; longer in cycles that would need more than _SLICES
_SLICES = 48
_STRAY = 30.0  # vehicles an hour; a street with fewer has next to no platoons
_MOST_PASSES = 100

# Rows of scratch space.
ARRIVALS, SERVICE, QUEUES, LEAVING, SENT, EVEN, PRICES, RECTANGLE = range(8)


@by_reference
class Platoons(NamedTuple):
    """The profiles. A signal has the row of its first approach in `edges`."""

    upstream_links: UpstreamLinks
    size: Ints
    """By junction: its number of slices; 0 if it runs free."""
    edges: Floats
    leaving: Floats
    """By `upstream_links.row`: the profile that leaves the turn's lane group."""
    stale: Flags
    """By approach: whether what it is sent has changed."""
    scratch: Floats
    pace: float
    """A platoon's mean time on a street, over the free time."""
    dispersion: float
    """The share of that time which is spread out."""

    @classmethod
    def of(cls, upstream_links: UpstreamLinks, timing: Timing, settings: Settings) -> "Platoons":
        """Platoons with even arrivals, and with no slices if every signal runs free."""
        count = len(upstream_links.approaches)
        width = _SLICES + 4 * np.diff(timing.start)[~is_phased(timing)].max(initial=0) + 1
        width = width if np.isfinite(timing.offset).any() else 1
        scratch = np.ones((RECTANGLE + 1, width))
        return cls(
            upstream_links,
            np.zeros(len(timing.offset), dtype=np.int64),
            np.zeros((count, width)),
            np.ones((upstream_links.row.max(initial=-1) + 1, width)),
            np.zeros(count, dtype=bool),
            scratch,
            1 / settings.platoon_speed,
            settings.platoon_dispersion / (1 + settings.platoon_dispersion),
        )

    def copy(self) -> "Platoons":
        """A copy whose profiles can change without touching these."""
        own = ("size", "edges", "leaving", "stale", "scratch")
        return self._replace(**{name: getattr(self, name).copy() for name in own})


@by_reference
class Traffic(NamedTuple):
    """What the platoons read of the junction model, and the resources that they write."""

    timing: Timing
    turns: Records
    arcs: Records
    resources: Records
    service: Service


@lean_kernel
def slice_cycle(platoons: Platoons, timing: Timing, junction: int) -> None:
    """Cut a signal's period into slices. It is two cycles just behind a signal of twice its cycle.

    Further on than the second signal, the difference between the two cycles is averaged out.
    Stages begin and end with slices. Phases do not, as their greens can follow the traffic.
    """
    upstream_links = platoons.upstream_links
    row, end = upstream_links.approach_start[junction], upstream_links.approach_start[junction + 1]
    platoons.size[junction] = 0
    if row == end or np.isnan(timing.offset[junction]):
        return
    cycle, laps, size = cycle_of(timing, junction), 1, 0
    for approach in upstream_links.approaches[row:end]:
        if are_coordinated(timing, approach.upstream, junction):
            behind = approach.upstream
            longest = cycle_of(timing, behind)
            for further in upstream_links.approaches[
                upstream_links.approach_start[behind] : upstream_links.approach_start[behind + 1]
            ]:
                if are_coordinated(timing, further.upstream, behind):
                    longest = max(longest, cycle_of(timing, further.upstream))
            laps = 2 if longest > 1.5 * cycle else laps
    longest, first = max(_SLICE, laps * cycle / _SLICES), timing.start[junction]
    if timing.controllers[junction].row >= 0:
        platoons.size[junction] = size = max(int(laps * cycle / longest + 1e-6), 1)
        for part in range(size):
            platoons.edges[row, part + 1] = (part + 1) * laps * cycle / size
        return
    for _ in range(laps):
        for part in range(2 * (timing.start[junction + 1] - first)):
            length = (timing.clearance if part % 2 else timing.green)[first + part // 2]
            # The odd constant keeps whole and half seconds away from a change in the count.
            count = max(int(length / longest + 0.7071), 1) if length > 1e-9 else 0
            for _ in range(count):
                platoons.edges[row, size + 1] = platoons.edges[row, size] + length / count
                size += 1
    platoons.size[junction] = size


@lean_kernel
def platoon_share(upstream_links: UpstreamLinks, arcs: Records, index: int) -> float:
    """The share of an approach's traffic that each car an hour from the signal behind makes up.

    Whoever joins the street on the way arrives evenly.
    """
    sent = 0.0
    for source in upstream_links.source[
        upstream_links.source_start[index] : upstream_links.source_start[index + 1]
    ]:
        sent += arcs[source].flow
    flow = max(
        arcs[len(upstream_links.row) + upstream_links.approaches[index].entry].flow, sent - 1
    )
    share = 1 / np.sqrt(flow * flow + _STRAY * _STRAY)
    for join in range(upstream_links.join_start[index], upstream_links.join_start[index + 1]):
        through, onward = (
            arcs[upstream_links.joins[join, 0]].flow,
            arcs[upstream_links.joins[join, 1]].flow,
        )
        share *= min((through + _STRAY) / (onward + _STRAY), 1.0)
    return float(share)


@lean_kernel
def send(platoons: Platoons, traffic: Traffic, index: int) -> float:
    """Put into the row SENT the dispersed profile of a street, in the slices of its signal behind.

    Returns the seconds by which that is delayed at the approach, in the approach's own cycle.
    A rectangular platoon has two slices of its own, whose edges go into the row RECTANGLE.
    """
    upstream_links, timing, arcs = platoons.upstream_links, traffic.timing, traffic.arcs
    approach = upstream_links.approaches[index]
    size, row = platoons.size[approach.upstream], upstream_links.approach_start[approach.upstream]
    edges, sent = platoons.edges[row, : size + 1], platoons.scratch[SENT, :size]
    sources = upstream_links.source[
        upstream_links.source_start[index] : upstream_links.source_start[index + 1]
    ]
    lag = timing.offset[approach.upstream] - timing.offset[approach.junction]
    if approach.platoon_length > 0:
        box, cycle = platoons.scratch[RECTANGLE], cycle_of(timing, approach.upstream)
        box[0], box[1], box[2] = 0.0, min(approach.platoon_length, 1.0) * cycle, cycle
        sent[0], sent[1] = cycle / box[1], 0.0
        return float(
            lag
            + released(traffic, approach.upstream, busiest(arcs, sources))
            + approach.time * platoons.pace
        )
    share = platoon_share(upstream_links, arcs, index)
    sent[:] = 1.0
    for source in sources:
        leaving = platoons.leaving[upstream_links.row[arcs[source].resource]]
        for part in range(size):
            sent[part] += share * arcs[source].flow * (leaving[part] - 1)
    time = approach.time * platoons.pace
    disperse(edges, sent, platoons.dispersion * time, False)
    return float(lag + (1 - platoons.dispersion) * time)


@lean_kernel
def busiest(arcs: Records, turns: Ints) -> int:
    """The turn with the most traffic."""
    best = turns[0]
    for turn in turns:
        best = turn if arcs[turn].flow > arcs[best].flow else best
    return int(best)


@lean_kernel
def released(traffic: Traffic, junction: int, turn: int) -> float:
    """How long after the start of its signal's cycle a turn's green begins."""
    timing = traffic.timing
    shown = traffic.service.shown[timing.start[junction] : timing.start[junction + 1]]
    return green_start(shown, timing.protected[turn] | timing.permitted[turn])


@lean_kernel
def arrive(platoons: Platoons, traffic: Traffic, index: int) -> None:
    """Put an approach's arrivals into the row ARRIVALS."""
    upstream_links = platoons.upstream_links
    junction, upstream = (
        upstream_links.approaches[index].junction,
        upstream_links.approaches[index].upstream,
    )
    if are_coordinated(traffic.timing, upstream, junction):
        receive(platoons, index, send(platoons, traffic, index))
    else:
        platoons.scratch[ARRIVALS, : platoons.size[junction]] = 1.0


@lean_kernel
def receive(platoons: Platoons, index: int, lag: float) -> None:
    """Turn the row SENT into the row ARRIVALS."""
    approach, rows = (
        platoons.upstream_links.approaches[index],
        platoons.upstream_links.approach_start,
    )
    sent, size = platoons.size[approach.upstream], platoons.size[approach.junction]
    edges = platoons.edges[rows[approach.upstream], : sent + 1]
    if approach.platoon_length > 0:
        edges, sent = platoons.scratch[RECTANGLE, :3], 2
    delayed(
        edges,
        platoons.scratch[SENT, :sent],
        lag,
        platoons.edges[rows[approach.junction], : size + 1],
        platoons.scratch[ARRIVALS, :size],
    )


@lean_kernel
def queue_up(platoons: Platoons, traffic: Traffic, index: int, group: int) -> tuple[float, ...]:
    """Work out the rows SERVICE and QUEUES of one lane group, from ARRIVALS, and its factors.

    Returns its mean arrival rate, and the wait and stops that even arrivals would have.
    """
    turns, arcs, resources = traffic.turns, traffic.arcs, traffic.resources
    signals = traffic.service
    approach, scratch = platoons.upstream_links.approaches[index], platoons.scratch
    junction = approach.junction
    size, row = platoons.size[junction], platoons.upstream_links.approach_start[junction]
    edges, service = platoons.edges[row, : size + 1], scratch[SERVICE, :size]
    lead = signals.served[group].lead
    pieces, own = signals.served[lead].pieces, signals.served[lead].row
    delayed(signals.edges[own, : pieces + 1], signals.rates[own, :pieces], 0.0, edges, service)
    rate = mean_rate(edges, service, resources[group].load)
    even_wait, even_stops = cyclic_queue(edges, scratch[EVEN], service, rate, scratch[QUEUES])
    wait, stops = cyclic_queue(edges, scratch[ARRIVALS], service, rate, scratch[QUEUES])
    for t in range(approach.first, approach.end):
        # Any of them may come to lead the group.
        if arcs[t].resource == group and np.isnan(turns[lead].platoon_ratio):
            resources[t].progression = wait / even_wait if even_wait > 1e-9 else 1.0
            resources[t].stop_factor = stops / even_stops if even_stops > 1e-9 else 1.0
    evaluate(resources[group])
    return rate, even_wait, even_stops


@lean_kernel
def update_approach(platoons: Platoons, traffic: Traffic, index: int, tolerance: float) -> None:
    """Work out an approach afresh, and mark those that it feeds if its departures have moved."""
    upstream_links, arcs, scratch = platoons.upstream_links, traffic.arcs, platoons.scratch
    approach = upstream_links.approaches[index]
    size, row = platoons.size[approach.junction], upstream_links.approach_start[approach.junction]
    platoons.stale[index] = False
    if not size:
        return
    arrive(platoons, traffic, index)
    for group in range(approach.first, approach.end):
        if arcs[group].resource != group:
            continue
        rate = queue_up(platoons, traffic, index, group)[0]
        leaving = platoons.leaving[upstream_links.row[group], :size]
        change = departures(platoons.edges[row], scratch[ARRIVALS], rate, scratch[QUEUES], leaving)
        for t in range(group, approach.end):
            if arcs[t].resource == group and change * arcs[t].flow > tolerance:
                for fed in upstream_links.fed[
                    upstream_links.fed_start[t] : upstream_links.fed_start[t + 1]
                ]:
                    platoons.stale[fed] = True


@lean_kernel
def settle(platoons: Platoons, traffic: Traffic, tolerance: float) -> None:
    """Pass on the changes at stale approaches, until none is above `tolerance` vehicles an hour."""
    for _ in range(_MOST_PASSES):
        settled = True
        for index in platoons.upstream_links.order:
            if platoons.stale[index]:
                update_approach(platoons, traffic, index, tolerance)
                settled = False
        if settled:
            return


@lean_kernel
def slice_cycles(platoons: Platoons, timing: Timing) -> None:
    """Slice every signal's period."""
    for junction in range(len(platoons.size)):
        slice_cycle(platoons, timing, junction)
