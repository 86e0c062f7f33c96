"""The demand as packets of vehicles, each with a time to leave and a route."""

from typing import NamedTuple

import numpy as np

from geotraffic.dynamics.clock import Clock
from geotraffic.equilibrium.routes import Routes, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import all_routes, chosen_routes
from geotraffic.model.arrays import Flags, Floats, Ints, looked_up, ranges
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import PERSON, USES

MOST_PACKETS = 20_000_000

_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1  # whose multiples spread evenly over 0 to 1


class Packets(NamedTuple):
    """Small groups of vehicles that travel as one. Arrays are by packet, in order of departure."""

    departure: Floats
    """Seconds from time 0."""
    vehicles: Floats
    cars: Floats
    """Car equivalents."""
    people: Floats
    use: Ints
    origin: Ints
    """A row of `zones`, as `destination` is."""
    destination: Ints

    def scaled(self, factor: float) -> "Packets":
        """The packets with `factor` times the vehicles and people in each."""
        sizes = {name: factor * getattr(self, name) for name in ("vehicles", "cars", "people")}
        return self._replace(**sizes)


class Itineraries(NamedTuple):
    """The route that each packet takes. Many packets may share one."""

    routes: Routes
    """Only their edges matter."""
    route: Ints
    """By packet: its place in `routes`."""

    def tidied(self) -> "Itineraries":
        """The same choices, listing no route that nobody takes and no route twice."""
        label = np.random.default_rng(0).random(self.routes.edges.max() + 1)  # their sums differ
        _, first, route = np.unique(
            route_costs(self.routes, label)[self.route], return_index=True, return_inverse=True
        )
        used = self.route[first]
        return Itineraries(chosen_routes(self.routes, used, np.array([0, len(used)])), route)


def packed(study: Study, static: Equilibrium, clock: Clock) -> tuple[Packets, Itineraries]:
    """A row's trips make equal packets, evenly spaced in its profile, on the static routes.

    A row's packets are staggered against those of other rows, or every small row would leave at
    the middle of the period. People keep the modes of the static equilibrium.
    """
    demand, zones = study.demand, study.zones["zone_id"]
    row, use, vehicles = _vehicle_trips(study, static)
    origin, destination = (rows_of(demand[end], zones)[row] for end in ("o_zone_id", "d_zone_id"))
    start, end = (demand[name].to_numpy()[row] - clock.start for name in ("start", "end"))
    vehicles = vehicles * np.where(np.isnan(start), clock.departed[-1], 1)
    routes = all_routes(static.routes)
    pair, is_known = _static_pairs(static, len(zones), (use, origin, destination))
    travels = is_known & (np.diff(routes.pair_start)[pair] > 0) & (vehicles > 0)
    count, size = _packet_sizes(study, vehicles, travels)
    own, number = np.repeat(np.arange(len(count)), count), ranges(np.zeros_like(count), count)
    passed = (number + (0.5 + _GOLDEN * own) % 1) / count[own]
    departure = np.where(
        np.isnan(start[own]),
        np.interp(passed * clock.departed[-1], clock.departed, clock.edges),
        start[own] + passed * (end - start)[own],
    )
    route = _drawn_routes(routes, pair[own], _SILVER * (own + 1) + _GOLDEN * number)

    order = np.argsort(departure, kind="stable")
    own, size = own[order], size[own[order]]
    cars, people = np.array([(c.car_equivalent, c.occupancy) for c in static.costs.classes])[
        use[own]
    ].T
    packets = Packets(
        departure[order], size, size * cars, size * people, use[own], origin[own], destination[own]
    )
    return packets, Itineraries(routes, route[order]).tidied()


def _static_pairs(
    static: Equilibrium, zones: int, trips: tuple[Ints, Ints, Ints]
) -> tuple[Ints, Flags]:
    """For trips by class, origin and destination: their static pair, and whether there is one."""
    use, origin, destination = trips
    keys = [(b.use * zones + b.origins[b.column]) * zones + b.destination for b in static.pairs]
    known, key = np.concatenate(keys), (use * zones + origin) * zones + destination
    pair = np.minimum(np.searchsorted(known, key), len(known) - 1)
    return pair, known[pair] == key


def _packet_sizes(study: Study, vehicles: Floats, travels: Flags) -> tuple[Ints, Floats]:
    """By row of trips: its number of packets, and the vehicles in each."""
    wanted = np.maximum(np.round(vehicles / study.settings.packet_size), 1) * travels
    size = vehicles / np.maximum(wanted, 1)
    if study.settings.queues == "physical":  # a part of a vehicle cannot take a gap or a place
        running = np.cumsum(vehicles * travels) / study.settings.packet_size
        wanted = np.diff(np.floor(running + 0.5), prepend=0)
        size = np.full(len(wanted), running[-1] * study.settings.packet_size / max(wanted.sum(), 1))
    if not 0 < wanted.sum() <= MOST_PACKETS:
        raise InputError(
            f"the trips make {wanted.sum():,.0f} packets, and the limit is "
            f"{MOST_PACKETS:,}; raise --packet-size"
            if wanted.sum()
            else "no trip has a route and a time to leave; check the demand and the profile"
        )
    return wanted.astype(np.int64), size


def _drawn_routes(routes: Routes, pair: Ints, chance: Floats) -> Ints:
    """By packet: one of its pair's routes, drawn by their flows with the fraction of `chance`."""
    owner = route_pairs(routes)
    reached = np.cumsum(routes.flow / np.bincount(owner, routes.flow)[owner])
    first, last = routes.pair_start[pair], routes.pair_start[pair + 1] - 1
    drawn = np.append(0, reached)[first] + chance % 1
    return np.asarray(np.clip(np.searchsorted(reached, drawn), first, last))


def _vehicle_trips(study: Study, static: Equilibrium) -> tuple[Ints, Ints, Floats]:
    """Rows of `demand`, each with a class and its vehicles in the whole period."""
    use = looked_up(study.demand["mode"], {name: use for use, name in enumerate((*USES, PERSON))})
    row, volume = np.flatnonzero(use < len(USES)), study.demand["volume"].to_numpy()
    if (split := static.modes) is None:
        return row, use[row], volume[row]
    who, mode = np.nonzero(split.shares)
    people = split.travellers.row[who]
    vehicles = volume[people] * split.shares[who, mode] / split.travellers.occupancy[mode]
    return np.append(row, people), np.append(use[row], mode), np.append(volume[row], vehicles)
