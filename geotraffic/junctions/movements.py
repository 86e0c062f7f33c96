"""Turning movements: which there are, which way each turns, and its arrow."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geotraffic.model.arrays import Floats, Ints, equal_to, ranges, starts
from geotraffic.model.geometry import Lines, Plane, direction, turn_angle
from geotraffic.model.schema import ALL_USES, LAYERS, TURN_TYPES
from geotraffic.model.study import Study, unchecked
from geotraffic.model.tables import conform, new_ids, stacked
from geotraffic.model.topology import Topology

_STRAIGHT = np.radians(45)
_REVERSAL = np.radians(155)
_HEADING_OVER = 15.0  # metres of a link that set its heading at a junction
_ARROW_SETBACK = 11.0
_ARROW_OFFSET = 3.0


def meeting_links(tail: Ints, head: Ints) -> tuple[Ints, Ints]:
    """Every pair of links of which the first ends where the second starts."""
    first = starts(tail, int(max(tail.max(), head.max())) + 1)
    count = np.diff(first)[head]
    by_tail = np.argsort(tail, kind="stable")
    return np.repeat(np.arange(len(head)), count), by_tail[ranges(first[head], count)]


def movement_table(
    links: gpd.GeoDataFrame,
    inbound: Ints,
    outbound: Ints,
    drive_on: str,
    inside: tuple[Floats, Floats] | None = None,
) -> gpd.GeoDataFrame:
    """Movements between rows of `links`, with their types and arrows but no ids.

    `inside` gives the metres at the start and at the end of each link that lie within a wide
    junction, and so say nothing about the street's heading.
    """
    concerned = np.zeros(len(links), dtype=bool)
    concerned[inbound] = concerned[outbound] = concerned[0] = True
    row = np.cumsum(concerned) - 1
    links, inbound, outbound = (
        links.loc[concerned, ["link_id", "to_node_id", "geometry"]],
        row[inbound],
        row[outbound],
    )
    geometry = links.geometry.array
    plane = Plane.around(shapely.get_coordinates(geometry), links.crs)
    lines = Lines(geometry, plane)
    lead, trail = np.zeros((2, len(links))) if inside is None else np.array(inside)[:, concerned]
    reach = np.clip(lines.length - lead - trail, 0, _HEADING_OVER)
    leaving = direction(lines.after_start(lead + reach) - lines.after_start(lead))
    arriving = direction(lines.before_end(trail) - lines.before_end(trail + reach))
    kinds = _turn_types(inbound, turn_angle(arriving[inbound], leaving[outbound]))

    side = _ARROW_OFFSET if drive_on == "right" else -_ARROW_OFFSET
    start = lines.before_end(np.minimum(trail + _ARROW_SETBACK, 0.45 * lines.length))
    end = lines.after_start(np.minimum(lead + _ARROW_SETBACK, 0.45 * lines.length))
    arrows = _curves(start[inbound], arriving[inbound], end[outbound], leaving[outbound], side)
    return gpd.GeoDataFrame(
        {
            "node_id": links["to_node_id"].array[inbound],
            "ib_link_id": links["link_id"].array[inbound],
            "ob_link_id": links["link_id"].array[outbound],
            "type": pd.array(TURN_TYPES, dtype="str")[kinds],
            "allowed_uses": ALL_USES,
        },
        geometry=shapely.linestrings(plane.native(arrows)),
        crs=links.crs,
    )


def _turn_types(inbound: Ints, angle: Floats) -> Ints:
    """Positions in `TURN_TYPES`. Only an approach's straightest exit can be `thru`."""
    order = np.lexsort((np.abs(angle), inbound))
    _, first, count = np.unique(inbound[order], return_index=True, return_counts=True)
    straightest = np.empty(len(angle))
    straightest[order] = np.repeat(angle[order][first], count)
    has_thru = np.abs(straightest) <= _STRAIGHT
    kinds = np.where(angle > np.where(has_thru, straightest, 0), 1, 3)
    kinds[has_thru & (np.abs(angle - straightest) < 1e-6)] = 2
    kinds[np.abs(angle) > _REVERSAL] = 0
    return kinds


def _curves(start: Floats, arriving: Floats, end: Floats, leaving: Floats, side: float) -> Floats:
    """Five points on a Bézier curve for each movement, `side` metres right of the centre line."""
    before = np.column_stack([np.cos(arriving), np.sin(arriving)])
    after = np.column_stack([np.cos(leaving), np.sin(leaving)])
    start = start + side * before[:, ::-1] * [1, -1]
    end = end + side * after[:, ::-1] * [1, -1]
    pull = 0.4 * np.hypot(*(end - start).T)[:, None]
    controls = np.stack([start, start + pull * before, end - pull * after, end], axis=1)
    t = np.linspace(0, 1, 5)[:, None]
    blend = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return np.asarray(blend @ controls)


def with_movements(
    study: Study, topology: Topology | None = None, *, u_turns: bool = True
) -> Study:
    """Add the movements of links that have none, such as those of a network of bare links.

    U-turns are added at dead ends. In a network with no controls and no listed turns they gain
    nothing, so they are added everywhere, which spares the solver expanding any node.
    """
    topology = topology or Topology.of(study)
    tail, head = topology.tail, topology.head
    inbound, outbound = meeting_links(tail, head)
    listed = np.zeros(len(tail), dtype=bool)
    listed[topology.inbound] = listed[topology.outbound] = True
    bare = np.ones(len(study.nodes), dtype=bool)
    bare[head[topology.inbound]] = False
    wanted = bare[head[inbound]] | ~listed[inbound] | ~listed[outbound]
    if not study.settings.through_centroids:
        wanted &= study.nodes["zone_id"].isna().to_numpy()[head[inbound]]
    reverses = head[outbound] == tail[inbound]
    has_way_on = np.bincount(inbound[~reverses], minlength=len(tail)) > 0
    if not (u_turns and bare.all() and equal_to(study.nodes["ctrl_type"], "none").all()):
        wanted &= ~(reverses & has_way_on[inbound])
    if not wanted.any():
        return study
    added = movement_table(
        study.links, inbound[wanted], outbound[wanted], study.settings.drive_on
    ).assign(mvmt_id=new_ids(study.movements["mvmt_id"], int(wanted.sum())))
    added = conform("movements", LAYERS["movements"], added, study.links.crs)
    movements = stacked(study.movements, added)
    # These rows are sound, so only timings or a change of type call for checking the whole table.
    if len(study.signals) or not movements.dtypes.equals(study.movements.dtypes):
        return study.replace(movements=movements)
    return unchecked(study, movements=movements)
