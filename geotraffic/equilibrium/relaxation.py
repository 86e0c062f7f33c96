"""Letting the junctions follow the flows, without setting them swinging.

Capacities and lane groups are held still while trips shift. If they then jumped to the new flows,
two streams that give way to each other would take turns for ever. So each junction goes only part
of the way, at a pace that falls when its flows swing back and rises when they keep on.
"""

from typing import NamedTuple

import numpy as np

from geotraffic.costs.junction_delay import Junctions, junction_delay, update_junction
from geotraffic.costs.platoons import Platoons, Traffic, update_approach
from geotraffic.costs.resources import evaluate
from geotraffic.kernels import by_reference, kernel, lean_kernel
from geotraffic.model.arrays import Floats

_SLOWEST, _FASTEST = 0.02, 1.0
_SLOW_DOWN, _SPEED_UP = 0.6, 1.15


@by_reference
class Pace(NamedTuple):
    """How fast each junction and platoon follows the flows, and how far it lags, in veh/h."""

    share: Floats
    """By junction: how much of its lag it makes up in one step."""
    lag: Floats
    """By turn: the true flow less the flow seen, before the last step."""
    platoon_share: Floats
    """By turn: as `share`, for its lane group's progression."""
    platoon_lag: Floats
    platoon_flow: Floats
    """By turn: its flow when its platoons were last worked out."""

    @classmethod
    def of(cls, model: Junctions) -> "Pace":
        """The full pace everywhere, with no lag yet."""
        junctions, turns = len(model.start) - 1, len(model.turns)
        return cls(
            np.full(junctions, _FASTEST),
            np.zeros(turns),
            np.full(turns, _FASTEST),
            np.zeros(turns),
            np.zeros(turns),
        )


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
        pace.share[junction] = share = _adapted(pace.share[junction], agreement)
        for t in range(start[junction], start[junction + 1]):
            pace.lag[t] = arcs[t].flow - seen_flow[t]
            seen_flow[t] = max(seen_flow[t] + share * pace.lag[t], 0.0)
        before = junction_delay(model, junction)
        update_junction(model, junction)
        moved += abs(junction_delay(model, junction) - before) / share
    return moved


@kernel
def relax_platoons(platoons: Platoons, traffic: Traffic, pace: Pace, tolerance: float) -> float:
    """As `relax`, for the progression of every lane group whose platoons lag."""
    upstream_links, arcs, resources = platoons.upstream_links, traffic.arcs, traffic.resources
    held, moved = np.empty((len(traffic.turns), 2)), 0.0
    for t in range(len(traffic.turns)):
        if upstream_links.row[t] >= 0 and abs(arcs[t].flow - pace.platoon_flow[t]) > tolerance:
            pace.platoon_flow[t] = arcs[t].flow
            platoons.stale[upstream_links.approach[t]] = True
            for fed in upstream_links.fed[
                upstream_links.fed_start[t] : upstream_links.fed_start[t + 1]
            ]:
                platoons.stale[fed] = True
    for index in upstream_links.order:
        if not platoons.stale[index]:
            continue
        first, end = upstream_links.approaches[index].first, upstream_links.approaches[index].end
        for t in range(first, end):
            held[t, 0], held[t, 1] = resources[t].progression, resources[t].stop_factor
        update_approach(platoons, traffic, index, tolerance)
        for t in range(first, end):
            queue = resources[t]
            lag = queue.progression - held[t, 0]
            share = _adapted(pace.platoon_share[t], lag * pace.platoon_lag[t])
            pace.platoon_share[t], pace.platoon_lag[t] = share, lag
            queue.progression -= (1 - share) * lag
            queue.stop_factor -= (1 - share) * (queue.stop_factor - held[t, 1])
            if share < 1 and arcs[t].resource == t:
                evaluate(queue)
            platoons.stale[index] |= (1 - share) * abs(lag) * arcs[t].flow > 0.01 * tolerance
            moved += abs(lag) * arcs[t].flow * 0.5 * queue.cycle * (1 - queue.green_share) ** 2
    return moved


@lean_kernel
def _adapted(share: float, agreement: float) -> float:
    return min(max(share * (_SLOW_DOWN if agreement < 0 else _SPEED_UP), _SLOWEST), _FASTEST)
