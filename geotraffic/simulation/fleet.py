"""The vehicles of a period: those that a study lists, or ones drawn from its flows.

A seed fixes each vehicle's departure and driver whatever the routes are, so two plans meet the same
traffic.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.demand.counted_routes import counted_routes
from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.route_sets import widened
from geotraffic.equilibrium.routes import route_costs, route_pairs
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.warm_start import all_routes, chosen_routes
from geotraffic.junctions.counted import counts_only
from geotraffic.junctions.line_routes import BUS_USE, in_reserved_lanes
from geotraffic.model.arrays import Floats, Ints, Records, looked_up, ranges, starts
from geotraffic.model.geometry import free_times
from geotraffic.model.given_routes import given_routes
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import USES, split_list
from geotraffic.simulation.roads import Car
from geotraffic.simulation.routes import Ways, road_ways
from geotraffic.simulation.state import VEHICLE

HOUR = 3600.0

_DEVIATION = 0.1  # of a driver's speed, over the limit
_UNEVEN = 0.2  # the most by which a driver's headway differs from the usual one
_FOR_LENGTH = 0.4  # the share of a car's headway that its length takes
_FROM_REST = 2.0  # seconds between the vehicles that start from rest in one lane
_DRAWS, _SPREAD = 8, 20.0  # for the routes of listed trips, as `widened` takes them
_TOP_SPEED = 55.0  # m/s


class Stream(NamedTuple):
    """Vehicles of some pairs of places. Each takes one of its pair's routes, by their shares."""

    ways: Ways
    pair_start: Ints
    """By pair: where its routes begin."""
    flow: Floats
    """By route: vehicles an hour."""
    use: Ints
    """By pair; -1 for background traffic, whose time does not count."""
    listed: Ints
    """If the study lists them, the vehicles' rows in `vehicles`."""
    pair: Ints
    """Beside `listed`: the vehicle's pair."""
    riders: Floats | None = None
    """By pair: the people in each vehicle, if not its class's occupancy."""


def usual_car(study: Study) -> Car:
    """The mean of the cars that a study lists, or the default car if it lists none."""
    types = study.vehicle_types
    count = np.bincount(rows_of(study.vehicles["type_id"], types["type_id"]), minlength=len(types))
    count = count * types["mode"].isin(["car", "carpool"]).to_numpy()
    if not count.any():
        return Car()
    values = types["length"] + types["min_gap"], types["acceleration"], types["deceleration"]
    return Car(*np.average(values, axis=1, weights=count).tolist())


def streams(equilibrium: Equilibrium) -> list[Stream]:
    """All of an equilibrium's traffic: the assigned trips, then the fixed flows."""
    assigned = _assigned(equilibrium)
    return ([assigned] if assigned else []) + fixed_streams(equilibrium.network)


def fixed_streams(network: Network) -> list[Stream]:
    """The traffic that no route choice moves."""
    return [own for kind in (_given, _counted, _background, _lines) if (own := kind(network))]


def _single(ways: Ways, flow: Floats, use: Ints) -> Stream:
    """A stream in which each pair has one route."""
    none = np.zeros(0, np.int64)
    return Stream(ways, np.arange(len(flow) + 1), flow, use, none, none)


def _ways(start: Ints, links: Ints, network: Network) -> Ways:
    return Ways(start, network.topology.original[links], np.zeros(len(links)))


def _assigned(equilibrium: Equilibrium) -> Stream | None:
    """The assigned trips on their routes. Listed trips also have others, to choose from."""
    network, batches, routes = equilibrium.network, equilibrium.pairs, equilibrium.routes
    if not batches:
        return None
    whole = all_routes(routes)
    use = np.concatenate([np.full(len(batch.demand), batch.use) for batch in batches])
    ways, none = road_ways(network, whole)[0], np.zeros(0, np.int64)
    stream = Stream(ways, whole.pair_start, whole.flow, use, none, none)

    study, zones = network.study, network.study.zones["zone_id"]
    trips = np.flatnonzero(study.vehicles["route"] == "")
    ends = [rows_of(study.vehicles[end], zones)[trips] for end in ("o_zone_id", "d_zone_id")]
    origin = np.concatenate([batch.origins[batch.column] for batch in batches])
    keys = (use * len(zones) + origin) * len(zones)
    keys = keys + np.concatenate([batch.destination for batch in batches])
    key = (_uses(study)[trips] * len(zones) + ends[0]) * len(zones) + ends[1]
    pair = np.searchsorted(keys, key)
    known = np.append(keys, -1)[pair] == key
    demand = np.concatenate([batch.demand for batch in batches]) * study.settings.hours
    if not np.allclose(np.bincount(pair[known], minlength=len(keys)), demand):  # it was edited
        return stream
    whole = all_routes(widened(equilibrium, _DRAWS, _SPREAD))
    free = route_costs(whole, np.append(free_times(study.links), 0)[network.graph.link])
    whole = chosen_routes(whole, np.lexsort((free, route_pairs(whole))), whole.pair_start)
    ways = road_ways(network, whole)[0]
    return Stream(ways, whole.pair_start, whole.flow, use, trips[known], pair[known])


