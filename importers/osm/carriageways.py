"""From a way's tags to its two directions: their lanes, speeds and users."""

from functools import reduce
from operator import or_
from typing import NamedTuple

from geotraffic.importers.osm.access import is_ring, one_way, way_access
from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.keys import MODE_KEYS
from geotraffic.importers.osm.lanes import OTHER, Lanes, parse_lanes
from geotraffic.importers.osm.speeds import Speed, free_speed
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE

_DIRECTIONS = {1: "forward", -1: "backward", 0: None}


class Carriageway(NamedTuple):
    """One direction of a way: its class, lanes, speed (km/h) and capacity (veh/h a lane)."""

    facility_type: str
    lanes: int
    bus_lanes: int
    carpool_lanes: int
    free_speed: float
    capacity: float
    uses: int
    assumed: str
    tolled: int
    ring: bool
    local: int
    """The classes that may enter only to reach somewhere on it."""
    centre_lane: bool
    turn_lanes: str


class _CrossSection(NamedTuple):
    """The lanes across one direction, and who may use the general ones."""

    lanes: int
    bus_lanes: int = 0
    carpool_lanes: int = 0
    uses: int = EVERYONE
    certain: bool = True


def carriageways(tags: Tags, drive_on: str) -> tuple[Carriageway | None, Carriageway | None]:
    """The forward and the backward direction. One that nobody may drive is None."""
    flow = one_way(tags)
    if flow is None:
        return None, None
    lanes = Lanes(tags, _DIRECTIONS[flow], drive_on)
    return _carriageway(lanes, "forward"), _carriageway(lanes, "backward")


def car_rank(carriageway: Carriageway | None) -> int:
    """The rank of a carriageway's road class, or 0 if cars may not use it."""
    return (
        FACILITIES[carriageway.facility_type].rank * (carriageway.uses & CAR) if carriageway else 0
    )


def _carriageway(lanes: Lanes, direction: str) -> Carriageway | None:
    """One direction of a way, from its tags; None if no motor traffic may use it."""
    tags = lanes.tags
    kind = tags["highway"] if tags["highway"] in FACILITIES else "busway"
    facility, against = FACILITIES[kind], -1 if direction == "forward" else 1
    going = sum(use for use in MODE_KEYS if one_way(tags, use) not in (against, None))
    uses, local = way_access(tags, direction)
    if lanes.only == OTHER[direction]:
        contraflow = lanes.reserved(direction).bus
        section, going = _CrossSection(max(contraflow, 1)), going | BUS * (contraflow > 0)
    else:
        section = _cross_section(lanes, direction, uses, facility.lanes)
    if not (uses := uses & going & section.uses):
        return None
    speed = free_speed(tags, direction) or Speed(facility.free_speed, assumed=True)
    assumed = ["lanes"] * (not section.certain) + ["free_speed"] * speed.assumed + ["capacity"]
    return Carriageway(
        facility_type=kind,
        lanes=section.lanes,
        bus_lanes=section.bus_lanes,
        carpool_lanes=section.carpool_lanes,
        free_speed=round(speed.kmh, 2),
        capacity=facility.capacity / (2 if _takes_turns(lanes, direction) else 1),
        uses=uses,
        assumed=",".join(assumed),
        tolled=int(_is_tolled(tags, direction)),
        ring=is_ring(tags),
        local=local & uses,
        centre_lane=lanes.has_centre_lane(),
        turn_lanes=lanes.arrows(direction, section.lanes),
    )


def _cross_section(lanes: Lanes, direction: str, admitted: int, usual: int) -> _CrossSection:
    """One direction's lanes, for the `admitted` classes. Untagged, it has the `usual` number."""
    (total, certain), kept = lanes.total(direction), lanes.reserved(direction)
    listed = lanes.users(direction)
    is_whole = len(listed) >= (total or 1)
    uses = reduce(or_, listed) if is_whole else EVERYONE
    general = lanes.general(direction, total) if total else usual if total is None else 1
    if general < 1 and kept.counted and certain:
        uses &= CARPOOL | BUS if kept.carpool else BUS if kept.bus else EVERYONE
    if admitted & uses & CAR:
        return _CrossSection(max(general, 1), kept.bus, kept.carpool, uses, certain)
    own = sum(bool(users & admitted) for users in listed) if is_whole else total
    return _CrossSection(own or max(kept.bus + kept.carpool, 1), uses=uses, certain=certain)


def _takes_turns(lanes: Lanes, direction: str) -> bool:
    """Whether the two directions share one lane."""
    if lanes.only:
        return False
    tags = lanes.tags
    is_pinched = tags.get("priority") in ("forward", "backward") and not parse_lanes(
        tags.get("lanes")
    )
    return is_pinched or tags.get("oneway") == "alternating" or lanes.total(direction)[0] == 0


def _is_tolled(tags: Tags, direction: str) -> bool:
    """Whether cars pay a toll in one direction."""
    stems = ("toll:motorcar", "toll:motor_vehicle", "toll")
    values = (tags.get(key) for stem in stems for key in (f"{stem}:{direction}", stem))
    return next(filter(None, values), "no").lower() not in ("no", "false", "0", "none")
