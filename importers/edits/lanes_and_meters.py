"""Finding the links of meters and reserved lanes that were drawn in a GIS."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.model.geometry import Plane
from geotraffic.model.study import Note
from geotraffic.model.tables import as_ids, require

_REACH = 15.0  # metres
_PROBES = (0.1, 0.5, 0.9)  # of the way along a link, which must all be by a drawn lane


def place_drawn(tables: dict[str, pd.DataFrame]) -> list[Note]:
    """Give a `link_id` to the meters and reserved lanes that were drawn without one.

    A meter takes the nearest link. A lane takes each link that it follows in the same direction.
    """
    links, notes = tables["links"], []
    own = [name for name in ("copy_of", "lane_of") if name in links]
    roads = links[links[own].isna().all(axis=1) & links.geometry.notna()]
    for name, find in (("ramp_meters", _nearest), ("reserved_lanes", _followed)):
        table = tables.get(name)
        if not isinstance(table, gpd.GeoDataFrame) or "link_id" not in table or not len(roads):
            continue
        table = table.reset_index(drop=True)
        drawn = table["link_id"].isna() & table.geometry.notna()
        if not drawn.any():
            continue
        plane = Plane.around(shapely.get_coordinates(roads.geometry.array), roads.crs)
        lines = shapely.transform(roads.geometry.array, plane.metres)
        shapes = shapely.transform(table.geometry.array[drawn], plane.metres)
        found = pd.Series(
            [roads["link_id"].to_numpy()[find(lines, s)] for s in shapes], table.index[drawn]
        )
        remedy = f"it is drawn on no link, so give one, or redraw it within {_REACH:g} m of one"
        require(name, table, found.map(len).reindex(table.index).fillna(1) > 0, "link_id", remedy)
        ids = found.explode()
        placed = table.loc[ids.index].assign(link_id=ids.array)
        both = pd.concat([table[~drawn].assign(link_id=as_ids(table["link_id"][~drawn])), placed])
        both["link_id"] = as_ids(both["link_id"])
        tables[name] = both[both["link_id"].isna() | ~both["link_id"].duplicated(keep="last")]
        notes.append(Note(f"drawn {name}", len(placed), f"Links were found for shapes in {name}."))
    return notes


def _nearest(lines: gpd.array.GeometryArray, point: shapely.Geometry) -> list[int]:
    away = shapely.distance(lines, point)
    return [int(away.argmin())] if away.min() <= _REACH else []


def _followed(lines: gpd.array.GeometryArray, lane: shapely.Geometry) -> list[int]:
    """The lines along which a drawn lane runs, in their own direction."""
    near = np.flatnonzero(shapely.dwithin(lines, lane, _REACH))
    probes = shapely.line_interpolate_point(np.asarray(lines)[near, None], _PROBES, normalized=True)
    along = shapely.line_locate_point(lane, probes)
    forward = along[:, -1] - along[:, 0] > 0.5 * shapely.distance(probes[:, 0], probes[:, -1])
    found: list[int] = near[shapely.dwithin(probes, lane, _REACH).all(axis=1) & forward].tolist()
    return found
