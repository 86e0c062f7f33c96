"""Zones and gateways, with their trip ends, for a network that has no trips."""

from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geotraffic.demand.clusters import cluster_centres
from geotraffic.demand.connectors import (
    CONNECTORS,
    SIDE_STREET,
    access_nodes,
    connected,
    connector_nodes,
    node_ranks,
)
from geotraffic.demand.trip_ends import (
    TripEnds,
    gateway_trip_ends,
    land_use_trip_ends,
    local_trip_ends,
    regional_volumes,
)
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.tables import new_ids, stacked
from geotraffic.model.topology import Topology, place_names
from geotraffic.model.typical_volumes import typical_volumes

_MOST_ZONES = 350
_GATEWAY_SETBACK = 30.0  # metres from a gateway to its centroid


class Zoning(NamedTuple):
    """A study with zones, and by zone what the gravity model needs."""

    study: Study
    origins: Floats
    """The vehicles an hour that start in each zone."""
    destinations: Floats
    """The vehicles an hour that end in each zone."""
    centres: Floats
    """Each zone's centre, in metres."""
    is_gateway: Flags
    building_share: float
    """How much of the local pattern comes from buildings and amenities."""


def with_zones(study: Study) -> Zoning:
    """Add zones of about equal trip ends, and one at each gateway. The gateways come last."""
    topology, nodes = Topology.of(study), study.nodes
    points = shapely.get_coordinates(nodes.geometry.array)
    plane = Plane.around(points, nodes.crs)
    points = plane.metres(points)
    local = local_trip_ends(study, topology)
    external = gateway_trip_ends(study, topology, typical_volumes(study, topology))
    is_gateway = (nodes["node_type"] == "gateway").to_numpy()
    gateways = np.flatnonzero(is_gateway & (external.origins + external.destinations > 0))
    access = np.flatnonzero(access_nodes(study, topology, is_gateway))

    centres, owner, attached, origins, destinations = _internal_zones(
        study, topology, points, access, local
    )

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
    rows = np.arange(len(everyone))
    capacity = np.where(rows < len(centres), SIDE_STREET, np.inf)
    return Zoning(
        connected(
            study.replace(zones=zones), rows, plane.native(everyone), owner, attached, capacity
        ),
        np.concatenate([origins, external.origins[gateways]]),
        np.concatenate([destinations, external.destinations[gateways]]),
        everyone,
        rows >= len(centres),
        local.building_share,
    )


def _internal_zones(
    study: Study, topology: Topology, points: Floats, access: Ints, local: TripEnds
) -> tuple[Floats, Ints, Ints, Floats, Floats]:
    """Cluster the `access` nodes into zones. `points` are all the nodes, in metres.

    Returns the zones' centres; by connector, its zone and its node; and by zone, its origins and
    its destinations in vehicles an hour.
    """
    if not len(access):
        none = np.empty(0, np.int64)
        return np.empty((0, 2)), none, none, np.empty(0), np.empty(0)
    nearest = KDTree(points[access]).query(points)[1]
    ends = [np.bincount(nearest, trips, len(access)) for trips in local[:2]]
    weight = ends[0] + ends[1] + 1e-9
    usual = max(min(round(3 * len(access) ** 0.5), len(access) // 3, _MOST_ZONES), 2)
    count = study.settings.zone_count or usual
    centres = cluster_centres(points[access], weight, count)
    zone = KDTree(centres).query(points[access])[1]
    origins, destinations = (np.bincount(zone, trips).astype(np.float64) for trips in ends)
    each = CONNECTORS * max(round(usual / count), 1)
    chosen = connector_nodes(
        points[access], weight, node_ranks(study, topology)[access], zone, each
    )
    return centres, zone[chosen], access[chosen], origins, destinations


def _cells(centres: Floats, points: Floats) -> list[Any]:
    """The area nearest to each centre."""
    through_all = shapely.linestrings(np.vstack([points, points[:1]]))  # quicker than points
    outline = shapely.convex_hull(through_all).buffer(25, quad_segs=2)
    if len(centres) < 2:
        return [outline] * len(centres)
    cells = shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=outline, ordered=True)
    return list(shapely.intersection(shapely.get_parts(cells), outline))


def with_external_zones(study: Study) -> Zoning:
    """The trip ends of zones that have households and jobs, with a zone added at each gateway."""
    topology, zones, nodes = Topology.of(study), study.zones, study.nodes
    external = gateway_trip_ends(study, topology, regional_volumes(study))
    is_gateway = (nodes["node_type"] == "gateway").to_numpy() & (
        external.origins + external.destinations > 0
    )
    added = np.flatnonzero(is_gateway & (topology.zone < 0))
    points = shapely.get_coordinates(nodes.geometry.array)
    if len(added):
        names = ("Gateway: " + place_names(nodes.iloc[added])).array
        more = gpd.GeoDataFrame(
            {"zone_id": new_ids(zones["zone_id"], len(added)), "name": names},
            geometry=[None] * len(added),
            crs=nodes.crs,
        )
        zone_id = nodes["zone_id"].astype(object)
        zone_id.iloc[added] = more["zone_id"].to_numpy()
        study = study.replace(nodes=nodes.assign(zone_id=zone_id), zones=stacked(zones, more))
    zone = topology.zone.copy()
    zone[added] = len(zones) + np.arange(len(added))
    origins, destinations = land_use_trip_ends(study)
    gateway = zone[is_gateway]
    origins[gateway], destinations[gateway] = (
        external.origins[is_gateway],
        external.destinations[is_gateway],
    )
    centres = np.zeros((len(origins), 2))
    centres[zone[zone >= 0]] = Plane.around(points, nodes.crs).metres(points[zone >= 0])
    return Zoning(
        study, origins, destinations, centres, np.isin(np.arange(len(origins)), gateway), 0.0
    )
