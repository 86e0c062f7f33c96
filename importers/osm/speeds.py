"""Speed limits as they are tagged."""

import re

from geotraffic.importers.osm.extract import Tags
from geotraffic.model.units import KM_PER_MILE as _MPH

_NUMBER = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*(mph|knots|km/h|kmh|kph|)")
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:(?:zone:?)?(\w+)")
_PER_UNIT = {"mph": _MPH, "knots": 1.852}

# The limit that a zone such as `RO:urban` implies: the usual one, then countries that differ.
_IMPLIED: dict[str, tuple[float, dict[str, float]]] = {
    "living_street": (20, {"de": 7, "at": 7, "nl": 15}),
    "bicycle_road": (30, {}),
    "urban": (50, {"ru": 60, "by": 60, "kz": 60, "za": 60, "gb": 30 * _MPH, "us": 25 * _MPH}),
    "rural": (90, {"de": 100, "at": 100, "gb": 60 * _MPH, "us": 55 * _MPH}
              | dict.fromkeys(["ch", "dk", "fi", "fr", "nl", "no"], 80) | {"se": 70}),
    "trunk": (100, {}),
    "expressway": (110, {}),
    "motorway": (130, {"gb": 70 * _MPH, "pl": 140} | dict.fromkeys(["ru", "se", "no"], 110)
                 | dict.fromkeys(["be", "ch", "es", "fi", "ie", "pt"], 120)),
    "nsl_restricted": (30 * _MPH, {}),
    "nsl_single": (60 * _MPH, {}),
    "nsl_dual": (70 * _MPH, {}),
}  # fmt: skip
_WALKING = 7.0
_UNLIMITED = {"motorway": 130.0}
_UNLIMITED_ELSEWHERE = 100.0


def parse_speed(text: str) -> float | None:
    """A limit in km/h, or None. Of several, the lowest counts.

    >>> [parse_speed(text) for text in ("50;80", "RO:urban", "fast")]
    [50.0, 50, None]
    """
    text = text.lower()
    in_mph = text.rstrip().endswith("mph")
    speeds = [_one_speed(part.strip(), in_mph) for part in re.split("[;|]", text)]
    return min(filter(None, speeds), default=None)


def _one_speed(text: str, in_mph: bool) -> float | None:
    if number := _NUMBER.fullmatch(text):
        speed = float(number[1].replace(",", ".")) * _PER_UNIT.get(number[2] or in_mph * "mph", 1)
        return speed if 3 <= speed <= 200 else None
    if zone := _ZONE.fullmatch(text):
        country = "gb" if zone[1] == "uk" else zone[1]
        if zone[2] in _IMPLIED:
            usual, others = _IMPLIED[zone[2]]
            return others.get(country, usual)
        return _one_speed(zone[2], country in ("gb", "us"))
    return _WALKING if text == "walk" else None


def free_speed(tags: Tags, direction: str) -> tuple[float | None, bool]:
    """A way's speed in one direction, or None if it is not tagged, and whether it is assumed."""
    keys = (
        f"maxspeed:{direction}",
        "maxspeed",
        "maxspeed:type",
        "zone:maxspeed",
        "source:maxspeed",
    )
    for key in keys:
        if tags.get(key) == "none":
            return _UNLIMITED.get(tags["highway"], _UNLIMITED_ELSEWHERE), True
        if key in tags and (speed := parse_speed(tags[key])):
            return speed, False
    return None, True
