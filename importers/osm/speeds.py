"""Speed limits as they are tagged."""

import re
from typing import NamedTuple

from geotraffic.importers.osm.extract import Tags
from geotraffic.model.units import KM_PER_MILE as _MPH
from geotraffic.model.units import KMH_PER, KMH_PER_KNOT, unit_in_name, unit_named, unit_pattern

_KMH_PER = KMH_PER | {"knots": KMH_PER_KNOT}
_NUMBER = re.compile(rf"(\d{{1,3}}(?:[.,]\d+)?)\s*({unit_pattern(*_KMH_PER)}|)")
_ZONE = re.compile(r"(?:([a-z]{2})(-\w+)?:)?(?:zone:?)?(\w+)")


# The limit that a zone such as `RO:urban` implies: the usual one, and by limit the countries and
# regions that are known to have it.
_IMPLIED: dict[str, tuple[float, dict[float, str]]] = {
    "urban": (50, {
        25 * _MPH: "us", 20 * _MPH: "gb-wls", 30 * _MPH: "gb", 30: "be-bru", 40: "ar ph",
        50: "at au be bg ca ch cz de dk ee es fi fr gr hr hu ie it lt lu lv nl no nz pl pt ro rs "
            "se si sk tr ua",
        60: "by kz ru za jp",
    }),
    "rural": (90, {
        55 * _MPH: "us", 60 * _MPH: "gb", 60: "jp", 70: "be-bru be-vlg se",
        80: "ca-on ch dk fi fr nl no ph rs",
        90: "be-wal bg by cz ee es gr hr hu it lt lu lv pl pt ro ru si sk tr ua",
        100: "at au de nz za", 110: "ar",
    }),
    "trunk": (100, {90: "es", 100: "at ch nl pt ro", 110: "cz fr hr hu it si ua", 120: "be pl"}),
    "motorway": (130, {
        70 * _MPH: "gb", 100: "jp ph", 110: "by no ru se", 120: "be ch es fi ie pt za",
        130: "at cz dk fr gr hr hu it lt lu nl ro rs si sk ua", 140: "bg pl",
    }),
    "living_street": (20, {7: "at de", 15: "nl", 20: "be by ch cz fr hu lv pl ru sk ua"}),
    "nsl_restricted": (30 * _MPH, {20 * _MPH: "gb-wls", 30 * _MPH: "gb"}),
    "nsl_single": (60 * _MPH, {60 * _MPH: "gb"}),
    "nsl_dual": (70 * _MPH, {70 * _MPH: "gb"}),
    "bicycle_road": (30, {30: "at be de"}),
    "school": (30, {30: "be"}),
    "urban_motorway": (80, {80: "cz"}),
}  # fmt: skip
_SYNONYMS = {
    **dict.fromkeys(["expressway", "motorroad"], "trunk"),
    **{"cyclestreet": "bicycle_road", "urban_trunk": "urban_motorway"},
}
_WALKING = 7.0
_UNLIMITED = {"motorway": 130.0}
_UNLIMITED_ELSEWHERE = 100.0


class Speed(NamedTuple):
    """A speed limit in km/h, and whether it is assumed."""

    kmh: float
    assumed: bool = False


def parse_speed(text: str) -> Speed | None:
    """The speed limit in a `maxspeed` value, or None. Of several, the lowest counts.

    >>> [parse_speed(text).kmh for text in ("50;80", "RO:urban", "BE-VLG:rural")]
    [50.0, 50, 70]
    """
    text = text.lower()
    in_mph = unit_in_name(text, KMH_PER) == "mph"
    speeds = [_one_speed(part.strip(), in_mph) for part in re.split("[;|]", text)]
    return min(filter(None, speeds), default=None)


def _one_speed(text: str, in_mph: bool) -> Speed | None:
    """The speed in km/h of one `maxspeed` value, such as `30 mph` or `de:urban`, or None."""
    if number := _NUMBER.fullmatch(text):
        unit = unit_named(number[2]) or ("mph" if in_mph else "km/h")
        speed = float(number[1].replace(",", ".")) * _KMH_PER[unit]
        return Speed(speed) if 3 <= speed <= 200 else None
    if text == "walk":
        return Speed(_WALKING)
    if not (zone := _ZONE.fullmatch(text)):
        return None
    country, kind = "gb" if zone[1] == "uk" else zone[1] or "", _SYNONYMS.get(zone[3], zone[3])
    if kind not in _IMPLIED:
        return _one_speed(kind, country in ("gb", "us")) if kind != text else None
    usual, known = _IMPLIED[kind]
    for area in (country + (zone[2] or ""), country):
        for speed, areas in known.items():
            if area in areas.split():
                return Speed(speed)
    return Speed(usual, assumed=True)


def free_speed(tags: Tags, direction: str) -> Speed | None:
    """A way's speed for cars in one direction, or None if it is not tagged."""
    keys = [
        key
        for stem in ("maxspeed:motorcar", "maxspeed", "maxspeed:lanes", "maxspeed:type")
        for key in (f"{stem}:{direction}", stem)
    ]
    for key in (*keys, "zone:maxspeed", "source:maxspeed", "zone:traffic"):
        if tags.get(key) == "none":
            return Speed(_UNLIMITED.get(tags["highway"], _UNLIMITED_ELSEWHERE), assumed=True)
        if key in tags and (speed := parse_speed(tags[key])):
            return speed
    return None