def _uses(study: Study) -> Ints:
    """By listed vehicle: its class, as a place in `USES`."""
    types = study.vehicle_types
    use = looked_up(types["mode"], {name: use for use, name in enumerate(USES)})
    return use[rows_of(study.vehicles["type_id"], types["type_id"])]


def _given(network: Network) -> Stream | None:
    """The listed vehicles that have routes. They take any reserved lane that they may."""
    study, topology = network.study, network.topology
    listed = np.flatnonzero(study.vehicles["route"] != "")
    if not len(listed):
        return None
    given = given_routes(study.vehicles, study.links, study.movements)
    stops, texts = study.vehicles["stops"].factorize()
    kinds = np.column_stack([given.route, _uses(study), stops])[listed]
    kinds, pair = np.unique(kinds, axis=0, return_inverse=True)
    first = starts(given.owner, given.route.max() + 1)
    size = np.diff(first)[kinds[:, 0]]
    start, link = np.append(0, np.cumsum(size)), given.link[ranges(first[kinds[:, 0]], size)]

    begins = np.isin(np.arange(len(link)), start)
    link = in_reserved_lanes(topology, link, begins, np.repeat(kinds[:, 1], size))
    ways = _ways(start, link, network)
    for route, code in enumerate(kinds[:, 2].tolist()):
        for stop in split_list(texts[code]):
            place, seconds = stop.split(":")
            ways.dwell[start[route] + int(place) - 1] += float(seconds)
    return _single(ways, np.ones(len(kinds)), kinds[:, 1])._replace(listed=listed, pair=pair)


def _lines(network: Network) -> Stream | None:
    """Each piece of a bus line's route, with its stops."""
    if not (lines := network.counted.lines):
        return None
    first = np.flatnonzero(lines.routes.begins)
    ways = _ways(np.append(first, len(lines.dwell)), lines.routes.link, network)
    line = lines.routes.line[first]
    stream = _single(
        ways._replace(dwell=lines.dwell), lines.trips[line], np.full(len(line), BUS_USE)
    )
    return stream._replace(riders=lines.riders[line])


def _counted(network: Network) -> Stream | None:
    """The traffic of a study that has only turning counts, on routes chained from them."""
    if not counts_only(network.study):
        return None
    routes = counted_routes(network.study, network.topology)
    texts = [own.tobytes() for own in np.split(routes.links, routes.start[1:-1])]
    _, first, flow = np.unique(np.array(texts, object), return_index=True, return_counts=True)
    size = np.diff(routes.start)[first]
    links = routes.links[ranges(routes.start[first], size)]
    ways = _ways(np.append(0, np.cumsum(size)), links, network)
    return _single(ways, flow.astype(float), np.zeros(len(flow), np.int64))


def _background(network: Network) -> Stream | None:
    """The background volumes. A movement's drives its two links; a link's remainder, that link."""
    study, topology = network.study, network.topology
    turning = study.movements["background_volume"].to_numpy() * (topology.movement_uses > 0)
    along = study.links["background_volume"].to_numpy()
    for end in (topology.inbound, topology.outbound):
        along = along - np.bincount(end, turning, len(along))
    moves, links = np.flatnonzero(turning > 0), np.flatnonzero(along > 0)
    if not len(moves) + len(links):
        return None
    pairs = np.column_stack([topology.inbound, topology.outbound])[moves].ravel()
    start = np.append(np.arange(0, len(pairs), 2), len(pairs) + np.arange(len(links) + 1))
    flow = np.append(turning[moves], along[links])
    return _single(_ways(start, np.append(pairs, links), network), flow, np.full(len(flow), -1))


