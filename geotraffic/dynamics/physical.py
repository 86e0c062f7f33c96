"""Driving the packets through the simulation, in which queues have length and block."""

from typing import NamedTuple

import numpy as np

from geotraffic.dynamics.clock import BINS, Clock
from geotraffic.dynamics.loading import (
    ARRIVED,
    BACKLOG,
    BUSY,
    CARS,
    LEFT,
    QUEUED,
    REMAINING,
    WAITED,
    Loading,
    spread,
)
from geotraffic.dynamics.packets import Itineraries, Packets
from geotraffic.dynamics.service import SliceService
from geotraffic.equilibrium.routes import Routes
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Ints
from geotraffic.simulation.fleet import HOUR, drawn, fixed_streams, give_drivers, usual_car
from geotraffic.simulation.passages import laid_out
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.routes import Ways, laid_steps, road_ways
from geotraffic.simulation.scenario import Scenario, in_use
from geotraffic.simulation.state import VEHICLE

_SMALLEST = 0.5  # of its first size, to which a packet may be scaled
_STOPPED = 4.0  # seconds lost on a link, from which a vehicle counts as having queued


class _Run(NamedTuple):
    """When the packets left their links."""

    log: Floats
    first: Ints
    """By packet: the place in the log of its route's first step, less that step."""
    leaving: Ints
    """Beside the routes' edges: the step with which its link is left, or -1."""
    horizon: float


class PhysicalQueues:
    """A network laid out for the simulation, with the traffic that no route choice moves."""

    def __init__(self, static: Equilibrium, clock: Clock, packets: Packets) -> None:
        self._network, self._clock, study = static.network, clock, static.network.study
        self._car, flows = usual_car(study), fixed_streams(static.network)
        fleet = [
            drawn(own, study, self._car, [0, n], clock.span / HOUR) for n, own in enumerate(flows)
        ]
        self._ways, (self._others,) = in_use(flows, [fleet])
        least = self._car.spacing * _SMALLEST * packets.cars.min()
        least = min(least, self._others["spacing"].min(initial=np.inf))
        self._layout = laid_out(static.network, static.costs.timing, self._car, least)
        self._programmes = Programmes.of(static.costs.timing)._replace(
            slice_length=clock.slice_length
        )

    def load(
        self, packets: Packets, taken: Itineraries, service: SliceService, greens: Floats
    ) -> Loading:
        """Simulate the packets, with `greens` by slice and stage.

        A packet that has not arrived by the last slice's end goes on from there at free speed.
        """
        run, lock_ups = self._run(packets, taken, service, greens)
        events = np.empty((2 * np.diff(taken.routes.edge_start)[taken.route].sum(), 4))
        slices, arcs = service.fixed.shape
        tally = np.zeros((slices * BINS + 1, arcs, 8), dtype=np.float32)
        found = Loading(np.empty(len(taken.route)), tally, events)
        events = events[
            : _list_events(run, packets.departure, taken.routes, taken.route, service, found)
        ]
        order = np.lexsort((events[:, 2], service.queue[events[:, 1].astype(np.int64)]))
        found = Loading(found.arrival, tally, events)
        _add_up(order, packets.vehicles, packets.cars, service, found)
        return found._replace(lock_ups=lock_ups)

    def _run(
        self, packets: Packets, taken: Itineraries, service: SliceService, greens: Floats
    ) -> tuple[_Run, tuple[tuple[int, float], ...]]:
        """Simulate the packets. Returns their times, and each lock-up's link and time."""
        routes, others = taken.routes, self._others.copy()
        ways, place = road_ways(self._network, routes)
        both = Ways(
            np.append(ways.start, ways.start[-1] + self._ways.start[1:]),
            *(np.append(own, more) for own, more in zip(ways[1:], self._ways[1:], strict=True)),
        )
        steps, start, leaving = laid_steps(both, self._layout)
        vehicles = np.zeros(len(taken.route), VEHICLE)
        give_drivers(vehicles, packets.cars, self._car, np.random.default_rng(0))
        elapsed = np.append(0, np.cumsum(service.fixed[0][service.edge_arcs[routes.edges, 1]]))
        lead = elapsed[np.append(place, 0)[ways.start[:-1]]] - elapsed[routes.edge_start[:-1]]
        vehicles["ideal"] = vehicles["ready"] = packets.departure + lead[taken.route]
        vehicles["step"], others["step"] = (
            start[taken.route],
            start[len(routes.flow) + others["step"]],
        )
        drives = np.append(np.diff(ways.start)[taken.route] > 0, np.ones(len(others), bool))
        vehicles = np.concatenate([vehicles, others], dtype=VEHICLE)
        order = np.flatnonzero(drives)[np.argsort(vehicles["ready"][drives], kind="stable")]
        horizon = self._clock.slices * self._clock.slice_length
        scenario = Scenario(
            self._layout, steps, start, {0: vehicles[order]}, self._clock.start, horizon
        )
        tally = scenario.run(self._programmes._replace(greens=np.array(greens)), 0, log=True)
        size, first = scenario.step_counts(0), np.zeros(len(vehicles), np.int64)
        first[order] = np.cumsum(size) - size - vehicles["step"][order]
        by_edge = np.full(len(routes.edges), -1)
        by_edge[place] = leaving[: len(place)]
        link = self._layout.roads.segments["link"][tally.lock_ups["segment"]]
        lock_ups = tuple(zip(link.tolist(), tally.lock_ups["time"].tolist(), strict=True))
        return _Run(tally.log, first, by_edge, horizon), lock_ups

    def queue_reach(self, packets: Packets, loading: Loading, arc_link: Ints) -> Floats:
        """By slice and link: the farthest back that a vehicle joined a queue, as a share of it.

        `arc_link` gives the link on which each arc's queue stands.
        """
        links, (packet, arc, came, left) = self._network.study.links, loading.log.T
        link = arc_link[arc.astype(np.int64)]
        # A link has an event for its own arc, and may have one for a turn. The last is its wait.
        is_last = np.append((link[1:] != link[:-1]) | (packet[1:] != packet[:-1]), True)
        own = np.flatnonzero(is_last & ~self._network.topology.is_connector[link])
        own = own[np.lexsort((left[own], link[own]))]
        segments = self._layout.roads.segments[self._layout.links.start[:-1]]
        space = self._car.spacing * packets.cars[packet[own].astype(np.int64)]
        length = segments["time"] * segments["speed"] + 1e-9
        space /= (links["lanes"].to_numpy() * np.maximum(segments["storage"] / length, 1))[
            link[own]
        ]
        pace = 1 / segments["speed"] + segments["wave_time"] / length
        lengths = np.zeros((self._clock.slices, len(links)))
        _find_reach(link[own], came[own], left[own], space, pace, self._clock.slice_length, lengths)
        every = self._layout.roads.segments[: self._layout.links.start[-1]]
        whole = np.bincount(every["link"], every["time"] * every["speed"])
        return np.asarray(np.minimum(lengths / np.maximum(whole, 1e-9), 1))


