"""The import pass that finds where main roads leave the extract."""

import math
from itertools import chain

import numpy as np
import shapely

from geotraffic.importers.osm.carriageways import car_rank
from geotraffic.importers.osm.streets import Road, Streets, same_street
from geotraffic.model.facilities import FACILITIES
from geotraffic.model.geometry import Plane

_EDGE_MARGIN = 60.0  # metres from the boundary within which a road's end may be a cut
_HAIRPIN = math.radians(135)
_MAIN = FACILITIES["tertiary_link"].rank
_DEAD_ENDS = ("turning_circle", "turning_loop")


def find_gateways(streets: Streets) -> None:
    """Mark the nodes at which a main road is cut, whether or not side streets meet it there."""
    main = [road for road in streets.roads if car_rank(road.traits) >= _MAIN]
    streets.gateways = {n for n, rank in streets.cut.items() if rank >= _MAIN and streets.arms(n)}
    candidates = sorted({road.head for road in main} | {road.tail for road in main})
    ends = {node: road for node in candidates if (road := _ending(streets, node))}
    if not ends:
        return
    for (node, road), at_edge in zip(ends.items(), _at_edge(streets, [*ends]), strict=True):
        tags = streets.extract.node_tags.get(node, {})
        if tags.get("noexit") == "yes" or tags.get("highway") in _DEAD_ENDS:
            continue
        rank, arms = car_rank(road.traits), streets.arms(node)
        if len(arms) == 1 or not (streets.leaving[node] and streets.entering[node]):
            stops_dead = rank > FACILITIES["tertiary"].rank or road.twin is None
        else:
            stops_dead = rank >= FACILITIES["trunk"].rank and not road.traits.ring
        if (
            at_edge
            or node in streets.cut
            or (stops_dead and node not in streets.extract.other_ends)
        ):
            streets.gateways.add(node)


def _ending(streets: Streets, node: int) -> Road | None:
    """The main road that ends at a node, if no other main road takes its traffic on."""
    entering, leaving = streets.entering[node], streets.leaving[node]
    main = [road for road in streets.arms(node) if car_rank(road.traits) >= _MAIN]
    if not entering or not leaving:
        return max(main, key=lambda road: car_rank(road.traits))
    if len(main) == 1:
        is_bus_gate = any(
            FACILITIES[arm.traits.facility_type].rank >= _MAIN and arm is not main[0]
            for arm in streets.arms(node)
        )
        return None if is_bus_gate else main[0]
    if len(main) == len(entering) + len(leaving) == 2 and same_street(*main):
        return main[0] if abs(streets.bend(entering[0], leaving[0])) > _HAIRPIN else None
    return None


def _at_edge(streets: Streets, ends: list[int]) -> list[bool]:
    extract = streets.extract
    points = np.fromiter(chain.from_iterable(extract.points.values()), float).reshape(-1, 2)
    plane = Plane.around(points, 4326)
    covered = shapely.convex_hull(shapely.linestrings(points))
    if extract.boundary is not None:
        covered = covered.intersection(extract.boundary)
    interior = shapely.transform(covered, plane.metres).buffer(-_EDGE_MARGIN)
    own = plane.metres(np.array([extract.points[node] for node in ends]))
    return list(~shapely.contains_xy(interior, *own.T))
