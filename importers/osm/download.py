"""Downloading a place's outline from Nominatim and an area from Overpass, into a cache."""

import gzip
import hashlib
import json
import os
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
import shapely

from geotraffic.importers.osm import formats, surroundings
from geotraffic.importers.osm.access import BUS_ONLY_IF_TAGGED, STREETS
from geotraffic.importers.osm.elements import refuse_if_cut_short
from geotraffic.importers.osm.land_use import KEYS
from geotraffic.importers.osm.servers import Server
from geotraffic.model import progress
from geotraffic.model.errors import InputError, naming
from geotraffic.model.geometry import ELLIPSOID

_TIMEOUT = 600
_MOST_CORNERS = 200  # of the outline that is sent
_SEARCH_TIMEOUT = 60
_SAME_PLACE = 30_000.0  # metres from a town's point to an outline that may be its own
_SUGGESTED = 0.01  # degrees around a point
_SMALL_FILE = 2000  # bytes, within which a cached reply may be empty


def cache_folder() -> Path:
    """Where downloads are kept. Delete it to get newer data."""
    return Path(os.environ.get("GEOTRAFFIC_CACHE") or platformdirs.user_cache_dir("geotraffic"))


def _cache_path(request: str, suffix: str) -> Path:
    return cache_folder() / f"{hashlib.sha256(request.encode()).hexdigest()[:24]}{suffix}"


def _write_cached(path: Path, data: bytes) -> None:
    """Write a file into the cache, whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(data)
        Path(file.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be written ({error.strerror}); set GEOTRAFFIC_CACHE to a folder"
        ) from None


def place_outline(place: str) -> Any:
    """The polygon of a named place, looked up unless it is cached."""
    server = Server.named("nominatim", "search")
    path = _cache_path(f"{server.url} {place}", ".wkb")
    with suppress(OSError, shapely.errors.ShapelyError):
        return shapely.from_wkb(path.read_bytes())
    asked = {"q": place, "format": "json", "polygon_geojson": 1, "limit": 50, "dedupe": 0}
    reply = server.ask("GET", _SEARCH_TIMEOUT, params=asked)
    try:
        hits = sorted(json.loads(reply), key=lambda hit: -float(hit.get("importance") or 0))
        shapes = [_shape(hit) for hit in hits]
    except (ValueError, LookupError, TypeError, AttributeError, shapely.errors.ShapelyError):
        raise InputError(
            f"{server.url}: its answer is no list of places ({formats.page_text(reply)}); "
            "try again later, or give --bbox"
        ) from None
    outline = _outline(place, [shape for shape in shapes if not shape.is_empty])
    _write_cached(path, shapely.to_wkb(outline))
    return outline


def _shape(hit: dict[str, Any]) -> Any:
    if "geojson" not in hit:
        return shapely.Point(float(hit["lon"]), float(hit["lat"]))
    return shapely.make_valid(shapely.from_geojson(json.dumps(hit["geojson"])))


def _outline(place: str, shapes: list[Any]) -> Any:
    """The outline of the best match, or of one at the same spot, but never a far namesake's."""
    if not shapes:
        raise InputError(f"no area is called {place!r}; add its region and country, or give --bbox")
    for shape in shapes:
        nearest = shapely.get_coordinates(shapely.shortest_line(shapes[0], shape)).ravel()
        if shape.area > 0 and ELLIPSOID.inv(*nearest)[2] < _SAME_PLACE:
            return shape
    kind = "point" if shapes[0].length == 0 else "line"
    box = ",".join(f"{edge:.4f}" for edge in shapes[0].buffer(_SUGGESTED).bounds)
    raise InputError(
        f"{place!r} is only a {kind} in OpenStreetMap, with no outline; "
        f"name the district around it, or give a box, such as --bbox={box}"
    )


def download(area: Any) -> Path:
    """A file of the roads in `area` and what lies around them, fetched unless it is cached."""
    query = _query(area)
    path = _cache_path(query, ".osm.gz")
    with suppress(*formats.DAMAGE):
        if path.stat().st_size > _SMALL_FILE or _has_roads(gzip.decompress(path.read_bytes())):
            return path
    server = Server.named("overpass", "interpreter")
    with progress.task("Downloading from OpenStreetMap"):
        data = server.ask("POST", _TIMEOUT + 30, data={"data": query})
    if data.strip() and formats.format_of(data[: formats.HEAD]) != "xml":
        raise InputError(
            f"{server.url}: its answer is not OSM data ({formats.page_text(data)}); "
            "try again later, or give a downloaded extract as SOURCE"
        )
    with naming(server.url):
        for remark in re.findall(rb"<remark>(.*?)</remark>", data, re.DOTALL):
            refuse_if_cut_short(remark.decode(errors="replace"))
        if data.strip() and not re.search(rb"(</osm>|<osm\b[^>]*/>)\s*$", data[-1000:]):
            raise InputError("its answer is incomplete; try again, or try a smaller area")
        if not _has_roads(data):
            raise InputError(
                "its answer is empty, with no roads in this area; check that the box is "
                "west,south,east,north, and that the server covers that part of the world"
            )
    _write_cached(path, gzip.compress(data, 3))
    return path


def _has_roads(data: bytes) -> bool:
    return b"<nd " in data and re.search(rb"k=.highway", data) is not None


def _query(area: Any) -> str:
    """The Overpass query for the roads, restrictions, land use and surroundings in an area."""
    outline = shapely.convex_hull(area)
    if shapely.get_num_coordinates(outline) > _MOST_CORNERS:
        outline = shapely.envelope(outline)
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in outline.exterior.coords[:-1])
    within = f'(poly:"{corners}")'
    highways = "|".join(sorted(STREETS | BUS_ONLY_IF_TAGGED))
    land_uses = "".join(f"nw[{key}]{within};" for key in KEYS)
    areas, lines = (
        [f'[{key}~"^({"|".join(values)})$"]' for key, values in kinds.items()]
        for kinds in (surroundings.AREAS, surroundings.LINES)
    )
    ways = "".join(f"way{tags}[!highway]{within};" for tags in areas + lines)
    relations = "".join(f"rel{tags}[type=multipolygon]{within};" for tags in [*areas, "[building]"])
    # Only the nearby ways of a multipolygon are fetched, as it may be a Great Lake.
    return (
        f"[out:xml][timeout:{_TIMEOUT}];"
        f'way[highway~"^({highways})$"]{within}->.roads;'
        f"({relations})->.areas;"
        f"(.roads;{land_uses}{ways}way(r.areas){within};)->.found;"
        '(.found;.areas;node(w.found);rel(bw.roads)[type~"^restriction"];);'
        "out body;"
    )
