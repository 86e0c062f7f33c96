"""What a road of some class and width typically carries in a peak hour."""

import numpy as np

from geotraffic.model.arrays import Floats
from geotraffic.model.facilities import facility_values
from geotraffic.model.streets import continuations, sums_along
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.uses import CAR

_REACH = 300.0  # metres of street over which lanes are averaged, so that a flare is no wide road
_UNTAGGED = 0.2  # the weight in that mean of a link whose lanes are assumed
_TOWN_BLOCK = 400.0  # metres between junctions, beyond which a two-lane road is in the country
_EMPTIEST = 0.3  # of its volume in town
_WIDTH_POWER, _WIDEST = 0.15, 4  # each lane of a wider street carries more, up to so many lanes
_RAMP_PASSES = 40


def typical_volumes(study: Study, topology: Topology) -> Floats:
    """By link, in veh/h: `links.typical_volume`, or by class and lanes where that is empty.

    A connector has 0.
    """
    given = study.links["typical_volume"].to_numpy()
    if (np.isnan(given) & ~topology.is_connector).any():
        given = np.where(np.isnan(given), _by_class_and_lanes(study, topology), given)
    return np.asarray(np.where(topology.is_connector, 0, given))


def _by_class_and_lanes(study: Study, topology: Topology) -> Floats:
    """By link: the veh/h typical of its class, its street's mean lanes and its block length."""
    links, ahead = study.links, continuations(study, topology)
    length = np.maximum(links["length"].to_numpy(), 1)
    weight = length * np.where(links["assumed"].str.contains("lanes"), _UNTAGGED, 1)
    is_road = ~topology.is_connector
    neighbours = neighbour_counts(topology.tail[is_road], topology.head[is_road], len(study.nodes))
    lanes, weights, metres, junctions = (
        sums_along(values, ahead, length, _REACH)
        for values in (
            weight * links["lanes"].to_numpy(),
            weight,
            length,
            (neighbours[topology.head] > 2).astype(float),
        )
    )
    per_lane, lanes = facility_values(links["facility_type"], "typical_volume"), lanes / weights
    is_walkable = facility_values(links["facility_type"], "walkable")
    in_town = np.clip(_TOWN_BLOCK * (junctions + 0.5) / metres, _EMPTIEST, 1)
    of_street = np.clip(lanes, 1, _WIDEST) ** _WIDTH_POWER * np.where(lanes < 1.25, in_town, 1)
    volume = per_lane * lanes * np.where(is_walkable, of_street, 1)
    return _within_ramps(volume, study, topology)[topology.original]


def _within_ramps(volume: Floats, study: Study, topology: Topology) -> Floats:
    """The volumes, with no freeway or ramp above the sum of its upstream or downstream links.

    So a stub of freeway at the edge of an extract has only the traffic of its ramps.
    """
    is_limited = ~facility_values(study.links["facility_type"], "walkable") & ~topology.is_connector
    is_edge = (study.nodes["node_type"] == "gateway").to_numpy() | (topology.zone >= 0)
    inbound, outbound = topology.inbound, topology.outbound
    kept = (topology.movement_uses & CAR > 0) & (is_limited[inbound] | is_limited[outbound])
    inbound, outbound, size = inbound[kept], outbound[kept], len(volume)
    for _ in range(_RAMP_PASSES):
        before = volume
        for own, other, end in (
            (inbound, outbound, topology.head),
            (outbound, inbound, topology.tail),
        ):
            most = np.bincount(own, volume[other], size)
            volume = np.where(
                is_limited & ~is_edge[end] & (most > 0), np.minimum(volume, most), volume
            )
        if (volume == before).all():
            break
    return volume
