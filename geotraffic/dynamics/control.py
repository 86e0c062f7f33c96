"""Greens for each slice: a policy alternated with routing, or hill climbing on fixed routes."""

from itertools import permutations
from typing import Any

import numpy as np

from geotraffic.dynamics.clock import BINS
from geotraffic.dynamics.loading import ARRIVED, CARS, LEFT, WAITED
from geotraffic.dynamics.policies import POLICIES, slice_greens
from geotraffic.dynamics.routing import equilibrate
from geotraffic.dynamics.sifting import sift
from geotraffic.dynamics.traffic import Traffic
from geotraffic.equilibrium.network import Network
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.levers.signals.limits import unlocked_signals
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.progress import Update, unwatched
from geotraffic.signals.hazards import Safeguards
from geotraffic.signals.splits import bundles, members
from geotraffic.signals.timing import Timing, stage_junctions, stages_of

CONTROLS = ("fixed", *POLICIES, "hill-climb")
LOADS = (0.6, 0.8, 1.0, 1.2, 1.4)

_WORK, _FEWEST_ROUNDS, _MOST_ROUNDS = 3e7, 4, 20
_SETTLED = 0.25  # seconds, for the green that moves most
_CLIMB_WORK, _FEWEST_LOADINGS, _MOST_LOADINGS = 3e7, 24, 1200
_CLIMB_STEPS = (8.0, 4.0, 2.0, 1.0)


def controlled(
    start: Traffic, control: str, gap: float, by_people: bool, update: Update = unwatched
) -> Traffic:
    """The user equilibrium under one kind of control. Cycles, offsets and locked signals stay."""
    network = start.static.network
    signals = _free_to_split(network, start.static.costs.timing)
    if control == "fixed" or not len(signals):
        return equilibrate(start, gap, update=update)
    if control in POLICIES:
        return _under_policy(start, signals, POLICIES.index(control), gap, by_people, update)
    starts = (controlled(start, own, gap, by_people, update) for own in ("fixed", "equisaturation"))
    best = min(starts, key=lambda traffic: traffic.person_seconds)
    for _ in range(2):
        found = equilibrate(climbed(best, signals, update), gap)
        if found.person_seconds >= best.person_seconds:
            break
        best = found
    return best


def _free_to_split(network: Network, timing: Timing) -> Ints:
    """The unlocked signals, but for shared controllers and those that a new split could trap."""
    guards, controllers = Safeguards.of(timing, network.layout), timing.controllers
    tied = stage_junctions(timing)[(guards.outlasts | guards.apart) > 0]
    shared = np.bincount(controllers["master"])[controllers["master"]] > 1
    signals = np.setdiff1d(unlocked_signals(network.study, network.layout), tied)
    return np.asarray(signals[~shared[signals]])


def _under_policy(
    traffic: Traffic, signals: Ints, policy: int, gap: float, by_people: bool, update: Update
) -> Traffic:
    """The equilibrium in which each slice's greens at `signals` follow one of `POLICIES`."""
    costs, vehicles = traffic.static.costs, traffic.static.vehicles()
    people = sum(costs.people(use, flow) for use, flow in vehicles.items()) + 1e-9
    cars = sum(flow * costs.classes[use].car_equivalent for use, flow in vehicles.items()) + 1e-9
    occupancy = np.asarray(people / cars) if by_people else np.ones(costs.idle_arc + 1)
    rounds = int(np.clip(_WORK / traffic.work, _FEWEST_ROUNDS, _MOST_ROUNDS))

    def retime(done: int) -> bool:
        nonlocal traffic
        traffic = traffic.copy()
        models = map(traffic.capacities.costs_at, _demands(traffic), traffic.greens)
        wanted = np.array(
            [slice_greens(own.junctions, signals, policy, occupancy) for own in models]
        )
        change = wanted - traffic.greens
        traffic.greens = traffic.greens + change * (0.5 if done else 1.0)
        traffic.flows = 0.5 * (traffic.flows + traffic.arriving())
        traffic.update_capacities()
        return bool(np.abs(change).max() < _SETTLED) or done == rounds - 1

    def reassign() -> None:
        nonlocal traffic
        traffic = equilibrate(traffic, gap, 2)

    retime_and_reassign(retime, reassign, rounds, update=update)
    return equilibrate(traffic, gap)


def _demands(traffic: Traffic) -> Floats:
    """By slice and arc: q, in car equivalents an hour."""
    tally, clock = traffic.loading.tally, traffic.clock
    arrived, left, cars = (clock.by_slice(tally[:, :, figure]) for figure in (ARRIVED, LEFT, CARS))
    size = cars.sum(axis=0) / np.maximum(arrived.sum(axis=0), 1e-9)
    queued = np.maximum(np.cumsum(arrived - left, axis=0) - (arrived - left), 0) * size
    return np.asarray((queued + cars) * 3600 / clock.slice_length)


