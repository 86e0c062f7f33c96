"""The times that a loading's packets met, by bin, and what a route costs in them."""

from typing import NamedTuple

import numpy as np

from geotraffic.dynamics.clock import BINS
from geotraffic.dynamics.loading import ARRIVED, BACKLOG, BUSY, REMAINING, WAITED, Tally, between
from geotraffic.dynamics.service import SliceService
from geotraffic.kernels import kernel, lean_kernel
from geotraffic.model.arrays import Floats, Indices

_PROBE = 1.0  # vehicles: the weight of a newcomer's wait beside the waits that were met


class Experience(NamedTuple):
    """The waits that a loading's packets met. Tables are in seconds, by bin and a queue's arc."""

    service: SliceService
    wait: Floats
    external: Floats
    """Ghali's μ: what one more car adds to the waits of those who come until the queue clears."""
    idle: Floats
    """The part of the bin in which the queue served nobody."""
    bin_length: float


class Tastes(NamedTuple):
    """What each class adds to time when it chooses a route. Arrays are by class."""

    charges: Floats
    """By class and edge: the seconds that it adds; infinite where it may not go."""
    toll_weight: Floats
    """How many times it counts μ. That is 0 in the user equilibrium."""


@kernel
def experience(tally: Tally, service: SliceService) -> Experience:
    """A queue's wait is the mean of those who reached it in a bin, or else that of a newcomer."""
    bins, arcs, bin_length = len(tally) - 1, tally.shape[1], service.slice_length / BINS
    wait, external, idle = np.zeros((bins, arcs)), np.zeros((bins, arcs)), np.empty((bins, arcs))
    arrived = np.empty(arcs)
    for row in range(bins):
        arrived[:] = _PROBE
        for arc in range(arcs):
            arrived[service.queue[arc]] += tally[row, arc, ARRIVED]
            wait[row, service.queue[arc]] += tally[row, arc, WAITED]
        for arc in range(arcs):
            backlog = tally[row, arc, BACKLOG] / bin_length
            wait[row, arc] = (wait[row, arc] + _PROBE * backlog) / arrived[arc]
            external[row, arc] = max(tally[row, arc, REMAINING] / bin_length - backlog, 0.0)
            idle[row, arc] = max(bin_length - tally[row, arc, BUSY], 0.0)
    return Experience(service, wait, external, idle, bin_length)


@lean_kernel
def crossed(seen: Experience, edge: int, time: float, toll_weight: float) -> tuple[float, float]:
    """When one who enters an edge at some time leaves it, and the toll."""
    service, toll = seen.service, 0.0
    for side in range(2):
        arc = np.uint32(service.edge_arcs[edge, side])
        queue = np.uint32(service.queue[arc])
        if queue + 1 < len(service.queue):
            time += between(service.fixed, arc, time / service.slice_length)
            if toll_weight:
                toll += toll_weight * between(seen.external, queue, time / seen.bin_length)
            time += between(seen.wait, queue, time / seen.bin_length)
        time += 0.0 if side else service.penalty[edge]
    return time, toll


@lean_kernel
def route_cost(
    seen: Experience, tastes: Tastes, use: int, edges: Indices, departure: float
) -> float:
    """The time, charges and tolls of one vehicle on a route."""
    time, more = departure, 0.0
    for edge in edges:
        time, toll = crossed(seen, edge, time, tastes.toll_weight[use])
        more += toll + tastes.charges[use, edge]
    return time - departure + more


@lean_kernel
def add_packet(seen: Experience, edges: Indices, time: float, cars: float) -> None:
    """Guess what a packet more or less on a route does to the waits, until each queue has slack."""
    service, wait, idle = seen.service, seen.wait, seen.idle
    for edge in edges:
        later = crossed(seen, edge, time, 0.0)[0]
        for side in range(2):
            arc = service.edge_arcs[edge, side]
            queue, at = service.queue[arc], later if side else time
            first = min(
                int(
                    max(at - side * between(wait, queue, at / seen.bin_length), 0.0)
                    / seen.bin_length
                ),
                len(wait) - 1,
            )
            seconds = cars * service.headway[first // BINS, arc]
            for row in range(first, len(wait)):
                # More traffic fills the idle time first, and less shortens the queue first.
                spare = (
                    min(seconds, idle[row, queue])
                    if cars > 0
                    else min(seconds + wait[row, queue], 0.0)
                )
                idle[row, queue] -= spare
                seconds -= spare
                if not seconds:
                    break
                wait[row, queue] += seconds
        time = later
