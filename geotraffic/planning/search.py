"""The search over levers."""

from collections.abc import Sequence
from typing import NamedTuple

import geopandas as gpd
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers import LEVERS
from geotraffic.levers.lever import Effort
from geotraffic.model.schema import CHANGES
from geotraffic.model.study import Study
from geotraffic.model.tables import conform
from geotraffic.planning.assignment import solved


class Outcome(NamedTuple):
    """Today, the plan, and a row for each change, the most valuable first."""

    before: tuple[Study, Equilibrium]
    after: tuple[Study, Equilibrium]
    changes: gpd.GeoDataFrame


def search(study: Study, levers: Sequence[str], effort: Effort) -> Outcome:
    """Pull each lever in turn. Its changes stay only if a solve from nothing confirms the gain."""
    study, equilibrium = solved(study, effort.gap, reassume=True)
    before = study, equilibrium
    kept = []
    for name in levers:
        proposal = LEVERS[name](study, equilibrium, effort)
        if len(proposal.changes):
            changed, fresh = solved(proposal.study, effort.gap)
            saved = equilibrium.vehicle_hours - fresh.vehicle_hours
            if saved > 0:
                study, equilibrium = changed, fresh
                shares = proposal.changes["hours_saved"] / proposal.changes["hours_saved"].sum()
                kept.append(proposal.changes.assign(hours_saved=saved * shares))
    if not kept:
        return Outcome(before, before, conform("changes", CHANGES, None, study.nodes.crs))
    changes = pd.concat(kept).sort_values("hours_saved", ascending=False, ignore_index=True)
    return Outcome(before, (study, equilibrium), changes)
