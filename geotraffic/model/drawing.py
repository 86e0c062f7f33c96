"""How a network's lines lie against its nodes."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.geometry import Plane

_NOWHERE = [[np.nan, np.nan]]


class Drawing(NamedTuple):
    """Where a network's nodes and the ends of its lines lie, in metres in a plane.

    A value is NaN if its link has no line, or names no node.
    """

    plane: Plane
    points: Floats
    """By node: its x and y."""
    ends: Floats
    """By link, then by start and end: a point."""
    length: Floats
    """By link: the length of its line."""
    gaps: Floats
    """By link, then by start and end: the distance from that end to its node."""
    reversed_gaps: Floats
    """The `gaps` that there would be if each line were drawn the other way."""

    @classmethod
    def of(
        cls, nodes: gpd.GeoDataFrame, links: gpd.GeoDataFrame, tail: Ints, head: Ints
    ) -> "Drawing":
        """Measure some nodes and links. `tail` and `head` are each link's rows of `nodes`,
        or -1.
        """
        points = shapely.get_coordinates(nodes.geometry.array)
        plane = Plane.around(points, nodes.crs)
        ends, length = measured(links.geometry.array, plane)
        points = plane.metres(points)
        named = np.vstack([points, _NOWHERE])[np.column_stack([tail, head])]
        gaps, reversed_gaps = (np.linalg.norm(own - named, axis=2) for own in (ends, ends[:, ::-1]))
        return cls(plane, points, ends, length, gaps, reversed_gaps)


def measured(lines: Any, plane: Plane) -> tuple[Floats, Floats]:
    """Each line's start and end in the plane, and its length there. NaN for what is no line."""
    count = shapely.get_num_coordinates(lines)
    last = np.cumsum(count) - 1
    rows = np.where(count[:, None] > 1, np.column_stack([last - count + 1, last]), -1)
    vertices = plane.metres(np.vstack([shapely.get_coordinates(lines), _NOWHERE]))
    vertices[~np.isfinite(vertices)] = np.nan
    steps = np.nan_to_num(np.hypot(*np.diff(vertices, axis=0).T))
    length = np.diff(np.append(0, np.cumsum(steps))[rows], axis=1)[:, 0]
    ends = vertices[rows]
    return ends, np.where(np.isnan(ends).any(axis=(1, 2)), np.nan, length)
