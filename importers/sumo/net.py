"""A `.net.xml` file as edges, lanes, junctions and connections."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from geotraffic.importers.sumo.classes import lane_uses
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.sumo.documents import Element, elements

_SLOWEST = 0.1  # m/s


class Lane(NamedTuple):
    """A `<lane>`: its length in metres, its speed in m/s and the mask of its classes."""

    lane_id: str
    length: float
    speed: float
    uses: int
    source: Element


class Edge(NamedTuple):
    """An `<edge>`, with its lanes from the kerb outwards. A normal one has no `function`."""

    edge_id: str
    function: str
    lanes: list[Lane]
    source: Element


@dataclass(eq=False)
class Connection:
    """A `<connection>` from a lane of one edge to a lane of the next."""

    start: Edge
    end: Edge
    from_lane: Lane
    to_lane: Lane
    source: Element
    inside: list[Lane] = field(default_factory=list)
    """The internal lanes that it runs along."""
    gives_way_to: list["Connection"] = field(default_factory=list)

    @property
    def uses(self) -> int:
        """The classes that all its lanes admit."""
        uses = self.from_lane.uses & self.to_lane.uses
        for lane in self.inside:
            uses &= lane.uses
        return uses


class Net:
    """All that the import needs of a network file."""

    def __init__(self, path: Path) -> None:
        root, *children = elements(path)
        if root.tag != "net":
            raise InputError(
                f"{path.name}: it holds <{root.tag}>, not a SUMO network; give the .sumocfg, or "
                "the .net.xml file that netconvert wrote"
            )
        root.children = children
        self.root = root
        self.edges = {edge.text("id"): _edge(edge) for edge in root.all("edge")}
        self.lanes = {
            lane.lane_id: (edge, lane) for edge in self.edges.values() for lane in edge.lanes
        }
        self.junctions = {junction.text("id"): junction for junction in root.all("junction")}
        self.connections = [self._connection(own) for own in root.all("connection")]
        leaving: dict[str, list[Connection]] = {}
        for connection in self.connections:
            leaving.setdefault(connection.from_lane.lane_id, []).append(connection)
        for connection in self.connections:
            self._follow(connection, leaving)
        for junction in self.junctions.values():
            _read_right_of_way(junction, leaving)

    def _connection(self, source: Element) -> Connection:
        edges, lanes = [], []
        for end in ("from", "to"):
            edge = self.edges.get(source.text(end))
            if edge is None or source.whole(f"{end}Lane") >= len(edge.lanes):
                source.refuse(
                    f"names lane {source.get(end)}_{source.get(end + 'Lane')}, which the network "
                    "lacks; rebuild the network with netconvert"
                )
            edges.append(edge)
            lanes.append(edge.lanes[source.whole(f"{end}Lane")])
        return Connection(edges[0], edges[1], lanes[0], lanes[1], source)

    def _follow(self, connection: Connection, leaving: dict[str, list[Connection]]) -> None:
        """Find the internal lanes that a connection runs along."""
        via = connection.source.get("via")
        while via in self.lanes and all(via != lane.lane_id for lane in connection.inside):
            connection.inside.append(self.lanes[via][1])
            via = leaving[via][0].source.get("via") if via in leaving else ""


def _edge(source: Element) -> Edge:
    lanes = [
        Lane(
            lane.text("id"),
            lane.number("length"),
            max(lane.number("speed"), _SLOWEST),
            lane_uses(lane.get("allow"), lane.get("disallow")),
            lane,
        )
        for lane in source.all("lane")
    ]
    return Edge(source.get("id"), source.get("function").replace("normal", ""), lanes, source)


def _read_right_of_way(junction: Element, leaving: dict[str, list[Connection]]) -> None:
    """Fill in `gives_way_to` for a junction's connections, from its `<request>` elements.

    Requests follow the incoming lanes' connections. A response's last digit is for the first.
    """
    if not junction.all("request"):
        return
    links = [
        own
        for lane in junction.get("incLanes").split()
        for own in leaving.get(lane, [])
        if own.end.function != "walkingarea"
        and (own.start.function != "walkingarea" or own.end.function == "crossing")
    ]
    for request in junction.all("request"):
        if (index := request.whole("index")) < len(links):
            digits = zip(links, request.get("response")[::-1], strict=False)
            links[index].gives_way_to = [link for link, digit in digits if digit == "1"]


def points(source: Element, name: str, least: int = 2) -> Floats:
    """The x and y of the points that an attribute lists, of which there must be `least`."""
    try:
        found = np.array([point.split(",")[:2] for point in source.text(name).split()], dtype=float)
    except ValueError:
        found = np.array([math.nan])
    if found.shape[1:] != (2,) or len(found) < least or not (np.abs(found) < 1e9).all():
        source.refuse(f"has a {name} that is no list of x,y points; rebuild it with netconvert")
    return found
