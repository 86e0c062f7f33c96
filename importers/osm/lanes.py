"""How many lanes a way has in each direction, whom each is for, and their arrows."""

import re
from typing import NamedTuple

from geotraffic.importers.osm.access import CLOSED
from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.keys import MODE_KEYS, value_for
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE

OTHER = {"forward": "backward", "backward": "forward", "left": "right", "right": "left"}
_MOST_LANES = 24
_MODES = tuple(dict.fromkeys(mode for modes in MODE_KEYS.values() for mode in modes))
_RESERVING = {"bus": BUS, "psv": BUS, "hov": CARPOOL | BUS}
_CYCLE_MARKS = {"cycleway": "lane", "bicycle": "designated"}
_FOR_RESERVING = ("designated", "official", "lane", "only")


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


class Reserved(NamedTuple):
    """The lanes of one direction that are not for general traffic."""

    bus: int = 0
    carpool: int = 0
    shut: int = 0
    """The lanes that none of the classes may use."""
    counted: bool = True
    """Whether `lanes` is sure to count them."""


class Lanes(NamedTuple):
    """The lane tags of a way."""

    tags: Tags
    only: str | None
    """The direction of general traffic, on a one-way street."""
    drive_on: str

    def own(self, key: str, direction: str) -> str | None:
        """A tag for one direction. On a one-way street it needs no suffix."""
        plain = self.tags.get(key) if self.only == direction else None
        return self.tags.get(f"{key}:{direction}", plain)

    def _marks(self, mode: str, direction: str, use: int = CAR) -> list[str]:
        """A mode's value for each lane, from the driver's left."""
        text = value_for(self.tags, f"{mode}:lanes:{direction}", use)
        whole = "" if text else value_for(self.tags, f"{mode}:lanes", use)
        marks = [mark.strip() for mark in (text or whole).split("|")] if text or whole else []
        if not whole or self.only == direction:
            return marks
        if self.only:
            return []
        # One list for a two-way road runs across both directions.
        own = parse_lanes(self.tags.get(f"lanes:{direction}"))
        other = parse_lanes(self.tags.get(f"lanes:{OTHER[direction]}"))
        own = own or (max(len(marks) - other, 0) if other else len(marks) // 2)
        marks = marks if direction == "forward" else marks[::-1]
        return marks[:own] if self.drive_on == "left" else marks[max(len(marks) - own, 0) :]

    def users(self, direction: str) -> list[int]:
        """The classes that may use each lane of the `:lanes` lists; empty if there are none."""
        if not any(":lanes" in key and not key.startswith("turn") for key in self.tags):
            return []
        marks = {(m, use): self._marks(m, direction, use) for m in _MODES for use in MODE_KEYS}
        cycles = self._cycle_lanes(direction)
        with_cycles = [self._marks(mode, direction) for mode in _CYCLE_MARKS if cycles]
        count = max(map(len, [*marks.values(), *with_cycles]))
        lanes = [
            _lane_users({key: own[lane] for key, own in marks.items() if lane < len(own)})
            for lane in range(min(count, _MOST_LANES))
        ]
        return [uses & BUS * (uses == BUS) if n in cycles else uses for n, uses in enumerate(lanes)]

    def _cycle_lanes(self, direction: str) -> set[int]:
        """The places of the cycle lanes in the `:lanes` lists, which the tag `lanes` leaves out.

        One that it does count is shared with motor traffic.
        """
        counted = parse_lanes(self.own("lanes", direction))
        for mode, mark in _CYCLE_MARKS.items():
            marks = self._marks(mode, direction)
            if len(marks) > (counted or 1) and set(marks) != {mark}:
                return {lane for lane, own in enumerate(marks) if own == mark}
        return set()

    def reserved(self, direction: str) -> Reserved:
        """One direction's reserved lanes: by the `:lanes` lists, else by counts, else by
        `busway`.
        """
        lanes = self.users(direction)
        pools = sum(uses & (CAR | CARPOOL) == CARPOOL for uses in lanes)
        buses = sum(uses & (CAR | CARPOOL | BUS) == BUS for uses in lanes)
        shut = sum(not uses & CAR for uses in lanes) - pools - buses
        if not self._marks("hov", direction):
            pools = self._count("hov", direction) or int(
                self.tags.get("hov") == "lane" and self.only != OTHER[direction]
            )
        if buses or self._marks("bus", direction) or self._marks("psv", direction):
            return Reserved(buses, pools, shut)
        for mode in ("bus", "psv"):
            if (count := self._count(mode, direction)) is not None:
                return Reserved(count, pools, shut)
        beside = self._has_busway(direction)
        return Reserved(int(beside), pools, shut, counted=not beside)

    def _count(self, mode: str, direction: str) -> int | None:
        """The lanes that `lanes:bus` and the like give a mode in one direction, or None."""
        count = parse_lanes(self.own(f"lanes:{mode}", direction))
        both = parse_lanes(self.tags.get(f"lanes:{mode}"))
        if count is not None or both is None or self.only:
            return count
        other = parse_lanes(self.tags.get(f"lanes:{mode}:{OTHER[direction]}"))
        return (both + (direction == "forward")) // 2 if other is None else max(both - other, 0)

    def _has_busway(self, direction: str) -> bool:
        kerb = self.drive_on if direction == "forward" else OTHER[self.drive_on]
        own, far = self.tags.get(f"busway:{kerb}"), self.tags.get(f"busway:{OTHER[kerb]}")
        values = {own, self.tags.get("busway"), self.tags.get("busway:both")}
        if self.only is None:
            return "lane" in values
        return ("lane" if self.only == direction else "opposite_lane") in {*values, far}

    def _central(self) -> int:
        """The number of centre lanes, which both directions share."""
        count = parse_lanes(self.tags.get("lanes:both_ways"))
        if count is not None or self.only:
            return count or 0
        is_odd = (parse_lanes(self.tags.get("lanes")) or 1) % 2 == 1
        is_said = "turn:lanes:both_ways" in self.tags or self.tags.get("centre_turn_lane") == "yes"
        return int(is_said and is_odd)

    def has_centre_lane(self) -> bool:
        """Whether there is a lane in the middle from which both directions turn."""
        arrows = self.tags.get("turn:lanes:both_ways", self.tags.get("turn:both_ways"))
        is_wide = (parse_lanes(self.tags.get("lanes")) or 3) > 2
        is_there = self._central() > 0 or self.tags.get("centre_turn_lane") == "yes"
        is_for_turns = arrows is None or OTHER[self.drive_on] in arrows
        return self.only is None and is_wide and is_there and is_for_turns

    def total(self, direction: str) -> tuple[int | None, bool]:
        """The lanes in one direction with its reserved ones, and whether the tags settle that.

        It is 0 where both directions share one lane.
        """
        if count := parse_lanes(self.tags.get(f"lanes:{direction}")):
            return count, True
        total = parse_lanes(self.tags.get("lanes"))
        arrows = self.own("turn:lanes", direction)
        listed = max(len(self.users(direction)), arrows.count("|") + 1 if arrows else 0)
        if not total:
            return (listed, True) if listed else (None, False)
        total -= self._central()
        other = parse_lanes(self.tags.get(f"lanes:{OTHER[direction]}"))
        ours, theirs = (sum(self.reserved(way)[:2]) for way in (direction, OTHER[direction]))
        if self.only:
            return max(total - (other or theirs), 1), True
        if total <= 1:
            return 0, True
        if other:
            return max(total - other, 1), True
        if listed := listed - len(self._cycle_lanes(direction)):
            return min(listed, total - 1), True
        general = total - ours - theirs
        return max(general // 2, 1) + ours, general % 2 == 0

    def general(self, direction: str, total: int) -> int:
        """How many of a direction's `total` lanes are left for general traffic."""
        listed, kept = self.users(direction), self.reserved(direction)
        return min(max(total, len(listed)) - kept.bus - kept.carpool - kept.shut, total)

    def arrows(self, direction: str, lanes: int) -> str:
        """The arrows of the `lanes` that general traffic uses, from left to right."""
        arrows = (self.own("turn:lanes", direction) or self.own("turn", direction) or "").split("|")
        users, kept = self.users(direction), self.reserved(direction)
        if len(users) == len(arrows) and 0 < sum(uses & CAR for uses in users) < len(users):
            arrows = [arrow for arrow, uses in zip(arrows, users, strict=True) if uses & CAR]
        elif kept.bus and len(arrows) > lanes:
            on_left = self.drive_on == "left" or (
                self.tags.get("busway:left") == "lane" and self.only
            )
            arrows = arrows[kept.bus :] if on_left else arrows[: -kept.bus]
        text = "|".join(arrows)
        return text if text.strip("|") else ""


def _lane_users(marks: dict[tuple[str, int], str]) -> int:
    """The mask of the classes that may use a lane, from its value for each mode and class.

    A lane that is designated for some is for those alone.
    """
    kept_for = 0
    for mode, uses in _RESERVING.items():
        kept_for |= uses * (marks.get((mode, CAR)) in _FOR_RESERVING)
    users = 0
    for use, modes in MODE_KEYS.items():
        given = ((mode, marks.get((mode, use), "")) for mode in modes)
        mode, mark = next((own for own in given if own[1] and own != ("hov", "no")), ("", ""))
        values = set(mark.split(";"))
        if values <= CLOSED and not values & set(modes):
            continue
        is_named = mode not in ("", "vehicle", "access")
        users |= use & (EVERYONE if is_named or not kept_for else kept_for)
    return users