@lean_kernel
def _find_reach(
    link: Ints,
    came: Floats,
    left: Floats,
    space: Floats,
    pace: Floats,
    slice_length: float,
    found: Floats,
) -> None:
    """A vehicle stops where its free path meets the wave from the start of one ahead of it.

    Events are by link, in the order of leaving. `pace` is the seconds a metre of both together.
    """
    for own in range(len(link)):
        if left[own] - came[own] < _STOPPED:
            continue
        ahead, reach = own - 1, space[own]
        while ahead >= 0 and link[ahead] == link[own]:
            if left[ahead] + reach * pace[link[own]] < came[own] + _STOPPED:
                break
            ahead, reach = ahead - 1, reach + space[ahead]
        last = min(int(left[own] / slice_length), len(found) - 1)
        row = int(came[own] / slice_length)
        # One who stands through a whole slice marks that too.
        for marked in range(row, max(last, min(row + 1, len(found)))):
            found[marked, link[own]] = max(found[marked, link[own]], reach)


@lean_kernel
def _list_events(
    run: _Run, departure: Floats, routes: Routes, route: Ints, service: SliceService, found: Loading
) -> int:
    """Fill the arrivals and the log, and return its length. A link's wait is its next turn's."""
    idle, fixed, count = len(service.queue) - 1, service.fixed[0], 0
    for packet in range(len(route)):
        time, end = departure[packet], routes.edge_start[route[packet] + 1]
        for place in range(routes.edge_start[route[packet]], end):
            before, link = service.edge_arcs[routes.edges[place]]
            turn = service.edge_arcs[routes.edges[place + 1], 0] if place + 1 < end else idle
            came = left = time + fixed[before] + fixed[link]
            if place + 1 < end:
                came = left = came + service.penalty[routes.edges[place + 1]]
            if run.leaving[place] >= 0:
                logged = run.log[run.first[packet] + run.leaving[place]]
                left = max(came, run.horizon) if np.isnan(logged) else max(logged, time)
                came = min(came, left)
            between = came if service.queue[turn] != idle else left
            for arc, reached, gone in (
                (np.int64(link), came, between),
                (np.int64(turn), between, left),
            ):
                if arc != idle:
                    found.log[count, 0], found.log[count, 1] = packet, arc
                    found.log[count, 2], found.log[count, 3], count = reached, gone, count + 1
            time = left
        found.arrival[packet] = time
    return count


@lean_kernel
def _add_up(
    order: Ints, vehicles: Floats, cars: Floats, service: SliceService, found: Loading
) -> None:
    """Tally the events, in an `order` by queue and time of arrival."""
    tally, length, last = found.tally, service.slice_length / BINS, len(found.tally) - 1
    own, since, free_at, seen = -1, 0.0, 0.0, 0.0
    for place in range(len(order) + 1):
        event = found.log[order[min(place, len(order) - 1)]]
        packet, arc, came, left = int(event[0]), int(event[1]), event[2], event[3]
        is_new = place == len(order) or service.queue[arc] != own
        if free_at > seen:  # one who came now would leave after those who are there
            until = free_at if is_new else min(came, free_at)
            spread(tally, own, BACKLOG, (seen, until), free_at - 0.5 * (seen + until), length)
        if (is_new or came >= free_at) and free_at > since:
            spread(tally, own, REMAINING, (since, free_at), 0.0, length)
        if place == len(order):
            return
        if is_new or came >= free_at:
            own, since, free_at = service.queue[arc], came, came
        free_at, seen = max(free_at, left), came
        row, later = min(int(came / length), last), min(int(left / length), last)
        tally[row, arc, ARRIVED] += vehicles[packet]
        tally[row, arc, CARS] += cars[packet]
        tally[row, arc, WAITED] += vehicles[packet] * (left - came)
        tally[later, arc, LEFT] += vehicles[packet]
        tally[later, own, BUSY] += cars[packet] * service.headway[min(later, last - 1) // BINS, arc]
        spread(tally, arc, QUEUED, (came, left), vehicles[packet], length)
