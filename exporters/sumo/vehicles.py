"""One hour of traffic, as single vehicles."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from geotraffic.demand.counted_routes import CountedRoutes
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.drivers import CAR_SIZE, HEAVY_SIZE
from geotraffic.exporters.sumo.network import VEHICLE_CLASSES, Edges
from geotraffic.model.given_routes import given_routes
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of
from geotraffic.model.uses import USES

_ALONG_THE_EDGE = {"startPos": "0", "endPos": "-10", "friendlyPos": "true"}


class Trip(NamedTuple):
    """One vehicle's class, route and stops."""

    use: str
    edges: str
    heavy_share: float
    places: dict[str, str]
    """Where it begins and ends, if that is not at the ends of its edges."""
    stops: tuple[dict[str, str], ...] = ()


def assigned_trips(equilibrium: Equilibrium, roads: Edges) -> Iterator[Trip]:
    """A trip for each vehicle of the routes' flows, rounded so that no error builds up.

    A vehicle enters on its first road and leaves on its last. One that uses no road is left out.
    """
    network, before = equilibrium.network, 0.0
    edge_road = np.append(network.topology.street, -1)[network.graph.link]
    heavy = np.append(network.study.movements["heavy_share"], np.nan)[network.graph.movement]
    on_road = np.append(roads.kept, False)
    for batch, routes in zip(equilibrium.pairs, equilibrium.routes, strict=True):
        running = before + np.concatenate([[0], np.cumsum(routes.flow)])
        before, counts = running[-1], np.diff(np.floor(running + 0.5)).astype(int)
        for route in np.flatnonzero(counts):
            own = routes.edges[routes.edge_start[route] : routes.edge_start[route + 1]]
            links, shares = edge_road[own], heavy[own][~np.isnan(heavy[own])]
            if edges := " ".join(e for link in links[on_road[links]] for e in roads.edge_ids[link]):
                share = shares.mean() if len(shares) and USES[batch.use] == "car" else 0.0
                yield from [Trip(USES[batch.use], edges, share, {})] * counts[route]


def given_trips(study: Study, roads: Edges) -> Iterator[Trip]:
    """An hour's share of the vehicles whose routes are given."""
    table, types = study.vehicles[study.vehicles["route"] != ""], study.vehicle_types
    if not len(table):
        return
    routes = given_routes(table, study.links, study.movements)
    edges: list[list[str]] = [[] for _ in range(routes.route.max() + 1)]
    for owner, link in zip(routes.owner.tolist(), routes.link.tolist(), strict=True):
        edges[owner] += roads.edge_ids[link] if roads.kept[link] else []
    modes = types["mode"].to_numpy()[rows_of(table["type_id"], types["type_id"])]
    counts = np.diff(np.floor(np.arange(len(table) + 1) / study.settings.hours + 0.5)).astype(int)
    for route, mode, count in zip(routes.route, modes, counts, strict=True):
        yield from [Trip(mode, " ".join(edges[route]), 0.0, {})] * count * bool(edges[route])


def line_trips(equilibrium: Equilibrium, roads: Edges) -> Iterator[Trip]:
    """The buses and trams of the lines, all as buses. Several may stand at a stop together."""
    if not (lines := equilibrium.network.counted.lines):
        return
    street, first = equilibrium.network.topology.street, np.flatnonzero(lines.routes.begins)
    running = np.append(0, np.cumsum(lines.trips[lines.routes.line[first]]))
    counts = np.diff(np.floor(running + 0.5)).astype(int)
    pieces = (np.split(own, first[1:]) for own in (street[lines.routes.link], lines.dwell))
    for links, dwell, count in zip(*pieces, counts, strict=True):
        steps = [own for own in zip(links.tolist(), dwell, strict=True) if roads.kept[own[0]]]
        edges = " ".join(edge for link, _ in steps for edge in roads.edge_ids[link])
        stops = tuple(
            {"edge": roads.edge_ids[link][0], "duration": f"{seconds:g}", **_ALONG_THE_EDGE}
            for link, seconds in steps[1:]
            if seconds
        )
        yield from [Trip("bus", edges, 0.0, {}, stops)] * count * bool(edges)


def counted_trips(routes: CountedRoutes, roads: Edges) -> Iterator[Trip]:
    """The trips made from turning counts. A mid-block end is halfway to the first pocket."""
    for vehicle, (start, end) in enumerate(pairwise(routes.start.tolist())):
        links = [link for link in routes.links[start:end].tolist() if roads.kept[link]]
        if not links:
            continue
        edges, places = [edge for link in links for edge in roads.edge_ids[link]], {}
        first, last = roads.sections[links[0]], roads.sections[links[-1]]
        if routes.begins_mid_block[vehicle]:
            places["departPos"] = f"{first[0].length / 2:.0f}"
        if routes.ends_mid_block[vehicle]:
            places["arrivalPos"] = f"{last[0].length / 2:.0f}"
            del edges[len(edges) - len(last) + 1 :]
        yield Trip("car", " ".join(edges), routes.heavy_share[vehicle], places)


def vehicles(trips: list[Trip], roads: Edges) -> Element:
    """The trips at seeded random times. A heavy vehicle may go wherever a car may."""
    random = np.random.default_rng(0)
    departures = np.sort(random.uniform(0, 3600, len(trips)))
    trips = [trips[trip] for trip in random.permutation(len(trips))]
    is_heavy = random.random(len(trips)) < [trip.heavy_share for trip in trips]
    root, driver, uses = Element("routes"), roads.driver.attributes, {trip.use for trip in trips}
    for use, kind in zip(USES, VEHICLE_CLASSES, strict=True):
        if use in uses:
            size = CAR_SIZE if use in ("car", "carpool") else {}
            SubElement(root, "vType", size | driver, id=use, vClass=kind)
    if is_heavy.any():
        SubElement(root, "vType", HEAVY_SIZE | driver, id="heavy", vClass=VEHICLE_CLASSES[0])
    for number, (trip, time) in enumerate(zip(trips, departures, strict=True)):
        vehicle = SubElement(
            root,
            "vehicle",
            trip.places,
            id=str(number),
            type="heavy" if is_heavy[number] else trip.use,
            depart=f"{time:.1f}",
            departLane="best",
            departSpeed="max",
        )
        SubElement(vehicle, "route", edges=trip.edges)
        for stop in trip.stops:
            SubElement(vehicle, "stop", stop)
    return root
