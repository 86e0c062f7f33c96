"""The links and movements that buses may use, in a plane. A point is a complex number of metres."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from geotraffic.model.arrays import Flags, Floats, Ints, equal_to, starts
from geotraffic.model.errors import InputError
from geotraffic.model.facilities import FACILITIES, facility_values
from geotraffic.model.geometry import Plane
from geotraffic.model.study import Study
from geotraffic.model.topology import Topology, neighbour_counts
from geotraffic.model.uses import BUS, CAR

Points = NDArray[np.complex128]

AT_STOP = 40.0
"""Metres from a stop within which a route serves it."""
_SEGMENT = 30.0  # metres, at most
_CONCAVITY = 0.15  # of the area's outline, from 0 for the tightest to 1 for the convex hull
_EDGE = 200.0  # metres from the outline within which a dead end may be a road that was cut
_LANE = 3.5  # metres
_TURN, _U_TURN = 25.0, 300.0  # metres that a bus would drive to avoid one
_BUSWAY, _MINOR_STREET = 0.8, 1.4  # what a metre counts for, against one of main road


class Segments(NamedTuple):
    """The straight parts of links. Those of a link are together, and in order."""

    link: Ints
    start: Points
    direction: Points
    """A unit vector."""
    length: Floats
    along: Floats
    """Metres from the link's start to the segment's."""

    def offsets(self, rows: Ints, points: Points) -> tuple[Floats, Points]:
        """How far along each segment a point lies, and the step from there: ahead + left × i."""
        local = (points - self.start[rows]) * self.direction[rows].conj()
        ahead = np.clip(local.real, 0, self.length[rows])
        return ahead, local - ahead


class Nearby(NamedTuple):
    """Pairs of a point and a link near it, in order of point and then of link."""

    point: Ints
    link: Ints
    along: Floats
    """Metres from the link's start to its nearest place to the point."""
    offset: Points
    """From there to the point, as ahead + left × i."""
    direction: Points
    """The link's direction there, as a unit vector."""


