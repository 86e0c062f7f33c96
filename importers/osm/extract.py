"""The part of OpenStreetMap that a study needs, whatever it was read from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from geotraffic.importers.osm.surroundings import Surroundings

Tags = Mapping[str, str]

_ROUND_THE_WORLD = 340.0  # degrees of longitude


class Way(NamedTuple):
    """A road as it is mapped."""

    id: int
    nodes: list[int]
    tags: Tags


class Restriction(NamedTuple):
    """A turn restriction as it is mapped."""

    tags: Tags
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]


class LandUse(NamedTuple):
    """A building or an amenity, with its floor areas of homes and of workplaces in m²."""

    lon: float
    lat: float
    home_area: float
    work_area: float


@dataclass
class Extract:
    """The roads, tags and surroundings read from OSM data.

    A way may name nodes that have no point: it was clipped there.
    """

    points: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By node id: its longitude and latitude."""
    node_tags: dict[int, Tags] = field(default_factory=dict)
    ways: list[Way] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    land_uses: list[LandUse] = field(default_factory=list)
    surroundings: Surroundings = field(default_factory=Surroundings)
    other_ends: set[int] = field(default_factory=set)
    """The end nodes of drives, tracks and the like, where a road does not leave the area."""
    unread: dict[str, list[int]] = field(default_factory=dict)
    """By tag: the nodes at which ferries and the like meet the roads."""
    lacks_nodes: bool = False
    """Whether the file has positions on its ways, but no nodes of its own."""
    boundary: Any = None
    """The polygon that the extract covers, if that is known."""


def unwrapped(extract: Extract) -> Extract:
    """The extract, with longitudes that run on past 180° if its roads cross that meridian."""
    lon = np.fromiter((point[0] for point in extract.points.values()), float)
    middle = float(np.sort(lon)[len(lon) // 2])
    if np.ptp(lon) < _ROUND_THE_WORLD:
        return extract

    def beside(lon: float) -> float:
        return lon + 360 * round((middle - lon) / 360)

    return replace(
        extract,
        points={node: (beside(x), y) for node, (x, y) in extract.points.items()},
        land_uses=[own._replace(lon=beside(own.lon)) for own in extract.land_uses],
        boundary=None,
    )


def clipped(extract: Extract, area: Any) -> Extract:
    """The part within `area`. A road that leaves it keeps its first node outside."""
    shapely.prepare(area)
    lon, lat = np.reshape(list(extract.points.values()), (-1, 2)).T
    within = shapely.intersects_xy(area, lon, lat).tolist()
    inside = {node for node, kept in zip(extract.points, within, strict=True) if kept}
    ways = [way for way in extract.ways if not inside.isdisjoint(way.nodes)]
    near = set(inside)
    for way in ways:
        for one, other in zip(way.nodes, way.nodes[1:], strict=False):
            if one in inside or other in inside:
                near.update((one, other))
    return replace(
        extract,
        points={node: point for node, point in extract.points.items() if node in near},
        ways=ways,
        land_uses=[p for p in extract.land_uses if shapely.intersects_xy(area, p.lon, p.lat)],
        boundary=area,
    )
