"""The three control policies of Ghali's §6.2. Each splits a signal's own cycle for one slice.

A lane group's demand q is its queue at the start of the slice, and all that arrives within it.
"""

import numpy as np

from geotraffic.costs.flow_ratios import flow_ratios
from geotraffic.costs.junction_delay import Junctions
from geotraffic.model.arrays import Floats, Ints, kernel
from geotraffic.signals.splits import critical, share_cycle
from geotraffic.signals.timing import cycle_of

POLICIES = ("equisaturation", "p0", "delay-min")

_TRICKLE = 1e-6


@kernel
def slice_greens(model: Junctions, signals: Ints, policy: int, occupancy: Floats) -> Floats:
    """By stage, for a model whose flows are those demands. `occupancy` weights each turn.

    Equisaturation shares the green by the highest q/s in each stage, and P₀ by the sum of its q.
    Delay minimisation serves first the stage that discharges fastest.
    """
    timing = model.timing
    greens = timing.green.copy()
    for junction in signals:
        first, end = timing.start[junction], timing.start[junction + 1]
        ratios, least = flow_ratios(model, junction, _TRICKLE), timing.min_green[first:end]
        cars, people, discharge = (
            np.zeros(end - first),
            np.zeros(end - first),
            np.zeros(end - first),
        )
        for t in range(model.start[junction], model.start[junction + 1]):
            arc = model.arcs[t]
            for stage in range(end - first):
                if (timing.protected[t] | timing.permitted[t]) >> stage & 1:
                    cars[stage] += arc.flow + _TRICKLE
                    people[stage] += (arc.flow + _TRICKLE) * occupancy[t]
                    # Over a lane group, these add up to its saturation flow.
                    load = max(model.resources[arc.resource].load * model.green_share[t], _TRICKLE)
                    discharge[stage] += arc.flow * occupancy[t] / load
        cycle = cycle_of(timing, junction)
        wanted = np.empty(end - first)
        for stage in range(end - first):
            wanted[stage] = _TRICKLE + people[stage] * (
                ratios[stage] / (cars[stage] + _TRICKLE) if policy == 0 else 1.0
            )
        if policy == 2:
            path = critical(timing, junction, ratios, cycle)
            spare = cycle - (path * (timing.clearance[first:end] + least)).sum()
            for _ in range(end - first):
                stage = int(discharge.argmax())
                more = max(min(ratios[stage] * cycle - least[stage], spare), 0.0)
                wanted[stage], spare, discharge[stage] = (
                    least[stage] + more + _TRICKLE,
                    spare - more * path[stage],
                    -1.0,
                )
        share_cycle(timing, junction, wanted, cycle, 0.0, greens[first:end])
    return greens
