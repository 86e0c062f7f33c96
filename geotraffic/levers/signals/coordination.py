"""Coordination for fixed flows: which signals share a cycle, which cycle, and at what offsets."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Weights
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.signals.cycle_choice import CycleOption, family, few_cycles, further_stakes
from geotraffic.levers.signals.limits import Limits, rounded
from geotraffic.levers.signals.local_search import improve, junction_costs
from geotraffic.levers.signals.offsets import Streets, best_offsets
from geotraffic.model.arrays import Floats, Ints
from geotraffic.signals.timing import (
    ACTUATED,
    COORDINATED,
    PRETIMED,
    Timing,
    are_coordinated,
    cycles,
    is_phased,
    mixed,
)

_CYCLES_TO_DOUBLE = 7
_GRAINS = 20  # in a cycle, while cycles are compared
_KEYED_CYCLE = 5.0  # seconds
_SEQUENCE_ROUNDS = 4
_ROUGH_PASSES, _FINE_PASSES = 20, 60


def coordinate(
    costs: NetworkCosts, weights: Weights, limits: Limits, options: SearchOptions
) -> None:
    """Choose the signals' cycles, splits and offsets for fixed flows, and retime `costs` in place.

    The network is coordinated on each cycle in turn. Every signal then takes the cycle that is best
    for it and its neighbours, or runs free. Cycles that save little are given up, and the result is
    refined.
    """
    free = isolated(costs, weights, limits)
    alone = junction_costs(free, weights, limits)
    candidates = [CycleOption(0.0, free.timing, alone, sparse.coo_array((1, 1)))]
    behind, ahead, _, _ = street_pairs(costs, limits)
    if len(behind):

        def timed(cycle: float) -> NetworkCosts | None:
            return isolated(free, weights, limits, cycle) if options.seconds_left() > 0 else None

        def coordinated(own: tuple[float, ...]) -> CycleOption | None:
            if options.seconds_left() <= 0:
                return None
            return _option({cycle: tried[cycle] for cycle in own}, weights, limits, options.seed)

        trials = _cycles_to_try(costs.timing, limits)
        tried = {c: own for c, own in zip(trials, in_parallel(timed, trials), strict=True) if own}
        halved = [(c, c / 2) for c in tried if c / 2 in tried and limits.half_cycles]
        candidates += filter(None, in_parallel(coordinated, [(cycle,) for cycle in tried] + halved))
    today = np.isfinite(costs.timing.offset) & np.isin(np.arange(len(alone)), limits.signals)
    system = np.flatnonzero(today & is_phased(costs.timing))
    area = _joined(np.append(behind, system[1:]), np.append(ahead, system[:-1]), len(alone))
    timing, choice = free.timing.copy(), few_cycles(candidates, limits.cycle_saving, area, today)
    timing.offset[limits.signals] = 0
    for number in np.unique(choice[choice > 0]):
        timing = mixed(timing, candidates[number].timing, choice == number)
    costs.retime(timing)
    refine(costs, weights, limits, options)


def on_one_cycle(
    costs: NetworkCosts, weights: Weights, limits: Limits, cycle: float, seed: int
) -> Timing:
    """Splits and offsets for a cycle that all signals share, if they can run it."""
    alone = isolated(costs, weights, limits, cycle)
    if not len(street_pairs(costs, limits)[0]):
        return alone.timing
    return _option({cycle: alone}, weights, limits, seed).timing


def refine(costs: NetworkCosts, weights: Weights, limits: Limits, options: SearchOptions) -> None:
    """Improve a coordinated timing in place: offsets, splits, borders, and the groups' cycles."""
    timing = costs.timing.copy()
    timing.offset[limits.signals] = np.nan_to_num(timing.offset[limits.signals])
    costs.retime(timing)
    random = np.random.default_rng(options.seed)
    # Where lead and lag can change, they and the offsets take longer to settle.
    for _ in range(_SEQUENCE_ROUNDS if limits.guards.swappable.any() else 2):
        if options.seconds_left() <= 0:
            return
        trial = costs.copy()
        trial.retime(_with_offsets(costs, weights, limits, 1.0, random, even=False)[0])
        improve(trial, weights, limits, passes=1, resequence=True)
        _keep_better(groups(costs, limits), costs, trial, weights, limits)
        improve(costs, weights, limits, passes=1, regroup=True, resequence=True)
    grain = _cycle_grain(costs.timing, limits)
    for seconds in (grain, -grain) if grain == _KEYED_CYCLE else (2, -2, 1, -1):
        cycle, group = cycles(costs.timing), _systems(costs, limits)
        shortest = np.full(len(group), np.inf)
        np.minimum.at(shortest, group, cycle)
        trial = costs.copy()
        trial.retime(
            rounded(costs.timing, limits, cycle * (1 + seconds / np.maximum(shortest[group], 1)))
        )
        if (cycles(trial.timing) != cycle).any() and options.seconds_left() > 0:
            improve(trial, weights, limits, passes=1, reach=2)
            _keep_better(group, costs, trial, weights, limits)
    improve(costs, weights, limits)


