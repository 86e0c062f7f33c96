"""The turns from lane to lane, and the signals that control them."""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.exporters.sumo.meters import Meter, meter_program
from geotraffic.exporters.sumo.nema import InexpressibleError, NemaProgram
from geotraffic.exporters.sumo.network import Edges, class_names
from geotraffic.exporters.sumo.programs import Light, static_program
from geotraffic.junctions.turns import FREE, FREE_BYPASS, KERBSIDE, MAJOR, MERGE, SIGNAL
from geotraffic.model.controllers import Controller, controllers_of
from geotraffic.model.uses import EVERYONE
from geotraffic.signals.timing import is_phased

_SIGHT = "60"  # metres from which a driver who must give way sees whether to
_NOBODY = "custom1"

_Way = dict[str, str]


class Connections:
    """The connections and the signal programs. netconvert picks the lanes of free turns."""

    def __init__(self, equilibrium: Equilibrium, roads: Edges) -> None:
        self._network, self._timing = equilibrium.network, equilibrium.costs.timing
        self._roads = roads
        self.turns, self.static = Element("connections"), Element("tlLogics")
        self.actuated = Element("additional")
        """Programs that replace the static ones."""
        self.remarks: dict[str, list[str]] = {}
        """By remark on how a program runs: the controllers that it is about."""
        self._signals: dict[int, list[tuple[Light, _Way]]] = {}  # by a controller's first junction
        self._reached: set[tuple[int, int]] = set()  # each turn, and a lane that it enters

        open_turns = self._open_turns()
        # Once one turn of an approach names its lanes, netconvert drops those that do not.
        self._by_lane = {a for a, b, turn in open_turns if turn < 0 and roads.into_pockets(a, b)}
        for (approach, exit_, turn), uses in open_turns.items():
            self._connect(approach, exit_, turn, uses)
        for link in np.setdiff1d(np.flatnonzero(roads.kept), [key[0] for key in open_turns]):
            SubElement(self.turns, "connection", {"from": roads.ids[link]})  # leads nowhere
        for link in np.flatnonzero(roads.kept).tolist():
            self._open_pockets(link)
        self._add_programs()
        for link, meter in roads.meters.items():
            self._meter(link, meter)

    def _add_programs(self) -> None:
        """Add each controller's programs, and then the connections that they control."""
        study, roads = self._network.study, self._roads
        controllers = controllers_of(study.controllers, study.phases)
        for junction, own in self._signals.items():
            row, name = self._timing.controllers["row"][junction], roads.signal_id(junction)
            if row >= 0 and controllers[row].operation != "pretimed":
                self._actuate(name, controllers[row], own)
            self.static.append(static_program(name, self._timing, [light for light, _ in own]))
        for junction, own in self._signals.items():
            for index, (_, way) in enumerate(own):
                name = roads.signal_id(junction)
                SubElement(self.static, "connection", way, tl=name, linkIndex=str(index))

    def _meter(self, link: int, meter: Meter) -> None:
        """Add a ramp meter. Reserved lanes are not metered, and a class with a bypass takes it."""
        name, onward = self._roads.edge_ids[link][-2:]
        width = len(self._roads.sections[link][-1].lanes)
        reserved = self._network.study.links["lanes_reserved"].iloc[link]
        bypass = meter.bypass & self._network.topology.link_uses[link]
        lights = "G" * reserved + "r" * (width - reserved) + "g" * bool(bypass)
        self.static.append(meter_program(name, meter.rate, lights))
        for lane, light in enumerate(lights):
            lanes = {"fromLane": str(lane), "toLane": str(min(lane, width - 1))}
            way = {"from": name, "to": onward} | lanes
            more = {"allow": class_names(EVERYONE & ~bypass)} if bypass and light == "r" else {}
            SubElement(self.turns, "connection", way | more)
            SubElement(self.static, "connection", way, tl=name, linkIndex=str(lane))

    def _open_turns(self) -> dict[tuple[int, int, int], int]:
        """By approach, exit and turn (-1 if it has no control): the classes that may make it."""
        topology, kept = self._network.topology, self._roads.kept
        inbound, outbound = topology.street[topology.inbound], topology.street[topology.outbound]
        found: dict[tuple[int, int, int], int] = {}
        for row in np.flatnonzero(kept[inbound] & kept[outbound] & (topology.movement_uses > 0)):
            key = inbound[row], outbound[row], self._network.layout.movement_turn[row]
            found[key] = found.get(key, 0) | topology.movement_uses[row]
        return found

    def _connect(self, approach: int, exit_: int, number: int, uses: int) -> None:
        """Add a turn's connections from lane to lane, and note those that a signal controls."""
        roads, layout = self._roads, self._network.layout
        way = {"from": roads.ids[approach], "to": roads.edge_ids[exit_][0]}
        if number < 0 or layout.turns[number]["control"] in (FREE, MAJOR, MERGE):
            pairs = roads.into_pockets(approach, exit_) if number < 0 else []
            if not pairs and approach in self._by_lane:
                pairs = list(roads.lane_pairs(approach, self._free_lanes(approach, exit_), exit_))
            for lanes in [{"fromLane": str(a), "toLane": str(b)} for a, b in pairs] or [{}]:
                SubElement(self.turns, "connection", way | lanes)
            return
        turn = layout.turns[number]
        junction = int(np.searchsorted(layout.start, number, side="right")) - 1
        more = {} if uses == EVERYONE else {"allow": class_names(uses)}
        speed = roads.driver.turning_speed(turn)
        if speed < roads.speeds[[approach, exit_]].mean():
            more["speed"] = f"{speed:.2f}"
        if turn["bypass"]:
            more["uncontrolled"] = "true"
            more |= {"pass": "true"} if turn["bypass"] == FREE_BYPASS else {}
        if turn["bypass"] or is_phased(self._timing)[junction]:
            more["visibility"] = _SIGHT
        twin = int(turn["twin"])
        for lane, onto in roads.lane_pairs(approach, turn["lanes"], exit_):
            lanes = way | {"fromLane": str(lane), "toLane": str(onto)}
            SubElement(self.turns, "connection", lanes | more)
            if turn["control"] == SIGNAL and not turn["bypass"]:
                light = Light(
                    *(junction, twin, approach, exit_, lane),
                    kerbside=turn["kind"] == KERBSIDE,
                    merges=(twin, onto) in self._reached,
                    on_red=turn["on_red"],
                )
                master = self._timing.controllers["master"][junction]
                self._signals.setdefault(master, []).append((light, lanes))
            self._reached.add((twin, onto))

    def _free_lanes(self, approach: int, exit_: int) -> int:
        """The lanes of a turn that nothing controls, as bits from the farthest from the kerb."""
        study, topology = self._network.study, self._network.topology
        is_own = (topology.street[topology.inbound] == approach) & (
            topology.street[topology.outbound] == exit_
        )
        kind = study.movements["type"].iloc[int(is_own.argmax())]
        width = len(self._roads.sections[approach][-1].lanes)
        return {"thru": (1 << width) - 1, study.settings.drive_on: 1 << width - 1}.get(kind, 1)

    def _open_pockets(self, link: int) -> None:
        """Connect each lane that begins within a link from the nearest lane before it."""
        sections, ids = self._roads.sections[link], self._roads.edge_ids[link]
        for place in range(1, len(sections)):
            before = np.array(sections[place - 1].lanes)
            for onto, lane in enumerate(sections[place].lanes):
                lanes = {"fromLane": str(np.abs(before - lane).argmin()), "toLane": str(onto)}
                way = {"from": ids[place - 1], "to": ids[place]}
                SubElement(self.turns, "connection", way | lanes)

    def _actuate(self, name: str, controller: Controller, own: list[tuple[Light, _Way]]) -> None:
        """Add a controller's NEMA program, or a remark on why it runs as fixed times."""
        lights = [light for light, _ in own]
        try:
            nema = NemaProgram(
                controller, self._timing, lights, self._network.study.settings.min_green
            )
        except InexpressibleError as reason:
            remarks = [f"The programmed splits run as fixed times, because {reason}"]
        else:
            remarks = nema.remarks()
            for light in nema.missing_calls():
                self._add_unused(light, nema, own)
            self.actuated.append(nema.program(name, [light for light, _ in own]))
        for remark in remarks:
            self.remarks.setdefault(remark, []).append(str(controller.controller_id))

    def _add_unused(self, light: Light, nema: NemaProgram, own: list[tuple[Light, _Way]]) -> None:
        """Add a connection that no vehicle may take, so that a lane's detector calls a phase.

        SUMO warns if it leads where another has right of way at the time.
        """
        taken = [way for _, way in own]
        claimed = {
            (way["to"], way["toLane"])
            for other, way in own
            if any(nema.letter(other, phase) == "G" for phase in light.calls)
        }
        if ways := [way for way in self._ways_from(light) if way not in taken]:
            way = min(ways, key=lambda way: (way["to"], way["toLane"]) in claimed)
            own.append((light, way))
            SubElement(self.turns, "connection", way, allow=_NOBODY)

    def _ways_from(self, light: Light) -> Iterator[_Way]:
        """The connections from a light's lane to every lane that leaves, the U-turns first."""
        roads, topology = self._roads, self._network.topology
        approach = light.approach
        exits = np.flatnonzero(roads.kept & (topology.tail == topology.head[approach]))
        for exit_ in sorted(exits, key=lambda link: topology.head[link] != topology.tail[approach]):
            way = {"from": roads.ids[approach], "to": roads.edge_ids[exit_][0]}
            for onto in reversed(range(len(roads.sections[exit_][0].lanes))):
                yield way | {"fromLane": str(light.lane), "toLane": str(onto)}
