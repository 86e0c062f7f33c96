"""The links and movements around a junction's nodes."""

from collections.abc import Iterator

import numpy as np

from geotraffic.importers.counts.labels import meaning
from geotraffic.importers.counts.sites import REACH, Junctions
from geotraffic.model.arrays import starts
from geotraffic.model.geometry import Lines

_MOST_NODES = 16  # that may join one junction
_SIGHT = 60.0  # metres of a link that set its bearing


class Roads:
    """The links and movements around any node. Copies and reserved lanes count as their street."""

    def __init__(self, junctions: Junctions) -> None:
        self.junctions, self.topology = junctions, junctions.topology
        study, topology = junctions.study, junctions.topology
        own = np.flatnonzero(topology.street == np.arange(len(topology.tail)))
        self._by_end = [
            (own[np.argsort(end[own], kind="stable")], starts(np.sort(end[own]), len(study.nodes)))
            for end in (topology.head, topology.tail)
        ]
        self.inbound, self.outbound = (
            topology.street[topology.inbound],
            topology.street[topology.outbound],
        )
        is_copy = (self.inbound != topology.inbound) | (self.outbound != topology.outbound)
        self._movements = np.lexsort((is_copy, topology.movement_uses == 0, self.inbound))
        self._first = starts(np.sort(self.inbound), len(topology.tail))
        self.types, self.codes = (study.movements[c].to_numpy() for c in ("type", "mvmt_code"))
        self.streets = study.links["name"].to_numpy()

    def links_at(self, node: int, end: int) -> list[int]:
        """The rows of the links that enter a node, if `end` is 0, or that leave it, if 1."""
        links, first = self._by_end[end]
        return list(links[first[node] : first[node + 1]].tolist())

    def names_of(self, links: list[int]) -> list[str]:
        """The streets of some links, but for any that is -1."""
        return [self.streets[link] for link in links if link >= 0]

    def movements_from(self, link: int) -> list[int]:
        """The rows of the movements out of a link, the open ones first."""
        return list(self._movements[self._first[link] : self._first[link + 1]].tolist())

    def bearings(self, links: list[int], end: int) -> list[float]:
        """By link that enters (`end` 0) or leaves (1) a junction: its degrees from north,
        outwards.
        """
        if not links:
            return []
        lines = Lines(self.junctions.study.links.geometry.array[links], self.junctions.plane)
        along = lines.after_start if end else lines.before_end
        found = (np.degrees(np.arctan2(*(along(_SIGHT) - along(0)).T)) % 360).tolist()
        return list(found)

    def coded_bearing(self, link: int) -> float | None:
        """The bearing that the codes of a link's movements, such as NBL, give its leg."""
        arms = (meaning(self.codes[row]).entry for row in self.movements_from(link))
        return next((arm.bearing for arm in arms if arm.bearing is not None), None)

    def is_one_way_at(self, node: int) -> bool:
        """Whether a node has a link with no reverse, as a divided road or a slip lane does."""
        ends = (self.topology.tail, self.topology.head)
        return set(ends[0][self.links_at(node, 0)]) != set(ends[1][self.links_at(node, 1)])

    def around(self, nodes: list[int], taken: set[int]) -> Iterator[int]:
        """The nodes that join these within reach, from the nearest, but for those `taken`."""
        points, own = self.junctions.points, list(nodes)
        while len(own) < len(nodes) + _MOST_NODES:
            beyond = {
                int(far[link])
                for node in own
                for end, far in enumerate((self.topology.tail, self.topology.head))
                for link in self.links_at(node, end)
                if not self.topology.is_connector[link]
            }
            gaps = {
                node: float(np.hypot(*(points[nodes] - points[node]).T).min())
                for node in sorted(beyond - taken - set(own))
            }
            if min(gaps.values(), default=np.inf) > REACH:
                return
            own.append(min(gaps, key=gaps.__getitem__))
            yield own[-1]