def climbed(best: Traffic, signals: Ints, update: Update = unwatched) -> Traffic:
    """Ghali's §6.5: move green between two stages of a slice, wherever the total then falls."""
    allowed = int(np.clip(_CLIMB_WORK / best.work, _FEWEST_LOADINGS, _MOST_LOADINGS))
    least = best.static.costs.timing.min_green
    for place, step in enumerate(_CLIMB_STEPS):
        left, before = allowed // len(_CLIMB_STEPS), np.inf
        while left > 0 and best.person_seconds < before:
            before, moves = best.person_seconds, _moves(best, signals)

            def attempt(chosen: Ints, moves: Ints = moves, step: float = step) -> bool:
                nonlocal best
                trial = best.copy()
                trial.greens = greens = best.greens.copy()
                for row, first, more, less in moves[chosen].tolist():
                    gaining, losing = members(more, first), members(less, first)
                    seconds = max(min(step, *(greens[row, losing] - least[losing])), 0)
                    greens[row, gaining] += seconds
                    greens[row, losing] -= seconds
                fixed, headway = best.service.fixed.copy(), best.service.headway.copy()
                for row in np.unique(moves[chosen, 0]):
                    fixed[row], headway[row] = best.capacities.of_slice(
                        best.flows[row], greens[row]
                    )
                trial.service = best.service._replace(fixed=fixed, headway=headway)
                trial.drive()
                best = trial if trial.person_seconds < best.person_seconds else best
                return best is trial

            left -= sift(len(moves), attempt, left)
        update((place + 1) / len(_CLIMB_STEPS), f"{best.person_seconds / 3600:,.1f} h")
    return best


def _moves(traffic: Traffic, signals: Ints) -> Ints:
    """Rows of a slice, a signal's first stage, and bundles to gain and lose, the likeliest first.

    A stage's claim is its traffic's delay for each second of its green.
    """
    costs, tally, clock = traffic.static.costs, traffic.loading.tally, traffic.clock
    timing, start = costs.timing, costs.junctions.start
    external = (
        traffic.experienced()
        .external[:, traffic.service.queue]
        .reshape(clock.slices, BINS, -1)
        .mean(axis=1)
    )
    arrived, waited = (clock.by_slice(tally[:, :, figure]) for figure in (ARRIVED, WAITED))
    delay = waited + arrived * (traffic.service.fixed + external)
    junction, claim = stage_junctions(timing), np.zeros(traffic.greens.shape)
    own = stages_of(timing, signals)
    for stage in own:
        turns = np.arange(*start[junction[stage] : junction[stage] + 2])
        place = stage - timing.start[junction[stage]]
        green = (timing.protected[turns] | timing.permitted[turns]) >> place & 1
        claim[:, stage] = delay[:, turns] @ green / traffic.greens[:, stage]
    moves, promise = [np.zeros((0, 4), dtype=np.int64)], [np.zeros(0)]
    for signal in signals.tolist():
        first = timing.start[signal]
        for one, other in permutations(bundles(timing, signal).tolist(), 2):
            more, less = one & ~other, other & ~one
            gaining, losing = members(more, first), members(less, first)
            gain, spare = claim[:, gaining].sum(axis=1), traffic.greens[:, losing]
            rows = np.flatnonzero((gain > 0) & (spare > timing.min_green[losing]).all(axis=1))
            moves.append(np.column_stack([rows, np.tile([first, more, less], (len(rows), 1))]))
            promise.append((gain - claim[:, losing].sum(axis=1))[rows])
    listed = np.concatenate(moves)
    return listed[np.lexsort([listed[:, 0], -np.concatenate(promise)])]


def compared_policies(
    start: Traffic, gap: float, by_people: bool, update: Update = unwatched
) -> dict[str, Any]:
    """Each policy's person-hours at several multiples of the demand.

    The best is the one that is least above the lowest, on average.
    """
    hours: dict[str, list[float]] = {name: [] for name in ("fixed", *POLICIES)}
    for place, factor in enumerate(LOADS):
        scaled = start.copy(factor)
        for name, own in hours.items():
            update(place / len(LOADS), f"{name} at {factor:g}")
            own.append(controlled(scaled, name, gap, by_people).person_seconds / 3600)
    lowest = np.maximum(np.min(list(hours.values()), axis=0), 1e-300)
    return {
        "loads": list(LOADS),
        "person_hours": hours,
        "best": min(hours, key=lambda name: np.mean(hours[name] / lowest)),
    }
