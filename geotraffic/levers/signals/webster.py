"""Webster's cycle and equal-saturation splits for given flows."""

import numpy as np

from geotraffic.costs.flow_ratios import flow_ratios
from geotraffic.costs.junction_delay import Junctions, update_junction
from geotraffic.junctions.timing import Timing
from geotraffic.model.arrays import Floats, Ints, kernel

_LIGHTEST = 1e-3  # flow ratio of a stage with no traffic


@kernel
def webster_greens(model: Junctions, signals: Ints, min_cycle: float, max_cycle: float) -> Floats:
    """By stage: Webster's green at `signals`, and the present one elsewhere.

    A permitted turn's capacity depends on the greens, so they are iterated. The model is left
    as it was.
    """
    timing = model.timing
    greens = timing.green.copy()
    for junction in signals:
        first, end = timing.start[junction], timing.start[junction + 1]
        green, lost = timing.green[first:end], timing.clearance[first:end].sum()
        for _ in range(40):
            ratios = flow_ratios(model, junction, _LIGHTEST)
            wanted = webster_plan(ratios, timing.min_green[first:end], lost, min_cycle, max_cycle)
            change = 0.0
            for stage in range(len(green)):
                change = max(change, abs(wanted[stage] - green[stage]))
                green[stage] += 0.6 * (wanted[stage] - green[stage])
            update_junction(model, junction)
            if change < 0.02:
                break
        for stage in range(first, end):
            greens[stage], timing.green[stage] = timing.green[stage], greens[stage]
        update_junction(model, junction)
    return greens


@kernel
def webster_plan(
    ratios: Floats, min_green: Floats, lost: float, min_cycle: float, max_cycle: float
) -> Floats:
    """Greens in proportion to the flow ratios y, in a cycle C = (1.5·L + 5) / (1 − Σy).

    Green that a stage holds only for its minimum carries no traffic, so it counts in the lost
    time L, as a pedestrian stage does.
    """
    total = ratios.sum()
    short = max(min_cycle, lost + min_green.sum())
    long = max(max_cycle, short)
    for _ in range(30):
        cycle = 0.5 * (short + long)
        idle = 0.0
        for stage in range(len(ratios)):
            idle += max(min_green[stage] - (cycle - lost) * ratios[stage] / total, 0.0)
        if cycle * (1 - total) < 1.5 * (lost + idle) + 5:
            short = cycle
        else:
            long = cycle
    green = min_green.copy()
    rate = (long - lost) / total  # seconds for each unit of flow ratio, in stages above minimum
    for _ in range(len(ratios)):
        spare, sharing = long - lost, 0.0
        for stage in range(len(ratios)):
            if rate * ratios[stage] < min_green[stage]:
                spare -= min_green[stage]
            else:
                sharing += ratios[stage]
        rate = spare / sharing if sharing > 0 else 0.0
    for stage in range(len(ratios)):
        green[stage] = max(min_green[stage], rate * ratios[stage])
    return green


def whole_seconds(timing: Timing, signals: Ints) -> Timing:
    """Round the greens of `signals`, keeping each cycle to the nearest second."""
    green = timing.green.copy()
    for junction in signals:
        own = slice(*timing.start[junction : junction + 2])
        rounded = np.maximum(np.floor(green[own]), np.ceil(timing.min_green[own]))
        left_over = max(round(green[own].sum() - rounded.sum()), 0)
        rounded[np.argsort(rounded - green[own], kind="stable")[:left_over]] += 1
        green[own] = rounded
    return timing._replace(green=green)
