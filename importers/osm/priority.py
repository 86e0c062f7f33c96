"""Import passes that say who gives way where there is no signal."""

from geotraffic.importers.osm.controls import (
    approach,
    facing,
    is_true_junction,
    sign_of,
    tagged_controls,
)
from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.model.facilities import FACILITIES

_FREEWAYS = frozenset(name for name, facility in FACILITIES.items() if facility.freeway)
_STRICTNESS = ("yield", "stop", "4_stop")


def place_signs(streets: Streets) -> None:
    """Put stop and give-way signs on the approaches that they face."""
    found: dict[int, str] = {}
    for node, tags in tagged_controls(streets):
        if not (sign := sign_of(tags)):
            continue
        all_ways = sign == "stop" and tags.get("stop") == "all"
        if is_true_junction(streets, node):
            road = None if all_ways else _signed_at_junction(streets, node, tags)
            classes = {own.carriageway.facility_type for own in streets.entering[node]}
            all_ways |= sign == "stop" and "stop" not in tags and len(classes) == 1 and not road
        elif road := approach(streets, node, tags):
            if road.carriageway.ring and not all(
                arm.carriageway.ring for arm in streets.arms(node)
            ):
                continue  # it stands where an entry meets the ring, and is that entry's
            node = road.head
        else:
            streets.counts["unused_signs"] += 1
            continue
        if node in streets.control:
            continue
        if road:
            road.sign = max(sign, road.sign or sign, key=_STRICTNESS.index)
            all_ways |= all(other.sign == "stop" for other in streets.entering[node])
        found[node] = max(
            "4_stop" if all_ways else sign, found.get(node, sign), key=_STRICTNESS.index
        )
    streets.control |= found


def _signed_at_junction(streets: Streets, node: int, tags: Tags) -> Road | None:
    """The one approach that a sign on the junction itself faces, if its direction shows that."""
    roads = [road for road in streets.entering[node] if not road.carriageway.ring]
    faced = facing(streets, node, tags, roads)
    ending = [r for r in faced if not any(on.way == r.way for on in streets.onward(r))] or faced
    lowest = min((FACILITIES[road.carriageway.facility_type].rank for road in roads), default=0)
    minor = [road for road in ending if FACILITIES[road.carriageway.facility_type].rank == lowest]
    return minor[0] if len(minor) == 1 else None


def place_mini_roundabouts(streets: Streets) -> None:
    """Make a roundabout of each junction that is tagged as a mini-roundabout."""
    for node, tags in tagged_controls(streets):
        if tags.get("highway") == "mini_roundabout" and streets.is_junction(node):
            streets.control.setdefault(node, "roundabout")


def place_roundabouts(streets: Streets) -> None:
    """Make entries give way to the ring, unless signals or the ring's own signs say otherwise."""
    for node in dict.fromkeys(road.head for road in streets.roads if road.carriageway.ring):
        entering, control = streets.entering[node], streets.control.get(node, "yield")
        if control not in _STRICTNESS or not streets.is_junction(node):
            continue
        if any(road.sign for road in entering if road.carriageway.ring):
            continue
        for road in entering:
            road.sign = "" if road.carriageway.ring else road.sign or control.removeprefix("4_")
        streets.control[node] = "roundabout" if control == "yield" else "stop"


def place_priority_roads(streets: Streets) -> None:
    """Make side roads give way to a signed priority road, at junctions with no other signs."""
    ways = {
        (way.id, direction == "forward")
        for way in streets.extract.ways
        if "priority_road" in way.tags or "priority_road:forward" in way.tags
        for direction in ("forward", "backward")
        if way.tags.get(f"priority_road:{direction}", way.tags.get("priority_road"))
        in ("designated", "yes", "yes_unposted")
    }
    main = {road for road in streets.roads if (road.way, road.forward) in ways} if ways else set()
    for node in {road.head for road in main if not main.isdisjoint(streets.onward(road))}:
        minor = [road for road in streets.entering[node] if not {road, road.twin} & main]
        if minor and node not in streets.control and usual_control(streets, node) == "yield":
            streets.control[node] = "yield"
            for road in minor:
                road.sign = "yield"


def usual_control(streets: Streets, node: int) -> str:
    """The control of a node that has no signal or sign."""
    if not streets.is_junction(node):
        return "none"
    entering, leaving = streets.entering[node], streets.leaving[node]
    if not _FREEWAYS.isdisjoint([road.carriageway.facility_type for road in entering + leaving]):
        one_way = all(road.twin is None for road in entering)
        return "merge" if one_way else "yield"
    if len(leaving) == 1 and leaving[0].twin is None:
        fast = leaving[0].carriageway.facility_type in ("trunk", "trunk_link", "motorway_link")
        gains_lanes = leaving[0].carriageway.lanes >= sum(
            road.carriageway.lanes for road in entering
        )
        if gains_lanes or (fast and all(road.twin is None for road in entering)):
            return "merge"
    return "yield"
