"""From the finished street graph to a study's nodes, links and movements."""

from itertools import chain
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geotraffic.importers.osm import pockets
from geotraffic.importers.osm.carriageways import Carriageway
from geotraffic.importers.osm.priority import usual_control
from geotraffic.importers.osm.streets import Road, Streets
from geotraffic.junctions.movements import movement_table
from geotraffic.model.arrays import Floats, equal_to
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.geometry import Lines, Plane, line_lengths
from geotraffic.model.uses import BUS, CAR, CARPOOL, use_texts

_CRS = "EPSG:4326"

# Seconds added to a movement.
_U_TURN = 10.0
_TURNING_ROUND = 30.0  # in a dead end
_LOCAL_ONLY = 120.0  # on entering a street that is closed to through traffic

_FRONTAGE = 400.0  # metres from a node within which buildings count as its own


def node_layer(streets: Streets, controls: dict[int, str]) -> gpd.GeoDataFrame:
    """The layer `nodes`. `controls` holds the usual control of those that have none mapped."""
    ids = streets.nodes()
    points = np.array([streets.centres.get(node) or streets.extract.points[node] for node in ids])
    control = [streets.control.get(node) or controls[node] for node in ids]
    guessed = [
        c == "yield" and node not in streets.control for node, c in zip(ids, control, strict=True)
    ]
    nodes = gpd.GeoDataFrame(
        {
            "node_id": ids,
            "name": [_junction_name(streets, node) for node in ids],
            "ctrl_type": control,
            "node_type": ["gateway" if node in streets.gateways else "" for node in ids],
            "assumed": np.where(guessed, "ctrl_type", ""),
        },
        geometry=shapely.points(points),
        crs=_CRS,
    )
    areas = _floor_areas(streets, points) if streets.extract.land_uses else (0.0, 0.0)
    nodes["home_area"], nodes["work_area"] = areas
    return nodes


def usual_controls(streets: Streets) -> dict[int, str]:
    """By node: the control that it has if no signal or sign is mapped."""
    return {node: usual_control(streets, node) for node in streets.nodes()}


def _junction_name(streets: Streets, node: int) -> str:
    roads = streets.entering[node] + streets.leaving[node]
    if len(names := {road.name for road in roads} - {""}) < 2:
        return "".join(names)
    ranked = sorted(
        (-FACILITIES[r.carriageway.facility_type].rank, r.name) for r in roads if r.name
    )
    return " & ".join(list(dict.fromkeys(name for _, name in ranked))[:2])


def _floor_areas(streets: Streets, points: Floats) -> tuple[Floats, Floats]:
    """By node: the m² of homes, and of workplaces, to which it is the nearest node."""
    land_uses = np.array(streets.extract.land_uses)
    plane = Plane.around(points, _CRS)
    _, nearest = KDTree(plane.metres(points)).query(
        plane.metres(land_uses[:, :2]), distance_upper_bound=_FRONTAGE
    )
    homes, work = (np.bincount(nearest, area, len(points) + 1)[:-1] for area in land_uses[:, 2:].T)
    return homes.astype(float).round(), work.astype(float).round()