class BusNetwork:
    """The streets that buses may use, for matching lines to.

    Arrays are by row of `links`. Connectors and reserved lanes have no segments or turns.
    """

    def __init__(self, study: Study) -> None:
        links, topology = study.links, Topology.of(study)
        drawn = links.geometry.to_crs(4326).to_numpy()
        self._plane = Plane.around(shapely.get_coordinates(drawn), 4326)
        lines = shapely.transform(drawn, self._plane.metres)
        is_street = ~topology.is_connector & ~topology.is_lane
        is_open = is_street & (topology.link_uses & BUS > 0)
        if not is_open.any():
            raise InputError("links: no street is open to buses; add bus to their allowed_uses")
        self.length: Floats = shapely.length(lines)
        self.segments = _segments(lines, np.flatnonzero(is_open))
        self.first_segment = starts(self.segments.link, len(links))
        middles = self.segments.start + self.segments.direction * self.segments.length / 2
        self._tree = _tree(middles)
        self.tail, self.head = (
            shapely.get_coordinates(shapely.get_point(lines, end)) @ [1, 1j] for end in (0, -1)
        )
        self.kerb = 1 if study.settings.drive_on == "left" else -1
        """The sign of an offset's imaginary part on the side where buses stop."""
        self.is_copy: Flags = topology.original != np.arange(len(links))
        self.is_busway: Flags = topology.link_uses & CAR == 0
        rank = facility_values(links["facility_type"], "rank")
        self.weight: Floats = np.select(
            [self.is_busway, rank <= FACILITIES["residential"].rank], [_BUSWAY, _MINOR_STREET], 1.0
        )
        """By link: what a metre of it counts for in choosing a route."""
        nodes = len(study.nodes)
        pairs = topology.tail * nodes + topology.head
        is_two_way = np.isin(topology.head * nodes + topology.tail, pairs)
        lanes = (links["lanes"] + links["lanes_reserved"]).to_numpy(np.float64)
        self.half_width: Floats = _LANE * lanes * np.where(is_two_way, 1, 0.5)
        """By link: the metres from its line to the kerb."""

        self._connect(study, topology, is_open)
        self._outline(study, topology, is_street, is_open)

    def _connect(self, study: Study, topology: Topology, is_open: Flags) -> None:
        """Build the graphs of the movements that buses may make between the open links."""
        inbound, outbound = topology.inbound, topology.outbound
        kept = np.flatnonzero(
            (topology.movement_uses & BUS > 0) & is_open[inbound] & is_open[outbound]
        )
        kind = study.movements["type"]
        cost = np.select([equal_to(kind, "uturn"), equal_to(kind, "thru")], [_U_TURN, 0.1], _TURN)
        ends = inbound[kept].astype(np.int32), outbound[kept].astype(np.int32)
        size = (len(is_open), len(is_open))
        self.turns = csr_array((cost[kept], ends), size)
        """From link to link: the cost of the movement, in metres."""
        driven = (self.weight * self.length)[inbound[kept]]
        self.onward = csr_array((cost[kept] + driven, ends), size)
        """From link to link: the cost from the start of one to the start of the next, in metres."""

    def _outline(self, study: Study, topology: Topology, is_street: Flags, is_open: Flags) -> None:
        """Find the area that the streets cover, and the open links that cross its edge."""
        nodes = len(study.nodes)
        corners = np.unique(np.append(self.tail[is_street], self.head[is_street]))
        hull = shapely.concave_hull(shapely.multipoints(_xy(corners)), _CONCAVITY)
        self._area = hull.buffer(1)
        self._core = hull.buffer(-_EDGE)
        shapely.prepare([self._area, self._core])
        is_end = neighbour_counts(topology.tail[is_street], topology.head[is_street], nodes) == 1
        is_gateway = equal_to(study.nodes["node_type"], "gateway")
        self.entries, self.exits = (
            np.flatnonzero(is_open & (is_gateway[node] | is_end[node] & self.at_edge(at)))
            for node, at in ((topology.tail, self.tail), (topology.head, self.head))
        )
        """The links by which a line may come into the area, and leave it."""

    def points(self, degrees: Floats) -> Points:
        """Longitudes and latitudes as points in the plane."""
        return np.asarray(self._plane.metres(degrees) @ [1, 1j])

    def covers(self, points: Points) -> Flags:
        """Whether each point is within the outline of the streets, or beside one of them."""
        is_within = np.asarray(shapely.contains_xy(self._area, points.real, points.imag))
        others = np.flatnonzero(~is_within & np.isfinite(points))
        is_within[others[self.near(points[others], AT_STOP).point]] = True
        return is_within

    def at_edge(self, points: Points) -> Flags:
        """Whether each point is near that outline or beyond it, where streets may be cut off."""
        return ~np.asarray(shapely.contains_xy(self._core, points.real, points.imag))

    def near(self, points: Points, radius: float) -> Nearby:
        """The links within `radius` of each point."""
        reach, segments = radius + _SEGMENT / 2, self.segments
        found = _tree(points).sparse_distance_matrix(self._tree, reach, output_type="ndarray")
        count = len(segments.link)
        point, segment = np.divmod(np.sort(found["i"] * count + found["j"]), count)
        ahead, offset = segments.offsets(segment, points[point])
        link, distance = segments.link[segment], np.abs(offset)
        is_new = np.diff(point * len(self.length) + link, prepend=-1) != 0
        pair = np.cumsum(is_new) - 1
        least = np.minimum.reduceat(distance, np.flatnonzero(is_new))
        best = np.flatnonzero((distance == least[pair]) & (distance <= radius))
        best = best[np.diff(pair[best], prepend=-1) != 0]
        along = segments.along[segment[best]] + ahead[best]
        return Nearby(
            point[best], link[best], along, offset[best], segments.direction[segment[best]]
        )


def spans(first: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Every item from `first[row]` up to `first[row + 1]`, and the place of its row in `rows`."""
    counts = first[rows + 1] - first[rows]
    owner = np.repeat(np.arange(len(rows)), counts)
    return np.arange(len(owner)) + (first[rows] - np.cumsum(counts) + counts)[owner], owner


def _xy(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])


def _tree(points: Points) -> KDTree:
    return KDTree(_xy(points), balanced_tree=False)


def _segments(lines: NDArray[np.object_], rows: Ints) -> Segments:
    xy, line = shapely.get_coordinates(shapely.segmentize(lines[rows], _SEGMENT), return_index=True)
    points = xy @ [1, 1j]
    kept = np.flatnonzero(np.diff(line) == 0)
    step, line = np.diff(points)[kept], line[kept]
    length = np.abs(step)
    before = np.cumsum(length) - length
    along = before - before[np.searchsorted(line, line)]
    return Segments(rows[line], points[kept], np.exp(1j * np.angle(step)), length, along)
