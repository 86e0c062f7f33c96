"""A small picture of each recommended change.

What is drawn follows from a change's ids and from how the two studies differ there, so a change of
any lever gets at least a map of its place.
"""

from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from geotraffic.maps.detours import detours
from geotraffic.maps.lane_pictures import StudyLanes, lanes_picture
from geotraffic.maps.street_names import name_forms
from geotraffic.maps.vignette import BaseMap, Vignette
from geotraffic.model.arrays import Ints
from geotraffic.model.colours import DETOUR, INK, LANE_COLOURS
from geotraffic.model.geometry import direction, heading
from geotraffic.model.solution import Solution
from geotraffic.model.study import Study
from geotraffic.model.wording import counted

_MOST_PICTURES = 30
_BANNED, _CHANGED = "#c4202f", "#2b6cb0"
_TURN, _APPROACH = 42, 70  # pixels of each link that a turn's arrow and an approach's cover
_DETOUR_ENDS = 60.0  # metres that are shown of its first link and of its last
_NO_TURN = (
    f'<circle r="6.5" fill="#fff" stroke="{_BANNED}" stroke-width="2.4"/>'
    f'<path d="M-4-4 4 4" stroke="{_BANNED}" stroke-width="2.4"/>'
)
_METER = (
    f'<rect x="-5" y="-9" width="10" height="18" rx="3" fill="{INK}" stroke="#fff"/>'
    '<circle cy="-4" r="2.8" fill="#f2554a"/><circle cy="4" r="2.8" fill="#5fd183"/>'
)
_RING = f'<circle r="9" stroke="{_CHANGED}" stroke-width="3"/>'


def change_pictures(before: Solution, after: Solution, changes: gpd.GeoDataFrame) -> list[str]:
    """By row of `changes`: one or two SVG elements, or nothing.

    The first row of `signals` has a map of all the retimed signals.
    """
    pictures = [""] * len(changes)
    is_placed = shapely.get_num_coordinates(changes.geometry.array) > 0
    if not is_placed.any():
        return pictures
    painter, routes = _Painter(before.study, after.study), detours(after.study, changes)
    is_signal = (changes["lever"] == "signals").to_numpy()
    for row in np.flatnonzero(is_placed & ~is_signal)[:_MOST_PICTURES]:
        pictures[row] = painter.street_change(changes.iloc[row], routes[row])
    if (is_placed & is_signal).any():
        pictures[is_signal.argmax()] = painter.signals(changes[is_signal])
    return pictures


def _row(table: pd.DataFrame, column: str, wanted: Any) -> int | None:
    """The first row that has an id in a column, or None."""
    if pd.isna(wanted):
        return None
    wanted = int(wanted) if isinstance(wanted, float) else wanted
    rows = np.flatnonzero(table[column].astype("str") == str(wanted))
    return int(rows[0]) if len(rows) else None


