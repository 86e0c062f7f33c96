"""The test that every lever's plan must pass: the simulation, on that plan's own routes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.lever import Brief
from geotraffic.levers.workers import Workers
from geotraffic.model.arrays import Floats, Ints
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario
from geotraffic.simulation.state import Tally

DECIDING = range(100, 106)
"""The seeds by which plans are chosen. Those from 1,000 tune them."""
REPORTING = range(5)
"""The seeds of the reported gain, which no choice has seen."""


class LockUp(NamedTuple):
    """A ring of queues that waited for one another."""

    link: int
    """Where it began: a row of `links`."""
    time: float
    """Seconds from the start."""


class Simulated(NamedTuple):
    """Each array is by seed."""

    hours: Floats
    """Person-hours of travel. One who has not arrived counts with free roads for the rest."""
    lost_hours: Floats
    """Of those, the ones that were lost, on the road or in waiting to enter it."""
    vehicles: Ints
    unfinished: Ints
    lock_ups: list[LockUp]
    """The first of each run that had one."""


def decides(equilibrium: Equilibrium, brief: Brief) -> bool:
    """Whether the simulation judges a plan. It knows nothing of fuel, or of a paper's formulas."""
    settings = equilibrium.network.study.settings
    return (
        settings.queues == "physical"
        and settings.search.simulations != 0
        and settings.signal_delay == "hcm"
        and brief.signal_method == "hybrid"
        and not brief.objective.fuel
        and len(equilibrium.costs.timing.green) > 0
    )


def simulated(equilibrium: Equilibrium, seeds: Sequence[int], workers: Workers) -> Simulated:
    """Run an equilibrium's traffic under its own timing."""
    scenario = Scenario(equilibrium, seeds)
    runs = workers.map(_run, (scenario, Programmes.of(equilibrium.costs.timing)), seeds)
    lost = np.array([run.lost.sum() for run in runs]) / 3600
    link = scenario.plan.roads.segments["link"]
    return Simulated(
        lost + np.array([scenario.free_time(seed) for seed in seeds]) / 3600,
        lost,
        np.array([len(scenario.fleets[seed]) for seed in seeds]),
        np.array([run.unfinished for run in runs]),
        [
            LockUp(int(link[first["segment"]]), float(first["time"]))
            for run in runs
            for first in run.lock_ups[:1]
        ],
    )


def _run(shared: tuple[Scenario, Programmes], seed: int) -> Tally:
    return shared[0].run(shared[1], seed)
