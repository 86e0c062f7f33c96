"""What one lane can carry of each turn, given the flows that it must wait for. HCM-based."""

import numpy as np

from geotraffic.kernels import lean_kernel
from geotraffic.model.arrays import Floats, Records

LEAST_CAPACITY = 40.0
"""Vehicles an hour that push in, or are let in, however heavy the opposing flow."""


@lean_kernel
def gap_capacity(opposing: float, critical_gap: float, follow_up: float) -> float:
    """Vehicles an hour that find gaps: c = v·exp(−v·t_c/3600) / (1 − exp(−v·t_f/3600))."""
    rate = max(opposing, 1e-9) / 3600
    return float(3600 * rate * np.exp(-rate * critical_gap) / -np.expm1(-rate * follow_up))


@lean_kernel
def merge_capacity(t: int, turns: Records, flow: Floats) -> float:
    """Turn `t` of one merge. The freeway has the exit's capacity, less what joins it in gaps.

    A ramp that waits for gaps of t* seconds in a kerb lane with flow φ′ has φ′ / (exp(φ′·t*) − 1).
    """
    turn, others = turns[t], 0.0
    for other in range(len(turns)):
        if turns[other].exit == turn.exit and turns[other].merge_gap != turn.merge_gap:
            others += flow[other] / (turns[other].approach_lanes if turn.merge_gap else 1)
    if turn.merge_gap:
        others = max(others, 1e-9)
        return max(float(others / np.expm1(others * turn.merge_gap / 3600)), LEAST_CAPACITY)
    return max(float(turn.saturation_flow - others), min(LEAST_CAPACITY, turn.saturation_flow))