def isolated(
    costs: NetworkCosts, weights: Weights, limits: Limits, cycle: float | None = None
) -> NetworkCosts:
    """A copy in which the signals run free with their best splits, and `cycle` or their best."""
    free = costs.copy()
    if cycle is not None:
        nearest = np.clip(cycle, limits.shortest, limits.longest)
        limits = limits._replace(shortest=nearest, longest=nearest)
    timing = rounded(costs.timing, limits)
    timing.offset[limits.signals] = np.nan
    free.retime(timing)
    improve(free, weights, limits, passes=1)
    return free


def street_pairs(costs: NetworkCosts, limits: Limits) -> tuple[Ints, Ints, Floats, Floats]:
    """The signals behind and ahead of each street that has traffic, that traffic, and its time."""
    approaches, flow = costs.platoons.upstream_links.approaches, costs.junctions.arcs["flow"]
    total = np.concatenate([[0], np.cumsum(flow[: costs.first_link])])
    volume = total[approaches["end"]] - total[approaches["first"]]
    kept = (approaches["upstream"] >= 0) & (volume > 1e-6)
    master = costs.timing.controllers["master"]
    behind, ahead = master[approaches["upstream"][kept]], master[approaches["junction"][kept]]
    own = (np.isin(behind, limits.signals) | np.isin(ahead, limits.signals)) & (behind != ahead)
    return behind[own], ahead[own], volume[kept][own], approaches["time"][kept][own]


def groups(costs: NetworkCosts, limits: Limits) -> Ints:
    """By junction: a number that it shares with the signals that it is coordinated with."""
    behind, ahead, _, _ = street_pairs(costs, limits)
    timing, size = costs.timing, len(costs.timing.offset)
    linked = np.array(
        [are_coordinated(timing, *pair) for pair in zip(behind, ahead, strict=True)], bool
    )
    return _joined(behind[linked], ahead[linked], size)


def price_of_cycles(costs: NetworkCosts, weights: Weights, limits: Limits) -> float:
    """What one system of coordinated controllers must save by all its cycles but one."""
    timing, families = costs.timing, np.zeros(len(costs.timing.offset))
    own = limits.signals[timing.controllers["operation"][limits.signals] == COORDINATED]
    families[own] = family(cycles(timing)[own])
    cost = junction_costs(costs, weights, limits)
    return limits.cycle_saving * further_stakes(cost, (families > 0).astype(np.int64), families)


