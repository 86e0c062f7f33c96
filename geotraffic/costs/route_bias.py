"""Route bias: the seconds that drivers add to a route's time when they choose it.

They keep to main roads and avoid turns. They do not all agree either, so a part of a link's bias
rises with its flow, which shares traffic among nearly equal routes by their typical volumes.
"""

import numpy as np

from geotraffic.model.arrays import Floats, distinct, equal_to
from geotraffic.model.facilities import facility_values
from geotraffic.model.geometry import free_times
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.uses import CAR

_KERBSIDE_TURN, _OPPOSED_TURN = 8.0, 25.0  # seconds
_DISPERSION = 4.5  # free times, at the typical volume
_FULL_CONNECTOR = 100.0  # seconds, at its capacity; so a zone uses all its connectors
_LEAST_TYPICAL = 100.0  # veh/h


def link_biases(study: Study) -> Floats:
    """By link: the seconds of bias that its class gives it, whatever its flow."""
    aversion = facility_values(study.links["facility_type"], "aversion")
    return np.asarray(study.settings.route_bias * aversion * free_times(study.links))


def turn_biases(study: Study, topology: Topology) -> Floats:
    """By movement, in seconds. To follow a street round a corner is no turn."""
    kind, inbound, outbound = study.movements["type"], topology.inbound, topology.outbound
    is_open = (topology.movement_uses > 0) & ~topology.is_connector[outbound]
    # What a plan can close still counts as a way on, or closing it would make another turn free.
    closable = equal_to(kind, "left" if study.settings.drive_on == "right" else "right")
    closable &= topology.link_uses[outbound] & CAR > 0
    closable |= (topology.link_uses[outbound] == 0) & ~equal_to(kind, "uturn")
    is_way_on = (
        (is_open | closable) & ~topology.is_connector[outbound] & ~topology.is_lane[outbound]
    )
    ways_on = np.bincount(inbound, is_way_on, len(study.links))
    name, _ = distinct(study.links["name"])
    keeps_name = (name[inbound] == name[outbound]) & ~equal_to(study.links["name"], "")[inbound]
    is_turn = is_open & ~topology.is_connector[inbound] & (ways_on[inbound] > 1)
    is_turn &= ~equal_to(kind, "thru") & (~keeps_name | equal_to(kind, "uturn"))
    is_turn &= (
        neighbour_counts(topology.tail, topology.head, len(study.nodes))[topology.head[inbound]] > 2
    )
    seconds = np.where(equal_to(kind, study.settings.drive_on), _KERBSIDE_TURN, _OPPOSED_TURN)
    return np.asarray(study.settings.route_bias * seconds * is_turn)


def bias_slopes(study: Study, topology: Topology, typical: Floats) -> Floats:
    """By link: the seconds of bias that each car an hour adds, given its `typical` veh/h."""
    links = study.links
    typical = np.maximum(typical, _LEAST_TYPICAL)
    slope = np.where(
        topology.is_connector,
        _FULL_CONNECTOR / (links["capacity"].to_numpy() * links["lanes"].to_numpy()),
        _DISPERSION * free_times(links) / typical,
    )
    return np.asarray(study.settings.route_bias * links["bias_factor"].to_numpy() * slope)
