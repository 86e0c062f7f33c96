"""Timings for signals that have none: Webster's, consistent with the flows that they cause."""

import numpy as np

from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.signals.limits import Limits, keyable, overlong
from geotraffic.levers.signals.policies import ROUGH_GAP, ROUNDS, SETTLED, webster
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import place_names
from geotraffic.model.units import some_of
from geotraffic.signals.splits import shortest_cycles
from geotraffic.signals.stages import Signal, Stage, Streets
from geotraffic.signals.timing import cycles, restaged, stages_of
from geotraffic.signals.timing_tables import assumed_nodes, signal_values, typed_cycles, with_timing

_RESTAGE_IN = (3, 8)  # the rounds in which protected turns are decided
_RESTAGED = (
    "An open turn had no green, so stages and greens were replaced by assumed ones, at nodes"
)
_LENGTHENED = "The typed cycle was lengthened to fit the assumed stages, at nodes"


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
            for done in range(ROUNDS):
                self._equilibrium.advance(ROUGH_GAP)
                if done in _RESTAGE_IN:
                    self.restage()
                elif (
                    done > _RESTAGE_IN[-1]
                    and _discrepancy(self._equilibrium, self._signals).max() < SETTLED
                ):
                    break
                else:
                    self.retime()
                update(done / ROUNDS, f"round {done + 1}")
        costs = self._equilibrium.costs
        timing = keyable(costs.timing, _limits(self._equilibrium, self._signals))
        network = self._equilibrium.network
        offset = signal_values(network.study, network.layout, self._signals, "offset")
        timing.offset[self._signals] = offset % cycles(timing)[self._signals]
        costs.retime(timing)


def with_assumed_timing(
    study: Study, equilibrium: Equilibrium, signals: Ints, discarded: Ints
) -> Study:
    """The study with the baseline's timing stored, and notes that say so."""
    layout, timing = equilibrium.network.layout, equilibrium.costs.timing
    is_short = np.abs(typed_cycles(study, layout, signals) - cycles(timing)[signals]) > 0.01
    study = with_timing(study, layout, timing, signals, assumed=True)
    restaged_at, lengthened_at = (
        some_of(study.nodes["node_id"].iloc[layout.node[own]].astype("str").tolist(), 6)
        for own in (discarded, signals[is_short])
    )
    assumed = (
        "Signals had no timings, so Webster's are assumed, with no coordination. On average a "
        f"green is {_discrepancy(equilibrium, signals).mean():.1f} s from Webster's for the final "
        "flows."
    )
    usual = Limits.of(study.settings, layout, timing, signals)
    stuck = layout.node[overlong(study, usual)]
    too_long = (
        f"Signals need more than max_cycle, {study.settings.max_cycle} s, for their assumed "
        f"stages: {', '.join(place_names(study.nodes.iloc[stuck]))}."
    )
    notes = [
        Note("assumed_timing", len(assumed_nodes(study)), assumed),
        Note("overlong_cycle", len(stuck), too_long),
        Note("restaged", len(discarded), f"{_RESTAGED}: {restaged_at}."),
        Note("replaced_cycles", int(is_short.sum()), f"{_LENGTHENED}: {lengthened_at}."),
    ]
    return study.replace(notes=noted(study.notes, notes))


def _limits(equilibrium: Equilibrium, signals: Ints) -> Limits:
    """Those of the settings, but a cycle that was typed in stays if the stages fit into it."""
    network = equilibrium.network
    cycle = typed_cycles(network.study, network.layout, signals)
    limits = Limits.of(network.study.settings, network.layout, equilibrium.costs.timing, signals)
    typed = np.ceil(cycle / limits.step - 1e-6) * limits.step
    least = shortest_cycles(equilibrium.costs.timing, limits.step)[signals]
    held = signals[is_held := ~np.isnan(typed)]
    limits.shortest[held] = limits.longest[held] = np.maximum(typed, least)[is_held]
    return limits


def _webster(equilibrium: Equilibrium, signals: Ints) -> Floats:
    return webster(equilibrium.costs, None, _limits(equilibrium, signals))


def _discrepancy(equilibrium: Equilibrium, signals: Ints) -> Floats:
    """By stage of `signals`: how far its green is from Webster's for the present flows."""
    timing = equilibrium.costs.timing
    return np.abs(_webster(equilibrium, signals) - timing.green)[stages_of(timing, signals)]
