"""What lies around the roads in an OSM file: water, parks, railways, paths and buildings."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

COAST = "coastline"

AREAS = {
    "natural": {"water": "water"} | dict.fromkeys(["wood", "scrub", "heath", "grassland"], "park"),
    "waterway": dict.fromkeys(["riverbank", "dock"], "water"),
    "landuse": dict.fromkeys(["reservoir", "basin", "pond"], "water")
    | dict.fromkeys(["grass", "forest", "cemetery", "recreation_ground", "village_green"], "park"),
    "leisure": dict.fromkeys(["park", "garden", "common", "golf_course", "pitch"], "park"),
}
"""By key and value of a tag: the kind of context that an area is drawn as."""
LINES = {
    "natural": {"coastline": COAST},
    "waterway": {"river": "water", "canal": "water", "stream": "stream"},
    "railway": dict.fromkeys(["rail", "subway", "narrow_gauge", "monorail", "funicular"], "railway")
    | dict.fromkeys(["tram", "light_rail"], "tram"),
}
"""By key and value of a tag: the kind of context that a line is drawn as."""
KEYS = tuple(AREAS | LINES)

_PATHS = frozenset(["service", "pedestrian", "track", "footway", "cycleway", "path"])
_IN_THE_OPEN = (None, "no")
_NAMED = ("water", "park")


class Feature(NamedTuple):
    """A way, or a multipolygon with the ways of its rings."""

    kind: str
    name: str
    is_area: bool
    ways: list[int]


@dataclass
class Surroundings:
    """The features of a file, as they are mapped."""

    features: list[Feature] = field(default_factory=list)
    lines: dict[int, list[bytes]] = field(default_factory=dict)
    """By way: its line as WKB, or the stretches that are left of it if it was clipped."""
    relations: list[Feature] = field(default_factory=list)

    def members(self) -> Iterable[int]:
        """The ways of multipolygons that have not been met as features of their own."""
        return {way for own in self.relations for way in own.ways if way not in self.lines}


def feature_of(tags: Any, ways: list[int]) -> Feature | None:
    """What something with these tags is drawn as, if it is in the open."""
    if tags.get("tunnel") not in _IN_THE_OPEN or tags.get("location") == "underground":
        return None
    if tags.get("building", "no") != "no":
        return None if tags.get("layer", "")[:1] == "-" else Feature("building", "", True, ways)
    for kinds in (AREAS, LINES):
        for key, values in kinds.items():
            if kind := values.get(tags.get(key)):
                name = tags.get("name", "") if kind in _NAMED else ""
                return Feature(kind, name, kinds is AREAS, ways)
    return None


def is_path(highway: str, tags: Any) -> bool:
    """Whether a way that is no road shows the shape of the town, as no pavement or aisle does."""
    if highway not in _PATHS or (highway == "footway" and "footway" in tags):
        return False
    if highway == "service" and tags.get("service") in ("parking_aisle", "driveway"):
        return False
    return not ("tunnel" in tags or "indoor" in tags or "level" in tags or "area" in tags)
