"""A study from a UTDF file: its streets, turns, turning counts and controllers."""

import math
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.options import Options
from geotraffic.importers.tables.table import Table
from geotraffic.importers.utdf.placing import placing
from geotraffic.importers.utdf.remarks import UtdfRemarks
from geotraffic.importers.utdf.sections import read_records
from geotraffic.importers.utdf.signals import signal_tables
from geotraffic.junctions.lanes import ARROWS
from geotraffic.junctions.movements import meeting_links, movement_table
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.schema import ALL_USES
from geotraffic.model.settings import Settings
from geotraffic.model.study import Study, noted
from geotraffic.model.utdf import records as codes
from geotraffic.model.utdf.approaches import TYPES, Approach, Turn, read_approach
from geotraffic.model.utdf.streets import (
    CBD_FACTOR,
    approach_grade,
    in_cbd,
    link_columns,
    node_controllers,
    node_name,
    open_links,
    sites,
)

_ARTERIAL_SPEED = 55  # km/h
_CURVE = np.linspace(0, 1, 9)[:, None]
_Ends = tuple[str, str]


def read_utdf(
    path: Path, name: str, options: Options, given: Mapping[str, Any], known: Table | None = None
) -> Study:
    """A study from a UTDF file.

    `given` holds the user's settings, and `known` the coordinates of some nodes.
    """
    records = read_records(path, options)
    usual = {
        "name": name,
        "units": "metric" if records.is_metric else "us",
        "saturation_flow": records["Network"][""].number("DefFlow", default=1900, least=1),
        "lane_utilization": True,
        "upstream_filtering": True,
    }
    settings = Settings().updated(usual | dict(given))
    network = _Network(records, settings)
    move, crs = placing(network.points, records.metres, known, options)
    nodes, links = (
        table.set_geometry(gpd.GeoSeries(shapely.transform(table.geometry.array, move), crs=crs))
        for table in (network.nodes(), network.links())
    )
    movements, counts = network.movements(links)
    timing = signal_tables(records, network.controllers, nodes, network.remarks)
    return Study(
        nodes=nodes,
        links=links,
        movements=movements,
        counts=counts,
        utdf_records=records.table(),
        notes=noted(None, network.remarks.notes(records)),
        settings=settings,
        **timing,
    )


