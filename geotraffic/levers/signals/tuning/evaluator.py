"""Where settings are tried: one equilibrium's traffic, on the workers, within an effort."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.lever import SearchOptions
from geotraffic.model.arrays import Floats, Ints
from geotraffic.simulation.areas import find_areas
from geotraffic.simulation.cut_out import controllers_on, cut_out
from geotraffic.simulation.programmes import Programmes, Setting
from geotraffic.simulation.scenario import Scenario

Edit = Mapping[int, Setting]
"""New settings for some controllers."""

IDLE_STEPS = 20_000
"""The work of a run with no traffic, in steps of vehicles over segments."""

FEW = 10
"""The number of controllers above which a network is large."""

_OVERFLOW_PRICE = 60.0  # seconds
_SEEDS = 12
_FIRST_SEED = 1000
_JOBS = 4  # at least, in a batch
_HEADWAYS = 0.96, 1.1  # over the usual ones, so that no plan counts on the last second of a green


class Effort:
    """A number of runs and a time. Whichever is used up first ends the search."""

    def __init__(self, runs: int, options: SearchOptions) -> None:
        self.runs, self.made, self._options, self._seconds = (
            runs,
            0.0,
            options,
            options.seconds_left(),
        )

    def used(self) -> float:
        """The share of the runs or of the time that is used up, whichever is more."""
        left = self._options.seconds_left()
        by_time = 0.0 if left == np.inf else 1 - left / self._seconds if left > 0 else 1.0
        return max(self.made / self.runs, by_time)


class _Shared(NamedTuple):
    scenario: Scenario
    programmes: Programmes
    area: Ints
    areas: int


class TuningEvaluator:
    """Simulates trial settings on one equilibrium's traffic, with new seeds for each `turn`.

    In a large network, blocking makes a run so chaotic that one signal's part in it is lost. There
    a vehicle may enter a full link, at a price.
    """

    def __init__(
        self, traffic: Equilibrium, programmes: Programmes, options: SearchOptions, turn: int
    ) -> None:
        first = _FIRST_SEED * (1 + options.seed) + _SEEDS * turn
        scenario = Scenario.of(traffic, range(first, first + _SEEDS))
        order = np.random.default_rng(first).permutation(np.linspace(*_HEADWAYS, _SEEDS))
        for number, vehicles in enumerate(scenario.fleets.values()):
            vehicles["headway"] *= order[number]
            vehicles["insists"] = number % 2  # nor on drivers who spread over all lanes
        self.is_large = len(programmes.junctions) > FEW
        """Then a change is judged by the time lost around it, and not in the whole network."""
        if self.is_large:
            scenario = replace(scenario, blocking=False, overflow_price=_OVERFLOW_PRICE)
        area, self.neighbours = find_areas(scenario, programmes)
        self.steps = int(scenario.step_counts(first).sum())
        """The work of one run."""
        self._running = np.arange(len(programmes.junctions))
        self._shared = _Shared(scenario, programmes, area, len(self._running) + 1)
        self._share, self._workers = 1.0, options.workers  # of a whole run's work
        self._seeds = cycle(scenario.fleets)

    def cut_out(self, plan: Setting, group: list[int], effort: Effort) -> "TuningEvaluator":
        """An evaluator of a group and its neighbours, with real blocking and a plan's arrivals."""
        scenario, programmes, area, areas = self._shared
        around = [*group, *(other for number in group for other in self.neighbours[number])]
        links = np.zeros(len(scenario.layout.links.widths), bool)
        links[scenario.layout.roads.segments["link"][np.isin(area, around)]] = True
        seeds, evaluator = list(scenario.fleets), copy(self)
        logs = self._workers.map(_log, self._shared, [(plan, seed) for seed in seeds])
        effort.made += len(seeds)
        part = cut_out(scenario, links, dict(zip(seeds, logs, strict=True)))
        evaluator._running = controllers_on(scenario, programmes, links)
        own = programmes._replace(junctions=programmes.junctions[evaluator._running])
        evaluator._shared = _Shared(replace(part, blocking=True), own, area, areas)
        evaluator.steps, evaluator.is_large = int(part.step_counts(seeds[0]).sum()), False
        evaluator._share = (evaluator.steps + IDLE_STEPS) / (self.steps + IDLE_STEPS)
        return evaluator

    def losses(self, plan: Setting, edits: Sequence[Edit], seeds: int, effort: Effort) -> Floats:
        """By seed, edit of the plan, and area: the person-seconds lost. The seeds are the next."""
        trials = Setting(*(np.repeat(part[None], len(edits), axis=0) for part in plan))
        for trial, edit in enumerate(edits):
            for controller, own in edit.items():
                trials.heads[trial, controller], trials.stages[trial, controller] = own
        trials = Setting(*(np.take(part, self._running, axis=1) for part in trials))
        parts = np.array_split(np.arange(len(edits)), min(-(-_JOBS // seeds), len(edits)))
        jobs = [
            (Setting(trials.heads[part], trials.stages[part]), seed)
            for seed in islice(self._seeds, seeds)
            for part in parts
        ]
        effort.made += seeds * len(edits) * self._share
        lost = self._workers.map(_losses, self._shared, jobs)
        return np.concatenate(lost).reshape(seeds, len(edits), -1)


def _losses(shared: _Shared, job: tuple[Setting, int]) -> Floats:
    return shared.scenario.losses(shared.programmes, *job, shared.area, shared.areas)


def _log(shared: _Shared, job: tuple[Setting, int]) -> Floats:
    return shared.scenario.run(shared.programmes, job[1], log=True, plan=job[0]).log
