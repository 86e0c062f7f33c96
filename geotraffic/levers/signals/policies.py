"""The three steady-state policies of Ghali's ch. 3, each alternated with assignment.

`p0` and `delay-min` also name the time-slice policies of his §6.2, in `dynamics/policies.py`. Those
are other formulas, which use queues and keep the cycle. These use the delay model, and choose it:

- `p0`: Σ s·d over a stage's lane groups is the same in every stage, for saturation flow s and mean
  delay d. The time-slice one gives green in proportion to Σ q, the queue and arrivals.
- `delay-min`: the cycle and splits that minimise the junction's part of the objective, by default
  its total delay. The time-slice one serves the stages in order of their Σ s.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from geotraffic.costs.junction_delay import Junctions, update_junction
from geotraffic.costs.network_costs import NetworkCosts
from geotraffic.costs.weighted import Weights
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.kernels import kernel, lean_kernel
from geotraffic.levers.lever import SearchOptions
from geotraffic.levers.signals.coordination import isolated
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.levers.signals.limits import Limits, rounded
from geotraffic.levers.signals.webster import webster_greens
from geotraffic.model.arrays import Floats, Ints
from geotraffic.signals.splits import bundles
from geotraffic.signals.timing import follow, stage_junctions, stages_of

ROUNDS = 60
ROUGH_GAP = 2e-4
SETTLED = 0.5  # steps, for the green that moves most

_LONGEST_LEAP = 3.0  # seconds, beyond what the policy asks
_CALM_ROUNDS = 8
_FINE = 1 / 8  # of a step: how finely greens are set until they are rounded
_SLOW_DOWN, _SPEED_UP, _FASTEST = 0.4, 1.3, 200.0


def webster(costs: NetworkCosts, weights: Weights | None, limits: Limits) -> Floats:
    """By stage: greens of equal saturation in Webster's cycle, in seconds."""
    return webster_greens(costs.junctions, limits.signals, limits.shortest, limits.longest)


def least_delay(costs: NetworkCosts, weights: Weights, limits: Limits) -> Floats:
    """By stage: the greens of `delay-min`, which give each isolated junction its least cost."""
    return isolated(costs, weights, limits).timing.green


def equal_pressure(costs: NetworkCosts, weights: Weights, limits: Limits) -> Floats:
    """By stage: the greens of Smith's P₀ in Webster's cycle, which equalise the stages' Σ s·d."""
    probe = costs.copy()
    probe.retime(costs.timing._replace(green=webster(costs, weights, limits)))
    _level_pressures(probe.junctions, limits.signals, limits.step)
    return probe.timing.green


POLICIES: dict[str, Callable[[NetworkCosts, Weights, Limits], Floats]] = {
    "webster": webster,
    "delay-min": least_delay,
    "p0": equal_pressure,
}
"""Each gives the greens, by stage, for the present flows."""


def alternate(
    equilibrium: Equilibrium,
    policy: str,
    limits: Limits,
    options: SearchOptions,
    rounds: int = ROUNDS,
) -> float:
    """Retime and reassign in turn, in place, with the signals running free. Nothing is rounded.

    Returns how many seconds the greens were from the policy's at the end, on average.
    """
    paced = _PacedPolicy(equilibrium, policy, limits, options)
    reassign = partial(equilibrium.advance, min(ROUGH_GAP, 20 * options.gap))
    retime_and_reassign(paced.retime, reassign, rounds)
    own = stages_of(equilibrium.costs.timing, limits.signals)
    return float(np.abs(paced.change[own]).mean())


