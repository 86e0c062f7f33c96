"""Webster's cycle and equal-saturation splits for given flows."""

import numpy as np

from geotraffic.costs.flow_ratios import flow_ratios
from geotraffic.costs.junction_delay import Junctions, update_junction
from geotraffic.kernels import kernel, lean_kernel
from geotraffic.model.arrays import Floats, Ints
from geotraffic.signals.splits import critical, path_sum, share_cycle
from geotraffic.signals.timing import cycle_of, follow

_LIGHTEST = 1e-3  # flow ratio of a stage with no traffic


@kernel
def webster_greens(model: Junctions, signals: Ints, shortest: Floats, longest: Floats) -> Floats:
    """By stage: Webster's green at `signals`, and the present one elsewhere.

    A permitted turn's capacity depends on the greens, so they are iterated. The model is left
    as it was.
    """
    timing = model.timing
    greens = timing.green.copy()
    for junction in signals:
        first, end = timing.start[junction], timing.start[junction + 1]
        green, wanted = timing.green[first:end], np.empty(end - first)
        on_path, least = np.empty(end - first), np.empty(end - first)
        for _ in range(40):
            ratios = flow_ratios(model, junction, _LIGHTEST)
            path = critical(timing, junction, ratios, cycle_of(timing, junction))
            for stage in range(end - first):
                on_path[stage] = ratios[stage] * path[stage]
                least[stage] = timing.min_green[first + stage] * path[stage]
            lost = path_sum(path, timing.clearance[first:end])
            cycle = webster_cycle(on_path, least, lost, shortest[junction], longest[junction])
            share_cycle(timing, junction, ratios, cycle, 0.0, wanted)
            change = 0.0
            for stage in range(len(green)):
                change = max(change, abs(wanted[stage] - green[stage]))
                green[stage] += 0.6 * (wanted[stage] - green[stage])
            follow(timing, junction)
            update_junction(model, junction)
            if change < 0.02:
                break
        for stage in range(first, end):
            greens[stage], timing.green[stage] = timing.green[stage], greens[stage]
        follow(timing, junction)
        update_junction(model, junction)
    return greens


@lean_kernel
def webster_cycle(
    ratios: Floats, min_green: Floats, lost: float, min_cycle: float, max_cycle: float
) -> float:
    """C = (1.5·L + 5) / (1 − Σy), for stages with flow ratios y.

    Green that a stage holds only for its minimum carries no traffic, so it counts in the lost
    time L, as a pedestrian stage does.
    """
    total = least = 0.0
    for stage in range(len(ratios)):
        total, least = total + ratios[stage], least + min_green[stage]
    short = max(min_cycle, lost + least)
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
    return float(long)
