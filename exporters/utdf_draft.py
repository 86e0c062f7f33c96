"""A UTDF file in the making: the part of a study that it can hold, its cells and its notes."""

from collections import defaultdict

import numpy as np
import pandas as pd

from geotraffic.exporters.utdf_layout import new_block, new_records
from geotraffic.junctions.lane_links import without_lane_links
from geotraffic.junctions.movements import with_movements
from geotraffic.model.controllers import Controller
from geotraffic.model.errors import InputError
from geotraffic.model.schema import SATURATION_FACTORS
from geotraffic.model.study import Study, unchecked
from geotraffic.model.topology import Topology
from geotraffic.model.utdf.records import Block, Records
from geotraffic.model.utdf.streets import node_controllers
from geotraffic.model.wording import some_of

_LARGEST_INTID = 9999
_CAR = 1  # its bit among the uses
_BY_TIMING = ("SatFlow", "SatFlowPerm", "SatFlowRTOR")
_BY_TRAFFIC = (*_BY_TIMING, "Lane Group Flow", "Traffic in shared lane", "HeadwayFact")
_TEXTS = {
    "retimed": "Controllers whose timing was written from the study",
    "edited": "Nodes whose lanes, turns, volumes or signs were written from the study",
    "outdated": "What Synchro computes from those, such as SatFlow and ActGreen, was left blank",
    "no_volumes": "The study has no turning counts, so volumes are 0. Export a result to get some",
    "given_volumes": "Volumes were modelled, at least in part, and not counted",
    "calibrated_volumes": "Volumes were modelled, at least in part, from calibrated trips",
    "synthetic_volumes": "Volumes were modelled, at least in part, from synthetic trips",
    "banned_counts": "Counts of banned turns were dropped, and not moved to other turns. Movements",
    "staged": "Stages became the phases of one pretimed ring, with up to 3 s of yellow. Nodes",
    "assumed_timing": "Timing was assumed, and is not the agency's. Nodes",
    "untimed": "Signals have no timing. Export a result to get some. Nodes",
    "free_running": "Pretimed signals with no offset were given one of 0. Controllers",
    "many_phases": "Turns have more than four phases of a kind, and lost the rest",
    "pockets": "Turn pockets of unknown length were given 50 m, or what fits. Nodes",
    "lanes": "UTDF cannot say exactly how lanes are shared at these approaches",
    "turns": "Turns were left out, as an approach holds six at most. Nodes",
    "parallel": "Loops, and second links between two nodes, were left out. Links",
    "controls": "Merges and pedestrian signals were written with no control. Nodes",
    "left_hand": "UTDF does not say that traffic keeps left. Set that in Synchro",
    "lost": "UTDF has no place for the study's",
}


