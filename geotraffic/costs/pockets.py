"""Short turn pockets: what one that overflows, or is cut off by the queue beside it, loses.

The number who queue in a cycle is Poisson, taken here as logistic with the same mean and variance.
"""

import numpy as np

from geotraffic.junctions.lanes import lane_count
from geotraffic.junctions.turns import THRU
from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Records

_BLOCKED = 0.5  # the share of its green that a lane has left, on average, when it is blocked


@lean_kernel
def _chance_beyond(mean: float, storage: float) -> float:
    spread = 0.551 * np.sqrt(mean) + 1e-9
    return float(1 / (1 + np.exp(min((storage + 0.5 - mean) / spread, 50.0))))


@lean_kernel
def shorten_pockets(
    first: int,
    end: int,
    turns: Records,
    served: Records,
    cycle: float,
    flow: Floats,
    green_share: Floats,
    lane_capacity: Floats,
) -> None:
    """Lower the capacities of a signal's pockets, and of the through lanes beside them.

    A pocket that overflows blocks one lane for part of the green that the two do not share. One
    whose entry is cut off passes what it holds, and then only its share of that lane's traffic.
    """
    for t in range(first, end):
        storage = turns[t].pocket
        if storage == np.inf or turns[t].kind == THRU or not served[t].alone:
            continue
        for ahead in range(first, end):
            if turns[ahead].approach != turns[t].approach or turns[ahead].kind != THRU:
                continue
            if turns[ahead].twin != ahead:
                continue
            lanes = lane_count(turns[ahead].lanes)
            turning, through = flow[t] / lane_count(turns[t].lanes), flow[ahead] / lanes
            overflows = _chance_beyond(turning * cycle * (1 - green_share[t]) / 3600, storage)
            cut_off = _chance_beyond(through * cycle * (1 - green_share[ahead]) / 3600, storage)
            beyond = max(lane_capacity[t] - storage * 3600 / cycle, 0.0)
            lane_capacity[t] -= beyond * cut_off * through / (through + turning + 1e-9)
            apart = max(1 - green_share[t] / max(green_share[ahead], 1e-9), 0.0)
            for other in range(first, end):
                if turns[other].group == turns[ahead].group:
                    lane_capacity[other] *= 1 - _BLOCKED * overflows * apart / lanes
