"""The roads, lanes, turns and signal programs, as netconvert's plain XML."""

from collections.abc import Iterable, Iterator
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import shapely

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.drivers import Driver
from geotraffic.junctions.turns import FREE, MAJOR, MERGE, NEAR, ROUNDABOUT, SIGNAL, STOP, YIELD
from geotraffic.model.arrays import Ints, Record
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import Plane, free_times
from geotraffic.model.uses import EVERYONE
from geotraffic.signals.timing import Timing

VEHICLE_CLASSES = ("passenger", "hov", "bus", "truck")

_NODE_TYPES = {"stop": "priority_stop", "4_stop": "allway_stop", "merge": "zipper"}
_AMBER, _ALL_RED = 3.0, 2.0  # the least amber, and the most all-red, in a clearance
_TRUE_TO_SCALE = 0.1
_SHORT, _ONE_CAR = 30.0, 7.0  # metres; the junctions at its ends would swallow a shorter link
_MAIN_ROAD = 20  # added to the rank of a road that need not give way


class Roads:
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
        """By link."""
        self.ids = _ids(study.links["link_id"])
        self._node_ids = _ids(study.nodes["node_id"])
        points = shapely.get_coordinates(study.nodes.geometry.array)
        self._plane = Plane.around(points, study.nodes.crs)
        self._points = self._plane.metres(points)
        # Turning pockets run the whole length of their link, as the delay model takes them to.
        self._lanes = np.array(study.links["lanes"] + study.links["lanes_reserved"])
        laid_out = turns[~np.isin(turns["control"], (FREE, MAJOR, MERGE))]
        np.maximum.at(self._lanes, laid_out["approach"], np.frexp(laid_out["lanes"])[1])
        onward, busy = laid_out[laid_out["kind"] != NEAR], self._lanes.copy()
        busy[onward["approach"]] = 0
        np.maximum.at(busy, onward["approach"], np.frexp(onward["lanes"])[1])
        at_kerb = study.links["lanes_reserved"] * ~facility_values(
            study.links["facility_type"], "freeway"
        )
        self._kerb_pockets = np.maximum(self._lanes - busy, at_kerb.to_numpy())
        self.driver = Driver(equilibrium)

    def nodes(self) -> Element:
        """The junctions, with their controls."""
        root, topology, layout = Element("nodes"), self._topology, self._layout
        kinds = [_NODE_TYPES.get(kind, "priority") for kind in self._study.nodes["ctrl_type"]]
        for node in layout.node[np.diff(self._timing.start) > 0]:
            kinds[node] = "traffic_light"
        for node in np.union1d(topology.tail[self.kept], topology.head[self.kept]):
            x, y = (f"{value:.2f}" for value in self._points[node])
            SubElement(
                root,
                "node",
                id=self._node_ids[node],
                x=x,
                y=y,
                type=kinds[node],
                rightOfWay="edgePriority",
            )
        return root

    def edges(self) -> Element:
        """The roads."""
        root, links, topology = Element("edges"), self._study.links, self._topology
        turns = self._layout.turns
        priority = facility_values(links["facility_type"], "rank") + _MAIN_ROAD
        priority[
            np.unique(turns["approach"][np.isin(turns["control"], (YIELD, STOP, ROUNDABOUT))])
        ] -= _MAIN_ROAD
        shapes = shapely.transform(links.geometry.array, self._plane.metres)
        length, time = links["length"].to_numpy(), free_times(links)
        speed = np.divide(
            length, time, out=links["free_speed"].to_numpy() / 3.6, where=length * time > 0
        )
        ends = set(zip(topology.tail[self.kept], topology.head[self.kept], strict=True))
        names = links["name"].str.replace(r"[\x00-\x1f]", " ", regex=True).tolist()
        reserved, lane_uses = links["lanes_reserved"].to_numpy(), np.zeros(len(links), np.int64)
        lane_uses[topology.street[topology.is_lane]] = topology.link_uses[topology.is_lane]
        freeway = facility_values(links["facility_type"], "freeway")
        for link in np.flatnonzero(self.kept):
            tail, head = topology.tail[link], topology.head[link]
            edge = {
                "id": self.ids[link],
                "from": self._node_ids[tail],
                "to": self._node_ids[head],
                "priority": str(priority[link]),
                "numLanes": str(self._lanes[link]),
                "speed": f"{speed[link]:.2f}",
                "spreadType": "right" if (head, tail) in ends else "center",
                "shape": " ".join(
                    f"{x:.2f},{y:.2f}" for x, y in shapely.get_coordinates(shapes[link])
                ),
                "allow": _classes(topology.link_uses[link]),
            }
            edge |= {"name": names[link]} if names[link] else {}
            to_scale = abs(shapes[link].length - length[link]) <= _TRUE_TO_SCALE * length[link]
            if not to_scale or length[link] < _SHORT:
                edge["length"] = f"{max(length[link], _ONE_CAR):.2f}"
            element = SubElement(root, "edge", edge)
            for lane in range(reserved[link]):  # a freeway's are in the middle of the road
                index = self._lanes[link] - 1 - lane if freeway[link] else lane
                SubElement(element, "lane", index=str(index), allow=_classes(lane_uses[link]))
        return root

    def connections(self) -> tuple[Element, Element]:
        """The open turns, and the signal programs. netconvert picks the lanes of free turns."""
        root, programs = Element("connections"), Element("tlLogics")
        topology, layout = self._topology, self._layout
        inbound = topology.street[topology.inbound]
        outbound = topology.street[topology.outbound]
        open_turns: dict[tuple[int, int, int], int] = {}
        for row in np.flatnonzero(
            self.kept[inbound] & self.kept[outbound] & (topology.movement_uses > 0)
        ):
            key = inbound[row], outbound[row], layout.movement_turn[row]
            open_turns[key] = open_turns.get(key, 0) | topology.movement_uses[row]
        signalled: dict[int, list[tuple[int, str]]] = {}  # by junction: each light's turn and lane
        lights, free_speed = [], self._study.links["free_speed"].to_numpy() / 3.6
        for (approach, exit_, turn), uses in open_turns.items():
            way = {"from": self.ids[approach], "to": self.ids[exit_]}
            if turn < 0 or layout.turns[turn]["control"] in (FREE, MAJOR, MERGE):
                SubElement(root, "connection", way)
                continue
            junction = int(np.searchsorted(layout.start, turn, side="right")) - 1
            more = {} if uses == EVERYONE else {"allow": _classes(uses)}
            speed = self.driver.turning_speed(layout.turns[turn]["saturation_flow"])
            more |= (
                {"speed": f"{speed:.2f}"} if speed < free_speed[[approach, exit_]].mean() else {}
            )
            for lanes in self._lane_pairs(layout.turns[turn]):
                SubElement(root, "connection", way | lanes | more)
                if layout.turns[turn]["control"] == SIGNAL:
                    own = signalled.setdefault(junction, [])
                    lights.append(
                        way
                        | lanes
                        | {"tl": self._node_ids[layout.node[junction]], "linkIndex": str(len(own))}
                    )
                    own.append((layout.turns["twin"][turn], lanes["toLane"]))
        for link in np.setdiff1d(np.flatnonzero(self.kept), [key[0] for key in open_turns]):
            SubElement(root, "connection", {"from": self.ids[link]})  # leads nowhere
        for junction, own in signalled.items():
            offset = f"{np.nan_to_num(self._timing.offset[junction]):g}"
            program = SubElement(
                programs,
                "tlLogic",
                id=self._node_ids[layout.node[junction]],
                type="static",
                programID="0",
                offset=offset,
            )
            for seconds, state, name in _phases(self._timing, junction, own):
                SubElement(program, "phase", name, duration=f"{seconds:g}", state=state)
        programs.extend(Element("connection", light) for light in lights)
        return root, programs

    def _lane_pairs(self, turn: Record) -> Iterator[dict[str, str]]:
        """The turn's lanes run on beside each other, and the outer two also reach any others.

        SUMO counts lanes from the kerb.
        """
        width, ahead = self._lanes[turn["approach"]], self._lanes[turn["exit"]]
        own = [lane for lane in range(width) if turn["lanes"] >> (width - 1 - lane) & 1]
        shift = max(min(self._kerb_pockets[turn["exit"]], ahead - len(own)), 0)
        for pair in range(max(len(own), ahead)):
            lane = own[min(max(pair - shift, 0), len(own) - 1)]
            yield {"fromLane": str(lane), "toLane": str(min(pair, ahead - 1))}


