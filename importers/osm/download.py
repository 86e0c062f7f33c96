"""Downloading an area from Overpass, with its turn restrictions, into a cache."""

import gzip
import hashlib
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import platformdirs
import requests
import shapely

from geotraffic.importers.osm.access import BUS_ONLY_IF_TAGGED, STREETS
from geotraffic.importers.osm.premises import KEYS
from geotraffic.model import progress
from geotraffic.model.errors import InputError

_TIMEOUT = 600
_MOST_CORNERS = 200  # of the outline that is sent
_AGENT = "geotraffic (traffic planning package)"


def cache_folder() -> Path:
    """Where downloads are kept. Delete it to get newer data."""
    return Path(os.environ.get("GEOTRAFFIC_CACHE") or platformdirs.user_cache_dir("geotraffic"))


@contextmanager
def _osmnx() -> Iterator[Any]:
    """OSMnx with our cache and servers, and afterwards with the user's own settings again."""
    import osmnx  # slow to import, and seldom needed

    ours = {
        "cache_folder": cache_folder(),
        "nominatim_url": os.environ.get("GEOTRAFFIC_NOMINATIM_URL"),
        "overpass_url": os.environ.get("GEOTRAFFIC_OVERPASS_URL"),
    }
    theirs = {name: getattr(osmnx.settings, name) for name in ours}
    vars(osmnx.settings).update({name: value for name, value in ours.items() if value})
    try:
        yield osmnx
    finally:
        vars(osmnx.settings).update(theirs)


def place_outline(place: str) -> Any:
    """The polygon of a named place."""
    with _osmnx() as osmnx:
        try:
            return osmnx.geocode_to_gdf(place).geometry.iloc[0]
        except requests.RequestException as error:
            raise _unreachable(osmnx.settings.nominatim_url, error) from None
        except (ValueError, TypeError):
            raise InputError(
                f"no area is called {place!r}; add its region and country, or give --bbox"
            ) from None


def download(area: Any) -> Path:
    """A file of the roads, restrictions and premises in `area`, fetched unless it is cached."""
    query = _query(area)
    path = cache_folder() / f"{hashlib.sha256(query.encode()).hexdigest()[:24]}.osm.gz"
    if path.exists():
        return path
    with _osmnx() as osmnx, progress.task("Downloading from OpenStreetMap"):
        url = osmnx.settings.overpass_url.rstrip("/") + "/interpreter"
        try:
            response = requests.post(
                url,
                data={"data": query},
                headers={"User-Agent": _AGENT},
                timeout=_TIMEOUT + 30,
                **osmnx.settings.requests_kwargs,
            )
            response.raise_for_status()
        except requests.RequestException as error:
            raise _unreachable(url, error) from None
    data = response.content
    # Overpass reports running out of time or memory inside an otherwise good answer.
    remark = re.search(rb"<remark>(.*?)</remark>", data[-2000:], re.DOTALL)
    if remark or not data.rstrip().endswith(b"</osm>"):
        reason = " ".join(remark[1].decode(errors="replace").split()) if remark else "no OSM data"
        raise InputError(f"{url}: the answer is incomplete ({reason}); try a smaller area")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(gzip.compress(data, 3))
        Path(file.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be written ({error.strerror}); set GEOTRAFFIC_CACHE to a folder"
        ) from None
    return path


def _unreachable(url: str, error: requests.RequestException) -> InputError:
    reason = "no answer" if error.response is None else f"status {error.response.status_code}"
    return InputError(f"{url}: {reason}; try again later, or give a downloaded extract as SOURCE")


def _query(area: Any) -> str:
    outline = shapely.convex_hull(area)
    if shapely.get_num_coordinates(outline) > _MOST_CORNERS:
        outline = shapely.envelope(outline)
    corners = " ".join(f"{lat:.6f} {lon:.6f}" for lon, lat in outline.exterior.coords[:-1])
    within = f'(poly:"{corners}")'
    highways = "|".join(sorted(STREETS | BUS_ONLY_IF_TAGGED))
    premises = "".join(f"nw[{key}]{within};" for key in KEYS)
    return (
        f"[out:xml][timeout:{_TIMEOUT}];"
        f'way[highway~"^({highways})$"]{within}->.roads;'
        f"(.roads;{premises})->.found;"
        '(.found;node(w.found);rel(bw.roads)[type~"^restriction"];);'
        "out body;"
    )
