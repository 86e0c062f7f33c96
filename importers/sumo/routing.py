"""Quickest routes at free flow, for the trips that the equilibrium cannot take as they are."""

import heapq
from collections.abc import Sequence

from geotraffic.importers.sumo.streets import MotorNetwork, general_lanes


class Router:
    """Finds the quickest free-flow routes over the edges, and keeps those that it has found."""

    def __init__(self, streets: MotorNetwork) -> None:
        self._time = {
            name: min(lane.length / lane.speed for lane in general_lanes(edge))
            for name, edge in streets.edges.items()
        }
        self._onward: dict[str, list[tuple[str, int]]] = {}
        for (start, end), turn in streets.turns.items():
            self._onward.setdefault(start, []).extend((end, own.uses) for own in turn)
        self._found: dict[tuple[tuple[str, ...], tuple[str, ...], int], list[str]] = {}

    def through(self, places: Sequence[tuple[str, ...]], uses: int) -> list[str]:
        """A route by way of one edge of each place in turn, or no edges if there is none."""
        route: list[str] = []
        for place in places[1:]:
            key = (route[-1],) if route else places[0], place, uses
            if key not in self._found:
                self._found[key] = self._quickest(*key)
            if not self._found[key]:
                return []
            route[-1:] = self._found[key]
        return route

    def _quickest(self, starts: tuple[str, ...], ends: tuple[str, ...], uses: int) -> list[str]:
        """The quickest route from any of some edges to any of others, by Dijkstra's method."""
        heap = sorted((self._time[edge], edge, "") for edge in starts)
        before: dict[str, str] = {}
        while heap:
            time, edge, previous = heapq.heappop(heap)
            if edge in before:
                continue
            before[edge] = previous
            if edge in ends:
                route = [edge]
                while before[route[-1]]:
                    route.append(before[route[-1]])
                return route[::-1]
            for following, admitted in self._onward.get(edge, []):
                if admitted & uses and following not in before:
                    heapq.heappush(heap, (time + self._time[following], following, edge))
        return []
