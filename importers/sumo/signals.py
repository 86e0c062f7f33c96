"""The programs in force as a study's signals, controllers and phases."""

from collections.abc import Iterable
from statistics import fmean
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.importers.sumo.net import Connection
from geotraffic.importers.sumo.programs import LinkIndices, Program, read_program
from geotraffic.importers.sumo.remarks import ScenarioRemarks
from geotraffic.importers.sumo.streets import MotorNetwork
from geotraffic.model.controllers import barriers, digest, fitted, tables_of
from geotraffic.model.sumo.documents import Element
from geotraffic.model.sumo.records import (
    PERMITTED,
    PROTECTED,
    Original,
    Shown,
    SignalLink,
    right_of_way,
)


def programs_in_force(loaded: Iterable[Element]) -> dict[str, Element]:
    """By signal: the last program loaded. One with no phases sets an earlier one's offset."""
    known: dict[tuple[str, str], Element] = {}
    in_force = {}
    for logic in loaded:
        key = logic.text("id"), logic.get("programID")
        if key in known and not logic.all("phase"):
            known[key].attributes["offset"] = logic.get("offset", known[key].get("offset", "0"))
            known[key].children += logic.all("param")
        else:
            known[key] = in_force[key[0]] = logic
    return {
        name: logic
        for name, logic in in_force.items()
        if "off" not in (logic.get("programID"), logic.get("type"))
    }


class Signals:
    """The programs that control some movement."""

    def __init__(
        self,
        streets: MotorNetwork,
        logics: dict[str, Element],
        begin: float,
        remarks: ScenarioRemarks,
    ) -> None:
        self._streets, self._logics, self._remarks = streets, logics, remarks
        self._controlled: dict[str, list[Connection]] = {}
        for own in streets.net.connections:
            if own.source.get("tl") and own.source.whole("linkIndex", least=-1) >= 0:
                self._controlled.setdefault(own.source.get("tl"), []).append(own)
        self._lists: dict[str, dict[int, list[str]]] = {}
        self.programs: dict[str, Program] = {}
        self.of_node: dict[str, str] = {}
        """By signalised junction: the id of its program."""
        for name, connections in self._controlled.items():
            ours = [own for own in connections if own in streets.mvmt_id]
            if ours and name not in logics:
                remarks.add("no_program", name=name)
            elif ours:
                crossings = {
                    _link_index(own): lane.length
                    for own in connections
                    for edge, lane in ((own.start, own.from_lane), (own.end, own.to_lane))
                    if edge.function == "crossing"
                }
                links = LinkIndices(
                    set(map(_link_index, ours)), crossings, max(map(_link_index, connections)) + 1
                )
                self.programs[name] = read_program(logics[name], links, begin, remarks)
                self.of_node |= {own.start.source.get("to"): name for own in ours}

    def tables(
        self, nodes: gpd.GeoDataFrame, movements: gpd.GeoDataFrame
    ) -> dict[str, pd.DataFrame]:
        """The signal tables, and the movements with their phases and whole lost times."""
        lists = np.full((len(movements), 2), "", dtype=object)
        on_red, is_open = np.zeros(len(movements), int), np.ones(len(movements), bool)
        clearance = np.full(len(movements), np.nan)
        for row, turn in enumerate(self._streets.turns.values()):
            if (name := self.of_node.get(turn[0].start.source.get("to"))) is None:
                continue
            rights, on_red[row] = self._rights(turn, name)
            lists[row] = [
                ",".join(str(phase) for phase, own in rights.items() if own == wanted)
                for wanted in (PROTECTED, PERMITTED)
            ]
            self._lists.setdefault(name, {})[row + 1] = lists[row].tolist()
            clearance[row] = _mean_clearance(self.programs[name], rights)
            if not any(rights.values()):
                is_open[row] = False
                self._remarks.add("never_green", name=name)
        movements = movements.assign(
            protected_phases=lists[:, 0],
            permitted_phases=lists[:, 1],
            turn_on_red=on_red,
            allowed_uses=movements["allowed_uses"].where(is_open, ""),
            lost_time=(movements["lost_time"] + clearance).clip(lower=0).round(2),
        )
        if not self.programs:
            return {"movements": movements}
        signals = nodes.loc[nodes["node_id"].isin(self.of_node), ["node_id", "geometry"]]
        heads, phases = tables_of([program.controller for program in self.programs.values()])
        return {
            "movements": movements,
            "signals": signals.assign(controller_id=signals["node_id"].map(self.of_node)),
            "controllers": heads,
            "phases": phases,
        }

    def _rights(self, turn: list[Connection], name: str) -> tuple[dict[int, int], bool]:
        """By phase: the best that any of a movement's lanes has. And whether it turns on red."""
        states = self.programs[name].states
        turn = [own for own in turn if own.uses & 1] or turn  # a bus lane may have its own signal
        places = [
            _link_index(own)
            for own in turn
            if own.source.get("tl") == name and _link_index(own) >= 0
        ]
        if not places:
            waits = any(own.gives_way_to for own in turn)
            return dict.fromkeys(states, PERMITTED if waits else PROTECTED), False
        shown = {phase: [state[place] for place in places] for phase, state in states.items()}
        rights = {phase: max(map(right_of_way, letters)) for phase, letters in shown.items()}
        if any(len({bool(right_of_way(c)) for c in own}) > 1 for own in shown.values()):
            self._remarks.add("lane_signals", name=name)
        if any(rights.values()):
            return rights, any("s" in letters for letters in shown.values())
        return {phase: PERMITTED * ("s" in letters) for phase, letters in shown.items()}, False

    def originals(self) -> dict[str, Original]:
        """By program: what the export to SUMO needs in order to write it back."""
        mvmt_id = self._streets.mvmt_id
        return {
            name: Original(
                ElementTree.tostring(self._logics[name].tree(), encoding="unicode"),
                self._logics[name].get("type", "static"),
                [(step.state, step.duration) for step in program.steps],
                {
                    own.phase: Shown(
                        program.states[own.phase],
                        *(own.green, own.yellow, own.all_red),
                        own.phase in program.fixed,
                    )
                    for own in program.controller.phases
                },
                self._lists.get(name, {}),
                [
                    SignalLink(_link_index(own), mvmt_id[own], *own.from_lane[:3])
                    for own in self._controlled[name]
                    if own in mvmt_id
                ],
                digest(fitted(program.controller)),
            )
            for name, program in self.programs.items()
        }


def _link_index(connection: Connection) -> int:
    """A connection's place in its program's states, or -1."""
    return connection.source.whole("linkIndex", least=-1)


def _mean_clearance(program: Program, rights: dict[int, int]) -> float:
    """The yellow and all-red after the phases with which a movement's greens end, in seconds."""
    phases = program.controller.phases
    if program.steps:
        pairs = zip(phases, phases[1:] + phases[:1], strict=True)
        ends = [own for own, after in pairs if rights[own.phase] and not rights[after.phase]]
    else:
        rings = [ring for rings in barriers(phases) for ring in rings]
        ends = [own for ring in rings for own in ring if rights[own.phase]]
    return fmean(own.yellow + own.all_red for own in ends) if ends else 0.0
