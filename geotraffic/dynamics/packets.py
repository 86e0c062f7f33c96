"""The demand as packets of vehicles, each with a time to leave and a route."""

from typing import NamedTuple

import numpy as np

from geotraffic.dynamics.clock import Clock
from geotraffic.equilibrium.routes import Routes, route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import all_routes, chosen_routes
from geotraffic.model.arrays import Floats, Ints, looked_up, ranges
from geotraffic.model.errors import InputError
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import PERSON, USES

MOST_PACKETS = 20_000_000

_GOLDEN, _SILVER = (5**0.5 - 1) / 2, 2**0.5 - 1  # whose multiples spread evenly over 0 to 1


class Packets(NamedTuple):
    """In order of departure."""

    departure: Floats
    vehicles: Floats
    cars: Floats
    """Car equivalents."""
    people: Floats
    use: Ints
    origin: Ints
    destination: Ints

    def scaled(self, factor: float) -> "Packets":
        """With more or less in each."""
        sizes = {name: factor * getattr(self, name) for name in ("vehicles", "cars", "people")}
        return self._replace(**sizes)


class Itineraries(NamedTuple):
    """Many packets may share a route."""

    routes: Routes
    """Only their edges matter."""
    route: Ints
    """By packet."""

    def tidied(self) -> "Itineraries":
        """Without the routes that nobody takes, and with each of the others once."""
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
    keys = [
        (b.use * len(zones) + b.origins[b.column]) * len(zones) + b.destination
        for b in static.pairs
    ]
    known, key = np.concatenate(keys), (use * len(zones) + origin) * len(zones) + destination
    pair = np.minimum(np.searchsorted(known, key), len(known) - 1)
    travels = (known[pair] == key) & (np.diff(routes.pair_start)[pair] > 0) & (vehicles > 0)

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
    count = wanted.astype(np.int64)
    own, number = np.repeat(np.arange(len(count)), count), ranges(np.zeros_like(count), count)
    passed = (number + (0.5 + _GOLDEN * own) % 1) / count[own]
    departure = np.where(
        np.isnan(start[own]),
        np.interp(passed * clock.departed[-1], clock.departed, clock.edges),
        start[own] + passed * (end - start)[own],
    )
    owner = route_pairs(routes)
    reached = np.cumsum(routes.flow / np.bincount(owner, routes.flow)[owner])
    first, last = routes.pair_start[pair[own]], routes.pair_start[pair[own] + 1] - 1
    drawn = np.append(0, reached)[first] + (_SILVER * (own + 1) + _GOLDEN * number) % 1
    route = np.clip(np.searchsorted(reached, drawn), first, last)

    order = np.argsort(departure, kind="stable")
    own, size = own[order], size[own[order]]
    cars, people = np.array([(c.car_equivalent, c.occupancy) for c in static.costs.classes])[
        use[own]
    ].T
    packets = Packets(
        departure[order], size, size * cars, size * people, use[own], origin[own], destination[own]
    )
    return packets, Itineraries(routes, route[order]).tidied()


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
