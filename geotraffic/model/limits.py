"""The largest inputs. Each is several times what a metropolitan model has."""

from pathlib import Path

from geotraffic.model.errors import InputError

_CLIP = "clip it to the study area first"
LIMITS = {
    "links": (2_000_000, f"{_CLIP}, or leave out the local streets"),
    "zones": (20_000, "aggregate the zones into districts"),
    "rows": (50_000_000, f"{_CLIP}, or aggregate it"),
}
_PACKED_OSM_BYTES, _FILE_BYTES = 500e6, 4e9


def within_limit(name: object, count: float, kind: str) -> None:
    """Refuse `name` if it has too many links, zones or rows."""
    most, remedy = LIMITS[kind]
    if count > most:
        raise InputError(f"{name}: it has {count:,.0f} {kind}, and the limit is {most:,}; {remedy}")


def small_enough(path: Path) -> None:
    """Refuse a file by its size alone, before any of it is read."""
    packed = path.suffix.lower() in (".pbf", ".gz", ".bz2")
    size, most = path.stat().st_size, _PACKED_OSM_BYTES if packed else _FILE_BYTES
    if size > most:
        is_osm = packed or path.suffix.lower() in (".osm", ".xml")
        remedy = (
            f"{_CLIP}, as with `osmium extract --bbox W,S,E,N`" if is_osm else LIMITS["rows"][1]
        )
        raise InputError(
            f"{path}: it is {size / 1e6:,.0f} MB, and the limit is {most / 1e6:,.0f}; {remedy}"
        )
