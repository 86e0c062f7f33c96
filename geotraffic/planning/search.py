"""The search over levers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers import LEVERS
from geotraffic.levers.lever import Brief
from geotraffic.model.schema import CHANGES
from geotraffic.model.study import Study
from geotraffic.model.tables import conform
from geotraffic.planning.assignment import solved


class Outcome(NamedTuple):
    """Today, the plan, and a row for each change, the most valuable first."""

    before: tuple[Study, Equilibrium]
    after: tuple[Study, Equilibrium]
    changes: gpd.GeoDataFrame
    findings: dict[str, Any]
    """By lever."""


def search(study: Study, levers: Sequence[str], brief: Brief) -> Outcome:
    """Pull each lever in turn. Its changes stay only if a solve from nothing confirms the gain."""
    study, equilibrium = solved(study, brief.gap, reassume=True)
    before = study, equilibrium
    kept, findings = [], {}
    for name in levers:
        proposal = LEVERS[name](study, equilibrium, brief)
        findings[name] = proposal.findings
        if len(proposal.changes):
            changed, fresh = solved(proposal.study, brief.gap)
            if proposal.imposed or fresh.total(brief.objective) < equilibrium.total(
                brief.objective
            ):
                saved, credit = (
                    equilibrium.vehicle_hours - fresh.vehicle_hours,
                    proposal.changes["hours_saved"],
                )
                study, equilibrium = changed, fresh
                # What the changes' own figures leave unexplained is shared by their size.
                size = credit.abs() + 1e-12
                kept.append(
                    proposal.changes.assign(
                        hours_saved=credit + (saved - credit.sum()) * size / size.sum()
                    )
                )
    if not kept:
        return Outcome(before, before, conform("changes", CHANGES, None, study.nodes.crs), findings)
    changes = pd.concat(kept).sort_values("hours_saved", ascending=False, ignore_index=True)
    return Outcome(before, (study, equilibrium), changes, findings)
