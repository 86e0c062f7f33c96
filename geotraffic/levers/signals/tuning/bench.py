"""Where settings are tried: one equilibrium's traffic, on the workers, within an effort."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.lever import Brief
from geotraffic.model.arrays import Floats, Ints
from geotraffic.simulation.areas import find_areas
from geotraffic.simulation.programmes import Programmes, Setting
from geotraffic.simulation.scenario import Scenario

Edit = Mapping[int, Setting]
"""New settings for some controllers."""

_FEW = 10  # controllers
_OVERFLOW_PRICE = 60.0  # seconds
_SEEDS = 12
_FIRST_SEED = 1000
_JOBS = 4  # at least, in a batch
_HEADWAYS = 0.96, 1.1  # over the usual ones, so that no plan counts on the last second of a green


class Effort:
    """A number of runs and a time. Whichever is used up first ends the search."""

    def __init__(self, runs: int, brief: Brief) -> None:
        self.runs, self.made, self._brief, self._seconds = runs, 0, brief, brief.seconds_left()

    def used(self) -> float:
        """From 0 to 1."""
        left = self._brief.seconds_left()
        by_time = 0.0 if left == np.inf else 1 - left / self._seconds if left > 0 else 1.0
        return max(self.made / self.runs, by_time)


class _Shared(NamedTuple):
    scenario: Scenario
    programmes: Programmes
    area: Ints


class Bench:
    """Each `turn` of a search has seeds of its own.

    In a large network, blocking makes a run so chaotic that one signal's part in it is lost. There
    a vehicle may enter a full link, at a price.
    """

    def __init__(
        self, traffic: Equilibrium, programmes: Programmes, brief: Brief, turn: int
    ) -> None:
        first = _FIRST_SEED * (1 + brief.seed) + _SEEDS * turn
        scenario = Scenario.of(traffic, range(first, first + _SEEDS))
        order = np.random.default_rng(first).permutation(np.linspace(*_HEADWAYS, _SEEDS))
        for number, vehicles in enumerate(scenario.fleets.values()):
            vehicles["headway"] *= order[number]
            vehicles["insists"] = number % 2  # nor on drivers who spread over all lanes
        self.is_large = len(programmes.junctions) > _FEW
        """Then a change is judged by the time lost around it, and not in the whole network."""
        if self.is_large:
            scenario = replace(scenario, overflow_price=_OVERFLOW_PRICE)
        area, self.neighbours = find_areas(scenario, programmes)
        self.steps = int(scenario.step_counts(first).sum())
        """The work of one run."""
        self._shared, self._workers = _Shared(scenario, programmes, area), brief.workers
        self._seeds = cycle(scenario.fleets)

    def losses(self, plan: Setting, edits: Sequence[Edit], seeds: int, effort: Effort) -> Floats:
        """By seed, edit of the plan, and area: the person-seconds lost. The seeds are the next."""
        trials = Setting(*(np.repeat(part[None], len(edits), axis=0) for part in plan))
        for trial, edit in enumerate(edits):
            for controller, own in edit.items():
                trials.heads[trial, controller], trials.stages[trial, controller] = own
        parts = np.array_split(np.arange(len(edits)), min(-(-_JOBS // seeds), len(edits)))
        jobs = [
            (Setting(trials.heads[part], trials.stages[part]), seed)
            for seed in islice(self._seeds, seeds)
            for part in parts
        ]
        effort.made += seeds * len(edits)
        lost = self._workers.map(_losses, self._shared, jobs)
        return np.concatenate(lost).reshape(seeds, len(edits), -1)


def _losses(shared: _Shared, job: tuple[Setting, int]) -> Floats:
    scenario, programmes, area = shared
    return scenario.losses(programmes, *job, area, len(programmes.junctions) + 1)
