"""Who may drive on a way, and in which direction."""

from geotraffic.importers.osm.conditions import peak_value
from geotraffic.importers.osm.extract import Tags
from geotraffic.model.uses import BUS, CAR, CARPOOL, EVERYONE, TRUCK

_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
STREETS = frozenset(
    [
        *_MAIN,
        *(f"{name}_link" for name in _MAIN),
        "unclassified",
        "residential",
        "living_street",
        "road",
        "busway",
    ]
)
BUS_ONLY_IF_TAGGED = frozenset(["service", "pedestrian"])

_GENERAL = ("motor_vehicle", "vehicle", "access")
_KEYS = {  # from the most specific
    CAR: ("motorcar", *_GENERAL),
    CARPOOL: ("hov", "motorcar", *_GENERAL),
    BUS: ("bus", "psv", *_GENERAL),
    TRUCK: ("hgv", "motorcar", *_GENERAL),
}
_CLOSED = frozenset(
    """no private agricultural forestry delivery emergency permit military psv bus hov""".split()
)
_LOCAL = frozenset(["destination", "customers", "residents"])
_GRANTED = ("yes", "designated", "official")
_SOLID = frozenset(
    """bollard block jersey_barrier chain cycle_barrier stile planter fence wall debris log
    motorcycle_barrier kissing_gate turnstile""".split()
)


def is_road(tags: Tags) -> bool:
    """Whether a way belongs to the street network, open or not."""
    if tags.get("area") == "yes":
        return False
    highway = tags.get("highway")
    return highway in STREETS or (highway in BUS_ONLY_IF_TAGGED and _admits_buses(tags))


def _admits_buses(tags: Tags) -> bool:
    return tags.get("bus", tags.get("psv")) in _GRANTED or tags.get("access") in ("psv", "bus")


def _values(tags: Tags, use: int, direction: str) -> set[str]:
    for key in _KEYS[use]:
        if value := peak_value(tags, f"{key}:{direction}") or peak_value(tags, key):
            return {part.strip() for part in value.lower().split(";")}
    return set()


def _admitted(tags: Tags, direction: str, unless_tagged: int) -> int:
    uses = 0
    for use, keys in _KEYS.items():
        values = _values(tags, use, direction)
        if values - _CLOSED or values & set(keys) if values else use & unless_tagged:
            uses |= use
    return uses


def way_uses(tags: Tags, direction: str) -> int:
    """The classes that access tags admit, `forward` or `backward`."""
    uses = _admitted(tags, direction, EVERYONE)
    if tags["highway"] == "busway" or tags["highway"] in BUS_ONLY_IF_TAGGED:
        return uses & BUS | (BUS if tags.get("bus", tags.get("psv")) != "no" else 0)
    if tags.get("hov") == "designated" and "hov:lanes" not in tags and "motorcar" not in tags:
        return uses & (CARPOOL | BUS)
    return uses


def is_local_only(tags: Tags, direction: str) -> bool:
    """Whether cars may enter only to reach somewhere on the way."""
    values = _values(tags, CAR, direction)
    return bool(values & _LOCAL) and not values - _LOCAL - _CLOSED


def barrier_uses(tags: Tags) -> int:
    """The classes that can pass a node. A gate is open unless its tags say otherwise."""
    barrier = tags.get("barrier")
    if barrier is None:
        return EVERYONE
    usual = BUS if barrier == "bus_trap" else 0 if barrier in _SOLID else EVERYONE
    return _admitted(tags, "", usual)


def one_way(tags: Tags) -> int | None:
    """1 along the way, -1 against it, 0 both ways, or None if it changes with the time of day."""
    value = (peak_value(tags, "oneway") or tags.get("oneway:motor_vehicle", "")).strip().lower()
    if value in ("yes", "true", "1"):
        return 1
    if value in ("-1", "reverse"):
        return -1
    if value == "reversible":
        return None
    if value in ("no", "false", "0", "alternating"):
        return 0
    return int(is_ring(tags) or tags.get("highway") in ("motorway", "motorway_link"))


def is_ring(tags: Tags) -> bool:
    """Whether a way is part of a roundabout."""
    return tags.get("junction") in ("roundabout", "circular")
