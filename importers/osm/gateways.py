"""The import pass that finds where main roads leave the extract."""

import math
from itertools import chain

import numpy as np
import shapely
from scipy.spatial import KDTree

from geotraffic.importers.osm.carriageways import car_rank
from geotraffic.importers.osm.streets import Road, Streets, same_street
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.geometry import Plane, turn_angle

_EDGE_MARGIN = 60.0  # metres from the boundary within which a road's end may be a cut
_BEYOND, _EMPTY = 150.0, 100.0  # metres past an end, and from there to the nearest road
_U_TURN = 50.0  # metres from one carriageway round to the other
_HAIRPIN = math.radians(135)
_MAIN = FACILITIES["tertiary_link"].rank
_DEAD_ENDS = ("turning_circle", "turning_loop")


def find_gateways(streets: Streets) -> None:
    """Mark the nodes at which a main road is cut, whether or not side streets meet it there."""
    main = [road for road in streets.roads if car_rank(road.carriageway) >= _MAIN]
    streets.gateways = {n for n, rank in streets.cut.items() if rank >= _MAIN and streets.arms(n)}
    candidates = sorted({road.head for road in main} | {road.tail for road in main})
    ends = {node: road for node in candidates if (road := _ending(streets, node))}
    if not ends:
        return
    for (node, road), at_edge in zip(ends.items(), _at_edge(streets, ends), strict=True):
        tags = streets.extract.node_tags.get(node, {})
        if tags.get("noexit") == "yes" or tags.get("highway") in _DEAD_ENDS:
            continue
        rank, arms = car_rank(road.carriageway), streets.arms(node)
        if len(arms) == 1 or not (streets.leaving[node] and streets.entering[node]):
            stops_dead = rank > FACILITIES["tertiary"].rank or road.twin is None
        else:
            least = FACILITIES["trunk" if road.twin or _runs_on(streets, node) else "primary"].rank
            stops_dead = rank >= least and not road.carriageway.ring
        if (
            at_edge
            or node in streets.cut
            or (stops_dead and node not in streets.extract.other_ends)
        ):
            streets.gateways.add(node)


def _runs_on(streets: Streets, node: int) -> bool:
    """Whether main roads both reach and leave a node."""
    sides = streets.entering[node], streets.leaving[node]
    return all(any(car_rank(road.carriageway) >= _MAIN for road in own) for own in sides)


def _ending(streets: Streets, node: int) -> Road | None:
    """The main road that ends at a node, if no other main road takes its traffic on."""
    entering, leaving = streets.entering[node], streets.leaving[node]
    main = [road for road in streets.arms(node) if car_rank(road.carriageway) >= _MAIN]
    if not entering or not leaving:
        return max(main, key=lambda road: car_rank(road.carriageway))
    is_one_way = all(road.twin is None for road in main)
    if len(main) == 1 or (is_one_way and len({road.head == node for road in main}) == 1):
        is_bus_gate = any(
            FACILITIES[arm.carriageway.facility_type].rank >= _MAIN and arm not in main
            for arm in streets.arms(node)
        )
        return None if is_bus_gate else max(main, key=lambda road: car_rank(road.carriageway))
    is_bend = len(main) == len(entering) + len(leaving) == 2 and same_street(*main)
    if is_bend and abs(streets.bend(entering[0], leaving[0])) > _HAIRPIN:
        return main[0]
    arriving = [road for road in main if road.head == node]
    if len(main) == 2 and is_one_way and _turns_back(streets, arriving[0]):
        return arriving[0]
    return None


def _turns_back(streets: Streets, road: Road) -> bool:
    """Whether a carriageway leads only round into the other one of its street."""
    start, onto, metres = streets.heading(road, road.head), road, 0.0
    if (
        not road.name
        or not FACILITIES[road.carriageway.facility_type].walkable
        or road.carriageway.ring
    ):
        return False
    while metres < _U_TURN:
        main = [own for own in streets.arms(onto.head) if car_rank(own.carriageway) >= _MAIN]
        onward = [own for own in main if own.tail == onto.head and own.twin is None]
        if len(main) != 2 or len(onward) != 1:
            return False
        (onto,) = onward
        if abs(turn_angle(start, streets.heading(onto, onto.tail))) > _HAIRPIN:
            return same_street(road, onto)
        metres += max(onto.length, 1)
    return False


def _leads_on(streets: Streets, node: int, heading: float) -> bool:
    """Whether a long side street leaves a node in about that direction."""
    return any(
        road.length > _BEYOND
        and abs(turn_angle(heading, streets.heading(road, node))) < math.pi - _HAIRPIN
        for road in streets.leaving[node]
    )


def _at_edge(streets: Streets, ends: dict[int, Road]) -> list[bool]:
    """Whether each end is near the boundary, or points at an empty part of the map."""
    extract = streets.extract
    points = np.fromiter(chain.from_iterable(extract.points.values()), float).reshape(-1, 2)
    plane = Plane.around(points, 4326)
    covered = shapely.convex_hull(shapely.linestrings(points))
    if extract.boundary is not None:
        covered = covered.intersection(extract.boundary)
    interior = shapely.transform(covered, plane.metres).buffer(-_EDGE_MARGIN)
    own = plane.metres(np.array([extract.points[node] for node in ends]))
    heading = np.array([streets.heading(road, node) for node, road in ends.items()])
    heading += math.pi * np.array([road.tail == node for node, road in ends.items()])
    beyond = own + _BEYOND * np.column_stack([np.cos(heading), np.sin(heading)])
    tree = KDTree(plane.metres(points), balanced_tree=False, compact_nodes=False)
    is_open = tree.query(beyond)[0] > _EMPTY
    is_open &= [not _leads_on(streets, *own) for own in zip(ends, heading, strict=True)]
    return list(is_open | ~shapely.contains_xy(interior, *own.T))
