"""Who may drive on a way, and in which direction."""

from typing import NamedTuple

from geotraffic.importers.osm.extract import Tags
from geotraffic.importers.osm.keys import LOCAL, MODE_KEYS, own_key, value_for
from geotraffic.importers.osm.vehicles import over_limits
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

CLOSED = frozenset(
    """no private agricultural forestry delivery emergency permit military psv bus hov hgv taxi
    disabled""".split()
)
_LOCAL = frozenset(["destination", "customers", "customer", "residents", "resident"])
GRANTED = ("yes", "designated", "official")
ACCESS_VALUES = CLOSED | _LOCAL | {*GRANTED, "permissive", "discouraged", "lane", "local"}

ONE_WAY_VALUES = dict.fromkeys(["yes", "true", "1"], 1) | {
    "-1": -1,
    "reverse": -1,
    "reversible": None,
}
"""By value of `oneway`: 1 along the way, -1 against it, 0 both ways, None if reversible."""
ONE_WAY_VALUES |= dict.fromkeys(["no", "false", "0", "alternating"], 0)
"""By value of `oneway`."""

_PASSING = dict.fromkeys(
    """bollard block jersey_barrier chain cycle_barrier stile planter fence wall debris log rope
    motorcycle_barrier kissing_gate turnstile full-height_turnstile horse_stile wicket_gate hedge
    ditch guard_rail cable_barrier retaining_wall tank_trap barrier_board boulder rock""".split(),
    0,
)
_PASSING |= {"bus_trap": BUS, "sump_buster": BUS | TRUCK, "height_restrictor": CAR | CARPOOL}
_PASSING |= dict.fromkeys(
    """no gate lift_gate swing_gate sliding_gate sliding_beam hampshire_gate bump_gate entrance
    cattle_grid toll_booth kerb sally_port spikes""".split(),
    EVERYONE,
)
BARRIERS = frozenset(_PASSING)


class Admitted(NamedTuple):
    """Masks of the classes that may use a way, and of those that may use it only for access."""

    uses: int
    local: int


def is_road(tags: Tags) -> bool:
    """Whether a way belongs to the street network, open or not."""
    if tags.get("area") == "yes":
        return False
    highway = tags.get("highway")
    return highway in STREETS or (highway in BUS_ONLY_IF_TAGGED and _admits_buses(tags))


def _admits_buses(tags: Tags) -> bool:
    named = any(tags.get(key) in ("psv", "bus") for key in MODE_KEYS[CAR])
    return named or tags.get("bus", tags.get("psv")) in GRANTED


def _deciding(tags: Tags, use: int, direction: str) -> tuple[str, set[str]]:
    """The most specific access key that has a value for a class, and its values."""
    for mode in MODE_KEYS[use]:
        for key in (f"{mode}:{direction}", mode):
            value = value_for(tags, key, use)
            if value and not (mode == "hov" and value not in GRANTED):  # `no` means no such lane
                return key, {part.strip() for part in value.split(";")}
    return "", set()


def _admitted(tags: Tags, direction: str, unless_tagged: int) -> Admitted:
    """Who the access tags and limits admit. A class with no tag goes by `unless_tagged`."""
    uses = local = 0
    for use, modes in MODE_KEYS.items():
        key, values = _deciding(tags, use, direction)
        eased = any(tags.get(own_key(own, LOCAL), "no") not in CLOSED for own in (key, *modes[:-1]))
        if not values:
            uses |= use & unless_tagged
        elif values - CLOSED - _LOCAL or values & set(modes):
            uses |= use
        elif values & _LOCAL or eased or (key.startswith("hgv") and "delivery" in values):
            uses, local = uses | use, local | use
    barred, for_access = over_limits(tags, direction)
    uses &= ~barred | for_access
    return Admitted(uses, (local | for_access) & uses)


def way_access(tags: Tags, direction: str) -> Admitted:
    """Who may drive a way `forward` or `backward`, by its access tags and its size limits."""
    uses, local = _admitted(tags, direction, EVERYONE)
    if tags["highway"] == "busway" or tags["highway"] in BUS_ONLY_IF_TAGGED:
        return Admitted(BUS if tags.get("bus", tags.get("psv")) != "no" else 0, 0)
    by_lane = any(key.startswith(("hov:lanes", "lanes:hov")) for key in tags)
    if tags.get(f"hov:{direction}", tags.get("hov")) == "designated" and not by_lane:
        uses &= CARPOOL | BUS if "motorcar" not in tags else EVERYONE
    return Admitted(uses, local & uses)


def barrier_uses(tags: Tags) -> int:
    """The classes that can pass a node. A gate is open unless its tags say otherwise."""
    if "barrier" not in tags:
        return EVERYONE
    usual = EVERYONE
    for barrier in tags["barrier"].split(";"):
        is_measured = barrier == "height_restrictor" and "maxheight" in tags
        usual &= EVERYONE if is_measured else _PASSING.get(barrier.strip(), EVERYONE)
    uses = _admitted(tags, "", usual).uses
    if tags.get("locked") == "yes":
        return uses & BUS if _admits_buses(tags) else 0
    return uses


def one_way(tags: Tags, use: int = CAR) -> int | None:
    """1 along the way, -1 against it, 0 both ways, or None if it changes at untold times."""
    for key in (*(f"oneway:{mode}" for mode in MODE_KEYS[use][:-1]), "oneway"):
        if (value := value_for(tags, key, use)) in ONE_WAY_VALUES:
            return ONE_WAY_VALUES[value]
    return int(is_ring(tags) or tags.get("highway") in ("motorway", "motorway_link"))


def is_ring(tags: Tags) -> bool:
    """Whether a way is part of a roundabout."""
    return tags.get("junction") in ("roundabout", "circular")
