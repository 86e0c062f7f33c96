"""Improving one signal at a time, for fixed flows: its splits, its offset and its cycle."""

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Priced, Weights, keep_change, local_cost
from geotraffic.levers.signals.limits import Limits, fit_cycle
from geotraffic.model.arrays import Floats, Ints, inner_kernel, kernel, lean_kernel
from geotraffic.signals.timing import Timing, cycle_of, in_step

# Steps for one stage, for another, and for the offset. A transfer of green moves either end of
# the stage. The uneven moves follow the valley along which a longer cycle keeps its split.
_MOVES = (
    (1, -1, 0),
    (1, -1, -1),
    (1, -1, 1),
    (1, 1, 0),
    (-1, -1, 0),
    (2, 1, 0),
    (-2, -1, 0),
    (3, 1, 0),
    (-3, -1, 0),
)
_LONGEST_MOVE = 4.0  # seconds
_OFFSETS_TRIED = 12
_WORTH = 1.0  # car-seconds an hour
_SLACK = 1e-6


def improve(
    costs: NetworkCosts,
    weights: Weights,
    limits: Limits,
    *,
    reach: float = np.inf,
    passes: int = 3,
    regroup: bool = False,
) -> Floats:
    """Retime `costs` in place, within `reach` seconds. Returns each junction's saving.

    With `regroup`, a signal may also take a neighbour's cycle, or half or twice it.
    """
    centre, saved = costs.timing.copy(), np.zeros(len(costs.timing.offset))
    for done in range(passes if costs.coordinated else 1):
        before = saved.sum()
        signals = limits.signals[:: -1 if done % 2 else 1].copy()
        _sweep(Priced.of(costs, weights), limits, signals, centre, float(reach), regroup, saved)
        costs.retime(costs.timing)
        if saved.sum() - before <= 0.01 * saved.sum():
            break
    return saved


def junction_costs(costs: NetworkCosts, weights: Weights, limits: Limits) -> Floats:
    """By junction: its part of the weighted sum, with its pedestrians' wait."""
    start, turns = costs.junctions.start, slice(costs.first_link)
    by_turn = weights.delay[turns] * costs.times()[turns] + weights.stop * costs.stops()
    return np.asarray(np.add.reduceat(by_turn, start[:-1]) + pedestrian_waits(costs.timing, limits))


def pedestrian_waits(timing: Timing, limits: Limits) -> Floats:
    """By junction: what `_pedestrian_wait` gives at the signals that may change."""
    waits = np.zeros(len(timing.offset))
    _fill_waits(timing, limits, waits)
    return waits


@lean_kernel
def _fill_waits(timing: Timing, limits: Limits, waits: Floats) -> None:
    for junction in limits.signals:
        waits[junction] = _pedestrian_wait(timing, junction, limits.pedestrians)


@inner_kernel
def _pedestrian_wait(timing: Timing, junction: int, pedestrians: float) -> float:
    """The seconds that people wait in an hour. Without it, a quiet side street gets long reds."""
    cycle, total = cycle_of(timing, junction), 0.0
    for stage in range(timing.start[junction], timing.start[junction + 1]):
        total += pedestrians * (cycle - timing.green[stage]) ** 2 / (2 * cycle)
    return total


@inner_kernel
def signal_cost(it: Priced, limits: Limits, junction: int) -> float:
    """All of the weighted sum that depends on a signal, and its pedestrians' wait."""
    return local_cost(it, junction) + _pedestrian_wait(
        it.model.timing, junction, limits.pedestrians
    )


@kernel
def _sweep(
    it: Priced,
    limits: Limits,
    signals: Ints,
    centre: Timing,
    reach: float,
    regroup: bool,
    saved: Floats,
) -> None:
    timing = it.model.timing
    for junction in signals:
        first = least = signal_cost(it, limits, junction)
        neighbours = _neighbours(it, junction)
        if regroup:
            least = _try_cycles(it, limits, junction, neighbours, least)
        alone = junction >= 0  # true, but a constant would have the next kernel compiled twice
        for other in neighbours:
            alone &= not in_step(timing, other, junction)
        size = limits.step
        while 2 * size <= min(reach, _LONGEST_MOVE):
            size *= 2
        while size >= limits.step:
            found = _try_moves(it, limits, junction, centre, reach, size, alone, least)
            size, least = (size if found < least else size / 2), found
        local_cost(it, junction)
        if least < first:
            saved[junction] += first - least
            keep_change(it, junction)