class _Network:
    """A file's nodes, links and approaches, on their way to a study's tables."""

    def __init__(self, records: codes.Records, settings: Settings) -> None:
        self.records, self.settings, self.remarks = records, settings, UtdfRemarks()
        self.metres, self.kmh = records.metres, records.kmh
        blocks = records["Nodes"].blocks
        self.kinds = {node: own.code("", "TYPE", range(5), None) for node, own in blocks.items()}
        self.points = {
            node: self.metres * np.array([own.number("", c, None, least=-math.inf) for c in "XY"])
            for node, own in blocks.items()
        }
        self.columns, self.directions = link_columns(records), open_links(records)
        if not self.directions:
            raise InputError("no link in [Links] has an Up ID and Lanes; export the file again")
        self.controllers = node_controllers(records)
        site = sites(records, self.controllers, settings.drive_on)
        self.approaches: dict[_Ends, Approach] = {}
        self.arriving: dict[str, list[_Ends]] = defaultdict(list)
        for (start, end), direction in self.directions.items():
            self.arriving[end].append((start, end))
            if self.kinds[end] in (codes.EXTERNAL, codes.BEND):
                continue
            block = records["Lanes"][end]
            signed = ["SignControl"] * (self.kinds[end] == codes.UNSIGNALISED)
            for record in sorted({"Dest Node", "Lanes", "Volume", *signed} - block.rows.keys()):
                block.refuse(record, "", "a junction needs that row, so export the file again")
            self.approaches[start, end] = read_approach(block, direction, site[end])
        self._check_turns()

    def _check_turns(self) -> None:
        """Refuse `[Lanes]` if it disagrees with `[Links]`, and note volumes that have no lane."""
        served = {
            (node, turn.column)
            for (_, node), approach in self.approaches.items()
            for turn in approach.turns
            if turn.lanes
        }
        for node, block in self.records["Lanes"].blocks.items():
            for column in block.rows.get("Up Node", {}):
                start = block.node("Up Node", column)
                if start and self.columns.get((start, node)) != column[:2]:
                    block.refuse("Up Node", column, "make it that approach's Up ID in [Links]")
            for column in block.rows.get("Volume", {}):
                if block.number("Volume", column) and (node, column) not in served:
                    self.remarks.add("volumes_left_out", f"{node} {column}")

    def _sign(self, ends: _Ends) -> str:
        block, direction = self.records["Lanes"][ends[1]], self.directions[ends]
        columns = [c for c in block.rows.get("SignControl", {}) if c[:2] == direction]
        if self.kinds[ends[1]] != codes.UNSIGNALISED or not columns:
            return ""
        return codes.SIGNS[block.code("SignControl", columns[0], range(3))]

    def _control(self, node: str) -> str:
        if self.kinds[node] != codes.UNSIGNALISED:
            return {codes.SIGNAL: "signal", codes.ROUNDABOUT: "roundabout"}.get(
                self.kinds[node], "none"
            )
        signs = [self._sign(ends) for ends in self.arriving[node]]
        if set(signs) == {"stop"} and len(signs) > 1:
            return "4_stop"
        return "stop" if "stop" in signs else "yield" if "yield" in signs else "none"

    def nodes(self) -> gpd.GeoDataFrame:
        """The layer `nodes`, in the drawing's own frame, in metres."""
        rows = []
        for node, block in self.records["Nodes"].blocks.items():
            kind = self.kinds[node]
            circling = block.code("", "Roundabout Lanes", range(9)) * (kind == codes.ROUNDABOUT)
            rows.append(
                {
                    "node_id": int(node),
                    "name": node_name(self.records, node),
                    "ctrl_type": self._control(node),
                    "node_type": "gateway" * (kind == codes.EXTERNAL),
                    "circulating_lanes": circling or math.nan,
                }
            )
        return gpd.GeoDataFrame(rows, geometry=shapely.points(list(self.points.values())))

    def links(self) -> gpd.GeoDataFrame:
        """The layer `links`, in the drawing's own frame, in metres."""
        rows = [self._link(ends) for ends in self.directions]
        lines = [shapely.linestrings(self._line(ends)) for ends in self.directions]
        links = gpd.GeoDataFrame(rows, geometry=lines)
        return links.assign(link_id=np.arange(1, len(links) + 1))

    def _link(self, ends: _Ends) -> dict[str, Any]:
        """The row of `links` for one approach, in metres and km/h. Its lanes exclude pockets."""
        (start, end), direction = ends, self.directions[ends]
        block, approach = self.records["Links"][end], self.approaches.get(ends)
        lanes = int(block.number("Lanes", direction))
        if approach and approach.lanes:
            lanes = max(approach.lanes - approach.pocket_lanes, 1)
        speed = block.number("Speed", direction, None, least=1) * self.kmh
        is_timed = block.is_typed("Time", direction)
        return {
            "from_node_id": int(start),
            "to_node_id": int(end),
            "name": block.text("Name", direction),
            "facility_type": "arterial" if lanes > 1 or speed > _ARTERIAL_SPEED else "collector",
            "length": block.number("Distance", direction, None) * self.metres,
            "lanes": lanes,
            "free_speed": speed,
            "free_time": block.number("Time", direction) if is_timed else math.nan,
            "capacity": self.settings.saturation_flow,
            "turn_lanes": _arrows(approach) if approach else "",
            "sign": self._sign(ends),
            "approach_grade": approach_grade(self.records, end, direction),
            "f_area": CBD_FACTOR if in_cbd(self.records, end) else math.nan,
            "assumed": "facility_type,capacity",
        }

    def _curve_point(self, start: str, end: str) -> Floats | None:
        block, direction = self.records["Links"][end], self.columns.get((start, end), "")
        point = [block.number(f"Curve Pt {c}", direction, least=-math.inf) for c in "XY"]
        return None if np.isnan(point).any() else self.metres * np.array(point)

    def _line(self, ends: _Ends) -> Floats:
        """A link's points: straight, or a Bézier curve by its curve point and its reverse's."""
        first, last = (self.points[node] for node in ends)
        if (first == last).all():
            self.records["Nodes"][ends[1]].refuse("", "X", f"node {ends[0]} is there too; move one")
        near, far = self._curve_point(*ends[::-1]), self._curve_point(*ends)
        if near is None or far is None:
            return np.array([first, last])
        t = _CURVE
        curve = (1 - t) ** 3 * first + 3 * t * (1 - t) * ((1 - t) * near + t * far) + t**3 * last
        return np.asarray(curve)

    def movements(self, links: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
        """Every turn between two links, banned unless the file has it, and the turning counts."""
        ends = list(self.directions)
        row = {node: place for place, node in enumerate(self.kinds)}
        tail, head = np.array([(row[start], row[end]) for start, end in ends]).T
        inbound, outbound = meeting_links(tail, head)
        drawn = movement_table(links, inbound, outbound, self.settings.drive_on)
        rows = pd.DataFrame(
            self._movement(ends[i], ends[o][1], kind)
            for i, o, kind in zip(inbound, outbound, drawn["type"], strict=True)
        )
        ids = np.arange(1, len(rows) + 1)
        movements = drawn.assign(mvmt_id=ids, **rows.drop(columns="volume"))
        counted = rows["volume"].groupby(drawn["node_id"]).transform("sum") > 0
        for node in drawn["node_id"][rows["volume"].notna() & ~counted].unique():
            self.remarks.add("no_volumes", node)
        counted &= rows["volume"].notna()
        counts = pd.DataFrame({"count_id": ids, "mvmt_id": ids, "count": rows["volume"]})
        return movements, counts[counted]

    def _movement(self, ends: _Ends, destination: str, drawn_type: str) -> dict[str, Any]:
        """The row of `movements` from an approach to a node. A turn with no lanes is banned."""
        start, node = ends
        kind = "uturn" if destination == start else drawn_type
        banned = {"type": kind, "allowed_uses": "", "volume": math.nan}
        if (approach := self.approaches.get(ends)) is None:
            return banned | (
                {} if destination == start else {"type": "thru", "allowed_uses": ALL_USES}
            )
        turns = [turn for turn in approach.turns if turn.destination == destination]
        turns = [turn for turn in turns if turn.lanes] or turns[:1]
        if not turns:
            return banned
        turn, *others = turns
        if others:
            remedy = f"{turn.column} leads there too, so correct one"
            self.records["Lanes"][node].refuse("Dest Node", others[0].column, remedy)
        for doubt in turn.doubts:
            self.remarks.add(f"{doubt}s_assumed", f"{node} {turn.column}")
        return {
            "type": TYPES[turn.column[2:]],
            "allowed_uses": ALL_USES if turn.lanes else "",
            "volume": turn.volume if turn.lanes else math.nan,
            "mvmt_code": turn.column,
            "ib_lanes": _numbered_lanes(turn, approach, self.settings.drive_on),
            "protected_phases": ",".join(map(str, turn.protected)),
            "permitted_phases": ",".join(map(str, turn.permitted)),
            "bypass": turn.bypass,
            "turn_on_red": int(turn.on_red),
            **turn.values,
        }


def _arrows(approach: Approach) -> str:
    """An approach's `turn_lanes`."""
    lanes = [
        dict.fromkeys(ARROWS[TYPES[t.column[2:]]] for t in approach.turns if lane in t.lanes)
        for lane in range(approach.lanes)
    ]
    return "|".join(";".join(arrows) or "none" for arrows in lanes)


def _numbered_lanes(turn: Turn, approach: Approach, drive_on: str) -> str:
    """A turn's `ib_lanes`: empty unless the arrows cannot say it.

    They cannot if two turns to its side have different lanes, or if a lane leads nowhere.
    """
    kind = TYPES[turn.column[2:]]
    alike = {t.lanes for t in approach.turns if t.lanes and TYPES[t.column[2:]] == kind}
    lanes = [lane + 1 if drive_on == "right" else approach.lanes - lane for lane in turn.lanes]
    return (
        ",".join(map(str, sorted(lanes))) if len(alike) > 1 or "none" in _arrows(approach) else ""
    )