def drawn(stream: Stream, study: Study, car: Car, seed: list[int], hours: float = 1) -> Records:
    """A stream's vehicles, for some `hours` unless they are listed. Each `step` is a route."""
    random, settings = np.random.default_rng(seed), study.settings
    speed = study.links["free_speed"].to_numpy() / KMH_PER_MPS
    total = np.append(0, np.cumsum(stream.flow))
    demand = np.diff(total[stream.pair_start])
    pair = stream.pair
    if not len(stream.listed):
        whole = np.floor(np.append(0, np.cumsum(np.round(hours * demand, 6))) + random.random())
        pair = np.repeat(np.arange(len(demand)), np.diff(whole).astype(np.int64))
    vehicles = np.zeros(len(pair), VEHICLE)
    rank = np.empty(len(pair))  # within its pair, so that the routes get their shares
    count = np.bincount(pair, minlength=len(demand))
    rank[np.lexsort((random.random(len(pair)), pair))] = ranges(np.zeros_like(count), count)
    share = (rank + random.random(len(demand))[pair]) / count[pair]
    route = np.searchsorted(total, total[stream.pair_start[pair]] + share * demand[pair], "right")
    vehicles["step"] = np.clip(route - 1, stream.pair_start[pair], stream.pair_start[pair + 1] - 1)

    classes, use = [getattr(settings, use) for use in USES], stream.use[pair]
    vehicles["weight"] = np.array([*(own.occupancy for own in classes), 0])[use]
    if stream.riders is not None:
        vehicles["weight"] = stream.riders[pair]
    cars = np.array([*(own.car_equivalent for own in classes), 1])[use]
    scatter = give_drivers(vehicles, cars, car, random)
    vehicles["ready"] = hours * HOUR * random.random(len(pair))
    has_road = np.append(np.diff(stream.ways.start) > 0, False)[vehicles["step"]] & (
        demand[pair] > 0
    )
    if len(stream.listed):
        vehicles["step"] = stream.pair_start[pair]
        vehicles["other_routes"] = np.maximum(np.diff(stream.pair_start)[pair] - 1, 0)
        first = np.append(stream.ways.links, 0)[stream.ways.start[vehicles["step"]]]
        _apply_types(vehicles, study, stream.listed, car, scatter, speed[first])
    vehicles["ideal"] = vehicles["ready"]
    return np.asarray(vehicles[has_road])


def give_drivers(vehicles: Records, cars: Floats, car: Car, random: np.random.Generator) -> Floats:
    """Set the sizes and speeds of vehicles of some car equivalents.

    Returns the standard deviations by which each is faster than the mean.
    """
    scatter = np.clip(random.standard_normal(len(vehicles)), -2.5, 2.5)
    vehicles["headway"] = cars * (1 + _UNEVEN * (2 * random.random(len(vehicles)) - 1))
    vehicles["spacing"], vehicles["max_speed"] = car.spacing * cars, _TOP_SPEED
    vehicles["speed_factor"] = 1 + _DEVIATION * scatter
    return scatter


def _apply_types(
    vehicles: Records, study: Study, listed: Ints, car: Car, scatter: Floats, limit: Floats
) -> None:
    """Give listed vehicles their departures, and their types' sizes and speeds.

    `limit` is the speed limit where each enters, in m/s.
    """
    rows = study.vehicles.iloc[listed]
    own = study.vehicle_types.iloc[rows_of(rows["type_id"], study.vehicle_types["type_id"])]
    vehicles["ready"] = np.maximum(rows["departure"] - study.settings.peak_start, 0)
    vehicles["headway"] /= vehicles["spacing"] / car.spacing  # now the driver's part alone
    vehicles["spacing"] = own["length"] + own["min_gap"]
    vehicles["headway"] *= 1 + _FOR_LENGTH * (vehicles["spacing"] / car.spacing - 1)
    vehicles["speed_factor"] = np.maximum(
        own["speed_factor"] + own["speed_deviation"] * scatter, 0.2
    )
    vehicles["max_speed"], vehicles["speed_loss"] = (
        own["max_speed"] / KMH_PER_MPS,
        own["speed_loss"] / KMH_PER_MPS,
    )
    short = np.nan_to_num(np.maximum(limit - rows["start_speed"].to_numpy() / KMH_PER_MPS, 0))
    vehicles["start_loss"] = short**2 / (2 * own["acceleration"].to_numpy() * limit)
    vehicles["start_headway"] = _FROM_REST * (rows["start_lane"] == "kerb") * (short > 0)
