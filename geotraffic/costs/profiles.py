"""Cyclic flow profiles: how a flow varies through a signal's cycle.

A profile is a value for each slice of one period, and `edges` are the times between the slices,
from 0 to the period. A profile of traffic is its rate over its mean rate, so even arrivals are 1.
"""

import numpy as np

from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats

_FULL_STOP = 2.0  # seconds of discharge; to join a shorter queue is part of a stop
_LIGHTEST, _FULLEST = 1e-6, 0.9999


@lean_kernel
def delayed(edges: Floats, values: Floats, lag: float, onto: Floats, out: Floats) -> None:
    """Put into `out` the mean of a profile over each slice of `onto`, `lag` seconds later.

    One period must be a multiple of the other.
    """
    laps = max(round(edges[-1] / onto[-1]), 1)
    time, at = -lag % edges[-1], 0
    while at < len(values) - 1 and edges[at + 1] <= time:
        at += 1
    out[:] = 0.0
    for _ in range(laps):
        for part in range(len(out)):
            width = onto[part + 1] - onto[part]
            left, total = width, 0.0
            while edges[at + 1] - time < left:
                total += (edges[at + 1] - time) * values[at]
                left -= edges[at + 1] - time
                at = at + 1 if at + 1 < len(values) else 0
                time = edges[at]
            time += left
            out[part] += (total + left * values[at]) / (width * laps)


@lean_kernel
def disperse(edges: Floats, values: Floats, spread: float, backwards: bool) -> None:
    """Robertson's platoon dispersion, in place: yᵢ = F·xᵢ + (1 − F)·yᵢ₋₁, F = Δt / (Δt + spread).

    On average it holds traffic back by `spread` seconds. Run `backwards`, it is its own transpose.
    """
    size = len(values)
    level, memory = 0.0, 1.0
    for lap in range(2):
        for step in range(size):
            part = size - 1 - step if backwards else step
            kept = spread / (spread + edges[part + 1] - edges[part])
            level = kept * level + (1 - kept) * values[part]
            memory *= kept
            if lap:
                values[part] = level
        level /= 1 - memory  # what endless laps would have left


@lean_kernel
def mean_rate(edges: Floats, service: Floats, load: float) -> float:
    """The arrival rate, over the saturation flow, that the cyclic queue has to clear."""
    total = 0.0
    for part in range(len(service)):
        total += service[part] * (edges[part + 1] - edges[part])
    return float(max(min(load, _FULLEST) * total / edges[-1], _LIGHTEST))


@lean_kernel
def cyclic_queue(
    edges: Floats, arrivals: Floats, service: Floats, rate: float, queues: Floats
) -> tuple[float, float]:
    """The mean wait and the share who stop, in the queue that is the same in every cycle.

    `service` is the share of the saturation flow that each slice can pass. `queues` gets the
    queue at each edge, in seconds of discharge.
    """
    queue = waiting = stops = 0.0
    for part in range(len(service)):
        growth = rate * arrivals[part] - service[part]
        queue = max(queue + growth * (edges[part + 1] - edges[part]), 0.0)
    queues[0] = queue
    for part in range(len(service)):
        width, growth = edges[part + 1] - edges[part], rate * arrivals[part] - service[part]
        after = queue + growth * width
        if after >= 0:
            waiting += 0.5 * (queue + after) * width
        else:
            waiting += 0.5 * queue * queue / -growth if queue else 0.0
            after = 0.0
        clear = max(1 - (queue + after) / (2 * _FULL_STOP), 0.0)
        stops += arrivals[part] * width * (1 - service[part] * clear)
        queues[part + 1] = queue = after
    return waiting / (rate * edges[-1]), stops / edges[-1]


@lean_kernel
def departures(edges: Floats, arrivals: Floats, rate: float, queues: Floats, out: Floats) -> float:
    """Put into `out` the profile that leaves a queue, and return how much that changed it."""
    change = 0.0
    for part in range(len(out)):
        width = edges[part + 1] - edges[part]
        leaving = arrivals[part] + (queues[part] - queues[part + 1]) / (rate * width)
        change, out[part] = max(change, np.abs(leaving - out[part])), leaving
    return change


@lean_kernel
def add_arrival_prices(
    edges: Floats,
    arrivals: Floats,
    service: Floats,
    rate: float,
    queues: Floats,
    worth: tuple[float, float],
    leaving: Floats,
    prices: Floats,
) -> None:
    """Differentiate `cyclic_queue` and `departures` in reverse.

    A cost is `worth` times the wait and the stops, plus the mean over the period of `leaving`
    times the departures. Its change is then the mean of `prices` times the change in arrivals.
    """
    for_wait, for_stop = worth[0] / rate, worth[1]
    ahead = 0.0  # the price of the queue at the end of the slice
    for part in range(len(service) - 1, -1, -1):
        width, growth = edges[part + 1] - edges[part], rate * arrivals[part] - service[part]
        queue, after = queues[part], queues[part + 1]
        clear = max(1 - (queue + after) / (2 * _FULL_STOP), 0.0)
        blocks = for_stop * arrivals[part] * width * service[part] / (2 * _FULL_STOP) * (clear > 0)
        prices[part] += leaving[part] + for_stop * (1 - service[part] * clear)
        if after > 0:
            ahead += 0.5 * for_wait * width + blocks - leaving[part] / rate
            prices[part] += ahead * rate
            ahead += 0.5 * for_wait * width
        else:
            clearing = queue / -growth if queue else 0.0
            prices[part] += 0.5 * for_wait * rate * clearing * clearing / width
            ahead = for_wait * clearing
        ahead += blocks + leaving[part] / rate
    for part in range(len(service) - 1, -1, -1):
        if queues[part + 1] <= 0:
            break
        prices[part] += ahead * rate
