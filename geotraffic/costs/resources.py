"""Arcs, and the resources that they load.

An arc is a link or a turn. It loads one resource: a carriageway, a lane group or a merge. Its
time is its own fixed time plus the resource's, which rises with the load along a curve.
"""

import numpy as np

from geotraffic.costs.curves import (
    bpr_delay,
    conical_delay,
    greenshields_delay,
    hcm1994_delay,
    overflow_delay,
    uniform_delay,
    webster_delay,
)
from geotraffic.model.arrays import Floats, Record, Records, kernel

CONSTANT, LINEAR, BPR, CONICAL, AKCELIK, GREENSHIELDS, QUEUE, WEBSTER, HCM1994 = range(9)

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
        ("scale", np.float64),  # the two parameters of a link's curve, or of overflow delay
        ("shape", np.float64),
        # Lane groups only.
        ("capacity", np.float64),
        ("cycle", np.float64),
        ("green_share", np.float64),
        ("slowing", np.float64),  # lost in braking by those who must stop, at capacity
    ],
    align=True,
)


@kernel
def evaluate(it: Record) -> None:
    """Bring a resource's cost and slope into line with its load."""
    load = max(it.load, 0.0)
    if it.kind == BPR:
        it.cost, it.slope = bpr_delay(load, it.scale, it.shape)
    elif it.kind == QUEUE:
        uniform, uniform_slope = uniform_delay(load, it.cycle, it.green_share)
        overflow, overflow_slope = overflow_delay(load, it.scale, it.shape)
        it.cost = uniform + overflow + it.slowing * min(load, 1.0)
        it.slope = uniform_slope + overflow_slope + (it.slowing if load < 1 else 0.0)
    elif it.kind == LINEAR:
        it.cost = it.slope * it.load
    elif it.kind == CONICAL:
        it.cost, it.slope = conical_delay(load, it.scale, it.shape)
    elif it.kind == AKCELIK:
        it.cost, it.slope = overflow_delay(load, it.scale, it.shape)
    elif it.kind == GREENSHIELDS:
        it.cost, it.slope = greenshields_delay(load, it.scale, it.shape)
    elif it.kind == WEBSTER:
        it.cost, it.slope = webster_delay(load, it.cycle, it.green_share, it.capacity)
    elif it.kind == HCM1994:
        it.cost, it.slope = hcm1994_delay(load, it.cycle, it.green_share, it.capacity)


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
