"""From a way's tags to its two directions: their lanes, speeds and users."""

import re
from itertools import zip_longest
from typing import NamedTuple

from geotraffic.importers.osm.access import is_local_only, is_ring, one_way, way_uses
from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.speeds import free_speed
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.uses import BUS

_OTHER = {"forward": "backward", "backward": "forward", "left": "right", "right": "left"}
_MOST_LANES = 24


class Carriageway(NamedTuple):
    """One direction of a way."""

    facility_type: str
    lanes: int
    bus_lanes: int
    carpool_lanes: int
    free_speed: float
    capacity: float
    uses: int
    assumed: str
    ring: bool
    local_only: bool
    turn_lanes: str


def parse_lanes(text: str | None) -> int | None:
    """A number of lanes, or None. Of several, the lowest counts.

    >>> [parse_lanes(text) for text in ("2", "1;1", "2-3", "1.5", "many")]
    [2, 1, 2, 1, None]
    """
    numbers = [part.strip().partition(".")[0] for part in re.split("[;,-]", text or "")]
    if not all(number.isdecimal() and len(number) < 3 for number in numbers):
        return None
    least = min(map(int, numbers))
    return least if least <= _MOST_LANES else None


def carriageways(tags: Tags, drive_on: str) -> tuple[Carriageway | None, Carriageway | None]:
    """The forward and the backward direction. One that nobody may drive is None."""
    flow = one_way(tags)
    if flow is None:
        return None, None
    way = _Way(tags, {1: "forward", -1: "backward", 0: None}[flow], drive_on)
    return way.carriageway("forward"), way.carriageway("backward")


class _Way(NamedTuple):
    tags: Tags
    only: str | None
    """The direction of general traffic, on a one-way street."""
    drive_on: str

    def carriageway(self, direction: str) -> Carriageway | None:
        tags, facility = self.tags, FACILITIES.get(self.tags["highway"], FACILITIES["busway"])
        uses = way_uses(tags, direction)
        bus_lanes, counted = self.bus_lanes(direction)
        assumed, shared, pools = [], False, 0
        if self.only == _OTHER[direction]:
            uses &= BUS if self.has_contraflow() else 0
            lanes, bus_lanes = max(bus_lanes, 1), 0
        else:
            total, certain = self.all_lanes(direction)
            shared = total == 0
            lanes = facility.lanes if total is None else max(total - bus_lanes, 1)
            if total and bus_lanes >= total and counted and certain:
                uses &= BUS
            if uses == BUS:
                lanes, bus_lanes = total or max(bus_lanes, 1), 0
            pools = min(self.carpool_lanes(direction), lanes - 1)
            if not certain:
                assumed.append("lanes")
        if not uses:
            return None
        speed, guessed = free_speed(tags, direction)
        return Carriageway(
            facility_type=tags["highway"] if tags["highway"] in FACILITIES else "busway",
            lanes=lanes - pools,
            bus_lanes=bus_lanes,
            carpool_lanes=pools,
            free_speed=round(speed or facility.free_speed, 2),
            capacity=facility.capacity / (2 if shared else 1),
            uses=uses,
            assumed=",".join([*assumed, *["free_speed"] * guessed, "capacity"]),
            ring=is_ring(tags),
            local_only=is_local_only(tags, direction),
            turn_lanes=self.turn_lanes(direction, lanes, bus_lanes),
        )

    def own(self, key: str, direction: str) -> str | None:
        """A tag for one direction. On a one-way street it needs no suffix."""
        plain = self.tags.get(key) if self.only == direction else None
        return self.tags.get(f"{key}:{direction}", plain)

    def has_contraflow(self) -> bool:
        exempt = "no" in (self.tags.get("oneway:bus"), self.tags.get("oneway:psv"))
        return exempt or self.bus_lanes(_OTHER[self.only or "forward"])[0] > 0

    def bus_lanes(self, direction: str) -> tuple[int, bool]:
        """The bus lanes in one direction, and whether `lanes` is sure to count them."""
        for vehicle in ("bus", "psv"):
            if marks := self.own(f"{vehicle}:lanes", direction):
                return marks.split("|").count("designated"), True
            if count := parse_lanes(self.own(f"lanes:{vehicle}", direction)):
                return count, True
            if self.only is None and (both := parse_lanes(self.tags.get(f"lanes:{vehicle}"))):
                return (both + (direction == "forward")) // 2, True
        kerb = self.drive_on if direction == "forward" else _OTHER[self.drive_on]
        own, far = self.tags.get(f"busway:{kerb}"), self.tags.get(f"busway:{_OTHER[kerb]}")
        values = {own, self.tags.get("busway"), self.tags.get("busway:both")}
        if self.only is None:
            return int("lane" in values), False
        if self.only == direction:
            return int("lane" in {*values, far}), False
        return int("opposite_lane" in {*values, far}), False

    def carpool_lanes(self, direction: str) -> int:
        """Those that `lanes` counts, and that are not bus lanes already."""
        buses = (self.own("bus:lanes", direction) or self.own("psv:lanes", direction) or "").split(
            "|"
        )
        if marks := self.own("hov:lanes", direction):
            both = zip_longest(marks.split("|"), buses)
            return sum(pool == "designated" != bus for pool, bus in both)
        return parse_lanes(self.own("lanes:hov", direction)) or 0

    def all_lanes(self, direction: str) -> tuple[int | None, bool]:
        """The lanes in one direction with its bus lanes, and whether the tags settle that.

        It is 0 where both directions share one lane.
        """
        if count := parse_lanes(self.tags.get(f"lanes:{direction}")):
            return count, True
        total = parse_lanes(self.tags.get("lanes"))
        arrows = self.own("turn:lanes", direction)
        if not total:
            return (arrows.count("|") + 1, True) if arrows else (None, False)
        total -= parse_lanes(self.tags.get("lanes:both_ways")) or 0
        other = parse_lanes(self.tags.get(f"lanes:{_OTHER[direction]}"))
        ours, theirs = self.bus_lanes(direction)[0], self.bus_lanes(_OTHER[direction])[0]
        if self.only:
            return max(total - (other or theirs), 1), True
        if total <= 1:
            return 0, True
        if other:
            return max(total - other, 1), True
        if arrows:
            return min(arrows.count("|") + 1, total - 1), True
        general = total - ours - theirs
        return max(general // 2, 1) + ours, general % 2 == 0

    def turn_lanes(self, direction: str, lanes: int, bus_lanes: int) -> str:
        """The arrows of the lanes that general traffic uses, from left to right."""
        arrows = (self.own("turn:lanes", direction) or self.own("turn", direction) or "").split("|")
        reserved: set[int] = set()
        for key in ("bus", "psv", "hov", "access", "vehicle", "motor_vehicle"):
            closing = "designated" if key in ("bus", "psv", "hov") else "no"
            marks = (self.own(f"{key}:lanes", direction) or "").split("|")
            if len(marks) == len(arrows):
                reserved.update(lane for lane, mark in enumerate(marks) if mark == closing)
        if not reserved and bus_lanes and len(arrows) > lanes:
            on_left = self.drive_on == "left" or (
                self.tags.get("busway:left") == "lane" and self.only
            )
            reserved.update(
                range(bus_lanes) if on_left else range(len(arrows) - bus_lanes, len(arrows))
            )
        text = "|".join(arrow for lane, arrow in enumerate(arrows) if lane not in reserved)
        return text if text.strip("|") else ""
