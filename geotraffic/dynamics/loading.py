"""Driving the packets along their routes, one event at a time.

An event is a packet reaching a queue. It leaves as soon as those before it have had their headways,
so the order is first in, first out, and nobody is held back. Every packet is driven to its end.

Events wait in the lists of a calendar, and only the present list is sorted, in a small heap.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotraffic.dynamics.clock import BINS
from geotraffic.dynamics.heap import sift_down, sift_up
from geotraffic.dynamics.packets import Itineraries, Packets
from geotraffic.dynamics.prefetch import prefetch
from geotraffic.dynamics.service import SliceService
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Indices, Record, Records

Tally = NDArray[np.float32]

# What is added up for each bin and arc: vehicles that reach its queue, their car equivalents, the
# vehicles that leave it, the waits of those that reached it, and vehicle-seconds spent in it.
ARRIVED, CARS, LEFT, WAITED, QUEUED = range(5)
# For each bin and queue, in seconds: the time in use; and over the bin, the integrals of the wait
# that a newcomer would have, and of the time until the queue next clears.
BUSY, BACKLOG, REMAINING = range(5, 8)

_IN_A_LIST = 8  # edges driven, on average
_SCOUTED = 4  # lists
_BROKEN_DOWN = 20.0  # seconds of wait, beyond which a merge has lost its share of capacity


class Loading(NamedTuple):
    """Each packet's arrival time, and the flows and waits by arc and time bin."""

    arrival: Floats
    """By packet: when it reaches its destination, in seconds."""
    tally: Tally
    """By bin, arc and figure. One more bin holds all that happens after the last slice."""
    log: Floats
    """For as many events as were asked for: the packet, the arc, and when it came and left."""
    lock_ups: tuple[tuple[int, float], ...] = ()
    """For each gridlock in physical queues: the link on which it began, and when."""


_UNDER_WAY = np.dtype(
    [
        ("step", np.int64),  # twice its place among the routes' edges, and 1 more on the link
        ("end", np.int64),
        ("arc", np.int32),  # whose queue it reaches next, or -1 before it leaves
        ("next", np.int32),  # in its list of the calendar
        ("time", np.float64),
        ("vehicles", np.float64),
        ("cars", np.float64),
    ],
    align=True,
)
_QUEUE = np.dtype(
    [("free_at", np.float64), ("busy_since", np.float64), ("has_queued", np.bool_)], align=True
)


class _Scratch(NamedTuple):
    """The working arrays of one loading."""

    packets: Records
    queues: Records
    """By arc."""
    calendar: Indices
    """The first packet of each list. The last list holds all that comes after the slices."""
    times: Floats
    waiting: Indices


