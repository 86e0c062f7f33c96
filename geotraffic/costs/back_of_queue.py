"""The 95th-percentile back of queue, in vehicles a lane. HCM-based.

Capacities are those of one lane, in vehicles an hour, and X is volume over capacity.
"""

import numpy as np

from geotraffic.model.arrays import Floats
from geotraffic.model.units import KM_PER_MILE

_Z = 1.64  # the normal deviate of the 95th percentile
_MOST_FACTOR = 1.8
_STOPPED_BELOW = 5.0  # mph
_ACCELERATION, _DECELERATION = 3.5, 4.0  # ft/s²


def _overflow_queue(load: Floats, served: Floats, randomness: Floats | float) -> Floats:
    """¼·c·T·[(X − 1) + √((X − 1)² + `randomness`·X)], where c·T is `served`."""
    return np.asarray(served / 4 * (load - 1 + np.sqrt((load - 1) ** 2 + randomness * load)))


def unsignalised_queue(load: Floats, capacity: Floats, hours: float) -> Floats:
    """At a sign or a roundabout: ¼·c·T·[(X − 1) + √((X − 1)² + 24·X / (c·T))]."""
    return _overflow_queue(load, capacity * hours, 24 / (capacity * hours))


def _braking_delay(free_speed: Floats) -> Floats:
    """The seconds d_a that a full stop costs in braking and speeding up, at a limit in km/h."""
    speed = 0.9 * (25.6 + 0.47 * free_speed / KM_PER_MILE)
    feet_a_second = 1.47 * (speed - _STOPPED_BELOW) ** 2 / speed
    return np.asarray(feet_a_second / 2 * (1 / _ACCELERATION + 1 / _DECELERATION))


def full_stops(
    load: Floats,
    capacity: Floats,
    cycle: Floats,
    green_share: Floats,
    on_green: Floats,
    free_speed: Floats,
) -> Floats:
    """Q₁: the vehicles that come to a full stop in a cycle, if the share `on_green` arrives in it.

    Those that would be held for less than d_a only slow down. They arrive last, so they are the
    tail of the queue that forms on red and grows until the green has cleared it.
    """
    load, share = np.minimum(load, 1), np.clip(green_share, 1e-6, 1 - 1e-6)
    green, red = share * cycle, (1 - share) * cycle
    saturation = capacity / 3600 / share
    arrivals = load * capacity * cycle / 3600
    in_red, in_green = (1 - on_green) * arrivals / red, on_green * arrivals / green
    braking = _braking_delay(free_speed)
    # The nth to arrive leaves n / s into the green. The last to stop has waited d_a.
    last_on_red = in_red * red / saturation
    into_green = (last_on_red - braking) / np.maximum(1 - in_green / saturation, 1e-9)
    into_red = (red - braking) / np.maximum(1 - in_red / saturation, 1e-9)
    stops = np.where(
        last_on_red >= braking, in_red * red + in_green * into_green, in_red * into_red
    )
    return np.asarray(np.clip(stops, 0, arrivals))


def signal_queue(
    stops: Floats,
    load: Floats,
    served: Floats,
    randomness: Floats,
    green_share: Floats,
    filtering: Floats,
) -> Floats:
    """(Q₁ + Q₂)·f, where Q₁ is `stops` and Q₂ = c·d₂ / 3600. `served` is c·T.

    `randomness` is the 8·k·I / (c·T) of d₂. f = 1 + z·√(I / (Q₁ + Q₂)), and at most 1.8. Above
    capacity it gains 0.6·z^0.24·(g/C)^0.33·(1 − e^(2 − 2X)).
    """
    mean = stops + _overflow_queue(load, served, randomness)
    overload = 0.6 * _Z**0.24 * green_share**0.33 * -np.expm1(2 - 2 * np.maximum(load, 1))
    factor = 1 + _Z * np.sqrt(filtering / np.maximum(mean, 1e-9)) + overload
    return np.asarray(mean * np.minimum(factor, _MOST_FACTOR))
