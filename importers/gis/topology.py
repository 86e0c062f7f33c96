"""Nodes for lines that name none, and positions for nodes that are only named."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree
from shapely.ops import substring

from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.geometry import Plane

_HEADROOM = 3.0  # metres of height between a road and one that passes over it


class NodedLines(NamedTuple):
    """Lines cut at their junctions."""

    record: Ints
    """By piece: the line that it was cut from."""
    share: Floats
    """By piece: its part of that line's length."""
    lines: Any
    """By piece: its shape."""
    tail: Ints
    """By piece: the row in `points` of its first node."""
    head: Ints
    """By piece: the row in `points` of its last node."""
    points: Floats
    """By node: its x and y."""
    counts: dict[str, int]
    """How many ends were `snapped` and cuts made (`split`), and the `crossings` left apart."""


def single_lines(shapes: Any) -> Any:
    """Each line or multi-part line as one line, joining its parts in order."""
    shapes = np.array(shapes, dtype=object)
    several = np.flatnonzero(shapely.get_type_id(shapes) == 5)
    for row, merged in zip(
        several, shapely.line_merge(shapes[several], directed=True), strict=True
    ):
        parts = merged if merged.geom_type == "LineString" else shapes[row]
        shapes[row] = shapely.LineString(shapely.get_coordinates(parts, include_z=parts.has_z))
    return shapes


def line_ends(lines: Any, with_z: bool = False) -> Floats:
    """The coordinates of lines' ends, indexed by line, by start and end, and by axis."""
    points = [
        shapely.get_coordinates(shapely.get_point(lines, end), include_z=with_z) for end in (0, -1)
    ]
    return np.stack(points, axis=1)


def node_positions(lines: Any, tail: Ints, head: Ints) -> tuple[Any, Floats]:
    """The lines, each drawn from its tail, and where the nodes are.

    Both directions of a road often share one drawing, so a node is where most of its lines end.
    """
    ends, size = line_ends(lines), max(tail.max(), head.max()) + 1
    node = np.concatenate([tail, head, tail, head])
    places = np.concatenate([ends[:, 0], ends[:, 1], ends[:, 1], ends[:, 0]])
    votes = pd.DataFrame({"node": node, "x": places[:, 0], "y": places[:, 1]})
    votes["weight"] = np.repeat([1.0, 0.9], 2 * len(lines))
    best = votes.groupby(["node", "x", "y"])["weight"].sum().groupby("node").idxmax()
    points = np.array(best.tolist())[:, 1:]
    degree = np.bincount(np.concatenate([tail, head]), minlength=size)
    by_tail = degree[tail] >= degree[head]
    away = np.linalg.norm(ends - points[np.where(by_tail, tail, head)][:, None], axis=2)
    backwards = np.where(by_tail, away[:, 1] < away[:, 0], away[:, 0] < away[:, 1])
    ends[backwards] = ends[backwards, ::-1]
    # The end nearest to the middle of them all, so that a wrong id misplaces no other line's end.
    places, node = ends.reshape(-1, 2), np.column_stack([tail, head]).ravel()
    middle = pd.DataFrame(places).groupby(node).transform("median").to_numpy()
    off = np.linalg.norm(places - middle, axis=1).astype(np.float32)
    points = places[pd.Series(off).groupby(node).idxmin().to_numpy()]
    return np.where(backwards, shapely.reverse(lines), lines), points


def noded(lines: Any, crs: Any, reach: float, level: Floats, end_level: Floats) -> NodedLines:
    """Cut and join lines where they meet, as a GIS does when it builds topology.

    Lines meet if an end is within `reach` metres of another's end or side, or if they share a
    vertex. Lines that only cross stay apart, as do those at different heights, or at different
    values of `level` (by line) or `end_level` (by line, then by start and end).
    """
    plane = Plane.around(shapely.get_coordinates(lines), crs)
    flat = shapely.transform(shapely.force_2d(lines), plane.metres)
    rows, spans, drawn = _cut(flat, _cut_places(lines, flat, plane, reach, level), reach)

    # Levels and heights become a third coordinate, so that ends on different ones are far apart.
    heights = shapely.get_z(
        shapely.line_interpolate_point(lines[rows][:, None], spans, normalized=True)
    )
    layer = (
        np.where(spans == [0, 1], end_level[rows], 0) * 100 * reach
        + np.nan_to_num(heights) * reach / _HEADROOM
    )
    ends = np.column_stack([line_ends(drawn).reshape(-1, 2), layer.ravel()])
    node, centres = _clusters(ends, reach)
    tail, head = node[::2], node[1::2]
    drawn = _with_ends_at(drawn, centres[tail], centres[head])

    one, other = shapely.STRtree(drawn).query(drawn, "crosses")
    counts = {
        "snapped": int((np.linalg.norm(centres[node] - ends[:, :2], axis=1) > 0.02).sum()),
        "split": len(rows) - len(lines),
        "crossings": int((one < other).sum()),
    }
    lines = shapely.transform(drawn, plane.native)
    return NodedLines(
        rows, spans[:, 1] - spans[:, 0], lines, tail, head, plane.native(centres), counts
    )


