"""The search over levers."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.ramps import with_ramps
from geotraffic.levers import LEVERS, STEPS
from geotraffic.levers.lever import Brief, no_changes
from geotraffic.model.errors import InputError
from geotraffic.model.schema import CHANGES
from geotraffic.model.study import Study
from geotraffic.model.tables import conform, stacked
from geotraffic.planning.assignment import solved
from geotraffic.planning.outlook import four_ways, winners
from geotraffic.planning.people import with_people


class Outcome(NamedTuple):
    """Today, the plan, and a row for each change, the most valuable first."""

    before: tuple[Study, Equilibrium]
    after: tuple[Study, Equilibrium]
    changes: gpd.GeoDataFrame
    findings: dict[str, Any]


def levers_for(named: Sequence[str]) -> tuple[str, ...]:
    """Those that were named, and those that they need."""
    for lever in named:
        if lever not in LEVERS:
            raise InputError(f"there is no lever {lever!r}; choose from {', '.join(LEVERS)}")
    needed = {
        other for step in STEPS.values() if set(step.levers) & set(named) for other in step.needs
    }
    return tuple(lever for lever in LEVERS if lever in {*named, *needed})


def search(study: Study, brief: Brief) -> Outcome:
    """Take each step in turn. Its changes stay only if a solve from nothing confirms the gain."""
    steps = {name: step for name, step in STEPS.items() if set(step.levers) & set(brief.levers)}
    for step in steps.values():
        step.check(study)
    study = with_people(study) if "reserved" in brief.levers else study
    study = with_ramps(study) if "ramps" in brief.levers else study
    began = time.monotonic()
    before = study, equilibrium = solved(study, brief.gap, reassume=True)
    confirming = time.monotonic() - began  # about as long as each step's last solve will take

    changes, saved, findings = no_changes(study), dict.fromkeys(brief.levers, 0.0), {}
    efforts = [step.effort for step in steps.values()]
    for done, (name, step) in enumerate(steps.items()):
        seconds = brief.seconds_left() * step.effort / sum(efforts[done:])
        proposal = step.search(
            study, equilibrium, brief.lasting(max(seconds - confirming, seconds / 2))
        )
        findings[name] = proposal.findings
        if not len(proposal.changes):
            continue
        changed, fresh = solved(proposal.study, brief.gap)
        if proposal.imposed or fresh.total(brief.objective) + proposal.outlay < equilibrium.total(
            brief.objective
        ):
            shares = proposal.shares or {name: 1.0}
            for lever, share in shares.items():
                saved[lever] += (
                    (equilibrium.person_hours - fresh.person_hours) * share / sum(shares.values())
                )
            study, equilibrium, changes = changed, fresh, _with_more(changes, proposal.changes)
    finished = not brief.stop.asked and all(own.get("finished", True) for own in findings.values())

    after = (study, equilibrium) if len(changes) else before
    if len(changes):
        findings["winners"] = winners(before[1], after[1])
    if before[1].modes or {"ramps", "reserved"} & set(brief.levers):
        findings["four_ways"] = four_ways(before, after, brief)
    return Outcome(
        before,
        after,
        _ranked(changes, saved.get("signals", 0.0)),
        {"hours_saved": saved, "finished": finished, **findings},
    )


def _with_more(changes: gpd.GeoDataFrame, more: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A signal that is retimed twice has one row, from its first timing to its last."""
    more = conform("changes", CHANGES, more, changes.crs)
    if not len(changes):
        return more
    both = stacked(changes, more)
    signal = both["node_id"].where((both["lever"] == "signals") & both["link_id"].isna())
    both["to"] = both.groupby(signal)["to"].transform("last").fillna(both["to"])
    return both[(signal.isna() | ~signal.duplicated()) & (both["from"] != both["to"])]


def _ranked(changes: gpd.GeoDataFrame, by_signals: float) -> gpd.GeoDataFrame:
    """What the signals' own figures leave of their saving is shared among them by size."""
    credit = changes["hours_saved"][changes["lever"] == "signals"]
    size = credit.abs() + 1e-12
    hours = (credit + (by_signals - credit.sum()) * size / size.sum()).reindex(changes.index)
    changes = changes.assign(hours_saved=hours.fillna(changes["hours_saved"]))
    return changes.sort_values("hours_saved", ascending=False, ignore_index=True, kind="stable")
