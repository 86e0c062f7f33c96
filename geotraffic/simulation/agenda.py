"""The calendar of events. Those within one slot happen in any order, each at its own time."""

import numpy as np

from geotraffic.kernels import inlined_kernel
from geotraffic.simulation.state import Agenda

SLOTS_A_SECOND = 4


@inlined_kernel
def schedule(agenda: Agenda, item: int, time: float) -> None:
    """Put a lane's or a controller's next event on the agenda, unless it is after the end."""
    slot = time * SLOTS_A_SECOND
    if slot < len(agenda.first):
        place = np.uint64(slot)
        agenda.following[np.uint64(item)] = agenda.first[place]
        agenda.first[place] = item


@inlined_kernel
def chance(one: int, other: int) -> float:
    """A number from 0 to 1 that seems random, and is always the same for two integers."""
    mixed = (np.uint64(one) * np.uint64(0x9E3779B97F4A7C15)) ^ np.uint64(other)
    mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x94D049BB133111EB)
    return float(mixed >> np.uint64(40)) / 2.0**24
