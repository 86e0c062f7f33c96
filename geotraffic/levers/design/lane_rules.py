"""Whether a design's lanes join up. What is amiss in today's data may stay, but not get worse."""

from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.junctions.turns import MERGE, OPPOSED, SIGNAL, THRU
from geotraffic.model.arrays import Ints, equal_to
from geotraffic.signals.timing import Timing


class LaneFaults(NamedTuple):
    """The ways in which a design's lanes fail to join up, each as a number of lanes."""

    unreceived: Ints
    """By movement: its lanes, less those of the link that it enters."""
    abreast: Ints
    """By movement: those past the first that turn with no signal, or in oncoming traffic's gaps."""
    dropped: Ints
    """By link: its lanes, less those of all the links that it leads to."""
    idle: Ints
    """By link: those from which no movement may be made. A turning lane may be closed."""

    @classmethod
    def of(cls, network: Network, timing: Timing, todays_lanes: Ints) -> "LaneFaults":
        """Count the faults of a design's network and signals."""
        topology, layout, turns = network.topology, network.layout, network.layout.turns
        lanes, size = network.study.links["lanes"].to_numpy(), len(topology.tail)
        width = np.bitwise_count(turns["marked_lanes"]).astype(np.int64)
        width[turns["control"] == MERGE] = 1
        in_gaps = (turns["kind"] <= OPPOSED) & (timing.permitted > 0)
        in_gaps |= (turns["kind"] != THRU) & (turns["control"] != SIGNAL)
        unreceived, abreast = (
            np.append(np.maximum(own, 0), 0)[layout.movement_turn]
            for own in (width - turns["exit_lanes"], (width - 1) * in_gaps)
        )

        kind = network.study.movements["type"]
        is_open = (topology.movement_uses > 0) & ~equal_to(kind, "uturn")
        inbound, outbound = topology.inbound[is_open], topology.outbound[is_open]
        to_zone = topology.is_connector[outbound]
        ahead = equal_to(kind, "thru")[is_open] & ~to_zone & ~topology.is_connector[inbound]
        beyond = np.bincount(inbound, lanes[outbound] * ~to_zone, size).astype(np.int64)
        ends = (np.bincount(inbound, to_zone, size) > 0) & (np.bincount(inbound, ahead, size) == 0)
        ends |= (topology.zone[topology.head] >= 0) | topology.is_connector
        dropped = np.maximum(lanes - beyond, 0) * (~ends & (topology.link_uses > 0))

        fed, used = np.ones(size, np.int64), np.zeros(size, np.int64)
        np.maximum.at(fed, outbound[ahead], lanes[inbound[ahead]])
        np.bitwise_or.at(used, turns["approach"], turns["marked_lanes"])
        needed = np.where(lanes == todays_lanes, np.minimum(lanes, fed), lanes)
        idle = np.maximum(needed - np.bitwise_count(used), 0) * (used > 0)
        return cls(unreceived, abreast, dropped, idle)

    def within(self, today: "LaneFaults") -> bool:
        """Whether no fault is worse than it is `today`."""
        return all((ours <= theirs).all() for ours, theirs in zip(self, today, strict=True))
