"""The test that every lever's plan must pass: the simulation, on that plan's own routes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotraffic.costs.objective import Objective
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.workers import Workers
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.settings import Settings
from geotraffic.simulation.programmes import Programmes
from geotraffic.simulation.scenario import Scenario
from geotraffic.simulation.state import Tally

DECIDING = range(100, 106)
"""The seeds by which plans are chosen. Those from 1,000 tune them."""
REPORTING = range(5)
"""The seeds of the reported gain, which no choice has seen."""


class LockUp(NamedTuple):
    """A loop of queues that waited for one another."""

    link: int
    """Where it began: a row of `links`."""
    time: float
    """Seconds from the start."""


class Simulated(NamedTuple):
    """The totals of an equilibrium's runs in the simulation. Each array is by seed."""

    hours: Floats
    """Person-hours of travel, and of pedestrians' waits by the formula.

    One who has not arrived counts with free roads for the rest.
    """
    lost_hours: Floats
    """The person-hours that were lost, on the road or in waiting to enter it."""
    vehicles: Ints
    unfinished: Ints
    """The vehicles that had not arrived when the run ended."""
    lock_ups: list[LockUp]
    """The first of each run that had one."""


def why_not(settings: Settings, signal_method: str, objective: Objective) -> str:
    """What to change for the simulation to judge a plan; empty if it does."""
    remedies = {
        "set queues to physical": settings.queues != "physical",
        "allow some simulations": settings.search.simulations == 0,
        "leave signal_delay at hcm": settings.signal_delay != "hcm",
        "use the hybrid signal method": signal_method != "hybrid",
        "make time the objective, as it knows nothing of fuel": objective.fuel > 0,
    }
    return next((remedy for remedy, is_needed in remedies.items() if is_needed), "")


def decides(equilibrium: Equilibrium, options: SearchOptions) -> bool:
    """Whether the simulation judges a plan. With no signals, the static model does."""
    obstacle = why_not(equilibrium.network.study.settings, options.signal_method, options.objective)
    return not obstacle and len(equilibrium.costs.timing.green) > 0


def afresh(equilibrium: Equilibrium, gap: float) -> Equilibrium:
    """The equilibrium solved again from nothing, as a user's would be.

    Of a city's many equilibria only some jam, so a warm start could mislead.
    """
    fresh = Equilibrium(equilibrium.network, equilibrium.costs.timing)
    fresh.start(equilibrium.pairs, modes=equilibrium.modes)
    fresh.solve(gap)
    return fresh


def simulated(equilibrium: Equilibrium, seeds: Sequence[int], workers: Workers) -> Simulated:
    """Run an equilibrium's traffic under its own timing."""
    scenario = Scenario.of(equilibrium, seeds)
    runs = workers.map(_run, (scenario, Programmes.of(equilibrium.costs.timing)), seeds)
    lost = np.array([run.lost.sum() for run in runs]) / 3600
    link = scenario.layout.roads.segments["link"]
    waiting = equilibrium.costs.pedestrian_seconds() / 3600
    return Simulated(
        waiting + lost + np.array([scenario.free_time(seed) for seed in seeds]) / 3600,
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
