"""A plan's effect on people: Gershwin's comparison of scenarios, and who gains and loses."""

from typing import Any

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.system_optimum import SystemOptimum
from geotraffic.equilibrium.totals import totals
from geotraffic.equilibrium.warm_start import start_from
from geotraffic.levers.hybrid import is_small
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.uses import USES
from geotraffic.planning.assignment import Solved

_OPTIMUM_GAP = 1e-4
_ROUNDS, _SMALL_ROUNDS, _SWEEPS = 4, 30, 5
_KEPT = (
    "total_person_hours",
    "total_vehicle_hours",
    "fuel_litres",
    "co2_kg",
    "relative_gap",
    "modes",
)
_NOTICED = 1.0  # seconds on a trip


def four_scenarios(
    before: Solved, after: Solved, options: SearchOptions
) -> dict[str, dict[str, Any]]:
    """The totals of four scenarios, by name.

    They are `today`; `best`, the system optimum on today's roads; `opening`, the plan with today's
    modes; and `eventual`, the plan once people have changed mode.
    """
    today, plan = before[1], after[1]
    best = SystemOptimum(today, options.objective)
    for _ in range(_SMALL_ROUNDS if is_small(today) else _ROUNDS):
        if best.solve(max(_OPTIMUM_GAP, options.gap), _SWEEPS) or options.seconds_left() <= 0:
            break
    opening = plan
    if today.modes and plan is not today:
        opening = Equilibrium(plan.network, plan.costs.timing)
        start_from(plan, opening, today.pairs, today.modes.fixed())
        opening.solve(options.gap)
    cases = {
        "today": before,
        "best": (before[0], best),
        "opening": (after[0], opening),
        "eventual": after,
    }
    return {
        name: {key: value for key, value in totals(*solved, options.gap).items() if key in _KEPT}
        for name, solved in cases.items()
    }


def winners(today: Equilibrium, plan: Equilibrium) -> dict[str, Any]:
    """The time that today's travellers save if they keep to their mode, by mode and by origin."""
    pairs, zones = today.pairs, today.network.study.zones
    if not pairs:
        return {}
    before, after = today.pair_times(), plan.pair_times()
    served = np.isfinite(before) & np.isfinite(after)
    saved = np.subtract(before, after, out=np.zeros(len(before)), where=served)
    people = (
        np.concatenate([b.demand * today.costs.classes[b.use].occupancy for b in pairs]) * served
    )
    columns = {
        "persons": people,
        "hours_saved": people * saved / 3600,
        "gain": people * (saved > _NOTICED),
        "lose": people * (saved < -_NOTICED),
    }

    def rows(group: Any, names: list[Any], label: str) -> list[dict[str, Any]]:
        sums = {name: np.bincount(group, values, len(names)) for name, values in columns.items()}
        return [
            {label: names[row], **{name: round(float(own[row]), 3) for name, own in sums.items()}}
            for row in np.flatnonzero(sums["persons"])
        ]

    use = np.concatenate([np.full(len(batch.demand), batch.use) for batch in pairs])
    origin = np.concatenate([batch.origins[batch.column] for batch in pairs])
    return {
        "by_mode": rows(use, list(USES), "mode"),
        "by_zone": rows(origin, zones["zone_id"].tolist(), "zone_id"),
    }
