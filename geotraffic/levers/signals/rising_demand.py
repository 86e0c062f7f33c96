"""Ghali's gently rising demand (§3.2): how much each policy carries before its signals jam."""

from typing import Any

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.turns import SIGNAL
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.signals.limits import Limits
from geotraffic.levers.signals.policies import POLICIES, ROUGH_GAP, alternate
from geotraffic.model import progress

_LIGHTEST, _HEAVIEST, _RISE = 0.2, 4.0, 1.1  # times the study's demand
_HALVINGS = 3  # of the last rise, to find where the jam begins
_ROUNDS = 40
_FULL = 0.99  # a degree of saturation
_JAMMED = 0.1  # the share of the traffic at signals that meets a full lane group


def rising_demand(today: Equilibrium, limits: Limits, options: SearchOptions) -> dict[str, Any]:
    """By policy: the loads that it carried, their mean trip times, and the load at which it jams.

    That is None if it carried them all, or the time ran out.
    """
    with progress.task("Raising the demand"):
        shared, seconds = (
            (today, limits, options.for_worker()),
            options.seconds_left() / len(POLICIES),
        )
        found = options.workers.map(_load, shared, [(policy, seconds) for policy in POLICIES])
    return dict(zip(POLICIES, found, strict=True))


def _load(
    shared: tuple[Equilibrium, Limits, SearchOptions], job: tuple[str, float]
) -> dict[str, Any]:
    """Raise the demand under one policy until its signals jam or the job's seconds are up."""
    (today, limits, options), (policy, seconds) = shared, job
    options = options.lasting(seconds)
    carried, load, rise, jam, halvings = today, _LIGHTEST, _RISE, None, 0
    loads: list[float] = []
    times = []
    while load <= _HEAVIEST and halvings <= _HALVINGS and options.seconds_left() > 0:
        trial = carried.copy()
        trial.set_demand([load * batch.demand for batch in today.pairs])
        trial.advance(ROUGH_GAP)
        alternate(trial, policy, limits, options, _ROUNDS)
        trial.solve(max(options.gap, 0.1 * ROUGH_GAP), 30)
        if _jammed(trial):
            jam = load
        else:
            carried = trial
            loads.append(load)
            times.append(3600 * trial.vehicle_hours / sum(r.flow.sum() for r in trial.routes))
        if not loads:
            break
        halvings, rise = (halvings + 1, np.sqrt(rise)) if jam else (0, rise)
        load = float(loads[-1] * rise)
    return {"loads": loads, "mean_trip_times": [float(t) for t in times], "jams_at": jam}


def _jammed(equilibrium: Equilibrium) -> bool:
    """Whether too much of the traffic at signals meets a lane group that is at capacity."""
    costs = equilibrium.costs
    signalled = np.flatnonzero(costs.junctions.turns["control"] == SIGNAL)
    flow = costs.junctions.arcs["flow"][signalled]
    return bool(flow[costs.loads()[signalled] >= _FULL].sum() > _JAMMED * flow.sum())
