"""How much of a signal's cycle its traffic needs."""

import numpy as np

from geotraffic.costs.junction_delay import Junctions
from geotraffic.kernels import kernel, lean_kernel
from geotraffic.model.arrays import Floats, Records
from geotraffic.signals.splits import critical, path_sum


@kernel
def flow_ratios(model: Junctions, junction: int, least: float) -> Floats:
    """By stage: the share of the cycle that would just clear its busiest lane group.

    A lane group counts in the stages in which all its turns are protected, if there are any. So
    a leading green grows until it clears what the gaps in the main stage cannot.
    """
    own = slice(model.timing.start[junction], model.timing.start[junction + 1])
    shown, cycle = model.service.shown[own], model.service.cycle[junction]
    ratios = np.empty(len(shown))
    ratios[:] = least
    junction = model.timing.controllers[junction].master
    while junction >= 0:
        _raise_ratios(model, junction, shown, cycle, ratios)
        junction = model.timing.controllers[junction].next
    return ratios


@lean_kernel
def _raise_ratios(
    model: Junctions, junction: int, shown: Records, cycle: float, ratios: Floats
) -> None:
    """Raise each stage's flow ratio to that of the busiest lane group that it serves."""
    protected, permitted = model.timing.protected, model.timing.permitted
    first, end = model.start[junction], model.start[junction + 1]
    for t in range(first, end):
        if model.turns[t].bypass:
            continue
        stages = protected[t]
        for other in range(first, end):
            if model.turns[other].group == model.turns[t].group and protected[other]:
                stages &= protected[other]
        stages = stages if stages else protected[t] | permitted[t]
        load = model.resources[model.arcs[t].resource].load
        for stage in range(len(shown)):
            if stages >> stage & 1:
                ratios[stage] = max(ratios[stage], load * shown[stage].green / cycle)


@kernel
def critical_vc_ratios(model: Junctions) -> Floats:
    """By junction: X_c = Σy·C / (C − L), Sun's eq. 5-4, over the critical rings. Else NaN."""
    timing = model.timing
    ratios = np.empty(len(timing.start) - 1)
    ratios[:] = np.nan
    for junction in range(len(ratios)):
        first, end = timing.start[junction], timing.start[junction + 1]
        if end > first:
            own, cycle = flow_ratios(model, junction, 0.0), model.service.cycle[junction]
            path = critical(timing, junction, own, cycle)
            lost = path_sum(path, timing.clearance[first:end])
            ratios[junction] = path_sum(path, own) * cycle / max(cycle - lost, 0.25 * cycle)
    return ratios
