"""Zones, gateways and their connectors, for a network that has none."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from geotraffic.demand.clusters import cluster_centres, even_parts
from geotraffic.demand.trip_ends import gateway_trip_ends, local_trip_ends
from geotraffic.junctions.movements import with_movements
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.facilities import CONNECTOR, facility_values
from geotraffic.model.geometry import Plane, straight_lines
from geotraffic.model.schema import ALL_USES
from geotraffic.model.study import Study
from geotraffic.model.tables import new_ids, stacked
from geotraffic.model.topology import Topology, place_names
from geotraffic.model.uses import CAR

_MOST_ZONES = 500
_CONNECTORS = 4  # for a zone of the usual size
_GATEWAY_SETBACK = 30.0  # metres from a gateway to its centroid
_THROUGH_PENALTY = 60.0  # a turn that costs this much leads into no ordinary street

# A zone's connectors all take the same time, until one of them nears a side street's worth of
# traffic. Then it slows steeply, and the trips spread to the others.
_LOCAL_CONNECTOR = {"free_time": 15.0, "capacity": 200.0, "vdf_alpha": 1.0}
_GATEWAY_CONNECTOR = {"free_time": 0.0, "capacity": 100_000.0, "vdf_alpha": 0.0}


class Zoning(NamedTuple):
    """A study with zones, and by zone what the gravity model needs."""

    study: Study
    origins: Floats
    destinations: Floats
    centres: Floats
    """In metres."""
    is_gateway: Flags
    building_share: float


def with_zones(study: Study) -> Zoning:
    """Add zones of about equal trip ends, and one at each gateway. The gateways come last."""
    topology, nodes = Topology.of(study), study.nodes
    points = shapely.get_coordinates(nodes.geometry.array)
    plane = Plane.around(points, nodes.crs)
    points = plane.metres(points)
    local, external = local_trip_ends(study, topology), gateway_trip_ends(study, topology)
    is_gateway = (nodes["node_type"] == "gateway").to_numpy()
    gateways = np.flatnonzero(is_gateway & (external.origins + external.destinations > 0))
    access = np.flatnonzero(_access_nodes(study, topology, is_gateway))

    centres, owner, attached = np.empty((0, 2)), np.empty(0, np.int64), np.empty(0, np.int64)
    origins = destinations = np.empty(0)
    if len(access):
        nearest = KDTree(points[access]).query(points)[1]
        ends = [np.bincount(nearest, trips, len(access)) for trips in local[:2]]
        weight = ends[0] + ends[1] + 1e-9
        usual = max(min(round(3 * len(access) ** 0.5), len(access) // 3, _MOST_ZONES), 2)
        count = study.settings.zone_count or usual
        centres = cluster_centres(points[access], weight, count)
        zone = KDTree(centres).query(points[access])[1]
        origins, destinations = (np.bincount(zone, trips).astype(np.float64) for trips in ends)
        each = _CONNECTORS * max(round(usual / count), 1)
        chosen = _spread(points[access], weight, _node_ranks(study, topology)[access], zone, each)
        owner, attached = zone[chosen], access[chosen]

    outward = points[gateways] - points.mean(axis=0)
    outward *= _GATEWAY_SETBACK / np.maximum(np.hypot(*outward.T), 1e-9)[:, None]
    everyone = np.vstack([centres, points[gateways] + outward])
    shapes = [
        *_cells(centres, points),
        *shapely.buffer(shapely.points(everyone[len(centres) :]), 20, quad_segs=4),
    ]
    names = [f"Zone {number + 1}" for number in range(len(centres))]
    names += list("Gateway: " + place_names(nodes.iloc[gateways]))
    zones = gpd.GeoDataFrame(
        {"zone_id": np.arange(1, len(everyone) + 1), "name": names},
        geometry=shapely.transform(np.array(shapes, dtype=object), plane.native),
        crs=nodes.crs,
    )
    owner = np.concatenate([owner, len(centres) + np.arange(len(gateways))])
    attached = np.concatenate([attached, gateways])
    return Zoning(
        _connected(study, topology, zones, plane.native(everyone), owner, attached),
        np.concatenate([origins, external.origins[gateways]]),
        np.concatenate([destinations, external.destinations[gateways]]),
        everyone,
        np.arange(len(everyone)) >= len(centres),
        local.building_share,
    )


def _node_ranks(study: Study, topology: Topology) -> Ints:
    """By node: the rank of its most important road."""
    rank = np.zeros(len(study.nodes), dtype=np.int64)
    for end in (topology.tail, topology.head):
        np.maximum.at(rank, end, facility_values(study.links["facility_type"], "rank"))
    return rank


def _access_nodes(study: Study, topology: Topology, is_gateway: Flags) -> Flags:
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


def _spread(points: Floats, weight: Floats, rank: Ints, zone: Ints, each: int) -> Ints:
    """A node in each of `each` even parts of every zone: a central one, on a minor street."""
    chosen = []
    for members in pd.Series(zone).groupby(zone).indices.values():
        for part in even_parts(points[members], weight[members], each):
            own = members[part]
            away = np.hypot(*(points[own] - weight[own] @ points[own] / weight[own].sum()).T)
            chosen.append(own[np.argmin(away / (away.max() + 1) + 0.1 * rank[own])])
    return np.array(chosen)


def _cells(centres: Floats, points: Floats) -> list[Any]:
    """The area nearest to each centre."""
    outline = shapely.convex_hull(shapely.multipoints(points)).buffer(25, quad_segs=2)
    if len(centres) < 2:
        return [outline] * len(centres)
    cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=outline, ordered=True)
    return list(shapely.intersection(shapely.get_parts(cells), outline))


def _connected(
    study: Study,
    topology: Topology,
    zones: gpd.GeoDataFrame,
    centres: Floats,
    owner: Ints,
    attached: Ints,
) -> Study:
    """Add the zones, their centroids, and connectors from each `owner` to its `attached` node."""
    centroids = gpd.GeoDataFrame(
        {"node_id": new_ids(study.nodes["node_id"], len(zones)), **zones[["name", "zone_id"]]},
        geometry=shapely.points(centres),
        crs=zones.crs,
    )
    nodes = stacked(study.nodes, centroids)
    centroid = len(study.nodes) + owner
    has_exit, has_entry = np.isin(attached, topology.tail), np.isin(attached, topology.head)
    start = np.concatenate([centroid[has_exit], attached[has_entry]])
    end = np.concatenate([attached[has_exit], centroid[has_entry]])
    at_gateway = (nodes["node_type"] == "gateway").to_numpy()[np.minimum(start, end)]
    connectors = gpd.GeoDataFrame(
        {
            "link_id": new_ids(study.links["link_id"], len(start)),
            "from_node_id": nodes["node_id"].array[start],
            "to_node_id": nodes["node_id"].array[end],
            "facility_type": CONNECTOR,
            "vdf": "bpr",
            "allowed_uses": ALL_USES,
            "assumed": "free_time,capacity",
            **{
                name: np.where(at_gateway, _GATEWAY_CONNECTOR[name], value)
                for name, value in _LOCAL_CONNECTOR.items()
            },
        },
        geometry=straight_lines(shapely.get_coordinates(nodes.geometry.array), start, end),
        crs=zones.crs,
    )
    return with_movements(
        study.replace(nodes=nodes, links=stacked(study.links, connectors), zones=zones)
    )
