"""Whether a design cuts anything off."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotraffic.model.arrays import Flags, Ints
from geotraffic.model.topology import Topology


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
        """For the class with the bit `use`."""
        size, road = len(topology.tail), topology.link_uses & use > 0
        turns = topology.movement_uses & use > 0
        starts, ends = (
            np.flatnonzero(road & (topology.zone[end] >= 0))
            for end in (topology.tail, topology.head)
        )
        tails = np.concatenate([topology.inbound[turns], np.full(len(starts), size), ends])
        heads = np.concatenate([topology.outbound[turns], starts, np.full(len(ends), size + 1)])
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
