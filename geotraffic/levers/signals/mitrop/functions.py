"""The link performance and saturation deterrence functions, sampled from the delay model."""

import numpy as np

from geotraffic.costs.platoons import RECTANGLE, SENT, Platoons, Traffic, send
from geotraffic.costs.profiles import cyclic_queue, delayed, mean_rate
from geotraffic.costs.resources import evaluate, stopped
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Floats, Records

ARRIVAL_TIMES = 40

_SLICES = 16  # in the green, and in the red


@kernel
def sent_profile(platoons: Platoons, traffic: Traffic, index: int) -> tuple[Floats, Floats, float]:
    """The edges and values of what an approach is sent, and the seconds by which it is delayed."""
    approach, offset = platoons.upstream_links.approaches[index], traffic.timing.offset
    lag = send(platoons, traffic, index) - offset[approach.upstream] + offset[approach.junction]
    if approach.platoon_length > 0:
        return platoons.scratch[RECTANGLE, :3].copy(), platoons.scratch[SENT, :2].copy(), lag
    size, row = (
        platoons.size[approach.upstream],
        platoons.upstream_links.approach_start[approach.upstream],
    )
    return platoons.edges[row, : size + 1].copy(), platoons.scratch[SENT, :size].copy(), lag


@kernel
def link_performance(
    edges: Floats, sent: Floats, released: float, green_share: float, load: float
) -> Floats:
    """The mean wait, then the share who stop, for each of `ARRIVAL_TIMES` evenly round the cycle.

    An arrival time is when the platoon's head arrives, after the start of green. The head leaves
    at the time `released` in the profile `sent`.
    """
    cycle, found = edges[-1], np.empty((2, ARRIVAL_TIMES))
    onto, service = np.zeros(2 * _SLICES + 1), np.zeros(2 * _SLICES)
    for part in range(2 * _SLICES):
        service[part] = part < _SLICES
        share = green_share if part < _SLICES else 1 - green_share
        onto[part + 1] = onto[part] + cycle * share / _SLICES
    arrivals, queues, rate = (
        np.empty(2 * _SLICES),
        np.empty(len(onto)),
        mean_rate(onto, service, load),
    )
    for time in range(ARRIVAL_TIMES):
        delayed(edges, sent, time * cycle / ARRIVAL_TIMES - released, onto, arrivals)
        found[0, time], found[1, time] = cyclic_queue(onto, arrivals, service, rate, queues)
    return found


@kernel
def own_delay(group: Records, stretch: float, cycle: float, even: bool) -> tuple[float, float]:
    """A lane group's delay and stops with `stretch` times its share of the green, in another cycle.

    Unless its arrivals are `even`, this is the deterrence function alone.
    """
    queue = group.copy()[0]
    queue.load, queue.shape = queue.load / stretch, queue.shape / stretch
    queue.capacity, queue.green_share = (
        queue.capacity * stretch,
        min(queue.green_share * stretch, 1.0),
    )
    queue.cycle, queue.blocking = cycle, 0.0
    queue.progression = queue.stop_factor = 1.0 if even else 0.0
    evaluate(queue)
    return queue.cost, stopped(queue)


def convex_pieces(cost: Floats, most: int) -> list[int]:
    """The corners of a convex line under a periodic cost, from one peak to the next.

    They are counted on past the end of the period. The flattest go until `most` pieces are left.
    """
    peak = int(cost.argmax())

    def sag(left: int, middle: int, right: int) -> float:
        low, here, high = cost[np.array([left, middle, right]) % len(cost)]
        return float(low * (right - middle) + high * (middle - left) - here * (right - left))

    corners: list[int] = []
    for index in range(peak, peak + len(cost) + 1):
        while len(corners) > 1 and sag(corners[-2], corners[-1], index) <= 0:
            corners.pop()
        corners.append(index)
    while len(corners) > most + 1:
        del corners[1 + int(np.argmin([sag(*corners[i : i + 3]) for i in range(len(corners) - 2)]))]
    return corners
