"""Improving one signal at a time, for fixed flows: its splits, offset, cycle and sequence."""

import numpy as np

from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Priced, Weights, keep_change, local_cost
from geotraffic.kernels import kernel, lean_kernel
from geotraffic.levers.signals.limits import Limits
from geotraffic.model.arrays import Floats, Ints, Records
from geotraffic.signals.hazards import hazard
from geotraffic.signals.splits import bundles, fit_cycle
from geotraffic.signals.timing import (
    ACTUATED,
    COORDINATED,
    Timing,
    are_coordinated,
    cycle_of,
    follow,
)
from geotraffic.signals.windows import SHOWN

# Steps for one bundle, for another, and for the offset. A transfer of green moves either end of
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
_SHIFTS = 7  # each way, in 36ths of a cycle, for a new sequence
_WORTH = 1.0  # car-seconds an hour
_HAZARD = 1e7  # for each second of a yellow trap, of conflicting greens or of too long a wait
_SEQUENCE_WORTH = 360.0  # what a change of lead and lag must save
_SLACK = 1e-6


def improve(
    costs: NetworkCosts,
    weights: Weights,
    limits: Limits,
    *,
    reach: float = np.inf,
    passes: int = 3,
    regroup: bool = False,
    resequence: bool = False,
) -> Floats:
    """Retime `costs` in place, within `reach` seconds. Returns each junction's saving.

    With `regroup`, a signal may also take a neighbour's cycle, or half or twice it. With
    `resequence`, it may swap lead and lag.
    """
    centre, saved = costs.timing.copy(), np.zeros(len(costs.timing.offset))
    for done in range(passes if costs.coordinated else 1):
        before = saved.sum()
        signals = limits.signals[:: -1 if done % 2 else 1].copy()
        _sweep(
            Priced.of(costs, weights),
            limits,
            signals,
            centre,
            float(reach),
            (regroup, resequence),
            saved,
        )
        costs.retime(costs.timing)
        if saved.sum() - before <= 0.01 * saved.sum():
            break
    return saved


def improve_few(priced: Priced, limits: Limits, reach: float) -> None:
    """One pass of `improve` at given prices, which leaves the platoons far off to be settled."""
    timing = priced.model.timing
    saved = np.zeros(len(timing.offset))
    _sweep(priced, limits, limits.signals, timing.copy(), float(reach), (False, False), saved)


def junction_costs(costs: NetworkCosts, weights: Weights, limits: Limits) -> Floats:
    """By junction: its own cost and its part of the weighted sum; a controller's at its master."""
    start, turns = costs.junctions.start, slice(costs.first_link)
    by_turn = weights.delay[turns] * costs.times()[turns] + weights.stop * costs.stops()
    total = np.add.reduceat(by_turn, start[:-1]) + own_costs(costs.timing, limits)
    return np.bincount(costs.timing.controllers["master"], total, len(total)).astype(np.float64)


def own_costs(timing: Timing, limits: Limits) -> Floats:
    """By junction: what `_own_cost` gives at the signals that may change."""
    found = np.zeros(len(timing.offset))
    _fill_own_costs(timing, limits, np.zeros(len(timing.green), dtype=SHOWN), found)
    return found


@lean_kernel
def _fill_own_costs(timing: Timing, limits: Limits, shown: Records, found: Floats) -> None:
    for junction in limits.signals:
        found[junction] = _own_cost(timing, limits, junction, shown[timing.start[junction] :])


@lean_kernel
def _own_cost(timing: Timing, limits: Limits, junction: int, shown: Records) -> float:
    """The seconds that pedestrians wait in an hour, and a forbidding price on any hazard."""
    cycle, total = cycle_of(timing, junction), 0.0
    for stage in range(timing.start[junction], timing.start[junction + 1]):
        walk, green = limits.walks[stage], timing.green[stage]
        wait = cycle - min(max(green - walk.lost, min(green, walk.least)), walk.most)
        total += walk.weight * wait**2 / (2 * cycle) + _HAZARD * max(wait - walk.limit - 1e-3, 0.0)
    return total + _HAZARD * hazard(timing, limits.guards, junction, shown)


@lean_kernel
def signal_cost(it: Priced, limits: Limits, junction: int) -> float:
    """Work a controller out afresh. Returns all of the weighted sum that depends on it."""
    timing = it.model.timing
    follow(timing, junction)
    total = _own_cost(timing, limits, junction, it.model.service.shown[timing.start[junction] :])
    return total + local_cost(it, junction)


@kernel
def _sweep(
    it: Priced,
    limits: Limits,
    signals: Ints,
    centre: Timing,
    reach: float,
    may: tuple[bool, bool],
    saved: Floats,
) -> None:
    """Improve each of `signals` in turn, within `reach` seconds of `centre`. Adds to `saved`."""
    timing, (regroup, resequence) = it.model.timing, may
    listed = np.empty(2 * len(it.platoons.stale), dtype=np.int64)
    for junction in signals:
        first = least = signal_cost(it, limits, junction)
        neighbours = listed[: _neighbours(it, junction, listed)]
        own = slice(timing.start[junction], timing.start[junction + 1])
        if regroup and timing.controllers[junction].operation != ACTUATED:
            least = _try_cycles(it, limits, junction, neighbours, least)
        if resequence:
            least = _try_sequences(it, limits, junction, least)
        sets, kept = bundles(timing, junction), np.empty(len(timing.green[own]))
        in_system = timing.controllers[junction].operation == COORDINATED
        alone = not in_system or np.isnan(timing.offset[junction])
        for other in neighbours:
            alone &= not are_coordinated(timing, other, junction)
        size = limits.step
        while 2 * size <= min(reach, _LONGEST_MOVE):
            size *= 2
        while size >= limits.step:
            found = _try_moves(it, limits, junction, sets, kept, centre, reach, size, alone, least)
            size, least = (size if found < least else size / 2), found
        signal_cost(it, limits, junction)
        if least < first:
            saved[junction] += first - least
            keep_change(it, junction)


