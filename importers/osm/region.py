"""The country in which a network lies, and the side of the road that its traffic keeps to."""

from functools import cache
from importlib.resources import files

import tzfpy

_KEEP_LEFT = frozenset(
    """AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GS GY HK ID IE IM IN JE JM JP KE
    KI KN KY LC LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK
    TL TO TT TV TZ UG VC VG VI WS ZA ZM ZW""".split()
)


@cache
def _countries() -> dict[str, str]:
    """By time zone: its country's ISO code."""
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return {row[2]: row[0] for row in rows}


def time_zone(lon: float, lat: float) -> str:
    """The time zone at a place, as in `Europe/London`; empty at sea."""
    zone = tzfpy.get_tz((lon + 180) % 360 - 180, lat)
    return zone if zone in _countries() else ""


def country_at(lon: float, lat: float) -> str:
    """The ISO code of the country at a place, or empty. Time zones give it with no download."""
    zone = time_zone(lon, lat)
    if zone == "Asia/Bangkok" and (lon > 105.7 or (lon > 102 and lat > 18.5)):
        return "VN"  # its north keeps Bangkok's time
    return _countries().get(zone, "")


def driving_side(lon: float, lat: float) -> str:
    """The side of the road that traffic keeps to at a place: `left` or `right`."""
    return "left" if country_at(lon, lat) in _KEEP_LEFT else "right"
