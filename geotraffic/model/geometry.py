"""Distances and directions in metres, whatever the coordinate system."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyproj
import shapely
from numpy.typing import NDArray

from geotraffic.model.arrays import Floats, Ints, starts
from geotraffic.model.units import KMH_PER_MPS, METRES_PER_DEGREE

ELLIPSOID = pyproj.Geod(ellps="WGS84")


@dataclass(frozen=True)
class Plane:
    """A flat frame in metres, true enough across a city for angles and short distances."""

    origin: Floats
    scale: Floats

    @classmethod
    def around(cls, points: Floats, crs: Any) -> "Plane":
        """The frame for `points`, which are in `crs`. With none, they count as metres."""
        origin = np.median(points, axis=0)
        if crs is None:
            return cls(origin, np.ones(2))
        crs = pyproj.CRS(crs)
        if crs.is_geographic:
            return cls(origin, METRES_PER_DEGREE * np.array([np.cos(np.radians(origin[1])), 1]))
        if (unprojected := _from_mercator(crs)) is not None:
            steps = origin + np.array([[1, 0], [0, 0], [0, 1]])
            scale = ground_steps(np.column_stack(unprojected.transform(*steps.T)))
            if np.isfinite(scale).all() and scale.all():
                return cls(origin, scale)
        return cls(origin, np.full(2, crs.axis_info[0].unit_conversion_factor))

    def metres(self, points: Floats) -> Floats:
        """Points of the native coordinate system, as metres east and north of the origin."""
        return (points - self.origin) * self.scale

    def native(self, points: Floats) -> Floats:
        """Points in metres from the origin, in the native coordinate system."""
        return points / self.scale + self.origin


@functools.lru_cache(maxsize=16)
def _from_mercator(crs: pyproj.CRS) -> pyproj.Transformer | None:
    """The way to degrees from a Mercator map, as of the web, whose metres are far from true."""
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if "Mercator" not in method or "Transverse" in method or "Oblique" in method:
        return None
    return pyproj.Transformer.from_crs(crs, 4326, always_xy=True)


class Lines:
    """Many lines in a plane, for finding points along all of them at once."""

    def __init__(self, geometry: Any, plane: Plane) -> None:
        points, line = shapely.get_coordinates(geometry, return_index=True)
        self._points = plane.metres(points)
        first = starts(line, len(geometry))
        steps = np.hypot(*np.diff(self._points, axis=0).T)
        steps[first[1:-1] - 1] = 1.0  # keeps one line's end apart from the next one's start
        self._distance = np.concatenate([[0.0], np.cumsum(steps)])
        self._begin = self._distance[first[:-1]]
        self.length: Floats = self._distance[first[1:] - 1] - self._begin
        self.first_step: Floats = steps[first[:-1]]
        self.last_step: Floats = steps[first[1:] - 2]

    def after_start(self, distance: Floats | float) -> Floats:
        """By line: the point that lies `distance` metres along it."""
        along = self._begin + np.clip(distance, 0, self.length)
        return np.column_stack([np.interp(along, self._distance, axis) for axis in self._points.T])

    def before_end(self, distance: Floats | float) -> Floats:
        """By line: the point that lies `distance` metres short of its end."""
        return self.after_start(self.length - distance)


def fitted_similarity(source: Floats, target: Floats) -> tuple[Callable[[Floats], Floats], float]:
    """The shift, turn and scaling that take points nearest to their targets, and its scale."""
    old, new = source @ [1, 1j], target @ [1, 1j]
    spread = np.sum(np.abs(old - old.mean()) ** 2)
    factor = np.vdot(old - old.mean(), new - new.mean()) / spread if spread else 1

    def move(points: Floats) -> Floats:
        moved = (points @ [1, 1j] - old.mean()) * factor + new.mean()
        return np.column_stack([moved.real, moved.imag])

    return move, float(abs(factor))


def direction(vectors: Floats) -> Floats:
    """The directions of vectors, in radians anticlockwise from east."""
    return np.arctan2(vectors[..., 1], vectors[..., 0])


def turn_angle(before: Any, after: Any) -> Any:
    """The turn from one direction to another, between -π (right) and π (left)."""
    return (after - before + np.pi) % (2 * np.pi) - np.pi


def ground_steps(points: Floats) -> Floats:
    """Metres from each longitude and latitude to the next, by the ellipsoid's local radii."""
    east, north = np.radians(np.diff(points, axis=0)).T
    latitude = np.radians(points[:-1, 1]) + north / 2
    flattening = 1 - ELLIPSOID.es * np.sin(latitude) ** 2
    across = ELLIPSOID.a / np.sqrt(flattening)
    along = across * (1 - ELLIPSOID.es) / flattening
    return np.asarray(np.hypot(turn_angle(0, east) * across * np.cos(latitude), north * along))


def line_lengths(geometry: Any, crs: Any) -> Floats:
    """Each line's length in metres; on the ellipsoid if `crs` is geographic."""
    points, line = shapely.get_coordinates(geometry, return_index=True)
    if crs is not None and pyproj.CRS(crs).is_geographic:
        steps = ground_steps(points)
    else:
        steps = np.hypot(*np.diff(Plane.around(points, crs).metres(points), axis=0).T)
    within = line[1:] == line[:-1]
    return np.bincount(line[1:][within], steps[within], len(geometry)).astype(np.float64)


def straight_lines(points: Floats, start: Ints, end: Ints) -> Any:
    """A line from each `start` point to its `end` point."""
    return shapely.linestrings(np.stack([points[start], points[end]], axis=1))


def single_parts(shapes: Any) -> tuple[Any, Ints]:
    """The points, lines and polygons in some shapes, and by part the index of its shape."""
    parts, owner = np.asarray(shapes, dtype=object), np.arange(len(shapes))
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owner = owner[within]
    drawn = shapely.get_num_coordinates(parts) > 0
    return parts[drawn], owner[drawn]


def free_times(links: pd.DataFrame) -> Floats:
    """By link: its free-flow running time, in seconds."""
    given, length, speed = (
        links[name].to_numpy() for name in ("free_time", "length", "free_speed")
    )
    return np.asarray(np.where(np.isnan(given), KMH_PER_MPS * length / speed, given))


def heading(angle: Floats) -> NDArray[np.str_]:
    """The nearest of eastbound, northbound and so on, for angles in radians from east."""
    names = np.array(["eastbound", "northbound", "westbound", "southbound"])
    return np.asarray(names[np.round(angle / (np.pi / 2)).astype(int) % 4])


def link_headings(nodes: pd.DataFrame, tail: Ints, head: Ints) -> NDArray[np.str_]:
    """By link: eastbound, northbound and so on, from its `tail` to its `head` row of `nodes`."""
    points = shapely.get_coordinates(nodes.geometry.array)
    points = Plane.around(points, nodes.crs).metres(points)
    return heading(direction(points[head] - points[tail]))
