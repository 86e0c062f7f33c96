"""Centroids, and the connectors that join them to the streets."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from geotraffic.demand.clusters import even_parts
from geotraffic.junctions.movements import with_movements
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import CONNECTOR, facility_values
from geotraffic.model.geometry import Plane, straight_lines
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.tables import new_ids, stacked
from geotraffic.model.topology import Topology
from geotraffic.model.uses import CAR

CONNECTORS = 4
"""The number of connectors for a zone of the usual size."""

_THROUGH_PENALTY = 60.0  # a turn that costs this much leads into no ordinary street
_FARTHEST = 5000.0  # metres from a zone to a street

# A zone's connectors all take the same time, until one of them nears its capacity. Then it slows
# steeply, and the trips spread to the others. A connector with no capacity is free.
SIDE_STREET = 200.0
_CONNECTOR_TIME = 15.0
_NO_LIMIT = 100_000.0


def node_ranks(study: Study, topology: Topology) -> Ints:
    """By node: the rank of its most important road."""
    rank = np.zeros(len(study.nodes), dtype=np.int64)
    for end in (topology.tail, topology.head):
        np.maximum.at(rank, end, facility_values(study.links["facility_type"], "rank"))
    return rank


def access_nodes(study: Study, topology: Topology, is_gateway: Flags) -> Flags:
    """By node: whether a connector may join there. Cars must be able to come and go."""
    tail, head, size = topology.tail, topology.head, len(study.nodes)
    ordinary = (topology.movement_uses & CAR > 0) & (study.movements["penalty"] < _THROUGH_PENALTY)
    out, back = np.flatnonzero(is_gateway[head]), np.flatnonzero(is_gateway[tail])
    outside = len(tail)  # one more vertex, by which a car can leave the area and come back
    source = np.concatenate([topology.inbound[ordinary], out, np.full(len(back), outside)])
    target = np.concatenate([topology.outbound[ordinary], np.full(len(out), outside), back])
    graph = sparse.csr_array((np.ones(len(source)), (source, target)), (outside + 1, outside + 1))
    piece = sparse.csgraph.connected_components(graph, connection="strong")[1][:-1]
    count = np.bincount(piece)
    drivable = (count[piece] >= 0.1 * count.max()) & (topology.link_uses & CAR > 0)

    control = study.nodes["ctrl_type"]
    on_ring = (control == "roundabout").to_numpy()[head] & (study.links["sign"] == "").to_numpy()
    barred = ~facility_values(study.links["facility_type"], "walkable") | on_ring
    usable = (np.bincount(tail, drivable, size) > 0) & (np.bincount(head, drivable, size) > 0)
    usable &= np.bincount(tail, barred, size) + np.bincount(head, barred, size) == 0
    return np.asarray(usable & ~is_gateway & control.isin(["none", "yield", "stop", "4_stop"]))


def connector_nodes(points: Floats, weight: Floats, rank: Ints, zone: Ints, each: int) -> Ints:
    """The points at which connectors join: one in each of `each` even parts of every zone.

    A central point is chosen, on a minor street. All the arrays are by point.
    """
    chosen = []
    for members in pd.Series(zone).groupby(zone).indices.values():
        for part in even_parts(points[members], weight[members], each):
            own = members[part]
            away = np.hypot(*(points[own] - weight[own] @ points[own] / weight[own].sum()).T)
            chosen.append(own[np.argmin(away / (away.max() + 1) + 0.1 * rank[own])])
    return np.array(chosen)


def connected(
    study: Study, zone: Ints, centres: Floats, owner: Ints, attached: Ints, capacity: Floats
) -> Study:
    """The study with centroids at `centres` for some rows of `zones`, and with their connectors.

    By connector, `owner` is its place among those centroids and `attached` is its node. `capacity`
    is by centroid, in veh/h for one connector; infinite for no limit.
    """
    topology = Topology.of(study)
    zones = study.zones[["name", "zone_id"]].iloc[zone].reset_index(drop=True)
    centroids = gpd.GeoDataFrame(
        {"node_id": new_ids(study.nodes["node_id"], len(zones)), **zones},
        geometry=shapely.points(centres),
        crs=study.nodes.crs,
    )
    old = study.nodes.astype({"zone_id": "Int64" if zones["zone_id"].dtype.kind == "i" else "str"})
    nodes, centroid = stacked(old, centroids), len(study.nodes) + owner
    has_exit, has_entry = np.isin(attached, topology.tail), np.isin(attached, topology.head)
    start = np.concatenate([centroid[has_exit], attached[has_entry]])
    end = np.concatenate([attached[has_exit], centroid[has_entry]])
    limit = capacity[np.maximum(start, end) - len(study.nodes)]
    connectors = connector_links(nodes, study.links, start, end, limit)
    return with_movements(study.replace(nodes=nodes, links=stacked(study.links, connectors)))


def connector_links(
    nodes: gpd.GeoDataFrame, links: gpd.GeoDataFrame, start: Ints, end: Ints, limit: Floats
) -> gpd.GeoDataFrame:
    """New rows for `links`, between rows of `nodes`. One with an infinite `limit` is free."""
    return gpd.GeoDataFrame(
        {
            "link_id": new_ids(links["link_id"], len(start)),
            "from_node_id": nodes["node_id"].array[start],
            "to_node_id": nodes["node_id"].array[end],
            "facility_type": CONNECTOR,
            "allowed_uses": ALL_USES,
            "assumed": "free_time,capacity",
            "free_time": np.where(np.isfinite(limit), _CONNECTOR_TIME, 0),
            "capacity": np.minimum(limit, _NO_LIMIT),
            "vdf": "bpr",
            "vdf_alpha": 1.0,
        },
        geometry=straight_lines(shapely.get_coordinates(nodes.geometry.array), start, end),
        crs=nodes.crs,
    )


def with_centroids_beside(study: Study, nodes: Ints) -> Study:
    """Let routes cross some centroid nodes again, by giving their zones centroids beside them."""
    zone, first, owner = np.unique(
        Topology.of(study).zone[nodes], return_index=True, return_inverse=True
    )
    points = shapely.get_coordinates(study.nodes.geometry.array)
    plane = Plane.around(points, study.nodes.crs)
    centres = plane.native(plane.metres(points[nodes[first]]) + 15)
    freed = study.nodes["zone_id"].mask(study.nodes.index.isin(nodes))
    note = Note(
        "zones_on_streets",
        len(zone),
        "Zones at nodes on through streets got a centroid beside them.",
    )
    study = study.replace(nodes=study.nodes.assign(zone_id=freed), notes=noted(study.notes, [note]))
    return connected(study, zone, centres, owner, nodes, np.full(len(zone), np.inf))


def with_centroids_within(study: Study, zone: Ints) -> Study:
    """Give some zones that have a shape a centroid, with connectors spread over their streets."""
    study = with_movements(study)
    topology, points = Topology.of(study), shapely.get_coordinates(study.nodes.geometry.array)
    plane = Plane.around(points, study.nodes.crs)
    is_gateway = (study.nodes["node_type"] == "gateway").to_numpy()
    access = np.flatnonzero(access_nodes(study, topology, is_gateway) & (topology.zone < 0))
    places = plane.metres(points[access])
    shapes = shapely.make_valid(shapely.transform(study.zones.geometry.array[zone], plane.metres))
    centres = shapely.get_coordinates(shapely.point_on_surface(shapes))
    owner, node = shapely.STRtree(shapely.points(places)).query(shapes, "intersects")
    bare = np.setdiff1d(np.arange(len(zone)), owner)
    away, nearest = KDTree(places).query(centres[bare], k=[1, 2])
    if (away[:, 0] > _FARTHEST).any():
        far = study.zones["zone_id"].iloc[zone[bare[away[:, 0].argmax()]]]
        raise InputError(
            f"zone {far} is over {_FARTHEST / 1000:g} km from any street; check its coordinate "
            "system, or delete it"
        )
    near = away <= 1.5 * away[:, :1]
    owner, node = (
        np.append(owner, np.repeat(bare, near.sum(axis=1))),
        np.append(node, nearest[near]),
    )
    chosen = connector_nodes(
        places[node],
        np.ones(len(node)),
        node_ranks(study, topology)[access[node]],
        owner,
        CONNECTORS,
    )

    trips = _busier_direction(study, zone)
    capacity = np.maximum(2 * trips / np.bincount(owner[chosen]), SIDE_STREET)
    note = Note("made_connectors", len(zone), "Zones got a centroid and connectors made for them.")
    study = study.replace(notes=noted(study.notes, [note]))
    return connected(
        study, zone, plane.native(centres), owner[chosen], access[node[chosen]], capacity
    )


def _busier_direction(study: Study, zone: Ints) -> Floats:
    """For some zones: the trips an hour in or out, whichever is more, by demand or by land use."""
    ids, demand = study.zones["zone_id"].iloc[zone], study.demand
    ends = (
        demand.groupby(end)["volume"].sum().reindex(ids, fill_value=0)
        for end in ("o_zone_id", "d_zone_id")
    )
    trips = np.maximum(*ends).to_numpy() / study.settings.hours
    land_use = study.zones[["households", "jobs"]].iloc[zone].max(axis=1)
    return np.asarray(np.fmax(trips, 0.5 * land_use))
