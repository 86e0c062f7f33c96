"""The plan at less and at more demand: as a whole, and with each change undone alone.

Coordinated signals gain together, so they count as one change.
"""

from typing import Any

import geopandas as gpd
import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.levers.lever import SearchOptions, least_saving
from geotraffic.model import progress
from geotraffic.model.errors import InputError
from geotraffic.model.outputs import TEST_PERCENTS
from geotraffic.model.study import Study, unchecked
from geotraffic.planning.assignment import Solved, solved
from geotraffic.planning.undoing import undone

_SWEEPS, _UNDO_SWEEPS = 40, 12
_LOOSEST, _LOOSER = 1e-3, 3  # the gap of a solve that can still be judged; that of an undoing
_NOISE = 2  # times the least saving: a smaller loss is no harm
_BATCH = 2  # changes between two looks at the clock


def stress_tested(
    before: Solved,
    after: Solved,
    changes: gpd.GeoDataFrame,
    options: SearchOptions,
    undesigned: Study,
) -> tuple[gpd.GeoDataFrame, dict[str, Any]]:
    """The changes with what they save at each demand, and the totals there.

    The most valuable are tested first, for as long as there is time. A turn's phasing goes back
    to that of `undesigned`, the plan before any turn or lane changed.
    """

    def at(
        job: tuple[Study, Equilibrium, int], gap: float = options.gap, sweeps: int = _SWEEPS
    ) -> Equilibrium:
        study, near, percent = job
        demand = study.demand.assign(volume=study.demand["volume"] * percent / 100)
        return solved(unchecked(study, demand=demand), gap, sweeps, start=near)[1]

    def undoing(job: tuple[int, int]) -> tuple[float, float]:
        """What the change saves in hours, and of the objective."""
        row, plan = changes.iloc[job[0]], plans[job[1]]
        try:
            study = undone(after[0], undesigned if row["lever"] == "turns" else before[0], row)
            other = at((study, plan, job[1]), _LOOSER * options.gap, _UNDO_SWEEPS)
        except InputError:  # a later change rests on it
            return np.nan, np.nan
        if max(other.gaps[-1], plan.gaps[-1]) > _LOOSEST:
            return np.nan, np.nan
        return other.person_hours - plan.person_hours, other.total(options.objective) - plan.total(
            options.objective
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
            if options.seconds_left() > 0 or not first:
                rows = tests[first : first + _BATCH]
                found = in_parallel(
                    undoing, [(row, percent) for row in rows for percent in TEST_PERCENTS]
                )
                saved[rows] = np.reshape(found, (len(rows), -1, 2))
                update(first / len(tests), f"change {first + 1}")
    saved[is_signal] = saved[tests[0]]
    noise = [_NOISE * least_saving(plan, options) for plan in plans.values()]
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
