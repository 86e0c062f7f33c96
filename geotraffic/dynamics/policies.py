"""The three control policies of Ghali's §6.2. Each splits a signal's own cycle for one slice.

A lane group's demand q is its queue at the start of the slice, and all that arrives within it. Its
saturation flow is s.

- `equisaturation`: green in proportion to each stage's highest q/s.
- `p0`: green in proportion to each stage's Σ q, which is his queueing version of P₀.
- `delay-min`: the stage with the highest Σ s gets the green that clears its q, then the next.

`p0` and `delay-min` also name the steady-state policies of his ch. 3, in
`levers/signals/policies.py`. Those are other formulas: the one equalises Σ s·d for mean delay d,
and the other searches the delay model for the best cycle and splits.
"""

import numpy as np

from geotraffic.costs.flow_ratios import flow_ratios
from geotraffic.costs.junction_delay import Junctions
from geotraffic.kernels import kernel
from geotraffic.model.arrays import Floats, Ints
from geotraffic.signals.splits import critical, share_cycle
from geotraffic.signals.timing import cycle_of

POLICIES = ("equisaturation", "p0", "delay-min")

_TRICKLE = 1e-6


@kernel
def slice_greens(model: Junctions, signals: Ints, policy: int, occupancy: Floats) -> Floats:
    """By stage: the seconds of green, for a model whose flows are the demands q.

    `policy` is a place in `POLICIES`, and `occupancy` weights each turn.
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
