"""A scenario's vehicles, trips and flows, as one vehicle a row."""

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geotraffic.importers.sumo.departures import MOST_VEHICLES, departures, first_departure
from geotraffic.importers.sumo.remarks import ScenarioRemarks
from geotraffic.importers.sumo.routing import Router
from geotraffic.importers.sumo.streets import MotorNetwork
from geotraffic.importers.sumo.vehicle_types import BUILT_IN, VehicleType, read_type
from geotraffic.model.sumo.configuration import Configuration
from geotraffic.model.sumo.documents import Element, parsed_number
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import EVERYONE, USES

_SEED = 0
_TRIGGERS = ("triggered", "containerTriggered", "split")
_STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")
_MOVING = ("vehicle", "trip", "flow")
_AT_TRAFFIC_SPEED = ("max", "desired", "speedLimit", "last", "avg", "random")
_NEAR_AN_END = 10.0  # metres
_Choices = tuple[list[str], list[float]]


class Itinerary(NamedTuple):
    """A given route with its stops, or else the first and last edges of a trip."""

    route: str = ""
    stops: str = ""
    origin: str = ""
    destination: str = ""


class Vehicle(NamedTuple):
    """One vehicle. It departs at seconds from midnight, at a speed in km/h or NaN."""

    departure: float
    kind: VehicleType
    way: Itinerary
    start_speed: float
    start_lane: str


