"""The street graph that the import passes work on."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from geotraffic.importers.osm.carriageways import Carriageway
from geotraffic.importers.osm.extract import Extract
from geotraffic.model.geometry import turn_angle

_SPLIT_ANGLE = math.radians(115)


@dataclass(slots=True, eq=False)
class Road:
    """One direction of a street between two nodes."""

    tail: int
    head: int
    nodes: list[int]
    """The OSM nodes that it is drawn through. A merged junction's centre is not among them."""
    length: float
    """Its length along the way, in metres."""
    way: int
    forward: bool
    """Whether it runs in its way's direction."""
    name: str
    carriageway: Carriageway
    twin: "Road | None" = None
    """The street's other direction, if it has one."""
    sign: str = ""
    meter: int | None = None
    """The node of a signal that meters it."""
    pockets: tuple[float, float] | None = None
    """Metres of turning pocket at its end, on the left and the right; NaN for none."""
    copy_of: "Road | None" = None
    exits: "dict[Road, int]" = field(default_factory=dict)
    """The roads that it leads into, each with the classes that may take it."""

    @property
    def original(self) -> "Road":
        """The road that this one copies, or else itself."""
        return self.copy_of or self


class Streets:
    """Roads by the nodes that they join, and what the passes have found so far."""

    def __init__(self, extract: Extract) -> None:
        self.extract = extract
        self.roads: list[Road] = []
        self.leaving: dict[int, list[Road]] = defaultdict(list)
        self.entering: dict[int, list[Road]] = defaultdict(list)
        self.cut: dict[int, int] = {}
        """By node at which a way was clipped: the highest rank among such ways that cars use."""
        self.gateways: set[int] = set()
        self.control: dict[int, str] = {}
        """By node: its `ctrl_type`, where the data gives one."""
        self.wide_junctions: list[set[int]] = []
        """Sets of nodes that make one signalised junction."""
        self.centres: dict[int, tuple[float, float]] = {}
        """By merged junction: its position."""
        self.counts: Counter[str] = Counter()
        """By topic of a note: how often it applied."""

    def add(self, road: Road) -> None:
        """Put a road in the graph."""
        self.roads.append(road)
        self.leaving[road.tail].append(road)
        self.entering[road.head].append(road)

    def remove(self, roads: set[Road]) -> None:
        """Take roads out of the graph."""
        self.roads = [road for road in self.roads if road not in roads]
        for road in roads:
            road.exits, road.twin = {}, None
            for lists, node in ((self.leaving, road.tail), (self.entering, road.head)):
                lists[node] = [other for other in lists[node] if other is not road]

    def merge(self, node: int, into: int) -> None:
        """Move the ends of roads from one node to another."""
        if node in self.gateways:
            self.gateways.add(into)
        for road in self.leaving.pop(node, []):
            road.tail = into
            self.leaving[into].append(road)
        for road in self.entering.pop(node, []):
            road.head = into
            self.entering[into].append(road)

    def clear(self) -> None:
        """Unlink the roads, which frees them several times faster than the collector would."""
        for road in self.roads:
            road.exits.clear()
            road.twin = None

    def nodes(self) -> list[int]:
        """Every node at the end of a road, in order."""
        lists = self.leaving, self.entering
        return sorted({node for by_node in lists for node, roads in by_node.items() if roads})

    def arms(self, node: int) -> list[Road]:
        """One road for each street at a node, whichever way it runs."""
        return self.leaving[node] + [road for road in self.entering[node] if road.twin is None]

    def heading(self, road: Road, node: int) -> float:
        """The direction in which a road runs at one of its ends, in radians."""
        one, other = road.nodes[:2] if node == road.tail else road.nodes[-2:]
        (x1, y1), (x2, y2) = self.extract.points[one], self.extract.points[other]
        return math.atan2(y2 - y1, (x2 - x1) * math.cos(math.radians(y1)))

    def bend(self, road: Road, onto: Road) -> float:
        """The turn from one road onto the next; positive to the left."""
        return float(turn_angle(self.heading(road, road.head), self.heading(onto, onto.tail)))

    def reversal(self, road: Road) -> Road | None:
        """The way back: the other direction, or the other side of an island that ends here."""
        if road.twin is not None:
            return road.twin
        leaving = self.leaving[road.head]
        if len(leaving) != 2 or len(self.entering[road.head]) != 2 or road.carriageway.ring:
            return None
        single = [other for other in leaving if other.twin is None]
        divides = len(single) == 1 and same_street(road, single[0])
        return single[0] if divides and abs(self.bend(road, single[0])) > _SPLIT_ANGLE else None

    def onward(self, road: Road) -> list[Road]:
        """The roads that lead on from a road without turning back."""
        back = road.twin or self.reversal(road)
        return [other for other in self.leaving[road.head] if other is not back]

    def is_junction(self, node: int) -> bool:
        """Whether streams of traffic meet at a node, and do not just part or pass."""
        entering = self.entering[node]
        if len(entering) != 2:
            return len(entering) > 2 and bool(self.leaving[node])
        if entering[0].twin and entering[1].twin and len(self.leaving[node]) == 2:
            return False
        one, other = (self.onward(road) for road in entering)
        return bool(one and other) and not (len(one) == len(other) == 1 and one != other)

    def ahead(
        self, first: Iterable[Road], limit: float, *, past_junctions: bool = True
    ) -> Iterator[tuple[float, Road]]:
        """Roads that end within `limit` metres when driving on from `first`, nearest first."""
        queue = [(road.length, index, road) for index, road in enumerate(first)]
        heapq.heapify(queue)
        seen: set[Road] = {road for _, _, road in queue}
        while queue and queue[0][0] <= limit:
            distance, _, road = heapq.heappop(queue)
            yield distance, road
            if not past_junctions and self.is_junction(road.head):
                continue
            for other in self.onward(road):
                if other not in seen:
                    seen.add(other)
                    heapq.heappush(queue, (distance + other.length, len(seen), other))

    def behind(self, last: Iterable[Road], limit: float) -> Iterator[int]:
        """Nodes from which one drives to the end of `last` within `limit` metres."""
        pending = [(road.length, road) for road in last]
        seen = {road for _, road in pending}
        while pending:
            distance, road = pending.pop()
            if distance <= limit:
                yield road.tail
                before = [r for r in self.entering[road.tail] if r not in seen]
                before = [r for r in before if road in self.onward(r)]
                seen.update(before)
                pending += [(distance + other.length, other) for other in before]

    def is_near(self, node: int, limit: float, wanted: Callable[[int], bool]) -> bool:
        """Whether a wanted node lies within `limit` metres along the streets, in any direction."""
        queue, seen = [(0.0, node)], set()
        while queue and queue[0][0] <= limit:
            distance, here = heapq.heappop(queue)
            if wanted(here):
                return True
            if here not in seen:
                seen.add(here)
                for road in self.arms(here):
                    heapq.heappush(queue, (distance + road.length, far_end(road, here)))
        return False


def far_end(road: Road, node: int) -> int:
    """The end of a road that is not `node`."""
    return road.head if road.tail == node else road.tail


def same_street(one: Road, other: Road) -> bool:
    """Whether two roads share a name or, having none, a class."""
    alike = one.carriageway.facility_type == other.carriageway.facility_type
    return one.name == other.name and (alike or one.name != "")
