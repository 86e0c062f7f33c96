"""A peak period's traffic: packets on routes, with what they met when they were last driven."""

import copy
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from geotraffic.dynamics.clock import BINS, Clock
from geotraffic.dynamics.experience import Experience, Tastes, experience
from geotraffic.dynamics.loading import CARS, load
from geotraffic.dynamics.packets import Itineraries, packed
from geotraffic.dynamics.paths import EdgeCosts, ForwardStar, Offers, offers
from geotraffic.dynamics.physical import PhysicalQueues
from geotraffic.dynamics.service import Capacities
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Study
from geotraffic.model.uses import USES

_TREE_WORK = 3e7  # edges, over all the trees of one search
_SAMPLE = 500  # packets that get trees of their own, to measure what the groups' trees miss
_TASKS = 16


class RouteSearch(NamedTuple):
    """What a search for better routes found."""

    gap: float
    """The share of all cost that the packets could save by the routes that were found."""
    least: Floats
    """By packet: its cost on the best route that it knows, in seconds."""
    movers: Ints
    """The packets that have a better route, in order of departure."""
    offered: Ints
    """By mover: that route."""
    gain: Floats
    """By mover: the seconds that it would save."""


class Traffic:
    """The packets, their routes, each slice's greens, and the last loading.

    Its arrays are replaced and never edited, so a shallow copy can go its own way.
    """

    def __init__(self, study: Study, static: Equilibrium) -> None:
        self.static, self.clock = static, Clock.of(study)
        self.packets, self.taken = packed(study, static, self.clock)
        self.capacities = Capacities(static, self.clock.slice_length)
        self.greens: Floats = np.tile(static.costs.timing.green, (self.clock.slices, 1))
        """By slice and stage."""
        is_physical = study.settings.queues == "physical"
        self.physical = PhysicalQueues(static, self.clock, self.packets) if is_physical else None
        """None for point queues."""
        self.principle = "user"
        self.gaps: list[float] = []
        self._star = ForwardStar.of(static.network.graph)
        network, packets = static.network, self.packets
        # The bias that rises with flow stays at that of the mean hour.
        rising = static.along_edges(static.costs.biases()) - network.graph.penalty
        self._charges = np.array([network.fixed_costs(use) + rising for use in range(len(USES))])
        slices = (packets.departure // self.clock.slice_length).astype(np.int64)
        hourly = (
            np.bincount(slices, packets.cars, self.clock.slices)[: self.clock.slices]
            * 3600
            / self.clock.slice_length
        )
        cars = sum(
            b.demand.sum() * static.costs.classes[b.use].car_equivalent for b in static.pairs
        )
        self.flows: Floats = np.outer(
            hourly / cars, static.costs.junctions.arcs["flow"] - static.costs.background
        )
        """By slice and arc: the car equivalents an hour that the capacities allow for."""
        self.update_capacities()

    def copy(self, scale: float = 1.0) -> Self:
        """A copy that can be changed without touching this one, with `scale` times the demand."""
        twin = copy.copy(self)
        if scale != 1:
            twin.packets, twin.flows = self.packets.scaled(scale), scale * self.flows
            twin.update_capacities()
        return twin

    def update_capacities(self) -> None:
        """Work the capacities out for the flows and the greens, and drive the packets."""
        self.service = self.capacities.service(self.flows, self.greens)
        self.drive()

    def drive(self) -> None:
        """Drive the packets on their present routes."""
        if self.physical:
            self.loading = self.physical.load(self.packets, self.taken, self.service, self.greens)
        else:
            self.loading = load(self.packets, self.taken, self.service)

    def arriving(self) -> Floats:
        """By slice and arc: the car equivalents an hour that reached its queue."""
        return self.clock.by_slice(self.loading.tally[:, :, CARS]) * 3600 / self.clock.slice_length

    @property
    def person_seconds(self) -> float:
        """The travel time of all the people in the last loading."""
        return float(self.packets.people @ (self.loading.arrival - self.packets.departure))

    @property
    def work(self) -> int:
        """About how much a loading takes, in edges."""
        driven = np.diff(self.taken.routes.edge_start)[self.taken.route].sum()
        return int(driven + self.service.fixed.size * BINS // 4 + 2000)

    def experienced(self) -> Experience:
        """The waits that the packets met in the last loading."""
        return experience(self.loading.tally, self.service)

    def tastes(self) -> Tastes:
        """What each class adds to time when it chooses a route.

        In the system optimum, a vehicle answers for the people whom its road space delays.
        """
        classes, packets = self.static.costs.classes, self.packets
        crowding = packets.people.sum() / packets.cars.sum() * (self.principle == "system")
        return Tastes(
            self._charges, np.array([crowding * c.car_equivalent / c.occupancy for c in classes])
        )

    def search_routes(self, seen: Experience, random: np.random.Generator) -> RouteSearch:
        """Search for better routes, and add them to `taken`. Each call has other groups."""
        packets, zones = self.packets, len(self._star.source)
        key = packets.use * zones + packets.origin
        members = np.argsort(key, kind="stable")
        _, first, count = np.unique(key[members], return_index=True, return_counts=True)
        own = np.repeat(np.arange(len(count)), count)
        trees = max(_TREE_WORK / (len(self._star.head) + 50) / len(count), 2)
        place = (np.arange(len(own)) - first[own]) * np.minimum(trees / count, 1)[own]
        group = np.floor(place + random.random(len(count))[own])
        bounds = np.flatnonzero(
            (np.diff(group, prepend=-1, append=-1) != 0)
            | (np.diff(own, prepend=-1, append=-1) != 0)
        )
        self._exact = len(bounds) > len(members)
        self._costs = EdgeCosts.of(seen, self.tastes())
        found, back = self._offers(members, bounds), np.argsort(members)

        routes, better = self.taken.routes, found.length > 0
        offered = len(routes.flow) + np.cumsum(better) - 1
        more = routes._replace(
            edge_start=np.append(
                routes.edge_start, len(routes.edges) + np.cumsum(found.length[better])
            ),
            edges=np.append(routes.edges, found.edges),
            flow=np.zeros(len(routes.flow) + better.sum()),
        )
        self.taken = Itineraries(more, self.taken.route)
        gain, movers = (found.cost - found.least)[back], np.flatnonzero(better[back])
        self._spent = max(float(packets.vehicles @ found.cost[back]), 1e-300)
        gap = float(packets.vehicles @ gain) / self._spent
        return RouteSearch(gap, found.least[back], movers, offered[back][movers], gain[movers])

    def missed_gap(self, found: RouteSearch, random: np.random.Generator) -> float:
        """What a tree for every packet would add to the last search's gap, going by a sample."""
        if self._exact:
            return 0.0
        vehicles = self.packets.vehicles
        sample = random.choice(len(vehicles), _SAMPLE, p=vehicles / vehicles.sum())
        least = self._offers(sample, np.arange(_SAMPLE + 1)).least
        return (
            float(np.maximum(found.least[sample] - least, 0).mean() * vehicles.sum()) / self._spent
        )

    def _offers(self, members: Ints, bounds: Ints) -> Offers:
        cuts = np.unique(np.linspace(0, len(bounds) - 1, _TASKS + 1).astype(int))
        parts = in_parallel(
            lambda own: offers(self._star, self._costs, self.packets, self.taken, members, own),
            [bounds[first : last + 1] for first, last in pairwise(cuts)],
        )
        return Offers(*map(np.concatenate, zip(*parts, strict=True)))
