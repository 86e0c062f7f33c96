"""The plan at less and at more demand: as a whole, and with each change undone alone.

Coordinated signals gain together, so they count as one change.
"""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.levers.lever import SearchOptions, least_saving
from geotraffic.model import progress
from geotraffic.model.arrays import Floats
from geotraffic.model.errors import InputError
from geotraffic.model.outputs import TEST_PERCENTS
from geotraffic.model.study import Study, unchecked
from geotraffic.planning.assignment import Solved, solved
from geotraffic.planning.undoing import undone

_SWEEPS, _UNDO_SWEEPS = 40, 12
_LOOSEST = 1e-3  # the gap of a solve that can still be judged
_LOOSER = 3  # times the plan's gap, to which it is solved with a change undone
_NOISE = 2  # times the least saving: a smaller loss is no harm
_BATCH = 2  # changes between two looks at the clock


def stress_tested(
    before: Solved,
    after: Solved,
    changes: gpd.GeoDataFrame,
    options: SearchOptions,
    undesigned: Study,
) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    """The changes with what they save at each test demand, and the summary's `stress_test`.

    The most valuable are tested first, for as long as there is time. A turn's phasing goes back
    to that of `undesigned`, the plan before any turn or lane changed.
    """
    is_signal = (changes["lever"] == "signals").to_numpy()
    tested = [*np.flatnonzero(is_signal)[:1], *np.flatnonzero(~is_signal)]
    saved = np.full((len(changes), len(TEST_PERCENTS), 2), np.nan)
    with progress.task("Testing at other demands") as update:
        test = _StressTest(before, after, undesigned, options)
        saved[tested] = test.savings(changes.iloc[tested], update)
    saved[is_signal] = saved[tested[0]]
    hours, objective = saved[:, :, 0], saved[:, :, 1]
    columns = {
        f"hours_saved_{percent}": np.where(is_signal, np.nan, own)
        for percent, own in zip(TEST_PERCENTS, hours.T, strict=True)
    }
    by_signals = hours[tested[0]] if is_signal.any() else np.full(len(TEST_PERCENTS), np.nan)
    return changes.assign(**columns, harm_at=test.harmful_demands(objective)), {
        "untested": int(np.isnan(hours[tested]).any(axis=1).sum()),
        "demands": test.totals(by_signals),
    }


class _StressTest:
    """Today and the plan, each solved at every percentage of the demand in `TEST_PERCENTS`."""

    def __init__(
        self, before: Solved, after: Solved, undesigned: Study, options: SearchOptions
    ) -> None:
        self._today, self._plan, self._undesigned = before[0], after[0], undesigned
        self._options, count = options, len(TEST_PERCENTS)
        found = in_parallel(
            lambda job: _at_demand(job[0], job[1], job[2], options.gap, _SWEEPS),
            [(*side, percent) for side in (before, after) for percent in TEST_PERCENTS],
        )
        self._todays, self._plans = (
            dict(zip(TEST_PERCENTS, own, strict=True)) for own in (found[:count], found[count:])
        )

    def savings(self, changes: pd.DataFrame, update: progress.Update) -> Floats:
        """By change and demand: the person-hours and the objective that it saves; NaN if untested.

        The first batch of changes is tested even if the time is up.
        """
        saved = np.full((len(changes), len(TEST_PERCENTS), 2), np.nan)
        for first in range(0, len(changes), _BATCH):
            if self._options.seconds_left() > 0 or not first:
                batch = [change for _, change in changes.iloc[first : first + _BATCH].iterrows()]
                jobs = [(change, percent) for change in batch for percent in TEST_PERCENTS]
                found = in_parallel(lambda job: self._saving(*job), jobs)
                saved[first : first + _BATCH] = np.reshape(found, (len(batch), -1, 2))
                update(first / len(changes), f"change {first + 1}")
        return saved

    def harmful_demands(self, saved: Floats) -> list[str]:
        """By change: where it does harm, as in `80% and 120%`. `saved` is by change and demand."""
        noise = [_NOISE * least_saving(plan, self._options) for plan in self._plans.values()]
        labels = np.array([f"{percent}%" for percent in TEST_PERCENTS])
        return [" and ".join(labels[own]) for own in saved < np.negative(noise)]

    def totals(self, by_signals: Floats) -> list[dict[str, Any]]:
        """By demand: the person-hours today and in the plan, and those that the signals save."""
        return [
            {
                "percent": percent,
                "before": self._todays[percent].person_hours,
                "after": self._plans[percent].person_hours,
                "signals_save": None if np.isnan(hours) else float(hours),
                "relative_gap": max(self._todays[percent].gaps[-1], self._plans[percent].gaps[-1]),
            }
            for percent, hours in zip(TEST_PERCENTS, by_signals, strict=True)
        ]

    def _saving(self, change: pd.Series, percent: int) -> tuple[float, float]:
        plan, objective = self._plans[percent], self._options.objective
        earlier = self._undesigned if change["lever"] == "turns" else self._today
        try:
            study = undone(self._plan, earlier, change)
            other = _at_demand(study, plan, percent, _LOOSER * self._options.gap, _UNDO_SWEEPS)
        except InputError:  # a later change rests on it
            return np.nan, np.nan
        if max(other.gaps[-1], plan.gaps[-1]) > _LOOSEST:
            return np.nan, np.nan
        hours = other.person_hours - plan.person_hours
        return hours, other.total(objective) - plan.total(objective)


def _at_demand(
    study: Study, near: Equilibrium, percent: int, gap: float, sweeps: int
) -> Equilibrium:
    """The equilibrium at a percentage of the study's demand, from the routes of `near`."""
    demand = study.demand.assign(volume=study.demand["volume"] * percent / 100)
    return solved(unchecked(study, demand=demand), gap, sweeps, start=near)[1]
