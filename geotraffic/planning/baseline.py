"""Timings for signals that have none: Webster's, consistent with the flows that they cause."""

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.junctions.stages import Signal, Stage, Streets
from geotraffic.junctions.timing import restaged, stages_of
from geotraffic.levers.signals.webster import webster_greens, whole_seconds
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints

_ROUNDS = 60
_RESTAGE_IN = (3, 8)  # the rounds in which protected turns are decided
_SETTLED = 0.5  # seconds, for the green that moves most
_ROUGH_GAP = 2e-4


class Baseline:
    """Keeps some of an equilibrium's signals timed for its flows."""

    def __init__(self, equilibrium: Equilibrium, signals: Ints) -> None:
        self._equilibrium, self._signals = equilibrium, signals
        study, layout = equilibrium.network.study, equilibrium.network.layout
        streets = Streets.of(study)
        self._plans = {j: Signal(layout, j, streets, study.settings) for j in signals.tolist()}
        self._stages: dict[int, list[Stage]] = {}

    def restage(self) -> None:
        """Choose the stages for the present flows, and time them."""
        costs, layout = self._equilibrium.costs, self._equilibrium.network.layout
        flow = costs.junctions.arcs["flow"]
        plans = {
            junction: signal.stages(flow[layout.start[junction] : layout.start[junction + 1]])
            for junction, signal in self._plans.items()
        }
        changed = {j: plan for j, plan in plans.items() if plan != self._stages.get(j)}
        self._stages = plans
        costs.retime(restaged(costs.timing, layout, changed))
        self.retime()

    def retime(self) -> None:
        """Give the stages Webster's greens for the present flows."""
        costs = self._equilibrium.costs
        costs.retime(costs.timing._replace(green=_webster(self._equilibrium, self._signals)))

    def settle(self) -> None:
        """Alternate timing and assignment until they agree, then round to whole seconds."""
        with progress.task("Timing the signals") as update:
            for done in range(_ROUNDS):
                self._equilibrium.advance(_ROUGH_GAP)
                if done in _RESTAGE_IN:
                    self.restage()
                elif (
                    done > _RESTAGE_IN[-1]
                    and discrepancy(self._equilibrium, self._signals).max() < _SETTLED
                ):
                    break
                else:
                    self.retime()
                update(done / _ROUNDS, f"round {done + 1}")
        costs = self._equilibrium.costs
        costs.retime(whole_seconds(costs.timing, self._signals))


def _webster(equilibrium: Equilibrium, signals: Ints) -> Floats:
    settings = equilibrium.network.study.settings
    limits = float(settings.min_cycle), float(settings.max_cycle)
    return webster_greens(equilibrium.costs.junctions, signals, *limits)


def discrepancy(equilibrium: Equilibrium, signals: Ints) -> Floats:
    """By stage of `signals`: how far its green is from Webster's for the present flows."""
    timing = equilibrium.costs.timing
    return np.abs(_webster(equilibrium, signals) - timing.green)[stages_of(timing, signals)]
