"""Resources, and the time that each costs as its load rises. Each curve gives its slope too.

An arc is a link or a turn. It loads one resource: a carriageway, a lane group or a merge. Its
time is its own fixed time plus the resource's.
"""

import numpy as np

from geotraffic.model.arrays import Floats, Record, Records, kernel

CONSTANT, BPR, QUEUE = range(3)

ARC = np.dtype(
    [
        ("resource", np.int64),
        ("weight", np.float64),  # the load that one car an hour puts on the resource
        ("fixed", np.float64),
        ("flow", np.float64),  # car equivalents an hour
    ],
    align=True,
)

RESOURCE = np.dtype(
    [
        ("load", np.float64),  # volume over capacity
        ("cost", np.float64),
        ("slope", np.float64),  # of cost against load
        ("kind", np.int64),
        # A carriageway.
        ("scale", np.float64),  # its delay at capacity, or a queue's 900 T
        ("power", np.float64),
        # A queue.
        ("randomness", np.float64),  # 8 k I / (c T)
        ("cycle", np.float64),
        ("green_share", np.float64),
        ("slowing", np.float64),
    ],
    align=True,
)


@kernel
def bpr_delay(load: float, scale: float, power: float) -> tuple[float, float]:
    """Running time beyond the free time: t₀·α·X^β, with `scale` = t₀·α."""
    if power == 4.0:
        rise = scale * load * load * load
    else:
        rise = scale * load ** (power - 1)
    return rise * load, rise * power


@kernel
def uniform_delay(load: float, cycle: float, green_share: float) -> tuple[float, float]:
    """The wait at red of evenly spaced arrivals: d₁ = ½·C·(1 − u)² / (1 − min(1, X)·u)."""
    if green_share >= 1:
        return 0.0, 0.0
    spare = 1 - min(load, 1.0) * green_share
    delay = 0.5 * cycle * (1 - green_share) ** 2 / spare
    return delay, delay * green_share / spare if load < 1 else 0.0


@kernel
def overflow_delay(load: float, scale: float, randomness: float) -> tuple[float, float]:
    """The wait from chance and overload: d₂ = 900·T·[(X − 1) + √((X − 1)² + 8·k·I·X / (c·T))]."""
    over = load - 1
    root = np.sqrt(over * over + randomness * load)
    return scale * (over + root), scale * (1 + (over + 0.5 * randomness) / root)


@kernel
def evaluate(resource: Record) -> None:
    """Bring a resource's cost and slope into line with its load."""
    load = max(resource.load, 0.0)
    if resource.kind == BPR:
        resource.cost, resource.slope = bpr_delay(load, resource.scale, resource.power)
    elif resource.kind == QUEUE:
        uniform, uniform_slope = uniform_delay(load, resource.cycle, resource.green_share)
        overflow, overflow_slope = overflow_delay(load, resource.scale, resource.randomness)
        resource.cost = uniform + overflow + resource.slowing * min(load, 1.0)
        resource.slope = uniform_slope + overflow_slope + (resource.slowing if load < 1 else 0.0)


@kernel
def load_carriageways(arcs: Records, resources: Records, first: int) -> None:
    """Load and evaluate the resources of the arcs from `first` on, which have one each."""
    for index in range(first, len(arcs)):
        resources[index].load = arcs[index].flow * arcs[index].weight
        evaluate(resources[index])


@kernel
def arc_times(arcs: Records, resources: Records) -> Floats:
    """The present time on every arc."""
    times = np.empty(len(arcs))
    for index in range(len(arcs)):
        times[index] = arcs[index].fixed + resources[arcs[index].resource].cost
    return times
