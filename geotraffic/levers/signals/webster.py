"""Webster's cycle and equal-saturation splits for given flows."""

from geotraffic.costs.flow_ratios import flow_ratios
from geotraffic.costs.junction_delay import Junctions, update_junction
from geotraffic.model.arrays import Floats, Ints, kernel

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
        green, lost = timing.green[first:end], timing.clearance[first:end].sum()
        for _ in range(40):
            ratios = flow_ratios(model, junction, _LIGHTEST)
            wanted = webster_plan(
                ratios, timing.min_green[first:end], lost, shortest[junction], longest[junction]
            )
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
    return shared_out(ratios, min_green, long - lost)


@kernel
def shared_out(ratios: Floats, min_green: Floats, total: float) -> Floats:
    """Greens that add up to `total`, in proportion to `ratios` but none below its minimum."""
    green = min_green.copy()
    rate = total / ratios.sum()  # seconds for each unit of flow ratio, in stages above minimum
    for _ in range(len(ratios)):
        spare, sharing = total, 0.0
        for stage in range(len(ratios)):
            if rate * ratios[stage] < min_green[stage]:
                spare -= min_green[stage]
            else:
                sharing += ratios[stage]
        rate = spare / sharing if sharing > 0 else 0.0
    for stage in range(len(ratios)):
        green[stage] = max(min_green[stage], rate * ratios[stage])
    return green
