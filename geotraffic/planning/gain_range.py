"""A plan's gain under other demands that are as plausible as the study's."""

from typing import Any

import numpy as np
import pandas as pd

from geotraffic.demand.fitting import likeliest
from geotraffic.equilibrium.results import link_volumes
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.levers.evaluator import REPORTING, decides, simulated
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.workers import Workers
from geotraffic.model import progress
from geotraffic.model.arrays import Floats
from geotraffic.model.study import Study, unchecked
from geotraffic.model.tables import rows_of
from geotraffic.planning.assignment import Solved, solved
from geotraffic.planning.evidence import RoadEvidence, pair_zones, present_trips
from geotraffic.planning.uncertainty import kriging

_FEWEST_DRAWS, _MOST_DRAWS = 4, 8
_STEPS = 40
_OWN_TERMS = 0.5  # of the prior's standard deviations: how far the pairs differ beside the volumes
_FULLEST = 0.95  # the v/c past which no draw loads a road, unless today's demand does
_GAP, _SWEEPS = 1e-3, 12


def plausible_growth(study: Study, today: Equilibrium, seed: int) -> Floats:
    """By row of `demand`: a factor, such that the volumes are a draw from their ranges."""
    random, prior = np.random.default_rng(seed), present_trips(today)
    error = kriging(study, today.network.topology).drawn(random)
    loads = today.costs.junctions.resources["load"]
    evidence = RoadEvidence(today).of(link_volumes(today) * np.exp(error), np.fmax(loads, _FULLEST))
    none = np.zeros(prior.terms.shape[1])
    other = prior._replace(trips=prior.drawn(random.normal(0, _OWN_TERMS, len(none))))
    trips = {"new": other.drawn(likeliest(other, [evidence], none, _STEPS)), "old": prior.trips}
    sums = pd.DataFrame(trips).groupby(list(pair_zones(today))).sum()
    ends = [
        rows_of(study.demand[end], study.zones["zone_id"]) for end in ("o_zone_id", "d_zone_id")
    ]
    growth = (sums["new"] / sums["old"]).reindex(pd.MultiIndex.from_arrays(ends), fill_value=1)
    return np.asarray(growth)


def plausible_demand(side: Solved, seed: int) -> pd.DataFrame:
    """The study's `demand` with each row times its `plausible_growth` for a seed."""
    return side[0].demand.assign(volume=side[0].demand["volume"] * plausible_growth(*side, seed))


def gain_range(before: Solved, after: Solved, options: SearchOptions) -> dict[str, Any]:
    """Today's and the plan's person-hours by draw, in the model that judged the plan."""
    is_simulated = decides(before[1], options)

    def hours(side: Solved, growth: Floats, seed: int) -> float:
        demand = side[0].demand.assign(volume=side[0].demand["volume"] * growth)
        flows = solved(unchecked(side[0], demand=demand), _GAP, _SWEEPS, start=side[1])[1]
        if not is_simulated:
            return flows.person_hours
        return float(simulated(flows, [REPORTING[seed % len(REPORTING)]], Workers()).hours[0])

    def drawn(seed: int) -> tuple[float, float, float]:
        growth = plausible_growth(*before, seed)
        trips = float(before[0].demand["volume"] @ growth)
        return trips, hours(before, growth, seed), hours(after, growth, seed)

    found: list[tuple[float, float, float]] = []
    with progress.task("Testing at plausible demands") as update:
        while len(found) < (_MOST_DRAWS if options.seconds_left() > 0 else _FEWEST_DRAWS):
            found += in_parallel(drawn, range(len(found), len(found) + _FEWEST_DRAWS))
            update(len(found) / _MOST_DRAWS, f"demand {len(found)}")
    trips, today, planned = map(list, zip(*found, strict=True))
    return {"simulated": is_simulated, "trips": trips, "before": today, "after": planned}
