"""Layers that say where a plan may change turns and lanes, and where it may not."""

from typing import Any

import numpy as np
import shapely

from geotraffic.importers.tables.layers import placed
from geotraffic.importers.tables.table import Table
from geotraffic.junctions.movements import with_movements
from geotraffic.model.arrays import Flags
from geotraffic.model.errors import InputError
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.tables import rows_of

_NEAR = 15.0  # metres


def with_review(study: Study, table: Table, verdict: str) -> Study:
    """Set `review` for the turns of the junctions, and for the links, that the shapes cover.

    A shape covers a junction within 15 m of it, and a link whose middle or whose end it covers. A
    ban that came with the data is left out of the candidates.
    """
    if table.geometry is None:
        raise InputError(f"{table.name}: it has no shapes; give a layer of points, lines or areas")
    if len(bare := table.frame.index[shapely.get_num_coordinates(table.geometry.array) == 0]):
        raise InputError(f"{table.name} row {bare[0]}: it has no shape; draw it or delete it")
    study = with_movements(study)
    nodes, links, movements = study.nodes, study.links, study.movements
    plane = Plane.around(shapely.get_coordinates(nodes.geometry.array), nodes.crs)
    drawn = placed(table.geometry, table.name, table.options, like=nodes)
    shapes = shapely.STRtree(shapely.transform(drawn.array, plane.metres))

    def covered(points: Any) -> Flags:
        near = shapes.query(shapely.transform(points, plane.metres), "dwithin", _NEAR)[0]
        return np.bincount(near, minlength=len(points)) > 0

    at_node = covered(nodes.geometry.array)
    on_link = covered(shapely.line_interpolate_point(links.geometry.array, 0.5, normalized=True))
    on_link |= at_node[rows_of(links["to_node_id"], nodes["node_id"])]
    if not on_link.any():
        raise InputError(
            f"{table.name}: none of its shapes is within {_NEAR:g} m of the network; check its "
            "coordinate system"
        )
    turning = at_node[rows_of(movements["node_id"], nodes["node_id"])]
    turning &= (movements["allowed_uses"].str.contains("car") | (verdict == "no")).to_numpy()
    return study.replace(
        links=links.assign(review=links["review"].mask(on_link, verdict)),
        movements=movements.assign(review=movements["review"].mask(turning, verdict)),
    )