class _PacedPolicy:
    """Moves an equilibrium's greens towards a policy's. It takes the signals' offsets away.

    Near capacity a small change of green meets the policy for the present flows, and the drivers
    undo it. So a signal's pace grows while its changes keep their direction, and falls when they
    swing.
    """

    def __init__(
        self, equilibrium: Equilibrium, policy: str, limits: Limits, options: SearchOptions
    ) -> None:
        self._equilibrium, self._policy, self._options = equilibrium, POLICIES[policy], options
        timing = equilibrium.costs.timing.copy()
        timing.offset[limits.signals] = np.nan
        equilibrium.costs.retime(timing)
        self._step, self._fine = limits.step, limits._replace(step=_FINE * limits.step)
        self._junction = stage_junctions(timing)
        self._pace, self._calm_rounds = np.ones(len(timing.offset)), 0
        self.change: Floats = np.zeros(len(self._junction))
        """By stage: the policy's green less the one in force, in seconds, when last compared."""

    def retime(self, done: int) -> bool:
        """Take one step, or return True if the greens have settled or the time is up."""
        costs, options, junction = self._equilibrium.costs, self._options, self._junction
        weights = options.objective.weights(costs, self._equilibrium.vehicles())
        last, fine = self.change, self._fine
        self.change = change = self._policy(costs, weights, fine) - costs.timing.green
        agreement = np.bincount(junction, change * last, len(self._pace))
        growth = np.select([agreement > 0, agreement < 0], [_SPEED_UP, _SLOW_DOWN], 1)
        largest = np.zeros(len(self._pace))
        np.maximum.at(largest, junction, np.abs(change))
        allowed = np.clip(_LONGEST_LEAP / np.maximum(largest, 1e-9), 1, _FASTEST)
        self._pace = pace = np.minimum(self._pace * growth, allowed)
        is_calm = (np.maximum(pace, 1) * largest).max() < SETTLED * self._step
        self._calm_rounds = self._calm_rounds + 1 if is_calm else 0
        if self._calm_rounds > _CALM_ROUNDS or not largest.any() or options.seconds_left() <= 0:
            return True
        green = np.maximum(costs.timing.green + pace[junction] * change, 1e-3)
        costs.retime(
            rounded(costs.timing._replace(green=green), fine._replace(step=1e-3 * fine.step))
        )
        return False


@kernel
def _level_pressures(model: Junctions, signals: Ints, step: float) -> None:
    """Move green from the stage of least pressure to that of most, by ever smaller amounts."""
    timing = model.timing
    for junction in signals:
        first, end = timing.start[junction], timing.start[junction + 1]
        size, last, sets = 4.0, -1, bundles(timing, junction)
        pressure, spare = np.empty(end - first), np.empty(end - first)
        for _ in range(200):
            for stage in range(end - first):
                pressure[stage] = _pressure(model, junction, stage)
                spare[stage] = timing.green[first + stage] - max(
                    timing.min_green[first + stage], step
                )
            most = least = -1
            highest, lowest, movable = -np.inf, np.inf, 0.0
            for bundle in sets:
                total, left = 0.0, np.inf
                for stage in range(end - first):
                    if bundle >> stage & 1:
                        total, left = total + pressure[stage], min(left, spare[stage])
                if total > highest:
                    most, highest = bundle, total
                if total < lowest and left > 1e-9:
                    least, lowest, movable = bundle, total, left
            size *= 0.7 if least == last else 1.0
            if least < 0 or least == most or size < 0.02 * step:
                break
            for stage in range(end - first):
                timing.green[first + stage] += min(size, movable) * (
                    (most >> stage & 1) - (least >> stage & 1)
                )
            last = most
            follow(timing, junction)
            update_junction(model, junction)


@lean_kernel
def _pressure(model: Junctions, junction: int, stage: int) -> float:
    """The sum of saturation flow × delay over the lane groups that have green in a stage."""
    total, end = 0.0, model.start[junction + 1]
    for group in range(model.start[junction], end):
        highest = 0.0
        for t in range(group, end):
            stages = model.timing.protected[t] | model.timing.permitted[t]
            if model.turns[t].group == group and stages >> stage & 1:
                queue = model.resources[model.arcs[t].resource]
                share = model.green_share[model.service.served[t].lead]
                highest = max(highest, queue.cost * queue.capacity / max(share, 1e-9))
        total += highest
    return total