@lean_kernel
def _neighbours(it: Priced, junction: int, found: Ints) -> int:
    """Put into `found` the signals that send it platoons or get its own. Returns their number."""
    upstream_links, controllers = it.platoons.upstream_links, it.model.timing.controllers
    count, member = 0, junction
    while member >= 0:
        for index in range(
            upstream_links.approach_start[member], upstream_links.approach_start[member + 1]
        ):
            found[count] = other = upstream_links.approaches[index].upstream
            count += other >= 0 and controllers[other].master != junction
        for index in upstream_links.ahead[
            upstream_links.ahead_start[member] : upstream_links.ahead_start[member + 1]
        ]:
            found[count] = other = upstream_links.approaches[index].junction
            count += controllers[other].master != junction
        member = controllers[member].next
    return count


@lean_kernel
def _try_moves(
    it: Priced,
    limits: Limits,
    junction: int,
    sets: Ints,
    kept: Floats,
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
    for one in sets:
        for other in sets:
            for index in range(len(_MOVES)):
                step, beside, shift = _MOVES[index]
                stretches = step + beside != 0
                if (stretches and not alone) or (shift and alone):
                    continue
                if one == other and (beside != step if stretches else not shift):
                    continue
                if one == other and shift and one != sets[0]:
                    continue  # the same change of offset alone
                if stretches and one != other and one & other:
                    continue
                was, fits = offset[junction], True
                for stage in range(first, end):
                    steps = step * (one >> stage - first & 1) * (one != other or stretches)
                    steps += beside * (other >> stage - first & 1) * (one != other)
                    kept[stage - first] = green[stage]
                    if steps:
                        green[stage] = np.round(green[stage] + steps * size, 6)
                        fits &= green[stage] >= max(timing.min_green[stage], limits.step) - _SLACK
                        fits &= abs(green[stage] - centre.green[stage]) <= reach + _SLACK
                cycle = cycle_of(timing, junction)
                offset[junction] = np.round(offset[junction] + shift * size, 6) % cycle
                drift = abs(offset[junction] - centre.offset[junction])
                fits &= (
                    limits.shortest[junction] - _SLACK <= cycle <= limits.longest[junction] + _SLACK
                )
                fits &= not (shift and min(drift, cycle - drift) > reach + _SLACK)
                cost = signal_cost(it, limits, junction) if fits else np.inf
                if cost < least - _WORTH * limits.step:
                    least = cost
                else:
                    offset[junction] = was
                    for stage in range(first, end):
                        green[stage] = kept[stage - first]
    return least


@kernel
def _try_cycles(it: Priced, limits: Limits, junction: int, neighbours: Ints, least: float) -> float:
    """Try each cycle that would be coordinated with a neighbour, at offsets all round it."""
    timing = it.model.timing
    own = slice(timing.start[junction], timing.start[junction + 1])
    green = timing.green[own]
    present, best, best_offset = green.copy(), green.copy(), timing.offset[junction]
    tried, count = np.empty(3 * len(neighbours)), 0
    for other in neighbours:
        for factor in (1.0, 0.5, 2.0):
            steps = factor * cycle_of(timing, other) / limits.step
            cycle = np.round(steps) * limits.step
            usable = (
                limits.shortest[junction] - _SLACK <= cycle <= limits.longest[junction] + _SLACK
            )
            usable &= limits.half_cycles or factor == 1
            for earlier in range(count):
                usable &= tried[earlier] != cycle
            if not usable or not cycle or abs(steps - np.round(steps)) > _SLACK:
                continue
            tried[count], count = cycle, count + 1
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


@lean_kernel
def _try_sequences(it: Priced, limits: Limits, junction: int, least: float) -> float:
    """Try each order of lead and lag in each barrier, at offsets about the present one."""
    timing = it.model.timing
    barrier, end, cycle = (
        timing.start[junction],
        timing.start[junction + 1],
        cycle_of(timing, junction),
    )
    while barrier < end:
        following = barrier + timing.phases[barrier].barrier_after + 1
        rings = 0
        for stage in range(barrier, following):
            rings += limits.guards.swappable[stage]
        best, offset = 0, timing.offset[junction]
        best_offset, target = offset, least - _SEQUENCE_WORTH
        for swaps in range(1, 1 << rings):
            _swap(timing, limits, barrier, swaps)
            for shift in range(-_SHIFTS, _SHIFTS + 1):
                timing.offset[junction] = (offset + np.round(shift * cycle / 36)) % cycle
                cost = signal_cost(it, limits, junction)
                if cost < target:
                    least = target = cost
                    best, best_offset = swaps, timing.offset[junction]
            _swap(timing, limits, barrier, swaps)
        _swap(timing, limits, barrier, best)
        timing.offset[junction], barrier = best_offset, following
    return least


@lean_kernel
def _swap(timing: Timing, limits: Limits, stage: int, chosen: int) -> None:
    """Swap lead and lag in some rings. `chosen` has a bit for each that may, from `stage` on."""
    while chosen:
        if limits.guards.swappable[stage]:
            timing.position[stage] ^= chosen & 1
            timing.position[stage + 1] ^= chosen & 1
            chosen >>= 1
        stage += 1
