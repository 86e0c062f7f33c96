"""Timings for signals that have none, consistent with the flows that they cause."""

from functools import partial

import numpy as np

from geotraffic.equilibrium.network import Network
from geotraffic.equilibrium.solver import Equilibrium
from geotraffic.levers.signals.iteration import retime_and_reassign
from geotraffic.levers.signals.limits import Limits, overlong, rounded
from geotraffic.levers.signals.policies import ROUGH_GAP, ROUNDS, SETTLED, webster
from geotraffic.model import progress
from geotraffic.model.arrays import Floats, Ints
from geotraffic.model.study import Note, Study, noted
from geotraffic.model.topology import place_names
from geotraffic.model.wording import some_of
from geotraffic.planning.coordinated import CityTiming, progression
from geotraffic.signals.splits import shortest_cycles
from geotraffic.signals.stages import LinkDimensions, Signal, Stage
from geotraffic.signals.timing import cycles, restaged, stages_of
from geotraffic.signals.timing_tables import assumed_nodes, typed_cycles, typed_offsets, with_timing

_RESTAGE_IN = (3, 8)  # the rounds in which protected turns are decided
_CITY_ROUNDS, _CITY_RESTAGE_IN, _CITY_GAP = 4, (2,), 1e-2
_RESTAGED = (
    "An open turn had no green, so stages and greens were replaced by assumed ones, at nodes"
)
_LENGTHENED = "The typed cycle was lengthened to fit the assumed stages, at nodes"


class Baseline:
    """Keeps some of an equilibrium's `signals` on the assumed timing for its flows, in place."""

    def __init__(self, equilibrium: Equilibrium, signals: Ints) -> None:
        self._equilibrium, self._signals = equilibrium, signals
        study, layout = equilibrium.network.study, equilibrium.network.layout
        dimensions = LinkDimensions.of(study)
        self._plans = {j: Signal(layout, j, dimensions, study.settings) for j in signals.tolist()}
        self._stages: dict[int, list[Stage]] = {}
        self._untimed = equilibrium.costs.timing
        self._city: CityTiming | None = None
        self._typed_offset = typed_offsets(study, layout, signals)
        self._grouped = signals[:0]
        """The signals that share a cycle with their neighbours."""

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
        timing = restaged(costs.timing, layout, changed).copy()
        timing.offset[self._signals] = np.nan
        costs.retime(timing)
        self.retime()

    def retime(self) -> None:
        """Give the stages their greens for the present flows."""
        costs, network = self._equilibrium.costs, self._equilibrium.network
        if not is_coordinated(network.study):
            costs.retime(costs.timing._replace(green=_webster(self._equilibrium, self._signals)))
            return
        limits = _limits(self._equilibrium, self._signals)
        self._city = self._city or CityTiming(network, limits)
        timing, self._grouped = self._city.greens(costs, limits)
        timing.offset[self._signals] = np.nan
        costs.retime(timing)

    def follow_flows(self, *, restage: bool) -> None:
        """Time the signals for the present flows, with new stages or with those that they have."""
        (self.restage if restage else self.retime)()

    def finish(self) -> None:
        """Round to whole seconds, and give the groups their offsets. Typed offsets stay."""
        costs = self._equilibrium.costs
        timing = rounded(costs.timing, _limits(self._equilibrium, self._signals))
        timing.offset[self._signals] = self._typed_offset % cycles(timing)[self._signals]
        costs.retime(timing)
        if len(free := self._grouped[np.isnan(timing.offset[self._grouped])]):
            costs.retime(timing._replace(offset=progression(costs, free)))

    def design(self, volume: Floats) -> None:
        """Time the signals for some volumes by movement, whatever the flows and timings were."""
        equilibrium = self._equilibrium
        network, costs = equilibrium.network, equilibrium.costs
        topology, size = network.topology, costs.idle_arc + 1
        on_turns, leaving, entering = (
            np.bincount(arcs, volume, size).astype(float)
            for arcs in (
                costs.turn_arcs(network.layout.movement_turn),
                costs.link_arcs(topology.original[topology.inbound]),
                costs.link_arcs(topology.original[topology.outbound]),
            )
        )
        costs.retime(self._untimed, settled=False)
        costs.coordinated, self._stages = False, {}
        costs.set_flows(on_turns + np.maximum(leaving, entering))
        self.restage()
        self.finish()
        equilibrium.carry(equilibrium.edge_flow)

    def settle(self) -> None:
        """Retime and reassign until the timings and the flows agree, then finish."""
        # A city's timings lean on the flows less than Webster's do, and so need few rounds.
        is_city = is_coordinated(self._equilibrium.network.study)
        rounds, restage_in = (_CITY_ROUNDS, _CITY_RESTAGE_IN) if is_city else (ROUNDS, _RESTAGE_IN)

        def retime(done: int) -> bool:
            may_end = done > _RESTAGE_IN[-1]
            if may_end and _discrepancy(self._equilibrium, self._signals).max() < SETTLED:
                return True
            self.follow_flows(restage=done in restage_in)
            return False

        reassign = partial(self._equilibrium.advance, _CITY_GAP if is_city else ROUGH_GAP)
        with progress.task("Timing the signals") as update:
            retime_and_reassign(retime, reassign, rounds, reassign_first=True, update=update)
        self.finish()


