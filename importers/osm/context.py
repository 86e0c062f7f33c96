"""An extract's surroundings as the layer `context`."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.importers.context_shapes import context_table, frame_around
from geotraffic.importers.osm import shores
from geotraffic.importers.osm.extract import Extract
from geotraffic.importers.osm.surroundings import COAST, Feature
from geotraffic.model.arrays import Floats
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Note


def context_of(extract: Extract, nodes: Floats) -> tuple[gpd.GeoDataFrame, Note]:
    """The layer `context` around a network's `nodes`, and a note on the shapes left out."""
    plane, found = Plane.around(nodes, 4326), extract.surroundings
    frame = frame_around(nodes, plane)
    if extract.boundary is not None and extract.boundary.intersects(frame):
        frame = shapely.envelope(frame & extract.boundary.envelope | shapely.multipoints(nodes))

    def lines(features: list[Feature]) -> tuple[Any, Any]:
        """The stretches of some features' ways, and by stretch its feature's index."""
        stretches = [[s for way in own.ways for s in found.lines.get(way, ())] for own in features]
        shapes = shapely.from_wkb(np.array([s for own in stretches for s in own], dtype=object))
        owner = np.repeat(np.arange(len(features)), list(map(len, stretches)))
        if abs(plane.origin[0]) > 170:  # longitudes may run on past the antimeridian
            shapes = shapely.transform(
                shapes, lambda at: at + [360, 0] * np.round((plane.origin - at) / 360)
            )
        return shapes, owner

    areas = [own for own in found.features if own.is_area]
    rows = list(zip(areas, _outlined(*lines(areas), len(areas)), strict=True))
    ways = [own for own in found.features if not own.is_area and own.kind != COAST]
    shapes, owner = lines(ways)
    rows += zip(map(ways.__getitem__, owner), shapes, strict=True)

    box, roads = shapely.transform(frame, plane.metres), plane.metres(nodes)
    for relation in found.relations:
        outline = shapely.transform(lines([relation])[0], plane.metres)
        area = shores.enclosed(outline)
        if area is None and relation.kind != "building":
            area = shores.cut_off(outline, box, roads)
        rows.append((relation, shapely.transform(area, plane.native)))
    coast, _ = lines([own for own in found.features if own.kind == COAST])
    if len(coast):
        coast = shapely.transform(coast, plane.metres)
        box = shores.known_frame(coast, box, roads)
        water, frame = shores.sea(coast, box), shapely.transform(box, plane.native)
        rows.append((Feature("water", "", True, []), shapely.transform(water, plane.native)))
    table = pd.DataFrame(
        [(own.kind, own.name, shape) for own, shape in rows], columns=["kind", "name", "shape"]
    )
    return context_table(table, frame, plane, 4326)


def _outlined(stretches: Any, owner: Any, count: int) -> Any:
    """By way: the polygon within it. One that was clipped is closed with straight lines."""
    points, stretch = shapely.get_coordinates(stretches, return_index=True)
    way = owner[stretch]
    enough = (np.bincount(way, minlength=count) >= 4)[way]
    rings = np.full(count, None, dtype=object)
    if enough.any():
        shapely.linearrings(points[enough], indices=way[enough], out=rings)
    return shapely.polygons(rings)
