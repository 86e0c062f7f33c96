"""Putting a UTDF drawing, which names no coordinate system, on the earth."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.options import Options
from geotraffic.importers.tables.layers import placed
from geotraffic.importers.tables.table import Table
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import fitted_similarity
from geotraffic.model.tables import rows_of

_MOST_STRETCH = 1.5


class Placing(NamedTuple):
    """A function that moves the drawing's points, in metres, into a coordinate system."""

    move: Callable[[Floats], Floats]
    crs: Any


def has_points(table: Table) -> bool:
    """Whether a table of nodes says where they are."""
    return table.geometry is not None or bool(table.candidates("x") and table.candidates("y"))


def placing(
    drawn: Mapping[str, Floats], metres: float, known: Table | None, options: Options
) -> Placing:
    """Place the drawing by a table of `known` nodes, or else by `--crs`; or leave it a diagram.

    `metres` is the metres in the file's unit of length.
    """
    if known is not None:
        return _by_known_nodes(drawn, known, options)
    if not options.crs:
        options.note(
            "diagram",
            "UTDF names no coordinate system, so the map is a diagram. --nodes with a few known "
            "points, or --crs, places it.",
        )
        return Placing(lambda points: points, None)
    if not options.crs.is_projected:
        raise InputError(
            f"its coordinates are lengths, but {options.crs.name} is not projected; give the --crs "
            "that it was drawn in, or --nodes with a few known points"
        )
    unit = options.crs.axis_info[0].unit_conversion_factor
    unit = metres if np.isclose(unit, metres, rtol=1e-4) else unit  # either kind of foot
    return Placing(lambda points: points / unit, options.crs)


def _by_known_nodes(drawn: Mapping[str, Floats], table: Table, options: Options) -> Placing:
    """Shift, turn and scale the drawing to fit. One point only shifts it."""
    label = table.need("node_id")
    rows = rows_of(table.ids(label), pd.Series(list(map(int, drawn))))
    shapes = table.geometry
    if shapes is None:
        x, y = (table.numbers(table.need(axis), signed=True) for axis in "xy")
        shapes = gpd.GeoSeries.from_xy(x, y).where(x.notna() & y.notna())
    used = (rows >= 0) & ~(shapes.isna() | shapes.is_empty).to_numpy()
    if not used.any():
        table.refuse(~used, label, "give the INTID and the place of at least one of its nodes")
    shapes = shapes[used] if shapes.crs else placed(shapes[used], table.name, options)
    if shapes.crs.is_geographic and not (np.abs(shapes.total_bounds) <= [180, 90] * 2).all():
        raise InputError(
            f"{table.name}: its points are not longitudes and latitudes; correct --crs"
        )
    crs = shapes.estimate_utm_crs()
    target = shapely.get_coordinates(shapely.centroid(shapes.to_crs(crs).array))
    source = np.array(list(drawn.values()))[rows[used]]
    move, scale = fitted_similarity(source, target)
    if not 1 / _MOST_STRETCH < scale < _MOST_STRETCH:
        raise InputError(
            f"{table.name}: its points are {scale:.3g} times as far apart as those nodes are "
            "drawn; check their ids and their coordinate system"
        )
    miss = np.hypot(*(move(source) - target).T)
    options.note(
        "placed",
        f"The drawing was fitted to these nodes of {table.name}. It misses them by a median of "
        f"{np.median(miss):,.0f} m, and node {list(drawn)[rows[used][miss.argmax()]]} by "
        f"{miss.max():,.0f} m. Lengths are still the file's.",
        used.sum(),
    )
    return Placing(move, crs)
