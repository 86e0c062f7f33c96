"""Land use: the floor areas of homes and workplaces, estimated from buildings and amenities."""

import itertools
import math
from collections.abc import Sequence

from geotraffic.importers.osm.extract import LandUse, Tags
from geotraffic.importers.osm.lanes import parse_lanes
from geotraffic.model.units import METRES_PER_DEGREE

KEYS = ("building", "amenity", "shop", "office")

_HOMES = frozenset(
    """house apartments residential detached semidetached_house terrace bungalow dormitory
    farm static_caravan""".split()
)
_UNOCCUPIED = frozenset(
    """no garage garages shed roof carport hut greenhouse ruins barn construction service
    farm_auxiliary bridge""".split()
)
_STOREYS = {"apartments": 4, "office": 4, "hotel": 4, "hospital": 3, "industrial": 0.4}
_STOREYS |= {"warehouse": 0.2, "retail": 1, "supermarket": 1, "bungalow": 1, "church": 0.3}
_USUAL_STOREYS = 2
_LARGEST_HOUSE = 250  # m² of footprint; a bigger building of no stated kind is mixed
_LARGEST_FLOOR = 60_000

_AMENITY_AREA = {"hospital": 8000, "university": 6000, "college": 4000, "school": 2500}
_AMENITY_AREA |= dict.fromkeys(["townhall", "cinema", "theatre", "marketplace", "library"], 1000)
_AMENITY_AREA |= dict.fromkeys(["kindergarten", "clinic", "fuel", "community_centre"], 500)
_AMENITY_AREA |= dict.fromkeys(
    """restaurant cafe fast_food pub bar bank pharmacy doctors dentist post_office
    place_of_worship police""".split(),
    200,
)
_SHOP_AREA = {"supermarket": 2000, "mall": 8000, "department_store": 5000}
_SMALL_BUSINESS = 200


def land_use_of(tags: Tags, outline: Sequence[tuple[float, float]]) -> LandUse | None:
    """The floor areas of a node or a closed way, or None if nobody lives in it or goes to it."""
    if not outline:
        return None
    lon, lat = outline[0]
    business = _AMENITY_AREA.get(tags.get("amenity", ""), 0)
    if "shop" in tags or "office" in tags:
        business = _SHOP_AREA.get(tags.get("shop", ""), _SMALL_BUSINESS)
    kind = tags.get("building", "no")
    if kind in _UNOCCUPIED or len(outline) < 4:
        return LandUse(lon, lat, 0, business) if business else None
    twice_area = sum(
        (x1 - lon) * (y2 - lat) - (x2 - lon) * (y1 - lat)
        for (x1, y1), (x2, y2) in itertools.pairwise(outline)
    )
    footprint = abs(twice_area) / 2 * METRES_PER_DEGREE**2 * math.cos(math.radians(lat))
    storeys = parse_lanes(tags.get("building:levels")) or _STOREYS.get(kind, _USUAL_STOREYS)
    floor = min(footprint * storeys, _LARGEST_FLOOR)
    if kind in _HOMES:
        return LandUse(lon, lat, floor, business)
    if kind != "yes" or business:
        return LandUse(lon, lat, 0, max(floor, business))
    homes = 1.0 if footprint <= _LARGEST_HOUSE else 0.4
    return LandUse(lon, lat, homes * floor, (1 - homes) * floor)
