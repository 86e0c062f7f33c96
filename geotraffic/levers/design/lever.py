"""The `turns` and `lanes` levers, which are one search."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.confirmation import NO_TIME, Verdict
from geotraffic.levers.design.annealing import Annealing
from geotraffic.levers.design.building import State
from geotraffic.levers.design.edits import Edits
from geotraffic.levers.design.evaluator import DesignEvaluator
from geotraffic.levers.design.phasing import with_new_phases
from geotraffic.levers.design.pruning import Pruned, pruned
from geotraffic.levers.design.sites import Move, find_sites
from geotraffic.levers.design.vetting import Vetting, with_phasing_first
from geotraffic.levers.design.wording import Wording
from geotraffic.levers.lever import Proposal, SearchOptions, least_saving, no_changes
from geotraffic.levers.signals.changes import retimed_signals
from geotraffic.model import progress
from geotraffic.model.study import Study
from geotraffic.signals.timing_tables import with_timing

_SEARCHING = 0.55  # of the time
_PRUNING, _VETTING = 0.3, 0.85  # each of what is then left


def redesign(study: Study, today: Equilibrium, options: SearchOptions) -> Proposal:
    """Search the turns and lanes of a study whose signals are already optimised."""
    sites = find_sites(today, options.levers, options.settled) if today.pairs else []
    settings = study.settings
    findings: dict[str, Any] = {
        "sites": len(sites),
        "trials": 0,
        "finished": not sites,
        "each_undone": True,
    }
    nothing, stored = Proposal(study, no_changes(study), findings), options.checkpoint.get()
    if not sites or (options.seconds_left() <= 0 and not stored):
        return nothing
    evaluator = DesignEvaluator(today, sites, options.objective, options.gap, options.residential)
    searcher = evaluator.for_search()
    if np.isinf(searcher.incumbent(State()).cost):  # it does not settle, so nothing can be judged
        return nothing
    least = least_saving(today, options)
    search = Annealing(searcher, options.workers, options.seed, least, stored)
    memory, searching = search.memory, options.share(_SEARCHING)
    left = settings.search.trials - memory.trials
    with progress.task("Searching turns and lanes") as update:
        while left > 0 and searching.seconds_left() > 0:
            left = settings.search.trials - memory.trials if search.round(left) else 0
            options.checkpoint.put(search.stored())
            update(memory.trials / settings.search.trials, f"{len(memory.best.design)} changes")
    guesses = {change: search.worth(change) + least for change in memory.best.design}
    best, rows, leads = _settled(evaluator, options, memory.best, guesses, findings)
    shares = _shares(evaluator, best.state, options) if best.state.design else {}
    is_tested = not any(lead["why"] == NO_TIME for lead in leads) and not options.stop.asked
    findings |= {
        "trials": memory.trials,
        "finished": left <= 0 and best.measured and is_tested,
        "each_undone": best.measured,
    }
    found = gpd.GeoDataFrame(leads, crs=study.nodes.crs) if leads else None
    if sum(shares.values()) <= shares.get("signals", 0):
        return replace(nothing, leads=found)
    return Proposal(*_planned(study, evaluator, best, rows), findings, shares=shares, leads=found)


def _settled(
    evaluator: DesignEvaluator,
    options: SearchOptions,
    state: State,
    guesses: dict[Move, float],
    findings: dict[str, Any],
) -> tuple[Pruned, list[dict[str, Any]], list[dict[str, Any]]]:
    """What stays of the search's best design, with the rows of its changes and of the leads."""
    least, most = (
        least_saving(evaluator.today, options),
        evaluator.today.network.study.settings.max_changes,
    )

    def cut(state: State, share: float) -> Pruned:
        worth = dict.fromkeys(state.design, least) | guesses
        found = pruned(evaluator, options.share(share), state, worth, least, most)
        guesses.update(worth)
        return found

    with progress.task("Pruning the changes"):
        best = cut(state, _PRUNING)
        state, beaten = with_phasing_first(evaluator, options.share(_PRUNING), best, least)
        best = best if state == best.state else cut(state, _PRUNING)
    vetting, leads = Vetting(evaluator, options.share(_VETTING)), []
    with progress.task("Testing each change"):
        while failed := vetting.judge(best):
            state = vetting.without(best, failed, least)
            gone = [move for move in best.state.design if move not in state.design]
            leads += _rows(evaluator, best, gone, vetting.verdicts, beaten)
            fewer = cut(state, 1)
            best = fewer._replace(hours=best.hours | fewer.hours)
    findings |= vetting.findings
    findings["untested"] = (
        len(set(best.state.design) - vetting.verdicts.keys()) * options.stop.asked
    )
    rows = _rows(evaluator, best, best.state.design, vetting.verdicts, beaten)
    return best, [{key: row[key] for key in row if key != "why"} for row in rows], leads


