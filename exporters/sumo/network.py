"""The junctions, roads and lanes, as netconvert's plain XML."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.drivers import Driver
from geotraffic.exporters.sumo.georeference import Frame
from geotraffic.exporters.sumo.meters import METER_AT, meters_of
from geotraffic.junctions.turns import FREE, KERBSIDE, MAJOR, MERGE, ROUNDABOUT, STOP, THRU, YIELD
from geotraffic.model.arrays import Ints, Records
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import free_times
from geotraffic.model.units import KMH_PER_MPS
from geotraffic.simulation.sections import Section, link_sections, setbacks

VEHICLE_CLASSES = ("passenger", "hov", "bus", "truck")

_NODE_TYPES = {"stop": "priority_stop", "4_stop": "allway_stop", "merge": "zipper"}
_TRUE_TO_SCALE = 0.1
_SHORT, _ONE_CAR = 30.0, 7.0  # metres; the junctions at its ends would swallow a shorter link
_MAIN_ROAD = 20  # added to the rank of a road that need not give way


class Edges:
    """SUMO's edges: the open links, but not copies, rings of one link or zones' connectors."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        network = equilibrium.network
        self._study, self._topology, self._layout = network.study, network.topology, network.layout
        self._timing = equilibrium.costs.timing
        study, topology, turns = self._study, self._topology, self._layout.turns
        at_centroid = (topology.zone[topology.tail] >= 0) | (topology.zone[topology.head] >= 0)
        self.kept = (
            (topology.street == np.arange(len(study.links)))
            & (topology.link_uses > 0)
            & (topology.tail != topology.head)
            & ~(topology.is_connector & at_centroid & (not study.settings.through_centroids))
        )
        """By link: whether it becomes edges."""
        self.ids = _ids(study.links["link_id"])
        self._node_ids = _ids(study.nodes["node_id"])
        self.frame = Frame(study)
        self._points, self._shapes = self.frame.points, self.frame.lines
        length, time = study.links["length"].to_numpy(), free_times(study.links)
        self.speeds = np.divide(
            length,
            time,
            out=study.links["free_speed"].to_numpy() / KMH_PER_MPS,
            where=length * time > 0,
        )
        """By link: its free-flow speed, in m/s."""
        self._lanes, self._kerb_pockets, self._lanes_ahead = _lane_counts(study.links, turns)
        self._has_pockets = np.zeros(len(study.links), dtype=bool)
        self._has_pockets[topology.inbound[study.movements["pocket_length"].notna()]] = True
        setback = setbacks(network, self._lanes)
        self.sections = link_sections(network, self._lanes, turns["lanes"], setback)
        self.edge_ids = [
            [*(f"{name}#{place}" for place in range(len(own) - 1)), name]
            for name, own in zip(self.ids, self.sections, strict=True)
        ]
        """By link and section: the edge's id. That at the stop line is the link's."""
        self.meters = {link: own for link, own in meters_of(study).items() if self.kept[link]}
        """By link. A meter cuts its last section in two, and has the id of the first part."""
        for link in self.meters:
            self.edge_ids[link].insert(-1, f"{self.ids[link]}#meter")
        self.driver = Driver(equilibrium)

    def signal_id(self, junction: int) -> str:
        """A junction's program id: that of the first node that its controller runs."""
        return self._node_ids[int(self._layout.node[self._timing.controllers["master"][junction]])]

    def nodes(self) -> Element:
        """The plain XML of the junctions, with their controls, and of the nodes within links."""
        root, topology, layout = Element("nodes"), self._topology, self._layout
        kinds = [_NODE_TYPES.get(kind, "priority") for kind in self._study.nodes["ctrl_type"]]
        signals = {
            layout.node[junction]: {"type": "traffic_light", "tl": self.signal_id(junction)}
            for junction in np.flatnonzero(np.diff(self._timing.start)).tolist()
        }
        for node in np.union1d(topology.tail[self.kept], topology.head[self.kept]):
            x, y = (f"{value:.2f}" for value in self._points[node])
            control = signals.get(node, {"type": kinds[node]}) | {"rightOfWay": "edgePriority"}
            SubElement(root, "node", control, id=self._node_ids[node], x=x, y=y)
        for link in np.flatnonzero(self.kept).tolist():
            for name, shape in zip(self.edge_ids[link], self._pieces(link)[1:], strict=False):
                x, y = (f"{value:.2f}" for value in shape.coords[0])
                node = SubElement(root, "node", id=name, x=x, y=y, radius="0", keepClear="false")
                if link in self.meters and name == self.edge_ids[link][-2]:
                    node.attrib |= {"type": "traffic_light", "tl": name}
        return root

    def _parts(self, link: int) -> list[Section]:
        """The section of each of a link's edges. A meter cuts the last in two."""
        parts = self.sections[link]
        if link not in self.meters:
            return parts
        last, end = parts[-1], self._study.links["length"].iloc[link]
        before = last._replace(length=METER_AT * last.length)
        begins = last.begins + METER_AT * (end - last.begins)
        return [
            *parts[:-1],
            before,
            last._replace(begins=begins, length=last.length - before.length),
        ]

    def _pieces(self, link: int) -> list[shapely.LineString]:
        """The line of each of a link's edges."""
        if len(parts := self._parts(link)) == 1:
            return [self._shapes[link]]
        length = self._study.links["length"].iloc[link]
        cuts = [*(part.begins / length for part in parts), 1]
        return [substring(self._shapes[link], *ends, normalized=True) for ends in pairwise(cuts)]

    def edges(self) -> Element:
        """The plain XML of the edges, with the lanes that only some classes may use."""
        root, links, topology = Element("edges"), self._study.links, self._topology
        length, reserved = links["length"].to_numpy(), links["lanes_reserved"].to_numpy()
        lane_uses = np.zeros(len(links), np.int64)
        lane_uses[topology.street[topology.is_lane]] = topology.link_uses[topology.is_lane]
        freeway = facility_values(links["facility_type"], "freeway")
        for link, shared in self._link_attributes():
            for edge, width, bypass in self._edges_of(link, length[link]):
                element = SubElement(root, "edge", edge | shared)
                for lane in range(reserved[link]):  # a freeway's are in the middle of the road
                    index = width - 1 - lane if freeway[link] else lane
                    SubElement(
                        element, "lane", index=str(index), allow=class_names(lane_uses[link])
                    )
                if bypass:
                    SubElement(element, "lane", index=str(width), allow=class_names(bypass))
        return root

    def _link_attributes(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each link that is kept, with the attributes that all its edges share."""
        links, topology, turns = self._study.links, self._topology, self._layout.turns
        priority = facility_values(links["facility_type"], "rank") + _MAIN_ROAD
        gives_way = np.isin(turns["control"], (YIELD, STOP, ROUNDABOUT)) & (turns["bypass"] == 0)
        priority[np.unique(turns["approach"][gives_way])] -= _MAIN_ROAD
        ends = set(zip(topology.tail[self.kept], topology.head[self.kept], strict=True))
        names = links["name"].str.replace(r"[\x00-\x1f]", " ", regex=True).tolist()
        for link in np.flatnonzero(self.kept).tolist():
            is_two_way = (topology.head[link], topology.tail[link]) in ends
            shared = {
                "priority": str(priority[link]),
                "speed": f"{self.speeds[link]:.2f}",
                "spreadType": "right" if is_two_way else "center",
                "allow": class_names(topology.link_uses[link]),
            }
            yield link, shared | ({"name": names[link]} if names[link] else {})

    def _edges_of(self, link: int, length: float) -> Iterator[tuple[dict[str, str], int, int]]:
        """Each edge of a link: its attributes, its lanes, and the classes with a bypass lane."""
        topology, ids, sections = self._topology, self.edge_ids[link], self._parts(link)
        nodes = [
            self._node_ids[topology.tail[link]],
            *ids[:-1],
            self._node_ids[topology.head[link]],
        ]
        is_to_scale = abs(self._shapes[link].length - length) <= _TRUE_TO_SCALE * length
        for place, shape in enumerate(self._pieces(link)):
            width = len(sections[place].lanes)
            is_metered = link in self.meters and place == len(sections) - 2
            bypass = self.meters[link].bypass & topology.link_uses[link] if is_metered else 0
            edge = {
                "id": ids[place],
                "from": nodes[place],
                "to": nodes[place + 1],
                "numLanes": str(width + bool(bypass)),
                "shape": " ".join(f"{x:.2f},{y:.2f}" for x, y in shapely.get_coordinates(shape)),
            }
            if place or not is_to_scale or length < _SHORT:
                metres = sections[place].length if len(sections) > 1 else length
                edge["length"] = f"{max(metres, _ONE_CAR):.2f}"
            yield edge, width, bypass

    def into_pockets(self, approach: int, exit_: int) -> list[tuple[int, int]]:
        """The lanes of a free turn, if pockets reach back to it; netconvert would misalign them."""
        width, ahead = self._lanes[approach], self.sections[exit_][0].lanes
        if not self._has_pockets[exit_] or len(ahead) <= width:
            return []
        at_kerb = sum(lane < self._kerb_pockets[exit_] for lane in ahead)
        through = self._study.links["lanes"].iloc[exit_]
        if through >= len(ahead):  # its pockets are among its lanes, as in OpenStreetMap
            through = self._lanes_ahead[exit_] or through
        through = max(through, width)
        at_kerb = min(at_kerb, len(ahead) - through)
        return [
            (min(max(onto - at_kerb, 0) * width // through, width - 1), onto)
            for onto in range(len(ahead))
        ]

    def lane_pairs(self, approach: int, lanes: int, exit_: int) -> Iterator[tuple[int, int]]:
        """A turn's connections, as lanes from and to, which SUMO counts from the kerb.

        Its `lanes` run on beside each other, and the outer two also reach any others.
        """
        width, ahead = self._lanes[approach], self.sections[exit_][0].lanes
        own = [lane for lane in range(width) if lanes >> (width - 1 - lane) & 1]
        at_kerb = sum(lane < self._kerb_pockets[exit_] for lane in ahead)
        shift = max(min(at_kerb, len(ahead) - len(own)), 0)
        for pair in range(max(len(own), len(ahead))):
            yield own[min(max(pair - shift, 0), len(own) - 1)], min(pair, len(ahead) - 1)


def _lane_counts(links: pd.DataFrame, turns: Records) -> tuple[Ints, Ints, Ints]:
    """By link, at its stop line: all its lanes, its kerbside pockets, and its through lanes."""
    lanes = np.array(links["lanes"] + links["lanes_reserved"])
    controlled = turns[~np.isin(turns["control"], (FREE, MAJOR, MERGE))]
    np.maximum.at(lanes, controlled["approach"], np.frexp(controlled["lanes"])[1])
    onward, onward_lanes = controlled[controlled["kind"] != KERBSIDE], lanes.copy()
    onward_lanes[onward["approach"]] = 0
    np.maximum.at(onward_lanes, onward["approach"], np.frexp(onward["lanes"])[1])
    reserved_at_kerb = links["lanes_reserved"] * ~facility_values(links["facility_type"], "freeway")
    through, through_lanes = controlled[controlled["kind"] == THRU], np.zeros(len(links), np.int64)
    np.maximum.at(through_lanes, through["approach"], np.bitwise_count(through["lanes"]))
    return lanes, np.maximum(lanes - onward_lanes, reserved_at_kerb.to_numpy()), through_lanes


def _ids(ids: Iterable[object]) -> list[str]:
    """SUMO's ids may hold no spaces and few marks, so those are percent-encoded."""
    return [quote(str(one), safe="") for one in ids]


def class_names(uses: int) -> str:
    """SUMO's names for a mask of vehicle classes."""
    return " ".join(name for bit, name in enumerate(VEHICLE_CLASSES) if uses >> bit & 1)