def load(packets: Packets, taken: Itineraries, service: SliceService, logged: int = 0) -> Loading:
    """Drive every packet through point queues. The first `logged` events go into the log."""
    slices, arcs = service.fixed.shape
    found = Loading(
        np.empty(len(taken.route)),
        np.zeros((slices * BINS + 1, arcs, 8), dtype=np.float32),
        np.full((logged, 4), np.nan),
    )
    moving, start = np.empty(len(taken.route), _UNDER_WAY), 2 * taken.routes.edge_start
    moving["step"], moving["end"] = start[taken.route], start[taken.route + 1]
    moving["vehicles"], moving["cars"] = packets.vehicles, packets.cars
    moving["time"], moving["arc"] = packets.departure, -1
    calendar = np.full((moving["end"] - moving["step"]).sum() // (2 * _IN_A_LIST) + 1, -1, np.int32)
    heap = np.empty(len(moving)), np.empty(len(moving), np.int32)
    _drive(
        taken.routes.edges,
        service,
        _Scratch(moving, np.zeros(arcs, _QUEUE), calendar, *heap),
        found,
    )
    return found


@lean_kernel
def between(table: NDArray[Any], arc: Any, place: float) -> float:
    """A table's value at some number of rows from its top. Each holds at its own middle."""
    place = min(max(place - 0.5, 0.0), len(table) - 1.0)
    row = int(place)
    here, after = (
        table[np.uint64(row), np.uint64(arc)],
        table[np.uint64(min(row + 1, len(table) - 1)), np.uint64(arc)],
    )
    return float(here + (place - row) * (after - here))


@lean_kernel
def spread(
    tally: Tally, arc: int, figure: int, span: tuple[float, float], rate: float, bin_length: float
) -> None:
    """Add `rate` for each second of a span. REMAINING gets the time to the span's end instead."""
    first, end = span
    for row in range(int(first / bin_length), min(int(end / bin_length) + 1, len(tally) - 1)):
        low, high = max(first, row * bin_length), min(end, (row + 1) * bin_length)
        tally[row, arc, figure] += (high - low) * (
            end - 0.5 * (low + high) if figure == REMAINING else rate
        )


@lean_kernel
def _count(tally: Tally, row: int, arc: int, packet: Record) -> None:
    tally[np.uint64(row), np.uint64(arc), ARRIVED] += packet.vehicles
    tally[np.uint64(row), np.uint64(arc), CARS] += packet.cars


@lean_kernel
def _drive(edges: Indices, service: SliceService, scratch: _Scratch, found: Loading) -> None:
    """Drive every packet from queue to queue in order of time, and fill in `found`."""
    edge_arcs, penalty, queue_of, drop, fixed, headway, slice_length = service
    packets, queues, calendar, times, waiting = scratch
    arrival, tally, log = found.arrival, found.tally, found.log
    idle, last_bin, bin_length = len(queue_of) - 1, len(tally) - 1, slice_length / BINS
    per_slice, per_bin = 1 / slice_length, 1 / bin_length

    def end_busy_period(own: int) -> None:
        if queues[own].has_queued:
            spread(
                tally,
                own,
                REMAINING,
                (queues[own].busy_since, queues[own].free_at),
                0.0,
                bin_length,
            )

    def served(packet: Record, reached: float) -> float:
        """When it leaves the queue that it has reached."""
        arc, own = packet.arc, queue_of[np.uint64(packet.arc)]
        queue, row = queues[np.uint64(own)], min(int(reached * per_bin), last_bin)
        time = max(reached, queue.free_at)
        seconds = (
            packet.cars
            * headway[np.uint64(min(int(time * per_slice), len(headway) - 1)), np.uint64(arc)]
        )
        _count(tally, row, arc, packet)
        if time > reached:
            seconds /= 1 - drop[arc] if time - reached > _BROKEN_DOWN else 1.0
            tally[row, arc, WAITED] += packet.vehicles * (time - reached)
            spread(tally, arc, QUEUED, (reached, time), packet.vehicles, bin_length)
            spread(tally, own, BACKLOG, (reached, time), seconds, bin_length)
            queue.has_queued, row = True, min(int(time * per_bin), last_bin)
        else:
            end_busy_period(own)
            queue.has_queued, queue.busy_since = False, reached
        tally[np.uint64(row), np.uint64(arc), LEFT] += packet.vehicles
        tally[np.uint64(row), np.uint64(own), BUSY] += seconds
        queue.free_at, packet.step = time + seconds, packet.step + 1
        return float(time)

    def driven(packet: Record, time: float) -> float:
        """When it reaches its next queue, or its destination."""
        while packet.step < packet.end:
            edge, side = np.uint32(edges[np.uint64(packet.step >> 1)]), packet.step & 1
            packet.arc = arc = edge_arcs[edge, np.uint64(side)]
            time += penalty[edge] * side
            if arc != idle:
                time += between(fixed, arc, time * per_slice)
                if queue_of[np.uint32(arc)] != idle:
                    break
                row = min(int(time * per_bin), last_bin)
                _count(tally, row, arc, packet)
                tally[np.uint64(row), np.uint32(arc), LEFT] += packet.vehicles
            packet.step += 1
        return time

    per_list = len(calendar) * per_bin / last_bin

    def list_of(time: float) -> int:
        return int(min(time * per_list, len(calendar) - 1))

    for number in range(len(packets)):
        later = list_of(packets[number].time)
        packets[number].next, calendar[later] = calendar[later], number

    def scouted(number: int) -> int:
        """A step along a later list, whose packets are then in the cache when their turn comes."""
        if number < 0:
            return number
        packet = packets[np.uint64(number)]
        prefetch(edges, packet.step + 1 >> 1)
        prefetch(packets, packet.next)
        return int(packet.next)

    events, scout, ahead = 0, -1, 0
    for now in range(len(calendar)):
        size, number = 0, calendar[now]
        while number >= 0:
            sift_up(times, waiting, size, packets[np.uint64(number)].time, number)
            size, number = size + 1, packets[np.uint64(number)].next
        while size:
            scout = scouted(scout)
            if scout < 0 and max(ahead, now) < min(now + _SCOUTED, len(calendar) - 1):
                ahead = max(ahead, now) + 1
                scout = calendar[ahead]
                prefetch(packets, scout)
            time, number = times[0], waiting[0]
            packet = packets[np.uint64(number)]
            if packet.arc >= 0:
                time = served(packet, time)
                if events < len(log):
                    log[events, 0], log[events, 1] = number, packet.arc
                    log[events, 2], log[events, 3], events = times[0], time, events + 1
            packet.time = time = driven(packet, time)
            later = list_of(time)
            if packet.step == packet.end:
                arrival[number] = time
            elif later > now:
                packet.next, calendar[np.uint64(later)] = calendar[np.uint64(later)], number
            else:
                sift_down(times, waiting, size, time, number)
                continue
            size -= 1
            sift_down(times, waiting, size, times[size], waiting[size])
    for own in range(idle):
        end_busy_period(own)
