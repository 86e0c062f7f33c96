"""The limit on pedestrians' longest wait, as bounds on cycles and greens."""

import numpy as np

from geotraffic.model.arrays import Flags, Floats, Records
from geotraffic.signals.pedestrians import longest_waits
from geotraffic.signals.splits import shortest_cycles
from geotraffic.signals.timing import Timing, cycles, stage_junctions

_SLACK = 1e-6
_HALVINGS = 20


def within_wait(
    walks: Records, timing: Timing, wait: float, bounds: tuple[Floats, Floats], step: float
) -> tuple[Floats, Floats]:
    """By stage, its limit; and by junction, the longest cycle within `bounds` that can keep it.

    Where even the shortest cycle cannot keep `wait`, the limit is the least that it can.
    """
    (shortest, longest), junction = bounds, stage_junctions(timing)

    def limited(seconds: Floats) -> Floats:
        return np.where(walks["has_crosswalk"], seconds[junction], np.inf)

    def fits(seconds: Floats, cycle: Floats) -> Flags:
        own = walks.copy()
        own["limit"] = limited(seconds)
        is_short = own["most"] < cycle[junction] - own["limit"] - _SLACK
        needed = shortest_cycles(with_least_greens(timing, own, cycle), step)
        return np.asarray(
            (needed <= cycle + _SLACK) & (np.bincount(junction, is_short, len(cycle)) == 0)
        )

    low, high = np.full(len(shortest), wait), np.maximum(shortest, wait)
    high = np.where(fits(low, shortest), low, high)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_kept = fits(middle, shortest)
        low, high = np.where(is_kept, low, middle), np.where(is_kept, middle, high)
    least, most = np.round(shortest / step), np.round(longest / step)
    while (least < most).any():
        middle = np.ceil((least + most) / 2)
        is_kept = fits(high, middle * step) | (least == most)
        least, most = np.where(is_kept, middle, least), np.where(is_kept, most, middle - 1)
    return limited(high), np.asarray(least * step)


def with_least_greens(timing: Timing, walks: Records, cycle: Floats) -> Timing:
    """The timing with minimum greens that keep the limits on waits, at a `cycle` by junction.

    It shares its other arrays with `timing`.
    """
    window = cycle[stage_junctions(timing)] - walks["limit"]
    green = window + walks["lost"] * (window > walks["least"])
    return timing._replace(min_green=np.maximum(timing.min_green, green))


def overlong_waits(walks: Records, timing: Timing) -> Flags:
    """By junction: whether somebody waits longer than the limit."""
    junction = stage_junctions(timing)
    waits = longest_waits(walks, timing.green, cycles(timing)[junction])
    return np.asarray(np.bincount(junction, waits > walks["limit"] + 1e-3, len(timing.offset)) > 0)