class UtdfDraft:
    """The cells and notes of a UTDF file as it is written. Nodes go by their INTID, as text."""

    def __init__(self, study: Study) -> None:
        self._remarks: dict[str, dict[str, None]] = defaultdict(dict)
        self.original = Records.of(study.utdf_records)
        self.original_controllers = node_controllers(self.original)
        self.records = Records.of(study.utdf_records) or new_records(study.settings)
        self.study = self._for_cars(with_movements(without_lane_links(study)))
        self.topology = Topology.of(self.study)
        self.intids = _intids(self.study.nodes["node_id"], self.original)
        """By row of `nodes`: its INTID."""
        self.legs: dict[str, dict[str, str]] = {}
        """By node, then by neighbour: the direction in which traffic arrives from it."""
        self.controllers: dict[str, Controller] = {}
        """By signalised node: its controller."""
        self.retimed: set[str] = set()
        self.edited: set[str] = set()
        """The nodes whose timing, and those whose other inputs, differ from the original's."""

    def _for_cars(self, study: Study) -> Study:
        """The study with everything closed but what cars may use, on one link between two nodes."""
        links, movements, topology = study.links, study.movements, Topology.of(study)
        road = (topology.link_uses & _CAR > 0) & ~topology.is_connector & links["copy_of"].isna()
        ends = pd.Series(topology.tail * len(study.nodes) + topology.head).where(road)
        extra = road & (ends.duplicated() | (topology.tail == topology.head))
        for link in links["link_id"][extra]:
            self.remark("parallel", link)
        kept = (road & ~extra).to_numpy()
        if not kept.any():
            raise InputError("the study has no road that cars may use; choose another format")
        allowed = (topology.movement_uses & _CAR > 0) & kept[topology.inbound]
        allowed &= kept[topology.outbound]
        for name in _left_out(study, topology, is_new=not self.original):
            self.remark("lost", name)
        if study.settings.drive_on == "left":
            self.remark("left_hand")
        return unchecked(
            study,
            links=links.assign(allowed_uses=links["allowed_uses"].where(kept, "")),
            movements=movements.assign(allowed_uses=movements["allowed_uses"].where(allowed, "")),
        )

    def block(self, section: str, intid: str) -> Block:
        """A block to write to. A new one has the usual rows, empty."""
        blocks = self.records.section(section).blocks
        if intid not in blocks:
            blocks[intid] = new_block(section, intid)
        return blocks[intid]

    def remark(self, topic: str, place: object = "") -> None:
        """Note something that was lost or assumed."""
        self._remarks[topic][str(place)] = None

    def blank_outdated(self) -> None:
        """Blank what Synchro computed from inputs that have changed. What was typed stays."""
        for node in sorted(self.edited | self.retimed, key=int) if self.original else ():
            self.remark("outdated")
            rows = self.records["Lanes"][node].rows
            for record in rows.keys() & set(_BY_TRAFFIC if node in self.edited else _BY_TIMING):
                rows[record] = {c: cell for c, cell in rows[record].items() if cell[0] == "*"}
            if node in self.edited:
                self.remark("edited", node)
            if own := self.controllers.get(node):
                self.records["Phases"][str(own.controller_id)].rows.get("ActGreen", {}).clear()

    def notes(self) -> list[str]:
        """A sentence for each topic."""
        places = {topic: some_of(list(own), 40) for topic, own in self._remarks.items()}
        return [
            f"{text}: {places[topic]}." if places[topic] else f"{text}."
            for topic, text in _TEXTS.items()
            if topic in places
        ] or ["Every cell is as it was in the file that the study came from."]


def _left_out(study: Study, topology: Topology, *, is_new: bool) -> list[str]:
    """The parts of a study that UTDF has no place for. `is_new` if it did not come from UTDF."""
    links, movements = study.links, study.movements
    factors = [name for name in SATURATION_FACTORS if name != "f_area"]
    uses = np.concatenate([topology.link_uses, topology.movement_uses])
    lost = {
        "zones, connectors and trips": len(study.demand) or len(study.zones),
        "counts of links": study.counts["link_id"].notna().any(),
        "reserved lanes": len(study.reserved_lanes),
        "ramp meters": study.ramp_meters["rate"].notna().any(),
        "limits by class of vehicle": len(np.unique(uses[uses > 0])) > 1,
        "tolls and holds": (links[["toll", "hold"]] > 0).any(axis=None),
        "links' saturation factors": links[factors].notna().any(axis=None),
        "turn penalties": (movements["penalty"] > 0).any(),
        "platoon ratios": movements[["platoon_ratio", "upstream_filter"]].notna().any(axis=None),
        "links' shapes and capacities": is_new,
    }
    return list(filter(lost.get, lost))


def _intids(ids: pd.Series, original: Records) -> list[str]:
    """Each node's own id where that can be an INTID, and else the lowest free number."""
    names = ids.astype("str").tolist()
    usable = {str(number) for number in range(1, _LARGEST_INTID + 1)} | set(
        original["Nodes"].blocks
    )
    taken = {*names, *original["Nodes"].blocks}
    free = (str(n) for n in range(1, len(names) + len(taken) + 1) if str(n) not in taken)
    return [name if name in usable else next(free) for name in names]
