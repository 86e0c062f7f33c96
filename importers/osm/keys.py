"""The keys that the import reads, and their values for one class of vehicle."""

import re
from functools import cache

from geotraffic.importers.osm.extract import Tags
from geotraffic.model.uses import BUS, CAR, CARPOOL, TRUCK

_GENERAL = ("motor_vehicle", "vehicle", "access")
MODE_KEYS = {
    CAR: ("motorcar", *_GENERAL),
    CARPOOL: ("hov", "motorcar", *_GENERAL),
    BUS: ("bus", "psv", *_GENERAL),
    TRUCK: ("hgv", "motorcar", *_GENERAL),
}
"""By class: its access keys, from the most specific."""

LOCAL = 0
"""In place of a class: traffic that has its destination on the way."""

_WORDS = frozenset(
    """access vehicle motor_vehicle motorcar hov bus psv hgv forward backward both_ways left right
    both highway junction oneway lanes turn busway centre_turn_lane narrow priority priority_road
    maxspeed type zone traffic source maxweight maxweightrating maxgcweight maxaxleload maxheight
    maxwidth maxlength physical toll barrier locked opening_hours traffic_signals restriction
    except""".split()
)
_BICYCLE_LANES = re.compile("(bicycle|cycleway):lanes")


@cache
def is_read(key: str) -> bool:
    """Whether a key can bear on the network."""
    plain = key.partition("@")[0]
    if plain.startswith("source") and plain != "source:maxspeed":
        return False
    return _WORDS.issuperset(plain.split(":")) or bool(_BICYCLE_LANES.match(plain))


def own_key(key: str, use: int) -> str:
    """The key under which a condition leaves a value that holds for one class and not for cars."""
    return f"{key}@{use}"


def value_for(tags: Tags, key: str, use: int) -> str:
    """A key's value for one class, in lower case; empty if it has none."""
    return tags.get(own_key(key, use), tags.get(key, "")).strip().lower()
