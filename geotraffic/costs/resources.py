"""Arcs, and the resources that they load.

An arc is a link or a turn. It loads one resource: a carriageway, a lane group or a merge. Its
time is its own fixed time plus the resource's, which rises with the load along a curve.
"""

import numpy as np

from geotraffic.costs.curves import (
    bpr_delay,
    broken_down,
    conical_delay,
    greenshields_delay,
    hcm1994_delay,
    mitrop_delay,
    overflow_delay,
    spilled_share,
    steady_wait,
    uniform_delay,
    webster_delay,
)
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Floats, Record, Records

CONSTANT, LINEAR, BPR, CONICAL, AKCELIK, GREENSHIELDS = range(6)
QUEUE, BREAKDOWN, WEBSTER, HCM1994, MITROP = range(6, 11)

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
        ("bias", np.float64),  # a link's route bias at a load of 1, which `cost` includes
        # A meter, or a ramp's wait for gaps, on top of that curve.
        ("wait", np.float64),  # with no traffic
        ("wait_load", np.float64),  # its own load, over the resource's
        ("wait_slope", np.float64),  # against that, at its steepest
        # Lane groups only.
        ("drop", np.float64),
        ("capacity", np.float64),
        ("cycle", np.float64),
        ("green_share", np.float64),
        ("slowing", np.float64),  # lost in braking by those who must stop, at capacity
        ("progression", np.float64),  # the wait at red, over that of even arrivals
        ("stop_factor", np.float64),  # the stops, over those of even arrivals
        ("storage", np.float64),  # the cars that fit behind the line, over a cycle's capacity
        ("blocking", np.float64),  # seconds for each that does not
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
        it.cost = it.progression * uniform + overflow + it.slowing * min(load, 1.0)
        it.slope = it.progression * uniform_slope + overflow_slope
        it.slope += it.slowing if load < 1 else 0.0
        if it.blocking:
            queued = stopped(it) + overflow / it.cycle
            beyond, rise = spilled_share(load, queued, overflow_slope / it.cycle, it.storage)
            it.cost, it.slope = it.cost + it.blocking * beyond, it.slope + it.blocking * rise
    elif it.kind == LINEAR:
        it.cost = it.slope * it.load
    elif it.kind == CONICAL:
        it.cost, it.slope = conical_delay(load, it.scale, it.shape)
    elif it.kind == AKCELIK:
        it.cost, it.slope = overflow_delay(load, it.scale, it.shape)
    elif it.kind == GREENSHIELDS:
        it.cost, it.slope = greenshields_delay(load, it.scale, it.shape)
    elif it.kind == CONSTANT:
        it.cost = it.slope = 0.0
    elif it.kind == BREAKDOWN:
        worse, rise = broken_down(load, it.drop)
        it.cost, slope = overflow_delay(worse, it.scale, it.shape)
        it.slope = slope * rise
    else:
        _evaluate_signal(it, load)
    if it.bias:
        it.cost, it.slope = it.cost + it.bias * load, it.slope + it.bias
    if it.wait:
        wait, slope = steady_wait(load * it.wait_load, it.wait, it.wait_slope)
        it.cost, it.slope = it.cost + wait, it.slope + slope * it.wait_load


@kernel
def _evaluate_signal(it: Record, load: float) -> None:
    """Set a signal's delay in seconds, and its slope, by Webster, the 1994 HCM or MITROP."""
    signal = it.cycle, it.green_share, it.capacity, it.progression
    if it.kind == WEBSTER:
        it.cost, it.slope = webster_delay(load, *signal)
    elif it.kind == HCM1994:
        it.cost, it.slope = hcm1994_delay(load, *signal)
    else:
        it.cost, it.slope = mitrop_delay(load, *signal)


@kernel
def stopped(it: Record) -> float:
    """The share of a signal's lane group that stops: (1 − u) / (1 − X·u) for even arrivals."""
    spare = max(1 - min(it.load, 1.0) * it.green_share, 1e-9)
    return float(min(it.stop_factor * (1 - it.green_share) / spare, 1.0))


@kernel
def load_carriageways(arcs: Records, resources: Records, first: int) -> None:
    """Load and evaluate the resources of the arcs from `first` on, which have one each."""
    for index in range(first, len(arcs)):
        resources[index].load = arcs[index].flow * arcs[index].weight
        evaluate(resources[index])


@kernel
def arc_costs(arcs: Records, resources: Records) -> Floats:
    """The present time on every arc, with the route bias that rises with its flow."""
    times = np.empty(len(arcs))
    for index in range(len(arcs)):
        times[index] = arcs[index].fixed + resources[arcs[index].resource].cost
    return times