class Traffic:
    """The vehicle types, routes and flows that the additional and route files define."""

    def __init__(
        self,
        loaded: Iterable[Element],
        streets: MotorNetwork,
        config: Configuration,
        remarks: ScenarioRemarks,
    ) -> None:
        self._streets, self._config, self._remarks = streets, config, remarks
        self._router, self._random = Router(streets), np.random.default_rng(_SEED)
        self._types: dict[str, VehicleType] = {}
        self._routes: dict[str, Element] = {}
        self._distributions: dict[tuple[str, str], _Choices] = {}
        self._weights: dict[tuple[str, str], float] = {}
        self._places: dict[tuple[str, str], Element] = {}
        self._moving: list[Element] = []
        self._sound: set[str] = set()
        for name, vehicle_class in BUILT_IN.items():
            self._define(Element("vType", {"id": name, "vClass": vehicle_class}, config.network, 0))
        for element in loaded:
            self._load(element)

    def _load(self, element: Element) -> None:
        if element.tag in _MOVING:
            self._moving.append(element)
        elif element.tag == "interval":
            times = {key: element.get(key) for key in ("begin", "end") if element.get(key)}
            for child in element.children:
                child.attributes = times | child.attributes
                self._load(child)
        elif element.tag in ("vType", "route"):
            self._define(element)
        elif element.tag in ("vTypeDistribution", "routeDistribution"):
            self._define_distribution(element, element.text("id"))
        elif element.tag in (*_STOPPING_PLACES, "taz"):
            self._places[element.tag.replace("train", "bus"), element.text("id")] = element

    def _define(self, element: Element, name: str = "") -> str:
        name = name or element.text("id")
        if element.tag == "route":
            self._routes[name] = element
        else:
            step, deviation = self.step, self._config.number("default.speeddev", least=-1)
            self._types[name] = read_type(element, step, deviation if deviation >= 0 else math.nan)
        self._weights[element.tag, name] = element.number("probability", 1)
        return name

    def _define_distribution(self, element: Element, name: str) -> None:
        """Define a distribution, whose members are named in an attribute or are its children."""
        tag = element.tag.removesuffix("Distribution")
        names = element.get(f"{tag}s").split()
        given = [parsed_number(text) for text in element.get("probabilities").split()]
        weights = given or [self._weights.get((tag, member), 1) for member in names]
        for n, child in enumerate(element.all(tag)):
            own = child.get("id", f"{name} {n}")
            names.append(child.get("refId") or self._define(child, own))
            weights.append(child.number("probability", 1))
        if len(weights) != len(names) or not sum(weights) > 0 or min(weights) < 0:
            element.refuse(f"has nothing to draw; give it {tag}s, each with a probability")
        self._distributions[tag, name] = names, np.cumsum(weights).tolist()

    def _drawn(self, tag: str, name: str) -> str:
        """A random member of the distribution of this name, or the name itself if it is none."""
        if (tag, name) not in self._distributions:
            return name
        names, sums = self._distributions[tag, name]
        return names[int(np.searchsorted(sums, self._random.random() * sums[-1], side="right"))]

    @property
    def step(self) -> float:
        """The simulation's step, in seconds."""
        return self._config.number("step-length", 1.0, least=0.001)

    def first_departure(self) -> float:
        """The earliest departure of any vehicle, in seconds; 0 if there is none."""
        timed = (own for own in self._moving if not _is_triggered(own))
        return min((first_departure(own, 0) for own in timed), default=0.0)

    def vehicles(self, begin: float, end: float) -> list[Vehicle]:
        """The vehicles that depart from `begin` until `end` seconds, in order of departure."""
        config, found = self._config, list[Vehicle | None]()
        clock = config.number("begin", 0), config.number("end", least=-1)
        scale, due = config.number("scale", 1.0), 0.5
        for source in self._moving:
            if _is_triggered(source):
                self._remarks.add("triggered")
                continue
            times = departures(
                source, clock[0], clock[1] if clock[1] >= 0 else math.nan, self._random
            )
            within = times[(times >= begin) & (times < end)]
            if outside := len(times) - len(within):
                self._remarks.add("outside_period", outside, f"it runs from {begin:g} to {end:g} s")
            if len(found) + scale * len(within) > MOST_VEHICLES:
                source.refuse(
                    f"takes the period past {MOST_VEHICLES:,} vehicles; lower the scale, or give "
                    "fewer --hours"
                )
            for time in within.tolist():
                copies, due = divmod(due + scale, 1)
                found += [self._vehicle(source, time) for _ in range(int(copies))]
        return sorted(filter(None, found), key=lambda vehicle: vehicle.departure)

    def _vehicle(self, source: Element, time: float) -> Vehicle | None:
        """The vehicle that departs at `time` seconds; None if it has no mode or no route."""
        name = self._drawn("vType", source.get("type", "DEFAULT_VEHTYPE"))
        if name not in self._types:
            source.refuse(f"has the unknown type {name!r}; define it, or list the file that does")
        kind = self._types[name]
        if not kind.mode:
            self._remarks.add("other_vehicles", name=kind.vehicle_class)
            return None
        if (way := self._way(source, kind)) is None:
            return None
        usual = self._config.text
        lane = source.get("departLane", usual("default.departlane", "best_prob"))
        speed = source.get("departSpeed", usual("default.departspeed", "avg"))
        start_speed = KMH_PER_MPS * parsed_number(speed)
        if not start_speed >= 0 and speed not in _AT_TRAFFIC_SPEED:
            source.refuse(f"has departSpeed={speed!r}; give metres a second, or a word such as max")
        is_random = (
            source.get("departPos").startswith("random") or source.get("arrivalPos") == "random"
        )
        last = self._streets.edges[way.destination or way.route.rpartition(" ")[2]].lanes[0].length
        arrival = parsed_number(source.get("arrivalPos"))
        short = -arrival if arrival < 0 else last - arrival
        if (
            is_random
            or short > _NEAR_AN_END
            or abs(parsed_number(source.get("departPos"))) > _NEAR_AN_END
        ):
            self._remarks.add("positions")
        return Vehicle(time, kind, way, start_speed, "kerb" if lane in ("first", "0") else "")

    def _way(self, source: Element, kind: VehicleType) -> Itinerary | None:
        """A vehicle's itinerary, from its named or nested route, or else as a trip."""
        stops, name = source.all("stop"), source.get("route")
        for mix in source.all("routeDistribution"):
            self._define_distribution(mix, name := f"of {source.get('id')}")
        if name:
            if (name := self._drawn("route", name)) not in self._routes:
                source.refuse(
                    f"has the unknown route {name!r}; define it, or list the file that does"
                )
            route = self._routes[name]
        elif source.all("route"):
            route = source.all("route")[0]
        else:
            return self._trip(source, kind, stops)
        edges = route.text("edges").split() * (min(route.whole("repeat", 0), 10_000) + 1)
        if (text := " ".join(edges)) not in self._sound:
            self._check_route(source, edges)
            self._sound.add(text)
        return Itinerary(text, self._stops(edges, route.all("stop") + stops))

    def _check_edges(self, source: Element, edges: Iterable[str]) -> None:
        for edge in edges:
            if edge not in self._streets.edges:
                is_known = edge in self._streets.net.edges
                fault = "no motor vehicle may use" if is_known else "the network lacks"
                source.refuse(f"names edge {edge!r}, which {fault}; correct it, or rerun duarouter")

    def _check_route(self, source: Element, edges: list[str]) -> None:
        if not edges:
            source.refuse("has a route with no edges; list some")
        self._check_edges(source, edges)
        for pair in pairwise(edges):
            if pair not in self._streets.turns:
                source.refuse(
                    f"has a gap in its route: no connection leads from edge {pair[0]!r} to "
                    f"{pair[1]!r}; add the edges between them, or run duarouter --repair"
                )

    def _trip(self, source: Element, kind: VehicleType, stops: list[Element]) -> Itinerary | None:
        """The itinerary of a vehicle that has only ends, vias or stops; None if none joins them."""
        via = source.get("via").split() or [self._stop_edge(stop) for stop in stops]
        self._check_edges(source, via)
        ends = [self._end(source, "from"), self._end(source, "to")]
        places = [place for place in (ends[0], *((edge,) for edge in via), ends[1]) if place]
        if len(places) < 2 or not (via or all(ends)):
            source.refuse("has no route; give it one, or from and to edges")
        if not via and len(ends[0]) == len(ends[1]) == 1:
            return Itinerary(origin=ends[0][0], destination=ends[1][0])
        uses = EVERYONE if kind.vehicle_class == "ignoring" else 1 << USES.index(kind.mode)
        if not (edges := self._router.through(places, uses)):
            self._remarks.add("no_route", name=source.get("id"))
            return None
        self._remarks.add("routed_trips" if via else "district_trips")
        if via:
            return Itinerary(" ".join(edges), self._stops(edges, stops))
        return Itinerary(origin=edges[0], destination=edges[-1])

    def _end(self, source: Element, end: str) -> tuple[str, ...]:
        """The edges on which a trip may begin (`from`) or finish (`to`)."""
        known = self._streets.edges
        if source.get(end):
            self._check_edges(source, [source.get(end)])
            return (source.get(end),)
        if name := source.get(f"{end}Junction"):
            edges = [edge for edge, own in known.items() if own.source.get(end) == name]
        elif name := source.get(f"{end}Taz"):
            district = self._places.get(("taz", name), Element("taz", {}, source.path, 0))
            members = district.all("tazSource" if end == "from" else "tazSink")
            edges = [*district.get("edges").split(), *(member.get("id") for member in members)]
        else:
            return ()
        found = tuple(edge for edge in edges if edge in known)
        return found or source.refuse(
            f"goes {end} {name!r}, which has no roads; define or correct it"
        )

    def _stop_edge(self, stop: Element) -> str:
        lane = stop.get("lane")
        for tag in _STOPPING_PLACES:
            if name := stop.get(tag):
                if (key := (tag.replace("train", "bus"), name)) not in self._places:
                    stop.refuse(f"names the unknown {tag} {name!r}; list the file that defines it")
                lane = self._places[key].get("lane")
        if lane in self._streets.net.lanes:
            return self._streets.net.lanes[lane][0].edge_id
        return stop.get("edge") or stop.refuse("is on no known lane; give a lane, edge or busStop")

    def _stops(self, edges: list[str], stops: list[Element]) -> str:
        """The column `stops` for a route: those that block a lane, by their place in it from 1."""
        seconds: dict[int, float] = {}
        place = 0
        for stop in stops:
            if (edge := self._stop_edge(stop)).startswith(":"):
                continue
            if edge not in edges[place:]:
                stop.refuse(
                    f"is on edge {edge!r}, which is not on the route ahead; move or delete it"
                )
            place = edges.index(edge, place)
            if stop.flag("parking") or stop.get("parkingArea"):
                self._remarks.add("bay_stops")
                continue
            if stop.get("until") or stop.get("triggered"):
                self._remarks.add("timed_stops")
            if (duration := stop.number("duration", 0, least=-1)) > 0:
                seconds[place + 1] = seconds.get(place + 1, 0) + duration
        return ",".join(f"{place}:{duration:g}" for place, duration in seconds.items())


def _is_triggered(source: Element) -> bool:
    return source.get("depart", source.get("begin")) in _TRIGGERS