@kernel
def _neighbours(it: Priced, junction: int) -> list[int]:
    """The signals that send it platoons or get its own."""
    feeders = it.platoons.feeders
    own = feeders.approaches[
        feeders.approach_start[junction] : feeders.approach_start[junction + 1]
    ]
    others = [approach.upstream for approach in own if approach.upstream >= 0]
    for index in feeders.ahead[feeders.ahead_start[junction] : feeders.ahead_start[junction + 1]]:
        others.append(feeders.approaches[index].junction)
    return others


@inner_kernel
def _try_moves(
    it: Priced,
    limits: Limits,
    junction: int,
    centre: Timing,
    reach: float,
    size: float,
    alone: bool,
    least: float,
) -> float:
    """Make each move of one size that lowers the cost. Only a signal `alone` changes its cycle."""
    timing = it.model.timing
    green, offset = timing.green, timing.offset
    first, end = timing.start[junction], timing.start[junction + 1]
    for one in range(first, end):
        for other in range(first, end):
            for index in range(len(_MOVES)):
                step, beside, shift = _MOVES[index]
                stretches = step + beside != 0
                if (stretches and not alone) or (shift and alone):
                    continue
                if one == other and (beside != step if stretches else not shift):
                    continue
                if one == other and shift and one != first:
                    continue  # the same change of offset alone
                kept = green[one], green[other], offset[junction]
                if one != other:
                    green[other] = np.round(green[other] + beside * size, 6)
                if one != other or stretches:
                    green[one] = np.round(green[one] + step * size, 6)
                cycle = cycle_of(timing, junction)
                offset[junction] = np.round(offset[junction] + shift * size, 6) % cycle
                drift = abs(offset[junction] - centre.offset[junction])
                fits = (
                    limits.shortest[junction] - _SLACK <= cycle <= limits.longest[junction] + _SLACK
                )
                fits &= not (shift and min(drift, cycle - drift) > reach + _SLACK)
                for stage in (one, other):
                    fits &= green[stage] >= max(timing.min_green[stage], limits.step) - _SLACK
                    fits &= abs(green[stage] - centre.green[stage]) <= reach + _SLACK
                cost = signal_cost(it, limits, junction) if fits else np.inf
                if cost < least - _WORTH * limits.step:
                    least = cost
                else:
                    green[one], green[other], offset[junction] = kept
    return least


@kernel
def _try_cycles(
    it: Priced, limits: Limits, junction: int, neighbours: list[int], least: float
) -> float:
    """Try each cycle that would be in step with a neighbour, at offsets all round it."""
    timing = it.model.timing
    own = slice(timing.start[junction], timing.start[junction + 1])
    green = timing.green[own]
    present, best, best_offset = green.copy(), green.copy(), timing.offset[junction]
    tried = [0.0]
    for other in neighbours:
        for factor in (1.0, 0.5, 2.0):
            steps = factor * cycle_of(timing, other) / limits.step
            cycle = np.round(steps) * limits.step
            usable = (
                limits.shortest[junction] - _SLACK <= cycle <= limits.longest[junction] + _SLACK
            )
            usable &= limits.half_cycles or factor == 1
            if not usable or cycle in tried or abs(steps - np.round(steps)) > _SLACK:
                continue
            tried.append(cycle)
            for stage in range(len(green)):
                green[stage] = present[stage]
            fit_cycle(timing, junction, cycle, limits.step)
            for place in range(_OFFSETS_TRIED):
                timing.offset[junction] = np.round(place * cycle / _OFFSETS_TRIED)
                cost = signal_cost(it, limits, junction)
                if cost < least - _WORTH:
                    least, best, best_offset = cost, green.copy(), timing.offset[junction]
    for stage in range(len(green)):
        green[stage] = best[stage]
    timing.offset[junction] = best_offset
    return least
