"""The queue accumulation polygon of a lane group, in the terms of its delay curve."""

import numpy as np

from geotraffic.costs.profiles import cyclic_queue, mean_rate
from geotraffic.costs.service import Service
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Record


@lean_kernel
def fit_polygon(queue: Record, service: Service, lead: int, platoon_ratio: float) -> None:
    """Give a queue the one green share for which d₁ is its polygon's wait.

    A given platoon ratio is the arrival rate while the lane group can go, over the mean rate.
    """
    size, row = service.served[lead].pieces, service.served[lead].row
    edges, rates = service.edges[row, : size + 1], service.rates[row, :size]
    changes, lowest, going = 0, 1.0, 0.0
    for piece in range(size):
        changes += rates[piece] != rates[piece - 1 if piece else size - 1]
        lowest = min(lowest, rates[piece])
        going += edges[piece + 1] - edges[piece] if rates[piece] else 0.0
    if not going or (changes <= 2 and lowest == 0 and np.isnan(platoon_ratio)):
        return
    load, cycle = min(max(queue.load, 0.0), 1.0), edges[size]
    arrivals, queues, rate = service.scratch[0], service.scratch[1], mean_rate(edges, rates, load)
    arrivals[:size] = 1.0
    wait, stops = cyclic_queue(edges, arrivals, rates, rate, queues)
    if changes > 2 or lowest > 0:
        share = min(2 * wait / cycle, 1.0)
        half = 1 - 0.5 * share * load
        queue.green_share = half - np.sqrt(max(half * half - 1 + share, 0.0))
    if not np.isnan(platoon_ratio) and going < cycle - 1e-6 and wait > 1e-9:
        on_green = min(platoon_ratio * going, cycle)
        for piece in range(size):
            arrivals[piece] = (
                on_green / going if rates[piece] else (cycle - on_green) / (cycle - going)
            )
        bunched_wait, bunched_stops = cyclic_queue(edges, arrivals, rates, rate, queues)
        queue.progression, queue.stop_factor = bunched_wait / wait, bunched_stops / stops
