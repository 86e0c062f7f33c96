"""Import passes that decide how each junction is controlled."""

from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.model.facilities import FACILITIES

# Metres along the street.
_STOP_LINE = 45.0  # from a signal or sign that faces a junction
_STOP_LINE_EITHER_WAY = 30.0  # likewise, where it may face either way
_CROSSING_AT_JUNCTION = 22.0
_SAME_CONTROLLER = 35.0

_SIGNS = {"stop": "stop", "give_way": "yield"}
_USUALLY_DARK = frozenset(
    """emergency blinker blink_mode ramp_meter level_crossing bridge no continuous_green
    tunnel""".split()
)
_FOR_PEDESTRIANS = frozenset(["pedestrian_crossing", "crossing", "crossing_on_demand"])
_LIT_CROSSINGS = frozenset(["traffic_signals", "pelican", "toucan", "puffin"])


def _is_lit_crossing(tags: Tags) -> bool:
    return (
        tags.get("crossing") in _LIT_CROSSINGS
        or tags.get("crossing:signals") == "yes"
        or tags.get("traffic_signals") in _FOR_PEDESTRIANS
    )


def is_control(tags: Tags) -> bool:
    """Whether a node is a signal or a sign."""
    marked = tags.get("highway") in ("traffic_signals", "mini_roundabout", *_SIGNS)
    return marked or _is_lit_crossing(tags)


def _tagged(streets: Streets) -> list[tuple[int, Tags]]:
    tagged = sorted(streets.extract.node_tags.items())
    return [(node, tags) for node, tags in tagged if is_control(tags) and streets.arms(node)]


def _approach(streets: Streets, node: int, tags: Tags, limit: float = _STOP_LINE) -> Road | None:
    """The road by which traffic that obeys a signal or sign at `node` reaches its junction."""
    facing = tags.get("traffic_signals:direction") or tags.get("direction")
    roads = streets.leaving[node]
    if facing in ("forward", "backward"):
        roads = [road for road in roads if road.forward == (facing == "forward")] or roads
    if len(roads) > 1:
        limit = min(limit, _STOP_LINE_EITHER_WAY)
    return next((r for _, r in streets.ahead(roads, limit) if streets.is_junction(r.head)), None)


def place_signals(streets: Streets) -> list[int]:
    """Move signals from stop lines to their junctions, and return those that have none."""
    loose = []
    crossed_arms: dict[int, set[Road]] = {}
    for node, tags in _tagged(streets):
        for_pedestrians = _is_lit_crossing(tags)
        if tags.get("traffic_signals") in _USUALLY_DARK:
            streets.counts["dark_signals"] += 1
        elif tags.get("highway") != "traffic_signals" and not for_pedestrians:
            continue
        elif tags.get("highway") == "traffic_signals" and streets.is_junction(node):
            streets.control[node] = "signal"
        elif not for_pedestrians and (road := _approach(streets, node, tags)):
            streets.control[road.head] = "signal"
            streets.counts["stop_line_signals"] += 1
        else:
            loose.append(node)
            if for_pedestrians and (road := _approach(streets, node, tags, _CROSSING_AT_JUNCTION)):
                crossed_arms.setdefault(road.head, set()).add(road)
    # Lit crossings on two streets of a junction, or on all its approaches, are its signals.
    for node, roads in crossed_arms.items():
        if len({road.name for road in roads}) > 1 or len(roads) == len(streets.entering[node]):
            streets.control[node] = "signal"
    return loose


def place_crossings(streets: Streets, loose: list[int]) -> None:
    """Make a pedestrian signal of each loose signal that is not part of another controller."""
    lit = set(streets.control).union(*streets.wide_junctions)
    tags = streets.extract.node_tags
    for node in sorted(loose, key=lambda node: not _is_lit_crossing(tags[node])):
        passable = any(streets.onward(road) for road in streets.entering[node])
        if not passable or streets.is_junction(node):
            continue
        if not streets.is_near(node, _SAME_CONTROLLER, lit.__contains__):
            streets.control[node] = "ped_signal"
            lit.add(node)
            streets.counts["pedestrian_signals"] += 1


def place_roundabouts(streets: Streets) -> None:
    """Entries give way to the ring, unless they have signals."""
    for node, tags in _tagged(streets):
        if tags.get("highway") == "mini_roundabout" and streets.is_junction(node):
            streets.control.setdefault(node, "roundabout")
    for ring in streets.roads:
        node = ring.head
        if ring.traits.ring and node not in streets.control and streets.is_junction(node):
            streets.control[node] = "roundabout"
            for road in streets.entering[node]:
                road.sign = "" if road.traits.ring else "yield"


def place_signs(streets: Streets) -> None:
    """Put stop and give-way signs on the approaches that they face."""
    found: dict[int, str] = {}
    for node, tags in _tagged(streets):
        sign = _SIGNS.get(tags.get("highway", ""))
        if sign is None:
            continue
        all_ways = sign == "stop" and tags.get("stop") == "all"
        if streets.is_junction(node):
            classes = {road.traits.facility_type for road in streets.entering[node]}
            all_ways |= sign == "stop" and "stop" not in tags and len(classes) == 1
        elif (road := _approach(streets, node, tags)) and road.head not in streets.control:
            road.sign, node = sign, road.head
            all_ways |= all(other.sign == "stop" for other in streets.entering[node])
        else:
            continue
        strictest = ("yield", "stop", "4_stop").index
        found[node] = max("4_stop" if all_ways else sign, found.get(node, sign), key=strictest)
    streets.control = found | streets.control


def usual_control(streets: Streets, node: int) -> str:
    """The control of a node that has no signal or sign."""
    if not streets.is_junction(node):
        return "none"
    entering, leaving = streets.entering[node], streets.leaving[node]
    if any(FACILITIES[road.traits.facility_type].freeway for road in entering + leaving):
        one_way = all(road.twin is None for road in entering)
        return "merge" if one_way else "yield"
    if len(leaving) == 1 and leaving[0].twin is None:
        fast = leaving[0].traits.facility_type in ("trunk", "trunk_link", "motorway_link")
        gains_lanes = leaving[0].traits.lanes >= sum(road.traits.lanes for road in entering)
        if gains_lanes or (fast and all(road.twin is None for road in entering)):
            return "merge"
    return "yield"
