"""The whole-second greens that give each junction its least delay, for given flows."""

import numpy as np

from geotraffic.costs.junction_delay import Junctions, junction_delay, update_junction
from geotraffic.model.arrays import Floats, Ints, kernel

# Seconds for one stage, and for another with it. The uneven moves follow the valley along which a
# longer cycle keeps its split.
_MOVES = ((1, 1), (1, -1), (-1, -1), (2, 1), (-2, -1), (3, 1), (-3, -1))


@kernel
def least_delay_greens(
    model: Junctions,
    signals: Ints,
    reach: float,
    min_cycle: float,
    max_cycle: float,
    pedestrians: float,
) -> Floats:
    """By stage: the best green within `reach` seconds of the present one, by pattern search.

    A move lengthens or shortens one stage, or two at once. The model is left as it was.
    """
    timing = model.timing
    green, present = timing.green, timing.green.copy()
    greens = present.copy()
    for junction in signals:
        first, end = timing.start[junction], timing.start[junction + 1]
        lost = timing.clearance[first:end].sum()
        cycle = lost + green[first:end].sum()
        shortest, longest = min(min_cycle, cycle), max(max_cycle, cycle)
        least, improved = _waiting(model, junction, pedestrians), True
        while improved:
            improved = False
            for one in range(first, end):
                for other in range(first, end):
                    for step, beside in _MOVES:
                        green[one] += step
                        if other != one:
                            green[other] += beside
                        fits = shortest <= lost + green[first:end].sum() <= longest
                        for stage in (one, other):
                            fits &= green[stage] >= min(timing.min_green[stage], greens[stage])
                            fits &= (
                                green[stage] >= 1 and abs(green[stage] - present[stage]) <= reach
                            )
                        if fits:
                            update_junction(model, junction)
                            waiting = _waiting(model, junction, pedestrians)
                            if waiting < least * (1 - 1e-4):
                                least, improved = waiting, True
                                greens[one], greens[other] = green[one], green[other]
                        green[one], green[other] = greens[one], greens[other]
        for stage in range(first, end):
            green[stage] = present[stage]
        update_junction(model, junction)
    return greens


@kernel
def _waiting(model: Junctions, junction: int, pedestrians: float) -> float:
    """Seconds of delay in an hour, for vehicles and for the people who wait for each stage.

    Without the people, a junction whose side street is quiet would get the longest cycle.
    """
    first, end = model.timing.start[junction], model.timing.start[junction + 1]
    cycle = model.timing.green[first:end].sum() + model.timing.clearance[first:end].sum()
    total = junction_delay(model, junction)
    for stage in range(first, end):
        total += pedestrians * (cycle - model.timing.green[stage]) ** 2 / (2 * cycle)
    return total


@kernel
def junction_delays(model: Junctions) -> Floats:
    """By junction: its car-hours of delay in an hour."""
    hours = np.empty(len(model.start) - 1)
    for junction in range(len(hours)):
        hours[junction] = junction_delay(model, junction) / 3600
    return hours
