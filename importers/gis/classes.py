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
UNLIMITED_CAPACITY = 5000  # veh/h: modellers give connectors a capacity that never binds
_GREEN_SHARE = 0.5
_EDGE = 0.05  # of the network's width


def classified(study: Study, options: Options) -> Study:
    """Give every link a known `facility_type` and that class's defaults, and mark the gateways."""
    links, topology = study.links.copy(), Topology.of(study)
    code = links["facility_type"].str.lower()
    note_unused_codes(code, options)
    kind = _class_by_code(code, options)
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
    guess = np.where(is_connector, CONNECTOR, _class_by_speed(speed, links["lanes"], topology))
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
    return _with_gateways(study.replace(links=links))


def _class_by_code(code: pd.Series, options: Options) -> pd.Series:
    """By link: the class that `--facility` or the words of its code give it, or NaN."""
    kind = (
        code.map(dict(options.facilities))
        .astype("str")
        .fillna(code.where(code.isin(FACILITIES) & (code != "road")))
    )
    for name, words in _WORDS.items():
        kind = kind.mask(kind.isna() & code.str.contains(words), name)
    return kind


def _class_by_speed(speed: pd.Series, lanes: pd.Series, topology: Topology) -> np.ndarray:
    """By link: the class that its lanes and its speed suggest. An unknown speed is 0 km/h."""
    ends = pd.MultiIndex.from_arrays([topology.tail, topology.head])
    one_way = ~pd.MultiIndex.from_arrays([topology.head, topology.tail]).isin(ends)
    return np.select(
        [
            (speed >= 85) & one_way & (lanes > 1),
            (speed >= 55) | (lanes > 1),
            speed >= 40,
            speed > 0,
        ],
        ["freeway", "arterial", "collector", "local"],
        "road",
    )


def _with_gateways(study: Study) -> Study:
    """The study with its gateways marked, unless its source marks some."""
    if (study.nodes["node_type"] == "gateway").any():
        return study
    kinds = study.nodes["node_type"].mask(_gateways(study, Topology.of(study)), "gateway")
    return study.replace(nodes=study.nodes.assign(node_type=kinds))


def note_unused_codes(codes: pd.Series, options: Options) -> None:
    """Name the user's codes of road classes that no link has."""
    if absent := sorted(set(options.facilities) - set(codes)):
        options.note("unused_facilities", f"No link has the --facility code {some_of(absent)}.")


def allowing_for_junctions(study: Study, options: Options) -> Study:
    """In a network with no junction control, make the links' assumed capacities allow for it.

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
    """By link: whether it looks like a centroid connector.

    It does if only links at centroids have its class, or if every link at one of its nodes has no
    lanes or a capacity that never binds.
    """
    tail, head, size = topology.tail, topology.head, len(study.nodes)
    at_centroid = (topology.zone[tail] >= 0) | (topology.zone[head] >= 0)
    is_hub = topology.zone >= 0
    between_streets = pd.Series(at_centroid & ~(is_hub[tail] & is_hub[head]))
    own_class = between_streets.groupby(code).transform("mean").to_numpy() > 0.9
    unreal = no_lanes | (study.links["capacity"].to_numpy() >= UNLIMITED_CAPACITY)
    real_at = np.bincount(tail, ~unreal, size) + np.bincount(head, ~unreal, size)
    unlimited = study.links["capacity"].to_numpy() >= UNLIMITED_CAPACITY
    is_source = is_hub & (real_at == 0) & (not unreal.all())
    feeds = unlimited & between_streets.to_numpy() & (is_source[tail] | is_source[head])
    unreal &= ((real_at[tail] == 0) | (real_at[head] == 0)) & (unreal.mean() < 0.5)
    return np.asarray((at_centroid & own_class & (code.nunique() > 1)) | unreal | feeds)


def _gateways(study: Study, topology: Topology) -> Flags:
    """By node: whether traffic enters the area there.

    Those are nodes of no zone that only connectors reach; failing any, dead ends of main roads near
    the edge.
    """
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
