"""Shapes to draw under the traffic, made few and light enough to travel with a study."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.context_layer import KINDS
from geotraffic.model.geometry import Plane, single_parts
from geotraffic.model.study import Note

_MARGIN, _LEAST_MARGIN = 0.1, 300.0  # around the roads: a share of their extent, and metres
_DETAIL = 0.6  # metres by which an outline may be simplified
_CELL = 1000.0  # metres
_MOST_POINTS, _MOST_LINES = 400_000, 10_000


def frame_around(points: Floats, plane: Plane) -> Any:
    """The box within which a network's context is kept, in the network's coordinates."""
    low, high = points.min(axis=0), points.max(axis=0)
    margin = max(_MARGIN * float(((high - low) * plane.scale).max()), _LEAST_MARGIN) / plane.scale
    return shapely.box(*(low - margin), *(high + margin))


def context_table(
    found: pd.DataFrame, frame: Any, plane: Plane, crs: Any
) -> tuple[gpd.GeoDataFrame, Note]:
    """The layer `context`, from a `kind`, a `name` and a `shape` for each feature.

    Areas are merged by name, or by the square km. The note counts the shapes that were left out to
    keep the layer light.
    """
    parts, owner = _within(found["shape"].to_numpy(), frame)
    kinds, names = (found[column].to_numpy(dtype=object)[owner] for column in ("kind", "name"))
    size = shapely.bounds(parts).reshape(-1, 2, 2)
    extent = np.hypot(*((size[:, 1] - size[:, 0]) * plane.scale).T)
    worth = np.where(np.isin(kinds, ["building", "path"]), 1, 10) * extent
    for coarseness in (1, 3, 10):
        parts = _simplified(parts, coarseness * _DETAIL / plane.scale.max())
        kept = _largest(parts, worth)
        if kept.all():
            break
    is_area = shapely.get_dimensions(parts) == 2
    others = np.flatnonzero(kept & ~is_area)
    kept[others[np.argsort(-worth[others], kind="stable")[_MOST_LINES:]]] = False
    cell = np.floor(plane.metres(size[:, 0]) / _CELL) * (names == "")[:, None]
    keys = pd.DataFrame({"kind": kinds, "name": names, "x": cell[:, 0], "y": cell[:, 1]})
    areas = parts[kept & is_area]
    groups = sorted(keys[kept & is_area].groupby(list(keys)).indices.items())
    rows = [(kind, name, shapely.multipolygons(areas[own])) for (kind, name, *_), own in groups]
    rows += zip(*(column[kept & ~is_area] for column in (kinds, names, parts)), strict=True)
    table = gpd.GeoDataFrame(rows, columns=["kind", "name", "geometry"], crs=crs)
    text = "The smallest buildings and other shapes are left off the maps, to keep them light."
    return in_drawing_order(table), Note("thinned_context", int((~kept).sum()), text)


def in_drawing_order(context: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The context with its lowest kind first, since a GIS draws row by row."""
    height = {kind: place for place, kind in enumerate(KINDS)}
    return context.sort_values(
        "kind", key=lambda kinds: kinds.map(height).fillna(0), kind="stable", ignore_index=True
    )


def _within(shapes: Any, frame: Any) -> tuple[Any, Ints]:
    """The valid single parts of shapes within a box, and by part the index of its shape."""
    shapes, bounds = shapes.copy(), shapely.bounds(shapes)
    dimension, (west, south, east, north) = shapely.get_dimensions(shapes), frame.bounds
    near = ((bounds[:, :2] <= [east, north]) & (bounds[:, 2:] >= [west, south])).all(axis=1)
    inside = ((bounds[:, :2] >= [west, south]) & (bounds[:, 2:] <= [east, north])).all(axis=1)
    shapes[~near] = None
    broken = near & ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    shapes[near & ~inside] = shapely.intersection(shapes[near & ~inside], frame)
    parts, owner = single_parts(shapes)
    is_mixed = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    whole = (shapely.get_dimensions(parts) == dimension[owner]) | (is_mixed & inside)[owner]
    return parts[whole], owner[whole]


def _simplified(parts: Any, tolerance: float) -> Any:
    """The shapes, simplified. Those of four corners or fewer stay as they are."""
    parts, detailed = parts.copy(), np.flatnonzero(shapely.get_num_coordinates(parts) > 5)
    simple = shapely.simplify(parts[detailed], tolerance, preserve_topology=False)
    sound = (shapely.get_type_id(simple) == shapely.get_type_id(parts[detailed])) & (
        shapely.get_num_coordinates(simple) > 0
    )
    parts[detailed[sound]] = simple[sound]
    return parts


def _largest(parts: Any, size: Floats) -> Flags:
    """Which parts fit within the limit on points, taking the largest first."""
    order = np.argsort(-size, kind="stable")
    kept = np.empty(len(parts), dtype=bool)
    kept[order] = np.cumsum(shapely.get_num_coordinates(parts)[order]) <= _MOST_POINTS
    return kept
