"""Delay curves. Each takes a load X, which is volume over capacity, and gives seconds and slope.

A curve that would blow up at capacity goes on along its tangent from just short of it.
"""

import numpy as np

from geotraffic.costs.overflow_queue import overflow_queue
from geotraffic.kernels import lean_kernel

_GREENSHIELDS_LIMIT = 0.95
_WEBSTER_LIMIT = 0.999
_MITROP_LIMIT = 0.975
_BREAKDOWN = 0.05  # of capacity: the overload by which a merge has lost all that it will
_QUEUE_SPREAD = 0.4  # of the storage: how far the queue differs from one cycle to the next


@lean_kernel
def bpr_delay(load: float, scale: float, power: float) -> tuple[float, float]:
    """Running time beyond the free time: t₀·α·X^β, with `scale` = t₀·α."""
    if power == 4.0:
        rise = scale * load * load * load
    else:
        rise = scale * load ** (power - 1)
    return rise * load, rise * power


@lean_kernel
def conical_delay(load: float, free_time: float, steepness: float) -> tuple[float, float]:
    """Spiess's t₀·[1 + √(α²(1 − X)² + β²) − α(1 − X) − β], with β = (2α − 1) / (2α − 2)."""
    beta = (2 * steepness - 1) / (2 * steepness - 2)
    spare = steepness * (1 - load)
    root = np.sqrt(spare * spare + beta * beta)
    return free_time * (1 + root - spare - beta), free_time * steepness * (1 - spare / root)


@lean_kernel
def greenshields_delay(load: float, free_time: float, fullness: float) -> tuple[float, float]:
    """At the speed v₀·(1 + √(1 − q/q_max)) / 2 of Sun's eq. 3.21, where q/q_max = `fullness`·X."""
    share = min(load * fullness, _GREENSHIELDS_LIMIT)
    root = np.sqrt(1 - share)
    slope = free_time / (root * (1 + root) ** 2)
    return free_time * (1 - root) / (1 + root) + slope * (load * fullness - share), slope * fullness


@lean_kernel
def overflow_delay(load: float, scale: float, randomness: float) -> tuple[float, float]:
    """The wait from chance and overload: `scale`·[(X − 1) + √((X − 1)² + `randomness`·X)].

    It is the HCM's d₂ with 900·T and 8·k·I / (c·T), and Akçelik's curve with 900·T for each
    kilometre and 8·J / (c·T).
    """
    over = load - 1
    root = np.sqrt(over * over + randomness * load)
    return scale * (over + root), scale * (1 + (over + 0.5 * randomness) / root)


@lean_kernel
def steady_wait(load: float, idle_wait: float, steepest: float) -> tuple[float, float]:
    """w / (1 − X), as in Gershwin's eqs. 8 and 9, until its slope is `steepest`.

    That is the slope of a queue that grows all period, 1800·T.
    """
    spare = max(1 - load, min(np.sqrt(idle_wait / steepest), 1.0))
    slope = idle_wait / (spare * spare)
    return idle_wait / spare + slope * (load + spare - 1), slope


@lean_kernel
def broken_down(load: float, drop: float) -> tuple[float, float]:
    """The load, and its slope, on a capacity that falls by `drop` as X goes from 1 to 1.05."""
    if load <= 1:
        return load, 1.0
    left = 1 - drop * min((load - 1) / _BREAKDOWN, 1.0)
    falling = drop / _BREAKDOWN if load < 1 + _BREAKDOWN else 0.0
    return load / left, (1 + load * falling / left) / left


@lean_kernel
def uniform_delay(load: float, cycle: float, green_share: float) -> tuple[float, float]:
    """The wait at red of evenly spaced arrivals: d₁ = ½·C·(1 − u)² / (1 − min(1, X)·u)."""
    if green_share >= 1:
        return 0.0, 0.0
    spare = 1 - min(load, 1.0) * green_share
    delay = 0.5 * cycle * (1 - green_share) ** 2 / spare
    return delay, delay * green_share / spare if load < 1 else 0.0


@lean_kernel
def spilled_share(load: float, queued: float, slope: float, storage: float) -> tuple[float, float]:
    """The share of a cycle's traffic that queues beyond its storage, if the share `queued` queues.

    `storage` is the cars that fit over a cycle's capacity, and `slope` that of `queued`.
    """
    fits = storage / max(load, 1e-9)
    beyond, spread = queued - fits, _QUEUE_SPREAD * fits
    if beyond <= -spread:
        return 0.0, 0.0
    if beyond >= spread:
        return beyond, slope + fits / load
    often = (beyond + spread) / (2 * spread)  # the share of the cycles in which it happens
    return spread * often * often, often * (slope + (queued - spread * often) / load)


@lean_kernel
def webster_delay(
    load: float, cycle: float, green_share: float, capacity: float, progression: float
) -> tuple[float, float]:
    """0.9·[d₁ + 1800·X / (c·(1 − X))], as in Tan's eq. 2.22."""
    within = min(load, _WEBSTER_LIMIT)
    uniform, uniform_slope = uniform_delay(within, cycle, green_share)
    wait = 1800 / (capacity * (1 - within))
    slope = 0.9 * (progression * uniform_slope + wait / (1 - within))
    return 0.9 * (progression * uniform + wait * within) + slope * (load - within), slope


@lean_kernel
def hcm1994_delay(
    load: float, cycle: float, green_share: float, capacity: float, progression: float
) -> tuple[float, float]:
    """Stopped delay: 0.76·d₁ + 173·X²·[(X − 1) + √((X − 1)² + 16·X / c)]. Sun's eqs. 3.14–15."""
    uniform, uniform_slope = uniform_delay(load, cycle, green_share)
    overflow, overflow_slope = overflow_delay(load, 173.0, 16 / capacity)
    slope = 0.76 * progression * uniform_slope + load * (2 * overflow + load * overflow_slope)
    return 0.76 * progression * uniform + load * load * overflow, slope


@lean_kernel
def mitrop_delay(
    load: float, cycle: float, green_share: float, capacity: float, progression: float
) -> tuple[float, float]:
    """d₁, and each vehicle's share of the overflow queue Q: 3600·Q / (X·c)."""
    within = min(max(load, 1e-3), _MITROP_LIMIT)
    uniform, uniform_slope = uniform_delay(load, cycle, green_share)
    queue, growth = overflow_queue(within, capacity * cycle / 3600)
    wait = 3600 * queue / (within * capacity)
    slope = max(3600 * growth / capacity - wait, 0.0) / within
    wait += slope * max(load - within, 0.0)
    return progression * uniform + wait, progression * uniform_slope + slope
