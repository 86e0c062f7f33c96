"""MITROP's saturation deterrence function: the queue that chance leaves at the end of green."""

import numpy as np

from geotraffic.kernels import lean_kernel


@lean_kernel
def overflow_queue(load: float, per_cycle: float) -> tuple[float, float]:
    """The steady mean of Q′ = max(0, Q + Poisson(X·K) − K), and its slope against X < 1.

    K is the capacity of one cycle. Between whole values of K the queue is interpolated.
    """
    whole = max(int(per_cycle), 1)
    part = max(per_cycle - whole, 0.0)
    (low, low_slope), (high, high_slope) = _whole(load, whole), _whole(load, whole + 1)
    return max(low + part * (high - low), 0.0), max(
        low_slope + part * (high_slope - low_slope), 0.0
    )


@lean_kernel
def _whole(load: float, capacity: int) -> tuple[float, float]:
    """Q = (K·X² − K + 1) / (2(1 − X)) + Σ 1/(1 − z), for z ≠ 1 with z^K = e^(XK(z − 1))."""
    queue = (capacity * load * load - capacity + 1) / (2 * (1 - load))
    slope = (capacity * load + queue) / (1 - load)
    for index in range(1, capacity):
        turn, root = np.exp(2j * np.pi * index / capacity), 0j
        for _ in range(50):
            image = turn * np.exp(load * (root - 1))
            step = (root - image) / (1 - load * image)
            root -= step
            if abs(step) < 1e-14:
                break
        queue += (1 / (1 - root)).real
        slope += (root / ((root - 1) * (1 - load * root))).real
    return queue, slope
