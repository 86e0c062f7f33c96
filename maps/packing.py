"""Columns and shapes in the compact forms that the map's script unpacks."""

import base64
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.units import METRES_PER_DEGREE

STEP = 2e-6  # degrees to which points are rounded: about 20 cm

ToDegrees = Callable[[Floats], Floats]


def degrees(nodes: gpd.GeoDataFrame) -> ToDegrees:
    """The map from the coordinates of `nodes` to longitude and latitude; near 0°, 0° if no CRS."""
    if nodes.crs is None:
        low, high = nodes.total_bounds.reshape(2, 2)
        size = max(float((high - low).max()), 1e-9)
        span = np.clip(size / METRES_PER_DEGREE, 0.001 if size > 100 else 0.1, 0.5)
        return lambda points: (points - low) * span / size
    if nodes.crs == "EPSG:4326":
        return lambda points: points
    transformer = pyproj.Transformer.from_crs(nodes.crs, 4326, always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*points.T))


def rounded(values: Any) -> Ints:
    """Values rounded to whole numbers, with -1 for NaN."""
    values = np.asarray(values)
    if values.dtype.kind not in "biu":
        values = np.nan_to_num(np.asarray(values, float), nan=-1).round()
    return np.asarray(values, dtype=np.int64)


def whole(values: Any) -> dict[str, str]:
    """Values that the script sees as an array of whole numbers, with -1 for NaN."""
    return {"packed": packed(values)}


def packed(values: Any) -> str:
    """Values as whole numbers in base 64: seven bits to a byte, with the sign in the lowest bit.

    >>> base64.b64decode(packed([0, -1, 1, 64])).hex(" ")
    '00 01 02 80 01'
    """
    numbers = np.clip(rounded(values), -(2**30), 2**30 - 1).astype(np.int32)
    left = (numbers << 1) ^ (numbers >> 31)
    sizes = 1 + sum((left >= 1 << bits).view(np.int8) for bits in (7, 14, 21, 28))
    places = np.cumsum(sizes) - sizes
    octets = np.empty(np.sum(sizes), dtype=np.uint8)
    while len(left):
        goes_on = left > 127
        octets[places] = left.astype(np.uint8) | goes_on.view(np.uint8) << 7
        rows = np.flatnonzero(goes_on)
        left, places = left[rows] >> 7, places[rows] + 1
    return base64.b64encode(octets.tobytes()).decode()


def packed_shapes(shapes: Any, to_degrees: ToDegrees, detail: float = 2 * STEP) -> dict[str, str]:
    """Each shape's number of points, and all the points as steps from one to the next.

    Lines are simplified by `detail`, in degrees.
    """
    shapes = np.array(shapes, dtype=object)
    points, count = to_degrees(shapely.get_coordinates(shapes)), shapely.get_num_coordinates(shapes)
    bends = (count > 2) & (shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING)
    if detail and bends.any():
        points, count = _simplified(points, count, bends, detail)
    steps = np.diff(np.round(points / STEP).astype(np.int64), axis=0, prepend=0)
    return {"count": packed(count), "steps": packed(steps.ravel())}


def _simplified(points: Floats, count: Ints, chosen: Flags, detail: float) -> tuple[Floats, Ints]:
    """The points of all shapes and the count of each, once those `chosen` have been simplified."""
    was_chosen = np.repeat(chosen, count)
    line = np.repeat(np.arange(chosen.sum()), count[chosen])
    lines = shapely.linestrings(points.compress(was_chosen, axis=0), indices=line)
    lines = shapely.simplify(lines, detail, preserve_topology=False)
    count = count.copy()
    count[chosen] = shapely.get_num_coordinates(lines)
    is_chosen = np.repeat(chosen, count)
    kept = np.empty((len(is_chosen), 2))
    kept[is_chosen], kept[~is_chosen] = shapely.get_coordinates(lines), points[~was_chosen]
    return kept, count
