"""The plan at less and at more demand: as a whole, and with each change undone alone.

Coordinated signals gain together, so they count as one change.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.levers import LEVERS
from geotraffic.levers.lever import Brief, least_saving
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.outputs import TEST_PERCENTS
from geotraffic.model.study import Study, unchecked
from geotraffic.model.tables import stacked
from geotraffic.planning.assignment import Solved, solved
from geotraffic.planning.change_list import edited_rows

_SWEEPS, _UNDO_SWEEPS = 40, 12
_LOOSEST, _LOOSER = 1e-3, 3  # the gap of a solve that can still be judged; that of an undoing
_NOISE = 2  # times the least saving: a smaller loss is no harm
_BATCH = 2  # changes between two looks at the clock


def stress_tested(
    before: Solved, after: Solved, changes: gpd.GeoDataFrame, brief: Brief
) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    """The changes with what they save at each demand, and the totals there.

    The most valuable are tested first, for as long as there is time.
    """

    def at(
        job: tuple[Study, Equilibrium, int], gap: float = brief.gap, sweeps: int = _SWEEPS
    ) -> Equilibrium:
        study, near, percent = job
        demand = study.demand.assign(volume=study.demand["volume"] * percent / 100)
        return solved(unchecked(study, demand=demand), gap, sweeps, start=near)[1]

    def undoing(job: tuple[int, int]) -> tuple[float, float]:
        """What the change saves in hours, and of the objective."""
        row, plan = changes.iloc[job[0]], plans[job[1]]
        try:
            other = at(
                (_undone(after[0], before[0], row), plan, job[1]), _LOOSER * brief.gap, _UNDO_SWEEPS
            )
        except InputError:  # a later change rests on it
            return np.nan, np.nan
        if max(other.gaps[-1], plan.gaps[-1]) > _LOOSEST:
            return np.nan, np.nan
        return other.person_hours - plan.person_hours, other.total(brief.objective) - plan.total(
            brief.objective
        )

    is_signal = (changes["lever"] == "signals").to_numpy()
    tests = [*np.flatnonzero(is_signal)[:1], *np.flatnonzero(~is_signal)]
    saved = np.full((len(changes), len(TEST_PERCENTS), 2), np.nan)
    with progress.task("Testing at other demands") as update:
        solutions = in_parallel(
            at, [(*own, percent) for own in (before, after) for percent in TEST_PERCENTS]
        )
        todays, plans = (
            dict(zip(TEST_PERCENTS, own, strict=True)) for own in (solutions[:2], solutions[2:])
        )
        for first in range(0, len(tests), _BATCH):
            if brief.seconds_left() > 0 or not first:
                rows = tests[first : first + _BATCH]
                found = in_parallel(
                    undoing, [(row, percent) for row in rows for percent in TEST_PERCENTS]
                )
                saved[rows] = np.reshape(found, (len(rows), -1, 2))
                update(first / len(tests), f"change {first + 1}")
    saved[is_signal] = saved[tests[0]]
    noise = [_NOISE * least_saving(plan, brief) for plan in plans.values()]
    labels = np.array([f"{percent}%" for percent in TEST_PERCENTS])
    harm = [" and ".join(labels[own]) for own in saved[:, :, 1] < np.negative(noise)]
    hours = np.where(is_signal[:, None], np.nan, saved[:, :, 0])
    columns = {
        f"hours_saved_{percent}": own for percent, own in zip(TEST_PERCENTS, hours.T, strict=True)
    }
    signals = saved[tests[0], :, 0] if is_signal.any() else [np.nan] * len(labels)
    return changes.assign(**columns, harm_at=harm), {
        "untested": int(np.isnan(saved[tests, :, 0]).any(axis=1).sum()),
        "demands": [
            {
                "percent": percent,
                "before": todays[percent].person_hours,
                "after": plans[percent].person_hours,
                "signals_save": None if np.isnan(own) else float(own),
                "relative_gap": max(todays[percent].gaps[-1], plans[percent].gaps[-1]),
            }
            for percent, own in zip(TEST_PERCENTS, signals, strict=True)
        ],
    }


def _undone(plan: Study, today: Study, change: pd.Series) -> Study:
    """The plan with what one change edited put back. A road's rows are the same in both."""

    def restored(name: str, chosen: list[int], columns: list[str]) -> pd.DataFrame:
        table = getattr(plan, name).copy()
        for column in columns:
            table.loc[chosen, column] = getattr(today, name)[column].iloc[chosen]
        return table

    lever = change["lever"]
    if lever == "signals":
        return _with_old_timing(plan, today)
    edited, own = edited_rows(change, plan)
    if edited == "movements":
        return plan.replace(movements=restored(edited, own, ["allowed_uses"]))
    tables = {"links": restored("links", own, list(LEVERS[lever].link_columns))}
    if lever == "lanes":
        tables["links"].loc[own, "lanes"] -= (
            plan.links["lanes_reserved"][own] - today.links["lanes_reserved"][own]
        )
    elif layer := LEVERS[lever].layer:
        new, old = (getattr(study, layer) for study in (plan, today))
        ids = plan.links["link_id"][own]
        tables[layer] = stacked(new[~new["link_id"].isin(ids)], old[old["link_id"].isin(ids)])
    return plan.replace(**tables)


def _with_old_timing(plan: Study, today: Study) -> Study:
    """Today's holds, and today's timing wherever a signal still has its phases or its stages."""
    new, old = (study.stages["node_id"].value_counts() for study in (plan, today))
    phased = today.signals["node_id"][today.signals["controller_id"].notna()]
    alike = new.index[new == old.reindex(new.index)].difference(phased)
    tables = {
        name: stacked(ours[~ours["node_id"].isin(alike)], theirs[theirs["node_id"].isin(alike)])
        for name, ours, theirs in (
            ("signals", plan.signals, today.signals),
            ("stages", plan.stages, today.stages),
        )
    }
    if len(kept := plan.controllers["controller_id"]):
        for name, table in (("controllers", today.controllers), ("phases", today.phases)):
            tables[name] = table[table["controller_id"].isin(kept)]
        tables["controllers"] = tables["controllers"].assign(shown_stages="")
    hold = today.links["hold"].where(today.links["lane_of"].isna()).reindex(plan.links.index)
    return plan.replace(**tables, links=plan.links.assign(hold=hold))
