"""Signs and signals as they are tagged, and the traffic that each faces."""

import math
from collections.abc import Iterator

from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.streets import Road, Streets

# Metres along the street.
STOP_LINE = 45.0  # from a signal or sign that faces a junction
_STOP_LINE_EITHER_WAY = 30.0  # from one that may face either way
BEFORE_CROSSING = 25.0  # from a head to the crossing that it guards

_SIGNS = dict.fromkeys(["stop", "de:206", "us:r1-1", "gb:601.1", "fr:ab4", "nl:b7"], "stop")
_SIGNS |= dict.fromkeys(["give_way", "de:205", "us:r1-2", "gb:602", "fr:ab3a", "nl:b6"], "yield")
_SIGNALISED_CROSSINGS = frozenset(["traffic_signals", "pelican", "toucan", "puffin", "pegasus"])
_DIRECTION_KEYS = [f"{name}:direction" for name in ("traffic_signals", "stop", "give_way")]
_DIRECTION_KEYS += ["direction", "traffic_sign:direction"]
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()
_SQUARELY = 0.7  # the cosine within which a compass direction picks a road


def is_signal_head(tags: Tags) -> bool:
    """Whether a node is a traffic signal head."""
    return "traffic_signals" in tags.get("highway", "")


def is_signalised_crossing(tags: Tags) -> bool:
    """Whether a node is a crossing with signals."""
    if tags.get("crossing:signals") == "no":
        return False
    return (
        tags.get("crossing") in _SIGNALISED_CROSSINGS
        or tags.get("crossing_ref") in _SIGNALISED_CROSSINGS
        or tags.get("crossing:signals") == "yes"
        or "crossing" in tags.get("traffic_signals", "")
        or (is_signal_head(tags) and "crossing" in tags["highway"])
    )


def sign_of(tags: Tags) -> str:
    """The sign at a node: `stop`, `yield` or empty."""
    names = tags.get("highway", "").split(";")
    if "traffic_sign" in tags and not is_signal_head(tags):
        names += tags["traffic_sign"].lower().replace(",", ";").split(";")
    return next((_SIGNS[name] for name in names if name in _SIGNS), "")


def is_control(tags: Tags) -> bool:
    """Whether a node is a signal or a sign."""
    is_mini = tags.get("highway") == "mini_roundabout"
    return is_mini or is_signal_head(tags) or is_signalised_crossing(tags) or bool(sign_of(tags))


def tagged_controls(streets: Streets) -> list[tuple[int, Tags]]:
    """The signals and signs that lie on the roads, in order."""
    tagged = sorted(streets.extract.node_tags.items())
    return [(node, tags) for node, tags in tagged if streets.arms(node) and is_control(tags)]


def facing(streets: Streets, node: int, tags: Tags, roads: list[Road]) -> list[Road]:
    """Those of some roads at a node whose traffic a signal or sign there is meant for."""
    side = next((tags[key].lower() for key in _DIRECTION_KEYS if key in tags), "")
    if side in ("forward", "backward"):
        return [road for road in roads if road.forward == (side == "forward")]
    if side in _COMPASS:
        degrees = 22.5 * _COMPASS.index(side)
    elif side.isdecimal() and len(side) < 4:
        degrees = int(side)
    else:
        return []
    towards = math.radians(270 - degrees)  # it looks at the traffic that comes
    return [road for road in roads if math.cos(streets.heading(road, node) - towards) > _SQUARELY]


def facing_roads(streets: Streets, node: int, tags: Tags) -> list[Road]:
    """The roads by which traffic that obeys a signal or sign leaves it."""
    return facing(streets, node, tags, streets.leaving[node]) or streets.leaving[node]


def is_true_junction(streets: Streets, node: int) -> bool:
    """Whether a node is a junction, and not just the blunt tip of an island in one street."""
    if not streets.is_junction(node):
        return False
    arms = streets.arms(node)
    is_tip = len(arms) == 3 and len(streets.entering[node]) == len(streets.leaving[node]) == 2
    is_tip = is_tip and not any(arm.carriageway.ring for arm in arms)
    return not (is_tip and all(arm.name == arms[0].name != "" for arm in arms))


def approach(streets: Streets, node: int, tags: Tags, limit: float = STOP_LINE) -> Road | None:
    """The road by which traffic that obeys a signal or sign at `node` reaches its junction."""
    roads = facing_roads(streets, node, tags)
    if len(roads) > 1:
        limit = min(limit, _STOP_LINE_EITHER_WAY)
    return next(
        (r for _, r in streets.ahead(roads, limit) if is_true_junction(streets, r.head)), None
    )


def on_stretch(streets: Streets, first: list[Road], limit: float) -> Iterator[Road]:
    """The roads that end within `limit` metres ahead, short of any junction."""
    for _, road in streets.ahead(first, limit, past_junctions=False):
        if not streets.is_junction(road.head):
            yield road


def guards_crossing(streets: Streets, node: int, tags: Tags) -> bool:
    """Whether a signalised crossing lies just ahead of a signal head."""
    marks = streets.extract.node_tags
    ahead = streets.ahead(facing_roads(streets, node, tags), BEFORE_CROSSING, past_junctions=False)
    return any(is_signalised_crossing(marks.get(road.head, {})) for _, road in ahead)


def is_signed(streets: Streets, road: Road) -> bool:
    """Whether a stop or give-way sign stands before a road's end."""
    marks = streets.extract.node_tags
    signs = [node for node in streets.behind([road], STOP_LINE) if sign_of(marks.get(node, {}))]
    return any(approach(streets, node, marks[node]) is road for node in signs)
