"""A SUMO network as nodes, links, movements and reserved lanes."""

import functools
import math
import operator
from collections.abc import Iterable
from statistics import fmean
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from geotraffic.importers.sumo.net import Connection, Edge, Lane, Net, points
from geotraffic.importers.sumo.remarks import ScenarioRemarks
from geotraffic.junctions.movements import movement_table
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import CONNECTOR, FACILITIES
from geotraffic.model.sumo.discharge import Car, green_lost, headway
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.model.uses import CAR, use_texts

_TYPES = {"s": "thru", "l": "left", "L": "left", "r": "right", "R": "right"}
_CONTROLS = {"allway_stop": "4_stop", "zipper": "merge", "priority_stop": "stop"}


def _union(masks: Iterable[int]) -> int:
    return functools.reduce(operator.or_, masks, 0)


def general_lanes(edge: Edge) -> list[Lane]:
    """An edge's lanes for cars, or else all its motor lanes, the farthest from the kerb first."""
    motor = [lane for lane in edge.lanes[::-1] if lane.uses]
    return [lane for lane in motor if lane.uses & CAR] or motor


def _speed(edge: Edge) -> float:
    return fmean(lane.speed for lane in general_lanes(edge))


class MotorNetwork:
    """The edges that motor vehicles may use, and the turns between them."""

    def __init__(self, net: Net, crs: Any, remarks: ScenarioRemarks) -> None:
        self.net = net
        normal = [edge for edge in net.edges.values() if edge.function in ("", "connector")]
        self.edges = {edge.edge_id: edge for edge in normal if general_lanes(edge)}
        if not self.edges:
            raise InputError(
                f"{net.root.path.name}: it has no edge for motor vehicles; give a road network"
            )
        remarks.add("other_edges", len(normal) - len(self.edges))
        for edge in self.edges.values():
            for end in ("from", "to"):
                if edge.source.text(end) not in net.junctions:
                    edge.source.refuse(
                        f"ends at junction {edge.source.get(end)!r}, which the network lacks; "
                        "rebuild the network with netconvert"
                    )
        self.turns: dict[tuple[str, str], list[Connection]] = {}
        """By edge and next edge: their connections, in the order of their `mvmt_id`, from 1."""
        for own in net.connections:
            pair = own.start.edge_id, own.end.edge_id
            if set(pair) <= self.edges.keys() and own.from_lane.uses and own.to_lane.uses:
                self.turns.setdefault(pair, []).append(own)
        self.mvmt_id = {own: n for n, turn in enumerate(self.turns.values(), 1) for own in turn}
        self.crs, self._origin = _georeference(net, crs, remarks)

    def _place(self, name: str) -> Floats:
        junction = self.net.junctions[name]
        place: Floats = np.array([junction.number(axis, least=-math.inf) for axis in "xy"])
        return place - self._origin

    def _gives_way_to(self, turn: list[Connection]) -> list[int]:
        rivals = {self.mvmt_id.get(rival, 0) for own in turn for rival in own.gives_way_to}
        return sorted(rivals - {0, self.mvmt_id[turn[0]]})

    def _kind(self, turn: list[Connection]) -> str:
        return _TYPES.get(turn[0].source.get("dir", "s"), "uturn")

    def _minor_approaches(self, drive_on: str) -> set[str]:
        """The edges that give way going ahead or turning kerbside, or in all their turns."""
        waits: dict[str, dict[bool, list[bool]]] = {}
        for (approach, _), turn in self.turns.items():
            is_minor = bool(self._gives_way_to(turn)) and turn[0].source.get("state") != "M"
            is_unopposed = self._kind(turn) in ("thru", drive_on)
            waits.setdefault(approach, {}).setdefault(is_unopposed, []).append(is_minor)
        return {name for name, own in waits.items() if any(own.get(True) or own[False])}

    def tables(self, car: Car, signalled: set[str], drive_on: str) -> dict[str, gpd.GeoDataFrame]:
        """`nodes`, `links`, `movements` and `reserved_lanes`. Some junctions are `signalled`.

        `lost_time` is what a movement loses of its displayed green, still without any clearance.
        """
        nodes = self._nodes(signalled)
        links, inside = self._links(car)
        control = links["to_node_id"].map(nodes.set_index("node_id")["ctrl_type"])
        is_signed = links["link_id"].isin(self._minor_approaches(drive_on))
        links["sign"] = control.where(is_signed & control.isin(["yield", "stop"]), "")
        rings = {n for ring in self.net.root.all("roundabout") for n in ring.get("nodes").split()}
        entries = links["to_node_id"][(links["sign"] == "yield") & links["to_node_id"].isin(rings)]
        nodes.loc[nodes["node_id"].isin(entries), "ctrl_type"] = "roundabout"
        reserved = np.array(
            [
                _union(lane.uses for lane in edge.lanes if lane not in general_lanes(edge))
                for edge in self.edges.values()
            ]
        )
        lanes = links[["link_id", "geometry"]].assign(
            allowed_uses=use_texts(reserved), lanes=links["lanes_reserved"]
        )
        tables = {"nodes": nodes, "links": links, "reserved_lanes": lanes[reserved > 0]}
        if self.turns:
            row = {name: n for n, name in enumerate(self.edges)}
            inbound, outbound = np.array([[row[a], row[b]] for a, b in self.turns]).T
            cells = pd.DataFrame([self._movement(turn, car) for turn in self.turns.values()])
            cells["allowed_uses"] = use_texts(cells["allowed_uses"].to_numpy())
            tables["movements"] = movement_table(links, inbound, outbound, drive_on, inside).assign(
                **{str(name): column for name, column in cells.items()}
            )
        return tables

    def _nodes(self, signalled: set[str]) -> gpd.GeoDataFrame:
        """The junctions at the edges' ends, each with its control and its streets' names."""
        streets: dict[str, set[str]] = {}
        for edge in self.edges.values():
            for end in ("from", "to"):
                streets.setdefault(edge.source.get(end), set()).add(edge.source.get("name"))
        disputed = {
            t[0].start.source.get("to") for t in self.turns.values() if self._gives_way_to(t)
        }
        controls = {n: _CONTROLS.get(self.net.junctions[n].get("type"), "yield") for n in disputed}
        controls |= dict.fromkeys(signalled, "signal")
        return gpd.GeoDataFrame(
            {
                "node_id": list(streets),
                "name": [" & ".join(sorted(names - {""})) for names in streets.values()],
                "ctrl_type": [controls.get(name, "none") for name in streets],
            },
            geometry=shapely.points([self._place(name) for name in streets]),
            crs=self.crs,
        )

    def _links(self, car: Car) -> tuple[gpd.GeoDataFrame, tuple[Floats, Floats]]:
        """The links, and the metres at the start and the end of each that lie within a junction."""
        rows, lines, inside = [], [], []
        for name, edge in self.edges.items():
            lanes, source, speed = general_lanes(edge), edge.source, _speed(edge)
            kind = source.get("type").partition("|")[0].rpartition(".")[2]
            rows.append(
                {
                    "link_id": name,
                    "from_node_id": source.get("from"),
                    "to_node_id": source.get("to"),
                    "name": source.get("name"),
                    "facility_type": kind if kind in FACILITIES and kind != CONNECTOR else "road",
                    "length": lanes[0].length,
                    "lanes": len(lanes),
                    "lanes_reserved": sum(lane.uses > 0 for lane in edge.lanes) - len(lanes),
                    "free_speed": round(KMH_PER_MPS * speed, 3),
                    "capacity": round(3600 / headway(car, speed, speed)),
                    "allowed_uses": _union(lane.uses for lane in edge.lanes),
                }
            )
            middle = points(lanes[len(lanes) // 2].source, "shape") - self._origin
            line = np.vstack(
                [self._place(source.get("from")), middle, self._place(source.get("to"))]
            )
            lines.append(shapely.LineString(line))
            inside.append((math.dist(*line[:2]), math.dist(*line[-2:])))
        links = gpd.GeoDataFrame(rows, geometry=lines, crs=self.crs)
        links["allowed_uses"] = use_texts(links["allowed_uses"].to_numpy())
        lead, trail = np.transpose(inside)
        return links, (lead, trail)

    def _movement(self, turn: list[Connection], car: Car) -> dict[str, Any]:
        """The cells of `movements` for the connections from one edge to another."""
        start, end = turn[0].start, turn[0].end
        before, after = (
            {lane.lane_id: n for n, lane in enumerate(general_lanes(edge), 1)}
            for edge in (start, end)
        )
        lanes = [
            (before.get(c.from_lane.lane_id, 0), after.get(c.to_lane.lane_id, 0)) for c in turn
        ]
        pairs = sorted({pair for pair in lanes if all(pair)})
        usual = [own for own, pair in zip(turn, lanes, strict=True) if all(pair)] or turn
        length = fmean(sum(lane.length for lane in own.inside) for own in usual)
        speed = min(_speed(start), _speed(end))
        turning = fmean(min((lane.speed for lane in own.inside), default=speed) for own in usual)
        leaving = {a for a, _ in pairs or lanes if a}
        return {
            "mvmt_id": self.mvmt_id[turn[0]],
            "type": self._kind(turn),
            "allowed_uses": _union(own.uses for own in turn),
            "ib_lanes": ",".join(map(str, sorted(leaving))),
            "lane_pairs": ",".join(f"{a}:{b}" for a, b in pairs),
            "crossing_length": round(length, 2),
            "turn_speed": round(KMH_PER_MPS * turning, 3),
            "gives_way_to": ",".join(map(str, self._gives_way_to(turn))),
            "saturation_flow": round(3600 / headway(car, speed, turning), 1),
            "lost_time": green_lost(car, speed, turning),
        }


def _georeference(
    net: Net, given: Any, remarks: ScenarioRemarks
) -> tuple[pyproj.CRS | None, Floats]:
    """The network's projection or else the given one, and where its origin lies in the network."""
    location = next(iter(net.root.all("location")), None)
    try:
        crs = pyproj.CRS(location.get("projParameter") if location else "")
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not crs.is_projected:
        crs = given and pyproj.CRS(given)
        if crs and {axis.unit_conversion_factor for axis in crs.axis_info} != {1}:
            raise InputError("a SUMO network is in metres; give a --crs that is too")
    if not crs:
        remarks.add("no_projection")
        return None, np.zeros(2)
    return crs, points(location, "netOffset", 1)[0] if location else np.zeros(2)