def _phases(
    timing: Timing, junction: int, lanes: list[tuple[int, str]]
) -> Iterator[tuple[float, str, dict[str, str]]]:
    """Green, amber and all-red for each stage. A turn that is green in the next stays so."""
    first, end = timing.start[junction : junction + 2]
    turns = np.array([turn for turn, _ in lanes])
    # Where two lanes of one turn join, the second gives way.
    right_of_way = np.array([1 if lane in lanes[:place] else 2 for place, lane in enumerate(lanes)])

    def lights(stage: int) -> Ints:
        bit = stage % (end - first)
        return np.asarray(
            np.maximum(
                right_of_way * (timing.protected[turns] >> bit & 1),
                timing.permitted[turns] >> bit & 1,
            )
        )

    for stage in range(end - first):
        now, clearance = lights(stage), timing.clearance[first + stage]
        through = np.minimum(now, lights(stage + 1)) * (end - first > 1)
        ending = (now > 0) & (through == 0)
        amber = min(clearance, max(_AMBER, clearance - _ALL_RED)) if ending.any() else 0
        for seconds, state, name in (
            (timing.green[first + stage], now, {"name": f"stage {stage + 1}"}),
            (amber, np.where(ending, 3, through), {}),
            (clearance - amber, through, {}),
        ):
            if seconds > 0:
                yield seconds, "".join("rgGy"[light] for light in state), name


def _ids(ids: Iterable[object]) -> list[str]:
    """SUMO's ids may hold no spaces and few marks, so those are percent-encoded."""
    return [quote(str(one), safe="") for one in ids]


def _classes(uses: int) -> str:
    return " ".join(name for bit, name in enumerate(VEHICLE_CLASSES) if uses >> bit & 1)
