"""Areas from outlines that an extract cuts off: the sea, and large lakes, rivers and parks.

Everything here is in metres.
"""

from itertools import combinations
from typing import Any

import numpy as np
import shapely

from geotraffic.model.arrays import Floats
from geotraffic.model.geometry import single_parts

_OVERSHOOT = 1.0  # by which a line is drawn past the frame, to be sure of cutting it
_BESIDE = 0.05  # from a coastline to a point that is on one side of it
_FEWER_ROADS = 0.3  # the most that the inside of an outline has, for its area, of the outside's
_MOST_ENDS = 400


def known_frame(shore: Any, frame: Any, roads: Floats) -> Any:
    """The frame, drawn in to any place beyond the roads at which a shore stops short.

    Past such a place, one bank of a river would be taken for the edge of a sea.
    """
    lines = _lines_within(shapely.line_merge(shapely.multilinestrings(shore)), frame)
    edges = np.array(frame.bounds)
    for end in _loose_ends(lines):
        beyond = np.concatenate([roads.min(axis=0) - end, end - roads.max(axis=0)])
        is_within = (edges[:2] < end).all() and (end < edges[2:]).all()
        if is_within and beyond.max() > 0:
            edges[beyond.argmax()] = end[beyond.argmax() % 2]
    return shapely.box(*edges)


def sea(coastlines: Any, frame: Any) -> Any:
    """The water within `frame`. OSM draws a coastline with the water on its right."""
    lines = _lines_within(shapely.line_merge(shapely.multilinestrings(coastlines), True), frame)
    if not len(lines):
        return None
    faces = _faces([*lines, *_closures(lines, frame, directed=True)], frame)
    points, line = shapely.get_coordinates(lines, return_index=True)
    steps = np.diff(points, axis=0)
    length = np.hypot(*steps.T) * (np.diff(line) == 0)
    right = _BESIDE * steps[:, ::-1] * [1, -1] / np.maximum(length, _BESIDE)[:, None]
    votes = np.zeros(len(faces))
    for side in (1, -1):
        tree = shapely.STRtree(shapely.points(points[:-1] + steps / 2 + side * right))
        face, step = tree.query(faces, "contains")
        votes += side * np.bincount(face, length[step], len(faces))
    return shapely.multipolygons(faces[votes > 0])


def enclosed(outline: Any) -> Any:
    """The area within a multipolygon's ways, whatever their roles, if they form rings."""
    rings = shapely.line_merge(shapely.multilinestrings(outline))
    is_whole = len(outline) and shapely.is_closed(shapely.get_parts(rings)).all()
    return shapely.build_area(shapely.union_all(rings)) if is_whole else None


def cut_off(outline: Any, frame: Any, roads: Floats) -> Any:
    """The area within `frame` of a multipolygon that lacks some of its ways.

    Nothing says which side of the others is the inside. It is taken to be the one with far fewer
    `roads` (points on them) for its area. With no such side, there is no area.
    """
    if not len(outline):
        return None
    frame = known_frame(outline, frame, roads)
    lines = _lines_within(shapely.line_merge(shapely.multilinestrings(outline)), frame)
    if not len(lines):
        return None
    closures = _closures(lines, frame, directed=False)
    faces = _faces([*lines, *closures], frame)
    odd = _crossings(shapely.point_on_surface(faces), [*lines, *closures]) % 2 == 1
    if odd.all() or not odd.any():
        return None
    sides = [shapely.union_all(faces[odd]), shapely.union_all(faces[~odd])]
    density = [shapely.contains_xy(side, *roads.T).sum() / side.area for side in sides]
    return sides[np.argmin(density)] if min(density) < _FEWER_ROADS * max(density) else None


def _lines_within(lines: Any, frame: Any) -> Any:
    parts, _ = single_parts([shapely.clip_by_rect(lines, *frame.bounds)])
    lines = shapely.multilinestrings(parts[shapely.length(parts) > 0])
    return shapely.get_parts(shapely.line_merge(lines, directed=True))


def _loose_ends(lines: Any) -> Floats:
    """The start and the end of each line that is no ring."""
    loose = lines[~shapely.is_closed(lines)]
    return np.asarray(shapely.get_coordinates(shapely.get_point(loose[:, None], [0, -1]).ravel()))


def _closures(lines: Any, frame: Any, *, directed: bool) -> list[Any]:
    """Straight lines that take each loose end to another, or to the frame if that is nearer."""
    ends = _loose_ends(lines)
    low, high = np.reshape(frame.bounds, (2, 2))
    gaps = np.hstack([ends - low, high - ends])
    reach, free, closures = gaps.min(axis=1), set(range(len(ends))), []
    pairs = [
        (gap, one, other)
        for one, other in combinations(np.flatnonzero(reach > 0)[:_MOST_ENDS], 2)
        if (one + other) % 2 or not directed
        if (gap := np.hypot(*(ends[one] - ends[other]))) < reach[one] + reach[other]
    ]
    for _, one, other in sorted(pairs):
        if {one, other} <= free:
            free -= {one, other}
            closures.append(shapely.linestrings(ends[[one, other]]))
    outwards = np.array([[-1, 0], [0, -1], [1, 0], [0, 1]])[gaps.argmin(axis=1)]
    beyond = ends + outwards * (reach + _OVERSHOOT)[:, None]
    return closures + [shapely.linestrings([ends[end], beyond[end]]) for end in sorted(free)]


def _faces(lines: list[Any], frame: Any) -> Any:
    """The polygons into which some lines cut the frame."""
    noded = shapely.union_all([*lines, frame.exterior])
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(noded)))
    return faces[shapely.intersects(frame, shapely.point_on_surface(faces))]


def _crossings(points: Any, lines: list[Any]) -> Any:
    """How often the straight way from the first of some points to each one crosses the lines."""
    places = shapely.get_coordinates(points)
    start = places[0] + [1e-4, 2e-4]  # off any line of symmetry
    ways = shapely.linestrings(np.stack([np.broadcast_to(start, places.shape), places], axis=1))
    met = shapely.intersection(ways, shapely.multilinestrings(lines))
    return shapely.get_num_coordinates(met)