def _rows(
    evaluator: DesignEvaluator,
    best: Pruned,
    moves: Sequence[Move],
    verdicts: Mapping[Move, Verdict],
    beaten: set[Move],
) -> list[dict[str, Any]]:
    """The rows of `changes` for some moves. `beaten` holds the bans that beat other phasing."""
    network, rows = evaluator.today.network, []
    edits = Edits.of(network.study, network.topology, evaluator.sites, best.state.design)
    wording = Wording(evaluator.today, evaluator.incumbent(best.state).equilibrium, edits)
    for move in moves:
        verdict = verdicts.get(move, Verdict())
        row = (
            wording.row(evaluator.sites[move[0]], move[1], verdict.only_during) | verdict._asdict()
        )
        row["action"] += ". Other phasing was tried, and saves too little" * (move in beaten)
        row["hours_saved"] = best.hours.get(move, np.nan)
        if move in best.undone:
            row["residential_increase"] = np.maximum(best.undone[move].residential, 0)
        rows.append(row)
    return rows


def _shares(evaluator: DesignEvaluator, state: State, options: SearchOptions) -> dict[str, float]:
    """Each lever's part of the objective saved: the mean of what it saves first and last.

    Whatever the retimed signals would save with every change undone is the signals' own.
    """
    levers = sorted({evaluator.sites[site].lever for site, _ in state.design})
    subsets = [levers, *([lever] for lever in levers)][: 1 if len(levers) == 1 else 3]
    jobs = [
        (state, tuple((site, 0) for site, _ in state.design if evaluator.sites[site].lever in own))
        for own in subsets
    ]
    start, end = evaluator.incumbent(State()).cost, evaluator.incumbent(state).cost
    without = [
        min(trial.cost, start)
        for trial in options.workers.map(DesignEvaluator.trial, evaluator, jobs)
    ]
    without[0] = without[0] if state.times else start
    shares = {"signals": start - without[0], levers[0]: without[0] - end}
    if len(levers) > 1:
        shares[levers[0]] = (without[1] - end + without[0] - without[2]) / 2
        shares[levers[1]] = without[0] - end - shares[levers[0]]
    return shares


def _planned(
    study: Study, evaluator: DesignEvaluator, best: Pruned, rows: list[dict[str, Any]]
) -> tuple[Study, gpd.GeoDataFrame]:
    """The study with a design's streets and timings, and the layer of its changes."""
    today, plan = evaluator.today, evaluator.incumbent(best.state).equilibrium
    edits = Edits.of(study, today.network.topology, evaluator.sites, best.state.design)
    layout, timing = plan.network.layout, plan.costs.timing
    rephased = np.array(
        list(evaluator.builder.rephased_turns(plan.network, best.state.design)), dtype=np.int64
    )
    edited = with_new_phases(edits.stored(study, today.network.topology), layout, timing, rephased)
    plan = copy.copy(plan)
    plan.network = copy.copy(plan.network)
    plan.network.study = edited  # which has rows for any new phases
    retimed, signals = retimed_signals(study, today, plan)
    # A signal whose turns have changed is stored again too, for their stages.
    touched = np.flatnonzero(
        np.isin(layout.node, evaluator.builder.nodes(best.state.design))
        & (np.diff(layout.upstream_links.approach_start) > 0)
    )
    planned = with_timing(edited, layout, timing, np.union1d(retimed, touched), assumed=False)
    # Joining two stages renumbers the rest, which then no longer match their least clearances.
    counts = [own.stages["node_id"].value_counts() for own in (study, planned)]
    renumbered = planned.stages["node_id"].map(counts[0].ne(counts[1]))
    least = planned.stages["min_clearance"].mask(renumbered.astype(bool))
    planned = planned.replace(stages=planned.stages.assign(min_clearance=least))
    changes = gpd.GeoDataFrame(rows, crs=study.nodes.crs)
    return planned, pd.concat([changes, signals.assign(hours_saved=0.0)], ignore_index=True)
