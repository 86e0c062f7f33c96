"""What every map draws under the traffic: the study's context, and the places that it names."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from geotraffic.model.arrays import Floats
from geotraffic.model.colours import CONTEXT_COLOURS, CONTEXT_INKS
from geotraffic.model.context_layer import KINDS
from geotraffic.model.facilities import CONNECTOR, facility_values
from geotraffic.model.geometry import Plane, direction, single_parts
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of

LINE_WIDTHS = {"water": 12.0, "stream": 3.0, "path": 2.4, "railway": 1.6, "tram": 1.0}
"""By kind: how wide its lines are on the ground, in metres. Other kinds' are 1 m."""
LANE_WIDTH = 3.3  # metres

_LARGEST_BLOCK = 60_000.0  # m²
_FEW_BUILDINGS = 0.25  # for each link
_DEAD_END_ROUNDS = 6  # in each, the last link of every dead end is dropped, as it bounds no block
_MOST_PLACES = 300
_LONGEST_NAME = 32


class ContextLayer(NamedTuple):
    """The points, the lines or the polygons of one kind, in metres."""

    kind: str
    dimension: int
    parts: Any
    """The rings of polygons run one way, and those of their holes the other."""


class PlaceName(NamedTuple):
    """A name to write on a map."""

    name: str
    kind: str
    size: float
    """Metres across. A map on which that is only a speck leaves the name out."""
    spots: Floats
    """Where it may go, the best first: x, y and the angle of the text, in radians."""


class Backdrop(NamedTuple):
    """A study's context, from the lowest layer to the highest."""

    plane: Plane
    layers: list[ContextLayer]
    places: list[PlaceName]
    bounds: Floats
    """The two corners of the box that it and the network fill."""


_made: WeakKeyDictionary[Study, Backdrop] = WeakKeyDictionary()


def backdrop(study: Study) -> Backdrop:
    """A study's backdrop, made once.

    Where there are few buildings or none, the blocks between the streets stand in for them.
    """
    if study not in _made:
        _made[study] = _backdrop(study)
    return _made[study]


def _backdrop(study: Study) -> Backdrop:
    nodes = shapely.get_coordinates(study.nodes.geometry.array)
    plane, context = Plane.around(nodes, study.nodes.crs), study.context
    parts, owner = single_parts(shapely.transform(np.array(context.geometry.array), plane.metres))
    kinds = context["kind"].str.strip().str.lower()
    kinds = kinds.where(kinds.isin(KINDS), "other").to_numpy(dtype=object)[owner]
    dimensions = shapely.get_dimensions(parts)
    layers = [
        ContextLayer(kind, dimension, shapely.orient_polygons(parts[chosen]))
        for kind in CONTEXT_COLOURS
        for dimension in (2, 1, 0)
        if (chosen := (kinds == kind) & (dimensions == dimension)).any()
    ]
    is_bare = (kinds == "building").sum() < _FEW_BUILDINGS * len(study.links)
    if is_bare and study.nodes.crs is not None and len(blocks := _blocks(study, plane)):
        layers.insert(0, ContextLayer("block", 2, blocks))
    named = pd.DataFrame(
        {"name": context["name"].to_numpy(dtype=object)[owner], "kind": kinds, "part": parts}
    )
    roads = study.links.geometry[study.links["facility_type"] != CONNECTOR]
    ends = roads.total_bounds.reshape(2, 2) if len(roads) else nodes
    corners = np.vstack([plane.metres(ends), shapely.bounds(parts).reshape(-1, 2)])
    bounds = np.array([corners.min(axis=0), corners.max(axis=0)])
    return Backdrop(plane, layers, _places(named[named["name"] != ""]), bounds)


def _blocks(study: Study, plane: Plane) -> Any:
    """The small faces of the network of streets. Bridges and freeways bound none."""
    links, ids = study.links, study.nodes["node_id"]
    streets = np.flatnonzero(facility_values(links["facility_type"], "walkable"))
    ends = np.sort([rows_of(links[end], ids) for end in ("from_node_id", "to_node_id")], axis=0)
    twice = pd.DataFrame({"a": ends[0], "b": ends[1], "length": links["length"].round(-1)})
    once = streets[~twice.iloc[streets].duplicated().to_numpy()]
    for _ in range(_DEAD_END_ROUNDS):
        once = once[(np.bincount(ends[:, once].ravel())[ends[:, once]] > 1).all(axis=0)]
    points, line = shapely.get_coordinates(np.array(links.geometry.array)[once], return_index=True)
    lines = shapely.linestrings(plane.metres(points), indices=line) if len(once) else []
    lines = shapely.simplify(np.asarray(lines, dtype=object), 2, preserve_topology=False)
    faces = shapely.get_parts(shapely.polygonize(lines))
    return shapely.orient_polygons(faces[shapely.area(faces) < _LARGEST_BLOCK])


def _places(named: pd.DataFrame) -> list[PlaceName]:
    """The largest part that bears each name, from the largest."""
    parts = named["part"].to_numpy()
    size = np.choose(
        shapely.get_dimensions(parts),
        [np.full(len(parts), 60.0), shapely.length(parts) / 8, np.sqrt(shapely.area(parts))],
    )
    named = named.assign(size=size).sort_values("size", ascending=False, kind="stable")
    named = named[named["name"].map(len) <= _LONGEST_NAME].drop_duplicates("name")
    return [
        PlaceName(
            " ".join(name.split()), kind if kind in CONTEXT_INKS else "other", size, _spots(part)
        )
        for name, kind, part, size in named.head(_MOST_PLACES).itertuples(index=False)
    ]


def _spots(part: Any) -> Floats:
    """Where a shape's name may go, the best first: x and y in metres, and an angle in radians."""
    if shapely.get_dimensions(part) == 1:
        along = np.add.outer([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9], [-0.02, 0, 0.02])
        points = shapely.get_coordinates(part.interpolate(along.ravel(), normalized=True))
        return np.column_stack([points[1::3], direction(points[2::3] - points[::3])])
    points = shapely.get_coordinates(part.representative_point())
    if part.area:
        low, high = np.reshape(part.bounds, (2, 2))
        grid = low + (high - low) * (np.mgrid[:7, :7].reshape(2, -1).T + 0.5) / 7
        points = np.vstack([points, grid[shapely.contains_xy(part, *grid.T)]])
        depth = shapely.distance(part.boundary, shapely.points(points))
        points = points[np.argsort(-depth, kind="stable")[:8]]
    return np.column_stack([points, np.zeros(len(points))])
