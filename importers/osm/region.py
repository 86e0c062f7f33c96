"""Which side of the road traffic keeps to, from where the network lies."""

from importlib.resources import files

import tzfpy

_KEEP_LEFT = frozenset(
    """AG AI AU BB BD BM BN BS BT BW CC CK CX CY DM FJ FK GB GD GG GS GY HK ID IE IM IN JE JM JP KE
    KI KN KY LC LK LS MO MS MT MU MV MW MY MZ NA NF NP NR NU NZ PG PK PN SB SC SG SH SR SZ TC TH TK
    TL TO TT TV TZ UG VC VG VI WS ZA ZM ZW""".split()
)


def driving_side(lon: float, lat: float) -> str:
    """`left` or `right`. Time zones give the country without a download."""
    zone = tzfpy.get_tz(lon, lat)
    if zone == "Asia/Bangkok" and (lon > 105.7 or (lon > 102 and lat > 18.5)):
        return "right"  # northern Vietnam keeps Bangkok's time
    table = files("tzdata.zoneinfo").joinpath("zone.tab").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines() if not line.startswith("#"))
    return "left" if any(row[2] == zone and row[0] in _KEEP_LEFT for row in rows) else "right"