def _cut_places(
    lines: Any, flat: Any, plane: Plane, reach: float, level: Floats
) -> dict[int, list[float]]:
    """By line that others join part way: the metres along it at which they do, in order.

    `flat` has the same `lines` in the `plane`, without their heights.
    """
    length, tree = shapely.length(flat), shapely.STRtree(flat)
    points, owner = shapely.get_coordinates(lines, include_z=True, return_index=True)
    height, points = np.nan_to_num(points[:, 2]), plane.metres(points[:, :2])
    is_end = (np.diff(owner, prepend=-1) != 0) | (np.diff(owner, append=-1) != 0)
    _, spot = np.unique(points.round(2), axis=0, return_inverse=True)
    joining = np.flatnonzero(is_end | (np.bincount(spot)[spot] > 1))

    near, line = tree.query(shapely.points(points[joining]), "dwithin", reach)
    vertex = joining[near]
    along = shapely.line_locate_point(flat[line], shapely.points(points[vertex]))
    beside = shapely.line_interpolate_point(lines[line], along / length[line], normalized=True)
    on_it = shapely.distance(flat[line], shapely.points(points[vertex])) < 0.02
    cuts = (line != owner[vertex]) & (along > reach) & (along < length[line] - reach)
    cuts &= np.abs(np.nan_to_num(shapely.get_z(beside)) - height[vertex]) < _HEADROOM
    cuts &= (level[line] == level[owner[vertex]]) & (is_end[vertex] | on_it)
    # The two directions of a road, drawn over each other, share every vertex but do not meet.
    cuts &= ~shapely.equals(flat[line], flat[owner[vertex]]) if cuts.any() else cuts
    return dict(pd.Series(along[cuts]).groupby(line[cuts]).agg(sorted).items())


def _cut(lines: Any, places: dict[int, list[float]], reach: float) -> tuple[Ints, Floats, Any]:
    """By piece: its line, its start and end as shares of that line, and its shape.

    A cut within `reach` metres of the last one is left out.
    """
    rows, spans, pieces = [], [], []
    for row, (whole, length) in enumerate(zip(lines, shapely.length(lines), strict=True)):
        marks = [0.0]
        for at in places.get(row, []):
            marks += [at] if at - marks[-1] > reach else []
        for start, end in zip(marks, [*marks[1:], length], strict=True):
            rows.append(row)
            spans.append((start / length, end / length))
            pieces.append(substring(whole, start, end) if len(marks) > 1 else whole)
    return np.array(rows), np.array(spans), np.array(pieces, dtype=object)


def _clusters(points: Floats, reach: float) -> tuple[Ints, Floats]:
    """By point, its cluster of points within `reach`; and by cluster, its median x and y."""
    close = KDTree(points).query_pairs(reach, output_type="ndarray")
    graph = sparse.coo_array((np.ones(len(close)), close.T), (len(points), len(points)))
    cluster = sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    return cluster, pd.DataFrame(points[:, :2]).groupby(cluster).median().to_numpy()


def _with_ends_at(lines: Any, starts: Floats, ends: Floats) -> Any:
    """The lines, with their first and last vertices moved to these points."""
    coordinates, line = shapely.get_coordinates(lines, return_index=True)
    coordinates[np.diff(line, prepend=-1) != 0] = starts
    coordinates[np.diff(line, append=-1) != 0] = ends
    return shapely.linestrings(coordinates, indices=line)
