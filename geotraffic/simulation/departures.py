"""How a scenario's trips choose their routes: as each departs, by the links' recent mean speeds.

This is SUMO's rule. It sees a link as a whole, so one full lane turns few drivers away.
"""

import numpy as np

from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Ints, Record, Records
from geotraffic.simulation.state import Roads

SURVEY = 10
"""Seconds between two updates of the speeds that drivers go by."""

_MEMORY = 90.0  # seconds: the mean age of the speeds that drivers go by
_SLOWEST = 0.02  # of the free speed


@lean_kernel
def survey(time: float, roads: Roads, vehicles: Records) -> None:
    """Bring each segment's `slowness` up to date."""
    for segment in roads.segments:
        count = standing = 0
        lanes = segment.lane_count if segment.storage < np.inf else 0
        for own in range(segment.first_lane, segment.first_lane + lanes):
            number = roads.lanes[own].head
            for _ in range(roads.lanes[own].count):
                standing += vehicles[number].ready < time
                number, count = vehicles[number].behind, count + 1
        segment.slowness += (standing / max(count, 1) - segment.slowness) * SURVEY / _MEMORY


@lean_kernel
def choose_route(vehicle: Record, route_start: Ints, steps: Records, roads: Roads) -> float:
    """Put a vehicle on the route that looks quickest. Returns the seconds of its detour."""
    least, first, detour = np.inf, 0.0, 0.0
    for route in range(vehicle.route, vehicle.route + vehicle.other_routes + 1):
        seems = free = 0.0
        for place in range(route_start[route], route_start[route + 1] - 1):
            segment = roads.segments[np.uint64(steps[place].segment)]
            crossing = roads.passages[np.uint64(steps[place].passage)].time
            seems += segment.time / max(1 - segment.slowness, _SLOWEST) + crossing
            free += segment.time + crossing
        first = free if route == vehicle.route else first
        if free and seems < least:
            least, detour, vehicle.step = seems, free - first, route_start[route]
    vehicle.other_routes = 0
    return detour
