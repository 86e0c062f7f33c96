"""Notes on the tags that could change the answer, but that the import does not or cannot use."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cache
from itertools import chain

from geotraffic.importers.osm.access import ACCESS_VALUES, BARRIERS, ONE_WAY_VALUES
from geotraffic.importers.osm.lanes import parse_lanes
from geotraffic.importers.osm.speeds import parse_speed
from geotraffic.importers.osm.streets import Streets
from geotraffic.importers.osm.vehicles import LIMITS, NO_LIMIT, parse_measure
from geotraffic.model.study import Note

_MOST_NAMED = 12
_LONGEST_NAME = 60
_SIDE = "(:(forward|backward))?"

_UNUSED_KEYS = re.compile(
    rf"""(maxspeed:(hgv|bus|psv|advisory|practical|variable) | toll:(hgv|bus|hov|N\d) | goods
    | (hgv|goods|change|max(weight|width|height)):lanes | hov:minimum | traffic_calming | ford
    | seasonal | winter_road | ice_road | bridge:movable | driving_side | (hour|day|date)_on
    | lanes:(reversible|contraflow) | shoulder:access | red_turn(:\w+)? | incline
    | traffic_signals:(cycle|operating_times)){_SIDE}(:conditional)?""",
    re.VERBOSE,
)
_UNUSED_VALUES = {
    "railway": "level_crossing",
    "crossing": "zebra marked uncontrolled",
    "surface": "unpaved gravel dirt ground earth sand grass mud compacted fine_gravel",
    "smoothness": "bad very_bad horrible very_horrible impassable",
    "narrow": "yes",
}
_READERS: dict[str, Callable[[str], object]] = {
    f"maxspeed{_SIDE}": lambda text: text == "none" or parse_speed(text),
    rf"lanes(:(bus|psv|hov))?{_SIDE}": lambda text: parse_lanes(text) is not None,
    "oneway": lambda text: text in ONE_WAY_VALUES,
    "barrier": lambda text: BARRIERS.issuperset(text.split(";")),
    f"({'|'.join(LIMITS)})(:hgv)?": lambda text: (
        text in NO_LIMIT or parse_measure(text) is not None
    ),
    f"(access|vehicle|motor_vehicle|motorcar|hgv|bus|psv){_SIDE}": lambda text: (
        ACCESS_VALUES.issuperset(part.strip() for part in text.split(";"))
    ),
}


@cache
def _reader(key: str) -> Callable[[str], object] | None:
    return next((read for keys, read in _READERS.items() if re.fullmatch(keys, key)), None)


def _may_matter(key: str) -> bool:
    return bool(key in _UNUSED_VALUES or _reader(key) or _UNUSED_KEYS.fullmatch(key))


def listed(counts: Counter[str]) -> str:
    """The commonest of some counted names, as in `a (3), b (1)`."""
    named = [f"{name[:_LONGEST_NAME]} ({n:,})" for name, n in counts.most_common(_MOST_NAMED)]
    more = len(counts) - len(named)
    return " ".join(", ".join(named).split()) + f" and {more} more" * (more > 0)


def unused_notes(streets: Streets) -> list[Note]:
    """A note on the tags that are not used, and one on the values that cannot be read."""
    extract = streets.extract
    kept = {road.way for road in streets.roads}
    drawn = extract.points.keys()
    tagged = [way.tags for way in extract.ways if way.id in kept]
    tagged += [tags for node, tags in extract.node_tags.items() if node in drawn]
    unused = Counter(
        {name: sum(n in drawn for n in set(ends)) for name, ends in extract.unread.items()}
    )
    unreadable: Counter[str] = Counter()
    keys = set(filter(_may_matter, set(chain.from_iterable(tagged))))
    found = Counter((key, tags[key]) for tags in tagged for key in tags if key in keys)
    for (key, value), count in found.items():
        if value in _UNUSED_VALUES.get(key, "").split():
            unused[f"{key}={value}"] += count
        elif (read := _reader(key)) and value and not read(value.strip().lower()):
            unreadable[f"{key}={value}"] += count
        elif value not in ("no", "up", "down") and _UNUSED_KEYS.fullmatch(key):
            unused[key.removesuffix(":forward").removesuffix(":backward")] += count
    return [
        Note("unused_tags", unused.total(), f"OSM tags that are not used: {listed(+unused)}."),
        Note(
            "unused_values",
            unreadable.total(),
            f"OSM values that are not understood: {listed(unreadable)}.",
        ),
    ]
