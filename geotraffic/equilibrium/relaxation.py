"""Letting the junctions follow the flows, without setting them swinging.

Capacities and lane groups are held still while trips shift. If they then jumped to the new flows,
two streams that give way to each other would take turns for ever. So each junction goes only part
of the way, at a pace that falls when its flows swing back and rises when they keep on.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.junction_delay import Junctions, junction_delay, update_junction
from geotraffic.model.arrays import Floats, lean_kernel

_SLOWEST, _FASTEST = 0.02, 1.0
_SLOW_DOWN, _SPEED_UP = 0.6, 1.15


class Pace(NamedTuple):
    """What the relaxation remembers."""

    share: Floats
    """By junction: how much of its lag it makes up in one step."""
    lag: Floats
    """By turn: the true flow less the flow seen, before the last step."""

    @classmethod
    def of(cls, model: Junctions) -> "Pace":
        """With nothing remembered."""
        return cls(np.full(len(model.start) - 1, _FASTEST), np.zeros(len(model.turns)))


@lean_kernel
def relax(model: Junctions, pace: Pace, tolerance: float) -> float:
    """Step every junction that lags by more than `tolerance` vehicles an hour.

    Returns about how much the cost of all trips would have moved had they gone the whole way.
    """
    start, arcs, seen_flow = model.start, model.arcs, model.seen_flow
    moved = 0.0
    for junction in range(len(start) - 1):
        largest = agreement = 0.0
        for t in range(start[junction], start[junction + 1]):
            lag = arcs[t].flow - seen_flow[t]
            largest, agreement = max(largest, abs(lag)), agreement + lag * pace.lag[t]
        if largest <= tolerance:
            continue
        share = pace.share[junction] * (_SLOW_DOWN if agreement < 0 else _SPEED_UP)
        pace.share[junction] = share = min(max(share, _SLOWEST), _FASTEST)
        for t in range(start[junction], start[junction + 1]):
            pace.lag[t] = arcs[t].flow - seen_flow[t]
            seen_flow[t] = max(seen_flow[t] + share * pace.lag[t], 0.0)
        before = junction_delay(model, junction)
        update_junction(model, junction)
        moved += abs(junction_delay(model, junction) - before) / share
    return moved
