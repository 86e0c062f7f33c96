"""The doubly constrained gravity model, with an exponential deterrence function."""

import numpy as np

from geotraffic.demand.zones import Zoning
from geotraffic.model.arrays import Floats

_DECAY = 480.0  # seconds over which the pull of a destination falls by 1/e
_PASSING_DECAY = 1440.0  # seconds, between gateways, as their trips are long already
_WALKED = 120.0  # half of the trips that would take this long by car are walked
_LEAST_PROGRESS = 0.35  # of the median straight-line speed of trips between gateways
_MOST_PAIRS = 40_000
_SMALLEST_FLOW = 0.25  # vehicles an hour


def balanced(origins: Floats, destinations: Floats, pull: Floats) -> Floats:
    """Trips T = a·b·pull that add up to the origins and, in proportion, to the destinations."""
    across = np.ones(len(destinations))
    for _ in range(100):
        down = origins / np.maximum(pull @ across, 1e-100)
        across = destinations / np.maximum(down @ pull, 1e-100) * (down @ pull > 0)
        across /= max(across.max(), 1e-100)
    trips = pull * across
    return np.asarray(trips * (origins / np.maximum(trips.sum(axis=1), 1e-100))[:, None])


def gravity_trips(zoning: Zoning, time: Floats) -> Floats:
    """By origin and destination: vehicles an hour, given the `time` between zones in seconds."""
    usable = np.isfinite(time) & ~np.eye(len(time), dtype=bool)
    time = np.where(usable, np.maximum(time, 1), 1)
    # Nobody enters the area only to leave it again next to where they came in.
    passing = np.outer(zoning.is_gateway, zoning.is_gateway) & usable
    if passing.any():
        progress = np.linalg.norm(zoning.centres[:, None] - zoning.centres, axis=2) / time
        usable &= ~passing | (progress > _LEAST_PROGRESS * np.median(progress[passing]))
    local = np.outer(~zoning.is_gateway, ~zoning.is_gateway)
    pull = np.where(
        usable, np.exp(-time / np.where(passing, _PASSING_DECAY, _DECAY)), 0
    ) * np.where(local, time / (time + _WALKED), 1)
    return _thinned(balanced(zoning.origins, zoning.destinations, pull))


def _thinned(trips: Floats) -> Floats:
    """Gather slivers of trips into fewer pairs by rounding the running total, which keeps sums."""
    unit = max(trips.sum() / _MOST_PAIRS, min(_SMALLEST_FLOW, trips.sum() / 1000), 1e-9)
    return np.diff(np.round(np.cumsum(trips) / unit), prepend=0).reshape(trips.shape) * unit
