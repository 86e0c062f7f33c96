"""Road classes, connectors and gateways, for a network that has its own codes or none."""

import numpy as np
import pandas as pd
import shapely

from geotraffic.demand.connectors import node_ranks
from geotraffic.importers.options import Options
from geotraffic.model.arrays import Flags
from geotraffic.model.facilities import CONNECTOR, FACILITIES, facility_values
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.wording import some_of

_WORDS = {
    CONNECTOR: "connector|centroid",
    "ramp": "ramp|slip",
    "freeway": "freeway|motorway|interstate|expressway",
    "arterial": "arterial|highway|principal|major",
    "collector": "collector|distributor",
    "local": "local|residential|minor|street",
}
NO_REAL_LANE = 5000  # veh/h: modellers give connectors a capacity that never binds
_GREEN_SHARE = 0.5
_EDGE = 0.05  # of the network's width


def classified(study: Study, options: Options) -> Study:
    """Give every link a known `facility_type`, and take its assumed figures from that."""
    links, topology = study.links.copy(), Topology.of(study)
    code = links["facility_type"].str.lower()
    note_unused_codes(code, options)
    kind = (
        code.map(dict(options.facilities))
        .astype("str")
        .fillna(code.where(code.isin(FACILITIES) & (code != "road")))
    )
    for name, words in _WORDS.items():
        kind = kind.mask(kind.isna() & code.str.contains(words), name)
    assumed = {
        name: links["assumed"].str.contains(name) for name in ("lanes", "free_speed", "capacity")
    }
    unknown = kind.isna().to_numpy() & links["free_time"].isna().to_numpy()
    at_centroid = (topology.zone[topology.tail] >= 0) != (topology.zone[topology.head] >= 0)
    is_connector = (unknown | (kind.isna().to_numpy() & at_centroid)) & _like_connectors(
        study, topology, code, assumed["lanes"].to_numpy()
    )
    options.note("connectors", "Links were taken for centroid connectors.", is_connector.sum())

    speed = links["free_speed"].mask(assumed["free_speed"], 0)
    ends = pd.MultiIndex.from_arrays([topology.tail, topology.head])
    one_way = ~pd.MultiIndex.from_arrays([topology.head, topology.tail]).isin(ends)
    guess = np.select(
        [
            is_connector,
            (speed >= 85) & one_way & (links["lanes"] > 1),
            (speed >= 55) | (links["lanes"] > 1),
            speed >= 40,
            speed > 0,
        ],
        [CONNECTOR, "freeway", "arterial", "collector", "local"],
        "road",
    )
    links["facility_type"] = kind.fillna(pd.Series(np.where(unknown | is_connector, guess, "road")))
    guessed = (unknown | is_connector) & (guess != "road")
    links.loc[guessed, "assumed"] = (links["assumed"][guessed] + ",facility_type").str.lstrip(",")
    if (guessed & ~is_connector).any():
        text = (
            "Links got a road class from their speed and lanes. --facility CODE=TYPE overrides "
            "that."
        )
        options.note("classes", text, (guessed & ~is_connector).sum())
    changed = (links["facility_type"] != study.links["facility_type"]).to_numpy()
    for name, is_assumed in assumed.items():
        links[name] = links[name].mask(
            is_assumed & changed, facility_values(links["facility_type"], name)
        )
    study = study.replace(links=links)
    if (study.nodes["node_type"] == "gateway").any():
        return study
    kinds = study.nodes["node_type"].mask(_gateways(study, Topology.of(study)), "gateway")
    return study.replace(nodes=study.nodes.assign(node_type=kinds))


def note_unused_codes(codes: pd.Series, options: Options) -> None:
    """Name the user's codes of road classes that no link has."""
    if absent := sorted(set(options.facilities) - set(codes)):
        options.note("unused_facilities", f"No link has the --facility code {some_of(absent)}.")


def allowing_for_junctions(study: Study, options: Options) -> Study:
    """Where no junction is modelled, the links' assumed figures have to stand for junctions too.

    So a street keeps the part of its capacity that a signal would leave it, and time rises from
    low volumes on, as it does on the conical curve.
    """
    links = study.links
    assumed = links["assumed"].str.contains("capacity") & (links["facility_type"] != CONNECTOR)
    if not assumed.any() or (study.nodes["ctrl_type"] != "none").any():
        return study
    is_street = assumed & facility_values(links["facility_type"], "walkable")
    unset = (
        assumed
        & (links["vdf"] == "")
        & links["vdf_alpha"].isna()
        & links["vdf_beta"].isna()
        & ~links["facility_type"].isin(study.settings.vdf)
    )
    text = (
        "No junction has a control, so assumed capacities are halved on streets and use the "
        "conical curve."
    )
    options.note("no_junctions", text, assumed.sum())
    capacity = links["capacity"].mask(is_street, _GREEN_SHARE * links["capacity"])
    return study.replace(
        links=links.assign(capacity=capacity, vdf=links["vdf"].mask(unset, "conical"))
    )


def _like_connectors(study: Study, topology: Topology, code: pd.Series, no_lanes: Flags) -> Flags:
    """Links of a class that only centroids have, or with no lanes or no limit all round a node."""
    tail, head, size = topology.tail, topology.head, len(study.nodes)
    at_centroid = (topology.zone[tail] >= 0) | (topology.zone[head] >= 0)
    is_hub = topology.zone >= 0
    between_streets = pd.Series(at_centroid & ~(is_hub[tail] & is_hub[head]))
    own_class = between_streets.groupby(code).transform("mean").to_numpy() > 0.9
    unreal = no_lanes | (study.links["capacity"].to_numpy() >= NO_REAL_LANE)
    real_at = np.bincount(tail, ~unreal, size) + np.bincount(head, ~unreal, size)
    unlimited = study.links["capacity"].to_numpy() >= NO_REAL_LANE
    is_source = is_hub & (real_at == 0) & (not unreal.all())
    feeds = unlimited & between_streets.to_numpy() & (is_source[tail] | is_source[head])
    unreal &= ((real_at[tail] == 0) | (real_at[head] == 0)) & (unreal.mean() < 0.5)
    return np.asarray((at_centroid & own_class & (code.nunique() > 1)) | unreal | feeds)


def _gateways(study: Study, topology: Topology) -> Flags:
    """Nodes of no zone where connectors end, and dead ends of main roads near the edge."""
    tail, head, size = topology.tail, topology.head, len(study.nodes)
    rank = node_ranks(study, topology)
    points = shapely.get_coordinates(study.nodes.geometry.array)
    points = Plane.around(points, study.nodes.crs).metres(points)
    inside = shapely.convex_hull(shapely.multipoints(points)).buffer(
        -_EDGE * np.ptp(points, axis=0).max()
    )
    leaves = (neighbour_counts(tail, head, size) == 1) & ~shapely.contains_xy(inside, *points.T)
    stations = (rank == 0) & (topology.zone < 0) & (neighbour_counts(tail, head, size) > 0)
    return np.asarray(
        stations
        if stations.any()
        else leaves & (rank >= FACILITIES["collector"].rank) & (topology.zone < 0)
    )
