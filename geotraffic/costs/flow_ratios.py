"""How much of a signal's cycle its traffic needs."""

import numpy as np

from geotraffic.costs.junction_delay import Junctions
from geotraffic.model.arrays import Floats, kernel
from geotraffic.signals.timing import cycle_of


@kernel
def flow_ratios(model: Junctions, junction: int, least: float) -> Floats:
    """By stage: the share of the cycle that would just clear its busiest lane group.

    A lane group counts in the stages in which all its turns are protected, if there are any. So
    a leading green grows until it clears what the gaps in the main stage cannot.
    """
    own = slice(model.timing.start[junction], model.timing.start[junction + 1])
    green = model.timing.green[own]
    cycle = cycle_of(model.timing, junction)
    protected, permitted = model.timing.protected, model.timing.permitted
    first, end = model.start[junction], model.start[junction + 1]
    ratios = np.full(len(green), least)
    for t in range(first, end):
        stages = protected[t]
        for other in range(first, end):
            if model.turns[other].group == model.turns[t].group and protected[other]:
                stages &= protected[other]
        stages = stages if stages else protected[t] | permitted[t]
        load = model.resources[model.arcs[t].resource].load
        for stage in range(len(green)):
            if stages >> stage & 1:
                ratios[stage] = max(ratios[stage], load * green[stage] / cycle)
    return ratios


@kernel
def critical_vc_ratios(model: Junctions) -> Floats:
    """By junction: X_c = Σy·C / (C − L), Sun's eq. 5-4. NaN where there is no signal."""
    timing = model.timing
    ratios = np.full(len(timing.start) - 1, np.nan)
    for junction in range(len(ratios)):
        first, end = timing.start[junction], timing.start[junction + 1]
        if end > first:
            green, lost = timing.green[first:end].sum(), timing.clearance[first:end].sum()
            ratios[junction] = flow_ratios(model, junction, 0.0).sum() * (green + lost) / green
    return ratios
