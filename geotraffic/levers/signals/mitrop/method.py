"""MITROP for a network: cut it into groups, and solve each group's program."""

import itertools
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Weights
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.signals.coordination import isolated, street_pairs
from geotraffic.levers.signals.limits import Limits, rounded
from geotraffic.levers.signals.local_search import improve, junction_costs
from geotraffic.levers.signals.mitrop.group import GroupProgram
from geotraffic.model.arrays import Ints
from geotraffic.signals.arterials import Run
from geotraffic.signals.timing import ACTUATED, Timing, cycles, mixed

LARGEST_GROUP = 12

_REACHES = (0.2, 0.08, 0.04)  # for each linearisation, about the best timing so far
_GAP = 0.005
_NODES = 2000
_ROUNDING = 2.0  # seconds by which a green or an offset may move once it is in whole steps


def mitrop(
    costs: NetworkCosts,
    weights: Weights,
    limits: Limits,
    options: SearchOptions,
    runs: Sequence[Run] = (),
    band_worth: float = 0.0,
) -> dict[str, Any]:
    """Retime `costs` in place, for its present flows. Returns the groups' number and their gap."""
    free = isolated(costs, weights, limits)
    groups, begun = _groups(free, limits), itertools.count()

    def solve(group: Ints) -> tuple[Timing, float | None]:
        share = options.share(min(2 / (len(groups) - next(begun)), 1))
        return _solve_group(free, weights, limits._replace(signals=group), share, runs, band_worth)

    timing, gaps = free.timing, []
    for group, (own, gap) in zip(groups, in_parallel(solve, groups), strict=True):
        timing = mixed(timing, own, np.isin(np.arange(len(timing.offset)), group))
        gaps += [] if gap is None else [gap]
    costs.retime(timing)
    if not (runs and band_worth):  # this knows nothing of bands, and would trade them for delay
        improve(costs, weights, limits, reach=_ROUNDING)
    return {
        "groups": len(groups),
        "groups_solved": len(gaps),
        "optimality_gap": max(gaps, default=None),
    }


def _groups(costs: NetworkCosts, limits: Limits) -> list[Ints]:
    """Join signals along the streets with the most traffic for their length, up to a size."""
    behind, ahead, volume, time = street_pairs(costs, limits)
    sets = nx.utils.UnionFind(limits.signals.tolist())
    for street in np.argsort(-volume / np.maximum(time, 10), kind="stable"):
        ends = [int(behind[street]), int(ahead[street])]
        runs_free = costs.timing.controllers["operation"][ends] == ACTUATED
        if np.isin(ends, limits.signals).all() and not runs_free.any():
            roots = {sets[end] for end in ends}
            small = sum(sets.weights[root] for root in roots) <= LARGEST_GROUP
            if small and limits.shortest[ends].max() <= limits.longest[limits.signals].min():
                sets.union(*ends)
    return sorted((np.array(sorted(own)) for own in sets.to_sets() if len(own) > 1), key=min)


def _solve_group(
    free: NetworkCosts,
    weights: Weights,
    limits: Limits,
    options: SearchOptions,
    runs: Sequence[Run],
    band_worth: float,
) -> tuple[Timing, float | None]:
    """The group's timing and its program's gap. With no time left, its signals run free."""
    group = limits.signals
    best, least, gap = free.timing, np.inf, None
    cycle = max(
        np.quantile(cycles(free.timing)[group], 0.8, method="higher"), limits.shortest[group].max()
    )
    trial = isolated(free, weights, limits, cycle)
    timing = trial.timing.copy()
    timing.offset[group] = 0
    for done, reach in enumerate(_REACHES):
        if options.seconds_left() <= 0:
            break
        trial.retime(timing)
        if not done:
            trial.send_evenly()
        program, bands = GroupProgram(trial, weights, limits, reach), False
        for run in runs if band_worth else ():
            inside = np.flatnonzero(np.isin(run.junctions, group))
            for part in np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1):
                if len(part) > 1:
                    program.add_band(run.part(part[0], part[-1] + 1), band_worth)
                    bands = True
        found = program.solve(_GAP, _NODES, options.seconds_left())
        if found is None:
            break
        timing = rounded(found[0], limits)
        trial.retime(timing)
        cost = junction_costs(trial, weights, limits)[group].sum()
        if cost < least or bands:
            best, least, gap = timing, cost, found[1]
    return best, gap