def road_layers(streets: Streets, drive_on: str) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """The layers `links` and `movements`, each numbered from 1."""
    roads = streets.roads
    row: dict[Road | None, int] = {road: index for index, road in enumerate(roads)}
    geometry, inside = _lines(streets)
    kinds: dict[Carriageway, int] = {}
    kind = [kinds.setdefault(road.carriageway, len(kinds)) for road in roads]
    carriageway = pd.DataFrame(list(kinds), columns=Carriageway._fields).take(kind)
    carriageway = carriageway.reset_index(drop=True)
    reserved = carriageway.pop("bus_lanes") + carriageway.pop("carpool_lanes")
    numbers = {way.id: way.tags["ref"] for way in streets.extract.ways if "ref" in way.tags}
    links = gpd.GeoDataFrame(
        {
            "link_id": np.arange(1, len(roads) + 1),
            "from_node_id": [road.tail for road in roads],
            "to_node_id": [road.head for road in roads],
            "name": [road.name for road in roads],
            **carriageway.drop(columns=["uses", "ring", "local", "centre_lane"]),
            "lanes_reserved": reserved * [not road.copy_of for road in roads],
            "length": line_lengths(geometry, _CRS).round(2),
            "allowed_uses": use_texts(carriageway["uses"].to_numpy()),
            "sign": [road.sign for road in roads],
            "copy_of": [row[road.copy_of] + 1 if road.copy_of else np.nan for road in roads],
            "osm_way_id": [road.way for road in roads],
            "osm_ref": [numbers.get(road.way, "") for road in roads],
        },
        geometry=geometry,
        crs=_CRS,
    )
    inbound = np.repeat(np.arange(len(roads)), [len(road.exits) for road in roads])
    outbound = np.array([row[onto] for road in roads for onto in road.exits], dtype=np.int64)
    uses = np.array([uses for road in roads for uses in road.exits.values()], dtype=np.int64)
    turns_round = np.array([row.get(road.twin, -1) for road in roads])[inbound] == outbound
    link_uses, local_only = (
        carriageway["uses"].to_numpy(),
        carriageway["local"].to_numpy() & CAR > 0,
    )
    uses &= link_uses[inbound] & link_uses[outbound]
    movements = movement_table(links, inbound, outbound, drive_on, inside)
    turning = np.where(turns_round, _TURNING_ROUND, _U_TURN * equal_to(movements["type"], "uturn"))
    if widened := pockets.centre_lanes(roads, inbound, movements["type"], uses, drive_on):
        links.loc[list(widened), "turn_lanes"] = list(widened.values())
    return links, movements.assign(
        pocket_length=pockets.pocket_lengths(roads, inbound, movements["type"]),
        mvmt_id=np.arange(1, len(inbound) + 1),
        allowed_uses=use_texts(uses),
        penalty=turning + _LOCAL_ONLY * (local_only[outbound] & ~local_only[inbound]),
    )


def reserved_layer(streets: Streets, links: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The layer `reserved_lanes`: bus lanes, and those that buses share with carpools."""
    rows = np.flatnonzero(links["lanes_reserved"])
    uses = [BUS | CARPOOL * (streets.roads[row].carriageway.carpool_lanes > 0) for row in rows]
    own = links.iloc[rows][["link_id", "lanes_reserved", "geometry"]].reset_index(drop=True)
    own["allowed_uses"] = use_texts(np.array(uses, dtype=np.int64))
    return own.rename(columns={"lanes_reserved": "lanes"})


def _lines(streets: Streets) -> tuple[Any, tuple[Floats, Floats]]:
    """The roads' lines, drawn on to the centres of merged junctions, and by how many metres."""
    points, centres = streets.extract.points, streets.centres
    drawn = [node for road in streets.roads for node in road.nodes]
    flat = np.fromiter(chain.from_iterable(map(points.__getitem__, drawn)), float).reshape(-1, 2)
    count = np.array([len(road.nodes) for road in streets.roads])
    leaves = np.array([road.tail in centres for road in streets.roads])
    enters = np.array([road.head in centres for road in streets.roads])
    added = [centres[streets.roads[row].head] for row in np.flatnonzero(enters)]
    added += [centres[streets.roads[row].tail] for row in np.flatnonzero(leaves)]
    end = np.cumsum(count)
    places = np.concatenate([end[enters], (end - count)[leaves]])
    flat = np.insert(flat, places, np.reshape(added, (-1, 2)), axis=0)
    owner = np.repeat(np.arange(len(count)), count + leaves + enters)
    geometry = np.asarray(shapely.linestrings(flat, indices=owner))
    lead, trail = np.zeros((2, len(count)))
    if (wide := leaves | enters).any():
        lines = Lines(geometry[wide], Plane.around(flat[::100], _CRS))
        lead[wide], trail[wide] = lines.first_step, lines.last_step
    return geometry, (lead * leaves, trail * enters)
