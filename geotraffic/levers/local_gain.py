"""One change's gain in the simulation of its own neighbourhood.

A whole city's runs differ by far more than one change saves, as its queues lock up in some of them.
So the streets that the change affects are cut out, and run with real blocking. Their arrivals come
from a run of the whole in which no queue blocks, and the static model counts everything else.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.equilibrium.threads import in_parallel
from geotraffic.model.arrays import Flags, Floats, Ints
from geotraffic.model.geometry import free_times
from geotraffic.simulation.cut_out import cut_out
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario

_REACH = 250.0  # metres of road from a place whose delay changes
_MOST_PLACES, _LEAST_PART = 8, 0.1  # of those places, and their least share of the greatest change


class LocalSimulation:
    """A plan, to be set against itself with one change undone."""

    def __init__(self, plan: Equilibrium, seeds: Sequence[int]) -> None:
        self._plan, self._seeds = plan, seeds
        self._runs = _Runs(plan, seeds)

    def gains(self, without: Equilibrium, nodes: Ints) -> Floats:
        """By seed: the person-hours that the plan saves. The two differ at some `nodes`."""
        plan = self._plan
        delays = _delay_hours(without) - _delay_hours(plan)
        area = _neighbourhood(plan, nodes, delays)
        elsewhere = without.person_hours - plan.person_hours - delays[area].sum()
        lost = _Runs(without, self._seeds).lost_hours(area) - self._runs.lost_hours(area)
        return np.asarray(elsewhere + lost)


class _Runs:
    """An equilibrium's unblocked runs of the whole network, from which areas are cut out."""

    def __init__(self, equilibrium: Equilibrium, seeds: Sequence[int]) -> None:
        self._equilibrium, self._seeds = equilibrium, seeds

    @cached_property
    def _whole(self) -> tuple[Scenario, Programmes, dict[int, Floats]]:
        scenario = Scenario.of(self._equilibrium, self._seeds)
        programmes = Programmes.of(self._equilibrium.costs.timing)
        unblocked = replace(scenario, blocking=False)
        logs = in_parallel(lambda seed: unblocked.run(programmes, seed, log=True).log, self._seeds)
        return scenario, programmes, dict(zip(self._seeds, logs, strict=True))

    def lost_hours(self, area: Flags) -> Floats:
        """By seed: the person-hours lost on the links of an `area`, with real blocking."""
        scenario, programmes, logs = self._whole
        part = cut_out(scenario, area, logs)
        lost = in_parallel(lambda seed: part.run(programmes, seed).lost.sum(), self._seeds)
        return np.asarray(np.divide(lost, 3600))


def _delay_hours(equilibrium: Equilibrium) -> Floats:
    """By link: the person-hours lost on it and at its end."""
    costs, network = equilibrium.costs, equilibrium.network
    people = Objective().weights(costs, equilibrium.vehicles()).delay
    times, first, size = costs.times(), costs.first_link, len(network.study.links)
    running = people[first:-1] * (times[first:-1] - free_times(network.study.links))
    waiting = np.bincount(network.layout.turns["approach"], (people * times)[:first], size)
    return np.asarray(running + waiting) / 3600


def _neighbourhood(plan: Equilibrium, nodes: Ints, delays: Floats) -> Flags:
    """By link: whether it leads to or from the nodes near those whose delay changes most."""
    topology, length = plan.network.topology, plan.network.study.links["length"].to_numpy()
    change = np.bincount(topology.head, np.abs(delays), len(topology.zone))
    most = np.argsort(-change, kind="stable")[:_MOST_PLACES]
    away = np.full(len(change), np.inf)
    away[nodes] = away[most[change[most] > _LEAST_PART * change.max()]] = 0
    road = ~topology.is_connector
    tail, head, before = topology.tail[road], topology.head[road], None
    while before is None or (away < before).any():
        before = away.copy()
        for near, far in ((tail, head), (head, tail)):
            within = away[near] + length[road] <= _REACH
            np.minimum.at(away, far[within], (away[near] + length[road])[within])
    return np.asarray(np.isfinite(away[topology.head]) | np.isfinite(away[topology.tail]))
