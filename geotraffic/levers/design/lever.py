"""The `turns` and `lanes` levers, which are one search."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.design.annealing import Annealing
from geotraffic.levers.design.bench import Bench, State
from geotraffic.levers.design.edits import Edits
from geotraffic.levers.design.pruning import Pruned, pruned
from geotraffic.levers.design.sites import find_sites
from geotraffic.levers.design.wording import Wording
from geotraffic.levers.lever import Brief, Proposal, least_saving, no_changes
from geotraffic.levers.signals.changes import retimed_signals
from geotraffic.model import progress
from geotraffic.model.study import Study
from geotraffic.signals.timing_tables import with_timing

_SEARCHING = 0.7  # of the time; the rest is for pruning


def redesign(study: Study, today: Equilibrium, brief: Brief) -> Proposal:
    """Search the turns and lanes of a study whose signals are already optimised."""
    sites = find_sites(today, brief.levers, brief.settled) if today.pairs else []
    settings = study.settings
    findings: dict[str, Any] = {
        "sites": len(sites),
        "trials": 0,
        "finished": not sites,
        "each_undone": True,
    }
    nothing, stored = Proposal(study, no_changes(study), findings), brief.checkpoint.get()
    if not sites or (brief.seconds_left() <= 0 and not stored):
        return nothing
    bench = Bench(today, sites, brief.objective, brief.gap)
    if not np.isfinite(bench.anchor(State()).cost):  # it does not settle, so nothing can be judged
        return nothing
    least = least_saving(today, brief)
    search = Annealing(bench, brief.workers, brief.seed, least, stored)
    memory, searching = search.memory, brief.share(_SEARCHING)
    left = settings.search.trials - memory.trials
    with progress.task("Searching turns and lanes") as update:
        while left > 0 and searching.seconds_left() > 0:
            left = settings.search.trials - memory.trials if search.round(left) else 0
            brief.checkpoint.put(search.stored())
            update(memory.trials / settings.search.trials, f"{len(memory.best.design)} changes")
    with progress.task("Pruning the changes"):
        guesses = {change: search.worth(change) + least for change in memory.best.design}
        best = pruned(bench, brief, memory.best, guesses, least, settings.max_changes)
        shares = _shares(bench, best.state, brief) if best.state.design else {}
    findings |= {
        "trials": memory.trials,
        "finished": left <= 0 and best.measured,
        "each_undone": best.measured,
    }
    if sum(shares.values()) <= shares.get("signals", 0):
        return nothing
    return Proposal(*_planned(study, bench, best), findings, shares=shares)


def _shares(bench: Bench, state: State, brief: Brief) -> dict[str, float]:
    """Each lever's part of the objective saved: the mean of what it saves first and last.

    Whatever the retimed signals would save with every change undone is the signals' own.
    """
    levers = sorted({bench.sites[site].lever for site, _ in state.design})
    subsets = [levers, *([lever] for lever in levers)][: 1 if len(levers) == 1 else 3]
    jobs = [
        (state, tuple((site, 0) for site, _ in state.design if bench.sites[site].lever in own))
        for own in subsets
    ]
    start, end = bench.anchor(State()).cost, bench.anchor(state).cost
    without = [min(outcome.cost, start) for outcome in brief.workers.map(Bench.trial, bench, jobs)]
    without[0] = without[0] if state.times else start
    shares = {"signals": start - without[0], levers[0]: without[0] - end}
    if len(levers) > 1:
        shares[levers[0]] = (without[1] - end + without[0] - without[2]) / 2
        shares[levers[1]] = without[0] - end - shares[levers[0]]
    return shares


def _planned(study: Study, bench: Bench, best: Pruned) -> tuple[Study, gpd.GeoDataFrame]:
    today, plan = bench.today, bench.anchor(best.state).equilibrium
    edits = Edits.of(study, today.network.topology, bench.sites, best.state.design)
    wording = Wording(study, today.network.topology, edits)
    rows = [
        wording.row(bench.sites[site], choice)
        | {"hours_saved": best.hours.get((site, choice), np.nan)}
        for site, choice in best.state.design
    ]
    layout, timing = plan.network.layout, plan.costs.timing
    retimed, signals = retimed_signals(study, today, plan)
    # A signal whose turns have changed is stored again too, for their stages.
    touched = np.flatnonzero(
        np.isin(layout.node, bench.nodes(best.state.design))
        & (np.diff(layout.feeders.approach_start) > 0)
    )
    planned = with_timing(
        edits.stored(study, today.network.topology),
        layout,
        timing,
        np.union1d(retimed, touched),
        assumed=False,
    )
    # Joining two stages renumbers the rest, which then no longer match their least clearances.
    counts = [own.stages["node_id"].value_counts() for own in (study, planned)]
    renumbered = planned.stages["node_id"].map(counts[0].ne(counts[1]))
    least = planned.stages["min_clearance"].mask(renumbered.astype(bool))
    planned = planned.replace(stages=planned.stages.assign(min_clearance=least))
    changes = gpd.GeoDataFrame(rows, crs=study.nodes.crs)
    return planned, pd.concat([changes, signals.assign(hours_saved=0.0)], ignore_index=True)
