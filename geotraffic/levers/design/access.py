"""Whether a design cuts anything off."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotraffic.model.arrays import Flags, Ints, starts
from geotraffic.model.topology import Topology

_NEARBY = 500  # links


class Access(NamedTuple):
    """Where one class can go, with no help from zone connectors."""

    circuit: Ints
    """By link: a number that it shares with those from which it can be reached and got back to."""
    reached: Flags
    """By node: whether some zone's traffic can get there."""
    left: Flags
    """By node: whether traffic can get from there to some zone."""

    @classmethod
    def of(cls, topology: Topology, use: int) -> "Access":
        """Where the class with the bit `use` can go."""
        size, road = len(topology.tail), topology.link_uses & use > 0
        turns = topology.movement_uses & use > 0
        first, last = (
            np.flatnonzero(road & (topology.zone[end] >= 0))
            for end in (topology.tail, topology.head)
        )
        tails = np.concatenate([topology.inbound[turns], np.full(len(first), size), last])
        heads = np.concatenate([topology.outbound[turns], first, np.full(len(last), size + 1)])
        graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (size + 2, size + 2))

        def nodes(along: sparse.csr_array, root: int, end: Ints) -> Flags:
            links = csgraph.breadth_first_order(along, root, return_predecessors=False)
            return np.bincount(end[links[links < size]], minlength=len(topology.zone)) > 0

        inner = (
            ~topology.is_connector[topology.inbound]
            & ~topology.is_connector[topology.outbound]
            & turns
        )
        streets = sparse.csr_array(
            (np.ones(inner.sum()), (topology.inbound[inner], topology.outbound[inner])),
            (size, size),
        )
        circuit = csgraph.connected_components(streets, connection="strong")[1].astype(np.int64)
        return cls(
            circuit,
            nodes(graph, size, topology.head),
            nodes(graph.T.tocsr(), size + 1, topology.tail),
        )

    def kept_by(self, other: "Access", closed: Flags) -> bool:
        """Whether every node is still served, and every circuit whole but for `closed` links."""
        before, after = self.circuit[~closed], other.circuit[~closed]
        whole = len(np.unique(before)) == len(np.unique(before * len(closed) + after))
        return whole and bool(
            (other.reached >= self.reached).all() and (other.left >= self.left).all()
        )


class WaysOn:
    """The movements from each link, for short searches round a ban."""

    def __init__(self, topology: Topology) -> None:
        is_inner = ~topology.is_connector[topology.inbound]
        is_inner &= ~topology.is_connector[topology.outbound]
        inner = np.flatnonzero(is_inner)
        self._movement = inner[np.argsort(topology.inbound[inner], kind="stable")].tolist()
        self._start = starts(topology.inbound[inner], len(topology.tail)).tolist()
        self._outbound = topology.outbound.tolist()

    def lead_round(self, old: Topology, new: Topology, use: int) -> bool:
        """Whether the same links are open, and each newly banned turn has a way round nearby.

        If so, a class can still go wherever it could. If not, only `Access` can tell.
        """
        if ((old.link_uses ^ new.link_uses) & use).any():
            return False
        is_open = new.movement_uses & use > 0
        banned = np.flatnonzero((old.movement_uses & use > 0) & ~is_open)
        return all(self._reaches(new.inbound[own], new.outbound[own], is_open) for own in banned)

    def _reaches(self, origin: int, goal: int, is_open: Flags) -> bool:
        queue, seen = [origin], {origin}
        for link in queue:
            for movement in self._movement[self._start[link] : self._start[link + 1]]:
                if (ahead := self._outbound[movement]) not in seen and is_open[movement]:
                    seen.add(ahead)
                    queue.append(ahead)
            if goal in seen or len(seen) > _NEARBY:
                break
        return goal in seen