class _Painter:
    """Draws the changes. Rows of links and of movements are those of the study after them."""

    def __init__(self, before: Study, after: Study) -> None:
        self._studies, self._base = (before, after), BaseMap(after)
        self._links = after.links
        self._side = 1 if after.settings.drive_on == "right" else -1

    @cached_property
    def _study_lanes(self) -> list[StudyLanes]:
        return list(map(StudyLanes, self._studies))

    def signals(self, changes: gpd.GeoDataFrame) -> str:
        """A map of all the retimed signals."""
        points = self._base.metres(shapely.get_coordinates(changes.geometry.array))
        picture, radius = Vignette(self._base, points), np.clip(22 / len(points) ** 0.5, 1.3, 4)
        for at in points:
            picture.sign(at, radius, f'<circle r="{radius:.1f}" fill="{_CHANGED}"/>')
        picture.key("retimed signal", _CHANGED)
        return picture.svg(f"Map of {counted(len(points), 'retimed signal')}", [])

    def street_change(self, change: pd.Series, detour: Ints) -> str:
        """A map of one change, and its lanes today and planned. `detour` has rows of links."""
        at = self._base.metres(shapely.get_coordinates(change["geometry"]))[:1]
        link = _row(self._links, "link_id", change.get("link_id"))
        turn = _row(self._studies[1].movements, "mvmt_id", change.get("mvmt_id"))
        title = f"Map of {change['place']}"
        if turn is not None:
            return self._turn(turn, at, detour, title)
        if link is None:
            picture = Vignette(self._base, at)
            picture.sign(at[0], 11, _RING)
            return picture.svg(title, change["place"].split(" & "))
        names = [self._links["name"].iloc[link]]
        if pd.notna(change.get("node_id")):
            picture = Vignette(self._base, at)
            line = self._base.lines[link]
            last = substring(line, max(line.length - picture.pixels(_APPROACH), 0), line.length)
            picture.line(last, _CHANGED, 4.5)
            inset = self._lanes(link, ["", ""], stop=True)
            return picture.svg(title, names + change["place"].split(" & ")) + inset
        rows, topology = self._stretch(link), self._study_lanes[1].topology
        line, ends = self._joined(rows), [topology.tail[rows[0]], topology.head[rows[-1]]]
        names += self._links["name"][
            np.isin(topology.tail, ends) | np.isin(topology.head, ends)
        ].tolist()
        picture = Vignette(self._base, np.vstack([at, shapely.get_coordinates(line)]))
        picture.line(line, LANE_COLOURS[0] if change["lever"] == "reserved" else _CHANGED, 4)
        if change["lever"] == "ramps":
            picture.sign(at[0], 11, _NO_TURN if change["to"].startswith("closed") else _METER)
        return picture.svg(title, names) + self._lanes(link, ["", ""], stop=False)

    def _turn(self, turn: int, at: Any, detour: Ints, title: str) -> str:
        topology, movements = self._study_lanes[1].topology, self._studies[1].movements
        inbound, outbound = topology.street[[topology.inbound[turn], topology.outbound[turn]]]
        states = [_turn_state(study, movements["mvmt_id"].iloc[turn]) for study in self._studies]
        if "banned" in states:
            states = [own if own == "banned" else "allowed" for own in states]
        way = self._detour(detour, inbound, outbound)
        picture = Vignette(self._base, np.vstack([at, shapely.get_coordinates(way)]))
        if way is not None:
            aside = way.offset_curve(-self._side * picture.pixels(3), join_style="mitre")
            is_whole = aside.geom_type == "LineString" and aside.length > 0.8 * way.length
            picture.line(aside if is_whole else way, DETOUR, 2.4, heads=3)
            picture.key("detour", DETOUR)
        line, corner = self._joined([inbound, outbound]), self._base.lines[inbound].length
        reach = picture.pixels(_TURN if way is None else 0.65 * _TURN)
        arrow = substring(line, max(corner - reach, 0), corner + reach)
        picture.line(arrow, _BANNED if states[1] == "banned" else _CHANGED, 3.5)
        if states[1] == "banned":
            picture.sign(at[0], 9, _NO_TURN)
        names = self._links["name"].iloc[[inbound, outbound, *detour]].tolist()
        hand = {"thru": "Ahead", "uturn": "U-turn"}.get(kind := movements["type"].iloc[turn], kind)
        notes = [f"{hand.capitalize()}: {state}" for state in states]
        return picture.svg(title, names) + self._lanes(inbound, notes, stop=True)

    def _detour(self, rows: Ints, inbound: int, outbound: int) -> Any:
        """A detour's line, without the far ends of the turn's own links; None if there is none."""
        if not len(rows):
            return None
        line, lines = self._joined(rows), self._base.lines
        start = max(lines[inbound].length - _DETOUR_ENDS, 0) * (rows[0] == inbound)
        spare = max(lines[outbound].length - _DETOUR_ENDS, 0) * (rows[-1] == outbound)
        line = substring(line, start, line.length - spare)
        return line if line.length else None

    def _joined(self, rows: Any) -> Any:
        line = shapely.linestrings(shapely.get_coordinates(self._base.lines[rows]))
        return shapely.remove_repeated_points(line) if line.length else line

    def _stretch(self, link: int) -> list[int]:
        """A link, with those before and after it along its street whose lanes also change."""
        topology, rows = self._study_lanes[1].topology, [link]
        names = self._links["name"].to_numpy()
        alike = self._has_other_lanes & self._has_other_lanes[link] & (names == names[link])
        for near, far in ((topology.tail, topology.head), (topology.head, topology.tail)):
            while True:
                seen = {*topology.tail[rows], *topology.head[rows]}
                joined = np.flatnonzero(alike & (near == far[rows[-1]])).tolist()
                if not (onward := [row for row in joined if far[row] not in seen]):
                    break
                rows.append(onward[0])
            rows.reverse()
        return rows

    @cached_property
    def _has_other_lanes(self) -> Any:
        """By link: whether its lanes, or who may use them, differ from before."""

        def widths(study: Study) -> pd.DataFrame:
            ids, reserved = study.links["link_id"].astype("str"), study.reserved_lanes
            uses = reserved["allowed_uses"].groupby(reserved["link_id"].astype("str")).first()
            table = study.links[["lanes", "lanes_reserved", "allowed_uses"]]
            return table.assign(reserved=uses.reindex(ids, fill_value="").array).set_axis(ids)

        before, after = map(widths, self._studies)
        differs = (before.reindex(after.index) != after).any(axis=1).to_numpy()
        return differs & ~self._study_lanes[1].topology.is_lane

    def _lanes(self, link: int, notes: list[str], *, stop: bool) -> str:
        """A link's lanes at its stop line, or across its street, if anything about them changes."""
        earlier = _row(self._studies[0].links, "link_id", self._links["link_id"].iloc[link])
        if earlier is None:
            return ""
        sides = [
            lanes_of.at_stop_line(row) if stop else lanes_of.across(row)
            for lanes_of, row in zip(self._study_lanes, (earlier, link), strict=True)
        ]
        if not any(sides) or (sides[0] == sides[1] and notes[0] == notes[1]):
            return ""
        line = self._base.lines[link]
        start = max(line.length - 60, 0) * stop
        ends = shapely.get_coordinates(line.interpolate([start, line.length]))
        way = str(heading(direction(ends[1:] - ends[:1]))[0])
        name = "".join(name_forms(self._links["name"].iloc[link])[:1])
        caption = f"{name} {way}" if stop else f"{name}, looking {way.removesuffix('bound')}"
        return lanes_picture(sides, notes, caption.strip(", "), self._side, stop=stop)


def _turn_state(study: Study, movement: Any) -> str:
    """Whether a turn is banned, and at a signal whether it has right of way."""
    row = _row(study.movements, "mvmt_id", movement)
    if row is None or not (turn := study.movements.iloc[row])["allowed_uses"]:
        return "banned"
    has = [
        bool(turn[f"{how}_stages"] or turn[f"{how}_phases"]) for how in ("protected", "permitted")
    ]
    return ("allowed", "permitted", "protected", "prot. + perm.")[2 * has[0] + has[1]]