def design_volumes(network: Network, signals: Ints) -> Floats | None:
    """By movement: the stored `design_volume` in veh/h, or None if it cannot time these signals."""
    study, layout = network.study, network.layout
    if not is_coordinated(study) or study.settings.demand_source == "given":
        return None
    volume = study.movements["design_volume"].to_numpy()
    lacking = layout.movement_turn[np.isnan(volume) & (layout.movement_turn >= 0)]
    junctions = np.searchsorted(layout.start, lacking, side="right") - 1
    return None if np.isin(junctions, signals).any() else np.nan_to_num(volume)


def is_coordinated(study: Study) -> bool:
    """Whether a study's assumed timings are coordinated, and not Webster's for each signal."""
    return study.settings.assumed_timing == "coordinated"


def with_assumed_timing(
    study: Study, equilibrium: Equilibrium, signals: Ints, discarded: Ints
) -> Study:
    """The study with the assumed timing of `signals` stored, and notes that say so.

    `discarded` are those among them whose own stages were replaced.
    """
    layout, timing = equilibrium.network.layout, equilibrium.costs.timing
    is_short = np.abs(typed_cycles(study, layout, signals) - cycles(timing)[signals]) > 0.01
    study = with_timing(study, layout, timing, signals, assumed=True)
    restaged_at, lengthened_at = (
        some_of(study.nodes["node_id"].iloc[layout.node[own]].astype("str").tolist(), 6)
        for own in (discarded, signals[is_short])
    )
    usual = Limits.of(study.settings, layout, timing, signals)
    stuck = layout.node[overlong(study, usual)]
    too_long = (
        f"Signals need more than max_cycle, {study.settings.max_cycle} s, for their assumed "
        f"stages: {', '.join(place_names(study.nodes.iloc[stuck]))}."
    )
    notes = [
        Note("assumed_timing", len(assumed_nodes(study)), _assumption(equilibrium, signals)),
        Note("overlong_cycle", len(stuck), too_long),
        Note("restaged", len(discarded), f"{_RESTAGED}: {restaged_at}."),
        Note("replaced_cycles", int(is_short.sum()), f"{_LENGTHENED}: {lengthened_at}."),
    ]
    return study.replace(notes=noted(study.notes, notes))


def _assumption(equilibrium: Equilibrium, signals: Ints) -> str:
    """The text of the note that says which timings were assumed at some signals."""
    if is_coordinated(equilibrium.network.study):
        coordinated = np.isfinite(equilibrium.costs.timing.offset[signals]).sum()
        return (
            "Signals had no timings, so a competent city's are assumed: splits by flow, road class "
            f"and lanes, and for {coordinated} of them a common cycle and progression."
        )
    return (
        "Signals had no timings, so Webster's are assumed, with no coordination. On average a "
        f"green is {_discrepancy(equilibrium, signals).mean():.1f} s from Webster's for the "
        "final flows."
    )


def _limits(equilibrium: Equilibrium, signals: Ints) -> Limits:
    """The settings' limits on some signals, but a typed cycle stays if the stages fit into it."""
    network = equilibrium.network
    cycle = typed_cycles(network.study, network.layout, signals)
    settings = network.study.settings.model_copy(update={"max_pedestrian_wait": None})  # a plan's
    limits = Limits.of(settings, network.layout, equilibrium.costs.timing, signals)
    typed = np.ceil(cycle / limits.step - 1e-6) * limits.step
    least = shortest_cycles(equilibrium.costs.timing, limits.step)[signals]
    held = signals[is_held := ~np.isnan(typed)]
    limits.shortest[held] = limits.longest[held] = np.maximum(typed, least)[is_held]
    return limits


def _webster(equilibrium: Equilibrium, signals: Ints) -> Floats:
    """By stage: Webster's green at `signals` for the present flows, in seconds."""
    return webster(equilibrium.costs, None, _limits(equilibrium, signals))


def _discrepancy(equilibrium: Equilibrium, signals: Ints) -> Floats:
    """By stage of `signals`: how far its green is from Webster's for the present flows."""
    timing = equilibrium.costs.timing
    return np.abs(_webster(equilibrium, signals) - timing.green)[stages_of(timing, signals)]