def _joined(one: Ints, other: Ints, size: int) -> Ints:
    """By junction: the number of its connected component, where each `one` joins its `other`."""
    graph = sparse.coo_array((np.ones(len(one)), (one, other)), (size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def _systems(costs: NetworkCosts, limits: Limits) -> Ints:
    """By junction: the number of its system, which is all groups on one cycle or its half."""
    group, timing = groups(costs, limits), costs.timing
    shared = (np.bincount(group)[group] > 1) | (timing.controllers["operation"] == COORDINATED)
    return np.unique(np.where(shared, -family(cycles(timing)), group), return_inverse=True)[1]


def drop_lone_offsets(costs: NetworkCosts, limits: Limits) -> None:
    """Take the offset from each signal that no street with traffic coordinates with another."""
    group, timing = groups(costs, limits), costs.timing.copy()
    is_lone = (np.bincount(group)[group] == 1) & (timing.controllers["operation"] == PRETIMED)
    is_lone &= timing.controllers["next"] < 0
    timing.offset[limits.signals[is_lone[limits.signals]]] = np.nan
    costs.retime(timing)


def _cycle_grain(timing: Timing, limits: Limits) -> float:
    """The seconds between the cycles to try. Agencies run coordinated ones on round numbers."""
    is_system = (timing.controllers["operation"][limits.signals] == COORDINATED).any()
    return _KEYED_CYCLE if is_system else limits.step


def _cycles_to_try(timing: Timing, limits: Limits) -> list[float]:
    """The candidate cycles, in seconds.

    They are evenly spread in ratio, each with its double, and include those of locked signals and
    of controllers.
    """
    shortest, longest = limits.shortest[limits.signals].min(), limits.longest[limits.signals].max()
    octave = np.ceil(shortest * 2 ** (np.arange(_CYCLES_TO_DOUBLE) / _CYCLES_TO_DOUBLE) - 1e-6)
    staged = limits.signals[~is_phased(timing)[limits.signals]]
    locked = np.delete(np.where(np.isnan(timing.offset), 0, cycles(timing)), staged)
    spread = np.append(np.outer(2 ** np.arange(6), octave), longest)
    if (grain := _cycle_grain(timing, limits)) == _KEYED_CYCLE:
        spread = np.arange(grain, longest + 1, grain)
        spread = spread[(spread <= longest / 2) | (spread % (2 * grain) == 0)]
    tried = np.concatenate([spread, locked, locked / 2])
    tried = np.unique(np.round(tried / limits.step) * limits.step)
    return [float(cycle) for cycle in tried if shortest <= cycle <= longest]


def _option(
    tried: dict[float, NetworkCosts], weights: Weights, limits: Limits, seed: int
) -> CycleOption:
    """The network on the first cycle of `tried`. Given its half, each signal takes the better."""
    cycle, costs = next(iter(tried.items()))
    timing, alone = costs.timing.copy(), np.full(len(costs.timing.offset), np.inf)
    for own_cycle, own in tried.items():
        cost = junction_costs(own, weights, limits)
        cost[limits.signals[np.abs(cycles(own.timing) - own_cycle)[limits.signals] > 1e-6]] = np.inf
        timing, alone = mixed(timing, own.timing, cost < alone), np.minimum(cost, alone)
    alone[timing.controllers["operation"] == ACTUATED] = np.inf
    timing.offset[limits.signals] = np.where(np.isfinite(alone[limits.signals]), 0, np.nan)
    trial = costs.copy()
    trial.retime(timing)
    random = np.random.default_rng([seed, int(cycle)])
    timing, streets, cost = _with_offsets(
        trial, weights, limits, cycle / _GRAINS, random, even=True
    )
    ends = np.sort([streets.behind, streets.ahead], axis=0)
    gain = sparse.coo_array((-cost, tuple(ends)), (len(alone),) * 2)
    gain.sum_duplicates()
    return CycleOption(cycle, timing, alone, gain)


def _with_offsets(
    costs: NetworkCosts,
    weights: Weights,
    limits: Limits,
    grain: float,
    random: np.random.Generator,
    *,
    even: bool,
) -> tuple[Timing, Streets, Floats]:
    """The timing with new offsets, and the streets with their costs at those."""
    streets, timing = Streets.of(costs, weights, grain, even=even), costs.timing.copy()
    fixed = np.isfinite(timing.offset)
    fixed[limits.signals] = False
    grains = np.round(np.nan_to_num(timing.offset) / grain).astype(np.int64)
    grains = best_offsets(streets, grains, fixed, random, _ROUGH_PASSES if even else _FINE_PASSES)
    timing.offset[limits.signals] += (grains * grain - timing.offset)[limits.signals]
    return rounded(timing, limits), streets, streets.at(grains)


def _keep_better(
    group: Ints, costs: NetworkCosts, trial: NetworkCosts, weights: Weights, limits: Limits
) -> None:
    """Take over the trial's timing in each group where it costs less."""
    present = junction_costs(costs, weights, limits)
    better = (np.bincount(group, junction_costs(trial, weights, limits) - present) < 0)[group]
    timing = costs.timing
    costs.retime(mixed(timing, trial.timing, better))
    if (
        junction_costs(costs, weights, limits).sum() > present.sum()
    ):  # two groups became coordinated
        costs.retime(timing)
