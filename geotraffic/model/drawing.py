"""How a network's lines lie against its nodes."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.geometry import Plane


class Drawing(NamedTuple):
    """All in metres. A value is NaN if its link has no line, or names no node."""

    plane: Plane
    points: Floats
    """By node."""
    ends: Floats
    """By link, then by start and end: a point."""
    length: Floats
    """By link: of its line."""
    gaps: Floats
    """By link, then by start and end: how far that is from its node."""
    reversed_gaps: Floats
    """Likewise, were the line drawn the other way."""

    @classmethod
    def of(
        cls, nodes: gpd.GeoDataFrame, links: gpd.GeoDataFrame, tail: Ints, head: Ints
    ) -> "Drawing":
        """`tail` and `head` are rows of `nodes`, or -1. Each node is one point."""
        points = shapely.get_coordinates(nodes.geometry.array)
        plane, lines = Plane.around(points, nodes.crs), links.geometry.array
        count = shapely.get_num_coordinates(lines)
        last, nowhere = np.cumsum(count) - 1, [[np.nan, np.nan]]
        rows = np.where(count[:, None] > 1, np.column_stack([last - count + 1, last]), -1)
        vertices = plane.metres(np.vstack([shapely.get_coordinates(lines), nowhere]))
        steps = np.nan_to_num(np.hypot(*np.diff(vertices, axis=0).T), posinf=0)
        length = np.diff(np.append(0, np.cumsum(steps))[rows], axis=1)[:, 0]
        ends = vertices[rows]
        points = plane.metres(points)
        named = np.vstack([points, nowhere])[np.column_stack([tail, head])]
        gaps, reversed_gaps = (np.linalg.norm(own - named, axis=2) for own in (ends, ends[:, ::-1]))
        return cls(plane, points, ends, np.where(count > 1, length, np.nan), gaps, reversed_gaps)
